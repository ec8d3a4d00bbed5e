"""What a study does to each file, against the same steps by hand or a clean file."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_mrcp.preprocessing import apply_laplacian, find_emg_onsets, make_mrcp_epochs
from mne_mrcp.simulation import simulate_raw

EVENTS = {"events": "movement"}


def waves(study):
    return [1e6 * fit.data for fit in study.fits.values()]


def spoil(raw, name, function):
    return raw.copy().apply_function(function, name)


@pytest.mark.filterwarnings("ignore:The fit is flagged")
def test_pooled_runs_equal_the_steps_by_hand(run, listed, raw):
    other = simulate_raw(n_movements=7, sfreq=125, random_state=1)[0].crop(3)
    study = run(
        listed(raw, other, session=1),
        labels={"method": "bayes"},
        laplacian={"denoise": False},
    )
    parts = [
        apply_laplacian(make_mrcp_epochs(r, find_emg_onsets(r))) for r in (raw, other)
    ]
    pooled = mne.EpochsArray(np.concatenate(parts), parts[0].info, tmin=-3)
    expected = pooled.fit_mrcp(method="bayes").to_data_frame()
    columns = ["value", "ci_low", "ci_high"]
    assert_allclose(study.features[columns], expected[columns], atol=1e-6)
    assert study.runs["trials_kept"].tolist() == [12, 7]
    assert set(study.features["trials_kept"]) == {19}


def test_spelling_order_reference_and_crop_change_nothing(run, listed, raw):
    renamed = raw.copy().reorder_channels(raw.ch_names[::-1])
    renamed.rename_channels(
        {name: f"EEG {name.upper()}-REF" for name in raw.ch_names[:9]}
    )
    projected = raw.copy().set_eeg_reference(projection=True)
    study = run(listed(raw, renamed, projected), onsets=EVENTS)
    for wave in waves(study)[1:]:
        assert_allclose(wave, waves(study)[0], atol=1e-4)
    (warning,) = [text for text in study.warnings if "differ" in text]
    assert "reference" in warning and "AVERAGE in 'p, 3'" in warning


def test_onsets_from_a_table_and_conditions_from_events(run, listed, raw, tmp_path):
    onsets = "\n".join(f"{1000 * time:.0f}" for time in raw.annotations.onset)
    (tmp_path / "on.csv").write_text(f"Onset (ms)\n{onsets}")
    study = run(
        listed(raw, raw, onsets=["", "on.csv"]), onsets=EVENTS | {"events": []}, out="a"
    )
    assert study.runs["onsets"].tolist() == ["EMG channel TA", "table"]
    raw.set_annotations(
        mne.Annotations(raw.annotations.onset, 0, ["R"] * 7 + ["L"] * 5)
    )
    split = run(listed(raw), onsets={"events": {"right": "R", "left": "L"}})
    assert {key[2]: fit.n_trials for key, fit in split.fits.items()} == {
        "left": 5,
        "right": 7,
    }
    assert_allclose(np.average(waves(split), 0, [5, 7]), waves(study)[1], atol=1e-6)


def test_bad_channels_are_found_and_interpolated(run, listed, raw):
    noise = 3e-3 * np.random.default_rng(0).normal(size=raw.n_times)
    noisy = spoil(raw, "C3", lambda x: x + noise)
    dead = [spoil(raw, "C3", lambda x, v=v: x * v) for v in (0, np.nan)]
    table = listed(raw, noisy, *dead, raw, bads=[""] * 4 + ["c3"])
    study = run(table, onsets=EVENTS)
    assert study.runs["bads"].tolist() == [
        "",
        "C3 (noisy)",
        *["C3 (flat)"] * 2,
        "C3 (marked)",
    ]
    assert study.runs["interpolated"].tolist() == ["", *["C3"] * 4]
    clean, *mended = waves(study)
    assert_allclose(mended, [mended[-1]] * 4, atol=1e-6)
    assert 0 < np.abs(mended[0] - clean).max() < 0.1 * np.ptp(clean)

    left_out = run(table, onsets=EVENTS, cleaning={"interpolate": False})
    assert (
        "C3" not in left_out.runs["laplacian"][1] and "C3" in left_out.runs["notes"][1]
    )
    assert any("channels of the Laplacian" in text for text in left_out.warnings)


def test_interpolation_is_that_of_mne(run, listed, raw):
    raw.set_montage(mne.channels.make_standard_montage("easycap-M1"))
    raw.info["bads"] = ["C3", "P4"]
    mended = raw.copy().interpolate_bads(origin=(0, 0, 0.04))
    assert_allclose(*waves(run(listed(raw, mended), onsets=EVENTS)), atol=1e-3)


def test_a_flat_centre_is_excluded_unless_it_is_the_reference(run, listed, raw):
    table = listed(raw, raw.copy().set_eeg_reference(["Cz"]))
    study = run(table, onsets=EVENTS)
    row = study.features.iloc[-1]
    assert "center_interpolated" in row["flags"] and row["used"] == "excluded"
    assert "never_bad" in study.runs["notes"][1]
    study = run(table, onsets=EVENTS, cleaning={"never_bad": "Cz"})
    assert_allclose(*waves(study), atol=1e-4)


def test_gaps_and_artefacts_cost_their_trials_only(run, listed, raw):
    at = raw.time_as_index(raw.annotations.onset)
    raw[raw.ch_names.index("Pz"), at[0]] = np.nan
    raw[raw.ch_names.index("Fz"), at[2] : at[2] + 30] = raw["Fz", at[2]][0] + 4e-4
    raw.annotations.append(raw.annotations.onset[5], 0.5, "BAD_cough")
    study = run(listed(raw, raw, bads=["", "C3"]), onsets=EVENTS)
    assert study.runs["trials_dropped"].tolist() == [3, 3]
    assert all(
        word in study.runs["dropped"][1] for word in ("BAD_nan", "noisier", "cough")
    )


def test_ica_removes_blinks_and_keeps_the_mrcp(run, listed):
    options = {"n_movements": 12, "sfreq": 125, "noise_rms": 3e-6}
    clean, blinking = (simulate_raw(blinks_per_min=n, **options)[0] for n in (0, 20))
    common = {"onsets": EVENTS, "laplacian": {"neighbors": "none"}}
    plain = {"correct_eyes": False}
    truth, spoilt = waves(run(listed(clean, blinking), cleaning=plain, **common))
    study = run(listed(blinking), cleaning=plain | {"ica": True}, **common)
    assert study.runs["ica_components"].tolist() == [1]
    assert np.std(waves(study)[0] - truth) < 0.6 * np.std(spoilt - truth)
    assert "ICA" in study.methods
    source = listed(blinking.drop_channels("EOG"))
    study = run(source, "new", cleaning={"ica": True}, **common)
    assert "[cleaning] eog" in study.errors[0]


def test_the_overlap_of_another_condition_is_taken_out(run, listed):
    options = {"n_movements": 80, "sfreq": 100, "noise_rms": 1e-6, "blinks_per_min": 0}
    close, apart = (simulate_raw(interval=x, **options)[0] for x in ((2, 4), (7, 9)))
    for one in (close, apart):
        kinds = np.random.default_rng(0).permutation(["a", "b"] * 40)
        onsets = one.annotations.onset[one.annotations.description == "movement"]
        one.set_annotations(mne.Annotations(onsets, 0, kinds))
    study = run(listed(close, apart), onsets={"events": {"A": "a", "B": "b"}})
    peaks = [wave.min() for wave in waves(study)]
    assert peaks[:2] == pytest.approx(peaks[2:], rel=0.08)
    assert (
        set(study.runs["trials_kept"]) == {40}
        and not study.runs["trials_dropped"].any()
    )
    assert "regression in 2 files" in study.methods


def test_polarity_and_unit(run, listed, raw):
    table = listed(
        raw, spoil(raw, "eeg", lambda x: -x), spoil(raw, "eeg", lambda x: x * 1e6)
    )
    study = run(table, onsets=EVENTS)
    assert study.features["used"][::8].tolist() == ["automatic", "excluded", "failed"]
    assert "no EEG has" in study.errors[0] and "[channels] unit" in study.errors[0]
    flipped = run(table, onsets=EVENTS, cleaning={"invert": True})
    assert_allclose(waves(flipped)[1], waves(study)[0])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda raw: raw.filter(0.5, None), "high-pass"),
        (lambda raw: raw.filter(None, 30), "low-pass"),
        (lambda raw: raw.resample(100), "sampling rate"),
        (lambda raw: raw.drop_channels("P3"), "EEG channels"),
        (lambda raw: raw, "very same trials"),
    ],
)
def test_files_that_differ_are_pooled_with_a_warning(run, listed, raw, change, words):
    study = run(listed(raw, change(raw.copy()), session=1), onsets=EVENTS)
    assert any(words in text for text in study.warnings)
    (fit,) = study.fits.values()
    assert fit.n_trials == 24 and ("high_pass" in fit.flags) == (words == "high-pass")


def test_fast_recordings_are_resampled_unless_that_would_alias(run, listed):
    table = listed(simulate_raw(n_movements=5, sfreq=512)[0])
    slow, full, wide = (
        run(table, onsets=EVENTS, epochs=epochs)
        for epochs in ({}, {"max_sfreq": "none"}, {"h_freq": 70})
    )
    (a,), (b,), (c,) = (study.fits.values() for study in (slow, full, wide))
    assert (a.times.size, b.times.size, c.times.size) == (1501, 3073, 3073)
    assert_allclose(a.data[::125], b.data[::256])
    assert "250 Hz" in slow.methods and "resampled" not in wide.methods
