import numpy as np
import pytest

from mne_mrcp.preprocessing import find_emg_onsets
from mne_mrcp.simulation import simulate_raw
from mne_mrcp.viz import plot_emg_onsets


def test_marks_and_bursts_line_up_after_a_crop():
    raw, truth = simulate_raw(n_movements=6)
    events = find_emg_onsets(raw.crop(5))
    top, bottom, _ = plot_emg_onsets(raw, events).axes
    assert top.lines[1].get_xdata() == pytest.approx(truth.onsets - 5, abs=0.1)
    image = bottom.images[0].get_array().data
    assert np.median(image[:, 255:300]) > 10 * np.median(image[:, :245])
    assert "0 onsets" in plot_emg_onsets(raw, events[:0]).axes[0].get_title("left")
