"""The settings of what is measured and tested, once the trials are there."""

from mne_mrcp.stats._internal import CORRELATIONS, MODELS, TESTS
from mne_mrcp.study._checks import (
    Option,
    as_flags,
    as_name,
    as_names,
    as_number,
    as_pair,
    as_window,
    one_of,
    table_of,
    word_or,
)

ANALYSIS = {
    "measures": {
        "channels": Option(
            [],
            as_names,
            'Electrodes to measure besides the labelled signal, such as ["C3", "Cz"]. '
            "[] is the centre. In a study with sides, C3 or C4 gives the "
            "contralateral one, the ipsilateral one and their difference.",
        ),
        "windows": Option(
            {},
            table_of(as_window, "{ motor = [-0.1, 0.1] }"),
            "Windows in s besides early, late and post, such as { motor = [-0.1, 0.1] "
            "}.",
        ),
        "lrp": Option(
            [],
            as_pair,
            "For the lateralized readiness potential, the conditions with the left "
            'and the right responses, such as ["left", "right"].',
        ),
        "lrp_pair": Option(
            ["C3", "C4"], as_pair, "Its electrodes, the left one first."
        ),
        "effector": Option(
            "hand", one_of("hand", "foot"), 'Its limb: "hand" or "foot".'
        ),
    },
    "statistics": {
        "exclude_flags": Option(
            ["inverted_polarity", "fit_failed", "wrong_unit", "center_interpolated"],
            as_flags,
            "Fits with these flags stay in features.tsv, but out of the statistics. "
            "Those with other flags go in, and are counted. With no MRCP, amplitudes "
            'are read at the others\' landmarks. ["all"] and [] are the extremes.',
        ),
        "labels": Option(
            "reviewed",
            one_of("reviewed", "automatic"),
            '"reviewed" follows the manual review, where there is one: a rejected fit '
            "is left out, an accepted one goes in whatever its flags, and moved "
            'landmarks count. "automatic" ignores the review.',
        ),
        "test": Option("t", one_of(*TESTS), 'The paired test: "t" or "wilcoxon".'),
        "primary": Option(
            [],
            as_names,
            "The outcome that was chosen beforehand, or several: a feature such as "
            '"pn_amplitude", a measure such as "late_mean" or "late_mean at Cz", or a '
            "column of scores. Its contrasts are corrected among themselves only.",
        ),
        "primary_session": Option(
            "",
            as_name,
            'The session and the condition of that outcome. "" is all of them.',
        ),
        "primary_condition": Option("", as_name),
        "secondary": Option(
            "auto",
            word_or("auto", as_names),
            'The other outcomes, which are corrected together. "auto" is the eight '
            "features.",
        ),
        "control": Option(
            "",
            as_name,
            'The group that the others are set against. "" takes one called control, '
            "sham, placebo, healthy or the like.",
        ),
        "model": Option(
            "ancova",
            one_of(*MODELS),
            'For randomized groups, "ancova" adjusts each later session for its '
            'baseline, and "mixed" also keeps people who lack a session. For groups '
            'that differ from the start, "change" and "mixed_change" compare their '
            'changes. "between" compares them at each session as they are.',
        ),
        "covariates": Option(
            [],
            as_names,
            'Columns that the group effects are adjusted for, such as ["age"].',
        ),
        "scores": Option(
            [],
            as_names,
            "Columns of clinical scores to correlate with the outcomes, such as "
            '["fma"].',
        ),
        "correlation": Option(
            "pearson", one_of(*CORRELATIONS), '"pearson" or "spearman".'
        ),
    },
    "planning": {
        "change": Option(
            {},
            table_of(as_number(), "{ pn_amplitude = 2 }"),
            "The change in each outcome that a later study should find, in the unit "
            "of the tables, such as { pn_amplitude = 2, bp1_onset = 0.2 }.",
        ),
        "power": Option(
            0.8,
            as_number(at_least=0.5, below=1),
            "That study's power, two-sided level, and share of people lost.",
        ),
        "alpha": Option(0.05, as_number(at_least=1e-6, below=0.5)),
        "dropout": Option(0.0, as_number(at_least=0, at_most=0.9)),
    },
}
