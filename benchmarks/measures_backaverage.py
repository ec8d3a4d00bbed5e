"""The level and the power of the back-average's findings, in real EEG.

Usage: python benchmarks/measures_backaverage.py [recordings, default 40] [PART ...]
The parts are level, power and blinks.
"""

import sys
import warnings
from dataclasses import replace

import mne
import numpy as np
import pandas as pd
from _common import data_dir, show
from _jerks import patient
from _planted import CAPS, PEOPLE, plant
from _wide_cases import draw_truth
from labelling_eyes import LAGS, after_blinks

from mne_mrcp.datasets import load_dorsiflexion
from mne_mrcp.measures import back_average

SIGNS = ("potential", "erd", "spike")
ARTEFACTS = (None, "blinks", "heartbeat", "EMG leak", "response")
ARTEFACTS += ("head, each electrode", "head, a tilt", "head, the rim")
# µV of the slow potential, % of beta power and µV of the spike, planted together
SIZES = ((5, 10, 2.5), (10, 20, 5), (15, 30, 10), (20, 40, 15))


def results(seed, count, **options):
    for case in range(count):
        rng, person = np.random.default_rng([seed, case]), PEOPLE[case % 2]
        raw, truth = patient(rng, person, **options)
        yield person, back_average(raw, emg="EMG"), truth


def level(count):
    rows = []
    for seed, artefact in enumerate(ARTEFACTS):
        for _, result, _ in results(seed, count, artefact=artefact):
            found = {sign: getattr(result, sign) for sign in SIGNS}
            rows.append(
                {"artefact": artefact or "none"}
                | {f"{s} present": own.verdict == "present" for s, own in found.items()}
                | {f"{s} absent": own.verdict == "absent" for s, own in found.items()}
                | {"named": "not_cortical" in result.potential.doubts}
                | {"any doubt": any(own.doubts for own in found.values())}
            )
    table = pd.DataFrame(rows).groupby("artefact", sort=False).mean()
    show(f"Nothing before the jerks, % of {count} recordings", 100 * table, 1)


def power(count):
    rows = []
    cases = [(sizes, {}) for sizes in SIZES]
    cases += [((10, 30, 15), {"dipoles": True}), ((10, 30, 15), {"artefact": "blinks"})]
    for seed, (sizes, options) in enumerate(cases, 100):
        planted = dict(zip(SIGNS, np.array(sizes) * [1e-6, 0.01, 1e-6], strict=True))
        for person, result, truth in results(seed, count, **planted, **options):
            for sign, size in zip(SIGNS, sizes, strict=True):
                case = {"sign": sign, "case": " ".join(options), "size": size}
                scores = score(sign, getattr(result, sign), size, truth)
                rows.append(case | scores | {person: scores["present"]})
    table = pd.DataFrame(rows).groupby(["sign", "case", "size"]).mean()
    show(
        f"Planted signs, {count} recordings. Estimates are of the present ones",
        table,
        1,
    )


def blinks(count):
    """Put markers just after each person's own blinks."""
    rows = []
    for case in range(count):
        rng, person = np.random.default_rng([200, case]), PEOPLE[case % 2]
        wave, onsets = (
            draw_truth(rng, "ramp"),
            after_blinks(rng, person, LAGS[case % 3]),
        )
        for name, truth in (
            ("alone", replace(wave, early=0.0, late=0.0)),
            ("MRCP", wave),
        ):
            raws = [raw.pick(CAPS[19]) for raw in plant(rng, person, onsets, truth)]
            result = back_average(mne.concatenate_raws(raws), "move")
            row = {s: 100 * (getattr(result, s).verdict == "present") for s in SIGNS}
            rows.append({"blinks": name, "jerks": len(result.jerks)} | row)
    table = pd.DataFrame(rows).groupby("blinks").mean()
    show(f"Real blinks, present in % of {count} recordings", table, 1)


def score(sign, found, size, truth):
    """Give verdicts and coverage in %, sizes in µV or %, and errors of time in ms."""
    factor, true = (
        (1, -size) if sign == "erd" else (1e6, size * (-1) ** (sign != "spike"))
    )
    row = {name: 100 * (found.verdict == name) for name in ("present", "absent")}
    row["detectable"] = factor * found.detectable
    if found.verdict == "present":
        row["estimate"] = found.percent if sign == "erd" else factor * found.amplitude
        row["covered"] = 100 * (found.ci[0] <= true / factor <= found.ci[1])
        site = "Cz" if sign == "potential" else truth["side"]
        row["electrode"] = 100 * (found.channel == site)
    if found.verdict == "present" and sign != "erd":
        time = truth["latency" if sign == "spike" else "onset"]
        row["time error"] = 1e3 * abs(found.latency - time)
        row["within 3 ms"] = (
            100 * (row["time error"] <= 3) if sign == "spike" else np.nan
        )
        row["time covered"] = 100 * (found.latency_ci[0] <= time <= found.latency_ci[1])
    return row


if __name__ == "__main__":
    print(back_average(load_dorsiflexion(path=data_dir()), emg="TA"))
    warnings.simplefilter("ignore", RuntimeWarning)
    for part in (level, power, blinks):
        if part.__name__ in (sys.argv[2:] or [part.__name__]):
            part(int(sys.argv[1]) if len(sys.argv) > 1 else 40)
