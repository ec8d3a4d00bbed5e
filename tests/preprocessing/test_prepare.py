"""prepare_trials, against the same steps done with MNE, or a clean recording."""

import pickle

import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mne_mrcp.preprocessing import (
    apply_laplacian,
    find_emg_onsets,
    make_mrcp_epochs,
    prepare_trials,
)
from mne_mrcp.simulation import simulate_raw

NAMES = ["Fp1", "F3", "Fz", "F4", "T7", "C3", "Cz", "C4", "T8", "P3", "Pz", "P4", "O1"]
RING = ["F3", "Fz", "F4", "C3", "C4", "P3", "Pz", "P4"]
SMALL = {"n_movements": 10, "sfreq": 125, "noise_rms": 3e-6, "blinks_per_min": 0}
RAW, TRUTH = simulate_raw(ch_names=NAMES, **SMALL)
AT = np.round(TRUTH.onsets * 125).astype(int)


@pytest.fixture
def raw():
    return RAW.copy()


def same(one, other, atol=1e-12):
    assert one.ch_names == other.ch_names
    assert_allclose(one.get_data(), other.get_data(), atol=atol)


def by_mne(raw):
    """The whole way with MNE alone, but for our zero-phase filter."""
    raw = raw.copy().pick("eeg")
    events = mne.events_from_annotations(raw)[0]
    return mne.Epochs(raw, events, None, -3, 3, (None, -2.5), preload=True)


def unfiltered(raw, **options):
    return prepare_trials(raw, "movement", l_freq=None, h_freq=None, **options)[0]


def test_it_keeps_every_eeg_channel_and_leaves_its_input(raw):
    epochs, record = prepare_trials(raw, emg="TA")
    same(epochs, make_mrcp_epochs(raw, find_emg_onsets(raw)))
    same(unfiltered(raw), by_mne(raw))
    assert isinstance(epochs, mne.Epochs) and epochs.ch_names == NAMES
    assert raw == RAW and raw.info["bads"] == []
    assert (record.n_found, record.n_kept) == (10, 10)
    assert record.runs[0].judges == ["Cz", *RING]
    assert "10 movements, from EMG channel TA" in str(
        pickle.loads(pickle.dumps(record))
    )


def test_a_file_need_not_be_loaded(raw, tmp_path, monkeypatch):
    raw.info["bads"] = ["C3"]
    raw.crop(2).save(tmp_path / "x_raw.fif", fmt="double")
    whole = prepare_trials(raw, "movement", reference="average")[0]
    monkeypatch.setattr(
        "mne_mrcp.preprocessing.channels._mixing._BLOCK", 3 * raw.n_times
    )
    monkeypatch.setattr("mne_mrcp.preprocessing.channels._mixing._PIECE", 20_000)
    lazy = mne.io.read_raw(tmp_path / "x_raw.fif")
    same(prepare_trials(lazy, "movement", reference="average")[0], whole)
    assert not lazy.preload


def test_metadata_of_runs_follows_the_kept_trials(raw):
    other, truth = simulate_raw(ch_names=NAMES, random_state=1, **SMALL)
    raw.annotations.append(TRUTH.onsets[2] + 1, 0.5, "BAD_cough")
    other.annotations.append(truth.onsets[4] + 3.5, 0, "boundary")
    epochs, record = prepare_trials([raw.crop(2), other], emg="TA")
    table = epochs.metadata
    assert list(table) == ["onset", "run", "interval", "duration"]
    assert table["run"].tolist() == [1] * 9 + [2] * 10
    onsets = np.r_[np.delete(TRUTH.onsets, 2) - 2, truth.onsets]
    assert_allclose(table["onset"], onsets, atol=0.1)
    # Unknown for the first of a run, and where a movement could have been missed.
    intervals = np.r_[np.nan, np.diff(TRUTH.onsets), np.nan, np.diff(truth.onsets)]
    intervals[[3, 15]] = np.nan
    assert_allclose(table["interval"], np.delete(intervals, 2), atol=0.1)
    assert table["duration"].between(0.25, 0.7).all()  # simulated: 0.35 to 0.6 s
    assert record.dropped == "1 BAD_cough" and "Run 2: 10 movements" in str(record)
    marked = prepare_trials(raw, "movement")[0].metadata
    assert marked["interval"].iloc[2] == pytest.approx(
        np.diff(TRUTH.onsets)[2], abs=1e-3
    )
    assert marked["duration"].isna().all()


def test_only_the_ring_rejects_unless_there_is_no_centre(raw):
    for name, at in (("Fp1", AT[1]), ("C3", AT[4])):
        raw[NAMES.index(name), at : at + 60] = raw[name, at : at + 60][0] + 4e-4
    assert prepare_trials(raw, "movement")[0].drop_log[4] == ("OUTLIER",)
    assert prepare_trials(raw, "movement", reject=125e-6)[0].drop_log[4] == ("C3",)
    kept = [
        len(prepare_trials(raw, "movement", reject=125e-6, **options)[0])
        for options in ({}, {"center": None}, {"neighbors": None})
    ]
    assert kept == [9, 8, 10]


