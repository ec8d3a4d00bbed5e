import json
import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from mne_mrcp.labeling import ManualLabels
from mne_mrcp.labeling._manual import labels_path, waveform_id, write_manual_labels
from mne_mrcp.study import read_study
from mne_mrcp.study.design._recordings import Key, condition_order
from mne_mrcp.study.processing import _cache
from mne_mrcp.study.settings._file import load_settings


def wide(study, feature, column="used_value"):
    rows = study.features[study.features["feature"] == feature]
    return rows.pivot(index="participant", columns="session", values=column)


def review(study, who, session, decision, **moved):
    key = Key(who, session, "move")
    fit = study.fits[key]
    times = {n: getattr(fit, n) for n in ("bp1_onset", "bp2_onset", "pn_time")} | moved
    path = labels_path(study.path / key.fit_path)
    write_manual_labels(
        path, ManualLabels(**times, decision=decision, waveform=waveform_id(fit))
    )
    return path


def test_statistics_follow_from_the_table(run, files):
    study = run(files)
    values = wide(study, "pn_amplitude")
    change = values["post"] - values["pre"]
    compared = study.comparisons.set_index("feature").loc["pn_amplitude"]
    reliable = study.reliability.set_index("feature").loc["pn_amplitude"]
    assert (compared["first"], compared["second"], compared["unit"]) == (
        "pre",
        "post",
        "uV",
    )
    assert compared["change"] == reliable["bias"] == pytest.approx(change.mean())
    assert change.mean() < -2
    assert compared["p_value"] == pytest.approx(stats.ttest_1samp(change, 0).pvalue)
    assert reliable["repeatability"] == pytest.approx(1.96 * change.std())
    assert reliable["rmse"] == pytest.approx(np.sqrt((change**2).mean()))

    drawn = study.plot_averages(show=False).axes[0].lines[-1].get_ydata()
    posts = [fit.data for key, fit in study.fits.items() if key[1] == "post"]
    assert_allclose(drawn, 1e6 * np.mean(posts, axis=0))
    dots = study.plot_reliability(show=False).axes[5].lines[-1].get_ydata()
    assert_allclose(dots, change)
    with pytest.raises(ValueError, match="pre, post; move"):
        study.plot_reliability(condition="walk")


def test_sessions_and_conditions_are_both_compared(run, files):
    table = pd.read_csv(files, sep="\t", dtype=str)
    other = table[:4].assign(condition="rest", session=["post", "week9"] * 2)
    pd.concat([table, other]).to_csv(files, sep="\t", index=False)
    found = run(files, input={"sessions": ["pre", "post", "week9"]}).comparisons[::8]
    assert found[
        ["factor", "within", "first", "second", "n", "n_missing"]
    ].values.tolist() == [
        ["session", "move", "pre", "post", 3, 0],
        ["session", "rest", "post", "week9", 2, 0],
        ["condition", "post", "move", "rest", 2, 1],
    ]


def test_flagged_fits_are_counted_in_or_out(run, files):
    counts = ["n", "n_flagged", "n_excluded", "n_missing"]
    study = run(files, epochs={"min_trials": 13})
    assert study.comparisons.loc[0, counts].tolist() == [3, 3, 0, 0]
    assert "(fewer than 13 trials" in study.methods
    strict = {"epochs": {"min_trials": 13}, "statistics": {"exclude_flags": "all"}}
    study = run(files, **strict)
    assert study.reliability.loc[0, counts].tolist() == [0, 0, 3, 0]
    assert (
        study.features["value"].notna().all()
        and study.features["used_value"].isna().all()
    )
    for session in ("pre", "post"):
        review(study, "01", session, "accepted")
    assert read_study(study.path).comparisons.loc[0, counts].tolist() == [1, 1, 2, 0]


