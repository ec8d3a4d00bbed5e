import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

from mne_mrcp.datasets import load_bci2_iv, load_lrp_averages
from mne_mrcp.measures import compare_onsets, compute_lrp, find_onset, measure_mrcp
from mne_mrcp.preprocessing import prepare_trials
from mne_mrcp.simulation import SimulatedMRCP, simulate_evoked, simulate_raw

TIMES = np.arange(-100, 31) / 100
INFO = mne.create_info(["LRP"], 100, "eeg")
QUIET = {"noise_rms": 0, "alpha_rms": 0, "blinks_per_min": 0, "drift": 0, "jitter": 0}


def wave(onset=-0.4, size=3.0, noise=0.0, seed=0):
    data = np.interp(TIMES - onset, [0, 0.3, 0.6], [0, -size, 0])
    data += noise * np.random.default_rng(seed).standard_normal(TIMES.size)
    return mne.EvokedArray([1e-6 * data], INFO, tmin=-1)


def trials(n, seed, names=("C3", "C4"), **options):
    data = np.random.default_rng(seed).normal(0, 1e-6, (n, 2, TIMES.size))
    return mne.EpochsArray(data, mne.create_info(names, 100, "eeg"), tmin=-1, **options)


def test_double_subtraction():
    left, right = trials(3, 0), trials(9, 1, ("C4.", "c3"))
    (l3, l4), (r4, r3) = left.average().data, right.average().data
    lrp = compute_lrp(left, right)
    assert lrp.data[0] == pytest.approx((r3 - r4 + l4 - l3) / 2)
    assert (lrp.nave, lrp.comment[-3:]) == (9, "/ 2")
    assert lrp.times == pytest.approx(TIMES)
    feet = compute_lrp(left.average(), right.average(), effector="foot", halve=False)
    assert feet.data == pytest.approx(-2 * lrp.data)
    with pytest.warns(RuntimeWarning, match="reversed"):
        compute_lrp(left, right, ("C4", "C3"))
    with pytest.raises(ValueError, match="times of left and right differ"):
        compute_lrp(left, right.copy().shift_time(0.1))


def test_baseline_before_the_stimulus():
    rts = [[0.3, 0.7], [0.5, 0.4]]
    sides = [trials(2, k, metadata=pd.DataFrame({"rt": rts[k]})) for k in (0, 1)]
    by_hand = [
        mne.grand_average(
            [
                side[k].apply_baseline((-0.205 - rt, 0.005 - rt)).average()
                for k, rt in enumerate(own)
            ]
        )
        for side, own in zip(sides, rts, strict=True)
    ]
    for given_as in ("rt", rts):
        lrp = compute_lrp(*sides, baseline=(-0.2, 0), reaction_times=given_as)
        assert lrp.data == pytest.approx(compute_lrp(*by_hand).data)
    with pytest.raises(ValueError, match="1 trial.*from -1.1 s"):
        compute_lrp(*sides, baseline=(-0.4, 0), reaction_times="rt")
    with pytest.raises(ValueError, match="3 reaction times for 2"):
        compute_lrp(*sides, baseline=(-0.2, 0), reaction_times=[[1] * 3] * 2)


def test_simulated_lrp_and_cnv():
    raw, truth = simulate_raw(
        n_movements=6, lrp=4e-6, lrp_onset=-0.25, foreperiod=2, cnv=8e-6, **QUIET
    )
    options = {"l_freq": None, "h_freq": None, "find_bads": False, "center": None}
    events, ids = mne.events_from_annotations(raw)
    epochs = mne.Epochs(raw, events, ids, -3, 2.2, baseline=None, preload=True)
    lrp = compute_lrp(epochs["movement/left"], epochs["movement/right"])
    assert lrp.data.min() == pytest.approx(-4e-6)
    assert find_onset(lrp) == pytest.approx(-0.25, abs=1e-6)
    delays = epochs["movement"].events[:, 0] - epochs["stimulus"].events[:, 0]
    assert delays / 250 == pytest.approx(truth.reaction_times)
    table = measure_mrcp(epochs["warning"], "Cz", windows="cnv", cues=(0, 2))
    late = table.set_index("measure").value["late_cnv_mean"]
    assert late == pytest.approx(-8 + 4 * 0.1 / 1.4, abs=0.02)
    noisy = simulate_raw(n_movements=6, lrp=4e-6)[0]
    assert (
        len(prepare_trials(noisy, ["left", "right"], reject=None, **options)[0]["left"])
        == 3
    )


