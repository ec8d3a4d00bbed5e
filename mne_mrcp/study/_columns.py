"""The columns of each table of a study, with the descriptions of its JSON sidecar."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from mne_mrcp.study._columns_trial import TRIAL_COLUMNS

_WHO = {
    "participant": "The participant.",
    "session": "The session.",
    "condition": "The condition, or BIDS task.",
}
_FEATURE = {
    "feature": "The MRCP feature.",
    "unit": "The unit of this row's values: s, uV (microvolts) or uV/s.",
}
_TRIALS = {
    "trials_kept": "The trials in the average.",
    "trials_dropped": "The movements that were found but not averaged.",
}
_PAIRS = {
    "first": "The level that is subtracted.",
    "second": "The level that it is subtracted from.",
    **_FEATURE,
    "n": "The participants who have both values, on whom this row rests.",
    "n_flagged": "Of n, those with a flagged fit.",
    "n_manual": "Of n, those with manual labels in place of automatic ones.",
    "n_excluded": "Participants left out, for a flag or by the manual review.",
    "n_missing": "Participants left out, for a failed or absent recording or value.",
}

COLUMNS = {
    "features": {
        **_WHO,
        "feature": _FEATURE["feature"],
        "value": "The automatic label. Times count from the movement onset.",
        "unit": _FEATURE["unit"],
        "ci_low": "The lower end of the interval of value.",
        "ci_high": "The upper end of the interval of value.",
        "method": "The labelling method.",
        "flags": "Reasons to doubt the fit, joined by commas.",
        **_TRIALS,
        "review": "The decision of the manual review, if there was one.",
        "manual_value": "The feature at the reviewer's landmarks, unless rejected.",
        "used": "What the statistics took: automatic, manual, excluded or failed.",
        "used_value": "The value that the statistics took, if any. Tests of Bayesian "
        "times and slopes take the group model's pseudo-value of it.",
        "error": "Why there is no fit, or why its manual labels could not be read.",
    },
    "runs": {
        **_WHO,
        "file": "The file, from the data set's root or the table's folder.",
        "onsets": "Where the movement onsets came from.",
        **_TRIALS,
        "dropped": "Why trials were dropped.",
        "sfreq": "The sampling rate, in Hz.",
        "highpass": "The high-pass that the file had already, in Hz.",
        "lowpass": "The low-pass that the file had already, in Hz.",
        "reference": "The reference, where it is on record or is plainly the average.",
        "laplacian": "The electrode that was labelled, and then its neighbours.",
        "bads": "The bad channels, each with the reason.",
        "interpolated": "The bad channels that were interpolated.",
        "ica_components": "The number of blink components that ICA removed.",
        "notes": "Warnings about this file.",
        "error": "Why this file could not be used.",
        "passed_over": "Activity of the EMG or sensor that was not taken for a "
        "movement.",
        "second_file": "How a second recorder was aligned, with the residual.",
    },
    "reliability": {
        "condition": _WHO["condition"],
        **_PAIRS,
        "bias": "The mean of the second session minus the first.",
        "bias_ci_low": "The lower end of the bias's 95 % interval.",
        "bias_ci_high": "The upper end of the bias's 95 % interval.",
        "p_value": "The two-sided t-test of no bias, not corrected.",
        "repeatability": "The coefficient of repeatability: 1.96 SD of differences.",
        "limit_low": "The lower 95 % limit of agreement.",
        "limit_high": "The upper 95 % limit of agreement.",
        "rmse": "The root mean square of the differences between the sessions.",
        "icc": "The intraclass correlation for absolute agreement, ICC(A,1).",
        "icc_ci_low": "The lower end of the ICC's 95 % interval.",
        "icc_ci_high": "The upper end of the ICC's 95 % interval.",
        "sem": "The standard error of measurement.",
        "mdc": "The minimal detectable change of one person, at 95 %.",
        "n_reviewed": "The participants with manual labels in both sessions.",
        "rmse_manual": "For those, the RMSE between sessions of manual labels.",
        "rmse_automatic": "For those, the RMSE between sessions of automatic labels.",
        "rmse_p_value": "The paired permutation test of those two RMSEs.",
    },
    "comparisons": {
        "factor": "What is compared: session or condition.",
        "within": "The condition, or the session, that is held fixed.",
        **_PAIRS,
        "mean_first": "The mean at the first level.",
        "mean_second": "The mean at the second level.",
        "change": "The mean of second minus first.",
        "ci_low": "The lower end of the change's 95 % t interval, not corrected.",
        "ci_high": "The upper end of the change's 95 % t interval, not corrected.",
        "effect_size": "The change over the SD of the differences (Cohen's dz).",
        "test": "The two-sided paired test: t or wilcoxon.",
        "statistic": "Its statistic.",
        "p_value": "Its p-value, not corrected.",
        "p_holm": "The p-value, Holm-corrected across this comparison's features.",
    },
    "manual_agreement": {
        **_FEATURE,
        "n": "The recordings that were reviewed and not rejected.",
        "bias": "The mean of manual minus automatic.",
        "limit_low": "The lower 95 % limit of agreement.",
        "limit_high": "The upper 95 % limit of agreement.",
        "rmse": "The root mean square of manual minus automatic.",
    },
}
#: The tables of version 1, and all that a study writes even if they are empty.
FIRST = tuple(COLUMNS)
ALWAYS = (*FIRST, "measures", "flow")

_RETEST = {
    name: text
    for name, text in COLUMNS["reliability"].items()
    if not name.startswith(("n_", "rmse_"))
}
COLUMNS |= TRIAL_COLUMNS | {
    "measures": {
        **_WHO,
        "site": "The place, named alike in everyone: labelled (the signal of the fit), "
        "an electrode, a pair's contralateral or ipsilateral one or their difference, "
        "or LRP.",
        "channel": "This recording's electrodes at that site.",
        "measure": "The measure, as measure_mrcp defines it.",
        "value": "Its value in the average.",
        "unit": "The unit of value and sme. uV is microvolts.",
        "sme": "The standardized measurement error of value.",
        "tmin": "The first time that was read, in s.",
        "tmax": "The last time that was read, in s.",
        "n_trials": "The trials in the average.",
        "reliability": "The split-half reliability across this session's people.",
        "reliability_ci_low": "The lower end of its 95 % interval.",
        "reliability_ci_high": "The upper end of its 95 % interval.",
        "used": "What the statistics did with it: automatic, excluded or failed.",
        "note": "Why there is no value, or a doubt about it.",
    },
    "measure_reliability": _RETEST
    | {
        "feature": "The measure, and any site.",
        "unit": "The unit of this row's values.",
    },
    "reviewer_agreement": {
        "first": "The reviewer who is subtracted. The labels of main are analysed.",
        "second": "The other reviewer.",
        "feature": "The MRCP feature, or decision for accepting against rejecting.",
        "unit": _FEATURE["unit"],
        "n": "The fits that both decided on and, for a feature, both accepted.",
        "n_moved": "Of n, those in which either moved a landmark. The rest agree "
        "fully.",
        "agreement": "The share of decisions that are the same.",
        "kappa": "Cohen's kappa of the decisions.",
        "bias": "The mean of second minus first.",
        "limit_low": _RETEST["limit_low"],
        "limit_high": _RETEST["limit_high"],
        "rmse": "The root mean square of the differences.",
        **{name: _RETEST[name] for name in ("icc", "icc_ci_low", "icc_ci_high")},
    },
}


def as_table(name: str, rows: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """Make a table of its own columns, in their order."""
    return pd.DataFrame(rows, columns=list(COLUMNS[name]))
