import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mne_mrcp.preprocessing._internal import standard_positions
from mne_mrcp.simulation import simulate_trial
from mne_mrcp.study.design._laterality import hemisphere, opposite
from mne_mrcp.study.design._plan import make_plan
from mne_mrcp.study.design._profiles import describe_recordings
from mne_mrcp.study.design._recordings import arrange_recordings
from mne_mrcp.study.design._sources import find_files
from mne_mrcp.study.settings._file import load_settings


def read(source, **sections):
    settings = load_settings(sections)
    profiles, notes = describe_recordings(
        arrange_recordings(find_files(source)[0], settings), settings
    )
    plan = make_plan(profiles, settings)
    return list(profiles.values()), plan, " ".join([*notes, *plan.warnings])


@pytest.fixture
def described(tmp_path):
    def described(sections=None, **columns):
        table = {"file": [*"abcd"], "participant": [*"1234"], "session": "pre"}
        pd.DataFrame(table | columns).to_csv(tmp_path / "files.csv", index=False)
        return read(tmp_path / "files.csv", **sections or {})

    return described


@pytest.mark.parametrize(
    ("columns", "center", "expected"),
    [
        ({"Side": ["L", "right", "Left hand", "R"]}, "auto", "C4 C3 C4 C3"),
        ({"side": [*"LRLR"]}, "FC4", "FC4 FC3 FC4 FC3"),
        ({"side": [*"LRLR"]}, "Cz", "Cz Cz Cz Cz"),
        ({"side": ["left foot"] * 4}, "auto", "Cz Cz Cz Cz"),
        ({"centre": ["c4", "C3", "C4", "C1"]}, "Cz", "C4 C3 C4 C1"),
        ({"age": [1, 2, 3, 4]}, "auto", "Cz Cz Cz Cz"),
    ],
)
def test_the_electrode_of_each_person(described, columns, center, expected):
    profiles, _, notes = described({"laplacian": {"center": center}}, **columns)
    assert " ".join(own.center for own in profiles) == expected and not notes


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"arm": [*"aabb"]}, "'arm' only reaches the tables. If it gives the group"),
        ({"affected_side": [*"LLRR"]}, "side of the limb that moves"),
        ({"reject_uv": [100] * 4}, "[epochs] reject_uv"),
        ({"center": ["Oslo", "Bern"] * 2}, "not an electrode"),
        ({"center": ["C3"] * 4, "side": [*"LRRR"]}, "not the lesion"),
        ({"group": [*"aabb"]}, "so 'a' was taken"),
        ({"group": ["sham", "sham", "shm", ""]}, "Only one participant"),
    ],
)
def test_what_the_columns_leave_open_is_warned_of(described, columns, message):
    assert message in described(**columns)[2]


def test_an_unknown_side_is_no_guess(described):
    profiles, *_ = described(side=["L", "R", "both", ""])
    assert [bool(own.problem) for own in profiles] == [False, False, True, True]


def test_the_control_is_plain_or_named(described):
    _, plan, notes = described(group=["BCI", "bci ", "Usual care", "Usual care"])
    assert plan.groups == ["Usual care", "BCI"] and not notes
    named = {"input": {"columns": {"group": "arm"}}, "statistics": {"control": 2}}
    _, plan, notes = described(named, arm=[1, 1, 2, 2])
    assert plan.groups == ["2", "1"] and not notes


def test_bids_tables_give_what_a_list_gives(tmp_path):
    pytest.importorskip("mne_bids"), pytest.importorskip("pybv")
    for layout in ("bids", "table"):
        simulate_trial(
            tmp_path / layout, n_participants=4, layout=layout, n_movements=1, sfreq=100
        )
    ours, theirs = read(tmp_path / "bids"), read(tmp_path / "table/files.tsv")
    assert ours == theirs and {*ours[0][0].cells} == {
        "group",
        "side",
        "center",
        "age",
        "score",
    }


@given(st.data())
def test_the_opposite_electrode_is_the_mirror_image(data):
    places = standard_positions()
    name = data.draw(st.sampled_from(sorted(n for n in places if hemisphere(n))))
    (x, *rest), (other, *theirs) = places[name], places[opposite(name).upper()]
    assert x * hemisphere(name) > 0 and [x, *rest] == pytest.approx(
        [-other, *theirs], abs=0.01
    )


def test_an_ancova_of_groups_that_were_not_randomized_is_warned_of(described):
    columns = {"participant": [*"1122"], "session": [1, 2] * 2}
    columns["group"] = ["healthy"] * 2 + ["stroke"] * 2
    assert "randomized" in described(**columns)[2]
    assert (
        "randomized" not in described({"statistics": {"model": "change"}}, **columns)[2]
    )
