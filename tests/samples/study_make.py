"""Write the sample study of a format version, from simulated data.

A released version's sample is never written again. For a new version, raise VERSION.
"""

import shutil
import tempfile
from pathlib import Path

import mne

from mne_mrcp.simulation import simulate_raw
from mne_mrcp.study import run_study

VERSION = 3
HERE = Path(__file__).parent
FIT = "sub-01/ses-pre/eeg/sub-01_ses-pre_task-move_fit"
KEPT = ["code/settings.toml", "dataset_description.json", "features.tsv", "study.json"]
KEPT += ["averages.npz"]
mne.set_log_level("error")

with tempfile.TemporaryDirectory() as name:
    data, out = Path(name, "data"), Path(name, "out")
    (out / FIT).parent.mkdir(parents=True)
    data.mkdir()
    simulate_raw(n_movements=25, sfreq=100)[0].save(data / "pre_raw.fif")
    (data / "files.csv").write_text(
        "participant,session,condition,file\n"
        "01,pre,move,pre_raw.fif\n01,post,move,absent_raw.fif\n"
    )
    (out / f"{FIT}_manual.tsv").write_text(
        "bp1_onset_s\tbp2_onset_s\tpn_time_s\tdecision\n-1.8\t-0.5\t0.05\taccepted\n"
    )
    settings = {
        "onsets": {"events": "movement"},
        "epochs": {"max_sfreq": 25},
    }
    run_study(data / "files.csv", out, settings=settings)
    for file in [*KEPT, f"{FIT}.json", f"{FIT}_manual.tsv"]:
        target = HERE / f"study_v{VERSION}" / file
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(out / file, target)
