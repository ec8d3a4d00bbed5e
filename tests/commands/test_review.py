import shutil

import pandas as pd
import pytest
from matplotlib.backend_bases import KeyEvent

from mne_mrcp.commands import main


@pytest.fixture
def folder(samples, tmp_path):
    return shutil.copytree(samples / "study_v1", tmp_path / "study")


@pytest.fixture
def reviewer(monkeypatch):
    """Stand in for the person at the window, who rejects the first fit."""
    monkeypatch.setattr("mne_mrcp.viz.review._window.check_backend", lambda what: None)
    monkeypatch.setattr(
        "mne_mrcp.viz.review._window.finish",
        lambda fig, show: KeyEvent("key_press_event", fig.canvas, "r")._process(),
    )


def test_a_study_is_brought_up_to_date_without_its_raw_data(folder, reviewer):
    assert main(["review", str(folder)]) == 0
    table = pd.read_csv(folder / "features.tsv", sep="\t")
    assert table.loc[0, ["review", "used"]].tolist() == ["rejected", "excluded"]
    assert "Review: rejected" in (folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["", "fit.json"])
def test_one_fit(folder, tmp_path, reviewer, capsys, name):
    shutil.copy(next(folder.rglob("*_fit.json")), tmp_path / "fit.json")
    assert main(["review", str(tmp_path / name)]) == 0
    assert "The fit is rejected" in capsys.readouterr().out
    assert (tmp_path / "fit_manual.tsv").exists()


def test_no_display_and_no_study(folder, capsys):
    assert main(["review", str(folder)]) == main(["review", str(folder.parent)]) == 1
    errors = capsys.readouterr().err
    assert "needs a window" in errors and "has no study.json" in errors
