"""A unit that the file does not state, or states wrongly, in every verb."""

import mne
import numpy as np
import pandas as pd
import pytest
import vendor_writers
from numpy.testing import assert_allclose
from writers import write_edf

from mne_mrcp.commands import main
from mne_mrcp.io import read_recording
from mne_mrcp.io._internal import read_raw
from mne_mrcp.preprocessing import prepare_trials
from mne_mrcp.simulation import simulate_raw

UV = np.random.default_rng(0).normal(0, 10, (2, 2500))


@pytest.mark.parametrize("stated", ["", "V", "mV", "uV"])
@pytest.mark.parametrize("unit, factor", [("V", 1e-6), ("mV", 1e-3), ("uV", 1)])
def test_the_given_unit_holds_whatever_the_header_states(
    stated, unit, factor, tmp_path
):
    path = write_edf(tmp_path / "x.edf", {"Cz": (UV[0] * factor, 250, "", stated)})
    assert_allclose(read_raw(path, unit=unit).get_data()[0] * 1e6, UV[0], atol=0.01)
    if (stated or "V") != unit:
        with pytest.raises(ValueError, match="which no EEG has.*unit"):
            read_raw(path)
        with pytest.warns(RuntimeWarning, match="which no EEG has"):
            read_recording(path)


def test_each_channel_has_its_unit_from_channels_tsv(tmp_path):
    (folder := tmp_path / "sub-1/eeg").mkdir(parents=True)
    (folder / "sub-1_task-a_channels.tsv").write_text(
        "name\ttype\tunits\nCz\tEEG\tµV\nTA\tEMG\tmV\nGrip\tMISC\tN\n", "utf-8"
    )
    rows = {"Cz": UV[0], "TA": UV[1] / 1e3, "Grip": UV[1]}
    signals = {name: (row, 250, "", "") for name, row in rows.items()}
    raw = read_raw(write_edf(folder / "sub-1_task-a_eeg.edf", signals))
    assert_allclose(raw.get_data() * [[1e6], [1e6], [1]], UV[[0, 1, 1]], atol=0.01)


@pytest.fixture(scope="module")
def recording():
    raw, truth = simulate_raw(n_movements=20)
    raw.crop(0, int(raw.times[-1]) - 1 / 250)
    uv = raw.get_data(["eeg", "emg"]) * 1e6
    return raw, uv - uv.mean(axis=1, keepdims=True), np.round(truth.onsets * 250)


def test_a_raw_in_microvolts_is_scaled_and_left_unchanged(recording):
    raw = recording[0]
    wrong = mne.io.RawArray(raw.get_data() * 1e6, raw.info)
    wrong.set_annotations(raw.annotations)
    epochs = prepare_trials(wrong, "movement", unit="uV")[0]
    assert_allclose(
        epochs.get_data(), prepare_trials(raw, "movement")[0].get_data(), atol=1e-12
    )
    assert_allclose(wrong.get_data(), raw.get_data() * 1e6)


@pytest.mark.parametrize("form", ["blank unit", "text"])
def test_every_verb_and_a_study(form, recording, tmp_path, capsys):
    raw, uv, onsets = recording
    names, flags = [*raw.ch_names[:9], "EMG"], ["--emg", "EMG"]
    (folder := tmp_path / "set/sub-1/eeg").mkdir(parents=True)
    path, settings = folder / "sub-1_task-a_eeg.edf", '[onsets]\nemg = "EMG"\n'
    if form == "text":
        written = vendor_writers.openvibe(folder, uv, names, onsets.astype(int))
        path = written.rename(path.with_suffix(".csv"))
    else:
        write_edf(
            path, {n: (row, 250, "", "") for n, row in zip(names, uv, strict=False)}
        )
        assert main(["backaverage", str(path), *flags]) != 0
        assert "--unit" in capsys.readouterr().err
        flags, settings = (
            [*flags, "--unit", "uV"],
            settings + '[channels]\nunit = "uV"\n',
        )
    (tmp_path / "study.toml").write_text(settings)
    for verb, *rest in (
        ["label", path, *flags, "--out", tmp_path / "label"],
        ["backaverage", path, *flags],
        ["train", path, *flags, "--out", tmp_path / "a.npz"],
        ["detect", tmp_path / "a.npz", path, *flags, "--out", tmp_path / "a.tsv"],
        [
            "study",
            tmp_path / "set",
            "--settings",
            tmp_path / "study.toml",
            "--out",
            tmp_path / "study",
        ],
    ):
        assert main([verb, *map(str, rest)]) == 0, capsys.readouterr().err
    truth = prepare_trials(raw, emg="TA")[0].fit_mrcp(picks="Cz")
    table = pd.read_csv(tmp_path / "label/features.tsv", sep="\t", index_col=0)
    assert truth.pn_amplitude * 1e6 < table.value["pn_amplitude"] < -5
