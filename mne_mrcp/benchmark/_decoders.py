"""Our decoders and the baseline ones, each with the band that suits it."""

from typing import TYPE_CHECKING

from mne_mrcp._utils import Array

if TYPE_CHECKING:
    import mne
    from sklearn.base import BaseEstimator

#: The edges of a passband in Hz. With no lower one, it is a low-pass.
_Band = tuple[float | None, float]

_PUBLISHED_METHODS = (
    "regression",
    "wavelet",
    "lsda",
    "lpp",
    "matched_filter",
    "mf_svm",
)
DECODERS = (
    "combined",
    *_PUBLISHED_METHODS,
    "slow_lda",
    "xdawn",
    "csp",
    "tangent_space",
)
# In Hz. The low-pass is that of Lin et al. (2016) and Li et al. (2018), and the
# rhythms' band is MOABB's for imagery.
_MRCP_LOWPASS, _MU_BETA_BAND = 3.0, (8.0, 32.0)
# The slow-band baselines choose among these by nested cross-validation: a high-pass
# removes drift, and some of the MRCP with it.
_SLOW_BANDS: list[_Band] = [(None, _MRCP_LOWPASS), (0.3, _MRCP_LOWPASS)]
_XDAWN_BANDS = [*_SLOW_BANDS, (0.3, 20.0)]
_INNER_FOLDS, _FILTER_ORDER = 3, 4
_SLOW_RATE = 10.0  # Hz, over twice the upper edge of the slow band


def make_decoder(name: str, info: "mne.Info") -> "BaseEstimator":
    """Give a classifier of (trials, channels, times) that have ``info``."""
    from mne.decoding import CSP, Vectorizer
    from pyriemann.estimation import Covariances, XdawnCovariances
    from pyriemann.tangentspace import TangentSpace
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
    from sklearn.linear_model import LogisticRegression
    from sklearn.model_selection import GridSearchCV
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import FunctionTransformer

    from mne_mrcp.decoding import MRCPDetector

    sfreq = info["sfreq"]

    def in_band(
        bands: list[_Band], *steps: "BaseEstimator", decim: int = 1
    ) -> "BaseEstimator":
        options = [{"sfreq": sfreq, "band": band, "decim": decim} for band in bands]
        first = FunctionTransformer(_filtered, kw_args=options[0])
        pipeline = make_pipeline(first, *steps)
        grid = {"functiontransformer__kw_args": options}
        if len(bands) == 1:
            return pipeline
        return GridSearchCV(pipeline, grid, cv=_INNER_FOLDS, error_score="raise")

    if name == "combined":
        return MRCPDetector(info=info)
    if name in _PUBLISHED_METHODS:
        # The papers' own channels suit only their own task and cap.
        detector = MRCPDetector(name, spatial_filter="learned", info=info)
        return in_band(_SLOW_BANDS[:1], detector)
    lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
    tangent = TangentSpace(), LogisticRegression(max_iter=1000)
    xdawn = XdawnCovariances(2, estimator="oas", xdawn_estimator="oas")
    decim = max(1, int(sfreq / _SLOW_RATE))
    return {
        "slow_lda": in_band(_SLOW_BANDS, Vectorizer(), lda, decim=decim),
        "xdawn": in_band(_XDAWN_BANDS, xdawn, *tangent),
        "csp": in_band([_MU_BETA_BAND], CSP(6, reg="oas", log=True), lda),
        "tangent_space": in_band([_MU_BETA_BAND], Covariances("oas"), *tangent),
    }[name]


def _filtered(X: Array, sfreq: float, band: _Band, decim: int) -> Array:
    """Filter each trial alone, so that nothing leaks between folds."""
    from scipy.signal import butter, sosfiltfilt

    edges, kind = (band[1], "lowpass") if band[0] is None else (band, "bandpass")
    sos = butter(_FILTER_ORDER, edges, kind, fs=sfreq, output="sos")
    # Odd padding would pass the noise of the first and last samples unfiltered.
    return sosfiltfilt(sos, X, padtype="even", padlen=X.shape[-1] - 1)[..., ::decim]
