"""Each labelled recording, and whether and how it enters the statistics."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mne_mrcp._utils import Array, spell
from mne_mrcp.labeling import ManualLabels, MRCPFit, read_manual_labels
from mne_mrcp.labeling._internal import (
    FEATURES,
    NO_WAVE,
    advice_for,
    display_unit,
    features_in_all,
    is_moved,
    is_stale,
    label_of,
    labels_path,
    manual_features,
)
from mne_mrcp.stats._internal import TIMES, Label, exact_label, pseudo_values
from mne_mrcp.study.design._profiles import Profile
from mne_mrcp.study.design._recordings import Key
from mne_mrcp.study.processing._measures import Measured
from mne_mrcp.study.processing._trials import RunFacts
from mne_mrcp.study.settings._file import SPELLING
from mne_mrcp.study.settings._flags import ALL_FLAGS, SHAPE_FLAGS
from mne_mrcp.study.settings._models import StudySettings

UNITS = {name: display_unit(name, "V")[0] for name in FEATURES}
FACTORS = np.array([display_unit(name, "V")[1] for name in FEATURES])


@dataclass(frozen=True)
class Recording:
    """The pooled runs of one participant, session and condition.

    Features are arrays of 8 in the units of tables, with NaN where there are none.
    """

    key: Key
    runs: list[RunFacts]
    fit: MRCPFit | None
    error: str
    flags: tuple[str, ...]
    labels: ManualLabels | None
    automatic: Array
    manual: Array
    used: str  # "automatic", "manual", "excluded" or "failed"
    profile: Profile
    measured: Measured
    measures_included: bool  # whether its measures go into the statistics
    is_accepted: bool = False  # whether a reviewer's acceptance overrides its flags
    corrections: str = ""  # the corrections_id of those that it was made with

    @property
    def included(self) -> bool:
        """Whether it goes into the statistics."""
        return self.used in ("automatic", "manual")

    @property
    def is_unflagged(self) -> bool:
        """Whether it is included with no flag and no error."""
        return self.included and not (self.flags or self.error)

    @property
    def decided(self) -> bool:
        """Whether a reviewer has accepted or rejected this very waveform."""
        return self.labels is not None and self.labels.decision != "undecided"

    @property
    def advice(self) -> list[str]:
        """What each flag means, and what to do about it."""
        advice = advice_for(self.flags, ALL_FLAGS)
        return [f"{flag}: {spell(text, SPELLING)}" for flag, text in advice.items()]

    @property
    def review_order(self) -> tuple[bool, bool, bool]:
        """A sort key that puts failures first, then exclusions, then other flags."""
        return self.used != "failed", self.included, self.is_unflagged

    @property
    def interval(self) -> float:
        """The typical time from one movement to the next, in s."""
        known = [run["interval"] for run in self.runs if "interval" in run]
        return float(np.median(known)) if known else np.nan

    @property
    def is_reviewed(self) -> bool:
        """Whether a reviewer answers for the landmarks."""
        return self.used == "manual" or self.is_accepted

    @property
    def lacks_mrcp(self) -> bool:
        """Whether no MRCP is seen, so that it is measured at the others' landmarks."""
        return not (NO_WAVE.isdisjoint(self.flags) or self.is_reviewed)

    @property
    def trials_found(self) -> int:
        """The number of movements in all its runs."""
        return sum(run.get("trials_found", 0) for run in self.runs)

    @property
    def trials_kept(self) -> int:
        """The number of trials in its average."""
        return sum(run.get("trials_kept", 0) for run in self.runs)


