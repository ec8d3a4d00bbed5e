import inspect

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from writers import biosemi_status, write_brainvision, write_edf

from mne_mrcp.io import read_recording
from mne_mrcp.io._internal import (
    breaks,
    good_spans,
    merge_repeats,
    trigger_codes,
    trigger_samples,
)
from mne_mrcp.preprocessing import prepare_trials
from mne_mrcp.simulation import simulate_raw

NOISE = np.random.default_rng(0).normal(0, 10, (2, 5000))
PRESSES = np.arange(300, 4801, 500)


def places(raw):
    return [start for start, _, _ in breaks(raw)]


def stim(values, name="STI 014"):
    return mne.io.RawArray([values], mne.create_info([name], 250, "stim"))


def pulses(code=8, base=0):
    values = np.full(5000, base)
    for place in PRESSES:
        values[place : place + 10] |= code
    return values


@pytest.mark.parametrize(
    "text",
    ["boundary", "Boundary", "-99", "-99.0", "New Segment/", "DC Correction/",
     "Comment/boundary", "Comment/New Segment/", "STATUS/boundary"],
)  # fmt: skip
@pytest.mark.parametrize("place", [1000, 1001])
def test_a_join_in_any_spelling(text, place):
    raw = stim(np.zeros(5000))
    # EEGLAB puts the mark half a sample early, with the length that was cut out.
    raw.set_annotations(mne.Annotations([0, (place - 0.5) / 250], 3, text))
    assert good_spans(raw) == [(0, place), (place, 5000)] and len(breaks(raw)) == 1


def test_other_marks_are_no_breaks():
    raw = stim(np.zeros(5000))
    texts = ["Stimulus/S 99", "99", "rating/-99", "boundary tone", "Time 0/"]
    assert breaks(raw.set_annotations(mne.Annotations(range(1, 6), 0, texts))) == []


@pytest.fixture(params=["vhdr", "bdf"])
def paused(request, tmp_path):
    path = tmp_path / f"x.{request.param}"
    if request.param == "vhdr":
        marks = [("New Segment", "", 1500), ("DC Correction", "", 3500)]
        return mne.io.read_raw(write_brainvision(path, NOISE, ["Cz", "Pz"], 250, marks))
    status = biosemi_status(5000, {}, pauses=[1500, 3500])
    return mne.io.read_raw(
        write_edf(path, {"Cz": (NOISE[0], 250)}, status=(status, 250))
    )


def test_pauses_survive_what_users_do(paused, tmp_path):
    assert places(paused) == places(paused.copy().load_data()) == [1500, 3500]
    assert places(paused.copy().crop(2)) == [1000, 3000]
    assert places(paused.copy().crop(6)) == [2000]
    assert places(paused.copy().pick("Cz").set_annotations(None)) == [1500, 3500]
    assert places(paused.copy().rename_channels(lambda n: n + "x").load_data()) == [
        1500,
        3500,
    ]
    assert places(paused.copy().crop(2).resample(125)) == [500, 1500]
    twice = mne.concatenate_raws([paused.copy(), paused.copy()])
    assert sorted(set(places(twice))) == [1500, 3500, 5000, 6500, 8500]
    paused.crop(2).save(tmp_path / "x_raw.fif")
    assert places(mne.io.read_raw(tmp_path / "x_raw.fif")) == [1000, 3000]


def test_no_pause_is_misplaced_when_the_first_sample_is_reset(paused):
    if "reset_first_samp" not in inspect.signature(paused.crop).parameters:
        pytest.skip("needs MNE 1.12")
    paused.load_data().set_annotations(None).crop(2, reset_first_samp=True)
    assert places(paused) == [1000, 3000] * ("Status" in paused.ch_names)


