import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mne_mrcp.datasets import load_dorsiflexion
from mne_mrcp.io import read_recording
from mne_mrcp.io._internal import find_steps
from mne_mrcp.preprocessing import prepare_trials
from mne_mrcp.simulation import simulate_raw


def steps_of(uv, sfreq=250):
    raw = mne.io.RawArray(uv * 1e-6, mne.create_info(len(uv), sfreq, "eeg"))
    return find_steps(raw, range(len(uv)))


@given(
    st.integers(100, 19_900) | st.integers(14_900, 15_200),  # where two pieces meet
    st.integers(2, 30),
    st.sampled_from([128, 250]),
    st.booleans(),
)
def test_a_step_is_found_at_its_sample(place, n_channels, sfreq, is_common):
    rng = np.random.default_rng(place)
    uv = rng.normal(0, 5, (n_channels, 20_000)) + rng.normal(0, 2e4, (n_channels, 1))
    uv[:, place:] += 300 if is_common else rng.choice([-400, 300], (n_channels, 1))
    assert steps_of(uv, sfreq) == [place]


def test_artefacts_are_no_steps():
    uv = np.random.default_rng(0).normal(0, 3, (9, 10_000))
    gains, samples = np.linspace(0.3, 1, 9)[:, None], np.arange(10_000)
    uv += gains * 400 * np.exp(-(((samples - 1000) / 15) ** 2))  # a blink
    uv += gains * np.interp(samples, [2000, 2008], [0, 150])  # a saccade
    uv[:, 3000:3003] += 5000 * gains  # a stimulus
    uv[:2, 4000:] += 1000  # two electrodes pop
    uv[:, 4500:4600] += 800  # and the reference, briefly
    uv[:, 5000:5100] = np.nan
    uv[:, 6000:6500] += np.random.default_rng(1).normal(0, 120, (9, 500))  # muscle
    assert steps_of(uv) == []


def test_no_trial_and_no_filter_crosses_an_unmarked_pause():
    raw, truth = simulate_raw(n_movements=12)
    clean = prepare_trials(raw, "movement")[0]
    place = round((truth.onsets[5] - 1) * 250)
    raw[:9, place:] = raw[:9, place:][0] + np.linspace(-0.02, 0.03, 9)[:, None]
    with pytest.warns(RuntimeWarning, match="step at once in 1 place"):
        epochs = prepare_trials(raw, "movement")[0]
    assert epochs.drop_log[5] == ("BAD_step",) and len(epochs) == len(clean) - 1
    others = clean[clean.selection != 5].average().data
    assert np.abs(epochs.average().data - others).max() < 3e-6


def test_real_uncleaned_eeg_has_none(data_dir):
    files = sorted((data_dir / "eegmmidb").rglob("*.edf"))
    assert files
    for raw in (load_dorsiflexion(), *map(read_recording, files)):
        assert find_steps(raw, mne.pick_types(raw.info, eeg=True)) == []
