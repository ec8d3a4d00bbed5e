import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.backend_bases import CloseEvent, FigureCanvasBase, KeyEvent, MouseEvent
from matplotlib.text import Text
from spasms import with_spasms

from mne_mrcp.commands import main
from mne_mrcp.commands._folder import read_command
from mne_mrcp.labeling import read_mrcp_fit
from mne_mrcp.preprocessing._internal import read_corrections
from mne_mrcp.simulation import simulate_jerks, simulate_raw
from mne_mrcp.study import read_study, run_study
from mne_mrcp.study.processing import _worker
from mne_mrcp.viz import ReviewWindow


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


@pytest.fixture
def review(monkeypatch):
    """Run the command with someone at the window, who is given it and a keyboard."""
    monkeypatch.setattr(FigureCanvasBase, "draw_idle", lambda _: None)
    monkeypatch.setattr("mne_mrcp.commands._label.label_report", lambda *_: None)
    monkeypatch.setattr("mne_mrcp.commands._label.save_report", lambda *_, **__: None)
    for module in ("_run", "_review"):
        monkeypatch.setattr(f"mne_mrcp.study.{module}.write_report", lambda *_: None)

    def review(person, *arguments):
        def open_window(pages, show):
            own = ReviewWindow(pages)

            def press(keys):
                for key in keys.split():
                    KeyEvent("key_press_event", own.fig.canvas, key)._process()

            press(person) if isinstance(person, str) else person(own, press)

        monkeypatch.setattr("mne_mrcp.viz._internal.open_window", open_window)
        return main(["review", *map(str, arguments), "--verbose"])

    return review


def label(file, out, *flags):
    assert main(["label", str(file), "--emg", "TA", "--out", str(out), *flags]) == 0
    return read_mrcp_fit(out / "fit.json")


@pytest.fixture
def labelled(tmp_path, review):
    """The folder of a recording with five spasms among its 16 movements."""
    (tmp_path / "lab").mkdir()
    with_spasms()[0].save(tmp_path / "lab" / "a_raw.fif")
    fit = label(tmp_path / "lab" / "a_raw.fif", tmp_path / "lab" / "out")
    assert "doubtful_onsets" in fit.flags
    return tmp_path / "lab" / "out"


def texts(window):
    return " ".join(own.get_text() for own in window.fig.findobj(Text))


def actions(folder):
    return [str(own.action) for own in read_corrections(folder / "corrections.tsv")]


def test_spasms_are_repaired_and_stay_so(labelled, review, tmp_path, capsys):
    simulate_raw(n_movements=16, sfreq=125, noise_rms=3e-6)[0].save(
        tmp_path / "s_raw.fif"
    )
    sound = label(tmp_path / "s_raw.fif", tmp_path / "sound")

    def killed(window, press):
        press("a 2 d d d d")
        assert window.labels.decision == "undecided"
        assert "another waveform" in texts(window)
        raise KeyboardInterrupt

    assert review(killed, labelled) == 130
    moved = labelled.parent.rename(tmp_path / "moved") / "out"  # with its recording
    assert review("2 d a", moved) == 0
    assert (
        "The fit is accepted" in capsys.readouterr().out
    )  # so the window had this fit
    fit = read_mrcp_fit(moved / "fit.json")
    assert fit.pn_amplitude == pytest.approx(sound.pn_amplitude, rel=0.01)
    assert fit.flags == sound.flags
    assert len(pd.read_csv(moved / "movements.tsv", sep="\t")) == 16

    file, flags = moved.parent / "a_raw.fif", ["--overwrite", "--onset-threshold", "6"]
    assert label(file, moved, *flags, "--tmax", "2").n_trials == fit.n_trials
    alone = moved.rename(tmp_path / "alone")  # without it
    assert review("2 x", alone) == 0
    assert read_mrcp_fit(alone / "fit.json").n_trials == fit.n_trials - 1

    with_spasms(random_state=1)[0].save(file, overwrite=True)
    review(lambda w, press: (press("2"), print(texts(w))), alone)
    assert "has changed since" in capsys.readouterr().out
    assert label(file, alone, "--overwrite").n_trials > 16
    assert "6 correction(s) in corrections.tsv" in capsys.readouterr().err
    assert len(actions(alone)) == 6


def test_the_mouse_the_keys_and_undo(labelled, review):
    def person(window, press):
        def mouse(kind, ax, time, **options):
            x, y = ax.transData.transform((time, np.mean(ax.get_ylim())))
            MouseEvent(f"{kind}_event", ax.figure.canvas, x, y, 1, **options)._process()

        press("2")
        whole, emg, _ = window.fig.axes[-3:]
        mouse("button_press", whole, 10.2)
        for time in (0.005, 0.3):  # an unsteady click, and a drag
            mouse("button_press", emg, 0)
            mouse("motion_notify", emg, time)
            mouse("button_release", emg, time)
        mouse("button_press", emg, -2.5, dblclick=True)
        press("pagedown < . m x k")
        move, add, nudge, *_ = read_corrections(labelled / "corrections.tsv")
        times = move.onset, move.new_onset, add.onset, nudge.new_onset
        assert times == pytest.approx((10, 10.3, 7.8, 10.01), abs=0.03)
        assert actions(labelled) == ["move", "add", "move", "drop", "keep"]
        press("3 x")
        assert "bad (by hand)" in texts(window)
        press("u")
        assert not (labelled / "corrections.tsv").exists()
        press("z ctrl+z")
        assert len(actions(labelled)) == 5 and "by hand" not in texts(window)
        press("z z z z z z")
        assert "nothing to undo" in texts(window)

    before = {path: path.read_bytes() for path in labelled.iterdir()}
    assert review(person, labelled) == 0
    assert before == {path: path.read_bytes() for path in labelled.iterdir()}


