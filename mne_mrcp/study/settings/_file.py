"""A study's settings by section and key, as TOML and ``study.json`` hold them."""

import difflib
import re
import textwrap
import tomllib
from collections.abc import Mapping
from numbers import Real
from typing import Any, get_type_hints

from mne_mrcp._utils import (
    Kind,
    Message,
    Options,
    Spec,
    check_number,
    check_option,
    check_type,
    listing,
    option,
    spell,
)
from mne_mrcp.io._internal import (
    PathLike,
    check_format,
    check_readable,
    decode_text,
    write_text,
)
from mne_mrcp.study.settings._models import StudySettings, clean_names

#: Settings by section, as values that JSON and TOML can both hold.
Sections = dict[str, dict[str, Any]]

_FORMAT, _VERSION = "mne-mrcp study settings", 3
_MAX_BYTES = 100_000
_MAX_DOTS = 200  # in a line: the parser's time grows with their square
_WIDTH = 86  # of a comment
# In µV. Anything less, such as 125e-6, was meant as volts.
_MICROVOLTS = {"at_least": 1, "below": 100_000}
# These are one name, or "" for none, unless they are several.
_NAME_OR_LIST = ("emg", "sensor", "sync", "reference")
# In a dict of settings, None stands for "auto" in these, which also take "none".
_NONE_IS_AUTO = ("baseline", "reject", "secondary")

#: The defaults of versions 1 and 2 of the settings, where they differ from today's.
#: They are also the published pipeline's.
PUBLISHED: Sections = {
    "cleaning": {"correct_eyes": False},
    "epochs": {"overlap": "none", "reject_uv": 125.0},
    "laplacian": {"denoise": False},
    "labels": {"method": "bsr"},
    "statistics": {
        "exclude_flags": [
            *("no_peak", "no_mrcp", "inverted_polarity", "fit_failed"),
            *("wrong_unit", "center_interpolated"),
        ]
    },
}

_MODELS: dict[str, type[Options]] = get_type_hints(StudySettings)


def _layout() -> dict[str, dict[str, Spec]]:
    found: dict[str, dict[str, Spec]] = {}
    for model in _MODELS.values():
        for spec in model.specs().values():
            found.setdefault(spec.section, {})[spec.key] = spec
    return found


def _spelling(model: type[Options]) -> dict[str, str]:
    return {
        name: f"[{spec.section}] {spec.key}" for name, spec in model.specs().items()
    }


#: Every setting, by section and key.
LAYOUT = _layout()
#: The setting for each of the library's options, for messages.
SPELLING = {
    **{k: v for model in _MODELS.values() for k, v in _spelling(model).items()},
    "trial_type": "[onsets] events",
    "kind": "[onsets] sensor_kind",
    "onsets": "the column onsets",
    "pair": "[measures] lrp_pair",
}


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
    path = check_readable(given, max_bytes=_MAX_BYTES)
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
    sections = dict(given)
    version = sections.pop("version", _VERSION)
    check_format({"format": _FORMAT, "version": version}, _FORMAT, _VERSION, origin)
    for section, values in sections.items():
        _check_known(section, None)
        check_type(f"[{section}]", values, Mapping, "a section of settings")
        for key in values:
            _check_known(key, section)
    settings = _from_sections(with_published(sections) if version < 3 else sections)
    if settings.trials.preset is not None:
        sections, defaults = as_sections(settings), as_sections(_from_sections({}))
        for section, values in PUBLISHED.items():
            for key, value in values.items():
                if sections[section][key] == defaults[section][key]:
                    sections[section][key] = value
        settings = _from_sections(sections)
    settings.check_windows()
    return settings


def with_published(sections: Sections) -> Sections:
    """Fill in the defaults of versions 1 and 2."""
    return sections | {
        n: {**own, **sections.get(n, {})} for n, own in PUBLISHED.items()
    }


