import gc

import mne
import numpy as np
import pytest
from matplotlib.backend_bases import KeyEvent, MouseEvent

from mne_mrcp.labeling import read_manual_labels
from mne_mrcp.simulation import SimulatedMRCP
from mne_mrcp.viz.review._window import Page, open_window

TIMES, INFO = np.arange(-300, 301) / 100, mne.create_info(["Cz"], 100.0, "eeg")


@pytest.fixture(scope="module")
def fit():
    return mne.EvokedArray(SimulatedMRCP().waveform(TIMES)[None], INFO, -3).fit_mrcp()


@pytest.fixture(autouse=True)
def _draw_on_demand(monkeypatch):
    monkeypatch.setattr(
        "matplotlib.backend_bases.FigureCanvasBase.draw_idle", lambda _: 0
    )


def mouse(fig, kind, x, y, button=1):
    MouseEvent(f"{kind}_event", fig.canvas, x, y, button)._process()


def drag(fig, start, stop, button=1):
    ax = fig.axes[0]
    (x0, y), (x1, _) = ax.transData.transform(
        [(t, np.mean(ax.get_ylim())) for t in (start, stop)]
    )
    mouse(fig, "button_press", x0 + 3, y, button)
    for x in np.linspace(x0, x1, 3)[1:]:
        mouse(fig, "motion_notify", x, y, button)
    mouse(fig, "button_release", x1, y, button)


def click(fig, caption):
    fig.canvas.draw()
    (button,) = [text for text in fig.artists if caption in text.get_text()]
    middle = button.get_window_extent().get_points().mean(axis=0)
    for kind in ("button_press", "button_release"):
        mouse(fig, kind, *middle)


def press(fig, key):
    KeyEvent("key_press_event", fig.canvas, key)._process()


def test_each_change_is_saved_at_once_beside_the_fit(fit, tmp_path):
    fit.save(tmp_path / "fit.json")
    saved, table = (tmp_path / "fit.json").read_bytes(), tmp_path / "fit_manual.tsv"
    fig = fit.review(tmp_path / "fit.json", show=False).fig
    gc.collect()  # the figure alone keeps the window working
    assert not table.exists()
    for name, time in {"bp1_onset": -2.2, "bp2_onset": -0.8, "pn_time": 0.3}.items():
        drag(fig, getattr(fit, name), time)
        assert getattr(read_manual_labels(table), name) == pytest.approx(time)
    for caption, decision in (("Reject", "rejected"), ("Accept", "accepted")):
        click(fig, caption)
        assert read_manual_labels(table).decision == decision
    assert (tmp_path / "fit.json").read_bytes() == saved

    again = fit.review(table, show=False)
    assert again.labels == read_manual_labels(table)
    click(again.fig, "Reset")
    assert read_manual_labels(table).bp1_onset == pytest.approx(fit.bp1_onset)


def test_landmarks_keep_their_order_and_stray_clicks_do_nothing(
    fit, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    window = fit.review(show=False)
    drag(window.fig, 2.0, 1.0)
    drag(window.fig, fit.bp1_onset, -2.5, button=3)
    assert not list(tmp_path.iterdir())
    drag(window.fig, fit.bp1_onset, 2.0)
    drag(window.fig, fit.pn_time, 9.0)
    found = read_manual_labels(window.fname)
    assert found.bp1_onset == pytest.approx(fit.bp2_onset - 0.01, abs=0.005)
    assert found.pn_time == 3.0 and window.fname.parent == tmp_path


def test_a_fit_with_no_peak_can_be_labelled(tmp_path):
    with pytest.warns(RuntimeWarning, match="no_peak"):
        ramp = mne.EvokedArray(-1e-6 * TIMES[None], INFO, -3).fit_mrcp()
    window = ramp.review(tmp_path / "x.tsv", show=False)
    drag(window.fig, -0.5, -0.7)
    found = read_manual_labels(window.fname)
    assert np.isnan(found.bp1_onset) and found.bp2_onset == pytest.approx(-0.7)


def test_keys_go_through_several_fits(fit, tmp_path):
    pages = [Page(r"$\x$", fit, tmp_path / f"{i}.tsv", []) for i in range(3)]
    window = open_window(pages, show=False)
    for key in ("left", "a", "right", "R", "x"):
        press(window.fig, key)
    window.fig.canvas.draw()
    found = {p.name: read_manual_labels(p).decision for p in tmp_path.iterdir()}
    assert found == {"0.tsv": "accepted", "2.tsv": "rejected"}
    click(window.fig, "Previous")
    assert window.fname.name == "1.tsv"


def test_what_cannot_be_saved_is_undone_and_said(fit, tmp_path):
    window = fit.review(tmp_path / "gone" / "x.tsv", show=False)
    (tmp_path / "gone").write_text("a file where the folder should be")
    drag(window.fig, fit.bp1_onset, -2.2)
    assert window.labels.bp1_onset == fit.bp1_onset
    assert any("NOT SAVED" in text.get_text() for text in window.fig.texts)


def test_another_file_is_never_replaced_and_no_display_is_an_error(fit, tmp_path):
    (tmp_path / "notes.tsv").write_text("my notes")
    with pytest.raises(ValueError, match="notes.tsv"):
        fit.review(tmp_path / "notes.tsv", show=False)
    with pytest.raises(OSError, match="needs a window"):
        fit.review(tmp_path / "x.tsv")
