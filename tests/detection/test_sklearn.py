"""A detector as a scikit-learn estimator."""

import copy
import pickle

import mne
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.model_selection import GridSearchCV, cross_val_score

from mne_mrcp import ContinuousDetector, read_detector
from mne_mrcp.decoding import MRCPDetector


def test_the_score_is_f1_over_all_runs(detector, simulate):
    runs = [simulate(seed, 8, noise_rms=5e-6) for seed in (1, 2)]
    detector = copy.deepcopy(detector).set_params(threshold=2.0)
    scores = [detector.detect(raw).score(raw, "movement") for raw in runs]
    hits, false = (sum(getattr(s, n) for s in scores) for n in ("n_hits", "n_false"))
    precision, recall = hits / (hits + false), hits / 16
    expected = 2 / (1 / precision + 1 / recall)
    assert 0 < expected < 1
    arrays = [mne.events_from_annotations(raw)[0] for raw in runs]
    for events in ("movement", ["movement"] * 2, [["movement"]] * 2, arrays):
        assert detector.score(runs, events) == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore:The data is too short")
def test_a_grid_search_tunes_it_over_runs(simulate):
    runs = [simulate(seed, 12 + seed, noise_rms=8e-6) for seed in range(3)]
    arrays = [mne.events_from_annotations(raw)[0] for raw in runs]
    search = GridSearchCV(ContinuousDetector(), {"l_freq": [0.4, 0.05]}, cv=3)
    assert search.fit(runs, arrays).best_params_ == {"l_freq": 0.05}
    by_name = cross_val_score(ContinuousDetector(), runs, [["movement"]] * 3, cv=3)
    assert by_name.mean() == pytest.approx(search.best_score_, abs=0.05)


def test_what_is_shown_is_what_runs(detector, new, tmp_path):
    changed = copy.deepcopy(detector).set_params(refractory=30.0)
    changed.save(tmp_path / "a.npz")
    for own in (changed, read_detector(tmp_path / "a.npz")):
        assert np.diff(own.detect(new).times).min() >= 30
        assert np.diff(own.stream().push(new.get_data("eeg"))).min() >= 30
    changed.threshold = 99
    assert (changed.threshold_, len(changed.detect(new))) == (99, 0)
    back = changed.set_params(threshold="budget", refractory=2).detect(new)
    assert_array_equal(back.times, detector.detect(new).times)


@pytest.mark.parametrize(
    ("change", "cure"),
    [
        ({"fp_per_min": 0.1}, "recalibrate"),
        ({"refractory": 0.5}, "recalibrate"),
        ({"fp_per_trial": 0.01, "arm_window": 2}, "recalibrate"),
        ({"reject": None}, "recalibrate"),
        ({"h_freq": 3}, "Call fit"),
        ({"picks": ["Cz"]}, "Call fit"),
        ({"estimator": MRCPDetector()}, "Call fit"),
    ],
)
def test_a_change_that_needs_data_is_refused(detector, new, tmp_path, change, cure):
    changed = copy.deepcopy(detector).set_params(**change)
    calls = [changed.stream, lambda: changed.detect(new)]
    calls += [lambda: changed.save(tmp_path / "a.npz")]
    calls += [lambda: changed.recalibrate(new)] * (cure == "Call fit")
    for call in calls:
        with pytest.raises(ValueError, match=cure):
            call()


def test_a_classifier_is_watched_too_and_survives_a_pickle(training):
    detector = ContinuousDetector.from_paper("matched_filter").fit(training, "movement")
    assert pickle.loads(pickle.dumps(detector)).stream().armed
    with pytest.raises(TypeError, match="default classifier"):
        detector.plot()
    with pytest.raises(ValueError, match="estimator__method"):
        detector.set_params(estimator__method="lsda").stream()


def test_start_from_names_the_rules_that_it_does_not_pass_on(detector, training):
    old = copy.deepcopy(detector).set_params(blank=0.5, refractory=5.0)
    with pytest.warns(RuntimeWarning, match="not its refractory=5.0. To keep"):
        ContinuousDetector(blank=0.3).fit(training, "movement", start_from=old)


def test_the_repr_shows_what_was_fitted(detector):
    assert repr(ContinuousDetector(blank=1)) == "ContinuousDetector(blank=1)"
    facts = f"9 channels at 100 Hz, threshold {detector.threshold_:.3g}, AUC"
    assert facts in repr(detector)
    assert "on 40 movements" in repr(detector)


def test_the_template_is_the_simulated_wave(detector, samples):
    line = detector.plot(show=False).axes[0].lines[9]
    times, microvolts = line.get_data()
    assert line.get_label() == "Cz"
    assert -0.1 < times[microvolts.argmin()] < 0.25
    assert -25 < microvolts.min() < -8
    assert read_detector(samples / "detector_v1_default.npz").plot(show=False).axes


def test_the_curve_and_chance_rise_with_the_false_positives(detector, new):
    fig = detector.detect(new).score(new, "movement").plot(show=False)
    curve, chance = (line.get_xydata() for line in fig.axes[-1].lines[:2])
    assert (np.diff(curve, axis=0) >= 0).all()
    rate, percent = chance[-1]
    random = np.random.default_rng(0).poisson(rate / 60, 100_000) > 0
    assert (chance[0, 1], percent) == pytest.approx((0, 100 * random.mean()), abs=0.3)
