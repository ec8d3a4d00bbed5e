"""What a labelling method is given, and what it declares."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from mne_mrcp._utils import Array
from mne_mrcp.labeling.model._features import Estimate
from mne_mrcp.labeling.model._windows import LOW_PASS, Windows


class Preprocessing(NamedTuple):
    """What was done to a signal before the fit, as far as a model must know."""

    low_pass: float = LOW_PASS  # Hz
    #: The relative errors that a spatial filter leaves in the wave and its early part.
    gain_errors: tuple[float, float] = (0.0, 0.0)


@dataclass(frozen=True)
class Problem:
    """One waveform to label."""

    times: Array
    signal: Array
    trials: Array | None  # (n_trials, n_times)
    windows: Windows
    solver: str
    random_state: int
    preprocessing: Preprocessing = Preprocessing()  # noqa: RUF009
    is_resample: bool = False  # of a bootstrap, for which a method may search coarsely


@dataclass(frozen=True)
class Method:
    """An entry of the registry."""

    #: Takes the index of the local peak too, and gives None if it finds no onsets.
    estimate: Callable[[Problem, int], Estimate | None]
    #: How a methods paragraph ends "The landmarks were labelled by".
    description: str
    #: Whether it keeps to ``bp1_bounds`` and ``bp2_bounds``.
    is_bounded: bool = False
    #: Whether it reads single trials and gives posterior draws. Such a method gets
    #: low-passed and denoised data by default.
    is_bayesian: bool = False
