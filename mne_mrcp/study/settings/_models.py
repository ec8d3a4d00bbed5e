"""Every setting of a study. Those of the trials and the fit are the library's options.

A new field of ``TrialRecipe`` or of ``FitOptions`` becomes a setting by itself.
Only where a study differs from the library is it declared again here.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationInfo,
    create_model,
    field_validator,
    model_validator,
)

from mne_mrcp._utils import (
    Auto,
    Integer,
    Name,
    Names,
    Number,
    OptionError,
    Options,
    Positive,
    Spec,
    Switch,
    Voltage,
    Window,
    check_interval,
    check_number,
    check_option,
    check_type,
    field,
    option,
)
from mne_mrcp.labeling._internal import METHODS, FitOptions, resolve_windows
from mne_mrcp.preprocessing._internal import TrialRecipe, check_baseline
from mne_mrcp.stats._internal import CorrelationMethod, GroupModel, PairedTest
from mne_mrcp.study.settings._flags import ALL_FLAGS

_AUTO_RESAMPLES = 500  # for a method that has no intervals of its own


def clean_names(value: Any) -> Any:
    """Give one name or a list as a list. A whole number is a name, as a trigger is."""
    items = value if isinstance(value, list | tuple) else [value]
    texts = (str(item) if type(item) is int else item for item in items)
    stripped = (text.strip() if isinstance(text, str) else text for text in texts)
    return [text for text in stripped if not isinstance(text, str) or text]


def _table_of(check: Callable[[str, Any], Any], example: str) -> BeforeValidator:
    """Validate a table of named values, and name the entry at fault."""

    def validate(table: Any, info: ValidationInfo) -> dict[str, Any]:
        name = option(str(info.field_name))
        check_type(name, table, Mapping, f"a table, such as {example}")
        return {
            _text(f"Each key of {name}", key): check(f"In {name}, {key}", value)
            for key, value in table.items()
        }

    return BeforeValidator(validate)


def _text(name: str, value: Any) -> str:
    check_type(name, value, str, "text in quotes")
    return str(value).strip()


def _two_or_none(names: tuple[str, ...], info: ValidationInfo) -> tuple[str, ...]:
    if len(names) not in (0, 2):
        name = option(str(info.field_name))
        raise OptionError(f"{name} needs two different names, the left one first.")
    return names


_Pair = Annotated[Names, AfterValidator(_two_or_none)]


def _fields_of(model: type[Options], but: Collection[str]) -> type[Options]:
    """Take a model's fields that have a section, without its checks across fields.

    Those apply to each file, which may take its source of onsets from its own row.
    """
    fields: dict[str, Any] = {}
    for name, spec in model.specs().items():
        if spec.section and name not in but:
            info = model.model_fields[name]
            rules = [item for item in info.metadata if not isinstance(item, Spec)]
            fields[name] = Annotated[info.annotation, *rules, spec], info.default
    return create_model(f"{model.__name__}Fields", __base__=Options, **fields)


def _again(
    name: str, default: Any, more: str = "", model: type[Options] = TrialRecipe
) -> Any:
    """Declare an option of the library with another type or default, or more help."""
    spec, declared = model.specs()[name], Field(default)
    declared.metadata.append(replace(spec, help=f"{spec.help} {more}"))
    return declared


if TYPE_CHECKING:
    _TrialFields = TrialRecipe
    _FitFields = FitOptions
else:
    _TrialFields = _fields_of(TrialRecipe, but=["onsets"])  # a column of the list
    _FitFields = _fields_of(FitOptions, but=["solver", "h_freq", "tmin", "alpha"])


class Input(Options):
    """Which recordings to take."""

    section = "input"

    conditions: Names = field(
        (), "The BIDS tasks, or a table's conditions, to take. [] is all."
    )
    exclude: Names = field((), 'Participants to leave out, such as ["07"].')
    sessions: Names = field(
        (),
        "The sessions to take, from first to last. [] takes all in natural order: "
        "2 before 10, and pre before post before followup.",
    )
    columns: Annotated[dict[str, str], _table_of(_text, '{ group = "arm" }')] = field(
        {},
        "The columns that give the group, side and center, if they have other "
        'names: { group = "arm" }. With "", a column of that name means nothing.',
    )

    @field_validator("columns")
    @classmethod
    def _check_roles(cls, columns: dict[str, str]) -> dict[str, str]:
        for role in columns:
            roles = ("group", "side", "center")
            check_option(f"Each key of {option('columns')}", role, roles)
        return columns


class Trials(_TrialFields):
    """From each file to its trials. A study's defaults and limits are explicit."""

    events: tuple[str, ...] | dict[str, tuple[str, ...]] = _again(
        "events",
        (),
        'To split a file into conditions: { left = "T1", right = "T2" }.',
    )
    threshold: Annotated[Number, Field(gt=1)] | None = _again("threshold", None)
    min_duration: Annotated[Positive, Field(le=60)] | None = _again(
        "min_duration", None
    )
    min_gap: Annotated[Number, Field(ge=0, le=600)] | None = _again("min_gap", None)
    second_file: Name | None = _again(
        "second_file",
        None,
        'Give a name beside each recording, such as "{stem}_emg.csv", where {stem} is '
        "the recording's without its extension. The list of files can name each too.",
    )
    sync: Names = _again("sync", ())
    offset: Number | None = _again("offset", None)
    rename: Annotated[dict[str, str], _table_of(_text, '{ Ch1 = "Cz" }')] = _again(
        "rename", {}, 'For example { Ch1 = "Cz", EXG1 = "TA" }.'
    )
    montage: Name | None = _again(
        "montage", None, "A file counts from the list of files or the BIDS root."
    )
    find_bads: Switch = _again("find_bads", True)
    tmin: Annotated[Number, Field(ge=-60, lt=0)] = _again("tmin", -3.0)
    tmax: Annotated[Number, Field(ge=0, le=60)] = _again("tmax", 3.0)
    l_freq: Annotated[Number, Field(ge=0.001)] | None = _again("l_freq", 0.05)
    h_freq: Annotated[Number, Field(ge=0.5)] | None = _again("h_freq", 5.0)
    baseline: Window[Number, Number] | Auto | None = _again("baseline", "auto")
    reject: Voltage | Auto | None = _again("reject", "auto")
    max_sfreq: Annotated[Number, Field(ge=20)] | None = _again("max_sfreq", 250.0)
    center: Auto | Name = _again(
        "center",
        "auto",
        "A column center overrides it. With a column side, one off the midline is "
        'taken opposite the limb, and "auto" is C3 or C4, as for a hand. For a foot, '
        'write "Cz".',
    )
    denoise: Switch | None = _again("denoise", None)
    min_trials: Annotated[Integer, Field(ge=1)] = field(
        20, "A fit of fewer trials is flagged few_trials.", section="epochs"
    )

    @field_validator("events", mode="before")
    @classmethod
    def _clean_events(cls, events: Any) -> Any:
        def names(name: str, value: Any) -> tuple[str, ...]:
            return tuple(dict.fromkeys(_text(name, n) for n in clean_names(value)))

        name = option("events")
        if not (isinstance(events, Mapping) and events):
            return () if isinstance(events, Mapping) else names(name, events)
        found = {_text(name, key): names(name, own) for key, own in events.items()}
        if not all(key and own for key, own in found.items()):
            raise OptionError(f"In {name}, each condition needs a name and an event.")
        return found

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        sources = [name for name in ("emg", "sensor", "events") if getattr(self, name)]
        if len(sources) > 1:
            raise ValueError(
                f"[onsets] has both {sources[0]} and {sources[1]}. Give one of them."
            )
        if not all(old and new for old, new in self.rename.items()):
            raise OptionError(
                f"In {option('rename')}, each channel needs an old name and a new one."
            )
        if not self.center:
            raise OptionError(
                f'{option("center")} is empty. Name an electrode, such as "Cz".'
            )
        if self.neighbors == ():
            raise OptionError(
                f'{option("neighbors")} is empty. For no Laplacian, write "none".'
            )
        if (self.l_freq or 0) >= (self.h_freq or np.inf):
            raise OptionError(
                f"{option('l_freq')} must be below h_freq. Swap or change them."
            )
        return self


