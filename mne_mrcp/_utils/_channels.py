"""Match channels by name, however the recorder spelt it."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from mne_mrcp._utils._messages import listing

_PREFIX = re.compile(r"^(EEG|EMG)[ _:-]+(?=\S)")
_REFERENCE = re.compile(r"[ _:-]+(REF|LE|AR|AVG|CAR|A1|A2|M1|M2|A1A2|M1M2)$")
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_SITE = re.compile(r"(FP|AF|FC|FT|CP|TP|PO|F|C|T|P|O)(Z|[1-9]|10)")
_ROWS = {"FP": 4, "AF": 3, "F": 2, "FC": 1, "FT": 1, "C": 0, "T": 0}
_ROWS |= {"CP": -1, "TP": -1, "P": -2, "PO": -3, "O": -4}
_TYPE_IN_NAME = {
    "emg": re.compile("EMG", re.I),
    "eog": re.compile("EOG", re.I),
    "ecg": re.compile("ECG|EKG", re.I),
    "stim": re.compile(r"^(STI|STIM|STATUS|TRIGGER|MARKER)S?[\W\d_]*$", re.I),
}

#: The channel types that can carry an MRCP.
DATA_TYPES = ("eeg", "csd", "ecog", "seeg", "dbs", "mag", "grad")


def canonical_name(name: str) -> str:
    """Reduce ``Cz..``, ``cz`` or ``EEG Cz-REF`` to ``CZ``."""
    plain = _PREFIX.sub("", name.strip().upper().rstrip(". "))
    bare = _REFERENCE.sub("", plain)
    return _OLD_NAMES.get(bare, bare)


def grid_position(name: str) -> tuple[int, int] | None:
    """Give a 10-10 site as steps (to the right, to the front) of Cz, else None."""
    site = _SITE.fullmatch(canonical_name(name))
    if site is None:
        return None
    number = 0 if site[2] == "Z" else int(site[2])
    return (-(number + 1) // 2 if number % 2 else number // 2), _ROWS[site[1]]


def find_channel(
    name: str, ch_names: Sequence[str], *, prefer_exact: bool = True
) -> int | None:
    """Give the index of a channel, or None. Several matches are an error.

    With ``prefer_exact``, a channel spelt just as ``name`` settles the matter.
    """
    if not isinstance(name, str):
        raise TypeError(f"A channel's name must be a string, not {name!r}.")
    if prefer_exact and name in ch_names:
        return list(ch_names).index(name)
    wanted = canonical_name(name)
    hits = [i for i, other in enumerate(ch_names) if canonical_name(other) == wanted]
    if len(hits) > 1:
        raise ValueError(
            f"Several channels match {name!r}: {listing(ch_names[i] for i in hits)}. "
            "Rename or drop all but one."
        )
    return hits[0] if hits else None


def match_channel(
    name: str, ch_names: Sequence[str], *, prefer_exact: bool = True
) -> int:
    """Give the index of a channel that must be there."""
    index = find_channel(name, ch_names, prefer_exact=prefer_exact)
    if index is not None:
        return index
    wanted = canonical_name(name)
    near = [ch for ch in ch_names if wanted in re.split(r"\W+", canonical_name(ch))]
    if near:
        raise ValueError(
            f"No channel is {name!r}. The candidates {listing(near)} may be bipolar or "
            "another signal: give the full name of the one that you mean."
        )
    raise ValueError(
        f"No channel is {name!r}. Choose from, or rename, {listing(ch_names, 24)}."
    )


def match_channels(names: Sequence[str], ch_names: Sequence[str]) -> list[int]:
    """Give the indices of several channels, in the order of ``names``."""
    missing = [name for name in names if find_channel(name, ch_names) is None]
    if len(missing) > 1:
        raise ValueError(
            f"Channels {listing(missing)} are missing. The data has "
            f"{listing(ch_names, 24)}."
        )
    indices = [match_channel(name, ch_names) for name in names]
    if len(set(indices)) < len(indices):
        raise ValueError(f"A channel is named twice in {listing(names)}.")
    return indices


def channel_types(info: Any) -> list[str]:
    """Give each channel's type, trusting a name such as ``EMG1`` over the type EEG.

    Formats such as EDF call every channel EEG.
    """
    return [
        next((k for k, pattern in _TYPE_IN_NAME.items() if pattern.search(name)), kind)
        if kind == "eeg"
        else kind
        for name, kind in zip(info["ch_names"], info.get_channel_types(), strict=True)
    ]


def channels_of_type(
    info: Any, types: Sequence[str] = DATA_TYPES, *, with_bads: bool = False
) -> list[int]:
    """Give the indices of the good channels of some types."""
    return [
        index
        for index, kind in enumerate(channel_types(info))
        if kind in types and (with_bads or info["ch_names"][index] not in info["bads"])
    ]


def pick_channels(info: Any, picks: Any) -> list[int]:
    """Turn names, indices or one channel type into indices."""
    ch_names = info["ch_names"]
    if isinstance(picks, str) and picks not in ch_names:
        of_type = channels_of_type(info, DATA_TYPES if picks == "data" else [picks])
        if of_type:
            return of_type
    items = [picks] if isinstance(picks, str | int | np.integer) else picks
    if not isinstance(items, Sequence | np.ndarray):
        raise TypeError(f"picks must be channel names or indices, not {picks!r}.")
    if len(items) == 0:
        raise ValueError("picks is empty. Name at least one channel.")
    names: list[Any] = []
    for item in items:
        if isinstance(item, int | np.integer) and not isinstance(item, bool):
            if not -len(ch_names) <= item < len(ch_names):
                raise ValueError(
                    f"picks has index {item}, but there are {len(ch_names)} channels."
                )
            item = ch_names[item]
        names.append(item)
    return match_channels(names, ch_names)
