"""The methods paragraph, written from the settings and from what was done."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from mne_mrcp._utils import OVERLAP_REGRESSED, Eyes
from mne_mrcp.preprocessing._internal import BLINK_R, NOISY, OUTLIER_Z
from mne_mrcp.study._recording import Recording
from mne_mrcp.study._settings import StudySettings, fit_settings, optional
from mne_mrcp.study._sides import spelt

_SOURCES = {"emg": "bursts in the {} (Teager-Kaiser energy)", "table": "a {}"}
_DETECTOR = {
    "threshold": "a threshold of {:g} times the resting level",
    "min_duration": "a shortest burst of {:g} s",
    "min_gap": "a least rest of {:g} s",
}
_METHODS = {
    "bayes": "a Bayesian fit of an early and a late negative part, averaged over "
    "landmarks and shapes (the method 'bayes' of mne-mrcp)",
    "bsr": "the local peak method and bounded segmented regression (Rashid et al., "
    "2019), solved exactly",
    "cpm": "the local peak method and the change point method (Rashid et al., 2019)",
    "mars": "the local peak method and regression splines (Rashid et al., 2019)",
}


def methods_text(
    recordings: Sequence[Recording],
    settings: StudySettings,
    versions: dict[str, str],
) -> str:
    """Give the sentences from the recordings to those that are analysed."""
    fitted = [item for item in recordings if item.fit]
    if not fitted:
        return "No recording could be labelled."
    runs = [run for item in fitted for run in item.runs if not run["error"]]
    people = len({item.key.participant for item in recordings})
    opening = (
        f"EEG of {counted(people, 'participant')} "
        f"({counted(len(recordings), 'recording')}) was analysed with mne-mrcp "
        f"{versions['mne-mrcp']} and MNE-Python {versions.get('mne', '')}."
    )
    sentences = [
        opening,
        *_cleaning(runs, settings),
        *_epochs(fitted, runs, settings),
        *_labels(fitted, settings),
        *_inclusion(recordings, settings),
    ]
    return " ".join(sentences)


def counted(number: int, noun: str) -> str:
    """Give a number with its noun."""
    return f"{number} {noun}{'s' * (number != 1)}"


def _either(options: Iterable[str]) -> str:
    return " or ".join(dict.fromkeys(options))


def _cleaning(runs: list[dict[str, Any]], settings: StudySettings) -> Iterable[str]:
    options, cap = settings["cleaning"], settings["channels"]
    runs = [run for run in runs if "span" not in run]  # cleaned epochs skip all this
    if not runs:
        return
    onsets = (_SOURCES.get(r["source"], "the {}").format(r["onsets"]) for r in runs)
    yield f"Movement onsets were taken from {_either(onsets)}."
    detector = [
        text.format(settings["onsets"][name])
        for name, text in _DETECTOR.items()
        if optional(settings["onsets"][name]) is not None
    ]
    if detector and any(run["source"] not in ("events", "table") for run in runs):
        yield f"Their detection had {', '.join(detector)}."
    if joined := sum(bool(run.get("second_file")) for run in runs):
        how = (
            "by shared sync pulses"
            if settings["second_file"]["sync"]
            else "by its start"
        )
        yield (
            f"In {counted(joined, 'file')} they came from a second recorder, aligned "
            f"{how}."
        )
    if cap["montage"]:
        yield f"Electrode positions were those of {cap['montage']}."
    if cap["restore_reference"]:
        yield f"The recording reference, {cap['restore_reference']}, was restored."
    if cap["reference"]:
        names = ", ".join(np.atleast_1d(cap["reference"]))
        yield f"The EEG was re-referenced to {'the ' * (names == 'average')}{names}."
    if options["invert"]:
        yield "The polarity of the EEG was inverted."
    if options["find_bads"]:
        yield (
            f"Channels that were flat, or had over {NOISY:g} times the median "
            "channel's amplitude below 10 Hz, were taken as bad."
        )
    if removed := [run["ica_components"] for run in runs if "ica_components" in run]:
        mean = np.mean(removed)
        yield (
            "Infomax ICA was fitted at 1 to 30 Hz, and components that correlated with "
            f"the eye channel at |r| > {BLINK_R:g} were removed ({mean:.1f} a file)."
        )
    if mended := sum(bool(run["interpolated"]) for run in runs):
        yield (
            "Bad channels were interpolated by spherical splines in "
            f"{counted(mended, 'file')}."
        )


def _epochs(
    fitted: list[Recording], runs: list[dict[str, Any]], settings: StudySettings
) -> Iterable[str]:
    options, cut = settings["epochs"], [run for run in runs if "span" not in run]
    band = [
        f"{kind}-pass filtered at {options[name]:g} Hz"
        for kind, name in (("high", "l_freq"), ("low", "h_freq"))
        if optional(options[name])
    ]
    if band and cut:
        yield f"The EEG was {' and '.join(band)} (zero-phase Butterworth, order 2)."
    if len(cut) < len(runs):
        low = optional(options["h_freq"])
        yield (
            f"{counted(len(runs) - len(cut), 'file')} held cleaned epochs, which were "
            "not high-pass filtered or rejected again"
            + (f", but limited to {low:g} Hz." if low else ".")
        )
    tmin, tmax = runs[0].get("span", (options["tmin"], options["tmax"]))
    period = runs[0]["baseline"]
    baseline = "a baseline from {:.3g} to {:.3g} s".format(*period) if period else ""
    yield (f"Epochs ran from {tmin:g} to {tmax:g} s, with {baseline or 'no baseline'}.")
    yield from _derivation(fitted, runs)
    yield from _eyes(runs)
    derivations = [run.get("derivation", "") for run in runs]
    if learned := sum("learned" in text for text in derivations):
        yield (
            f"In {learned} of {counted(len(runs), 'file')} that signal was replaced by "
            "cross-fitted minimum-variance weights of all channels, on its scale."
        )
    if regressed := sum(OVERLAP_REGRESSED in text for text in derivations):
        yield (
            "The overlap of neighbouring movements was removed by spline regression in "
            f"{counted(regressed, 'file')}."
        )
    if cut and options["reject_uv"] == "auto":
        yield (
            "An epoch was rejected if the log variance of its residuals in that signal "
            f"lay over {OUTLIER_Z:g} robust SDs above the file's median, or if its "
            "centre electrode had a gross artefact."
        )
    if cut and optional(options["reject_uv"]):
        yield (
            "An epoch was rejected if any channel used exceeded "
            f"{options['reject_uv']:g} µV from peak to peak."
        )
    if any(run["resampled"] for run in runs):
        yield f"Faster recordings were then resampled to {options['max_sfreq']:g} Hz."
    if any(len(item.runs) > 1 for item in fitted):
        yield "The runs of a session were pooled."
    kept = [item.count("trials_kept") for item in fitted]
    dropped = sum(item.count("trials_found") for item in fitted) - sum(kept)
    yield (
        f"An average had {np.mean(kept):.1f} trials (range {min(kept)} to "
        f"{max(kept)}), and {dropped} were dropped in all."
    )


def _eyes(runs: list[dict[str, Any]]) -> Iterable[str]:
    texts = {
        Eyes.CORRECTED: "Blinks and gaze were regressed out in {}.",
        Eyes.LOCKED: "Ocular activity was locked to the movements in {}.",
        Eyes.UNCHECKED: "The eyes could not be checked in {}, for want of a frontal or "
        "EOG channel.",
    }
    for eyes, text in texts.items():
        if count := sum(run.get("eyes") == eyes for run in runs):
            yield text.format(counted(count, "file"))


def _derivation(fitted: list[Recording], runs: list[dict[str, Any]]) -> Iterable[str]:
    rings: dict[str, Counter[str]] = {}
    for run in runs:
        center, *ring = run["laplacian"]
        rings.setdefault(spelt(center), Counter())[", ".join(ring)] += 1
    for center, own in sorted(rings.items()):
        ring, count = own.most_common(1)[0]
        where = f" in {counted(own.total(), 'file')}" * (len(rings) > 1)
        if ring:
            others = own.total() - count
            note = f"; {counted(others, 'file')} had other neighbours" if others else ""
            yield (
                f"A surface Laplacian took {center} minus the mean of "
                f"{ring}{where}{note}."
            )
        else:
            yield f"The signal was that of {center}{where}, with no spatial filter."
    if sides := Counter(item.profile.side for item in fitted if item.profile.side):
        yield (
            f"The left limb moved in {counted(sides['left'], 'recording')} and the "
            f"right in {sides['right']}, and the hemispheres were mirrored to match."
        )


def _labels(fitted: list[Recording], settings: StudySettings) -> Iterable[str]:
    options = fit_settings(settings)
    in_force = next(item.fit.settings for item in fitted if item.fit)
    ranges = []
    for name, key in (
        ("BP1", "bp1_bounds"),
        ("BP2", "bp2_bounds"),
        ("PN", "pn_window"),
    ):
        if in_force[key] is not None:
            start, stop = in_force[key]
            end = "PN" if stop is None else f"{stop:.3g} s"
            ranges.append(f"{name} from {start:.3g} s to {end}")
    yield (
        "The onsets of the early and late Bereitschaftspotential (BP1, BP2) and the "
        f"negative peak (PN) were labelled by {_METHODS[options.method]}, seeking "
        f"{', '.join(ranges)}."
    )
    level = f"{100 * options.confidence:g} %"
    if options.n_boot:
        yield f"Their {level} intervals came from {options.n_boot} bootstrap resamples."
    elif options.method == "bayes":
        yield f"Their {level} intervals are those of the posterior."


def _inclusion(
    recordings: Sequence[Recording], settings: StudySettings
) -> Iterable[str]:
    def tally(items: list[Recording]) -> str:
        flags = Counter(flag for item in items for flag in item.flags)
        text = ", ".join(f"{flag}: {count}" for flag, count in flags.most_common())
        return f" (flags {text})" if text else ""

    if left_out := settings["input"]["exclude"]:
        yield f"{counted(len(left_out), 'further participant')} had been set aside."
    decisions = [item.labels.decision for item in recordings if item.labels]
    if decisions and settings["statistics"]["labels"] == "reviewed":
        moved = sum(item.used == "manual" for item in recordings)
        yield (
            f"A review by eye covered {counted(len(decisions), 'fit')}: it rejected "
            f"{decisions.count('rejected')}, and its landmarks replaced the automatic "
            f"ones in {moved}."
        )
        if blind := sum(item.labels.blind for item in recordings if item.labels):
            share = "" if blind == len(decisions) else f" for {blind} of them"
            yield f"The reviewer was blind to participant, group and session{share}."
    excluded = [item for item in recordings if item.used == "excluded"]
    flagged = [item for item in recordings if item.included and item.flags]
    yield (
        f"Of the recordings, {sum(item.fit is None for item in recordings)} could not "
        f"be labelled and {len(excluded)} were excluded{tally(excluded)}; "
        f"{sum(item.included for item in recordings)} were analysed, {len(flagged)} of "
        f"them flagged{tally(flagged)}."
    )
