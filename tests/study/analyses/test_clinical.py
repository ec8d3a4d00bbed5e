"""A simulated trial from its files, against its truth and other software."""

import shutil
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.formula.api import ols
from statsmodels.stats.multitest import multipletests

from mne_mrcp.simulation import simulate_trial
from mne_mrcp.stats import compare_groups, plan_sample_size
from mne_mrcp.study import Study, read_study, run_study
from mne_mrcp.study.analyses._analysis import Analysis
from mne_mrcp.study.output._index import read_index, read_recordings
from mne_mrcp.study.output._report import leading_outcomes, write_report

OPTIONS = {"n_movements": 10, "interval": (6, 7), "sfreq": 100, "noise_rms": 2e-6}
SETTINGS = {
    "labels": {"n_boot": 0},
    "epochs": {"min_trials": 5, "max_sfreq": 50},
    "measures": {"channels": ["C3", "Cz"], "windows": {"motor": [-0.1, 0.1]}},
    "statistics": {
        "primary": "pn_amplitude",
        "primary_session": "post",
        "covariates": "age",
        "scores": "score",
    },
    "planning": {"change": {"late_mean at contralateral": 2}},
}


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    root = tmp_path_factory.mktemp("trial")
    sessions = ["pre", "post", "followup"]
    truth = simulate_trial(
        root / "data",
        n_participants=8,
        effect={"late": 12e-6},
        sessions=sessions,
        **OPTIONS,
    )
    with warnings.catch_warnings(), pytest.MonkeyPatch.context() as patch:
        warnings.filterwarnings("ignore", ".* recordings of ")
        patch.setattr("mne_mrcp.study.processing._worker.fit_png", lambda _: b"png")
        patch.setattr("mne_mrcp.study._run.write_report", lambda *_: None)
        study = run_study(
            root / "data/files.tsv", root / "out", settings=SETTINGS, progress=False
        )
    return study, truth


@pytest.fixture
def study(trial):
    return trial[0]


def analysed(study, edit=None, **statistics):
    """Analyse the same fits under other settings, or with edited records."""
    index = read_index(study.path)
    index["settings"] = SETTINGS | {"statistics": statistics}
    for entry in index["recordings"] if edit else ():
        edit(entry)
    return Study(Analysis(study.path, index, read_recordings(study.path, index)))


def wide(study, column="used_value"):
    rows = study.features.query("feature == 'pn_amplitude'")
    return rows.pivot(
        index=["participant", "group", "age"], columns="session", values=column
    ).reset_index()


def test_both_sides_are_labelled_and_mirrored(trial):
    study, truth = trial
    assert not study.warnings and not study.errors
    both = study.features.merge(truth, on=["participant", "session", "feature", "side"])
    peaks = both.query("feature == 'pn_amplitude'")
    assert (peaks["center"] == peaks["side"].map({"left": "C4", "right": "C3"})).all()
    assert (
        (peaks["value_x"] / peaks["value_y"])
        .groupby(peaks["side"])
        .mean()
        .between(0.92, 1.05)
        .all()
    )
    late = study.measures.query("measure == 'late_mean'")
    late = late.pivot(index=["participant", "session"], columns="site", values="value")
    contra, ipsi = late["C3/C4 contralateral"], late["C3/C4 ipsilateral"]
    assert (contra < ipsi - 5).all()
    assert_allclose(late["C3/C4 difference"], contra - ipsi, atol=1e-4)
    assert "C4 minus" in study.methods and "mirrored" in study.methods
    image = study.plot_topographies(show=False).axes[7].images[0].get_array()
    left, right = np.array_split(image, 2, axis=1)
    assert np.nanmin(left) < 2 * np.nanmin(right)
    drawn = study.plot_averages(site="C3/C4 contralateral", show=False).axes[1].lines[2]
    window = (drawn.get_xdata() > -0.651) & (drawn.get_xdata() < 0.001)
    expected = study.means.set_index(["feature", "group", "session"])["mean"]
    assert drawn.get_ydata()[window].mean() == pytest.approx(
        expected["late_mean at C3/C4 contralateral", "active", "post"], rel=0.03
    )


