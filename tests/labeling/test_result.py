import dataclasses
import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mne_mrcp import read_mrcp_fit
from mne_mrcp.labeling import _storage
from mne_mrcp.simulation import simulate_epochs, simulate_evoked


@pytest.fixture(scope="module")
def fit():
    epochs, _ = simulate_epochs(sfreq=20, noise_rms=3e-6)
    return epochs.rename_channels({"Cz": "<b>x</b>$^$"}).fit_mrcp(method="bayes")


def test_it_cannot_be_changed_even_after_pickling(fit):
    copy = pickle.loads(pickle.dumps(fit))
    assert copy == fit and hash(copy) == hash(fit)
    with pytest.raises(dataclasses.FrozenInstanceError):
        copy.pn_time = 0
    with pytest.raises(TypeError):
        copy.ci["pn_time"] = (0, 1)
    with pytest.raises(ValueError, match="read-only"):
        copy.data[0] = 0


def test_table_and_summaries(fit):
    row = fit.to_data_frame().set_index("feature").loc["bp2_slope"]
    assert (row.value, row.unit) == (fit.bp2_slope * 1e6, "uV/s")
    assert row.ci_low == fit.ci["bp2_slope"][0] * 1e6
    for text in (repr(fit), fit._repr_html_()):
        assert (
            f"{fit.pn_amplitude * 1e6:.3f}" in text and "µV" in text and "95 %" in text
        )
    assert "<b>" not in fit._repr_html_()
    with pytest.raises(KeyError, match="leave out method"):
        simulate_evoked()[0].fit_mrcp(method="bsr").ci["bp1_onset"]


def test_error_and_snr_match_the_noise_that_was_added():
    evoked, truth = simulate_evoked(snr=20, h_freq=None)
    fit, noise = evoked.fit_mrcp(), truth.late / 100
    assert fit.rmse == pytest.approx(noise, rel=0.15)
    assert fit.snr == pytest.approx(10 * np.log10(-truth.pn_amplitude / noise), abs=0.5)


def test_the_figure_shows_the_labels(fit):
    fig = fit.plot()
    fig.canvas.draw()  # the channel's name is not valid mathematics
    marks = {line.get_label()[:3]: line.get_xydata()[0] for line in fig.axes[0].lines}
    assert marks["BP2"] == pytest.approx([fit.bp2_onset, fit.bp2_amplitude * 1e6])
    assert len(fig.axes[0].patches) == 3 and "µV" in fig.axes[0].get_ylabel()
    assert fit.plot(axes=fig.axes[0]) is fig


def test_save_and_read(fit, tmp_path):
    fit.save(path := tmp_path / "fit.json")
    assert read_mrcp_fit(path) == fit and read_mrcp_fit(path).settings == fit.settings
    with pytest.raises(FileExistsError, match="overwrite"):
        fit.save(path)
    path.write_bytes(json.dumps(json.loads(path.read_bytes())).encode("utf-16"))
    assert read_mrcp_fit(path) == fit


def test_a_failed_fit_prints_plots_and_saves(tmp_path):
    evoked, _ = simulate_evoked()
    evoked.data[:] = 0
    with pytest.warns(RuntimeWarning):
        fit = evoked.fit_mrcp()
    assert "no_peak" in repr(fit) and "no_peak" in fit.plot().axes[0].get_title("right")
    fit.save(path := tmp_path / "fit.json")
    assert "NaN" not in path.read_text() and read_mrcp_fit(path) == fit


def test_the_sample_of_version_1(samples):
    fit = read_mrcp_fit(samples / "fit_v1.json")
    stored = json.loads((samples / "fit_v1.json").read_bytes())["fit"]
    assert (fit.method, fit.flags, fit.n_trials) == ("bayes", ("short_epoch",), 50)
    assert fit.bp1_onset == stored["bp1_onset"] and fit.data.tolist() == stored["data"]
    assert list(fit.ci["pn_time"]) == stored["ci"]["pn_time"]


def test_the_eyes_and_a_missing_bp1_are_stored(samples):
    fit = read_mrcp_fit(samples / "fit_v3.json")
    assert fit.eyes == "corrected" and "regressed out" in repr(fit)
    assert np.isnan(fit.ci["bp1_onset"]).all() and fit.flags == ("no_bp1",)
    assert read_mrcp_fit(samples / "fit_v2.json").eyes == ""


def test_the_derivation_is_shown_and_stored(samples):
    fit = read_mrcp_fit(samples / "fit_v2.json")
    for text in (repr(fit), fit.plot().axes[0].get_title("left")):
        assert "Cz, Laplacian of 8 neighbours" in text
    assert read_mrcp_fit(samples / "fit_v1.json").derivation == ""


def test_newer_foreign_and_oversized_files(samples, tmp_path, monkeypatch):
    text, path = (samples / "fit_v1.json").read_text(), tmp_path / "x.json"
    for content, message in (
        (text.replace('"version": 1', '"version": 4'), "Upgrade"),
        ("[1]", "not an mne-mrcp fit"),
        ("[" * 100_000, "damaged"),
    ):
        path.write_text(content)
        with pytest.raises(ValueError, match=message):
            read_mrcp_fit(path)
    monkeypatch.setattr(_storage, "MAX_BYTES", 1000)
    with pytest.raises(ValueError, match="limit"):
        read_mrcp_fit(samples / "fit_v1.json")


@settings(max_examples=300)
@given(st.floats(0, 1), st.integers(0, 30), st.text('019.-e,"[]{}:n ', max_size=3))
def test_damage_is_never_misread(samples, tmp_path_factory, where, cut, patch):
    text = (samples / "fit_v1.json").read_text()
    at, path = int(where**2 * len(text)), tmp_path_factory.getbasetemp() / "fuzz.json"
    path.write_text(text[:at] + patch + text[at + cut :])
    try:
        assert read_mrcp_fit(path) == read_mrcp_fit(samples / "fit_v1.json")
    except ValueError as error:
        assert "fuzz.json" in str(error)
