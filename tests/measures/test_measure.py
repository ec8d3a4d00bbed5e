import mne
import mne.stats.erp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import detrend

from mne_mrcp.measures import estimate_reliability, measure_mrcp
from mne_mrcp.simulation import simulate_epochs

SFREQ = 200
TIMES = np.arange(-3 * SFREQ, 2 * SFREQ + 1) / SFREQ
# In µV: down by 2 a second from -2 s, by 10 from -0.65 s to -0.1 s, then up by 4.
WAVE = np.interp(TIMES, [-2, -0.65, -0.1, 1.95], [0, -2.7, -8.2, 0])
GAINS = {"C3": 1.0, "Cz": 2.0, "C4": 0.5}


def make(n=1, noise=0.0, seed=0, size=1.0, **options):
    rng = np.random.default_rng(seed)
    data = size * np.outer(list(GAINS.values()), WAVE) + noise * (
        rng.standard_normal((n, 3, 1)) + rng.standard_normal((n, 3, TIMES.size))
    )
    info = mne.create_info(list(GAINS), SFREQ, "eeg")
    return mne.EpochsArray(1e-6 * data, info, tmin=TIMES[0], **options)


def values(table, channel="C3", column="value"):
    return table[table.channel == channel].set_index("measure")[column].to_dict()


def test_closed_forms():
    table = measure_mrcp(make().average())
    late_area = -0.55 * (2.7 + 8.2) / 2 - 0.1 * 8.0
    found = values(table)
    assert found.pop("late_mean") == pytest.approx(late_area / 0.65, rel=0.002)
    assert -10 < found.pop("late_slope") < -9
    assert found == pytest.approx(
        {
            "early_slope": -2,
            "post_slope": 4,
            "early_mean": -1.35,
            "early_area": -1.35 * 1.35,
            "late_area": late_area,
            "post_mean": -6.8,
            "post_area": -3.4,
            "early_amplitude": -2.7,
            "onset_amplitude": -7.8,
            "peak_amplitude": -8.2,
            "rebound_rate": 4,
        }
    )
    assert set(table.unit) == {"uV", "uV*s", "uV/s"}
    assert table.sme.isna().all()


@given(
    st.sampled_from([100, 160, 250, 256, 500]),
    st.integers(-290, 80),
    st.integers(3, 100),
)
def test_means_and_areas_are_those_of_mne(sfreq, start, length):
    data = np.random.default_rng(0).normal(0, 1e-6, (1, 5 * sfreq))
    evoked = mne.EvokedArray(data, mne.create_info(["Cz"], sfreq, "eeg"), tmin=-3)
    window = start / 100, (start + length) / 100
    found = values(measure_mrcp(evoked, windows={"w": window}), "Cz")
    assert found["w_mean"] == pytest.approx(
        evoked.copy().crop(*window).data.mean() * 1e6
    )
    if hasattr(mne.stats.erp, "compute_area"):
        area = mne.stats.erp.compute_area(evoked, *window, mode="intg").area[0]
        assert found["w_area"] == pytest.approx(area * 1e6)


def test_error_and_peak_are_those_of_mne():
    epochs = make(20, noise=3)
    table = measure_mrcp(epochs)
    # MNE leaves out the last sample, and divides the variance by n.
    sme = mne.stats.erp.compute_sme(epochs, -0.649, 0.006) * (20 / 19) ** 0.5
    assert table[table.measure == "late_mean"].sme.tolist() == pytest.approx(sme * 1e6)
    *_, size = epochs.average("C3").get_peak(
        tmin=-0.65, tmax=0, mode="neg", return_amplitude=True
    )
    assert values(table)["peak_amplitude"] == pytest.approx(size * 1e6)


@pytest.mark.parametrize("count", [4, 40])
def test_error_matches_the_spread_of_repeats(count):
    epochs, _ = simulate_epochs(n_trials=count * 300, sfreq=40, tmin=-2, tmax=1)
    data = epochs.get_data().reshape(count, 300, -1)  # each channel is a recording
    repeats = mne.EpochsArray(data, mne.create_info(300, 40, "eeg"), tmin=-2)
    groups = measure_mrcp(repeats).groupby("measure")
    ratios = groups.sme.apply(lambda x: np.mean(x**2) ** 0.5) / groups.value.std()
    assert ratios.tolist() == pytest.approx([1] * 13, abs=0.15)
    assert ratios.mean() == pytest.approx(1, abs=0.06)


def test_groups_laterality_and_spelling():
    evoked = make().average().rename_channels({"C3": "C3..", "C4": "EEG C4-REF"})
    table = measure_mrcp(evoked, {"both": ["c4", "C3"]}, laterality=("C3", "C4"))
    assert values(table, "both")["early_mean"] == pytest.approx(-1.35 * 0.75)
    difference = values(table, "C3..-EEG C4-REF")
    assert difference["early_mean"] == pytest.approx(-1.35 * 0.5)
    assert difference["late_laterality"] == pytest.approx(1 / 3)
    table = measure_mrcp(make(), ["Cz", ["C3", "C4"]])
    assert list(table.channel.unique()) == ["Cz", "C3+C4"]


