"""Every option on the way from a recording to its trials, declared once."""

import os
from collections.abc import Sequence
from enum import Flag, auto
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import mne
import numpy as np
from pydantic import Field, field_validator, model_validator

from mne_mrcp._utils import (
    Auto,
    Name,
    NameList,
    Names,
    NonNegative,
    Number,
    OptionError,
    Options,
    Positive,
    Renaming,
    Switch,
    Voltage,
    Window,
    check_type,
    field,
    option,
)
from mne_mrcp.preprocessing._corrections import Corrections
from mne_mrcp.preprocessing._memo import Memo

SensorKind = Literal["auto", "force", "angle", "acceleration", "button", "envelope"]
Ring = Literal["auto", "small", "large"]
_PER_RUN = {"action": "append"}
_PATH_PER_RUN = _PER_RUN | {"type": Path, "metavar": "FILE"}
_AS_TYPED = {"action": "store", "type": str, "metavar": "CHANNEL"}


def descriptions(events: Any) -> list[str] | None:
    """Give the descriptions that ``events`` names, each once, or None for arrays."""
    names = [str(events)] if isinstance(events, str | int | np.integer) else events
    if not isinstance(names, Sequence | np.ndarray) or len(names) == 0:
        return None
    if not any(isinstance(name, str) for name in names):
        return None
    for name in names:
        if not isinstance(name, str):
            raise TypeError(
                f"events mixes descriptions with {name!r}. Give strings only."
            )
    return list(dict.fromkeys(map(str, names)))


class Use(Flag):
    """What the data is prepared for."""

    AVERAGE = auto()  # filtered epochs, to be averaged and labelled
    PREMOVEMENT = auto()  # unfiltered epochs, with no sample read outside them
    CAUSAL = auto()  # a continuous recording, for a detector


class OnsetOptions(Options):
    """Movements in a raw recording."""

    section = "onsets"

    emg: Names = field(
        (),
        "Detect the onsets in this EMG channel, or in a bipolar pair such as "
        "EXG1,EXG2. With no source at all, the only channel of type EMG is taken, "
        "except for a detector.",
        flag=_AS_TYPED,
    )
    sensor: Names = field(
        (),
        "Detect them in this sensor, or in the axes of an accelerometer, such as "
        "AccX,AccY,AccZ.",
        flag=_AS_TYPED,
    )
    events: Any = field(
        None,
        "Take them from these annotations, BIDS trial types or trigger codes. With a "
        "table of onsets, the kinds of row to take.",
        python="Codes go in quotes. An MNE events array for each run serves too. For "
        "Epochs, the conditions to take.",
        python_type="str | list of str | array | list of array | None",
        flag=_PER_RUN | {"metavar": "NAME"},
    )
    onsets: Any = field(
        None,
        "Take them from the column 'onset' of a table for each run, in s from the "
        "first sample. In an edited copy of movements.tsv, the column 'kept' says "
        "which trials to average.",
        python="See :func:`~mne_mrcp.io.read_onsets`.",
        python_type="path-like | list of path-like | None",
        flag=_PATH_PER_RUN,
    )
    time_unit: Literal["s", "ms", "samples"] | None = field(
        None, "The unit of time in a table whose heading states none.", none="auto"
    )
    sensor_kind: SensorKind = field(
        "auto", "What the sensor measures. By default its signal tells."
    )
    direction: Literal["auto", "up", "down"] = field(
        "auto", "Which way a movement deflects the sensor."
    )
    threshold: NonNegative | None = field(
        None,
        "How many times its resting level the EMG or sensor must reach.",
        python="Here and in the next two, None takes the default of "
        ":func:`find_emg_onsets` or :func:`find_sensor_onsets`.",
        flag={"name": "--onset-threshold", "metavar": "TIMES"},
        none="auto",
    )
    min_duration: NonNegative | None = field(
        None, "The shortest burst that is a movement.", unit="s", none="auto"
    )
    min_gap: NonNegative | None = field(
        None,
        "Bursts with less rest between them are one movement.",
        unit="s",
        none="auto",
    )

    @field_validator("events")
    @classmethod
    def _freeze_names(cls, events: Any) -> Any:
        return tuple(names) if (names := descriptions(events)) else events

    @model_validator(mode="after")
    def _check_one_source(self) -> Self:
        for path in self.onsets if isinstance(self.onsets, list) else [self.onsets]:
            check_type("onsets", path, str | os.PathLike | None, "a table's path")
        has_markers = self.events is not None or self.onsets is not None
        if bool(self.emg) + bool(self.sensor) + has_markers > 1:
            raise OptionError(
                f"Give one source of movements: {option('emg')}, {option('sensor')}, "
                f"{option('events')} or {option('onsets')}."
            )
        is_array = self.events is not None and not descriptions(self.events)
        if self.onsets is not None and is_array:
            raise TypeError("With onsets, events must name the table's kinds to take.")
        for name in ("threshold", "min_duration", "min_gap"):
            if has_markers and getattr(self, name) is not None:
                raise OptionError(
                    f"{option(name)} is for {option('emg')} or {option('sensor')}. "
                    "Markers are taken as they are, so leave it out."
                )
        for name in ("sensor_kind", "direction"):
            if getattr(self, name) != "auto" and not self.sensor:
                raise OptionError(f"{option(name)} needs {option('sensor')}.")
        return self

    @property
    def source(self) -> str:
        """``"table"``, ``"events"``, ``"sensor"`` or, also by default, ``"emg"``."""
        if self.onsets is not None:
            return "table"
        if self.events is not None:
            return "events"
        return "sensor" if self.sensor else "emg"

    @property
    def has_source(self) -> bool:
        """Whether a source was named at all."""
        return self.source != "emg" or bool(self.emg)