def test_real_lrps(data_dir):
    epochs = load_bci2_iv()
    (l3, l4), (r3, r4) = (
        epochs[side].get_data(["C3", "C4"]).mean(axis=0) for side in ("left", "right")
    )
    lrp = compute_lrp(epochs["left"], epochs["right"]).data[0]
    assert lrp == pytest.approx((r3 - r4 + l4 - l3) / 2)
    assert lrp[-10:].mean() - lrp[:10].mean() == pytest.approx(-3.2e-6, abs=0.1e-6)
    onsets = [find_onset(lrp) for lrp in load_lrp_averages().values()]
    assert onsets == pytest.approx([-0.325] * 4, abs=0.125)


@given(st.integers(-80, -5), st.floats(0.1, 30), st.floats(0.1, 0.9))
def test_onsets_of_a_ramp(sample, size, fraction):
    onset, lrp = sample / 100, wave(sample / 100, size)
    crossing = pytest.approx(onset + 0.3 * fraction)
    assert find_onset(lrp) == pytest.approx(onset, abs=1e-6)
    assert find_onset(lrp, method="relative", fraction=fraction) == crossing
    level = -1e-6 * size * fraction
    assert find_onset(lrp, method="absolute", threshold=level) == crossing


@pytest.mark.parametrize("seed", range(4))
def test_regression_equals_brute_force(seed):
    lrp = wave(noise=0.4, seed=seed)
    y = lrp.data[0, : lrp.data.argmin() + 1] * 1e6
    t, grid = TIMES[: y.size], np.arange(-0.6, -0.25, 0.0005)
    errors = [np.polyfit(np.maximum(t - at, 0), y, 1, full=True)[1][0] for at in grid]
    assert find_onset(lrp) == pytest.approx(grid[np.argmin(errors)], abs=0.0005)


@pytest.mark.parametrize("seed", range(3))
def test_a_plateau_a_dip_and_fast_noise(seed):
    lrp, noise = wave(), np.random.default_rng(seed).normal(0, 1e-7, TIMES.size)
    lrp.data[0] = np.interp(TIMES, [-0.6, -0.45], [0, -3e-6]) + noise
    assert find_onset(lrp) == pytest.approx(-0.6, abs=0.02)
    lrp.data[0] = (
        np.interp(TIMES, [-0.5, -0.4, -0.3, -0.1], [0, 2e-6, 0, -3e-6]) + noise
    )
    assert find_onset(lrp, method="relative") == pytest.approx(-0.2, abs=0.03)
    assert find_onset(wave(noise=0.6, seed=seed)) == pytest.approx(-0.4, abs=0.08)


def test_an_early_blip_is_no_crossing():
    lrp = wave()
    lrp.data[0, 10] = -2e-6
    assert find_onset(lrp, method="relative") == pytest.approx(-0.25)


@pytest.mark.parametrize(
    ("inst", "options", "words"),
    [
        (wave(size=0), {}, "does not fall"),
        (wave(size=-3), {}, "does not fall"),
        (wave(size=0, noise=1, seed=1), {}, "noise"),
        (trials(30, 0).pick("C3"), {"method": "relative"}, "noise"),
        (wave(), {"tmin": -0.35}, "falling from the start"),
        (wave(), {"tmin": -0.2, "method": "relative"}, "past the criterion"),
        (wave(), {"method": "absolute", "threshold": -4e-6}, "never reaches"),
    ],
)
def test_no_onset_is_said(inst, options, words):
    with pytest.warns(RuntimeWarning, match=words):
        assert np.isnan(find_onset(inst, **options))


def in_noise(seed, h_freq, size=0.0, drift=0.0):
    """Give 12 trials of 1/f noise from -3 to 0.3 s, whose average has about 1 µV."""
    rng, freqs = np.random.default_rng(seed), np.fft.rfftfreq(2000, 0.01).clip(0.1)
    data = np.fft.irfft(np.fft.rfft(rng.normal(size=(12, 1, 2000))) / freqs**0.5)
    times = np.arange(-1000, 1000) / 100
    data = 3.5 * data / data.std() + drift * times
    data += np.interp(times, [-0.4, -0.1, 0.2], [0, -size, 0])
    data = signal.sosfiltfilt(signal.butter(2, h_freq, fs=100, output="sos"), data)
    return mne.EpochsArray(1e-6 * data[..., 700:1031], INFO, tmin=-3)


