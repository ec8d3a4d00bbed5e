"""Label, decode and detect movement-related cortical potentials.

Importing this package adds the method ``fit_mrcp`` to MNE's Evoked and Epochs.
"""

import lazy_loader as _lazy_loader
import mne as _mne

from mne_mrcp.labeling import fit_mrcp as _fit_mrcp

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)

_mne.Evoked.fit_mrcp = _fit_mrcp
_mne.BaseEpochs.fit_mrcp = _fit_mrcp
