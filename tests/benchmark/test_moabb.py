import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.dummy import DummyClassifier

pytest.importorskip("moabb")

from moabb.datasets import FakeDataset
from moabb.evaluations import WithinSessionEvaluation
from moabb.paradigms import MotorImagery

from mne_mrcp import MRCPDetector
from mne_mrcp.benchmark import MRCPParadigm, compare_decoders
from mne_mrcp.benchmark._compare import DATASETS, open_dataset
from mne_mrcp.commands import main

# MOABB 1.7 names a montage that MNE 1.13 has renamed.
pytestmark = pytest.mark.filterwarnings("ignore:Montage name:FutureWarning")


class Planted(FakeDataset):
    """Noise, with a slow wave at Cz or a 12 Hz rhythm at C3 in each "move" trial."""

    def __init__(self, kind="slow", **options):
        options = {"n_subjects": 1, "n_sessions": 1, "n_runs": 1, "seed": 0} | options
        super().__init__(("rest", "move"), duration=200, n_events=40, **options)
        self.kind = kind

    def _get_single_subject_data(self, subject):
        if subject == 2:
            raise OSError("no network")
        sessions = super()._get_single_subject_data(subject)
        times = np.arange(3 * 128) / 128
        row, wave = (1, -20e-6 * np.sin(np.pi * times / 3) ** 4)
        if self.kind == "rhythm":
            row, wave = 0, 20e-6 * np.sin(2 * np.pi * 12 * times)
        for raw in (raw for runs in sessions.values() for raw in runs.values()):
            for start in np.flatnonzero(raw.get_data()[-1] == 2):
                span = slice(start, start + times.size)
                raw[row, span] = raw[row, span][0] + wave
        return sessions


@pytest.fixture(autouse=True)
def _no_home(tmp_path, monkeypatch):
    for name in ("HOME", "_MNE_FAKE_HOME_DIR", "MNE_DATA"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.chdir(tmp_path)


@pytest.mark.filterwarnings("ignore:Creating a dataset without")  # MOABB's, in h5py
def test_the_paradigm_keeps_the_wave_that_moabbs_removes(tmp_path):
    pipelines = {"ours": MRCPDetector("regression", spatial_filter={"Cz": 1})}

    def score(paradigm):
        evaluation = WithinSessionEvaluation(
            paradigm=paradigm,
            datasets=[Planted()],
            return_epochs=True,
            hdf5_path=str(tmp_path),
            overwrite=True,
            random_state=0,
        )
        return evaluation.process(pipelines)["score"].item()

    window = {"events": ["rest", "move"], "tmax": 1.5}
    assert score(MRCPParadigm(**window)) > 0.95
    with pytest.warns(RuntimeWarning, match="high-passed at 8 Hz.*MRCPParadigm"):
        assert score(MotorImagery(n_classes=2, **window)) < 0.8


@pytest.mark.parametrize(
    ("kind", "able", "blind"),
    [
        ("slow", ["combined", "lsda", "mf_svm", "slow_lda", "xdawn"], ["csp"]),
        ("rhythm", ["combined", "csp", "tangent_space"], ["slow_lda", "lpp"]),
    ],
)
def test_each_decoder_finds_what_lies_in_its_band(kind, able, blind):
    scores = compare_decoders(Planted(kind), able + blind, progress=False)
    accuracy = scores.set_index("decoder")["accuracy"]
    assert accuracy[able].min() >= 0.8 and accuracy[blind].max() < 0.75


def test_a_person_who_cannot_be_loaded_keeps_a_row():
    dataset, own = Planted(n_subjects=2, n_sessions=2), {"mine": DummyClassifier()}
    with pytest.warns(RuntimeWarning, match="1 of 3 rows.*no network"):
        scores = compare_decoders(dataset, own, progress=False)
    assert scores["accuracy"].fillna(-1).tolist() == [0.5, 0.5, -1]
    with pytest.warns(RuntimeWarning, match="20 trials for 30 folds"):
        compare_decoders(dataset, own, subjects=[1], n_folds=30, progress=False)


def test_the_real_sets_are_opened_as_executed_movements():
    for name in DATASETS:
        dataset, events = open_dataset(name)
        assert MRCPParadigm(events=events).is_valid(dataset)
        assert set(events) <= set(dataset.event_id)
        assert not getattr(dataset, "imagined", False)


def test_the_command_scores_noise_at_chance(capsys):
    arguments = ["benchmark", "FakeDataset", "--subjects", "1", "--tmax", "1"]
    assert main([*arguments, "--folds", "2"]) == 0
    scores = pd.read_csv("benchmark.tsv", sep="\t")
    assert len(scores) == 11 and "chance is 33.3" in capsys.readouterr().out
    assert scores["accuracy"].mean() == pytest.approx(1 / 3, abs=0.1)
    assert main(arguments) == 1 and "--overwrite" in capsys.readouterr().err
    assert main([*arguments, "--events", "x", "y", "--overwrite"]) == 1
    assert "--events must be 2 or more of 'fake1'" in capsys.readouterr().err


def test_without_moabb_the_command_names_the_extra():
    code = (
        "import sys; sys.modules['moabb'] = None; from mne_mrcp.commands import main; "
        "main(['benchmark', 'FakeDataset'])"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert 'pip install ".[moabb]"' in done.stderr
