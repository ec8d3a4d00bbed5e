"""The same options in Python, in label and train, and in a study's settings."""

import errno
import warnings

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from writers import write_edf

from mne_mrcp import ContinuousDetector, read_detector, read_mrcp_fit
from mne_mrcp.commands import main
from mne_mrcp.datasets import load_dorsiflexion
from mne_mrcp.preprocessing import apply_laplacian, denoise_epochs, prepare_trials
from mne_mrcp.simulation import simulate_raw
from mne_mrcp.study import run_study

RAW, TRUTH = simulate_raw(n_movements=12, sfreq=125, noise_rms=3e-6)


@pytest.fixture(autouse=True)
def _work_apart(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def with_channel(raw, name, signal, kind="misc"):
    info = mne.create_info([name], raw.info["sfreq"], kind)
    extra = mne.io.RawArray(signal[None], info, raw.first_samp)
    return raw.add_channels([extra], force_update_info=True)


def split_in_two(raw, muscle, sfreq, offset=-3.3, drift=200e-6):
    """Move the EMG to a table on a clock of its own. Both files get sync pulses."""
    rng = np.random.default_rng(0)
    pulses = np.cumsum(rng.uniform(6, 14, int(raw.times[-1] / 14)))

    def sync(times):
        return sum(1.0 * ((times >= at) & (times < at + 0.1)) for at in pulses)

    clock = np.arange(round((raw.times[-1] + 6) * sfreq)) / sfreq
    times = offset + clock * (1 + drift)
    fine = raw.copy().pick([muscle]).resample(8 * raw.info["sfreq"], method="polyphase")
    emg = np.interp(times, fine.times, fine.get_data()[0] * 1e6)
    table = {"time (s)": clock, f"{muscle} (uV)": emg, "sync": sync(times)}
    pd.DataFrame(table).to_csv("x_raw_emg.csv", index=False, float_format="%.4f")
    return with_channel(raw.drop_channels([muscle]), "sync", sync(raw.times))


def grip(raw):
    force = sum(20 * np.sin(np.pi * np.clip(raw.times - t, 0, 1)) for t in TRUTH.onsets)
    noise = np.random.default_rng(0).normal(0, 0.05, raw.n_times)
    return with_channel(raw, "Grip", 5 - force + noise, "eeg")


def pair(raw):
    common = np.random.default_rng(0).normal(0, 2e-4, raw.n_times)
    emg = raw.get_data("TA")[0]
    with_channel(raw.drop_channels("TA"), "EXG1", common + emg, "eeg")
    return with_channel(raw, "EXG2", common, "eeg")


def noisy_c3(raw):
    noise = np.random.default_rng(0).normal(0, 3e-3, raw.n_times)
    return raw.apply_function(lambda x: x + noise, "C3")


def numbered(raw):
    return raw.rename_channels({"Cz": "Ch5", "TA": "Ch11"})


def without_cz(raw):
    return raw.set_eeg_reference(["Cz"]).drop_channels("Cz")


# How the recording differs, the flags, and the settings, whose names are Python's.
CASES = {
    "noisy": (noisy_c3, "--emg TA", {}),
    "flat centre": (lambda raw: raw.set_eeg_reference(["Cz"]), "--emg TA", {}),
    "sensor": (
        grip,
        "--sensor Grip --sensor-kind force --direction down",
        {"onsets": {"sensor": "Grip", "sensor_kind": "force", "direction": "down"}},
    ),
    "pair": (
        pair,
        "--emg EXG1,EXG2 --onset-threshold 4 --min-duration 0.1 --min-gap 1",
        {
            "onsets": {
                "emg": ["EXG1", "EXG2"],
                "threshold": 4,
                "min_duration": 0.1,
                "min_gap": 1,
            }
        },
    ),
    "second file": (
        lambda raw: split_in_two(raw, "TA", 125),
        "--emg TA --second-file x_raw_emg.csv --sync sync",
        {
            "onsets": {"emg": "TA"},
            "second_file": {"name": "{stem}_emg.csv", "sync": "sync"},
        },
    ),
    "rename": (
        numbered,
        "--emg TA --rename Ch5=Cz,Ch11=TA --montage easycap-M1 --bads C4",
        {
            "onsets": {"emg": "TA"},
            "channels": {
                "rename": {"Ch5": "Cz", "Ch11": "TA"},
                "montage": "easycap-M1",
            },
            "cleaning": {"bads": "C4"},
        },
    ),
    "reference": (
        without_cz,
        "--emg TA --restore-reference Cz --reference average",
        {"channels": {"restore_reference": "Cz", "reference": "average"}},
    ),
    "denoise": (
        lambda raw: raw,
        "--emg TA --denoise --overlap regress",
        {"laplacian": {"denoise": True}, "epochs": {"overlap": "regress"}},
    ),
    "cleaning": (
        lambda raw: raw.apply_function(lambda x: -x, "eeg"),
        "--emg TA --invert --ica --eog EOG --baseline -2.9 -2.4",
        {
            "cleaning": {"invert": True, "ica": True, "eog": "EOG"},
            "epochs": {"baseline": [-2.9, -2.4]},
        },
    ),
}


def study(settings, out="study"):
    row = {"file": "x_raw.fif", "participant": "p", "session": "1"}
    pd.DataFrame([row]).to_csv("files.csv", index=False)
    settings = {"labels": {"n_boot": 0}} | settings
    return run_study("files.csv", out, settings=settings, progress=False)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("case", CASES)
def test_label_study_and_python_agree_and_find_the_mrcp(case, monkeypatch):
    monkeypatch.setattr("mne_mrcp.study._run.write_report", lambda *_: None)
    change, flags, settings = CASES[case]
    raw = change(RAW.copy())
    raw.save("x_raw.fif", fmt="double")
    assert main(f"label x_raw.fif {flags} --out label".split()) == 0
    fit = read_mrcp_fit("label/fit.json")
    (other,) = study(settings).fits.values()
    options = {key: v for section in settings.values() for key, v in section.items()}
    if options.pop("name", None):
        options["second_file"] = "x_raw_emg.csv"
    options.pop("denoise", None)
    epochs, _ = prepare_trials(raw, **options)
    assert_allclose(other.data, fit.data, atol=1e-12)
    assert_allclose(denoise_epochs(epochs).average().data[0], fit.data, atol=1e-12)
    clean = apply_laplacian(prepare_trials(RAW, "movement")[0]).fit_mrcp()
    assert fit.n_trials == 12 and fit.derivation == other.derivation
    assert fit.pn_amplitude == pytest.approx(clean.pn_amplitude, rel=0.1)
    assert fit.pn_time == pytest.approx(clean.pn_time, abs=0.05)


@pytest.mark.parametrize(
    "case", ["sensor", "pair", "second file", "rename", "reference"]
)
def test_train_and_detect_take_them_too(case, capsys):
    change, flags, _ = CASES[case]
    change(RAW.copy()).save("x_raw.fif")
    assert main(f"train x_raw.fif {flags} --cv 3 --fp-per-min 3".split()) == 0
    assert main(f"detect detector.npz x_raw.fif {flags}".split()) == 0
    expected = set(RAW.ch_names[:9]) - ({"C4"} if "--bads" in flags else set())
    assert set(read_detector("detector.npz").ch_names_) == expected
    hits = capsys.readouterr().out.split("Hits")[-1].split()
    assert int(hits[0]) >= 10 and hits[2] == "12,"


def test_train_says_why_a_step_is_not_for_a_detector(capsys):
    assert main(["train", "x_raw.fif", "--emg", "TA", "--ica"]) == 1
    assert "a live stream does not have" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["Wade", "O2", "T7"])
