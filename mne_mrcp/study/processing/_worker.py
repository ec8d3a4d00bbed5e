"""The work on one recording, which may run in any process on any machine."""

import hashlib
import os
import threading
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import mne
import numpy as np

from mne_mrcp._utils import BETWEEN_RUNS, Array, Eyes, spell
from mne_mrcp.io._internal import is_table, note_input, read_second, recorded_inputs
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


def process(runs: list[RunFile], profile: Profile, job: Job) -> Processed:
    """Pool the runs of one recording, and label them. Faults go into the result."""
    from threadpoolctl import threadpool_limits

    import scipy.linalg  # noqa: F401  # isort: skip  # the limit needs its BLAS loaded

    # With one thread, sums add up in one order, however the work was shared out.
    with _ONE_AT_A_TIME, threadpool_limits(1), mne.use_log_level("warning"):
        result, parts = Processed(), []
        for run in runs:
            facts: RunFacts = {"file": run.name, "inputs": {}, "error": "", "notes": []}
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
        except _cache.CacheWriteError:
            raise
        except (ValueError, TypeError, OSError, ImportError) as error:
            facts["error"] = plain(error) or type(error).__name__
        except Exception as error:  # one odd file must not end the study
            facts["error"] = plain(f"{type(error).__name__}: {error}")
    notes = [plain(item.message) for item in caught if item.category is RuntimeWarning]
    facts["notes"] = list(dict.fromkeys([*notes, *facts["notes"]]))


@contextmanager
def _reading(
    facts: RunFacts, base: Path, known: Collection[str] = ()
) -> Iterator[None]:
    """Put the files that are read, but for ``known`` ones, in ``facts["inputs"]``."""
    with recorded_inputs() as inputs:
        try:
            for name in known:  # so that what is found beside them counts
                note_input(base / name)
            yield
        finally:
            new = [
                p for p in inputs.paths if _cache.relative_name(p, base) not in known
            ]
            facts["inputs"] = _cache.checksums(new, base)


def _trials(
    run: RunFile, profile: Profile, job: Job, facts: RunFacts
) -> tuple[str, dict[str, Array]]:
    """Give a run's cache key and trials, and add what is known of it to ``facts``.

    The run is opened every time, as only that shows a side file that is new. The key
    covers the files that this reads, and the entry lists any that were read later.
    """
    if profile.problem:
        raise ValueError(profile.problem)
    with _reading(facts, job.base):
        for file in run.files:
            note_input(file)
        inst, setup = open_run(run, profile.center, job.settings.trials)
        facts |= setup
        recipe = recipe_for(run, profile, job.settings, job.base)
        if isinstance(inst, mne.BaseEpochs):
            recipe = for_epochs(recipe, inst.load_data())
        else:
            _open_companions(inst, recipe)
    sites = profile.sites(job.settings)
    electrodes = sorted({name for site in sites for name in site.electrodes})
    opened = facts["inputs"]
    content = [(Path(name).suffix, checksum) for name, checksum in opened.items()]
    key = _cache.digest(job.versions, _cache.digest_code(), content, recipe, electrodes)
    entry = _cache.load(job.cache, key)
    if entry is None or not _is_current(entry[0]["inputs"], job.base):
        done: dict[str, Any] = {"notes": [], "error": ""}
        with _recorded(done, job.base), _reading(done, job.base, opened):
            arrays = cut_trials(inst, recipe, electrodes, done)
        if not done["error"]:
            sha = hashlib.sha256(arrays["trials"].tobytes())
            done["trials_sha"] = sha.hexdigest()[:16]
            _cache.store(job.cache, key, (done, arrays))
        entry = done, {} if done["error"] else arrays
    facts |= entry[0] | {"inputs": opened | entry[0]["inputs"]}
    if facts["error"]:
        raise ValueError(facts["error"])
    return key, entry[1]


def _open_companions(raw: mne.io.BaseRaw, recipe: TrialRecipe) -> None:
    """Put on record a Raw's unread samples, and a second recorder's files."""
    ((second, _),) = second_recordings([raw], recipe)
    names = list(raw.filenames)
    if second is not None:
        with warnings.catch_warnings(action="ignore"):  # the pipeline gives them
            names += [second] if is_table(second) else read_second(second).filenames
    for name in filter(None, names):
        note_input(Path(name))


def _is_current(inputs: dict[str, str], base: Path) -> bool:
    return all(
        (base / name).exists() and _cache.checksum(base / name) == checksum
        for name, checksum in inputs.items()
    )


def _origin(result: Processed) -> list[object]:
    """Give all that a recording's trials follow from."""
    return [result.trial_keys, [sorted(run["inputs"].values()) for run in result.runs]]


def _measure(
    times: Array,
    trials: dict[str, Array],
    runs: list[RunFacts],
    profile: Profile,
    job: Job,
    result: Processed,
) -> None:
    sites, windows = profile.sites(job.settings), job.settings.measures.windows
    key = _cache.digest("measures", _origin(result), sites, list(windows.items()))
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
    key = _cache.digest(_origin(result), options, highpass)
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
