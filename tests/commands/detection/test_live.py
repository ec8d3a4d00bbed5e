"""``live`` and ``report``, with a stand-in for mne-lsl."""

import errno
import os
import re
import select
import signal
import sys
import threading
import time
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from fake_lsl import FakeLSL, Stream
from numpy.testing import assert_allclose, assert_array_equal

from mne_mrcp import ContinuousDetector, read_detector
from mne_mrcp.commands import main
from mne_mrcp.commands.detection import _displays, _live
from mne_mrcp.detection import read_session
from mne_mrcp.detection.lsl._signals import to_volts
from mne_mrcp.detection.storage._fif import GrowingFIF
from mne_mrcp.simulation import simulate_raw


def simulate(seed, n_movements, **options):
    options = {"sfreq": 100, "noise_rms": 2e-6, "blinks_per_min": 0} | options
    return simulate_raw(n_movements=n_movements, random_state=seed, **options)[0]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("live") / "detector.npz"
    detector = ContinuousDetector().fit(simulate(0, 30), "movement")
    detector.save(path)
    detector.set_params(arm_window=2.5).save(path.with_name("cued.npz"))
    return path


@pytest.fixture(scope="module")
def expected(saved):
    found = read_detector(saved).detect(simulate(1, 4))
    assert len(found) == 4
    return found


