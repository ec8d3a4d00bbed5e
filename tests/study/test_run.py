import json
import os
import shutil
from pathlib import Path

import matplotlib
import mne
import pandas as pd
import pytest

from mne_mrcp.study import _run, read_study, run_study
from mne_mrcp.study.output._derivative import tables_to_write
from mne_mrcp.study.processing import _cache, _worker


def test_the_output_is_a_derivative_that_reads_back(run, files):
    study = run(files)
    description = json.loads((study.path / "dataset_description.json").read_text())
    assert description["DatasetType"] == "derivative"
    assert description["GeneratedBy"][0]["Name"] == "mne-mrcp"
    stored = pd.read_csv(study.path / "features.tsv", sep="\t")
    assert len(stored) == 3 * 2 * 8
    assert stored["value"].tolist() == pytest.approx(study.features["value"].tolist())
    shutil.rmtree(files.parent)
    again = read_study(study.path)
    assert again.fits == study.fits and again.methods == study.methods
    for name, table in tables_to_write(study._analysis).items():
        pd.testing.assert_frame_equal(getattr(again, name), table)
        assert list(json.loads((study.path / f"{name}.json").read_text())) == list(
            table
        )


def test_each_fault_is_a_row_and_the_rest_finishes(run, files):
    sound = run(files, "sound").features
    folder = files.parent
    content = (folder / "01_pre_1_raw.fif").read_bytes()
    (folder / "cut_raw.fif").write_bytes(content[: len(content) // 2])
    (folder / "junk.edf").write_bytes(b"junk" * 999)
    raw = mne.io.read_raw(folder / "01_pre_1_raw.fif", preload=True)
    raw.copy().drop_channels("Cz").save(folder / "no_cz_raw.fif")
    raw.copy().drop_channels("TA").save(folder / "no_emg_raw.fif")
    raw.copy().apply_function(lambda x: 0 * x, "TA").save(folder / "still_raw.fif")
    mne.make_fixed_length_epochs(raw, 6).average().save(folder / "x-ave.fif")
    reasons = {
        "cut_raw.fif": "truncated|cut short",
        "junk.edf": "could not read",
        "no_cz_raw.fif": "No channel is 'Cz'",
        "no_emg_raw.fif": "0 good EMG channels",
        "still_raw.fif": "no EMG bursts",
        "x-ave.fif": "Give the raw recording",
        "absent.edf": "There is no file absent.edf",
        "": "missing",
    }
    with files.open("a") as file:
        file.writelines(f"x{i}\tpre\tmove\t{name}\n" for i, name in enumerate(reasons))
        file.write("03\tpost\tmove\tjunk.edf\n")
    study = run(files)
    for row, reason in zip(
        study.features[48::8].itertuples(), reasons.values(), strict=True
    ):
        assert row.used == "failed" and pd.Series(row.error).str.contains(reason).all()
    pd.testing.assert_series_equal(study.features["value"][:48], sound["value"])
    assert "run_failed" in study.features["flags"][47]
    assert len(study.errors) == 9
    assert study.comparisons.loc[0, ["n", "n_missing"]].tolist() == [3, 8]
    assert read_study(study.path).errors == study.errors


def test_the_function_warns_of_failures(files, tmp_path):
    with pytest.warns(RuntimeWarning, match="6 failed.*No channel is 'Biceps'"):
        settings = {"onsets": {"emg": "Biceps"}}
        study = run_study(files, tmp_path / "out", settings=settings, progress=False)
    assert "Biceps" in (study.path / "report.html").read_text(encoding="utf-8")


def test_a_rerun_redoes_only_what_changed(run, files, monkeypatch, tables):
    calls = []
    for name in ("cut_trials", "fit_waveform"):
        real = getattr(_worker, name)
        monkeypatch.setattr(
            _worker, name, lambda *a, n=name, f=real: calls.append(n) or f(*a)
        )

    def work(**sections):
        calls.clear()
        run(files, **sections)
        return calls.count("cut_trials"), calls.count("fit_waveform")

    out, one = files.parents[1] / "out", files.with_name("01_pre_1_raw.fif")
    assert work() == (6, 6)
    first = tables(out)
    one.touch()
    assert work() == (0, 0) and tables(out) == first
    for entry in (out / ".cache").iterdir():
        entry.write_bytes(entry.read_bytes()[:-99])
    assert work() == (6, 6) and tables(out) == first
    assert work(statistics={"test": "wilcoxon"}, epochs={"min_trials": 99}) == (0, 0)
    # Other samples, in a file of the same size and date.
    stamp, content = one.stat(), bytearray(one.read_bytes())
    content[len(content) // 2 // 4 * 4 + 2] ^= 1
    one.write_bytes(content)
    os.utime(one, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    assert work() == (1, 1)
    assert work(labels={"bp1_bounds": [-2.4, -1]}) == (0, 6)
    assert work(epochs={"l_freq": 0.1}, input={"exclude": "03"}) == (4, 4)
    assert len(list(out.rglob("*_fit.json"))) == 4
    assert len(list((out / ".cache").glob("*.npz"))) == 4 * 3 + 1


def test_stopped_at_any_write_it_ends_with_the_same_tables(
    run, listed, raw, tables, monkeypatch
):
    source, replace, left = listed(raw), Path.replace, [0]
    whole = tables(run(source, "whole", onsets={"events": "movement"}).path)

    def dying(self, target):
        left[0] -= 1
        if left[0] == 0:
            raise KeyboardInterrupt
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", dying)
    for writes in (1, 2, 3, 4, 5, 6, 10, 12, 21):
        left[0] = writes
        with pytest.raises(KeyboardInterrupt):
            run(source, f"o{writes}", onsets={"events": "movement"})
        with pytest.raises((ValueError, OSError), match="interrupted|no study.json"):
            read_study(source.parent / f"o{writes}")
        assert (
            tables(run(source, f"o{writes}", onsets={"events": "movement"}).path)
            == whole
        )


def test_nothing_else_is_overwritten_unasked(run, listed, raw, tmp_path):
    source = listed(raw)
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "features.tsv").write_text("mine")
    with pytest.raises(FileExistsError, match="features.tsv"):
        run(source)
    run(source, options={"overwrite": True})
    with pytest.raises(FileExistsError, match="holds the study of"):
        run(shutil.copy(source, tmp_path / "other.csv"))
    with pytest.raises(ValueError, match="would replace"):
        run(
            shutil.copy(source, tmp_path / "runs.tsv"), ".", options={"overwrite": True}
        )
    (tmp_path / "dataset_description.json").write_text('{"Name": "raw"}')
    with pytest.raises(ValueError, match="raw BIDS"):
        run(source, ".", options={"overwrite": True})


def test_output_is_written_again_only_if_it_could_differ(run, files, monkeypatch):
    calls, write = [], _run._write
    monkeypatch.setattr(_run, "_write", lambda *a: calls.append(1) or write(*a))

    def is_written(**sections):
        calls.clear()
        study = run(files, **sections)
        fresh = read_study(study.path)
        assert (study.summary, study.warnings) == (fresh.summary, fresh.warnings)
        stored = pd.read_csv(study.path / "features.tsv", sep="\t")
        assert stored["used"].tolist() == fresh.features["used"].tolist()
        return bool(calls)

    out = files.parents[1] / "out"
    assert is_written() and not is_written()
    fit = next(out.rglob("*_fit.json"))
    labels = fit.with_name(f"{fit.stem}_manual.tsv")
    heading = "bp1_onset_s\tbp2_onset_s\tpn_time_s\tdecision\n"
    for change in (
        lambda: labels.write_text(f"{heading}-2\t-0.5\t0\taccepted\n"),
        lambda: labels.write_text(f"{heading}-2\t-0.5\t0\trejected\n"),
        lambda: labels.rename(fit.with_name(f"{fit.stem}_reviewer-b.tsv")),
        lambda: (out / "features.tsv").write_text("edited"),
        lambda: fit.with_suffix(".png").unlink(),
        lambda: files.write_text(files.read_text().replace("\tmove\t", "\twalk\t")),
        lambda: monkeypatch.setitem(matplotlib.rcParams, "font.size", 13),
        lambda: monkeypatch.setattr(_cache, "digest_code", lambda: "other"),
    ):
        change()
        assert is_written() and not is_written()
    assert is_written(statistics={"test": "wilcoxon"})


def test_cached_measures_follow_their_settings(run, listed, raw):
    source = listed(raw)
    for measures in (
        {},
        {"channels": ["C3"]},
        {"channels": ["C3"], "windows": {"a": [-1, 0]}},
        {"channels": ["C3"], "windows": {"a": [-0.5, 0]}},
    ):
        fresh = run(source, "fresh", measures=measures)
        shutil.rmtree(fresh.path)
        assert run(source, measures=measures).measures.equals(fresh.measures)
