"""``compare_onsets``: differences in onset between conditions, over people."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from mne_mrcp._utils import (
    Array,
    OptionError,
    check_number,
    check_option,
    check_type,
    listing,
    option,
    warn,
    zero_phase,
)
from mne_mrcp.labeling._internal import (
    FEATURES,
    FitOptions,
    Problem,
    estimate,
    fit_participants,
    fit_waveform,
    pool_fits,
    resolve_windows,
    unwrap,
)
from mne_mrcp.measures._onset import check_threshold, require_wave, searched
from mne_mrcp.measures._onset_methods import METHODS, NoOnsetError, OnsetRule
from mne_mrcp.measures._signals import check_same_times, loaded, one_site, trials_of
from mne_mrcp.stats._internal import holm

if TYPE_CHECKING:
    import pandas as pd

_LANDMARKS = ("bp1", "bp2")
_MIN_PEOPLE = 3
_SMOOTHING = 8.0  # Hz; see benchmarks/measures_lrp.py
_RESOLUTION = 1e-6  # s: a smaller difference is one of rounding
_ALONE: dict[str, Any] = {"trials": None, "onsets": None, "intervals": None}
_NOT_THERE = {"no_peak", "no_mrcp", "fit_failed", "inverted_polarity", "no_premovement"}


def compare_onsets(
    conditions: Mapping[str, Sequence[Any]],
    picks: Any = None,
    *,
    paired: bool = True,
    method: str = "auto",
    fraction: float = 0.5,
    threshold: float | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    baseline: tuple[float | None, float | None] | None = None,
    h_freq: float | str | None = "auto",
    check_noise: bool = True,
    fit_options: Mapping[str, Any] | None = None,
    confidence: float = 0.95,
) -> "pd.DataFrame":
    """Test whether a negative wave starts later in one condition than in another.

    One person's onset is too noisy to measure. So onsets are taken from each
    condition's grand average, and their error from the grand averages that leave one
    person out. Each person counts once, whatever their number of trials. The
    landmarks of a readiness potential come from
    :func:`~mne_mrcp.labeling.fit_mrcp_group` instead.

    Parameters
    ----------
    conditions : dict of str to list of mne.Evoked
        For each of two conditions or more, the average (or Epochs) of each person.
    picks : str | int | list | None
        As in :func:`find_onset`.
    paired : bool
        Whether each list holds the same people, in the same order. For separate
        groups, give False.
    method : {"auto", "relative", "absolute", "regression", "bp1", "bp2"}
        One of :func:`find_onset`, or a landmark of :func:`~mne_mrcp.fit_mrcp`. With
        ``"absolute"``, a smaller wave seems to start later. ``"auto"`` is ``"bp1"`` for
        a readiness potential, or ``"bp2"`` if it has no early part. For an LRP, any
        other wave, or with a ``fraction`` or window, it is ``"relative"``.
    fraction, threshold, tmin, tmax, baseline
        As in :func:`find_onset`.
    h_freq : float | "auto" | None
        The cut-off of a zero-phase low-pass, in Hz. ``"auto"`` is 8, without which
        noise in the peak costs much power.
    check_noise : bool
        Give no onset for a grand average that cannot be told from noise.
    fit_options : dict | None
        For ``"bp1"`` and ``"bp2"``, options of :func:`~mne_mrcp.fit_mrcp`. A
        published ``method`` among them labels grand averages, for the jackknife.
    confidence : float
        The level of the intervals.

    Returns
    -------
    table : pandas.DataFrame
        A row for each pair of conditions: ``contrast``, the names ``first`` and
        ``second``, ``onset_first``, ``onset_second``, ``difference`` (second minus
        first), ``se``, ``ci_low`` and ``ci_high``, all in s; ``t``, ``df``, the
        two-sided ``p_value``, and ``p_holm``, which allows for the number of rows; and
        the ``method``. Where a condition has no onset they are NaN, with a warning.

    References
    ----------
    The method is that of [Miller1998]_. See :ref:`lrp`.

    Examples
    --------
    >>> from mne_mrcp.simulation import SimulatedMRCP, simulate_evoked
    >>> def people(shift):
    ...     mrcp = SimulatedMRCP(
    ...         bp1_onset=shift - 1.8, bp2_onset=shift - 0.5, pn_time=shift
    ...     )
    ...     return [simulate_evoked(mrcp, random_state=i)[0] for i in range(12)]
    >>> table = compare_onsets({"easy": people(0), "hard": people(0.3)})
    >>> print(table.method[0], 0 < table.ci_low[0] < 0.3 < table.ci_high[0])
    bp1 True
    >>> close = {"easy": people(0), "hard": people(0.1)}
    >>> print(f"{compare_onsets(close, method='relative').difference[0]:.1f} s")
    0.1 s
    """
    import pandas as pd

    check_option("method", method, ["auto", *METHODS, *_LANDMARKS])
    check_type("paired", paired, bool, "True or False")
    check_number("confidence", confidence, above=0, below=1)
    people = _people(conditions, paired)
    sites = {k: [one_site(x.info, picks) for x in v] for k, v in people.items()}
    if len(types := {site.ch_type for own in sites.values() for site in own}) > 1:
        raise ValueError(f"The channels are {listing(types)}. Process them alike.")
    first = next(iter(people))
    if method == "auto":
        is_plain = fraction == 0.5 and threshold is tmin is tmax is None
        method = _method_for(people, picks) if is_plain else "relative"
    if isinstance(h_freq, str) and h_freq == "auto":
        h_freq = _SMOOTHING if people[first][0].info["sfreq"] > 2 * _SMOOTHING else None
    cutoff: Any = h_freq
    if method in _LANDMARKS and threshold is None:
        settings = FitOptions(**(fit_options or {}))
        if settings.is_bayesian:
            options = {**(fit_options or {}), "confidence": confidence}
            return _by_model(
                fit_participants(people, picks, paired, options), paired, method
            )
    elif method in _LANDMARKS or fit_options is not None:
        raise OptionError(
            f"The {option('method')} 'bp1' or 'bp2' takes {option('fit_options')}, and "
            f"only 'absolute' takes a {option('threshold')}."
        )
    else:
        rule = OnsetRule(method, fraction, threshold)
        check_threshold(rule, sites[first][0])

    onsets = {}
    for name, insts in people.items():
        averages = [
            trials_of(inst, site, baseline).mean(axis=0)
            for inst, site in zip(insts, sites[name], strict=True)
        ]
        times, waves = searched(insts[0], np.array(averages), (tmin, tmax), cutoff)
        try:
            if method in _LANDMARKS:
                template = replace(unwrap(insts[0], picks), times=times)
                measure = _landmark(template, waves, settings, method, check_noise)
                onsets[name] = _leave_one_out(waves, measure)
                continue
            onsets[name] = _leave_one_out(waves, partial(rule.onset, times))
            if check_noise:
                require_wave(insts[0].times, np.array(averages), times)
        except NoOnsetError as why:
            warn(f"The grand average of {name!r} has no onset: {why}.")
            onsets[name] = np.full(len(waves) + 1, np.nan)
    # A landmark may keep to one sample in every average, which is no sign of certainty.
    least = times[1] - times[0] if method in _LANDMARKS else _RESOLUTION
    table = pd.DataFrame(
        {"contrast": f"{b} - {a}", "first": a, "second": b}
        | _contrast(onsets[a], onsets[b], paired, confidence, least)
        for a, b in combinations(onsets, 2)
    )
    return table.assign(p_holm=holm(table.p_value.to_numpy()), method=method)


def _method_for(people: Mapping[Any, Sequence[Any]], picks: Any) -> str:
    """Choose a landmark if the grand average is a readiness potential."""
    waves = [unwrap(inst, picks) for insts in people.values() for inst in insts]
    if any("LRP" in name.upper() for name in waves[0].ch_names):
        return "relative"
    mean = np.mean([wave.data for wave in waves], axis=0)
    try:
        flags = fit_waveform(replace(waves[0], data=mean, **_ALONE), FitOptions())[
            0
        ].flags
    except ValueError:  # the epochs are too short to hold one
        return "relative"
    if _NOT_THERE.intersection(flags):
        return "relative"
    return "bp2" if "no_bp1" in flags else "bp1"


def _by_model(fits: Any, paired: bool, landmark: str) -> "pd.DataFrame":
    """Put the group model's contrasts of one onset into our columns."""
    group, feature = pool_fits(fits, paired), f"{landmark}_onset"
    means = group.to_data_frame().set_index(["feature", "condition"])["estimate"][
        feature
    ]
    rows = group.contrasts[group.contrasts["feature"] == feature].reset_index(drop=True)
    if rows["estimate"].isna().any():
        warn(" ".join([f"Too few people have a {landmark.upper()}.", *group.notes]))
    return rows[["contrast", "first", "second"]].assign(
        onset_first=rows["first"].map(means),
        onset_second=rows["second"].map(means),
        difference=rows["estimate"],
        **rows[["se", "ci_low", "ci_high"]],
        t=rows["estimate"] / rows["se"],
        **rows[["df", "p_value"]],
        p_holm=holm(rows["p_value"].to_numpy(float)),
        method=landmark,
    )


