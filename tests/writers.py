"""Write recordings as vendors' programs do, from their specifications.

Signals are given in microvolts, with a row for each channel, and places in samples
that count from 0.
"""

import struct
from xml.sax.saxutils import escape

import edfio
import numpy as np
from scipy.io import savemat


def write_brainvision(
    path, uv, names, sfreq, markers=(), *, common="", tail="", unit="µV", form="binary"
):
    """Write a .vhdr set. Markers are (type, description, place, [size, [channel]]).

    ``form`` is "binary", "big-endian" (in steps of 0.1), or Analyzer's text with names
    and decimal commas, as "rows" or "columns".
    """
    data, resolution = path.with_suffix(".eeg"), ""
    layout = "DataFormat=BINARY\nDataOrientation=MULTIPLEXED\n"
    if form == "binary":
        uv.T.astype("<f4").tofile(data)
        section = "[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n"
    elif form == "big-endian":
        np.round(uv.T * 10).astype(">i2").tofile(data)
        section = "[Binary Infos]\nBinaryFormat=INT_16\nUseBigEndianOrder=YES\n"
        resolution = "0.1"
    else:
        cells = np.c_[names, np.char.replace(np.char.mod("%.4f", uv), ".", ",")]
        rows = form == "rows"
        data.write_text(
            "".join(" ".join(r) + "\n" for r in (cells if rows else cells.T))
        )
        order = "VECTORIZED" if rows else "MULTIPLEXED"
        layout = (
            f"DataFormat=ASCII\nDataOrientation={order}\nDataPoints={uv.shape[1]}\n"
        )
        section = (
            f"[ASCII Infos]\nDecimalSymbol=,\nSkipLines={int(not rows)}\n"
            f"SkipColumns={int(rows)}\n"
        )
    start = "Brain Vision Data Exchange {} File Version 2.0\n[Common Infos]\n"
    start += f"Codepage=UTF-8\nDataFile={data.name}\n"
    path.write_text(
        f"{start.format('Header')}MarkerFile={path.stem}.vmrk\n{layout}"
        f"NumberOfChannels={len(names)}\nSamplingInterval={1e6 / sfreq}\n{common}\n"
        f"{section}[Channel Infos]\n"
        + "".join(f"Ch{i}={n},,{resolution},{unit}\n" for i, n in enumerate(names, 1))
        + tail,
        encoding="utf-8",
    )
    ordered = sorted([("New Segment", "", 0), *markers], key=lambda marker: marker[2])
    path.with_suffix(".vmrk").write_text(
        f"{start.format('Marker')}[Marker Infos]\n"
        + "".join(
            f"Mk{i}={kind},{text},{place + 1},{size[0] if size else 1},"
            f"{size[1] if size[1:] else 0}\n"
            for i, (kind, text, place, *size) in enumerate(ordered, 1)
        ),
        encoding="utf-8",
    )
    return path


def write_segments(path, trials, names, sfreq, zero, markers=(), *, nave=0, **options):
    """Write trials, or with ``nave`` one average, as BrainVision Analyzer exports."""
    length = trials.shape[-1]
    common = f"SegmentationType=MARKERBASED\nSegmentDataPoints={length}\n"
    common += f"Averaged=YES\nAveragedSegments={nave}" * bool(nave)
    starts = np.arange(len(trials)) * length
    marks = [("New Segment", "", start) for start in starts[1:]]
    marks += [("Time 0", "", start + zero) for start in starts]
    return write_brainvision(
        path,
        np.hstack(trials),
        names,
        sfreq,
        [*marks, *markers],
        common=common,
        **options,
    )


def biosemi_status(size, codes, *, pauses=(), idle=0, width=10):
    """Make a Status channel of an ActiveTwo Mk2 from {place: code}."""
    status = np.full(size, idle | 1 << 23 | 1 << 20 | 1 << 19)
    for place, code in codes.items():
        status[place : place + width] |= code
    for place in (0, *pauses):
        status[place : place + 100] |= 1 << 16
    return status - (1 << 24)  # as 24-bit two's complement


def write_edf(path, signals, *, status=None, events=()):
    """Write an EDF or BDF file.

    ``signals`` maps a name to (values, rate) or (values, rate, prefiltering, unit),
    ``status`` is (values, rate), and ``events`` are (time, text).
    """
    bdf = path.suffix == ".bdf"
    signal, file = (edfio.BdfSignal, edfio.Bdf) if bdf else (edfio.EdfSignal, edfio.Edf)
    channels = []
    for name, (values, rate, *rest) in signals.items():
        filters, unit = rest or ("", "uV")
        channels.append(
            signal(
                values, rate, label=name, physical_dimension=unit, prefiltering=filters
            )
        )
    if status is not None:
        whole = (-(1 << 23), (1 << 23) - 1)
        channels.append(
            signal(status[0] * 1.0, status[1], label="Status", physical_range=whole)
        )
    notes = [edfio.EdfAnnotation(float(time), None, text) for time, text in events]
    file(channels, annotations=notes or None).write(path)
    return path


