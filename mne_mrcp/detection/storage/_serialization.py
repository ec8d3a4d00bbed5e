"""Turn our own classes into JSON and arrays, and back, with no pickle.

The names in ``PARTS`` are the file format, and never change. The code behind them may:

- A new constructor parameter, or field of a dataclass, needs no entry. Older files
  get its default, which must behave as the class did without it.
- New fitted state goes in ``state``, and in ``added`` with its value in older files.
- State is stored under its attribute's name without the outer underscores. If the
  attribute is renamed, write the entry as ``"stored_name=new_attribute_"``.
- A renamed parameter, or field of a dataclass, goes in ``renamed``.
"""

import inspect
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from typing import Any

import mne
import numpy as np
from sklearn.pipeline import Pipeline

from mne_mrcp._utils import Array, listing

_MAX_DEPTH = 30


@dataclass(frozen=True)
class Part:
    """A class that can be stored."""

    home: str  # the module that has it, under mne_mrcp, and its name there
    state: str = ""  # the fitted attributes, between spaces
    added: Mapping[str, Any] = field(default_factory=dict)  # by stored name
    renamed: Mapping[str, str] = field(default_factory=dict)  # name: stored name

    @property
    def cls(self) -> type:
        """The class."""
        module, _, name = self.home.rpartition(".")
        return getattr(import_module(f"mne_mrcp.{module}"), name)

    @property
    def parameters(self) -> dict[str, str]:
        """The name of each parameter of the constructor, by its stored name."""
        names = inspect.signature(self.cls).parameters
        return {self.renamed.get(name, name): name for name in names}

    @property
    def attributes(self) -> dict[str, str]:
        """The attribute that holds each item of state, by its stored name."""
        entries = [entry.rpartition("=") for entry in self.state.split()]
        return {stored or name.strip("_"): name for stored, _, name in entries}


# What every estimator of `decoding` remembers of its input.
_LAYOUT = (
    "ch_names_ sfreq_ n_times_ n_features_in_ feature_names_in_ _n_channels_ _picks_ "
    "_is_2d_ swing=_peak_to_peak_ cut=_epoching_"
)


def _decoder(name: str, state: str, **added: Any) -> Part:
    return Part(f"decoding.{name}", f"{_LAYOUT} {state}", added)


PARTS = {
    "Model": Part(
        "detection.online._model.Model",
        renamed={"baseline": "usual", "channel_map": "wiring"},
    ),
    "Sampling": Part("detection.online._frontend.Sampling"),
    "Scorer": Part("detection.online._model.Scorer"),
    "SignalLimits": Part("detection.online._frontend.SignalLimits"),
    "Usual": Part(
        "detection.online._signal_quality.BaselineLevels",
        renamed={"low_ratio": "low_share"},
    ),
    "Validation": Part("detection.online._model.Validation"),
    "Wiring": Part("detection.online._channel_map.ChannelMap"),
    "NoiseModel": Part("decoding._internal.NoiseModel"),
    "ChannelContrast": _decoder("ChannelContrast", "filters_"),
    "CombinedScores": _decoder(
        "_internal.CombinedScores",
        "names_ models_ _bases_ _prior_ _scale_ _sources_ _class_names_",
    ),
    "FisherDiscriminant": _decoder("FisherDiscriminant", "classes_ coef_ intercept_"),
    "LPP": _decoder("LPP", "mean_ components_ eigenvalues_"),
    "LSDA": _decoder("LSDA", "mean_ components_ eigenvalues_"),
    "MRCPDetector": _decoder(
        "MRCPDetector",
        "classes_ spatial_filter_ method_ classifier_ _scale_ _n_features_ "
        "_inverse_temperature_",
    ),
    "MSEDiscriminant": _decoder("MSEDiscriminant", "classes_ coef_ intercept_"),
    "MatchedFilter": _decoder(
        "MatchedFilter", "classes_ templates_ filters_ _class_names_"
    ),
    "NearestNeighbor": _decoder(
        "_internal.NearestNeighbor", "classes_ center_ points_"
    ),
    "RegressionFeatures": _decoder("RegressionFeatures", "projection_"),
    "ScorePool": _decoder("_internal.ScorePool", "classes_ weights_ intercept_"),
    "SlowPotentialFilter": _decoder(
        "SlowPotentialFilter", "filters_ patterns_ _sources_"
    ),
    "SupportVectors": _decoder(
        "_internal.SupportVectors",
        "classes_ center_ scale_ gamma_ support_vectors_ dual_coef_ intercept_",
    ),
    "TemplateThreshold": _decoder(
        "_internal.TemplateThreshold", "classes_ weights_ intercept_"
    ),
    "WaveletFeatures": _decoder("WaveletFeatures", "level_ bands_ _count_"),
    "WhitenedMatchedFilter": _decoder(
        "WhitenedMatchedFilter",
        "classes_ noise_ coef_ templates_ white=whitened_ _sizes_ _rest_mean_ "
        "_rest_index_",
    ),
}


