"""The file ``study.json``, from which a study is read back without its raw data."""

from pathlib import Path
from typing import Any

from mne_mrcp._utils import option
from mne_mrcp.io._internal import read_sealed, write_sealed
from mne_mrcp.study._schema import PUBLISHED

NAME = "study.json"
MAX_BYTES = 200_000_000
_VERSION = 3


def write_index(folder: Path, content: dict[str, Any]) -> None:
    """Write the index. Its ``recordings`` are None while fits are being replaced."""
    write_sealed(folder / NAME, "study", _VERSION, content, overwrite=True)


def read_index(folder: Path) -> dict[str, Any]:
    """Read the index."""
    path = folder / NAME
    if not path.is_file():
        raise FileNotFoundError(
            f"{folder} has no {NAME}. Give the output folder of `mne-mrcp study`."
        )
    cure = (
        f"Run the study again with {option('overwrite=True')}. Manual labels are kept."
    )
    content, version = read_sealed(
        path, "study", _VERSION, max_bytes=MAX_BYTES, cure=cure
    )
    if version == 1:
        content |= {"split_half": {}, "places": {}}
        for recording in content.get("recordings") or []:
            profile = {"center": content["settings"]["laplacian"]["center"]}
            recording |= {
                "profile": profile,
                "measures": [],
                "maps": {},
                "kept": "",
                "trials": [],
            }
            for run in recording["runs"]:
                run |= _facts_of_version_2(run)
    if version < 3 and "settings" in content:
        for section, values in PUBLISHED.items():
            content["settings"][section] = values | content["settings"][section]
    return content


def _facts_of_version_2(run: dict[str, Any]) -> dict[str, Any]:
    """Give the facts that version 1 had only in words, or by implication."""
    words, ring = run.get("onsets", ""), run.get("laplacian", [""])
    source = words.partition(" ")[0].lower()
    name = words.removeprefix("EMG channel").removeprefix(source).strip()
    return {
        "source": source,
        "source_names": [name] if name else [],
        "center_bad": ring[0] in run.get("interpolated", []),
    }
