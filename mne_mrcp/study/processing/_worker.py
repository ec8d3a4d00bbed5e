"""The work on one recording, which may run in any process on any machine."""

import glob
import hashlib
import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import mne
import numpy as np

from mne_mrcp._utils import BETWEEN_RUNS, Array, Eyes, provenance_of, spell
from mne_mrcp.labeling import MRCPFit
from mne_mrcp.labeling._internal import Waveform, decode, fit_waveform
from mne_mrcp.preprocessing._internal import TrialRecipe, second_recordings
from mne_mrcp.study.design._laterality import LABELLED
from mne_mrcp.study.design._profiles import Profile
from mne_mrcp.study.design._recordings import RunFile
from mne_mrcp.study.processing import _cache
from mne_mrcp.study.processing._measures import Measured, measure, pool_runs
from mne_mrcp.study.processing._trials import (
    RunFacts,
    cut_trials,
    for_epochs,
    open_run,
    recipe_for,
)
from mne_mrcp.study.settings._file import SPELLING
from mne_mrcp.study.settings._models import StudySettings
from mne_mrcp.viz._internal import fit_png

# Warning filters, MNE's log level and the BLAS limit belong to the whole process.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Job:
    """What all recordings share."""

    settings: StudySettings
    cache: Path
    base: Path  # the folder that the names of files count from
    versions: dict[str, str]


@dataclass
class Processed:
    """What became of one recording. ``runs`` has the facts of each file."""

    runs: list[RunFacts] = field(default_factory=list)
    fit: MRCPFit | None = None
    png: bytes = b""
    error: str = ""
    keys: list[str] = field(default_factory=list)  # of the cache entries in use
    trial_keys: list[str] = field(default_factory=list)  # of those that hold trials
    reused: bool = False
    measured: Measured = field(default_factory=Measured)
    places: dict[str, list[float]] = field(default_factory=dict)  # of the electrodes
    kept: str = ""  # why this is the result of an earlier run


def process(runs: list[RunFile], profile: Profile, job: Job) -> Processed:
    """Pool the runs of one recording, and label them. Faults go into the result."""
    from threadpoolctl import threadpool_limits

    import scipy.linalg  # noqa: F401  # isort: skip  # the limit needs its BLAS loaded

    # With one thread, sums add up in one order, however the work was shared out.
    with _ONE_AT_A_TIME, threadpool_limits(1), mne.use_log_level("warning"):
        result, parts = Processed(), []
        for run in runs:
            facts: RunFacts = {"file": run.name, "error": "", "notes": []}
            result.runs.append(facts)
            with _recorded(facts, job.base):
                key, arrays = _trials(run, profile, job, facts)
                result.keys.append(key)
                result.trial_keys.append(key)
                parts.append((arrays, facts))
        if not parts:
            result.error = " ".join(dict.fromkeys(f["error"] for f in result.runs))
            return result
        record: dict[str, Any] = {"error": "", "notes": []}
        with _recorded(record, job.base):
            times, trials = pool_runs([arrays for arrays, _ in parts])
            _measure(times, trials, [facts for _, facts in parts], profile, job, result)
            _label(parts, times, trials[LABELLED], profile.center, job, result)
        for facts in result.runs:
            result.places |= facts.pop("places", {})
            facts.pop("maps", None)
        result.error = record["error"]
        return result


@contextmanager
def _recorded(facts: dict[str, Any], base: Path) -> Iterator[None]:
    """Turn warnings into ``facts["notes"]``, and an error into ``facts["error"]``."""

    def plain(message: object) -> str:
        text = spell(message, SPELLING)
        return " ".join(text.replace(f"{base}{os.sep}", "").split())

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            yield
        except (ValueError, TypeError, OSError, ImportError) as error:
            facts["error"] = plain(error) or type(error).__name__
            if isinstance(error, OSError):
                facts["absent"] = True
        except Exception as error:  # one odd file must not end the study
            facts["error"] = plain(f"{type(error).__name__}: {error}")
    notes = [plain(item.message) for item in caught if item.category is RuntimeWarning]
    facts["notes"] = list(dict.fromkeys([*notes, *facts["notes"]]))


def _trials(
    run: RunFile, profile: Profile, job: Job, facts: RunFacts
) -> tuple[str, dict[str, Array]]:
    """Give a run's cache key and trials, and add what is known of it to ``facts``."""
    settings = job.settings
    if profile.problem:
        raise ValueError(profile.problem)
    try:
        raw, setup = open_run(run, profile.center, settings.trials)
    except Exception:
        facts["unread"] = True
        raise
    facts |= setup
    recipe = recipe_for(run, profile, settings, job.base)
    electrodes = sorted(
        {n for site in profile.sites(settings) for n in site.electrodes}
    )
    if isinstance(raw, mne.BaseEpochs):
        recipe = for_epochs(recipe, raw.load_data())
        content = _epochs_as_read(raw)
    else:
        content = _raw_as_read(run, raw, recipe)
    key = _cache.digest(
        job.versions,
        _cache.digest_code(),
        [content, _channels_as_read(raw), setup],
        recipe,
        electrodes,
    )
    entry = _cache.load(job.cache, key)
    if entry is None:
        done: dict[str, Any] = {"notes": [], "error": ""}
        with _recorded(done, job.base):
            arrays = cut_trials(raw, recipe, electrodes, done)
        if done["error"]:
            facts |= done
            raise ValueError(done["error"])
        done["trials_sha"] = hashlib.sha256(arrays["trials"].tobytes()).hexdigest()[:16]
        entry = done, arrays
        _cache.store(job.cache, key, entry)
    facts |= entry[0]
    return key, entry[1]


