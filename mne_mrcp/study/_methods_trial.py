"""The sentences of the methods paragraph on measures, models and their correction."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from mne_mrcp.labeling._internal import FEATURES
from mne_mrcp.study._onsets import jackknife_options
from mne_mrcp.study._sides import LABELLED, LRP

if TYPE_CHECKING:
    from mne_mrcp.study._result import Study

_MIXED = (
    "linear mixed model of all sessions (restricted maximum likelihood, unstructured "
    "covariance, small-sample standard errors, Kenward-Roger degrees of freedom)"
)
_MODELS = {
    "ancova": "an ANCOVA of each later session on the baseline",
    "mixed": f"a {_MIXED}, with one mean for all groups at baseline",
    "change": "a comparison of the changes from baseline, with unequal variances",
    "mixed_change": f"the group-by-session terms of a {_MIXED}",
    "between": "a comparison at single sessions, with unequal variances",
}
_TESTS = {"t": "paired t-tests", "wilcoxon": "Wilcoxon signed-rank tests"}


def analysis_sentences(study: "Study") -> Iterator[str]:
    """Say what was measured and tested."""
    yield from _measures(study)
    if len(study.reliability):
        pooled = ", pooled over the groups," * study._plan.has_groups
        yield (
            f"Agreement between sessions{pooled} was described by the bias with its "
            "t-test and the coefficient of repeatability (1.96 SD of the "
            "differences), the RMSE, ICC(A,1) and the minimal detectable change at "
            "95 %."
        )
    if study._settings["labels"]["method"] == "bayes" and len(study.changes) + len(
        study.effects
    ):
        yield (
            "For the tests, the times and slopes were replaced by pseudo-values from a "
            "hierarchical normal model over people and recordings, which removes the "
            "shrinkage of each label towards the middle of its bounds."
        )
    if any("no_mrcp" in item.flags and item.included for item in study._recordings):
        yield "Where no MRCP was seen, amplitudes were read at the median landmarks."
    yield from _groups(study)
    yield from _families(study)
    if study.onsets["estimate"].notna().any():
        fit = jackknife_options(study._settings)["method"].upper()
        yield (
            "Differences of onset were also estimated from grand averages, low-passed "
            f"at 8 Hz and labelled by {fit}, by the jackknife (Miller et al., 1998)."
        )
    if len(study.correlations):
        method = study._settings["statistics"]["correlation"].capitalize()
        within = ", over everyone and within groups" * study._plan.has_groups
        yield (
            "Outcomes and their changes were correlated with "
            f"{', '.join(study._plan.scores)} by {method}'s coefficient{within}, "
            "Holm-corrected apart from the other tests."
        )


def _measures(study: "Study") -> Iterator[str]:
    rows = study.measures.dropna(subset="value")
    means = rows[rows["measure"].str.endswith("_mean")].drop_duplicates("measure")
    if len(means):
        windows = (
            f"{r.tmin:.2f} to {r.tmax:.2f} s ({r.measure.removesuffix('_mean')})"
            for r in means.itertuples()
        )
        sites = [
            "the labelled signal",
            *(n for n in rows["site"].unique() if n not in (LABELLED, LRP)),
        ]
        yield (
            f"Mean amplitudes and areas were measured from {', '.join(windows)}, at "
            f"{', '.join(sites)}."
        )
    if study._plan.lrp:
        chosen = study._settings["measures"]
        yield (
            "The lateralized readiness potential was the halved double subtraction of "
            f"{' and '.join(chosen['lrp_pair'])} between "
            f"{' and '.join(study._plan.lrp)}, signed for a {chosen['effector']}."
        )


def _groups(study: "Study") -> Iterator[str]:
    plan, used = study._plan, study.effects["model"].unique()
    if len(used):
        models = dict.fromkeys(_MODELS[name.partition(",")[0]] for name in used)
        adjusted = f", adjusted for {', '.join(plan.covariates)}" * bool(
            plan.covariates
        )
        yield (
            f"The group{'s' * (len(plan.groups) > 2)} {', '.join(plan.groups[1:])} "
            f"{'were' if len(plan.groups) > 2 else 'was'} set against "
            f"{plan.groups[0]} by {' or '.join(models)}{adjusted}."
        )
        if any("," in name for name in used):
            yield (
                "Where that covariance could not be estimated, it had compound "
                "symmetry."
            )
        if (study.overall["session"] == "all").any():
            yield f"The overall test of the later sessions came from a {_MIXED}."
        yield (
            "Effect sizes are Hedges' g, and the residuals were checked for "
            "normality, spread and outliers."
        )
    if len(study.changes):
        factors = " and ".join(f"{name}s" for name in study.changes["factor"].unique())
        start = (
            f"Within each group, {factors}" if plan.has_groups else factors.capitalize()
        )
        yield (
            f"{start} were compared by two-sided "
            f"{_TESTS[study._settings['statistics']['test']]}."
        )


def _families(study: "Study") -> Iterator[str]:
    plan = study._plan
    table = study.effects if plan.has_groups else study.changes
    counts = table.groupby("family")["p_value"].count()
    kind = "group contrasts" if plan.has_groups else "contrasts"
    if count := counts.get("primary", 0):
        at = "".join(
            f" {word} {n}"
            for word, n in (
                ("at", plan.primary_session),
                ("in", plan.primary_condition),
            )
            if n
        )
        how = (
            "one contrast was not corrected"
            if count == 1
            else f"{count} {kind} were Holm-corrected together"
        )
        yield f"The primary outcome was {' and '.join(plan.primary)}{at}, whose {how}."
    for family, word in (("main", ""), ("secondary", "other ")):
        if count := counts.get(family, 0):
            names = table.loc[table["family"] == family, "feature"].unique()
            what = "the eight features" if {*names} == {*FEATURES} else ", ".join(names)
            yield (
                f"Holm's correction covered all {count} {word}{kind} of {what}, as one "
                "family."
            )
    if count := counts.get("exploratory", 0):
        yield (
            f"The {count} {kind} of the remaining outcomes were exploratory, and a "
            "family of their own."
        )
    if plan.has_groups and len(study.changes):
        yield (
            "The changes within groups, and any overall tests, were corrected "
            "likewise, each apart."
        )
