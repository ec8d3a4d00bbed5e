"""Every setting of a study: its default, its check and its comment in the file."""

from functools import partial

from mne_mrcp._utils import check_integer
from mne_mrcp.labeling._internal import METHODS
from mne_mrcp.preprocessing._internal import PRESETS, SENSOR_KINDS
from mne_mrcp.study._checks import (
    Option,
    as_events,
    as_name_or_names,
    as_names,
    as_neighbors,
    as_number,
    as_renamings,
    as_switch,
    as_text,
    as_window,
    one_of,
    table_of,
    word_or,
)
from mne_mrcp.study._schema_analysis import ANALYSIS

SCHEMA = {
    "input": {
        "conditions": Option(
            [], as_names, "The BIDS tasks, or a table's conditions, to take. [] is all."
        ),
        "exclude": Option([], as_names, 'Participants to leave out, such as ["07"].'),
        "sessions": Option(
            [],
            as_names,
            "The sessions to take, from first to last. [] takes all in natural order: "
            "2 before 10, and pre before post before followup.",
        ),
        "columns": Option(
            {},
            table_of(as_text, '{ group = "arm" }', ("group", "side", "center")),
            "The columns that give the group, side and center, if they have other "
            'names: { group = "arm" }. With "", a column of that name means nothing.',
        ),
    },
    "onsets": {
        "emg": Option(
            "",
            as_name_or_names,
            'Where the movements are. Either an EMG channel, such as "TA", or a pair. '
            "With no source at all, the only channel of type EMG is taken.",
        ),
        "sensor": Option(
            "",
            as_name_or_names,
            'Or a sensor, such as "Grip", or a list of the axes of an accelerometer.',
        ),
        "events": Option(
            [],
            as_events,
            'Or annotations, BIDS trial types or trigger codes, such as ["movement"]. '
            'To split a file into conditions: { left = "T1", right = "T2" }.',
        ),
        "time_unit": Option(
            "auto",
            one_of("auto", "s", "ms", "samples"),
            'For tables of onsets that the list of files names: "s", "ms" or '
            '"samples". "auto" follows the heading, or else takes seconds.',
        ),
        "sensor_kind": Option(
            "auto",
            one_of(*SENSOR_KINDS),
            '"force", "angle", "acceleration", "button" or "envelope". "auto" tells it '
            "from the signal.",
        ),
        "direction": Option(
            "auto",
            one_of("auto", "up", "down"),
            'Which way a movement takes the sensor: "up" or "down".',
        ),
        "threshold": Option(
            "auto",
            word_or("auto", as_number(above=1)),
            "How many times its resting level the EMG or sensor must reach.",
        ),
        "min_duration": Option(
            "auto",
            word_or("auto", as_number(above=0, at_most=60)),
            "The shortest burst that is a movement, and the least rest between two, "
            "in s.",
        ),
        "min_gap": Option("auto", word_or("auto", as_number(at_least=0, at_most=600))),
    },
    "second_file": {
        "name": Option(
            "",
            as_text,
            "A second recorder's file beside each recording, which holds the source of "
            'the movements, such as "{stem}_emg.csv", where {stem} is the name of '
            "the recording without its extension. The list of files can name each "
            "instead. In BIDS, the emg folder is found unasked.",
        ),
        "sync": Option(
            "",
            as_name_or_names,
            "The channel, annotation or code of the pulses that both files hold, or a "
            "pair of names with the EEG's first.",
        ),
        "offset": Option(
            "none",
            word_or("none", as_number()),
            "Or the time in the EEG of the second file's first sample, in s.",
        ),
        "sfreq": Option(
            "auto",
            word_or("auto", as_number(above=0)),
            "Its rate in Hz, if it is a table that does not tell.",
        ),
    },
    "channels": {
        "rename": Option(
            {},
            as_renamings,
            'New names, such as { Ch1 = "Cz", EXG1 = "TA" }. Other settings use them.',
        ),
        "montage": Option(
            "",
            as_text,
            'The cap: one of MNE\'s, such as "biosemi128", or a file of positions, '
            "counted from the list of files or the BIDS root. A numbered cap needs it.",
        ),
        "restore_reference": Option(
            "",
            as_text,
            'The electrode that the recordings were referenced to, such as "Cz", to '
            "add it as a channel.",
        ),
        "reference": Option(
            "",
            as_name_or_names,
            'A new reference: "average", or channels such as ["M1", "M2"]. It does not '
            "change a Laplacian.",
        ),
    },
    "cleaning": {
        "bads": Option(
            [], as_names, "Channels that are bad in every file, besides those marked."
        ),
        "find_bads": Option(
            True, as_switch, "Also take flat and very noisy channels as bad."
        ),
        "never_bad": Option(
            [], as_names, "Channels to spare from that search, such as the reference."
        ),
        "interpolate": Option(
            True,
            as_switch,
            "Interpolate bad channels. With false, the Laplacian leaves them out.",
        ),
        "correct_eyes": Option(
            True,
            as_switch,
            "Regress out blinks and gaze, as the EOG and frontal channels show them.",
        ),
        "ica": Option(False, as_switch, "Remove blinks by ICA before that."),
        "eog": Option(
            "",
            as_text,
            'The channel that shows the blinks. "" takes the EOG channels, or else '
            "Fp1, Fpz and Fp2.",
        ),
        "invert": Option(
            False,
            as_switch,
            "Flip the sign, for a recorder that stores it upside down.",
        ),
    },
    "epochs": {
        "tmin": Option(
            -3.0,
            as_number(at_least=-60, below=0),
            "The ends of an epoch, in s from the movement.",
        ),
        "tmax": Option(3.0, as_number(at_least=0, at_most=60)),
        "l_freq": Option(
            0.05,
            word_or("none", as_number(at_least=0.001)),
            'The band in Hz, or "none". A high-pass over 0.1 Hz distorts an MRCP.',
        ),
        "h_freq": Option(5.0, word_or("none", as_number(at_least=0.5))),
        "baseline": Option(
            "auto",
            word_or("auto", word_or("none", as_window)),
            'The time whose mean is subtracted, as [start, stop] in s, or "none". '
            '"auto" runs from tmin to -2.5.',
        ),
        "overlap": Option(
            "auto",
            one_of("auto", "none", "regress"),
            '"auto" corrects for movements that come every 2 to 5 s, where there is a '
            'solution, and "regress" always. The conditions together must hold every '
            "movement of a file.",
        ),
        "max_sfreq": Option(
            250.0,
            word_or("none", as_number(at_least=20)),
            "Faster trials are resampled to this rate, which saves time, if h_freq is "
            'at most a quarter of it. Or "none".',
        ),
        "reject_uv": Option(
            "auto",
            word_or("auto", word_or("none", as_number(at_least=1, below=100_000))),
            '"auto" drops the trials that are far noisier than the others. A number '
            "drops those in which a channel of the Laplacian swings by more "
            'microvolts. Or "none".',
        ),
        "min_trials": Option(
            20,
            partial(check_integer, at_least=1),
            "A fit of fewer trials is flagged few_trials.",
        ),
    },
    "laplacian": {
        "center": Option(
            "auto",
            as_text,
            "The electrode to label, unless a column center gives it. With a column "
            'side, one off the midline is taken opposite the limb. "auto" is Cz, but '
            'with that column C3 or C4, as for a hand. For a foot, write "Cz".',
        ),
        "neighbors": Option(
            "auto",
            as_neighbors,
            '"auto" (the ring that the cap has), "small", "large", a list of '
            'channels, or "none" for the electrode as it is.',
        ),
        "denoise": Option(
            "auto",
            word_or("auto", as_switch),
            "Learn weights from all channels of each file, on the scale of that "
            'Laplacian. "auto" does so for the method "bayes".',
        ),
    },
    "labels": {
        "preset": Option(
            "none",
            one_of("none", *PRESETS),
            '"rashid2019" runs the whole pipeline of Rashid et al. (2019), in place of '
            "the settings that are at their defaults.",
        ),
        "method": Option(
            "bayes",
            one_of(*METHODS),
            '"bayes" is the most accurate. "bsr" is the published method of Rashid et '
            'al. (2019), whose alternatives are "cpm" and "mars".',
        ),
        "n_boot": Option(
            "auto",
            word_or("auto", check_integer),
            'Resamples of the trials, for intervals. "auto" is 500, but 0 for "bayes", '
            "which has its own.",
        ),
        "pn_window": Option(
            "auto",
            word_or("auto", as_window),
            'Where each landmark is sought, as [start, stop] in s. "auto" is the '
            "paper's: [-1, 1] for PN, [-2.5, -1] for BP1, and from -1 to PN for BP2.",
        ),
        "bp1_bounds": Option("auto", word_or("auto", as_window)),
        "bp2_bounds": Option("auto", word_or("auto", as_window)),
        "confidence": Option(
            0.95, as_number(above=0, below=1), "The level of the labels' intervals."
        ),
        "random_state": Option(0, check_integer, "The seed of the bootstrap."),
    },
    **ANALYSIS,
}

#: The defaults of versions 1 and 2 of the settings, where they differ from today's.
#: They are also the published pipeline's.
PUBLISHED: dict[str, dict[str, object]] = {
    "cleaning": {"correct_eyes": False},
    "epochs": {"overlap": "none", "reject_uv": 125.0},
    "laplacian": {"denoise": False},
    "labels": {"method": "bsr"},
    "statistics": {
        "exclude_flags": [
            *("no_peak", "no_mrcp", "inverted_polarity", "fit_failed"),
            *("wrong_unit", "center_interpolated"),
        ]
    },
}

#: The setting for each of the library's options, for messages.
SPELLING = {
    key: f"[{section}] {key}" for section, keys in SCHEMA.items() for key in keys
} | {
    "reject": "[epochs] reject_uv",
    "trial_type": "[onsets] events",
    "kind": "[onsets] sensor_kind",
    "onsets": "the column onsets",
    "second_file": "[second_file] name",
    "pair": "[measures] lrp_pair",
    "second_sfreq": "[second_file] sfreq",
}
