from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from spasms import with_spasms

from mne_mrcp import fit_mrcp
from mne_mrcp._utils import provenance_of
from mne_mrcp.io import read_onsets
from mne_mrcp.preprocessing import TrialRecord, prepare_trials
from mne_mrcp.preprocessing._corrections import replay
from mne_mrcp.preprocessing._internal import (
    Action,
    Correction,
    Memo,
    TrialRecipe,
    read_corrections,
    run_pipeline,
    write_corrections,
    write_movements,
)
from mne_mrcp.simulation import simulate_raw

ADD, MOVE, DELETE, DROP, KEEP, BAD, GOOD = Action
QUIET = {"sfreq": 125, "noise_rms": 3e-6, "n_movements": 16}


def cut(raw, *corrections, **options):
    options = options or {"emg": "TA"}
    return cut_by(raw, TrialRecipe(**options, corrections=corrections))


def cut_by(raw, recipe):
    record = TrialRecord()
    return run_pipeline(raw, recipe, record), record.runs[0]


@pytest.fixture(scope="module")
def spasms():
    return with_spasms()


@pytest.fixture(scope="module")
def spoilt():
    """A recording with an artefact in its fourth trial, and its onsets."""
    raw, truth = simulate_raw(**QUIET)
    at = round(125 * truth.onsets[3])
    raw["Cz", at : at + 100] = raw["Cz", at : at + 100][0] + 300e-6 * np.hanning(100)
    return raw, truth.onsets


@given(
    st.lists(st.tuples(st.sampled_from([ADD, MOVE, DELETE, KEEP]), st.integers(0, 5)))
)
def test_a_log_gives_the_same_onsets_when_the_automatic_ones_shift(steps):
    automatic, corrections = 10.0 * np.arange(1, 5), []
    present = dict.fromkeys(automatic.tolist(), True)
    for action, index in steps:
        time = sorted(present)[index % len(present)]
        fresh = max(present) + 3
        if action is MOVE:
            del present[time]
        present[fresh if action in (ADD, MOVE) else time] = action is not DELETE
        onset, new = fresh if action is ADD else time, fresh if action is MOVE else None
        corrections.append(Correction(action, onset, new))
    expected = sorted(time for time, is_there in present.items() if is_there)
    for shift in (0, 0.1):
        onsets, unmatched = replay(automatic + shift, corrections)
        found = [own.time for own in onsets if own.decision is not DELETE]
        assert found == pytest.approx(expected, abs=shift + 1e-9) and not unmatched


def test_spasms_are_flagged_and_deleting_them_gives_the_sound_recording(spasms):
    raw, _, times = spasms
    epochs, run = cut(raw)
    doubted = run.movements.query("doubt != ''")["onset"]
    assert doubted.to_numpy() == pytest.approx(times, abs=0.05)
    with pytest.warns(RuntimeWarning, match="doubtful_onsets"):
        assert "doubtful_onsets" in fit_mrcp(epochs.average()).flags
    with pytest.warns(RuntimeWarning, match="doubtful_onsets"):
        fit = fit_mrcp(prepare_trials(raw, emg="TA", overlap=None)[0])
    assert "overlap" not in fit.flags

    sound = cut(simulate_raw(**QUIET)[0])[0].get_data()
    for action in (DELETE, DROP):  # a dropped spasm must get no MRCP to subtract
        epochs, run = cut(raw, *(Correction(action, time) for time in times))
        # Dropped epochs still take part in the regression of the eyes.
        assert np.abs(epochs.get_data().mean(0) - sound.mean(0)).max() < 0.5e-6
        assert run.corrections == {"deleted" if action is DELETE else "dropped": 5}
    confirmed, _ = cut(raw, *(Correction(KEEP, time) for time in times))
    assert len(confirmed) > 16 and not provenance_of(confirmed.info).doubtful_onsets


def test_spasms_like_movements_show_by_the_pace_and_a_quick_pace_is_no_doubt():
    run = cut(with_spasms(duration=0.45)[0])[1]
    assert (run.movements["doubt"] == "out of rhythm").sum() >= 3
    epochs, _ = cut(simulate_raw(**QUIET | {"n_movements": 30}, interval=(2, 8))[0])
    assert not provenance_of(epochs.info).doubtful_onsets


def test_moved_and_added_onsets_give_the_epochs_of_those_events(spoilt):
    raw, onsets = spoilt
    edits = Correction(MOVE, onsets[1], onsets[1] + 0.4), Correction(ADD, 4.0)
    epochs, run = cut(raw, *edits, events="movement")
    times = np.r_[4.0, onsets + 0.4 * (np.arange(16) == 1)]
    events = np.c_[np.round(125 * times), np.zeros(17), np.ones(17)].astype(int)
    assert np.array_equal(epochs.get_data(), prepare_trials(raw, events)[0].get_data())
    assert run.movements["correction"][:3].tolist() == ["added", "", "moved"]
    assert "1 onset moved, 1 onset added" in str(run) and run.source == "events"
    with pytest.warns(RuntimeWarning, match="'5.00 s' match no onset"):
        assert cut(raw, Correction(DELETE, 5.0))[1].n_found == 16


