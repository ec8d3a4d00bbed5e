"""What is under review: a fit, its manual labels, and the recording behind it."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from mne_mrcp._utils import Array
from mne_mrcp.io._internal import check_writable
from mne_mrcp.labeling import ManualLabels, MRCPFit, read_manual_labels
from mne_mrcp.labeling._internal import (
    LANDMARKS,
    is_stale,
    waveform_id,
    write_manual_labels,
)
from mne_mrcp.preprocessing import TrialRecord
from mne_mrcp.preprocessing._internal import (
    Correction,
    Corrections,
    Memo,
    Movements,
    Trace,
    TrialRecipe,
    arrange,
    corrections_id,
    find_movements,
    of_recording,
    read_corrections,
    recording_id,
    stale_warning,
    write_corrections,
)

if TYPE_CHECKING:
    import pandas as pd


class RefusalError(ValueError):
    """An error that names no file, and so may be shown in a blind review."""


@dataclass
class Run:
    """One continuous file. Its ``recipe`` has the corrections as they are now."""

    path: Path
    raw: mne.io.BaseRaw
    recipe: TrialRecipe
    record: TrialRecord = field(default_factory=TrialRecord)  # filled by each refit

    def __post_init__(self) -> None:
        self.recipe = self.recipe.replace(memo=Memo())

    def leave_out(self) -> None:
        """Note that it failed as a whole, so that none of its trials is averaged."""
        table = self.table
        table.loc[table["kept"], ["kept", "reason"]] = False, "its run failed"

    @cached_property
    def id(self) -> str:
        """What ties a correction to it."""
        return recording_id(self.path, self.raw)

    @cached_property
    def stored_names(self) -> dict[str, str]:
        """The file's own name of each channel, by the name that the pipeline uses."""
        names = arrange(self.raw, self.recipe).info["ch_names"]
        return dict(zip(names, self.raw.ch_names, strict=False))

    @property
    def movements(self) -> Movements:
        """Its movements, with the corrections."""
        with warnings.catch_warnings(action="ignore"):
            return find_movements([self.raw], self.recipe)[0]

    @cached_property
    def trace(self) -> Trace | None:
        """The EMG or sensor."""
        return self.movements.trace(self.raw, self.recipe.memo)

    @property
    def table(self) -> "pd.DataFrame":
        """Its ``movements.tsv``, also if it could not be cut."""
        if self.record.runs and self.record.runs[0].movements is not None:
            return self.record.runs[0].movements
        found = self.movements
        return found.table(self.raw, self.recipe, ["not cut"] * found.times.size)


@dataclass(frozen=True)
class Average:
    """What the runs give. A back-average has no fit, and says its findings in notes."""

    times: Array
    trials: Array  # the kept ones, run after run
    fit: MRCPFit | None
    notes: Sequence[str]
    title: str = ""  # of an average that has no fit


#: The runs of a recording, and what averages them by their recipes.
Opened = tuple[list[Run], Callable[[Sequence[Run]], Average]]


@dataclass(frozen=True)
class Source:
    """The way from a result back to its continuous recording."""

    open: Callable[[], Opened]
    fname: Path  # of the corrections
    applied: str  # the corrections_id of those that the stored result has

    @property
    def is_pending(self) -> bool:
        """Whether the stored result is older than the corrections."""
        return corrections_id(read_corrections(self.fname)) != self.applied


@dataclass(frozen=True)
class Page:
    """One result to review, and where its manual labels go."""

    title: str
    fit: MRCPFit | None
    fname: Path
    advice: Sequence[str]
    blind: bool = False  # whether to hide whose it is
    source: Source | None = None  # without one, only the landmarks can be changed
    is_back_average: bool = False  # which has no landmarks