def _people(conditions: Any, paired: bool) -> dict[Any, list[Any]]:
    check_type("conditions", conditions, Mapping, "a dict of lists of Evokeds")
    if len(conditions) < 2:
        raise ValueError("Give two conditions or more.")
    people = {}
    for name, insts in conditions.items():
        if isinstance(insts, mne.Evoked) or not isinstance(insts, list | tuple):
            raise TypeError(
                f"Condition {name!r} must be a list with an Evoked for each person, "
                f"not {type(insts).__name__}."
            )
        if len(insts) < _MIN_PEOPLE:
            raise ValueError(
                f"The jackknife needs {_MIN_PEOPLE} people or more, but {name!r} has "
                f"{len(insts)}."
            )
        people[name] = [loaded(inst, f"Each entry of {name!r}") for inst in insts]
    if paired and len(counts := {len(insts) for insts in people.values()}) > 1:
        raise OptionError(
            f"The conditions have {' and '.join(map(str, sorted(counts)))} people. "
            "Give the same people in each or, for separate groups, "
            f"{option('paired=False')}."
        )
    check_same_times([x for insts in people.values() for x in insts], "the averages")
    return people


def _landmark(
    template: Any, waves: Array, settings: FitOptions, name: str, check_noise: bool
) -> Callable[[Array], float]:
    """Make a function that labels a grand average, once the whole one passes."""
    whole = fit_waveform(
        replace(template, data=waves.mean(axis=0), **_ALONE), settings
    )[0]
    windows, index = (
        resolve_windows(settings, whole.times),
        list(FEATURES).index(f"{name}_onset"),
    )
    absent = _NOT_THERE.intersection(whole.flags)
    if check_noise and absent:
        raise NoOnsetError(f"its fit has the flag {listing(sorted(absent))}")
    if doubts := {f"no_{name}", f"{name}_at_bound"}.intersection(whole.flags):
        warn(" ".join(f"A grand average: {whole.advice[flag]}" for flag in doubts))

    def measure(wave: Array) -> float:
        wave = zero_phase(wave, template.sfreq, None, whole.settings["h_freq"])
        problem = Problem(
            whole.times, wave, None, windows, settings.solver, settings.random_state
        )
        onset = estimate(settings.method, problem).features[index]
        if np.isnan(onset):
            raise NoOnsetError("its fit failed")
        return float(onset)

    return measure


