"""Read events from a trigger channel, with idle lines, glitches and bounces removed."""

from collections import OrderedDict
from dataclasses import dataclass

import mne
import numpy as np

from mne_mrcp._utils import Array, OptionError, channels_of_type, listing, option, warn
from mne_mrcp.io._files import source_files
from mne_mrcp.io.formats._edf import NEW_EPOCH
from mne_mrcp.io.formats._mne import silenced

_CODE_BITS = NEW_EPOCH - 1  # BioSemi's trigger inputs; the higher bits are its status
_COMPOSITE_CHANNELS = (
    "STI101",
    "STI 014",
)  # MNE prefers these to any other stim channel
_SETTLING_TIME = 0.002  # s in which the lines of one code settle, or one sample
_BOUNCE_TIME = 0.05  # s for which a contact may open and close again
_MIN_EVENT_INTERVAL = 0.1  # s; nobody repeats a movement at 10 Hz
_LONGEST_PULSE = 1.0  # s; on a channel that never rests, a longer value is a state
_TTL_NOISE = 0.1  # of its voltage, within which an analog line has only two levels
_CACHE_SIZE = 16

_steps_cache: OrderedDict[object, tuple[Array, Array]] = OrderedDict()


@dataclass(frozen=True)
class _Events:
    """The events of one channel, with the idle lines taken out of each value."""

    start: Array
    stop: Array
    #: What the channel shows, and what is left of that without any held line.
    shown: Array
    code: Array
    stepped_down: Array
    glitches: Array
    idle: int
    mask: int
    #: The negative values that are stored, which ``mask`` makes unsigned.
    negative: Array


def trigger_samples(raw: mne.io.BaseRaw, code: int) -> Array:
    """Give the data indices at which the trigger channel starts to show a code.

    It warns of what had to be merged, dropped or inferred for that code.
    """
    found = {raw.ch_names[i]: _code_samples(raw, i, code) for i in _stim_channels(raw)}
    lines = {name: samples for name, samples in found.items() if samples.size}
    if len({tuple(samples) for samples in lines.values()}) > 1:
        raise OptionError(
            f"Code {code} marks different events on the lines {listing(lines)}. Give "
            f"the name of one as {option('events')}."
        )
    return next(iter(lines.values()), np.empty(0, int))


def line_samples(raw: mne.io.BaseRaw, name: str) -> Array | None:
    """Give the data indices of the pulses on a trigger channel, if ``name`` is one."""
    index = raw.ch_names.index(name) if name in raw.ch_names else None
    if index is None or index not in _stim_channels(raw, every=True):
        return None
    codes = _codes(raw, index)
    if len(codes) > 1:
        raise OptionError(
            f"{name!r} has the codes {listing(sorted(codes))}. Give those that you "
            f"mean as {option('events')}."
        )
    return _code_samples(raw, index, codes.pop()) if codes else np.empty(0, int)


def _code_samples(raw: mne.io.BaseRaw, index: int, code: int) -> Array:
    sfreq, events = raw.info["sfreq"], _events(raw, index)
    wanted = code & events.mask
    if not wanted:
        return np.empty(0, int)
    if ((events.shown ^ events.idle) == wanted).any():
        wanted ^= events.idle  # it was given as it is stored
    chosen = (events.code == wanted) | (events.shown == wanted)
    if not chosen.any() and events.negative.size:
        # A signed byte shows 200 as -56, and an inverted line shows 5 as -5.
        stored = np.intersect1d(
            [code - 256 * (128 <= code < 256), -code], events.negative
        )
        chosen = np.isin(events.shown ^ events.idle, stored[:1] & events.mask)
        wanted = int(events.shown[chosen.argmax()]) if chosen.any() else wanted
    if not chosen.any():
        return _rises_to_idle(raw, index, events, code)
    start, stop = events.start[chosen], events.stop[chosen]
    again = start[1:] - stop[:-1] <= _BOUNCE_TIME * sfreq
    first = np.r_[True, ~(again | (np.diff(start) < _MIN_EVENT_INTERVAL * sfreq))]
    lengths = stop[np.r_[first[1:], True]] - start[first]
    spikes = (lengths <= _glitch_samples(sfreq)) & (4 * lengths < np.median(lengths))
    found = start[first][~spikes]
    counts = {
        "merged {} bounce(s)": (~first).sum(),
        "dropped {} glitch(es)": spikes.sum() + (events.glitches == wanted).sum(),
        "read {} under a line that was held": (events.shown[chosen] != wanted).sum(),
        "read {} straight after a higher code": events.stepped_down[chosen].sum(),
    }
    if done := [text.format(count) for text, count in counts.items() if count]:
        warn(
            f"Trigger code {code} on {raw.ch_names[index]!r} gives "
            f"{found.size} event(s): {', '.join(done)}. Check that count."
        )
    return np.asarray(found)


