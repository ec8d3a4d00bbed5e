"""LSL outlets listen on every interface, so real LSL runs only in `scenario` and
`therapy`, inside a network namespace that has loopback alone. The other tests use a
stand-in for mne-lsl.
"""

import importlib.util
import os
import re
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from matplotlib.backend_bases import KeyEvent
from numpy.testing import assert_allclose

from mne_mrcp import ContinuousDetector, read_detector
from mne_mrcp.commands import main
from mne_mrcp.commands.detection import _live_display
from mne_mrcp.detection.lsl._session import Snapshot
from mne_mrcp.detection.lsl._streams import to_volts
from mne_mrcp.simulation import simulate_raw
from mne_mrcp.viz._internal import LiveWindow

CONFIG = """\
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
Interfaces = {127.0.0.1}
MachineAddresses = {127.0.0.1}
LinkAddresses = {}
SiteAddresses = {}
OrganizationAddresses = {}
GlobalAddresses = {}
[lab]
KnownPeers = {127.0.0.1}
SessionID = mne-mrcp-tests
"""
ISOLATED = ["unshare", "-rn", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]


def simulate(seed, n_movements):
    options = {"sfreq": 100, "noise_rms": 2e-6, "blinks_per_min": 0}
    return simulate_raw(n_movements=n_movements, random_state=seed, **options)[0]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("live") / "detector.npz"
    ContinuousDetector().fit(simulate(0, 30), "movement").save(path)
    return path


def scenario(saved):
    """Play a movement, stop, play it in another layout and unit, and press Ctrl-C."""
    assert [name for _, name in socket.if_nameindex()] == ["lo"]
    from mne_lsl.lsl import StreamInlet, local_clock, resolve_streams
    from mne_lsl.player import PlayerLSL

    # The onset is at 10 s, which leaves a busy machine time to reconnect before it.
    first = simulate(1, 1).crop(0, 14).set_annotations(None)
    second = first.copy().reorder_channels(first.ch_names[::-1])
    second.rename_channels({"Cz": "EEG CZ-REF"})
    (expected,) = read_detector(saved).detect(first).times
    words = [
        "-m",
        "mne_mrcp.commands",
        "live",
        saved,
        "--stream",
        "amp",
        "--out",
        "log.tsv",
    ]
    live = subprocess.Popen([sys.executable, *words, "--max-delay", "3"])
    stamps = []
    try:
        markers = StreamInlet(resolve_streams(60, name="mne-mrcp")[0])
        markers.open_stream(10)
        for raw in (first, second):
            player = PlayerLSL(raw, chunk_size=5, name="amp", source_id="amp")
            if raw is second:  # the player then scales the samples too
                eeg = raw.copy().pick("eeg").ch_names
                player.set_channel_units(dict.fromkeys(eeg, "microvolts"))
            player.start()
            began = local_clock()
            marker, stamp = markers.pull_sample(timeout=14)
            player.stop()
            assert marker == ["detection"]
            assert stamp - began == pytest.approx(expected, abs=0.25)
            stamps.append(stamp)
        live.send_signal(signal.SIGINT)
        assert live.wait(20) == 0
    finally:
        live.kill()
    log = pd.read_csv("log.tsv", sep="\t")
    assert_allclose(log.lsl_time[log.event == "detection"], stamps, 0, 1e-5)
    events = log.event.tolist()
    assert events[:4] == ["connected", "detection", "disconnected", "connected"]
    assert events[-1] == "stopped"
    assert log.detail.str.contains(r"gap of .* lost samples").sum() == 1


