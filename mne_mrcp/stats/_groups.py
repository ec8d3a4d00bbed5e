"""``compare_groups``: the effect of a group, against a control."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np

from mne_mrcp._utils import (
    Array,
    check_names,
    check_number,
    check_option,
    check_type,
    listing,
    warn,
)
from mne_mrcp.stats._covariates import (
    MAX_SHIFT,
    category_caveat,
    indicators,
    may_be_categories,
    missing_code_caveat,
    names_categories,
)
from mne_mrcp.stats._inference import holm, t_inference
from mne_mrcp.stats._inputs import (
    SHRINKAGE_CAVEAT,
    as_numbers,
    has_shrunk_onsets,
    is_long,
    rows_of_outcome,
)
from mne_mrcp.stats._models import (
    CHECKS,
    Effects,
    Failure,
    linear_effects,
    mixed_effects,
)

if TYPE_CHECKING:
    import pandas as pd

GroupModel = Literal["ancova", "mixed", "change", "mixed_change", "between"]
MODELS = get_args(GroupModel)
_EFFECTS = (
    *("session", "contrast", "group", "control", "baseline", "control_session"),
    *("model", "estimate", "se", "ci_low", "ci_high", "t", "df", "p_value", "p_holm"),
    *("effect_size", "n_group", "n_control", "n_missing", *CHECKS),
)
_OVERALL = ("session", "groups", "model", "f", "df_effect", "df_error", "p_value", "n")
_RESIDUALS = ("participant", "group", "session", "fitted", "residual")


@dataclass(frozen=True, kw_only=True, eq=False)
class GroupComparison:
    """Groups against their control. It is made by :func:`compare_groups`.

    Attributes
    ----------
    effects : pandas.DataFrame
        A row for each ``session`` and ``contrast``, which is a ``group`` minus the
        ``control``: ``estimate``, ``se``, ``ci_low``, ``ci_high``, ``t``, ``df``,
        ``p_value``, and ``p_holm``, which allows for all rows. ``effect_size`` is
        Hedges' g. ``n_group`` and ``n_control`` count the participants in the model,
        and ``n_missing`` the others of the two groups. ``check`` is ``"ok"``, or says
        what the diagnostics or a covariate call into question, or why there is no
        estimate.
    overall : pandas.DataFrame
        The F-tests of no difference: at each session if there are three groups or more,
        and over ``"all"`` later sessions if there are several. For ``"between"`` and
        ``"change"`` the first is Welch's, which allows for unequal variances.
    residuals : pandas.DataFrame
        The ``fitted`` value and the studentized ``residual`` of each participant.
    """

    effects: "pd.DataFrame"
    overall: "pd.DataFrame" = field(repr=False)
    residuals: "pd.DataFrame" = field(repr=False)


@dataclass(frozen=True)
class Cohort:
    """The participants of a comparison, a row each. ``names[0]`` is the control."""

    participants: Array
    names: list[Hashable]
    groups: Array  # indices into names
    sessions: list[Hashable]
    attended: Array  # (n, k): whether a session was held, with a value or without
    covariates: Array  # (n, any), as numbers
    caveats: tuple[str, ...] = ()  # that go into the check of every effect
    #: By the caveat that it would raise, the covariates with one taken as categories.
    as_categories: dict[str, Array] = field(default_factory=dict)


def compare_groups(
    data: "pd.DataFrame",
    outcome: str = "value",
    *,
    control: Hashable,
    sessions: Sequence[Hashable] | None = None,
    covariates: str | Sequence[str] | None = None,
    model: str = "ancova",
    confidence: float = 0.95,
) -> GroupComparison:
    """Estimate how each group differs from a control, in one outcome.

    A group that has one session only, such as healthy participants, is compared as by
    ``"between"``. If it is the control, each session of the others is compared with it.

    Parameters
    ----------
    data : pandas.DataFrame
        A row for each ``participant`` and ``session``, with those columns, ``group``,
        the outcome and any covariates. A missing value is NaN, or has no row. It may
        be a long table, such as that of :func:`~mne_mrcp.measures.measure_mrcp` with a
        column ``group``, or a study's ``features`` or ``measures``.
    outcome : str
        The outcome's column. In a long table it may name a feature or measure, such as
        ``"late_mean"`` or, if there are several channels, ``"late_mean at Cz"``.
    control : str
        The group that is subtracted.
    sessions : list | None
        The sessions in order, the baseline first. It is needed if there are several.
    covariates : str | list of str | None
        Columns to adjust for, of numbers or of categories. One that changes between
        sessions counts with its baseline value. Numbers are quantities, unless the
        column has a name such as ``site``. A likely code, such as an age of 999, gets
        a warning: see :ref:`covariate-codes`.
    model : {"ancova", "mixed", "change", "mixed_change", "between"}
        For randomized groups, ``"ancova"`` regresses each later session on the first,
        and ``"mixed"`` also keeps participants who lack a session. For groups that
        differ at baseline, ``"change"`` and ``"mixed_change"`` compare the changes in
        those two ways. ``"between"`` compares the groups at each session as they are.
    confidence : float
        The level of the intervals, which are not corrected.

    Returns
    -------
    comparison : GroupComparison
        The effects, the overall tests and the residuals.

    See Also
    --------
    compare_paired : The change within one group.

    References
    ----------
    The mixed model is the constrained one of [Liang2000]_, with the degrees of freedom
    of [Kenward1997]_. See :ref:`methods-trial`.

    Examples
    --------
    >>> import pandas as pd
    >>> data = pd.DataFrame(
    ...     {
    ...         "participant": [*"abcdef"] * 2,
    ...         "group": ["sham", "active"] * 6,
    ...         "session": ["pre"] * 6 + ["post"] * 6,
    ...         "value": [5, 6, 8, 7, 3, 3, 6, 10, 8, 12, 4, 7],
    ...     }
    ... )
    >>> found = compare_groups(data, control="sham", sessions=["pre", "post"])
    >>> print(f"{found.effects.contrast[0]}: {found.effects.estimate[0]:.2f}")
    active - sham: 3.67
    """
    import pandas as pd

    check_type("data", data, pd.DataFrame, "a DataFrame")
    check_option("model", model, MODELS)
    check_number("confidence", confidence, above=0, below=1)
    names = check_names("covariates", covariates)
    is_shrunk = False
    if is_long(data) and (outcome == "value" or outcome not in data):
        data, outcome = rows_of_outcome(data, outcome), "value"
        is_shrunk = has_shrunk_onsets(data.dropna(subset=outcome))
    for name in ("participant", "session", "group", outcome, *names):
        if name not in data:
            raise ValueError(f"data has no column {name!r}, but {listing(data)}.")
    data = data.assign(**{outcome: as_numbers(outcome, data[outcome], 1)})
    cohort = make_cohort(data, control, sessions, names)
    wide = data.pivot(index="participant", columns="session", values=outcome)
    values = wide.reindex(index=cohort.participants, columns=cohort.sessions).to_numpy(
        float
    )
    caveats = (*cohort.caveats, *[SHRINKAGE_CAVEAT] * is_shrunk)
    found, raised = compare_cohort(
        replace(cohort, caveats=caveats), values, model, confidence
    )
    for caveat in raised:
        warn(f"{caveat}.")
    if most := found.effects["n_missing"].max():
        warn(
            f"Up to {most} of {len(values)} participants lack a value or a covariate, "
            "and are left out. See the column 'n_missing'."
        )
    return found


def make_cohort(
    data: "pd.DataFrame",
    control: Hashable,
    sessions: Sequence[Hashable] | None,
    covariates: Sequence[str],
) -> Cohort:
    """Check a long table, and give its participants."""
    import pandas as pd

    if data[["participant", "session", "group"]].isna().any(axis=None):
        raise ValueError("A participant, session or group is missing. Fill it in.")
    if (twice := data[data.duplicated(["participant", "session"])]).size:
        raise ValueError(
            f"Participant {twice['participant'].iloc[0]!r} has two rows for one "
            "session. Give one feature and one condition at a time."
        )
    held = list(data["session"].unique())
    if sessions is None and len(held) > 1:
        raise ValueError(
            f"Give sessions: {listing(held)} in order, the baseline first."
        )
    order = held if sessions is None else list(dict.fromkeys(sessions))
    if isinstance(sessions, str) or not order or not set(order) <= set(held):
        raise ValueError(
            f"sessions must list some of {listing(held)}, not {sessions!r}."
        )
    data = data[data["session"].isin(order)]
    by_participant = data.groupby("participant", sort=False, observed=True)
    if (mixed := by_participant["group"].nunique()).max() > 1:
        raise ValueError(
            f"Participant {mixed.idxmax()!r} is in two groups. For a crossover, "
            "compare the treatments with compare_paired."
        )
    own = by_participant["group"].first()
    if control not in set(own) or own.nunique() < 2:
        raise ValueError(
            f"control must be one of two groups or more, but it is {control!r}, and "
            f"the groups are {listing(own.unique())}."
        )
    names = [control, *(name for name in own.unique() if name != control)]
    rows = own.index.get_indexer(data["participant"])
    attended = np.zeros((len(own), len(order)), bool)
    attended[rows, [order.index(name) for name in data["session"]]] = True
    groups = np.array([names.index(name) for name in own])
    # A group's baseline is the first session that any of its participants had.
    starts = {
        name: order[attended[groups == i].any(0).argmax()]
        for i, name in enumerate(names)
    }
    at_start = data[data["session"].to_numpy() == data["group"].map(starts).to_numpy()]
    columns, caveats, as_categories = [np.empty((len(own), 0))], [], {}
    for name in covariates:
        cells = by_participant[name].first()
        if (
            by_participant[name].nunique().max() > 1
        ):  # a later value may hold the effect
            cells = at_start.set_index("participant")[name].reindex(own.index)
        cells = cells.infer_objects()
        if names_categories(name) or not pd.api.types.is_numeric_dtype(cells):
            columns.append(indicators(cells))
            continue
        numbers = as_numbers(name, cells, 1)
        columns.append(numbers[:, None])
        if caveat := missing_code_caveat(name, numbers):
            caveats.append(caveat)
        elif may_be_categories(numbers):
            as_categories[category_caveat(name)] = indicators(cells)
    matrix = np.hstack(columns)
    as_categories = {
        caveat: np.hstack([matrix, more]) for caveat, more in as_categories.items()
    }
    participants = own.index.to_numpy()
    return Cohort(
        participants,
        names,
        groups,
        order,
        attended,
        matrix,
        tuple(caveats),
        as_categories,
    )


@dataclass(frozen=True)
class _Analysis:
    """One model's result, and the groups and sessions that it compares."""

    effects: Effects
    groups: list[int]
    session: int
    values: Array
    baseline: int | None = None
    control_session: int | None = None


