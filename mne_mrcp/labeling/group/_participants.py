"""Check a group's design, fit each participant alone, and name those with flags."""

from collections.abc import Mapping
from typing import Any

import mne
import numpy as np

from mne_mrcp._utils import OptionError, Picks, check_type, listing, option
from mne_mrcp.labeling._fit import fit_waveform
from mne_mrcp.labeling._options import FitOptions
from mne_mrcp.labeling._result import MRCPFit
from mne_mrcp.labeling._waveform import unwrap
from mne_mrcp.labeling.group._pooling import NO_WAVE
from mne_mrcp.stats._internal import MIN_PEOPLE

_UNUSABLE = {"inverted_polarity", "wrong_unit", "fit_failed"}  # as in a study
_ALLOWED_FOR = {*NO_WAVE, "no_bp1", "bp1_unconstrained", "bp2_unconstrained"}
_ALLOWED_FOR |= {"bp1_at_bound", "bp2_at_bound", "pn_at_bound"}

#: Each condition's fits, by person. Paired conditions have the same people, in order.
GroupFits = dict[str, dict[Any, MRCPFit | None]]


def is_usable(fit: MRCPFit | None) -> bool:
    """Tell whether a recording can stand for its person, with a wave or without."""
    return fit is not None and np.ptp(fit.data) > 0 and not _UNUSABLE & {*fit.flags}


def fit_participants(
    conditions: Any, picks: Picks, paired: bool, options: Mapping[str, Any]
) -> GroupFits:
    """Give each person's own fit."""
    check_type("paired", paired, bool, "True or False")
    settings = FitOptions(**options)
    if not settings.is_bayesian or settings.n_boot:
        raise ValueError("The model is Bayesian. Leave out method, solver and n_boot.")

    def fit(one: Any, where: str) -> MRCPFit | None:
        if isinstance(one, MRCPFit) and (
            not one._is_bayesian or one.settings["n_boot"]
        ):
            raise ValueError(f"{where} must be fitted with no method and no n_boot.")
        if one is None or isinstance(one, MRCPFit):
            return one
        try:
            return fit_waveform(unwrap(one, picks, settings), settings)[0]
        except (ValueError, TypeError) as error:
            kind = TypeError if isinstance(error, TypeError) else ValueError
            raise kind(f"{where}: {error}") from None

    fits = {
        name: {who: fit(one, f"Person {who} of {name!r}") for who, one in own.items()}
        for name, own in _design(conditions, paired).items()
    }
    every = [one for own in fits.values() for one in own.values() if one]
    if len(units := {one.unit for one in every}) > 1:
        raise ValueError(f"The data is in {listing(units)}. Process it alike.")
    if not any(map(is_usable, every)):
        raise ValueError(" ".join(["No recording can be used.", *notes_on(fits)]))
    return fits


def _design(conditions: Any, paired: bool) -> dict[str, dict[Any, Any]]:
    named = conditions if isinstance(conditions, Mapping) else {"all": conditions}
    if not named:
        raise ValueError("conditions is empty. Give a list of people for each.")
    found = {}
    for name, own in named.items():
        if not isinstance(own, list | tuple | Mapping):
            is_one = isinstance(own, mne.BaseEpochs | mne.Evoked)
            raise TypeError(
                f"Condition {name!r} must be a list with the Epochs or Evoked of each "
                f"person, not {type(own).__name__}."
                + " For one person, use compare_mrcp."
                * is_one
            )
        found[name] = dict(own if isinstance(own, Mapping) else enumerate(own))
        if (count := sum(one is not None for one in found[name].values())) < MIN_PEOPLE:
            raise ValueError(
                f"{name!r} has {count} people, but the model needs {MIN_PEOPLE}."
            )
    if not paired:
        return found
    counts = {len(own) for own in found.values()}
    if len(counts) > 1 and not all(isinstance(own, Mapping) for own in named.values()):
        raise OptionError(
            f"The conditions have {' and '.join(map(str, sorted(counts)))} people. "
            "Give the same people in each, with None for a missing recording, or for "
            f"separate groups {option('paired=False')}."
        )
    everyone = list(dict.fromkeys(who for own in found.values() for who in own))
    if len(everyone) == sum(map(len, found.values())) and len(found) > 1:
        raise OptionError(
            f"Nobody is in two conditions. For groups, give {option('paired=False')}."
        )
    return {
        name: {who: own.get(who) for who in everyone} for name, own in found.items()
    }


def notes_on(fits: GroupFits) -> tuple[str, ...]:
    """Say who is left out, has no wave or no early part, or is flagged."""
    cases: dict[str, dict[str, list[str]]] = {}
    for name, own in fits.items():
        for who, fit in own.items():
            for text in _remarks(fit) if fit else ():
                cases.setdefault(text, {}).setdefault(name, []).append(str(who))
    return tuple(
        text.format("; ".join(f"{', '.join(who)} of {n!r}" for n, who in own.items()))
        for text, own in cases.items()
    )


def _remarks(fit: MRCPFit) -> list[str]:
    if not is_usable(fit):
        why = ", ".join(sorted(_UNUSABLE & {*fit.flags})) or "a flat signal"
        return [f"Left out, for {why}: person {{}}."]
    if NO_WAVE & {*fit.flags}:
        return [
            "No MRCP is seen in person {}. Their times count as far as the data tells, "
            "and their amplitudes are read at the others' landmarks."
        ]
    found = ["No early part is seen in person {}, whose BP1 is left out."]
    return found * ("no_bp1" in fit.flags) + [
        f"The flag {flag} is on the fit of person {{}}: see its advice."
        for flag in fit.flags
        if flag not in _ALLOWED_FOR
    ]
