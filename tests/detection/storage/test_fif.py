"""The recording that grows, against MNE's reader."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mne_mrcp.detection import read_session
from mne_mrcp.detection._internal import Protocol
from mne_mrcp.detection.storage._fif import GrowingFIF
from mne_mrcp.io import read_recording


def test_it_opens_after_any_write_and_any_part_of_one(tmp_path, monkeypatch):
    data = np.random.default_rng(0).normal(0, 1e-5, (3, 400)).astype("f4")
    info = mne.create_info(["C3", "Cz", "TA"], 100, ["eeg", "eeg", "emg"])
    path, notes, seen = tmp_path / "a_raw.fif", [], []
    write = GrowingFIF._write_at

    def write_and_read(self, place, content):
        for size in (7, len(content) // 2, len(content))[2 * (len(content) == 4) :]:
            write(self, place, content[:size])
            raw = read_recording(path)
            assert_array_equal(raw.get_data(), data[:, : raw.n_times])
            texts = raw.annotations.description.tolist()
            assert texts == [text for *_, text in notes[: len(texts)]]
            seen.append((raw.n_times, len(texts)))

    monkeypatch.setattr(GrowingFIF, "_write_at", write_and_read)
    fif = GrowingFIF(path, info, data[:, :50], overwrite=False)
    for start, stop in ((50, 51), (51, 300), (300, 400)):
        fif.append(data[:, start:stop])
        notes.append((start / 200, 0.1, f"a:é {start}"))
        fif.annotate(notes)
    fif.close()
    assert seen == sorted(seen)
    assert seen[-1] == (400, 3)


def test_a_recording_of_version_1(samples):
    raw = mne.io.read_raw(samples / "recording_v1_raw.fif")
    assert Protocol.of(raw.copy().crop(1).info) == Protocol(emg=("TA",))
    assert raw.annotations.count() == {"rest": 1, "cue/go": 4, "cue/no-go": 1}
    entry = raw.info["proc_history"][0]
    entry["creator"] = entry["creator"].replace('"version": 1', '"version": 2')
    with pytest.raises(ValueError, match="version 2.*Upgrade"):
        Protocol.of(raw.info)


def test_a_session_of_version_1(samples):
    session = read_session(samples / "session_v1")
    assert session.triggers.size == 3
    assert_array_equal(session.replay(), session.triggers)
    assert session.trace.threshold.nunique() == 2
    assert session.states["disconnected"] == pytest.approx(0.5)