def compare_cohort(
    cohort: Cohort, values: Array, model: str, confidence: float
) -> tuple[GroupComparison, list[str]]:
    """Compare (n, k) values between groups. Also give the caveats that apply."""
    import pandas as pd

    overall: list[dict[str, Any]] = []
    effects, residuals = [], []
    for item in _analyses(cohort, values, model, overall):
        found, session = item.effects, cohort.sessions[item.session]
        effects += [_row(cohort, item, group, confidence) for group in item.groups]
        if found.overall:
            overall.append(_overall(cohort, session, found, found.overall))
        if found.residuals is not None and found.fitted is not None:
            residuals += [
                (
                    cohort.participants[i],
                    cohort.names[cohort.groups[i]],
                    session,
                    found.fitted[i],
                    found.residuals[i],
                )
                for i in np.flatnonzero(np.isfinite(found.residuals))
            ]
    table = pd.DataFrame(effects, columns=list(_EFFECTS))
    has_estimate = table["estimate"].notna()
    affected = dict.fromkeys(cohort.caveats, has_estimate)
    for caveat, covariates in cohort.as_categories.items():
        other = replace(cohort, covariates=covariates)
        moves = _moves(other, values, model, table["estimate"].tolist())
        affected[caveat] = has_estimate & np.array(moves, bool)
    for caveat, rows in affected.items():
        table.loc[rows, "check"] = [
            caveat if check == "ok" else f"{caveat}; {check}"
            for check in table["check"][rows]
        ]
    comparison = GroupComparison(
        effects=table.assign(p_holm=holm(table["p_value"].to_numpy(float))),
        overall=pd.DataFrame(overall, columns=list(_OVERALL)),
        residuals=pd.DataFrame(residuals, columns=list(_RESIDUALS)),
    )
    return comparison, [caveat for caveat, rows in affected.items() if rows.any()]


