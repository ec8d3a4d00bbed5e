import json

import mne
import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mne_mrcp.io import read_recording, read_signals
from mne_mrcp.io._internal import read_any, read_second
from mne_mrcp.io._timestamps import fit_clock

T = np.arange(1500) / 2000
MV = np.round(np.sin(40 * T) + 0.1, 5)
FORCE = np.round(3 + 20 * T, 4)


def rows(*columns, sep=","):
    longest = max(map(len, columns))
    cells = [[f"{v:.10g}" for v in c] + [""] * (longest - len(c)) for c in columns]
    return "".join(sep.join(row) + "\n" for row in zip(*cells, strict=True))


BODY, TABS = rows(T, MV, FORCE), rows(T, MV, FORCE, sep="\t")
PLAIN = "time (s),EMG (mV),Force (N)\n" + BODY
LABCHART = (
    "Interval=\t0.0005 s\nExcelDateTime=\t4.37e+04\t10/11/19 11:08:37.48\n"
    "TimeFormat=\tStartOfBlock\nChannelTitle=\tEMG\tForce\n"
    "Range=\t2.000 mV\t10.000 V\nUnitName=\t*\tN\n"
) + TABS.replace("\n", "\t#* go\n", 1)
BIOPAC = "a.acq\n0.5 msec/sample\n2 channels\nEMG (5 - 250 Hz)\nmV\nForce\nkg\n"
EXPORTS = {
    "plain": PLAIN,
    "semicolons": PLAIN.replace(",", ";").replace(".", ","),
    "title and units": "P1, day 2\n\nTime,EMG,Force\ns,mV,N\n" + BODY + ",,\n",
    "spaces, decimal commas": "t EMG_mV Force\n"
    + TABS.replace("\t", " ").replace(".", ","),
    "spaces": "t EMG_mV Force\n" + rows(T, MV, FORCE, sep="  "),
    "ms": "Time,EMG [mV],Force\n" + rows(T * 1e3 + 500, MV, FORCE),
    "rounded": "Time,EMG [mV],Force\n" + rows(T.round(3), MV, FORCE),
    "stated rate": "Sampling rate: 2 kHz\nEMG (mV),Force\n" + rows(MV, FORCE),
    "pandas index": ",time,EMG (mV),Force\n" + rows(range(1500), T, MV, FORCE),
    "clock": "Timestamp,EMG (mV),Force\n"
    + "".join(f"10:02:{t:07.4f},{a},{b}\n" for t, a, b in np.c_[T, MV, FORCE]),
    "empty cells": "time,EMG (mV),Force\n"
    + "".join(f"{T[i]},{MV[i]},{'' if i % 4 else FORCE[i]}\n" for i in range(1500)),
    "Noraxon": "type,begin_time,frequency,count\nrecord,0.0,2000,1500\n\n"
    "time,Activity,Marker,TIB.ANT. (uV),Force (N)\n"
    + "".join(f"{t},,,{a * 1e3},{b}\n" for t, a, b in np.c_[T, MV, FORCE]),
    "LabChart": LABCHART,
    "Biopac": BIOPAC + "sec\tCH1\tCH2\t\n\t1500\t1500\t\n" + TABS,
    "Biopac, no time": BIOPAC + "CH1,CH2,\n1500,1500,\n" + rows(MV, FORCE),
    "EMGworks": "".join(
        f"Label: {name} Sampling frequency: {rate:e} Number of points: 9 X start: "
        f"0.0 Unit: {unit} Domain Unit: s\n"
        for name, rate, unit in [("TA: EMG 1", 2000, "V"), ("TA: Acc 1.X", 500, "g")]
    )
    + 'X[s],"TA: EMG 1",X[s],"TA: Acc 1.X"\n'
    + rows(T, MV / 1e3, np.r_[T[::4], np.zeros(1125)], np.r_[FORCE[::4], [0] * 1125]),
    "Trigno Discover": "Application:, Trigno Discover (2.1)\n"
    "Collection Length (seconds):, 0.75\nAvanti Sensor 1 (759), , , \n"
    "sensor mode: 65, , , \n"
    "EMG 1 Time Series (s), EMG 1 (mV), ACC X Time Series (s), ACC X (G)\n"
    ", 2000 Hz, , 1000 Hz\n, 0.0005 s, , 0.001 s\n"
    + rows(T, MV, T[::2], FORCE[::2], sep=", "),
}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    def save(text, encoding="utf-8"):
        path = tmp_path_factory.getbasetemp() / "signals.txt"
        path.write_text(text, encoding=encoding)
        return path

    return save


