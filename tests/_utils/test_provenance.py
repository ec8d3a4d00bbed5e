import mne
import numpy as np
import pytest

from mne_mrcp._utils import Eyes, Step, provenance_of
from mne_mrcp.preprocessing import apply_laplacian, denoise_epochs, prepare_trials
from mne_mrcp.simulation import simulate_raw


@pytest.fixture(scope="module")
def epochs():
    raw, _ = simulate_raw(n_movements=40, interval=(3.0, 5.0), sfreq=100)
    return prepare_trials(raw.set_meas_date(1e9), "movement", overlap="regress")[0]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("step", [apply_laplacian, denoise_epochs])
def test_the_description_is_the_users(epochs, step):
    trials = step(epochs)
    assert trials.info["description"] == "Simulated by mne-mrcp"
    right = trials.fit_mrcp()
    trials.info["description"] = "Participant 7, left foot"
    got = trials.fit_mrcp()
    assert (got.flags, dict(got.ci)) == (right.flags, dict(right.ci))
    assert "overlap" not in got.flags


@pytest.mark.filterwarnings("ignore:The inplace keyword")  # as MNE reads metadata
def test_it_survives_what_mne_does(epochs, tmp_path):
    trials = apply_laplacian(epochs).rename_channels({})
    expected = provenance_of(trials.info)
    assert expected["Cz"].steps == ((Step.DECONVOLUTION, ""), (Step.LAPLACIAN, 8))
    trials.save(tmp_path / "x-epo.fif")
    trials.average().anonymize(daysback=9).save(tmp_path / "x-ave.fif")
    for inst in (
        mne.read_epochs(tmp_path / "x-epo.fif"),
        mne.read_evokeds(tmp_path / "x-ave.fif")[0],
        mne.grand_average([trials[:9].average(), trials[9:].average()]),
    ):
        assert provenance_of(inst.info) == expected
    both = trials.copy().add_channels([apply_laplacian(epochs, "C3", neighbors=["Cz"])])
    assert Step.LAPLACIAN in provenance_of(both.info)["C3"]
    assert Step.LAPLACIAN in provenance_of(both.info)["Cz"]
    assert Step.LAPLACIAN not in provenance_of(epochs.info)["Cz"]


def test_prose_of_earlier_releases_keeps_its_meaning():
    info = mne.create_info(["Cz", 'a"µ', "C3", "C4"], 100, "eeg")
    text = "overlap regressed, Laplacian of 8 neighbours"
    info["description"] = (
        f'Visit 2\nDerivation of "Cz": {text}\nOcular artefacts: corrected\n'
        'Derivation of "a\\"\\u00b5": learned weights of 9 channels\n'
        'Gain spread of "a\\"\\u00b5": 0.5 0.25'
    )
    found = provenance_of(info)
    assert found["Cz"].steps == ((Step.DECONVOLUTION, ""), (Step.LAPLACIAN, 8))
    assert (str(found["Cz"]), found.eyes) == (text, Eyes.CORRECTED)
    assert found['a"µ'].gain_sd == (0.5, 0.25) and not found["C3"].steps
    evoked = mne.EvokedArray(np.eye(4), info)
    later = provenance_of(apply_laplacian(evoked, neighbors=["C3"]).info)
    assert str(later["Cz"]) == f"{text}, Laplacian of 1 neighbour"


def test_the_stored_sample_and_a_newer_version():
    info = mne.create_info(["Cz"], 100, "eeg")
    sample = (
        'mne-mrcp provenance {"derivations": {"Cz": {"steps": [["laplacian", 4]], '
        '"interpolated": true, "gain_sd": [0.0, 0.0]}}, "eyes": "quiet", '
        '"version": 1}'
    )
    info["proc_history"].append({"creator": sample})
    found = provenance_of(info)["Cz"]
    assert found.interpolated and str(found) == "Laplacian of 4 neighbours"
    info["proc_history"][0]["creator"] = sample.replace('n": 1', 'n": 2')
    with pytest.raises(ValueError, match="Upgrade"):
        provenance_of(info)
