"""Open one file and cut it into trials, and keep the facts for the tables."""

import json
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from mne_mrcp._utils import (
    OVERLAP_REGRESSED,
    Array,
    Eyes,
    canonical_name,
    derivation_of,
    eyes_of,
    find_channel,
    listing,
    warn,
)
from mne_mrcp.io._internal import channel_band, read_intact, read_sidecar
from mne_mrcp.preprocessing import TrialRecord
from mne_mrcp.preprocessing._internal import (
    OnsetSource,
    Recipe,
    follow_recipe,
    labelled_channel,
    montage_file,
)
from mne_mrcp.study._settings import StudySettings, optional
from mne_mrcp.study.design._laterality import hemisphere, opposite
from mne_mrcp.study.design._profiles import Profile
from mne_mrcp.study.design._recordings import RunFile
from mne_mrcp.study.processing._measures import take_electrodes

#: What is known of one file, as ``study.json`` keeps it: how it was recorded, what was
#: done to it, and its ``file``, ``notes`` and ``error``, which are always there.
RunFacts = dict[str, Any]

_BASELINE_END, _MIN_BASELINE = -2.5, 0.2  # s, as prepare_trials has for a Raw


def open_run(
    run: RunFile, center: str
) -> tuple[mne.io.BaseRaw | mne.BaseEpochs, RunFacts]:
    """Give the Raw or Epochs, and the filters and reference that are on record."""
    if run.path is None:
        raise FileNotFoundError(
            "The data file is missing. Add it, or remove its entry."
        )
    # Nobody reads a study's warnings as closely as those of one file.
    raw = read_intact(run.path)
    if isinstance(raw, mne.Evoked):
        raise ValueError(
            f"{run.path} holds an average. Give the raw recording, or its epochs."
        )
    sidecar = read_sidecar(run.path)
    # A centre that is absent may be the reference, or await another name.
    index = find_channel(center, raw.ch_names)
    kinds = raw.get_channel_types()
    if index is None:
        index = kinds.index("eeg") if "eeg" in kinds else 0
    highpass, lowpass = channel_band(raw, raw.ch_names[index])
    filters = [sidecar.get(f"{kind}Filters") for kind in ("Hardware", "Software")]
    described = [item for item in filters if item not in (None, "n/a", {})]
    return raw, {
        "sfreq": float(raw.info["sfreq"]),
        "highpass": highpass,
        "lowpass": lowpass,
        "filters": json.dumps(described, sort_keys=True) if described else "",
        "reference": str(sidecar.get("EEGReference", "")).replace("n/a", "")
        or ("re-referenced" if raw.info["custom_ref_applied"] else ""),
    }


def is_unread(run: RunFacts) -> bool:
    """Tell whether a file is absent, or could not be opened."""
    return bool(run.get("absent") or run.get("unread"))


def recipe_for(
    run: RunFile, profile: Profile, settings: StudySettings, base: Path
) -> Recipe:
    """Give the recipe of the settings, with what the file's own row says."""
    epochs, laplacian = settings["epochs"], settings["laplacian"]
    center = profile.center
    options: dict[str, Any] = {
        key: value or None for key, value in settings["channels"].items()
    }
    if file := montage_file(options["montage"]):
        options["montage"] = base / file
    options |= settings["cleaning"]
    options |= {"bads": [*options["bads"], *run.bads], "eog": options["eog"] or None}
    for name in (
        "tmin",
        "tmax",
        "l_freq",
        "h_freq",
        "baseline",
        "overlap",
        "max_sfreq",
    ):
        options[name] = None if epochs[name] == "none" else epochs[name]
    limit, ring = epochs["reject_uv"], laplacian["neighbors"]
    denoise = laplacian["denoise"]
    if denoise == "auto":
        denoise = None if settings["labels"]["method"] == "bayes" else False
    if isinstance(ring, list) and profile.side is not None:
        lean = sum(hemisphere(name) or 0 for name in ring)
        if lean * (hemisphere(center) or 0) < 0:  # it is the other hemisphere's ring
            ring = [opposite(name) for name in ring]
    options |= {
        "reject": None
        if limit == "none"
        else limit
        if limit == "auto"
        else limit * 1e-6,
        "denoise": denoise,
        "preset": optional(settings["labels"]["preset"]),
        "other_events": run.other_events,
        "center": center,
        "neighbors": None if ring == "none" else ring,
    }
    return Recipe.from_options(
        options | _source(run, settings) | _second(run, settings)
    )