def trigger_codes(raw: mne.io.BaseRaw) -> list[int]:
    """Give the codes on the trigger channel, if there is one, for a message."""
    return sorted(
        {code for index in _stim_channels(raw) for code in _codes(raw, index)}
    )


def _codes(raw: mne.io.BaseRaw, index: int) -> set[int]:
    events = _events(raw, index)
    lowered = (events.code & events.idle) != 0
    return {*np.where(lowered, events.code ^ events.idle, events.code).tolist()} - {0}


def merge_repeats(times: Array, name: str) -> Array:
    """Give sorted times in s, less those within 0.1 s of the last, and warn of them."""
    times = np.sort(times)
    first = np.diff(times, prepend=-np.inf) >= _MIN_EVENT_INTERVAL - 1e-9
    if not first.all():
        warn(
            f"Merged {(~first).sum()} of {times.size} events {name!r}, each within "
            f"{_MIN_EVENT_INTERVAL:g} s of the one before (first at "
            f"{times[~first][0]:.3f} s): a doubled marker or a bouncing button."
        )
    return np.asarray(times[first])


def status_pauses(raw: mne.io.BaseRaw) -> Array | None:
    """Give the data indices at which BioSemi's Status channel shows a new start.

    It gives None if there is no such channel, or a BDF file tells that more quickly.
    """
    files = source_files(raw)
    if not raw.preload and [path.suffix.lower() for path in files] == [".bdf"]:
        return None
    for index in _stim_channels(raw, every=True):
        if _is_biosemi(raw, index):
            start, value = _steps(raw, index)
            return np.asarray(start[1:][np.diff(value & NEW_EPOCH) > 0])
    return None


def _stim_channels(raw: mne.io.BaseRaw, *, every: bool = False) -> list[int]:
    for name in () if every else _COMPOSITE_CHANNELS:
        if name in raw.ch_names:
            return [raw.ch_names.index(name)]
    return channels_of_type(raw.info, ["stim"], with_bads=every)


def _is_biosemi(raw: mne.io.BaseRaw, index: int) -> bool:
    suffixes = {path.suffix.lower() for path in source_files(raw)}
    named = raw.ch_names[index].lower() == "status"
    return ".bdf" in suffixes or (named and ".edf" not in suffixes)


def _steps(raw: mne.io.BaseRaw, index: int) -> tuple[Array, Array]:
    """Give the start and the value of each run of equal samples."""
    files, key = source_files(raw), None
    if not raw.preload and len(files) == 1:  # one channel costs a pass over the file
        stat, channel = files[0].stat(), raw.info["chs"][index]
        version = files[0], stat.st_size, stat.st_mtime_ns
        key = (
            version,
            raw.first_samp,
            raw.n_times,
            channel["ch_name"],
            channel["scanno"],
        )
        if (known := _steps_cache.get(key)) is not None:
            return known
    with silenced():  # MNE warns of mixed rates, which do not harm codes
        samples = np.nan_to_num(raw.get_data([index])[0])
    samples = _without_noise(samples)
    values = np.trunc(samples + np.copysign(1e-3, samples)).astype(np.int64)
    start = np.r_[0, np.flatnonzero(np.diff(values)) + 1]
    steps = start, values[start]
    if key:
        _steps_cache[key] = steps
        if len(_steps_cache) > _CACHE_SIZE:
            _steps_cache.popitem(last=False)
    return steps


