"""Interpret the columns that describe participants: their headings and numbers."""

import difflib
import re
from collections.abc import Collection, Iterable, Iterator, Mapping

import numpy as np

from mne_mrcp._utils import Array, listing
from mne_mrcp.study.settings._file import LAYOUT

Cells = dict[str, str]

_HEADINGS = {
    "group": ("group",),
    "side": ("side", "movingside", "movementside"),
    "center": ("center", "centre"),
}
# Headings that may be meant for one of those, or may mean something else.
_ALIKE = {
    "group": "group|^(arm|treatment|cohort|intervention|allocation|randomi[sz]ation)",
    "side": "side$|^side|hemi|paretic|affected|^limb$|^laterality$",
    "center": "^(electrodes?|channels?|picks?|laplacian)$|^cent(er|re)",
}
_MISSPELLING_RATIO = (
    0.8  # difflib's ratio, from which a heading is taken for a misspelling
)
_SECTIONS = ("onsets", "channels", "cleaning", "epochs", "laplacian")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?", re.ASCII)


def normalize(heading: str) -> str:
    """Drop what does not make a heading another: case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", heading.casefold())


def find_heading(name: str, headings: Iterable[str]) -> str | None:
    """Give the heading that is ``name`` in any spelling, with or without a unit."""
    headings = list(headings)
    for spell in (str, normalize, lambda text: normalize(re.sub(r"[(\[].*", "", text))):
        if found := [own for own in headings if spell(own) == spell(name)]:
            return found[0]
    return None


def roles(headings: Collection[str], given: Mapping[str, str]) -> dict[str, str]:
    """Give the heading of each of group, side and center that has one."""
    found = {}
    for role, names in _HEADINGS.items():
        if role not in given:
            own = (find_heading(name, headings) for name in names)
            found[role] = next(filter(None, own), None)
        elif given[role]:
            found[role] = find_heading(given[role], headings)
            if found[role] is None:
                raise ValueError(
                    f"[input] columns names {given[role]!r}, but the filled columns "
                    f"are {listing(headings)}. Correct the setting."
                )
    return {role: heading for role, heading in found.items() if heading}


def ambiguous_columns(unused: Iterable[str], settled: Collection[str]) -> Iterator[str]:
    """Warn of columns that look as if they should steer the study."""
    homes = {normalize(key): f"[{s}] {key}" for s in _SECTIONS for key in LAYOUT[s]}
    homes |= {"exclude": "[input] exclude", "method": "[labels] method"}
    homes |= {"excluded": homes["exclude"], "include": homes["exclude"]}
    for heading in unused:
        key = normalize(heading)[:40]
        meant = [
            role
            for role, pattern in _ALIKE.items()
            if re.search(pattern, key)
            or difflib.get_close_matches(key, [role], 1, _MISSPELLING_RATIO)
        ]
        start = f"The column {heading!r} only reaches the tables."
        if open_ := [role for role in meant if role not in settled]:
            what = "side of the limb that moves" if open_[0] == "side" else open_[0]
            yield (
                f"{start} If it gives the {what}, call it {open_[0]!r}, or name it in "
                f'[input] columns. If not, columns = {{ {open_[0]} = "" }} says so.'
            )
        elif key in homes and not meant:
            yield f"{start} It looks like the setting {homes[key]}: use that instead."


def as_numbers(cells: Iterable[str]) -> Array | None:
    """Give a column as numbers, with NaN for an empty cell, or None if it is text."""
    cells = list(cells)
    if not all(_NUMBER.fullmatch(cell) for cell in cells if cell):
        return None
    return np.array([float(cell or "nan") for cell in cells])


def check_numbers(heading: str, cells: Iterable[str], *, may_be_text: bool) -> None:
    """Refuse text among numbers, which would turn each number into a category."""
    filled = [cell for cell in cells if cell]
    odd = [cell for cell in filled if not _NUMBER.fullmatch(cell)]
    numeric = [cell for cell in filled if re.fullmatch(r"[-+<>0-9., %]+", cell)]
    if odd and (not may_be_text or len(numeric) > len(filled) / 2):
        raise ValueError(
            f"The column {heading!r} should hold numbers, but has "
            f"{listing(dict.fromkeys(odd), 4)}. Write plain numbers with one decimal "
            "mark, and leave a missing one empty."
        )
