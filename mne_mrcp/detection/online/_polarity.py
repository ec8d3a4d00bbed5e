"""Tell inverted EEG from the sign of a matched filter's largest outputs.

The odd part of the score, half its change when the EEG is inverted, is symmetric at
rest. Movements add positive excursions, or negative ones if the polarity is inverted.
Page's cumulative sum adds up the heights of those that noise seldom reaches.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from mne_mrcp._utils import Array
from mne_mrcp.detection.online._frontend import Windows
from mne_mrcp.detection.online._model import Model

# These were set on the recordings of benchmarks/detection_safety.py.
_EXCURSION_GAP = 1.5  # s; nearer crossings are one wave with its side lobes
_NOISE_LEVEL, _MAX_HEIGHT = (
    3.0,
    1.0,
)  # SDs of rest; heights count from the first, or more
_USUAL_EVEN, _MAX_EVEN = 0.3, 0.8  # SDs between the score and its odd part
_LIMIT = 3.5  # of the sum, either way; so it takes four excursions or more
_MAX_SIDE_LOBE, _MAX_HIGH_PASS = 0.6, 0.1  # and Hz, where that is not known
_LEAK = 0.5 / 60  # of a positive sum, a second: more than rest adds


def shows_polarity(model: Model) -> bool:
    """Tell whether a movement's score is mostly positive, as a high-pass may undo."""
    if model.validation is None:
        return model.scorer.is_whitened and model.sampling.l_freq <= _MAX_HIGH_PASS
    return model.scorer.is_whitened and model.validation.side_lobe < _MAX_SIDE_LOBE


class Polarity(NamedTuple):
    """The evidence so far."""

    inverted: bool = False
    evidence: float = 0.0
    peak: float = 0.0  # of the excursion that is under way
    last: float = -math.inf  # the time of the latest crossing

    def follow(
        self, model: Model, windows: Windows, scores: Array
    ) -> tuple[Self, list[int]]:
        """Take new scores. Return the new state, and where ``inverted`` flips."""
        inverted, evidence, peak, last = self
        changes, level = [], max(_NOISE_LEVEL, model.threshold) - _USUAL_EVEN
        large = (np.abs(scores) > level - _MAX_EVEN).nonzero()[0]
        if not (large.size or peak):
            return self, []
        times, odd = windows.samples / model.sampling.sfreq, np.zeros(scores.size)
        for which, X in windows.batches(large):
            odd[which] = (scores[which] - model.scorer(-X)) / 2
        crossings = (np.abs(odd) > level).nonzero()[0].tolist()
        for index in [*crossings, None]:
            time = times[-1 if index is None else index]
            if peak and time > last + _EXCURSION_GAP:
                evidence -= math.copysign(min(abs(peak) - level, _MAX_HEIGHT), peak)
                evidence, peak = min(max(evidence, -_LIMIT), _LIMIT), 0.0
                if evidence < _LIMIT / 2 if inverted else evidence == _LIMIT:
                    inverted = not inverted
                    changes.append(
                        int(times.searchsorted(last + _EXCURSION_GAP, "right"))
                    )
            if index is not None:
                if evidence > 0 and not inverted:
                    evidence = max(0, evidence - _LEAK * (time - last))
                peak, last = max(peak, float(odd[index]), key=abs), float(time)
        return type(self)(inverted, evidence, peak, last), changes
