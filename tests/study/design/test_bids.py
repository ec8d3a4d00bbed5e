import json

import mne
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mne_mrcp.commands import main
from mne_mrcp.datasets import load_dorsiflexion
from mne_mrcp.simulation import simulate_study

mne_bids = pytest.importorskip("mne_bids")
SMALL = {"n_participants": 2, "n_runs": 2, "n_movements": 6, "sfreq": 125}
EVENTS = {"events": "movement"}


@pytest.fixture
def root(tmp_path):
    simulate_study(tmp_path / "bids", **SMALL)
    return tmp_path / "bids"


def part(root, person, session, run, suffix):
    return next(root.glob(f"sub-{person}/ses-{session}/eeg/*run-*{run}_{suffix}"))


def test_bids_equals_a_table_and_its_sidecars_count(run, root, tmp_path):
    simulate_study(tmp_path / "fif", layout="table", **SMALL)
    out = "bids/derivatives/mne-mrcp"
    ours, listed = (
        run(root, out, onsets=EVENTS),
        run(tmp_path / "fif/files.tsv", onsets=EVENTS),
    )
    assert list(ours.fits) == list(listed.fits) and not ours.warnings
    assert set(ours.runs["notes"]) == {""}
    for key, fit in ours.fits.items():
        assert_allclose(fit.data, listed.fits[key].data, atol=1e-9)

    events = part(root, "01", "pre", 1, "events.tsv")
    events.write_text("".join(events.read_text().splitlines(True)[:-1]))
    channels = part(root, "01", "pre", 2, "channels.tsv")
    table = pd.read_csv(channels, sep="\t", keep_default_na=False)
    table.loc[table["name"] == "C4", "status"] = "bad"
    table.assign(low_cutoff=0.5).to_csv(channels, sep="\t", index=False)
    sidecar = part(root, "01", "post", 1, "eeg.json")
    sidecar.write_text(
        json.dumps(json.loads(sidecar.read_text()) | {"EEGReference": "A1"})
    )
    part(root, "01", "post", 2, "eeg.vhdr").unlink()
    data = part(root, "02", "pre", 1, "eeg.eeg")
    data.write_bytes(data.read_bytes()[: 44 * 3000])
    part(root, "02", "pre", 2, "events.tsv").write_text("onset\tduration\ttrial_type\n")
    (root / "sub-03").mkdir()
    study = run(root, out, onsets=EVENTS, options={"overwrite": True})
    runs = study.runs
    assert runs["trials_kept"][0] == 5 and runs["interpolated"][1] == "C4"
    assert "high_pass" in study.features["flags"][0]
    assert "missing" in runs["error"][3] and "truncated" in runs["error"][4]
    assert "No annotation" in runs["error"][5]
    for words in ("'03'", "high-pass", "reference"):
        assert any(words in text for text in study.warnings)


def test_label_and_study_see_the_pause_in_the_data_file(run, root, capsys):
    path = part(root, "01", "pre", 1, "eeg.vhdr")
    events = part(root, "01", "pre", 1, "events.tsv")
    onset = (
        pd.read_csv(events, sep="\t").query("trial_type == 'movement'").onset.iloc[2]
    )
    with path.with_suffix(".vmrk").open("a") as file:
        file.write(f"Mk99=New Segment,,{round(onset * 125)},1,0\n")
    with events.open("a") as file:
        file.write("-1.5\t0\tmovement\t1\tn/a\nn/a\t0\tmovement\t1\tn/a\n")
    study = run(root, onsets=EVENTS, input={"exclude": "02", "sessions": "pre"})
    assert study.runs["trials_kept"].tolist() == [5, 6]
    main(["label", str(path), "--events", "movement"])
    assert "5 trials)" in capsys.readouterr().out


def test_a_lock_that_a_killed_run_left_changes_nothing(run, root, monkeypatch):
    monkeypatch.setattr("mne_bids._fileio.DEFAULT_LOCK_TIMEOUT", 0.01, raising=False)
    sidecar = part(root, "01", "pre", 1, "eeg.json")
    sidecar.with_suffix(".json.lock").touch()
    study = run(root, onsets=EVENTS, input={"exclude": "02", "sessions": "pre"})
    assert study.runs["trials_kept"].tolist() == [6, 6] and not study.warnings


@pytest.mark.slow
def test_a_planted_change_in_22_people_is_recovered(run, tmp_path):
    truth = simulate_study(tmp_path / "bids", change={"late": 4e-6}, random_state=7)
    study = run(tmp_path / "bids")
    means = truth.groupby(["session", "feature"])["value"].mean()
    found = study.comparisons.set_index("feature")
    row = found.loc["pn_amplitude"]
    assert row["n"] == 22 and row["p_holm"] < 0.001
    assert (
        row["ci_low"] < (means["post"] - means["pre"])["pn_amplitude"] < row["ci_high"]
    )
    assert (found.loc[["bp1_onset", "pn_time", "bp1_amplitude"], "p_holm"] > 0.05).all()


def test_the_dorsiflexions_as_two_half_sessions(run, listed, data_dir):
    raw = load_dorsiflexion(path=data_dir)
    halves = raw.copy().crop(0, 272), raw.copy().crop(272)
    study = run(listed(*halves), labels={"n_boot": 50}, onsets=EVENTS)
    assert not study.errors and set(study.features["used"]) == {"automatic"}
    assert (study.runs["trials_kept"] + study.runs["trials_dropped"]).sum() == 56
    for fit in study.fits.values():
        # The authors' average peaks at 0.092 s, 13.4 µV deep on 16/9 of our scale.
        assert fit.pn_time == pytest.approx(0.092, abs=0.2)
        depth = (fit.bp1_amplitude - fit.pn_amplitude) * 16 / 9
        assert depth == pytest.approx(13.4e-6, rel=0.35)


@pytest.mark.slow
def test_physionet_runs_as_edf_and_as_bids(run, data_dir, tmp_path):
    rows = []
    for path in sorted((data_dir / "eegmmidb").glob("*.edf")):
        person, number = path.stem[1:4], int(path.stem[5:])
        rows.append(
            {"file": path, "participant": person, "session": "1", "task": "fist"}
        )
        where = mne_bids.BIDSPath(
            person, "1", "fist", run=number, root=tmp_path / "bids"
        )
        mne_bids.write_raw_bids(mne.io.read_raw(path), where, verbose="error")
    pd.DataFrame(rows).to_csv(tmp_path / "files.csv", index=False)
    sections = {"onsets": {"events": {"left": "T1", "right": "T2"}}}
    sections["epochs"] = {"reject_uv": 300}
    study = run(tmp_path / "files.csv", **sections)
    assert len(study.fits) == 4 and all(
        fit.n_trials > 10 for fit in study.fits.values()
    )
    # Run 1 is rest, and has no movement.
    assert len(study.errors) == 4 and all("R01.edf" in text for text in study.errors)
    assert study.comparisons["factor"].tolist() == ["condition"] * 8
    pd.testing.assert_frame_equal(
        run(tmp_path / "bids", "b", **sections).features, study.features
    )
