"""Helpers that the benchmarks share."""

import os
import time
import tracemalloc
from pathlib import Path

import mne
import pandas as pd

mne.set_log_level("warning")


def data_dir():
    """Give the folder of real recordings."""
    if "MNE_MRCP_DATA" not in os.environ:
        raise SystemExit("Set MNE_MRCP_DATA to the folder of the real recordings.")
    return Path(os.environ["MNE_MRCP_DATA"])


def timed(function, *args, **kwargs):
    """Give a call's result and its wall time in s."""
    start = time.perf_counter()
    result = function(*args, **kwargs)
    return result, time.perf_counter() - start


def peak_megabytes(function, *args, **kwargs):
    """Give the most memory that a call holds at once, NumPy's arrays included."""
    tracemalloc.start()
    try:
        function(*args, **kwargs)
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def show(title, rows, digits=3):
    """Print a DataFrame, or a list of dicts, under a title."""
    table = pd.DataFrame(rows).round(digits)
    index = not isinstance(table.index, pd.RangeIndex)
    print(f"\n{title}\n{table.to_string(index=index)}", flush=True)
