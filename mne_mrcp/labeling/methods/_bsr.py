"""Bounded segmented regression (BSR) of Rashid et al. (2019)."""

from mne_mrcp.labeling.methods._base import Method, Problem
from mne_mrcp.labeling.methods._bsr_exact import solve_exact, solve_resample
from mne_mrcp.labeling.methods._bsr_swarm import solve_swarm
from mne_mrcp.labeling.methods._segments import from_breaks, three_lines, up_to_peak
from mne_mrcp.labeling.model._features import Estimate
from mne_mrcp.labeling.model._windows import indices_in


def _estimate(problem: Problem, peak: int) -> Estimate | None:
    span = up_to_peak(problem, peak)
    t, y = problem.times[span], problem.signal[span]
    if t.size < 5:
        return None
    first = indices_in(t, *problem.windows.bp1_bounds) + 1
    second = indices_in(t[:-2], *problem.windows.bp2_bounds) + 1
    if first.size == 0 or second.size == 0 or second[-1] - first[0] < 2:
        return None
    if problem.solver == "pso":
        breaks = solve_swarm(y, first, second, problem.random_state)
    else:
        solve = solve_resample if problem.is_resample else solve_exact
        breaks = solve(y, first, second)
    found = from_breaks(problem, span, breaks, three_lines(y, breaks, flat_start=True))
    for name, at, allowed in zip(("bp1", "bp2"), breaks, (first, second), strict=True):
        if allowed.size > 1 and at in (allowed[0], allowed[-1]):
            found.flags.append(f"{name}_at_bound")
    return found


BSR = Method(
    _estimate,
    "the local peak method and bounded segmented regression (Rashid et al., 2019)",
    is_bounded=True,
)
