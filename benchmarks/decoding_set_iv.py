"""Compare decoders on the training trials of BCI Competition II, set IV.

With ``--test``, it instead scores each on the competition's test trials, whose labels
are downloaded.
"""

import argparse

import mne
import numpy as np
from _common import data_dir, show, timed
from mne.decoding import CSP
from pyriemann.estimation import XdawnCovariances
from pyriemann.tangentspace import TangentSpace
from scipy.signal import butter, sosfiltfilt
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import KFold, StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from mne_mrcp import MRCPDetector
from mne_mrcp.datasets import load_bci2_iv

PAPERS = ["regression", "wavelet", "lsda", "lpp", "matched_filter", "mf_svm"]


def window_means(X):
    """Give the means of the last two thirds, less the first: the best of nine tried."""
    first, *others = (part.mean(axis=2) for part in np.array_split(X, 3, axis=2))
    return np.hstack([mean - first for mean in others])


def band_pass(X, sfreq):
    sos = butter(4, [10, 33], "bandpass", fs=sfreq, output="sos")
    return sosfiltfilt(sos, X, axis=2)


def baselines(sfreq):
    lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
    band = FunctionTransformer(band_pass, kw_args={"sfreq": sfreq})
    return {
        "Window means, shrinkage LDA": make_pipeline(
            FunctionTransformer(window_means), lda
        ),
        "MNE CSP (10-33 Hz), LDA": make_pipeline(
            band, CSP(4, log=True), LinearDiscriminantAnalysis()
        ),
        "pyRiemann xDAWN, tangent space": make_pipeline(
            XdawnCovariances(2, estimator="oas"), TangentSpace(), LogisticRegression()
        ),
    }


def decoders(info):
    ours = {"combined": MRCPDetector(info=info)}
    for method in PAPERS:
        ours[method] = MRCPDetector(method, info=info)
        ours[f"{method}, learned"] = MRCPDetector(
            method, spatial_filter="learned", info=info
        )
    return ours | baselines(info["sfreq"])


def hits(decoder, X, y, splits):
    """Give each tested trial's share of right answers, and the median fit time."""
    right, tested, seconds = np.zeros(len(y)), np.zeros(len(y)), []
    for train, test in splits:
        fitted, duration = timed(clone(decoder).fit, X[train], y[train])
        right[test] += fitted.predict(X[test]) == y[test]
        tested[test] += 1
        seconds.append(duration)
    return right[tested > 0] / tested[tested > 0], np.median(seconds)


def interval(per_trial):
    """Give a mean in % and its 95 % bootstrap interval over trials."""
    draws = np.random.default_rng(0).choice(per_trial, (4000, len(per_trial)))
    low, high = 100 * np.quantile(draws.mean(axis=1), [0.025, 0.975])
    return f"{100 * per_trial.mean():.1f} ({low:.1f} to {high:.1f})"


def shuffled(y, seed):
    return list(StratifiedKFold(10, shuffle=True, random_state=seed).split(y, y))


def compare(X, y, info):
    schemes = {
        "shuffled": [split for seed in range(10) for split in shuffled(y, seed)],
        "in order": list(KFold(10).split(y)),
        "last 100": [(np.arange(len(y) - 100), np.arange(len(y) - 100, len(y)))],
    }
    rows, best = [], None
    for name, decoder in decoders(info).items():
        results = {key: hits(decoder, X, y, splits) for key, splits in schemes.items()}
        per_trial, seconds = results["shuffled"]
        best = per_trial if best is None else best
        rows.append(
            {"decoder": name}
            | {key: interval(result[0]) for key, result in results.items()}
            | {"combined's lead": interval(best - per_trial), "fit (ms)": 1e3 * seconds}
        )
    show("Accuracy in %, with 95 % intervals", rows, digits=0)


def permute(X, y, info):
    orders = [np.random.default_rng(seed).permutation(y) for seed in range(20)]
    rows = []
    for name, decoder in decoders(info).items():
        scores = [hits(decoder, X, z, shuffled(z, 0))[0].mean() for z in orders]
        rows.append({"decoder": name, "mean": 100 * np.mean(scores)})
    show("Accuracy in % over 20 permutations of the labels", rows, digits=1)


def score_test_trials(X, y, info):
    test = load_bci2_iv("test", path=data_dir())
    rows = []
    for name, decoder in decoders(info).items():
        right = decoder.fit(X, y).predict(test.get_data()) == test.events[:, 2]
        rows.append({"decoder": name, "accuracy": interval(right)})
    show("Accuracy in % on the test trials", rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--test", action="store_true")
    tasks = [score_test_trials] if parser.parse_args().test else [compare, permute]
    mne.set_log_level("error")
    epochs = load_bci2_iv(path=data_dir())
    for task in tasks:
        task(epochs.get_data(), epochs.events[:, 2], epochs.info)
