"""Bring the header of an older detector file up to the present version."""

from typing import Any

import numpy as np

from mne_mrcp._utils import Array

Arrays = dict[str, Array]

# A channel's level on each time scale, as a share of its median rise in 0.12 s: just
# under the least in the real and simulated recordings of the benchmarks.
_LEVEL_PER_RISE = (0.55, 0.5, 0.45)
_DATACLASSES = {"sampling": "Sampling", "limits": "SignalLimits", "scorer": "Scorer"}


def _part(name: str, params: dict[str, Any], **state: Any) -> dict[str, Any]:
    return {"part": {"name": name, "params": params, "state": state}}


def migrate(header: dict[str, Any], arrays: Arrays, version: int) -> dict[str, Any]:
    """Return a header of any released version in the present form."""
    if version == 1:
        header = _from_version_1(header, arrays)
    if version < 3:  # which did not keep the test against chance
        header["model"]["part"]["params"]["validation"] = None
    # Version 1 kept no template, and such a detector may have been saved again as
    # version 2. Its filter stands in, which is the template if the noise is white.
    scorer = header["model"]["part"]["params"]["scorer"]["part"]["params"]
    estimator = scorer["estimator"].get("part", {})
    if estimator.get("name") == "WhitenedMatchedFilter":
        state = estimator["state"]
        state["white"] = state["white"] or state["coef"]
    return header


def _from_version_1(header: dict[str, Any], arrays: Arrays) -> dict[str, Any]:
    """Convert a header that holds each object's attributes to version 2."""
    model = _estimators(header["model"]) | {"usual": _minimum_levels(header, arrays)}
    for key, name in _DATACLASSES.items():
        model[key] = _part(name, dict(model[key]["dict"]))
    scorer = model["scorer"]["part"]["params"]
    old = scorer["estimator"].get("part", {})
    if old.get("name") == "WhitenedMatchedFilter":
        scorer["estimator"] = _whitened(old["params"], old["state"], arrays)
    params = _estimators(header["params"])
    return header | {"params": params, "model": _part("Model", model)}


def _estimators(node: Any) -> Any:
    """Split the attributes of each estimator into its parameters and its state."""
    if isinstance(node, list):
        return [_estimators(item) for item in node]
    if not isinstance(node, dict):
        return node
    if list(node) != ["estimator"]:
        return {key: _estimators(item) for key, item in node.items()}
    name, attributes = node["estimator"]
    params: dict[str, Any] = {}
    state: dict[str, Any] = {}
    for key, item in attributes.items():
        (state if key.endswith("_") else params)[key.strip("_")] = _estimators(item)
    return _part(name, params, **state)


def _whitened(params: dict[str, Any], state: dict[str, Any], arrays: Arrays) -> Any:
    """Separate the default classifier's noise model. It kept no template."""
    noise = {key: state[key] for key in ("shapes", "weights", "mean", "whitener")}
    coef = arrays[state["coef"]["array"]]
    arrays["coef"], arrays["classes"] = coef[None], np.arange(2)
    layout = dict.fromkeys(["ch_names", "sfreq", "picks", "swing"]) | {
        "n_channels": len(coef),
        "n_features_in": len(coef),
        "n_times": len(arrays[state["shapes"]["array"]]),
        "is_2d": False,
    }
    return _part(
        "WhitenedMatchedFilter",
        params | {"threshold": 0.0},
        **layout,
        noise=_part("NoiseModel", noise | {"energy": state["energy"]}),
        coef={"array": "coef"},
        classes={"array": "classes"},
        rest_index=0,
        **dict.fromkeys(["templates", "white", "sizes", "rest_mean"]),
    )


def _minimum_levels(header: dict[str, Any], arrays: Arrays) -> Any:
    """Bound the baseline levels from below, so that a dead channel is detected."""
    model = header["model"]
    if model["gate"] is None:
        return None
    rise = arrays[model["gate"]["array"]][0] / header["params"]["reject"]
    # The limit of a channel with a large MRCP says little of its rest.
    rise = np.minimum(rise, np.median(rise))
    arrays["least_levels"] = np.outer(rise, _LEVEL_PER_RISE)
    return _part("Usual", {"amplitude": {"array": "least_levels"}})
