"""Choose a verb, run it, and turn its errors into one message."""

import argparse
import importlib
import io
import re
import sys
import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from types import ModuleType
from typing import Any

import mne

from mne_mrcp._utils import spell
from mne_mrcp._version import __version__
from mne_mrcp.io._internal import recorded_inputs

VERBS = {
    "demo": "label a simulated recording, or run a simulated study",
    "label": "label the MRCP in one recording or average",
    "backaverage": "seek a slow potential, a beta decrease and a spike before jerks",
    "record": "check the signal of a live LSL stream, and record a calibration",
    "train": "train a detector, print its cross-validated score and save it",
    "detect": "find movements in a recording with a saved detector",
    "live": "find movements in a live LSL stream, trigger a device and keep it all",
    "pulse": "send one test pulse to a stimulator's serial port",
    "report": "replay and score a live session, on one page",
    "study": "label every recording of a study, with statistics and a report",
    "review": "check and correct onsets, trials, channels and labels in a window",
    "benchmark": "compare our decoders and their peers on a MOABB data set",
}
# The modules of these are in a folder.
_DETECTION_VERBS = ("record", "train", "detect", "live", "pulse", "report")
# These read their own output and replace it. No other verb may replace what it read.
_UPDATING_VERBS = ("demo", "study", "review")
_SHARED_SPELLING = {"overwrite=True": "--overwrite", "trial_type": "--events"}


class _StoreOnce(argparse.Action):
    """Store a value, but refuse a second one, of which argparse would keep the last."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: object,
        option_string: str | None = None,
    ) -> None:
        if vars(namespace).setdefault(f"first {self.dest}", values) != values:
            cure = ", with commas between names" * (
                self.metavar in ("CHANNEL", "NAMES")
            )
            parser.error(f"{option_string} is given twice. Give it once{cure}.")
        setattr(namespace, self.dest, values)


def build_parser(verbs: Sequence[str] = tuple(VERBS)) -> argparse.ArgumentParser:
    """Make the parser. Only the modules of ``verbs`` are imported."""
    parser = argparse.ArgumentParser(
        prog="mne-mrcp",
        description="Label and detect movement-related cortical potentials (MRCPs).",
    )
    parser.add_argument("--version", action="version", version=__version__)
    choices = parser.add_subparsers(dest="verb", required=True, metavar="VERB")
    for verb, summary in VERBS.items():
        sentence = f"{summary[0].upper()}{summary[1:]}."
        # An abbreviation would stop working when a later flag shared its letters.
        sub = choices.add_parser(
            verb, help=summary, description=sentence, allow_abbrev=False
        )
        if verb in verbs:
            folder = "detection." if verb in _DETECTION_VERBS else ""
            module = importlib.import_module(f"mne_mrcp.commands.{folder}_{verb}")
            for action in (None, "store"):
                sub.register("action", action, _StoreOnce)
            module.add_arguments(sub)
            sub.add_argument("--verbose", action="store_true", help="log each step")
            sub.set_defaults(run=module.run, spelling=_spelling(sub, module))
    return parser


def _spelling(parser: argparse.ArgumentParser, module: ModuleType) -> dict[str, str]:
    """Give a verb's flag for each of the library's options.

    ``add_flags`` has noted its own. Most others have the option's name, and a verb
    lists the rest in ``SPELLING``.
    """
    flags = re.findall(r"(?<![\w-])--[\w-]+", parser.format_usage())
    spelling = {flag[2:].replace("-", "_"): flag for flag in flags}
    spelling |= parser.get_default("spelling") or {}
    return spelling | _SHARED_SPELLING | getattr(module, "SPELLING", {})


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``mne-mrcp`` with a list of arguments, and return its exit status."""
    argv = sys.argv[1:] if argv is None else argv
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a console that lacks µ, say
            stream.reconfigure(errors="replace")
    args = build_parser(argv[:1]).parse_args(argv)
    level = "info" if args.verbose else "warning"

    def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
        print(f"Warning: {spell(message, args.spelling)}", file=sys.stderr)

    try:
        with warnings.catch_warnings(), mne.use_log_level(level):
            warnings.simplefilter("default", RuntimeWarning)
            warnings.showwarning = show_warning
            with nullcontext() if args.verb in _UPDATING_VERBS else recorded_inputs():
                return int(args.run(args))
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        text = spell(error, args.spelling) or type(error).__name__
        print(f"Error: {text}", file=sys.stderr)
        return 1
    except Exception as error:
        if args.verbose:
            raise
        print(
            f"Error: {type(error).__name__}: {error}. Check that the input is whole. "
            "To see where this arose, run again with --verbose.",
            file=sys.stderr,
        )
        return 1
    except KeyboardInterrupt:
        print("Stopped.", file=sys.stderr)
        return 130
