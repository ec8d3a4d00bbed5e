"""A re-run: keep the results whose files are lost, and output that is up to date."""

import json
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from mne_mrcp._utils import Message, listing, option
from mne_mrcp.study.design._profiles import Profile
from mne_mrcp.study.design._recordings import Key
from mne_mrcp.study.output._derivative import NAMES
from mne_mrcp.study.output._index import read_recordings
from mne_mrcp.study.processing import _cache
from mne_mrcp.study.processing._trials import RunFacts, is_unread
from mne_mrcp.study.processing._worker import Processed
from mne_mrcp.study.settings._file import load_settings
from mne_mrcp.study.settings._models import Labels, Measures, StudySettings, Trials

_OUTPUT_PACKAGES = ("statsmodels", "jinja2", "pillow", "tomlkit")  # besides the fits'


def protect_earlier_results(
    folder: Path,
    old: dict[str, Any],
    results: dict[Key, Processed],
    profiles: dict[Key, Profile],
    settings: StudySettings,
    *,
    present: set[tuple[str, str]] | None,
    overwrite: bool,
) -> None:
    """Stop if inputs are gone. For a damaged file, put back the result that it gave.

    ``present`` is the participants and sessions that a BIDS data set now has files of.
    """
    before = {Key(*e["key"]): e for e in old.get("recordings") or [] if not e["error"]}
    if before and all(is_unread(run) for own in results.values() for run in own.runs):
        first = next(iter(results))
        raise OSError(
            f"No file could be read, so the results in {folder} were left as they "
            f"were. Check that the drive is there. {first}: {results[first].error}"
        )
    if overwrite or not before:
        return
    is_alike = _processing(load_settings(old["settings"])) == _processing(settings)
    gone = [key for key in before if present is not None and key[:2] not in present]
    gone = [key for key in gone if _is_wanted(key, settings)]
    damaged = []
    for key in (key for key in results if key in before):
        now = {run["file"]: run for run in results[key].runs}
        usable = {run["file"]: run for run in before[key]["runs"] if not run["error"]}
        if is_alike and any(_is_edited(usable[f], now[f]) for f in usable if f in now):
            continue  # Its earlier result is out of date in any case.
        # A list names what is wanted, but BIDS has only what is there.
        is_thinned = present is not None and sum(
            not run.get("absent") for run in now.values()
        ) < len(usable)
        if is_thinned or any(now[f].get("absent") for f in usable if f in now):
            gone.append(key)
        elif any(now[f].get("unread") for f in usable if f in now):
            damaged.append(key)
    may_keep = damaged and is_alike and not gone
    kept = _restored(folder, old, damaged, results, profiles) if may_keep else {}
    if lost := gone or [key for key in damaged if key not in kept]:
        runs = results[lost[0]].runs if lost[0] in results else []
        reason = next((f" {run['error']}" for run in runs if run["error"]), "")
        raise OSError(
            Message(
                f"The files of {listing(lost, 3)} can no longer be read, so the "
                f"results in {folder} were left as they were.{reason} Bring the files "
                f"back or, to go on without them, use {option('overwrite=True')}."
            )
        )
    results |= kept


def _is_edited(before: RunFacts, now: RunFacts) -> bool:
    """Tell whether a file that can be read has other trials or another history."""
    facts = ("trials_kept", "highpass", "lowpass", "reference")
    return not is_unread(now) and any(before.get(n) != now.get(n) for n in facts)


def _is_wanted(key: Key, settings: StudySettings) -> bool:
    """Tell whether the settings, which can name only what is there, would take it."""
    sessions = [
        name.casefold().removeprefix("ses-") for name in settings.input.sessions
    ]
    return not sessions or key.session.casefold() in sessions


def _restored(
    folder: Path,
    old: dict[str, Any],
    keys: list[Key],
    results: dict[Key, Processed],
    profiles: dict[Key, Profile],
) -> dict[Key, Processed]:
    """Give the earlier results of the same files at the same electrode."""
    try:
        earlier = {item.key: item for item in read_recordings(folder, old)}
    except (ValueError, OSError):
        return {}
    found, cached = {}, {Key(*e["key"]): e["trials"] for e in old["recordings"]}
    for key in keys:
        item, now = earlier[key], results[key].runs
        image = (folder / key.fit_path).with_suffix(".png")
        if (
            [run["file"] for run in item.runs] == [run["file"] for run in now]
            and (item.profile.center, item.profile.side)
            == (profiles[key].center, profiles[key].side)
            and image.is_file()
        ):
            bad = next(run for run in now if run.get("unread"))
            found[key] = Processed(
                item.runs,
                item.fit,
                image.read_bytes(),
                keys=cached[key],
                trial_keys=cached[key],
                measured=item.measured,
                kept=f"{bad['file']}: {bad['error']} The earlier result stands.",
            )
    return found


def _processing(settings: StudySettings) -> tuple[Trials, Labels, Measures]:
    """Give the settings that change a recording's result, to compare them."""
    trials = settings.trials
    if trials.center == "auto":  # which version 1 stored as Cz
        trials = trials.replace(center="Cz")
    return trials, settings.labels, settings.measures


def review_checksum(folder: Path) -> str:
    """Hash the names and the contents of all reviewers' manual labels."""
    patterns = ("sub-*/**/*_manual.tsv", "sub-*/**/*_reviewer-*.tsv")
    paths = sorted(path for pattern in patterns for path in folder.glob(pattern))
    return _cache.digest([(p.relative_to(folder).as_posix(), p) for p in paths])


def output_key(index: dict[str, Any], entries: Iterable[str], reviews: str) -> str:
    """Hash all that the output follows from.

    That is the index, the cache ``entries`` that hold the fits, the checksum of the
    ``reviews``, the style of figures, and the software.
    """
    from matplotlib import rcParams

    return _cache.digest(
        "output",
        json.dumps(index),  # as text, for the order of its keys counts too
        sorted(entries),
        reviews,
        {name: str(rcParams[name]) for name in rcParams if "backend" not in name},
        [_cache.digest_code(), _cache.versions(_OUTPUT_PACKAGES), sys.version],
    )


def output_checksum(folder: Path, fit_paths: Iterable[Path]) -> str:
    """Hash the files that a run writes, as they are now."""
    of_fits = [path.with_suffix(s) for path in fit_paths for s in (".json", ".png")]
    return _cache.digest([folder / path for path in (*map(Path, NAMES), *of_fits)])
