"""The JSON file of a fit."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from mne_mrcp._utils import Eyes
from mne_mrcp.io._internal import PathLike, read_checksummed, write_checksummed
from mne_mrcp.labeling.model._features import DISPLAY, FEATURES
from mne_mrcp.labeling.quality._flags import FLAGS

_VERSION = 3
MAX_BYTES = 50_000_000


def encode(value: Any) -> Any:
    """Turn a field of a fit into standard JSON, with null for NaN."""
    if isinstance(value, Mapping):
        return {key: encode(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | tuple | list):
        return [encode(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value


def write_content(fname: PathLike, content: dict[str, Any], *, overwrite: bool) -> None:
    """Write the encoded fields of a fit."""
    write_checksummed(fname, "fit", _VERSION, content, overwrite=overwrite)


def read_content(fname: PathLike) -> Any:
    """Read the encoded fields of a fit."""
    cure = "Save the fit again. To correct a label, use fit.review()."
    return read_checksummed(fname, "fit", _VERSION, max_bytes=MAX_BYTES, cure=cure)[0]


def decode(content: Any, fname: PathLike) -> dict[str, Any]:
    """Turn encoded fields back into the arguments of an MRCPFit."""

    def number(value: Any) -> float:
        return math.nan if value is None else float(value)

    try:
        found: dict[str, Any] = {
            name: number(content[name]) for name in (*FEATURES, "p_value")
        }
        for name in ("times", "data", "model"):
            found[name] = np.array([number(value) for value in content[name]])
        found |= {name: str(content[name]) for name in ("method", "unit", "comment")}
        found |= {
            name: tuple(map(str, content[name])) for name in ("flags", "ch_names")
        }
        found["derivation"] = str(content.get("derivation", ""))  # since version 2
        eyes = content.get("eyes")  # since version 3
        found["eyes"] = str(Eyes(eyes)) if eyes else ""
        found["sem"] = np.array([number(value) for value in content.get("sem", ())])
        found["n_trials"] = int(content["n_trials"])
        found["ci"] = {k: (number(a), number(b)) for k, (a, b) in content["ci"].items()}
        found["settings"] = {
            key: tuple(value) if isinstance(value, list) else value
            for key, value in content["settings"].items()
        }
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise ValueError(f"{fname} is damaged ({error!r}). Save it again.") from None
    if not found["times"].size == found["data"].size == found["model"].size or found[
        "sem"
    ].size not in (0, found["data"].size):
        raise ValueError(f"{fname} is damaged: its curves differ in length.")
    if found["unit"] not in DISPLAY or not set(found["flags"]) <= set(FLAGS):
        raise ValueError(f"{fname} has an unknown unit or flag. Upgrade mne-mrcp.")
    return found
