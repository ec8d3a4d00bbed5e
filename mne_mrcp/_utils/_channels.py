"""Match channels by name, and tell EEG from what a file also calls EEG."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import mne
import numpy as np

from mne_mrcp._utils._messages import OptionError, listing, option, warn

# Spike2 puts the channel's number first.
_PREFIX = re.compile(r"^(\d+ +(?=[A-Z]))?((EEG|EMG|POL)[ _:-]+(?=\S))?")
_REFERENCE = re.compile(r"[ _:-]+(REF|LE|AR|AVG|CAR|A1|A2|M1|M2|A1A2|M1M2)$")
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_GRID_SITE = re.compile(r"(FP|AF|FC|FT|CP|TP|PO|F|C|T|P|O)(Z|[1-9]|10)")
_ROWS = {"FP": 4, "AF": 3, "F": 2, "FC": 1, "FT": 1, "C": 0, "T": 0}
_ROWS |= {"CP": -1, "TP": -1, "P": -2, "PO": -3, "O": -4}


class NonScalpChannelWarning(RuntimeWarning):
    """A channel of type EEG was left out, as its name is no electrode's."""


class MixedReferenceError(OptionError):
    """Channels that do not share a reference were to be combined."""


def canonical_name(name: str) -> str:
    """Reduce ``Cz..``, ``cz`` or ``EEG Cz-REF`` to ``CZ``."""
    plain = _PREFIX.sub("", name.strip().upper().rstrip(". "))
    bare = _REFERENCE.sub("", plain)
    return _OLD_NAMES.get(bare, bare)


def split_derivation(name: str) -> tuple[str, str]:
    """Give the electrode and the reference, which may be empty, that a name states."""
    plain = _PREFIX.sub("", name.strip().upper().rstrip(". "))
    stated = _REFERENCE.search(plain)
    active, _, reference = (
        (plain[: stated.start()], "", stated[1]) if stated else plain.partition("-")
    )
    return canonical_name(active), canonical_name(reference)


def check_one_reference(names: Sequence[str]) -> None:
    """Refuse to combine channels whose names state different references."""
    stated = {split_derivation(name)[1]: name for name in reversed(names)}
    if len(mixed := [name for reference, name in stated.items() if reference]) > 1:
        raise MixedReferenceError(
            f"The channels {listing(mixed, 3)} have different references, and the "
            "file has no channel between those. Export it in a referential montage, "
            "with one reference for all, or label one channel alone, with "
            f"{option('neighbors')} set to none."
        )


def grid_position(name: str) -> tuple[int, int] | None:
    """Give a 10-10 site as steps (to the right, to the front) of Cz, else None."""
    site = _GRID_SITE.fullmatch(canonical_name(name))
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
            "another signal: give the full name of the one that you mean, or export "
            "the recording in a referential montage."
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


#: The channel types that can carry an MRCP.
DATA_TYPES = ("eeg", "csd", "ecog", "seeg", "dbs", "mag", "grad")

_TYPE_IN_NAME = {
    "emg": re.compile("EMG", re.I),
    "eog": re.compile("EOG", re.I),
    "ecg": re.compile("ECG|EKG", re.I),
    "stim": re.compile(r"^(STI|STIM|STATUS|TRIGGER|MARKER)S?[\W\d_]*$", re.I),
}
# Words that name no electrode. They count only beside a cap: OpenBCI, for one, calls
# all its EEG channels EXG. BioSemi's are EXG, GSR, Erg, Resp, Plet and Temp.
_TYPE_OF_WORD = {
    "emg": re.compile(
        "[LR]?(TA|SOL|GM|GL|VL|VM|RF|BF|FDI|APB|ADM|FCR|FCU|ECR|ECU|EDC|FDS)[LR]?|(TIB|"
        "SOLEUS|GASTROC|VASTUS|BICEP|TRICEP|DELTOID|FLEXOR|EXTENSOR|MASSETER|MUSCLE).*"
    ),
    "misc": re.compile(
        "EXG|GSR|EDA|ERG|RESP|PLET|TEMP|AUX|BIP|ACC(EL.*)?[XYZ]?|GYRO.*|FORCE|GRIP|"
        "TORQUE|ANGLE|GONIO.*|BUTTON|SWITCH|PHOTO.*|AUDIO|SYNC|TRIG|TTL|PULSE|DC"
    ),
}
# The 10-05 system (Oostenveld and Praamstra, 2001), then ears, mastoids and the nose.
_SITE = (
    "(N|NFP|FP|AFP|AF|AFF|F|FFC|FFT|FC|FT|FCC|FTT|C|T|CCP|TTP|CP|TP|CPP|TPP|P|PPO|PO|"
    "POO|O|OI|I|CB)(Z|([1-9]|1[0-2])H?)|[AM][12]|[LR](M|PA|E)|.*(MAST|EAR).*|NOSE|V?REF"
)
_ELECTRODE = re.compile(f"({_SITE})(-({_SITE}))?")
_NUMBERED = re.compile(r"([A-H]|CH|CHAN|CHANNEL|EEG)?[ _-]?\d{1,3}")
_BANKED = re.compile(r"[A-D]\d{1,2}")
_EGI = re.compile(r"E\d{1,3}")  # kept by a net's electrodes that have no 10-10 name
_MIN_CAP = 3  # channels; fewer say nothing about the names of the rest


