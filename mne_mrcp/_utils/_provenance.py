"""A typed record of what was done to the data, kept in ``info["proc_history"]``.

MNE carries that list through ``copy``, ``average``, ``anonymize`` and FIF files. The
record is the ``creator`` of one entry: a prefix, then versioned JSON.
"""

import json
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from enum import StrEnum
from functools import lru_cache
from typing import Any

import mne
import numpy as np

_PREFIX, _VERSION = "mne-mrcp provenance ", 1
_NO_DATE = (0, 2**31 - 1)  # FIF's stamp for an unknown date


class Eyes(StrEnum):
    """What is known of ocular artefacts in a signal, from the best to the worst."""

    QUIET = "quiet"
    CORRECTED = "corrected"
    IGNORED = "ignored"
    UNCHECKED = "unchecked"
    LOCKED = "locked"

    @property
    def sentence(self) -> str:
        """The same, for a report."""
        return _SENTENCES[self]


_SENTENCES = {
    Eyes.QUIET: "The eyes were checked, and cannot explain the wave.",
    Eyes.CORRECTED: "Blinks and gaze were regressed out.",
    Eyes.IGNORED: "Ocular regression was off, so the eyes were not checked.",
    Eyes.UNCHECKED: "The eyes could not be checked: the data has no frontal or "
    "EOG channel.",
    Eyes.LOCKED: "The eyes move with the events, could explain the wave, and could "
    "not be regressed out.",
}


class Step(StrEnum):
    """An operation on the way from the recorded channels to a derived one."""

    DECONVOLUTION = "deconvolution"
    LAPLACIAN = "laplacian"  # with the number of neighbours
    COMMON_AVERAGE = "common_average"
    SPATIAL_FILTER = "spatial_filter"  # with the number of channels
    MONOPOLAR_SCALE = "monopolar_scale"  # of that filter, if not the Laplacian's
    COMMON_AVERAGE_SCALE = "common_average_scale"
    OTHER = "other"  # with its description


_WORDS = {
    Step.DECONVOLUTION: "overlap regressed",
    Step.LAPLACIAN: "Laplacian of {} neighbour{s}",
    Step.COMMON_AVERAGE: "less the mean of all others",
    Step.SPATIAL_FILTER: "learned weights of {} channels",
    Step.MONOPOLAR_SCALE: "on its scale",
    Step.COMMON_AVERAGE_SCALE: "scaled as itself less the mean of all others",
    Step.OTHER: "{}",
}


@dataclass(frozen=True)
class Derivation:
    """How one channel was derived. Test it as in ``Step.LAPLACIAN in derivation``."""

    steps: tuple[tuple[Step, int | str], ...] = ()
    interpolated: bool = False
    #: The SD over trials of a spatial filter's gain, relative to the size of the whole
    #: wave and of its early part. An average no longer shows it.
    gain_sd: tuple[float, float] = (0.0, 0.0)

    def then(self, step: Step, detail: int | str = "") -> "Derivation":
        """Give this derivation with one more step."""
        return replace(self, steps=(*self.steps, (step, detail)))

    def __contains__(self, step: Step) -> bool:
        return any(own is step for own, _ in self.steps)

    def __str__(self) -> str:
        return ", ".join(
            _WORDS[step].format(detail, s="s" * (detail != 1))
            for step, detail in self.steps
        )


@dataclass(frozen=True)
class Provenance:
    """What was done to a recording. ``provenance[name]`` is a channel's derivation."""

    derivations: Mapping[str, Derivation] = field(default_factory=dict)
    eyes: Eyes | None = None  # None before any ocular regression or test
    doubtful_onsets: bool = False  # whether many of the trials' onsets look wrong

    def __getitem__(self, ch_name: str) -> Derivation:
        return self.derivations.get(ch_name, Derivation())


