import pandas as pd
import pytest

from mne_mrcp.datasets import load_dorsiflexion


def test_onsets_and_polarity(data_dir):
    raw = load_dorsiflexion()
    stored = load_dorsiflexion(onsets="stored", polarity="stored", path=data_dir)
    assert (len(raw.annotations), len(stored.annotations)) == (56, 50)
    assert (raw.get_data("eeg") == -stored.get_data("eeg")).all()
    assert (raw.get_data("emg") == stored.get_data("emg")).all()
    assert stored.get_data("Cz").mean() == pytest.approx(0.02, abs=0.005)


def test_onsets_equal_the_reference_table(data_dir):
    table = data_dir / "dorsiflexion" / "movements.tsv"
    if not table.exists():
        pytest.skip("movements.tsv is not part of the download")
    reference = pd.read_csv(table, sep="\t").onset.to_numpy()
    assert load_dorsiflexion().annotations.onset == pytest.approx(reference)
