import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mne_mrcp.study.design._recordings import (
    Key,
    arrange_recordings,
    naming_warnings,
    session_order,
)
from mne_mrcp.study.design._sources import find_files
from mne_mrcp.study.settings._file import load_settings

CLEAN = """\
file,participant,session,condition
a/x.edf,01,post,walk
a/y.edf,01,pre,walk
a/z.edf,01,pre,walk
Zoë.edf,Zoë,pre,walk
"""


@pytest.fixture(scope="module")
def design(tmp_path_factory):
    path = tmp_path_factory.mktemp("sources") / "files.csv"

    def design(content, **sections):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return arrange_recordings(find_files(path)[0], load_settings(sections))

    return design


def test_runs_are_pooled_and_ordered(design):
    found = design(CLEAN)
    assert [(*key[:2], len(runs)) for key, runs in found.items()] == [
        ("01", "pre", 2),
        ("01", "post", 1),
        ("Zoë", "pre", 1),
    ]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.replace(",", ";").encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace(",Zoë", ",Zoe\u0308"),
        CLEAN.replace("/", "\\").encode("cp1252"),
        f"Our study\n\n{CLEAN.replace(',', ' , ')}\n,,,\n",
        CLEAN.replace("file,participant,session", "File Name,SUBJECT,Visit"),
        CLEAN.replace("condition", "condition,age").replace("walk", "walk,61"),
        "\n".join([CLEAN.split()[0], *CLEAN.split()[:0:-1]]),
    ],
    ids=range(8),
)
def test_ordinary_files(design, content):
    assert list(design(content).items()) == list(design(CLEAN).items())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("session", "sesion"), "no column 'session'"),
        (CLEAN.replace("condition", "conditon"), "Rename it to 'condition'"),
        (CLEAN.replace("post", ""), "line 2: the session is empty"),
        (CLEAN.replace("post", "Pre"), "'Pre' and 'pre' differ only"),
        (CLEAN.replace("walk", "Walk.", 1), "differ only"),
        (CLEAN.replace("Zoë,", "sub-01,"), "differ only"),
        (CLEAN.replace("z.edf", "y.edf"), "listed twice"),
        (CLEAN.replace("post", "p" * 201), "at most 200"),
        (CLEAN.split()[0], "lists no file"),
        (CLEAN + " " * 20_000_000, "over the limit"),
    ],
    ids=range(10),
)
def test_bad_files(design, text, message):
    with pytest.raises(ValueError, match=message):
        design(text)


def test_selection(design):
    found = design(CLEAN, input={"exclude": ["zoë"], "sessions": ["post", "ses-pre"]})
    assert [key.session for key in found] == ["post", "pre"]
    with pytest.raises(ValueError, match="exclude names '1', but the study has '01'"):
        design(CLEAN, input={"exclude": [1]})
    found = design(CLEAN, onsets={"events": {"left": "T1", "right": "T2"}})
    assert found["01", "post", "walk/right"][0].events == ("T2",)


def test_session_order():
    for names in (
        ["2", "10"],
        ["pre", "post", "followup"],
        ["test", "retest"],
        ["T0", "T1"],
        ["baseline", "week 2", "week 10", "follow-up"],
        ["post1", "post2"],
    ):
        assert session_order(names[::-1]) == names


@given(st.lists(st.text(min_size=1), min_size=2, max_size=2, unique=True))
def test_any_name_gives_its_own_path_inside_the_output(names):
    one, two = (Key("p", "s", name).fit_path for name in names)
    assert one != two
    path = Key(*names, "").fit_path.as_posix()
    assert re.fullmatch(r"(sub-\w+)/(ses-\w+)/eeg/\1_\2_fit\.json", path, re.ASCII)


@given(st.integers(0, len(CLEAN)), st.integers(0, 5), st.binary(max_size=5))
def test_fuzz(design, start, length, junk):
    try:
        found = design(CLEAN.encode()[:start] + junk + CLEAN.encode()[start + length :])
    except ValueError as error:
        assert re.search("files.csv|differ only|listed twice", str(error))
    else:
        assert sum(map(len, found.values())) == 4


def test_a_folder_that_is_not_bids(tmp_path):
    with pytest.raises(ValueError, match="give a table"):
        find_files(tmp_path)


@pytest.mark.parametrize(
    "sessions, doubted",
    [
        ("post pre followup", False),
        ("end start", False),
        ("day10 day2", False),
        ("2026-03-03 2026-01-20", False),
        ("vor nach", True),
        ("pre week6", True),
        ("20.01.2026 03.03.2026", True),
    ],
)
def test_an_order_of_sessions_that_is_a_guess_is_warned_of(sessions, doubted):
    design = {Key("01", name, ""): [] for name in sessions.split()}
    assert bool(naming_warnings(design, load_settings(None))) == doubted
    assert not naming_warnings(
        design, load_settings({"input": {"sessions": sessions.split()}})
    )


def test_a_lost_zero_is_warned_of():
    design = {Key(name, "", ""): [] for name in ("01", "1", "10")}
    (message,) = naming_warnings(design, load_settings(None))
    assert "'01' and '1'" in message