def test_a_bad_channel_is_named_and_interpolated_as_mne_does(raw):
    raw.set_montage("easycap-M1")
    marked = raw.copy()
    marked.info["bads"] = ["C3", "O1"]
    noise = 3e-3 * np.random.default_rng(0).normal(size=raw.n_times)
    raw.apply_function(lambda x: x + noise, "C3")
    raw[NAMES.index("O1"), AT[3]] = np.nan  # outside the ring, it costs no trial
    with pytest.warns(RuntimeWarning, match=r"bad channels: C3 \(noisy\)\.$"):
        epochs, record = prepare_trials(raw, "movement")
    assert record.runs[0].bads == {"C3": "noisy", "O1": "NaN"}
    assert record.runs[0].interpolated == ["C3", "O1"] and epochs.info["bads"] == []
    expected = make_mrcp_epochs(
        marked.interpolate_bads(origin=(0, 0, 0.04)), "movement"
    )
    same(epochs, expected, atol=1e-10)
    with pytest.warns(RuntimeWarning, match="C3"):
        epochs, _ = prepare_trials(raw, "movement", interpolate=False)
    assert epochs.info["bads"] == ["C3", "O1"] and len(epochs) == 10


@settings(max_examples=10)
@given(st.sets(st.sampled_from(NAMES), min_size=1), st.booleans())
def test_picks_never_change_a_value(picks, applied):
    raw = RAW.copy().set_eeg_reference(projection=True)
    expected = by_mne(raw).pick(sorted(picks))
    if applied:
        raw.apply_proj()
    same(unfiltered(raw, picks=sorted(picks), reject=None), expected)
    off = dict.fromkeys(["l_freq", "h_freq", "reject"])
    found = make_mrcp_epochs(raw, "movement", picks=sorted(picks), **off)
    same(found, expected)
    assert_allclose(
        found.average().apply_proj().data, expected.get_data().mean(0), atol=1e-12
    )


def test_the_reference_is_restored_and_changed(raw):
    clean = apply_laplacian(prepare_trials(raw, "movement")[0])
    stored = raw.copy().set_eeg_reference(["Cz"])
    absent = stored.copy().drop_channels("Cz")
    with pytest.raises(ValueError, match="reference.*restore_reference"):
        prepare_trials(absent, "movement", center="Cz")
    for inst in (absent, stored):
        epochs, _ = prepare_trials(inst, "movement", restore_reference="Cz")
        same(apply_laplacian(epochs), clean)
    with pytest.warns(RuntimeWarning, match="'Cz' is zero throughout"):
        same(apply_laplacian(prepare_trials(stored, "movement")[0]), clean)
    for new in ("average", ["T7", "T8"]):
        found = unfiltered(absent, restore_reference="Cz", reference=new)
        same(found.reorder_channels(NAMES), by_mne(raw.copy().set_eeg_reference(new)))
    with pytest.raises(ValueError, match="average as its reference.*no longer zero"):
        prepare_trials(absent.set_eeg_reference(), "movement", restore_reference="Cz")


def test_a_flat_neighbour_is_the_reference_or_dead_as_the_others_show(raw):
    clean = apply_laplacian(prepare_trials(raw, "movement")[0])
    with pytest.warns(RuntimeWarning, match="'Fz' is zero throughout.*the reference"):
        epochs, _ = prepare_trials(raw.copy().set_eeg_reference(["Fz"]), "movement")
    same(apply_laplacian(epochs), clean)
    for level in (0, 1e-7):
        raw[NAMES.index("C3"), :] = np.random.default_rng(0).normal(
            0, level, raw.n_times
        )
        with pytest.warns(RuntimeWarning, match=r"C3 \(flat\)"):
            assert prepare_trials(raw, "movement")[1].runs[0].interpolated == ["C3"]


def test_a_linked_reference_is_never_interpolated_or_undone(raw):
    ears = ["T7", "T8"]
    found = unfiltered(raw.copy().set_eeg_reference(["T7"]), reference=ears)
    same(found, by_mne(raw.copy().set_eeg_reference(ears)))
    with pytest.raises(ValueError, match="'T8' is bad"):
        prepare_trials(raw, "movement", reference=ears, bads="T8")
    raw.drop_channels("Cz").set_eeg_reference(ears)
    with pytest.raises(ValueError, match="T7 and T8 as its reference"):
        prepare_trials(raw, "movement", restore_reference="Cz")


def as_eeg(raw, name):
    raw.set_channel_types({"TA": "eeg"}, on_unit_change="ignore")
    return raw.rename_channels({"TA": name})


@pytest.mark.filterwarnings("ignore:'Wade' has the type EEG")
@pytest.mark.parametrize("name", ["TA", "EXG3", "Wade", "O2"])
def test_a_muscle_typed_eeg_reaches_no_reference(raw, name):
    expected = prepare_trials(raw, "movement", reference="average")[0]
    options = {"reference": "average", "interpolate": False}
    epochs, record = prepare_trials(as_eeg(raw, name), "movement", **options)
    same(epochs.pick(NAMES), expected)
    assert name in str(record)


