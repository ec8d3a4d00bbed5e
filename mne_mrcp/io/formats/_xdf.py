"""Read the streams of an XDF file, as LabRecorder writes it, into one Raw."""

import logging
import math
from collections import Counter
from dataclasses import dataclass
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import mne
import numpy as np

from mne_mrcp._utils import Array, listing, logger, require, type_by_name, warn
from mne_mrcp.io._timestamps import GAP, MAX_STRETCH, Clock, fit_clock, on_grid
from mne_mrcp.io.formats._header import volts_per
from mne_mrcp.io.formats._mne import Contents
from mne_mrcp.io.tables._cells import MISSING, is_number, to_float

_TYPES = {"eeg": "eeg", "exg": "eeg", "emg": "emg", "eog": "eog", "ecg": "ecg"}
_TYPES |= dict.fromkeys(("markers", "marker", "trigger", "trg", "trig", "stim"), "stim")
_MIN_EMG_RATE = 250.0  # Hz; slower EEG is interpolated, so that EMG onsets stay sharp
_MAX_PADDING = 1.0  # s by which streams start and stop apart, which is padded
_MAX_MARKER_RATE = 10.0  # Hz, on average; no sampled trigger line is as slow
_RATE_TOLERANCE = 0.01  # of the stated rate; crystals are within 0.0002


@dataclass(frozen=True)
class _Stream:
    name: str
    kind: str
    sfreq: float
    stamps: Array
    #: An array of (samples, channels), or a list of rows of text.
    values: Any
    channels: list[dict[str, Any]]

    @property
    def is_markers(self) -> bool:
        if isinstance(self.values, list):
            return True
        is_stim = _TYPES.get(self.kind) == "stim"
        codes = self.values.shape[1] == 1 and (self.values % 1 == 0).all()
        # Many state a nominal rate, but send only when something happens.
        limit = _MAX_MARKER_RATE if is_stim else min(_MAX_MARKER_RATE, self.sfreq / 2)
        is_sparse = self.stamps.size - 1 <= limit * np.ptp(self.stamps)
        return bool((is_stim or codes) and (is_sparse or not self.sfreq))


def read_xdf(path: Path) -> Contents:
    """Give the EEG's samples, with the other streams placed by their time stamps."""
    streams = _load(path)
    signals = [s for s in streams if not s.is_markers and s.stamps.size > 1]
    main = _main_stream(signals, path)
    clock = fit_clock(main.stamps)
    sfreq = main.sfreq
    if not clock.step > 0:
        raise ValueError(f"The time stamps of {main.name!r} in {path} do not rise.")
    if abs(sfreq * clock.step - 1) > _RATE_TOLERANCE:
        sfreq = 1 / clock.step
        warn(
            f"{path.name}: {main.name!r} states {main.sfreq:g} Hz, but its time stamps "
            f"give {sfreq:.6g} Hz, which is used. Samples may have been lost."
        )
    numbers = clock.sample_numbers(clock.step)
    if numbers[-1] > MAX_STRETCH * (numbers.size - 1):
        raise ValueError(
            f"The time stamps of {main.name!r} in {path} skip far more than they "
            "cover. Split the file."
        )
    emg_rates = [s.sfreq for s in signals if "emg" in _channel_types(s, main)]
    factor = max(
        math.ceil(min(max(emg_rates, default=0), _MIN_EMG_RATE) / sfreq - 0.01), 1
    )
    own = numbers * factor  # where the main stream's samples go
    samples = np.arange(own[-1] + 1)
    grid = np.interp(samples, own, clock.times)

    signals.sort(key=lambda stream: stream is not main)
    names = _names(signals)
    kinds = [kind for stream in signals for kind in _channel_types(stream, main)]
    data, row = np.empty((len(names), grid.size)), 0
    for stream in signals:
        rows = slice(row, row := row + len(stream.channels))
        if stream is main:
            for out, values, kind in zip(
                data[rows], stream.values.T, kinds[rows], strict=True
            ):
                out[:] = on_grid(own, values, samples, hold=kind == "stim")
        else:
            _resample(stream, kinds[rows], grid, data[rows], path)
        data[rows] *= _scales(stream, kinds[rows], path)[:, None]
    rate = sfreq * factor
    raw = mne.io.RawArray(data, mne.create_info(names, rate, kinds))
    gaps = np.interp(clock.gaps(), clock.times, own) / rate
    raw.annotations.append(gaps[:, 0] + 1 / rate, np.diff(gaps)[:, 0] - 1 / rate, GAP)
    _report_losses(main, clock, path)
    for stream in (s for s in streams if s.is_markers):
        _annotate(raw, stream, grid, path)
    return Contents(raw)


