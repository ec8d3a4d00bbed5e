"""Write the rarer formats that MNE reads, from the layouts that its readers expect.

Each writer takes a folder, microvolts (channels, samples) at 250 Hz, the channels'
names, and the samples of events with the code 8. It gives the path to open.
"""

import struct
from datetime import UTC, datetime, timedelta

import numpy as np
from scipy.io import savemat

SFREQ = 250


def _counts(uv, step=0.1, dtype="<i2"):
    return np.round(uv.T / step).astype(dtype)


def _line(uv, events, width=5):
    line = np.zeros(uv.shape[1], int)
    for place in events:
        line[place : place + width] = 8
    return line


def neuroscan(folder, uv, names, events, *, width=2, n_stated=None, restarts=()):
    start, step = 900 + 75 * len(names), 0.1 if width == 2 else 0.03
    data = _counts(uv, step, f"<i{width}").tobytes()
    head = bytearray(start)
    struct.pack_into("<H4xH", head, 370, len(names), SFREQ)
    struct.pack_into("<i", head, 864, uv.shape[1] if n_stated is None else n_stated)
    struct.pack_into("<i", head, 886, start + len(data))
    for i, name in enumerate(names):
        struct.pack_into("<10s9xff", head, 900 + 75 * i, name.encode(), i % 3, i // 3)
        struct.pack_into("<f8xf", head, 959 + 75 * i, 204.8 * step, 1)
    rows = [(8, 0, at + 1) for at in events] + [(0, 0xE0, at) for at in restarts]
    table = b"".join(
        struct.pack("<HxBi11x", code, flag, start + at * width * len(names))
        for code, flag, at in rows
    )
    (path := folder / "x.cnt").write_bytes(
        head + data + struct.pack("<Bii", 2, len(table), 0) + table
    )
    return path


def ant(folder, uv, names, events, *, unit="uV", references=None):
    from antio.libeep import pyeep

    channels = pyeep.create_channel_info()
    for name in names:
        pyeep.add_channel(channels, name, (references or {}).get(name, "CPz"), unit)
    handle = pyeep.write_cnt(str(path := folder / "x.cnt"), SFREQ, channels, 0)
    pyeep.add_samples(handle, uv.T.ravel().tolist(), len(names))
    pyeep.close(handle)
    return path


def gdf(folder, uv, names, events, *, version=2, rate=SFREQ, more=()):
    """Write mV in version 1 and nV in 2. ``more`` has (sample, code, channel, size)."""
    n, old = len(names), version == 1
    head = bytearray(256 * (n + 1))
    head[:8] = b"GDF 1.25" if old else b"GDF 2.20"
    struct.pack_into("<q", head, 184, len(head) if old else n + 1)
    struct.pack_into("<qIII", head, 236, uv.shape[1] // SFREQ, 1, 1, n)
    top, digital = (3.2, "<i8") if old else (3.2e6, "<f8")
    columns = {
        0: np.array(names, "S16"),
        **({96: np.full(n, b"mV", "S8")} if old else {102: np.full(n, 4276, "<u2")}),
        104: np.full(n, -top),
        112: np.full(n, top),
        120: np.full(n, -32000, digital),
        128: np.full(n, 32000, digital),
        216: np.full(n, SFREQ, "<u4"),
        220: np.full(n, 3, "<u4"),
    }
    for place, column in columns.items():
        head[256 + place * n : 256 + place * n + column.nbytes] = column.tobytes()
    data = _counts(uv).reshape(-1, SFREQ, n).transpose(0, 2, 1).tobytes()
    at, code, channel, size = np.array([*((at, 8, 0, 0) for at in events), *more]).T
    counts = (
        (rate, struct.pack("<I", at.size))
        if old
        else (at.size, struct.pack("<f", rate))
    )
    table = b"\3" + counts[0].to_bytes(3, "little") + counts[1]
    table += (at * rate // SFREQ + 1).astype("<u4").tobytes()
    table += np.r_[code, channel].astype("<u2").tobytes()
    table += (size * rate // SFREQ).astype("<u4").tobytes()
    (path := folder / "x.gdf").write_bytes(head + data + table)
    return path


def bci2000(folder, uv, names, events):
    n = len(names)
    text = (
        "[ State Vector Definition ]\r\nStimulusCode 8 0 0 0\r\n"
        "[ Parameter Definition ]\r\nSource int SamplingRate= 250Hz 256 1 % // rate\r\n"
        f"Source list ChannelNames= {n} {' '.join(names)} // names\r\n"
        f"Source floatlist SourceChOffset= {n} {'100 ' * n}0 % % // offsets\r\n"
        f"Source floatlist SourceChGain= {n} 0.0001mV {'0.1 ' * (n - 1)}1 % %\r\n\r\n"
    )
    first = "BCI2000V= 1.1 HeaderLen= {:5} SourceCh= {} StatevectorLen= 1\r\n"
    head = first.format(len(first.format(0, n)) + len(text), n) + text
    rows = np.empty(uv.shape[1], f"({n},)<i2,u1")
    rows["f0"], rows["f1"] = _counts(uv) + 100, _line(uv, events)
    (path := folder / "x.dat").write_bytes(head.encode() + rows.tobytes())
    return path


def curry(folder, uv, names, events, *, order="SAMP"):
    def block(name, rows):
        body = "".join(f"{row}\n" for row in rows)
        return f"\n{name} START\n{name} END\n{name} START_LIST\n{body}{name} END_LIST\n"

    date = ["Year", "Month", "Day", "Hour", "Min", "Sec", "Millisec"]
    (folder / "x.cdt.dpa").write_text(
        f"FileVersion = 804\nNumSamples = {uv.shape[1]}\nNumChannels = {len(names)}\n"
        "NumTrials = 1\nSampleFreqHz = 250\nSampleTimeUsec = 4000\n"
        f"DataSampOrder = {order}\nDataByteOrder = INTEL\nAmplifierInfo = none\n"
        + "".join(f"Start{part} = 1\n" for part in date)
        + f"DEVICE_PARAMETERS START\nDataUnit = mV\nNumChanThisGroup = {len(names)}\n"
        "DEVICE_PARAMETERS END\n"
        + block("LABELS", names)
        + block("SENSORS", [f"{i} {i % 3} 90" for i in range(len(names))])
        + block("IMPEDANCE_VALUES", ["5 " * len(names)])
        + block("EPOCH_INFORMATION", [])
    )
    (folder / "x.cdt.cef").write_text(
        block("NUMBER_LIST", [f"{at} 0 8 0 {at} {at} 0 0 0 0 0" for at in events])
        + block("REMARK_LIST", [" " for _ in events])
    )
    (uv.T / 1e3).astype("<f4").tofile(path := folder / "x.cdt")
    return path


def egi_binary(folder, uv, names, events):
    sizes = SFREQ, len(names), 1, 16, 5000, uv.shape[1], 1
    head = struct.pack(">i6hi5hih4s", 2, 2020, 1, 1, 0, 0, 0, 0, *sizes, b"move")
    rows = np.c_[_counts(uv, 5000 / 2**16), _line(uv, events) > 0].astype(">i2")
    (path := folder / "x.raw").write_bytes(head + rows.tobytes())
    return path


def mff(folder, uv, names, events, *, restart=None):
    from mffpy.bin_writer import BinWriter
    from mffpy.writer import Writer

    start = datetime(2020, 1, 1, tzinfo=UTC)
    writer, signal = Writer(str(path := folder / "x.mff")), BinWriter(SFREQ)
    writer.addxml("fileInfo", recordTime=start)
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    data = np.resize(uv, (33, uv.shape[1])).astype(np.float32)
    signal.add_block(data[:, :restart])
    if restart:
        signal.add_block(data[:, restart:], offset_us=0)
    writer.addbin(signal)
    times = [start + timedelta(seconds=at / SFREQ) for at in events]
    rows = [{"beginTime": time, "duration": 1000, "code": "move"} for time in times]
    writer.addxml("eventTrack", "Events.xml", name="a", trackType="STIM", events=rows)
    writer.write()
    return path


def eximia(folder, uv, names, events):
    rows = np.zeros((uv.shape[1], 64), "<i2")
    rows[:, 4 : 4 + len(uv)] = _counts(uv, 5000 / 65535)
    rows.tofile(path := folder / "x.nxe")
    return path


def fieldtrip(folder, uv, names, events):
    """Write a recording or, from an array of trials, epochs that start at -1 s."""
    trials = [uv] if uv.ndim == 2 else list(uv)
    cells = np.empty((2, len(trials)), object)
    for index, trial in enumerate(trials):
        cells[0, index] = trial
        cells[1, index] = np.arange(trial.shape[1]) / SFREQ - (uv.ndim == 3)
    data = {"label": np.array(names, object), "trial": cells[0], "time": cells[1]}
    savemat(path := folder / "x.mat", {"cleaned": data, "other": 1})
    return path


def mef(folder, uv, names, events):
    from pymef.mef_session import MefSession

    start, size = 1_577_836_800_000_000, uv.shape[1]
    session = MefSession(str(path := folder / "x.mefd"), "", False, True)
    signal = {
        "sampling_frequency": float(SFREQ),
        "units_conversion_factor": 0.1,
        "units_description": "uV",
        "start_sample": 0,
    }
    for name, row in zip(names, _counts(uv, dtype="i4").T, strict=True):
        end = start + size * 4000
        session.write_mef_ts_segment_metadata(
            name, 0, "", "", start, end, signal, {"recording_time_offset": 0}
        )
        session.write_mef_ts_segment_data(name, 0, "", "", 1000, row.copy())
    return path


def nedf(folder, uv, names, events):
    labels = "".join(f"<Channel>{name}</Channel>" for name in names)
    head = (
        "<nedf><NEDFversion>1.4</NEDFversion><NumberOfChannelsOfAccelerometer>3"
        "</NumberOfChannelsOfAccelerometer><EEGSettings><TotalNumberOfChannels>"
        f"{len(names)}</TotalNumberOfChannels><EEGSamplingRate>250</EEGSamplingRate>"
        f"<NumberOfRecordsOfEEG>{uv.shape[1]}</NumberOfRecordsOfEEG>"
        f"<EEGMontage>{labels}</EEGMontage></EEGSettings></nedf>"
    )
    counts = np.ascontiguousarray(_counts(uv, 4e5 / 8388607, ">i4"))
    samples = np.c_[
        counts.view("u1").reshape(len(counts), -1, 4)[..., 1:].reshape(len(counts), -1),
        _line(uv, events).astype(">i4").view("u1").reshape(-1, 4),
    ].reshape(len(counts) // 5, -1)
    records = np.c_[np.zeros((len(samples), 6), "u1"), samples].tobytes()
    (path := folder / "x.nedf").write_bytes(head.encode().ljust(10240, b"\0") + records)
    return path


def neuralynx(folder, uv, names, events):
    (path := folder / "session").mkdir()
    for number, (name, row) in enumerate(zip(names, _counts(uv).T, strict=True)):
        head = (
            "######## Neuralynx Data File Header\n-FileType NCS\n-FileVersion 3.4\n"
            "-TimeCreated 2020/01/01 00:00:00\n-TimeClosed 2020/01/01 00:01:00\n"
            '-ApplicationName Cheetah "6.4.1"\n-AcquisitionSystem AcqSystem1 ATLAS\n'
            f"-SamplingFrequency 250\n-ADBitVolts 0.0000001\n-AcqEntName {name}\n"
            f"-NumADChannels 1\n-ADChannel {number}\n-InputRange 3276\n"
            "-InputInverted True\n-DSPLowCutFilterEnabled False\n"
            "-DSPHighCutFilterEnabled False\n"
        )
        records = np.zeros(-(-row.size // 512), "<u8,<u4,<u4,<u4,(512,)<i2")
        records["f0"] = np.arange(records.size) * 512 * 4000
        records["f1"], records["f2"], records["f3"] = number, SFREQ, 512
        records["f3"][-1] = row.size - 512 * (records.size - 1)
        records["f4"] = np.resize(-row, (records.size, 512))
        content = head.encode().ljust(16384, b"\0") + records.tobytes()
        (path / f"{number}.ncs").write_bytes(content)
    return path


def nicolet(folder, uv, names, events):
    (folder / "x.head").write_text(
        f"start_ts=2020-01-01 00:00:00.000\nnum_samples={uv.shape[1]}\n"
        f"sample_freq=250\nconversion_factor=0.1\nelec_names=[{','.join(names)}]\n"
    )
    _counts(uv).tofile(path := folder / "x.data")
    return path


def nihon(folder, uv, names, events):
    """Write two blocks of equal length."""
    head, version = bytearray(0x17FF), b"EEG-1100A V01.00"
    head[:16] = head[0x81:0x91] = version
    struct.pack_into("<BI", head, 0x91, 1, 0x400)
    head[0x411], head[0x17FE] = 2, 1
    for index, part in enumerate(np.split(uv, 2, axis=1)):
        struct.pack_into("<I", head, 0x412 + 20 * index, len(head))
        block = struct.pack("<26xHI6xB", SFREQ, part.shape[1] // 25, len(names))
        block += b"".join(struct.pack("B9x", i) for i in range(len(names)))
        rows = np.c_[_counts(part, 3200 / 32768, int), np.zeros(part.shape[1], int)]
        head += block + (rows + 32768).astype("<u2").tobytes()
    labels = "".join(f"{i:04}={name.upper()}\n" for i, name in enumerate(names))
    (folder / "x.21E").write_text(f"[ELECTRODE]\n{labels}")
    (folder / "x.LOG").write_bytes(version.ljust(200, b"\0"))
    (path := folder / "x.EEG").write_bytes(head)
    return path


def nsx(folder, uv, names, events):
    size, date = 314 + 66 * len(names), (2020, 1, 3, 1, 0, 0, 0, 0)
    head = struct.pack(
        "<8sBBI272xII8HI", b"NEURALCD", 2, 3, size, 120, 30000, *date, len(names)
    )
    for number, name in enumerate(names):
        ranges = -32000, 32000, -3200, 3200
        head += struct.pack(
            "<2sH16s2x4h16s8x2xI6x",
            b"CC",
            number,
            name.encode(),
            *ranges,
            b"uV",
            100_000,
        )
    packet = struct.pack("<BII", 1, 0, uv.shape[1]) + _counts(uv).tobytes()
    (path := folder / "x.ns2").write_bytes(head + packet)
    return path


def persyst(folder, uv, names, events, *, stamps=()):
    (folder / "x.dat").write_bytes(_counts(uv).tobytes())
    (path := folder / "x.lay").write_text(
        "[FileInfo]\nFile=x.dat\nSamplingRate=250\nHeaderLength=0\nCalibration=0.1\n"
        f"WaveformCount={len(names)}\nDataType=0\n[Patient]\nSex=f\nHand=r\n"
        "BirthDate=01/01/80\nTestDate=01/01/2020\nTestTime=00:00:00\n[ChannelMap]\n"
        + "".join(f"{name}-Ref={i}\n" for i, name in enumerate(names, 1))
        + "[SampleTimes]\n"
        + "".join(f"{sample}={time}\n" for sample, time in stamps)
        + "[Comments]\n"
        + "".join(f"{at / SFREQ},0,0,100,8\n" for at in events)
    )
    return path


def openvibe(folder, uv, names, events):
    """Write a CSV file. An event is listed at the start of its block of 32 samples."""
    cells = np.full(uv.shape[1], ",,", object)
    for at in events:
        cells[at // 32 * 32] = f"32769:8,{at // 32 * 32 / SFREQ}:{at / SFREQ},0:0"
    rows = [
        f"{i / SFREQ},{i // 32},{','.join(f'{x:.2f}' for x in row)},{cells[i]}\n"
        for i, row in enumerate(uv.T)
    ]
    (path := folder / "x.csv").write_text(
        f"Time:250Hz,Epoch,{','.join(names)},Event Id,Event Date,Event Duration\n"
        + "".join(rows)
    )
    return path
