import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mne_mrcp.labeling import ManualLabels, read_manual_labels
from mne_mrcp.labeling._manual import write_manual_labels
from mne_mrcp.simulation import SimulatedMRCP

LABELS = ManualLabels(bp1_onset=-1.8, bp2_onset=-0.5, pn_time=0.05, decision="accepted")
CLEAN = "bp1_onset,bp2_onset,pn_time,decision\n-1.8,-0.5,0.05,accepted\n"


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("manual") / "fit_manual.tsv"


def test_features_are_read_from_the_signal():
    truth, info = SimulatedMRCP(), mne.create_info(["Cz"], 100.0, "eeg")
    wave = truth.waveform(np.arange(-300, 301) / 100)
    fit = mne.EvokedArray(wave[None], info, -3).fit_mrcp()
    table = LABELS.compare(fit).set_index("feature")
    scale = np.where(table["unit"] == "s", 1, 1e6)
    expected = [getattr(truth, name) for name in table.index] * scale
    assert_allclose(table["manual"], expected, atol=1e-9)
    assert_allclose(table["automatic"], fit.to_data_frame()["value"])
    other = ManualLabels(bp1_onset=-4, bp2_onset=-1, pn_time=0, waveform="w0")
    with (
        pytest.warns(RuntimeWarning, match="another waveform"),
        pytest.raises(ValueError, match="outside the waveform"),
    ):
        other.compare(fit)


def test_round_trip_and_sample(path, samples):
    write_manual_labels(path, LABELS)
    assert (
        read_manual_labels(path)
        == read_manual_labels(path.with_name("fit.json"))
        == LABELS
    )
    found = read_manual_labels(samples / "manual_labels_v1.tsv")
    assert (found.bp1_onset, found.pn_time, found.decision) == (-1.8, 0.05, "accepted")


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.replace(",", ";").replace(".", ",").encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        f"My labels\n\n{CLEAN.upper()}\n,,,\n".encode(),
        b"BP1 onset (ms),BP2 onset (ms),PN time (ms),Decision\n-1800,-500,50,Accepted",
    ],
)
def test_ordinary_files(path, content):
    path.write_bytes(content)
    assert read_manual_labels(path) == LABELS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("-1.8", "-1800"), r"bp1_onset \(ms\)"),
        (CLEAN.replace("-1.8", "-0.2"), "line 2: bp2_onset must be above"),
        (CLEAN.replace("accepted", "ok"), "decision must be one of"),
        (CLEAN.replace("decision", "desicion"), "no column 'decision'"),
        (CLEAN + CLEAN.split()[1], "one row"),
        ("bp1_onset,version\n1,2", "Upgrade"),
        (CLEAN + " " * 100_000, "over the limit"),
    ],
    ids=range(7),
)
def test_bad_files(path, text, message):
    path.write_text(text)
    with pytest.raises(ValueError, match=message):
        read_manual_labels(path)


@given(st.integers(0, len(CLEAN)), st.integers(0, 4), st.binary(max_size=4))
def test_fuzz(path, start, length, junk):
    path.write_bytes(CLEAN.encode()[:start] + junk + CLEAN.encode()[start + length :])
    try:
        found = read_manual_labels(path)
    except ValueError as error:
        assert path.name in str(error)
    else:
        names = ("bp1_onset", "bp2_onset", "pn_time", "decision")
        assert sum(getattr(found, n) != getattr(LABELS, n) for n in names) <= 1
