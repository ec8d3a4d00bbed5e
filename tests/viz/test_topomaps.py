import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_mrcp.viz import plot_topographies

GAINS = {"C3": 3.0, "C4": 1.0, "CZ": 2.0, "P3": -0.5, "PZ": 1.5}


def person(size, names=tuple(GAINS)):
    """Give a ramp of -1 µV/s from -3 s, times a size and each channel's gain."""
    ramp = -1e-6 * size * np.arange(101) / 20
    data = np.outer([GAINS[name.upper()] for name in names], ramp)
    return mne.EvokedArray(data, mne.create_info(list(names), 20, "eeg"), tmin=-3)


def test_maps_by_condition_and_their_difference(monkeypatch):
    drawn, draw = {}, mne.viz.plot_topomap

    def record(values, info, axes, **options):
        drawn[axes] = dict(zip(info.ch_names, values, strict=True))
        return draw(values, info, axes=axes, **options)

    monkeypatch.setattr(mne.viz, "plot_topomap", record)
    reordered = person(3, ["Pz", "P3", "Cz", "C4", "C3"])
    plot_topographies({"free": [person(1), reordered], "cued": person(5)})
    found = {ax.get_title(): [own[n] for n in GAINS] for ax, own in drawn.items()}
    assert len(found) == 6
    for window, middle in (("early", 1.675), ("late", 2.675)):
        for name, size in (("free", 2), ("cued", 5), ("cued − free", 3)):
            expected = -middle * size * np.array([*GAINS.values()])
            assert_allclose(found[f"{window}\n{name}"], expected)


@pytest.mark.filterwarnings("ignore:The data covers")
def test_what_cannot_be_mapped():
    short = person(1).crop(-1)
    with pytest.raises(ValueError, match="early window.*own windows"):
        plot_topographies(short)
    assert plot_topographies(short, windows={"m": (0, 1)}).axes[0].get_title() == "m"
    with pytest.raises(ValueError, match="four good electrodes"):
        plot_topographies(person(1, ["Cz"]))
