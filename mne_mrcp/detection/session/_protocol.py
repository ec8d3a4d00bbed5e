"""What the patient is asked to do, and how a recording says so."""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from enum import StrEnum
from typing import Self

import mne
from numpy.random import default_rng

from mne_mrcp._utils import store_record, stored_records
from mne_mrcp.io._internal import check_format

_FORMAT, _VERSION = "mne-mrcp recording", 1
#: What a detector of our cues gets. The reaction times and the window are those of
#: "Calibration from cues" and "Through a session" in doc/benchmarks/detection.rst.
REACTION_TIME, CUED_SETTINGS = (0.2, 1.5), {"arm_window": 2.5, "fp_per_trial": 0.05}
_CUE_LENGTH = 2.5  # s on the screen
_LEAD_IN = 5.0  # s before the first cue
_GO_PER_NO_GO = 4


class Prompt(StrEnum):
    """What the patient's screen shows. The first four are annotated under this name."""

    REST = "rest"
    SELF_PACED = "self-paced"
    GO = "cue/go"
    NO_GO = "cue/no-go"
    WAIT = "wait"
    FEEDBACK = "feedback"


#: A prompt, and for how many s it stays.
Step = tuple[Prompt, float]


def cue_steps(interval: tuple[float, float], n_movements: float) -> Iterator[Step]:
    """Yield cues at random intervals. One in five, never the first, is not to move."""
    rng = default_rng()  # unseeded, so that a patient cannot learn the order
    yield Prompt.WAIT, _LEAD_IN
    while n_movements > 0:
        cues = [Prompt.GO] * int(min(n_movements, _GO_PER_NO_GO))
        n_movements -= len(cues)
        if len(cues) == _GO_PER_NO_GO:
            cues.insert(rng.integers(1, len(cues) + 1), Prompt.NO_GO)
        for cue in cues:
            yield cue, _CUE_LENGTH
            yield Prompt.WAIT, rng.uniform(*interval) - _CUE_LENGTH


@dataclass(frozen=True)
class Protocol:
    """What marks the movements in a recording of ours. Annotations give the rest."""

    emg: tuple[str, ...] = ()
    events: tuple[str, ...] = ()

    def store(self, info: mne.Info) -> None:
        """Put it in an Info, in place."""
        content = {"format": _FORMAT, "version": _VERSION, **asdict(self)}
        store_record(info, _FORMAT, json.dumps(content))

    @classmethod
    def of(cls, info: mne.Info) -> Self | None:
        """Read it, if ``record`` made the recording."""
        for text in stored_records(info, _FORMAT):
            check_format(
                content := json.loads(text), _FORMAT, _VERSION, "The recording"
            )
            return cls(tuple(content["emg"]), tuple(content["events"]))
        return None