def _check_known(key: Any, section: str | None) -> None:
    known = LAYOUT if section is None else LAYOUT[section]
    if key in known:
        return
    name = str(key)[:60]
    homes = [home for home, specs in LAYOUT.items() if key in specs]
    if homes:
        cure = f"Move it under [{homes[0]}]"
    elif close := difflib.get_close_matches(name.lower(), known, 1):
        cure = f"The nearest is {close[0]!r}"
    else:
        cure = f"Choose from {listing(known)}"
    where = "There is no section" if section is None else f"[{section}] has no setting"
    raise ValueError(f"{where} {name!r}. {cure}.")


def _from_sections(sections: Sections) -> StudySettings:
    parts: dict[str, Any] = {}
    for part, model in _MODELS.items():
        values = {}
        try:
            for name, spec in model.specs().items():
                if spec.key in (given := sections.get(spec.section, {})):
                    values[name] = _from_text(name, spec, given[spec.key])
                else:
                    values[name] = spec.default
            parts[part] = model(**values)
        except (ValueError, TypeError) as error:
            kind = TypeError if isinstance(error, TypeError) else ValueError
            raise kind(spell(error, _spelling(model))) from None
    return StudySettings(**parts)


def _from_text(name: str, spec: Spec, value: Any) -> Any:
    """Turn a setting into Python's value, for its model to check."""
    if value is None and name in _NONE_IS_AUTO:
        return "auto"
    if spec.unit == "V" and isinstance(value, Real):
        check_number(option(name), value, **_MICROVOLTS)
    value = spec.from_text(name, value)
    if spec.kind is Kind.NAME and type(value) is int:
        return str(value)
    if value is None or (isinstance(value, str) and value in spec.words):
        return value
    if isinstance(value, str) and spec.kind not in (Kind.NAME, Kind.NAMES):
        _refuse_word(name, spec, value)
    if spec.kind in (Kind.NAMES, Kind.NAME_LIST):
        names = clean_names(value)
        if name in _NAME_OR_LIST:
            return names
        return [own for index, own in enumerate(names) if own not in names[:index]]
    return value


def _refuse_word(name: str, spec: Spec, word: str) -> None:
    """Name the words that a file can have, which differ from Python's None and True."""
    if spec.kind is None and spec.words:
        check_option(option(name), word, _words(spec))
    elif spec.kind is not None:
        forms = [spec.kind.value[0].lower(), *(f'"{own}"' for own in _words(spec))]
        raise TypeError(
            Message(f"{option(name)} must be {', or '.join(forms)}, not {word!r}.")
        )


def _words(spec: Spec) -> list[str]:
    return [*spec.words, spec.none] if spec.nullable and spec.none else [*spec.words]


def as_sections(settings: StudySettings) -> Sections:
    """Give every setting as a file has it."""
    found: Sections = {section: {} for section in LAYOUT}
    for part, model in _MODELS.items():
        for name, spec in model.specs().items():
            value = spec.to_text(getattr(getattr(settings, part), name))
            if name in _NAME_OR_LIST and len(value) < 2:
                value = "".join(value)
            elif isinstance(value, dict):
                value = {key: spec.to_text(item) for key, item in value.items()}
            found[spec.section][spec.key] = value
    return found


def as_toml(settings: StudySettings) -> str:
    """Give the text of a commented settings file."""
    import tomlkit

    document = tomlkit.document()
    heading = "Settings for `mne-mrcp study`. One that is left out keeps its default."
    document.add(tomlkit.comment(heading))
    document["version"] = _VERSION
    for section, values in as_sections(settings).items():
        table = tomlkit.table()
        for key, value in values.items():
            comment = _comment(LAYOUT[section][key])
            for line in textwrap.wrap(comment, _WIDTH, break_on_hyphens=False):
                table.add(tomlkit.comment(line))
            if isinstance(value, dict):
                table[key] = tomlkit.inline_table()
                table[key].update(value)
            else:
                table[key] = value
        document[section] = table
    return tomlkit.dumps(document)


def _comment(spec: Spec) -> str:
    parts = [spell(spec.help, SPELLING).strip()]
    if spec.unit:
        parts.append(f"Unit: {'µV' if spec.unit == 'V' else spec.unit}.")
    quoted = [f'"{word}"' for word in _words(spec)]
    if not all(word in spec.help for word in quoted):
        parts.append(f"{'Or' if spec.kind else 'One of'} {', '.join(quoted)}.")
    return " ".join(parts)