def _load(path: Path) -> list[_Stream]:
    pyxdf = require("pyxdf", extra="formats", purpose="Reading an XDF file")
    log, handler = logging.getLogger("pyxdf"), BufferingHandler(10_000)
    propagate, log.propagate = log.propagate, False
    log.addHandler(handler)
    try:
        # Its own smoothing spreads a loss of under a second over the whole stream.
        loaded, _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    except Exception as error:  # pyxdf fails in many ways on damage
        raise ValueError(
            f"pyxdf could not read {path}: {error}. It may be damaged or cut short."
        ) from error
    finally:
        log.removeHandler(handler)
        log.propagate = propagate
    if any(record.levelno >= logging.ERROR for record in handler.buffer):
        raise ValueError(
            f"{path} is damaged or cut short: a chunk of it does not read. Copy it "
            "again."
        )
    if not any("footer" in stream for stream in loaded):
        warn(
            f"{path.name} was never closed by its recorder, so its end may be missing."
        )
    streams = []
    for stream in (s for s in loaded if len(s["time_stamps"])):
        info = stream["info"]
        count = int(_first(info, "channel_count"))
        desc, values = _first(info, "desc"), stream["time_series"]
        listed = (_first(desc, "channels") or {}).get("channel", [])
        channels: list[dict[str, Any]] = [*listed, *[{}] * count][:count]
        lag = _number(_first(desc, "synchronization"), "offset_mean", path) or 0.0
        factors = [_number(c, "scaling_factor", path) or 1.0 for c in channels]
        if set(factors) != {1.0} and not isinstance(values, list):
            kinds = [(_first(c, "type") or "").lower() for c in channels]
            values = values * np.where(
                [_TYPES.get(k) == "stim" for k in kinds], 1, factors
            )
        streams.append(
            _Stream(
                _first(info, "name") or "stream",
                (_first(info, "type") or "").lower(),
                float(_first(info, "nominal_srate") or 0),
                np.asarray(stream["time_stamps"], float) - lag,
                values,
                channels,
            )
        )
    return streams


def _first(node: Any, key: str) -> Any:
    """Give an element of the XML, of which pyxdf makes a list."""
    return (node.get(key) or [None])[0] if isinstance(node, dict) else None


def _number(node: object, key: str, path: Path) -> float | None:
    text = (_first(node, key) or "").strip()
    if text.lower() in MISSING:
        return None
    if not is_number(text):
        raise ValueError(f"{path} states a {key} of {text!r}, which is no number.")
    return to_float(text)


def _main_stream(signals: list[_Stream], path: Path) -> _Stream:
    regular = [stream for stream in signals if stream.sfreq]
    if not regular:
        raise ValueError(f"{path} has no stream of a regular rate. Record the EEG too.")
    eeg = [stream for stream in regular if _TYPES.get(stream.kind) == "eeg"]
    eeg = eeg or [
        s for s in regular if "eeg" in s.name.lower() or "eeg" in _channel_types(s, s)
    ]
    if not eeg:
        return max(regular, key=lambda stream: stream.sfreq)
    main = max(eeg, key=lambda s: (_channel_types(s, s).count("eeg"), s.stamps.size))
    if others := [
        s.name for s in eeg if s is not main and "misc" in _channel_types(s, main)
    ]:
        warn(
            f"{path.name} has several EEG streams. {main.name!r} is taken for the EEG, "
            f"and the channels of {listing(others)} are typed misc."
        )
    return main


def _labels(stream: _Stream) -> list[str]:
    lone = len(stream.channels) == 1
    return [
        (_first(channel, "label") or _first(channel, "name") or "").strip()
        or (stream.name if lone else f"{stream.name} {number}")
        for number, channel in enumerate(stream.channels, 1)
    ]


def _names(signals: list[_Stream]) -> list[str]:
    """Name the channels. A name that is taken gets its stream's name in front."""
    names: list[str] = []
    repeats = Counter[str]()
    for stream in signals:
        for label in _labels(stream):
            name = f"{stream.name}: {label}" if label in names else label
            repeats[name] += 1
            names.append(name if repeats[name] == 1 else f"{name}-{repeats[name]}")
    return names


def _channel_types(stream: _Stream, main: _Stream) -> list[str]:
    kinds = []
    for channel, label in zip(stream.channels, _labels(stream), strict=True):
        stated = (_first(channel, "type") or stream.kind).lower()
        kind = _TYPES.get(
            stated,
            "eeg"
            if stated in ("ref", "") and "eeg" in f"{stream.kind} {stream.name}".lower()
            else "misc",
        )
        if kind in ("eeg", "misc"):
            named = type_by_name(label)
            kind = kind if named == "eeg" else named
        unit = _first(channel, "unit") or ""
        if kind == "eeg" and (
            stream is not main or unit.lower() in ("g", "n", "ohm", "kohm", "deg/s")
        ):
            kind = "misc"
        kinds.append(kind)
    return kinds


