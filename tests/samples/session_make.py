"""Write the sample recording and session of a format version, from simulated data.

A released version's samples are never written again. For a new version, raise VERSION.
"""

import os
import sys
from pathlib import Path

import numpy as np
import pytest

from mne_mrcp.commands import main
from mne_mrcp.simulation import simulate_raw

VERSION = 1
os.chdir(Path(__file__).parent)
sys.path.insert(0, "..")
from fake_lsl import FakeLSL  # noqa: E402


def amplifier(seconds):
    names = ["Fz", "C3", "Cz", "C4", "Pz"]
    options = {"sfreq": 100, "noise_rms": 3e-6, "ch_names": names, "random_state": 1}
    raw, truth = simulate_raw(n_movements=0, rest=40, **options)
    fake = FakeLSL(raw.crop(0, seconds), pytest.MonkeyPatch())
    fake.respond(truth.topography)
    return fake


amplifier(40).at(1, "operator", "start")
main(
    f"record recording_v{VERSION}_raw.fif --rest 1 --movements 4 --interval 4 5".split()
)
fake = amplifier(24)
fake.amp.left = np.delete(fake.amp.left, slice(100, 150))
fake.at(10, "operator", "lower")
main(f"live detector_v3_default.npz --out session_v{VERSION} --cues --window".split())
