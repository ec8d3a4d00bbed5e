"""Which analysis makes each table. A table is made when it is first read."""

from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mne_mrcp._utils import Array, canonical_name, listing
from mne_mrcp.labeling._internal import labels_path
from mne_mrcp.preprocessing._internal import corrections_id, read_corrections
from mne_mrcp.study.analyses._between import (
    GroupTables,
    correlation_table,
    group_tables,
    mean_table,
)
from mne_mrcp.study.analyses._columns import as_table
from mne_mrcp.study.analyses._confounds import (
    acquisition_differences,
    imbalances,
)
from mne_mrcp.study.analyses._inclusion import Recording, analysed_features
from mne_mrcp.study.analyses._jackknife import onset_table
from mne_mrcp.study.analyses._measurements import (
    feature_table,
    measure_table,
    run_table,
)
from mne_mrcp.study.analyses._outcomes import outcome_table
from mne_mrcp.study.analyses._participants import baseline_table, flow_table
from mne_mrcp.study.analyses._reviewers import read_reviews, reviewer_table
from mne_mrcp.study.analyses._waveforms import Wave, site_waves
from mne_mrcp.study.analyses._within import (
    change_table,
    comparison_table,
    manual_agreement_table,
    measure_reliability_table,
    planning_table,
    reliability_table,
)
from mne_mrcp.study.design._laterality import opposite
from mne_mrcp.study.design._plan import make_plan
from mne_mrcp.study.design._recordings import Key
from mne_mrcp.study.settings._file import load_settings


class Analysis:
    """The labelled recordings of a study, and the tables that follow from them.

    ``analysis["effects"]`` is a table, and ``index`` the content of ``study.json``.
    """

    def __init__(
        self,
        path: Path,
        index: dict[str, Any],
        recordings: list[Recording],
        *,
        progress: bool = False,
    ) -> None:
        self.path, self.recordings, self.progress = path, recordings, progress
        self.settings = load_settings(index["settings"])
        self.plan = make_plan({r.key: r.profile for r in recordings}, self.settings)
        self.versions: dict[str, str] = index["versions"]
        self.positions = {name: np.array(xyz) for name, xyz in index["places"].items()}
        self.reviews, faults = read_reviews(recordings, path)
        failures = [failure for item in recordings for failure in _failures(item)]
        self.errors = (*map(str, failures), *faults)
        #: The same, with each cause once however many files share it.
        self.causes = (*_by_cause(failures), *faults)
        self.split_half, self._notes = index["split_half"], index["notes"]
        self.inputs = inputs_of(index)
        if absent := sorted(absent_channels(index)):
            text = f"No recording has {listing(absent)}, of [measures] channels."
            self._notes = [*self._notes, text]
        self._orphans = _orphans(recordings, path)
        self._stale = [e["stale_corrections"] for e in index["recordings"]]
        #: The recordings that were corrected after they were last processed.
        self.pending = [
            item.key
            for item in recordings
            if corrections_id(read_corrections(path / item.key.corrections_path))
            != item.corrections
        ]
        self._tables: dict[str, pd.DataFrame] = {}

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """The faults of the study as a whole."""
        return (
            *self._notes,
            *self.plan.warnings,
            *acquisition_differences(self.recordings),
            *imbalances(self.recordings, self.plan),
            *self._orphans,
            *_stale_labels(self.recordings),
            *filter(None, self._stale),
            *_pending(self.pending),
        )

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._tables:
            self._tables[name] = _ANALYSES[name](self)
        return self._tables[name]

    @cached_property
    def analysed(self) -> tuple[Array, Array]:
        """The features that enter the statistics, and their pseudo-values."""
        return analysed_features(self.recordings)

    @cached_property
    def waves(self) -> dict[str, list[Wave]]:
        """The averages that enter the statistics, by site."""
        return site_waves(self.recordings, self.plan.lrp, self.settings)

    @cached_property
    def outcomes(self) -> pd.DataFrame:
        """The long table of outcomes."""
        return outcome_table(
            self.recordings, self.analysed, self["measures"], self.plan
        )

    @cached_property
    def group_tables(self) -> GroupTables:
        """The effects of group, their overall tests and their residuals."""
        return group_tables(self.outcomes, self.plan)