def test_no_detector_learns_a_muscle_or_a_force_unasked(name):
    raw = RAW.copy().set_channel_types({"TA": "eeg"}).rename_channels({"TA": name})
    if name == "T7":
        raw[-1:, :] = 3e-6 * grip(RAW.copy()).get_data("Grip")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        detector = ContinuousDetector(fp_per_min=3).fit(raw, "movement")
    assert name not in detector.ch_names_ and repr(name) in str(caught[0].message)


def test_the_real_recording_with_its_emg_on_a_drifting_clock(data_dir):
    raw = load_dorsiflexion(path=data_dir)
    raw.save("whole_raw.fif")
    split_in_two(raw, "TA", 1000).save("x_raw.fif")
    assert main(["label", "whole_raw.fif", "--emg", "TA", "--out", "whole"]) == 0
    flags = "--emg TA --second-file x_raw_emg.csv --sync sync --out split"
    assert main(f"label x_raw.fif {flags}".split()) == 0
    whole, split = (read_mrcp_fit(f"{name}/fit.json") for name in ("whole", "split"))
    assert min(split.n_trials, whole.n_trials) >= 54
    assert split.pn_amplitude == pytest.approx(whole.pn_amplitude, abs=0.3e-6)
    assert split.pn_time == pytest.approx(whole.pn_time, abs=0.02)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_changed_second_file_is_not_taken_from_the_cache():
    split_in_two(RAW.copy(), "TA", 125).save("x_raw.fif")
    settings = CASES["second file"][2]
    assert "sync pulses" in study(settings).methods
    table = pd.read_csv("x_raw_emg.csv")
    table[: len(table) * 2 // 3].to_csv("x_raw_emg.csv", index=False)
    assert study(settings).runs["trials_kept"][0] < 12


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_full_disk_leaves_every_output_as_it_was(tmp_path, monkeypatch, capsys):
    def contents():
        files = (p for p in tmp_path.rglob("*") if p.is_file())
        return {p: p.read_bytes() for p in files if ".cache" not in p.parts}

    def full(*args, **kwargs):
        raise OSError(errno.ENOSPC, "No space left on device")

    RAW.save("x_raw.fif")
    line = "label x_raw.fif --events movement --out label --overwrite"
    assert main(line.split()) == 0
    study({})
    before = contents()
    monkeypatch.setattr(mne.Report, "save", full)
    assert main(f"{line} --h-freq 3".split()) == 1
    assert "report.html" in capsys.readouterr().err.splitlines()[-1]
    with pytest.raises(OSError, match="No space.*report.html"):
        study({"epochs": {"h_freq": 3}})
    assert contents() == before


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_emg_in_a_bids_folder_of_its_own_is_found(tmp_path):
    subject, data = tmp_path / "bids" / "sub-01", 1e6 * RAW.get_data()[:, : 125 * 115]
    eeg, emg = (subject / kind / f"sub-01_task-a_{kind}.edf" for kind in ("eeg", "emg"))
    for path in (eeg, emg):
        path.parent.mkdir(parents=True)
    (subject.parent / "dataset_description.json").write_text('{"Name": "x"}')
    write_edf(eeg, {name: (data[i], 125) for i, name in enumerate(RAW.ch_names[:9])})
    write_edf(emg, {"TA": (data[-1, 125 * 5 // 2 + 13 :][: 125 * 110], 125)})
    (subject / "sub-01_scans.tsv").write_text(
        f"filename\tacq_time\neeg/{eeg.name}\t2020-01-01T10:00:00.000\n"
        f"emg/{emg.name}\t2020-01-01T10:00:02.600\n"
    )
    assert main(["label", str(eeg), "--emg", "TA", "--out", "label"]) == 0
    settings = {"labels": {"n_boot": 0}, "onsets": {"emg": "TA"}}
    (other,) = run_study("bids", "study", settings=settings).fits.values()
    clean = apply_laplacian(prepare_trials(RAW, emg="TA")[0]).average().data[0]
    assert_allclose(read_mrcp_fit("label/fit.json").data, other.data, atol=1e-12)
    assert_allclose(other.data, clean, atol=4e-7)
