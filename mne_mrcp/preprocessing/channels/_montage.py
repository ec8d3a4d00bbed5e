"""Give a recording's channels their names, types, positions and reference."""

from collections.abc import Mapping, Sequence

import mne
import numpy as np

from mne_mrcp._utils import (
    Data,
    OptionError,
    canonical_name,
    channel_types,
    check_one_reference,
    find_channel,
    grid_position,
    listing,
    match_channel,
    option,
)
from mne_mrcp.preprocessing._options import MontageOptions, TrialRecipe, Use
from mne_mrcp.preprocessing.channels._mixing import LinearMixing
from mne_mrcp.preprocessing.channels._positions import (
    cable_names,
    match_positions,
    own_positions,
    read_montage,
    site_on_cap,
)
from mne_mrcp.preprocessing.channels._references import to_common_reference


def renamed(ch_names: Sequence[str], options: MontageOptions) -> list[str]:
    """Give a file's channels the names by which all other options know them."""
    names = list(ch_names)
    for old, new in options.rename.items():
        index = find_channel(old, ch_names)
        if index is not None:
            names[index] = new
        elif find_channel(new, ch_names) is None:  # else this file has it right
            raise OptionError(
                f"{option('rename')} names {old!r}, but the channels are "
                f"{listing(ch_names, 24)}."
            )
    pins = cable_names(options.montage, names)
    names = [pins.get(name, name) for name in names]
    if twice := sorted({name for name in names if names.count(name) > 1}):
        raise OptionError(
            f"After {option('rename')}, two channels are called {listing(twice)}. "
            "Rename the other too."
        )
    return names


def arrange(
    inst: Data, options: MontageOptions, types: Mapping[str, str] | None = None
) -> LinearMixing:
    """Give all channels renamed, typed and placed, with the reference restored.

    ``types`` has those of the channels that the user has named as muscles or
    sensors. The new reference is not applied, as cleaning comes first.
    """
    names = renamed(inst.ch_names, options)
    # Only an object with data has MNE's methods for all of this.
    stub = mne.EvokedArray(np.eye(len(names)), inst.info, verbose="error")
    projectors, stub.info["projs"][:] = list(stub.info["projs"]), []
    mapping = dict(zip(inst.ch_names, names, strict=True))
    stub.rename_channels(mapping, verbose="error")
    absent = options.restore_reference
    if absent and find_channel(absent, names) is None:
        info = mne.create_info([absent], inst.info["sfreq"], "eeg")
        zeros = mne.EvokedArray(np.zeros((1, len(names))), info, verbose="error")
        stub.add_channels([zeros], force_update_info=True)
    retype(stub.info, types or {})
    retype(stub.info, dict(zip(stub.ch_names, channel_types(stub.info), strict=True)))
    retype(stub.info, types or {})  # which a name does not overrule
    reference = ""
    if (
        isinstance(options, TrialRecipe)
        and options.use is not Use.CAUSAL
        and not projectors
    ):
        reference = _join_references(stub, options)
    _place(stub.info, options)
    for item in projectors:
        item["data"]["col_names"] = [
            mapping.get(name, name) for name in item["data"]["col_names"]
        ]
    stub.info["projs"].extend(projectors)
    mix = LinearMixing(inst, stub.info, stub.data)
    mix.common_reference = reference
    return mix


def _join_references(stub: mne.Evoked, recipe: TrialRecipe) -> str:
    """Give a mixed or bipolar montage one reference, unless a pair is asked for."""
    weights = stub.data.copy()
    renaming, reference = to_common_reference(stub.info, weights)
    asked = [*np.atleast_1d(recipe.picks).tolist(), recipe.center]
    if not reference or any(n in asked and "-" in canonical_name(n) for n in renaming):
        return ""
    stub.data = weights
    retype(stub.info, {old: "eeg" if new else "misc" for old, new in renaming.items()})
    names = {old: new or f"{old} (link)" for old, new in renaming.items()}
    stub.rename_channels(names, verbose="error")
    return reference


def _place(info: mne.Info, options: MontageOptions) -> None:
    eeg = eeg_names(info)
    positions = {k: v for k, v in own_positions(info).items() if k in eeg}
    before = len(positions)
    if options.montage is not None:
        positions = match_positions(read_montage(options.montage), eeg)
        if 2 * len(positions) <= len(eeg):
            absent = [name for name in eeg if name not in positions]
            raise OptionError(
                f"{option('montage')} places only {len(positions)} of {len(eeg)} "
                f"EEG channels, and not {listing(absent, 6)}. Name the cap that "
                f"was used, or use {option('rename')}."
            )
    name = options.restore_reference
    if name is not None and name in eeg and name not in positions:
        place = site_on_cap(name, positions)
        positions |= {} if place is None else {name: place}
    if options.montage is not None or len(positions) > before:
        montage = mne.channels.make_dig_montage(positions, coord_frame="head")
        info.set_montage(montage, on_missing="ignore", verbose="error")


def rereference(
    mix: LinearMixing, options: MontageOptions, interpolated: Sequence[str]
) -> list[str]:
    """Subtract the new reference from the EEG, and give its channels."""
    eeg, names = eeg_names(mix.info), mix.info["ch_names"]
    if not options.reference:
        return []
    if options.reference == ("average",):
        chosen = [name for name in eeg if name not in mix.info["bads"]]
    else:
        try:
            chosen = [names[match_channel(name, names)] for name in options.reference]
        except ValueError as error:
            raise OptionError(
                f"{option('reference')}: {error} If it was the recording's own "
                f"reference, bring it back with {option('restore_reference')}."
            ) from None
        if bads := [n for n in chosen if n in (*mix.info["bads"], *interpolated)]:
            raise OptionError(
                f"{listing(bads)} is bad, and would spoil every channel. Choose "
                f"another {option('reference')}."
            )
    check_one_reference([name for name in eeg if grid_position(name)])
    mix.weights[mix.rows(eeg)] -= mix.weights[mix.rows(chosen)].mean(axis=0)
    return chosen


def retype(info: mne.Info, types: Mapping[str, str]) -> None:
    """Set the types of some channels, in place."""
    stated = dict(zip(info["ch_names"], info.get_channel_types(), strict=True))
    if changed := {name: kind for name, kind in types.items() if stated[name] != kind}:
        projectors, info["projs"][:] = list(info["projs"]), []  # or MNE would refuse
        info.set_channel_types(changed, on_unit_change="ignore", verbose="error")
        info["projs"].extend(projectors)


def eeg_names(info: mne.Info) -> list[str]:
    """Give the EEG channels of an arranged Info, bad ones included."""
    return [info["ch_names"][i] for i in mne.pick_types(info, eeg=True, exclude=[])]
