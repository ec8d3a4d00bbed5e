import copy
import pickle

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import NotFittedError
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from mne_mrcp import ContinuousDetector, MRCPDetector
from mne_mrcp.decoding import ChannelContrast, FisherDiscriminant
from mne_mrcp.detection._options import DetectorOptions


def scaled(raw, factor):
    return raw.copy().apply_function(lambda x: x * factor)


def hit_rate(detector, raw, events="movement"):
    return detector.detect(raw).score(raw, events).tpr


def test_it_finds_new_movements_within_the_budget(detector, simulate):
    raw = simulate(5, 60)
    score = detector.detect(raw).score(raw, "movement")
    assert score.tpr >= 0.9
    assert score.fp_per_min <= 1
    assert score.median_latency < 0.1
    assert detector.ch_names_ == raw.ch_names[:9]


def test_the_budget_holds_on_new_rest_and_is_used(simulate):
    rates = []
    for seed in range(3):
        detector = ContinuousDetector(fp_per_min=2)
        detector.fit(simulate(seed, noise_rms=14e-6), "movement")
        rest = simulate(seed + 10, 0, rest=900, noise_rms=14e-6)
        rates.append(detector.detect(rest).score(rest).fp_per_min)
    assert 1 < np.mean(rates) < 2.5


def test_a_short_recording_warns_and_rest_cures_it(simulate):
    short, rest = simulate(0, 12), simulate(1, 0, rest=150)
    with pytest.warns(RuntimeWarning, match="too short to verify.*rest recording"):
        usual = ContinuousDetector().fit(short, "movement")
    with pytest.warns(RuntimeWarning, match="too short"):
        strict = ContinuousDetector(fp_per_min=0.001).fit(short, "movement")
    assert strict.threshold_ > usual.threshold_
    assert hit_rate(ContinuousDetector().fit(short, "movement", rest=rest), short) > 0.8


@settings(max_examples=5)
@given(size=st.sampled_from([0, 1e-4, 1e3, np.nan]), seed=st.integers(0, 9))
def test_emg_eog_and_stim_change_nothing(detector, training, _new, size, seed):
    def replaced(raw):
        info = mne.create_info(["STI"], 100, "stim")
        raw = raw.copy().add_channels(
            [mne.io.RawArray(np.zeros((1, raw.n_times)), info)], force_update_info=True
        )
        raw[9:, :] = size * np.random.default_rng(seed).normal(size=(3, raw.n_times))
        return raw

    other = clone(detector).fit(replaced(training), "movement")
    found, expected = other.detect(replaced(_new)), detector.detect(_new)
    assert_array_equal(found.times, expected.times)
    assert_array_equal(found.scores, expected.scores)


def test_channels_are_matched_by_name(detector, new):
    expected = detector.detect(new).times
    new.reorder_channels(new.ch_names[::-1])
    new.rename_channels({"Cz": "EEG CZ-REF", "C3": "C3.."})
    assert_array_equal(detector.detect(new).times, expected)
    new.info["bads"] = ["Pz"]
    with pytest.warns(RuntimeWarning, match="'Pz'.*bad"):
        detector.detect(new)
    with pytest.raises(ValueError, match="'Pz'"):
        detector.detect(new.drop_channels("Pz"))


def test_units(detector, training, new):
    micro = clone(detector).fit(scaled(training, 1e6), "movement")
    assert_array_equal(micro.detect(scaled(new, 1e6)).times, detector.detect(new).times)
    for fitted, raw in ((micro, new), (detector, scaled(new, 1e6))):
        with pytest.warns(RuntimeWarning, match="microvolts"):
            fitted.detect(raw)


def test_bad_flat_and_average_referenced_channels(training, new):
    raw = training.copy().set_eeg_reference()
    new.set_eeg_reference()
    assert hit_rate(ContinuousDetector().fit(raw, "movement"), new) > 0.7
    raw.info["bads"] = ["F3"]
    raw[2, :] = 0
    with pytest.warns(RuntimeWarning, match="leaves out.*'F4'"):
        detector = ContinuousDetector().fit(raw, "movement")
    assert detector.ch_names_ == ["Fz", "C3", "Cz", "C4", "P3", "Pz", "P4"]
    assert hit_rate(detector, new) > 0.7


def test_one_channel_and_csd(training, new):
    assert hit_rate(ContinuousDetector(picks="cz").fit(training, "movement"), new) > 0.5
    info = mne.create_info(training.ch_names, 100, ["csd"] * 9 + ["eog", "emg"])
    csd = mne.io.RawArray(training.get_data(), info)
    csd.set_annotations(training.annotations)
    assert len(ContinuousDetector().fit(csd, "movement").ch_names_) == 9