def for_epochs(recipe: Recipe, epochs: mne.BaseEpochs) -> Recipe:
    """Keep the steps that cleaned trials can still take, and warn of the others."""
    events = recipe.source.events
    if events is None and len(epochs.event_id) > 1:
        raise ValueError(
            f"The epochs have the conditions {listing(epochs.event_id)}. Choose among "
            "them with the column events, or with [onsets] events."
        )
    undone = {
        "[cleaning] ica": recipe.cleaning.ica,
        "[epochs] overlap": recipe.overlap == "regress",
    }
    for name in (name for name, asked in undone.items() if asked):
        warn(f"{name} was not applied, as this file is cut into epochs already.")
    tmin, baseline = max(recipe.tmin, epochs.tmin), recipe.baseline
    if baseline == "auto" and tmin <= _BASELINE_END - _MIN_BASELINE:
        baseline = (None, _BASELINE_END)
    is_smooth = recipe.h_freq is None or epochs.info["lowpass"] <= recipe.h_freq
    return replace(
        recipe,
        source=OnsetSource(events=events),
        cleaning=replace(recipe.cleaning, find_bads=False, ica=False),
        tmin=tmin,
        tmax=min(recipe.tmax, epochs.tmax),
        l_freq="auto",
        h_freq="auto" if is_smooth else recipe.h_freq,
        baseline=baseline,
        reject="auto",
        overlap=None,
        preset=None,
    )


def _source(run: RunFile, settings: StudySettings) -> dict[str, Any]:
    chosen = settings["onsets"]
    found: dict[str, Any] = {"emg": run.emg, "sensor": run.sensor}
    found |= {"events": run.events, "onsets": run.onsets}
    if not any(found.values()):
        found |= {"emg": chosen["emg"], "sensor": chosen["sensor"]}
    # Files of one study may differ in their source, and each takes what applies to it.
    names = ["time_unit"]
    if not (run.events or run.onsets):
        names += ["threshold", "min_duration", "min_gap"]
    if found["sensor"]:
        names += ["sensor_kind", "direction"]
    given = {name: chosen[name] for name in names if chosen[name] != "auto"}
    return {name: value or None for name, value in found.items()} | given


def _second(run: RunFile, settings: StudySettings) -> dict[str, Any]:
    chosen, file = settings["second_file"], run.second_file
    if file is None and chosen["name"] and run.path is not None:
        file = run.path.parent / chosen["name"].replace("{stem}", run.path.stem)
    if file is None and run.bids_root is None:
        return {}
    offset = (
        optional(chosen["offset"]) if run.second_offset is None else run.second_offset
    )
    return {
        "second_file": file,
        "sync": chosen["sync"] or None,
        "offset": offset,
        "second_sfreq": optional(chosen["sfreq"]),
    }


def cut_trials(
    raw: mne.io.BaseRaw | mne.BaseEpochs,
    recipe: Recipe,
    electrodes: Sequence[str],
    facts: RunFacts,
) -> dict[str, Array]:
    """Give the trials in V, labelled and at ``electrodes``, and when each happened.

    What was done goes into ``facts``, also if it fails.
    """
    record = TrialRecord()
    try:
        with warnings.catch_warnings():  # Such a channel is in no label and no map.
            warnings.filterwarnings("ignore", ".* is named unlike the cap's electrodes")
            epochs = follow_recipe(raw, recipe, record)
    finally:
        facts |= _facts(record)
    signal, facts["laplacian"] = labelled_channel(epochs, record, recipe)
    center = facts["laplacian"][0]
    facts["center_bad"] = center in record.runs[0].bads
    facts["eyes"] = str(eyes_of(signal.info) or Eyes.UNCHECKED)
    facts["derivation"] = derivation_of(signal.info, center)
    facts["denoised"] = "learned" in facts["derivation"]
    facts["overlap_regressed"] = OVERLAP_REGRESSED in facts["derivation"]
    if signal.get_channel_types([center]) != ["eeg"]:
        raise ValueError(f"{center!r} is no EEG channel in volts. Use fit_mrcp_batch.")
    if isinstance(raw, mne.BaseEpochs):
        facts["baseline"] = signal.baseline and [float(t) for t in signal.baseline]
        facts["onsets"], facts["span"] = "epochs", [signal.tmin, signal.tmax]
    onsets, intervals = (
        pd.to_numeric(signal.metadata[name], errors="coerce").to_numpy(float)
        for name in ("onset", "interval")
    )
    if np.isfinite(intervals).any():
        facts["interval"] = float(np.nanmedian(intervals))
    return take_electrodes(epochs, electrodes, facts) | {
        "times": np.array(signal.times),
        "trials": signal.get_data([signal.ch_names.index(center)])[:, 0],
        "onsets": onsets,
        "intervals": intervals,
    }


def _facts(record: TrialRecord) -> RunFacts:
    if not record.runs:
        return {}
    (run,) = record.runs
    facts = {
        "source": run.source,
        "source_names": list(run.source_names),
        "onsets": run.onsets,
        "passed_over": ", ".join(
            f"{n} {why}" for why, n in run.passed_over.items() if n
        ),
        "second_file": run.second_file,
        "trials_found": record.n_found,
        "trials_kept": record.n_kept,
        "dropped": record.dropped,
        "channels": sorted(map(canonical_name, run.channels)),
        "bads": [f"{name} ({why})" for name, why in run.bads.items()],
        "interpolated": run.interpolated,
        "baseline": record.baseline and [float(end) for end in record.baseline],
        "resampled": bool(record.resampled),
    }
    if run.reference:
        facts["reference"] = run.reference
    if run.ica_components is not None:
        facts["ica_components"] = run.ica_components
    return facts
