import importlib.util

import pandas as pd
import pytest

from mne_mrcp.commands import main
from mne_mrcp.commands._study import run_demo
from mne_mrcp.simulation import simulate_study


def test_from_written_settings_to_the_exit_status(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    simulate_study("data", n_participants=1, layout="table", n_movements=9, sfreq=125)
    assert main(["study", "--write-settings", "s.toml"]) == 0
    settings = tmp_path / "s.toml"
    settings.write_text(settings.read_text().replace('n_boot = "auto"', "n_boot = 20"))
    arguments = ["study", "data/files.tsv", "--settings", "s.toml", "--out", "out"]
    assert main(arguments) == 0
    assert "2 recordings of 1 participant:" in capsys.readouterr().out
    (tmp_path / "data" / "01_pre_1_raw.fif").write_bytes(b"")
    assert main(arguments) == 1
    assert "left as they were" in capsys.readouterr().err
    assert main([*arguments, "--overwrite"]) == 3
    printed = capsys.readouterr()
    assert "Failed: 01, pre, move: 01_pre_1_raw.fif" in printed.err
    assert "1 of 2 fits" in printed.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "--out DIR"),
        ("absent.tsv --out o", "no file"),
        ("x --write-settings s.toml", "alone"),
        ("x --out o --n-jobs 0", "must not be 0"),
    ],
)
def test_bad_arguments(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["study", *arguments.split()]) == 1
    assert message in capsys.readouterr().err and not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("bids", [True, False])
def test_demo(bids, tmp_path, monkeypatch):
    find = importlib.util.find_spec
    if not bids:
        monkeypatch.setattr(
            importlib.util,
            "find_spec",
            lambda n, *a: None if n == "pybv" else find(n, *a),
        )
    assert run_demo(tmp_path, overwrite=False) == 0
    assert (tmp_path / "data" / "files.tsv").exists() != bids
    table = pd.read_csv(
        tmp_path / "results" / "comparisons.tsv", sep="\t", index_col="feature"
    )
    assert table.loc["pn_amplitude", "p_holm"] < 0.05
    with pytest.raises(FileExistsError):
        run_demo(tmp_path, overwrite=False)


@pytest.mark.slow
def test_the_demo_of_a_trial(tmp_path, capsys):
    assert main(["demo", "--trial", "--out", str(tmp_path)]) == 0
    assert "Primary outcome:\n  pn_amplitude, active - sham" in capsys.readouterr().out
    row = pd.read_csv(tmp_path / "results" / "effects.tsv", sep="\t").iloc[0]
    assert row["ci_low"] < -5 * 0.625 < row["ci_high"] < 0  # after the Laplacian
