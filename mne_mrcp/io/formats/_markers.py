"""What the names of markers mean: a break in the recording, or a trial's condition."""

import re
from collections.abc import Sequence
from enum import Enum, auto
from functools import lru_cache

import mne
import numpy as np

from mne_mrcp._utils import Array, logger
from mne_mrcp.io._conditions import UNLOCKED
from mne_mrcp.io.formats._mne import Contents

#: An event in a file of trials: its sample, counted through all trials, and its name.
Event = tuple[float, str]
#: What a file itself marks as rejected.
REJECTED = "BAD_marked"
_AT_ZERO = 0.02  # s, beyond rounding, by which a corrected trigger delay moves a lock

# MNE writes "type/description" for a BrainVision marker, and exports any annotation
# to BrainVision as a "Comment". mne-bids writes "trial_type/value".
_JOIN = re.compile(
    r"(.*/)?\s*(boundary|new segment|dc correction|buffer overflow)\s*(/.*)?"
    r"|(comment/)?\s*-99(\.0*)?\s*"  # ERPLAB
    r"|32766|epoc"  # a new segment in GDF (0x7FFE), and in EGI's simple binary
    r"|impedance|amplifier (dis|re)connected",  # ANT Neuro
    re.I,
)
_SPAN = re.compile(r"bad|edge|comment/(bad|edge)[_ ]", re.I)


class Break(Enum):
    """The kinds of break that an annotation can mark."""

    #: Samples that are bad or missing.
    SPAN = auto()
    #: A discontinuity between two samples.
    JOIN = auto()


@lru_cache(4096)
def break_kind(text: str) -> Break | None:
    """Give the kind of break that an annotation marks, if any."""
    if _SPAN.match(text):
        return Break.SPAN
    return Break.JOIN if _JOIN.fullmatch(text) else None


def is_break(text: str) -> bool:
    """Tell whether an annotation marks a bad span or a join."""
    return break_kind(text) is not None


def add_joins(raw: mne.io.BaseRaw, samples: Array) -> None:
    """Annotate, in place, a discontinuity before each of some samples."""
    inside = samples[(samples > 0) & (samples < raw.n_times)]
    onsets = raw.first_time + inside / raw.info["sfreq"]
    raw.annotations.append(onsets, 0, "BAD boundary")


def label_trials(epochs: mne.BaseEpochs, events: Sequence[Event]) -> Contents:
    """Name each trial after the events nearest to time 0, and drop broken trials."""
    length, zero = epochs.times.size, -epochs.tmin * epochs.info["sfreq"]
    inside: list[list[Event]] = [[] for _ in epochs.events]
    for place, name in events:
        if 0 <= (trial := int((place + 0.5) // length)) < len(inside):
            inside[trial].append((abs(place - trial * length - zero), name))
    names = []
    for found in inside:
        found = [(distance, name) for distance, name in found if not is_break(name)]
        nearest = min((distance for distance, _ in found), default=0)
        at_zero = sorted(
            {name for distance, name in found if distance < nearest + 0.75}
        )
        is_locked = found and nearest < _AT_ZERO * epochs.info["sfreq"] + 1.5
        names.append("/".join(at_zero if is_locked else [UNLOCKED, *at_zero]))
    codes = {name: code for code, name in enumerate(dict.fromkeys(names), 1)}
    epochs.events[:, 2] = [codes[name] for name in names]
    broken = [any(is_break(name) for _, name in found) for found in inside]
    epochs.event_id = codes
    drop_marked(epochs, np.array(broken))
    held = [(place, name) for place, name in events if not is_break(name)]
    onsets = [place / epochs.info["sfreq"] for place, _ in held]
    epochs.set_annotations(mne.Annotations(onsets, 0, [name for _, name in held]))
    return Contents(epochs)


def drop_marked(epochs: mne.BaseEpochs, marked: Array) -> mne.BaseEpochs:
    """Drop, in place, the trials that the file marks as bad."""
    if marked.all():
        raise ValueError("Every trial in the file is marked as bad, or holds a break.")
    if marked.any():
        logger.info("Dropped %d trial(s) that the file marks as bad.", marked.sum())
        epochs.drop(marked, reason=REJECTED)
        left = epochs.events[:, 2]
        epochs.event_id = {
            n: code for n, code in epochs.event_id.items() if code in left
        }
    return epochs