@pytest.mark.parametrize("form", EXPORTS)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_every_export_gives_the_same_signals(form, encoding, saved):
    raw = read_signals(saved(EXPORTS[form], encoding))
    assert raw.info["sfreq"] == 2000 and len(raw.annotations) == 0
    assert raw.get_channel_types() == ["emg", "misc"]
    assert_allclose(raw.get_data()[0], MV * 1e-3, atol=1e-12)
    assert_allclose(raw.get_data()[1], FORCE, atol=0.031)


@pytest.mark.parametrize(
    "header",
    [
        "EMG 1 (1259Hz), ACC X (148Hz), ",
        "EMG 1 (mV), ACC X (G)\n1259.2593 Hz, 148.1481 Hz",
    ],
)
def test_trigno_discover_with_no_time_columns(header, saved):
    title = "Application:, Trigno Discover (1.4.2)\nEMG 01 (547), \nsensor mode: 55, \n"
    fast, slow = np.arange(17 * 300) * 0.0135 / 17, np.arange(2 * 300) * 0.0135 / 2
    raw = read_signals(saved(f"{title}{header}\n" + rows(np.sin(fast), slow, sep=", ")))
    assert raw.ch_names == ["EMG 01: EMG 1", "EMG 01: ACC X"]
    assert raw.get_channel_types() == ["emg", "misc"]
    assert_allclose(raw.times, fast, atol=1e-6)
    assert_allclose(
        raw.get_data()[:, :-9], [np.sin(fast[:-9]) / 1e3, fast[:-9]], atol=1e-5
    )


@pytest.mark.parametrize("split", [True, False])
def test_a_workbook(split, tmp_path):
    book = openpyxl.Workbook()
    for row in [["time", "EMG (mV)"], *np.c_[T, MV].tolist()]:
        row = row if split else [",".join(map(str, row))]
        book.active.append(row)
    book.save(tmp_path / "x.xlsx")
    assert_allclose(read_second(tmp_path / "x.xlsx").get_data()[0], MV * 1e-3)
    if split:
        book.active["B9"] = "#DIV/0!"
        book.save(tmp_path / "x.xlsx")
        with pytest.raises(ValueError, match="line 9: '#DIV/0!'"):
            read_signals(tmp_path / "x.xlsx")


def test_opensignals_and_its_counter(saved):
    device = {"sampling rate": 2000, "column": ["nSeq", "I1", "A1"], "label": ["A1"]}
    header = json.dumps({"20:16": device | {"sensor": ["EMGBITREV"]}})
    kept = np.delete(np.arange(1500), [700, 701])
    text = f"# OpenSignals Text File Format\n# {header}\n# EndOfHeader\n"
    with pytest.warns(RuntimeWarning, match="lacks samples at 1 place"):
        raw = read_signals(saved(text + rows(kept % 16, 0 * kept, kept, sep="\t")))
    assert raw.get_channel_types() == ["misc", "emg"]
    assert_allclose(raw.get_data("A1")[0], np.arange(1500))


def test_rows_that_are_missing_keep_their_time(saved):
    kept = np.r_[:600, 800:1500]
    with pytest.warns(RuntimeWarning, match="BAD_gap"):
        raw = read_signals(saved("time,EMG\n" + rows(T[kept], MV[kept])))
    assert_allclose(raw.get_data()[0, kept], MV[kept], atol=1e-9)
    assert_allclose([*raw.annotations.onset, *raw.annotations.duration], [0.3, 0.1])


def test_headings_with_spaces_between_spaces_name_no_channel(saved):
    path = saved("t Left leg Right leg\n" + rows(T, MV, FORCE, sep=" "))
    with pytest.warns(RuntimeWarning, match="more words than there are columns"):
        assert read_signals(path).ch_names == ["column 2", "column 3"]


def test_labchart_blocks_are_joined_by_a_break(saved):
    raw = read_signals(saved(LABCHART * 2))
    assert_allclose(raw.get_data("EMG")[0], np.r_[MV, MV] * 1e-3)
    assert_allclose(raw.annotations.onset, [0.75])


@pytest.mark.parametrize(
    "text, options, message",
    [
        ("EMG,Force\n" + rows(MV, MV), {}, "no time column.*Give sfreq"),
        (PLAIN, {"sfreq": 1000}, "gives 2000 Hz"),
        (PLAIN, {"time_unit": "ms"}, "states the unit 's'"),
        ("time,EMG\n" + rows(range(1500), MV), {}, "cannot be told"),
        (PLAIN.replace("\n0.5,", "\n0.5,x"), {}, "line 1002: 'x"),
        (PLAIN.replace("\n0,", "\n#DIV/0!,"), {}, "line 2: '#DIV"),
        (
            PLAIN.replace("\n", ',"1,200.5"\n').replace('"1,200.5"', "x", 1),
            {},
            "'1,200.5'",
        ),
        (PLAIN + BODY, {}, "even steps"),
        ("time,EMG\n", {}, "no rows of numbers"),
        ("time,EMG,Force\n" + BODY.replace(".", ","), {}, "decimal comma"),
    ],
)
def test_doubtful_tables_name_the_cause(text, options, message, saved):
    with pytest.raises(ValueError, match=message):
        read_signals(saved(text), **options)


