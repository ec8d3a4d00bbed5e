"""The options of a detector, of a replay and of a live session."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    field_validator,
    model_validator,
)

from mne_mrcp._utils import (
    Integer,
    Name,
    NameList,
    Names,
    NonNegative,
    Number,
    OptionError,
    Options,
    Positive,
    Probability,
    Renaming,
    Switch,
    Window,
    check_interval,
    check_number,
    field,
    option,
)
from mne_mrcp.io._internal import VOLT_UNITS

#: The most samples that a window may have in each channel.
MAX_TIMES = 2000
_MAX_WINDOW, _MAX_REACTION = 60, 10  # s; more is milliseconds taken for seconds
# The s for which a false alarm's score stays near its peak. One that starts this long
# before an armed window still fires in it.
_EXCURSION = 0.3

# The set-ups of Lin et al. (2016) and Li et al. (2018).
_LIN = {
    "l_freq": 0.05,
    "h_freq": 3.0,
    "window_length": 2.0,
    "step": 0.05,
    "align": "peak",
    "shifts": tuple(shift / 20 for shift in range(11)),
}
_LI = {
    "l_freq": 0.04,
    "h_freq": 3.0,
    "window_length": 1.0,
    "step": 0.02,
    "align": "peak",
    "shifts": (0.0,),
}
PAPERS: dict[str, dict[str, Any]] = {
    "lsda": _LIN,
    "lpp": _LIN,
    "matched_filter": _LI,
    "mf_svm": _LI,
}


def check_window(name: str, window: Any) -> tuple[float, float]:
    """Return a range of latencies that has a length, and is in seconds."""
    start, stop = check_interval(name, window)
    if not 0 < stop - start <= _MAX_WINDOW:
        raise OptionError(
            f"{option(name)} must be longer than 0 and at most {_MAX_WINDOW} s, not "
            f"{window!r}. Give it in seconds."
        )
    return start, stop


def _after_cue(window: Any) -> tuple[float, float]:
    """Return the armed time, in s from a cue. A number is its length."""
    start, stop = check_window("arm_window", window if np.ndim(window) else (0, window))
    if start < 0:
        raise OptionError(
            f"{option('arm_window')} cannot open before its cue, as {window!r} does."
        )
    return start, stop


_Interval = Window[Number, Number]
_HitWindow = Annotated[
    _Interval, AfterValidator(lambda pair: check_window("hit_window", pair))
]
_ArmWindow = Annotated[_Interval, BeforeValidator(_after_cue)]
_Blank = Annotated[NonNegative, Field(le=_MAX_WINDOW)]
_CueInterval = Annotated[Number, Field(ge=4, le=_MAX_WINDOW)]

_START_STOP = {"metavar": ("START", "STOP")}
_ONE_OR_TWO = {"metavar": "SECONDS", "nargs": "+"}
_REPEATED = {"metavar": "NAME", "action": "append", "type": str}


class TrainOptions(Options):
    """The detector."""

    fp_per_min: Positive = field(
        1.0,
        "The budget: the false positives a minute that are tolerable.",
        flag={"metavar": "RATE"},
    )
    picks: Any = field(
        None,
        "The channels. By default the good EEG channels, or else the CSD ones, except "
        "any whose name or signal is that of a muscle or a sensor.",
        python_type="str | list | None",
        flag={"metavar": "CHANNEL", "nargs": "+"},
    )
    hit_window: _HitWindow = field(
        (-0.5, 0.5),
        "The latencies from the onset that count as a hit.",
        unit="s",
        flag=_START_STOP,
    )
    refractory: Annotated[Positive, Field(le=600)] = field(
        2.0, "The least time between two detections.", unit="s"
    )
    reaction_time: _Interval | None = field(
        None,
        "The range of the time from a cue to its movement. With it, the events of the "
        "training are cues, and each movement is found in the EEG.",
        unit="s",
        flag=_START_STOP,
    )
    classify: Switch = field(
        False,
        "Label each detection with its kind: one of the descriptions, or event codes, "
        "that the training is given.",
    )
    blank: _Blank = field(
        0.0,
        "The time after each detection that is bridged, so that a stimulator's "
        "artefact reaches no filter. It must cover the artefact's tail.",
        unit="s",
    )
    arm_window: _ArmWindow | None = field(
        None,
        "The time after a cue for which a replay or a live session is armed, if it is "
        "given cues: its length, or its start and stop.",
        unit="s",
        python_type="float | (float, float) | None",
        flag=_ONE_OR_TWO,
    )
    fp_per_trial: Probability | None = field(
        None,
        f"A budget in place of {option('fp_per_min')}: the tolerable chance, such as "
        f"0.05, of a detection in an {option('arm_window')} that has no movement.",
        flag={"metavar": "CHANCE"},
    )

    @model_validator(mode="after")
    def _check_cues(self) -> Self:
        if self.fp_per_trial is not None and self.arm_window is None:
            raise OptionError(
                f"{option('fp_per_trial')} needs {option('arm_window')}: the time "
                "after each cue for which the detector is armed."
            )
        bounds = self.reaction_time
        if bounds and not -_MAX_REACTION <= bounds[0] < bounds[1] <= _MAX_REACTION:
            raise OptionError(
                f"{option('reaction_time')} must be a range of at most {_MAX_REACTION} "
                f"s from the cue, not {bounds!r}. Give it in seconds."
            )
        return self

    @property
    def budget(self) -> float:
        """The budget, as false positives a minute of armed time."""
        if self.fp_per_trial is None or self.arm_window is None:
            return self.fp_per_min
        start, stop = self.arm_window
        return 60 * self.fp_per_trial / (stop - start + _EXCURSION)

    @property
    def event_window(self) -> tuple[float, float]:
        """The latencies that can be a hit, from the events of the training."""
        earliest, latest = self.reaction_time or (0, 0)
        return earliest + self.hit_window[0], latest + self.hit_window[1]


class DetectorOptions(TrainOptions):
    """The parameters of a ContinuousDetector: those with a flag, and the others."""

    estimator: Any = field(
        None,
        'A scikit-learn classifier of windows, such as ``MRCPDetector("lsda")``.',
        python="It gets (n_windows, n_channels, n_times), or rows if it takes only "
        "those, scaled so that the training windows have an RMS of 1. Any parameter "
        "``info`` is set to describe them. None takes "
        ":class:`~mne_mrcp.decoding.WhitenedMatchedFilter`.",
        python_type="classifier | None",
    )
    threshold: Literal["budget", "knee"] | Number = field(
        "budget",
        "The score over which it fires, or the rule that sets it.",
        python='``"budget"`` keeps to ``fp_per_min``, and ``"knee"`` takes the knee of '
        "the ROC curve [Li2018]_. Both use out-of-fold scores of the training data.",
    )
    l_freq: Annotated[Number, Field(ge=1e-3)] = field(
        0.05,
        "The cut-off of the order-2 Butterworth high-pass. Most of an MRCP is lost if "
        "it is over about 0.1.",
        unit="Hz",
    )
    h_freq: Positive = field(
        8.0, "The cut-off of the low-pass, of the same kind.", unit="Hz"
    )
    window_length: Number = field(2.0, "The length of a window.", unit="s")
    step: Annotated[Number, Field(ge=0.001, le=0.5)] = field(
        0.04,
        "The time between decisions, and between the samples of a window. It is "
        "rounded to a whole number of input samples.",
        unit="s",
    )
    align: Literal["onset", "peak"] = field(
        "onset",
        f"What {option('shifts')} count from: each onset, or the negative peak of the "
        "average.",
    )
    shifts: tuple[float, ...] | None = field(
        None,
        "Where the training windows of each movement end. Earlier ones give earlier "
        "detections, and fewer. By default three that are a step apart: 0.7 of the way "
        f"through {option('hit_window')}, or at the peak.",
        unit="s",
        python_type="list of float | None",
    )
    dwell: Annotated[NonNegative, Field(le=10)] = field(
        0.0, "How long the score must stay over the threshold.", unit="s"
    )
    reject: Annotated[Number, Field(gt=1)] | None = field(
        5.0,
        "A quick rise or a peak-to-peak amplitude of this many times a channel's "
        "median is an artefact. None turns that gate off. Flat and NaN samples are "
        "always gated.",
    )

    @field_validator("shifts", mode="before")
    @classmethod
    def _check_shifts(cls, value: Any) -> list[float] | None:
        if value is None:
            return None
        shifts = np.atleast_1d(np.asarray(value, object))
        if shifts.ndim != 1 or not 0 < shifts.size <= 100:
            raise ValueError(f"shifts must be 1 to 100 times in s, not {value!r}.")
        limits = {"at_least": -_MAX_WINDOW, "at_most": _MAX_WINDOW}
        return [check_number("Each of shifts", shift, **limits) for shift in shifts]


class Overrides(Options):
    """In place of the detector's own settings."""

    # Not `threshold`, which is that of an onset in the same command.
    score_threshold: Number | None = field(
        None,
        "The score over which it fires.",
        flag={"name": "--threshold", "metavar": "SCORE"},
    )
    blank: _Blank | None = field(
        None, "Bridge this long after each detection, for a stimulator.", unit="s"
    )
    arm_window: _ArmWindow | None = field(
        None,
        "The armed time after a cue: its length, or its start and stop.",
        unit="s",
        flag=_ONE_OR_TWO,
    )
    hold_if_unreliable: Switch = field(
        True, "Send nothing while the budget of false alarms does not hold."
    )