class Labels(_FitFields):
    """The fit. Its low-pass is that of the epochs."""

    bp2_bounds: Window[Number, Number] | None = _again(  # TOML has no open end
        "bp2_bounds", None, model=FitOptions
    )
    n_boot: Integer | None = field(  # type: ignore[assignment]
        None,
        'Resamples of the trials for bootstrap intervals. "auto" is '
        f'{_AUTO_RESAMPLES}, but 0 for "bayes", which has its own.',
        section="labels",
        none="auto",
    )

    @field_validator("method")
    @classmethod
    def _name_the_default(cls, method: str) -> str:
        return FitOptions.of({"method": method}).method

    @property
    def is_bayesian(self) -> bool:
        """Whether the method has a posterior, and denoises by default."""
        return METHODS[self.method].is_bayesian

    def fit_options(self) -> FitOptions:
        """Give the options of ``fit_mrcp``."""
        auto = 0 if self.is_bayesian else _AUTO_RESAMPLES
        n_boot = auto if self.n_boot is None else self.n_boot
        return FitOptions.of(dict(self) | {"n_boot": n_boot, "h_freq": None})


class Measures(Options):
    """What is measured, besides the features of the fit."""

    section = "measures"

    channels: Names = field(
        (),
        'Electrodes to measure besides the labelled signal, such as ["C3", "Cz"]. '
        "[] is the centre. In a study with sides, C3 or C4 gives the "
        "contralateral one, the ipsilateral one and their difference.",
    )
    windows: Annotated[
        dict[str, tuple[float, float]],
        _table_of(check_interval, "{ motor = [-0.1, 0.1] }"),
    ] = field(
        {},
        "Windows besides early, late and post, such as { motor = [-0.1, 0.1] }.",
        unit="s",
    )
    lrp: _Pair = field(
        (),
        "For the lateralized readiness potential, the conditions with the left "
        'and the right responses, such as ["left", "right"].',
    )
    lrp_pair: _Pair = field(("C3", "C4"), "Its electrodes, the left one first.")
    effector: Literal["hand", "foot"] = field("hand", "Its limb.")

    @model_validator(mode="after")
    def _check_pair(self) -> Self:
        if not self.lrp_pair:
            raise OptionError(
                f'{option("lrp_pair")} is empty. Give two, such as ["C3", "C4"].'
            )
        return self