def test_other_windows():
    evoked = make().average()
    found = values(measure_mrcp(evoked, windows="cnv", cues=(-2, -0.65)))
    assert found["early_cnv_mean"] == pytest.approx(-1.3)
    assert found["late_cnv_mean"] == pytest.approx(-2.5)
    found = values(measure_mrcp(evoked, windows=["mrcp", {"early": (-2, -1)}]))
    assert (found["early_mean"], found["rebound_rate"]) == pytest.approx((-1, 4))
    fit = simulate_epochs()[0].fit_mrcp()
    table = measure_mrcp(evoked, windows=fit)
    ends = [values(table, column=end)["late_area"] for end in ("tmin", "tmax")]
    assert ends == pytest.approx([fit.bp2_onset, fit.pn_time], abs=0.5 / SFREQ)


def test_no_window_is_shortened():
    short = make().crop(-1, 0.2)
    with pytest.warns(RuntimeWarning, match=r"early_mean \(-2 to -0.65 s\)"):
        table = measure_mrcp(short, "C3")
    lost = [f"{w}_{m}" for w in ("early", "post") for m in ("mean", "area", "slope")]
    lost.append("rebound_rate")
    assert table.measure[table.value.isna()].tolist() == lost
    assert table.measure[table.note != ""].tolist() == lost
    assert values(table)["late_area"] == values(measure_mrcp(make()))["late_area"]
    assert np.isnan(values(measure_mrcp(make().crop(tmax=0)))["post_mean"])
    with pytest.raises(ValueError, match="window 'mine' runs from -1.1"):
        measure_mrcp(short, windows={"mine": (-1.1, 0)})
    with pytest.raises(ValueError, match="no whole window"):
        measure_mrcp(make().crop(-0.5, -0.1))


