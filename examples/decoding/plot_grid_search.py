"""
Search over decoders, and plot what they learn
==============================================

:class:`~mne_mrcp.MRCPDetector` takes Epochs wherever scikit-learn takes an array. Here
it tells left from right key presses in set IV of BCI Competition II
[Blankertz2002]_, from the half second that ends 130 ms before the press.
"""

# %%
import mne
import pandas as pd
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from mne_mrcp import MRCPDetector
from mne_mrcp.datasets import load_bci2_iv
from mne_mrcp.decoding import RegressionFeatures, SlowPotentialFilter

mne.set_log_level("warning")
epochs = load_bci2_iv()
y = epochs.events[:, 2]

# %%
# Search on some trials, and score on others
# ------------------------------------------
# The best score of a search is optimistic, so the last 100 trials stay out of it.

grid = [
    {"method": ["regression", "wavelet"], "spatial_filter": [None, "learned"]},
    {"method": ["combined"]},
]
search = GridSearchCV(MRCPDetector(), grid, cv=4).fit(epochs[:-100], y[:-100])

table = pd.DataFrame(search.cv_results_["params"]).fillna("the method's own")
table.assign(accuracy=search.cv_results_["mean_test_score"].round(3))

# %%
print(f"{search.best_params_} scores {search.score(epochs[-100:], y[-100:]):.0%}")

# %%
# The spatial pattern
# -------------------
# The pattern shows where the slow potential that separates the classes reaches the
# scalp. It peaks over the right hand area, which turns negative before a press of the
# left hand: a lateralised readiness potential. A peak at the forehead would point to
# eye movements instead.

best = search.best_estimator_
fig = best.plot_patterns()

# %%
# What the decision rests on
# --------------------------
# ``"combined"`` weighs its models by how well each did on held-out training trials.

pd.Series(best.classifier_.weights_, best.get_feature_names_out(), name="weight").round(
    2
)

# %%
# Our parts before another classifier
# -----------------------------------
# Features keep the data's unit. In volts, a regularised classifier learns nothing
# unless a scaler comes first. Arrays, with ``info``, cross-validate faster than Epochs.

parts = SlowPotentialFilter(info=epochs.info), RegressionFeatures()
for name, scaler in {"in volts": "passthrough", "scaled": StandardScaler()}.items():
    pipeline = make_pipeline(*parts, scaler, LogisticRegression())
    print(f"{name}: {cross_val_score(pipeline, epochs.get_data(), y).mean():.0%}")
