"""What each flag means, and what to do about it."""

from collections.abc import Mapping, Sequence

from mne_mrcp._utils import Message, marked, option

#: In the order in which they are reported: the gravest first.
FLAGS = {
    "repeated_trials": "Some trials are copies of others, or under 0.5 s from them, so "
    "noise can pass as an MRCP and the intervals are too narrow: keep one marker for "
    "each movement, and give each recording once.",
    "doubtful_onsets": "Many onsets look wrong: their bursts are unlike the rest, or "
    "break the pace, as spasms do. False onsets shrink the MRCP: delete or confirm "
    "them with mne-mrcp review, or in a copy of movements.tsv.",
    "outlier_trials": Message(
        "A few trials are far larger than the rest, and move the average: drop them "
        f"with {option('reject')}, or find them with epochs.plot_image()."
    ),
    "eyes_locked": "The eyes move with the events, and could explain the wave: record "
    "EOG or Fp1 and Fp2, and give the trials with all channels to the default method, "
    "which regresses them out.",
    "center_interpolated": Message(
        "The electrode was bad. Interpolated, it has lost most of the MRCP: do not "
        "report the amplitudes. If it is the reference, and flat for that reason, add "
        f"it to {option('never_bad')}."
    ),
    "no_peak": "There is no negative peak in pn_window, so the features are NaN: "
    "check the events and the channel, or widen pn_window.",
    "no_mrcp": "The waveform cannot be told from noise: do not report its features, "
    "and check the events or record more trials.",
    "inverted_polarity": "The wave is positive, where an MRCP is negative: check that "
    "this is the channel over the moving limb's cortex (C3 or C4 for a hand), and "
    "then the reference and the recorder's polarity.",
    "no_premovement": "The negativity does not start before the movement, so BP1 and "
    "BP2 are not there: do not report them, and check that the events mark the "
    "movement's onset and not a cue.",
    "fit_failed": "The method found no two onsets before the peak, so BP1 and BP2 "
    "are NaN: look at the plot, and try other bounds or another method.",
    "wrong_unit": "The amplitude is far too large or too small for EEG in volts: "
    "multiply by 1e-6 if the data is in microvolts (µV), or by 1e6 if it was "
    "converted to volts twice.",
    "short_epoch": "The data does not cover -3 to 1 s, so the search was narrowed: "
    "cut longer epochs if you can, as BP1 may start before this one.",
    "high_pass": "A high-pass over 0.1 Hz shrinks PN and delays BP1: filter the raw "
    "recording at 0.05 Hz instead.",
    "overlap": Message(
        "Many movements follow the one before so soon that their potentials overlap, "
        "which distorts all three amplitudes: regression corrects that if we cut the "
        f"continuous recording (see {option('overlap')}), but only where the intervals "
        "vary by a second or more. Else keep the trials that follow a pause of 5 s, or "
        "record with longer or more varied pauses."
    ),
    "drift": Message(
        "The signal drifts steadily through the epoch, which shifts the amplitudes and "
        f"BP1: high-pass the raw recording at 0.05 Hz with {option('l_freq')}."
    ),
    "baseline_overlap": "The baseline period contains the MRCP, which shifts all three "
    "amplitudes: use one that ends before BP1, such as (None, -2.5).",
    "no_baseline": "The signal's offset is larger than the MRCP, and all three "
    "amplitudes include it: apply a baseline such as (None, -2.5).",
    "needs_low_pass": Message(
        "Fast noise distorts PN's time and amplitude: low-pass at 5 Hz with "
        f"{option('h_freq')}."
    ),
    "no_bp1": "No early part is seen to start within bp1_bounds, so BP1's values are "
    "NaN or may be those of noise: report BP2 and PN only, or widen the bounds if the "
    "plot shows an onset beyond them.",
    "pn_at_bound": "The signal is lower at an end of pn_window than at PN: look at the "
    "plot, and widen the window or remove the drift.",
    "bp1_at_bound": "BP1 lies at an end of bp1_bounds, so the true onset may lie "
    "beyond it: widen the bounds, or report it as a limit.",
    "bp2_at_bound": "BP2 lies at an end of bp2_bounds, so the true onset may lie "
    "beyond it: widen the bounds, or report it as a limit.",
    "bp1_unconstrained": "The data hardly narrows BP1 within its bounds: report its "
    "interval, not its value, or record more trials.",
    "bp2_unconstrained": "The data hardly narrows BP2 within its bounds: report its "
    "interval, not its value, or record more trials.",
    "unstable": "Over 5 % of the bootstrap's fits failed, and the intervals leave them "
    "out: take the intervals as too narrow, or record more trials.",
}

_ONSETS = {"no_bp1", "fit_failed", "bp1_at_bound", "bp2_at_bound"}
_ONSETS |= {"bp1_unconstrained", "bp2_unconstrained", "unstable"}
_SHAPE = _ONSETS | {"no_peak", "pn_at_bound", "no_premovement", "inverted_polarity"}
#: The flags that each cause can explain, the most basic cause first.
_EXPLAINS = {
    "repeated_trials": _SHAPE | {"drift"},
    "doubtful_onsets": _SHAPE | {"no_mrcp", "drift"},
    "outlier_trials": _SHAPE | {"no_mrcp", "drift", "no_baseline", "needs_low_pass"},
    "eyes_locked": _SHAPE,
    "high_pass": _SHAPE | {"no_mrcp"},
    "overlap": _SHAPE | {"no_mrcp", "drift"},
    "drift": _SHAPE | {"no_baseline"},
    "short_epoch": _ONSETS | {"no_peak", "pn_at_bound"},
    "no_mrcp": _SHAPE | {"needs_low_pass"},
    "inverted_polarity": _ONSETS | {"no_peak", "pn_at_bound"},
    "no_premovement": _ONSETS | {"no_peak", "pn_at_bound"},
    "no_bp1": {"bp1_at_bound", "bp1_unconstrained"},
}


def advice_for(
    flags: Sequence[str], texts: Mapping[str, str] = FLAGS
) -> dict[str, str]:
    """Give each flag's advice. One that may explain others leads, and they name it."""
    advice: dict[str, str] = {}
    for cause, explains in _EXPLAINS.items():
        effects = [flag for flag in flags if flag in explains and flag not in advice]
        if cause in flags and cause not in advice and effects:
            advice[cause] = texts[cause]
            for flag in effects:
                advice[flag] = Message(
                    f"{marked(texts[flag])} It may follow from {cause}."
                )
    return advice | {flag: texts[flag] for flag in flags if flag not in advice}
