"""A re-run loses nothing that the folder holds."""

import errno
import re
import shutil
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from mne_mrcp.commands import main
from mne_mrcp.simulation import simulate_raw
from mne_mrcp.study import read_study, run_study


def contents(folder):
    files = [p for p in folder.rglob("*") if p.is_file() and p.name != "lock"]
    return {path: path.read_bytes() for path in files}


@pytest.fixture
def source(listed, raw):
    return listed(raw, raw.copy().crop(12))


@pytest.mark.parametrize(
    ("pattern", "message"), [("*.fif", "No file"), ("1_*", "can no longer")]
)
def test_files_that_are_gone_stop_it(run, source, pattern, message):
    folder = run(source).path
    before = contents(folder)
    for path in source.parent.glob(pattern):
        path.unlink()
    with pytest.raises(OSError, match=f"{message}.* left as they were"):
        run(source)
    assert contents(folder) == before
    if message == "No file":
        with pytest.raises(OSError, match=message):
            run(source, options={"overwrite": True})
    else:
        assert len(run(source, options={"overwrite": True}).fits) == 1


@pytest.mark.parametrize(
    ("sections", "cause"),
    [
        ({"onsets": {"emg": "TAA"}}, "TAA"),
        ({"onsets": {"events": {"a": "movement", "b": "movemnt"}}}, "movemnt"),
        ({"laplacian": {"center": "Czz"}}, "Czz"),
        ({"measures": {"channels": ["Czz"]}}, "Correct it"),
    ],
)
def test_a_typo_in_the_settings_stops_it(run, source, sections, cause):
    folder = run(source).path
    before = contents(folder)
    with pytest.raises(OSError, match=f"left as they were.*{cause}"):
        run(source, **sections)
    assert contents(folder) == before


