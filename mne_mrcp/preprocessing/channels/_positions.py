"""Where the electrodes are: from the file, a named montage, or their 10-05 names."""

import os
import re
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import mne
import numpy as np

from mne_mrcp._utils import (
    Array,
    OptionError,
    canonical_name,
    has_position,
    is_banked_cap,
    listing,
    option,
)

#: Positions in head coordinates, in m, by channel name.
Positions = dict[str, Array]

#: The fewest positions to which a sphere can be fitted with trust.
MIN_FOR_SPHERE = 16
# These montages have 10-10 names, in the order of the amplifier's A1 to B32.
_IN_CABLE_ORDER = ("biosemi16", "biosemi32", "biosemi64")
_SPHERICAL_1010 = "easycap-M1"  # with Cz at the top, as in the makers' layouts
_BANK = 32  # electrodes on one BioSemi cable


def standard_montage() -> Any:
    """Give MNE's 10-05 montage, whose name changed in MNE 1.13."""
    renamed = "colin27_1005" in mne.channels.get_builtin_montages()
    name = "colin27_1005" if renamed else "standard_1005"
    return mne.channels.make_standard_montage(name)


def _in_head(montage: Any) -> Positions:
    info = mne.create_info(montage.ch_names, 1.0, "eeg")
    return own_positions(info.set_montage(montage, verbose="error"))


@cache
def standard_positions() -> Positions:
    """Give the 10-05 sites, by their canonical names."""
    return {canonical_name(k): v for k, v in _in_head(standard_montage()).items()}


def own_positions(info: mne.Info) -> Positions:
    """Give the positions that an Info has."""
    return {ch["ch_name"]: ch["loc"][:3] for ch in info["chs"] if has_position(ch)}


def montage_file(montage: Any) -> Path | None:
    """Give the file that a ``montage`` option names, if it names one."""
    if not isinstance(montage, str | os.PathLike):
        return None
    built_in = {*mne.channels.get_builtin_montages(), "standard_1005", "standard_1020"}
    return None if montage in built_in else Path(montage).expanduser()


def read_montage(montage: Any) -> Positions:
    """Give the positions of a DigMontage, a built-in montage or a file."""
    if isinstance(montage, mne.channels.DigMontage):
        return _in_head(montage)
    if not isinstance(montage, str | os.PathLike):
        raise TypeError(
            f"montage must be a name, a file or a DigMontage, not {montage!r}."
        )
    path = montage_file(montage)
    if path is None:
        if str(montage).startswith("standard_10"):  # names that MNE 1.14 drops
            return _in_head(standard_montage())
        return _in_head(mne.channels.make_standard_montage(montage))
    if not path.is_file():
        raise OptionError(
            f"{option('montage')} {str(montage)!r} is no file, and none of "
            f"{listing(mne.channels.get_builtin_montages(), 40)}."
        )
    try:
        return _in_head(mne.channels.read_custom_montage(path, verbose="error"))
    except Exception as error:  # MNE's readers fail in many ways
        raise OptionError(
            f"MNE could not read {path} as {option('montage')}: {error}"
        ) from error


def cable_names(montage: Any, ch_names: Sequence[str]) -> dict[str, str]:
    """Give the 10-10 names of a BioSemi cap that was recorded as A1 to B32."""
    named = isinstance(montage, str) and montage in _IN_CABLE_ORDER
    if not (named and is_banked_cap(ch_names)):
        return {}
    sites = mne.channels.make_standard_montage(montage).ch_names
    by_pin = {f"{'AB'[i // _BANK]}{i % _BANK + 1}": s for i, s in enumerate(sites)}
    pins = {canonical_name(name): name for name in ch_names}
    if extra := [n for p, n in pins.items() if _is_pin(p) and p not in by_pin]:
        raise OptionError(
            f"{option('montage')} {montage!r} has no electrodes {listing(extra, 4)}. "
            "Name the cap that was used."
        )
    return {name: by_pin[pin] for pin, name in pins.items() if pin in by_pin}


def _is_pin(name: str) -> bool:
    return bool(re.fullmatch(r"[A-H]\d+", name))


def match_positions(positions: Positions, ch_names: Sequence[str]) -> Positions:
    """Give the positions of the channels that a montage has, in any spelling."""

    def key(name: str) -> str:  # EGI's E7 is 7, or EEG 007, in an export
        plain = canonical_name(name)
        number = re.fullmatch(r"(?:E|CH|EEG)? ?0*(\d+)", plain)
        return number[1] if number else plain.replace("VREF", "CZ")

    known = {key(name): position for name, position in positions.items()}
    if "E1" in positions and "CZ" in known:  # EGI's last number, such as E129, is Cz
        known.setdefault(str(len(positions)), known["CZ"])
    return {name: known[key(name)] for name in ch_names if key(name) in known}


def directions(positions: Mapping[str, Array]) -> Positions:
    """Give each electrode's direction from the centre of the best-fitting sphere."""
    points = np.array(list(positions.values()))
    offsets = points - _sphere(points)[0]
    units = offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
    return dict(zip(positions, units, strict=True))


def _sphere(points: Array) -> tuple[Array, float]:
    design = np.column_stack([2 * points, np.ones(len(points))])
    *center, rest = np.linalg.lstsq(design, (points**2).sum(axis=1))[0]
    return np.array(center), float(np.sqrt(rest + np.dot(center, center)))


def site_on_cap(site: str, positions: Mapping[str, Array]) -> Array | None:
    """Give the place of a 10-10 site among a cap's positions, if they can tell."""
    ideal = directions(read_montage(_SPHERICAL_1010))
    direction = match_positions(ideal, [site]).get(site)
    if direction is None or len(positions) < MIN_FOR_SPHERE:
        return None
    center, radius = _sphere(np.array(list(positions.values())))
    return np.asarray(center + radius * direction)


def nearest_to_site(site: str, positions: Mapping[str, Array]) -> str | None:
    """Give the electrode of a cap that lies nearest to a 10-10 site."""
    place = site_on_cap(site, positions)
    if place is None:
        return None
    return min(positions, key=lambda name: np.linalg.norm(positions[name] - place))