def _moves(
    cohort: Cohort, values: Array, model: str, estimates: Sequence[float]
) -> list[bool]:
    """Tell for each estimate whether this cohort's covariates move or confound it."""
    models = [
        (item.effects, group)
        for item in _analyses(cohort, values, model, [])
        for group in item.groups
    ]
    moves = []
    for (found, group), estimate in zip(models, estimates, strict=True):
        other, se, _ = found.contrasts.get(group, (np.nan,) * 3)
        is_shifted = abs(other - estimate) > MAX_SHIFT * se
        moves.append(is_shifted or found.failure is Failure.CONFOUNDED)
    return moves


def _analyses(
    cohort: Cohort, values: Array, model: str, overall: list[dict[str, Any]]
) -> Iterator[_Analysis]:
    """Yield the models that the design calls for. ``overall`` gets a joint test."""
    groups, rest = (
        cohort.groups,
        (cohort.groups, cohort.covariates, cohort.participants),
    )
    held = [
        np.flatnonzero(cohort.attended[groups == group].any(axis=0)).tolist()
        for group in range(len(cohort.names))
    ]
    others = list(range(1, len(held)))
    followed = [g for g in others if min(len(held[g]), len(held[0])) > 1]
    followed *= model != "between"
    if followed:
        first, *later = order = sorted({s for g in (0, *followed) for s in held[g]})
        own = np.where(np.isin(groups, [0, *followed])[:, None], values, np.nan)
        if model.startswith("mixed"):
            found, joint = mixed_effects(model, own[:, order], *rest)
            whole = found
        else:
            found = [
                linear_effects(model, own[:, s], own[:, first], *rest)
                if model == "ancova"
                else linear_effects(model, own[:, s] - own[:, first], None, *rest)
                for s in later
            ]
            joint, alike = None, "mixed" if model == "ancova" else "mixed_change"
            if len(later) > 1:
                whole, joint = mixed_effects(alike, own[:, order], *rest)
        for session, effects in zip(later, found, strict=True):
            yield _Analysis(effects, followed, session, own[:, session], first)
        if joint:
            fitted = next(item for item in whole if item.contrasts)
            overall.append(_overall(cohort, "all", fitted, joint))
    for session in range(len(cohort.sessions)):
        if present := [g for g in others if g not in followed and session in held[g]]:
            theirs = session if session in held[0] else held[0][0]
            own = np.where(np.isin(groups, present), values[:, session], np.nan)
            own[groups == 0] = values[groups == 0, theirs]
            effects = linear_effects("between", own, None, *rest)
            yield _Analysis(effects, present, session, own, None, theirs)