def is_site(name: str) -> bool:
    """Tell whether a name is that of a place on the head, or of a pair of them."""
    return bool(_ELECTRODE.fullmatch(canonical_name(name)))


def is_numbered_cap(ch_names: Sequence[str]) -> bool:
    """Tell a cap of A1 to D32, E1 to E128 or Ch1 to Ch8 from one of named sites."""
    return _outnumber_sites(_NUMBERED, ch_names)


def is_banked_cap(ch_names: Sequence[str]) -> bool:
    """Tell BioSemi's banks of 32, in which C3 and F3 are not the 10-10 sites."""
    return _outnumber_sites(_BANKED, ch_names)


def _outnumber_sites(pattern: re.Pattern[str], ch_names: Sequence[str]) -> bool:
    """Count only the names that cannot be of both kinds."""
    kinds = [(bool(pattern.fullmatch(canonical_name(n))), is_site(n)) for n in ch_names]
    return kinds.count((True, False)) >= max(_MIN_CAP, 1 + kinds.count((False, True)))


def _is_numbered(name: str) -> bool:
    return bool(_NUMBERED.fullmatch(canonical_name(name)))


@lru_cache(maxsize=32)
def _outsiders(ch_names: tuple[str, ...]) -> tuple[str, ...]:
    """Give the names that do not fit the cap that most of the others make."""
    numbered = is_numbered_cap(ch_names)
    odd = [n for n in ch_names if not (is_site(n) or (numbered and _is_numbered(n)))]
    odd = [n for n in odd if not _EGI.fullmatch(canonical_name(n))]
    size = len(ch_names) - len(odd)
    known = sum(_type_of_word(name) is not None for name in odd)
    return tuple(odd) if size >= _MIN_CAP and size > len(odd) - known else ()


def _type_of_word(name: str) -> str | None:
    words = re.findall("[A-Z]+", canonical_name(name))
    for kind, pattern in _TYPE_OF_WORD.items():
        if any(map(pattern.fullmatch, words)):
            return kind
    return None


def channel_types(info: mne.Info) -> list[str]:
    """Give each channel's type, trusting a telling name over the type on record.

    Formats such as EDF call every channel EEG. A BrainVision file with no positions
    can have all its electrodes as ``misc``, and a Nihon Kohden file its midline.
    """
    return list(_types(tuple(info["ch_names"]), tuple(info.get_channel_types())))


@lru_cache(maxsize=32)
def _types(ch_names: tuple[str, ...], stated: tuple[str, ...]) -> tuple[str, ...]:
    types = dict(zip(ch_names, stated, strict=True))
    has_data = bool(set(stated) & set(DATA_TYPES))
    # The names that a misc channel on the scalp cannot have: Fz may be a force plate's.
    taken = {canonical_name(name) for name in ch_names if types[name] != "misc"}
    taken |= {"FZ"} if {"FX", "FY"} & {*map(canonical_name, ch_names)} else set()
    for name, kind in types.items():
        if kind == "eeg":
            named = (k for k, pattern in _TYPE_IN_NAME.items() if pattern.search(name))
            types[name] = next(named, kind)
        elif kind == "misc" and not has_data and is_site(name):
            types[name] = "eeg"
        elif kind == "misc" and "eeg" in stated and grid_position(name):
            types[name] = kind if canonical_name(name) in taken else "eeg"
    for name in _outsiders(tuple(n for n, kind in types.items() if kind == "eeg")):
        types[name] = _type_of_word(name) or "eeg"
    return tuple(types.values())


def channels_of_type(
    info: mne.Info, types: Sequence[str] = DATA_TYPES, *, with_bads: bool = False
) -> list[int]:
    """Give the indices of the good channels of some types."""
    return [
        index
        for index, kind in enumerate(channel_types(info))
        if kind in types and (with_bads or info["ch_names"][index] not in info["bads"])
    ]


def has_position(channel: dict[str, Any]) -> bool:
    """Tell whether an entry of ``info["chs"]`` has a position."""
    return bool(np.linalg.norm(channel["loc"][:3]) > 0)  # false for NaN


def non_scalp_channels(info: mne.Info) -> list[str]:
    """Give the EEG channels that have neither a position nor a name like the cap's."""
    eeg = [info["chs"][i] for i in channels_of_type(info, ["eeg"], with_bads=True)]
    odd = _outsiders(tuple(ch["ch_name"] for ch in eeg))
    return [c["ch_name"] for c in eeg if c["ch_name"] in odd and not has_position(c)]


def without_non_scalp(info: mne.Info, picks: Sequence[int]) -> list[int]:
    """Leave non-scalp channels out of a default choice, and name them."""
    odd = non_scalp_channels(info)
    if names := [info["ch_names"][i] for i in picks if info["ch_names"][i] in odd]:
        warn(
            f"{listing(names)} has the type EEG, but is named unlike the cap's "
            "electrodes, so it is left out: a muscle or a sensor would give the "
            f"movement away. If it is EEG, name it in {option('picks')}, or give it a "
            "position or a 10-05 name.",
            NonScalpChannelWarning,
        )
    return [i for i in picks if info["ch_names"][i] not in names]


def pick_channels(info: mne.Info, picks: Any) -> list[int]:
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


def type_by_name(name: str) -> str:
    """Give the channel type that a name implies, which is otherwise ``"eeg"``."""
    return channel_types(mne.create_info([name], 1.0, "eeg"))[0]
