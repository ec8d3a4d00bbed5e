import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import butter, sosfilt

from mne_mrcp import ContinuousDetector
from mne_mrcp.detection.online._frontend import FrontEnd


def push_all(detector, data, sizes, stamps=None, stream=None):
    stream, found, at = stream or detector.stream(), [], 0
    while at < data.shape[1]:
        for size in sizes:
            part = slice(at, at + size)
            found += [
                *stream.push(data[:, part], None if stamps is None else stamps[part])
            ]
            at += size
    return np.array(found)


@pytest.fixture(scope="module")
def data(_new):
    return _new.get_data("eeg")


@pytest.fixture(scope="module")
def dwelling(training):
    detector = ContinuousDetector(threshold=0.3, dwell=0.12, refractory=0.5)
    return detector.fit(training, "movement")


@pytest.mark.parametrize("sizes", [[1], [0, 7], [250], [0, 1, 7, 250], [10**6]])
def test_fixed_chunks_give_the_detections_of_detect(detector, new, sizes):
    new.crop(0, 30)
    expected = detector.detect(new).times
    assert expected.size >= 2
    assert_array_equal(push_all(detector, new.get_data("eeg"), sizes), expected)


@settings(max_examples=20)
@given(
    sizes=st.lists(st.integers(0, 300), max_size=6),
    faults=st.lists(
        st.tuples(
            st.sampled_from([np.nan, np.inf, 0.0, 0.1]),
            st.integers(0, 2900),
            st.integers(1, 150),
        ),
        max_size=3,
    ),
)
@pytest.mark.filterwarnings("ignore:(Channel|The signal|Artefacts):RuntimeWarning")
def test_any_chunks_give_the_same_with_faults_and_a_dwell(
    dwelling, _new, sizes, faults
):
    raw = _new.copy().crop(0, 30)
    for value, start, length in faults:
        raw[4, start : start + length] = value
    expected = dwelling.detect(raw).times
    assert expected.size > 3
    assert_array_equal(push_all(dwelling, raw.get_data("eeg"), [*sizes, 41]), expected)


@settings(max_examples=25)
@given(cut=st.integers(200, 7000), size=st.sampled_from([1e-5, 1e-2, np.nan]))
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_future_changes_no_earlier_detection(dwelling, _new, cut, size):
    changed = _new.copy()
    later = changed.get_data(start=cut)
    changed[:, cut:] = later + size * np.random.default_rng(cut).normal(
        size=later.shape
    )
    before, after = dwelling.detect(_new), dwelling.detect(changed)
    n = (before.times < cut / 100).sum()
    assert_array_equal(after.times[after.times < cut / 100], before.times[:n])
    assert_allclose(after.scores[:n], before.scores[:n], rtol=1e-9)


def test_a_detection_is_returned_with_its_newest_sample(detector, new, data):
    sample = round(detector.detect(new).times[0] * 100)
    stream = detector.stream()
    assert stream.push(data[:, :sample]).size == 0
    assert_array_equal(stream.push(data[:, sample : sample + 1]), [sample / 100])


def test_windows_match_plain_filtering(detector, data):
    model = detector._model
    (windows,) = FrontEnd(model.sampling, model.limits).push(data[:, :4000])
    low = sosfilt(butter(2, 8, fs=100, output="sos"), data[:, :4000] - data[:, :1])
    slow = low.reshape(9, -1, 4).mean(axis=2)
    high = butter(2, 0.05, "highpass", fs=25, output="sos")
    band = sosfilt(high, slow - slow[:, :50].mean(axis=1, keepdims=True))
    assert_array_equal(windows.samples, np.arange(199, 4000, 4))
    assert_allclose(windows.take(slice(-1, None))[0], band[:, -50:], atol=1e-15)


def test_the_caller_may_reuse_its_buffer(detector, new, data):
    stream, buffer, found = detector.stream(), np.empty((9, 30)), []
    for start in range(0, data.shape[1] - 30, 30):
        buffer[:] = data[:, start : start + 30]
        found += [*stream.push(buffer)]
        assert_array_equal(buffer, data[:, start : start + 30])
    assert_array_equal(found, detector.detect(new).times)


def test_an_offset_of_20_mv_changes_nothing(detector, eager, data):
    shifted = data + np.linspace(-20e-3, 20e-3, 9)[:, None]
    assert_array_equal(
        push_all(detector, shifted, [99]), push_all(detector, data, [99])
    )
    assert push_all(eager, shifted, [99])[0] == 1.99  # the first full window


def test_a_gap_is_reported_and_triggers_wait_for_a_window(eager, data):
    stamps = 1.7e9 + np.arange(3000) / 100
    kept = np.r_[:1500, 1550:3000]
    for sizes in ([10], [37], [3000]):
        stream = eager.stream()
        with pytest.warns(RuntimeWarning, match=r"gap of 0.500 s \(50 lost samples"):
            found = push_all(eager, data[:, kept], sizes, stamps[kept], stream) - 1.7e9
        assert stream.n_lost == 50
        assert_allclose(np.array(stream.gaps) - [1.7e9, 0], [[14.99, 0.5]], atol=1e-6)
        assert found[found > 15][0] == pytest.approx(15.5 + 1.99)


