"""Laterality: the side that moved, and homologous electrodes."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from mne_mrcp._utils import canonical_name

#: The site of the signal that is labelled: the centre's Laplacian, or its stand-in.
LABELLED = "labelled"
LRP = "LRP"
HAND_AREA, FOOT_AREA = "C3", "Cz"

_WORDS = {
    "left": "l lt lh lf left links gauche",
    "right": "r rt rh rf right rechts droite",
}
_SIDE_OF = {word: side for side, words in _WORDS.items() for word in words.split()}
_FOOT = {"lf", "rf", "foot", "ankle", "leg", "knee", "toe", "toes", "lower"}
_ROWS = "FP|AFP|AFF|AF|FFC|FFT|FCC|FTT|FC|FT|CCP|CPP|CP|TTP|TPP|TP|PPO|POO|PO|[FCTPO]"
_SITE = re.compile(rf"({_ROWS})(Z|[1-9]|10)(H?)")  # of the 10-05 system
_NUMBERED = re.compile(r"([A-H]|CH|CHAN|EEG) ?[0-9]{1,3}")


def read_side(text: str) -> str:
    """Give ``left`` or ``right`` for ``L``, ``Right hand`` and so on, else nothing."""
    sides = {_SIDE_OF.get(word) for word in _words(text)} - {None}
    return str(sides.pop()) if len(sides) == 1 else ""


def is_foot(text: str) -> bool:
    """Tell whether a side, such as ``left foot``, names the lower limb."""
    return not _FOOT.isdisjoint(_words(text))


def _words(text: str) -> list[str]:
    return re.findall("[a-z]+", text.lower())


def is_electrode(name: str) -> bool:
    """Tell an electrode of the 10-05 system or of a numbered cap from other text."""
    return bool(
        _SITE.fullmatch(canonical_name(name)) or _NUMBERED.fullmatch(name.upper())
    )


def hemisphere(name: str) -> int | None:
    """Give -1 for the left, 0 for the midline, 1 for the right, or None if unknown."""
    if (site := _SITE.fullmatch(canonical_name(name))) is None:
        return None
    return 0 if site[2] == "Z" else -1 if int(site[2]) % 2 else 1


def standard_name(name: str) -> str:
    """Spell an electrode as the 10-05 system does, if it is one of its own."""
    if (site := _SITE.fullmatch(canonical_name(name))) is None:
        return name
    return site[1].replace("FP", "Fp") + site[2].lower() + site[3].lower()


def opposite(name: str) -> str:
    """Give the electrode across the midline. One with no such twin is itself."""
    site, sign = _SITE.fullmatch(canonical_name(name)), hemisphere(name)
    return (
        standard_name(f"{site[1]}{int(site[2]) - sign}{site[3]}")
        if site and sign
        else name
    )


def on_left(name: str) -> str:
    """Give the left one of an electrode and its twin."""
    return opposite(name) if hemisphere(name) == 1 else standard_name(name)


class Site(NamedTuple):
    """A site that is named alike in all participants, and one's electrodes there."""

    name: str
    electrodes: tuple[str, ...]  # two are a difference


def sites_of(electrodes: Iterable[str], side: str | None) -> list[Site]:
    """Give the sites to measure. ``side`` is None in a study that has no sides."""
    found = {}
    for name in map(standard_name, electrodes):
        if side is None or not hemisphere(name):
            found[name] = Site(name, (name,))
        elif side:
            left = on_left(name)
            pair = (left, opposite(left))
            contra, ipsi = pair if side == "right" else pair[::-1]
            for word, own in (
                ("contralateral", (contra,)),
                ("ipsilateral", (ipsi,)),
                ("difference", (contra, ipsi)),
            ):
                title = f"{'/'.join(pair)} {word}"
                found[title] = Site(title, own)
    return list(found.values())
