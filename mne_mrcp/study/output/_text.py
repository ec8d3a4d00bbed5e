"""Select the facts of the summary and the methods, which the templates put in words."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from mne_mrcp._report import paragraph, sentences
from mne_mrcp._utils import Eyes, listing
from mne_mrcp.labeling._internal import FEATURES, METHODS
from mne_mrcp.preprocessing._internal import BLINK_R, NOISY, OUTLIER_Z
from mne_mrcp.stats._internal import COMPOUND_SYMMETRY
from mne_mrcp.study.analyses._analysis import Analysis
from mne_mrcp.study.analyses._jackknife import jackknife_options
from mne_mrcp.study.analyses._within import comparison_title
from mne_mrcp.study.design._laterality import LABELLED, LRP, standard_name
from mne_mrcp.study.design._plan import ALPHA
from mne_mrcp.study.design._recordings import Key
from mne_mrcp.study.settings._file import as_sections

_MAX_ROWS = 12  # under one heading
_MAX_NAMED = 24  # of the recordings left out; features.tsv has them all


class Finding(NamedTuple):
    """A heading, and the results under it."""

    heading: str
    rows: list[str]


class Summary:
    """A study's findings in a few lines, for the terminal and the top of the report."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis, self._plan = analysis, analysis.plan
        self._say = sentences("study/summary.txt", plan=analysis.plan)

    def __str__(self) -> str:
        found = [
            line
            for heading, rows in self.findings
            for line in (heading, *(f"  {row}" for row in rows))
        ]
        lines = [*found, self.counts] if self._plan.is_trial else [self.counts, *found]
        return "\n".join([*self.omissions, *lines, *self.remarks])

    @property
    def counts(self) -> str:
        """The numbers of recordings that were analysed, excluded and failed."""
        items = self._analysis.recordings
        n_flagged = sum(item.included and bool(item.flags) for item in items)
        return self._say("counts", Counter(item.used for item in items), n_flagged)

    @property
    def omissions(self) -> list[str]:
        """The recordings that the statistics lack in whole or in part, or doubt."""
        items, cases = self._analysis.recordings, defaultdict(list)
        for item, (bp1_onset, *_) in zip(
            items, self._analysis.analysed[0], strict=True
        ):
            if item.included and "doubtful_onsets" in item.flags:
                cases["doubtful_onsets"].append(item.key)
            if not item.included:
                cases[item.used].append(item.key)
            elif item.lacks_mrcp:
                cases["no_mrcp"].append(item.key)
            elif np.isnan(bp1_onset):
                cases["no_bp1"].append(item.key)
        held = {item.key for item in items}
        visits = dict.fromkeys((item.profile.group, item.key[1:]) for item in items)
        for who, group in {i.key.participant: i.profile.group for i in items}.items():
            for key in (Key(who, *visit) for own, visit in visits if own == group):
                if key not in held:
                    cases["not_recorded"].append(key)
        return [
            self._say("omission", reason, listing(keys, _MAX_NAMED))
            for reason, keys in cases.items()
        ]

    @property
    def findings(self) -> list[Finding]:
        """The primary or the first result, and then what else was significant."""
        table = main_table(self._analysis)
        if self._plan.primary:
            return [*self._primary(table), *self._others(table, "secondary")]
        if not self._plan.has_groups:
            return list(self._by_comparison(table[table["family"] == "main"]))
        if table.empty:
            return [Finding(self._say("no_group_contrast"), [])]
        return list(self._others(table, "main"))

    @property
    def remarks(self) -> list[str]:
        """What a reader of the findings must know."""
        analysis, say = self._analysis, self._say
        found = [say("control")] if self._plan.has_groups else []
        centers = defaultdict(set)
        for item in analysis.recordings:
            if item.fit and item.profile.side:
                centers[item.profile.side].add(item.profile.center)
        if len({name for own in centers.values() for name in own}) > 1:
            is_assumed = analysis.settings.trials.center == "auto"
            found.append(say("electrodes", centers, is_assumed))
        if len(p_values := analysis["correlations"]["p_holm"]):
            found.append(say("correlations", (p_values < ALPHA).sum(), len(p_values)))
        planned = analysis["planning"].dropna(subset="n_paired")[:_MAX_ROWS]
        return found + [say("sample_size", row) for row in planned.itertuples()]

    def _primary(self, table: pd.DataFrame) -> Iterator[Finding]:
        rows, say = table[table["family"] == "primary"], self._say
        n_tests = rows["p_value"].count()
        lines = self._cut(self._lines(rows, n_tests > 1)) or [
            say("no_primary_contrast")
        ]
        yield Finding(say("primary", n_tests), lines + self._overall("primary"))
        if any(name.endswith("_onset") for name in self._plan.primary):
            rows = self._analysis["onsets"].dropna(subset="estimate")
            rows = rows[(rows["kind"] != "change") == self._plan.has_groups]
            if lines := [
                say("jackknife", row)
                for row in rows.itertuples()
                if self._plan.family(row.feature, row.session, row.condition)
                == "primary"
            ]:
                yield Finding(say("by_jackknife"), self._cut(lines))

    def _others(self, table: pd.DataFrame, family: str) -> Iterator[Finding]:
        """Give what is significant in a family. With no primary, its first too."""
        rows, say = table[table["family"] == family], self._say
        if rows.empty:
            return
        n_tests = rows["p_value"].count()
        heading = say("secondary", n_tests)
        if family == "main":
            is_first = rows["feature"] == rows["feature"].iloc[0]
            lines = self._cut(self._lines(rows[is_first], True))
            yield Finding(say("first_outcome", n_tests), lines)
            heading, rows = say("other_outcomes"), rows[~is_first]
        lines = self._lines(rows[rows["p_holm"] < ALPHA], True) + self._overall(family)
        if lines:
            yield Finding(heading, self._cut(lines))
        elif len(rows):
            yield Finding(heading, [say("none_significant", rows["p_value"].count())])

    def _by_comparison(self, rows: pd.DataFrame) -> Iterator[Finding]:
        """Give the significant changes of a study with no groups and no primary."""
        if rows.empty:
            return
        say = self._say
        parts = list(rows.groupby(["factor", "within", "first", "second"], sort=False))
        n_covered = rows["p_value"].count() if len(parts) > 1 else None
        yield Finding(say("exploratory", n_covered), [])
        for levels, part in parts[: 2 * _MAX_ROWS]:
            found = part[part["p_holm"] < ALPHA]
            counts = part["n"].max(), part["p_holm"].count(), len(found)
            yield Finding(
                say("comparison", comparison_title(*levels), *counts),
                [say("aligned_change", row) for row in found.itertuples()],
            )

    def _lines(self, rows: pd.DataFrame, is_corrected: bool) -> list[str]:
        """Put rows of ``main_table`` in words."""
        return [
            self._say("effect", row, is_corrected, model_of(row.model))
            if self._plan.has_groups
            else self._say("change", row, is_corrected)
            for row in rows.itertuples()
        ]

    def _overall(self, family: str) -> list[str]:
        """Give a family's significant F-tests, or all of the primary one."""
        rows = self._analysis["overall"]
        rows = rows[rows["family"] == family]
        shown = rows[rows["p_holm"] < (np.inf if family == "primary" else ALPHA)]
        return [self._say("overall", row, len(rows) > 1) for row in shown.itertuples()]

    def _cut(self, lines: list[str]) -> list[str]:
        if len(lines) <= _MAX_ROWS:
            return lines
        return [*lines[:_MAX_ROWS], self._say("more", len(lines) - _MAX_ROWS)]


