"""Every option on the way from a recording to its trials, as one frozen value."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self

from mne_mrcp._utils import (
    check_names,
    check_number,
    check_option,
    check_type,
    is_auto,
)
from mne_mrcp.preprocessing._cap import Cap
from mne_mrcp.preprocessing._cutting import Epoching
from mne_mrcp.preprocessing._rings import RINGS
from mne_mrcp.preprocessing._source import OnsetSource

PRESETS = ("rashid2019",)
_EPOCHING = tuple(item.name for item in fields(Epoching))


@dataclass(frozen=True, kw_only=True)
class Cleaning:
    """What is done about bad channels and blinks. See ``prepare_trials``."""

    bads: tuple[str, ...] = ()
    find_bads: bool | None = None
    never_bad: tuple[str, ...] = ()
    interpolate: bool = True
    ica: bool = False
    eog: str | None = None
    invert: bool = False

    def __post_init__(self) -> None:
        for name in ("bads", "never_bad"):
            object.__setattr__(self, name, check_names(name, getattr(self, name)))
        for name in ("interpolate", "ica", "invert"):
            check_type(name, getattr(self, name), bool, "True or False")
        check_type("find_bads", self.find_bads, bool | None, "True, False or None")
        check_type("eog", self.eog, str | None, "a channel's name")


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """The options of ``prepare_trials``. ``"auto"`` depends on the kind of input."""

    source: OnsetSource = field(default_factory=OnsetSource)
    cap: Cap = field(default_factory=Cap)
    cleaning: Cleaning = field(default_factory=Cleaning)
    picks: Any = None
    center: str | None = "auto"
    neighbors: Any = "auto"
    tmin: Any = "auto"
    tmax: Any = "auto"
    l_freq: Any = "auto"
    h_freq: Any = "auto"
    baseline: Any = "auto"
    reject: Any = "auto"
    overlap: str | None = "auto"
    correct_eyes: bool = True
    max_sfreq: float | None = None
    preset: str | None = None
    #: Whether labelled_channel learns its weights. None does so where there are trials.
    denoise: bool | None = False
    whole_cap: bool = False  # keep every EEG and EOG channel, whatever picks says
    other_events: tuple[str, ...] = ()  # movements that only the overlap takes in

    def __post_init__(self) -> None:
        check_type("center", self.center, str | None, "an electrode's name, or None")
        if isinstance(self.neighbors, str):
            check_option("neighbors", self.neighbors, RINGS)
        elif self.neighbors is not None:
            object.__setattr__(
                self, "neighbors", check_names("neighbors", self.neighbors)
            )
        if self.preset is not None:
            check_option("preset", self.preset, PRESETS)
        if self.max_sfreq is not None:
            check_number("max_sfreq", self.max_sfreq, at_least=20)

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        """Sort options, by the names that ``prepare_trials`` has, into the parts."""
        left = dict(options)

        def part(kind: Any) -> Any:
            own = [item.name for item in fields(kind) if item.name in left]
            return kind(**{name: left.pop(name) for name in own})

        return cls(
            source=part(OnsetSource), cap=part(Cap), cleaning=part(Cleaning), **left
        )

    @property
    def steps(self) -> dict[str, Any]:
        """The options of epoching that were not left at ``"auto"``."""
        given = {name: getattr(self, name) for name in _EPOCHING}
        return {name: value for name, value in given.items() if not is_auto(value)}
