"""Give each recording the features that go into the statistics."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mne_mrcp._utils import Array, listing
from mne_mrcp.labeling._internal import NO_WAVE, label_of, measured_in_all
from mne_mrcp.stats._internal import Label, exact_label, pool
from mne_mrcp.study._design import Key
from mne_mrcp.study._recording import Recording

_MOST_NAMED = 24  # features.tsv has them all


def pooled(recordings: Sequence[Recording]) -> list[Recording]:
    """Set ``values``, and ``modelled``: the group model's, for Bayesian labels."""
    used = [item for item in recordings if item.included and item.fit]
    values = measured_in_all([item.fit for item in used if item.fit])
    labels = {}
    for item, own in zip(used, values, strict=True):
        if _is_reviewed(item):
            own[:] = item.manual if item.used == "manual" else item.automatic
        labels[item.key] = _label(item, own)
        if NO_WAVE & {*item.flags} and not _is_reviewed(item):
            own[:3] = np.nan
    modelled = values
    if used and all(item.fit and item.fit.method == "bayes" for item in used):
        people = list(dict.fromkeys(item.key.participant for item in used))
        cells = list(
            dict.fromkeys((item.profile.group, *item.key[1:]) for item in used)
        )
        places = [
            (
                people.index(item.key.participant),
                cells.index((item.profile.group, *item.key[1:])),
            )
            for item in used
        ]
        table: list[list[Label | None]] = [[None] * len(cells) for _ in people]
        for item, (person, cell) in zip(used, places, strict=True):
            table[person][cell] = labels[item.key]
        modelled = pool(table).values[tuple(np.transpose(places))]
    found = {
        item.key: replace(item, values=own, modelled=other)
        for item, own, other in zip(used, values, modelled, strict=True)
    }
    return [found.get(item.key, item) for item in recordings]


def _is_reviewed(item: Recording) -> bool:
    """Tell whether a reviewer answers for the landmarks."""
    return item.used == "manual" or item.vouched


def _label(item: Recording, features: Array) -> Label | None:
    if item.fit is None or item.fit.method != "bayes":
        return None
    if item.used == "manual":
        return exact_label(features)
    label = label_of(item.fit, features)
    return label._replace(doubts=(0.0,) * 3) if item.vouched else label


def left_out(recordings: Sequence[Recording]) -> list[str]:
    """Name those whom the statistics lack, in whole or in part."""
    cases: dict[str, list[str]] = {}
    for item in recordings:
        if item.used == "failed":
            what = "Left out, as they could not be labelled"
        elif not item.included:
            what = "Left out of the features' statistics, by a flag or the review"
        elif NO_WAVE & {*item.flags} and not _is_reviewed(item):
            what = "With no MRCP, and so measured at the others' landmarks"
        elif np.isnan(item.values[0]):
            what = "Left out of BP1's statistics, as no early part is seen"
        else:
            continue
        cases.setdefault(what, []).append(str(item.key))
    held = {item.key for item in recordings}
    visits = dict.fromkeys((item.profile.group, item.key[1:]) for item in recordings)
    for who, group in {i.key.participant: i.profile.group for i in recordings}.items():
        for key in (Key(who, *visit) for own, visit in visits if own == group):
            if key not in held:
                cases.setdefault("Not recorded", []).append(str(key))
    return [f"{what}: {listing(names, _MOST_NAMED)}." for what, names in cases.items()]
