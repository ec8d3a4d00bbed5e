import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_mrcp.preprocessing import apply_laplacian, make_mrcp_epochs, prepare_trials
from mne_mrcp.simulation import SimulatedMRCP, simulate_raw
from mne_mrcp.simulation._noise import pink_noise

SMOOTH = SimulatedMRCP(shape="gaussian")
OFF = {"h_freq": None, "overlap": "regress"}


def recording(seed=0, interval=(2, 4), noise=0.0, sizes=(1.0,), count=60, kinds=None):
    rng = np.random.default_rng(seed)
    onsets = np.round(8 + rng.uniform(*interval, count).cumsum(), 2)
    times = np.arange(round(100 * (onsets[-1] + 8))) / 100
    kinds = rng.integers(len(sizes), size=count) if kinds is None else kinds
    signal = noise * pink_noise(rng, times.shape, 100)
    for onset, kind in zip(onsets, kinds, strict=True):
        signal += sizes[kind] * SMOOTH.waveform(times - onset)
    raw = mne.io.RawArray(signal[None], mne.create_info(["Cz"], 100, "eeg"), 500)
    return raw.set_annotations(mne.Annotations(onsets, 0, [f"move/{k}" for k in kinds]))


@pytest.mark.parametrize("l_freq", [0.05, 0.1, None])
def test_without_noise_each_trial_is_the_lone_wave(l_freq):
    raw = recording()
    epochs = make_mrcp_epochs(raw, "move", l_freq=l_freq, **OFF)
    truth = SMOOTH.waveform(epochs.times)
    assert_allclose(epochs.get_data()[:, 0], np.tile(truth, (60, 1)), atol=3e-7)
    assert_allclose(epochs.average().data[0], truth, atol=1e-7)
    plain = make_mrcp_epochs(raw, "move", l_freq=l_freq, overlap=None).average().data[0]
    assert plain.min() > 0.85 * truth.min()


def test_runs_conditions_and_dropped_neighbours():
    runs = [recording(seed, sizes=(1.0, 2.0)) for seed in (1, 2)]
    runs[0].annotations.append(runs[0].annotations.onset[20] + 1, 0.5, "BAD_cough")
    epochs = make_mrcp_epochs(runs, ["move/0", "move/1"], **OFF)
    assert len(epochs) < 120
    for name, size in (("0", 1), ("1", 2)):
        truth = size * SMOOTH.waveform(epochs.times)
        assert_allclose(epochs[name].average().data[0], truth, atol=2e-7)


def test_the_trials_scatter_as_the_corrected_peak_is_uncertain():
    errors, stated = [], []
    for seed in range(40):
        raw = recording(seed, (2.3, 3.7), noise=5e-6)
        epochs = make_mrcp_epochs(raw, "move", overlap="regress")
        peaks = epochs.get_data(tmin=0.05)[:, 0, 0]
        errors.append(peaks.mean() - SMOOTH.pn_amplitude)
        stated.append(peaks.std(ddof=1) / np.sqrt(len(peaks)))
    assert abs(np.mean(errors)) < 0.05 * abs(SMOOTH.pn_amplitude)
    assert np.mean(stated) == pytest.approx(np.std(errors), rel=0.25)


@pytest.mark.parametrize("interval", [(3, 3), (2.95, 3.05)])
def test_even_intervals_have_no_solution(interval):
    with pytest.raises(ValueError, match="cannot be told apart.*nearly equal"):
        make_mrcp_epochs(recording(interval=interval), "move", overlap="regress")


@pytest.mark.parametrize("interval", [(7, 11), (3, 3)])
def test_unasked_it_leaves_movements_that_are_apart_or_have_no_solution(interval):
    raw, _ = simulate_raw(interval=interval, n_movements=20, sfreq=100)
    epochs, record = prepare_trials(raw, "movement")
    assert record.overlap is None
    assert_allclose(epochs, prepare_trials(raw, "movement", overlap=None)[0])


def test_the_fit_knows_of_the_correction():
    raw, _ = simulate_raw(interval=(2, 4), sfreq=100, noise_rms=2e-6, blinks_per_min=0)
    with pytest.warns(RuntimeWarning, match=r"\[overlap\]"):
        apply_laplacian(prepare_trials(raw, "movement", overlap=None)[0]).fit_mrcp()
    epochs, record = prepare_trials(raw, "movement")
    fit = apply_laplacian(epochs).fit_mrcp()
    assert fit.derivation == "overlap regressed, Laplacian of 8 neighbours"
    assert "regressed" in str(record)
    with pytest.raises(ValueError, match="overlap does not apply"):
        prepare_trials(epochs, overlap="regress")


def test_movements_that_were_left_out_are_named_but_cues_are_not():
    raw = recording(sizes=(1.0, 1.0))
    cues = raw.annotations.onset - np.random.default_rng(0).uniform(0.3, 0.6, 60)
    raw.annotations.append(cues, 0, "cue")
    assert len(make_mrcp_epochs(raw, "move", **OFF)) == 60
    with pytest.warns(RuntimeWarning, match="'move/1' fall among the movements"):
        make_mrcp_epochs(raw, "move/0", **OFF)


def test_a_contrast_within_one_kind_keeps_its_size():
    found = []
    for seed in range(8):
        raw = recording(seed, sizes=(1.0, 2.0), count=100)
        epochs = make_mrcp_epochs(raw, "move", h_freq=None, reject=None)
        peaks = epochs.get_data(tmin=0.05)[:, 0, 0]
        is_large = raw.annotations.description == "move/1"
        found.append(peaks[is_large].mean() - peaks[~is_large].mean())
    assert np.mean(found) == pytest.approx(SMOOTH.pn_amplitude, rel=0.12)


def test_by_default_no_label_enters_the_data():
    raw = recording(sizes=(1.0, 2.0), noise=2e-6)
    named, blind = (make_mrcp_epochs(raw, e) for e in (["move/0", "move/1"], "move"))
    assert_allclose(named.get_data(), blind.get_data(), atol=0)


def test_kinds_in_blocks_or_by_turns_each_have_their_response():
    for kinds in (np.arange(60) % 2, np.arange(60) // 30):
        raw = recording(sizes=(1.0, 2.0), kinds=kinds)
        epochs = make_mrcp_epochs(raw, ["move/0", "move/1"], h_freq=None)
        truth = 2 * SMOOTH.waveform(epochs.times)
        assert_allclose(epochs["1"].average().data[0], truth, atol=3e-7)