def _row(
    cohort: Cohort, item: _Analysis, group: int, confidence: float
) -> dict[str, Any]:
    found, (name, control) = item.effects, (cohort.names[g] for g in (group, 0))
    members = [cohort.groups == g for g in (group, 0)]
    counts = [int(np.sum(own & found.used)) for own in members]
    theirs = item.session if item.control_session is None else item.control_session
    row = {
        "session": cohort.sessions[item.session],
        "contrast": f"{name} - {control}",
        "group": name,
        "control": control,
        "baseline": "" if item.baseline is None else cohort.sessions[item.baseline],
        "control_session": cohort.sessions[theirs],
        "model": found.model,
        "n_group": counts[0],
        "n_control": counts[1],
        "n_missing": int(np.sum(members)) - sum(counts),
        "outlier": "",
    }
    if group not in found.contrasts:
        return row | {"check": (found.failure or Failure.TOO_FEW).value}
    test = t_inference(*found.contrasts[group], confidence)
    samples = [
        item.values[own & found.used & np.isfinite(item.values)] for own in members
    ]
    pooled_df = sum(map(len, samples)) - 2
    pooled = np.sqrt(sum(x.var() * len(x) for x in samples) / pooled_df)
    hedges = 1 - 3 / (4 * pooled_df - 1)  # Hedges' (1981) correction for a small sample
    effect_size = hedges * test.estimate / pooled if pooled else np.nan
    return row | found.checks | test._asdict() | {"effect_size": effect_size}


def _overall(
    cohort: Cohort, session: Hashable, found: Effects, test: tuple[float, float, float]
) -> dict[str, Any]:
    from scipy.stats import f

    names = [str(cohort.names[group]) for group in np.unique(cohort.groups[found.used])]
    cells = (
        session,
        ", ".join(names),
        found.model,
        *test,
        f.sf(*test),
        found.used.sum(),
    )
    return dict(zip(_OVERALL, cells, strict=True))