class SecondRecorderOptions(Options):
    """A second recorder."""

    section = "second_file"

    second_file: Any = field(
        None,
        "For each run, another recorder's file or table, which holds the EMG, sensor "
        "or markers. In a BIDS data set, one in the emg folder is found unasked.",
        python_type="mne.io.Raw | path-like | list | None",
        flag=_PATH_PER_RUN,
        key="name",
        none="",
    )
    second_sfreq: Positive | None = field(
        None,
        "Its sampling rate, if it is a table that does not state it.",
        unit="Hz",
        key="sfreq",
        none="auto",
    )
    sync: Any = field(
        None,
        "The channel, annotation or code of the sync pulses that both files hold. If "
        "they name it differently, give both names, the EEG's first.",
        python="See :func:`add_recording`.",
        python_type="str | (str, str) | None",
        flag=_PER_RUN | {"metavar": "NAME"},
    )
    offset: Number | tuple[Number | None, ...] | None = field(
        None,
        "Or, for each run, the time in the EEG of the second file's first sample.",
        unit="s",
        python_type="float | list of float | None",
        flag=_PER_RUN,
    )


class MontageOptions(Options):
    """Unit, names, positions and reference of the channels."""

    section = "channels"

    unit: Literal["V", "mV", "uV"] | None = field(
        None,
        "The unit of the numbers in a file or table that states none, or a wrong one.",
        none="auto",
    )
    rename: Renaming = field(
        {}, "New names of channels, by their old ones. All other options use the new."
    )
    montage: Any = field(
        None,
        "The electrode positions: one of MNE's montages, such as biosemi128, or a "
        "file. A numbered cap needs them for a Laplacian and to interpolate. "
        "biosemi64, 32 and 16 also give A1 to B32 their 10-10 names.",
        python_type="str | path-like | mne.channels.DigMontage | None",
        flag={"metavar": "NAME"},
        none="",
    )
    restore_reference: Name | None = field(
        None,
        "The online reference electrode, such as Cz. It is added as a channel of "
        "zeros, so that it can be labelled or be a neighbour.",
        none="",
    )
    reference: Names = field(
        (),
        "Re-reference to the average, or to channels such as M1 and M2. It does not "
        "change a Laplacian.",
        python_type='"average" | str | list of str | None',
    )

    @field_validator("montage")
    @classmethod
    def _check_montage(cls, montage: Any) -> Any:
        kinds = str | os.PathLike | mne.channels.DigMontage | None
        check_type("montage", montage, kinds, "a name, a file or a DigMontage")
        return montage


class BadChannelOptions(Options):
    """Bad channels."""

    section = "cleaning"

    bads: Names = field((), "Bad channels, besides those that the file marks.")
    find_bads: Switch | None = field(
        None,
        "Also take as bad a channel that is flat, far noisier than the others, or a "
        "muscle or sensor. By default, continuous data to be averaged is searched.",
        none="auto",
    )
    never_bad: Names = field(
        (), "Channels to exempt from that search, such as a reference stored as zeros."
    )


class CleaningOptions(Options):
    """Cleaning."""

    section = "cleaning"

    interpolate: Switch = field(
        True,
        "Interpolate bad channels by spherical splines. If not, they stay marked as "
        "bad, and a Laplacian leaves them out.",
    )
    correct_eyes: Switch = field(
        True,
        "Regress out blinks and gaze, as the EOG and frontal channels show them.",
        python="They need not be picked. See :ref:`methods-eyes`.",
    )
    ica: Switch = field(False, "Remove blinks by ICA before that.")
    eog: Name | None = field(
        None,
        "The channel that shows ICA the blinks. By default the EOG, or else Fp1, Fpz "
        "and Fp2.",
        none="",
    )
    invert: Switch = field(
        False, "Invert the polarity, for a recorder that stores the EEG upside down."
    )


