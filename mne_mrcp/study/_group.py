"""The group statistics: reliability, change, and manual against automatic labels."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from mne_mrcp._utils import Array
from mne_mrcp.stats import BlandAltman, bland_altman, compare_rmse, icc, rmse
from mne_mrcp.stats._internal import compare_samples
from mne_mrcp.study._columns import as_table
from mne_mrcp.study._design import natural, session_order
from mne_mrcp.study._plan import CONFIDENCE
from mne_mrcp.study._recording import UNITS, Recording
from mne_mrcp.study._settings import StudySettings

Pair = tuple[Recording | None, Recording | None]


@dataclass(frozen=True)
class Comparison:
    """Two sessions within a condition, or two conditions within a session."""

    factor: str
    within: str
    first: str
    second: str
    pairs: dict[str, Pair]  # for each participant who has either

    def __str__(self) -> str:
        where = f" ({self.within})" if self.within else ""
        return f"{self.factor.capitalize()} {self.second} against {self.first}{where}"

    def values(self, kind: str = "values") -> Array:
        """Give a kind of features, NaN where absent; (8, n_participants, 2)."""
        nothing = np.full(len(UNITS), np.nan)
        table = [
            [nothing if item is None else getattr(item, kind) for item in pair]
            for pair in self.pairs.values()
        ]
        return np.array(table).transpose(2, 0, 1)

    def rows(self, kind: str = "values") -> list[dict[str, Any]]:
        """Start a row for each feature, which accounts for every participant."""
        members = [[item for item in pair if item] for pair in self.pairs.values()]
        flagged = np.array([any(item.flags for item in pair) for pair in members])
        manual = np.array([any(i.used == "manual" for i in pair) for pair in members])
        barred = np.array([any(i.used == "excluded" for i in pair) for pair in members])
        names = {
            key: getattr(self, key) for key in ("factor", "within", "first", "second")
        }
        return [
            names
            | {
                "feature": feature,
                "unit": UNITS[feature],
                "n": whole.sum(),
                "n_flagged": np.sum(whole & flagged),
                "n_manual": np.sum(whole & manual),
                "n_excluded": barred.sum(),
                "n_missing": np.sum(~whole & ~barred),
            }
            for feature, whole in zip(UNITS, _whole(self.values(kind)), strict=True)
        ]


def _whole(values: Array) -> Array:
    return np.asarray(np.isfinite(values).all(axis=-1))


def agreement_of(pairs: Array) -> BlandAltman | None:
    """Give the agreement of the whole rows of (n, 2), if there are enough."""
    pairs = pairs[_whole(pairs)]
    return bland_altman(*pairs.T, confidence=CONFIDENCE) if len(pairs) > 1 else None


def levels(
    recordings: Sequence[Recording], settings: StudySettings
) -> dict[str, list[str]]:
    """Give the sessions and the conditions, each in order."""
    sessions = {item.key.session for item in recordings}
    given = settings["input"]["sessions"]
    # A session that the settings name may have lost all its recordings to [input].
    ordered = session_order(sessions, given, strict=False)
    conditions = sorted({item.key.condition for item in recordings}, key=natural)
    return {"session": ordered, "condition": conditions}


def steps(names: Sequence[str]) -> list[tuple[str, str]]:
    """Set each level against the first one, and against the one before it."""
    return [(names[0], name) for name in names[1:]] + list(pairwise(names[1:]))


def contrasts(
    recordings: Sequence[Recording], settings: StudySettings
) -> list[Comparison]:
    """Give the comparisons of sessions, and then those of conditions."""
    order, found = levels(recordings, settings), []
    for factor, other in (("session", "condition"), ("condition", "session")):
        cells: dict[str, dict[str, dict[str, Recording]]] = {}
        for item in recordings:
            group = cells.setdefault(getattr(item.key, other), {})
            group.setdefault(getattr(item.key, factor), {})[item.key.participant] = item
        for within in order[other]:
            names = [name for name in order[factor] if name in cells[within]]
            for first, second in steps(names):
                one, two = cells[within][first], cells[within][second]
                if one.keys() & two.keys():
                    people = sorted(one.keys() | two.keys(), key=natural)
                    pairs = {who: (one.get(who), two.get(who)) for who in people}
                    found.append(Comparison(factor, within, first, second, pairs))
    return found


def comparison_table(found: Sequence[Comparison], test: str) -> pd.DataFrame:
    """Give the paired test of each feature in each contrast."""
    rows = []
    for contrast in found:
        samples = dict(zip(UNITS, contrast.values("modelled"), strict=True))
        tests = compare_samples(samples, test, CONFIDENCE).to_dict("records")
        for row, result in zip(contrast.rows("modelled"), tests, strict=True):
            rows.append(result | row | {"test": test})
    return as_table("comparisons", rows)


def reliability_table(found: Sequence[Comparison]) -> pd.DataFrame:
    """Give the reliability of each feature between each two sessions."""
    rows = []
    for contrast in (item for item in found if item.factor == "session"):
        kinds = [contrast.values(kind) for kind in ("values", "manual", "automatic")]
        for row, pairs, manual, automatic in zip(contrast.rows(), *kinds, strict=True):
            row |= {"condition": contrast.within} | retest_cells(pairs)
            both = _whole(manual) & _whole(automatic)
            row["n_reviewed"] = both.sum()
            if both.sum() > 1:
                errors = [np.diff(kind[both])[:, 0] for kind in (manual, automatic)]
                row["rmse_manual"], row["rmse_automatic"] = map(rmse, errors)
                row["rmse_p_value"] = compare_rmse(*errors)[1]
            rows.append(row)
    return as_table("reliability", rows)


def retest_cells(pairs: Array) -> dict[str, float]:
    """Give the agreement and the ICC of the whole rows of (n, 2), if enough."""
    if cells := _agreement_cells(pairs):
        ratio = icc(pairs[_whole(pairs)], confidence=CONFIDENCE)
        cells |= {"icc": ratio.value, "sem": ratio.sem, "mdc": ratio.mdc}
        cells["icc_ci_low"], cells["icc_ci_high"] = ratio.ci
    return cells


def _agreement_cells(pairs: Array) -> dict[str, float]:
    found = agreement_of(pairs)
    if found is None:
        return {}
    cells = {n: getattr(found, n) for n in ("bias", "p_value", "repeatability", "rmse")}
    cells["bias_ci_low"], cells["bias_ci_high"] = found.bias_ci
    cells["limit_low"], cells["limit_high"] = found.limits
    return cells


def review_table(recordings: Sequence[Recording]) -> pd.DataFrame:
    """Give the agreement of manual with automatic labels, if there are any."""
    values = np.array([[item.automatic, item.manual] for item in recordings])
    rows = []
    for feature, pairs in zip(UNITS, values.transpose(2, 0, 1), strict=True):
        row = {"feature": feature, "unit": UNITS[feature], "n": _whole(pairs).sum()}
        if row["n"]:
            differences = np.diff(pairs[_whole(pairs)])[:, 0]
            row |= {"bias": differences.mean(), "rmse": rmse(differences)}
            rows.append(row | _agreement_cells(pairs))
    return as_table("manual_agreement", rows)