def test_doubtful_data_is_warned_of():
    with pytest.warns(RuntimeWarning, match="covers most of"):
        measure_mrcp(make(baseline=(None, 0)))
    with pytest.warns(RuntimeWarning, match="microvolts"):
        measure_mrcp(make(size=1e6))
    with pytest.warns(RuntimeWarning, match="high-pass of 1 Hz"):
        measure_mrcp(make().filter(1, None, method="iir"))
    offset = make().apply_function(lambda x: x + 0.02)
    with pytest.warns(RuntimeWarning, match="offset"):
        measure_mrcp(offset)
    table = measure_mrcp(offset, baseline=(None, -2.5))
    assert values(table)["early_mean"] == pytest.approx(-1.35)
    assert offset.get_data().min() > 0.01


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"windows": "cnv"}, "need cues"),
        ({"windows": "cnv", "cues": (0, 0.5)}, "told apart"),
        ({"cues": (0, 2)}, "cues needs"),
        ({"windows": (-1, 0)}, "a dict such as"),
        ({"windows": {"w": (0, -1)}}, "early to late"),
        ({"laterality": ("C3", "c3")}, "different channels"),
        ({"laterality": "C3"}, "two channels"),
        ({"picks": "Oz"}, "No channel"),
        ({"bands": {"mu": (8, 12)}}, "needs unfiltered"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        measure_mrcp(make(), **options)


def test_single_trials_keep_their_metadata():
    metadata = pd.DataFrame({"force": np.arange(8) * 10, "value": list("abcdefgh")})
    epochs = make(8, noise=3, metadata=metadata).drop([2])
    options = {"laterality": ("C3", "C4"), "unfiltered": make(8, noise=3)}
    table = measure_mrcp(epochs, by_trial=True, **options)
    rows = table.query("channel == 'Cz' and measure == 'onset_amplitude'")
    assert rows.trial.tolist() == [0, 1, 3, 4, 5, 6, 7]
    assert rows.force.tolist() == (10 * rows.trial).tolist()
    assert "".join(rows.metadata_value) == "abdefgh"
    assert rows.value.tolist() == pytest.approx(epochs.get_data()[:, 1, 600] * 1e6)
    means = table.groupby(["channel", "measure"]).value.mean()
    whole = measure_mrcp(epochs, **options).set_index(["channel", "measure"]).value
    assert means.tolist() == pytest.approx(whole[means.index].tolist())


def rhythms(n=12):
    """Mu halves and beta falls by a fifth at -1.5 s. From 0 s on, both are huge."""
    phases = np.random.default_rng(0).uniform(0, 7, (2, n, 3, 1))
    data = 0.02 + 1e-4 * TIMES
    for freq, share, phase in zip((10, 21), (0.5, 0.8), phases, strict=True):
        size = np.where(TIMES < -1.5, 1, np.where(TIMES <= 0, share, 50))
        data = data + 1e-5 * size * np.sin(2 * np.pi * freq * TIMES + phase)
    return mne.EpochsArray(data, make().info, tmin=TIMES[0])


def test_desynchronization():
    table = measure_mrcp(make(12)[2:], {"C3": ["C3", "C4"]}, unfiltered=rhythms())
    assert values(table)["mu_erd"] == pytest.approx(-75, abs=0.5)
    assert values(table)["beta_erd"] == pytest.approx(-36, abs=1)
    with pytest.raises(ValueError, match="lacks 2 of the 12"):
        measure_mrcp(make(12), unfiltered=rhythms()[2:])
    with pytest.raises(ValueError, match="h_freq=None"):
        measure_mrcp(make(12), unfiltered=rhythms().filter(None, 5))
    with pytest.raises(ValueError, match="erd_reference runs from -3"):
        measure_mrcp(make(12), unfiltered=rhythms().crop(-2.5))


def test_band_power_is_that_of_mne():
    epochs = make(10, noise=3)
    found = values(measure_mrcp(epochs, unfiltered=epochs, bands={"b": (7.46, 19.4)}))
    active, rest = (
        mne.time_frequency.psd_array_multitaper(
            detrend(epochs.copy().crop(*window).get_data("C3")), SFREQ, 7.5, 19.4, 2.99
        )[0].mean()
        for window in ((-1, 0), (-3, -2))
    )
    assert found["b_erd"] == pytest.approx(100 * (active / rest - 1), abs=0.1)


def test_reliability_is_the_share_of_true_variance():
    sizes = np.random.default_rng(1).normal(1, 0.1, 80)
    people = [
        make(20, noise=2, seed=seed, size=size).crop(-2, 0)
        for seed, size in enumerate(sizes)
    ]
    row = estimate_reliability(
        people, "C3", measure="onset_amplitude", precision=0.25e-6
    ).iloc[0]
    true, error = np.var(7.8 * sizes), 8 / 20
    assert row.reliability == pytest.approx(true / (true + error), abs=0.1)
    assert row.ci_low < true / (true + error) < row.ci_high
    assert row.trials_needed == pytest.approx(8 / 0.25**2, rel=0.1)


def test_reliability_of_one_person():
    epochs = make(9, noise=2)
    row = estimate_reliability(epochs, "C3").iloc[0]
    assert np.isnan(row.reliability)
    assert row.even == pytest.approx(values(measure_mrcp(epochs[1::2]))["late_mean"])
    with pytest.raises(ValueError, match="in V"):
        estimate_reliability(epochs, precision=0.5)
    with pytest.raises(ValueError, match="'late_mean'"):
        estimate_reliability(epochs, measure="late")


def test_slopes_and_their_error_are_those_of_polyfit():
    epochs = make(12, noise=3)
    part = epochs.copy().crop(-0.65, 0)
    slopes = np.polyfit(part.times, 1e6 * part.get_data("C3")[:, 0].T, 1)[0]
    row = measure_mrcp(epochs, "C3").set_index("measure").loc["late_slope"]
    assert (row.value, row.sme) == pytest.approx(
        (slopes.mean(), slopes.std(ddof=1) / 12**0.5)
    )
    assert row.unit == "uV/s"
    trials = measure_mrcp(epochs, "C3", by_trial=True).query("measure == 'late_slope'")
    assert trials.value.tolist() == pytest.approx(slopes)


def test_several_people_and_conditions():
    one, two = make(3, 1), make(4, 1, seed=1, size=2)
    table = measure_mrcp({"z": one, "a": two}, "Cz")
    assert table.participant.unique().tolist() == ["z", "a"]
    pd.testing.assert_frame_equal(
        table.query("participant == 'a'").iloc[:, 1:].reset_index(drop=True),
        measure_mrcp(two, "Cz"),
    )
    trials = measure_mrcp({"free": [one, two], "cued": [two, one]}, "Cz", by_trial=True)
    counts = trials.groupby(["condition", "participant"], sort=False).trial.nunique()
    assert [*counts.items()] == [
        (("free", 0), 3),
        (("free", 1), 4),
        (("cued", 0), 4),
        (("cued", 1), 3),
    ]
    assert set(trials.trial_condition) == {"1"}
    for data, options, words in (
        ({"free": [one, two], "cued": [one]}, {}, "dict by person"),
        ([[one], [two]], {}, "must be a dict"),
        ([], {}, "empty"),
        ([one, two], {"unfiltered": [one]}, "lacks participant 1"),
        ({"a": one, "b": two.copy().pick("C3")}, {}, "participant 'b'"),
    ):
        with pytest.raises((ValueError, TypeError), match=words):
            measure_mrcp(data, "Cz", **options)