@pytest.mark.parametrize("reject", ["auto", 200e-6])
def test_a_trial_is_restored_against_either_rule(spoilt, reject):
    raw, onsets = spoilt
    recipe = TrialRecipe(emg="TA", reject=reject)
    before = cut_by(raw, recipe)[1].movements["kept"]
    edits = [Correction(KEEP, time) for time in onsets[[3, 4]]]
    epochs, run = cut_by(raw, recipe.replace(corrections=edits))
    assert before[4] and not before[3] and len(epochs) == before.sum() + 1
    assert run.corrections == {"restored": 1}


def test_channels_are_marked_by_the_name_in_the_file(spoilt):
    raw = spoilt[0].copy().apply_function(lambda x: 20 * x, "P4")
    raw.info["bads"] = ["F3"]
    marks = [(BAD, "C3"), (GOOD, "P4"), (GOOD, "F3"), (BAD, "C4"), (GOOD, "C4")]
    edits = [Correction(action, channel=name) for action, name in marks]
    recipe = TrialRecipe(emg="TA", rename={"C3": "C1"})
    epochs, run = cut_by(raw, recipe.replace(corrections=edits))
    raw.info["bads"] = ["C3"]
    same = cut_by(raw, recipe.replace(never_bad="P4"))[0]
    assert np.array_equal(epochs.get_data(), same.get_data())
    assert run.bads == {"C1": "by hand"} and run.corrections == {"bad": 1, "good": 2}


@pytest.mark.parametrize("options", [{}, {"reference": "average"}, {"ica": True}])
def test_a_memo_changes_no_number(options):
    raw, truth = simulate_raw(**QUIET | {"n_movements": 6})
    recipe, memo = TrialRecipe(emg="TA", **options), Memo()
    edits = Correction(DELETE, truth.onsets[2]), Correction(BAD, channel="C3")
    for count in (0, 2, 1):
        own = recipe.replace(corrections=edits[:count])
        quick = cut_by(raw, own.replace(memo=memo))[0].get_data()
        if count:
            assert np.allclose(quick, cut_by(raw, own)[0].get_data(), 0, 1e-13)


def test_a_correction_holds_on_the_clock_of_the_eeg():
    raw, truth = simulate_raw(**QUIET)
    second = raw.copy().pick("TA").crop(2)
    second = mne.io.RawArray(second.get_data(), second.info)
    recipe = TrialRecipe(emg="TA", second_file=second, offset=2.0)
    edit = Correction(MOVE, truth.onsets[0], 9.0)
    run = cut_by(raw.drop_channels("TA"), recipe.replace(corrections=[edit]))[1]
    assert run.movements["onset"][0] == 9.0 and not run.movements["doubt"].any()


def test_movements_tsv_comes_back_as_it_is_and_edited(spoilt, tmp_path):
    raw, path = spoilt[0], tmp_path / "movements.tsv"
    epochs, run = cut(raw)
    write_movements(path, run.movements, overwrite=False)
    again, record = prepare_trials(raw, onsets=path)
    assert np.array_equal(again.get_data(), epochs.get_data())
    assert not record.runs[0].corrections and len(read_onsets(path, raw)) == 15

    table = pd.read_csv(path, sep="\t", dtype={"reason": str})
    table.loc[[3, 5, 6], "kept"] = ["YES", "no", "FALSE"]
    table.loc[6, "reason"] = "a cough"
    table[::-1].to_csv(path, sep=";", decimal=",", index=False)
    run = prepare_trials(raw, onsets=path)[1].runs[0]
    assert run.corrections == {"restored": 1, "deleted": 1, "dropped": 1}
    assert (
        not prepare_trials(raw, onsets=path, reject=200e-6)[1].runs[0].movements.kept[3]
    )
    for column, cell, text in (("kept", "maybe", "yes, no"), ("onset", 1e4, "outside")):
        table.assign(**{column: cell}).to_csv(path, index=False)
        with pytest.raises(ValueError, match=f"line 2.*{text}"):
            prepare_trials(raw, onsets=path)


def test_the_table_of_corrections(samples, tmp_path):
    corrections, path = (
        read_corrections(samples / "corrections_v1.tsv"),
        tmp_path / "c.tsv",
    )
    assert [own.action for own in corrections] == list(Action)
    assert corrections[1] == Correction(MOVE, 18.25, 18.1, "", "r0123456789ab", True)
    corrections = (*corrections, replace(corrections[-1], channel="=A1"))
    write_corrections(path, corrections)
    assert read_corrections(path) == corrections
    text = path.read_text()
    for old, new, error in (
        ("drop", "dorp", "line 5: the action"),
        ("18.1", "n/a", "line 3"),
        ("\t1\n", "\t2\n", "Upgrade"),
    ):
        path.write_text(text.replace(old, new))
        with pytest.raises(ValueError, match=error):
            read_corrections(path)