def test_coarse_quantisation_is_not_flatness(training, new):
    def coarse(raw):
        return raw.copy().apply_function(lambda x: np.round(x / 1e-5) * 1e-5)

    assert (
        hit_rate(ContinuousDetector().fit(coarse(training), "movement"), coarse(new))
        > 0.6
    )


@pytest.mark.parametrize("sfreq", [128, 512.5])
def test_other_rates(simulate, detector, sfreq):
    raw, new = simulate(0, 30, sfreq=sfreq), simulate(1, 8, sfreq=sfreq)
    assert hit_rate(ContinuousDetector().fit(raw, "movement"), new) > 0.7
    with pytest.raises(ValueError, match=f"{sfreq} Hz.*100 Hz"):
        detector.detect(new)


def test_a_nearly_noiseless_movement_is_no_artefact_and_not_too_early(simulate):
    quiet = {"noise_rms": 3e-7, "alpha_rms": 0, "blinks_per_min": 0, "drift": 0}
    detector = ContinuousDetector().fit(simulate(0, **quiet), "movement")
    assert hit_rate(detector, simulate(1, 20, **quiet)) >= 0.9


def test_runs_and_events_arrays(simulate):
    runs = [simulate(seed, 18).crop(3) for seed in (0, 1)]
    before = runs[0].get_data()
    arrays = [mne.events_from_annotations(raw)[0] for raw in runs]
    named = ContinuousDetector().fit(runs, "movement")
    assert ContinuousDetector().fit(runs, arrays).threshold_ == pytest.approx(
        named.threshold_
    )
    assert_array_equal(runs[0].get_data(), before)
    with pytest.raises(ValueError, match="one events array for each"):
        ContinuousDetector().fit(runs, arrays[0])
    with pytest.raises(ValueError, match="Run 3 of 3 has none.*rest"):
        ContinuousDetector().fit([*runs, simulate(2, 0)], "movement")


def test_bad_spans_do_not_reach_the_training(training):
    raw = training.copy()
    raw.annotations.append(100, 30, "BAD_noise")
    expected = ContinuousDetector().fit(raw, "movement").threshold_
    raw[:, 10_000:13_000] = 1.0
    assert ContinuousDetector().fit(raw, "movement").threshold_ == expected


def test_recalibration_restores_the_budget_and_keeps_the_classifier(simulate):
    detector = ContinuousDetector(fp_per_min=2)
    detector.fit(simulate(0, noise_rms=12e-6), "movement")
    noisy = [simulate(seed, 0, rest=500, noise_rms=28e-6) for seed in (1, 2)]
    estimator, stream = detector.estimator_, detector.stream(hold_if_unreliable=False)
    with pytest.warns(RuntimeWarning, match="far noisier.*budget"):
        before = detector.detect(noisy[1], hold_if_unreliable=False)
    assert before.score(noisy[1]).fp_per_min > 3
    assert detector.recalibrate(noisy[0]) is detector
    assert detector.estimator_ is estimator
    assert 0.7 < detector.detect(noisy[1]).score(noisy[1]).fp_per_min < 3
    with pytest.warns(RuntimeWarning, match="far noisier"):
        assert_array_equal(stream.push(noisy[1].get_data("eeg")), before.times)


def test_recalibration_takes_new_parameters_and_refuses_bad_data(detector, simulate):
    detector, raw = copy.deepcopy(detector), simulate(4)
    assert detector.set_params(threshold=2.5).recalibrate(raw).threshold_ == 2.5
    with pytest.raises(ValueError, match="needs movements"):
        detector.set_params(threshold="knee").recalibrate(raw)
    assert hit_rate(detector.recalibrate(raw, "movement"), raw) > 0.85
    with pytest.raises(ValueError, match="microvolts"):
        detector.recalibrate(scaled(raw, 1e6), "movement")
    raw[4, :] = 0
    with pytest.raises(ValueError, match="'Cz'.*flat"):
        detector.recalibrate(raw, "movement")


