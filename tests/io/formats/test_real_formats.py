"""The real dorsiflexions, as other labs' systems would have stored them."""

import numpy as np
import pytest
import writers
from scipy.signal import resample_poly
from writers import xdf_stream

from mne_mrcp.commands import main
from mne_mrcp.datasets import load_dorsiflexion
from mne_mrcp.labeling import read_mrcp_fit
from mne_mrcp.preprocessing import prepare_trials

SFREQ = 250
MOVEMENTS = ("--events", "movement")


def label(path, *options):
    out = path.with_name(f"{path.name}{len(options)}{options[0]}")
    assert main(["label", str(path), *options, "--out", str(out)]) == 0
    return read_mrcp_fit(out / "fit.json")


def assert_same_peak(fit, reference):
    assert fit.n_trials == reference.n_trials > 50
    assert fit.pn_amplitude == pytest.approx(reference.pn_amplitude, abs=0.3e-6)
    assert fit.pn_time == pytest.approx(reference.pn_time, abs=0.02)


@pytest.fixture(scope="module")
def raw(data_dir):
    return load_dorsiflexion(path=data_dir).crop(0, 549, include_tmax=False)


@pytest.fixture(scope="module")
def fif(raw, tmp_path_factory):
    raw.save(path := tmp_path_factory.mktemp("real") / "x_raw.fif")
    return path


@pytest.fixture(scope="module")
def reference(fif):
    return label(fif, *MOVEMENTS)


@pytest.fixture(scope="module")
def onsets(raw):
    return np.round(raw.annotations.onset * SFREQ).astype(int)


@pytest.fixture(scope="module")
def paused(raw, onsets):
    """The EEG in µV, with new offsets after pauses in the five longest rests."""
    rests = np.argsort(np.diff(onsets))[-5:]
    pauses = (onsets[rests] + onsets[rests + 1]) // 2
    uv, rng = raw.get_data("eeg") * 1e6, np.random.default_rng(0)
    for place in pauses:
        uv[:, place:] += rng.normal(0, 500, (len(uv), 1))
    return uv, pauses


def fast_emg(raw):
    return resample_poly(raw.get_data("TA")[0] * 1e6, 4, 1, padtype="line")


def test_brainvision_with_pauses(raw, onsets, paused, reference, tmp_path):
    uv, pauses = paused
    marks = [("Response", "R  1", place) for place in onsets]
    marks += [("New Segment", "", place) for place in pauses]
    path = writers.write_brainvision(
        tmp_path / "x.vhdr", uv, raw.ch_names[:9], SFREQ, marks
    )
    assert_same_peak(label(path, "--events", "R  1"), reference)


def test_biosemi_with_status_bits_and_mixed_rates(
    raw, onsets, paused, reference, tmp_path
):
    uv, pauses = paused
    signals = {name: (x, SFREQ) for name, x in zip(raw.ch_names, uv, strict=False)}
    signals["EMG"] = fast_emg(raw), 4 * SFREQ
    status = writers.biosemi_status(
        raw.n_times, dict.fromkeys(onsets, 8), pauses=pauses, idle=0xFF00
    )
    path = writers.write_edf(tmp_path / "x.bdf", signals, status=(status, SFREQ))
    assert_same_peak(label(path, "--events", "8"), reference)


def test_eeglab_epochs(raw, reference, tmp_path):
    epochs = prepare_trials(raw, "movement")[0].pick("eeg")
    events = [[(-2, "ready"), (0, "movement")]] * len(epochs)
    path = writers.write_eeglab_epochs(
        tmp_path / "x.set",
        epochs.get_data() * 1e6,
        epochs.ch_names,
        SFREQ,
        epochs.tmin,
        events,
    )
    assert_same_peak(label(path, "--laplacian", "auto"), reference)


def test_xdf(raw, onsets, fif, reference, tmp_path):
    rng, emg = np.random.default_rng(0), fast_emg(raw)

    def stamps(times):
        return 8000 + times * 1.0001 + rng.normal(0, 5e-4, times.size)

    eeg = raw.get_data("eeg") * 1e6
    streams = [
        xdf_stream("amp", "EEG", SFREQ, stamps(raw.times), eeg, raw.ch_names[:9]),
        xdf_stream(
            "leg",
            "EMG",
            1000,
            stamps(np.arange(emg.size) / 1000),
            [emg],
            ["TA"],
            offset=300,
        ),
        xdf_stream(
            "task",
            "Markers",
            0,
            stamps(onsets / SFREQ),
            ["movement"] * onsets.size,
            offset=-40,
        ),
    ]
    path = writers.write_xdf(tmp_path / "x.xdf", streams)
    assert_same_peak(label(path, *MOVEMENTS), reference)
    assert_same_peak(label(path, "--emg", "TA"), label(fif, "--emg", "TA"))
