import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_mrcp.datasets import load_dorsiflexion, load_dorsiflexion_average
from mne_mrcp.preprocessing import apply_laplacian, make_mrcp_epochs
from mne_mrcp.preprocessing._record import describe_drops
from mne_mrcp.simulation import simulate_raw


def quiet(**options):
    defaults = {"ch_names": ["Cz", "Pz"], "n_movements": 10, "sfreq": 100}
    defaults |= {"noise_rms": 1e-7, "alpha_rms": 0, "blinks_per_min": 0, "jitter": 0}
    return simulate_raw(**defaults | options)


def test_the_mrcp_survives_offset_and_drift():
    raw, truth = quiet(n_movements=40)
    before = raw.copy()
    epochs = make_mrcp_epochs(raw, "movement")
    true = truth.mrcps["planned"].waveform(epochs.times)
    assert epochs.ch_names == ["Cz", "Pz"] and len(epochs) == 40
    assert (epochs.info["highpass"], epochs.info["lowpass"]) == (0.05, 5)
    assert_allclose(epochs.average().data[0], true, atol=0.07 * np.ptp(true))
    assert raw == before and raw.info["highpass"] == 0


def test_the_filter_is_mnes_butterworth_away_from_the_ends():
    raw, _ = quiet(n_movements=30, drift=0, noise_rms=5e-6)
    ours = make_mrcp_epochs(raw, "movement")[10:20]
    design = {"order": 2, "ftype": "butter"}
    for band in ((0.05, None), (None, 5)):
        raw.filter(*band, method="iir", iir_params=design)
    theirs = mne.Epochs(raw, ours.events, None, -3, 3, (None, -2.5), picks="eeg")
    assert_allclose(ours.get_data(), theirs.get_data(), atol=1e-9)


@pytest.mark.parametrize("meas_date", [None, 1.7e9])
def test_each_drop_has_its_reason_and_spreads_no_further(meas_date):
    raw, truth = quiet(drift=0)
    raw.set_meas_date(meas_date)
    at = np.round(truth.onsets * 100).astype(int)
    raw[0, at[2]] = np.nan
    raw[1, at[4] : at[4] + 30] = 4e-4
    raw[0, at[6] : at[6] + 100] = np.arange(100)
    raw.annotations.append(truth.onsets[6], 1, "BAD_cable")
    raw[0, at[8] : at[8] + 200] = 0.1
    raw.crop(8)
    with pytest.warns(RuntimeWarning, match="'Cz' is NaN or infinite at"):
        epochs = make_mrcp_epochs(raw, "movement")
    assert epochs.selection.tolist() == [1, 3, 5, 7, 9]
    assert epochs.events[:, 0].tolist() == at[1::2].tolist()
    assert np.abs(epochs.get_data()).max() < 30e-6
    assert describe_drops(epochs) == (
        "Kept 5 of 10 epochs. Dropped: 1 too near an end; 1 BAD_nan; 1 far noisier "
        "than the others; 1 BAD_cable; 1 BAD_flat."
    )


def test_every_step_can_be_left_out():
    raw, truth = quiet()
    off = dict.fromkeys(["l_freq", "h_freq", "baseline", "reject"])
    at = round(truth.onsets[0] * 100)
    first = make_mrcp_epochs(raw, "movement", **off).get_data()[0]
    assert (first == raw.get_data("eeg", at - 300, at + 301)).all()


def test_no_filter_crosses_a_join():
    runs = [quiet(random_state=seed)[0] for seed in (1, 2)]
    apart = np.concatenate([make_mrcp_epochs(r, "movement").get_data() for r in runs])
    runs[1].reorder_channels(runs[1].ch_names[::-1])
    for events in ("movement", [mne.events_from_annotations(r)[0] for r in runs]):
        assert_allclose(make_mrcp_epochs(runs, events).get_data(), apart, atol=1e-12)
    runs[1].reorder_channels(runs[0].ch_names)
    joined = make_mrcp_epochs(mne.concatenate_raws(runs), "movement")
    assert_allclose(joined.get_data(), apart, atol=1e-12)


def test_conditions_keep_their_names_and_codes():
    raw, truth = quiet(emergency=0.3)
    epochs = make_mrcp_epochs(raw, ["planned", "emergency"])
    assert len(epochs["emergency"]) == truth.kinds.count("emergency") == 3
    events = epochs.events * [1, 1, 7]
    assert (make_mrcp_epochs(raw, events).events == events).all()


def test_doubled_events_and_flat_channels_are_reported():
    raw, _ = quiet()
    events = mne.events_from_annotations(raw)[0][[0, 1, 1, 2]]
    with pytest.warns(RuntimeWarning, match="same sample"):
        assert len(make_mrcp_epochs(raw, events)) == 3
    raw[1, :] = 0
    with pytest.warns(RuntimeWarning, match="'Pz' is flat"):
        assert np.isfinite(make_mrcp_epochs(raw, "movement").get_data()).all()


def test_microvolts_stored_as_volts():
    raw = quiet()[0].apply_function(lambda x: x * 1e6)
    with (
        pytest.warns(RuntimeWarning, match="microvolts"),
        pytest.raises(ValueError, match="no EEG does"),
    ):
        make_mrcp_epochs(raw, "movement")
    with pytest.raises(ValueError, match="reject"):
        make_mrcp_epochs(raw, "movement", reject=125)


def test_the_real_recording_gives_the_authors_average(data_dir):
    epochs = make_mrcp_epochs(load_dorsiflexion(path=data_dir), "movement")
    evoked = apply_laplacian(epochs).average()
    theirs = load_dorsiflexion_average(path=data_dir)
    assert np.corrcoef(evoked.data[0, 1:], theirs.data[0])[0, 1] >= 0.99
    assert evoked.fit_mrcp().pn_time == pytest.approx(0.092, abs=0.04)
    stored = load_dorsiflexion(polarity="stored", path=data_dir)
    with pytest.warns(RuntimeWarning, match="inverted_polarity"):
        apply_laplacian(make_mrcp_epochs(stored, "movement")).fit_mrcp()
