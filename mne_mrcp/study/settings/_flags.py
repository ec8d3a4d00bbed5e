"""The flags that a study adds to those of a fit."""

from mne_mrcp.labeling._internal import FLAGS

#: What only a study can tell about a fit, and what to do about it.
STUDY_FLAGS = {
    "few_trials": "Fewer trials were kept than min_trials: see why in runs.tsv, and "
    "check the onsets and the rejection limit.",
    "run_failed": "A run could not be used, so the fit has the other runs only: see "
    "why in runs.tsv.",
    "stale_review": "The waveform has changed since its manual labels were set, so "
    "they are not used: review it again.",
    "stale_corrections": "The recording has changed since its onsets, trials or "
    "channels were corrected, so those corrections are not used: review it again.",
}
ALL_FLAGS = FLAGS | STUDY_FLAGS

#: The flags that concern the landmarks, but not the mean of a fixed window. To drop the
#: windows of participants with no MRCP would select them by their outcome.
SHAPE_FLAGS = {
    *("no_peak", "no_mrcp", "inverted_polarity", "no_premovement", "fit_failed"),
    *("no_bp1", "pn_at_bound", "bp1_at_bound", "bp2_at_bound", "unstable"),
    *("bp1_unconstrained", "bp2_unconstrained", "stale_review"),
}
