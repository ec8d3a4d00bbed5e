"""Arming, blanking, states, and sources that are not quite the training's."""

import warnings

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import resample_poly

from mne_mrcp import ContinuousDetector
from mne_mrcp.detection import cross_validate_detector
from mne_mrcp.detection.online._engine import Schedule


def stimulated(detector, raw, blank, tail=0.1):
    """Add 2 mV and its tail after each trigger. Give the triggers, and the record."""
    data, stream = raw.get_data("eeg"), detector.stream(blank=blank)
    pulse = (
        np.linspace(1, 0.3, 9)[:, None] * 2e-3 * np.exp(-np.arange(300) / 100 / tail)
    )
    found = []
    for at in range(0, data.shape[1], 4):
        for time in stream.push(data[:, at : at + 4]):
            found.append(time)
            data[:, at + 5 : at + 305] += pulse[:, : data.shape[1] - at - 5]
    raw = raw.copy()
    raw[:9] = data
    return np.array(found), raw


def test_a_stream_fires_only_while_it_is_armed(eager, new):
    data, stream = new.get_data("eeg"), eager.stream()
    assert (stream.armed, stream.state) == (True, "paused")
    assert stream.reason == "the wait for a full window"
    assert np.isnan(stream.score)
    stream.disarm()
    assert stream.push(data[:, :400]).size == 0
    assert (stream.state, stream.reason) == ("disarmed", "")
    assert stream.score == pytest.approx(eager.detect(new).trace.score[50])
    stream.arm(0.2)
    assert stream.state == "armed"
    assert_allclose(stream.push(data[:, 400:500]), [4.03, 4.07, 4.11, 4.15, 4.19])
    assert not stream.armed
    stream.arm(0.1, delay=0.5)
    assert_allclose(stream.push(data[:, 500:600]), [5.51, 5.55, 5.59])
    stream.arm()
    assert stream.push(data[:, 600:640]).size == 10
    stream.threshold = 1e9
    assert stream.push(data[:, 640:700]).size == 0
    assert eager.threshold_ == -1e9


def test_a_crossing_while_disarmed_starts_no_refractory_time(detector, new):
    first = detector.detect(new).times[0]
    assert_allclose(
        detector.detect(new, armed=[(first + 0.02, 12)]).times, first + 0.04
    )


def test_lost_samples_use_up_the_armed_time(eager, new):
    data, stream = new.get_data("eeg"), eager.stream()
    stream.arm(5)
    stream.push(data[:, :100], np.arange(100) / 100)
    with pytest.warns(RuntimeWarning, match="gap"):
        assert stream.push(data[:, 600:1000], np.arange(600, 1000) / 100).size == 0


@pytest.mark.parametrize("value", [-1, np.nan, "2", 1.7e9])
def test_bad_steering(detector, value):
    stream = detector.stream()
    for call in (stream.arm, stream.blank):
        with pytest.raises((ValueError, TypeError), match="duration"):
            call(value)
    with pytest.raises(ValueError, match="threshold"):
        stream.threshold = np.nan
    assert stream.armed


def test_the_reason_names_the_artefact(eager, new):
    data, stream = new.get_data("eeg")[:, :500], eager.stream()
    data[5, 400:] += np.linspace(0, 1e-3, 100)
    stream.push(data)
    assert (stream.state, stream.reason) == ("paused", "a large artefact on 'C4'")
    assert np.isnan(stream.score)
    stream.blank(0.1)
    assert stream.state == "blanked"


@settings(max_examples=10)
@given(value=st.sampled_from([np.nan, 1.0, 0.0]), start=st.integers(0, 3000))
def test_no_blanked_sample_is_read(detector, _new, value, start):
    spoilt, span = _new.copy(), [(start / 100, start / 100 + 0.3)]
    spoilt[:, start : start + 30] = value
    clean, other = (detector.detect(x, blanked=span).trace for x in (_new, spoilt))
    assert clean.equals(other)
    inside = clean[clean.time.between(span[0][0], span[0][1] - 0.005)]
    assert (inside.state == "blanked").all()
    assert inside.score.isna().all()


def test_blanking_keeps_a_stimulator_out(detector, simulate):
    raw = simulate(3, 20)
    found, recorded = stimulated(detector, raw, 0.6)
    assert_allclose(found, detector.detect(raw).times, atol=0.13)
    assert_array_equal(detector.detect(recorded, blank=0.6).times, found)


