import mne
import pytest

from mne_mrcp.io import read_recording
from mne_mrcp.preprocessing import apply_laplacian, find_emg_onsets, make_mrcp_epochs
from mne_mrcp.simulation import simulate_epochs, simulate_raw


@pytest.fixture(scope="module")
def raw():
    return simulate_raw(n_movements=12, drift=2e-6, noise_rms=3e-6)[0]


def export(raw, path):
    if path.suffix == ".fif":
        raw.save(path, verbose="error")
    else:
        mne.export.export_raw(path, raw, physical_range="channelwise", verbose="error")
    return path


def labels(raw, events):
    fit = apply_laplacian(
        make_mrcp_epochs(raw, events, picks=raw.ch_names[:9])
    ).fit_mrcp()
    return fit.to_data_frame().value.to_numpy()


@pytest.mark.parametrize("suffix", ["fif", "edf", "bdf", "vhdr", "set"])
def test_every_format_gives_the_same_labels(raw, suffix, tmp_path):
    again = read_recording(export(raw, tmp_path / f"x.{suffix}"))
    assert again.get_channel_types("EOG") == ["eog"]
    assert labels(again, "movement") == pytest.approx(labels(raw, "movement"), abs=0.02)
    assert (find_emg_onsets(again, "TA") == find_emg_onsets(raw)).all()


@pytest.mark.parametrize("suffix", ["fif", "edf", "bdf", "vhdr", "set"])
@pytest.mark.parametrize("share", [0, 0.6])
def test_a_truncated_file_is_an_error(raw, suffix, share, tmp_path):
    path = export(raw, tmp_path / f"x.{suffix}")
    data = path.with_suffix(".eeg") if suffix == "vhdr" else path
    data.write_bytes(data.read_bytes()[: int(share * data.stat().st_size)])
    with pytest.raises(ValueError, match="truncated|cut short"):
        read_recording(path)


def test_conditions(tmp_path):
    epochs, _ = simulate_epochs(n_trials=4)
    left, right = epochs[:1].average(), epochs[1:].average()
    left.comment, right.comment = "left", "right"
    mne.write_evokeds(path := tmp_path / "x-ave.fif", [left, right])
    assert read_recording(path, condition="right").nave == 3
    with pytest.raises(ValueError, match="'left', 'right'. Choose one"):
        read_recording(path)
    epochs.save(path := tmp_path / "x-epo.fif")
    assert len(read_recording(path, condition="simulated")) == 4


def test_real_edf(data_dir):
    raw = read_recording(data_dir / "eegmmidb" / "S001R03.edf")
    assert len(make_mrcp_epochs(apply_laplacian(raw), ["T1", "T2"])) >= 14