def test_a_sensor_on_a_numbered_cap_is_found_by_its_signal(raw):
    raw.pick("eeg").rename_channels({n: f"Ch{i}" for i, n in enumerate(NAMES, 1)})
    for at in AT:
        raw[0, at : at + 125] = raw[0, at : at + 125][0] + 5e-4 * np.hanning(125)
    with pytest.warns(RuntimeWarning) as caught:
        epochs, record = prepare_trials(raw, "movement")
    assert record.runs[0].bads == {"Ch1": "a sensor"} and len(epochs) == 10
    assert "Name the cap with montage" in str(caught[-1].message)


def test_misc_electrodes_get_every_step(raw):
    raw[NAMES.index("Cz"), AT[4] : AT[4] + 60] = raw["Cz", AT[4]][0] + 4e-4
    expected = prepare_trials(raw, "movement", neighbors=None)[0]
    for names in (NAMES, ["Cz"]):
        misc = raw.copy().set_channel_types(
            dict.fromkeys(names, "misc"), on_unit_change="ignore"
        )
        same(prepare_trials(misc, "movement", center="Cz", neighbors=None)[0], expected)
    assert len(expected) == 9


def test_renaming_and_the_cables_of_a_biosemi_cap():
    names = mne.channels.make_standard_montage("biosemi32").ch_names
    raw, _ = simulate_raw(ch_names=names, **SMALL)
    expected = prepare_trials(raw, emg="TA")[0]
    raw.rename_channels({n: f"A{i}" for i, n in enumerate(names, 1)} | {"TA": "EXG1"})
    same(
        prepare_trials(raw, emg="TA", rename={"exg1": "TA"}, montage="biosemi32")[0],
        expected,
    )
    for options, message in (
        ({"montage": "biosemi16"}, "has no electrodes 'A17'"),
        ({"montage": "easycap-M1"}, "places only [0-2] of 32"),
        ({"montage": "mycap"}, "is no file"),
        ({"rename": {"X": "Y"}}, "rename names 'X'"),
        ({"rename": {"A1": "A2"}}, "two channels are called 'A2'"),
    ):
        with pytest.raises(ValueError, match=message):
            prepare_trials(raw, "movement", **options)


def test_resampling_keeps_values_and_metadata():
    raw, _ = simulate_raw(n_movements=4, sfreq=500)
    fast, slow = (prepare_trials(raw, "movement", max_sfreq=r)[0] for r in (None, 100))
    assert_allclose(slow.get_data(), fast.get_data()[..., ::5], atol=1e-15)
    pd.testing.assert_frame_equal(slow.metadata, fast.metadata)
    assert slow.baseline == fast.baseline and slow.info["sfreq"] == 100


def test_a_colleagues_epochs_get_only_what_is_asked_for(raw):
    theirs = by_mne(raw.set_montage("easycap-M1")).apply_baseline((None, 0))
    theirs.metadata = pd.DataFrame({"hand": list("LR" * 5)})
    theirs.drop([1])
    before = theirs.copy()
    epochs, record = prepare_trials(theirs)
    same(epochs, theirs)
    assert epochs.baseline == theirs.baseline and record.dropped == "1 USER"
    assert list(epochs.metadata) == ["hand", "onset", "run", "interval", "duration"]
    assert_allclose(epochs.metadata["onset"], np.delete(TRUTH.onsets, 1))
    epochs, _ = prepare_trials(theirs, bads="C3", baseline=(None, -2.5), tmax=2)
    expected = theirs.copy().crop(None, 2).apply_baseline((None, -2.5))
    expected.info["bads"] = ["C3"]
    same(epochs, expected.interpolate_bads(origin=(0, 0, 0.04)), atol=1e-10)
    assert prepare_trials(theirs, h_freq=5)[0].info["lowpass"] == 5
    same(theirs, before)
    assert list(theirs.metadata) == ["hand"]
    for options in ({"emg": "TA"}, {"l_freq": 0.1}, {"ica": True}, {"offset": 0.0}):
        with pytest.raises(ValueError, match=f"{next(iter(options))} does not apply"):
            prepare_trials(theirs, **options)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"emg": "TA", "events": "movement"}, "one source"),
        ({"events": "movement", "threshold": 4}, "threshold is for emg or sensor"),
        ({"emg": "TA", "direction": "up"}, "direction needs sensor"),
        ({"emg": "TA", "sync": "x"}, "sync needs second_file"),
        ({"events": "movement", "baseline": (-5, -4)}, "within the epoch"),
        ({"events": "movement", "reject": 125}, "reject must be below"),
        ({"events": "movement", "bads": "Cz", "interpolate": False}, "'Cz' is bad"),
        ({"events": "movement", "reference": "M1"}, "restore_reference"),
    ],
)
def test_bad_options(raw, options, message):
    with pytest.raises(ValueError, match=message):
        prepare_trials(raw, **options)