@pytest.fixture
def fake(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    return FakeLSL(simulate(1, 4), monkeypatch)


@pytest.fixture
def port():
    """A pseudo-terminal: its name, and the device's end."""
    if not hasattr(os, "openpty"):
        pytest.skip("needs a pseudo-terminal")
    device, other = os.openpty()
    yield os.ttyname(other), device
    os.close(other)
    os.close(device)


def received(device):
    return os.read(device, 999) if select.select([device], [], [], 0.2)[0] else b""


def live(saved, *words):
    return main(["live", str(saved), "--out", "day", *words])


def log():
    return pd.read_csv("day/events.tsv", sep="\t")


def replayed():
    session = read_session("day")
    assert_array_equal(session.replay(), session.triggers)
    return session


def test_the_session_is_kept_and_equals_a_replay(fake, saved, expected, capsys):
    handler = signal.getsignal(signal.SIGINT)
    assert live(saved) == 0
    assert_allclose(fake.sent(), expected.times)
    assert log().event.tolist() == ["connected", *["detection"] * 4, "stopped"]
    assert signal.getsignal(signal.SIGINT) is handler
    session = replayed()
    assert_allclose(session.raw.get_data(), simulate(1, 4).get_data(), 1e-6)
    assert_allclose(session.trace.score, expected.trace.score, atol=1e-4)
    assert_allclose(session.raw.annotations.onset, expected.times, atol=1e-4)
    assert_array_equal(session.detector.detect(session.raw).times, session.triggers)
    assert sum(session.states.values()) == pytest.approx(session.raw.n_times / 100)

    assert main(["report", "day"]) == 0
    text = capsys.readouterr().out
    assert "4 of 4, 100 % of the movements in 'TA'" in text
    assert "False triggers   0" in text
    assert "gives the same triggers" in Path("day/report.html").read_text("utf-8")
    assert pd.read_csv("day/trials.tsv", sep="\t").outcome.tolist() == ["hit"] * 4
    assert live(saved) == main(["report", "day"]) == 1  # they exist
    assert live("day/detector.npz", "--overwrite") == 1
    assert "also an input" in capsys.readouterr().err


def test_a_log_by_name_is_still_written(fake, saved):
    assert main(["live", str(saved), "--out", "day.tsv"]) == 0
    assert Path("day.tsv").read_bytes() == Path("day/events.tsv").read_bytes()


def test_a_replay_follows_keys_gaps_and_a_higher_rate(monkeypatch, tmp_path, saved):
    monkeypatch.chdir(tmp_path)
    fake = FakeLSL(simulate(1, 6).resample(300), monkeypatch)
    fake.amp.left = np.delete(fake.amp.left, [*range(3901, 4052), *range(9000, 9100)])
    fake.script[5] = lambda: [
        fake.windows["operator"].press("lower") for _ in range(15)
    ]
    for at, key in {20: "toggle", 33: "toggle", 40: "raise"}.items():
        fake.at(at, "operator", key)
    assert live(saved, "--window", "--blank", "0.2") == 0
    session = replayed()
    assert_allclose(session.triggers, fake.sent())
    assert session.triggers.size > 8
    assert not ((session.triggers > 20.5) & (session.triggers < 33)).any()
    assert session.states["disconnected"] == pytest.approx(251 / 300)
    assert session.states["disarmed"] == pytest.approx(13 - 2.33, abs=0.6)
    assert log().detail.str.contains("151 lost samples").sum() == 1
    controls = Path("day/controls.tsv")
    controls.write_text(controls.read_text().replace("disarm", "arm"))
    assert main(["report", "day"]) == 1


def test_a_lost_stream_is_never_green_and_may_return_changed(fake, saved, expected):
    def come_back():
        amp = fake.amp
        amp.names, amp.types, amp.data = amp.names[::-1], None, amp.data[:, ::-1] / 1e3
        amp.units, amp.left, amp.is_lost = ["mV"] * 11, amp.left[amp.left > 1400], False

    fake.script = {11: lambda: setattr(fake.amp, "is_lost", True), 14: come_back}
    assert live(saved, "--window", "--max-delay", "3") == 0
    assert_allclose(replayed().triggers, expected.times, atol=0.15)
    snapshots = fake.windows["operator"].messages
    assert {len(s.health) for s in snapshots if s.state == "disconnected"} == {0}
    assert set(snapshots[-1].health.values()) == {"good"}


def test_a_stated_scale_and_lag_are_applied(fake, saved, expected):
    fake.amp.data, fake.amp.units = 10 * fake.amp.data, ["µV"] * 11  # in Latin-1
    fake.amp.scaling_factors, fake.amp.lag = [0.1] * 11, 0.12
    keys = Stream(fake, "keys", "Markers")
    keys.markers, keys.lag = [(5.04, "=a:ü")], 0.04
    assert live(saved) == 0
    assert_allclose(fake.sent(), expected.times - 0.12)
    first = read_session("day").raw.annotations[0]
    assert (first["description"], first["onset"]) == ("=a:ü", pytest.approx(5.12))


def test_a_stale_detection_is_logged_but_not_sent(fake, saved):
    fake.delay = 2.0
    assert live(saved) == 0
    assert fake.sent().size == replayed().triggers.size == 0
    assert (log().event == "late").sum() == 4


def test_the_unit_flag_wins_and_a_wrong_unit_is_reported(fake, saved, capsys):
    assert live(saved, "--unit", "V") == 0
    assert fake.sent().size == 0
    assert capsys.readouterr().err.count("microvolts") == 1


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("units", None, "no unit for channel 'F3'. Give --unit"),
        ("units", ["counts"] * 11, "unknown unit 'counts'"),
        ("names", None, "does not name each"),
        (
            "names",
            ["F3", "Fz", "F4", "C3", "Oz", "C4", "P3", "Pz", "P4", "EOG", "TA"],
            "No channel is 'Cz'",
        ),
        ("sfreq", 250.0, "250 Hz"),
        ("dtype", "string", "holds markers"),
        ("stype", "Gaze", "Streams seen: 'amp'"),
        ("lag", "soon", "offset_mean, which is no number"),
    ],
)
def test_streams_that_are_refused(fake, saved, capsys, name, value, message):
    setattr(fake.amp, name, value)
    assert live(saved, "--timeout", "0.005") == 1
    assert message in capsys.readouterr().err
    assert not Path("day").exists()


