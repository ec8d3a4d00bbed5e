"""Processor time of the default label, against the swarm and against a plain filter."""

import contextlib
import io
import tempfile
import time
import warnings
from pathlib import Path

import mne
import numpy as np
from _common import show

from mne_mrcp import fit_mrcp
from mne_mrcp.commands import main
from mne_mrcp.simulation import simulate_epochs, simulate_raw

warnings.simplefilter("ignore", RuntimeWarning)


def seconds(function, *args, **kwargs):
    start = time.process_time()
    function(*args, **kwargs)
    return time.process_time() - start


def one_channel():
    rows = []
    sets = [simulate_epochs(random_state=seed)[0] for seed in range(21)]
    for name, insts in (("Epochs", sets), ("Evoked", [x.average() for x in sets])):
        times = [
            (seconds(fit_mrcp, inst), seconds(fit_mrcp, inst, solver="pso"))
            for inst in insts
        ]
        ours, swarm = 1e3 * np.median(times, axis=0)
        rows.append(
            {"input": name, "ms": ours, "swarm ms": swarm, "ratio": ours / swarm}
        )
    show("One channel at 250 Hz, median of 21", rows, 2)


def whole_file():
    names = mne.channels.make_standard_montage("biosemi64").ch_names
    names[names.index("Iz")] = "PO5"
    raw, _ = simulate_raw(n_movements=132, ch_names=names, sfreq=1000)
    with tempfile.TemporaryDirectory() as folder:
        raw.save(path := Path(folder, "x_raw.fif"))
        title = f"{raw.times[-1] / 60:.0f} min of 64 channels at 1 kHz, in s"
        del raw
        row = {
            kind: seconds(
                lambda k: mne.io.read_raw(path, preload=True).filter(0.05, 5, method=k),
                kind,
            )
            for kind in ("iir", "fir")
        }
        with contextlib.redirect_stdout(io.StringIO()):
            row["label"] = seconds(main, ["label", str(path), "--emg", "TA"])
    show(title, [row | {"ratio": row["label"] / min(row["iir"], row["fir"])}], 1)


if __name__ == "__main__":
    one_channel()
    whole_file()
