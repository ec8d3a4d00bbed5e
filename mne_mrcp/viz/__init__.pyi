from ._onsets import plot_emg_onsets as plot_emg_onsets
from ._onsets import plot_sensor_onsets as plot_sensor_onsets
from ._topomaps import plot_topographies as plot_topographies
from ._waveforms import plot_waveforms as plot_waveforms
from .review._window import ReviewWindow as ReviewWindow