@pytest.mark.parametrize("named", [True, False])
def test_openbci(named, saved):
    index = np.arange(3000)
    head = "%OpenBCI Raw EXG Data\n%Number of channels = 1\n%Sample Rate = 250 Hz\n"
    head += "Sample Index, EXG Channel 0, Other, Timestamp\n" * named
    stamps = 1.6e3 + (index // 30) * 0.12
    path = saved(head + rows(index % 256, 1 + index, 0 * index, stamps, sep=", "))
    for raw in (read_any(path), read_recording(path)):
        assert raw.info["sfreq"] == 250
        assert_allclose(raw.get_data("eeg"), [(1 + index) * 1e-6])


def test_an_average_is_told_from_a_recording(saved):
    times = np.arange(6000) / 100
    wave = 10 * np.sin(times)
    raw = read_any(saved("time,Cz\n" + rows(times, wave)), time_unit="samples")
    assert isinstance(raw, mne.io.BaseRaw)
    assert_allclose(raw.get_data("eeg")[0], wave * 1e-6, atol=1e-12)
    for start in (0, -3):
        path = saved("time,Cz\n" + rows(times[:600] + start, wave[:600]))
        assert isinstance(read_any(path), mne.Evoked)
    with pytest.raises(ValueError, match="condition does not apply"):
        read_any(path, condition="left")


@given(
    st.integers(0, 999),
    st.sampled_from([1, 8, 30]),
    st.sampled_from([0, 0.0005, 0.005]),
    st.sampled_from([0, 150, 3000]),
)
def test_a_loss_is_told_from_jitter_and_packets(seed, packet, jitter, lost):
    rng = np.random.default_rng(seed)
    index = np.delete(np.arange(18_000), np.s_[6000 : 6000 + lost])
    delay = rng.exponential(jitter, 18_000)[index // packet]
    clock = fit_clock((index // packet + 1) * packet / 250 + delay)
    assert clock.resumed.tolist() == [6000] * bool(lost)
    assert np.ptp(clock.times - index / 250) < 0.004 + 0.04 * packet / 250


@pytest.mark.parametrize("first", [1, 101, None])
def test_a_ganglion_counts_packets_of_two_samples(first, tmp_path):
    sample = np.arange(6000)
    packet = (sample % 201 + 1) // 2
    index = np.where(packet, packet + first - 1, 0) if first else 0 * sample
    uv = np.random.default_rng(0).normal(0, 10, sample.size)
    rows = np.c_[index, uv, 1.7e9 + (sample + 1) // 2 / 100, sample == 5000]
    lost = np.r_[1006:1066, 3016:3458]  # the second is over two cycles long
    header = (
        "%OpenBCI Raw EXG Data\n%Sample Rate = 200 Hz\n"
        "Sample Index, EXG Channel 0, Timestamp, Marker Channel"
    )
    path = tmp_path / "x.txt"
    np.savetxt(path, np.delete(rows, lost, 0), "%.3f", ", ", header=header, comments="")
    with pytest.warns(RuntimeWarning, match="lacks samples at 2 place"):
        raw = read_signals(path)
    assert raw.get_data("stim").argmax() == pytest.approx(5000, abs=0 if first else 2)
    assert raw.annotations.duration == pytest.approx([0.3, 2.21], abs=0.011)


@pytest.mark.parametrize("heading, start", [("clock", 0), ("time (s)", -2)])
def test_a_long_table_is_a_recording_for_every_verb(heading, start, tmp_path):
    rows = np.c_[start + np.arange(9000) / 100, np.sin(np.arange(9000)) * 20]
    np.savetxt(
        path := tmp_path / "x.csv",
        rows,
        "%.3f",
        ",",
        header=f"{heading},Cz",
        comments="",
    )
    assert read_any(path).n_times == 9000


@pytest.mark.parametrize("ending", ["txt", "asc", "dat"])
def test_text_from_numpy_under_an_ending_that_recorders_share(ending, tmp_path):
    rows = np.c_[np.arange(3000) / 100, np.sin(np.arange(3000))]
    np.savetxt(path := tmp_path / f"x.{ending}", rows, header="time (s) Cz (mV)")
    raw = read_any(path)
    assert raw.ch_names == ["Cz"]
    assert_allclose(raw.get_data()[0], rows[:, 1] / 1e3)
