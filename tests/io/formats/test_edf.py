import mne
import numpy as np
import pytest
import writers
from numpy.testing import assert_allclose
from writers import write_edf

from mne_mrcp.io import read_recording
from mne_mrcp.io._internal import channel_band, good_spans, vetted

UV = np.random.default_rng(0).normal(0, 10, (3, 5000))
TIMES = np.arange(5000) / 250


def by_mne(path, **options):
    return mne.io.read_raw(path, verbose="error", **options)


def test_mixed_rates_read_rightly_in_pieces(tmp_path):
    slow = 20_000 + 50 * np.sin(2 * np.pi * TIMES)
    signals = {"Cz": (slow, 250), "EMG": (np.repeat(UV[0], 4), 1000)}
    path = write_edf(tmp_path / "x.bdf", signals)
    true = 20_000 + 50 * np.sin(2 * np.pi * np.arange(20_000) / 1000)
    cropped = by_mne(path).crop(3.3, 15).pick("Cz").rename_channels({"Cz": "C0"})
    harmed = cropped.copy().load_data(verbose="error")
    for raw in (read_recording(path), by_mne(path), cropped, harmed):
        piece = vetted(raw).get_data([0], 1234, 5678)[0] * 1e6
        assert_allclose(piece, true[raw.first_samp :][1234:5678], atol=0.01)
    assert not cropped.preload
    assert channel_band(by_mne(path), "Cz") == (0, 125)


@pytest.mark.parametrize("suffix", ["edf", "bdf"])
def test_the_gaps_of_edf_plus(suffix, tmp_path):
    events = [(2.5, "go"), (9.2, "go"), (19.5, "go")]
    path = write_edf(tmp_path / f"x.{suffix}", {"Cz": (UV[0], 250)}, events=events)
    raw = read_recording(writers.drop_records(path, [5, 6, 12]))
    assert good_spans(raw) == [(0, 1250), (1750, 3000), (3250, 5000)]
    for start, stop in good_spans(vetted(raw)):
        assert_allclose(
            raw.get_data()[0, start:stop] * 1e6, UV[0, start:stop], atol=0.01
        )
    raw.info["description"] = "Participant 7, left foot"
    later = raw.copy().set_annotations(None).crop(1, 18).resample(100)
    assert vetted(raw) is raw and vetted(later) is later
    notes = raw.annotations
    assert_allclose(notes.onset[notes.description == "go"], [2.5, 9.2, 19.5])
    with pytest.raises(ValueError, match="2 gap.*read_recording"):
        vetted(by_mne(path))
    assert vetted(early := by_mne(path).crop(0, 4)) is early


@pytest.mark.parametrize("lost", [[], [5]])
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_annotations_in_any_encoding(encoding, lost, tmp_path):
    path = write_edf(tmp_path / "x.edf", {"Cz": (UV[0], 250)}, events=[(2, "zurück")])
    stored = "zurück\x14".encode()
    other = "zurück\x14".encode(encoding).ljust(len(stored), b"\0")
    path.write_bytes(path.read_bytes().replace(stored, other))
    raw = read_recording(writers.drop_records(path, lost))
    assert raw.annotations.description[0] == "zurück"
