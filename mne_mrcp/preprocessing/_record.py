"""What ``prepare_trials`` found, repaired and dropped."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import mne

from mne_mrcp._utils import Eyes

if TYPE_CHECKING:
    import pandas as pd

OUTLIER, BY_HAND = "OUTLIER", "BY_HAND"
# Of unfiltered epochs, for the test of a premovement potential.
TOO_SOON = "too soon after another movement"
NOT_FINITE, SATURATED = "not finite", "flat or saturated"
_REASONS = {"NO_DATA": "too near an end", "TOO_SHORT": "too near an end"}
_REASONS[OUTLIER] = "far noisier than the others"
_REASONS |= {"DROP DUPLICATE": "on the same sample as another", BY_HAND: "by hand"}
_CORRECTIONS = {
    **{change: f"onset(s) {change}" for change in ("moved", "added", "deleted")},
    **{change: f"trial(s) {change}" for change in ("dropped", "restored")},
    **{change: f"channel(s) marked {change}" for change in ("bad", "good")},
}


def count_found(epochs: mne.BaseEpochs) -> int:
    """Give the number of epochs, kept or dropped, of the chosen conditions."""
    return sum("IGNORED" not in why for why in epochs.drop_log)


def describe_drops(epochs: mne.BaseEpochs) -> str:
    """Say in a sentence how many epochs were kept, and why the rest were not."""
    reasons = drop_reasons(epochs)
    dropped = f" Dropped: {reasons}." if reasons else ""
    return f"Kept {len(epochs)} of {count_found(epochs)} epochs.{dropped}"


def drop_reasons(epochs: mne.BaseEpochs) -> str:
    """Count the dropped epochs by their reason, or give an empty string."""
    counts: Counter[str] = Counter()
    too_large = []  # for each such epoch, the channels over the limit
    for why in epochs.drop_log:
        if not why or "IGNORED" in why:
            continue
        if why[0] in _REASONS or is_mark(why[0]):
            counts[_REASONS.get(why[0], why[0])] += 1
        else:
            too_large.append(why)
    parts = [f"{count} {why}" for why, count in counts.items()]
    if too_large:
        channels = Counter(name for names in too_large for name in names)
        worst = ", ".join(name for name, _ in channels.most_common(4))
        parts.append(f"{len(too_large)} over the amplitude limit (most on {worst})")
    return "; ".join(parts)


def drop_reason(why: tuple[str, ...]) -> str:
    """Put one entry of a drop log in words. That of a kept epoch is empty."""
    if why and not (why[0] in _REASONS or is_mark(why[0])):
        return f"over the amplitude limit on {', '.join(why)}"
    return _REASONS.get(why[0], why[0]) if why else ""


def is_mark(reason: str) -> bool:
    """Tell a reason that MNE takes for a bad span from the name of a channel."""
    return reason.lower().startswith("bad") or reason == "USER"


_SOURCES = {"emg": "EMG", "angle": "joint angle", "envelope": "EMG envelope"}


@dataclass
class RunRecord:
    """What was found and repaired in one run. See :class:`TrialRecord`.

    Attributes
    ----------
    source : str
        Where the onsets came from: ``"emg"``, a kind of sensor, ``"events"`` or
        ``"table"``. It is empty for Epochs.
    source_names : tuple of str
        Its channels or markers.
    n_found : int
        The number of movements.
    passed_over : dict of str to int
        The activity that was not taken for a movement, counted by reason.
    second_file : str
        How a second recorder was aligned, with the residual. Empty if there was none.
    channels : list of str
        The EEG channels.
    not_eeg : list of str
        The channels that the file calls EEG, but that were not taken for it.
    judges : list of str
        The channels that can reject a trial: the centre, and then its ring.
    bads : dict of str to str
        Each bad channel, with why: ``"marked"``, ``"flat"``, ``"noisy"``, ``"NaN"``,
        ``"a muscle"``, ``"a sensor"`` or ``"by hand"``.
    interpolated : list of str
        The bad channels that were replaced. The others stay in ``info["bads"]``.
    ica_components : int | None
        The number of blink components that were removed, or None without ICA.
    reference : str
        The reference that was asked for, or ``"average"`` if the data shows that.
    restored : str
        The recording's reference, if it was added as a channel.
    movements : pandas.DataFrame | None
        A row for each movement of a Raw, as in :ref:`movements.tsv <movements-table>`.
    corrections : collections.Counter
        What was changed by hand: the onsets ``"moved"``, ``"added"`` and
        ``"deleted"``, the trials ``"dropped"`` and ``"restored"``, and the channels
        marked ``"bad"`` and ``"good"``.
    """

    source: str = ""
    source_names: tuple[str, ...] = ()
    n_found: int = 0
    passed_over: dict[str, int] = field(default_factory=dict)
    second_file: str = ""
    channels: list[str] = field(default_factory=list)
    not_eeg: list[str] = field(default_factory=list)
    judges: list[str] = field(default_factory=list)
    bads: dict[str, str] = field(default_factory=dict)
    interpolated: list[str] = field(default_factory=list)
    ica_components: int | None = None
    reference: str = ""
    restored: str = ""
    movements: "pd.DataFrame | None" = field(default=None, repr=False, compare=False)
    corrections: Counter[str] = field(default_factory=Counter)

    @property
    def onsets(self) -> str:
        """The source of the onsets in a few words, such as ``EMG channel TA``."""
        return describe_source(self.source, self.source_names)

    def __str__(self) -> str:
        return " ".join(self._sentences())

    def _sentences(self) -> Iterator[str]:
        if self.source:
            counts = ", ".join(f"{n} {why}" for why, n in self.passed_over.items() if n)
            passed = f" Passed over: {counts}." if counts else ""
            yield f"{self.n_found} movements, from {self.onsets}.{passed}"
        if self.second_file:
            yield self.second_file
        if by_hand := describe_corrections(self.corrections):
            yield f"Corrected by hand: {by_hand}."
        bads = [f"{name} ({why})" for name, why in self.bads.items()]
        for title, names in (
            ("Not taken for EEG", self.not_eeg),
            ("Restored as the recording's reference", [self.restored]),
            ("Bad channels", bads),
            ("Interpolated", self.interpolated),
            ("Reference", [self.reference]),
        ):
            if any(names):
                yield f"{title}: {', '.join(names)}."
        if self.ica_components is not None:
            yield f"ICA removed {self.ica_components} blink component(s)."


def describe_corrections(counts: Mapping[str, int]) -> str:
    """Put the counts of a run's corrections in words."""
    return ", ".join(
        f"{count} {words.replace('(s)', 's' * (count > 1))}"
        for change, words in _CORRECTIONS.items()
        if (count := counts.get(change))
    )


