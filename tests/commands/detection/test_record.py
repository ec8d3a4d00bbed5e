"""From ``record`` to the report, with a stand-in for mne-lsl and for the patient."""

import re
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from fake_lsl import FakeLSL, Stream
from numpy.testing import assert_allclose

from mne_mrcp import ContinuousDetector, read_detector
from mne_mrcp.commands import main
from mne_mrcp.detection import read_session
from mne_mrcp.simulation import simulate_raw


@pytest.fixture
def amplifier(monkeypatch, tmp_path):
    """Give a function that starts an amplifier, with an operator who presses Enter."""
    monkeypatch.chdir(tmp_path)

    def start(seconds=300, seed=0, n_movements=0, sfreq=100, **response):
        raw, truth = simulate_raw(
            n_movements=n_movements,
            rest=0 if n_movements else seconds,
            sfreq=sfreq,
            noise_rms=3e-6,
            random_state=seed,
        )
        fake = FakeLSL(raw, monkeypatch)
        fake.raw = raw
        fake.respond(truth.topography, **response)
        fake.at(1, "operator", "start")
        return fake

    return start


def run(words):
    return main(words.split())


def recorded(fake, name="calibration_raw.fif"):
    """Return the recording, and the time in the stream of its first sample."""
    raw = mne.io.read_raw(name)
    first = np.abs(fake.amp.data[:, 0] - 1e6 * raw.get_data()[0, 0]).argmin()
    return raw, first / fake.amp.sfreq


@pytest.mark.filterwarnings("ignore:The data is too short")
@pytest.mark.parametrize("emg", [100.0, 0.0])
def test_a_cued_day_needs_no_options(amplifier, capsys, emg):
    fake = amplifier(emg=emg)
    assert run("record --rest 40 --movements 20") == 0
    raw, start = recorded(fake)
    notes = raw.annotations
    assert notes.count() == {"cue/go": 20, "cue/no-go": 5, "rest": 1}
    assert_allclose(notes.onset + start, fake.sent("mne-mrcp-cues"), atol=0.011)
    assert 7 <= np.diff(notes.onset[1:]).min() < np.diff(notes.onset[1:]).max() < 10.3

    assert run("train calibration_raw.fif") == 0
    out, detector = capsys.readouterr().out, read_detector("detector.npz")
    assert (detector.arm_window, detector.fp_per_trial) == (2.5, 0.05)
    assert (detector.reaction_time is None) == (emg > 0)
    assert re.search("fired at [01] of 5 such cues", out)

    fake = amplifier(seconds=90, seed=1, emg=emg)
    fake.script.clear()
    assert run("live detector.npz --cues --out day") == run("report day") == 0
    trials = pd.read_csv("day/trials.tsv", sep="\t")
    assert (trials.outcome[trials.cue == "go"] == "hit").mean() > 0.6
    assert (trials.cue == "no-go").sum() >= 2
    triggers = read_session("day").triggers
    assert fake.windows["patient"].messages.count("feedback") == triggers.size
    assert np.abs(triggers[:, None] - fake.onsets).min(axis=1).max() < 1.2


def test_a_detector_of_the_cue_itself_is_refused(amplifier, capsys):
    amplifier(emg=0.0, prompts=("cue/go", "cue/no-go"))
    assert run("record --rest 30 --movements 20") == 0
    assert run("train calibration_raw.fif --fp-per-trial 0.2") == 1
    assert "fires at the cues not to move too" in capsys.readouterr().err


@pytest.mark.parametrize("marked_by", ["emg", "marker"])
def test_self_paced_movements_in_a_second_stream(amplifier, capsys, marked_by):
    fake = amplifier(n_movements=16, sfreq=250)
    onsets = fake.raw.annotations.onset
    fake.amp.n_channels, fake.amp.data = 10, fake.amp.data[:, :10]
    if marked_by == "emg":
        emg = Stream(fake, "muscle", "EMG", fake.raw.copy().pick("TA").resample(1000))
        emg.names = emg.units = emg.types = None
        emg.left = emg.left[:120_000]
    else:
        Stream(fake, "keys", "Markers").markers = [(at, "press") for at in onsets]
    assert (
        run("record --self-paced --rest 0" + " --events press" * (marked_by != "emg"))
        == 0
    )
    raw, start = recorded(fake)
    if marked_by == "emg":
        true = fake.raw.get_data("TA", round(250 * start))[0, :25_000]
        assert np.corrcoef(raw.get_data("EMG1")[0, :25_000], true)[0, 1] > 0.99
        onsets = onsets[onsets < 120]
    assert run("train calibration_raw.fif --cv 3") == 0
    out = capsys.readouterr().out
    assert f"{onsets.size} movements" in out
    assert read_detector("detector.npz").arm_window is None
    assert int(re.search(r"False positives +(\d+)", out)[1]) <= 3