@pytest.mark.parametrize(
    "estimator",
    [
        MRCPDetector("lsda", classifier="fld"),
        make_pipeline(StandardScaler(), LinearDiscriminantAnalysis("lsqr", "auto")),
        make_pipeline(ChannelContrast({"Cz": 1, "Pz": -1}), FisherDiscriminant()),
    ],
)
def test_any_classifier_of_windows(estimator, training, new):
    detector = ContinuousDetector(estimator, step=0.1, h_freq=3).fit(
        training, "movement"
    )
    assert hit_rate(detector, new) >= 0.5
    assert all(v is None for k, v in estimator.get_params().items() if "info" in k)


def test_only_a_refusal_of_three_axes_flattens_the_windows(new):
    """As rows they would be one channel, and the missing Cz would go unnoticed."""
    detector = ContinuousDetector(MRCPDetector("lsda"), picks=["C3", "C4"], threshold=0)
    with pytest.raises(ValueError, match="Cz"):
        detector.fit(new, "movement")
    detector.set_params(estimator=LinearDiscriminantAnalysis()).fit(new, "movement")
    assert detector.estimator_.n_features_in_ == 2 * 50


def test_the_parameters_are_the_options():
    assert ContinuousDetector().get_params() == dict(DetectorOptions())
    assert all(
        f"{name} : " in ContinuousDetector.__doc__ for name in DetectorOptions.specs()
    )


def test_a_classifier_with_probabilities_only(training, new):
    detector = ContinuousDetector(GaussianNB(), picks="Cz", threshold=0.5)
    scores = detector.fit(training, "movement").detect(new).scores
    assert 0.5 < scores.min() <= scores.max() <= 1


@pytest.mark.parametrize("method", ["lsda", "lpp", "matched_filter", "mf_svm"])
def test_the_papers(method, training, new):
    detector = ContinuousDetector.from_paper(method).fit(training, "movement")
    score = detector.detect(new).score(new, "movement")
    assert score.tpr >= 0.5 > score.chance_tpr
    lags = detector._model.lags
    assert 0.05 < lags[0] < 0.3  # the simulated peak, and the filter's delay
    assert_allclose(lags - lags[0], np.arange(11) / 20 if method[0] == "l" else 0)
    assert ContinuousDetector.from_paper(method, fp_per_min=2).threshold == "budget"


def test_mf_svm_has_a_template_for_each_condition(simulate):
    raw = simulate(0, 20, emergency=0.5)

    def n_features(events):
        fitted = ContinuousDetector.from_paper("mf_svm").fit(raw, events).estimator_
        return len(fitted.get_feature_names_out())

    assert n_features(["planned", "emergency"]) == n_features("movement") + 1


def test_a_high_passed_recording_warns(training):
    with pytest.warns(RuntimeWarning, match="high-passed at 0.5 Hz"):
        ContinuousDetector().fit(training.copy().filter(0.5, None), "movement")


def test_it_pickles(detector, new):
    other = pickle.loads(pickle.dumps(detector))
    assert_array_equal(other.detect(new).times, detector.detect(new).times)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"fp_per_min": 0}, "fp_per_min must be above 0"),
        ({"threshold": "auto"}, "'budget', or 'knee'"),
        ({"h_freq": 30}, "carry up to 12.5 Hz"),
        ({"l_freq": 9}, "l_freq must be below"),
        ({"window_length": 2000}, "in seconds"),
        ({"shifts": []}, "1 to 100 times"),
        ({"align": "cue"}, "'onset', 'peak'"),
        ({"dwell": -1}, "dwell"),
        ({"refractory": 0}, "refractory"),
        ({"reject": 1e-4}, "reject must be above 1"),
        ({"estimator": "lsda"}, "MRCPDetector"),
        ({"picks": ["Oz"]}, "'Oz'"),
    ],
)
def test_bad_parameters(params, message, new):
    with pytest.raises((ValueError, TypeError), match=message):
        ContinuousDetector(**params).fit(new, "movement")


def test_bad_training_data(simulate, new):
    with pytest.raises(NotFittedError):
        ContinuousDetector().detect(new)
    with pytest.raises(TypeError, match="a Raw or a list"):
        ContinuousDetector().fit(new.get_data(), "movement")
    with pytest.raises(ValueError, match="Only 3 movement"):
        ContinuousDetector().fit(simulate(0, 3), "movement")
    with pytest.raises(ValueError, match="of the data is rest"):
        ContinuousDetector().fit(simulate(0, interval=(2, 2)).crop(9, 89), "movement")
    with pytest.raises(ValueError, match="Every channel is flat"):
        ContinuousDetector().fit(scaled(new, 0), "movement")
    with pytest.raises(ValueError, match="no good EEG"):
        ContinuousDetector().fit(new.pick(["TA", "EOG"]), "movement")
