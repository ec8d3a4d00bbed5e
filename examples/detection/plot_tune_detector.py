"""
Tune a detector over runs, and see what it has learned
======================================================

``GridSearchCV`` leaves out each of three simulated runs in turn. A fourth, which the
search never saw, gives the figures to report.
"""

# %%
import mne
import pandas as pd
from sklearn.model_selection import GridSearchCV

from mne_mrcp import ContinuousDetector
from mne_mrcp.simulation import simulate_raw

mne.set_log_level("warning")
*runs, test = (simulate_raw(n_movements=25, random_state=seed)[0] for seed in range(4))

search = GridSearchCV(ContinuousDetector(), {"l_freq": [0.02, 0.05, 0.3]}, cv=3)
search.fit(runs, ["movement"] * len(runs))
pd.DataFrame(search.cv_results_)[["param_l_freq", "mean_test_score"]]

# %%
# The template is the MRCP as the detector's causal filters pass it.

detector = search.best_estimator_
print(detector)
fig = detector.plot()

# %%
score = detector.detect(test).score(test, "movement")
print(score)
fig = score.plot()