@pytest.mark.filterwarnings("ignore:There is no onset")
@pytest.mark.parametrize("average", [True, False])
@pytest.mark.parametrize(("h_freq", "tmin"), [(5, -1), (30, -3)])
def test_level_and_power_in_noise(average, h_freq, tmin):
    def count(n, **truth):
        found = (in_noise(seed, h_freq, **truth) for seed in range(n))
        return sum(
            np.isfinite(find_onset(x.average() if average else x, tmin=tmin, tmax=0))
            for x in found
        )

    assert 1 <= count(100) <= 10
    assert count(30, drift=-3) <= 4
    assert count(20, size=6) >= 17


def test_a_wave_after_the_window_gives_no_onset_in_it():
    epochs = in_noise(0, 30, size=30)
    for inst in (epochs, epochs.average()):
        with pytest.warns(RuntimeWarning, match="no onset"):
            assert np.isnan(find_onset(inst, tmin=-1.5, tmax=-0.45))


def people(shift=0.0, size=3.0, seed=0, n=8):
    return [wave(-0.4 + shift, size, 0.3, seed + k) for k in range(n)]


def test_jackknife_equals_the_corrected_t_test():
    groups = {"a": people(), "b": people(0.05, seed=10), "c": people(0.1, seed=20)}
    a, b, c = (
        [
            find_onset(mne.grand_average(own[:k] + own[k + 1 :]), method="relative")
            for k in range(8)
        ]
        for own in groups.values()
    )
    table = compare_onsets(groups, h_freq=None)
    assert table.contrast.tolist() == ["b - a", "c - a", "c - b"]
    assert table.difference.tolist() == pytest.approx([0.05, 0.1, 0.05], abs=0.02)
    test = stats.ttest_rel(c, b)
    assert table.se[2] == pytest.approx(7 * np.mean(np.subtract(c, b)) / test.statistic)
    assert table.p_value[2] == pytest.approx(2 * stats.t.sf(table.t[2], 7))
    assert table.ci_low[2] == pytest.approx(
        table.difference[2] - stats.t.ppf(0.975, 7) * table.se[2]
    )
    row = compare_onsets(groups, h_freq=None, paired=False).iloc[0]
    welch = stats.ttest_ind(b, a, equal_var=False)
    assert row.df == pytest.approx(welch.df, rel=1e-4)
    assert row.se == pytest.approx(7 * (np.mean(b) - np.mean(a)) / welch.statistic)


@pytest.mark.parametrize("method", ["relative", "regression"])
def test_amplitude_alone_is_no_shift(method):
    groups = {size: [wave(-0.5 + k / 50, size) for k in range(5)] for size in (3, 1.5)}
    row = compare_onsets(groups, method=method).iloc[0]
    assert abs(row.difference) < 1e-9
    assert row.p_value > 0.99


def test_a_condition_without_a_wave():
    groups = {"a": people(), "b": people(seed=10), "none": people(size=0, seed=20)}
    with pytest.warns(RuntimeWarning, match="'none' has no onset"):
        table = compare_onsets(groups)
    assert table.p_value.isna().tolist() == [False, True, True]


@pytest.mark.parametrize(("method", "expected"), [("bp1", 0), ("bp2", 0.2)])
def test_jackknife_of_landmarks(method, expected):
    groups = {
        onset: [
            simulate_evoked(
                SimulatedMRCP(bp2_onset=onset), snr=20, sfreq=50, random_state=seed + k
            )[0]
            for k in range(4)
        ]
        for onset, seed in ((-0.6, 0), (-0.4, 10))
    }
    row = compare_onsets(groups, method=method).iloc[0]
    assert row.difference == pytest.approx(expected, abs=0.1)
    assert (row.p_value < 0.05) == bool(expected)


@pytest.mark.parametrize(
    ("groups", "options", "words"),
    [
        ({"a": people()}, {}, "two conditions"),
        ({"a": people(), "b": wave()}, {}, "each person"),
        ({"a": people(), "b": people(n=2)}, {}, "3 people"),
        ({"a": people(), "b": people(n=5)}, {}, "paired=False"),
        ({"a": people(), "b": people()}, {"method": "absolute"}, "threshold"),
        (
            {"a": people(), "b": people()},
            {"method": "absolute", "threshold": 1},
            "in V",
        ),
        ({"a": people(), "b": people()}, {"tmax": 2}, "Cut longer"),
    ],
)
def test_bad_comparisons(groups, options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        compare_onsets(groups, **options)
