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
    assert "too short to verify" in capsys.readouterr().err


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


def test_the_file_keeps_the_names_and_the_reference(folder, capsys):
    a, b = (mne.io.read_raw(folder / f"{x}_raw.fif", preload=True) for x in "ab")
    for name, raw in (("a", a), ("b", b)):
        stored = raw.copy().set_eeg_reference(["Pz"]).drop_channels("Pz")
        stored.rename_channels({"Cz": "Ch1", "TA": "Ch2"}).save(
            f"{name}_raw.fif", fmt="double"
        )
        raw.set_eeg_reference(["P3", "P4"])
    flags = "--rename Ch1=Cz,Ch2=TA --restore-reference Pz --reference P3,P4 --cv 2"
    picks = ["Fz", "C3", "Cz", "C4", "Pz"]
    assert (
        run(
            "train",
            "a_raw.fif",
            "--events",
            "movement",
            *flags.split(),
            "--picks",
            *picks,
        )
        == 0
    )
    with pytest.warns(RuntimeWarning, match="too short"):
        expected = (
            ContinuousDetector(picks=picks)
            .fit(a, mne.events_from_annotations(a)[0])
            .detect(b)
            .times
        )

    assert run("detect", "detector.npz", "b_raw.fif", "--emg", "TA") == 0
    assert_allclose(pd.read_csv("detections.tsv", sep="\t").onset, expected)
    detector, stored = read_detector("detector.npz"), mne.io.read_raw("b_raw.fif")
    for raw in (stored, b):  # as it was recorded, and prepared already
        assert_allclose(detector.detect(raw).times, expected)
        assert_allclose(
            detector.stream(ch_names=raw.ch_names).push(raw.get_data()), expected
        )
    with pytest.raises(ValueError, match="reference that needs 'P3', 'P4'"):
        detector.stream()


def test_a_cued_session_with_two_kinds(capsys):
    for seed, name in enumerate("ab"):
        raw, truth = simulate_raw(
            n_movements=30, sfreq=100, noise_rms=3e-6, lrp=8e-6, random_state=seed
        )
        delays = np.random.default_rng(seed).uniform(0.3, 1.5, 30)
        kinds = [
            text.replace("movement", "cue").replace("/", "_")
            for text in raw.annotations.description
        ]
        raw.annotations.append(truth.onsets - delays, 0, kinds)
        raw.save(f"{name}_raw.fif")
    cues = "--arm-on cue_left --arm-on cue_right"
    flags = "--events cue_left --events cue_right --classify --cv 2 "
    flags += "--reaction-time 0.3 1.5 "
    flags += (
        "--arm-window 2.5 --fp-per-trial 0.1 --blank 0.4 --reference average " + cues
    )
    assert run("train", "a_raw.fif", *flags.split()) == 0
    out = capsys.readouterr().out
    assert all(
        text in out
        for text in ("Reaction times", "Trials           30:", "Right labels")
    )
    assert (
        run("detect", "detector.npz", "b_raw.fif", *cues.split(), "--trace", "t.tsv")
        == 0
    )
    found = read_detector("detector.npz").detect(raw, armed=["cue_left", "cue_right"])
    table, trace = (pd.read_csv(name, sep="\t") for name in ("detections.tsv", "t.tsv"))
    assert len(table) > 20
    assert table.label.tolist() == found.labels.tolist()
    assert {"armed", "disarmed", "blanked"} <= set(trace.state)
    assert_allclose(
        trace.score, found.trace.score, atol=1e-3
    )  # the file has single precision


def test_five_movements_are_trained_on_but_not_scored(folder, samples, capsys):
    simulate_raw(n_movements=5, noise_rms=4e-6)[0].save("five_raw.fif")
    flags = "--rest", folder / "rest_raw.fif", "--events", "movement", "--start-from"
    assert (
        run("train", "five_raw.fif", *flags, samples / "detector_v2_default.npz") == 0
    )
    out, err = capsys.readouterr()
    assert "not scored" in err
    assert "Hits" not in out
    assert read_detector("detector.npz").estimator_.expected is not None
