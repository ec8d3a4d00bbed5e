"""The event that is named is the one at 0 s."""

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from mne_mrcp.io import read_onsets
from mne_mrcp.io._conditions import select_trials
from mne_mrcp.preprocessing import prepare_trials
from mne_mrcp.simulation import simulate_raw

RATE = 100


def cue_locked(delays):
    """Give Epochs of a ramp, so that each value is the index of its sample."""
    cues = 700 + 800 * np.arange(len(delays))
    info = mne.create_info(["Cz"], RATE, "eeg")
    raw = mne.io.RawArray(np.arange(cues[-1] + 700.0)[None], info)
    onsets = np.r_[cues, cues + delays] / RATE
    raw.set_annotations(
        mne.Annotations(onsets, 0, np.repeat(["cue", "Press"], len(cues)))
    )
    events = np.c_[cues, 0 * cues, 0 * cues + 1]
    return mne.Epochs(raw, events, {"cue": 1}, -3, 3, baseline=None), cues + delays


@given(st.lists(st.integers(20, 65), min_size=3, max_size=6))
def test_trials_are_locked_to_the_named_event(delays):
    epochs, presses = cue_locked(np.array(delays))
    with pytest.warns(RuntimeWarning, match="'press' lies"):
        locked = select_trials(epochs, ["press"])
    expected = presses[:, None] + np.round(locked.times * RATE)
    assert_array_equal(locked.get_data()[:, 0], expected)
    assert_array_equal(locked.events[:, 0], presses)
    assert np.ptp(locked.times) == pytest.approx(6 - np.ptp(delays) / RATE)
    assert select_trials(epochs, ["cue/press"]).tmin == -3


def test_a_late_response_does_not_shorten_the_others():
    epochs, presses = cue_locked(np.array([40, 50, 280, 60]))
    with pytest.warns(RuntimeWarning, match="1 with outlying latencies"):
        locked = select_trials(epochs, ["press"])
    assert_array_equal(locked.events[:, 0], presses[[0, 1, 3]])
    with pytest.raises(KeyError):
        select_trials(epochs, ["release"])


@pytest.mark.parametrize(("odd", "name", "count"), [("Move", "move", 8), ("A", "a", 5)])
def test_words_match_in_any_case_and_codes_do_not(tmp_path, recwarn, odd, name, count):
    raw, truth = simulate_raw(n_movements=8, sfreq=RATE)
    kinds = [odd] * 3 + [name] * 5
    raw.set_annotations(mne.Annotations(truth.onsets, 0, kinds))
    rows = [f"{onset},{kind}" for onset, kind in zip(truth.onsets, kinds, strict=True)]
    (path := tmp_path / "on.csv").write_text("\n".join(["onset,trial_type", *rows]))
    assert len(read_onsets(path, raw, trial_type=name)) == count
    assert prepare_trials(raw, events=name)[1].n_found == count
    assert any("were all taken" in str(w.message) for w in recwarn) == (count == 8)
