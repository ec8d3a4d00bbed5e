"""The messages of MNE's that we match. These tests fail if it rewords one."""

import sys

import mne
import numpy as np
import pytest
from writers import drop_records, write_brainvision, write_edf

from mne_mrcp.io import read_recording
from mne_mrcp.io._internal import read_intact

UV = np.random.default_rng(0).normal(0, 10, (1, 5000))


def test_an_unknown_ending(tmp_path):
    (path := tmp_path / "a.xyz").write_bytes(b"sound")
    with pytest.raises(ValueError, match="judging by its ending"):
        read_recording(path)


def test_a_package_that_is_missing(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "defusedxml", None)
    (path := tmp_path / "a.nedf").write_bytes(bytes(20_000))
    with pytest.raises(ValueError, match="MNE needs another package"):
        read_recording(path)


def test_a_fif_file_that_lacks_its_last_tags(tmp_path):
    path = tmp_path / "against_the_naming_conventions.fif"
    mne.io.RawArray(UV, mne.create_info(1, 250)).save(path, verbose="error")
    assert read_recording(path).n_times == 5000
    path.write_bytes(path.read_bytes()[:-5])
    with pytest.raises(ValueError, match="is truncated"):
        read_recording(path)


def test_markers_past_the_end(tmp_path):
    marks = [("Response", "R  1", sample) for sample in (500, 6000, 7000)]
    with pytest.raises(ValueError, match="is truncated"):
        read_recording(write_brainvision(tmp_path / "a.vhdr", UV, ["Cz"], 250, marks))
    events = [(2, "go"), (25, "go"), (30, "go")]
    path = write_edf(tmp_path / "a.edf", {"Cz": (UV[0], 250)}, events=events)
    with pytest.warns(RuntimeWarning, match="2 events lie outside"):
        read_recording(path)
    with pytest.raises(ValueError, match="2 events lie outside"):
        read_intact(path)


def test_markers_that_only_gaps_put_past_the_end(tmp_path):
    events = [(2, "go"), (18, "go"), (19, "go")]
    path = write_edf(tmp_path / "a.edf", {"Cz": (UV[0], 250)}, events=events)
    raw = read_intact(drop_records(path, range(5, 10)))
    assert (raw.annotations.description == "go").sum() == 3


def test_an_edf_file_with_more_records_than_its_header_counts(tmp_path):
    path = write_edf(tmp_path / "a.edf", {"Cz": (UV[0], 250)})
    content = path.read_bytes()
    path.write_bytes(content[:236] + b"12      " + content[244:])
    assert read_intact(path).n_times == 5000
