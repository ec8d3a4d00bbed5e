import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_mrcp.measures import compute_lrp, measure_mrcp
from mne_mrcp.preprocessing import prepare_trials
from mne_mrcp.simulation import simulate_raw


def test_measures_are_those_of_the_library(run, listed, raw):
    study = run(listed(raw), measures={"channels": ["C3", "Oz"]})
    expected = measure_mrcp(prepare_trials(raw, emg="TA", verbose=False)[0], "C3")
    rows = study.measures.set_index("site")
    assert_allclose(
        rows.loc["C3", ["value", "sme"]], expected[["value", "sme"]], rtol=1e-3
    )
    assert rows.loc["Oz", "note"] == "Oz is absent or bad"


def test_cleaned_epochs_give_the_labels_of_their_recording(run, listed, raw, tmp_path):
    prepare_trials(raw, emg="TA", verbose=False)[0].save(
        tmp_path / "a-epo.fif", verbose="error"
    )
    study = run(listed(raw, raw, file=["0_raw.fif", "a-epo.fif"]))
    first, second = study.fits.values()
    assert_allclose(first.data, second.data, atol=1e-9)
    assert "One file held cleaned epochs" in study.methods
    assert any("source of the onsets" in text for text in study.warnings)


def test_the_lrp_of_each_person_and_its_onset(run, listed):
    options = {"n_movements": 12, "interval": (6, 7), "sfreq": 100, "noise_rms": 1e-6}
    raws = [
        simulate_raw(lrp=12e-6, lrp_onset=onset, random_state=seed, **options)[0]
        for seed, onset in enumerate([-0.4, -0.8] * 3)
    ]
    study = run(
        listed(*raws, participant=[*"aabbcc"], session=[1, 2] * 3),
        onsets={"events": {"left": "left", "right": "right"}},
        measures={"lrp": ["left", "right"]},
        statistics={"primary": "late_mean at LRP"},
    )
    epochs = prepare_trials(raws[0], ["left", "right"], verbose=False)[0]
    with mne.use_log_level("error"):
        expected = measure_mrcp(compute_lrp(epochs["left"], epochs["right"]))
    assert_allclose(
        study.measures.query("site == 'LRP'")["value"][: len(expected)],
        expected["value"],
        atol=0.02,
    )
    onset = study.onsets.set_index("feature").loc["lrp_onset"]
    assert onset["estimate"] == pytest.approx(
        -0.2, abs=0.05
    )  # half the peak moves half as far
    assert "late_mean at LRP (LRP), 2 - 1: -" in study.summary
    assert (
        np.min(study.plot_averages(site="LRP", show=False).axes[0].lines[1].get_ydata())
        < -9
    )


def test_cue_locked_epochs_are_labelled_at_the_named_movement(run, listed, raw):
    raw.filter(0.05, 5, method="iir")
    onsets = raw.annotations.onset
    raw.annotations.append(onsets - np.linspace(0.4, 0.6, onsets.size), 0, "cue")
    events = mne.events_from_annotations(raw, {"cue": 1})
    source = listed(raw, raw, file=["0_raw.fif", "x-epo.fif"], events="movement")
    mne.Epochs(raw, *events, -3, 3, None).save(source.with_name("x-epo.fif"))
    whole, cut = run(source).fits.values()
    assert cut.pn_time == pytest.approx(whole.pn_time, abs=0.02)
