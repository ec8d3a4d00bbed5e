import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mne_mrcp import ContinuousDetector, read_detector
from mne_mrcp.commands import main
from mne_mrcp.detection import cross_validate_detector
from mne_mrcp.simulation import simulate_raw


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recordings")
    for seed, (name, n) in enumerate({"a": 20, "b": 20, "rest": 0}.items()):
        raw, _ = simulate_raw(
            n_movements=n, rest=0 if n else 100, noise_rms=4e-6, random_state=seed
        )
        raw.crop(2).save(folder / f"{name}_raw.fif")
    return folder


@pytest.fixture(autouse=True)
def _work_apart(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*words):
    return main([str(word) for word in words])


def test_train_then_detect_equal_the_library(folder, capsys):
    a, b = folder / "a_raw.fif", folder / "b_raw.fif"
    assert run("train", a, "--events", "movement", "--fp-per-min", 3, "--cv", 3) == 0
    detector, raw = ContinuousDetector(fp_per_min=3), mne.io.read_raw(a)
    score = cross_validate_detector(detector, raw, "movement", cv=3)
    assert f"{score.n_hits} of 20" in capsys.readouterr().out

    assert run("detect", "detector.npz", b, "--events", "movement") == 0
    assert " of 20" in capsys.readouterr().out
    table = pd.read_csv("detections.tsv", sep="\t")
    found = detector.fit(raw, "movement").detect(mne.io.read_raw(b))
    assert list(table) == ["onset", "duration", "trial_type", "sample", "score"]
    assert len(table) >= 15
    assert_allclose(table.onset, found.times)
    assert_allclose(table["sample"], found.times * 250)
    assert_allclose(table.score, found.scores)


def test_runs_rest_emg_and_a_paper(folder, capsys):
    runs = folder / "a_raw.fif", folder / "b_raw.fif"
    options = [
        "--emg",
        "TA",
        "--cv",
        "runs",
        "--method",
        "matched_filter",
        "--out",
        "mf.npz",
    ]
    assert run("train", *runs, "--rest", folder / "rest_raw.fif", *options) == 0
    out = capsys.readouterr().out
    assert " of 40" in out
    assert "at rest" in out
    assert read_detector("mf.npz").estimator.method == "matched_filter"


def test_an_edf_file_uses_no_emg_or_eog(folder, capsys):
    raw = mne.io.read_raw(folder / "a_raw.fif", preload=True).crop(0, 179.996)
    mne.export.export_raw("a.edf", raw, physical_range="channelwise")
    assert run("train", "a.edf", "--emg", "TA", "--cv", 2) == 0
    assert read_detector("detector.npz").ch_names_ == raw.ch_names[:9]
    assert "too short to vouch" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("train A", "Say where the movements are"),
        ("train A A --events movement", "named twice"),
        ("train A --events movement --out taken.npz", "--overwrite"),
        ("train A --events movement --fp-per-min -1", "above 0"),
        ("train A B --onsets onsets.tsv", "fits one recording"),
        ("detect taken.npz A", "not a detector file"),
        ("detect taken.npz A --out taken.npz --overwrite", "also an input"),
        ("detect SAMPLE A", "250 Hz.*100 Hz"),
    ],
)
def test_errors_are_one_message(words, message, folder, samples, tmp_path, capsys):
    np.savez("taken.npz", x=1)
    files = {"A": folder / "a_raw.fif", "B": folder / "b_raw.fif"}
    files["SAMPLE"] = samples / "detector_v1_default.npz"
    assert run(*(files.get(word, word) for word in words.split())) == 1
    error = capsys.readouterr().err
    assert error.count("\n") == 1
    assert all(part in error for part in message.split(".*"))
    assert [path.name for path in tmp_path.iterdir()] == ["taken.npz"]