@pytest.mark.parametrize("delay", [0.0, 5.0])
def test_max_delay_holds_for_unix_timestamps(fake, saved, expected, delay):
    fake.amp.origin, fake.delay = 1.7e9, delay
    assert live(saved) == 0
    assert_allclose(fake.sent(), [] if delay else expected.times, atol=1e-4)


def test_an_unknown_clock_is_reported(fake, saved, capsys):
    fake.amp.origin = 1e6
    assert live(saved) == 0
    assert fake.sent().size == 4
    assert "neither LSL's clock nor Unix time. --max-delay" in capsys.readouterr().err


def test_unlabelled_channels_can_be_named(fake, saved, expected, capsys):
    names, fake.amp.names = fake.amp.names, [f"Ch{i}" for i in range(11)]
    assert live(saved) == 1
    assert "--channel-names or --rename" in capsys.readouterr().err
    assert (
        live(saved, "--rename", ",".join(f"Ch{i}={n}" for i, n in enumerate(names)))
        == 0
    )
    scores = [score for _, score in fake.outlets["mne-mrcp-score"]]
    assert_allclose(scores, expected.trace.score, atol=1e-4)


def test_markers_carry_labels(fake):
    raw = simulate_raw(n_movements=30, sfreq=100, noise_rms=2e-6, lrp=8e-6)[0]
    detector = ContinuousDetector(classify=True).fit(raw, ["left", "right"])
    detector.save("kinds.npz")
    fake.amp.data, fake.amp.left = raw.get_data().T * 1e6, np.arange(6000)
    assert live("kinds.npz", "--scores", "none") == 0
    labels = detector.detect(raw.crop(0, 59.99)).labels
    assert [t for _, t in fake.outlets["mne-mrcp"]] == [
        f"detection/{x}" for x in labels
    ]
    assert (len(set(labels)), [*fake.outlets]) == (2, ["mne-mrcp"])


@pytest.mark.parametrize("hold", [True, False])
def test_nothing_is_sent_while_the_budget_does_not_hold(fake, saved, hold):
    fake.amp.data *= 2
    assert live(saved, *["--no-hold-if-unreliable"] * (not hold)) == 0
    held = log().detail[log().event == "held"]
    assert (replayed().triggers.size == 0) == (held.size > 0) == hold
    assert held.str.contains("Not sent: the signal is far noisier").all()


def test_the_operator_is_told_that_nothing_listens(fake, saved, capsys):
    fake.has_consumers = False
    assert live(saved, "--window") == 0
    out = capsys.readouterr().out
    assert out.count("Not received: no program is listening") == 4
    assert "Sent" not in out
    assert "no program is listening" in fake.windows["operator"].messages[0].summary


def test_a_cued_detector_needs_cues(fake, saved, capsys):
    cued = saved.with_name("cued.npz")
    assert live(cued) == 1
    assert re.search("--cues.*--arm-stream.*--always-armed", capsys.readouterr().err)
    assert live(cued, "--always-armed") == 0
    assert fake.sent().size == 4


def test_cues_of_a_stream_arm_and_a_garbled_one_does_not(fake, saved, expected, capsys):
    texts = ["go", b"g\xf6", "cue/no-go", "go"]
    cues = Stream(fake, "cues", "Markers")
    cues.markers = [*zip(expected.times - 1, texts, strict=True)]
    assert live(saved.with_name("cued.npz"), "--arm-stream", "cues") == 0
    assert_allclose(replayed().triggers, expected.times[[0, 3]])
    assert "is not UTF-8" in capsys.readouterr().err
    assert main(["report", "day"]) == 0
    outcomes = pd.read_csv("day/trials.tsv", sep="\t").outcome
    assert outcomes.tolist() == ["hit", "crossed", "hit"]


def test_cues_that_give_nothing_are_noticed(fake, saved, capsys):
    fake.amp.data *= -1
    cues = Stream(fake, "cues", "Markers")
    cues.markers = [(at, "go") for at in range(3, 40, 4)]
    assert live(saved.with_name("cued.npz"), "--arm-stream", "cues") == 0
    assert "last 8 cues gave no trigger" in capsys.readouterr().err