class EpochOptions(Options):
    """Epochs."""

    section = "epochs"

    tmin: Number | Auto = field(
        "auto", "The start of an epoch. For continuous data, -3 by default.", unit="s"
    )
    tmax: Number | Auto = field("auto", "Its end; likewise 3.", unit="s")
    l_freq: Positive | Auto | None = field(
        "auto",
        "The high-pass of continuous data, 0.05 by default. One over 0.1 shrinks and "
        "shifts an MRCP.",
        unit="Hz",
    )
    h_freq: Positive | Auto | None = field(
        "auto", "The low-pass; likewise 5.", unit="Hz"
    )
    baseline: Window[Number | None, Number | None] | Auto | None = field(
        "auto",
        "The interval whose mean is subtracted. For continuous data it ends by default "
        "at -2.5, before the MRCP starts, and covers at least the first 0.25.",
        unit="s",
        python="An end that is None is that of the epoch.",
    )
    reject: Voltage | dict[str, Positive] | Auto | None = field(
        "auto",
        "Drop the epochs in which the filtered centre or a neighbour exceeds this "
        "peak-to-peak amplitude. By default, those of continuous data are dropped "
        "whose variance is an outlier.",
        unit="V",
        python="A dict has a limit for each channel type, as in MNE.",
        python_type='"auto" | float | dict | None',
        key="reject_uv",
    )
    overlap: Literal["auto", "regress"] | None = field(
        "auto",
        "Deconvolve the potentials of neighbouring movements. By default that is done "
        "if they come within about 5 s, at intervals uneven enough for a solution. The "
        "onsets must then hold every movement.",
        python="The trials then scatter as widely as the corrected average is "
        "uncertain, so for single trials, as in decoding, give None. See "
        ":ref:`methods-overlap`.",
    )
    max_sfreq: Annotated[Number, Field(ge=20)] | None = field(
        None,
        "Downsample faster epochs to this rate, if the low-pass is at most a quarter "
        "of it.",
        unit="Hz",
    )


class SignalOptions(Options):
    """The signal to label."""

    section = "laplacian"

    center: Name | None = field(
        "auto",
        "The electrode to label. Epochs are rejected on its Laplacian, so that an "
        "artefact far away, or common to all channels, costs none. By default Cz.",
        python="With None, or by default on a cap with no Laplacian at Cz, every good "
        "channel counts.",
        flag={"name": "--channel"},
    )
    neighbors: Ring | NameList | None = field(
        "auto",
        "The neighbours of that Laplacian: the ring that the cap has (auto), a small "
        "or a large one, a list of channels, or none for the electrode as recorded.",
        python="See :func:`apply_laplacian`.",
        flag={"name": "--laplacian", "metavar": "RING"},
    )
    denoise: Switch | None = field(
        False,
        "Learn a minimum-variance spatial filter from all channels, on the scale of "
        "that Laplacian. By default the method bayes does.",
        none="auto",  # where there are trials, and with no warning if they are few
    )
    preset: Literal["rashid2019"] | None = field(
        None,
        "Run the pipeline of Rashid et al. (2019) in place of our defaults.",
        python="See :ref:`paper-pipeline`.",
        section="labels",
    )


class TrialRecipe(
    SignalOptions,
    EpochOptions,
    CleaningOptions,
    BadChannelOptions,
    MontageOptions,
    SecondRecorderOptions,
    OnsetOptions,
):
    """All of those, and what only our own callers set."""

    section = ""

    picks: Any = field(
        None,
        'The channels to keep. None keeps all EEG, CSD and MEG, and ``"laplacian"`` '
        "the centre and its neighbours.",
        python_type="str | list | None",
    )
    #: Keep every EEG and EOG channel too, whatever ``picks`` says.
    whole_cap: bool = False
    #: Markers of further movements, which only the deconvolution takes in.
    other_events: tuple[str, ...] = ()
    #: Take each single burst of the EMG for a movement, as a back-average does.
    jerks: bool = False
    #: Keep the projectors in the Info, if all of their channels are kept.
    keep_projectors: bool = False
    #: Which stages run: see ``STAGES`` in ``_pipeline.py``.
    use: Use = Use.AVERAGE
    #: For ``Use.PREMOVEMENT``: how long a movement disturbs the EEG, in s.
    recovery: float = 0.0
    #: What a reviewer changed in the one Raw.
    corrections: Corrections = ()
    #: In a review, which runs the pipeline on that Raw after each correction.
    memo: Memo | None = None
