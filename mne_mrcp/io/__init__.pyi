from ._recording import read_recording as read_recording
from .tables._average import read_average as read_average
from .tables._onsets import read_onsets as read_onsets
from .tables._signals import read_signals as read_signals
