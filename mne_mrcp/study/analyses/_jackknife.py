"""Changes and group differences of onset, from grand averages by the jackknife."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import mne
import numpy as np
import pandas as pd

from mne_mrcp._utils import spell, with_progress
from mne_mrcp.measures import compare_onsets
from mne_mrcp.stats._internal import satterthwaite_df, t_inference
from mne_mrcp.study._signals import as_evoked
from mne_mrcp.study.analyses._columns import Row, as_table, holm_within
from mne_mrcp.study.analyses._outcomes import Visit
from mne_mrcp.study.analyses._waveforms import Wave, on_one_grid
from mne_mrcp.study.design._laterality import LABELLED, LRP
from mne_mrcp.study.design._plan import CONFIDENCE, Plan
from mne_mrcp.study.design._recordings import natural_key
from mne_mrcp.study.settings._file import SPELLING
from mne_mrcp.study.settings._models import StudySettings

_MIN_PARTICIPANTS = 3  # as compare_onsets needs
_ONSETS = (
    ("bp1_onset", LABELLED, "bp1"),
    ("bp2_onset", LABELLED, "bp2"),
    ("lrp_onset", LRP, "relative"),
)


def jackknife_options(settings: StudySettings) -> dict[str, Any]:
    """Give the options by which the grand averages are labelled.

    The jackknife needs onsets that move smoothly, as MARS's do and BSR's do not (see
    benchmarks/study_onset.py). But only BSR can keep to the user's bounds.
    """
    labels = settings.labels
    given = {"bp1_bounds": labels.bp1_bounds, "bp2_bounds": labels.bp2_bounds}
    bounds = {name: own for name, own in given.items() if own}
    return {
        "method": "bsr" if bounds else "mars",
        "pn_window": labels.pn_window,
        **bounds,
    }


def onset_table(
    waves: Mapping[str, Sequence[Wave]],
    plan: Plan,
    settings: StudySettings,
    progress: bool,
) -> pd.DataFrame:
    """Give each group's change of each onset, and each group against the control."""
    rows = []
    fit_options = jackknife_options(settings)
    cases = [
        (*onset, condition)
        for onset in _ONSETS
        for condition in sorted(
            {w.key.condition for w in waves.get(onset[1], ())}, key=natural_key
        )
    ]
    for feature, site, method, condition in with_progress(
        cases, "Jackknife", progress, leave=False
    ):
        own = {w.key[:2]: w for w in waves[site] if w.key.condition == condition}
        options = {
            "method": method,
            "fit_options": None if site == LRP else fit_options,
        }
        cells = {"feature": feature, "unit": "s", "condition": condition}
        rows += [cells | row for row in _rows(own, plan, options)]
    return holm_within(as_table("onsets", rows), "kind")


def _rows(waves: Mapping[Visit, Wave], plan: Plan, options: Row) -> Iterator[Row]:
    groups, is_between = plan.members, plan.model == "between"
    held = {
        name: [
            s for s in plan.sessions if any((who, s) in waves for who in participants)
        ]
        for name, participants in groups.items()
    }
    changes = {}
    for name, participants in groups.items():
        for session in held[name][1:]:
            first = held[name][0]
            both = [
                who
                for who in participants
                if {(who, first), (who, session)} <= {*waves}
            ]
            sets = [[waves[who, s] for who in both] for s in (first, session)]
            found = changes[name, first, session] = _jackknife(sets, True, options)
            where = {
                "group": name,
                "session": session,
                "contrast": f"{session} - {first}",
            }
            yield found | where | {"kind": "change", "n": len(both)}
    control, *others = groups
    for name in others if held[control] else ():
        is_followed = not is_between and min(len(held[name]), len(held[control])) > 1
        for session in held[name][is_followed:]:
            where = {
                "group": name,
                "session": session,
                "contrast": f"{name} - {control}",
            }
            if not is_followed:
                theirs = session if session in held[control] else held[control][0]
                sets = [
                    [waves[who, s] for who in groups[g] if (who, s) in waves]
                    for g, s in ((control, theirs), (name, session))
                ]
                found = _jackknife(sets, False, options)
                yield found | where | {"kind": "between", "n": sum(map(len, sets))}
            elif other := changes.get((control, held[name][0], session)):
                found = _difference(other, changes[name, held[name][0], session])
                yield found | where | {"kind": "effect"}


def _jackknife(sets: Sequence[Sequence[Wave]], paired: bool, options: Row) -> Row:
    """Give the onset of the second set of averages minus that of the first."""
    size = len(sets[0])
    if min(map(len, sets)) < _MIN_PARTICIPANTS:
        return {
            "n": size,
            "note": f"The jackknife needs {_MIN_PARTICIPANTS} participants or more.",
        }
    times, data = on_one_grid([*sets[0], *sets[1]])
    template = as_evoked(times, {"site": data[0]})
    evokeds = [template.copy() for _ in data]
    for evoked, wave in zip(evokeds, data, strict=True):
        evoked.data[0] = wave
    conditions = {"the first": evokeds[:size], "the second": evokeds[size:]}
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
        warnings.simplefilter("always")
        try:
            table = compare_onsets(
                conditions, paired=paired, confidence=CONFIDENCE, **options
            )
        except ValueError as error:  # cleaned epochs may be too short for the search
            return {"n": size, "note": spell(error, SPELLING)}
    notes = (spell(w.message, SPELLING) for w in caught if w.category is RuntimeWarning)
    (row,) = table.rename(columns={"difference": "estimate"}).to_dict("records")
    return {**row, "n": size, "note": " ".join(dict.fromkeys(notes))}


def _difference(first: Row, second: Row) -> Row:
    """Compare two groups' changes, with Welch's degrees of freedom."""
    both = (first, second)
    row = {
        "n": first["n"] + second["n"],
        "note": " ".join(dict.fromkeys(own["note"] for own in both)).strip(),
    }
    if not all(np.isfinite(own.get("se", np.nan)) for own in both):
        return row
    variances = np.array([own["se"] ** 2 for own in both])
    df = satterthwaite_df(variances, np.array([own["df"] for own in both]))
    estimate = second["estimate"] - first["estimate"]
    return row | t_inference(estimate, variances.sum() ** 0.5, df, CONFIDENCE)._asdict()
