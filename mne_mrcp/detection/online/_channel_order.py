"""Tell from their correlations that channels are not in the calibration's order."""

from collections.abc import Sequence

import numpy as np

from mne_mrcp._utils import Array, grid_position

_RIDGE = 0.002  # on the diagonal of a correlation matrix; keeps it invertible
_MIN_CHANNELS = 4
# These were set between the sound and the rewired recordings of
# benchmarks/detection_safety.py. First, the share of a misfit that an order removes.
_MIN_SWAP_GAIN, _MIN_MIRROR_GAIN = 0.3, 0.5
# Then what it removes in all, which is more than the sampling error of a small cap.
_MIN_LOSS, _MIN_MISFIT = 0.02, 1.0  # the second, in mean rows of the earlier matrix
_MAX_SWAPS = 30
_MAX_OWN = 3.0  # a channel's unshared variance, over the most in the calibration


def mirror_orders(ch_names: Sequence[str]) -> list[Array]:
    """List the wrong orders that no single swap leads to, as a cap is symmetric."""
    own = np.arange(len(ch_names))
    sites = [grid_position(name) for name in ch_names]
    orders = [own[::-1], np.roll(own, 1), np.roll(own, -1)]
    for right, front in ((-1, 1), (1, -1)):
        images = [site and (right * site[0], front * site[1]) for site in sites]
        order = [
            sites.index(image) if image and image in sites else index
            for index, image in enumerate(images)
        ]
        orders += [np.array(order)] if len(set(order)) == len(order) else []
    return orders


def is_misordered(
    before: Array, now: Array, orders: Sequence[Array], *, leniency: float = 1.0
) -> bool:
    """Tell whether another order makes one covariance far more like an earlier one.

    A change of gain, noise or reference leaves the true order the best.
    """
    before, now = _correlations(before), _correlations(now)
    # A failed electrode shares nothing with the others, and so would fit anywhere.
    usual = (1 / np.linalg.inv(before).diagonal()).max()
    sound = 1 / np.linalg.inv(now).diagonal() < min(_MAX_OWN * usual, (1 + usual) / 2)
    if sound.sum() < _MIN_CHANNELS:
        return False
    if not sound.all():
        before, now, orders = before[sound][:, sound], now[sound][:, sound], []
    precision = np.linalg.inv(before)
    log_ratio = (np.linalg.slogdet(now)[1] - np.linalg.slogdet(before)[1]) / len(now)

    def stein_loss(order: Array) -> float:
        trace = np.vdot(precision, now[np.ix_(order, order)])
        return float(np.log(trace / len(now)) - log_ratio)

    loss = stein_loss(np.arange(len(now)))
    limit = loss - leniency * max(_MIN_MIRROR_GAIN * loss, _MIN_LOSS)
    if any(stein_loss(order) < limit for order in orders):
        return True
    before, now = map(_partial_correlations, (precision, np.linalg.inv(now)))
    misfit, row = ((before - now) ** 2).sum(), (before**2).sum() / len(now)
    needed = max(_MIN_SWAP_GAIN * misfit, _MIN_MISFIT * row)
    return _swaps_gain(before, now, leniency * needed)


def _correlations(covariance: Array) -> Array:
    sd = np.sqrt(covariance.diagonal()).clip(1e-150)
    correlations = covariance / np.outer(sd, sd)
    np.fill_diagonal(correlations, 1 + _RIDGE)
    return np.asarray(correlations)


def _partial_correlations(precision: Array) -> Array:
    sd = np.sqrt(precision.diagonal())
    return np.asarray(np.eye(len(sd)) - precision / np.outer(sd, sd))


def _swaps_gain(target: Array, now: Array, needed: float) -> bool:
    """Tell whether greedy swaps remove so much of the squared difference."""
    for _ in range(_MAX_SWAPS):
        products = target @ now
        own = products.diagonal()
        gains = 4 * (products + products.T - own - own[:, None] + 2 * target * now)
        if gains.max() < 1e-9:
            break
        if (needed := needed - gains.max()) < 0:
            return True
        order = np.arange(len(now))
        first, second = divmod(gains.argmax(), len(now))
        order[[first, second]] = second, first
        now = now[np.ix_(order, order)]
    return False