class Statistics(Options):
    """What enters the statistics, and how it is tested."""

    section = "statistics"

    exclude_flags: Names = field(
        ("inverted_polarity", "fit_failed", "wrong_unit", "center_interpolated"),
        "Fits with these flags stay in features.tsv, but out of the statistics. "
        "Those with other flags go in, and are counted. With no MRCP, amplitudes "
        'are read at the others\' landmarks. ["all"] and [] are the extremes.',
    )
    labels: Literal["reviewed", "automatic"] = field(
        "reviewed",
        '"reviewed" follows the manual review, where there is one: a rejected fit '
        "is left out, an accepted one goes in whatever its flags, and moved "
        'landmarks count. "automatic" ignores the review.',
    )
    test: PairedTest = field("t", "The paired test.")
    primary: Names = field(
        (),
        "The prespecified outcome, or several: a feature such as "
        '"pn_amplitude", a measure such as "late_mean" or "late_mean at Cz", or a '
        "column of scores. Its contrasts are corrected among themselves only.",
    )
    primary_session: Name = field("", 'The session of that outcome. "" is all.')
    primary_condition: Name = field("", 'Its condition. "" is all.')
    secondary: Auto | Names = field(
        "auto",
        'The other outcomes, which are corrected together. "auto" is the eight '
        "features.",
    )
    control: Name = field(
        "",
        'The group that the others are compared with. "" takes one called control, '
        "sham, placebo, healthy or the like.",
    )
    model: GroupModel = field(
        "ancova",
        'For randomized groups, "ancova" adjusts each later session for its '
        'baseline, and "mixed" also keeps participants who lack a session. For groups '
        'that differ at baseline, "change" and "mixed_change" compare their '
        'changes. "between" compares them at each session as they are.',
    )
    covariates: Names = field(
        (), 'Columns that the group effects are adjusted for, such as ["age"].'
    )
    scores: Names = field(
        (),
        'Columns of clinical scores to correlate with the outcomes, such as ["fma"].',
    )
    correlation: CorrelationMethod = field("pearson", "Their coefficient.")

    @field_validator("exclude_flags")
    @classmethod
    def _check_flags(cls, flags: tuple[str, ...]) -> tuple[str, ...]:
        for flag in flags:
            check_option(
                f"Each of {option('exclude_flags')}", flag, ["all", *ALL_FLAGS]
            )
        return flags


class Planning(Options):
    """The sample size of a later study."""

    section = "planning"

    change: Annotated[
        dict[str, float], _table_of(check_number, "{ pn_amplitude = 2 }")
    ] = field(
        {},
        "The change in each outcome that a later study should detect, in the unit "
        "of the tables, such as { pn_amplitude = 2, bp1_onset = 0.2 }.",
    )
    power: Annotated[Number, Field(ge=0.5, lt=1)] = field(0.8, "That study's power.")
    alpha: Annotated[Number, Field(ge=1e-6, lt=0.5)] = field(
        0.05, "Its two-sided significance level."
    )
    dropout: Annotated[Number, Field(ge=0, le=0.9)] = field(
        0.0, "The share of its participants who drop out."
    )

    @model_validator(mode="after")
    def _check_changes(self) -> Self:
        if 0 in self.change.values():
            raise OptionError(
                f"In {option('change')}, a change is 0. Give the least that matters."
            )
        return self


@dataclass(frozen=True)
class StudySettings:
    """All settings, as Python's values. ``_file.py`` has their form in a file."""

    input: Input
    trials: Trials
    labels: Labels
    measures: Measures
    statistics: Statistics
    planning: Planning

    def check_windows(self) -> None:
        """Fail now on a window that would fail in every recording."""
        tmin, tmax, baseline = self.trials.tmin, self.trials.tmax, self.trials.baseline
        times = np.arange(round(tmin * 1000), round(tmax * 1000) + 1) / 1000
        resolve_windows(self.labels.fit_options(), times)
        check_baseline(None if baseline == "auto" else baseline, tmin, tmax)