def drop_records(path, lost):
    """Make an EDF+ file discontinuous, by leaving out some of its records."""
    content = bytearray(path.read_bytes())
    start, count = int(content[184:192]), int(content[236:244])
    records = np.frombuffer(bytes(content[start:]), np.uint8).reshape(count, -1)
    kept = np.delete(records, lost, axis=0)
    content[196:197], content[236:244] = b"D", f"{len(kept):<8}".encode()
    path.write_bytes(content[:start] + kept.tobytes())
    return path


def write_eeglab_epochs(path, trials, names, sfreq, tmin, events, **fields):
    """Write a .set file. ``events`` has, for each trial, a list of (time, type)."""
    length = trials.shape[-1]
    rows = [
        (kind, trial * length + round((time - tmin) * sfreq) + 1.0, trial + 1.0)
        for trial, found in enumerate(events)
        for time, kind in found
    ]
    epochs = np.empty(len(trials), [("eventtype", object), ("eventlatency", object)])
    for trial, found in enumerate(events):
        times, kinds = zip(*found, strict=True)
        epochs[trial] = np.array(kinds, object), np.array(times, object) * 1e3
    content = {
        "data": trials.transpose(1, 2, 0).squeeze().astype(np.float32),
        "nbchan": len(names),
        "pnts": length,
        "trials": len(trials),
        "srate": float(sfreq),
        "xmin": tmin,
        "xmax": tmin + (length - 1) / sfreq,
        "chanlocs": np.array([(name,) for name in names], [("labels", object)]),
        "event": np.array(
            rows, [(key, object) for key in ("type", "latency", "epoch")]
        ),
        "epoch": epochs,
    }
    savemat(path, {"EEG": content | fields})
    return path


def xdf_stream(
    name,
    kind,
    sfreq,
    stamps,
    values,
    labels=(),
    *,
    unit="microvolts",
    offset=0.0,
    factor=1,
    lag=0,
):
    """Describe a stream. Its computer's clock is ``offset`` behind the recorder's."""
    return locals()


def write_xdf(path, streams):
    """Write an XDF 1.0 file, with a stamp on each sample and clock offsets."""

    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    parts = [
        b"XDF:",
        chunk(1, b"<?xml version='1.0'?><info><version>1.0</version></info>"),
    ]
    for number, stream in enumerate(streams, 1):
        which, values = struct.pack("<I", number), stream["values"]
        stamps = np.asarray(stream["stamps"]) - stream["offset"]
        text = isinstance(values[0], str)
        unit = f"<unit>{stream['unit']}</unit>" if stream["unit"] else ""
        unit += f"<scaling_factor>{stream['factor']}</scaling_factor>"
        lag = f"<synchronization><offset_mean>{stream['lag']}</offset_mean>"
        channels = "".join(
            f"<channel><label>{escape(label)}</label>{unit}</channel>"
            for label in stream["labels"]
        )
        header = (
            f"<info><name>{stream['name']}</name><type>{stream['kind']}</type>"
            f"<channel_count>{1 if text else len(values)}</channel_count>"
            f"<nominal_srate>{stream['sfreq']}</nominal_srate>"
            f"<channel_format>{'string' if text else 'float32'}</channel_format>"
            f"<desc><channels>{channels}</channels>{lag}</synchronization></desc></info>"
        )
        if text:
            samples = b"".join(
                struct.pack("<BdBB", 8, stamp, 1, len(value.encode())) + value.encode()
                for stamp, value in zip(stamps, values, strict=True)
            )
        else:
            rows = np.empty(stamps.size, f"u1,<f8,({len(values)},)<f4")
            rows["f0"], rows["f1"], rows["f2"] = 8, stamps, np.transpose(values)
            samples = rows.tobytes()
        parts.append(chunk(2, which + header.encode()))
        parts.append(chunk(3, which + struct.pack("<BI", 4, stamps.size) + samples))
        for time in np.arange(stamps[0], stamps[-1] + 10, 5):
            parts.append(chunk(4, which + struct.pack("<dd", time, stream["offset"])))
        footer = f"<info><sample_count>{stamps.size}</sample_count></info>"
        parts.append(chunk(6, which + footer.encode()))
    path.write_bytes(b"".join(parts))
    return path
