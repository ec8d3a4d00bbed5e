"""Open one file and cut it into trials, and keep the facts for the tables."""

import json
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from mne_mrcp._utils import (
    Array,
    Eyes,
    NonScalpChannelWarning,
    Step,
    canonical_name,
    eyes_of,
    find_channel,
    listing,
    provenance_of,
    warn,
)
from mne_mrcp.io._internal import channel_band, read_intact, read_sidecar, select_trials
from mne_mrcp.preprocessing import TrialRecord
from mne_mrcp.preprocessing._internal import (
    Movements,
    OnsetOptions,
    SecondRecorderOptions,
    TrialRecipe,
    describe_corrections,
    labelled_channel,
    montage_file,
    run_pipeline,
)
from mne_mrcp.study.design._laterality import hemisphere, opposite
from mne_mrcp.study.design._profiles import Profile
from mne_mrcp.study.design._recordings import RunFile
from mne_mrcp.study.settings._models import StudySettings, Trials

#: What is known of one file, as ``study.json`` keeps it: how it was recorded, what was
#: done to it, and its ``file``, ``inputs``, ``notes`` and ``error``, which are always
#: there. ``inputs`` has the checksum of each file that was read for it.
RunFacts = dict[str, Any]

_BASELINE_END, _MIN_BASELINE = -2.5, 0.2  # s, as prepare_trials has for a Raw


def open_run(
    run: RunFile, center: str, chosen: Trials
) -> tuple[mne.io.BaseRaw | mne.BaseEpochs, RunFacts]:
    """Give the Raw or Epochs, and the filters and reference that are on record."""
    if run.path is None:
        raise FileNotFoundError(
            "The data file is missing. Add it, or remove its entry."
        )
    # Nobody reads a study's warnings as closely as those of one file.
    raw = read_intact(run.path, time_unit=chosen.time_unit, unit=chosen.unit)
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


def recipe_for(
    run: RunFile, profile: Profile, settings: StudySettings, base: Path
) -> TrialRecipe:
    """Give the recipe of the settings, with what the file's own row says."""
    chosen = settings.trials
    own: dict[str, Any] = {
        "bads": (*chosen.bads, *run.bads),
        "center": profile.center,
        "other_events": run.other_events,
    }
    if file := montage_file(chosen.montage):
        own["montage"] = base / file
    if chosen.denoise is None and not settings.labels.is_bayesian:
        own["denoise"] = False
    if isinstance(chosen.neighbors, tuple) and profile.side is not None:
        laterality = sum(hemisphere(name) or 0 for name in chosen.neighbors)
        if (
            laterality * (hemisphere(profile.center) or 0) < 0
        ):  # the other hemisphere's ring
            own["neighbors"] = [opposite(name) for name in chosen.neighbors]
    own |= _onset_source(run, chosen) | _second_recorder(run, chosen)
    shared = {n: value for n, value in chosen if n in TrialRecipe.model_fields}
    return TrialRecipe(**shared | own)


def for_epochs(recipe: TrialRecipe, epochs: mne.BaseEpochs) -> TrialRecipe:
    """Keep the steps that cleaned trials can still take, and warn of the others."""
    events = recipe.events
    if events is None and len(epochs.event_id) > 1:
        raise ValueError(
            f"The epochs have the conditions {listing(epochs.event_id)}. Choose among "
            "them with the column events, or with [onsets] events."
        )
    # An event that is not at 0 s moves the span. The pipeline reports on it.
    with warnings.catch_warnings(action="ignore"), suppress(KeyError):
        epochs = epochs if events is None else select_trials(epochs, events)
    undone = {
        "[cleaning] ica": recipe.ica,
        "[epochs] overlap": recipe.overlap == "regress",
    }
    for name in (name for name, asked in undone.items() if asked):
        warn(f"{name} was not applied, as this file is cut into epochs already.")
    start, stop = float(recipe.tmin), float(recipe.tmax)
    tmin, baseline = max(start, epochs.tmin), recipe.baseline
    if baseline == "auto" and tmin <= _BASELINE_END - _MIN_BASELINE:
        baseline = (None, _BASELINE_END)
    is_smooth = recipe.h_freq is None or epochs.info["lowpass"] <= float(recipe.h_freq)
    return recipe.replace(
        **dict(OnsetOptions(events=events)),
        **dict(SecondRecorderOptions()),
        find_bads=False,
        ica=False,
        tmin=tmin,
        tmax=min(stop, epochs.tmax),
        l_freq="auto",
        h_freq="auto" if is_smooth else recipe.h_freq,
        baseline=baseline,
        reject="auto",
        overlap=None,
        preset=None,
    )


def _onset_source(run: RunFile, chosen: Trials) -> dict[str, Any]:
    """Give the file's source of onsets, and reset the options that do not apply."""
    found: dict[str, Any] = {"events": run.events or None, "onsets": run.onsets}
    if run.emg or run.sensor or any(found.values()):
        found |= {"emg": run.emg or (), "sensor": run.sensor or ()}
    if run.events or run.onsets:
        found |= dict.fromkeys(("threshold", "min_duration", "min_gap"))
    if not found.get("sensor", chosen.sensor):
        found |= dict.fromkeys(("sensor_kind", "direction"), "auto")
    return found


def _second_recorder(run: RunFile, chosen: Trials) -> dict[str, Any]:
    file = run.second_file
    if file is None and chosen.second_file and run.path is not None:
        file = run.path.parent / chosen.second_file.replace("{stem}", run.path.stem)
    if file is None and run.bids_root is None:
        return dict(SecondRecorderOptions())
    return {
        "second_file": file,
        "sync": chosen.sync[0] if len(chosen.sync) == 1 else chosen.sync or None,
        "offset": chosen.offset if run.second_offset is None else run.second_offset,
    }


def cut_trials(
    raw: mne.io.BaseRaw | mne.BaseEpochs,
    recipe: TrialRecipe,
    record: TrialRecord,
    facts: RunFacts,
    movements: list[Movements] | None = None,
) -> tuple[mne.BaseEpochs, dict[str, Array]]:
    """Give the epochs, and the labelled trials in V with when each happened.

    What was done goes into ``record`` and ``facts``, also if it fails.
    """
    try:
        with warnings.catch_warnings():  # Such a channel is in no label and no map.
            warnings.simplefilter("ignore", NonScalpChannelWarning)
            epochs = run_pipeline(raw, recipe, record, movements)
    finally:
        facts |= _facts(record)
    if facts["corrections"]:
        facts["corrected_blind"] = {own.blind for own in recipe.corrections} == {True}
    signal, facts["laplacian"] = labelled_channel(epochs, record, recipe)
    center = facts["laplacian"][0]
    facts["center_bad"] = center in record.runs[0].bads
    facts["eyes"] = str(eyes_of(signal.info) or Eyes.UNCHECKED)
    derivation = provenance_of(signal.info)[center]
    facts["derivation"] = str(derivation)
    facts["denoised"] = Step.SPATIAL_FILTER in derivation
    facts["overlap_regressed"] = Step.DECONVOLUTION in derivation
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
    facts["doubtful_onsets"] = provenance_of(signal.info).doubtful_onsets
    return epochs, {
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
        "corrections": dict(run.corrections),
    }
    if run.corrections:
        facts["corrected"] = describe_corrections(run.corrections)
    if run.reference:
        facts["reference"] = run.reference
    if run.ica_components is not None:
        facts["ica_components"] = run.ica_components
    return facts
