import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mne_mrcp.preprocessing import add_recording, find_emg_onsets, find_sensor_onsets
from mne_mrcp.preprocessing.sync._alignment import align

UNEVEN = 12 + np.cumsum(np.random.default_rng(0).uniform(2, 6, 40))
EVEN = np.arange(20, 170, 2.0)


def clock(seconds, sfreq, start=0.0, ppm=0.0):
    """Give the true time of each sample of a recorder."""
    return start + np.arange(round(seconds * sfreq)) / sfreq / (1 + ppm * 1e-6)


def recorder(times, sfreq, pulses, types="misc", **signals):
    last = np.r_[-np.inf, pulses][np.searchsorted(pulses, times, "right")]
    signals["sync"] = (times - last < 0.05).astype(float)
    info = mne.create_info(list(signals), sfreq, types)
    return mne.io.RawArray(list(signals.values()), info)


def pair(ours=UNEVEN, theirs=UNEVEN, **signals):
    times = clock(185, 1000, 7.3, 200)
    other = recorder(times, 1000, theirs, **{k: f(times) for k, f in signals.items()})
    return recorder(clock(200, 250), 250, ours), other, times


def worst(alignment, times):
    return np.abs(alignment.to_first(np.arange(times.size) / 1000) - times).max()


def test_an_hour_at_200_ppm_with_missed_and_false_pulses():
    rng = np.random.default_rng(1)
    pulses = 20 + np.cumsum(rng.uniform(5, 15, 340))
    theirs = np.sort(np.r_[np.delete(pulses, [0, 90, 91]), rng.uniform(10, 3500, 8)])
    times = clock(3580, 1000, 7.3, 200)
    raw = recorder(clock(3600, 250), 250, pulses[:-1])
    alignment = align(raw, recorder(times, 1000, theirs), sync="sync")
    assert worst(alignment, times) < 0.003
    assert alignment.drift == pytest.approx(200, abs=1)
    assert alignment.n_pulses == 336
    assert alignment.residual == pytest.approx(0.004 / 12**0.5, rel=0.2)
    assert alignment.covered == pytest.approx(times[None, [0, -1]], abs=0.005)
    assert "336 sync pulses" in str(alignment)


@settings(max_examples=15)
@given(
    st.floats(-40, 40), st.floats(-500, 500), st.sets(st.integers(0, 39), max_size=6)
)
def test_any_offset_drift_and_loss(start, ppm, lost):
    times = clock(150, 1000, start, ppm)
    other = recorder(times, 1000, np.delete(UNEVEN, list(lost)))
    alignment = align(recorder(clock(200, 500), 500, UNEVEN), other, sync="sync")
    found = alignment.to_first(np.arange(times.size) / 1000)
    assert np.abs(found - times)[times > 0.01].max() < 0.005
    assert np.isnan(found[times < -0.01]).all()


def test_signals_arrive_in_time_without_aliases_and_inputs_stay():
    raw, other, _ = pair(Slow=lambda t: np.sin(6 * t), Fast=lambda t: np.sin(1300 * t))
    raw.crop(2)
    joined = add_recording(raw, other, sync="sync")
    assert joined.ch_names == ["sync", "Slow", "Fast", "sync-2"]
    assert (raw.ch_names, len(other.ch_names), joined.first_samp) == (["sync"], 3, 500)
    times, (slow, fast) = raw.times + 2, joined.get_data(["Slow", "Fast"])
    inside = (times > 7.5) & (times < 192)
    assert slow[inside] == pytest.approx(np.sin(6 * times[inside]), abs=0.02)
    assert np.abs(fast[inside]).max() < 0.01
    assert np.isnan(slow[(times < 7.29) | (times > 192.3)]).all()


def test_faster_emg_and_brief_presses_stay_usable(tmp_path):
    rng = np.random.default_rng(0)
    raw, other, _ = pair(
        TA=lambda t: rng.normal(0, 4e-6 + 1e-4 * (t % 10 < 0.4)),
        Key=lambda t: 1.0 * (t % 10 < 0.001),
    )
    other.set_channel_types({"TA": "eeg"}, on_unit_change="ignore")
    other.set_annotations(mne.Annotations([12.7, 40], [0, 5], ["go", "BAD_cable"]))
    other.save(tmp_path / "emg_raw.fif")
    joined = add_recording(raw, tmp_path / "emg_raw.fif", sync="sync")
    assert joined.get_channel_types("TA") == ["misc"]
    assert list(joined.annotations.description) == ["go"]
    assert joined.annotations.onset == pytest.approx([20], abs=0.005)
    expected = np.delete(np.arange(10, 200, 10), 4)
    with pytest.warns(RuntimeWarning, match="NaN or infinite at 47"):
        assert find_emg_onsets(joined, "TA")[:, 0] / 250 == pytest.approx(
            expected, abs=0.03
        )
    presses = find_sensor_onsets(joined.crop(0, 45), "Key", kind="button")
    assert presses[:, 0] / 250 == pytest.approx(expected[:4], abs=0.005)


