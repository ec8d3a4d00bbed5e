"""Turn Epochs, lists of Epochs and arrays into one form, and check it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import mne
import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_array, column_or_1d
from sklearn.utils.multiclass import check_classification_targets

from mne_mrcp._utils import (
    DATA_TYPES,
    Array,
    channel_types,
    channels_of_type,
    check_number,
    check_type,
    listing,
    match_channels,
    warn,
    without_non_scalp,
)

#: What an estimator takes as ``X``.
TrialsLike: TypeAlias = mne.BaseEpochs | Sequence[mne.BaseEpochs] | ArrayLike

_SLOW_BAND = 3.0  # Hz: the low-pass of Lin et al. (2016) and Li et al. (2018)
# The least power of the slow band, as a share of the passband's. EEG has more than 1,
# white noise has 1, and a band-pass from 8 Hz leaves under 0.005 in windows of 0.5 s.
_MIN_POWER_RATIO = 0.02
# Strong mains hum fills up to this many bins under a Hann window: it is no band.
_HUM_BINS = 8
_MIN_SAMPLES, _MAX_TRIALS = 32, 64
_MAX_CHANNELS = 257  # of EGI's largest net
_MAX_STEP_SDS = 2.0  # times the sampling error


@dataclass(frozen=True)
class Trials:
    """Data of shape (trials, channels, times), and what is known about it.

    Our estimators accept it as ``X``, so a composite can hand names and rates to its
    steps without keeping any MNE object.
    """

    data: Array
    ch_names: list[str] | None = None
    sfreq: float | None = None
    #: Channel positions in m, shape (channels, 3); NaN where unknown.
    positions: Array | None = None
    #: The names of the channels that were left out as bad.
    bads: list[str] = field(default_factory=list)
    #: True if the data came as a 2-D array, which is one channel.
    is_2d: bool = False
    #: The time of the first sample in s.
    tmin: float | None = None
    #: True if the channels are electrodes, whose unit in MNE is the volt.
    in_volts: bool = False
    #: The high-pass in Hz that the Info states.
    highpass: float = 0.0
    #: The event code of each trial, and the name of each code.
    codes: Array | None = None
    event_names: dict[int, str] = field(default_factory=dict)

    def subset(self, rows: Array) -> "Trials":
        """Return some of the trials."""
        codes = None if self.codes is None else self.codes[rows]
        return replace(self, data=self.data[rows], codes=codes)

    def need_sfreq(self, purpose: str) -> float:
        """Return the sampling rate, which is never guessed."""
        if self.sfreq is None:
            raise ValueError(
                f"{purpose} needs the sampling rate, which an array does not have. "
                "Pass Epochs, or set info=epochs.info."
            )
        return self.sfreq

    def need_names(self, purpose: str) -> list[str]:
        """Return the channel names, which are never guessed."""
        if self.ch_names is None:
            raise ValueError(
                f"{purpose} needs channel names, which an array does not have. Pass "
                "Epochs, or set info= to an Info with the channels of the array."
            )
        return self.ch_names

    def count_samples(self, duration: float | None) -> int:
        """Return the samples in the last ``duration`` s of the window; all if None."""
        n_times = self.data.shape[2]
        if duration is None:
            return n_times
        check_number("duration", duration, above=0)
        sfreq = self.need_sfreq("duration")
        count = round(duration * sfreq)
        if not 1 <= count <= n_times:
            raise ValueError(
                f"duration must be from one sample to the window's {n_times / sfreq:g} "
                f"s, not {duration:g} s."
            )
        return count


def is_time_series(data: Array) -> bool:
    """Tell whether a matrix's columns are times, and not channels.

    Neighbouring samples of EEG correlate, and differ by an amount of steady variance.
    Channels lack one or the other. Rows longer than any cap are times.
    """
    steps = np.diff(data, axis=1).var(axis=0)
    if data.shape[1] > _MAX_CHANNELS or not steps.all():
        return True
    is_smooth = np.median(steps) < data.var(axis=0).mean()  # a correlation over 0.5
    # The log of a normal sample's variance has an SD of about sqrt(2 / n).
    is_steady = np.log(steps).std() < _MAX_STEP_SDS * np.sqrt(2 / len(data))
    return bool(is_smooth and is_steady)


def as_epochs_list(X: TrialsLike) -> list[mne.BaseEpochs] | None:
    """Return ``X`` as a list of Epochs, or None if it is not made of Epochs."""
    if isinstance(X, mne.io.BaseRaw | mne.Evoked):
        raise TypeError(
            f"X must be Epochs or an array of trials, not {type(X).__name__}. Cut the "
            "recording into epochs, or use ContinuousDetector."
        )
    if isinstance(X, mne.BaseEpochs):
        return [X]
    if isinstance(X, list | tuple) and any(isinstance(x, mne.BaseEpochs) for x in X):
        for item in X:
            check_type("Each item of X", item, mne.BaseEpochs, "Epochs")
        return list(X)
    return None


def data_picks(info: mne.Info) -> list[int]:
    """Return the good channels of the first data type that is there, EEG first.

    EMG, EOG and stim channels are never used, since they would leak the label.
    """
    present = set(channel_types(info))
    kind = next((kind for kind in DATA_TYPES if kind in present), "misc")
    picks = without_non_scalp(info, channels_of_type(info, [kind]))
    if not picks:
        raise ValueError(
            f"There is no good EEG or other data channel in {listing(info['ch_names'])}"
            ". Check the channel types and info['bads']."
        )
    return picks


def trials_from_info(
    data: Array, info: mne.Info, picks: Sequence[int], **known: Any
) -> Trials:
    """Make Trials of data that holds the channels ``picks`` of an Info."""
    return Trials(
        data,
        ch_names=[str(info["ch_names"][pick]) for pick in picks],
        sfreq=float(info["sfreq"]),
        highpass=float(info["highpass"] or 0),
        positions=np.array([info["chs"][pick]["loc"][:3] for pick in picks]),
        bads=[str(name) for name in info["bads"]],
        in_volts=info.get_channel_types(picks[:1])[0] in ("eeg", "ecog", "seeg", "dbs"),
        **known,
    )


def from_epochs(
    parts: Sequence[mne.BaseEpochs], ch_names: Sequence[str] | None
) -> Trials:
    """Stack Epochs, with the named channels or else the good data channels."""
    first = parts[0]
    if ch_names is None:
        info = first.info.copy()
        bads = {name for part in parts for name in part.info["bads"]}
        info["bads"] = [name for name in first.ch_names if name in bads]
        picks = data_picks(info)
    else:
        info, picks = first.info, match_channels(ch_names, first.ch_names)
    names = [first.ch_names[pick] for pick in picks]
    blocks, codes, used_bads = [], [], set()
    event_names: dict[int, str] = {}
    for part in parts:
        if len(part.times) != len(first.times) or not math.isclose(
            part.info["sfreq"], info["sfreq"], rel_tol=1e-6
        ):
            raise ValueError(
                "The Epochs in X differ in sampling rate or length. Resample and crop "
                "them alike."
            )
        same = part.ch_names == first.ch_names
        own = picks if same else match_channels(names, part.ch_names)
        used_bads |= {part.ch_names[pick] for pick in own} & set(part.info["bads"])
        if not part.preload:
            # Loading drops bad epochs, which must not change the caller's object.
            with mne.use_log_level("error"):
                part = part.copy().load_data()
        if len(part):
            blocks.append(part.get_data(copy=False)[:, own])
            codes.append(part.events[:, 2])
            event_names |= {int(code): name for name, code in part.event_id.items()}
    if not blocks:
        raise ValueError("X has no epochs. See epochs.drop_log for the reasons.")
    if used_bads:
        warn(
            f"Channels {listing(sorted(used_bads))} are marked bad, but the fit uses "
            "them. Interpolate them, or fit again without them."
        )
    return trials_from_info(
        as_array(np.concatenate(blocks)),
        info,
        picks,
        tmin=float(first.tmin),
        codes=np.concatenate(codes),
        event_names=event_names,
    )


def as_array(X: Any) -> Array:
    """Return ``X`` as floats with two or three axes."""
    plain = type(X) is np.ndarray and X.dtype == np.float64 and X.ndim > 1 and X.size
    # check_array takes longer than a whole prediction on one live window.
    array = (
        X
        if plain
        else check_array(X, dtype=np.float64, allow_nd=True, ensure_all_finite=False)
    )
    if array.ndim > 3 or not array.size:
        raise ValueError(
            "X must have shape (trials, channels, times) or (trials, times), with no "
            f"empty axis, not {array.shape}."
        )
    return array


def read_labels(trials: Trials, y: ArrayLike | None, owner: str) -> Array:
    """Return one class label for each trial; from the event names if ``y`` is None."""
    if y is None:
        if trials.codes is None:
            raise ValueError(
                f"{owner} requires y to be passed, but the target y is None. Give a "
                "label for each trial."
            )
        return np.array([trials.event_names[int(code)] for code in trials.codes])
    labels = column_or_1d(y, warn=True)
    if len(labels) != len(trials.data):
        raise ValueError(
            f"There are {len(trials.data)} trials but {len(labels)} labels. If epochs "
            "were dropped, keep the matching labels with y[epochs.selection], or use "
            "epochs.events[:, 2]."
        )
    if labels.dtype.kind == "f" and not np.isfinite(labels).all():
        raise ValueError("y has NaN or infinity. Drop the trials that have no label.")
    check_classification_targets(labels)
    return labels


def encode_labels(
    trials: Trials, y: ArrayLike | None, owner: str
) -> tuple[Array, Array]:
    """Return the sorted classes, at least two, and each trial's index among them."""
    classes, index = np.unique(read_labels(trials, y, owner), return_inverse=True)
    if len(classes) < 2:
        raise ValueError(
            f"{owner} needs trials of two or more classes, but y has only one class, "
            f"{listing(classes)}."
        )
    return classes, index


