"""Real LSL. Its outlets listen on every interface, so each scenario runs inside a
network namespace that has loopback alone.
"""

import contextlib
import importlib.util
import io
import os
import select
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_mrcp import ContinuousDetector, read_detector
from mne_mrcp.commands import main
from mne_mrcp.detection import read_session
from mne_mrcp.simulation import simulate_raw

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
    session = read_session("log")
    assert session.replay().tolist() == session.triggers.tolist()
    assert log.detail.str.contains(r"gap of .* lost samples").sum() == 1


class Latin1(str):
    def encode(self, _):
        return str.encode(self, "latin1")


def killed(saved):
    """Refuse two amplifiers of one name. Kill a session in the middle of a pulse."""
    assert [name for _, name in socket.if_nameindex()] == ["lo"]
    from mne_lsl.lsl import StreamInfo, StreamOutlet, local_clock

    raw = simulate(1, 1).crop(6, 14).pick("eeg")
    (expected,) = read_detector(saved).detect(raw).times
    outlets = [
        StreamOutlet(StreamInfo("amp", "EEG", 9, 100.0, "float32", "")) for _ in "ab"
    ]
    words = [
        "live",
        str(saved),
        "--channel-names",
        ",".join(raw.ch_names),
        "--unit",
        "V",
    ]
    with contextlib.redirect_stderr(io.StringIO()) as error:
        assert main(words) == 1
    assert "Several streams" in error.getvalue()
    outlets.pop()

    device, port = os.openpty()
    words += ["--out", "day", "--max-delay", "5", "--pulse-width", "0.5", "--serial"]
    command = [sys.executable, "-m", "mne_mrcp.commands", *words, os.ttyname(port)]
    live = subprocess.Popen(command)
    try:
        while not Path("day/events.tsv").exists():
            assert live.poll() is None
            time.sleep(0.05)
        assert os.read(device, 9) == b"\0"
        began, data = local_clock(), raw.get_data().T.astype("f4")
        for at in range(0, len(data), 5):
            outlets[0].push_chunk(data[at : at + 5].copy(), began + (at + 4) / 100)
            if select.select([device], [], [], 0.05)[0]:
                break
    finally:
        live.kill()
    assert os.read(device, 1) + os.read(device, 1) == b"\1\0"
    kept = read_session("day").raw
    assert kept.times[-1] > expected - 2
    assert_array_equal(kept.get_data(), data[: kept.n_times].T)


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
            if at == 700:
                cueing.push_sample([Latin1("gö")])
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
    assert log.detail.str.contains("is not UTF-8").sum() == 1
    assert log.detail.str.contains("'C3' is dead").sum() == 1


@pytest.mark.parametrize("name", ["scenario", "therapy", "killed"])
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


if __name__ == "__main__":
    globals()[sys.argv[1]](sys.argv[2])
