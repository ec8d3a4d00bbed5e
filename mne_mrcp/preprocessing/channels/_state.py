"""Choose, mark, interpolate and re-reference the channels of one recording."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import mne
import numpy as np

from mne_mrcp._utils import (
    Array,
    Data,
    MixedReferenceError,
    OptionError,
    canonical_name,
    channels_of_type,
    check_one_reference,
    find_channel,
    grid_position,
    is_banked_cap,
    listing,
    non_scalp_channels,
    option,
    pick_channels,
    provenance_of,
    split_derivation,
    update_derivation,
    warn,
    without_non_scalp,
)
from mne_mrcp.preprocessing._corrections import Action, marked_channels
from mne_mrcp.preprocessing._options import TrialRecipe, Use
from mne_mrcp.preprocessing._record import RunRecord
from mne_mrcp.preprocessing.channels._bad_channels import (
    acts_as_reference,
    cancelling_pair,
    is_average_referenced,
    is_zero,
)
from mne_mrcp.preprocessing.channels._laplacian import (
    NoRingError,
    find_center,
    weights_from_info,
)
from mne_mrcp.preprocessing.channels._mixing import LinearMixing
from mne_mrcp.preprocessing.channels._montage import (
    arrange,
    eeg_names,
    rereference,
    retype,
)
from mne_mrcp.preprocessing.channels._positions import (
    Positions,
    own_positions,
    standard_positions,
)

_DATA = {"meg": True, "ref_meg": False}
_DATA |= dict.fromkeys(["eeg", "csd", "ecog", "seeg", "dbs"], True)


@dataclass(frozen=True)
class RejectionChannels:
    """The channels whose artefacts reject an epoch."""

    names: Sequence[str]  # the channels that a given limit acts on
    #: The weights of the labelled signal, the centre first. Without, all names judge.
    target: Mapping[str, float] = field(default_factory=dict)
    #: Whether the centre may be used as recorded too, so that its gross faults count.
    center_too: bool = True


class ChannelState:
    """The state of one recording's channels: their mixing, and which of them are bad.

    ``kept`` are those of the trials. ``judges``, which are among them, are those
    whose artefacts and gaps cost a trial.
    """

    def __init__(
        self,
        inst: Data,
        recipe: TrialRecipe,
        types: Mapping[str, str],
        record: RunRecord,
    ) -> None:
        self.recipe, self.record = recipe, record
        self.mix = arrange(inst, recipe, types)
        self.center: str | None = None
        self._settle_types()
        self.eeg = record.channels = eeg_names(self.info)
        stated = zip(self.info["ch_names"], inst.get_channel_types(), strict=False)
        record.not_eeg = [
            n for n, kind in stated if kind == "eeg" and n not in self.eeg
        ]
        record.reference = self.mix.common_reference
        self.kept, self.judges = self._choose()
        if recipe.use is not Use.CAUSAL:
            self._keep_one_reference()
        record.judges = list(self.judges)
        if len(self.info["ch_names"]) > len(inst.ch_names):
            record.restored = self.info["ch_names"][-1]
        reference = recipe.restore_reference
        self.spared = self._present("never_bad", recipe.never_bad)
        self.spared += self._present(
            "restore_reference", [reference] if reference else []
        )
        marked = [*self.info["bads"], *self._present("bads", recipe.bads)]
        good = self.by_hand(Action.GOOD)
        self.spared += good
        self.info["bads"] = [name for name in self.info["bads"] if name not in good]
        self.mark({n: "marked" for n in self.eeg if n in marked and n not in good})

    def by_hand(self, mark: Action) -> list[str]:
        """Give the EEG channels that a reviewer marked bad or good, and count them."""
        stored = marked_channels(self.recipe.corrections, mark)
        known = dict(zip(self.mix.inst.ch_names, self.info["ch_names"], strict=False))
        names = [known[name] for name in stored if known.get(name) in self.eeg]
        if absent := [name for name in stored if known.get(name) not in self.eeg]:
            warn(f"A correction names {listing(absent)}, which is no EEG channel here.")
        self.record.corrections += Counter({str(mark): len(names)})
        return names

    @property
    def info(self) -> Any:
        """The channels as they now stand."""
        return self.mix.info

    def good(self, names: Sequence[str]) -> list[str]:
        """Give those of some channels that are not bad."""
        return [name for name in names if name not in self.info["bads"]]

    def for_rejection(self, bads: Collection[str]) -> RejectionChannels:
        """Give the good judges, and the Laplacian that they form."""
        names = [name for name in self.judges if name not in bads]
        if self.center not in names:
            return RejectionChannels(names)
        ring = {name: -1 / (len(names) - 1) for name in names[1:]}
        return RejectionChannels(
            names, {names[0]: 1.0} | ring, center_too=not self._ring_only
        )

    def mark(self, bads: Mapping[str, str]) -> None:
        """Mark channels as bad, each for its reason."""
        self.record.bads |= bads
        self.info["bads"] = list(dict.fromkeys([*self.info["bads"], *bads]))

    def mark_found(self, found: Mapping[str, str], windows: Array) -> None:
        """Mark what a search of the EEG's windows found, but not a stored reference."""
        found = {name: why for name, why in found.items() if name not in self.spared}
        cure = f"If it is the reference, add it to {option('never_bad')}."
        zeros = [name for name in found if is_zero(windows[self.eeg.index(name)])]
        for name in zeros:
            if self._is_named_reference(name):
                self.spared.append(name)
                del found[name]
            # As the reference, the centre has its Laplacian. Interpolated, it has none.
            elif name == self.center or (
                zeros == [name] and self._acts_as_reference(name, windows, found)
            ):
                self.spared.append(name)
                self.record.bads |= {name: "flat"} if name == self.center else {}
                del found[name]
                if name in self.judges:
                    warn(
                        f"{name!r} is zero throughout, and is taken for the reference. "
                        f"If it is a dead electrode, mark it as bad. {cure}"
                    )
        self.mark(found)
        ring = [f"{n} ({why})" for n, why in found.items() if n in self.judges]
        if ring:
            cure = cure if "flat" in found.values() else ""
            warn(f"Found bad channels: {', '.join(ring)}. {cure}".strip())

    def _is_named_reference(self, name: str) -> bool:
        return any(find_channel(r, [name]) == 0 for r in self.recipe.reference)

    def _acts_as_reference(
        self, name: str, windows: Array, bads: Mapping[str, str]
    ) -> bool:
        places = electrode_positions(self.eeg, self.info)[0]
        if name not in places:
            return False
        others = [n for n in self.good(self.eeg) if n in places and n not in bads]
        distances = np.array([np.linalg.norm(places[n] - places[name]) for n in others])
        rows = windows[np.isin(self.eeg, others)]
        return acts_as_reference(rows, distances, self.info["sfreq"])

    def check_reference(self, windows: Array) -> None:
        """Note an average reference. Under a new one, the old cannot be restored."""
        stored = np.array([name != self.record.restored for name in self.eeg], bool)
        good = stored & np.isin(self.eeg, self.good(self.eeg))
        if any(is_average_referenced(windows, rows) for rows in (stored, good)):
            self.record.reference = "average"
        if self.record.restored:
            linked = " and ".join(cancelling_pair(windows, self.eeg))
            if new := "the average" if self.record.reference else linked:
                raise OptionError(
                    f"The data has {new} as its reference, so {self.record.restored!r} "
                    f"is no longer zero, and {option('restore_reference')} would be "
                    "wrong. Start from the file as it was recorded."
                )

    def repair(self) -> None:
        """Interpolate, and set the reference and the polarity."""
        if self.recipe.interpolate:
            self.record.interpolated = interpolate(self.mix)
            if left := [n for n in self.judges if n in self.eeg and not self.good([n])]:
                warn(
                    f"Too few channels have a known position to interpolate "
                    f"{listing(left)}. Name the cap with {option('montage')}."
                )
        if self.center in self.record.interpolated:
            warn(
                f"The centre {self.center!r} is bad ({self.record.bads[self.center]}). "
                "Interpolated, it has lost most of the MRCP that a Laplacian would "
                f"show. If it is the reference, add it to {option('never_bad')}."
            )
        if chosen := rereference(self.mix, self.recipe, self.record.interpolated):
            whole = self.recipe.reference == ("average",)
            self.record.reference = "average" if whole else ", ".join(chosen)
            self.mix.info = mne.Info({**self.info, "custom_ref_applied": 1})
        if self.recipe.invert:
            self.mix.weights[self.mix.rows(self.eeg)] *= -1

    def _settle_types(self) -> None:
        """Take a named electrode for EEG, and a non-scalp channel only if named."""
        recipe, names = self.recipe, self.info["ch_names"]
        ring = recipe.neighbors if isinstance(recipe.neighbors, tuple) else ()
        electrodes = [
            find_channel(name, names) for name in (recipe.center or "", *ring)
        ]
        misc = channels_of_type(self.info, ["misc"], with_bads=True)
        asked = [index for index in electrodes if index is not None]
        odd = [names.index(name) for name in non_scalp_channels(self.info)]
        if recipe.picks is None:
            without_non_scalp(self.info, [i for i in odd if i not in asked])
        elif not self._ring_only:
            asked += [i for i in pick_channels(self.info, recipe.picks) if i in odd]
        types = {names[index]: "misc" for index in odd if index not in asked}
        retype(self.info, types | {names[i]: "eeg" for i in asked if i in misc})

    def _keep_one_reference(self) -> None:
        """Leave out the electrodes whose reference differs from the labelled ones'."""
        placed = [name for name in self.eeg if grid_position(name)]
        used = [name for name in self.judges if name in placed]
        if self.center or self.recipe.interpolate or self.recipe.use is Use.PREMOVEMENT:
            check_one_reference(used)
        own = {"", *(split_derivation(name)[1] for name in used)}
        others = [name for name in placed if split_derivation(name)[1] not in own]
        if others and len(own) > 1:
            warn(f"{listing(others)} have another reference, and are left out.")
            retype(self.info, dict.fromkeys(others, "bio"))
            self.eeg[:] = [name for name in self.eeg if name not in others]
            self.kept = [name for name in self.kept if name not in others]

    @property
    def _ring_only(self) -> bool:
        return isinstance(self.recipe.picks, str) and self.recipe.picks == "laplacian"

    def _choose(self) -> tuple[list[str], list[str]]:
        names, ring = self.info["ch_names"], self._ring()
        if self._ring_only and ring and not self.recipe.whole_cap:
            return ring, ring
        if self.recipe.picks is None or self._ring_only:
            picks = mne.pick_types(self.info, exclude=[], **_DATA)
        else:
            picks = pick_channels(self.info, self.recipe.picks)
        kept = [names[pick] for pick in picks]
        if not kept:
            raise OptionError(
                f"There is no EEG channel among {listing(names, 24)}. Check the types, "
                f"or give {option('picks')}."
            )
        return kept, [name for name in ring if name in kept] or kept

    def _ring(self) -> list[str]:
        """Give the centre and its neighbours, or nothing if all channels judge."""
        center, neighbors = self.recipe.center, self.recipe.neighbors
        if center is None:
            return []
        picks = mne.pick_types(self.info, exclude=[], **_DATA)
        names = [self.info["ch_names"][pick] for pick in picks]
        index = find_channel(center, self.info["ch_names"])
        if index is not None and index not in picks:
            raise OptionError(
                f"{option('center')} must be an EEG, CSD or MEG channel, but "
                f"{center!r} is {self.info.get_channel_types([index])[0]!r}."
            )
        try:
            name = "Cz" if center == "auto" else center
            if neighbors is None:
                ring = [find_center(name, names, own_positions(self.info))]
            else:
                ring = list(
                    weights_from_info(self.info, name, neighbors, with_bads=True)
                )
        except MixedReferenceError:
            raise
        except ValueError as error:
            by_default = neighbors in ("auto", None)
            if by_default and self.recipe.denoise and isinstance(error, NoRingError):
                ring = [error.center]
            elif by_default and center == "auto":
                return []
            else:
                raise
        self.center = ring[0]
        return ring

    def _present(self, name: str, wanted: Sequence[str]) -> list[str]:
        """Give this file's spelling of the EEG channels that an option lists."""
        found = {item: find_channel(item, self.eeg) for item in wanted}
        if absent := [item for item, index in found.items() if index is None]:
            warn(
                f"{option(name)} names {listing(absent)}, which is no EEG channel here."
            )
        return [self.eeg[index] for index in found.values() if index is not None]


