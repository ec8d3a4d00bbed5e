"""Find an electrode and the ring around it, by 10-10 names or else by positions."""

from collections.abc import Sequence
from typing import get_args

import numpy as np

from mne_mrcp._utils import (
    OptionError,
    canonical_name,
    find_channel,
    grid_position,
    is_banked_cap,
    is_numbered_cap,
    match_channel,
    option,
    warn,
)
from mne_mrcp.preprocessing._options import Ring
from mne_mrcp.preprocessing._positions import (
    MIN_FOR_SPHERE,
    Positions,
    directions,
    nearest_to_site,
)

RINGS = get_args(Ring)
_STEPS = {"small": 1, "large": 2}
_ROW_NAMES = ("O", "PO", "P", "CP", "C", "FC", "F", "AF", "Fp")
# Degrees from the centre, and from the front, at which each ring has an electrode.
# They are those of the sites around Cz on a sphere: C1, C3 and F3 (easycap-M1).
_SIDES, _CORNERS = (0, 90, 180, 270), (39, 141, 219, 321)
_ANGLES = {
    "small": [(23, side) for side in _SIDES],
    "large": [(46, side) for side in _SIDES],
    "auto": [(46, side) for side in _SIDES] + [(60, corner) for corner in _CORNERS],
}
_REACH = 17  # degrees: three quarters of a 10-10 step


class NoRingError(OptionError):
    """The centre is there, but no ring around it can be found."""

    def __init__(self, text: str, center: str = "") -> None:
        super().__init__(text)
        self.center = center


def find_center(center: str, ch_names: Sequence[str], positions: Positions) -> str:
    """Give a cap's own spelling of an electrode that must be there."""
    is_site, numbered = grid_position(center) is not None, is_numbered_cap(ch_names)
    nearest = nearest_to_site(center, positions) if is_site and numbered else None
    hint = f" The electrode nearest to that site is {nearest!r}." if nearest else ""
    index = find_channel(center, ch_names, prefer_exact=False)
    if index is not None:
        name = canonical_name(center)
        if is_site and is_banked_cap(ch_names) and name[1:].isdecimal():
            warn(
                f"On this cap {center!r} is number {name[1:]} of bank {name[0]}, not "
                f"the 10-10 site of that name.{hint}"
            )
        return ch_names[index]
    try:
        return ch_names[match_channel(center, ch_names)]
    except ValueError as error:
        if numbered and not nearest:
            hint = f" The electrodes are numbered: name the cap as {option('montage')}."
        raise OptionError(
            f"{error}{hint} Name the electrode with {option('center')} or, if "
            f"{center!r} was the recording's reference, bring it back with "
            f"{option('restore_reference')}."
        ) from None


def find_ring(
    ch_names: Sequence[str], middle: str, size: str, positions: Positions
) -> list[str]:
    """Give the neighbours of ``middle``. Those of a fixed ring may be absent."""
    origin = None if is_banked_cap(ch_names) else grid_position(middle)
    # EGI's nets have one such name, Cz.
    if origin is not None and (
        len(_by_name(ch_names, origin, "auto")) > 1 or not is_numbered_cap(ch_names)
    ):
        return _by_name(ch_names, origin, size)
    if middle not in positions or len(positions) < MIN_FOR_SPHERE:
        raise NoRingError(
            f"{middle!r} is not a 10-10 name among others, and too few electrodes have "
            f"a position. Name the cap with {option('montage')}, such as 'biosemi128' "
            f"or 'GSN-HydroCel-129', or the ring with {option('neighbors')}.",
            middle,
        )
    chosen = _by_position(positions, middle, size)
    return [name for name in ch_names if name in chosen]


def _by_name(ch_names: Sequence[str], origin: tuple[int, int], size: str) -> list[str]:
    x, y = origin
    if size in _STEPS:
        step = _STEPS[size]
        sites = [(x, y + step), (x - step, y), (x + step, y), (x, y - step)]
        return [_site_name(*site) for site in sites if abs(site[1]) <= 4]
    # The farthest, so that a dense cap gives the same ring as a 10-20 one.
    best: dict[tuple[int, int], tuple[int, int, str]] = {}
    for name in ch_names:
        site = grid_position(name)
        if site is not None and site != origin:
            dx, dy = site[0] - x, site[1] - y
            if max(abs(dx), abs(dy)) <= 2:
                direction = (int(np.sign(dx)), int(np.sign(dy)))
                candidate = (dx**2 + dy**2, abs(dx), name)
                best[direction] = max(best.get(direction, candidate), candidate)
    chosen = {name for *_, name in best.values()}
    return [name for name in ch_names if name in chosen]


def _site_name(x: int, y: int) -> str:
    row = _ROW_NAMES[y + 4]
    if abs(x) >= 4:
        row = row.replace("C", "T")
    return row + ("z" if x == 0 else str(2 * x if x > 0 else -2 * x - 1))


def _by_position(positions: Positions, middle: str, size: str) -> set[str]:
    """Take the electrode nearest to each place that the 10-10 ring would have."""
    others = directions(positions)
    up = others.pop(middle)
    right = np.cross([0, 1, 1e-6], up)  # off the axis, for a centre at the very front
    right /= np.linalg.norm(right)
    front, names, points = (
        np.cross(up, right),
        list(others),
        np.array([*others.values()]),
    )
    chosen = set()
    for distance, bearing in np.radians(_ANGLES[size]):
        along = np.cos(bearing) * front + np.sin(bearing) * right
        closeness = points @ (np.cos(distance) * up + np.sin(distance) * along)
        if closeness.max() >= np.cos(np.radians(_REACH)):
            chosen.add(names[closeness.argmax()])
    return chosen
