import mne
import pytest

from mne_mrcp._utils import channel_types, is_numbered_cap, non_scalp_channels

CAP = ["Fz", "C3", "Cz", "C4", "Pz"]


def types(names, stated="eeg"):
    return dict(
        zip(names, channel_types(mne.create_info(names, 100, stated)), strict=True)
    )


@pytest.mark.parametrize("kind", mne.channels.get_builtin_montages())
def test_every_electrode_of_every_cap_is_eeg(kind):
    names = mne.channels.make_standard_montage(kind).ch_names
    assert set(types(names).values()) == {"eeg"}
    numbered = any(
        word in kind
        for word in ("GSN", "EGI", "M10", "M43", "mgh", "alphabetic", "brite")
    )
    assert is_numbered_cap(names) == (
        numbered or kind in ("biosemi128", "biosemi160", "biosemi256")
    )
    if not any(word in kind for word in ("alphabetic", "fixed", "primed", "artinis")):
        assert non_scalp_channels(mne.create_info(names, 100, "eeg")) == []


@pytest.mark.parametrize(
    "name, kind",
    [
        *((name, "emg") for name in ("TA", "TA_R", "L Soleus", "FDI", "EEG TA-REF")),
        *((name, "misc") for name in ("EXG1", "Erg1", "GSR2", "Grip", "ACC_X", "Aux1")),
        *((name, "eeg") for name in ("M1", "A2", "LM", "FCC3h", "Fp1-F7", "T3", "Iz")),
    ],
)
def test_a_name_beside_a_cap(name, kind):
    assert types([*CAP, name])[name] == kind
    assert non_scalp_channels(mne.create_info([*CAP, name], 100, "eeg")) == []


def test_without_a_cap_names_say_nothing():
    board = [f"EXG Channel {number}" for number in range(8)]
    assert set(types(board).values()) == {"eeg"}
    assert (
        non_scalp_channels(mne.create_info(["left", "right", "Cz"], 100, "eeg")) == []
    )


def test_more_auxiliary_channels_than_electrodes():
    names = [*CAP, *(f"EXG{number}" for number in range(1, 9))]
    assert [name for name, kind in types(names).items() if kind == "eeg"] == CAP


def test_an_unknown_name_is_no_electrode_until_it_has_a_position():
    info = mne.create_info([*CAP, "Wade"], 100, "eeg")
    assert non_scalp_channels(info) == ["Wade"]
    info["chs"][-1]["loc"][:3] = 0, 0.02, 0.1
    assert non_scalp_channels(info) == []


def test_misc_is_eeg_on_the_scalp_or_where_nothing_else_is():
    assert types([*CAP, "Force"], "misc") == dict.fromkeys(CAP, "eeg") | {
        "Force": "misc"
    }
    assert types(CAP, ["misc", *["eeg"] * 4])["Fz"] == "eeg"
    assert types([*CAP, "M1"], [*["eeg"] * 5, "misc"])["M1"] == "misc"
