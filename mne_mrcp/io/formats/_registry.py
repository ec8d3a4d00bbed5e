"""The reader of each format, and the checks of a Raw that MNE has read.

MNE's ``read_raw`` opens any file that has no reader in ``_READERS``. Those add what MNE
passes over. If that also holds for a Raw that the user has read with MNE, the format
has a ``Header``, which ``find_header`` gives.
"""

import math
from collections.abc import Callable, Sequence
from pathlib import Path

import mne

from mne_mrcp._utils import Data
from mne_mrcp.io._files import source_files
from mne_mrcp.io.formats import _vendors
from mne_mrcp.io.formats._brainvision import find_bv_header, read_brainvision
from mne_mrcp.io.formats._cnt import read_cnt
from mne_mrcp.io.formats._edf import (
    EDFHeader,
    read_edf,
    read_edf_header,
    resample_slow_channels,
)
from mne_mrcp.io.formats._eeglab import read_eeglab
from mne_mrcp.io.formats._fif import check_fif, read_fif
from mne_mrcp.io.formats._gdf import read_gdf
from mne_mrcp.io.formats._header import Header
from mne_mrcp.io.formats._mne import Contents, read_with_mne, silenced
from mne_mrcp.io.formats._xdf import read_xdf

_AS_TEXT = "Export it from that program as text or EDF"
#: What each file is that we do not read, and what to give instead.
_UNSUPPORTED = {
    ".acq": ("a Biopac AcqKnowledge file", _AS_TEXT),
    ".adicht": ("a LabChart file", _AS_TEXT),
    ".c3d": ("a C3D file of motion capture", "Export its analogue channels as CSV"),
    ".easy": ("a Neuroelectrics text file", "Give the .nedf or .edf file"),
    ".erp": ("an ERPLAB ERPset", "Export the bin as text, with its times"),
    ".fdt": ("the data of an EEGLAB file", "Give the .set file"),
    ".hpf": ("a Delsys EMGworks file", _AS_TEXT),
    ".json": ("a JSON file", "Give the recording that it describes"),
    ".nwb": ("a Neurodata Without Borders file", "Build a Raw from it in Python"),
    ".poly5": ("a TMSi file", _AS_TEXT),
    ".study": ("an EEGLAB study", "Give one of its .set files"),
    ".tdms": ("a LabVIEW file", _AS_TEXT),
    ".trc": ("a Micromed or motion-capture file", _AS_TEXT),
}
_UNSUPPORTED |= dict.fromkeys((".smr", ".smrx"), ("a Spike2 file", _AS_TEXT))
_UNSUPPORTED |= dict.fromkeys(
    (".otb", ".otb+", ".otb4"), ("an OT Bioelettronica file", _AS_TEXT)
)
_UNSUPPORTED |= dict.fromkeys((".h5", ".hdf5"), ("an HDF5 file", _AS_TEXT))
_UNSUPPORTED |= dict.fromkeys(
    (".npy", ".npz"), ("a NumPy file", "Build a Raw from it in Python")
)
_UNSUPPORTED |= dict.fromkeys(
    (".zip", ".7z", ".tar", ".rar"), ("an archive", "Unpack it")
)
_UNSUPPORTED |= dict.fromkeys(
    (".vmrk", ".amrk"), ("a BrainVision marker file", "Give the .vhdr file")
)


def _by_mne(read: Callable[[Path], Data]) -> Callable[[Path], Contents]:
    """Make a format's reader of a function that calls MNE."""

    def contents(path: Path) -> Contents:
        inst = read(path)
        return Contents([inst] if isinstance(inst, mne.Evoked) else inst)

    return lambda path: read_with_mne(path, lambda: contents(path))


def _read_dat(path: Path) -> Data:
    """Read one of two formats that share an ending."""
    is_bci2000 = b"HeaderLen=" in _first_bytes(path)
    return (_vendors.read_bci2000 if is_bci2000 else _vendors.read_curry)(path)