class ReplayOptions(Options):
    """The replay."""

    armed: Names = field(
        (), "Fire only after these cues.", flag=_REPEATED | {"name": "--arm-on"}
    )
    blanked: Names = field(
        (),
        "Also bridge these annotations, for their duration.",
        flag=_REPEATED | {"name": "--blank-on"},
    )
    hit_window: _HitWindow | None = field(
        None,
        "The latencies that count as a hit, if not the detector's.",
        unit="s",
        flag=_START_STOP,
    )


class SourceOptions(Options):
    """The streams."""

    stream: Name | None = field(
        None, "The EEG stream. By default, the one of the type EEG.", none=""
    )
    unit: Name | None = field(
        None,
        "Its unit, if it states none or a wrong one.",
        flag={"choices": list(VOLT_UNITS), "metavar": None},
    )
    channel_names: NameList | None = field(
        None, "The names of all its channels, in order, such as C3,Cz,C4,AUX.", none=""
    )
    rename: Renaming = field({}, "Or new names for some, as in Ch0=Cz,Ch1=C3.")
    emg_stream: Name | None = field(
        "", "A stream of EMG to save too, or none. By default the one of that type."
    )
    marker_stream: Names | None = field(
        (),
        "Save the markers of these streams. By default, of all of the type Markers.",
    )
    duration: Positive | None = field(None, "Stop after this long.", unit="s")
    timeout: Positive = field(
        30.0, "How long to wait for the streams at the start.", unit="s"
    )
    max_jitter: NonNegative = field(
        0.1, "A larger jump in the timestamps is a gap.", unit="s"
    )