_ANALYSES: dict[str, Callable[[Analysis], pd.DataFrame]] = {
    "features": lambda a: feature_table(
        a.recordings, a.analysed[0], a.settings.labels.method
    ),
    "measures": lambda a: measure_table(
        a.recordings, a.split_half, a.plan.lrp, a.settings
    ),
    "runs": lambda a: run_table(a.recordings),
    "inputs": lambda a: as_table(
        "inputs", ({"file": n, "sha256": sha} for n, sha in a.inputs.items() if sha)
    ),
    "baseline": lambda a: baseline_table(a.recordings, a.outcomes, a.plan),
    "flow": lambda a: flow_table(a.recordings, a.plan),
    "reviewer_agreement": lambda a: reviewer_table(a.recordings, a.reviews),
    "onsets": lambda a: onset_table(a.waves, a.plan, a.settings, a.progress),
    "comparisons": lambda a: comparison_table(a.outcomes, a.plan),
    "changes": lambda a: change_table(a.outcomes, a.plan),
    "reliability": lambda a: reliability_table(a.outcomes, a.plan),
    "measure_reliability": lambda a: measure_reliability_table(a.outcomes, a.plan),
    "manual_agreement": lambda a: manual_agreement_table(a.outcomes),
    "planning": lambda a: planning_table(a.outcomes, a.plan),
    "means": lambda a: mean_table(a.outcomes, a.plan),
    "correlations": lambda a: correlation_table(a.outcomes, a.plan),
    "effects": lambda a: a.group_tables.effects,
    "overall": lambda a: a.group_tables.overall,
    "residuals": lambda a: a.group_tables.residuals,
}


def inputs_of(index: dict[str, Any]) -> dict[str, str]:
    """Give the checksum of each file that a study read, by its name from the source."""
    runs = [run for entry in index.get("recordings") or [] for run in entry["runs"]]
    own = {name: value for run in runs for name, value in run["inputs"].items()}
    return dict(sorted((index.get("inputs", {}) | own).items()))


def absent_channels(index: dict[str, Any]) -> set[str]:
    """Give the electrodes to measure that no recording has, on either side."""
    runs = [run for entry in index["recordings"] for run in entry["runs"]]
    present = {name for run in runs for name in run.get("channels", ())}
    return {
        name
        for name in load_settings(index["settings"]).measures.channels
        if present and not present & {*map(canonical_name, (name, opposite(name)))}
    }


class _Failure(NamedTuple):
    key: Key
    file: str  # empty for the failure of a recording as a whole
    error: str

    def __str__(self) -> str:
        return ": ".join(filter(None, map(str, self)))


def _failures(item: Recording) -> list[_Failure]:
    found = [
        _Failure(item.key, run["file"] or "no file", run["error"])
        for run in item.runs
        if run["error"]
    ]
    if item.error and len(found) < len(item.runs):
        found.append(_Failure(item.key, "", item.error))
    return found


def _by_cause(failures: Sequence[_Failure]) -> list[str]:
    """Give the first failure of each cause, and name the recordings that share it."""
    groups: dict[str, list[_Failure]] = {}
    for failure in failures:
        cause = failure.error.replace(failure.file, "")
        groups.setdefault(cause.replace(Path(failure.file).name, ""), []).append(
            failure
        )
    return [
        f"{first} Likewise {listing([f.file or f.key for f in rest], 4)}."
        if rest
        else str(first)
        for first, *rest in groups.values()
    ]


def _stale_labels(recordings: Sequence[Recording]) -> list[str]:
    keys = [item.key for item in recordings if "stale_review" in item.flags]
    text = f"The manual labels of {listing(keys, 4)} are stale: the waveform changed."
    return [f"{text} They are kept, but not used. Review them again."] if keys else []


def _pending(keys: Sequence[Key]) -> list[str]:
    text = f"The latest corrections of {listing(keys, 4)} are not in these results."
    return [f"{text} Run the study again."] if keys else []


def _orphans(recordings: Sequence[Recording], folder: Path) -> list[str]:
    """Warn of manual labels and corrections that belong to no recording."""
    known = {labels_path(folder / item.key.fit_path) for item in recordings}
    known |= {folder / item.key.corrections_path for item in recordings}
    warnings = []
    for ending, kind in (("manual", "manual labels"), ("corrections", "corrections")):
        found = folder.glob(f"sub-*/**/*_{ending}.tsv")
        if names := sorted(path.name for path in found if path not in known):
            text = f"The {kind} {listing(names, 4)} belong to no recording here."
            warnings.append(f"{text} They are kept, but not used.")
    return warnings
