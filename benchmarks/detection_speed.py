"""The time of a push, of train and of detect, and memory over ten hours."""

import contextlib
import gc
import io
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import mne
import numpy as np
from _common import peak_megabytes, show, timed
from scipy.signal import butter, sosfilt
from threadpoolctl import threadpool_limits

from mne_mrcp import ContinuousDetector
from mne_mrcp.commands import main
from mne_mrcp.simulation import simulate_raw

ROWS = ("AF", "F", "FC", "C", "CP", "P", "PO", "O")
CAP = [row + column for row in ROWS for column in "7531z246"]


def cpu_time(function, *args):
    start = time.process_time()
    function(*args)
    return time.process_time() - start


def pushes():
    """Time a blanking stream, then one whose Cz is dead for half of each minute."""
    options = {"n_movements": 30, "ch_names": CAP, "sfreq": 1000}
    detector = ContinuousDetector(blank=0.5).fit(simulate_raw(**options)[0], "movement")
    data = simulate_raw(random_state=1, **options)[0].get_data(detector.ch_names_)
    rows, dead = [], np.arange(data.shape[1]) // 30_000 % 2 == 1
    for name in ("clean", "Cz dies and recovers"):
        if name != "clean":
            noise = np.random.default_rng(0).normal(0, 1e-6, dead.sum())
            data[CAP.index("Cz"), dead] = noise
        stream, times, changes = detector.stream(), [], []
        for at in range(0, data.shape[1] - 40, 40):
            chunk, before = data[:, at : at + 40].copy(), stream.bad_channels
            with warnings.catch_warnings(action="ignore"):
                times.append(cpu_time(stream.push, chunk, (at + np.arange(40)) / 1000))
            changes += times[-1:] if stream.bad_channels != before else []
        median, high = 1e3 * np.percentile(times, [50, 99])
        rows.append(
            {"stream": name, "median ms": median, "99 % ms": high}
            | {"changes": len(changes), "longest ms": 1e3 * max(changes, default=0)}
        )
    show("CPU time of a push of 40 ms, 64 channels at 1 kHz", rows)


def commands():
    def floor():
        data = mne.io.read_raw(file).get_data("eeg")
        sosfilt(butter(2, [0.05, 8], "bandpass", fs=1000, output="sos"), data)

    def command(*words):
        with contextlib.redirect_stdout(io.StringIO()):
            assert main([*map(str, words), "--overwrite"]) == 0

    with tempfile.TemporaryDirectory() as folder:
        file, saved, table = (Path(folder) / n for n in ("a_raw.fif", "a.npz", "a.tsv"))
        simulate_raw(n_movements=131, ch_names=CAP, sfreq=1000)[0].save(file)
        jobs = {
            "read and filter": [floor],
            "train": [command, "train", file, "--events", "movement", "--out", saved],
            "detect": [command, "detect", saved, file, "--out", table],
        }
        best = np.min([[cpu_time(*job) for job in jobs.values()] for _ in range(3)], 0)
    rows = {"job": [*jobs], "CPU s": best, "times the floor": best / best[0]}
    show("20 min of 64 channels at 1 kHz, from a FIF file; best of three", rows, 2)


def replay(detector):
    raw, _ = simulate_raw(n_movements=400, random_state=1)
    with tempfile.TemporaryDirectory() as folder:
        raw.save(Path(folder) / "hour_raw.fif")
        on_disk = mne.io.read_raw(Path(folder) / "hour_raw.fif")
        rows = [
            {
                "Raw": name,
                "times real time": raw.times[-1] / timed(detector.detect, item)[1],
                "peak MB": peak_megabytes(detector.detect, item),
                "data MB": 9 * raw.n_times * 8 / 1e6,
            }
            for name, item in (("in memory", raw), ("on disk", on_disk))
        ]
    show("Replay of an hour, 9 channels at 250 Hz", rows, 1)


def ten_hours(detector):
    data = simulate_raw(n_movements=70, random_state=2)[0].get_data("eeg")[:, :150_000]
    stream, rows, n_found = detector.stream(), [], 0
    tracemalloc.start()
    for second in range(36_000):
        at = second * 250
        chunk = data[:, at % 150_000 :][:, :250]
        n_found += stream.push(chunk, (at + np.arange(250)) / 250).size
        if second + 1 in (3600, 18_000, 36_000):
            gc.collect()
            held = tracemalloc.get_traced_memory()[0] / 1e3
            rows.append({"hours": (second + 1) / 3600, "kB": held, "found": n_found})
    tracemalloc.stop()
    show("Memory that a stream holds", rows, 1)


if __name__ == "__main__":
    threadpool_limits(1)
    pushes()
    commands()
    fitted = ContinuousDetector().fit(simulate_raw()[0], "movement")
    replay(fitted)
    ten_hours(fitted)
