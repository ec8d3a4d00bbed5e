"""Format signal-quality warnings, for a replay, a stream and training alike."""

from collections.abc import Hashable, Sequence
from typing import Literal, NamedTuple

from mne_mrcp._utils import option, warn
from mne_mrcp.detection.online._frontend import Fault
from mne_mrcp.detection.online._model import Model
from mne_mrcp.detection.online._signal_quality import SignalProblem, SignalQuality

SHORT_BLANK = (
    "An artefact follows each trigger, and outlasts any blank. It is bridged as far as "
    "it shows, but a faint tail reaches the filters. Raise "
    f"{option('blank')} to cover it."
)
_CURES = {
    SignalProblem.MISORDERED: "Check the leads, the cap and the channels' names.",
    SignalProblem.INVERTED: "Check the amplifier's inputs and settings.",
}
_MAX_GAIN = 30  # above any change between sessions, and below the 1000 between units


class Note(NamedTuple):
    """A warning about the signal, or the news of its recovery."""

    time: float
    kind: Literal["warning", "recovered"]
    text: str
    about: Hashable = None  # equal for each recurrence of one problem


def describe_channels(quality: SignalQuality, model: Model) -> str:
    """Name the bad channels, as in "'Cz' is dead"."""
    return ", ".join(f"{model.ch_names[c]!r} is {why}" for c, why in quality.bad)


def describe_change(
    before: SignalQuality, after: SignalQuality, model: Model, time: float
) -> list[Note]:
    """Return a note for each problem that has begun or ended."""
    notes, names = [], model.ch_names
    outcome = (
        "The detector goes on without it, and will take it back when it recovers."
        if model.scorer.is_whitened
        else "This classifier needs it, so the budget of false alarms no longer "
        "holds. Fix the electrode, or train without it."
    )
    for channel, why in after.bad:
        if channel not in before.channels:
            text = f"Channel {names[channel]!r} is {why} at {time:.1f} s. {outcome}"
            notes.append(Note(time, "warning", text, (names[channel], why)))
    for channel in before.channels:
        if channel not in after.channels:
            text = f"Channel {names[channel]!r} has recovered at {time:.1f} s."
            notes.append(Note(time, "recovered", text))
    if after.problem and after.problem != before.problem:
        cure = "Check the reference, the ground and the gain, or recalibrate."
        text = (
            f"The signal is {after.problem} at {time:.1f} s, so the budget of false "
            f"alarms no longer holds. {_CURES.get(after.problem, cure)}"
        )
        notes.append(Note(time, "warning", text, after.problem))
    elif before.problem and not after.problem:
        text = f"The signal is back in range at {time:.1f} s."
        notes.append(Note(time, "recovered", text))
    return notes


def gain_warning(gain: float | None) -> str | None:
    """Describe an amplitude, relative to training, that suggests another unit."""
    if gain is None or 1 / _MAX_GAIN < gain < _MAX_GAIN:
        return None
    return (
        f"The signal is {gain:.2g} times the size of the training data, so the "
        "detector cannot work. Check the units: give both in volts, not one in "
        "microvolts (µV)."
    )


def warn_of_faults(faults: list[Fault], ch_names: Sequence[str], sfreq: float) -> None:
    """Warn once of the invalid samples in a recording."""
    if faults:
        first = min(faults, key=lambda fault: fault.sample)
        more = ", and there are later faults" if len(faults) > 1 else ""
        warn(
            f"{first.describe(ch_names, first.sample / sfreq)}{more}. That is a gap, "
            "which no window crosses. Mark it as BAD to exclude it from scoring.",
            about=(ch_names[first.channel], first.kind),
        )
