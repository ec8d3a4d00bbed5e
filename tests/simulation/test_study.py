import numpy as np
import pandas as pd
import pytest

from mne_mrcp.io import read_recording
from mne_mrcp.preprocessing import apply_laplacian, make_mrcp_epochs
from mne_mrcp.simulation import simulate_study

QUIET = dict.fromkeys(["alpha_rms", "blinks_per_min", "drift", "jitter"], 0)
QUIET["noise_rms"] = 1e-9
SMALL = {"layout": "table", "n_movements": 1, "sfreq": 100}


def test_the_truth_is_what_the_files_hold(tmp_path):
    truth = simulate_study(
        tmp_path, n_participants=1, **SMALL | QUIET | {"n_movements": 60}
    )
    raw = read_recording(tmp_path / "01_post_1_raw.fif")
    evoked = apply_laplacian(
        make_mrcp_epochs(raw, "movement", l_freq=None, h_freq=40)
    ).average()
    value = truth[truth["session"] == "post"].set_index("feature")["value"]
    assert evoked.times[evoked.data.argmin()] == pytest.approx(
        value["pn_time"], abs=0.02
    )
    assert 1e6 * evoked.data.min() == pytest.approx(value["pn_amplitude"], rel=0.06)


def test_the_change_is_added_to_the_second_session_only(tmp_path):
    plain = simulate_study(tmp_path / "a", n_participants=2, n_runs=2, **SMALL)
    changed = simulate_study(
        tmp_path / "b", n_participants=3, change={"bp1_onset": -0.2}, **SMALL
    )
    shift = (changed["value"][: len(plain)] - plain["value"])[
        plain["feature"] == "bp1_onset"
    ]
    np.testing.assert_allclose(shift, [0, -0.2, 0, -0.2])
    assert len(pd.read_csv(tmp_path / "a" / "files.tsv", sep="\t")) == 8
    with pytest.raises(FileExistsError, match="not empty"):
        simulate_study(tmp_path / "a", **SMALL)
    with pytest.raises(ValueError, match="'late'"):
        simulate_study(tmp_path / "c", change={"depth": 1}, **SMALL)
