"""
What precedes these jerks?
==========================

Three simulated patients, each with the page that
``mne-mrcp backaverage FILE --emg FCR --out results`` writes. No real patient's
recording has been tried.
"""

# %%
# Functional jerks
# ----------------
# A slow potential and a fall of beta power precede long and variable bursts.
from mne_mrcp.measures import back_average
from mne_mrcp.simulation import simulate_jerks

raw, _ = simulate_jerks("functional")
fig = back_average(raw, emg="FCR").plot(title="simulated functional jerks")

# %%
# Cortical myoclonus
# ------------------
# A spike at C3 precedes brief bursts, which descend from the arm to the leg. They come
# in clusters, so only the first of each can be tested for the slow signs.
raw, _ = simulate_jerks("cortical")
result = back_average(raw, emg="FCR")
fig = result.plot(title="simulated cortical myoclonus")
result.muscles.round(3)

# %%
# Neither
# -------
# The bursts spread from the neck, with nothing before them in the EEG.
raw, _ = simulate_jerks("subcortical")
result = back_average(raw, emg="FCR")
fig = result.plot(title="simulated subcortical myoclonus")
print(result)
