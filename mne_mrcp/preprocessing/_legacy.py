# mypy: ignore-errors
"""The former shape of a recipe, until its last callers take ``TrialRecipe``."""

from dataclasses import field, make_dataclass
from typing import Any

from mne_mrcp._utils import Data
from mne_mrcp.preprocessing import _options as new
from mne_mrcp.preprocessing._movements import second_recordings
from mne_mrcp.preprocessing._pipeline import run_pipeline
from mne_mrcp.preprocessing.channels._mixing import LinearMixing
from mne_mrcp.preprocessing.channels._montage import renamed
from mne_mrcp.preprocessing.spatial._denoise import labelled_channel as _labelled

Mix = LinearMixing
PRESETS = ("rashid2019",)


def _part(name: str, names: Any, **methods: Any) -> Any:
    known = new.TrialRecipe.model_fields
    fields = [
        (
            n,
            Any,
            field(default_factory=lambda n=n: known[n].default if n in known else None),
        )
        for n in names
    ]
    return make_dataclass(name, fields, namespace=methods | {"__module__": __name__})


_PARTS = {
    "source": [*new.OnsetOptions.model_fields, *new.SecondRecorderOptions.model_fields],
    "cap": [*new.MontageOptions.model_fields],
    "cleaning": [
        *new.BadChannelOptions.model_fields,
        *new.CleaningOptions.model_fields,
    ],
}
_REST = set(new.TrialRecipe.model_fields).difference(*_PARTS.values(), ["use"])
OnsetSource = _part("OnsetSource", _PARTS["source"])
Cleaning = _part("Cleaning", _PARTS["cleaning"])
Cap = _part(
    "Cap",
    _PARTS["cap"],
    new_names=lambda self, names: renamed(names, new.MontageOptions(**vars(self))),
)


class Recipe(_part("Base", [*_PARTS, *sorted(_REST)])):
    @classmethod
    def from_options(cls, options: Any) -> Any:
        left = dict(options)
        parts = {
            key: kind(**{n: left.pop(n) for n in _PARTS[key] if n in left})
            for key, kind in zip(_PARTS, (OnsetSource, Cap, Cleaning), strict=True)
        }
        return cls(**parts, **left)


def _new(old: Any) -> Any:
    if isinstance(old, new.TrialRecipe):
        return old
    values = {n: getattr(old, n) for n in _REST}
    return new.TrialRecipe(
        **values | vars(old.source) | vars(old.cap) | vars(old.cleaning)
    )


def follow_recipe(inst: Data, recipe: Any, record: Any) -> Any:
    return run_pipeline(inst, _new(recipe), record)


def labelled_channel(inst: Data, record: Any, recipe: Any) -> Any:
    return _labelled(inst, record, _new(recipe))


def second_files(raws: Any, source: Any, cap: Any) -> Any:
    return second_recordings(raws, new.TrialRecipe(**vars(source) | vars(cap)))
