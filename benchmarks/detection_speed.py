"""The time of a push, the speed of replay, and memory over ten hours."""

import gc
import tempfile
import tracemalloc
from pathlib import Path

import mne
import numpy as np
from _common import peak_megabytes, show, timed

from mne_mrcp import ContinuousDetector
from mne_mrcp.simulation import simulate_raw

ROWS = ("AF", "F", "FC", "C", "CP", "P", "PO", "O")
CAP = [row + column for row in ROWS for column in "7531z246"]


def pushes():
    raw, _ = simulate_raw(n_movements=30, ch_names=CAP, sfreq=1000)
    detector, seconds = timed(ContinuousDetector().fit, raw, "movement")
    data, stream = raw.get_data(detector.ch_names_), detector.stream()
    times = [
        timed(stream.push, data[:, at : at + 40], (at + np.arange(40)) / 1000)[1]
        for at in range(0, data.shape[1] - 40, 40)
    ]
    median, high = 1e3 * np.percentile(times, [50, 99])
    result = {"pushes": len(times), "median ms": median, "99 % ms": high}
    show("A push of 40 ms, 64 channels at 1 kHz", [result | {"fit s": seconds}])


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
    pushes()
    fitted = ContinuousDetector().fit(simulate_raw()[0], "movement")
    replay(fitted)
    ten_hours(fitted)
