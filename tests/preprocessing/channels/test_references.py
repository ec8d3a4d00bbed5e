"""However a file names, types and references its electrodes, the Laplacian is one."""

from itertools import pairwise

import mne
import pytest
from numpy.testing import assert_allclose

from mne_mrcp.commands import main
from mne_mrcp.labeling import assess_premovement
from mne_mrcp.preprocessing import apply_laplacian, prepare_trials
from mne_mrcp.simulation import simulate_raw

RAW = simulate_raw(n_movements=8, sfreq=100)[0].pick("eeg")
SITES = RAW.ch_names
AT = dict(zip(SITES, RAW.get_data(), strict=True))
AT |= {"A1": AT["Cz"][::-1], "A2": AT["C3"][::-1], "O2": -AT["F3"]}
EARS = [(site, "A2" if site.endswith("4") else "A1") for site in SITES]


def montage(pairs, types="eeg", names=None):
    data = [AT[active] - AT.get(reference, 0) for active, reference in pairs]
    names = names or ["-".join(filter(None, pair)) for pair in pairs]
    raw = mne.io.RawArray(data, mne.create_info(names, 100, types))
    return raw.set_annotations(RAW.annotations)


def laplacian(raw):
    options = {"correct_eyes": False, "find_bads": False, "reject": None}
    epochs, record = prepare_trials(raw, events="movement", **options)
    return apply_laplacian(epochs).get_data()[:, 0], record


@pytest.mark.parametrize(
    ("pairs", "reference"),
    [
        ([*EARS, ("A1", "A2")], "A1"),
        ([*EARS, ("A1", "REF"), ("A2", "REF")], "A1"),
        ([*EARS, ("Cz", "A2")], "A1"),
        ([*pairwise([*SITES, "O2"]), (SITES[0], SITES[4])], "O2"),
        ([(site, "Cz") for site in [*SITES, "O2"] if site != "Cz"], "O2"),
    ],
)
def test_linked_references_are_made_common(pairs, reference):
    found, record = laplacian(montage(pairs))
    assert_allclose(found, laplacian(RAW)[0], atol=1e-12)
    assert record.runs[0].reference == reference


def test_unlinked_references_are_never_combined(tmp_path, capsys):
    raw = montage(EARS)
    for call in (
        lambda: laplacian(raw),
        lambda: assess_premovement(raw, "movement", neighbors="large"),
        lambda: apply_laplacian(mne.EvokedArray(raw.get_data()[:, :9], raw.info)),
    ):
        with pytest.raises(ValueError, match="different references.*referential"):
            call()
    raw.save(path := tmp_path / "x_raw.fif")
    main(["label", str(path), "--events", "movement", "--laplacian", "none"])
    said = capsys.readouterr()
    assert "'C4-A2'" in said.err and "MRCP at Cz-A1" in said.out
    banana = [*pairwise(["F3", "C3", "P3"]), *pairwise(["Fz", "Cz", "Pz"])]
    with pytest.raises(ValueError, match="referential montage"):
        prepare_trials(montage(banana), events="movement", center="Cz")


def test_misc_electrodes_and_numbered_names_are_eeg():
    pairs = [(site, "") for site in SITES]
    types = ["misc" if site.endswith("z") else "eeg" for site in SITES]
    numbered = [f"{number} {site}" for number, site in enumerate(SITES, 1)]
    for raw in (montage(pairs, types), montage(pairs, names=numbered)):
        assert_allclose(laplacian(raw)[0], laplacian(RAW)[0], atol=1e-12)


def test_a_force_plate_is_no_electrode():
    names = ["C3", "Cz", "C4", "Fx", "Fy", "Fz"]
    raw = montage([(site, "") for site in SITES[:6]], ["eeg"] * 3 + ["misc"] * 3, names)
    epochs, _ = prepare_trials(raw, events="movement", neighbors=None)
    assert epochs.ch_names == names[:3]
