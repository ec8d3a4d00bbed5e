"""The reader of each format, and the checks of a Raw that MNE has read.

A format's corrections are in its own module. Its reader, listed in ``_READERS``,
applies them to a file. If they also hold for a Raw that the user has read with MNE,
the format has a ``Header``, which ``find_header`` gives.
"""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import mne

from mne_mrcp.io._files import source_files
from mne_mrcp.io.formats._brainvision import find_bv_header, read_brainvision
from mne_mrcp.io.formats._edf import (
    EDFHeader,
    read_edf,
    read_edf_header,
    resample_slow_channels,
)
from mne_mrcp.io.formats._eeglab import read_eeglab
from mne_mrcp.io.formats._fif import check_fif, read_fif
from mne_mrcp.io.formats._header import Header
from mne_mrcp.io.formats._mne import Contents, read_with_mne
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
    ".mat": (
        "a MATLAB file",
        "Save it as EEGLAB's .set or as CSV, or build a Raw from it in Python",
    ),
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


def _read_besa(path: Path) -> Contents:
    return read_with_mne(path, lambda: Contents([mne.read_evoked_besa(path)]))


_READERS: dict[tuple[str, ...], Callable[[Path], Contents]] = {
    (".avr", ".mul"): _read_besa,
    (".edf", ".bdf"): read_edf,
    (".fif", ".fif.gz"): read_fif,
    (".set",): read_eeglab,
    (".vhdr", ".ahdr"): read_brainvision,
    (".xdf", ".xdfz", ".xdf.gz"): read_xdf,
}


def read_file(path: Path) -> Contents:
    """Read a file with the reader of its format, or else with MNE's alone."""
    start = b""
    if path.is_file():
        with path.open("rb") as file:
            start = file.read(200)
    _refuse_unsupported(path, start)
    for suffixes, read in _READERS.items():
        if path.name.lower().endswith(suffixes):
            with mne.use_log_level("warning"):
                return read(path)
    contents = read_with_mne(path, lambda: Contents(mne.io.read_raw(path)))
    return replace(contents, inst=vetted(contents.inst))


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
    raw = resample_slow_channels(raw, [h for h in headers if isinstance(h, EDFHeader)])
    return headers[0].in_volts(raw) if headers and headers[0] else raw


def _refuse_unsupported(path: Path, start: bytes) -> None:
    """Raise if a file is known not to be a recording that we read."""
    suffix = path.suffix.lower()
    kind = _UNSUPPORTED.get(suffix)
    if start.startswith((b"version https://git-lfs", b"/annex/objects")):
        kind = "a pointer to a file in Git LFS or git-annex", "Fetch its content"
    elif suffix == ".edf" and start.startswith(b"\xffBIOSEMI"):
        kind = "a BDF file", "Give it the ending .bdf"
    elif suffix == ".edf" and start.startswith(b"SR_RESEARCH"):
        kind = "an EyeLink file", "Convert it to .asc"
    elif (
        suffix in (".eeg", ".dat", ".seg", ".avg")
        and path.with_suffix(".vhdr").is_file()
    ):
        kind = "the data of a BrainVision file", "Give the .vhdr file"
    elif suffix == ".gz" and not path.name.lower().endswith((".fif.gz", ".xdf.gz")):
        kind = "an archive", "Unpack it"
    if kind:
        raise ValueError(
            f"{path} is {kind[0]}, which mne-mrcp does not open. {kind[1]}."
        )
