"""Measure a recording's trials at each site, by ``measure_mrcp``."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import mne
import numpy as np

from mne_mrcp._utils import Array, canonical_name, find_channel, spell
from mne_mrcp.measures import measure_mrcp
from mne_mrcp.preprocessing._internal import own_positions
from mne_mrcp.study._signals import (
    as_epochs,
    as_evoked,
    quiet,
    shared_times,
    windows_of,
)
from mne_mrcp.study.design._laterality import LABELLED, Site, standard_name
from mne_mrcp.study.processing._cache import Entry
from mne_mrcp.study.settings._file import SPELLING
from mne_mrcp.study.settings._models import StudySettings

#: The measures that are mapped over the scalp.
MAPPED = ("early_mean", "late_mean")
_ELECTRODE = "electrode "  # starts the name of an electrode's trials in a cache entry
_KEPT = ("measure", "value", "unit", "sme", "tmin", "tmax", "note")


@dataclass
class Measured:
    """What was measured in one recording, besides its fit."""

    #: A site, a channel, and the cells of ``measure_mrcp``, with None for NaN.
    rows: list[dict[str, Any]] = field(default_factory=list)
    #: ``MAPPED`` at each good electrode, in µV.
    maps: dict[str, list[float | None]] = field(default_factory=dict)
    #: The average at each chosen electrode, in V, at the times of the fit.
    waves: dict[str, Array] = field(default_factory=dict)

    def as_entry(self) -> Entry:
        """Give what the cache keeps."""
        waves = {_ELECTRODE + name: wave for name, wave in self.waves.items()}
        return {"rows": self.rows, "maps": self.maps}, waves

    @classmethod
    def from_entry(cls, entry: Entry) -> "Measured":
        """Undo ``as_entry``."""
        values, arrays = entry
        waves = {name.removeprefix(_ELECTRODE): wave for name, wave in arrays.items()}
        return cls(values["rows"], values["maps"], waves)


def take_electrodes(
    epochs: mne.BaseEpochs, wanted: Sequence[str], facts: dict[str, Any]
) -> dict[str, Array]:
    """Give one file's trials at some electrodes. Its maps go into ``facts``."""
    data, names = epochs.get_data(copy=False), epochs.ch_names
    means = data.mean(axis=0)
    good = {
        names[pick]: means[pick]
        for pick in mne.pick_types(epochs.info, eeg=True)
        if np.isfinite(means[pick]).all()
    }
    facts["maps"], places = {}, own_positions(epochs.info)
    facts["places"] = {
        standard_name(n): [*map(float, places[n])] for n in good if n in places
    }
    if good:
        with quiet():
            table = measure_mrcp(as_evoked(epochs.times, good), list(good))
        for row in table[table["measure"].isin(MAPPED)].itertuples():
            facts["maps"].setdefault(standard_name(row.channel), []).append(row.value)
    found = {name: find_channel(name, list(good)) for name in wanted}
    return {
        _ELECTRODE + name: data[:, names.index(list(good)[index])].astype(np.float32)
        for name, index in found.items()
        if index is not None
    }


def pool_runs(parts: Sequence[Mapping[str, Array]]) -> tuple[Array, dict[str, Array]]:
    """Give the times, and the trials of all runs for each signal that all have.

    Runs of different rates are pooled at the lowest, over the time that they share.
    """
    times = shared_times([part["times"] for part in parts])
    names = {"trials": LABELLED} | {
        name: name.removeprefix(_ELECTRODE)
        for name in parts[0]
        if name.startswith(_ELECTRODE) and all(name in part for part in parts)
    }
    return times, {
        title: np.array(
            [np.interp(times, p["times"], row) for p in parts for row in p[name]]
        )
        for name, title in names.items()
    }


def measure(
    times: Array,
    trials: Mapping[str, Array],
    runs: Sequence[dict[str, Any]],
    sites: Sequence[Site],
    settings: StudySettings,
) -> Measured:
    """Measure the pooled trials at the labelled signal and at each site."""
    epochs, found = as_epochs(times, trials), Measured()
    interpolated = {
        canonical_name(name) for run in runs for name in run["interpolated"]
    }
    for site in (Site(LABELLED, (LABELLED,)), *sites):
        own = site.electrodes
        channel = "-".join(own).replace(
            LABELLED, f"{runs[0]['laplacian'][0]} {LABELLED}"
        )
        if absent := [name for name in own if name not in trials]:
            rows = [blank_row(f"{absent[0]} is absent or bad")]
        else:
            rows = measure_rows(epochs, own, settings)
        if names := [name for name in own if canonical_name(name) in interpolated]:
            for row in rows:
                row["note"] = row["note"] or f"{names[0]} was interpolated"
        found.rows += [{"site": site.name, "channel": channel} | row for row in rows]
    found.waves = {
        name: rows.mean(axis=0).astype(np.float32)
        for name, rows in trials.items()
        if name != LABELLED
    }
    counts = [run["trials_kept"] for run in runs]
    for name in runs[0]["maps"]:
        if all(name in run["maps"] for run in runs):
            mean = np.average([run["maps"][name] for run in runs], 0, counts)
            found.maps[name] = [_stored(round(value, 4)) for value in mean.tolist()]
    return found


def measure_rows(
    inst: mne.BaseEpochs | mne.Evoked, names: Sequence[str], settings: StudySettings
) -> list[dict[str, Any]]:
    """Give the measures of one channel, or of the difference of two."""
    try:
        with quiet():
            table = measure_mrcp(
                inst,
                [names[0]],
                windows=windows_of(settings),
                laterality=names if len(names) == 2 else None,
            )
    except ValueError as error:  # cleaned epochs may lack one of the user's windows
        return [blank_row(spell(error, SPELLING))]
    table = table[table["channel"] == table["channel"].iloc[-1]]
    return [
        {name: _stored(row[name]) for name in _KEPT} for row in table.to_dict("records")
    ]


def blank_row(note: str) -> dict[str, Any]:
    """Give the row of a site that has no measures."""
    return dict.fromkeys(_KEPT) | {"measure": "", "unit": "", "note": note}


def _stored(value: Any) -> Any:
    return None if isinstance(value, float) and not np.isfinite(value) else value
