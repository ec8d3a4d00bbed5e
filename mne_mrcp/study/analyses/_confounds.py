"""Confounds that can pass for an effect."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np

from mne_mrcp._utils import Array, canonical_name, listing
from mne_mrcp.stats._internal import t_inference
from mne_mrcp.study.analyses._inclusion import Recording
from mne_mrcp.study.design._laterality import hemisphere, opposite
from mne_mrcp.study.design._plan import CONFIDENCE, Plan
from mne_mrcp.study.design._recordings import Key, natural_key
from mne_mrcp.study.processing._trials import RunFacts

# Our convention: a smaller ratio seldom matters, however significant it is.
_NOTABLE_RATIO = 1.2
_ASPECTS = {
    "inter-movement interval": (
        lambda item: item.interval,
        "{:.1f} s between movements",
        "The MRCP's amplitude depends on it, so this can pass for an effect.",
    ),
    "number of trials": (
        lambda item: item.trials_kept,
        "{:.0f} trials",
        "A noisier average has a deeper peak, so prefer a mean such as late_mean.",
    ),
}


def imbalances(recordings: Sequence[Recording], plan: Plan) -> list[str]:
    """Warn if sessions or groups differ in movement rate or in number of trials."""
    found = []
    for aspect, (read, unit, risk) in _ASPECTS.items():
        logs = {
            r.key: np.log(read(r)) for r in recordings if r.included and read(r) > 0
        }
        cases = [
            (abs(second.mean() - first.mean()), what, first, second, names)
            for what, first, second, names in _samples(logs, plan)
            if _differ(first, second, paired=what == "sessions")
        ]
        for what in ("sessions", "groups"):
            if own := [case for case in cases if case[1] == what]:
                *_, first, second, names = max(own, key=lambda case: case[0])
                one, two = (unit.format(np.exp(x.mean())) for x in (first, second))
                found.append(
                    f"The {what} differ in {aspect}: {one} in {names[0]}, but {two} in "
                    f"{names[1]}. {risk} See flow.tsv."
                )
    return found


def _samples(
    logs: Mapping[Key, float], plan: Plan
) -> Iterator[tuple[str, Array, Array, list[str]]]:
    """Yield each two sessions of a group, and each two groups at a session."""
    conditions = sorted({key.condition for key in logs}, key=natural_key)
    groups = plan.members
    for condition in conditions:
        cells = {
            (name, session): own
            for name, participants in groups.items()
            for session in plan.sessions
            if (
                own := {
                    w: logs[k]
                    for w in participants
                    if (k := Key(w, session, condition)) in logs
                }
            )
        }
        lone = {g for g in groups if sum(cell[0] == g for cell in cells) == 1}
        for a, b in combinations(cells, 2):
            names = [
                " ".join(filter(None, (*cell, condition * (len(conditions) > 1))))
                for cell in (a, b)
            ]
            if a[0] == b[0]:
                both = [who for who in cells[a] if who in cells[b]]
                first, second = (np.array([cells[c][w] for w in both]) for c in (a, b))
                yield "sessions", first, second, names
            elif a[1] == b[1] or lone & {a[0], b[0]}:
                first, second = (np.array([*cells[c].values()]) for c in (a, b))
                yield "groups", first, second, names


def _differ(first: Array, second: Array, *, paired: bool) -> bool:
    """Tell whether two samples of logarithms differ notably, and beyond chance."""
    parts = [second - first] if paired else [first, second]
    if min(map(len, parts)) < 2:
        return False
    gap = abs(second.mean() - first.mean())
    error = sum(x.var(ddof=1) / len(x) for x in parts) ** 0.5
    test = t_inference(gap, error, min(map(len, parts)) - 1, CONFIDENCE)
    return bool(gap >= np.log(_NOTABLE_RATIO) and test.ci_low > 0)


def _cap(run: RunFacts, common: set[str]) -> str:
    own = sorted(set(run["channels"]) - common)
    return f"{len(run['channels'])} channels" + (
        f", with {listing(own, 6)}" if own else ""
    )


def _is_mirrored(run: RunFacts) -> bool:
    return bool(run["side"] == "left" and hemisphere(run["laplacian"][0]))


def acquisition_differences(recordings: Sequence[Recording]) -> list[str]:
    """Give a warning for each way in which the files were not recorded alike."""
    runs: list[tuple[str, RunFacts]] = [
        (str(r.key), run | {"side": r.profile.side})
        for r in recordings
        for run in r.runs
        if not run["error"]
    ]
    if not runs:
        return []
    common = set.intersection(*(set(run["channels"]) for _, run in runs))
    aspects: dict[str, Callable[[RunFacts], str]] = {
        "sampling rate": lambda run: f"{run['sfreq']:.5g} Hz",
        "high-pass filter": lambda run: f"{run['highpass']:.3g} Hz",
        "low-pass filter": lambda run: (
            f"{run['lowpass']:.3g} Hz"
            if run["lowpass"] < run["sfreq"] / 2.01
            else "none"
        ),
        "filters that the sidecars describe": lambda run: (
            run["filters"][:200] or "none"
        ),
        "reference": lambda run: run["reference"].strip().upper()[:80] or "not stated",
        "EEG channels": lambda run: _cap(run, common),
        "channels of the Laplacian": lambda run: " ".join(
            sorted(
                canonical_name(opposite(name) if _is_mirrored(run) else name)
                for name in run["laplacian"]
            )
        ),
        "source of the onsets": lambda run: run["source"] or "epochs",
        "length of the epochs": lambda run: (
            "{:.1f} to {:.1f} s".format(*run["span"]) if "span" in run else "as set"
        ),
    }
    found = []
    for aspect, describe in aspects.items():
        groups: dict[str, dict[str, None]] = {}
        for name, run in runs:
            groups.setdefault(describe(run), {})[name] = None
        if len(groups) > 1:
            ranked = sorted(groups.items(), key=lambda group: -len(group[1]))
            parts = [f"{value} in {listing(who, 3)}" for value, who in ranked[:6]]
            found.append(
                f"The files differ in {aspect}, which can pass for a change: "
                f"{'; '.join(parts)}. See runs.tsv."
            )
    return found + _copies(runs) + _notes(runs)


def _notes(runs: list[tuple[str, RunFacts]]) -> list[str]:
    """Point to the warnings about single files, which would be too many to print."""
    noted = [run for _, run in runs if run["notes"]]
    if not noted:
        return []
    return [
        f"There are notes on {len(noted)} of {len(runs)} files in runs.tsv, such as on "
        f"{noted[0]['file']}: {noted[0]['notes'][0]}"
    ]


def _copies(runs: list[tuple[str, RunFacts]]) -> list[str]:
    """Warn of the same trials under two names, which would agree perfectly."""
    groups: dict[str, list[str]] = {}
    for name, run in runs:
        groups.setdefault(run["trials_sha"], []).append(f"{run['file']} ({name})")
    return [
        f"{listing(names, 4)} hold the very same trials. Check for a copied file."
        for names in groups.values()
        if len(names) > 1
    ]