class CueOptions(Options):
    """The patient's cues."""

    interval: Window[_CueInterval, _CueInterval] = field(
        (7.0, 10.0), "The range of the time from one cue to the next.", unit="s"
    )


class RecordOptions(SourceOptions, CueOptions):
    """The calibration."""

    rest: Annotated[NonNegative, Field(le=3600)] = field(
        180.0, "The rest before the movements.", unit="s"
    )
    movements: Annotated[Integer, Field(ge=0, le=1000)] = field(
        30, "The number of movements. With 0, it records rest alone."
    )
    self_paced: Switch = field(
        False,
        "Show no cues, and allow the time for so many movements. EMG or a marker must "
        "tell when they are.",
    )
    emg: Names = field(
        (),
        "The EMG channel of the muscle that moves, or a bipolar pair. By default the "
        "only one.",
    )
    events: Names = field((), "Or the marker of each movement.", flag=_REPEATED)
    window: Switch = field(
        True, "Open the two windows. Without, the cues are printed, and sent over LSL."
    )

    @model_validator(mode="after")
    def _check_plan(self) -> Self:
        if not (self.rest or self.movements):
            raise OptionError(f"Give some {option('rest')} or {option('movements')}.")
        if self.emg and self.events:
            raise OptionError(f"Give {option('emg')} or {option('events')}, not both.")
        return self


class StimulatorOptions(Options):
    """The stimulator's input."""

    serial: Name | None = field(
        None,
        "Trigger it through this serial port, such as COM3 or /dev/ttyUSB0.",
        flag={"metavar": "PORT"},
        none="",
    )
    serial_signal: Literal["pulse", "byte", "rts", "dtr"] = field(
        "pulse",
        "A pulse is the code and then a zero, as trigger boxes take it. A byte is the "
        "code alone. The others are a pulse on that control line.",
    )
    serial_code: Annotated[Integer, Field(ge=1, le=255)] = field(1, "The byte.")
    baud: Annotated[Integer, Field(ge=300, le=4_000_000)] = field(
        115_200, "The port's speed."
    )
    pulse_width: Annotated[Positive, Field(le=0.5)] = field(
        0.01, "The length of a pulse.", unit="s"
    )
    max_rate: Annotated[Integer, Field(ge=1, le=60)] = field(
        20, "The most pulses in any minute. They are also at least 1 s apart."
    )


class LiveOptions(SourceOptions, Overrides, CueOptions, StimulatorOptions):
    """The session."""

    cues: Switch = field(
        False,
        "Show the patient's screen, with feedback at each trigger, and with the cues "
        "of record if the detector is armed by cues.",
    )
    arm_stream: Name | None = field(
        None, "Or fire only after this stream's markers.", none=""
    )
    arm_on: Names = field((), "Arm on this marker alone.", flag=_REPEATED)
    always_armed: Switch = field(
        False, "Run a detector that was trained on cues without any."
    )
    allow_chance: Switch = field(
        False, "Run a detector that was no better than chance, as for a sham."
    )
    markers: Name = field("mne-mrcp", "The name of the marker stream to send.")
    scores: Name | None = field(
        "", "The name of the stream of scores, or none. By default MARKERS-score."
    )
    max_delay: Positive = field(
        0.5, "An older detection is logged, but not sent.", unit="s"
    )

    @model_validator(mode="after")
    def _check_session(self) -> Self:
        if not self.markers:
            raise OptionError(
                f"{option('markers')} needs a name for the marker stream."
            )
        if self.arm_stream == self.markers:
            raise OptionError(
                f"{option('arm_stream')} names the detector's own markers."
            )
        if self.arm_stream and (self.cues or self.always_armed):
            other = option("cues" if self.cues else "always_armed")
            raise OptionError(f"Give {option('arm_stream')} or {other}, not both.")
        if self.serial is None and (
            unused := self.model_fields_set
            & set(StimulatorOptions.specs()) - {"serial"}
        ):
            raise OptionError(f"{option(min(unused))} needs {option('serial')}.")
        return self
