import shutil
import warnings

import pandas as pd
import pytest

from mne_mrcp.simulation import simulate_raw, simulate_study
from mne_mrcp.study import run_study

SMALL = {"n_movements": 12, "sfreq": 125, "noise_rms": 3e-6}
SUMMARIES = (
    ".*(recordings? of|differ in|same trials|belong to|are stale|No recording has"
    "|No EEG file|notes on)"
)
QUICK = {"labels": {"method": "bsr", "n_boot": 0}, "epochs": {"min_trials": 5}}


@pytest.fixture(scope="session")
def _simulated(tmp_path_factory):
    root = tmp_path_factory.mktemp("study")
    simulate_study(
        root, n_participants=3, change={"late": 6e-6}, layout="table", **SMALL
    )
    return root


@pytest.fixture
def files(_simulated, tmp_path):
    """The table of a study of three people, in a copy that a test may spoil."""
    return shutil.copytree(_simulated, tmp_path / "data") / "files.tsv"


@pytest.fixture
def raw():
    return simulate_raw(**SMALL)[0]


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a study quickly and quietly: by BSR, and with no figures unless asked."""

    def run(source, out="out", *, report=False, options=None, **sections):
        settings = {k: QUICK.get(k, {}) | sections.get(k, {}) for k in QUICK | sections}
        with monkeypatch.context() as patch, warnings.catch_warnings():
            warnings.filterwarnings("ignore", SUMMARIES)
            if not report:
                patch.setattr("mne_mrcp.study._run.write_report", lambda *_: None)
                worker = "mne_mrcp.study.processing._worker"
                patch.setattr(f"{worker}.fit_png", lambda _: b"png")
                patch.setattr(f"{worker}.trials_files", lambda *_: (b"png", b""))
            return run_study(
                source,
                tmp_path / out,
                settings=settings,
                progress=False,
                **options or {},
            )

    return run


@pytest.fixture
def listed(tmp_path):
    """Save Raws, and list them. A row's defaults are one person and a session each."""

    def listed(*raws, **columns):
        names = [f"{index}_raw.fif" for index in range(len(raws))]
        for name, raw in zip(names, raws, strict=True):
            raw.save(tmp_path / name, fmt="double", overwrite=True)
        table = {"file": names, "participant": "p", "session": range(1, len(raws) + 1)}
        pd.DataFrame(table | columns).to_csv(tmp_path / "files.csv", index=False)
        return tmp_path / "files.csv"

    return listed


@pytest.fixture
def tables():
    """Give the bytes of each table in an output folder."""
    return lambda folder: {
        path.name: path.read_bytes() for path in folder.glob("*.tsv")
    }
