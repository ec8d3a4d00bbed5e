"""Select what a study's figures show, for ``viz`` to draw."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mne_mrcp._utils import Array, check_option, listing
from mne_mrcp.labeling._internal import FEATURES
from mne_mrcp.stats import BlandAltman, bland_altman
from mne_mrcp.study.analyses._analysis import Analysis
from mne_mrcp.study.analyses._between import scatters
from mne_mrcp.study.analyses._inclusion import UNITS, Recording
from mne_mrcp.study.analyses._outcomes import Outcome, tested_outcomes
from mne_mrcp.study.analyses._waveforms import on_one_grid
from mne_mrcp.study.analyses._within import Contrast
from mne_mrcp.study.design._laterality import LABELLED, hemisphere, opposite
from mne_mrcp.study.design._plan import CONFIDENCE
from mne_mrcp.study.design._recordings import condition_order
from mne_mrcp.study.processing._measures import MAPPED
from mne_mrcp.viz._internal import (
    ScatterPanel,
    plot_agreements,
    plot_courses,
    plot_flow,
    plot_grand_averages,
    plot_map_grid,
    plot_pairs,
    plot_residuals,
    plot_scatters,
    shared_layout,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def averages_figure(
    analysis: Analysis,
    site: str = LABELLED,
    *,
    by_group: bool,
    show: bool | None,
    **style: Any,
) -> "Figure":
    """Plot the grand averages of the recordings that are in the statistics."""
    check_option("site", site, analysis.waves)
    waves = analysis.waves[site]
    keys = [own.key for own in (analysis.recordings if site == LABELLED else waves)]
    groups = (
        analysis.plan.members if by_group else {"": [key.participant for key in keys]}
    )
    conditions = condition_order({key.condition for key in keys}, analysis.settings)
    sessions = analysis.plan.sessions
    by_session = {
        (name, condition): {session: (session, condition) for session in sessions}
        for condition in conditions
        for name in groups
    }
    by_condition = {
        (name, session * (len(sessions) > 1)): {c: (session, c) for c in conditions}
        for session in sessions
        for name in groups
    }
    is_apart = len(conditions) < 2
    panels = {}
    for (name, level), lines in (by_session if is_apart else by_condition).items():
        own = [w for w in waves if w.key.participant in groups[name]]
        parts = (name, level, site * (site not in (LABELLED, level)))
        panels[", ".join(filter(None, parts))] = {
            label: on_one_grid(found)
            if (found := [w for w in own if w.key[1:] == cell])
            else None
            for label, cell in lines.items()
        }
    if not panels:
        raise ValueError(f"No recording has an average at {site!r}. See measures.tsv.")
    return plot_grand_averages(panels, show=show, **style)


def topography_figure(
    analysis: Analysis, measure: str, condition: str | None, *, show: bool | None
) -> "Figure | None":
    """Map a mean amplitude and its differences, if the electrodes allow.

    The columns are the sessions of a condition or, with None, the conditions.
    """
    check_option("measure", measure, MAPPED)
    sessions = analysis.plan.sessions
    if condition is None:
        conditions = condition_order({*analysis.plan.conditions}, analysis.settings)
        cells = {
            (session * (len(sessions) > 1), name): (session, name)
            for session in sessions
            for name in conditions
        }
    else:
        cells = {("", session): (session, condition) for session in sessions}
    tables = {}
    for group, participants in analysis.plan.members.items():
        for (row, column), cell in cells.items():
            own = {
                item.key.participant: _mirrored(item, MAPPED.index(measure))
                for item in analysis.recordings
                if item.key[1:] == cell and item.key[0] in participants
                if item.measures_included
                and item.measured.maps
                and item.profile.side != ""
            }
            if own:
                table = pd.DataFrame([*own.values()], [*own], dtype=float)
                tables[group, row, column] = table
    if (layout := shared_layout(tables.values(), analysis.positions)) is None:
        return None
    tables = {cell: own[layout.ch_names] for cell, own in tables.items()}
    means = {cell: own.mean().to_numpy() for cell, own in tables.items()}
    first, control = next(iter(cells))[1], next(iter(analysis.plan.members))
    differences = {}
    for (group, row, column), table in tables.items():
        if column != first and (group, row, first) in tables:
            change = (table - tables[group, row, first]).mean()  # within participants
            if change.notna().all():
                differences[group, row, f"{column} − {first}"] = change.to_numpy()
    within = means | differences
    for (group, row, column), values in within.items():
        if group != control and (control, row, column) in within:
            cell_of_effect = f"{group} − {control}", row, column
            differences[cell_of_effect] = values - within[control, row, column]
    maps, contrasts = (
        {(", ".join(filter(None, key[:2])), key[2]): x for key, x in part.items()}
        for part in (means, differences)
    )
    is_mirrored = any(item.profile.side for item in analysis.recordings)
    note = "\nLeft is contralateral to the moving limb" * is_mirrored
    title = ", ".join(filter(None, (measure, condition))) + note
    return plot_map_grid(layout, maps, contrasts, title, show=show)


def _mirrored(item: Recording, index: int) -> dict[str, float | None]:
    """Give a map as if the right limb had moved."""
    own = {name: values[index] for name, values in item.measured.maps.items()}
    if item.profile.side != "left":
        return own
    return {opposite(n): value for n, value in own.items() if hemisphere(n) is not None}


def flow_figure(analysis: Analysis, condition: str, *, show: bool | None) -> "Figure":
    """Draw each group's way from the list of files to the primary analysis."""
    plan, flow, effects = analysis.plan, analysis["flow"], analysis["effects"]
    excluded = len(analysis.settings.input.exclude)
    top = [f"Participants (n = {len(plan.participants) + excluded})"]
    top += [f"Condition: {condition}"] * plan.has_conditions
    top += _counted({"Excluded beforehand": excluded})
    grouped = sum(map(len, plan.members.values()))
    top += _counted({"In no group": len(plan.participants) - grouped})
    primary = effects[
        (effects["family"] == "primary") & (effects["condition"] == condition)
    ]
    arms = []
    for group, members in plan.members.items():
        own = flow[(flow["group"] == group) & (flow["condition"] == condition)]
        rows = {row.session: row for row in own.itertuples()}
        arm = [[f"{group} (n = {len(members)})"]] * plan.has_groups
        for session in plan.sessions:
            if (row := rows.get(session)) is None:
                arm.append([f"{session}: not recorded"])
                continue
            losses = {
                "Not recorded": len(members) - row.n_recorded,
                "Could not be labelled": row.n_recorded - row.n_labelled,
                "Excluded": row.n_labelled - row.n_analysed,
            }
            heading = f"{session}: analysed" if session else "Analysed"
            arm.append(
                [
                    f"{heading} (n = {row.n_analysed})",
                    f"With an MRCP (n = {row.n_with_mrcp})",
                    *_counted(losses),
                ]
            )
        if len(primary):
            counts = {
                f"{FEATURES.get(row.feature, row.feature)} at {row.session}": (
                    row.n_group if row.group == group else row.n_control
                )
                for row in primary.itertuples()
                if group in (row.group, row.control)
            }
            arm.append(["In the primary analysis", *_counted(counts)])
        arms.append(arm)
    return plot_flow(top, arms, show=show)