def _leave_one_out(waves: Array, measure: Callable[[Array], float]) -> Array:
    """Measure the grand average, and then each one that lacks a person."""
    whole = measure(waves.mean(axis=0))
    try:
        return np.r_[
            whole, [*map(measure, (waves.sum(axis=0) - waves) / (len(waves) - 1))]
        ]
    except NoOnsetError as why:
        raise NoOnsetError(f"with one person left out, {why}") from None


def _contrast(
    first: Array, second: Array, paired: bool, confidence: float, least: float
) -> dict[str, float]:
    from scipy.stats import t as student

    parts = [second[1:] - first[1:]] if paired else [first[1:], second[1:]]
    variances = np.array([max((x.size - 1) * x.var(), least**2) for x in parts])
    # Welch's degrees of freedom, which for one part are n - 1.
    df = variances.sum() ** 2 / np.sum(variances**2 / [x.size - 1 for x in parts])
    difference, se = second[0] - first[0], variances.sum() ** 0.5
    reach = se * student.isf((1 - confidence) / 2, df)
    return {
        "onset_first": first[0],
        "onset_second": second[0],
        "difference": difference,
        "se": se,
        "ci_low": difference - reach,
        "ci_high": difference + reach,
        "t": difference / se,
        "df": round(df, 9),
        "p_value": 2 * student.sf(abs(difference / se), df),
    }
