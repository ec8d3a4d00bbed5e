from ._batch import fit_mrcp_batch as fit_mrcp_batch
from ._compare import compare_mrcp as compare_mrcp
from ._fit import fit_mrcp as fit_mrcp
from ._manual import ManualLabels as ManualLabels
from ._manual import read_manual_labels as read_manual_labels
from ._result import MRCPFit as MRCPFit
from ._result import read_mrcp_fit as read_mrcp_fit
from ._sensitivity import compute_sensitivity as compute_sensitivity
