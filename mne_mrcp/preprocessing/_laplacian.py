"""The surface Laplacian at one electrode."""

from collections.abc import Collection, Sequence
from typing import Any

import mne
import numpy as np

from mne_mrcp._utils import (
    DATA_TYPES,
    Step,
    Verbose,
    channels_of_type,
    check_option,
    check_type,
    find_channel,
    listing,
    log_level,
    logger,
    option,
    provenance_of,
    update_derivation,
    warn,
)
from mne_mrcp.preprocessing._positions import Positions, own_positions
from mne_mrcp.preprocessing._rings import RINGS, NoRingError, find_center, find_ring

_CONTAINERS = (mne.io.BaseRaw, mne.BaseEpochs, mne.Evoked)


def apply_laplacian(
    inst: Any,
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
    info: Any, center: str, neighbors: str | Sequence[str], *, with_bads: bool = False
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
