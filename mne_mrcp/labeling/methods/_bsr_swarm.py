"""Bounded segmented regression by the paper's particle swarm."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from mne_mrcp._utils import Array
from mne_mrcp.labeling.methods._segments import Breaks, Lines

_PARTICLES, _RUNS, _PATIENCE = 6, 2, 20
_OPTIONS = {"c1": 1.49, "c2": 1.49, "w": 0.73}
_LOCK = threading.Lock()


@contextmanager
def _contained(seed: int) -> Iterator[None]:
    """Keep pyswarms from the caller's logging, working folder and global generator."""
    with _LOCK:
        state, config = np.random.get_state(), os.environ.get("LOG_CFG")  # noqa: NPY002
        os.environ["LOG_CFG"] = str(Path(__file__).with_name("_swarm_logging.yaml"))
        np.random.seed(seed)  # noqa: NPY002
        try:
            yield
        finally:
            np.random.set_state(state)  # noqa: NPY002
            if config is None:
                del os.environ["LOG_CFG"]
            else:
                os.environ["LOG_CFG"] = config


def _cost(y: Array, breaks: Breaks) -> float:
    """Give the paper's equation 2 as it states it, by three least-squares solves."""
    total = 0.0
    for start, stop, terms in zip(
        (0, *breaks), (*breaks, y.size), (1, 2, 2), strict=True
    ):
        design = np.vander(np.arange(start, stop, dtype=float), terms)
        line = design @ np.linalg.lstsq(design, y[start:stop])[0]
        total += np.abs(y[start:stop] - line).sum()
    return total


def solve_swarm(signal: Array, first: Array, second: Array, seed: int) -> Breaks:
    """Give the best breaks that two swarms find. They can miss the optimum."""
    y = Lines(signal).y

    def to_breaks(position: Array) -> Breaks:
        one = min(round(position[0]), first[-1], second[-1] - 2)
        one = max(one, first[0])
        return int(one), int(
            min(max(round(position[1]), second[0], one + 2), second[-1])
        )

    def cost(positions: Array) -> Array:
        return np.array([_cost(y, to_breaks(position)) for position in positions])

    low, high = np.array([first[0], second[0]]), np.array([first[-1], second[-1]])
    with _contained(seed):
        from pyswarms.single import GlobalBestPSO

        results = [
            GlobalBestPSO(
                _PARTICLES,
                dimensions=2,
                options=_OPTIONS,
                bounds=(low - 0.5, high + 0.5),
                bh_strategy="nearest",
                ftol=1e-9,
                ftol_iter=_PATIENCE,
            ).optimize(cost, iters=400, verbose=False)
            for _ in range(_RUNS)
        ]
    return to_breaks(min(results, key=lambda result: result[0])[1])
