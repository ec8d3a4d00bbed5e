from ._cross_validation import cross_validate_detector as cross_validate_detector
from ._detections import Detections as Detections
from ._detector import ContinuousDetector as ContinuousDetector
from ._detector import read_detector as read_detector
from ._score import DetectionScore as DetectionScore
from ._score import compare_scores as compare_scores
from ._score import score_detections as score_detections
from ._stream import DetectorStream as DetectorStream