@pytest.mark.parametrize("idle", [0, 0xFF00, 0xFF])
@pytest.mark.parametrize("rate", [250, 1000])
def test_status_bits_and_idle_lines(idle, rate, tmp_path):
    code = 8 if idle != 0xFF else 512
    status = biosemi_status(5000, dict.fromkeys(PRESSES, code), pauses=[795], idle=idle)
    signals = {"Cz": (np.repeat(NOISE[0], rate // 250), rate)}
    raw = mne.io.read_raw(write_edf(tmp_path / "x.bdf", signals, status=(status, 250)))
    assert trigger_codes(raw) == [code]
    for given_as in (code, code | idle):
        assert trigger_samples(raw, given_as) == pytest.approx(
            PRESSES * rate / 250, abs=1
        )


def test_a_button_that_pulls_its_line_low():
    raw = stim(pulses(256) ^ 0xFF00, "Status")
    assert trigger_codes(raw) == [0xFE00]
    for code in (256, 0xFE00):
        assert (trigger_samples(raw, code) == PRESSES).all()
    assert (trigger_samples(raw, 0xFF00) == PRESSES + 10).all()


@pytest.mark.parametrize(
    "changes, told",
    [
        ([(-50, 0, 64)], "10 straight after a higher code"),
        ([(-50, 0, 24)], "10 straight after a higher code"),
        ([(-50, 50, 64), (0, 10, 72)], "10 under a line that was held"),
        ([(-50, 0, 64), (0, 5, 72)], "10 under a line that was held"),
        ([(12, 16, 8), (17, 18, 8)], "merged 20 bounce"),
        ([(1, 2, 0)], "merged 10 bounce"),
        ([(100, 101, 8), (101, 110, 24)], "dropped 10 glitch"),
        ([(100, 110, 24), (110, 111, 8)], "dropped 10 glitch"),
        ([(100, 101, 8)], "dropped 10 glitch"),
    ],
)
def test_the_true_events_and_a_count(changes, told):
    values = pulses()
    for start, stop, code in changes:
        for place in PRESSES:
            values[place + start : place + stop] = code
    with pytest.warns(RuntimeWarning, match=told):
        assert trigger_samples(stim(values), 8).tolist() == PRESSES.tolist()


def test_a_held_line_is_one_event():
    values = pulses()
    values[100:4000] |= 64
    assert trigger_samples(stim(values), 64).tolist() == [100]


def test_codes_that_last_until_the_next():
    raw = stim(np.repeat([0, 1, 3, 1, 2, 3, 2, 1, 3, 1, 2], 500))
    found = {code: (trigger_samples(raw, code) // 500).tolist() for code in (1, 2, 3)}
    assert found == {1: [1, 3, 7, 9], 2: [4, 6, 10], 3: [2, 5, 8]}


@given(st.lists(st.integers(1, 70_000), min_size=1, max_size=10), st.integers(1, 200))
def test_a_clean_channel_gives_what_mne_finds(codes, width):
    values = np.zeros(5000)
    for place, code in zip(PRESSES, codes, strict=False):
        values[place : place + width] = code
    raw = stim(values).crop(1)
    events = mne.find_events(raw, shortest_event=1)
    assert trigger_codes(raw) == sorted(set(codes))
    for code in codes:
        expected = events[events[:, 2] == code, 0] - raw.first_samp
        assert trigger_samples(raw, code).tolist() == expected.tolist()


def test_doubled_markers():
    assert merge_repeats(np.array([1, 1.1, 5]), "go").tolist() == [1, 1.1, 5]
    with pytest.warns(RuntimeWarning, match="Merged 2 of 4"):
        assert merge_repeats(np.array([5, 1, 1, 1.02]), "go").tolist() == [1, 5]


@pytest.mark.parametrize(
    "channel, kept", [(None, 6), ("Cz", 6), ("C3", 6), ("P4", 8), ("EOG", 8)]
)
def test_a_bad_interval_counts_only_on_the_channels_in_use(channel, kept, tmp_path):
    raw, truth = simulate_raw(n_movements=8)
    number = raw.ch_names.index(channel) + 1 if channel else 0
    onsets = np.round(truth.onsets * 250).astype(int)
    marks = [("Response", "R  1", at) for at in onsets]
    marks += [("Bad Interval", "Userdefined", at, 50, number) for at in onsets[[2, 5]]]
    uv = raw.get_data() * 1e6
    path = write_brainvision(tmp_path / "x.vhdr", uv, raw.ch_names, 250, marks)
    ring = ["Fz", "C3", "C4", "Pz"]
    assert len(prepare_trials(read_recording(path), "R  1", neighbors=ring)[0]) == kept
