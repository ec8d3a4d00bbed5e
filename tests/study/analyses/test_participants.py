"""What a journal asks for, against counts and means that are known."""

import re

import pandas as pd
import pytest

from mne_mrcp._report import macros
from mne_mrcp.simulation import simulate_raw
from mne_mrcp.study.settings._flags import ALL_FLAGS

ROWS = """participant group session age sex fma remark
a sham pre 60 F 20 one
a sham post 60 F 50 -
b sham pre 70 f 30 two
b sham post 70 f 50 -
c sham pre 999 M 40 three
d active pre 50 M - -
d active post 50 M 55 -
e active post 54 F 60 -"""


@pytest.fixture
def study(run, listed):
    head, *rows = (line.split() for line in ROWS.splitlines())
    raws = [
        simulate_raw(n_movements=10, sfreq=100, noise_rms=2e-6, random_state=seed)[0]
        for seed in range(len(rows))
    ]
    raws[3].crop(0, 40)  # too few trials
    raws[6].apply_function(lambda x: x[::-1], "eeg")  # no longer locked to the EMG
    source = listed(*raws, **pd.DataFrame(rows, columns=head).to_dict("list"))
    return run(source, statistics={"exclude_flags": ["few_trials"]})


def test_baseline_flow_and_methods(study):
    table = study.baseline.set_index(["characteristic", "level", "group"])
    assert table.loc[("participants", "", "all"), "n"] == 5
    age = table.loc["age", "", "sham"]
    assert (age["n"], age["n_missing"], age["mean"]) == (2, 1, 65)
    assert age["sd"] == pytest.approx(50**0.5) and "999" in age["note"]
    assert table.loc[("age", "", "active"), "mean"] == 52  # e was not there at first
    assert table.loc[("fma", "", "all"), ["n", "mean"]].tolist() == [3, 30]
    assert table.loc[("sex", "F", "sham"), "percent"] == pytest.approx(200 / 3)
    assert "remark" not in table.index

    counts = study.flow[["n_recorded", "n_analysed", "n_with_mrcp"]].to_numpy()
    assert counts.tolist() == [[3, 3, 3], [2, 1, 1], [1, 1, 1], [2, 2, 1]]
    texts = [text.get_text() for text in study.plot_flow(show=False).axes[0].texts]
    at = texts.index("post: analysed (n = 1)")
    assert texts[at + 2 : at + 4] == ["Not recorded (n = 1)", "Excluded (n = 1)"]

    for sentence in (
        "One participant (1 in sham) had no recording at post.",
        "One recording was excluded (fewer than 5 trials).",
        "included 7 recordings, with an MRCP in 6",
    ):
        assert sentence in study.methods
    assert not re.search(r"[a-z0-9]_[a-z]|\b0 (were|could)| [,.]", study.methods)


def test_every_flag_has_words_in_the_methods():
    context = {"recordings": [], "absent": {}, "used": {"failed": 0, "excluded": 0}}
    settings = {"epochs": {"min_trials": 5}, "input": {"exclude": []}}
    page = macros("study/methods_participants.txt", settings=settings, **context)
    assert ALL_FLAGS.keys() <= page.FLAGS.keys()