def _without_noise(samples: Array) -> Array:
    """Give a line of two noisy voltages as two levels, whose code cannot flicker."""
    if np.mean(samples != np.round(samples)) < 0.5 or samples.max() < 1:
        return samples
    high = samples > samples.max() / 2
    level = np.median(samples[high])
    near = np.abs(samples - level * high) < _TTL_NOISE * level
    two_levels = near[high].mean() > 0.8 and near.mean() > 0.99
    return np.floor(level + samples[high].std() / 10) * high if two_levels else samples


def _glitch_samples(sfreq: float) -> int:
    return max(int(_SETTLING_TIME * sfreq), 1)


def _merged_runs(start: Array, value: Array) -> tuple[Array, Array]:
    new = np.r_[True, np.diff(value) != 0]
    return start[new], value[new]


def _events(raw: mne.io.BaseRaw, index: int) -> _Events:
    sfreq, mask = raw.info["sfreq"], -1
    start, value = _steps(raw, index)
    negative = np.unique(value[value < 0])
    if _is_biosemi(raw, index):
        mask, negative = _CODE_BITS, negative[:0]
    elif (
        negative.tolist() == [-1]
        and value.max() > 0
        and (_idle_value(value, np.diff(start, append=raw.n_times)) == -1)
    ):
        value, negative = np.maximum(value, 0), negative[:0]  # it stands for no event
    elif negative.size:  # a word in two's complement, of 16 or 32 bits
        mask = (
            2**16 - 1 if negative[0] >= -(2**15) and value.max() < 2**15 else 2**32 - 1
        )
    start, value = _merged_runs(start, value & mask)
    idle = _idle_value(value, np.diff(start, append=raw.n_times))
    start, value, glitches = _without_glitches(start, value ^ idle, raw.n_times, sfreq)
    stop = np.r_[start[1:], raw.n_times]
    before, after = np.r_[0, value[:-1]], np.r_[value[1:], 0]
    added = value & ~before
    # A code on top of a held line adds to its bits, and the two end separately.
    on_top = (before != 0) & (value & before == before)
    rests = np.mean(value == 0) > 0.1
    pulse = on_top & (rests | (stop - start <= _LONGEST_PULSE * sfreq))
    pulse &= (after == before) | (after == added)
    event = (value != 0) & ~np.r_[False, pulse[:-1]]
    event[0] = False  # it started before the recording
    # A line that a pulse interrupts lasts until that is over.
    for run in np.flatnonzero(pulse)[::-1]:
        stop[run - (after[run] == before[run])] = stop[run + 1]
    code = np.where(pulse, added, value)
    down = rests & (before > value)
    return _Events(
        start[event],
        stop[event],
        value[event],
        code[event],
        down[event],
        glitches,
        idle,
        mask,
        negative,
    )


def _idle_value(value: Array, length: Array) -> int:
    """Give the value at which a channel rests, which unused lines can make high."""
    values, inverse, visits = np.unique(value, return_inverse=True, return_counts=True)
    share = np.bincount(inverse, length) / length.sum()
    most = share.argmax()
    rests_there = share[most] > 0.5 and 3 * visits[most] >= value.size
    return int(values[most]) if rests_there and np.mean(value == 0) < 0.1 else 0


def _without_glitches(
    start: Array, value: Array, size: int, sfreq: float
) -> tuple[Array, Array, Array]:
    """Remove the values that show only while the lines change from one to another."""
    length = np.diff(start, append=size)
    brief = length <= _glitch_samples(sfreq)
    runs = np.arange(value.size)
    last = np.maximum.accumulate(np.where(brief, 0, runs))
    following = np.minimum.accumulate(np.where(brief, runs[-1], runs)[::-1])[::-1]
    before, after = value[last], value[following]
    between = (value & ~(before | after) == 0) & (before & after & ~value == 0)
    glitch = brief & between & (value != 0) & (value != before) & (value != after)
    return *_merged_runs(start, np.where(glitch, after, value)), value[glitch]


def _rises_to_idle(
    raw: mne.io.BaseRaw, index: int, events: _Events, code: int
) -> Array:
    """Give where the channel rises to its idle value, as a button is let go."""
    start, value = _steps(raw, index)
    value = value & events.mask
    rises = (value[1:] == events.idle) & (np.diff(value) > 0)
    return np.asarray(start[1:][rises & (code & events.mask == events.idle)])