def test_mnes_browser_and_a_second_window(labelled, review, monkeypatch, tmp_path):
    monkeypatch.setenv("_MNE_FAKE_HOME_DIR", str(tmp_path))  # it saves its size there

    def person(window, press):
        press("3 e")
        browser = plt.figure(plt.get_fignums()[-1])
        browser.canvas.draw()
        name = browser.axes[0].get_yticklabels()[1]
        place = name.get_window_extent().get_points().mean(axis=0)
        MouseEvent("button_press_event", browser.canvas, *place, 1)._process()
        CloseEvent("close_event", browser.canvas)._process()
        (mark,) = read_corrections(labelled / "corrections.tsv")
        assert (mark.action, mark.channel) == ("bad", name.get_text())
        (labelled / "corrections.tsv").unlink()
        press("x")
        assert "NOT SAVED" in texts(window) and not actions(labelled)

    assert review(person, labelled) == 0


def test_the_stored_command_opens(samples, tmp_path):
    command = read_command(shutil.copytree(samples / "command_v1", tmp_path / "out"))
    (tmp_path / "a_raw.fif").touch()
    arguments = command.parsed(tmp_path / "out")
    assert arguments["file"] == tmp_path / "a_raw.fif" and arguments["emg"] == "TA"
    assert arguments["second_file"] == [Path("/data/emg.csv")]


def test_a_back_average(tmp_path, review, capsys):
    file, out = tmp_path / "a_raw.fif", tmp_path / "out"
    simulate_jerks("cortical", n_jerks=24)[0].save(file)
    assert main(["backaverage", str(file), "--emg", "FCR", "--out", str(out)]) == 0
    before = pd.read_csv(out / "movements.tsv", sep="\t")

    def person(window, press):
        press("d x > > n")
        assert "Cortical spike: present" in texts(window)

    assert review(person, out) == 0
    assert "1 onset added, 1 onset deleted, 1 trial dropped" in capsys.readouterr().out
    after = pd.read_csv(out / "movements.tsv", sep="\t")
    assert len(after) == len(before) and (after["reason"] == "by hand").sum() == 1
    muscles = pd.read_csv(out / "muscles.tsv", sep="\t", index_col="muscle")
    assert muscles.loc["FCR"].notna().all()


def test_a_blind_study_refits_only_what_was_corrected(tmp_path, review, monkeypatch):
    raws = [with_spasms()[0].rename_channels({"TA": "TA_left"})]
    for seed in (1, 2):
        raw = simulate_raw(
            n_movements=16, sfreq=125, noise_rms=3e-6, random_state=seed
        )[0]
        raws.append(raw.rename_channels({"TA": "TA_left"}))
    names = [f"Smith{index}_raw.fif" for index in range(3)]
    for raw, name in zip(raws, names, strict=True):
        raw.save(tmp_path / name)
    table = {"file": names, "participant": ["Zoe", "Zoe", "Ann"], "session": "pre"}
    pd.DataFrame(table).to_csv(files := tmp_path / "files.csv", index=False)
    settings = {"onsets": {"emg": "TA_left"}, "epochs": {"min_trials": 5}}
    with pytest.warns(RuntimeWarning, match="flagged"):
        study = run_study(files, tmp_path / "out", settings=settings, progress=False)
    assert study.summary.startswith("In the statistics, but with onsets that look")

    cut, seen = _worker._cut, []
    monkeypatch.setattr(_worker, "_cut", lambda *a: seen.append(a[0]) or cut(*a))

    def person(window, press):
        for keys in ("1", "3", "2 d d d d d"):
            press(keys)
            for word in ("Zoe", "Smith", "left", str(tmp_path)):
                assert word not in texts(window)
        assert "Cz" not in texts(window)
        assert "not in these results" in read_study(tmp_path / "out").warnings[-1]
        press("a")

    assert review(person, tmp_path / "out", "--blind") == 0
    assert [Path(raw.filenames[0]).name for raw in seen] == names[:1]
    assert (
        review("2 d", tmp_path / "out", "--reviewer", "AB") == 0
    )  # who cannot correct

    (tmp_path / "far").mkdir()
    out = (tmp_path / "out").rename(tmp_path / "far" / "out")
    listed = next(out.rglob("*Zoe*run-1_movements.tsv"))
    listed.unlink()
    study = run_study(files, out, progress=False)
    assert not study.warnings and len(seen) == 1
    assert len(pd.read_csv(listed, sep="\t")) == 16
    assert {*study.features.query("participant == 'Zoe'")["review"]} == {"accepted"}
    assert "and session, 5 onsets were deleted, in 1 of 3 files." in study.methods

    onsets = [str(listed), "", ""]
    pd.DataFrame(table | {"onsets": onsets}).to_csv(tmp_path / "b.csv", index=False)
    with pytest.raises(ValueError, match="also an input"):
        run_study(tmp_path / "b.csv", out, settings=settings, overwrite=True)

    raws[0].crop(1).save(tmp_path / names[0], overwrite=True)
    with pytest.warns(RuntimeWarning) as caught:
        study = run_study(files, out, progress=False)
    assert any("5 correction(s) in sub-Zoe" in str(own.message) for own in caught)
    assert "stale_corrections" in study.features["flags"].iloc[-1]
    assert "were deleted" not in study.methods and next(out.rglob("*corrections.tsv"))
