"""
Test-retest reliability of a study
==================================

How much does an MRCP feature vary when nothing has changed? The answer says which
changes a training study can detect. We simulate twelve participants on two days, run
the study, and read its error as in [Rashid2019]_.
"""

# %%
# The recordings
# --------------
# Each participant has an MRCP of their own, which varies a little from day to day.
# ``files.tsv`` lists the files. A BIDS data set would do as well.

import tempfile
import textwrap
import warnings
from pathlib import Path

import matplotlib.pyplot as plt

from mne_mrcp.simulation import simulate_study
from mne_mrcp.stats import bland_altman
from mne_mrcp.study import run_study

scratch = tempfile.TemporaryDirectory()
folder = Path(scratch.name)
truth = simulate_study(folder / "data", n_participants=12, layout="table", sfreq=125)
print(*(folder / "data" / "files.tsv").read_text().splitlines()[:4], sep="\n")

# %%
# Run the study
# -------------
# The settings may be a TOML file or a dict. We skip the bootstrap to save time: it
# gives each label's interval, which the group statistics do not use. A warning would
# count any flagged fits, as the column ``n_flagged`` does below.

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", ".* recordings of ")
    study = run_study(
        folder / "data" / "files.tsv",
        folder / "results",
        settings={"onsets": {"emg": "TA"}, "labels": {"n_boot": 0}},
        progress=False,
    )
print(study.features[:8][["feature", "value", "unit", "flags", "trials_kept"]])
fig = study.plot_averages()

# %%
# Reliability
# -----------
# ``mdc`` is the minimal detectable change: a smaller change in one participant is
# within the error. The ICC is low where participants differ little compared with that
# error.

columns = ["feature", "unit", "n", "n_flagged", "bias", "repeatability", "icc", "mdc"]
print(study.reliability[columns].round(2).to_string(index=False))
fig = study.plot_reliability()

# %%
# Reliable is not the same as right
# ---------------------------------
# In a simulation we can also set the labels (second) against the truth (first), with
# the same statistics.

keys = ["feature", "participant", "session"]
true, found = (table.set_index(keys)["value"] for table in (truth, study.features))
fig, axes = plt.subplots(1, 2, figsize=(9, 3.5), layout="constrained")
for ax, feature, unit in zip(
    axes, ["bp1_onset", "pn_amplitude"], ["s", "µV"], strict=True
):
    bland_altman(true[feature], found[feature]).plot(unit=unit, axes=ax, show=False)
    ax.set_xlabel(f"{feature} ({unit})")

# %%
# The methods paragraph
# ---------------------
# It is written from the settings and from what was done. It is also in
# ``results/report.html``, with a figure of every recording.

print(textwrap.fill(study.methods, 88))
scratch.cleanup()
