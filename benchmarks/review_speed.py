"""The review window on 64 channels: a step to the next movement, and a refit.

Each time runs from the key to the finished picture, drawn by Agg as in Tk and Qt. Set
MPLBACKEND=TkAgg to include the screen. It is processor time, as other jobs may run.
"""

import contextlib
import io
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path
from unittest.mock import patch

import mne
import numpy as np
from _common import show
from matplotlib.backend_bases import KeyEvent

from mne_mrcp.commands import main
from mne_mrcp.simulation import simulate_raw

CAP = mne.channels.make_standard_montage("biosemi64").ch_names
CAP = [name.replace("Iz", "FT9") for name in CAP]  # which the simulator can place
CASES = [("label", 250), ("label", 500), ("label", 1000), ("backaverage", 500)]
# The view of an action, and the keys that are timed.
ACTIONS = {
    "next movement": ("2", ["down"] * 20),
    "delete an onset": ("", ["d"] * 5),
    "drop a trial": ("", ["x"] * 5),
    "undo": ("", ["z"] * 10),
    "mark a channel": ("3", ["x", "k"] * 3),
}


def measure(rows, cells, fig, _):
    """Time the keys of each action."""

    def press(key):
        start = time.process_time()
        KeyEvent("key_press_event", fig.canvas, key)._process()
        fig.canvas.flush_events()
        return time.process_time() - start

    fig.show(warn=False)
    fig.canvas.draw()
    for action, (view, keys) in ACTIONS.items():
        if view:
            cells[f"open view {view}"] = press(view)
        times = [press(key) for key in keys]
        cells[action] = f"{np.median(times):.3f} ({max(times):.3f})"
    rows.append(cells)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rows, window = [], "mne_mrcp.viz.review._window"
    for verb, sfreq in CASES:
        with tempfile.TemporaryDirectory() as name:
            file, out = Path(name, "a_raw.fif"), f"{name}/out"
            simulate_raw(ch_names=CAP, sfreq=sfreq)[0].save(file)
            at_the_window = partial(measure, rows, {"verb": verb, "Hz": sfreq})
            with (
                contextlib.redirect_stdout(io.StringIO()),
                patch(f"{window}.check_backend"),
                patch(f"{window}.finish", at_the_window),
            ):
                main([verb, str(file), "--emg", "TA", "--out", out])
                main(["review", out])
    show("50 movements in 8 minutes; median (longest), s", rows, 1)