class Review:
    """The state of one page. Each change is written before it takes effect."""

    def __init__(self, page: Page) -> None:
        self.page, self.fit, self.notes = page, page.fit, list(page.advice)
        # Both are read now, so that a table that cannot be read is never replaced.
        self.saved: ManualLabels | None = None
        if check_writable(page.fname, overwrite=True).exists():
            self.saved = read_manual_labels(page.fname)
        self.corrections = read_corrections(page.source.fname) if page.source else ()
        self.runs: list[Run] = []
        self.average: Average | None = None
        self._is_stored = not (page.source and page.source.is_pending)

    @property
    def has_stale_labels(self) -> bool:
        """Whether the saved labels are those of another waveform."""
        return bool(self.saved and (self.fit is None or is_stale(self.saved, self.fit)))

    @property
    def labels(self) -> ManualLabels:
        """The labels in force: the saved ones, or else the automatic."""
        if self.saved is None or self.has_stale_labels:
            return self.automatic
        return self.saved

    @property
    def automatic(self) -> ManualLabels:
        """The fit's own landmarks, undecided."""
        times: dict[str, Any] = {n: getattr(self.fit, n, np.nan) for n in LANDMARKS}
        return ManualLabels(**times)

    @property
    def needs_refit(self) -> bool:
        """Whether the fit on show lacks corrections, as after a crash."""
        return not self._is_stored and self.fit is self.page.fit

    def signed(self, labels: ManualLabels) -> ManualLabels:
        """Tie labels to the waveform on show."""
        if self.fit is None:
            raise RefusalError("There is no fit to decide on.")
        return replace(labels, waveform=waveform_id(self.fit), blind=self.page.blind)

    def added(self, run: Run, correction: Correction) -> Corrections:
        """Give the corrections with one more."""
        own = replace(correction, recording=run.id, blind=self.page.blind)
        return *self.corrections, own

    def change(self, saved: ManualLabels | None, corrections: Corrections) -> None:
        """Write whichever of the two is new, and refit if need be."""
        if saved != self.saved:
            if saved is None:
                self.page.fname.unlink(missing_ok=True)
            else:
                write_manual_labels(self.page.fname, saved)
            self.saved = saved
        if corrections != self.corrections and self.page.source:
            if read_corrections(self.page.source.fname) != self.corrections:
                raise RefusalError(
                    "Another window has corrected this recording meanwhile."
                )
            self.open()
            write_corrections(self.page.source.fname, corrections)
            self.corrections, self._is_stored = corrections, False
            self._refit()

    def open(self) -> None:
        """Read the recording, unless it is open."""
        if self.runs:
            return
        assert self.page.source is not None
        before = self.fit, self.notes
        try:
            with warnings.catch_warnings(action="ignore"), mne.use_log_level("error"):
                self.runs, self._average_of = self.page.source.open()
                self._refit()
                for run in self.runs:
                    _ = run.table  # which fails if there are no onsets to show
            stored = self.page.fit if self._is_stored else None
            if stored and not (
                self.fit and waveform_id(self.fit) == waveform_id(stored)
            ):
                raise RefusalError(
                    "The recording no longer gives this result: it has changed, or "
                    "mne-mrcp has. Run the analysis again, and then the review."
                )
        except BaseException:
            self.close()
            self.fit, self.notes = before
            raise

    def close(self) -> None:
        """Free the recording's memory."""
        self.runs, self.average = [], None
        vars(self).pop("_average_of", None)

    def _refit(self) -> None:
        for run in self.runs:
            own = of_recording(self.corrections, run.id)
            run.recipe = run.recipe.replace(corrections=own)
        try:
            with warnings.catch_warnings(action="ignore"), mne.use_log_level("error"):
                self.average = self._average_of(self.runs)
            self.fit, self.notes = self.average.fit, list(self.average.notes)
        except ValueError as error:  # the next correction may well be the cure
            self.average = self.fit = None
            self.notes = ["There is no average." if self.page.blind else str(error)]
        known = [run.id for run in self.runs]
        if stale := stale_warning(self.corrections, known, "its table"):
            self.notes.insert(0, stale)
