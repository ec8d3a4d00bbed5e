"""Make flags from the library's models of options, and read them back."""

import argparse
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from mne_mrcp._utils import Kind, Options, Spec, spell
from mne_mrcp.io._internal import check_writable
from mne_mrcp.preprocessing._internal import (
    BadChannelOptions,
    MontageOptions,
    OnsetOptions,
    SecondRecorderOptions,
)

#: What every verb that opens a recording takes.
RECORDING = (OnsetOptions, SecondRecorderOptions, MontageOptions, BadChannelOptions)
_METAVARS = {"s": "SECONDS", "Hz": "HZ", "V": "UV"}


def add_flags(
    parser: argparse.ArgumentParser,
    *models: type[Options],
    only: Collection[str] | None = None,
    but: Collection[str] = (),
) -> None:
    """Add a group of flags for each model. ``given`` reads them."""
    spelling = dict(parser.get_default("spelling") or {})
    for model in models:
        title = str(model.__doc__).rstrip(".")
        group = parser.add_argument_group(title[0].lower() + title[1:])
        for name, spec in model.specs().items():
            if name in but or (only is not None and name not in only):
                continue
            own = dict(spec.flag or {})
            spelling[name] = own.pop("name", "--" + name.replace("_", "-"))
            group.add_argument(
                spelling[name],
                dest=name,
                default=argparse.SUPPRESS,
                help=_help(spec, spelling),
                **_syntax(spec) | own,
            )
    parser.set_defaults(spelling=spelling)


def given(args: argparse.Namespace, *models: type[Options]) -> dict[str, Any]:
    """Give the options of some models that the command line sets, as in Python."""
    found = {}
    for model in models:
        for name, spec in model.specs().items():
            if name in args:
                found[name] = spec.from_text(name, _joined(spec, getattr(args, name)))
    return found


def _syntax(spec: Spec) -> dict[str, Any]:
    """Give the arguments of ``add_argument`` that follow from an option's type."""
    # None needs no word where leaving the flag out gives it.
    words = [*spec.words, *[spec.none] * (spec.nullable and bool(spec.none))]
    metavar = _METAVARS.get(spec.unit, "N")
    match spec.kind:
        case Kind.SWITCH if spec.default is False and not spec.nullable:
            return {"action": "store_true"}
        case Kind.SWITCH:
            return {"action": argparse.BooleanOptionalAction}
        case Kind.NUMBER | Kind.INTEGER:
            number = float if spec.kind is Kind.NUMBER else int
            return {"type": _word_or(words, number), "metavar": metavar}
        case Kind.WINDOW if spec.default is not None and spec.nullable:
            return {"type": _word_or(words, float), "metavar": metavar, "nargs": "+"}
        case Kind.WINDOW:
            return {"type": float, "metavar": ("FROM", "TO"), "nargs": 2}
        case Kind.NAME:
            return {"metavar": "NAME"}
        case Kind.NAME_LIST:
            return {"type": _word_or(words, comma_list), "metavar": "NAMES"}
        case Kind.RENAMING:
            return {"type": renamings, "metavar": "OLD=NEW", "action": "extend"}
    if spec.kind is Kind.NAMES or (spec.flag or {}).get("action") == "extend":
        return {"type": comma_list, "metavar": "NAMES", "action": "extend"}
    if spec.words:
        return {"choices": spec.words if spec.default is None else words}
    return {}


def _help(spec: Spec, spelling: dict[str, str]) -> str:
    text = spell(spec.help, spelling)
    if spec.unit == "V":
        text += " In microvolts."
    if (spec.flag or {}).get("action") == "append":
        text += " May be repeated."
    if spec.nullable and spec.unit and spec.default is not None:
        text += " Or none."
    if spec.default is True:
        text += " On by default."
    elif spec.kind is not Kind.SWITCH and spec.default and spec.default != "auto":
        text += f" By default {spec.to_text(spec.default)}."
    return text.replace("%", "%%")


def _joined(spec: Spec, value: Any) -> Any:
    """Undo the lists that argparse makes of pairs, and of a lone word."""
    if spec.kind is Kind.RENAMING:
        return dict(value)
    if spec.kind is Kind.WINDOW:
        ends = [None if end == spec.none else end for end in value]
        return value[0] if len(value) == 1 else ends
    return value


def _word_or(words: list[str], parse: Callable[[str], Any]) -> Callable[[str], Any]:
    def either(text: str) -> Any:
        return text.lower() if text.lower() in words else parse(text)

    either.__name__ = parse.__name__  # which argparse quotes in its error
    return either


def comma_list(text: str) -> list[str]:
    """Read names that are joined by commas."""
    return [name.strip() for name in text.split(",") if name.strip()]


def renamings(text: str) -> list[tuple[str, str]]:
    """Read ``OLD=NEW`` pairs that are joined by commas."""
    pairs = [item.partition("=")[::2] for item in comma_list(text)]
    if not all(old.strip() and new.strip() for old, new in pairs):
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form OLD=NEW")
    return [(old.strip(), new.strip()) for old, new in pairs]


def add_overwrite(parser: argparse.ArgumentParser) -> None:
    """Add ``--overwrite``."""
    parser.add_argument(
        "--overwrite", action="store_true", help="replace output files that exist"
    )


def add_out_folder(parser: argparse.ArgumentParser, outputs: Collection[str]) -> None:
    """Add ``--out`` and ``--overwrite``, for a verb that writes some named files."""
    parser.add_argument(
        "--out", metavar="DIR", type=Path, help=f"write {', '.join(outputs)} here"
    )
    add_overwrite(parser)


def check_out_folder(args: argparse.Namespace, outputs: Collection[str]) -> None:
    """Refuse, before any work, to replace one of those files unasked."""
    if args.out is not None:
        if args.out.is_file():
            raise NotADirectoryError(f"{args.out} is a file. Give --out a folder.")
        for name in outputs:
            check_writable(args.out / name, overwrite=args.overwrite)
