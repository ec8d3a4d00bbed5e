import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mne_mrcp.io import read_average, read_onsets
from mne_mrcp.io._internal import read_table, write_table
from mne_mrcp.io.tables import _table

TIMES = np.arange(-30, 11) / 10
VALUES = np.round(8 * np.sin(TIMES), 4)
RAW = mne.io.RawArray(
    np.zeros((1, 60_000)), mne.create_info(1, 100), 500, verbose=False
)


def table(header=("time", "Cz"), columns=(TIMES, VALUES), sep=","):
    rows = [[f"{value:g}" for value in row] for row in zip(*columns, strict=True)]
    return "".join(sep.join(row) + "\n" for row in [header, *rows] if row)


CLEAN = table()
SAVED = {
    "semicolons": table(sep=";").encode(),
    "decimal commas": table(sep=";").replace(".", ",").encode(),
    "tabs, decimal commas": table(sep="\t").replace(".", ",").encode(),
    "spaces": table(sep="   ").encode(),
    "bare, spaces, decimal commas": table((), sep=" ").replace(".", ",").encode(),
    "quoted": table(('"time (s)"', '"Cz, left"'), sep=";").encode(),
    "spaces after headings": table(("time (s) ", "Cz (uV) ")).encode(),
    "spaces, units": table(("time (s)", "Cz [uV]"), sep=" ").encode(),
    "spaces, from numpy": table(("# time", "Cz"), sep=" ").encode(),
    "padded tabs": table(('"time"', '"Cz"'), sep=" \t").encode(),
    "units twice": table(("time (s)", "Cz\ns,uV")).encode(),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": table(sep="\t").encode("utf-16"),
    "utf-16, no bom": CLEAN.encode("utf-16-le"),
    "windows": table(("Time [s]", "Cz (µV)")).replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r").encode(),
    "title": f"Average of P1; left foot, day 2\n\n{CLEAN}".encode(),
    "padded title": ("Time course;\n" + table(sep=";")).encode(),
    "excel hint": ("sep=;\n" + table(sep=";")).encode(),
    "empty rows": CLEAN.replace("\n", "\n,\n\n").encode(),
    "trailing delimiter": CLEAN.replace("\n", ",\n").encode(),
    "upper case": CLEAN.upper().encode(),
    "unicode minus": CLEAN.replace("-", "−").encode(),
    "ms, stated": table(("time_ms", "Cz"), (TIMES * 1e3, VALUES)).encode(),
    "ms, unstated": table(columns=(TIMES * 1e3, VALUES)).encode(),
    "row of units": table(("time", "Cz\ns,mV"), (TIMES, VALUES / 1e3)).encode(),
    "remarks": (
        "time,Cz,Remarks\ns,uV,-\n" + table(()).replace("\n", ",ok\n", 1)
    ).encode(),
    "volts": table(columns=(TIMES, VALUES / 1e6)).encode(),
    "time last": table(("Cz", "time"), (VALUES, TIMES)).encode(),
    "no header": table(()).encode(),
    "channels in rows": "".join(
        "\t".join(map(str, row)) + "\t\n" for row in (["", *TIMES], ["Cz", *VALUES])
    ).encode(),
    "long format": pd.DataFrame({"time": TIMES, "channel": "Cz", "value": VALUES})
    .to_csv()
    .encode(),
    "pandas index": pd.DataFrame({"time": TIMES, "Cz": VALUES}).to_csv().encode(),
}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    def save(content):
        path = tmp_path_factory.getbasetemp() / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.mark.parametrize("form", SAVED)
def test_an_average_however_it_was_saved(form, saved):
    evoked = read_average(saved(SAVED[form]))
    assert evoked.info["sfreq"] == 10
    assert_allclose(evoked.times, TIMES, atol=1e-9)
    assert_allclose(evoked.data, [VALUES * 1e-6], atol=1e-15)


