import pickle

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from mne_mrcp.datasets import load_dorsiflexion
from mne_mrcp.labeling import assess_premovement
from mne_mrcp.preprocessing import apply_laplacian, find_emg_onsets
from mne_mrcp.simulation import SimulatedMRCP, simulate_epochs, simulate_raw

NOTHING = SimulatedMRCP(early=0, late=0)
SMALL = SimulatedMRCP(early=1.3e-6, late=3.7e-6)


def trials(mrcp=NOTHING, seed=0, add=lambda t: 0 * t, **options):
    options = {"sfreq": 50, "h_freq": None, "noise_rms": 5e-6, "tmax": 1} | options
    epochs, _ = simulate_epochs(mrcp, random_state=seed, **options)
    return epochs.apply_function(lambda x: x + add(epochs.times), channel_wise=False)


def numbers(result):
    return [
        int(result.verdict == "present"),
        result.amplitude,
        *result.ci,
        result.p_value,
        result.n_trials,
    ]


@pytest.fixture(scope="module")
def recording():
    return simulate_raw(n_movements=30, sfreq=100, noise_rms=4e-6, jitter=0)


@pytest.mark.parametrize("junk", [np.nan, 0.0, -1e-3])
def test_no_sample_from_the_onset_on_is_read(recording, junk):
    raw, truth = recording
    data = raw.get_data()
    for onset in np.round(truth.onsets * 100).astype(int):
        data[:, onset : onset + 300] = junk
    changed = mne.io.RawArray(data, raw.info).set_annotations(raw.annotations)
    changed.annotations.append(truth.onsets, 1.0, "BAD_movement")
    expected = numbers(assess_premovement(raw, "movement"))
    assert expected[0] == 1
    assert numbers(assess_premovement(changed, "movement")) == expected
    events = mne.events_from_annotations(raw)[0]
    for tmax in (-0.01, 0, 2):
        epochs = mne.Epochs(
            changed,
            events,
            tmin=-3,
            tmax=tmax,
            baseline=None,
            reject_by_annotation=False,
        )
        assert numbers(assess_premovement(epochs)) == pytest.approx(
            expected, rel=1e-9, abs=0
        )


@settings(max_examples=10)
@given(st.integers(0, 99), st.floats(0.5, 2), st.floats(-1e-4, 1e-4))
def test_offsets_and_drifts_change_nothing(seed, gain, slope):
    epochs = trials(SMALL, seed, n_trials=12)
    lines = np.random.default_rng(seed).normal(slope, 1e-5, (12, 1, 2))
    data = gain * epochs.get_data() + lines @ [100 + 0 * epochs.times, epochs.times]
    a, b = map(
        assess_premovement, (epochs, mne.EpochsArray(data, epochs.info, tmin=-3))
    )
    assert b.p_value == pytest.approx(a.p_value, abs=0.002)
    assert b.ci == pytest.approx(gain * np.array(a.ci), rel=1e-4)


def test_level_power_and_interval():
    noise = [assess_premovement(trials(seed=seed)) for seed in range(100)]
    verdicts = [result.verdict for result in noise]
    assert 1 <= verdicts.count("present") <= 10
    for result in noise:
        if result.verdict != "present":
            assert (result.verdict == "absent") == (result.ci[0] > -2.5e-6)
    assert min(map(verdicts.count, ["absent", "inconclusive"])) >= 15
    found = [assess_premovement(trials(SMALL, seed)) for seed in range(40)]
    assert sum(result.verdict == "present" for result in found) >= 36
    true = SMALL.waveform(np.arange(-5, 0) / 50).mean()
    errors = np.array([result.amplitude - true for result in found])
    reaches = np.array([np.ptp(result.ci) / 2 for result in found])
    assert abs(errors.mean()) < 0.15 * -true and np.mean(abs(errors) < reaches) >= 0.9
    assert reaches.mean() < 3.5 * errors.std()


@pytest.mark.parametrize(
    "changes",
    [
        {"shape": "gaussian"},
        {"early": 0},
        {"bp1_onset": -2.0, "early": 5e-6, "late": 5e-6},
    ],
)
def test_the_interval_allows_for_the_shape(changes):
    mrcp = SimulatedMRCP(**changes)
    true = mrcp.waveform(np.arange(-5, 0) / 50).mean()
    found = [
        assess_premovement(trials(mrcp, seed, noise_rms=2e-6)).ci for seed in range(8)
    ]
    assert sum(low < true < high for low, high in found) >= 7


