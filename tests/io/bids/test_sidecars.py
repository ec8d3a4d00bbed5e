import json

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from writers import write_brainvision, write_edf

from mne_mrcp.io import read_recording
from mne_mrcp.io._internal import channel_band, find_bids_emg, good_spans
from mne_mrcp.preprocessing._internal import event_times

UV = np.random.default_rng(0).normal(0, 10, (2, 5000))


@pytest.fixture
def path(tmp_path):
    (folder := tmp_path / "sub-01/eeg").mkdir(parents=True)
    marks = [("Response", "R  1", place) for place in (500, 1000, 3000)]
    marks += [("New Segment", "", 2000)]
    return write_brainvision(
        folder / "sub-01_task-a_eeg.vhdr", UV, ["Cz", "TA"], 250, marks
    )


def beside(path, ending, *rows):
    text = "".join("\t".join(row.split(",")) + "\n" for row in rows)
    path.with_name(path.name.rpartition("_")[0] + "_" + ending).write_text(text)


@pytest.mark.parametrize(
    "name", ["press", "Response/R  1", "Response", "R  1", "Response/press"]
)
@pytest.mark.parametrize("late", [0, 0.02])
def test_both_names_work_and_no_event_is_doubled(name, late, path):
    times = np.array([2, 4, 12]) + late
    beside(
        path,
        "events.tsv",
        "onset,duration,trial_type",
        *(f"{t},0,{name}" for t in times),
    )
    raw = read_recording(path)
    assert_allclose(event_times(raw, name), times)
    assert_allclose(event_times(raw, "R  1"), times, atol=0.021)
    assert good_spans(raw) == [(0, 2000), (2000, 5000)]


def test_events_as_bids_allows_them(path):
    rows = ["-2,0,go,1", "n/a,n/a,go,1", "3,n/a,go,1", "5,0,go,2", "6,0,n/a,rest"]
    rows += ["14,2,STATUS,boundary", "-1,2,BAD_start,n/a"]
    beside(path, "events.tsv", "onset,duration,trial_type,value", *rows)
    raw = read_recording(path)
    found = [event_times(raw, name).tolist() for name in ("go", "go/2", "rest")]
    assert found == [[3, 5], [5], [6]]
    assert good_spans(raw) == [(250, 2000), (2000, 3500), (3500, 5000)]


def test_odd_and_broken_tables_of_events(path):
    beside(path, "events.tsv", "onset,onset_ms,trial_type", '3,3000,"go" cue')
    assert event_times(read_recording(path), "'go' cue").tolist() == [3]
    beside(path, "events.tsv", "onset,trial_type", "soon,go")
    with pytest.warns(RuntimeWarning, match="Only the markers.*line 2"):
        assert len(event_times(read_recording(path), "R  1")) == 3


def test_channels(path):
    rows = ["Cz,EEG,bad,70,0.5", "TA,EMG,good,n/a,20"]
    beside(path, "channels.tsv", "name,type,status,low_cutoff,high_cutoff", *rows)
    raw = read_recording(path)
    assert raw.get_channel_types() == ["eeg", "emg"] and raw.info["bads"] == ["Cz"]
    assert channel_band(raw, "TA") == (20, 125)
    renamed = mne.io.read_raw(path).rename_channels({"Cz": "Vertex"})
    assert channel_band(renamed, "Vertex") == (0.5, 70)


@pytest.mark.parametrize(
    "filters, band",
    [
        ("n/a", (0, 125)),
        (
            {
                "Highpass RC filter": {
                    "Half amplitude cutoff (Hz)": 0.5,
                    "Roll-off": "6dB/Octave",
                }
            },
            (0.5, 125),
        ),
        (
            {
                "HighpassFilter": {"CutoffFrequency": 0.3, "Order": 2},
                "LowpassFilter": {"CutoffFrequency": "70 Hz"},
            },
            (0.3, 70),
        ),
        ({"high-pass": {"time constant (s)": 1 / np.pi}}, (0.5, 125)),
        ({"Bandpass": {"cutoff": [0.1, 100]}, "Notch": {"frequency": 50}}, (0.1, 100)),
        ({"Amplifier": {"LowCutoff (Hz)": 1, "HighCutoff (Hz)": 40}}, (1, 40)),
        ({"online": {"description": "high-pass at 0.5 Hz"}}, (0.5, 125)),
        ({"ADC": {"-3dB cutoff point (Hz)": 480, "Filter order": 5}}, (0, 125)),
    ],
)
def test_hardware_filters_are_inherited(filters, band, path):
    beside(path, "channels.tsv", "name,type", "Cz,EEG", "TA,EMG")
    (path.parents[2] / "task-a_eeg.json").write_text(
        json.dumps({"HardwareFilters": filters})
    )
    raw = read_recording(path)
    assert channel_band(raw, "Cz") == pytest.approx(band)
    assert channel_band(raw, "TA") == (0, 125)


def test_electrode_positions(tmp_path):
    mne_bids = pytest.importorskip("mne_bids")
    raw = mne.io.RawArray(UV * 1e-6, mne.create_info(["A1", "A2"], 250, "eeg"))
    where = mne_bids.BIDSPath("01", task="a", root=tmp_path)
    path = mne_bids.write_raw_bids(
        raw.set_montage("biosemi128"),
        where,
        allow_preload=True,
        format="BrainVision",
        verbose="error",
    ).fpath
    positions = [
        [ch["loc"][:3] for ch in r.info["chs"]] for r in (read_recording(path), raw)
    ]
    assert_allclose(*positions, atol=1e-6)


def test_emg_in_its_own_folder(path):
    assert find_bids_emg(path) is None
    (folder := path.parents[1] / "emg").mkdir()
    write_edf(folder / "sub-01_task-b_emg.edf", {"TA": (UV[0], 250)})
    emg = write_edf(folder / "sub-01_task-a_acq-leg_emg.edf", {"TA": (UV[0], 250)})
    assert find_bids_emg(path) == (emg, None)

    scans = folder.with_name("sub-01_scans.tsv")
    text = f"filename\tacq_time\neeg/{path.name}\t2020-01-01T10:00:00\nemg/{emg.name}\t"
    for start, offset in (("57.5", -2.5), ("57", -3)):
        scans.write_text(f"{text}2020-01-01T09:59:{start}\n")
        assert find_bids_emg(path, roughly=True) == (emg, offset)
        with pytest.raises(ValueError, match="whole seconds.*sync"):
            find_bids_emg(path)
    scans.write_text(text.replace(":00\n", ":00.25\n") + "2020-01-01T09:59:57.5\n")
    assert find_bids_emg(path) == (emg, -2.75)
    beside(path, "events.tsv", "onset,duration,trial_type", "2,0,go", "9,0,go")
    beside(emg, "events.tsv", "onset,duration,trial_type", "4.75,0,go", "11.75,0,go")
    assert find_bids_emg(path) == (emg, -2.75)

    write_edf(folder / "sub-01_task-a_acq-arm_emg.edf", {"FDI": (UV[0], 250)})
    with pytest.raises(ValueError, match="Several EMG files"):
        find_bids_emg(path)