def assess(
    entry: dict[str, Any],
    fit: MRCPFit | None,
    waves: dict[str, Array],
    folder: Path,
    settings: StudySettings,
) -> Recording:
    """Add the study's flags and the manual review to a fit, and decide on its use."""
    key, runs, error = Key(*entry["key"]), entry["runs"], entry["error"]
    cells = dict(entry["profile"].get("cells", []))
    profile = Profile(**entry["profile"] | {"cells": cells})
    nothing = np.full(len(FEATURES), np.nan)
    if fit is None:
        blank = (None, error, (), None, nothing, nothing, "failed")
        return Recording(
            key,
            runs,
            *blank,
            profile,
            Measured(),
            False,
            corrections=entry["corrections"],
        )
    automatic = np.array([getattr(fit, name) for name in FEATURES]) * FACTORS
    labels, manual, has_stale_labels = None, nothing, False
    if (path := labels_path(folder / key.fit_path)).exists():
        try:
            labels = read_manual_labels(path)
            if labels.decision == "undecided" and not is_moved(labels, fit):
                labels = None
            elif is_stale(labels, fit):
                labels, has_stale_labels = None, True
            elif labels.decision != "rejected":
                manual = manual_features(labels, fit) * FACTORS
        except (ValueError, OSError) as problem:
            where = path.relative_to(folder).as_posix()
            labels, error = None, str(problem).replace(str(path), where)

    usable = [run for run in runs if not run["error"]]
    holds = {
        "center_interpolated": any(run["center_bad"] for run in usable),
        "few_trials": fit.n_trials < settings.trials.min_trials,
        "run_failed": len(usable) < len(runs),
        "stale_review": has_stale_labels,
        "stale_corrections": bool(entry["stale_corrections"]),
    }
    flags = tuple(dict.fromkeys([*fit.flags, *(f for f in holds if holds[f])]))
    exclude_flags = settings.statistics.exclude_flags
    excluding = {
        flag for flag in flags if flag in exclude_flags or "all" in exclude_flags
    }
    used, only_shape = (
        "excluded" if excluding else "automatic",
        excluding <= SHAPE_FLAGS,
    )
    is_accepted = False
    if settings.statistics.labels == "reviewed":
        if error or (labels is not None and labels.decision == "rejected"):
            used, only_shape = "excluded", False
        elif labels is not None:
            is_accepted = labels.decision == "accepted"
            if is_accepted or not excluding:
                used = "manual" if is_moved(labels, fit) else "automatic"
    return Recording(
        *(key, runs, fit, error, flags, labels, automatic, manual, used, profile),
        measured=Measured(entry["measures"], entry["maps"], waves),
        measures_included=used != "excluded" or only_shape,
        is_accepted=is_accepted,
        corrections=entry["corrections"],
    )


def analysed_features(recordings: Sequence[Recording]) -> tuple[Array, Array]:
    """Give the features that enter the statistics, and those for tests of their means.

    Each is (n_recordings, 8), with NaN for what is left out. For Bayesian labels the
    second are the hierarchical model's pseudo-values, and otherwise the same.
    """
    values = np.full((len(recordings), len(FEATURES)), np.nan)
    fits = {i: r.fit for i, r in enumerate(recordings) if r.included and r.fit}
    if not fits:
        return values, values
    values[list(fits)] = features_in_all(list(fits.values()))
    participants: dict[str, int] = {}
    cells: dict[tuple[str, ...], int] = {}
    labels = {}
    is_bayesian = all(fit._is_bayesian for fit in fits.values())
    for index, fit in fits.items():
        item = recordings[index]
        if item.is_reviewed:
            values[index] = item.manual if item.used == "manual" else item.automatic
        if is_bayesian:
            row = participants.setdefault(item.key.participant, len(participants))
            column = cells.setdefault((item.profile.group, *item.key[1:]), len(cells))
            labels[row, column] = _label(item, fit, values[index])
        if item.lacks_mrcp:
            values[index, : len(TIMES)] = np.nan
    modelled = values.copy()
    if is_bayesian:
        modelled[list(fits)] = pseudo_values(labels)[tuple(np.transpose(list(labels)))]
    return values, modelled


def _label(item: Recording, fit: MRCPFit, features: Array) -> Label:
    if item.used == "manual":
        return exact_label(features)
    label = label_of(fit, features)
    return label._replace(doubts=(0.0,) * len(TIMES)) if item.is_accepted else label
