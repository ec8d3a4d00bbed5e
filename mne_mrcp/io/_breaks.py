"""The breaks in a continuous recording, however its recorder marks them."""

from collections.abc import Collection

import mne
import numpy as np

from mne_mrcp._utils import channels_of_type, spans_between
from mne_mrcp.io._files import source_files
from mne_mrcp.io._triggers import status_pauses
from mne_mrcp.io.formats._edf import EDFHeader
from mne_mrcp.io.formats._header import Header
from mne_mrcp.io.formats._markers import Break, break_kind
from mne_mrcp.io.formats._registry import find_header

_PAUSE = "BAD_pause"


def breaks(
    raw: mne.io.BaseRaw, ch_names: Collection[str] | None = None
) -> list[tuple[int, int, str]]:
    """Give (start, stop, description) of BAD spans and joins, as data indices.

    A pause that the file itself marks counts even if its annotation or the Status
    channel has since been removed. An annotation of some channels counts only if one
    of them is in ``ch_names``, which are by default the good data channels.
    """
    if ch_names is None:
        ch_names = [raw.ch_names[i] for i in channels_of_type(raw.info)] or raw.ch_names
    sfreq, size = raw.info["sfreq"], int(raw.n_times)
    annotations = raw.annotations
    found, joins = [], {}
    for onset, duration, text, own in zip(
        annotations.onset - raw.first_time,
        annotations.duration,
        annotations.description,
        annotations.ch_names,
        strict=True,
    ):
        if own and set(own).isdisjoint(ch_names):
            continue
        if (kind := break_kind(text)) is Break.SPAN:
            ends = np.round(np.array([onset, onset + np.nan_to_num(duration)]) * sfreq)
            start, stop = np.clip(ends, 0, size).astype(int).tolist()
            found.append((start, stop, str(text)))
        elif kind is Break.JOIN:
            # EEGLAB puts it between two samples, and gives it the length that was cut.
            joins[int(onset * sfreq + 0.51)] = str(text)
    pauses = status_pauses(raw)
    samples = [] if pauses is None else pauses.tolist()
    for header, start_time in _header_offsets(raw):
        if pauses is None or not isinstance(header, EDFHeader):  # else Status has them
            times = start_time + header.pause_times()
            samples += np.floor(times * sfreq + 0.51).astype(int).tolist()
    marked = {start for start, stop, _ in found if start == stop} | set(joins)
    for sample in samples:
        if not marked & {sample - 1, sample, sample + 1}:  # resampling rounds
            joins[sample] = _PAUSE
    found += [(sample, sample, text) for sample, text in joins.items()]
    return sorted(cut for cut in found if cut[1] > 0 and cut[0] < size)


def good_spans(raw: mne.io.BaseRaw) -> list[tuple[int, int]]:
    """Give the unbroken stretches of a Raw as data indices, stop excluded."""
    return spans_between(breaks(raw), int(raw.n_times))


def _header_offsets(raw: mne.io.BaseRaw) -> list[tuple[Header, float]]:
    """Give each file's header, and the time in the Raw of the file's first sample.

    There are none if that cannot be told, as of runs that were cropped and joined.
    """
    headers = [find_header(path) for path in source_files(raw)]
    # Data that was loaded and cropped may have had its first_samp reset to 0.
    if len(headers) == 1 and headers[0] and (raw.first_samp or not raw.preload):
        return [(headers[0], -raw.first_time)]
    offsets, time = [], 0.0
    for header in headers:
        if header is None:
            return []
        offsets.append((header, time))
        time += header.duration
    return (
        offsets if abs(time * raw.info["sfreq"] - raw.n_times) <= len(offsets) else []
    )
