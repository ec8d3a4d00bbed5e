"""The delay and memory of ``mne-mrcp live``, with 64 channels at 1 kHz, while it saves.

It needs Linux. LSL runs in a network namespace that has only loopback, and the serial
port is a pseudo-terminal. It takes 7 minutes, and 1 GB of temporary space.
"""

import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from threading import Thread

import numpy as np
from _common import show

from mne_mrcp import ContinuousDetector
from mne_mrcp.detection import read_session
from mne_mrcp.simulation import simulate_raw

CAP = [r + c for r in ("AF", "F", "FC", "C", "CP", "P", "PO", "O") for c in "7531z246"]
ISOLATED = ["unshare", "-rn", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
CONFIG = "[ports]\nIPv6 = disable\n[multicast]\nResolveScope = machine\n"
CONFIG += "[lab]\nKnownPeers = {127.0.0.1}\n[log]\nlevel = -3\n"


def timed_live():
    """Run the command, and time each step of the detector and pass of the loop."""
    from mne_mrcp.commands import main
    from mne_mrcp.detection import DetectorStream
    from mne_mrcp.detection.session._loop import SessionLoop

    def timed(function, times):
        def wrapper(*args):
            start = time.perf_counter()
            if result := function(*args):  # a pass with no samples gives False
                times.append(time.perf_counter() - start)
            return result

        return wrapper

    DetectorStream._push = timed(DetectorStream._push, steps := [])
    SessionLoop._step = timed(SessionLoop._step, passes := [])
    main(sys.argv[2:])
    np.savez("times.npz", step=steps, whole_pass=passes)


@contextmanager
def session(program, folder, *flags):
    from mne_lsl.lsl import StreamInfo, StreamOutlet

    info = StreamInfo("amp", "EEG", len(CAP), 1000.0, "float32", "amp")
    info.set_channel_names(CAP)
    info.set_channel_units("volts")
    outlet = StreamOutlet(info, chunk_size=40)
    words = [sys.executable, *program, "live", "detector.npz", "--out", folder, *flags]
    live = subprocess.Popen(words, stdout=subprocess.DEVNULL)
    try:
        while not Path(folder, "events.tsv").exists():
            assert live.poll() is None
            time.sleep(0.05)
        yield outlet, live.pid
        time.sleep(1)
    finally:
        live.send_signal(signal.SIGINT)
        live.wait()


def delays(data, seconds, title, *flags):
    """Send chunks of one step, in real time."""
    from mne_lsl.lsl import local_clock

    (device, port), bytes_at, pushed_at = os.openpty(), [], []

    def listen():
        while True:
            if os.read(device, 1) == b"\1":
                bytes_at.append(time.perf_counter())

    Thread(target=listen, daemon=True).start()
    flags += "--max-rate", "60", "--serial", os.ttyname(port)
    with session([__file__, "timed"], title, *flags) as (outlet, _):
        began = local_clock()
        for at in range(0, 1000 * seconds, 40):
            chunk = data[at % len(data) :][:40]
            time.sleep(max(0, began + (at + 40) / 1000 - local_clock()))
            pushed_at.append(time.perf_counter())
            outlet.push_chunk(chunk, began + (at + 39) / 1000)
    chunks = np.round(1000 * read_session(title).triggers).astype(int) // 40
    to_byte = np.array(bytes_at) - np.take(pushed_at, chunks)
    measured = {**np.load("times.npz"), "push to serial byte": to_byte}
    rows = [
        {"time of": name, "n": len(own)}
        | {f"{q} %": 1e3 * np.percentile(own, q) for q in (50, 99, 100)}
        for name, own in measured.items()
    ]
    load = f"load {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores"
    show(f"{title}: percentiles in ms; {load}", rows, 2)


def memory(data):
    """Play an hour at 30 times its speed."""
    from mne_lsl.lsl import local_clock

    rows, program = [], ["-m", "mne_mrcp.commands"]
    with session(program, "hour", "--max-delay", "4000") as (outlet, pid):
        began = local_clock() - 3600
        for second in range(3600):
            chunk = data[1000 * second % len(data) :][:1000]
            outlet.push_chunk(chunk, began + second + 0.999)
            time.sleep(1 / 30)
            if (second + 1) % 600 == 0:
                pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
                megabytes = pages * os.sysconf("SC_PAGE_SIZE") / 1e6
                rows.append({"min": (second + 1) // 60, "resident MB": megabytes})
    kept = read_session("hour")
    same = np.array_equal(kept.replay(), kept.triggers)
    show(f"{kept}; its replay is the same: {same}", rows, 0)


def run():
    options = {"n_movements": 30, "ch_names": CAP, "sfreq": 1000}
    detector = ContinuousDetector(refractory=1.04)
    detector.fit(simulate_raw(**options)[0], "movement").save("detector.npz")
    data = simulate_raw(random_state=1, **options)[0].get_data("eeg")[:, :240_000]
    data = np.ascontiguousarray(data.T, "f4")
    delays(data, 60, "usual")
    delays(data, 180, "always firing", "--threshold", "-99")
    memory(data)


if __name__ == "__main__":
    if sys.argv[1:2] == ["timed"]:
        timed_live()
    elif sys.argv[1:2] == ["isolated"]:
        run()
    else:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "lsl.cfg").write_text(CONFIG)
            env = os.environ | {
                "LSLAPICFG": f"{folder}/lsl.cfg",
                "OMP_NUM_THREADS": "1",
            }
            command = [*ISOLATED, sys.executable, Path(__file__).resolve(), "isolated"]
            subprocess.run(command, cwd=folder, env=env, check=True)