def therapy(saved):
    """Cue the second and the fourth of four movements, while an electrode dies."""
    assert [name for _, name in socket.if_nameindex()] == ["lo"]
    from mne_lsl.lsl import (
        StreamInfo,
        StreamInlet,
        StreamOutlet,
        local_clock,
        resolve_streams,
    )

    options = {"sfreq": 100, "noise_rms": 2e-6, "blinks_per_min": 0, "interval": (5, 5)}
    raw = (
        simulate_raw(n_movements=4, random_state=1, **options)[0]
        .crop(4, 27)
        .pick("eeg")
    )
    raw[3, 300:] = 1e-7 * np.random.default_rng(0).normal(size=raw.n_times - 300)
    cues = raw.annotations.onset[1::2] - raw.first_time - 1.5
    with pytest.warns(RuntimeWarning, match="'C3' is dead"):
        expected = read_detector(saved).detect(
            raw, armed=np.c_[cues, cues + 2.5], blank=0.3
        )
    assert len(expected) == 2

    eeg = StreamOutlet(StreamInfo("amp", "EEG", 9, 200.0, "float64", "amp"))
    cueing = StreamOutlet(StreamInfo("cues", "Markers", 1, 0.0, "string", "cues"))
    words = (
        f"--channel-names {','.join(raw.ch_names)} --unit V --out log.tsv --blank 0.3"
    )
    words += " --arm-stream cues --arm-on go --arm-window 2.5 --max-delay 5"
    live = subprocess.Popen(
        [sys.executable, "-m", "mne_mrcp.commands", "live", saved, *words.split()]
    )
    try:
        inlets = [
            StreamInlet(resolve_streams(60, name=name)[0])
            for name in ("mne-mrcp", "mne-mrcp-score")
        ]
        for inlet in inlets:
            inlet.open_stream(10)
        while not Path("log.tsv").exists():
            assert live.poll() is None
            time.sleep(0.05)
        began, data = local_clock(), raw.get_data().T.repeat(2, axis=0)
        for at in range(0, len(data) - 20, 20):
            time.sleep(max(0, began + (at + 20) / 200 - local_clock()))
            for cue in cues[(cues > at / 200 + 0.3) & (cues <= at / 200 + 0.4)]:
                cueing.push_sample(["go"], timestamp=began + cue)
            if at == 900:
                cueing.push_sample(["rest"])
            eeg.push_chunk(data[at : at + 20].copy(), timestamp=began + (at + 19) / 200)
        time.sleep(1)
        (markers, stamps), (scores, times) = (
            i.pull_chunk(max_samples=2000) for i in inlets
        )
        assert inlets[1].get_sinfo().get_channel_names() == [
            "score",
            "threshold",
            "armed",
        ]
        live.send_signal(signal.SIGINT)
        assert live.wait(20) == 0
    finally:
        live.kill()
    assert markers == [["detection"]] * 2
    assert_allclose(stamps - began, expected.times + 0.005, atol=0.003)
    trace = expected.trace[: len(times)]
    assert len(times) > 400
    assert_allclose(times - began, trace.time + 0.005, atol=0.003)
    assert_allclose(scores[:, 0], trace.score, atol=1e-4)
    assert scores[:, 2].sum() == pytest.approx(2 * 2.5 * 25, abs=3)
    log = pd.read_csv("log.tsv", sep="\t")
    assert (log.event == "cue").sum() == 2
    assert log.detail.str.contains("'C3' is dead").sum() == 1