def note_interpolated(info: mne.Info, runs: Sequence[ChannelState]) -> None:
    """Record in the output's provenance the channels that any run interpolated."""
    names = {canonical_name(name) for run in runs for name in run.record.interpolated}
    known = provenance_of(info)
    if own := [n for n in info["ch_names"] if canonical_name(n) in names]:
        update_derivation(info, {n: replace(known[n], interpolated=True) for n in own})


_MIN_SOURCES = 4
_MIN_TO_FIT_ORIGIN = 21  # positions; with fewer, the head's centre is MNE's usual one
_USUAL_ORIGIN, _STANDARD_ORIGIN = (0, 0, 0.04), (0, 0.015, 0.045)  # m


def interpolate(mix: LinearMixing) -> list[str]:
    """Interpolate the bad EEG channels that can be placed, and give their names."""
    eeg, marked = eeg_names(mix.info), mix.info["bads"]
    if not set(eeg) & set(marked):
        return []
    positions, origin = electrode_positions(eeg, mix.info)
    good = [name for name in positions if name not in marked]
    bads = [name for name in positions if name in marked]
    if not bads or len(good) < _MIN_SOURCES:
        return []
    # Interpolation is linear, so doing it to an identity matrix gives its weights.
    info = mne.create_info([*good, *bads], mix.info["sfreq"], "eeg")
    info.set_montage(mne.channels.make_dig_montage(positions, coord_frame="head"))
    info["bads"] = bads
    identity = mne.EvokedArray(np.eye(len(positions)), info, verbose="error")
    weights = identity.interpolate_bads(origin=origin, verbose="error").data
    mix.replace(bads, weights[len(good) :, : len(good)], good)
    mix.info["bads"] = [name for name in marked if name not in bads]
    return bads


def electrode_positions(names: list[str], info: mne.Info) -> tuple[Positions, Any]:
    """Give the file's positions or else standard ones, and the head's centre."""
    own = {name: at for name, at in own_positions(info).items() if name in names}
    sites = {} if is_banked_cap(names) else standard_positions()
    known = [name for name in names if canonical_name(name) in sites]
    if len(own) == len(names) or len(own) > len(known):
        return own, "auto" if len(own) >= _MIN_TO_FIT_ORIGIN else _USUAL_ORIGIN
    return {name: sites[canonical_name(name)] for name in known}, _STANDARD_ORIGIN