def test_manual_labels_count_survive_and_go_stale(run, files):
    before = run(files)
    paths = [review(before, "03", "pre", "rejected")]
    onsets = {
        ("01", "pre"): -2.9,
        ("01", "post"): -2.8,
        ("02", "pre"): -2.7,
        ("02", "post"): -2.9,
    }
    paths += [
        review(before, *key, "accepted", bp1_onset=t) for key, t in onsets.items()
    ]
    saved = [path.read_bytes() for path in paths]
    study = run(files)
    assert study.features["value"].equals(before.features["value"])
    assert study.features["used"][::8].tolist() == [
        *["manual"] * 4,
        "excluded",
        "automatic",
    ]
    row = study.reliability.iloc[0]
    assert row[["n", "n_manual", "n_excluded", "n_reviewed"]].tolist() == [2, 2, 1, 2]
    assert row["rmse"] == row["rmse_manual"] == pytest.approx(np.sqrt(0.05 / 2))
    automatic = wide(study, "bp1_onset", "value")[:2]
    assert row["rmse_automatic"] == pytest.approx(
        np.sqrt(np.mean(np.diff(automatic) ** 2))
    )
    assert study.manual_agreement["bias"][0] == pytest.approx(
        -2.825 - automatic.mean(axis=None)
    )
    assert run(files, statistics={"labels": "automatic"}).comparisons.equals(
        before.comparisons
    )

    study = run(files, epochs={"l_freq": 0.1}, input={"exclude": "03"})
    assert study.features["flags"].str.contains("stale_review").all()
    assert "belong to no recording" in study.warnings[0]
    assert "are stale" in study.warnings[1]
    assert study.features["used_value"].equals(study.features["value"])
    assert [path.read_bytes() for path in paths] == saved

    paths[1].write_text("spoilt")
    study = read_study(study.path)
    assert study.features["used"][0] == "excluded" and paths[1].name in study.errors[0]


@pytest.fixture(scope="module")
def sample(samples, tmp_path_factory):
    return shutil.copytree(
        samples / "study_v1", tmp_path_factory.mktemp("sample") / "s"
    )


@pytest.mark.parametrize("name", ["study_v1", "study_v2", "study_v3"])
def test_sample(samples, name):
    study = read_study(samples / name)
    assert "taken from the event marker 'movement'." in study.methods
    assert ("125 µV" in study.methods) == (name != "study_v3")
    stored = pd.read_csv(samples / name / "features.tsv", sep="\t")
    for column in ("value", "manual_value", "trials_kept"):
        assert_allclose(study.features[column], stored[column])
    assert study.features["used"][::8].tolist() == ["manual", "failed"]


def test_a_newer_index_says_to_upgrade(tmp_path):
    (tmp_path / "study.json").write_text(
        json.dumps({"format": "mne-mrcp study", "version": 4})
    )
    with pytest.raises(ValueError, match="Upgrade"):
        read_study(tmp_path)


@given(st.floats(0, 1), st.integers(0, 3), st.binary(max_size=3))
def test_fuzz_index(samples, sample, place, length, junk):
    content = (samples / "study_v1" / "study.json").read_bytes()
    start = int(place * len(content))
    (sample / "study.json").write_bytes(
        content[:start] + junk + content[start + length :]
    )
    try:
        study = read_study(sample)
    except ValueError as error:
        assert "study.json" in str(error)
    else:
        assert study.runs.equals(read_study(samples / "study_v1").runs)


@given(st.floats(0, 1), st.integers(0, 3), st.binary(max_size=3))
def test_fuzz_cache(sample, place, length, junk):
    _cache.store(sample, "key", ({"n": 3}, {"x": np.arange(9.0)}))
    content = (sample / "key.npz").read_bytes()
    start = int(place * len(content))
    (sample / "key.npz").write_bytes(content[:start] + junk + content[start + length :])
    found = _cache.load(sample, "key")
    assert found is None or (found[0], found[1]["x"].tolist()) == (
        {"n": 3},
        [*range(9)],
    )


def test_conditions_share_a_panel_in_the_order_given(run, listed, raw):

    table = listed(raw, raw, session=1, condition=["cued", "free"])
    study = read_study(run(table, input={"conditions": ["free", "cued"]}).path)
    (ax,) = study.plot_averages(show=False).axes
    names = [text.get_text() for text in ax.get_legend().get_texts()]
    assert names == ["free (n = 1)", "cued (n = 1)"]
    titles = [ax.get_title() for ax in study.plot_topographies(show=False).axes]
    assert titles[:3] == ["free", "cued", "cued − free"]
    settings = load_settings({"onsets": {"events": {"right": "R", "left": "L"}}})
    names = ["a/right", "a/left", "b/right", "b/left"]
    assert condition_order(set(names), settings) == names
