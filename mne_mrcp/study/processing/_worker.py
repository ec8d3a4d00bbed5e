"""The work on one recording, which may run in any process on any machine."""

import hashlib
import os
import threading
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np
import pandas as pd

from mne_mrcp._utils import BETWEEN_RUNS, Array, Eyes, spell
from mne_mrcp.io._internal import (
    is_table,
    note_input,
    read_second,
    recorded_inputs,
    relative_name,
)
from mne_mrcp.labeling import MRCPFit
from mne_mrcp.labeling._internal import Waveform, decode, fit_waveform
from mne_mrcp.preprocessing import TrialRecord
from mne_mrcp.preprocessing._internal import (
    Corrections,
    TrialRecipe,
    corrections_id,
    find_movements,
    of_recording,
    read_corrections,
    recording_id,
    second_recordings,
    stale_warning,
)
from mne_mrcp.study.design._laterality import LABELLED
from mne_mrcp.study.design._profiles import Profile
from mne_mrcp.study.design._recordings import Key, RunFile
from mne_mrcp.study.processing import _cache
from mne_mrcp.study.processing._measures import (
    Measured,
    measure,
    pool_runs,
    take_electrodes,
)
from mne_mrcp.study.processing._trials import (
    RunFacts,
    cut_trials,
    for_epochs,
    open_run,
    recipe_for,
)
from mne_mrcp.study.settings._file import SPELLING
from mne_mrcp.study.settings._models import StudySettings
from mne_mrcp.viz._internal import fit_png, sweep_lags, trials_files

Part = tuple[dict[str, Array], RunFacts]  # the trials of a run, and its facts

# Warning filters, MNE's log level and the BLAS limit belong to the whole process.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Job:
    """What all recordings share."""

    settings: StudySettings
    cache: Path  # in the output folder
    base: Path  # the folder that the names of files count from
    versions: dict[str, str]


class Figures(NamedTuple):
    """The figures of a recording, as the content of their files."""

    fit_png: bytes = b""
    trials_png: bytes = b""
    trials_pdf: bytes = b""


@dataclass
class Processed:
    """What became of one recording. ``runs`` has the facts of each file."""

    runs: list[RunFacts] = field(default_factory=list)
    fit: MRCPFit | None = None
    figures: Figures = field(default_factory=Figures)
    movements: list[dict[str, list[Any]] | None] = field(default_factory=list)
    corrections: str = ""  # the corrections_id of its table
    stale: str = ""  # the warning of those that are not used
    error: str = ""
    keys: list[str] = field(default_factory=list)  # of the cache entries in use
    trial_keys: list[str] = field(default_factory=list)  # of those that hold trials
    reused: bool = False
    measured: Measured = field(default_factory=Measured)
    places: dict[str, list[float]] = field(default_factory=dict)  # of the electrodes


def process(key: Key, runs: list[RunFile], profile: Profile, job: Job) -> Processed:
    """Pool the runs of one recording, and label them. Faults go into the result."""
    from threadpoolctl import threadpool_limits

    import scipy.linalg  # noqa: F401  # isort: skip  # the limit needs its BLAS loaded

    # With one thread, sums add up in one order, however the work was shared out.
    with _ONE_AT_A_TIME, threadpool_limits(1), mne.use_log_level("warning"):
        result, parts = Processed(), []
        path, known = job.cache.parent / key.corrections_path, list[str]()
        corrections = read_corrections(path)
        result.corrections = corrections_id(corrections)
        for run in runs:
            facts: RunFacts = {"file": run.name, "inputs": {}, "error": "", "notes": []}
            result.runs.append(facts)
            with _recorded(facts, job.base):
                entry, arrays = _trials(run, profile, job, facts, corrections)
                result.keys.append(entry)
                result.trial_keys.append(entry)
                parts.append((arrays, facts))
            result.movements.append(facts.pop("movements", None))
            known.append(facts.pop("recording", ""))
        result.stale = stale_warning(corrections, known, path.name)
        if not parts:
            result.error = " ".join(dict.fromkeys(f["error"] for f in result.runs))
            return result
        record: dict[str, Any] = {"error": "", "notes": []}
        with _recorded(record, job.base):
            times, trials = pool_runs([arrays for arrays, _ in parts])
            _measure(times, trials, [facts for _, facts in parts], profile, job, result)
            _label(parts, profile.center, job, result)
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
            new = [p for p in inputs.paths if relative_name(p, base) not in known]
            facts["inputs"] = _cache.checksums(new, base)


