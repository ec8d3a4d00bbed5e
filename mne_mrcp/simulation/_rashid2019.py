"""The simulated sets of Rashid et al. (2019)."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from mne_mrcp._utils import check_integer
from mne_mrcp.simulation._epochs import Seed, simulate_evoked
from mne_mrcp.simulation._waveforms import SimulatedMRCP

if TYPE_CHECKING:
    from mne_mrcp.labeling import MRCPFit

_BASE = SimulatedMRCP(
    bp1_onset=-1.5,
    bp2_onset=-0.5,
    pn_time=0.0,
    early=2.5e-6,
    late=10e-6,
    shape="gaussian",
)
# First value, last value and count of each kind of variation: 41 in all.
_VARIATIONS = {
    "bp1_onset": (-1.5, -2.0, 6),
    "bp2_onset": (-0.3, -0.7, 9),
    "pn_time": (-0.2, 0.2, 9),
    "early": (2.5e-6, 5e-6, 6),
    "late": (10e-6, 15e-6, 11),
}


def simulate_paper_set(
    n_waveforms: int | None = None,
    *,
    snr: float | None = 6.0,
    sfreq: float = 500.0,
    random_state: Seed = 0,
) -> tuple[list[mne.Evoked], list[SimulatedMRCP]]:
    """Simulate the averages on which [Rashid2019]_ evaluates its methods.

    Each differs from one basic MRCP by one of 41 variations, and has white noise and
    a 5 Hz low-pass.

    Parameters
    ----------
    n_waveforms : int | None
        The number of random variations: 2000 at each SNR make the paper's Set I.
        None takes each variation once, which is Set II.
    snr : float | None
        As in :func:`simulate_evoked`. The paper uses 6, 3 and 0 dB.
    sfreq : float
        The sampling rate in Hz, which the paper does not state.
    random_state : int | numpy.random.Generator | None
        The seed.

    Returns
    -------
    evokeds : list of mne.Evoked
        The averages.
    truths : list of SimulatedMRCP
        The MRCP in each.
    """
    rng = np.random.default_rng(random_state)
    changes: list[dict[str, Any]] = [
        {name: round(float(value), 12)}
        for name, steps in _VARIATIONS.items()
        for value in np.linspace(*steps)
    ]
    truths = [replace(_BASE, **change) for change in changes]
    if n_waveforms is not None:
        check_integer("n_waveforms", n_waveforms, at_least=1)
        truths = [truths[i] for i in rng.integers(len(truths), size=n_waveforms)]
    evokeds = [
        simulate_evoked(truth, snr=snr, sfreq=sfreq, random_state=rng)[0]
        for truth in truths
    ]
    return evokeds, truths


def simulate_copy(
    fit: "MRCPFit", *, snr: float | None = 6.0, random_state: Seed = 0
) -> tuple[mne.Evoked, SimulatedMRCP]:
    """Simulate an MRCP with the labels of a real one, as in Set III of [Rashid2019]_.

    The two Gaussians take the BP2 and PN amplitudes less the BP1 amplitude, which is
    then added to the whole waveform. The paper compares the copy with the original up
    to PN, by :func:`~mne_mrcp.stats.cosine_similarity`.

    Parameters
    ----------
    fit : MRCPFit
        The labels, of EEG in volts.
    snr : float | None
        As in :func:`simulate_evoked`.
    random_state : int | numpy.random.Generator | None
        The seed.

    Returns
    -------
    evoked : mne.Evoked
        The copy, at the times of ``fit``.
    truth : SimulatedMRCP
        The MRCP in it, without the BP1 amplitude.
    """
    if getattr(fit, "unit", None) != "V" or np.isnan(fit.bp1_onset):
        raise ValueError("fit must be an MRCPFit of EEG in volts, with no NaN feature.")
    truth = SimulatedMRCP(
        bp1_onset=fit.bp1_onset,
        bp2_onset=fit.bp2_onset,
        pn_time=fit.pn_time,
        early=fit.bp1_amplitude - fit.bp2_amplitude,
        late=fit.bp1_amplitude - fit.pn_amplitude,
        shape="gaussian",
    )
    sfreq = (fit.times.size - 1) / (fit.times[-1] - fit.times[0])
    evoked, _ = simulate_evoked(
        truth,
        snr=snr,
        sfreq=round(sfreq, 6),
        tmin=fit.times[0],
        tmax=fit.times[-1],
        random_state=random_state,
    )
    evoked.data += fit.bp1_amplitude
    return evoked, truth
