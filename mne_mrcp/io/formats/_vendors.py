"""Formats that need only a few corrections of what MNE reads.

Each is loaded whole, as several of these readers fail on a part of a file.
"""

import re
from pathlib import Path
from urllib.parse import unquote

import mne
import numpy as np

from mne_mrcp._utils import grid_position, is_site, require, warn
from mne_mrcp.io._files import input_path
from mne_mrcp.io._units import in_unit, scale_channels
from mne_mrcp.io.formats._header import volts_per
from mne_mrcp.io.formats._markers import add_joins, is_break
from mne_mrcp.io.formats._mne import truncated

_CURRY_HEADERS = (".cdt.dpa", ".cdt.dpo", ".dap")
_MAX_CLOCK_ERROR = 0.1  # s by which Persyst's time stamps stray with no pause


def _text(path: Path) -> str:
    return input_path(path).read_text("latin-1")


def _with_scalp_types(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """Type a cap as EEG. Depth contacts have names such as C3 too, but no Cz."""
    if any(site and site[0] == 0 for site in map(grid_position, raw.ch_names)):
        kinds = dict.fromkeys(filter(is_site, raw.ch_names), "eeg")
        raw.set_channel_types(kinds, on_unit_change="ignore")
    return raw


def read_bci2000(path: Path) -> mne.io.BaseRaw:
    """Apply the header's offsets, gains and names: MNE gives the converter's counts."""
    raw = mne.io.read_raw_bci2k(path, preload=True)
    with path.open("rb") as file:
        size = int(re.findall(rb"HeaderLen=\s*(\d+)", file.readline())[0])
        header = file.read(size - file.tell()).decode("latin-1")

    def values(name: str) -> list[str]:
        found = re.search(rf"\s{name}=\s*(?:(\d+)|{{(.*?)}})\s(.*)", header)
        if found is None:
            return []
        return found[3].split()[: int(found[1] or len(found[2].split()))]

    names = raw.ch_names[: raw.get_channel_types().count("eeg")]
    for name, offset, gain in zip(
        names, values("SourceChOffset"), values("SourceChGain"), strict=False
    ):
        ((number, unit),) = re.findall(r"^(.*[\d.])(\D*)$", gain)
        volts = volts_per(unit.replace("mu", "u")) or 1e-6
        raw[name, :] = (raw.get_data([name]) - float(offset)) * float(number) * volts
    labels = map(unquote, values("ChannelNames"))
    return raw.rename_channels(dict(zip(names, labels, strict=False)))


def read_curry(path: Path) -> mne.io.BaseRaw | mne.BaseEpochs:
    """Scale units other than µV, and put the trigger of epochs at 0 s."""
    inst = mne.io.read_raw_curry(path, preload=True)
    stem = re.sub(r"(\.cdt)?\.\w+$", "", path.name)
    headers = [path.with_name(stem + ending) for ending in _CURRY_HEADERS]
    header = _text(next(filter(Path.is_file, headers)))
    if re.search(r"(DataSampOrder|DATA_SAMP_ORDER)\s*=\s*CHAN", header):
        raise NotImplementedError("Curry data that is stored channel by channel")
    if isinstance(inst, mne.BaseEpochs):
        offset = re.findall(r"TriggerOffsetUsec\s*=\s*(\S+)", header)
        inst.load_data().shift_time(float(offset[0]) * 1e-6, relative=False)
    unit = re.findall(r"DataUnit\s*=\s*(m?V)\b", header)
    return in_unit(inst, unit[0] if unit else None)


def read_egi(path: Path) -> mne.io.BaseRaw:
    """Read a simple binary file, whose integers MNE leaves in µV."""
    raw = mne.io.read_raw_egi(path, preload=True)
    # An event's line stays high while it lasts, and MNE annotates each such sample.
    notes = raw.annotations
    samples = np.round(notes.onset * raw.info["sfreq"]).astype(int).tolist()
    marks = list(zip(notes.description, samples, strict=True))
    high = set(marks)
    notes.delete([i for i, (code, at) in enumerate(marks) if (code, at - 1) in high])
    return in_unit(raw, "uV")


def read_mff(path: Path) -> mne.io.BaseRaw:
    """Mark each start of a recording epoch. MNE marks only those after a gap."""
    raw = mne.io.read_raw_egi(path, preload=True)
    from mffpy import Reader

    starts = [epoch.t0 for epoch in Reader(str(path)).epochs]
    add_joins(raw, np.round(np.array(starts) * raw.info["sfreq"]))
    return raw


def read_eximia(path: Path) -> mne.io.BaseRaw:
    """Read a Nexstim file, which MNE leaves in µV."""
    raw = mne.io.read_raw_eximia(path, preload=True)
    if path.stat().st_size % (2 * len(raw.ch_names)):
        raise truncated(path)
    kinds = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    return scale_channels(raw, {name: 1e-6 for name, kind in kinds if kind != "stim"})


def read_fieldtrip(path: Path) -> mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked:
    """Read a FieldTrip structure of any name. MNE needs its name, types and unit."""
    reader = require("pymatreader", extra="formats", purpose="Reading a MATLAB file")
    found = [
        content
        for content in reader.read_mat(path, ignore_fields=["cfg"]).values()
        if isinstance(content, dict)
        and {"label", "time"} <= content.keys()
        and {"trial", "avg"} & content.keys()
    ]
    if len(found) != 1:
        raise NotImplementedError(
            f"MATLAB variables with {len(found)} FieldTrip structures, in place of one"
        )
    (data,) = found
    names = np.atleast_1d(data["label"]).tolist()
    times = data["time"] if np.ndim(data["time"][0]) else [data["time"]]
    first = np.asarray(times[0])
    info = mne.create_info(names, round(1 / np.diff(first).mean(), 6), "eeg")
    trials = data["trial" if "trial" in data else "avg"]
    if len(times) == 1:
        trials = np.reshape(trials, (-1, len(names), first.size))
    trials = [np.atleast_2d(trial) for trial in trials]
    if "trial" not in data:
        inst = mne.EvokedArray(trials[0], info, first[0], path.stem)
    elif len(trials) > 1 and first[0] < 0:
        inst = _fieldtrip_epochs(data, trials, times, info)
    else:
        inst = mne.io.RawArray(np.hstack(trials), info)
        add_joins(inst, np.cumsum([trial.shape[1] for trial in trials]))
    return in_unit(inst, "uV")


def _fieldtrip_epochs(
    data: dict[str, object],
    trials: list[np.typing.NDArray[np.float64]],
    times: list[np.typing.NDArray[np.float64]],
    info: mne.Info,
) -> mne.BaseEpochs:
    """Cut trials to the span that all have. The first of ``trialinfo`` is the code."""
    zeros = [round(-own[0] * info["sfreq"]) for own in times]
    before = min(zeros)
    after = min(len(own) - zero for own, zero in zip(times, zeros, strict=True))
    cut = [t[:, z - before : z + after] for t, z in zip(trials, zeros, strict=True)]
    events = np.ones((len(cut), 3), int)
    events[:, 0] = np.arange(len(cut)) * (before + after) + before
    codes = np.asarray(data.get("trialinfo", events[:, 2])).reshape(len(cut), -1)[:, 0]
    if codes.dtype.kind in "fiu" and (codes % 1 == 0).all():
        events[:, 2] = codes
    return mne.EpochsArray(np.array(cut), info, events, -before / info["sfreq"])


def read_mef(path: Path) -> mne.io.BaseRaw:
    """Read a MEF3 folder, and let go of its session, which cannot be copied."""
    raw = mne.io.read_raw_mef(path)
    loaded = mne.io.RawArray(raw.get_data(), raw.info)
    return _with_scalp_types(loaded.set_annotations(raw.annotations))


def read_nedf(path: Path) -> mne.io.BaseRaw:
    """Read a Neuroelectrics file."""
    return mne.io.read_raw_nedf(path, preload=True)


def read_neuralynx(path: Path) -> mne.io.BaseRaw:
    """Read a folder of .ncs files, all of which MNE calls depth electrodes."""
    return _with_scalp_types(mne.io.read_raw_neuralynx(path, preload=True))


def read_nicolet(path: Path) -> mne.io.BaseRaw:
    """Read a .data file, for which MNE must be told the channels' type."""
    raw = mne.io.read_raw_nicolet(path, "eeg")
    if path.stat().st_size < 2 * len(raw.ch_names) * raw.n_times:
        raise truncated(path)
    return raw


def read_nihon(path: Path) -> mne.io.BaseRaw:
    """Read a Nihon Kohden file. MNE takes any name with a Z for no EEG."""
    raw = mne.io.read_raw_nihon(path, preload=True, encoding="latin-1")
    onsets = np.array(
        [n["onset"] for n in raw.annotations if not is_break(n["description"])]
    )
    if onsets.size > 5 and not (onsets % 1).any():
        warn("Its log has whole seconds only, too coarse to time a movement.")
    return _with_scalp_types(raw)


def read_nsx(path: Path) -> mne.io.BaseRaw:
    """Read a Blackrock file, whose channels MNE calls depth electrodes."""
    return _with_scalp_types(mne.io.read_raw_nsx(path, preload=True))


def read_persyst(path: Path) -> mne.io.BaseRaw:
    """Mark the pauses that ``[SampleTimes]`` shows, as lines of sample=seconds."""
    layout = _text(path)
    if re.search(r"^HeaderLength=0*[1-9]", layout, re.M | re.I):
        raise NotImplementedError("a data file that has a header of its own")
    raw = mne.io.read_raw_persyst(path)
    section = re.search(r"^\[SampleTimes\]([^[]*)", layout, re.M | re.I)
    stamps = re.findall(r"(\d+)=([\d.]+)", section[1] if section else "")
    samples, times = np.array(stamps, float).reshape(-1, 2).T
    delays = np.diff(times - samples / raw.info["sfreq"])
    add_joins(raw, samples[1:][np.abs(delays) > _MAX_CLOCK_ERROR])
    return raw
