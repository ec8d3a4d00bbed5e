"""From many people's fits to the values that group statistics take."""

from collections.abc import Sequence

import numpy as np

from mne_mrcp._utils import Array
from mne_mrcp.labeling._result import MRCPFit
from mne_mrcp.labeling.model._features import FEATURES, display_unit
from mne_mrcp.stats._internal import TIMES, Label, as_label, doubts_of

#: With these flags a fit's landmarks are not those of an MRCP.
NO_WAVE = {"no_peak", "no_mrcp", "inverted_polarity"}


def table_factors(unit: str) -> Array:
    """Give each feature's factor from SI to the unit of tables."""
    return np.array([display_unit(name, unit)[1] for name in FEATURES])


def features_of(fit: MRCPFit) -> Array:
    """Give the features in the units of tables."""
    values = np.array([getattr(fit, name) for name in FEATURES])
    return np.asarray(values * table_factors(fit.unit))


def label_of(fit: MRCPFit, features: Array | None = None) -> Label:
    """Describe a Bayesian fit for the group model, with these features if given."""
    settings = fit.settings
    start, stop = settings["bp2_bounds"]
    return as_label(
        (features_of(fit) if features is None else features).tolist(),
        [fit.ci.get(name, (np.nan, np.nan)) for name in TIMES],
        [
            settings["bp1_bounds"],
            (start, np.fmin(fit.pn_time, np.nan if stop is None else stop)),
            settings["pn_window"],
        ],
        settings["confidence"],
        doubts_of(fit.p_value, fit.flags),
    )


def features_in_all(fits: Sequence[MRCPFit]) -> Array:
    """Give the features of some fits, in the units of tables; (n_fits, 8).

    Noise has a deepest point too. So as far as a wave is in doubt, its amplitudes and
    slopes are read at the landmarks of the clear waves. A missing BP1 stays missing.
    """
    values = np.array([features_of(fit) for fit in fits]).reshape(-1, len(FEATURES))
    for own, fit in zip(values, fits, strict=True):
        own[[0, 3, 6] if "no_bp1" in fit.flags else []] = np.nan
    clear = values[[not NO_WAVE & {*fit.flags} for fit in fits], :3]
    if not len(clear):
        return values
    typical = np.ma.median(np.ma.masked_invalid(clear), axis=0).filled(np.nan)
    for own, fit in zip(values, fits, strict=True):
        doubt = doubts_of(fit.p_value, fit.flags)[-1] * fit._is_bayesian
        doubt = 1.0 if NO_WAVE & {*fit.flags} else doubt
        if doubt:
            heights = (
                np.interp(typical, fit.times, fit.data) * table_factors(fit.unit)[3]
            )
            fixed = np.r_[heights, np.diff(heights) / np.diff(typical)]
            own[3:] = fixed if doubt == 1 else own[3:] + doubt * (fixed - own[3:])
    return values
