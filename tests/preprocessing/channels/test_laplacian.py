import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mne_mrcp.preprocessing import apply_laplacian
from mne_mrcp.preprocessing.channels._laplacian import laplacian_weights

CAP = mne.channels.make_standard_montage("biosemi64").ch_names
NINE = ["FC3", "FCz", "FC4", "C3", "Cz", "C4", "P3", "Pz", "P4"]


def recording(names=NINE):
    data = np.random.default_rng(0).standard_normal((len(names), 1000)) * 1e-5
    return mne.io.RawArray(data, mne.create_info(names, 100, "eeg"), first_samp=300)


@pytest.mark.parametrize(
    "names, center, neighbors, ring",
    [
        (CAP, "Cz", "small", "FCz C1 C2 CPz"),
        (CAP, "Cz", "large", "Fz C3 C4 Pz"),
        (CAP, "C3", "large", "F3 T7 Cz P3"),
        (CAP, "Cz", "auto", "F3 Fz F4 C3 C4 P3 Pz P4"),
        (NINE, "Cz", "auto", "FC3 FCz FC4 C3 C4 P3 Pz P4"),
        (CAP, "cz", ["C3", "c4"], "C3 C4"),
    ],
)
def test_rings(names, center, neighbors, ring):
    _, *found = laplacian_weights(names, center, neighbors)
    assert set(found) == set(ring.split())


@pytest.mark.parametrize("kind", ["raw", "epochs", "lazy", "evoked"])
def test_values_by_name_for_each_container(kind):
    inst = recording([f"EEG {name.upper()}-REF" for name in NINE[::-1]])
    if kind != "raw":
        inst = mne.make_fixed_length_epochs(inst, 2, preload=kind != "lazy")
    if kind == "evoked":
        inst = inst.average()
    before = inst.copy().get_data()
    out = apply_laplacian(inst)
    assert out.ch_names == ["Cz"] and type(out) is type(inst)
    expected = before[..., 4, :] - np.delete(before, 4, axis=-2).mean(axis=-2)
    assert_allclose(out.get_data()[..., 0, :], expected)
    assert (inst.get_data() == before).all()


@pytest.mark.parametrize("applied", [False, True])
def test_an_average_reference_changes_nothing(applied):
    raw = recording().set_eeg_reference(projection=True)
    if applied:
        raw.apply_proj()
    epochs = mne.make_fixed_length_epochs(apply_laplacian(raw), 10)
    assert_allclose(epochs.get_data()[0], apply_laplacian(recording()).get_data())
    assert len(raw.info["projs"]) == 1


@given(
    st.sets(st.sampled_from(["Fz", "C3", "C4", "Pz"]), min_size=1, max_size=2),
    st.booleans(),
)
def test_lost_neighbours_are_named_and_weights_sum_to_zero(lost, absent):
    names = [name for name in CAP if not (absent and name in lost)]
    with pytest.warns(RuntimeWarning) as caught:
        weights = laplacian_weights(names, "Cz", "large", bads=lost)
    assert all(repr(name) in str(caught[0].message) for name in lost)
    assert sum(weights.values()) == pytest.approx(0) and not lost & set(weights)


def test_bad_input():
    raw = recording()
    with pytest.raises(ValueError, match="Too few.*absent: 'C1', 'C2', 'CPz'"):
        apply_laplacian(raw, neighbors="small")
    with pytest.raises(ValueError, match="not the centre"):
        apply_laplacian(raw, neighbors=["Cz", "C3"])
    with pytest.raises(ValueError, match="not a 10-10 name"):
        apply_laplacian(recording(["A1", "A2"]), "A1")
    raw.info["bads"] = ["Cz"]
    with pytest.raises(ValueError, match="marked bad"):
        apply_laplacian(raw)
