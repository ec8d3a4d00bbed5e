"""A re-run loses nothing that the folder holds."""

import shutil

import pandas as pd
import pytest

from mne_mrcp.simulation import simulate_raw
from mne_mrcp.study import read_study, run_study


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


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


def test_a_damaged_file_keeps_its_result_unless_that_is_out_of_date(
    run, source, tables
):
    folder = run(source).path
    before = tables(folder)
    source.with_name("1_raw.fif").write_bytes(b"junk")
    for _ in range(2):
        assert "The earlier result stands" in run(source).errors[0]
        assert tables(folder) == before
    with pytest.raises(OSError, match="can no longer be read"):
        run(source, epochs={"l_freq": 0.1})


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
    settings = out / "code" / "settings.toml" if is_given else None
    with pytest.warns(RuntimeWarning, match="1 with manual labels"):
        study = run_study(data / "files.tsv", out, settings=settings, progress=False)
    assert study.settings == read_study(samples / "study_v1").settings
    assert "125 µV" in study.methods and set(study.features["method"]) == {"bsr"}
    assert list(study.features) == list(
        pd.read_csv(samples / "study_v1/features.tsv", sep="\t")
    )
    assert study.features["used_value"][:3].equals(before["manual_value"][:3])
