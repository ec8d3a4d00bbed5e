"""Read, check and write the TOML file of a study's settings."""

import difflib
import json
import re
import textwrap
import tomllib
from collections.abc import Mapping
from typing import Any

import numpy as np

from mne_mrcp._utils import check_type, listing
from mne_mrcp.io._internal import (
    PathLike,
    check_format,
    check_readable,
    decode_text,
    write_text,
)
from mne_mrcp.labeling._internal import Settings as FitSettings
from mne_mrcp.labeling._internal import resolve_windows
from mne_mrcp.preprocessing._internal import check_baseline
from mne_mrcp.study._schema import PUBLISHED, SCHEMA

#: Every setting, by section, as values that JSON and TOML can both hold.
StudySettings = dict[str, dict[str, Any]]

MAX_BYTES = 100_000
_MAX_DOTS = 200  # in a line: the parser's time grows with their square
_FORMAT, _VERSION = "mne-mrcp study settings", 3


def write_study_settings(
    fname: PathLike,
    settings: Mapping[str, Any] | None = None,
    *,
    overwrite: bool = False,
) -> None:
    """Write a settings file with every option and a comment on each, to edit.

    Parameters
    ----------
    fname : path-like
        The TOML file.
    settings : dict | None
        Values that differ from the defaults, by section, such as
        ``{"onsets": {"emg": "TA"}}``.
    overwrite : bool
        Whether to replace a file that exists.

    Examples
    --------
    >>> write_study_settings("study.toml", {"onsets": {"emg": "TA"}})  # doctest: +SKIP
    """
    write_text(fname, as_toml(load_settings(settings)), overwrite=overwrite)


def load_settings(given: PathLike | Mapping[str, Any] | None) -> StudySettings:
    """Give the checked settings of a file or a dict, with defaults for the rest."""
    if given is None or isinstance(given, Mapping):
        return _checked(given or {}, "The settings")
    path = check_readable(given, max_bytes=MAX_BYTES)
    text = decode_text(path.read_bytes(), path)
    lines = text.split("\n")
    if any(line.count(".") > _MAX_DOTS for line in lines):
        raise ValueError(f"{path} has a line with over {_MAX_DOTS} dots. Split it.")
    try:
        content = tomllib.loads("\n".join(map(_plain_spaces, lines)))
    except (ValueError, RecursionError) as error:
        at = re.search(r"at line (\d+)", str(error))
        line = f" in {lines[int(at[1]) - 1][:80]!r}" if at else ""
        raise ValueError(
            f"{path} is not valid TOML: {error}{line}. Put text in straight quotes, "
            "write true and false in lower case, and write decimals as in 0.05."
        ) from None
    try:
        return _checked(content, path)
    except (ValueError, TypeError) as error:
        message = str(error) if str(path) in str(error) else f"{path}: {error}"
        raise ValueError(message) from None


def _plain_spaces(line: str) -> str:
    """Drop the no-break spaces that text copied from a web page has around a key."""
    key, equals, value = line.partition("=")
    if equals and key.strip().isidentifier():
        return f"{key.strip()} = {value.strip()}"
    return line


def _checked(given: Mapping[str, Any], origin: PathLike) -> StudySettings:
    version = given.get("version", _VERSION)
    check_format({"format": _FORMAT, "version": version}, _FORMAT, _VERSION, origin)
    for section, values in given.items():
        if section != "version":
            _check_known(section, None)
            check_type(f"[{section}]", values, Mapping, "a section of settings")
            for key in values:
                _check_known(key, section)
    settings: StudySettings = {section: {} for section in SCHEMA}
    for section, options in SCHEMA.items():
        own = (PUBLISHED.get(section, {}) if version < 3 else {}) | {
            **given.get(section, {})
        }
        for key, option in options.items():
            value = own.get(key, option.default)
            settings[section][key] = option.check(f"[{section}] {key}", value)
    if settings["labels"]["preset"] != "none":
        for section, values in PUBLISHED.items():
            for key, value in values.items():
                if settings[section][key] == SCHEMA[section][key].default:
                    settings[section][key] = value
    sources = [name for name in ("emg", "sensor", "events") if settings["onsets"][name]]
    if len(sources) > 1:
        raise ValueError(
            f"[onsets] has both {sources[0]} and {sources[1]}. Give one of them."
        )
    if not settings["laplacian"]["center"]:
        raise ValueError(
            '[laplacian] center is empty. Name an electrode, such as "Cz".'
        )
    if settings["laplacian"]["center"].lower() == "auto":
        settings["laplacian"]["center"] = "auto"
    if not settings["measures"]["lrp_pair"]:
        raise ValueError(
            '[measures] lrp_pair is empty. Give two, such as ["C3", "C4"].'
        )
    if 0 in settings["planning"]["change"].values():
        raise ValueError(
            "In [planning] change, a change is 0. Give the least that matters."
        )
    epochs = settings["epochs"]
    if (optional(epochs["l_freq"]) or 0) >= (optional(epochs["h_freq"]) or np.inf):
        raise ValueError("[epochs] l_freq must be below h_freq. Swap or change them.")
    # Fail now on what would fail in every recording.
    times = np.arange(round(epochs["tmin"] * 1000), round(epochs["tmax"] * 1000) + 1)
    resolve_windows(fit_settings(settings), times / 1000)
    check_baseline(optional(epochs["baseline"]), epochs["tmin"], epochs["tmax"])
    return settings


def _check_known(key: Any, section: str | None) -> None:
    known = SCHEMA if section is None else SCHEMA[section]
    if key in known:
        return
    name = str(key)[:60]
    homes = [home for home, options in SCHEMA.items() if key in options]
    if homes:
        cure = f"Move it under [{homes[0]}]"
    elif close := difflib.get_close_matches(name.lower(), known, 1):
        cure = f"The nearest is {close[0]!r}"
    else:
        cure = f"Choose from {listing(known)}"
    where = "There is no section" if section is None else f"[{section}] has no setting"
    raise ValueError(f"{where} {name!r}. {cure}.")


def optional(value: Any) -> Any:
    """Give None for the words that stand for it."""
    return None if value in ("none", "auto") else value


def fit_settings(settings: StudySettings) -> FitSettings:
    """Give the options of ``fit_mrcp``."""
    options = {key: optional(value) for key, value in settings["labels"].items()}
    del options["preset"]
    if options["n_boot"] is None:
        options["n_boot"] = 0 if options["method"] == "bayes" else 500
    return FitSettings(**options, h_freq=None)  # [epochs] has the low-pass


def as_toml(settings: StudySettings) -> str:
    """Give the text of a commented settings file."""
    lines = [
        "# Settings for `mne-mrcp study`. One that is left out keeps its default.",
        f"version = {_VERSION}",
    ]
    for section, options in SCHEMA.items():
        lines += ["", f"[{section}]"]
        for key, option in options.items():
            comment = textwrap.wrap(option.comment, 86, break_on_hyphens=False)
            lines += [f"# {line}" for line in comment]
            lines.append(f"{key} = {_literal(settings[section][key])}")
    return "\n".join(lines) + "\n"


def _literal(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (f"{_literal(key)} = {_literal(item)}" for key, item in value.items())
        return "{ " + ", ".join(pairs) + " }" if value else "{}"
    text = json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
    if isinstance(value, list) and len(text) > 70:
        return "[\n" + "".join(f"  {_literal(item)},\n" for item in value) + "]"
    return text