def class_names(trials: Trials, classes: Array, index: Array) -> list[str]:
    """Name the classes: by ``event_id`` if the labels are the event codes."""
    if trials.codes is not None and classes[index].tolist() == trials.codes.tolist():
        return [trials.event_names[int(code)] for code in classes]
    return [str(label) for label in classes]


def warn_of_lost_slow_band(trials: Trials, owner: str) -> None:
    """Warn if the Info or the spectrum shows a high-pass above the MRCP's band."""
    if trials.highpass >= _SLOW_BAND:
        sign = f"were high-passed at {trials.highpass:g} Hz"
    elif _lacks_slow_power(trials.data, trials.sfreq):
        sign = "have almost no power at low frequencies"
    else:
        return
    warn(
        f"{owner} reads slow potentials, below {_SLOW_BAND:g} Hz, but the trials "
        f"{sign}. High-pass at 0.1 Hz or less. MOABB's default of 8 to 32 Hz removes "
        "the MRCP: use mne_mrcp.benchmark.MRCPParadigm."
    )


def _lacks_slow_power(data: Array, sfreq: float | None) -> bool:
    n_times = data.shape[2]
    if n_times < _MIN_SAMPLES:
        return False
    data, taper = data[:: -(-len(data) // _MAX_TRIALS)], np.hanning(n_times)
    data = data - np.average(data, axis=2, weights=taper)[..., None]
    power = np.median(np.abs(np.fft.rfft(data * taper)) ** 2, axis=(0, 1))[1:]
    n_slow = max(1, int(_SLOW_BAND * n_times / sfreq)) if sfreq else 1
    passband = np.sort(power)[-_HUM_BINS - 1]
    return bool(power[:n_slow].max() < _MIN_POWER_RATIO * passband)
