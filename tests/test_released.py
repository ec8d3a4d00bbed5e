"""With the changelog's arguments, released calls give the released numbers.

``samples/released.json`` was written by this file, run as a script at commit 22827dc.
It is never written again. A number that a later release corrects is exempted here,
with the reason.
"""

import contextlib
import io
import json
import os
import tempfile
import warnings
from pathlib import Path

import mne
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mne_mrcp import ContinuousDetector, read_mrcp_fit
from mne_mrcp.commands import main
from mne_mrcp.datasets import load_dorsiflexion
from mne_mrcp.labeling import compute_sensitivity
from mne_mrcp.preprocessing import apply_laplacian, find_emg_onsets, make_mrcp_epochs
from mne_mrcp.simulation import simulate_raw
from mne_mrcp.study import run_study

STORED = Path(__file__).parent / "samples" / "released.json"
CAP = [n for n in mne.channels.make_standard_montage("biosemi64").ch_names if n != "Iz"]
FORMER = {"reject": 125e-6, "overlap": None, "correct_eyes": False}
RECORDINGS = {
    "plain": {},
    "fast": {"sfreq": 1000, "n_movements": 12, "random_state": 1},
    "cap": {"ch_names": CAP, "sfreq": 128, "blinks_per_min": 15, "random_state": 2},
    "hand": {"ch_names": CAP, "center": "C3", "sfreq": 128, "random_state": 3},
}


def recording(name):
    if name == "real":
        return load_dorsiflexion()
    return simulate_raw(**{"n_movements": 22, "noise_rms": 4e-6} | RECORDINGS[name])[0]


def label(folder, name, flags):
    recording(name).save(folder / "x_raw.fif", fmt="double")
    words = ["label", folder / "x_raw.fif", *flags.split(), "--out", folder]
    words += [
        "--method",
        "bsr",
        "--reject",
        125,
        "--overlap",
        "none",
        "--no-correct-eyes",
    ]
    with (
        contextlib.redirect_stderr(io.StringIO()) as said,
        contextlib.redirect_stdout(io.StringIO()),
    ):
        assert main(list(map(str, words))) == 0
    fit = read_mrcp_fit(folder / "fit.json")
    assert said.getvalue().count("Warning") == bool(fit.flags), said.getvalue()
    return [fit.n_trials, *fit.to_data_frame()["value"]], fit.flags


def study(folder, name, settings):
    recording(name).save(folder / "x_raw.fif", fmt="double")
    row = {"file": "x_raw.fif", "participant": "p", "session": "1"}
    pd.DataFrame([row]).to_csv(folder / "files.csv", index=False)
    settings = {"version": 2, "labels": {"n_boot": 0}} | settings
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "1 recording of")  # it counts the flags
        found = run_study(
            folder / "files.csv", folder / "out", settings=settings, progress=False
        )
    table = found.features
    return [table["trials_kept"][0], *table["value"]], [table["flags"][0]]


def sensitivity(folder, name):
    table = compute_sensitivity(
        recording(name), "movement", method="bsr", preparation=FORMER
    )
    columns = ["n_trials", "bp1_onset", "bp2_onset", "pn_time", "pn_amplitude"]
    return table[columns].to_numpy().ravel(), [table["flags"][0]]


def epochs(folder, name):
    found = apply_laplacian(make_mrcp_epochs(recording(name), "movement", **FORMER))
    return [*found.selection, *found.average().data[0, ::50] * 1e6], []


def emg(folder, name):
    return find_emg_onsets(recording(name))[:, 0], []


def detector(folder, name):
    raw = recording(name)
    fitted = ContinuousDetector(fp_per_min=3).fit(raw, "movement")
    return [fitted.threshold_, *fitted.detect(raw).times], fitted.ch_names_


MARKERS = {"onsets": {"events": "movement"}}
CASES = [
    (label, "plain", "--emg TA"),
    (label, "plain", "--events movement --laplacian none --l-freq 0.1 --h-freq 3"),
    (label, "fast", "--emg TA"),
    (label, "cap", "--events movement"),
    (label, "hand", "--events movement --channel C3 --laplacian small"),
    (label, "real", "--events movement"),
    (label, "real", "--emg TA"),
    (study, "plain", {}),
    (study, "fast", MARKERS),
    (study, "cap", MARKERS | {"cleaning": {"ica": True}}),
    (study, "cap", MARKERS | {"cleaning": {"bads": ["C3", "O1"]}}),
    (study, "real", MARKERS),
    *(
        (case, name)
        for case in (sensitivity, epochs, detector)
        for name in ("plain", "real")
    ),
    *((emg, name) for name in ("plain", "fast", "real")),
]


def title(case):
    return " ".join([case[0].__name__, *map(str, case[1:])])


@pytest.mark.parametrize("case", CASES, ids=title)
def test_released_numbers(case, tmp_path, request):
    if case[1] == "real":
        request.getfixturevalue("data_dir")
    numbers, words = case[0](tmp_path, *case[1:])
    stored = json.loads(STORED.read_text())[title(case)]
    # Infomax stops at a tolerance, so processors differ in its last digits.
    assert_allclose(
        numbers, stored["numbers"], atol=0.05 if "ica" in title(case) else 1e-5
    )
    assert list(words) == stored["words"]


if __name__ == "__main__":
    assert os.environ["MNE_MRCP_DATA"]
    mne.set_log_level("warning")
    lines = []
    for case in CASES:
        with tempfile.TemporaryDirectory() as folder:
            numbers, words = case[0](Path(folder), *case[1:])
        entry = {"numbers": [round(float(n), 7) for n in numbers], "words": list(words)}
        lines.append(f"{json.dumps(title(case))}: {json.dumps(entry)}")
    with STORED.open("x") as file:
        file.write("{\n" + ",\n".join(lines) + "\n}\n")