@pytest.mark.parametrize("name", ["scenario", "therapy"])
def test_end_to_end(name, saved, tmp_path):
    if importlib.util.find_spec("mne_lsl") is None:
        pytest.skip("needs mne-lsl")
    try:
        subprocess.run([*ISOLATED, "true"], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("needs a loopback-only network namespace (unshare -rn, and ip)")
    (tmp_path / "lsl_api.cfg").write_text(CONFIG)
    done = subprocess.run(
        [*ISOLATED, sys.executable, __file__, name, saved],
        cwd=tmp_path,
        env=os.environ | {"LSLAPICFG": str(tmp_path / "lsl_api.cfg")},
        capture_output=True,
        text=True,
        timeout=180,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Traceback" not in done.stderr


class FakeLSL:
    """The part of mne_lsl.lsl that the verb uses, playing chunks without delay."""

    def __init__(self, raw):
        self.name, self.stype, self.dtype, self.sfreq = "amp", "EEG", np.float32, 100.0
        self.names, self.units = raw.ch_names, ["microvolts"] * len(raw.ch_names)
        self.n_channels, self.streams = len(self.names), [self]
        self.data, self.left = raw.get_data().T * 1e6, np.arange(raw.n_times)
        self.now, self.delay, self.sent = 0.0, 0.0, []
        self.origin, self.texts, self.scores = 500.0, [], []

    def pull_chunk(self, timeout):
        rows, self.left = self.left[:10], self.left[10:]
        if rows.size:
            self.now = 500 + rows[-1] / 100
        else:
            signal.raise_signal(signal.SIGINT)
        return self.data[rows], self.origin + rows / 100

    def module(self):
        def nothing(*args):
            return None

        info = SimpleNamespace(
            n_channels=self.n_channels,
            get_channel_names=lambda: self.names,
            get_channel_units=lambda: self.units,
        )
        inlet = SimpleNamespace(pull_chunk=self.pull_chunk, get_sinfo=lambda _: info)
        inlet.open_stream = inlet.time_correction = inlet.flush = nothing

        def push_sample(sample, timestamp):
            if isinstance(sample[0], str):
                self.sent.append(timestamp)
                self.texts += sample
            else:
                self.scores.append(sample[0])

        return SimpleNamespace(
            StreamInfo=lambda *args: SimpleNamespace(set_channel_names=nothing),
            StreamOutlet=lambda _: SimpleNamespace(push_sample=push_sample),
            StreamInlet=lambda *args, **options: inlet,
            resolve_streams=lambda _: time.sleep(0.01) or self.streams,
            local_clock=lambda: self.now + self.delay,
        )


@pytest.fixture
def fake(monkeypatch, tmp_path):
    fake = FakeLSL(simulate(1, 4))
    monkeypatch.setitem(sys.modules, "mne_lsl.lsl", fake.module())
    monkeypatch.chdir(tmp_path)
    return fake


def live(saved, *words):
    return main(["live", str(saved), "--out", "log.tsv", *words])


def test_live_equals_replay_and_ctrl_c_leaves_the_log_whole(fake, saved):
    handler = signal.getsignal(signal.SIGINT)
    assert live(saved) == 0
    found = read_detector(saved).detect(simulate(1, 4))
    assert len(found) == 4
    assert_allclose(fake.sent, 500 + found.times)
    log = pd.read_csv("log.tsv", sep="\t")
    assert log.event.tolist() == ["connected", *["detection"] * 4, "stopped"]
    assert_allclose(log.score[1:5], found.scores, rtol=1e-5)
    assert signal.getsignal(signal.SIGINT) is handler
    assert live(saved) == 1  # the log exists


def test_lost_samples_are_logged(fake, saved):
    fake.left = np.delete(fake.left, slice(1300, 1350))
    assert live(saved) == 0
    assert Path("log.tsv").read_text().count("50 lost samples") == 2


def test_a_stale_detection_is_logged_but_not_sent(fake, saved):
    fake.delay = 2.0
    assert live(saved) == 0
    assert fake.sent == []
    assert Path("log.tsv").read_text().count("\tlate\t") == 4


def test_the_unit_flag_wins_and_a_wrong_unit_is_reported(fake, saved, capsys):
    assert live(saved, "--unit", "V") == 0
    assert fake.sent == []
    assert "microvolts" in capsys.readouterr().err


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
        ("streams", [SimpleNamespace(name="a", stype="EEG")] * 2, "Several streams"),
    ],
)
def test_streams_that_are_refused(fake, saved, capsys, name, value, message):
    setattr(fake, name, value)
    assert live(saved, "--timeout", "0.05") == 1
    assert message in capsys.readouterr().err
    assert not Path("log.tsv").exists()


@pytest.mark.parametrize("delay", [0.0, 5.0])
def test_max_delay_holds_for_unix_timestamps(fake, saved, monkeypatch, delay):
    fake.origin, fake.delay = 1.7e9, delay
    clock = SimpleNamespace(time=lambda: 1.7e9 + fake.now - 500 + delay)
    monkeypatch.setattr("mne_mrcp.detection.lsl._streams.time", clock)
    assert live(saved) == 0
    times = read_detector(saved).detect(simulate(1, 4)).times
    assert_allclose(fake.sent, [] if delay else 500 + times, atol=1e-4)


def test_an_unknown_clock_is_reported(fake, saved, capsys):
    fake.origin = 1e6
    assert live(saved) == 0
    assert len(fake.sent) == 4
    assert "neither LSL's clock nor Unix time. --max-delay" in capsys.readouterr().err


def test_unlabelled_channels_can_be_named(fake, saved, capsys):
    names, fake.names = fake.names, [f"Ch{i}" for i in range(11)]
    assert live(saved) == 1
    assert "--channel-names or --rename" in capsys.readouterr().err
    pairs = ",".join(f"Ch{i}={name}" for i, name in enumerate(names))
    assert live(saved, "--rename", pairs) == 0
    assert len(fake.sent) == 4
    trace = read_detector(saved).detect(simulate(1, 4)).trace
    assert_allclose(fake.scores, trace.score, atol=1e-5)