def test_the_effect_is_the_ancova_of_the_table(study):
    row = pd.read_csv(study.path / "effects.tsv", sep="\t").iloc[0]
    assert row[["feature", "session", "contrast", "family"]].tolist() == [
        "pn_amplitude",
        "post",
        "active - sham",
        "primary",
    ]
    fit = ols(
        "post ~ pre + age + active",
        wide(study).eval("active = 1 * (group == 'active')"),
    ).fit()
    assert_allclose(
        row[["estimate", "ci_low", "ci_high", "p_value", "p_holm"]].to_numpy(float),
        [
            fit.params["active"],
            *fit.conf_int().loc["active"],
            *[fit.pvalues["active"]] * 2,
        ],
        rtol=1e-6,
    )
    assert (
        row["ci_low"] < -12 * 0.625 < row["ci_high"] < 0
    )  # the Laplacian keeps 62.5 %
    assert study.summary.splitlines()[1].startswith(
        "  pn_amplitude, active - sham at post"
    )
    assert "pool the groups" in study.summary and "adjusted for age" in study.methods


@pytest.mark.slow
def test_the_report_leads_with_the_primary_result(study):
    write_report(study._analysis, {})
    html = (study.path / "report.html").read_text(encoding="utf-8")
    assert html.index("pn_amplitude, active - sham at post") < html.index(
        'class="img-fluid"'
    )
    for alt in ("Topography of", "Outcomes against scores", "The residuals of"):
        assert f'alt="{alt}' in html


def test_means_changes_flow_and_planning(study):
    table = wide(study).query("group == 'active'")
    where = "feature == 'pn_amplitude' and group == 'active'"
    means = study.means.query(where).set_index("session")
    assert_allclose(
        means.loc["post", ["n", "mean", "sd"]].tolist(),
        [4, table["post"].mean(), table["post"].std()],
    )
    change = study.changes.query(where).iloc[0]
    assert change["p_value"] == pytest.approx(
        stats.ttest_rel(table["post"], table["pre"]).pvalue
    )
    assert (
        study.flow[["n_listed", "n_analysed", "trials_found"]].values.tolist()
        == [[4, 4, 40]] * 6
    )
    late = study.measures.query(
        "measure == 'late_mean' and site == 'C3/C4 contralateral'"
    )
    assert late["reliability"].between(0.5, 1).all() and late["sme"].gt(0).all()
    late = late.pivot(index=["group", "participant"], columns="session", values="value")
    late -= late.groupby("group").transform("mean")
    plan = plan_sample_size(late["pre"], late["post"], 2)
    assert study.planning["sd_change"][0] == pytest.approx(
        plan.sd_change * np.sqrt(7 / 6)
    )


def test_each_family_is_corrected_whole(study):
    for own, sizes in (
        (study, {"primary": 1, "secondary": 15}),
        (analysed(study), {"main": 16}),
    ):
        for family, size in sizes.items():
            rows = own.effects[own.effects["family"] == family]
            assert len(rows) == size
            assert_allclose(
                rows["p_holm"], multipletests(rows["p_value"], method="holm")[1]
            )
    assert "all 15 other group contrasts" in study.methods
    one = analysed(study, lambda entry: entry["profile"].update(group=""))
    assert (
        one.effects.empty
        and "all 24 contrasts" in one.methods
        and "all 24" in one.summary
    )
    rows = one.changes.query("family == 'main'")
    assert_allclose(rows["p_holm"], multipletests(rows["p_value"], method="holm")[1])
    assert_allclose(sorted(rows["p_value"]), sorted(one.comparisons["p_value"]))


def test_a_measure_or_a_score_can_be_primary(study):
    found = analysed(
        study, primary=["Motor_mean at cz", "score"], model="mixed", control="active"
    )
    rows = found.effects.query("family == 'primary'")
    assert rows["feature"].tolist() == ["motor_mean at Cz"] * 2 + ["score"] * 2
    assert {*rows["contrast"]} == {"sham - active"} and (
        rows["estimate"][2:] < -15
    ).all()
    assert "mixed model" in found.methods and "all later sessions" in found.summary


def test_scores_are_correlated(study):
    peaks, scores = wide(study), wide(study, "score")
    rows = study.correlations.query("feature == 'pn_amplitude'").set_index(
        ["feature_at", "score_at"]
    )
    gain = scores["post"] - scores["pre"]
    for when, values in (
        ("post - pre", peaks["post"] - peaks["pre"]),
        ("pre", peaks["pre"]),
    ):
        theirs = stats.pearsonr(values, gain)
        ours = rows.loc[(when, "post - pre"), ["r", "ci_low", "ci_high"]].tolist()
        assert_allclose(ours, [theirs.statistic, *theirs.confidence_interval()])
    dots = study.plot_correlations("pn_amplitude", "score", show=False).axes[0].lines[1]
    assert_allclose(dots.get_ydata(), gain[scores["group"] == "active"])
    assert {*analysed(study, scores="age").correlations["score_at"]} == {"any"}


