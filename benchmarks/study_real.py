"""``run_study`` on real files: the dorsiflexions in two halves, and PhysioNet's EDF."""

import tempfile
import warnings
from pathlib import Path

import pandas as pd
from _common import data_dir, show

from mne_mrcp.datasets import load_dorsiflexion
from mne_mrcp.study import run_study


def run(title, folder, rows, settings):
    pd.DataFrame(rows).to_csv(folder / "files.csv", index=False)
    study = run_study(
        folder / "files.csv",
        folder / "out",
        settings=settings,
        progress=False,
        overwrite=True,
    )
    keys = ["participant", "session", "condition", "trials_kept", "trials_dropped"]
    table = study.features.pivot(
        index=[*keys, "flags"], columns="feature", values="value"
    )
    show(title, table[["bp1_onset", "bp2_onset", "pn_time", "pn_amplitude"]], 2)
    print(*study.errors, sep="\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", RuntimeWarning)  # the flags are in the tables
    with tempfile.TemporaryDirectory() as name:
        folder, raw, rows = Path(name), load_dorsiflexion(path=data_dir()), []
        for session, span in enumerate([(0, 272), (272, None)], 1):
            raw.copy().crop(*span).save(folder / f"{session}_raw.fif")
            rows.append(
                {"file": f"{session}_raw.fif", "participant": 1, "session": session}
            )
        for onsets in ({"events": "movement"}, {"emg": "TA"}):
            run(f"Dorsiflexions, {onsets}", folder, rows, {"onsets": onsets})
        rows = [
            {"file": path, "participant": path.stem[:4], "session": 1}
            for path in sorted((data_dir() / "eegmmidb").glob("*.edf"))
            if not path.stem.endswith("R01")
        ]
        onsets = {"events": {"left": "T1", "right": "T2"}}
        run("PhysioNet, cued fists", folder, rows, {"onsets": onsets})