def test_a_table_of_signals(tmp_path):
    raw, other, _ = pair(Grip=np.sin)
    rows = np.column_stack([other.times, other.get_data().T])[::5]
    path = tmp_path / "grip.csv"
    np.savetxt(path, rows, "%.4f", ",", header="time (s),Grip,sync", comments="")
    joined, alignment = add_recording(raw, path, sync="sync", return_details=True)
    assert alignment.offset == pytest.approx(7.3, abs=0.005)
    assert (
        np.corrcoef(
            joined.get_data("Grip")[0, 2500:-2500], np.sin(raw.times[2500:-2500])
        )[0, 1]
        > 0.999
    )


def test_a_marker_or_a_code_against_an_inverted_noisy_line():
    raw, other, times = pair()
    noise = np.random.default_rng(0).normal(0, 0.2, times.size)
    other.apply_function(lambda x: 5 - 3.3 * x + noise, "sync")
    raw.set_annotations(mne.Annotations(UNEVEN, 0, "S 8"))
    raw.apply_function(lambda x: 8 * x, "sync").rename_channels({"sync": "STI"})
    raw.set_channel_types({"STI": "stim"}, on_unit_change="ignore")
    for name in ("S 8", 8, "STI"):
        assert worst(align(raw, other, sync=(name, "sync")), times) < 0.005


def test_even_pulses():
    raw, other, times = pair(*[np.delete(EVEN, 30)] * 2)  # a gap in both settles it
    assert worst(align(raw, other, sync="sync"), times) < 0.005
    raw, other, times = pair(EVEN, EVEN[1:])
    with pytest.raises(ValueError, match=r"ambiguous.* Give offset"):
        align(raw, other, sync="sync")
    assert worst(align(raw, other, sync="sync", offset=7), times) < 0.005
    with pytest.raises(ValueError, match="not clearly nearest"):
        align(raw, other, sync="sync", offset=8.3)
    with pytest.warns(RuntimeWarning, match="pulses unpaired"):
        align(raw, other, sync="sync", offset=13.3)


@pytest.mark.parametrize(
    "trains", [(EVEN[1:], EVEN[:-1]), (EVEN, EVEN), [np.arange(15.0, 200, 25)] * 2]
)
def test_even_pulses_that_may_be_one_off_need_an_offset(trains):
    raw, other, times = pair(*trains)
    with pytest.raises(ValueError, match=r"ambiguous.* Give offset"):
        align(raw, other, sync="sync")
    assert worst(align(raw, other, sync="sync", offset=7), times) < 0.005


def test_one_or_two_pulses():
    raw, other, times = pair(*[np.array([20.0, 180])] * 2)
    assert worst(align(raw, other, sync="sync"), times) < 0.005
    raw, other, times = pair(*[np.array([20.0])] * 2)
    with pytest.warns(RuntimeWarning, match="cannot tell the clocks' drift"):
        assert align(raw, other, sync="sync").offset == pytest.approx(7.3, abs=0.005)


@pytest.mark.parametrize("paused", [0, 1])
@pytest.mark.parametrize("marked", [True, False])
def test_a_pause_in_either_file(paused, marked):
    times = [clock(200, 1000), clock(185, 1000, 7.3, 200)]
    join = np.searchsorted(times[paused], 80)
    times[paused] = np.delete(times[paused], slice(join, join + 13_370))
    raw, other = (recorder(t, 1000, UNEVEN, Time=t) for t in times)
    if marked:
        (raw, other)[paused].annotations.append(join / 1000, 0, "EDGE boundary")
        joined = add_recording(raw, other, sync="sync")
    else:
        with pytest.warns(RuntimeWarning, match="neither recording marks"):
            joined = add_recording(raw, other, sync="sync")
    errors = np.diff(joined.get_data(["Time", "Time-2"]), axis=0)
    assert np.nanmax(np.abs(errors)) < 0.005
    assert np.isfinite(errors).sum() / 1000 > (171.5 if marked else 160)


def test_an_offset_holds_until_a_pause():
    raw, other, _ = pair()
    assert align(raw, other, offset=-5).to_first([1, 6]) == pytest.approx(
        [np.nan, 1], nan_ok=True
    )
    other.annotations.append(100, 0, "EDGE boundary")
    with pytest.warns(RuntimeWarning, match="beyond a pause"):
        assert align(raw, other, offset=7).covered.tolist() == [[7, 107]]


def test_a_large_residual_gets_a_warning():
    raw, other, _ = pair(UNEVEN + np.random.default_rng(0).normal(0, 0.012, 40))
    with pytest.warns(RuntimeWarning, match=r"residual of \d+\.\d ms"):
        align(raw, other, sync="sync")


def test_bad_input():
    raw, other, _ = pair(
        theirs=12 + np.cumsum(np.random.default_rng(5).uniform(2, 6, 40))
    )
    for options, text in (
        ({"sync": "sync"}, "do not match"),
        ({"sync": "TTL"}, "no sync pulses called 'TTL'"),
        ({"offset": 7300}, "does not overlap"),
        ({}, "Say how the two recordings line up"),
    ):
        with pytest.raises(ValueError, match=text):
            add_recording(raw, other, **options)
    with pytest.raises(TypeError, match="a Raw or a path"):
        add_recording(raw, np.zeros(3), offset=0)