def describe_source(kind: str, names: tuple[str, ...] | list[str]) -> str:
    """Put a source of onsets in a few words."""
    if kind in ("", "events", "table"):
        return f"{kind} {', '.join(names)}".strip()
    joined = (" minus " if kind == "emg" else ", ").join(names)
    return f"{_SOURCES.get(kind, kind)} channel{'s' * (len(names) > 1)} {joined}"


@dataclass(repr=False)
class TrialRecord:
    """What :func:`prepare_trials` found, repaired and dropped. Print it for a report.

    Attributes
    ----------
    runs : list of RunRecord
        The onsets and the channels of each run.
    n_found, n_kept : int
        The numbers of movements and of trials.
    dropped : str
        The dropped trials, counted by reason. Each is in ``epochs.drop_log``.
    l_freq, h_freq : float | None
        The zero-phase filters that were applied, in Hz.
    baseline : (float, float) | None
        The baseline period that was subtracted, in s.
    reject : "auto" | float | dict | None
        The rule for outliers, or the limit on a trial's peak-to-peak amplitude, in V.
    eyes : str
        What is known of ocular artefacts, as in :class:`~mne_mrcp.MRCPFit`.
    overlap : str | None
        ``"regress"`` if the waves of neighbouring movements were taken out.
    inverted : bool
        Whether the sign of the EEG was flipped.
    resampled : float | None
        The rate to which the trials were lowered, in Hz.
    """

    runs: list[RunRecord] = field(default_factory=list)
    n_found: int = 0
    n_kept: int = 0
    dropped: str = ""
    l_freq: float | None = None
    h_freq: float | None = None
    baseline: tuple[float, float] | None = None
    reject: float | dict[str, float] | str | None = None
    eyes: str = ""
    overlap: str | None = None
    inverted: bool = False
    resampled: float | None = None

    def __repr__(self) -> str:
        lines = [
            f"Run {number}: {text}" if len(self.runs) > 1 else text
            for number, run in enumerate(self.runs, 1)
            for text in run._sentences()
        ]
        if self.inverted:
            lines.append("The polarity of the EEG was inverted.")
        if self.l_freq or self.h_freq:
            high, low = (
                f"{f:g} Hz" if f else "none" for f in (self.l_freq, self.h_freq)
            )
            lines.append(f"Zero-phase filters: high-pass {high}, low-pass {low}.")
        if self.baseline:
            lines.append("Baseline: {:.4g} to {:.4g} s.".format(*self.baseline))
        dropped = f" Dropped: {self.dropped}." if self.dropped else ""
        if self.n_found:
            lines.append(f"Kept {self.n_kept} of {self.n_found} epochs.{dropped}")
        if self.eyes == Eyes.CORRECTED:
            lines.append(Eyes.CORRECTED.sentence)
        if self.overlap:
            lines.append("The overlap of neighbouring movements was regressed out.")
        if self.resampled:
            lines.append(f"Resampled to {self.resampled:g} Hz.")
        return "\n".join(lines)
