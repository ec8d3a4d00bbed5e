"""Cut the jerks that a test can use, and say why each of the others cannot be."""

from dataclasses import dataclass, replace

import mne
import numpy as np

from mne_mrcp._utils import Array, bin_means, channels_of_type, is_auto, samples_per
from mne_mrcp.measures.backaverage._sources import SENSORIMOTOR, Montage
from mne_mrcp.preprocessing import TrialRecord
from mne_mrcp.preprocessing._internal import (
    Action,
    Movements,
    TooFewTrialsError,
    TrialRecipe,
    drop_reason,
    outliers,
    run_pipeline,
)

_N_BINS = 30  # of the window, in which a trial's noise is judged
_TOO_SOON = "too soon after another jerk"


@dataclass(frozen=True)
class JerkTrials:
    """Unfiltered EEG around some jerks, and why each of the others is left out."""

    epochs: mne.BaseEpochs | None
    reasons: Array  # of str, empty for a jerk that is kept

    def __len__(self) -> int:
        return int(np.sum(self.reasons == ""))

    def left_out(self, unwanted: Array, reason: str) -> "JerkTrials":
        """Give these trials less some, which a mask over the kept ones marks."""
        if self.epochs is None or not unwanted.any():
            return self
        reasons = self.reasons.copy()
        reasons[np.flatnonzero(reasons == "")[unwanted]] = reason
        return JerkTrials(None if unwanted.all() else self.epochs[~unwanted], reasons)


def cut_jerks(
    raw: mne.io.BaseRaw, recipe: TrialRecipe, jerks: Movements, record: TrialRecord
) -> JerkTrials:
    """Run the pipeline for every jerk."""
    epochs = run_pipeline(raw, recipe, record, [jerks])
    reasons = [drop_reason(why) for why in epochs.drop_log]
    return JerkTrials(epochs, np.array(reasons, object))


def cut_isolated(
    raw: mne.io.BaseRaw, recipe: TrialRecipe, jerks: Movements, is_isolated: Array
) -> JerkTrials:
    """Run it for some jerks only, as a thousand long epochs would fill the memory."""
    reasons = np.full(is_isolated.size, _TOO_SOON, object)
    own = {n: getattr(jerks, n)[is_isolated] for n in ("times", "labels", "durations")}
    if not is_isolated.any():
        return JerkTrials(None, reasons)
    try:
        cut = cut_jerks(raw, recipe, replace(jerks, **own), TrialRecord())
    except TooFewTrialsError:
        reasons[is_isolated] = "too near an end, a break or a BAD span"
        return JerkTrials(None, reasons)
    reasons[is_isolated] = cut.reasons
    return JerkTrials(cut.epochs, reasons)


def quiet_before(jerks: Movements, recovery: float = 0.0) -> Array:
    """Give the time since the last burst's end, or ``recovery`` after its onset."""
    ends = jerks.times + np.fmax(jerks.durations, recovery)
    return np.asarray(jerks.times - np.r_[-np.inf, ends[:-1]] + 1e-9)


def without_crowded(trials: JerkTrials, is_isolated: Array) -> JerkTrials:
    """Leave out the jerks that follow another too closely."""
    return trials.left_out(~is_isolated[trials.reasons == ""], _TOO_SOON)


def without_noisy(
    trials: JerkTrials,
    montage: Montage,
    window: tuple[float, float],
    reject: float | str | None,
) -> JerkTrials:
    """Judge the sensorimotor channels in a window before the jerk's own artefact."""
    from scipy.signal import detrend

    if trials.epochs is None or reject is None:
        return trials
    times, is_far = trials.epochs.times, montage.distances("Cz") > SENSORIMOTOR
    judges = np.array(montage.ch_names)[~is_far | is_far.all()].tolist()
    span = np.flatnonzero((times >= window[0]) & (times <= window[1]))
    if span.size < 3:
        return trials
    width = samples_per((window[1] - window[0]) / _N_BINS, times)
    rows = detrend(bin_means(trials.epochs.get_data(judges), span, width))
    if is_auto(reject):
        return trials.left_out(outliers(rows), "far noisier than the others")
    is_large = np.ptp(rows, axis=-1).max(axis=1) > reject
    return trials.left_out(is_large, "over the amplitude limit")


def as_reviewed(
    trials: JerkTrials, judged: JerkTrials, jerks: Movements
) -> tuple[JerkTrials, Array]:
    """Let a reviewer overrule ``without_noisy``, and mark the jerks it changes."""
    is_usable, is_kept = trials.reasons == "", judged.reasons == ""
    restored = is_usable & ~is_kept & np.isin(jerks.times, jerks.decided(Action.KEEP))
    dropped = is_kept & np.isin(jerks.times, jerks.decided(Action.DROP))
    if not (restored | dropped).any():
        return judged, dropped
    reasons = np.select([restored, dropped], ["", "by hand"], judged.reasons)
    left = trials.left_out((reasons != "")[is_usable], "")
    return replace(left, reasons=reasons), restored | dropped


def good_eeg(info: mne.Info) -> list[str]:
    """Give the names of the good EEG channels."""
    return [info["ch_names"][index] for index in channels_of_type(info, ["eeg"])]
