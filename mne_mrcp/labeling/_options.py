"""Check the options of a fit, and fit its windows to the data."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mne_mrcp._utils import (
    Array,
    Auto,
    Integer,
    Number,
    Options,
    Positive,
    Probability,
    Seed,
    Window,
    field,
    is_auto,
)
from mne_mrcp.labeling.methods._registry import DEFAULT_METHOD, METHODS
from mne_mrcp.labeling.model._windows import Windows, indices_in

if TYPE_CHECKING:
    MethodName = str
else:
    MethodName = Literal[*METHODS, "auto"]

# In s: the windows of Rashid et al. (2019).
_TMIN, _PN_WINDOW, _BP1_BOUNDS, _BP2_START = -3.0, (-1.0, 1.0), (-2.5, -1.0), -1.0
_BASELINE = 0.25  # s that default bounds leave before the earliest BP1


class FitOptions(Options):
    """The fit."""

    section = "labels"

    method: MethodName = field(
        "auto",
        "The default, bayes, is the most accurate and has intervals. bsr is the "
        "bounded segmented regression of Rashid et al. (2019), whose unbounded "
        "alternatives are cpm (change points) and mars (regression splines).",
        python="They label the picked signal as it is. See :ref:`choosing`.",
    )
    solver: Literal["auto", "exact", "pso"] = field(
        "auto",
        "Selects bsr, with the global optimum or the paper's particle swarm.",
        python="Over about 1 kHz the exact search takes every k-th sample, then "
        "refines.",
    )
    h_freq: Positive | Auto | None = field(
        "auto",
        "A zero-phase low-pass to apply first.",
        unit="Hz",
        python='``"auto"`` is 5 Hz for ``"bayes"``, unless the signal is that smooth '
        "already, and none for the other methods.",
    )
    tmin: Number | None = field(
        None,
        "Where the fit starts. By default -3, or the first sample.",
        unit="s",
        none="auto",
    )
    pn_window: Window[Number, Number] | None = field(
        None, "Where PN is sought. By default from -1 to 1.", unit="s", none="auto"
    )
    bp1_bounds: Window[Number, Number] | None = field(
        None, "Where BP1 is sought. By default from -2.5 to -1.", unit="s", none="auto"
    )
    bp2_bounds: Window[Number, Number | None] | None = field(
        None,
        "Where BP2 is sought. By default from -1 to PN.",
        unit="s",
        none="auto",
        python="A stop of None is PN.",
    )
    n_boot: Annotated[Integer, Field(ge=0, le=100_000)] = field(
        0,
        "Resamples of the trials for bootstrap intervals, such as 500.",
        python='``"bayes"`` needs none: it has credible intervals.',
    )
    confidence: Probability = field(0.95, "The level of the intervals.")
    alpha: Annotated[Number, Field(ge=0.001, lt=1)] = field(
        0.05, "The level of the test for an MRCP.", python="Its flag is ``no_mrcp``."
    )
    random_state: Seed = field(
        0, "The seed of the bootstrap.", python="It is also that of the particle swarm."
    )

    @property
    def is_bayesian(self) -> bool:
        """Whether the method has a posterior, and filters and denoises by itself."""
        return METHODS[self.method].is_bayesian

    @model_validator(mode="before")
    @classmethod
    def _resolve_auto(cls, values: dict[str, Any]) -> dict[str, Any]:
        has_solver = not is_auto(values.get("solver", "auto"))
        if is_auto(values.get("method", "auto")):
            values = values | {"method": "bsr" if has_solver else DEFAULT_METHOD}
        return values if has_solver else values | {"solver": "exact"}

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.solver == "pso" and self.method != "bsr":
            raise ValueError("solver='pso' is for method='bsr' only. Leave it out.")
        if not METHODS[self.method].is_bounded and (self.bp1_bounds or self.bp2_bounds):
            raise ValueError(
                f"method={self.method!r} is unbounded. Leave out bp1_bounds and "
                "bp2_bounds, or use 'bsr' or 'bayes'."
            )
        if 0 < self.n_boot < 20:
            raise ValueError("n_boot must be 0, or at least 20. Try 500.")
        return self


def resolve_windows(options: FitOptions, times: Array) -> Windows:
    """Narrow the default windows to the data, and hold the user's against it."""
    first, last = float(times[0]), float(times[-1])
    step = (last - first) / max(times.size - 1, 1)
    few = min(5 * step, 0.1) + 1e-9  # a few samples short is not short
    has = f"the data runs from {first:g} to {last:g} s"
    cure = "Cut epochs from -3 s to at least 1 s around the movement"
    if step > 0.1 + 1e-9 or times.size < 10:
        raise ValueError(
            f"A fit needs 10 samples a second or more, but {has} in {times.size} "
            f"samples. {cure}, with times in seconds."
        )
    for name in ("tmin", "pn_window", "bp1_bounds", "bp2_bounds"):
        given = getattr(options, name)
        ends = [
            end for end in np.atleast_1d(np.array(given, object)) if end is not None
        ]
        if any(end < first - few or end > last + few for end in ends):
            raise ValueError(
                f"{name} is {given}, but {has}. Cut longer epochs, or change {name}."
            )
        if len(ends) == 2 and indices_in(times, *ends).size == 0:
            raise ValueError(f"{name} is {given}, which holds no sample. Widen it.")

    tmin = max(_TMIN if options.tmin is None else options.tmin, first)
    pn = options.pn_window or (max(_PN_WINDOW[0], tmin), min(_PN_WINDOW[1], last))
    bp1 = options.bp1_bounds or (max(_BP1_BOUNDS[0], tmin + _BASELINE), _BP1_BOUNDS[1])
    bp2 = options.bp2_bounds or (max(_BP2_START, tmin), None)
    if options.bp1_bounds is None and bp1[1] - bp1[0] < 0.1:
        raise ValueError(
            f"The fit starts at {tmin:g} s ({has}), which leaves no baseline before "
            f"BP1, sought up to {bp1[1]:g} s. {cure}, or set later bp1_bounds."
        )
    if options.pn_window is None and last < -few:
        raise ValueError(f"The peak comes near 0 s, but {has}. {cure}.")
    if bp1[0] < tmin - few or pn[0] < tmin - few:
        raise ValueError(
            f"bp1_bounds {bp1} and pn_window {pn} must start after tmin, {tmin:g} s. "
            "Set an earlier tmin."
        )
    latest_bp2 = pn[1] if bp2[1] is None else bp2[1]
    if bp1[0] >= latest_bp2 or max(bp1[0], bp2[0]) >= pn[1]:
        raise ValueError(
            f"BP1, BP2 and PN must come in that order, which bp1_bounds {bp1}, "
            f"bp2_bounds {bp2} and pn_window {pn} do not allow. Change one of them."
        )
    short = (options.tmin is None and first > _TMIN + few) or (
        options.pn_window is None and last < _PN_WINDOW[1] - few
    )
    return Windows(tmin, pn, bp1, bp2, short)