def provenance_of(info: mne.Info) -> Provenance:
    """Read the record. ``add_channels`` leaves one for each source: they are merged."""
    records = [_decode(text) for text in stored_records(info, _PREFIX)]
    records = records or [_migrate_prose(info["description"] or "")]
    states = [record.eyes for record in records if record.eyes]
    pairs = [pair for record in records for pair in record.derivations.items()]
    return Provenance(
        # A source may still list a channel that it has dropped, with a shorter history.
        dict(sorted(pairs, key=lambda pair: len(pair[1].steps))),
        max(states, key=list(Eyes).index, default=None),
        any(record.doubtful_onsets for record in records),
    )


def update_provenance(info: mne.Info, **changes: Any) -> None:
    """Change some fields of the record, in place."""
    content = asdict(replace(provenance_of(info), **changes)) | {"version": _VERSION}
    store_record(info, _PREFIX, json.dumps(content))


def stored_records(info: mne.Info, prefix: str) -> list[str]:
    """Give the texts that ``store_record`` has put in an Info under a prefix."""
    texts = [entry.get("creator", "") for entry in info["proc_history"]]
    return [text.removeprefix(prefix) for text in texts if text.startswith(prefix)]


def store_record(info: mne.Info, prefix: str, text: str) -> None:
    """Keep a text in an Info, in place of any with the same prefix."""
    block_id = {"version": 0, "machid": np.zeros(2, np.int32)}
    entry = {
        "creator": prefix + text,
        # MNE's writer and anonymize need the rest.
        "block_id": block_id | {"secs": _NO_DATE[0], "usecs": _NO_DATE[1]},
        "date": _NO_DATE,
        "max_info": {key: {} for key in ("sss_info", "max_st", "sss_ctc", "sss_cal")},
    }
    history = info["proc_history"]
    others = [e for e in history if not e.get("creator", "").startswith(prefix)]
    history[:] = [*others, entry]


def update_derivation(info: mne.Info, derivations: Mapping[str, Derivation]) -> None:
    """Replace the derivations of some channels, in place."""
    known = provenance_of(info).derivations
    update_provenance(info, derivations={**known, **derivations})


def derivation_of(info: mne.Info, ch_name: str) -> str:
    """Describe a channel's derivation for a title. It is empty for one as recorded."""
    return str(provenance_of(info)[ch_name])


def set_eyes(info: mne.Info, eyes: Eyes) -> None:
    """Record the outcome of the ocular regression, in place."""
    update_provenance(info, eyes=eyes)


def eyes_of(info: mne.Info) -> Eyes | None:
    """Give that outcome, or None for data that has not been through it."""
    return provenance_of(info).eyes


@lru_cache(maxsize=16)
def _decode(text: str) -> Provenance:
    content = json.loads(text)
    if content["version"] > _VERSION:
        raise ValueError("A newer mne-mrcp processed this data. Upgrade to use it.")
    derivations = {
        name: Derivation(
            tuple((Step(step), detail) for step, detail in own["steps"]),
            own["interpolated"],
            tuple(own["gain_sd"]),
        )
        for name, own in content["derivations"].items()
    }
    eyes = content["eyes"] and Eyes(content["eyes"])
    return Provenance(derivations, eyes, content.get("doubtful_onsets", False))


def _migrate_prose(description: str) -> Provenance:
    """Read version 0, which was lines of English in ``info["description"]``."""

    def by_channel(fact: str) -> dict[str, str]:
        lines = re.findall(rf'^{fact} of ("(?:[^"\\]|\\.)*"): (.*)$', description, re.M)
        return {json.loads(name): text for name, text in lines}

    def step(words: str) -> tuple[Step, int | str]:
        if ring := re.fullmatch(r"Laplacian of (\d+) neighbours?", words):
            return Step.LAPLACIAN, int(ring[1])
        is_overlap = words == "overlap regressed"
        return (Step.DECONVOLUTION, "") if is_overlap else (Step.OTHER, words)

    derivations, gains = {}, by_channel("Gain spread")
    for name, text in by_channel("Derivation").items():
        wave, early = map(float, gains.get(name, "0 0").split())
        steps = tuple(map(step, text.split(", ")))
        derivations[name] = Derivation(steps, gain_sd=(wave, early))
    eyes = re.search(f"^Ocular artefacts: ({'|'.join(Eyes)})$", description, re.M)
    return Provenance(derivations, Eyes(eyes[1]) if eyes else None)
