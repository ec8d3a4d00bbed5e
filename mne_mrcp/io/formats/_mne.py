"""Call one of MNE's readers, and interpret its errors and warnings.

MNE tells most faults apart only by their text. Every match of that text is here, and
has a test that fails if MNE rewords it.
"""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import mne

from mne_mrcp._utils import warn

# Warnings of what we correct, or do not depend on
_HANDLED = re.compile(
    "naming conventions|different (high|low)pass|Highpass cutoff|mixed sampling|"
    "'boundary' events|No coordinate information|Not setting positions? of|"
    "multiple events|Could not inspect .set|software filter|No info on DataPoints|"
    "parse meas date|"
    "Event table offset|No PNT file|Number of records from|"
    "stim channels are"
)
_ABOUT_ANNOTATIONS = re.compile("annotation")
_EVENTS_OMITTED = re.compile(r"Omitted (\d+) annotation")
_FIF_TRUNCATED = re.compile("Invalid tag")
_UNKNOWN_SUFFIX = re.compile("Unsupported file type")
_PACKAGE_MISSING = re.compile("pip install|is required to|to be installed")


class DamagedFileError(ValueError):
    """A file contradicts its own header."""


@dataclass(frozen=True)
class Contents:
    """What a reader found in a file."""

    inst: mne.io.BaseRaw | mne.BaseEpochs | list[mne.Evoked]
    #: The events that lie outside the data, if there are several: a single one may be
    #: the marker that a recorder sets as it stops.
    n_lost_events: int = 0


def read_with_mne(
    path: Path, read: Callable[[], Contents], *, uses_annotations: bool = True
) -> Contents:
    """Run a reader that calls MNE. Pass on only the warnings that concern the user."""
    with warnings.catch_warnings(record=True) as caught, mne.use_log_level("warning"):
        warnings.simplefilter("always")
        try:
            contents = read()
            if isinstance(raw := contents.inst, mne.io.BaseRaw):
                raw.get_data(picks=[0], start=raw.n_times - 1)
        except (ImportError, DamagedFileError):
            raise
        except Exception as error:  # MNE's readers fail in many ways on damage
            if not any(_FIF_TRUNCATED.search(str(item.message)) for item in caught):
                raise _unreadable(path, error) from error
    messages = [str(item.message) for item in caught if item.category is RuntimeWarning]
    if any(map(_FIF_TRUNCATED.search, messages)):
        raise truncated(path)
    for message in dict.fromkeys(messages):
        if not uses_annotations and _ABOUT_ANNOTATIONS.search(message):
            continue
        if (omitted := _EVENTS_OMITTED.search(message)) and int(omitted[1]) > 1:
            contents = replace(contents, n_lost_events=int(omitted[1]))
        elif not _HANDLED.search(message):
            warn(f"{path.name}: {message}")
    return contents


def truncated(path: Path) -> DamagedFileError:
    """Make the error for a file that was cut short."""
    return DamagedFileError(
        f"{path} is truncated: it is shorter than its header or markers say. Copy it "
        "again."
    )


def _unreadable(path: Path, error: Exception) -> Exception:
    text = str(error).rstrip(".") or type(error).__name__
    if isinstance(error, NotImplementedError):
        return ValueError(
            f"{path} holds what we cannot read: {text}. Export it in another form."
        )
    if _UNKNOWN_SUFFIX.search(text):
        return ValueError(
            f"{path} is not a recording in a format that we read, judging by its "
            "ending. Export it as EDF, BDF, BrainVision, EEGLAB, FIF, XDF or CSV."
        )
    if isinstance(error, FileNotFoundError):
        return ValueError(
            f"{path} needs a file that is missing: {text}. Copy that too, under the "
            "name that it had."
        )
    if _PACKAGE_MISSING.search(text):
        return ValueError(f"MNE needs another package to read {path}: {text}.")
    return ValueError(
        f"MNE could not read {path}: {text}. If it opens in its recorder's program, "
        "export it from there as EDF or BrainVision. If not, it may be cut short: "
        "copy it again."
    )


@contextmanager
def silenced() -> Iterator[None]:
    """Hide what MNE says as it reads a file for the second time."""
    with warnings.catch_warnings(), mne.use_log_level("error"):
        warnings.simplefilter("ignore")
        yield