def test_markers_carry_labels(fake):
    raw = simulate_raw(n_movements=30, sfreq=100, noise_rms=2e-6, lrp=8e-6)[0]
    detector = ContinuousDetector(classify=True).fit(raw, ["left", "right"])
    detector.save("kinds.npz")
    fake.data, fake.left = raw.get_data().T * 1e6, np.arange(6000)
    assert live("kinds.npz", "--scores", "none") == 0
    labels = detector.detect(raw.crop(0, 59.99)).labels
    assert fake.texts == [f"detection/{label}" for label in labels]
    assert (len(set(labels)), fake.scores) == (2, [])


def test_markers_are_held_while_the_budget_does_not_hold(fake, saved):
    fake.data += np.random.default_rng(0).normal(0, 4, fake.data.shape)
    assert live(saved, "--hold-if-unreliable", "--threshold", "0") == 0
    log = pd.read_csv("log.tsv", sep="\t")
    (since,) = log.lsl_time[log.detail.str.contains("far noisier")]
    assert 0 < max(fake.sent) <= since < log.lsl_time[log.event == "held"].min()


def test_a_frozen_window_delays_no_trigger(fake, saved, monkeypatch, capsys):
    frozen = (
        "print('ready', 'raise', sep='\\n', flush=True); import time; time.sleep(99)"
    )
    monkeypatch.setattr(
        _live_display.WindowProcess, "command", [sys.executable, "-c", frozen]
    )
    monkeypatch.setattr(_live_display, "_PATIENCE", 0.01)
    monkeypatch.setattr(
        "mne_mrcp.detection.lsl._session._REFRESH", 0
    )  # overfills the pipe
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert live(saved, "--window") == 0
    assert len(fake.sent) == 4
    threshold = 1.05 * read_detector(saved).threshold_
    assert (
        f"operator\tn/a\tThe threshold is {threshold:.3g}"
        in Path("log.tsv").read_text()
    )
    assert f"of {threshold:.2f}, 4 sent" in capsys.readouterr().out


def test_a_window_needs_a_display(fake, saved, monkeypatch, capsys):
    monkeypatch.setenv("MPLBACKEND", "Agg")
    assert live(saved, "--window") == 1
    assert "needs a window" in capsys.readouterr().err


def test_the_window_draws_a_session_and_takes_keys():
    requests = []
    window = LiveWindow(requests.append, show=False)
    health = {"C3": "dead", "Cz": "good"}
    decisions = [(100 + at / 25, at % 5, at > 900) for at in range(1000)]
    triggers = [(101.0, 4.0, "old"), (138.0, 4.0, "hand")]
    snapshot = Snapshot(
        "degraded", "'C3' is dead", 3.0, 2, health, [9, 0.4], decisions, triggers
    )
    window.add(snapshot._asdict())
    window.draw()
    window.draw()
    top, bottom = window.fig.axes
    score, threshold, marks = top.lines
    assert_allclose(
        [score.get_xdata()[0], threshold.get_ydata()[0]], [-30, 3], atol=0.05
    )
    assert_allclose(marks.get_xydata(), [[-1.96, 4]])
    assert top.get_title("left") == "Degraded: 'C3' is dead"
    assert [text.get_text() for text in (*top.texts, *bottom.texts)] == ["hand", "dead"]
    for key in ("up", " ", "x"):
        KeyEvent("key_press_event", window.fig.canvas, key)._process()
    assert requests == ["raise", "toggle"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--arm-stream cues", "--arm-window"),
        ("--arm-window 2", "--arm-stream"),
        (
            "--arm-stream cues --arm-window 2 --timeout 0.05",
            "'cues' answered.*--arm-stream",
        ),
        ("--arm-stream amp --arm-window 2", "stream of markers"),
        ("--channel-names Cz,C3", "has 11 channels"),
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
        assert to_volts(text, "Cz") == 1e-6
    assert [to_volts(text, "Cz") for text in ("V", "0", "mV", "-3")] == [
        1,
        1,
        1e-3,
        1e-3,
    ]


if __name__ == "__main__":
    globals()[sys.argv[1]](sys.argv[2])
