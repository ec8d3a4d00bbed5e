import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_mrcp import ContinuousDetector


@pytest.mark.parametrize("meas_date", [None, 1.7e9])
def test_events_and_annotations_of_a_cropped_raw(detector, new, meas_date, tmp_path):
    new.set_meas_date(meas_date).crop(5)
    found = detector.detect(new)
    assert found.times[0] == pytest.approx(5, abs=0.5)  # the movement at 10 s
    events = found.to_events(event_id=7)
    assert_array_equal(events[:, 0], (found.times * 100).round() + 500)
    onsets = mne.events_from_annotations(new)[0]
    assert found.score(new, onsets).tpr == found.score(new, "movement").tpr >= 7 / 8

    new.set_annotations(found.to_annotations()).save(tmp_path / "a_raw.fif")
    saved = mne.io.read_raw(tmp_path / "a_raw.fif")
    assert_array_equal(mne.events_from_annotations(saved, {"detection": 7})[0], events)


def test_no_detections(training, new):
    found = ContinuousDetector(threshold=1e9).fit(training, "movement").detect(new)
    assert len(found) == len(found.to_annotations()) == len(found.to_data_frame()) == 0
    assert found.to_events().shape == (0, 3)
    assert found.score(new, "movement").tpr == 0
    assert len(found.score(new, "movement").plot(show=False).axes) == 3


def test_bad_spans_are_not_read_crossed_or_scored(eager, new):
    new.annotations.append(15, 10, "BAD_noise")
    new[:, 1500:2500] = np.nan
    found = eager.detect(new)
    assert not ((found.times >= 15) & (found.times < 25 + 1.99)).any()
    score = found.score(new, "movement")
    assert score.duration == pytest.approx(new.n_times / 100 - 10)
    assert score.n_movements == 7


def test_joined_runs_are_detected_as_if_apart(detector, new, simulate):
    second = simulate(2, 5)
    apart = [
        detector.detect(new).times,
        detector.detect(second).times + new.n_times / 100,
    ]
    joined = mne.concatenate_raws([new, second])
    assert_allclose(detector.detect(joined).times, np.concatenate(apart))


def test_one_nan_is_a_gap_that_does_not_spread(detector, new):
    clean = detector.detect(new).times
    new[4, 1400] = np.nan
    with pytest.warns(RuntimeWarning, match="'Cz' is NaN or infinite at 14.000 s"):
        found = detector.detect(new)
    assert_allclose(found.times, clean, atol=0.13)


def test_a_raw_on_disk_is_read_in_pieces(detector, simulate, tmp_path, monkeypatch):
    simulate(3, 70).save(tmp_path / "long_raw.fif")
    raw, sizes = mne.io.read_raw(tmp_path / "long_raw.fif"), []
    expected, read = detector.detect(raw.copy().load_data()).times, raw.get_data

    def spy(*args, **kwargs):
        sizes.append((data := read(*args, **kwargs)).shape[1])
        return data

    monkeypatch.setattr(raw, "get_data", spy)
    assert_array_equal(detector.detect(raw).times, expected)
    assert not raw.preload
    assert max(sizes) < sum(sizes) / 2 == raw.n_times / 2


def test_score_refuses_another_raw_and_wrong_events(detector, new):
    found = detector.detect(new)
    with pytest.raises(ValueError, match="Give the Raw that detect was given"):
        found.score(new.copy().crop(10), "movement")
    with pytest.raises(ValueError, match="outside the recording"):
        found.score(new, np.array([[1_700_000_000, 0, 1]]))
    with pytest.raises(ValueError, match="No annotation is called 'move'"):
        found.score(new, "move")


def test_events_that_resampling_joins_are_scored_in_seconds(detector, new):
    found = detector.detect(new)
    new.annotations.append(10.001, 0, "movement")
    assert found.score(new, "movement").n_movements == 9
    with pytest.warns(RuntimeWarning, match="collide"):
        score = found.score(new, mne.events_from_annotations(new)[0])
    assert score.hits[:2].tolist() == [True, False]


def test_passive_phases_and_ignored_events(eager, detector, new):
    new.annotations.append([0, 3], [8, 0], ["rest", "cue"])
    found = eager.detect(new)
    score = found.score(new, "movement", passive="rest")
    assert score.passive_fp_per_min == pytest.approx((found.times < 8).sum() * 60 / 8)
    assert found.score(new).passive_fp_per_min == found.score(new).fp_per_min
    with pytest.raises(ValueError, match="no duration"):
        found.score(new, "movement", passive="cue")

    events, found = (
        mne.events_from_annotations(new, {"movement": 1})[0],
        detector.detect(new),
    )
    half = found.score(new, events[:4], ignore=events)
    assert (half.n_movements, half.n_false) == (4, found.score(new, events).n_false)
    assert half.duration == pytest.approx(new.n_times / 100 - 4)


def test_the_curve_is_what_other_thresholds_give(detector, training, new):
    curve = detector.detect(new).score(new, "movement").curve()
    assert curve.iloc[0, 1:].tolist() == [0, 0]
    for row in curve.iloc[[30, -20]].itertuples():
        other = ContinuousDetector(threshold=detector.threshold_ + row.offset)
        score = other.fit(training, "movement").detect(new).score(new, "movement")
        assert (score.tpr, score.fp_per_min) == pytest.approx((row.tpr, row.fp_per_min))


def test_window_level_rates(detector, eager, training, new):
    score = detector.detect(new).score(new, "movement")
    assert score.window_tpr > 0.8
    assert score.window_fpr < 0.01
    assert eager.detect(new).score(new, "movement").window_fpr > 0.9
    middle = ContinuousDetector(threshold=0.0).fit(training, "movement")
    assert 0.35 < middle.detect(new).score(new, "movement").window_fpr < 0.65


def test_the_plot_shows_each_detection(detector, new):
    found = detector.detect(new)
    trace, threshold, marks = found.plot(show=False).axes[0].lines
    assert_array_equal(marks.get_xdata(), found.times)
    assert threshold.get_ydata()[0] == detector.threshold_
    assert_allclose(np.interp(found.times, *trace.get_data()), found.scores)