def _counted(counts: dict[str, int]) -> list[str]:
    return [f"{name} (n = {count})" for name, count in counts.items() if count > 0]


def find_outcome(analysis: Analysis, name: str, condition: str | None) -> Outcome:
    """Find one outcome."""
    outcomes = tested_outcomes(analysis.outcomes, analysis.plan, "value")
    check_option("feature", name, list(dict.fromkeys(own.name for own in outcomes)))
    known = [own for own in outcomes if own.name == name]
    found = [own for own in known if condition in (None, own.condition)]
    if len(found) != 1:
        options = listing(own.condition for own in known)
        raise ValueError(f"Give condition, as one of {options}.")
    return found[0]


def outcome_figure(
    analysis: Analysis,
    name: str,
    condition: str | None,
    *,
    show: bool | None,
    axes: "Axes | None" = None,
) -> "Figure":
    """Draw each participant's values over the sessions, and each group's mean."""
    plan, outcome = analysis.plan, find_outcome(analysis, name, condition)
    sessions = outcome.held(plan.sessions, plan.participants)
    values = {g: outcome.at(own, sessions, "value") for g, own in plan.members.items()}
    title = outcome.condition if plan.has_conditions else ""
    return plot_courses(values, sessions, outcome.title, title, axes=axes, show=show)


def residuals_figure(analysis: Analysis, name: str, condition: str) -> "Figure":
    """Plot the residuals of an outcome's group effects."""
    rows = analysis["residuals"]
    rows = rows[(rows["feature"] == name) & (rows["condition"] == condition)]
    points: dict[str, Array] = {
        group: rows.loc[rows["group"] == group, ["fitted", "residual"]].to_numpy(float)
        for group in analysis.plan.members
    }
    return plot_residuals(points, find_outcome(analysis, name, condition).title)


def scatter_figure(
    analysis: Analysis, rows: pd.DataFrame, *, show: bool | None
) -> "Figure":
    """Draw the scatter plot of each of some rows of ``correlations``."""
    panels, candidates = [], scatters(analysis.outcomes, analysis.plan)
    for row in rows.to_dict("records"):
        item = next(s for s in candidates if s.cells.items() <= row.items())
        condition = f"{item.outcome.condition}: " * analysis.plan.has_conditions
        panels.append(
            ScatterPanel(
                {
                    name: item.pairs[item.groups == name]
                    for name in analysis.plan.members
                },
                _at(item.outcome.title, item.feature_at),
                _at(item.score.title, item.score_at),
                f"{condition}r = {row['r']:.2f} ({row['ci_low']:.2f} to "
                f"{row['ci_high']:.2f}), n = {row['n']}",
            )
        )
    return plot_scatters(panels, show=show)


def _at(title: str, when: str) -> str:
    return title if when in ("", "any") else f"{title}, {when}"


def bland_altman_figure(comparison: list[Contrast], *, show: bool | None) -> "Figure":
    """Draw the Bland-Altman plot of each feature between two sessions."""
    found: dict[str, BlandAltman | None] = dict.fromkeys(UNITS)
    for contrast in comparison:
        pairs = contrast.pairs("value")
        if len(pairs := pairs[np.isfinite(pairs).all(axis=1)]) > 1:
            found[contrast.outcome.name] = bland_altman(*pairs.T, confidence=CONFIDENCE)
    return plot_agreements(found, str(comparison[0]), show=show)


def pairs_figure(comparison: list[Contrast]) -> "Figure":
    """Join each participant's two values of each feature."""
    values = {own.outcome.name: own.pairs("value") for own in comparison}
    contrast = comparison[0]
    return plot_pairs(values, (contrast.first, contrast.second), str(contrast))
