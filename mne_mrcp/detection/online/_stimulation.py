"""Find a stimulator's artefact after a trigger, so that it can be bridged."""

import math
from collections.abc import Sequence

import numpy as np

from mne_mrcp._utils import Array
from mne_mrcp.detection.online._frontend import abs_changes
from mne_mrcp.detection.online._model import Model

# These were set on the pulses of benchmarks/detection_safety.py.
_WATCH = 2.0  # s after a trigger in which an artefact may start
_HOLD = 1.0  # s that are bridged after its last sample, for what is left of its tail
_MAX_HOLD = 10.0  # s after a trigger; the filters then start afresh
_STEP_RATIO = 3.0  # a first difference, over each second's largest in the calibration
_TAIL_RATIO = 0.5  # a distance from the level before it, over the peak-to-peak limit
_MAINS = 50.0  # Hz


class ArtefactGuard:
    """Watch the samples after each trigger. It replaces its arrays, like FrontEnd."""

    def __init__(self, model: Model):
        self.until: float = -math.inf  # the sample at which the watch ends
        self.bridged_until: float = -math.inf
        self.previous: Array | None = None  # the sample before the next
        self._deadline = -math.inf
        self._gate, sfreq = model.gate, model.sampling.sfreq
        self.n_watch, self.n_hold = round(_WATCH * sfreq), round(_HOLD * sfreq)
        self._n_blank = round(model.blank * sfreq)
        self._n_longest = round(_MAX_HOLD * sfreq) + self._n_blank
        change = model.limits.change[:, None]
        self._step = _STEP_RATIO * change
        if model.gate is not None:
            hum = change * max(1, sfreq / (2 * np.pi * _MAINS))  # at most
            self._tail = _TAIL_RATIO * model.gate[1][:, None] + hum

    def start(self, sample: int) -> None:
        """Watch from the sample after a trigger."""
        if self._gate is not None:
            self.until = sample + self._n_blank + self.n_watch
            self._deadline = sample + self._n_longest

    def find(
        self,
        data: Array,
        previous: Array | None,
        level: Array | None,
        bad: Sequence[int],
    ) -> Array:
        """Return the indices of the samples that step, or are far from ``level``."""
        if self._gate is None:
            return np.empty(0, int)
        before = data[:, 0] if previous is None else previous
        over = abs_changes(data, before) > self._step
        if level is not None:
            over |= np.abs(data - level) > self._tail
        if not over.any():
            return np.empty(0, int)
        over[list(bad)] = False
        # A stimulator reaches many electrodes. One alone is the quality monitor's.
        return np.flatnonzero(over.sum(axis=0) >= min(2, len(over) - len(bad)))

    def hold(self, sample: int) -> None:
        """Bridge until well after a sample of an artefact."""
        self.bridged_until = min(sample + 1 + self.n_hold, self._deadline)
        self.until = min(max(self.until, self.bridged_until + 1), self._deadline)

    def is_exhausted(self, sample: int) -> bool:
        """Whether an artefact has lasted as long as it can be bridged."""
        return sample == self._deadline == self.bridged_until
