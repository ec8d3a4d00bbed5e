"""Record in an Info how its channels were derived from the recorded ones.

Each fact has a line of ``info["description"]``, which survives averaging and FIF.
"""

import json
from enum import StrEnum
from typing import Any

#: In a derivation, these words tell a fit that its trials no longer overlap.
OVERLAP_REGRESSED = "overlap regressed"
_EYES, _GAIN = "Ocular artefacts: ", "Gain spread"


class Eyes(StrEnum):
    """What is known of ocular artefacts in a signal, from the best to the worst."""

    QUIET = "quiet"
    CORRECTED = "corrected"
    IGNORED = "ignored"
    UNCHECKED = "unchecked"
    LOCKED = "locked"

    @property
    def sentence(self) -> str:
        """The same, for people."""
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


def _key(ch_name: str, fact: str = "Derivation") -> str:
    # As JSON, a name is ASCII on one line, and no name's key starts another's.
    return f"{fact} of {json.dumps(ch_name)}: "


def _write(info: Any, key: str, text: str) -> None:
    lines = info["description"].split("\n") if info["description"] else []
    lines = [line for line in lines if not line.startswith(key)]
    info["description"] = "\n".join([*lines, key + text] if text else lines) or None


def _read(info: Any, key: str) -> str:
    lines = (info["description"] or "").split("\n")
    return next((line.removeprefix(key) for line in lines if line.startswith(key)), "")


def set_derivation(info: Any, ch_name: str, text: str) -> None:
    """Replace a channel's derivation, in place. Empty text removes it."""
    _write(info, _key(ch_name), " ".join(text.split()))


def derivation_of(info: Any, ch_name: str) -> str:
    """Give a channel's derivation, or an empty string."""
    return _read(info, _key(ch_name))


def set_gain_spread(info: Any, ch_name: str, spread: tuple[float, float]) -> None:
    """Record, in place, the doubt of learned weights that an average cannot show.

    It is the relative SD, over trials, of the sizes of the wave and its early part.
    """
    _write(info, _key(ch_name, _GAIN), "{:.3g} {:.3g}".format(*spread))


def gain_spread_of(info: Any, ch_name: str) -> tuple[float, float]:
    """Give that doubt, or zeros."""
    wave, early = (_read(info, _key(ch_name, _GAIN)) or "0 0").split()
    return float(wave), float(early)


def set_eyes(info: Any, eyes: Eyes) -> None:
    """Record the outcome of the ocular correction, in place."""
    _write(info, _EYES, eyes)


def eyes_of(info: Any) -> Eyes | None:
    """Give that outcome, or None for data that has not been through it."""
    return {str(eyes): eyes for eyes in Eyes}.get(_read(info, _EYES))