@pytest.mark.parametrize("sfreq, offset", [(256, 0), (512, 0), (250, 0.002)])
def test_rounded_times_give_the_true_rate(sfreq, offset, saved):
    times = np.arange(-3 * sfreq, sfreq) / sfreq + offset
    evoked = read_average(saved(table(columns=(times.round(3), np.sin(times)))))
    assert evoked.info["sfreq"] == sfreq
    assert_allclose(evoked.times, times, atol=1e-6)


@pytest.mark.parametrize(
    "content, message",
    [
        (table(columns=(TIMES, VALUES / 1e3)), "cannot be told.*Give unit"),
        (table(columns=(TIMES * 25, VALUES)), "cannot be told.*Give time_unit"),
        (table(("time (min)", "Cz")), "states the unit 'min'"),
        (CLEAN.replace("\n-2.5,-4.7878", ""), "line 7: time must rise"),
        (CLEAN.replace("-4.7878", ""), "line 7: '' in column 'Cz'"),
        (CLEAN.replace("-4.7878", "1e999"), "line 7.*not a finite"),
        (CLEAN.replace("-4.7878", "-4,7878"), "line 7: 3 cells"),
        (table(sep=";").replace("-4.7878", "-4,7878"), "other numbers have a point"),
        (CLEAN.replace("-4.7878", '"4'), "broken quote"),
        (table(("time", "left Cz"), sep=" "), "line 2: 2 cells, but the header has 3"),
        (table(("when", "Cz")), "no header row with a column 'time'"),
        ("time,Cz\n", "a row for each sample"),
        ("", "no header row"),
        (b"PK\x03\x04....", "spreadsheet"),
    ],
)
def test_doubtful_averages_name_the_cause(content, message, saved):
    with pytest.raises(ValueError, match=message):
        read_average(saved(content))


def test_options_settle_a_unit_but_do_not_overrule_a_heading(saved):
    path = saved(table(columns=(TIMES, VALUES / 1e3)))
    assert_allclose(read_average(path, unit="mV").data[0], VALUES * 1e-6)
    with pytest.raises(ValueError, match="states the unit 'ms'"):
        read_average(saved(SAVED["ms, stated"]), time_unit="s")


@pytest.mark.parametrize(
    "content, options",
    [
        ("onset\n10.5\n200\n", {}),
        ("10.5\n200\n", {}),
        ("Onset\n10,5\n200\n", {}),
        ("Onsets of P1\n\nONSET;note\n200;b\n10,5;a, b\n", {}),
        ("Onset (ms)\n10500\n200000\n", {}),
        ("onset\n10500\n200000\n", {"time_unit": "ms"}),
        ("onset,trial_type\n10.5,\u00e9\n200,e\u0301\n", {}),
        ("onset,\n10.5,\n200,\n", {}),
        ("onset\tnote\n10.5\ta, b, c\n200\td, e, f\n", {}),
        ("sample\n1050\n20000\n", {}),
        ("onset\ttrial_type\n10.5\tgo\n50\tstop\n200\tgo\n", {"trial_type": "go"}),
        ("time,code\n10.5,8.0\n50,20\n200,8\n", {"trial_type": "8"}),
        ("onset,trial_type,value\n10.5,a,1\n50,a,2\n200,a,1\n", {"trial_type": "a/1"}),
        ("onset,value\n10.5,3.25\n200,4.5\n", {}),
        ("latency type\n1051 press\n20001 press\n", {}),
        ("latency\n10.5\n200\n", {"time_unit": "s"}),
    ],
)
def test_onsets_however_they_were_saved(content, options, saved):
    events = read_onsets(saved(content), RAW, **options)
    assert events.tolist() == [[1550, 0, 1], [20500, 0, 1]]


