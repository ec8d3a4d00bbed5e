"""Give one reference to channels whose names state several, as ``C3-A1``, ``C4-A2``."""

from collections import Counter

import mne
import numpy as np

from mne_mrcp._utils import (
    Array,
    channel_types,
    grid_position,
    is_site,
    split_derivation,
)

_MIN_PAIRS = 3  # fewer derivations between electrodes are no montage


def to_common_reference(
    info: mne.Info, weights: Array
) -> tuple[dict[str, str | None], str]:
    """Sum derivations, in ``weights``, along the links that join their references.

    It gives each changed channel's new name, or None for one that is now redundant,
    and the reference. Where the file lacks a link it changes nothing.
    """
    names, types = info["ch_names"], channel_types(info)
    pairs = {
        row: split_derivation(name)
        for row, name in enumerate(names)
        if types[row] in ("eeg", "misc") and all(map(_is_node, split_derivation(name)))
    }
    scalp = {r: p for r, p in pairs.items() if types[r] == "eeg" and _on_scalp(p[0])}
    chained = [row for row, (_, reference) in scalp.items() if _on_scalp(reference)]
    if len(chained) < max(_MIN_PAIRS, len(scalp) / 2):  # such as an EOG, Fp1-Fp2
        pairs = {row: pair for row, pair in pairs.items() if row not in chained}
        scalp = {row: pair for row, pair in scalp.items() if row not in chained}
        chained = []
    counts = Counter(reference for _, reference in scalp.values() if reference)
    if len(counts) < 2 and not chained:
        return {}, ""
    electrodes = {node for row in scalp for node in pairs[row] if _on_scalp(node)}
    ears = [name for name, _ in counts.most_common() if not _on_scalp(name)]
    # The reference gets no channel, so it is the electrode that an MRCP needs least.
    root = ears[0] if ears else max(sorted(electrodes), key=_distance_from_cz)
    potentials = {root: 0 * weights[0]}
    rows: dict[str, int] = {}  # the derivation that leads to each
    for _ in pairs:  # each pass reaches the next electrodes
        for row, (active, reference) in pairs.items():
            for new, known, sign in ((active, reference, 1), (reference, active, -1)):
                is_cut = known in rows and names[rows[known]] in info["bads"]
                if known in potentials and new not in potentials and not is_cut:
                    potentials[new] = potentials[known] + sign * weights[row]
                    rows[new] = row
    if not electrodes <= potentials.keys():
        return {}, ""
    renaming: dict[str, str | None] = {names[row]: None for row in scalp}
    for node, row in rows.items():
        weights[row] = potentials[node]
        renaming[names[row]] = _spelt(node) if is_site(node) else None
    return renaming, _spelt(root)


def _is_node(name: str) -> bool:
    """Tell a site, or the amplifier's own reference, which may have no name."""
    return is_site(name) or name in ("", "AR", "AV", "AVG", "CAR", "A1A2", "M1M2")


def _on_scalp(name: str) -> bool:
    return grid_position(name) is not None


def _distance_from_cz(name: str) -> float:
    right, front = grid_position(name) or (0, 0)
    return float(np.hypot(right, front)) - 0.1 * front  # the eyes need the front


def _spelt(name: str) -> str:
    return name.replace("Z", "z").replace("FP", "Fp")