def _trials(
    run: RunFile, profile: Profile, job: Job, facts: RunFacts, corrections: Corrections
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
            if corrections and run.path:
                facts["recording"] = recording = recording_id(run.path, inst)
                recipe = recipe.replace(
                    corrections=of_recording(corrections, recording)
                )
    sites = profile.sites(job.settings)
    electrodes = sorted({name for site in sites for name in site.electrodes})
    opened = facts["inputs"]
    content = [(Path(name).suffix, checksum) for name, checksum in opened.items()]
    key = _cache.digest(job.versions, _cache.digest_code(), content, recipe, electrodes)
    entry = _cache.load(job.cache, key)
    if entry is None or not _is_current(entry[0]["inputs"], job.base):
        done: dict[str, Any] = {"notes": [], "error": ""}
        with _recorded(done, job.base), _reading(done, job.base, opened):
            arrays = _cut(inst, recipe, electrodes, done)
        if not done["error"]:
            sha = hashlib.sha256(arrays["trials"].tobytes())
            done["trials_sha"] = sha.hexdigest()[:16]
            _cache.store(job.cache, key, (done, arrays))
        entry = done, {} if done["error"] else arrays
    facts |= entry[0] | {"inputs": opened | entry[0]["inputs"]}
    if facts["error"]:
        raise ValueError(facts["error"])
    return key, entry[1]


def _cut(
    inst: mne.io.BaseRaw | mne.BaseEpochs,
    recipe: TrialRecipe,
    electrodes: list[str],
    facts: RunFacts,
) -> dict[str, Array]:
    """Give what the cache keeps of a run. Its movements go into ``facts``."""
    record, movements = TrialRecord(), None
    if isinstance(inst, mne.io.BaseRaw):
        movements = find_movements([inst], recipe)
    try:
        epochs, arrays = cut_trials(inst, recipe, record, facts, movements)
    finally:
        if record.runs and (table := record.runs[0].movements) is not None:
            facts["movements"] = table.to_dict("list")
    if movements and (trace := movements[0].trace(inst)):
        sweeps = trace.sweeps(movements[0].times, sweep_lags(arrays["times"]))
        arrays["sweeps"] = sweeps.astype(np.float32)
    return arrays | take_electrodes(epochs, electrodes, facts)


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


def _label(parts: list[Part], center: str, job: Job, result: Processed) -> None:
    options = job.settings.labels.fit_options()
    key = _cache.digest(_origin(result), options, _high_pass(parts, job.settings))
    result.keys.append(key)
    entry = _cache.load(job.cache, key)
    result.reused = entry is not None
    if entry is None:
        wave = pooled_waveform(parts, center, job.settings)
        fit, _ = fit_waveform(wave, options)
        figures = Figures(fit_png(fit), *_draw_trials(wave, parts, result))
        files = {k: np.frombuffer(v, np.uint8) for k, v in figures._asdict().items()}
        entry = fit._content(), files
        _cache.store(job.cache, key, entry)
    result.fit = MRCPFit(**decode(entry[0], job.cache))
    result.figures = Figures(**{k: v.tobytes() for k, v in entry[1].items()})


def _draw_trials(
    wave: Waveform, parts: list[Part], result: Processed
) -> tuple[bytes, bytes]:
    used = zip(result.movements, result.runs, strict=True)
    tables = [table for table, facts in used if not facts["error"]]
    movements = sweeps = None
    if all(tables):
        movements = pd.concat(map(pd.DataFrame, tables))
        if all("sweeps" in arrays for arrays, _ in parts):
            sweeps = np.concatenate([arrays["sweeps"] for arrays, _ in parts])
    assert wave.trials is not None
    return trials_files(wave.times, wave.trials, movements, sweeps)


def _high_pass(parts: Sequence[Part], settings: StudySettings) -> float:
    l_freq = settings.trials.l_freq or 0
    return float(max(max(f["highpass"], l_freq * bool(f["source"])) for _, f in parts))


def pooled_waveform(
    parts: Sequence[Part], center: str, settings: StudySettings
) -> Waveform:
    """Give the labelled trials of all runs, and how they were made."""
    own = [{name: arrays[name] for name in ("times", "trials")} for arrays, _ in parts]
    times, pooled = pool_runs(own)
    trials = pooled[LABELLED]
    facts = min(parts, key=lambda part: part[0]["times"].size)[1]
    onsets = np.concatenate(
        [a["onsets"] + i * BETWEEN_RUNS for i, (a, _) in enumerate(parts)]
    )
    return Waveform(
        times=times,
        data=trials.mean(axis=0),
        trials=trials,
        sfreq=float((times.size - 1) / np.ptp(times)),
        ch_names=(center,),
        ch_type="eeg",
        unit="V",
        n_trials=len(trials),
        comment="",
        highpass=_high_pass(parts, settings),
        baseline=facts["baseline"] and tuple(facts["baseline"]),
        derivation=" or ".join(dict.fromkeys(f["derivation"] for _, f in parts)),
        onsets=onsets if np.isfinite(onsets).all() else None,
        intervals=np.concatenate([a["intervals"] for a, _ in parts]),
        overlap_corrected=all(f["overlap_regressed"] for _, f in parts),
        doubtful_onsets=any(f["doubtful_onsets"] for _, f in parts),
        interpolated=any(f["center_bad"] for _, f in parts),
        eyes=max((Eyes(f["eyes"]) for _, f in parts), key=list(Eyes).index),
    )