def test_the_signal_check_names_faults_and_waits_for_the_operator(amplifier, capsys):
    fake, rng = amplifier(seconds=20, sfreq=250), np.random.default_rng(0)
    data = fake.amp.data
    data[:, 0] = 7
    data[:, 1] += rng.normal(0, 200, len(data))
    data[:, 2] += 200 * np.sin(2 * np.pi * 50 * np.arange(len(data)) / 250)
    data[:, 3] = rng.normal(0, 0.3, len(data))
    fake.script.clear()
    fake.at(9, "operator", "start")
    assert run("record --movements 0 --rest 5") == 0
    raw, _ = recorded(fake)
    assert raw.info["bads"] == ["F3", "Fz", "C3"]
    assert raw.times[-1] == pytest.approx(5, abs=0.3)
    checks = [s for s in fake.windows["operator"].messages if s.state == "signal check"]
    assert len(checks) > 35
    assert checks[-1].reason == "F3 flat, Fz noisy, F4 mains hum, C3 dead"
    assert "'Fz': noisy, and is marked bad" in capsys.readouterr().err


def test_a_lost_stream_costs_no_sample_and_the_file_opens(amplifier):
    fake = amplifier(seconds=40)
    fake.script[20] = lambda: setattr(fake.amp, "is_lost", True)
    assert run("record --duration 25") == 0
    raw, start = recorded(fake)
    assert start + raw.times[-1] == pytest.approx(19.9, abs=0.02)


@pytest.mark.parametrize(
    ("words", "types", "message"),
    [
        ("--self-paced", ["eeg"] * 9 + ["eog", "ecg"], "Nothing would mark"),
        ("", ["eeg"] * 9 + ["emg"] * 2, "Say with --emg which"),
        ("--unit V", None, "far from the size of EEG"),
        ("--duration 2", None, "Nothing was recorded"),
        ("--rest 0 --movements 0", None, "Give some --rest"),
        ("a.edf", None, "FIF file"),
        ("--interval 1 2", None, "at least 4"),
    ],
)
def test_what_is_refused(amplifier, capsys, words, types, message):
    fake = amplifier(seconds=10)
    fake.amp.types = types
    assert run(f"record {words}") == 1
    assert message in capsys.readouterr().err
    assert [*Path().iterdir()] == []


@pytest.mark.filterwarnings("ignore:The data is too short")
def test_the_next_day_keeps_the_settings(amplifier, capsys):
    settings = {"blank": 0.5, "refractory": 5.0, "fp_per_min": 0.5, "h_freq": 5.0}
    old = ContinuousDetector(**settings, arm_window=3.0)
    old.fit(amplifier(n_movements=25).raw, "movement").save("old.npz")
    for name, words in {"rest": "--movements 0", "few": "--movements 5"}.items():
        amplifier(seed=2)
        assert run(f"record {name}_raw.fif --rest 100 {words}") == 0
        assert run(f"train {name}_raw.fif --start-from old.npz --out {name}.npz") == 0
        new = read_detector(f"{name}.npz")
        assert new.get_params() == old.get_params()
        assert new.threshold_ != old.threshold_
        assert np.array_equal(new.estimator_.coef_, old.estimator_.coef_) == (
            name == "rest"
        )
    assert "refractory 5 s, blank 0.5 s, armed 0 to 3 s" in capsys.readouterr().out
    assert run("train --rest rest_raw.fif --start-from old.npz --fp-per-trial 0.1") == 0
    assert read_detector("detector.npz").fp_per_trial == 0.1
    old.set_params(arm_window=None).save("uncued.npz")
    assert run("train few_raw.fif --start-from uncued.npz --out b.npz") == 0
    assert read_detector("b.npz").get_params() == old.get_params()
    assert run("train rest_raw.fif --out a.npz") == 1
    assert "no movements to train on" in capsys.readouterr().err