def test_a_positive_potential_is_no_bereitschaftspotential():
    result = assess_premovement(trials(SimulatedMRCP(early=-3e-6, late=-9e-6)))
    assert result.verdict == "absent" and result.amplitude > 0


def planted(knots, levels, seed, tmin=-3.0):
    """Give 70 trials at 250 Hz of straight lines in µV, in autoregressive noise."""
    times = np.arange(round(250 * tmin), 1) / 250
    white = np.random.default_rng(seed).normal(size=(70, 1, 300 + times.size))
    data = (
        np.interp(times, knots, levels) + lfilter([0.6], [1, -0.97], white)[..., 300:]
    )
    return mne.EpochsArray(1e-6 * data, mne.create_info(["Cz"], 250, "eeg"), tmin=tmin)


@pytest.mark.parametrize("tmin", [-3, -1.1])
@pytest.mark.parametrize("turn", [-0.3, -0.15, -0.1])
def test_a_wave_that_turns_before_its_marker(turn, tmin):
    found = [
        assess_premovement(planted([-0.9, turn, 0], [0, -5, 0], seed, tmin))
        for seed in range(10)
    ]
    present = [result for result in found if result.verdict == "present"]
    assert len(present) >= (10 if tmin == -3 else 7)
    assert all(result.amplitude < 0 for result in present)
    assert sum(low < -4.7e-6 < high for low, high in (x.ci for x in found)) >= 9
    assert np.median([x.amplitude for x in found]) == pytest.approx(-4.7e-6, rel=0.2)
    peaks = [x.times[x.model.argmin()] for x in present]
    assert np.median(peaks) == pytest.approx(turn, abs=0.09)


@pytest.mark.parametrize("tmin", [-3, -1.1])
def test_a_late_positivity_is_no_turn(tmin):
    found = [planted([-0.15, 0], [0, 5], seed, tmin) for seed in range(20)]
    assert sum(assess_premovement(x).verdict == "present" for x in found) <= 2


def test_a_long_straight_ramp_is_no_drift():
    found = [assess_premovement(planted([-2.4, 0], [0, -10], k)) for k in range(10)]
    assert np.mean([x.amplitude for x in found]) == pytest.approx(-9.8e-6, rel=0.2)
    assert sum(low < -9.8e-6 < high for low, high in (x.ci for x in found)) >= 7


def test_absent_needs_precision_and_a_long_window():
    quiet = trials(noise_rms=1e-6)
    assert assess_premovement(quiet).verdict == "absent"
    assert assess_premovement(quiet, min_amplitude=1e-8).verdict == "inconclusive"
    assert assess_premovement(quiet, tmin=-1.2).verdict == "inconclusive"
    assert assess_premovement(trials(n_trials=6)).verdict == "inconclusive"
    with pytest.warns(RuntimeWarning, match="high-pass of 0.5 Hz"):
        result = assess_premovement(quiet.copy().filter(0.5, None, method="iir"))
    assert result.verdict == "inconclusive"
    with pytest.warns(RuntimeWarning, match="twice"):
        assert assess_premovement(trials(noise_rms=1e-12)).verdict == "inconclusive"


@pytest.mark.parametrize("recorded", [True, False])
def test_a_low_pass_does_not_bring_the_movement_forward(recorded):
    found = []
    for seed in range(12):
        epochs = trials(seed=seed, add=lambda t: -25e-6 * (t >= 0), sfreq=100)
        epochs.filter(None, 5, method="iir", iir_params={"order": 2, "ftype": "butter"})
        if not recorded:
            info = mne.create_info(["Cz"], 100, "eeg")
            epochs = mne.EpochsArray(epochs.get_data(), info, tmin=-3)
        found.append(assess_premovement(epochs))
    assert all(-0.25 < result.window[1] < -0.12 for result in found)
    assert sum(result.verdict == "present" for result in found) <= 2
    assert assess_premovement(trials()).window == pytest.approx((-3, 0))


def test_the_derivation(recording):
    raw, truth = recording
    ring, plain = (
        assess_premovement(raw, "movement", neighbors=n) for n in ("auto", None)
    )
    assert (ring.derivation, plain.derivation) == ("Laplacian of 8 neighbours", "")
    same = assess_premovement(apply_laplacian(raw), "movement")
    assert same.amplitude == pytest.approx(
        ring.amplitude, rel=0.05
    )  # it has the blinks
    assert plain.ci[0] < truth.mrcps["planned"].waveform(-0.05) < plain.ci[1]
    pair = assess_premovement(raw, "movement", picks=["C3", "C4"])
    assert pair.ch_names == ("C3", "C4") and abs(pair.amplitude) < abs(plain.amplitude)


