import mne
import numpy as np
import pytest

from mne_mrcp.io import read_recording

UV = np.random.default_rng(0).normal(0, 10, (3, 5000))


@pytest.mark.parametrize("size", [2048, 16384])
@pytest.mark.parametrize("place", [40_960, 102_400, 200_704])
def test_a_zeroed_block_in_a_fif(size, place, tmp_path):
    data = np.tile(UV, (5, 1)) * 1e-6
    data[:, 1000:1500] = 0  # a recorder's silence is no damage
    mne.io.RawArray(data, mne.create_info(15, 250, "eeg")).save(
        path := tmp_path / "raw.fif"
    )
    assert read_recording(path).n_times == 5000
    content = path.read_bytes()
    path.write_bytes(content[:place] + bytes(size) + content[place + size :])
    with pytest.raises(ValueError, match="damaged.*zeros"):
        read_recording(path)


@pytest.mark.parametrize("reach", range(3, 17))
def test_zeros_that_end_inside_a_tag_of_a_fif(reach, tmp_path):
    mne.io.RawArray(UV, mne.create_info(3, 250, "misc")).save(
        path := tmp_path / "raw.fif"
    )
    content = path.read_bytes()
    end = content.index(bytes.fromhex("0000012c00000004"), 20_000) + reach
    path.write_bytes(content[: end - 64] + bytes(64) + content[end:])
    with pytest.raises(ValueError, match="damaged"):
        read_recording(path)


@pytest.mark.parametrize("n_channels", [1, 5])
@pytest.mark.parametrize("average", [False, True])
@pytest.mark.parametrize("size", [512, 2048])
def test_a_zeroed_block_in_epochs_or_an_average(n_channels, average, size, tmp_path):
    data = np.random.default_rng(0).normal(0, 1e-5, (6, n_channels + 1, 1000))
    data[:, -1] = 0
    data[:, -1, 500] = 1
    if n_channels > 1:
        data[2, :, 300:600] = 0  # a recorder's silence
        data[:, 1] = 0  # the reference
    info = mne.create_info(n_channels + 1, 250, ["eeg"] * n_channels + ["stim"])
    inst = mne.EpochsArray(data, info)
    inst = inst.average() if average else inst
    inst.save(path := tmp_path / ("x-ave.fif" if average else "x-epo.fif"))
    stored = read_recording(path).get_data()
    content = path.read_bytes()
    at = content.index(stored.ravel()[200:202].astype(">f4").tobytes()) + 2
    path.write_bytes(content[:at] + bytes(size) + content[at + size :])
    with pytest.raises(ValueError, match="damaged.*zeros"):
        read_recording(path)


def test_a_wave_without_noise_is_not_damaged(tmp_path):
    wave = np.interp(np.arange(1500), [300, 750, 900], [0, -1e-5, 0])
    evoked = mne.EvokedArray([wave, np.roll(wave, 40)], mne.create_info(2, 250, "eeg"))
    evoked.save(path := tmp_path / "x-ave.fif")
    assert read_recording(path).data.min() == pytest.approx(-1e-5)
