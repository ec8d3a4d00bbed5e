"""Time LSDA and LPP on 20,000 low-passed windows of 100 samples."""

import sys

import numpy as np
from _common import peak_megabytes, show, timed
from scipy.signal import butter, sosfiltfilt

from mne_mrcp.decoding import LPP, LSDA

if __name__ == "__main__":
    rng = np.random.default_rng(0)
    y = (rng.random(20_000) < 0.2).astype(int)
    X = sosfiltfilt(butter(2, 3, fs=50, output="sos"), rng.normal(size=(len(y), 100)))
    X = 1e-5 * (X - np.outer(y, np.linspace(0, 1, 100) ** 2))
    rows = [
        {
            "estimator": type(estimator).__name__,
            "fit (s)": timed(estimator.fit, X, y)[1],
            "peak of arrays (MB)": peak_megabytes(estimator.fit, X, y),
        }
        for estimator in (LSDA(), LPP())
    ]
    show("20,000 windows of 100 samples", rows, digits=1)
    if sys.platform == "linux":
        import resource

        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
        print(f"Peak of the whole process: {peak:.0f} MB")
