from ._cross_validation import cross_validate_detector as cross_validate_detector
from ._detector import ContinuousDetector as ContinuousDetector
from ._detector import read_detector as read_detector
from .evaluation._detections import Detections as Detections
from .evaluation._score import DetectionScore as DetectionScore
from .evaluation._score import compare_scores as compare_scores
from .evaluation._score import score_detections as score_detections
from .online._stream import DetectorStream as DetectorStream
