"""Each participant's average at each site: labelled, mirrored, or as an LRP."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mne_mrcp._utils import Array
from mne_mrcp.measures import compute_lrp
from mne_mrcp.study._signals import as_evoked, quiet, shared_times
from mne_mrcp.study.analyses._inclusion import Recording
from mne_mrcp.study.design._laterality import LABELLED, LRP, standard_name
from mne_mrcp.study.design._recordings import Key
from mne_mrcp.study.settings._models import StudySettings


@dataclass(frozen=True)
class Wave:
    """One average, in V."""

    key: Key
    times: Array
    data: Array


def site_waves(
    recordings: Sequence[Recording], lrp: Sequence[str], settings: StudySettings
) -> dict[str, list[Wave]]:
    """Give the averages that are in the statistics, by site."""
    found: dict[str, list[Wave]] = {LABELLED: []}
    for item in recordings:
        if item.fit is None:
            continue
        if item.included:
            found[LABELLED].append(Wave(item.key, item.fit.times, item.fit.data))
        own = item.measured.waves
        for site in item.profile.sites(settings) if item.measures_included else ():
            if all(name in own for name in site.electrodes):
                first, *second = (own[name].astype(float) for name in site.electrodes)
                wave = Wave(item.key, item.fit.times, first - sum(second))
                found.setdefault(site.name, []).append(wave)
    if lrp:
        pairs = lrp_pairs(recordings, lrp).values()
        found[LRP] = [w for pair in pairs if (w := lrp_of(pair, settings)) is not None]
    return found


def lrp_pairs(
    recordings: Sequence[Recording], conditions: Sequence[str]
) -> dict[Key, list[Recording]]:
    """Give the recordings of the left and the right responses of each visit."""
    found: dict[Key, list[Recording]] = {}
    for condition in conditions:
        for item in recordings:
            if item.key.condition == condition:
                found.setdefault(item.key._replace(condition=LRP), []).append(item)
    return found


def lrp_of(pair: Sequence[Recording], settings: StudySettings) -> Wave | None:
    """Give a visit's LRP, if both sides are in the statistics with both electrodes."""
    chosen = settings.measures
    names = [standard_name(name) for name in chosen.lrp_pair]
    sides = [
        [Wave(item.key, item.fit.times, item.measured.waves[name]) for name in names]
        for item in pair
        if item.fit and item.measures_included and {*names} <= {*item.measured.waves}
    ]
    if len(sides) < 2:
        return None
    times, data = on_one_grid([*sides[0], *sides[1]])
    left, right = (
        as_evoked(times, dict(zip(names, own, strict=True)))
        for own in (data[:2], data[2:])
    )
    with quiet():
        lrp = compute_lrp(left, right, names, effector=chosen.effector)
    return Wave(pair[0].key._replace(condition=LRP), times, lrp.data[0])


def on_one_grid(waves: Sequence[Wave]) -> tuple[Array, Array]:
    """Give the times that some averages share, and the averages at those times."""
    times = shared_times([wave.times for wave in waves])
    return times, np.array([np.interp(times, wave.times, wave.data) for wave in waves])