def test_closing_the_patients_screen_stops_the_triggers(fake, saved):
    fake.script[15] = lambda: setattr(fake.windows["patient"], "is_open", False)
    assert live(saved, "--cues") == 1
    assert fake.windows["patient"].messages == ["self-paced", "feedback", "rest"]
    assert replayed().triggers.size == 1


def test_a_detector_at_chance_is_neither_saved_nor_run(fake, capsys):
    noise = simulate(0, 0, rest=200)
    noise.set_annotations(mne.Annotations(np.arange(10, 200, 10.0), 0, "movement"))
    noise.save("noise_raw.fif")
    words = ["train", "noise_raw.fif", "--events", "movement", "--cv", "2"]
    assert main(words) == 1
    assert re.search(
        "Likely causes.*--reaction-time.*--allow-chance", capsys.readouterr().err
    )
    assert not Path("detector.npz").exists()
    assert main([*words, "--allow-chance"]) == 0
    assert live("detector.npz") == 1
    assert live("detector.npz", "--allow-chance", "--duration", "3") == 0


@pytest.mark.parametrize(
    ("words", "each"), [("", b"\1\0"), ("--serial-signal byte --serial-code 65", b"A")]
)
def test_each_trigger_reaches_the_serial_port(fake, saved, port, words, each):
    fake.has_consumers = False
    assert (
        live(saved, "--serial", port[0], "--pulse-width", "1e-3", *words.split()) == 0
    )
    assert received(port[1]) == each[1:] + 4 * each
    assert log().detail.str.startswith("Sent").sum() == 4


def test_no_detector_passes_the_limit_on_the_rate(fake, saved, port):
    eager = read_detector(saved).set_params(threshold=-99, refractory=0.05)
    eager.save("eager.npz")
    assert live("eager.npz", "--serial", port[0], "--serial-signal", "byte") == 0
    triggers = replayed().triggers
    assert received(port[1]) == b"\1" * 20
    assert triggers.size == fake.sent().size == 20
    assert np.diff(triggers).min() > 0.89  # a chunk lasts 0.1 s
    assert log().detail.str.contains("--max-rate allows 20").any()


def test_a_lost_port_stops_the_triggers(fake, saved, port, capsys):
    fake.script[15] = lambda: os.dup2(0, port[1])  # which closes the device's end
    fake.at(20, "operator", "toggle")
    assert live(saved, "--serial", port[0], "--window") == 1
    assert "the serial port is lost" in capsys.readouterr().err
    session = replayed()
    assert session.triggers.size == fake.sent().size == 1
    assert session.raw.n_times == len(fake.amp.data)


def test_a_test_pulse(port, capsys):
    assert main(["pulse", port[0], "--serial-code", "8"]) == 0
    assert received(port[1]) == b"\0\x08\0"
    # A pseudo-terminal has no control lines.
    assert main(["pulse", port[0], "--serial-signal", "rts"]) == 1
    assert main(["pulse", "absent"]) == 1
    assert capsys.readouterr().err.count("cannot be used") == 2


@pytest.mark.parametrize("line", ["rts", "dtr"])
def test_a_control_line_is_low_except_for_the_pulse(port, monkeypatch, line):
    levels = []
    monkeypatch.setattr(
        f"serial.Serial._update_{line}_state", lambda s: levels.append(getattr(s, line))
    )
    assert main(["pulse", port[0], "--serial-signal", line]) == 0
    assert (levels[-3:], received(port[1])) == ([False, True, False], b"")


