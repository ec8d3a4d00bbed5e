"""A binned average with the model of its error, as the Bayesian method sees it."""

from dataclasses import dataclass, replace

import numpy as np

from mne_mrcp._utils import Array, bin_means, samples_per
from mne_mrcp.labeling.methods._base import Preprocessing
from mne_mrcp.labeling.model._noise import (
    MIN_TRIALS,
    covariance_of_average,
    fit_covariance,
    smooth_kernel,
    whitener,
)
from mne_mrcp.labeling.model._shapes import JITTERED, JITTERS, SHAPES, Shape, blur
from mne_mrcp.labeling.model._windows import Windows, indices_in
from mne_mrcp.preprocessing._internal import early_share

_BIN, _AFTER_PEAK = 0.05, 0.6  # s
# How far, in RMS as a share of the MRCP's range, its true shape may stray from every
# modelled one. The data weighs these, so a poor fit gives wider intervals.
_MISFITS = (0.003, 0.025)
# And from bin to bin. Low-passed noise has almost no fast part, so without this the
# sharpness of a corner, which the filter sets, would choose the shape.
_DETAIL, _DETAIL_SHARE = 0.003, 0.05  # of the range, and of the noise's own steps
# Where only the average shows the noise: the factors on its variance that the data
# weighs, the share of its steps as above, and the usual errors along the three modes.
_SCALES, _EVOKED_DETAIL_SHARE, _EVOKED_ERRORS = (1.0, 2.5), 0.3, (0.03, 0.05, 0.012)
_SMOOTH = 0.05  # s: the SD over which the average is smoothed to give the modes
_DOF_SHARE = 0.5  # of the trials, as EEG has heavier tails than a normal distribution


@dataclass(frozen=True)
class Average:
    """Bins from ``tmin`` to the recovery, on a scale where the MRCP's range is 1.

    Trials differ by stationary noise, and along three modes: the wave's size, the
    early part's size, and the latency.
    """

    t: Array
    y: Array
    low_pass: float
    stationary: Array  # the covariance of that noise in y, whatever its offset
    total: Array  # the covariance of the error of y
    modes: Array  # (3, n_bins)
    spread: Array  # (3, 3): the covariance of the modes' coefficients, in a trial
    by_noise: Array  # (3, 3): what stationary noise adds to it
    n_trials: int  # 0 if they are too few to show any of this

    def noises(self, bins: Array) -> list[Array]:
        """Give the covariances of some bins about a model, to average over."""
        t, noise = self.t[bins], self.stationary[bins][:, bins]
        misfit = smooth_kernel(t, 0.3) + 0.3 * smooth_kernel(t, 0.08)
        step = np.mean(noise.diagonal()[1:] - noise.diagonal(1))
        share = _DETAIL_SHARE if self.n_trials else _EVOKED_DETAIL_SHARE
        noise = noise + (_DETAIL**2 + share * step) * np.eye(t.size)
        scales = (1.0,) * len(_MISFITS) if self.n_trials else _SCALES
        return [
            s * noise + m**2 * misfit for s, m in zip(scales, _MISFITS, strict=True)
        ]

    def blur(self, bins: Array, jitter: float) -> Array:
        """Give the matrix that turns a curve into its average in some bins."""
        step = round(self.t[1] - self.t[0], 9)
        return blur(int(bins.sum()), step, self.low_pass, jitter)

    def shapes(self) -> tuple[Shape, ...]:
        """Give the shapes, each with the jitter that the trials' latencies suggest."""
        if not self.n_trials:
            return SHAPES + JITTERED
        sds = np.array(list(JITTERS))
        log_p = np.log(list(JITTERS.values())) + self.log_likelihood(sds)
        jitter = round(np.average(sds, weights=np.exp(log_p - log_p.max())), 2)
        return tuple(replace(shape, jitter=jitter) for shape in SHAPES)

    def log_likelihood(self, jitter: Array) -> Array:
        """Weigh SDs of the latency by how far the trials' latencies scatter."""
        if not self.n_trials:
            return np.zeros_like(jitter)
        expected = self.by_noise[2, 2] + jitter**2
        deviance = np.log(expected) + self.spread[2, 2] / expected
        return np.asarray(-deviance * _DOF_SHARE * self.n_trials / 2)

    def draw_modes(self, n_draws: int, rng: np.random.Generator) -> Array:
        """Draw the errors along the modes that the noise leaves out; (n_draws, 3)."""
        if not self.n_trials:
            return self.errors((n_draws, 3), rng) * np.sqrt(self.spread.diagonal())
        factor = np.linalg.cholesky(self.by_noise)
        inverse = np.linalg.inv(factor)
        ratios, axes = np.linalg.eigh(inverse @ self.spread @ inverse.T)
        excess = np.sqrt(np.maximum(ratios - 1, 0) / self.n_trials)
        return np.asarray(self.errors((n_draws, 3), rng) * excess @ axes.T @ factor.T)

    def errors(self, shape: int | tuple[int, ...], rng: np.random.Generator) -> Array:
        """Draw errors, in units of their estimated SD."""
        if self.n_trials:
            return np.asarray(rng.standard_t(self.n_trials - 1, shape))
        return np.asarray(rng.standard_normal(shape))


def binned_average(
    times: Array,
    signal: Array,
    trials: Array | None,
    pn_time: float,
    windows: Windows,
    preprocessing: Preprocessing,
) -> Average:
    """Bin a signal whose range is about 1, and estimate its error."""
    span = indices_in(times, windows.tmin, pn_time + _AFTER_PEAK)
    width = min(samples_per(_BIN, times), max(1, span.size // 12))
    t, y = bin_means(times, span, width), bin_means(signal, span, width)
    low_pass = preprocessing.low_pass
    rest = t <= max(windows.bp1_bounds[0], t[0])
    wave = blur(t.size, round(t[1] - t[0], 9), low_pass, _SMOOTH) @ (y - y[rest].mean())
    modes = np.array([wave, wave * early_share(t, pn_time), np.gradient(wave, t)])
    if trials is not None and len(trials) >= MIN_TRIALS:
        rows, count = bin_means(trials, span, width) - y, len(trials)
        noise = fit_covariance(t, rows, modes=modes) * count / (count - 1)
        whiten = whitener(noise + 1e-8 * np.eye(t.size), np.ones((t.size, 1)))[0]
        white = modes @ whiten.T
        by_noise = np.linalg.inv(white @ white.T + 1e-6 * np.eye(3))
        spread = np.cov(by_noise @ white @ whiten @ rows.T)
        total = np.cov(rows.T) / count
        return Average(
            t, y, low_pass, noise / count, total, modes, spread, by_noise, count
        )
    noise = covariance_of_average(t, None, times, signal, pn_time)
    errors = np.diag(
        np.square(_EVOKED_ERRORS) + np.square([*preprocessing.gain_errors, 0])
    )
    total = anchored(noise, y, rest)
    return Average(t, y, low_pass, noise, total, modes, errors, 0 * errors, 0)


def anchored(noise: Array, y: Array, rest: Array) -> Array:
    """Give the covariance of an average's error, from that of its noise.

    A stationary covariance holds an offset, which the shape of a waveform cannot show
    and a baseline removes. But before the earliest BP1, at ``rest``, the truth is zero,
    so there the error is seen. It only remains open how the noise moves on from there.
    """
    change = np.eye(y.size) - rest / rest.sum()
    return np.asarray(change @ noise @ change.T + y[rest].mean() ** 2)