def test_the_jackknife_sets_changes_against_each_other(study):
    rows = study.onsets.query("feature == 'bp2_onset' and session == 'post'")
    sham, active, effect = (row for row in rows.itertuples())
    assert effect.estimate == pytest.approx(active.estimate - sham.estimate)
    assert effect.se == pytest.approx(np.hypot(active.se, sham.se))
    line = f"bp2_onset, active - sham at post: {effect.estimate:+.3f} s"
    assert line in analysed(study, primary="bp2_onset").summary.split("jackknife")[1]
    assert -0.8 < sham.onset_first < -0.3 and effect.ci_low < 0 < effect.ci_high


def test_unequal_pace_and_trials_are_warned_of(study):
    def edit(entry):
        (run,) = entry["runs"]
        run["interval"] *= 2 if entry["key"][1] == "post" else 1
        run["trials_kept"] *= 2 if entry["profile"]["group"] == "sham" else 1

    pace, trials = analysed(study, edit).warnings
    assert (
        "sessions differ in inter-movement interval" in pace
        and "groups differ in number of trials" in trials
    )


@pytest.mark.parametrize(
    ("statistics", "message"),
    [
        ({"primary": "pn_amplitud"}, "nearest are 'pn_amplitude'"),
        ({"primary": "late_mean at Pz"}, "channels"),
        ({"primary": "pn_time", "primary_session": "week 9"}, "week 9"),
        ({"control": "placebo"}, "the groups are"),
        ({"covariates": "height"}, "add the column"),
        ({"scores": "side"}, "should hold numbers"),
    ],
)
def test_a_wrong_plan_fails_before_any_file_is_read(
    study, tmp_path, statistics, message
):
    with pytest.raises(ValueError, match=message):
        run_study(
            study.path.parent / "data/files.tsv",
            tmp_path / "out",
            settings={"statistics": statistics},
        )
    assert not (tmp_path / "out").exists()


def test_it_reads_back_and_notices_damage(study, tmp_path):
    folder = shutil.copytree(study.path, tmp_path / "out")
    again = read_study(folder)
    for name in ("features", "measures", "correlations"):
        pd.testing.assert_frame_equal(getattr(again, name), getattr(study, name))
    np.savez(folder / "averages.npz", samples=np.zeros(3))
    with pytest.raises(ValueError, match="averages.npz is missing or damaged"):
        read_study(folder)


def test_with_no_primary_outcome_the_order_is_fixed(study):
    for names in (["bp2_onset", "pn_amplitude"], ["pn_amplitude", "bp2_onset"]):
        found = analysed(study, secondary=names)
        heading, first, *_ = found.summary.splitlines()
        assert "exploratory" in heading and first.split(",")[0].strip() == names[0]
        assert [name for name, _ in leading_outcomes(found._analysis)] == names[:1]
    assert (
        "exploratory"
        in analysed(study, lambda e: e["profile"].update(group="")).summary
    )


def test_a_code_in_a_covariate_is_named(study):
    def edit(entry):
        if entry["key"][0] == study.features["participant"][0]:
            cells = dict(entry["profile"]["cells"]) | {"age": "999"}
            entry["profile"]["cells"] = [*map(list, cells.items())]

    found = analysed(study, edit, primary="pn_amplitude", covariates="age")
    assert any("column age has 999" in text for text in found.warnings)
    assert "age has 999" in found.summary.splitlines()[1]


def test_the_long_tables_give_the_studys_effects(study):
    options = {"control": "sham", "sessions": ["pre", "post"], "covariates": "age"}
    expected = study.effects.query("session == 'post'").set_index("feature")["estimate"]
    for table, name in (
        (study.features, "pn_amplitude"),
        (study.measures, "late_slope at C3/C4 contralateral"),
    ):
        found = compare_groups(table, name, **options).effects["estimate"][0]
        assert found == pytest.approx(expected[name])


def test_the_map_of_an_effect(study, monkeypatch):
    drawn = []
    monkeypatch.setattr(
        "mne_mrcp.study.output._figures.plot_map_grid",
        lambda *a, **_: drawn.extend(a) or 1,
    )
    study.plot_topographies()
    layout, _, differences, _ = drawn
    means = study.means.query("feature == 'late_mean at C3/C4 contralateral'")
    change = means.pivot(index="group", columns="session", values="mean").eval(
        "post - pre"
    )
    found = differences["active − sham", "post − pre"][layout.ch_names.index("C3")]
    assert found == pytest.approx(change["active"] - change["sham"], abs=0.1)