def test_a_full_disk_ends_the_session_and_keeps_what_was_saved(
    fake, saved, port, monkeypatch, capsys
):
    write = GrowingFIF._write_at

    def fill_up(self, place, content):
        if fake.now > 20 and len(content) > 4:
            write(self, place, content[:21])
            raise OSError(errno.ENOSPC, "No space left on device")
        write(self, place, content)

    monkeypatch.setattr(GrowingFIF, "_write_at", fill_up)
    monkeypatch.setattr("mne_mrcp.detection.storage._writer._INTERVAL", 0.001)
    fake.script = dict.fromkeys([19.5, 20.5], lambda: time.sleep(0.3))
    assert live(saved, "--serial", port[0]) == 1
    assert "No space left on device: saving has stopped" in capsys.readouterr().err
    assert 19 < replayed().raw.times[-1] < 20.1 and fake.now < 22
    assert received(port[1]).endswith(b"\1\0")


def test_a_stalled_disk_delays_no_trigger(fake, saved, expected, monkeypatch):
    may_write, fsync = threading.Event(), os.fsync
    fake.script[1] = lambda: monkeypatch.setattr(
        os, "fsync", lambda f: may_write.wait(20) and fsync(f)
    )
    fake.script[expected.times[-1] + 1] = lambda: (
        fake.sent().size == 4 and may_write.set()
    )
    monkeypatch.setattr("mne_mrcp.detection.storage._writer._INTERVAL", 0.001)
    assert live(saved) == 0
    assert may_write.is_set()
    assert replayed().triggers.size == 4


def test_a_frozen_window_delays_no_trigger(fake, saved, monkeypatch, capsys):
    frozen = "print('ready', flush=True); import time; time.sleep(99)"
    monkeypatch.setattr(_live, "WindowProcess", _displays.WindowProcess)
    monkeypatch.setattr(_live.WindowProcess, "command", [sys.executable, "-c", frozen])
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert live(saved, "--window") == 0
    assert fake.sent().size == 4
    assert "4 sent, threshold" in capsys.readouterr().out


def test_a_window_needs_a_display(fake, saved, monkeypatch, capsys):
    monkeypatch.setenv("MPLBACKEND", "Agg")
    monkeypatch.setattr(_live, "WindowProcess", _displays.WindowProcess)
    assert live(saved, "--window") == 1
    assert "needs a window" in capsys.readouterr().err


def test_emg_that_a_stimulator_evokes_makes_no_hits(fake, saved, capsys):
    raw, rng = simulate(1, 0, rest=60), np.random.default_rng(0)
    for at in (100 * read_detector(saved).detect(raw, threshold=1.5).times).astype(int):
        raw[10, at + 4 : at + 44] = rng.normal(0, 2e-4, 40)[: raw.n_times - at - 4]
    fake.amp.data, fake.amp.left = raw.get_data().T * 1e6, np.arange(raw.n_times)
    assert live(saved, "--threshold", "1.5") == main(["report", "day"]) == 0
    assert re.search("not known.*\n.*as a stimulator's would", capsys.readouterr().out)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--arm-stream cues", "--arm-window"),
        ("--arm-window 2", "--arm-stream"),
        ("--arm-on go", "--arm-stream"),
        ("--arm-stream cues --cues", "not both"),
        (
            "--arm-stream cues --arm-window 2 --timeout 0.005",
            "'cues' answered.*--arm-s",
        ),
        ("--arm-stream amp --arm-window 2", "stream of markers"),
        ("--channel-names Cz,C3", "has 11 channels"),
        ("--serial-code 3", "--serial-code needs --serial"),
        ("--serial x --max-rate 61", "at most 60"),
    ],
)
def test_bad_options(fake, saved, capsys, words, message):
    assert live(saved, *words.split()) == 1
    assert re.search(message, capsys.readouterr().err)


def test_without_the_extra(fake, saved, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "mne_lsl.lsl", None)
    assert live(saved) == 1
    assert "[live]" in capsys.readouterr().err


def test_units_as_streams_state_them():
    for text in ("microvolts", "uV", "µV", "μV", "Microvolt", "-6"):
        assert to_volts(text) == 1e-6
    assert [*map(to_volts, ("V", "0", "mV", "-3", "g"))] == [1, 1, 1e-3, 1e-3, None]