def _scales(stream: _Stream, kinds: list[str], path: Path) -> Array:
    """Give each channel's factor to volts. EEG amplitude overrules a wrong unit."""
    stated = [volts_per(_first(channel, "unit") or "") for channel in stream.channels]
    scales = np.array(
        [1.0 if k == "stim" else s or 1.0 for s, k in zip(stated, kinds, strict=True)]
    )
    eeg = [index for index, kind in enumerate(kinds) if kind == "eeg"]
    if not eeg:
        return scales
    probe = np.asarray(
        stream.values[:: max(len(stream.values) // 10_000, 1), eeg], float
    )
    sd = np.nanmedian(np.nanstd(probe, axis=0))
    inferred = 1.0 if 0 < sd < 1e-2 else 1e-6 if sd >= 0.5 else None
    first = stated[eeg[0]]
    unstated = [
        i
        for i, kind in enumerate(kinds)
        if stated[i] is None and kind in ("eeg", "emg", "eog", "ecg")
    ]
    if first is None and sd > 0:
        if inferred is None or stream.values.dtype.kind == "i":
            warn(
                f"{path.name}: {stream.name!r} states no unit, and its numbers do not "
                "tell. They were read as microvolts: check the amplitudes."
            )
        logger.info("The unit of %r was inferred from its amplitude.", stream.name)
        scales[unstated] = inferred or 1e-6
    elif first in (1.0, 1e-6) and inferred not in (None, first):
        said, found = ("volts", "microvolts")[:: 1 if first == 1 else -1]
        warn(
            f"{path.name}: {stream.name!r} states {said}, but holds {found}, and was "
            "read so."
        )
        scales[
            [
                index
                for index, scale in enumerate(stated)
                if scale == first and kinds[index] != "stim"
            ]
        ] = inferred
    return scales


def _resample(
    stream: _Stream, kinds: list[str], grid: Array, out: Array, path: Path
) -> None:
    """Put another stream at the EEG's samples, with NaN where it has none."""
    from scipy.ndimage import maximum_filter1d, uniform_filter1d

    times, missing = np.maximum.accumulate(stream.stamps), np.zeros(grid.size, bool)
    ratio = 1
    if stream.sfreq:
        clock = fit_clock(stream.stamps)
        times = clock.times
        ratio = round(float(np.median(np.diff(grid))) * stream.sfreq)
        missing = (grid < times[0] - _MAX_PADDING) | (grid > times[-1] + _MAX_PADDING)
        for start, stop in np.searchsorted(grid, clock.gaps()):
            missing[start:stop] = True
        _report_losses(stream, clock, path)
    if missing.all():
        warn(
            f"{path.name}: {stream.name!r} lies outside the EEG's time. Check its "
            "clock."
        )
    for row, values, kind in zip(
        out, stream.values.T.astype(float), kinds, strict=True
    ):
        if kind == "stim":
            row[:] = on_grid(
                times, maximum_filter1d(values, max(ratio, 1)), grid, hold=True
            )
        elif kind == "emg" and stream.sfreq * (grid[1] - grid[0]) > 0.99:
            # The nearest sample, with no low-pass: most of a burst's power may lie
            # above the EEG's Nyquist frequency, and onsets need power, not spectra.
            mirrored = 2 * np.clip(grid, times[0], times[-1]) - grid
            nearest = np.rint(np.interp(mirrored, times, np.arange(times.size)))
            row[:] = values[nearest.astype(int)]
        else:
            if ratio > 1 and np.isfinite(values).all():
                values = uniform_filter1d(values, ratio | 1)
            row[:] = on_grid(times, values, grid, hold=not stream.sfreq)
        row[missing] = 0 if kind == "stim" else np.nan


def _report_losses(stream: _Stream, clock: Clock, path: Path) -> None:
    if clock.resumed.size:
        warn(
            f"{path.name}: {stream.name!r} lost samples at {clock.resumed.size} "
            f"place(s). The {len(clock.gaps())} longer than 20 ms are breaks, and the "
            "others were interpolated."
        )


def _annotate(raw: mne.io.BaseRaw, stream: _Stream, grid: Array, path: Path) -> None:
    rows = stream.values
    if not isinstance(rows, list):
        rows = [[f"{value:.10g}" for value in row] for row in rows]
    texts = np.array(
        ["/".join(filter(None, map(str.strip, row))) for row in rows], object
    )
    half = (grid[1] - grid[0]) / 2
    inside = (stream.stamps >= grid[0] - half) & (stream.stamps <= grid[-1] + half)
    if not inside.any() and inside.size > 1:
        warn(
            f"{path.name}: every marker of {stream.name!r} lies outside the EEG's "
            "time. Check its clock."
        )
    kept = inside & (texts != "")
    samples = np.interp(stream.stamps[kept], grid, np.arange(grid.size))
    raw.annotations.append(samples / raw.info["sfreq"], 0, texts[kept].tolist())
