"""The evaluation of Rashid et al. (2019): Table I, Figure 4, and Sets II and III.

Usage: python benchmarks/labelling_paper.py [waveforms per SNR, default 2000]
"""

import os
import sys

import numpy as np
import pandas as pd
from _common import show
from joblib import Parallel, delayed

from mne_mrcp import fit_mrcp
from mne_mrcp.datasets import load_dorsiflexion_average
from mne_mrcp.labeling._fit import fit_waveform
from mne_mrcp.labeling._options import FitOptions
from mne_mrcp.labeling._waveform import unwrap
from mne_mrcp.simulation import simulate_copy, simulate_paper_set
from mne_mrcp.stats import compare_rmse, cosine_similarity, rmse

SNRS = (6, 3, 0)
TIMES = {"BP1": "bp1_onset", "BP2": "bp2_onset", "PN": "pn_time"}
# The paper's RMSEs in s, and its failure rates in %, at the three SNRs.
PAPER = {
    ("bsr", "BP1"): (0.442, 0.518, 0.551),
    ("bsr", "BP2"): (0.164, 0.170, 0.195),
    ("bsr", "PN"): (0.021, 0.034, 0.053),
    ("cpm", "BP1"): (0.548, 0.627, 0.668),
    ("cpm", "BP2"): (0.163, 0.169, 0.206),
    ("mars", "BP1"): (1.133, 0.919, 0.843),
    ("mars", "BP2"): (0.289, 0.247, 0.228),
    ("bsr", "failed"): (0, 0, 0),
    ("cpm", "failed"): (0, 2.2, 11.3),
    ("mars", "failed"): (0.35, 1.25, 1.95),
}


def errors_of(evoked, truth):
    """Give each method's errors of time, and BSR's of amplitude in µV."""
    wave, row = unwrap(evoked, None), {}
    for method in ("cpm", "mars", "bsr"):
        fit, _ = fit_waveform(wave, FitOptions(method=method))
        for name, time in TIMES.items():
            row[method, name] = getattr(fit, time) - getattr(truth, time)
    for (name, time), guess in zip(TIMES.items(), (-1.5, -0.5, 0), strict=True):
        row["constant", name] = guess - getattr(truth, time)
        at = np.abs(fit.times - getattr(fit, time)).argmin()
        true = getattr(truth, f"{name.lower()}_amplitude")
        row["model", name] = (fit.model[at] - true) * 1e6
        row["signal", name] = (fit.data[at] - true) * 1e6
    return row


def errors_of_set(count, snr, seed):
    pairs = zip(*simulate_paper_set(count, snr=snr, random_state=seed), strict=True)
    return pd.DataFrame(Parallel(-1)(delayed(errors_of)(*pair) for pair in pairs))


def paired(errors, first, second, name):
    both = errors[[(first, name), (second, name)]].dropna().to_numpy().T
    p_value = compare_rmse(*both, n_permutations=1999)[1]
    return {"at": name, first: rmse(both[0]), second: rmse(both[1]), "p": p_value}


def main(count):
    sets = {snr: errors_of_set(count, snr, seed=snr) for snr in SNRS}
    rows = []
    for key in [*PAPER, *(("constant", name) for name in TIMES)]:
        row = {"method": key[0], "measure": key[1]}
        for snr, published in zip(SNRS, PAPER.get(key, [np.nan] * 3), strict=True):
            if key[1] == "failed":
                ours = 100 * sets[snr][key[0], "BP1"].isna().mean()
            else:
                ours = rmse(sets[snr][key].dropna())
            row |= {f"{snr} dB": ours, f"paper {snr}": published}
        rows.append(row)
    show(f"Table I, on {3 * count} waveforms: RMSE in s, failures in %", rows)
    for title, pair, names in (
        ("BSR against CPM where both succeed, in s", ("bsr", "cpm"), ["BP1", "BP2"]),
        ("BSR against MARS where both succeed, in s", ("bsr", "mars"), ["BP1", "BP2"]),
        ("Figure 4: RMSE of amplitudes in µV", ("model", "signal"), TIMES),
    ):
        show(
            title,
            [{"dB": s} | paired(sets[s], *pair, n) for s in SNRS for n in names],
            4,
        )

    second = pd.concat([errors_of_set(None, snr, seed=10 + snr) for snr in SNRS])
    ours = {name: rmse(second["bsr", name]) for name in TIMES}
    paper = {"BP1": 0.478, "BP2": 0.163, "PN": 0.036}
    show("Set II, 123 waveforms: RMSE of BSR in s", {"ours": ours, "paper": paper})

    if "MNE_MRCP_DATA" not in os.environ:
        print("\nSet III needs the real average: set MNE_MRCP_DATA.")
        return
    fit = fit_mrcp(load_dorsiflexion_average(), method="bsr")
    early = fit.times <= fit.pn_time
    copies = [simulate_copy(fit, random_state=seed)[0].data[0] for seed in range(100)]
    cosines = [cosine_similarity(fit.data[early], copy[early]) for copy in copies]
    print(
        f"\nSet III, 100 copies of the public average: cosine {np.mean(cosines):.3f} "
        f"± {np.std(cosines):.3f} (paper, 42 averages: 0.918 ± 0.078)"
    )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 2000)