def test_unusable_trials_are_counted(recording):
    raw, truth = recording
    data, at = raw.get_data(), np.round(truth.onsets * 100).astype(int)
    cz = raw.ch_names.index("Cz")
    data[cz, at[1] - 5], data[cz, at[2] - 90 : at[2] - 20] = np.nan, 0.1
    data[cz, at[3] - 100 : at[3] - 70] += 5e-4
    spoilt = mne.io.RawArray(data, raw.info, first_samp=700)
    spoilt.set_annotations(mne.Annotations([truth.onsets[4] - 1], 0, "EDGE boundary"))
    samples = 700 + np.r_[at, at[5] + 3, at[6] + 250]
    result = assess_premovement(
        spoilt, np.column_stack([samples, 0 * samples, samples**0])
    )
    assert sorted(result.dropped.values()) == [1, 1, 1, 1, 2] and result.n_trials == 26
    assert "2 too soon after another movement" in repr(result)
    twice = assess_premovement([raw, raw], "movement")
    assert (twice.n_trials, dict(twice.dropped)) == (30, {"repeated": 30})


def test_close_movements_shorten_the_window():
    raw, truth = simulate_raw(interval=(3.5, 5.5), sfreq=100, noise_rms=4e-6)
    result = assess_premovement(raw, "movement")
    assert -2.5 < result.window[0] <= -1.5 and result.verdict == "present"
    assert result.n_trials == 1 + np.sum(
        np.diff(truth.onsets) > 1.995 - result.window[0]
    )


def test_the_figure_and_the_summary():
    epochs = trials(SMALL).rename_channels({"Cz": "$^$"})
    result = pickle.loads(pickle.dumps(assess_premovement(epochs)))
    fig = result.plot()
    fig.canvas.draw()
    assert "Present" in fig.axes[0].get_title("right")
    bar = fig.axes[0].collections[0].get_segments()[0][:, 1]
    assert bar == pytest.approx(1e6 * np.array(result.ci))
    assert f"{result.amplitude * 1e6:.2f} µV, 95 %" in repr(result)


def test_wrong_input(recording):
    raw, epochs = recording[0], trials(n_trials=5)
    for inst, options, error, message in [
        (raw, {}, TypeError, "needs events"),
        (epochs, {"events": "x"}, TypeError, "their own events"),
        (epochs.average(), {}, TypeError, "single trials"),
        (epochs[:3], {}, ValueError, "4 trials or more"),
        (epochs.copy().crop(-0.5), {}, ValueError, "longer epochs"),
        (epochs, {"tmin": -5}, ValueError, "start at -3"),
        (epochs, {"tmax": 0.1}, ValueError, "at most 0"),
        (epochs, {"min_amplitude": 2}, ValueError, "min_amplitude"),
        (epochs, {"neighbors": "large"}, ValueError, "neighbours"),
        (trials(noise_rms=5), {}, ValueError, "larger than EEG.*unit"),
        (trials(noise_rms=0), {}, ValueError, "50 flat"),
    ]:
        with pytest.raises(error, match=message):
            assess_premovement(inst, **options)


def test_the_real_recording(data_dir):
    raw = load_dorsiflexion(path=data_dir)
    events = find_emg_onsets(raw)
    assert assess_premovement(raw, events).verdict == "present"
    early = events[1:] - [1000, 0, 0]  # 4 s before each movement
    assert assess_premovement(raw, early).verdict != "present"


def test_noisy_trials_do_not_drown_the_quiet_ones():
    found = []
    for seed in range(15):
        quiet, noisy = (
            trials(SMALL, seed, n_trials=40),
            trials(SMALL, 99 - seed, n_trials=10, noise_rms=4e-5),
        )
        data = np.r_[quiet.get_data(), noisy.get_data()]
        found.append(
            assess_premovement(
                mne.EpochsArray(data, quiet.info, tmin=-3), reject=None
            ).verdict
        )
    assert found.count("present") >= 13


def test_a_dead_centre_rules_nothing_out():
    raw, _ = simulate_raw(SimulatedMRCP(early=0, late=0), sfreq=100, noise_rms=3e-6)
    assert assess_premovement(raw, "movement").verdict == "absent"
    raw.apply_function(lambda x: np.random.default_rng(0).normal(0, 1e-7, x.size), "Cz")
    with pytest.warns(RuntimeWarning, match="'Cz' has almost no signal"):
        assert assess_premovement(raw, "movement").verdict != "absent"
