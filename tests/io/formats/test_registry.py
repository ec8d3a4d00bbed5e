import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from writers import write_brainvision, write_edf

from mne_mrcp.io import read_recording
from mne_mrcp.io._internal import vetted

NAMES = ["C3", "Cz", "C4"]
UV = np.random.default_rng(0).normal(0, 10, (3, 5000))


def by_mne(path, **options):
    return mne.io.read_raw(path, verbose="error", **options)


@pytest.mark.parametrize("suffix", ["edf", "vhdr"])
@pytest.mark.parametrize("unit", ["uv", "UV", "uVolt"])
def test_a_unit_in_another_spelling(suffix, unit, tmp_path):
    path = tmp_path / f"x.{suffix}"
    if suffix == "edf":
        write_edf(path, {"Cz": (UV[0], 250, "", unit)})
    else:
        write_brainvision(path, UV[:1], ["Cz"], 250, unit=unit)
    lazy, scaled = by_mne(path), by_mne(path, preload=True)
    scaled.apply_function(lambda x: x * 1e-6, "all")
    for raw in (read_recording(path), lazy, by_mne(path, preload=True), scaled):
        assert_allclose(vetted(vetted(raw)).get_data()[0] * 1e6, UV[0], atol=0.01)
    assert not lazy.preload and read_recording(path).get_channel_types() == ["eeg"]


def test_a_lost_value_is_an_error(tmp_path):
    bv = write_brainvision(tmp_path / "x.vhdr", UV, NAMES, 250)
    edf = write_edf(tmp_path / "x.edf", {"Cz": (UV[0], 250)})
    for path, data in ((bv, bv.with_suffix(".eeg")), (edf, edf)):
        assert vetted(sound := by_mne(path)) is sound
        content = data.read_bytes()
        data.write_bytes(content[:6000] + content[6004:])
        for read in (read_recording, lambda path: vetted(by_mne(path))):
            with pytest.raises(ValueError, match="truncated"):
                read(path)
        data.unlink()
        assert vetted(sound) is sound


@pytest.mark.parametrize(
    "name, named",
    [
        ("a.mat", "MATLAB"),
        ("a.acq", "Biopac"),
        ("a.fdt", ".set"),
        ("a.xyz", "not a rec"),
    ],
)
def test_a_file_that_we_do_not_read_is_named(name, named, tmp_path):
    (tmp_path / name).write_bytes(b"sound")
    with pytest.raises(ValueError, match=named) as caught:
        read_recording(tmp_path / name)
    assert "damaged" not in str(caught.value)
