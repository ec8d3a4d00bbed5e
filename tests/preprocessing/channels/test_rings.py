import mne
import numpy as np
import pytest

from mne_mrcp.preprocessing import apply_laplacian
from mne_mrcp.preprocessing.channels._laplacian import weights_from_info
from mne_mrcp.preprocessing.channels._positions import match_positions, read_montage


def cap(kind, rename=False):
    montage = mne.channels.make_standard_montage(kind)
    info = mne.create_info(montage.ch_names, 100, "eeg").set_montage(montage)
    old = list(info["ch_names"])
    if rename:
        info.rename_channels({name: f"E{i}" for i, name in enumerate(old, 1)})
    return info, dict(zip(info["ch_names"], old, strict=True))


@pytest.mark.parametrize("kind", ["biosemi64", "easycap-M1"])
@pytest.mark.parametrize("size", ["auto", "small", "large"])
def test_positions_give_the_ring_that_names_give(kind, size):
    named, (numbered, sites) = cap(kind)[0], cap(kind, rename=True)
    center = next(number for number, site in sites.items() if site == "Cz")
    found = [sites[name] for name in weights_from_info(numbered, center, size)]
    assert set(found) == set(weights_from_info(named, "Cz", size))


@pytest.mark.parametrize(
    "kind, center",
    [("biosemi128", "A1"), ("biosemi128", "D19"), ("GSN-HydroCel-129", "Cz")],
)
def test_the_ring_of_a_numbered_cap_surrounds_its_centre(kind, center):
    info, _ = cap(kind)
    at = info.get_montage().get_positions()["ch_pos"]
    _, *ring = weights_from_info(info, center, "auto")
    offsets = np.array([at[name] - at[center] for name in ring])
    distances = np.linalg.norm(offsets, axis=1)
    assert len(ring) == 8 and distances.min() > 0.05 and distances.max() < 0.11
    middle = np.mean([at[name] for name in ring], axis=0)
    assert min(at, key=lambda name: np.linalg.norm(at[name] - middle)) == center


def test_spare_numbered_channels_leave_a_named_cap_its_ring():
    names = ["F3", "F4", "C3", "Cz", "C4", "P3", *(f"Ch{i}" for i in range(7, 33))]
    weights = weights_from_info(mne.create_info(names, 100, "eeg"), "Cz", "auto")
    assert set(weights) == set(names[:6])


def test_a_bank_is_not_taken_for_10_10_sites():
    info, _ = cap("biosemi128")
    evoked = mne.EvokedArray(np.zeros((128, 2)), info)
    with pytest.warns(RuntimeWarning, match="number 3 of bank C.*nearest.*'D19'"):
        apply_laplacian(evoked, "C3")
    with pytest.raises(ValueError, match="nearest to that site is 'A1'"):
        apply_laplacian(evoked, "Cz")
    with pytest.raises(ValueError, match="Name the cap with montage"):
        apply_laplacian(evoked.set_montage(None), "A1")


def test_egi_calls_its_vertex_by_the_last_number():
    positions = read_montage("GSN-HydroCel-129")
    assert (match_positions(positions, ["E129"])["E129"] == positions["Cz"]).all()