def main_table(analysis: Analysis) -> pd.DataFrame:
    """Give the tests that answer the study's question."""
    return analysis["effects" if analysis.plan.has_groups else "changes"]


def model_of(cell: str) -> str:
    """Give the setting ``model`` that a cell of the column ``model`` came from."""
    return cell.removesuffix(COMPOUND_SYMMETRY)


def models_used(analysis: Analysis) -> list[str]:
    """Give the models of the group effects."""
    return list(dict.fromkeys(map(model_of, analysis["effects"]["model"])))


def methods_paragraph(analysis: Analysis) -> str:
    """Write the methods, from the settings and from what was done."""
    items = analysis.recordings
    if not any(item.fit for item in items):
        return "No recording could be labelled."
    shared = {
        "settings": as_sections(analysis.settings),
        "plan": analysis.plan,
        "included_flags": Counter(f for i in items if i.included for f in i.flags),
    }
    processing = _processing_facts(analysis) | shared
    participants = _participant_facts(analysis) | shared
    statistics = _statistics_facts(analysis) | shared
    return " ".join(
        [
            paragraph("study/methods_processing.txt", **processing),
            paragraph("study/methods_participants.txt", **participants),
            paragraph("study/methods_statistics.txt", **statistics),
        ]
    ).strip()


def _processing_facts(analysis: Analysis) -> dict[str, object]:
    items = analysis.recordings
    fitted = [item for item in items if item.fit]
    runs = [run for item in fitted for run in item.runs if not run["error"]]
    laplacians: dict[str, Counter[tuple[str, ...]]] = defaultdict(Counter)
    for center, *ring in (run["laplacian"] for run in runs):
        laplacians[standard_name(center)][tuple(ring)] += 1
    return {
        "versions": analysis.versions,
        "recordings": items,
        "fitted": fitted,
        "runs": runs,
        "continuous": [run for run in runs if "span" not in run],
        "limits": {"noisy_ratio": NOISY, "blink_r": BLINK_R, "outlier_z": OUTLIER_Z},
        "laplacians": laplacians,
        "sides": Counter(item.profile.side for item in fitted if item.profile.side),
        "eyes": Counter(run.get("eyes") for run in runs),
        "Eyes": Eyes,
        "method_description": METHODS[analysis.settings.labels.method].description,
        "fit_options": analysis.settings.labels.fit_options(),
    }