def test_a_full_disk_is_named_as_the_cause(run, source, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    folder = run(source).path
    before = contents(folder)
    monkeypatch.setattr(np, "savez", full)
    with pytest.raises(OSError, match=r"^.Errno 28. No space left"):
        run(source, epochs={"l_freq": 0.1})
    assert contents(folder) == before


def test_a_shared_cause_is_printed_once(source, capsys):
    source.with_name("s.toml").write_text('[onsets]\nemg = "TAA"')
    flags = ["--settings", source.with_name("s.toml"), "--out", source.with_name("o")]
    assert main(["study", *map(str, [source, *flags])]) != 0
    said = capsys.readouterr().err
    assert said.count("Failed:") == 1 and "0_raw" in said and "1_raw" in said


@pytest.mark.parametrize("overwrite", [False, True])
def test_an_input_is_never_replaced(run, listed, raw, tmp_path, overwrite):
    table = tmp_path / "onsets.tsv"
    pd.DataFrame({"onset": raw.annotations.onset}).to_csv(table, index=False)
    source = listed(raw, onsets=table.name)
    before = contents(tmp_path)
    with pytest.raises(ValueError, match="onsets.tsv, which is also an input"):
        run(source, ".", options={"overwrite": overwrite})
    assert contents(tmp_path) == before

    table = table.rename(tmp_path / "features.tsv")
    line = ["label", tmp_path / "0_raw.fif", "--onsets", table, "--out", tmp_path]
    assert main([*map(str, line), "--overwrite"]) == 1
    assert table.read_text().startswith("onset")


def test_the_lock_keeps_a_second_run_out_until_the_first_is_killed(run, source):
    folder = run(source).path
    holder = (
        "import sys, time, pathlib\n"
        "from mne_mrcp.study.output._derivative import locked\n"
        "with locked(pathlib.Path(sys.argv[1])):\n print(flush=True); time.sleep(60)"
    )
    command = [sys.executable, "-c", holder, folder]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as first:
        first.stdout.readline()
        with pytest.raises(OSError, match="Another run is writing"):
            run(source)
        first.kill()
    assert len(run(source).fits) == 2


@pytest.fixture(scope="module")
def bids(tmp_path_factory):
    """One person's EEG, EMG in a file of its own, and every kind of side file."""
    root, raw = tmp_path_factory.mktemp("bids"), simulate_raw(n_movements=8)[0]
    raw.crop(0, int(raw.times[-1]) - 1 / 250).set_annotations(None)
    for kind, picks, ending in (("eeg", "eeg", "vhdr"), ("emg", "TA", "edf")):
        stem, part = f"sub-1/{kind}/sub-1_task-a", raw.copy().pick(picks)
        (root / stem).parent.mkdir(parents=True)
        with warnings.catch_warnings(action="ignore"):
            part.export(root / f"{stem}_{kind}.{ending}")
        rows = [f"{t + 0.1 * (kind == 'emg')}\t0\tsync" for t in (3, 11, 26, 33, 52)]
        (root / f"{stem}_events.tsv").write_text(
            "\n".join(["onset\tduration\ttrial_type", *rows])
        )
        rows = [f"{name}\t{kind.upper()}\tgood" for name in part.ch_names]
        (root / f"{stem}_channels.tsv").write_text(
            "\n".join(["name\ttype\tstatus", *rows])
        )
    (root / "task-a_eeg.json").write_text('{"EEGReference": "A1"}')
    (root / "participants.tsv").write_text("participant_id\tage\nsub-1\t41")
    return root


def _last(old, new):
    return lambda content: new.join(content.rsplit(old, 1))


EDITS = {
    "remove": lambda content: None,
    "truncate": lambda content: content[: len(content) // 2],
    "digits": lambda content: content.replace(b".1\t", b".4\t").replace(b"1", b"2"),
    "shift": lambda content: content.replace(b".1\t", b".4\t"),
    "status": _last(b"good", b"bad"),
    "samples": lambda content: content[:4000] + content[4000:].replace(b"\1", b"\2"),
}


@settings(max_examples=14, suppress_health_check=list(HealthCheck), deadline=None)
@given(data=st.data())
def test_after_any_edit_a_rerun_equals_a_fresh_run_or_stops(
    run, bids, tables, tmp_path_factory, data
):
    home = tmp_path_factory.mktemp("edit")
    root, onsets = shutil.copytree(bids, home / "bids"), {"emg": "TA"}
    study = run(root, home / "out", onsets=onsets)
    files = sorted(path.relative_to(root).as_posix() for path in contents(root))
    assert study.inputs["file"].tolist() == files and not study.errors
    before, path = contents(study.path), root / data.draw(st.sampled_from(files))
    changed = {name: edit(path.read_bytes()) for name, edit in EDITS.items()}
    names = [name for name in EDITS if changed[name] != path.read_bytes()]
    content = changed[data.draw(st.sampled_from(names))]
    path.unlink() if content is None else path.write_bytes(content)
    try:
        run(root, home / "out", onsets=onsets)
    except (OSError, ValueError):
        assert contents(study.path) == before
    else:
        assert content is not None
        assert tables(study.path) == tables(run(root, home / "new", onsets=onsets).path)


def test_a_new_side_file_is_not_missed(run, bids, tables, tmp_path):
    root, onsets = shutil.copytree(bids, tmp_path / "bids"), {"emg": "TA"}
    path = root / "sub-1/eeg/sub-1_task-a_channels.tsv"
    text = path.read_text().replace("C3\tEEG\tgood", "C3\tEEG\tbad")
    path.unlink()
    before = tables(run(root, onsets=onsets).path)["features.tsv"]
    path.write_text(text)
    after = tables(run(root, onsets=onsets).path)
    assert after == tables(run(root, "new", onsets=onsets).path)
    assert after["features.tsv"] != before


def test_only_our_own_tables_are_replaced_or_removed(run, source):
    plan = {"change": {"pn_time": 0.1}}
    path = run(source, planning=plan).path / "planning.tsv"
    assert path.exists() and not (run(source).path / path.name).exists()
    path.write_text("mine")
    run(source)
    with pytest.raises(FileExistsError, match="did not write"):
        run(source, planning=plan)
    assert path.read_text() == "mine" and read_study(path.parent).planning.empty


@pytest.mark.parametrize("is_given", [True, False])
def test_a_released_folder_reruns_with_its_settings_and_labels(
    samples, tmp_path, is_given
):
    out, data = (
        shutil.copytree(samples / "study_v1", tmp_path / "out"),
        tmp_path / "data",
    )
    data.mkdir()
    simulate_raw(n_movements=25, sfreq=100)[0].save(data / "01_pre_1_raw.fif")
    (data / "files.tsv").write_text(
        "participant\tsession\tcondition\tfile\n01\tpre\tmove\t01_pre_1_raw.fif\n"
    )
    before = read_study(out).features
    (labels,) = out.rglob("*_manual.tsv")  # which were set on the sample's own data
    labels.write_text(re.sub(r"\tw[0-9a-f]{12}", "\t", labels.read_text()))
    settings = out / "code" / "settings.toml" if is_given else None
    with pytest.warns(RuntimeWarning, match="1 with manual labels"):
        study = run_study(data / "files.tsv", out, settings=settings, progress=False)
    assert study.settings == read_study(samples / "study_v1").settings
    assert "125 µV" in study.methods and set(study.features["method"]) == {"bsr"}
    assert list(study.features) == list(
        pd.read_csv(samples / "study_v1/features.tsv", sep="\t")
    )
    assert study.features["used_value"][:3].equals(before["manual_value"][:3])