@pytest.mark.parametrize(
    "content, message",
    [
        ("onset\n10500\n200000\n", "lasts 600 s.*give time_unit"),
        ("onset\n1700000010.5\n", "lasts 600 s"),
        ("onset\n10,500\n200,000\n", "decimals or thousands"),
        ("10,5\n200,2\n", "no header"),
        ("10.5,1\n200,2\n", "no header"),
        ("onset,trial_type\n1,go\n2,stop\n", "several kinds: 'go', 'stop'"),
        ("onset\n", "no onsets"),
        ("onset,trial_type,value\n1,n/a,20\n2,n/a,200\n", "'20', '200', in its column"),
        ("time,type\n1,cue\n2,press\n", "several kinds: 'cue', 'press'"),
        ("latency\n10.5\n200\n", "look like seconds"),
    ],
)
def test_doubtful_onsets_name_the_cause(content, message, saved):
    with pytest.raises(ValueError, match=message):
        read_onsets(saved(content), RAW)


def test_bids_onsets_that_are_negative_or_missing(saved):
    path = saved("onset\tduration\n-2\t0\nn/a\t0\n10.5\tn/a\n")
    with pytest.warns(RuntimeWarning, match="2 of 3 events"):
        assert read_onsets(path, RAW).tolist() == [[1550, 0, 1]]


def test_a_workbook_with_two_conditions_in_long_format(tmp_path):
    frames = [
        pd.DataFrame(
            {"condition": name, "time": TIMES, "channel": site, "uV": k * VALUES}
        )
        for name, site, k in [("a", "Cz", 1), ("b", "Cz", 2), ("b", "C3", 3)]
    ]
    pd.concat(frames).to_excel(path := tmp_path / "x.xlsx")
    evoked = read_average(path, condition="b")
    assert evoked.ch_names == ["Cz", "C3"]
    assert_allclose(evoked.data * 1e6, [2 * VALUES, 3 * VALUES])
    with pytest.raises(ValueError, match="the conditions 'a', 'b'"):
        read_average(path)
    with pd.ExcelWriter(path) as book:
        for frame, name in zip(frames, "xyz", strict=True):
            frame.to_excel(book, sheet_name=name)
    with pytest.raises(ValueError, match="the sheets 'x', 'y', 'z'"):
        read_average(path)


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_CELLS"])
def test_size_limits(limit, saved, monkeypatch):
    monkeypatch.setattr(_table, limit, 50)
    with pytest.raises(ValueError, match="limit"):
        read_average(saved(CLEAN))


@settings(max_examples=400)
@given(
    st.sampled_from(sorted(SAVED)),
    st.integers(0, 500),
    st.integers(0, 6),
    st.binary(max_size=3) | st.text(',;\t\n". -e9', max_size=3).map(str.encode),
)
def test_damage_gives_a_whole_result_or_a_clear_error(saved, form, at, cut, patch):
    path = saved(SAVED[form][:at] + patch + SAVED[form][at + cut :])
    try:
        evoked = read_average(path)
    except ValueError as error:
        assert path.name in str(error)
    else:
        # One cell may hold another number, but the rest must not have moved.
        assert np.isfinite(evoked.data).all()
        assert evoked.info["sfreq"] == pytest.approx(10, rel=0.01)
        index = np.round((evoked.times + 3) * 10).astype(int)
        scaled = [VALUES[index] * 1e-6 * unit for unit in (1, 1e-6, 1e-3, 1e3)]
        same = [np.isclose(row, v, atol=0).sum() for row in evoked.data for v in scaled]
        assert max(same) >= index.size - 2


@given(
    st.lists(
        st.text("=+-@'\"\t;,\n<b>x1", min_size=1).map(lambda t: t.lstrip() + "."),
        min_size=1,
    )
)
def test_text_stays_text_and_comes_back(saved, names):
    path = saved("")
    frame = pd.DataFrame({"value": -1.5, "name": names})
    write_table(path, frame, overwrite=True)
    as_a_spreadsheet_sees_it = pd.read_csv(path, sep="\t", dtype={"name": str})
    assert not as_a_spreadsheet_sees_it.name.str.strip().str.match("[=+@-]").any()
    assert (as_a_spreadsheet_sees_it.value == -1.5).all()
    assert read_table(path, ["value"]).text(1) == names
