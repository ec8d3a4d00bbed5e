"""The surface Laplacian at one electrode, and its ring by 10-10 names or positions."""

from collections.abc import Collection, Sequence
from typing import Any, get_args

import mne
import numpy as np

from mne_mrcp._utils import (
    DATA_TYPES,
    Data,
    OptionError,
    Step,
    Verbose,
    canonical_name,
    channels_of_type,
    check_one_reference,
    check_option,
    check_type,
    find_channel,
    grid_position,
    is_banked_cap,
    is_numbered_cap,
    listing,
    log_level,
    logger,
    match_channel,
    option,
    provenance_of,
    update_derivation,
    warn,
)
from mne_mrcp.preprocessing._options import Ring
from mne_mrcp.preprocessing.channels._positions import (
    MIN_FOR_SPHERE,
    Positions,
    directions,
    nearest_to_site,
    own_positions,
)

_CONTAINERS = (mne.io.BaseRaw, mne.BaseEpochs, mne.Evoked)


def apply_laplacian(
    inst: Data,
    center: str = "Cz",
    *,
    neighbors: str | Sequence[str] = "auto",
    verbose: Verbose = None,
) -> Any:
    """Subtract the mean of its neighbours from one electrode.

    Electrodes are found by their 10-10 names, so no montage is needed. On a numbered
    cap, such as BioSemi's A1 to D32 or EGI's, the ring comes from their positions. A
    neighbour that is bad or absent is named in a warning and left out, and the weights
    still sum to zero.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs | mne.Evoked
        The data. It is not changed.
    center : str
        The electrode.
    neighbors : {"auto", "small", "large"} | list of str
        ``"small"`` takes the four sites one 10-10 step away (FCz, C1, C2 and CPz for
        Cz), and ``"large"`` the four at two steps (Fz, C3, C4 and Pz). ``"auto"``
        takes the ring that the recording has: in each of eight directions, the
        farthest electrode within two steps. The ring is logged.
    verbose : bool | str | int | None
        The log level, as in MNE.

    Returns
    -------
    out : mne.io.Raw | mne.Epochs | mne.Evoked
        A copy with the one channel ``center``.

    Examples
    --------
    >>> from mne_mrcp.simulation import simulate_raw
    >>> apply_laplacian(simulate_raw(n_movements=5)[0], center="Cz").ch_names
    ['Cz']
    """
    check_type("inst", inst, _CONTAINERS, "a Raw, Epochs or Evoked")
    if getattr(inst, "kind", "average") != "average":
        raise ValueError(
            f"This Evoked is a {inst.kind}. Apply the Laplacian to the Epochs first."
        )
    with log_level(verbose):
        weights = weights_from_info(inst.info, center, neighbors)
    middle, *ring = weights
    with mne.use_log_level("error"):
        out = inst.copy()
        if isinstance(out, mne.BaseEpochs):
            out.load_data()
        out.pick(list(weights))
        if isinstance(out, mne.io.BaseRaw):
            out.load_data()
        signal = np.einsum("c,...ct->...t", list(weights.values()), out.get_data())
        out.drop_channels(ring)
        # A projector would act again, on this one channel, when it is epoched.
        out.info["projs"].clear()
        if isinstance(out, mne.BaseEpochs):
            out.apply_function(lambda _: signal[:, None], [0], channel_wise=False)
        else:
            out.apply_function(lambda _: signal, [0])
        derivation = provenance_of(inst.info)[middle].then(Step.LAPLACIAN, len(ring))
        update_derivation(out.info, {center: derivation})
        return out.rename_channels({middle: center})


def weights_from_info(
    info: mne.Info,
    center: str,
    neighbors: str | Sequence[str],
    *,
    with_bads: bool = False,
) -> dict[str, float]:
    """Give ``laplacian_weights`` among the data channels of an Info.

    A channel of another type takes part only if it is named, and is ``misc``.
    """
    named = [center, *(neighbors if isinstance(neighbors, list | tuple) else [])]
    picks = set(channels_of_type(info, DATA_TYPES, with_bads=True))
    picks |= {
        index
        for index in channels_of_type(info, ["misc"], with_bads=True)
        if info["ch_names"][index] in named
    }
    return laplacian_weights(
        [info["ch_names"][pick] for pick in sorted(picks)],
        center,
        neighbors,
        bads=() if with_bads else info["bads"],
        positions=own_positions(info),
    )


def laplacian_weights(
    ch_names: Sequence[str],
    center: str = "Cz",
    neighbors: str | Sequence[str] = "auto",
    *,
    bads: Collection[str] = (),
    positions: Positions | None = None,
) -> dict[str, float]:
    """Give the weight of each channel used, by its own spelling, the centre first."""
    placed = {name: at for name, at in (positions or {}).items() if name in ch_names}
    middle = find_center(center, ch_names, placed)
    if middle in bads:
        raise ValueError(
            f"The centre {middle!r} is marked bad. Interpolate it, or choose another."
        )
    if isinstance(neighbors, str):
        check_option("neighbors", neighbors, RINGS)
        wanted = find_ring(ch_names, middle, neighbors, placed)
    else:
        check_type("neighbors", neighbors, Sequence | np.ndarray, "a list of names")
        wanted = list(neighbors)
    by_name = not isinstance(neighbors, str)
    found = [find_channel(name, ch_names, prefer_exact=by_name) for name in wanted]
    present = [ch_names[index] for index in found if index is not None]
    check_one_reference([middle, *present])
    if middle in present or len(set(present)) < len(present):
        raise ValueError("neighbors must name each channel once, and not the centre.")
    ring = [name for name in present if name not in bads]
    absent = [name for name, i in zip(wanted, found, strict=True) if i is None]
    faults = {"absent": absent, "bad": [name for name in present if name in bads]}
    lost = "; ".join(f"{why}: {listing(who)}" for why, who in faults.items() if who)
    if len(ring) < (1 if by_name else 2):
        raise NoRingError(
            f"Too few neighbours of {middle!r} for a Laplacian "
            f"({lost or f'found {listing(ring)}'}). Name them with "
            f"{option('neighbors')}, or use the channel as it is.",
            middle,
        )
    if lost:
        warn(f"The Laplacian at {middle!r} leaves out neighbours ({lost}).")
    logger.info("Laplacian: %s minus the mean of %s", middle, ", ".join(ring))
    return {middle: 1.0} | dict.fromkeys(ring, -1 / len(ring))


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
