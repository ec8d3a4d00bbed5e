from ._emg import find_emg_onsets as find_emg_onsets
from ._epochs import make_mrcp_epochs as make_mrcp_epochs
from ._laplacian import apply_laplacian as apply_laplacian
