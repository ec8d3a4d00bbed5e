"""The tables of what was measured: a row for each feature, measure and file."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mne_mrcp._utils import Array, with_progress
from mne_mrcp.measures._internal import split_half_of_all
from mne_mrcp.study._signals import as_epochs, as_evoked, quiet, windows_of
from mne_mrcp.study.analyses._columns import COLUMNS, as_table
from mne_mrcp.study.analyses._inclusion import FACTORS, UNITS, Recording
from mne_mrcp.study.analyses._waveforms import lrp_of, lrp_pairs
from mne_mrcp.study.design._laterality import LABELLED, LRP, Site
from mne_mrcp.study.design._metadata import as_numbers
from mne_mrcp.study.design._recordings import Key
from mne_mrcp.study.processing import _cache
from mne_mrcp.study.processing._measures import blank_row, measure_rows, pool_runs
from mne_mrcp.study.settings._models import StudySettings

#: A table's own cells, and those that the list of files has for that recording.
_ListedRow = tuple[dict[str, Any], dict[str, str]]
_MIN_PARTICIPANTS, _MIN_TRIALS = 4, 4  # as estimate_reliability needs
_Cell = tuple[str, str, str]  # session, condition and site
_SPLIT_HALF = ("reliability", "reliability_ci_low", "reliability_ci_high")


def feature_table(
    recordings: Sequence[Recording], used_values: Array, method: str
) -> pd.DataFrame:
    """Give eight rows for each recording, a failed one included."""
    rows = []
    for item, used in zip(recordings, used_values, strict=True):
        kept = item.trials_kept
        shared = item.key._asdict() | {
            "method": method,
            "flags": ",".join(item.flags),
            "trials_kept": kept,
            "trials_dropped": item.trials_found - kept,
            "review": item.labels.decision if item.labels else "",
            "used": item.used,
            "error": item.error,
        }
        for index, (name, unit) in enumerate(UNITS.items()):
            low, high = (item.fit.ci if item.fit else {}).get(name, (np.nan, np.nan))
            own = {
                "feature": name,
                "value": item.automatic[index],
                "unit": unit,
                "ci_low": low * FACTORS[index],
                "ci_high": high * FACTORS[index],
                "manual_value": item.manual[index],
                "used_value": used[index],
            }
            rows.append((shared | own, item.profile.cells))
    return _with_cells("features", rows)


def run_table(recordings: Sequence[Recording]) -> pd.DataFrame:
    """Give a row for each file of each recording."""
    rows = []
    for item in recordings:
        for run in item.runs:
            kept = run.get("trials_kept", 0)
            own = {
                name: ", ".join(run.get(name, []))
                for name in ("laplacian", "bads", "interpolated")
            }
            own |= {
                name: run.get(name, "")
                for name in (
                    "onsets",
                    "dropped",
                    "reference",
                    "passed_over",
                    "second_file",
                    "corrected",
                )
            }
            counts = {
                "trials_kept": kept,
                "trials_dropped": run.get("trials_found", 0) - kept,
                "notes": " ".join(run["notes"]),
            }
            rows.append((item.key._asdict() | run | own | counts, item.profile.cells))
    return _with_cells("runs", rows)


def measure_table(
    recordings: Sequence[Recording],
    split_half: Mapping[str, Sequence[Sequence[Any]]],
    lrp: Sequence[str],
    settings: StudySettings,
) -> pd.DataFrame:
    """Give a row for each measure at each site of each recording."""
    known = {
        tuple(row[: -len(_SPLIT_HALF)]): dict(
            zip(_SPLIT_HALF, row[-len(_SPLIT_HALF) :], strict=True)
        )
        for rows in split_half.values()
        for row in rows
    }
    rows = []
    for item in recordings:
        used = "automatic" if item.measures_included else item.used
        shared = item.key._asdict() | {
            "n_trials": item.trials_kept,
            "used": used,
        }
        failed = [{"site": LABELLED, "channel": ""} | blank_row(item.error)] * (
            not item.fit
        )
        for row in item.measured.rows or failed:
            halves = known.get((*item.key[1:], row["site"], row["measure"]), {})
            rows.append((shared | row | halves, item.profile.cells))
    table = _with_cells("measures", [*rows, *_lrp_rows(recordings, lrp, settings)])
    return table.astype(dict.fromkeys(("value", "sme", "tmin", "tmax"), float))


def _lrp_rows(
    recordings: Sequence[Recording], conditions: Sequence[str], settings: StudySettings
) -> Iterator[_ListedRow]:
    for key, pair in lrp_pairs(recordings, conditions).items():
        wave = lrp_of(pair, settings)
        shared = key._asdict() | {
            "site": LRP,
            "channel": "/".join(settings.measures.lrp_pair),
            "n_trials": sum(item.trials_kept for item in pair),
            "used": "failed" if wave is None else "automatic",
        }
        rows = [blank_row("a side or an electrode is absent, bad or excluded")]
        if wave is not None:
            rows = measure_rows(
                as_evoked(wave.times, {LRP: wave.data}), [LRP], settings
            )
        first, last = pair[0].profile.cells, pair[-1].profile.cells
        cells = {name: cell for name, cell in first.items() if last[name] == cell}
        yield from ((shared | row, cells) for row in rows)


def _with_cells(name: str, rows: Sequence[_ListedRow]) -> pd.DataFrame:
    """Make a table, with the other columns of the list of files after its own."""
    listed: dict[str, Any] = {}
    for heading in dict.fromkeys(heading for _, cells in rows for heading in cells):
        column = [cells.get(heading, "") for _, cells in rows]
        is_code = heading == "group" or any(
            re.match("0[0-9]|[0-9]{16}", c) for c in column
        )
        numbers = None if is_code or not any(column) else as_numbers(column)
        title = f"{heading}_listed" if heading in COLUMNS[name] else heading
        listed[title] = column if numbers is None else numbers
    table = as_table(name, [row for row, _ in rows])
    return pd.concat([table, pd.DataFrame(listed)], axis=1) if listed else table


def split_half(
    recordings: Sequence[Recording],
    entries: Mapping[Key, list[str]],
    cache: Path,
    settings: StudySettings,
    earlier: Mapping[str, Any],
    progress: bool,
) -> dict[str, Any]:
    """Give the rows of each session, condition and site, under a hash of their inputs.

    ``entries`` names each recording's trials in the cache. What ``earlier`` has stands.
    """
    from threadpoolctl import threadpool_limits

    cells: dict[_Cell, list[tuple[Recording, Site]]] = {}
    for item in recordings:
        if (
            item.measures_included
            and entries[item.key]
            and item.trials_kept >= _MIN_TRIALS
        ):
            for site in (Site(LABELLED, (LABELLED,)), *item.profile.sites(settings)):
                if {*site.electrodes} <= {LABELLED, *item.measured.waves}:
                    cells.setdefault((*item.key[1:], site.name), []).append(
                        (item, site)
                    )
    found = {}
    for cell, members in with_progress(
        cells.items(), "Reliability", progress, leave=False
    ):
        if len(members) >= _MIN_PARTICIPANTS:
            inputs = [(entries[item.key], site) for item, site in members]
            key = _cache.digest(cell, inputs, settings.measures.windows)
            with quiet(), threadpool_limits(1):
                found[key] = earlier.get(key) or [
                    *_split_half_rows(cell, inputs, cache, settings)
                ]
    return found


def _split_half_rows(
    cell: _Cell,
    inputs: Sequence[tuple[list[str], Site]],
    cache: Path,
    settings: StudySettings,
) -> Iterator[list[Any]]:
    participants = []
    for keys, site in inputs:
        entries = [_cache.load(cache, key) for key in keys]
        if not all(entries):
            return
        times, trials = pool_runs([entry[1] for entry in entries if entry])
        first, *second = (trials[name] for name in site.electrodes)
        participants.append(as_epochs(times, {"site": first - sum(second)}))
    try:
        found = split_half_of_all(participants, windows_of(settings))
    except ValueError:  # a window that someone's epochs lack, as their note says
        return
    yield from (
        [*cell, name, *own] for name, own in found.items() if np.isfinite(own).all()
    )