def _participant_facts(analysis: Analysis) -> dict[str, object]:
    items, plan = analysis.recordings, analysis.plan
    group = {item.key.participant: item.profile.group for item in items}
    attended = {item.key[:2] for item in items}
    held = {(item.profile.group, item.key.session) for item in items}
    absent = {
        session: Counter(
            own
            for who, own in group.items()
            if (own, session) in held and (who, session) not in attended
        )
        for session in plan.sessions
    }
    excluding = analysis.settings.statistics.exclude_flags
    reasons: Counter[str] = Counter()
    for item in (item for item in items if item.used == "excluded"):
        flags = [flag for flag in item.flags if {flag, "all"} & {*excluding}]
        reasons.update(flags or ["rejected"])
    return {
        "recordings": items,
        "absent": {session: counts for session, counts in absent.items() if counts},
        "used": Counter(item.used for item in items),
        "excluded_flags": reasons,
    }


def _statistics_facts(analysis: Analysis) -> dict[str, object]:
    rows = analysis["measures"].dropna(subset="value")
    means = rows[rows["measure"].str.endswith("_mean")].drop_duplicates("measure")
    families = main_table(analysis).groupby("family")
    models = analysis["effects"]["model"]
    return {
        "analysis": analysis,
        "windows": [
            (row.measure.removesuffix("_mean"), row.tmin, row.tmax)
            for row in means.itertuples()
        ],
        "sites": [n for n in rows["site"].unique() if n not in (LABELLED, LRP)],
        "models": models_used(analysis),
        "has_compound_symmetry": any(cell != model_of(cell) for cell in models),
        "n_tests": {name: own["p_value"].count() for name, own in families},
        "tested": {name: list(own["feature"].unique()) for name, own in families},
        "FEATURES": list(FEATURES),
        "in_words": lambda names: [FEATURES.get(n, n.replace("_", " ")) for n in names],
        "jackknife_method": jackknife_options(analysis.settings)["method"],
    }
