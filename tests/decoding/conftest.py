import mne
import numpy as np
import pytest
from scipy.signal import lfilter

NAMES = ["Fz", "FC1", "FC2", "C3", "Cz", "C2", "C4", "CP1", "CP2", "Pz"]
# Where the ramp of each class reaches; the first class has none.
PATTERNS = np.array(
    [
        [0, 0, 0, 0, 0, 0, 0, 0, 0, 0],
        [0.1, 0.2, 0.4, 0, 1, 0.9, 0.7, 0.2, 0.4, 0.1],
        [0.1, 0.4, 0, 1, 0.2, 0, 0, 0.5, 0, 0.1],
    ]
)


def _make_trials(
    n=30, *, n_classes=2, ramp=25e-6, erd=0.0, sfreq=100.0, duration=1.0, seed=0
):
    """Give Epochs and labels: ramps, and a 10 Hz rhythm at C4, in coloured noise."""
    rng = np.random.default_rng(seed)
    y = np.tile(np.arange(n_classes), n)
    times = np.arange(round(duration * sfreq)) / sfreq
    white = rng.standard_normal((len(y), len(NAMES) + 1, len(times) + 50))
    noise = lfilter([1], [1, -0.8], white)[..., 50:] * 2e-6
    X = noise[:, 1:] + 2 * noise[:, :1]
    X -= ramp * PATTERNS[y][:, :, None] * (times / times[-1]) ** 2
    mu = np.sin(2 * np.pi * (10 * times + rng.random((len(y), 1))))
    X[:, NAMES.index("C4")] += 6e-6 * mu * (1 - erd * (y == 1))[:, None]
    events = np.column_stack([1000 * (1 + np.arange(len(y))), 0 * y, y + 1])
    event_id = dict(zip(["rest", "right", "left"][:n_classes], [1, 2, 3], strict=False))
    info = mne.create_info(NAMES, sfreq, "eeg")
    return mne.EpochsArray(X, info, events, -duration, event_id), y


@pytest.fixture(scope="session")
def make_trials():
    return _make_trials


@pytest.fixture(scope="session")
def true_patterns():
    return PATTERNS[1:]