@pytest.mark.parametrize("tail", [0.05, 0.3])
def test_an_artefact_is_bridged_with_no_blank(detector, simulate, tail):
    raw = simulate(3, 12)
    with pytest.warns(RuntimeWarning, match="An artefact follows each trigger"):
        found, recorded = stimulated(detector, raw, 0, tail)
        assert_array_equal(detector.detect(recorded).times, found)
    assert_allclose(found, detector.detect(raw).times, atol=0.2)


@pytest.mark.filterwarnings("ignore:The (signal is [^s]|detector)|Channel")
def test_a_tail_that_outlasts_the_blank_is_reported(detector, simulate):
    with pytest.warns(RuntimeWarning, match="tail reaches the filters.*Raise blank"):
        stimulated(detector, simulate(3, 12), 0.1)


@pytest.fixture(scope="module")
def busy(training):
    detector = ContinuousDetector(threshold=0.5, refractory=0.7, dwell=0.08, blank=0.23)
    return detector.fit(training, "movement")


spans = st.lists(st.tuples(st.integers(0, 7000), st.integers(1, 900)), max_size=3)


@settings(max_examples=12)
@given(
    sizes=st.lists(st.integers(5, 700), min_size=1, max_size=4),
    armed=spans,
    blanked=spans,
    fault=st.sampled_from([1e-7, 1e-4, np.nan, 0.0]),
    start=st.integers(0, 2000),
    cut=st.integers(3000, 7000),
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_any_chunks_equal_replay_and_nothing_uses_the_future(
    busy, _new, sizes, armed, blanked, fault, start, cut
):
    raw = _new.copy()
    raw[4, start : start + 2500] = fault * np.random.default_rng(0).normal(size=2500)
    armed = [(at, 1500) for at, _ in [*armed, (6000, 0)]]
    blanked = [(at, size // 10 + 1) for at, size in blanked]
    steering = {
        name: [(at / 100, (at + size) / 100) for at, size in items]
        for name, items in (("armed", armed), ("blanked", blanked))
    }
    expected = busy.detect(raw, **steering)
    assert len(expected) > 0
    assert expected.bad_channels == ["Cz"]

    data, stream, found = raw.get_data("eeg"), busy.stream(), []
    stream.disarm()
    edges = {*np.resize(sizes, 2000).cumsum(), *(at for at, _ in armed + blanked)}
    edges = sorted({0, *(edge for edge in edges if edge < raw.n_times)})
    for first, chunk in zip(edges, np.split(data, edges[1:], axis=1), strict=True):
        for call, items in ((stream.arm, armed), (stream.blank, blanked)):
            for size in (size for at, size in items if at == first):
                call(size / 100)
        found += [*stream.push(chunk)]
    assert_array_equal(found, expected.times)

    raw[:, cut:] = raw.get_data(start=cut)[::-1]
    before, after = expected.trace, busy.detect(raw, **steering).trace
    before, after = (x[x.time < cut / 100] for x in (before, after))
    assert before.state.equals(after.state)
    assert_allclose(before.score, after.score, atol=1e-8)


@given(st.lists(st.tuples(st.integers(0, 40), st.integers(0, 40)), max_size=6))
def test_a_schedule_is_the_union_of_its_spans(pairs):
    expected = [any(a <= at < b for a, b in pairs) for at in range(45)]
    assert Schedule(pairs).covers(np.arange(45)).tolist() == expected


def test_trials_are_counted_one_by_one(detector, new):
    onsets, times = new.annotations.onset, detector.detect(new).times
    assert_allclose(times[:2], onsets[:2], atol=0.5)
    claimed = np.array([onsets[0], onsets[0] + 4, onsets[1] + 1.2, onsets[3]])
    events = np.c_[(100 * claimed).round(), np.zeros(4), np.ones(4)].astype(int)
    starts = np.array([2, onsets[0] - 1, onsets[0] + 3, onsets[1] - 1, times[2] - 1])
    new.annotations.append(starts, 0, "cue")
    found = detector.detect(new, armed="cue", arm_window=2.5)
    score = found.score(new, events)
    assert score.trials.outcome.tolist() == ["quiet", "hit", "miss", "false", "false"]
    assert (score.n_movements, score.n_hits, score.duration) == (
        3,
        1,
        pytest.approx(12.5),
    )
    assert score.fp_per_trial == score.to_data_frame().fp_per_trial[0] == 0.4
    assert "2 of 5 trials" in repr(score)
    assert score.curve().tpr.max() >= score.tpr
    assert "armed" in [
        text.get_text() for text in found.plot(show=False).legends[0].texts
    ]
    with pytest.raises(ValueError, match="no duration.*arm_window"):
        detector.detect(new, armed="cue")
    with pytest.raises(ValueError, match="no trials"):
        _ = detector.detect(new).score(new, events).trials


def test_a_budget_per_trial_holds_and_is_used(simulate):
    shares = []
    for seed in range(3):
        detector = ContinuousDetector(fp_per_trial=0.1, arm_window=2.5)
        detector.fit(simulate(seed, noise_rms=14e-6), "movement")
        rest = simulate(seed + 10, 0, rest=900, noise_rms=14e-6)
        rest.annotations.append(np.arange(5, 900, 4.0), 0, "cue")
        shares.append(detector.detect(rest, armed="cue").score(rest).fp_per_trial)
    assert 0.04 < np.mean(shares) < 0.12
    with pytest.raises(ValueError, match="fp_per_trial needs arm_window"):
        ContinuousDetector(fp_per_trial=0.1).fit(rest, "cue")


def test_cross_validation_by_trial(training, simulate):
    raw = training.copy()
    raw.annotations.append(raw.annotations.onset[::2] - 1.5, 0, "cue")
    detector = ContinuousDetector(fp_per_trial=0.1, arm_window=(0.5, 2.5))
    rest = simulate(9, 0, rest=1)
    score = cross_validate_detector(
        detector, raw, "movement", armed="cue", cv=2, rest=rest
    )
    assert (score.n_movements, len(score.trials)) == (20, 30)
    assert score.tpr > 0.7


@pytest.mark.parametrize("packet", [12, 50, 100])
def test_packets_stamped_on_arrival_lose_nothing_but_a_real_gap(detector, new, packet):
    data, index = new.get_data("eeg"), np.arange(new.n_times)
    stamps = (index // packet + 1) * packet / 100 + index % packet * 1e-5
    stream = detector.stream()
    found = [stream.push(data[:, i : i + 7], stamps[i : i + 7]) for i in index[::7]]
    samples = (100 * detector.detect(new).times).round().astype(int)
    assert_array_equal(np.concatenate(found), stamps[samples])
    kept, stream = np.r_[:1200, 1500:3000], detector.stream()
    with pytest.warns(RuntimeWarning, match="gap of 3.000 s"):
        stream.push(data[:, kept], stamps[kept])
    assert stream.n_lost == 300


def test_a_source_at_a_multiple_of_the_rate_with_other_channels(detector, new):
    data = new.get_data()[::-1]
    data = resample_poly(data - data[:, :1], 3, 1, axis=1, padtype="line")
    stamps, found = np.arange(data.shape[1]) / 300, []
    for size in (50, 10**6):
        stream = detector.stream(ch_names=new.ch_names[::-1], sfreq=300)
        starts = range(0, stamps.size, size)
        parts = [
            stream.push(data[:, i : i + size], stamps[i : i + size]) for i in starts
        ]
        found.append(np.concatenate(parts))
    assert_array_equal(*found)
    assert_allclose(found[0], detector.detect(new).times, atol=0.05)
    with pytest.raises(ValueError, match="250 Hz.*no multiple"):
        detector.stream(sfreq=250)


def test_a_recording_given_twice_is_refused(simulate):
    raw, detector = simulate(0, 30), ContinuousDetector()
    for twice in (
        [raw, raw],
        [raw.copy().crop(0, 200), raw.copy().crop(150.07)],
        mne.concatenate_raws([raw.copy(), raw.copy()]),
    ):
        with pytest.raises(ValueError, match="tested on what it has learned"):
            cross_validate_detector(detector, twice, "movement")
    with pytest.warns(RuntimeWarning, match="that recording 1 also has"):
        detector.fit(raw, "movement", rest=raw)


def test_refit_equals_fit(detector, training):
    other = ContinuousDetector()
    with warnings.catch_warnings(action="ignore"):
        cross_validate_detector(other, training, "movement", cv=2, refit=True)
    assert other.threshold_ == detector.threshold_
