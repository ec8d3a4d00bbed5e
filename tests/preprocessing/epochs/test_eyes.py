"""Ocular correction, on simulated eyes and on people's own blinks."""

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import find_peaks

from mne_mrcp.labeling import assess_premovement
from mne_mrcp.measures import back_average, compute_lrp, measure_mrcp
from mne_mrcp.preprocessing import apply_laplacian, make_mrcp_epochs, prepare_trials
from mne_mrcp.simulation import SimulatedMRCP

pytestmark = pytest.mark.filterwarnings("ignore:The fit is flagged")
NAMES = ["Fp1", "Fp2", "F7", "F8", "F3", "Fz", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4"]
BLINK = np.array([1, 1, 0.45, 0.45, 0.45, 0.45, 0.45, 0.2, 0.2, 0.2, 0.1, 0.1, 0.1])
GAZE = np.array([0.5, -0.5, 1, -1, 0.3, 0, -0.3, 0.15, 0, -0.15, 0.05, 0, -0.05])
MRCP = np.array([0.1, 0.1, 0.1, 0.1, 0.3, 0.5, 0.3, 0.5, 1, 0.5, 0.3, 0.5, 0.3])
SFREQ, WAVE = 50, SimulatedMRCP()


def recording(seed=0, blink=0.0, mrcp=0.0, gaze=0.0):
    """Give 40 movements, each with a blink just before it and a look to its side."""
    rng = np.random.default_rng(seed)
    onsets = np.round(rng.uniform(6, 9, 40).cumsum(), 1)
    t = np.arange(0, onsets[-1] + 5, 1 / SFREQ)
    spectrum = np.fft.rfft(rng.normal(size=(len(NAMES), t.size)))
    data = np.fft.irfft(spectrum / np.fft.rfftfreq(t.size, 1 / SFREQ).clip(0.1) ** 0.5)
    data, t = data * 3e-6 / data.std(), t[: data.shape[1]]
    lags, sides = t - onsets[:, None], np.tile([1, -1], 20)
    data += blink * np.outer(
        BLINK, np.exp(-0.5 * ((lags + 0.15) / 0.1) ** 2).sum(axis=0)
    )
    data += mrcp * np.outer(MRCP, WAVE.waveform(lags).sum(axis=0))
    looks = np.abs(lags - rng.uniform(-0.2, 0.2, (40, 1))) < 0.7
    data += gaze * np.outer(GAZE, sides @ looks)
    raw = mne.io.RawArray(data, mne.create_info(NAMES, SFREQ, "eeg"))
    kinds = np.where(sides > 0, "move/left", "move/right")
    return raw.set_annotations(mne.Annotations(onsets, 0, kinds))


def by_mne(raw):
    events, event_id = mne.events_from_annotations(raw)
    return mne.Epochs(raw, events, event_id, -3, 3, (None, -2.5), preload=True)


def test_blinks_before_the_events_make_no_potential():
    raws = [recording(seed, blink=250e-6) for seed in range(8)]
    found = [back_average(raw, "move") for raw in raws]
    assert sum(result.verdict == "present" for result in found) <= 1
    assert "regressed out" in repr(found[0])
    assert assess_premovement(raws[0], "move", correct_eyes=False).verdict == "present"
    assert sum(assess_premovement(r, "move").verdict == "present" for r in raws) <= 1


@pytest.mark.parametrize("cut", [by_mne, lambda raw: make_mrcp_epochs(raw, "move")])
def test_a_potential_under_blinks_keeps_its_size(cut):
    clean, blinking = (cut(recording(mrcp=1, blink=size)) for size in (0, 250e-6))
    before = blinking.get_data()
    expected, fit = clean.fit_mrcp(), blinking.fit_mrcp()
    assert (expected.eyes, fit.eyes, fit.flags) == ("quiet", "corrected", ())
    assert fit.pn_amplitude == pytest.approx(expected.pn_amplitude, rel=0.05)
    late = [
        measure_mrcp(x, "Cz").set_index("measure").value["late_mean"]
        for x in (clean, blinking)
    ]
    assert late[1] == pytest.approx(late[0], rel=0.1)
    assert (blinking.get_data() == before).all()
    assert assess_premovement(blinking).verdict == "present"


def test_channels_that_are_not_picked_show_the_eyes_too():
    raw = recording(mrcp=1, blink=250e-6).drop_channels(["Fp2", "F7", "F8"])
    raw.set_channel_types({"Fp1": "eog"}).rename_channels({"Fp1": "VEOG"})
    for epochs in (
        make_mrcp_epochs(raw, "move", picks="Cz"),
        prepare_trials(raw, "move", picks="laplacian")[0],
        prepare_trials(by_mne(raw))[0],
    ):
        assert "VEOG" not in epochs.ch_names
        wave = epochs.average().get_data("Cz")[0]
        assert wave.min() == pytest.approx(WAVE.pn_amplitude, rel=0.2)


def test_a_faulty_eye_channel_does_not_spoil_the_correction():
    raw = recording(blink=250e-6).set_channel_types({"F7": "eog"})
    noise = np.random.default_rng(1).normal(0, 500e-6, raw.n_times)
    raw.apply_function(lambda x: x + noise, "F7")
    average = make_mrcp_epochs(raw, "move", picks="Cz").average()
    assert np.abs(average.data).max() < 2e-6


def test_eyes_that_cannot_be_removed_are_named():
    blinking = recording(blink=250e-6)
    no_fp = blinking.copy().pick(NAMES[4:])
    with pytest.warns(RuntimeWarning, match="Eye movements are locked"):
        found = back_average(no_fp, "move")
    assert found.verdict == "inconclusive" and "Eye movements" in repr(found)
    for inst in (
        by_mne(blinking).average(),
        apply_laplacian(prepare_trials(no_fp, "move")[0]),
    ):
        assert inst.fit_mrcp().flags[0] == "eyes_locked"
    assert "eyes_locked" in by_mne(blinking).fit_mrcp(method="bsr").flags
    with pytest.warns(RuntimeWarning, match="eyes .* at 'Cz'"):
        assert "eyes" in measure_mrcp(by_mne(blinking).average(), "Cz").note[0]
    blind = blinking.pick(NAMES[7:])
    for result in (by_mne(blind).fit_mrcp(), assess_premovement(blind, "move")):
        assert result.eyes == "unchecked" and "could not be checked" in repr(result)


def test_a_look_to_the_responding_side_makes_no_lrp():
    epochs = by_mne(recording(gaze=60e-6, blink=100e-6))
    sides = epochs["left"], epochs["right"]
    spoilt = np.abs(compute_lrp(*sides, correct_eyes=False).data).max()
    assert spoilt > 15e-6 and np.abs(compute_lrp(*sides).data).max() < 0.2 * spoilt
    with pytest.warns(RuntimeWarning, match="eyes .* at 'C3-C4'"):
        compute_lrp(*(side.average() for side in sides))


@settings(max_examples=4)
@given(st.permutations(NAMES), st.sampled_from(["average", ["P3", "P4"]]))
def test_order_and_reference_leave_the_corrected_laplacian(order, reference):
    raw = recording(mrcp=1, blink=250e-6)
    other = raw.copy().reorder_channels(order).set_eeg_reference(reference)
    waves = [
        apply_laplacian(prepare_trials(x, "move")[0]).average().data
        for x in (raw, other)
    ]
    assert_allclose(*waves, atol=1e-9)


def test_a_persons_own_blinks_leave_the_laplacian(data_dir):
    files = sorted((data_dir / "eegmmidb").glob("S001*.edf"))[1:]
    raws = [mne.io.read_raw_edf(path, preload=True) for path in files]
    for raw in raws:
        frontal = raw.copy().pick("Fp1.").filter(0.5, 10).get_data()[0]
        peaks = find_peaks(frontal, 100e-6, distance=5.1 * 160)[0]
        raw.set_annotations(mne.Annotations(peaks / 160, 0, "blink"))
    sizes = []
    for on in (False, True):
        epochs, _ = prepare_trials(
            raws, "blink", correct_eyes=on, baseline=(-0.5, -0.3)
        )
        sizes.append(apply_laplacian(epochs).get_data(tmin=-0.05, tmax=0.05).mean())
    assert sizes[0] < -8e-6 and abs(sizes[1]) < 0.25 * abs(sizes[0])