@cache
def stored_names() -> dict[type, str]:
    """Return the stored name of each class."""
    return {part.cls: name for name, part in PARTS.items()}


class NewerFileError(ValueError):
    """An intact file with something that this version of mne-mrcp does not know."""


def check_known(names: Collection[str], known: Collection[str], owner: str) -> None:
    """Refuse names that a later version added, as leaving them out could mislead."""
    if unknown := sorted(set(names) - set(known)):
        raise NewerFileError(f"its {owner} has the unknown {listing(unknown)}")


def encode(value: Any, arrays: dict[str, Array]) -> Any:
    """Describe a value in JSON, and put its numeric arrays in ``arrays``."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, mne.Info):
        return None  # it is read at fit alone, and each fit makes a new one
    if isinstance(value, np.ndarray):
        if value.dtype.kind in "biuf":
            name = f"array_{len(arrays)}"
            arrays[name] = value
            return {"array": name}
        return {"objects": encode(value.tolist(), arrays)}
    if isinstance(value, list):
        return [encode(item, arrays) for item in value]
    if isinstance(value, tuple | range):
        return {"tuple": encode(list(value), arrays)}
    if isinstance(value, dict):
        return {"dict": [encode(list(pair), arrays) for pair in value.items()]}
    if type(value) is Pipeline:
        return {"pipeline": encode([list(step) for step in value.steps], arrays)}
    return {"part": _encode_part(value, arrays)}


def _encode_part(value: Any, arrays: dict[str, Array]) -> dict[str, Any]:
    name = stored_names().get(type(value))
    if name is None:
        raise TypeError(
            f"This detector holds a {type(value).__name__}, which is not one of "
            "mne-mrcp's own parts, so it cannot be saved without pickle. Use the parts "
            "of mne_mrcp.decoding, or store it with joblib.dump and load only files "
            "that you trust."
        )
    part = PARTS[name]
    return {
        "name": name,
        "params": {
            key: encode(getattr(value, parameter), arrays)
            for key, parameter in part.parameters.items()
        },
        "state": {
            key: encode(getattr(value, attribute), arrays)
            for key, attribute in part.attributes.items()
            if attribute in vars(value)
        },
    }


def decode(node: Any, arrays: dict[str, Array], depth: int = 0) -> Any:
    """Rebuild what ``encode`` described."""
    if depth > _MAX_DEPTH:
        raise ValueError("it is nested too deeply")
    if isinstance(node, list):
        return [decode(item, arrays, depth + 1) for item in node]
    if not isinstance(node, dict):
        return node
    ((kind, content),) = node.items()
    if kind == "float":
        return float(content)
    if kind == "array":
        return arrays[content]
    if kind == "part":
        params, state = (
            {key: decode(item, arrays, depth + 1) for key, item in content[of].items()}
            for of in ("params", "state")
        )
        return _build_part(content["name"], params, state)
    items = decode(content, arrays, depth + 1)
    if kind == "pipeline":
        return Pipeline([tuple(step) for step in items])
    builders: dict[str, Any] = {"tuple": tuple, "dict": dict}
    return np.array(items, object) if kind == "objects" else builders[kind](items)


def _build_part(name: str, params: dict[str, Any], state: dict[str, Any]) -> Any:
    """Make a part. Its constructor only stores, and fills in what the file lacks."""
    if name not in PARTS:
        raise NewerFileError(f"it names an unknown part, {name!r}")
    part = PARTS[name]
    parameters, attributes = part.parameters, part.attributes
    check_known(params, parameters, name)
    check_known(state, attributes, name)
    built = part.cls(**{parameters[key]: item for key, item in params.items()})
    if state:  # else it is not fitted
        for key, item in {**part.added, **state}.items():
            setattr(built, attributes[key], item)
    return built