def _raw_as_read(run: RunFile, raw: mne.io.BaseRaw, recipe: TrialRecipe) -> list[Any]:
    """Give a hash of the files, and the markers, wherever those came from."""
    ((second, offset),) = second_recordings([raw], recipe)
    named = [run.path, *raw.filenames]
    if second is not None:  # with the data and markers that a header may have beside it
        named += [second, *second.parent.glob(f"{glob.escape(second.stem)}.*")]
    files = dict.fromkeys(Path(name).resolve() for name in named if name)
    marks = raw.annotations
    return [
        _cache.digest_files([path for path in files if path.exists()]),
        offset,
        [marks.onset.tolist(), marks.duration.tolist(), marks.description.tolist()],
    ]


def _epochs_as_read(epochs: mne.BaseEpochs) -> list[Any]:
    """Give a hash of the samples, which may lie in several files, and their history."""
    samples = np.ascontiguousarray(epochs.get_data(copy=False))
    return [
        hashlib.sha256(samples.data).hexdigest(),
        epochs.events.tolist(),
        str([epochs.event_id, epochs.tmin, epochs.baseline, epochs.drop_log]),
        str([provenance_of(epochs.info), epochs.info["projs"]]),
        None if epochs.metadata is None else epochs.metadata.to_csv(),
    ]


def _channels_as_read(inst: mne.io.BaseRaw | mne.BaseEpochs) -> list[Any]:
    """Give what sidecars, wherever they lie, have put into the Info."""
    return [
        inst.ch_names,
        inst.get_channel_types(),
        list(inst.info["bads"]),
        [ch["loc"][:3].tolist() for ch in inst.info["chs"]],
    ]


def _measure(
    times: Array,
    trials: dict[str, Array],
    runs: list[RunFacts],
    profile: Profile,
    job: Job,
    result: Processed,
) -> None:
    sites, windows = profile.sites(job.settings), job.settings.measures.windows
    key = _cache.digest("measures", result.trial_keys, sites, list(windows.items()))
    result.keys.append(key)
    if (entry := _cache.load(job.cache, key)) is None:
        entry = measure(times, trials, runs, sites, job.settings).as_entry()
        _cache.store(job.cache, key, entry)
    result.measured = Measured.from_entry(entry)


def _label(
    parts: list[tuple[dict[str, Array], RunFacts]],
    times: Array,
    trials: Array,
    center: str,
    job: Job,
    result: Processed,
) -> None:
    options, l_freq = job.settings.labels.fit_options(), job.settings.trials.l_freq or 0
    highpass = max(max(f["highpass"], l_freq * bool(f["source"])) for _, f in parts)
    key = _cache.digest(result.trial_keys, options, highpass)
    result.keys.append(key)
    entry = _cache.load(job.cache, key)
    result.reused = entry is not None
    if entry is None:
        facts = min(parts, key=lambda part: part[0]["times"].size)[1]
        onsets = np.concatenate(
            [a["onsets"] + i * BETWEEN_RUNS for i, (a, _) in enumerate(parts)]
        )
        derivations = [f["derivation"] for _, f in parts]
        wave = Waveform(
            times=times,
            data=trials.mean(axis=0),
            trials=trials,
            sfreq=float((times.size - 1) / np.ptp(times)),
            ch_names=(center,),
            ch_type="eeg",
            unit="V",
            n_trials=len(trials),
            comment="",
            highpass=highpass,
            baseline=facts["baseline"] and tuple(facts["baseline"]),
            derivation=" or ".join(dict.fromkeys(derivations)),
            onsets=onsets if np.isfinite(onsets).all() else None,
            intervals=np.concatenate([a["intervals"] for a, _ in parts]),
            overlap_corrected=all(f["overlap_regressed"] for _, f in parts),
            interpolated=any(f["center_bad"] for _, f in parts),
            eyes=max((Eyes(f["eyes"]) for _, f in parts), key=list(Eyes).index),
        )
        fit, _ = fit_waveform(wave, options)
        entry = fit._content(), {"png": np.frombuffer(fit_png(fit), np.uint8)}
        _cache.store(job.cache, key, entry)
    result.fit = MRCPFit(**decode(entry[0], job.cache))
    result.png = entry[1]["png"].tobytes()
