from ._jackknife import compare_onsets as compare_onsets
from ._lrp import compute_lrp as compute_lrp
from ._measure import measure_mrcp as measure_mrcp
from ._onset import find_onset as find_onset
from ._reliability import estimate_reliability as estimate_reliability
from .backaverage._finding import Finding as Finding
from .backaverage._result import BackAverage as BackAverage
from .backaverage._run import back_average as back_average