_READERS: dict[tuple[str, ...], Callable[[Path], Contents]] = {
    (".vhdr", ".ahdr"): read_brainvision,
    (".edf", ".bdf"): read_edf,
    (".set",): read_eeglab,
    (".fif", ".fif.gz"): read_fif,
    (".xdf", ".xdfz", ".xdf.gz"): read_xdf,
    (".avr", ".mul"): _by_mne(mne.read_evoked_besa),
    (".cdt", ".dpa", ".dpo", ".dap", ".rs3", ".cef"): _by_mne(_vendors.read_curry),
    (".cnt",): _by_mne(read_cnt),
    (".dat",): _by_mne(_read_dat),
    (".data",): _by_mne(_vendors.read_nicolet),
    (".eeg",): _by_mne(_vendors.read_nihon),
    (".gdf",): _by_mne(read_gdf),
    (".lay",): _by_mne(_vendors.read_persyst),
    (".mat",): _by_mne(_vendors.read_fieldtrip),
    (".mefd",): _by_mne(_vendors.read_mef),
    (".mff",): _by_mne(_vendors.read_mff),
    (".nedf",): _by_mne(_vendors.read_nedf),
    tuple(f".ns{number}" for number in range(1, 10)): _by_mne(_vendors.read_nsx),
    (".nxe",): _by_mne(_vendors.read_eximia),
    (".raw",): _by_mne(_vendors.read_egi),
}
# MNE's readers of these fail on a part of a file, or misplace it.
_READ_WHOLE = ("RawNihon", "RawNedf")


def read_file(path: Path) -> Contents:
    """Read a file or a folder with the reader of its format, or else with MNE's."""
    if kind := _unsupported(path):
        raise ValueError(
            f"{path} is {kind[0]}, which mne-mrcp does not open. {kind[1]}."
        )
    for suffixes, read in _READERS.items():
        if path.name.lower().endswith(suffixes):
            with mne.use_log_level("warning"):
                return read(path)
    if path.is_dir() and any(path.glob("*.ncs")):
        return _by_mne(_vendors.read_neuralynx)(path)
    return _by_mne(mne.io.read_raw)(path)


def main_file(paths: Sequence[Path]) -> Path | None:
    """Give the one to open among the files of a recording, which differ in ending."""
    endings = [ending for suffixes in _READERS for ending in suffixes]

    def rank(path: Path) -> tuple[bool, float, int]:
        known = [i for i, end in enumerate(endings) if path.name.lower().endswith(end)]
        size = path.stat().st_size if path.exists() else 0
        return bool(_unsupported(path)), min(known, default=math.inf), -size

    return min((p for p in paths if p.suffix != ".json"), key=rank, default=None)


def _first_bytes(path: Path) -> bytes:
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(200)


def find_header(path: Path) -> Header | None:
    """Give the header of a data file, if it is of a format that we parse."""
    try:
        edf = path.suffix.lower() in (".edf", ".bdf")
        return read_edf_header(path) if edf else find_bv_header(path)
    except OSError:
        return None


def vetted(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """Check a Raw, whoever read it, against its files. Damage is an error.

    It gives ``raw``, or a copy that is in volts and can be read in pieces.
    """
    paths = source_files(raw)
    headers = [find_header(path) for path in paths]
    for path, header in zip(paths, headers, strict=True):
        check_fif(path)
        if header:
            header.check(raw)
    if type(raw).__name__ in _READ_WHOLE and not raw.preload:
        with silenced():
            raw = raw.copy().load_data()
    raw = resample_slow_channels(raw, [h for h in headers if isinstance(h, EDFHeader)])
    return headers[0].in_volts(raw) if headers and headers[0] else raw


def _unsupported(path: Path) -> tuple[str, str] | None:
    """Say what a file is, and what to give instead, if it is known not to open."""
    suffix, start = path.suffix.lower(), _first_bytes(path)
    kind = _UNSUPPORTED.get(suffix)
    if start.startswith((b"version https://git-lfs", b"/annex/objects")):
        kind = "a pointer to a file in Git LFS or git-annex", "Fetch its content"
    elif suffix == ".mat" and not start.startswith(b"MATLAB"):
        kind = "an old MATLAB file, or none", "Save it as EEGLAB's .set or as CSV"
    elif suffix == ".edf" and start.startswith(b"\xffBIOSEMI"):
        kind = "a BDF file", "Give it the ending .bdf"
    elif suffix == ".edf" and start.startswith(b"SR_RESEARCH"):
        kind = "an EyeLink file", "Convert it to .asc"
    elif suffix in (".eeg", ".dat", ".seg", ".avg") and any(
        path.with_suffix(other).is_file() for other in (".vhdr", ".vmrk")
    ):
        state = "" if path.with_suffix(".vhdr").is_file() else ", which is missing"
        kind = "the data of a BrainVision file", f"Give the .vhdr file{state}"
    elif suffix == ".dat" and path.with_suffix(".lay").is_file():
        kind = "the data of a Persyst file", "Give the .lay file"
    elif suffix == ".gz" and not path.name.lower().endswith((".fif.gz", ".xdf.gz")):
        kind = "an archive", "Unpack it"
    return kind
