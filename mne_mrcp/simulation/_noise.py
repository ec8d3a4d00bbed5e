"""Background activity, each kind scaled to an RMS of 1."""

from collections.abc import Callable

import numpy as np

from mne_mrcp._utils import Array


def shaped_noise(
    rng: np.random.Generator,
    shape: tuple[int, ...],
    sfreq: float,
    gain: Callable[[Array], Array],
) -> Array:
    """Make Gaussian noise with the amplitude spectrum ``gain`` on the last axis."""
    from scipy.fft import irfft, next_fast_len, rfftfreq

    # Made longer than needed, so that its two ends are not joined.
    size = 2 * next_fast_len(shape[-1] // 2 + round(5 * sfreq))
    weights = gain(rfftfreq(size, 1 / sfreq))
    weights[[0, -1]] = 0
    parts = rng.standard_normal((2, *shape[:-1], weights.size))
    noise = irfft((parts[0] + 1j * parts[1]) * weights, size)[..., : shape[-1]]
    return np.asarray(noise * size / (2 * np.linalg.norm(weights)))


def pink_noise(rng: np.random.Generator, shape: tuple[int, ...], sfreq: float) -> Array:
    """Make noise whose power falls as 1/f from 0.1 Hz to 50 Hz, and faster above."""
    return shaped_noise(
        rng, shape, sfreq, lambda f: (np.maximum(f, 0.1) * (1 + (f / 50) ** 4)) ** -0.5
    )


def rhythm(
    rng: np.random.Generator, shape: tuple[int, ...], sfreq: float, freq: float
) -> Array:
    """Make a narrow-band rhythm. One above the Nyquist frequency is zero."""
    if freq >= sfreq / 2:
        return np.zeros(shape)
    return shaped_noise(
        rng, shape, sfreq, lambda f: np.exp(-0.5 * ((f - freq) / (0.1 * freq)) ** 2)
    )
