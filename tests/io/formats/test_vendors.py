"""Each continuous EEG format that MNE reads, against the truth that was written."""

import mne
import numpy as np
import pytest
import vendor_writers as write
from numpy.testing import assert_allclose, assert_array_equal

from mne_mrcp.io import read_recording
from mne_mrcp.io._internal import breaks, main_file, read_raw, vetted
from mne_mrcp.preprocessing.onsets._events import named_times

NAMES = ["C3", "Cz", "C4", "FCz", "FCC3h"]
UV = np.random.default_rng(0).normal(0, 20, (5, 5000))
EVENTS = [700, 1901, 4203]

#: Each of MNE's readers, with its writer, the package it needs and the events' name
FORMATS = {
    "ant": (write.ant, "antio", None),
    "bci2k": (write.bci2000, None, "8"),
    "cnt": (write.neuroscan, None, "8"),
    "curry": (write.curry, "curryreader", "8"),
    "egi": (write.egi_binary, None, "move"),
    "egi/mff": (write.mff, "mffpy", "move"),
    "eximia": (write.eximia, None, None),
    "fieldtrip": (write.fieldtrip, "pymatreader", None),
    "gdf": (write.gdf, None, "8"),
    "mef": (write.mef, "pymef", None),
    "nedf": (write.nedf, "defusedxml", "8"),
    "neuralynx": (write.neuralynx, "neo", None),
    "nicolet": (write.nicolet, None, None),
    "nihon": (write.nihon, None, None),
    "nsx": (write.nsx, None, None),
    "persyst": (write.persyst, None, "8"),
}
TESTED_APART = {"bdf", "brainvision", "edf", "eeglab", "fif"}
NO_EEG_FORMATS = {"artemis123", "boxy", "bti", "ctf", "eyelink", "fil", "hitachi"}
NO_EEG_FORMATS |= {"kit", "nirx", "snirf"}


def cuts(raw, names=None):
    return sorted({(start, stop) for start, stop, _ in breaks(raw, names)})


def test_no_reader_of_mne_is_left_out():
    readers = {n.removeprefix("read_raw_") for n in dir(mne.io) if "read_raw_" in n}
    assert readers <= {*FORMATS, *TESTED_APART, *NO_EEG_FORMATS}


@pytest.mark.parametrize("name", FORMATS)
def test_volts_types_and_events(name, tmp_path):
    writer, package, code = FORMATS[name]
    if not hasattr(mne.io, f"read_raw_{name.partition('/')[0]}"):
        pytest.skip("needs a newer MNE")
    if package:
        pytest.importorskip(package)
    path = writer(tmp_path, UV, NAMES, EVENTS)
    raw = vetted(read_raw(path)).copy()
    order = [raw.ch_names.index(n) for n in NAMES] if name == "mef" else slice(5)
    assert_allclose(raw.get_data("eeg")[order] * 1e6, UV, atol=0.11)
    assert_allclose(
        raw.get_data("eeg", 2403, 2612)[order] * 1e6, UV[:, 2403:2612], atol=0.11
    )
    assert not raw.info["bads"]
    assert cuts(raw) == [(2500, 2500)] * (name == "nihon")
    if code:
        assert_allclose(named_times(raw, code) * 250, EVENTS, atol=1e-3)
    assert main_file(sorted(tmp_path.iterdir())) == path


def test_openvibe(tmp_path):
    raw = read_raw(write.openvibe(tmp_path, UV, [*NAMES[:4], "Channel 5"], EVENTS))
    assert_allclose(raw.get_data("eeg") * 1e6, UV, atol=0.01)
    assert len(raw.ch_names) == 5
    assert_allclose(named_times(raw, "8") * 250, EVENTS)


@pytest.mark.parametrize("width", [2, 4])
@pytest.mark.parametrize("n_stated", [0, 4800, 5475])
def test_neuroscan_with_a_wrong_count_and_a_restart(width, n_stated, tmp_path):
    pytest.importorskip("mne", "1.12")
    options = {"width": width, "n_stated": n_stated, "restarts": [3000]}
    raw = read_raw(write.neuroscan(tmp_path, UV, NAMES, EVENTS, **options))
    assert_allclose(raw.get_data() * 1e6, UV, atol=0.06)
    assert cuts(raw) == [(3000, 3000)]


def test_ant_units_and_references(tmp_path):
    pytest.importorskip("antio")
    raw = read_recording(write.ant(tmp_path, UV, NAMES, [], references={"C4": "M2"}))
    assert raw.ch_names[1:3] == ["Cz", "C4-M2"]
    path = write.ant(tmp_path, UV * 1e3, NAMES, [], unit="nV")
    assert_allclose(read_raw(path).get_data() * 1e6, UV, atol=0.01)


@pytest.mark.parametrize("version", [1, 2])
def test_gdf_events_at_their_own_rate_and_marks(version, tmp_path):
    more = [(500, 0x300, 0, 0), (500, 0x3FF, 0, 0), (1500, 0x300, 0, 0)]
    more += [(2000, 0x7FFE, 0, 0), (3000, 0x105, 3, 100)]
    path = write.gdf(tmp_path, UV, NAMES, EVENTS, version=version, rate=1000, more=more)
    raw = read_raw(path)
    assert_allclose(raw.get_data() * 1e6, UV, atol=0.06)
    assert_allclose(named_times(raw, "8") * 250, EVENTS)
    assert cuts(raw) == [(500, 1500), (2000, 2000), (3000, 3100)]
    assert cuts(raw, ["Cz"]) == [(500, 1500), (2000, 2000)]


def test_listed_restarts_are_breaks(tmp_path):
    stamps = [(0, 100.0), (1000, 104.0), (3000, 150.5), (4000, 154.5)]
    raw = read_raw(write.persyst(tmp_path, UV, NAMES, EVENTS, stamps=stamps))
    assert cuts(raw) == [(3000, 3000)]
    pytest.importorskip("mffpy")
    raw = read_raw(write.mff(tmp_path, UV, NAMES, EVENTS, restart=2000))
    assert cuts(raw) == [(2000, 2000)]


def test_nihon_kohden_opened_with_mne_reads_across_its_blocks(tmp_path):
    raw = mne.io.read_raw(write.nihon(tmp_path, UV, NAMES, []), verbose="error")
    piece = vetted(raw).get_data(start=2000, stop=3000)
    assert_allclose(piece * 1e6, UV[:, 2000:3000], atol=0.11)


def test_fieldtrip_trials(tmp_path):
    trials = np.stack(np.split(UV, 10, axis=1))
    epochs = read_recording(write.fieldtrip(tmp_path, trials, NAMES, []))
    assert epochs.tmin == -1
    assert_array_equal(epochs.get_data(), trials * 1e-6)


def test_curry_by_channel_is_refused(tmp_path):
    pytest.importorskip("curryreader")
    with pytest.raises(ValueError, match="channel by channel"):
        read_raw(write.curry(tmp_path, UV, NAMES, EVENTS, order="CHAN"))


@pytest.mark.parametrize("name", ["cnt", "eximia", "gdf", "nicolet"])
def test_a_file_that_was_cut_short(name, tmp_path):
    path = FORMATS[name][0](tmp_path, UV, NAMES, EVENTS)
    path.write_bytes(path.read_bytes()[:-20_002])
    with pytest.raises(ValueError, match="is truncated"):
        read_recording(path)
