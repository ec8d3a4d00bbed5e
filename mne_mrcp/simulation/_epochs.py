"""Simulated epochs and averages of one channel."""

import mne
import numpy as np

from mne_mrcp._utils import (
    Array,
    check_band,
    check_integer,
    check_number,
    check_option,
    check_type,
    zero_phase,
)
from mne_mrcp.simulation._noise import pink_noise
from mne_mrcp.simulation._waveforms import SimulatedMRCP

Seed = int | np.random.Generator | None


def simulate_epochs(
    mrcp: SimulatedMRCP | None = None,
    *,
    n_trials: int = 50,
    noise: str = "pink",
    noise_rms: float = 6e-6,
    jitter: float = 0.0,
    sfreq: float = 250.0,
    tmin: float = -3.0,
    tmax: float = 3.0,
    h_freq: float | None = 5.0,
    random_state: Seed = 0,
) -> tuple[mne.BaseEpochs, SimulatedMRCP]:
    """Simulate single trials of an MRCP at Cz.

    Parameters
    ----------
    mrcp : SimulatedMRCP | None
        The ground truth. None takes the default one.
    n_trials : int
        The number of trials.
    noise : {"pink", "white"}
        The background. The power of pink noise falls as 1/f.
    noise_rms : float
        The RMS of the noise in one trial, before the low-pass, in V.
    jitter : float
        The SD of the MRCP's latency across trials, in s.
    sfreq : float
        The sampling rate in Hz.
    tmin, tmax : float
        The ends of a trial, in s from the movement.
    h_freq : float | None
        The cut-off of a zero-phase low-pass, in Hz.
    random_state : int | numpy.random.Generator | None
        The seed.

    Returns
    -------
    epochs : mne.Epochs
        The trials.
    truth : SimulatedMRCP
        The MRCP in them.

    Examples
    --------
    >>> epochs, truth = simulate_epochs(SimulatedMRCP(bp1_onset=-2.0), n_trials=30)
    >>> len(epochs), truth.bp1_onset
    (30, -2.0)
    """
    mrcp = SimulatedMRCP() if mrcp is None else mrcp
    check_type("mrcp", mrcp, SimulatedMRCP, "a SimulatedMRCP")
    check_integer("n_trials", n_trials, at_least=1)
    check_option("noise", noise, ["pink", "white"])
    check_number("noise_rms", noise_rms, at_least=0)
    check_number("jitter", jitter, at_least=0)
    check_number("sfreq", sfreq, above=0)
    check_number("tmax", tmax, above=check_number("tmin", tmin))
    check_band(None, h_freq, sfreq)
    rng = np.random.default_rng(random_state)
    times = np.arange(round(tmin * sfreq), round(tmax * sfreq) + 1) / sfreq
    shape = (n_trials, times.size)
    background: Array = (
        pink_noise(rng, shape, sfreq) if noise == "pink" else rng.standard_normal(shape)
    )
    signal = mrcp.waveform(times - jitter * rng.standard_normal((n_trials, 1)))
    data = zero_phase(signal + noise_rms * background, sfreq, None, h_freq)
    epochs = mne.EpochsArray(
        data[:, None],
        mne.create_info(["Cz"], sfreq, "eeg"),
        tmin=times[0],
        event_id={"simulated": 1},
        verbose="error",
    )
    return epochs, mrcp


def simulate_evoked(
    mrcp: SimulatedMRCP | None = None,
    *,
    snr: float | None = 6.0,
    noise: str = "white",
    sfreq: float = 250.0,
    tmin: float = -3.0,
    tmax: float = 3.0,
    h_freq: float | None = 5.0,
    random_state: Seed = 0,
) -> tuple[mne.Evoked, SimulatedMRCP]:
    """Simulate an average MRCP at Cz.

    Parameters
    ----------
    mrcp : SimulatedMRCP | None
        The ground truth. None takes the default one.
    snr : float | None
        The signal-to-noise ratio in dB, as we read [Rashid2019]_: before the
        low-pass, the noise has an RMS of ``mrcp.late / 10 ** (snr / 10)``. None adds
        no noise.
    noise : {"white", "pink"}
        The background. Far more of pink noise than of white passes the low-pass.
    sfreq, tmin, tmax, h_freq, random_state
        As in :func:`simulate_epochs`.

    Returns
    -------
    evoked : mne.Evoked
        The average.
    truth : SimulatedMRCP
        The MRCP in it.
    """
    mrcp = SimulatedMRCP() if mrcp is None else mrcp
    check_type("mrcp", mrcp, SimulatedMRCP, "a SimulatedMRCP")
    rms = 0 if snr is None else abs(mrcp.late) / 10 ** (check_number("snr", snr) / 10)
    epochs, _ = simulate_epochs(
        mrcp,
        n_trials=1,
        noise=noise,
        noise_rms=rms,
        sfreq=sfreq,
        tmin=tmin,
        tmax=tmax,
        h_freq=h_freq,
        random_state=random_state,
    )
    return epochs.average(), mrcp
