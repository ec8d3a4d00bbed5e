import sys

import pandas as pd
import pytest

from mne_mrcp import read_mrcp_fit
from mne_mrcp._utils._messages import require
from mne_mrcp.commands import main
from mne_mrcp.preprocessing import apply_laplacian, denoise_epochs, make_mrcp_epochs
from mne_mrcp.simulation import simulate_raw


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """One recording at each stage, and the amplitude that Python finds in it."""
    folder = tmp_path_factory.mktemp("label")
    raw, truth = simulate_raw(n_movements=15, noise_rms=4e-6)
    raw.save(folder / "raw.fif")
    pd.DataFrame({"onset": truth.onsets}).to_csv(folder / "onsets.csv")
    epochs = make_mrcp_epochs(raw, "movement")
    epochs.save(folder / "x-epo.fif")
    two = epochs.copy()
    two.events[::2, 2], two.event_id = 2, {"a": 1, "b": 2}
    two.save(folder / "two-epo.fif")
    evoked = apply_laplacian(epochs).average()
    evoked.save(folder / "x-ave.fif")
    evoked.to_data_frame().to_csv(folder / "average.csv", sep=";", decimal=",")
    evoked.rename_channels({"Cz": "<b>x</b>"}).save(folder / "odd-ave.fif")
    evoked.data[:] = 0
    evoked.save(folder / "flat-ave.fif")
    (folder / "junk.edf").write_bytes(b"not a recording")
    stages = denoise_epochs(epochs), apply_laplacian(epochs).average()
    return folder, *(one.fit_mrcp().pn_amplitude * 1e6 for one in stages)


@pytest.fixture
def run(files, monkeypatch, capsys):
    monkeypatch.chdir(files[0])
    return lambda line, *more: (
        main([*line.split(), *map(str, more)]),
        *capsys.readouterr(),
    )


@pytest.mark.parametrize(
    "line",
    [
        "raw.fif --events movement",
        "raw.fif --onsets onsets.csv",
        "raw.fif --emg ta --method bayes",
        "raw.fif --events movement --laplacian F3,Fz,F4,C3,C4,P3,Pz,P4 --reject none",
        "x-epo.fif --laplacian auto --n-boot 20",
        "x-ave.fif --bp1-bounds -2.4 -1.1",
        "two-epo.fif --laplacian auto --condition a --condition b",
        "average.csv",
    ],
)
def test_every_input_gives_what_python_gives(line, run, files):
    status, out, _ = run(f"label {line}")
    printed = float(out.split("PN amplitude")[1].split()[0])
    assert status == 0
    expected = files[2 if "ave" in line.split()[0] else 1]
    assert printed == pytest.approx(expected, abs=0.3 if "emg" in line else 0.1)


def test_outputs_are_written_once_and_keep_text_as_text(run, tmp_path):
    assert run("label odd-ave.fif --out", tmp_path)[0] == 0
    table = pd.read_csv(tmp_path / "features.tsv", sep="\t")
    assert table.value[0] == pytest.approx(
        read_mrcp_fit(tmp_path / "fit.json").bp1_onset
    )
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<b>x</b>" not in page and "&lt;b&gt;x&lt;/b&gt;" in page
    status, out, err = run("label x-ave.fif --out", tmp_path)
    assert status == 1 and "--overwrite" in err and not out
    assert run("label x-ave.fif --overwrite --out", tmp_path)[0] == 0
    assert read_mrcp_fit(tmp_path / "fit.json").ch_names == ("Cz",)


@pytest.mark.parametrize(
    "line, message",
    [
        ("missing.fif", "no file"),
        ("junk.edf", "could not read"),
        ("raw.fif --events go", "has: 'movement'"),
        ("raw.fif --emg EMG", "No channel is 'EMG'"),
        ("raw.fif --emg TA --events movement", "one source"),
        ("raw.fif --events movement --reject 1", "Kept 0 of 15"),
        ("two-epo.fif", "conditions 'a', 'b'"),
        ("x-ave.fif --emg TA", "--emg does not apply"),
        ("average.csv --l-freq 0.1", "--l-freq does not apply"),
        ("x-ave.fif --out raw.fif", "is a file"),
        ("flat-ave.fif", "could not be labelled"),
    ],
)
def test_errors_are_one_line(line, message, run):
    status, _, err = run(f"label {line}")
    assert status == 1 and message in err.splitlines()[-1] and "Traceback" not in err


def test_an_unforeseen_error_has_a_traceback_only_on_request(run, monkeypatch):
    monkeypatch.setattr("mne_mrcp.commands._label.fit_mrcp", lambda *a, **k: {}["x"])
    status, _, err = run("label x-ave.fif")
    assert status == 1 and "KeyError" in err and "--verbose" in err
    with pytest.raises(KeyError):
        run("label x-ave.fif --verbose")


def test_demo_says_simulated_and_is_near_its_truth(run, tmp_path):
    status, out, _ = run("demo --out", tmp_path)
    assert status == 0 and "simulated" in out and (tmp_path / "report.html").exists()
    label, truth = map(float, out.split("PN amplitude")[2].split()[:2])
    assert label == pytest.approx(truth, rel=0.1)


def test_demo_on_the_real_recording(run, data_dir):
    status, out, _ = run("demo --dataset dorsiflexion")
    assert status == 0 and "Kept 55 of 56" in out and "simulated" not in out
    assert "(bayes" in out and "Flag" not in out


def test_a_missing_extra_names_its_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "mne_lsl", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[live\]"'):
        require("mne_lsl", extra="live", purpose="A live stream")


def test_a_flag_that_is_given_twice_is_refused(capsys):
    with pytest.raises(SystemExit):
        main(["label", "x.fif", "--emg", "A", "--emg", "B"])
    assert "--emg is given twice" in capsys.readouterr().err


def test_the_only_emg_channel_needs_no_flag(tmp_path, capsys):
    raw = simulate_raw(n_movements=12, sfreq=125)[0]
    raw.save(path := tmp_path / "x_raw.fif")
    assert main(["label", str(path)]) == 0
    assert "12 movements, from EMG channel TA" in capsys.readouterr().out
    raw.drop_channels("TA").save(path, overwrite=True)
    assert main(["label", str(path)]) == 1
    assert "--emg CHANNEL" in capsys.readouterr().err
