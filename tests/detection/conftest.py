import pytest

from mne_mrcp import ContinuousDetector
from mne_mrcp.simulation import simulate_raw


@pytest.fixture(scope="session")
def simulate():
    """Make a recording with a clear MRCP, at a rate that keeps the tests quick."""

    def simulate(seed, n_movements=40, **options):
        options = {"sfreq": 100, "noise_rms": 4e-6} | options
        return simulate_raw(n_movements=n_movements, random_state=seed, **options)[0]

    return simulate


@pytest.fixture(scope="session")
def training(simulate):
    return simulate(0)


@pytest.fixture(scope="session")
def detector(training):
    return ContinuousDetector().fit(training, "movement")


@pytest.fixture(scope="session")
def eager(training):
    """A detector that fires whenever it may, and so shows when it may not."""
    eager = ContinuousDetector(threshold=-1e9, refractory=0.01)
    return eager.fit(training, "movement")


@pytest.fixture(scope="session")
def _new(simulate):
    return simulate(1, 8)


@pytest.fixture
def new(_new):
    """Some 80 s that no detector has seen. A test may change it."""
    return _new.copy()