def test_jitter_resets_nothing(eager, data):
    rng, n = np.random.default_rng(0), 3000
    stamps = np.arange(n) / 100 + rng.uniform(-0.03, 0.03, n // 10).repeat(10)
    stream = eager.stream()
    found = push_all(eager, data[:, :n], [10], stamps, stream)
    samples = (push_all(eager, data[:, :n], [n]) * 100).round().astype(int)
    assert_array_equal(found, stamps[samples])
    assert stream.n_lost == 0
    assert not stream.gaps


def test_a_clock_that_goes_back_is_a_break(eager, data):
    stream = eager.stream()
    stream.push(data[:, :500], 100 + np.arange(500) / 100)
    with pytest.warns(RuntimeWarning, match="step back"):
        found = stream.push(data[:, 500:1000], np.arange(500) / 100)
    assert found[0] == 1.99
    assert stream.n_lost == 0


def test_the_refractory_time_holds_across_a_gap(training, data):
    slow = ContinuousDetector(threshold=-1e9, refractory=6, reject=None)
    slow.fit(training, "movement")
    kept = np.r_[:300, 400:1500]
    with pytest.warns(RuntimeWarning, match="gap"):
        found = push_all(slow, data[:, kept], [50], kept / 100)
    assert_allclose(found, [1.99, 7.99, 13.99])


@pytest.mark.parametrize(
    ("value", "kind"), [(np.nan, "NaN"), (None, "flat"), (0.187, "flat or saturated")]
)
def test_no_trigger_on_a_nan_flat_or_saturated_channel(eager, data, value, kind):
    data = data[:, :3000].copy()
    data[4, 1000:1500] = data[4, 999] if value is None else value
    with pytest.warns(RuntimeWarning, match=f"'Cz' is {kind}.* at (10.000|9.990) s"):
        found = push_all(eager, data, [13])
    grace = 0.08 if value is None else 0  # a held value must last to be seen
    assert not ((found >= 10 + grace) & (found < 15 + 1.99)).any()
    assert (found > 17).sum() > 250


def test_blinks_and_large_artefacts_are_gated(eager, training, data):
    times = np.arange(4000) / 100
    clean, dirty = data[:, :4000], data[:, :4000].copy()
    dirty[:3] += 60e-6 * np.exp(-0.5 * ((times - 5) / 0.07) ** 2)
    dirty[4] -= 400e-6 * np.exp(-0.5 * ((times - 25) / 0.3) ** 2)

    def n_between(detector, data, start, stop):
        found = push_all(detector, data, [4000])
        return ((found > start) & (found < stop)).sum()

    assert n_between(eager, clean, 4.96, 5.22) > 5
    assert n_between(eager, dirty, 4.96, 5.22) == 0
    assert n_between(eager, dirty, 5.6, 7) > 20  # a blink does not cost a window
    assert n_between(eager, dirty, 24.7, 27) == 0
    ungated = ContinuousDetector(threshold=-1e9, refractory=0.01, reject=None)
    assert n_between(ungated.fit(training, "movement"), dirty, 24.7, 27) > 50


def test_an_electrode_pop_does_not_ring(detector, new, data):
    popped = data.copy()
    popped[4, 1300:] -= 2e-3
    found, clean = push_all(detector, popped, [100]), detector.detect(new).times
    assert_allclose(found[found > 13], clean[clean > 13], atol=0.13)


def test_dwell_delays_and_removes_detections(training, new):
    def first_times(dwell):
        detector = ContinuousDetector(threshold=3.0, dwell=dwell)
        return detector.fit(training, "movement").detect(new).times

    assert first_times(0.08)[0] == pytest.approx(first_times(0)[0] + 0.08)
    assert first_times(3).size == 0


def test_wrong_units_and_a_long_pause_warn_once(detector, data):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert push_all(detector, data * 1e6, [25]).size == 0
    first, second = (str(item.message) for item in caught)
    assert "microvolts" in first
    assert "paused" in second


def test_bad_chunks_are_refused_and_change_nothing(detector, new, data):
    stream = detector.stream()
    found = [*stream.push(data[:, :900])]
    with pytest.raises(ValueError, match=r"shape \(9, n_samples\).*'F3'"):
        stream.push(data[:, :20].T)
    with pytest.raises(TypeError, match="real numbers"):
        stream.push([["a"]] * 9)
    with pytest.raises(ValueError, match="one for each"):
        stream.push(data[:, :20], [1.0])
    with pytest.raises(ValueError, match="every chunk, or with none"):
        stream.push(data[:, :2], [9.0, 9.01])
    assert_array_equal(
        [*found, *stream.push(data[:, 900:])], detector.detect(new).times
    )


def test_timestamps_of_another_rate_or_unit(detector, data):
    stamps = np.arange(2000) / detector.sfreq_
    with pytest.warns(RuntimeWarning, match="Stream at that rate"):
        push_all(detector, data[:, :2000], [7], stamps / 2)
    with pytest.raises(ValueError, match="seconds, not ms"):
        push_all(detector, data[:, :2000], [7], stamps * 1000)


def test_a_high_passed_replay_is_warned_of(detector, new):
    with pytest.warns(RuntimeWarning, match="high-passed at 1 Hz"):
        detector.detect(new.crop(0, 30).filter(1, None))
