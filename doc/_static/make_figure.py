"""Draw the figure of the README and the front page, from a simulated recording."""

from pathlib import Path

from mne_mrcp.preprocessing import apply_laplacian, find_emg_onsets, make_mrcp_epochs
from mne_mrcp.simulation import simulate_raw

raw, _ = simulate_raw()
fit = apply_laplacian(make_mrcp_epochs(raw, find_emg_onsets(raw))).fit_mrcp(
    method="bayes"
)
fig = fit.plot(show=False)
fig.axes[0].set_title("Simulated recording", loc="right", fontsize="medium")
fig.savefig(Path(__file__).with_name("labelled.png"), dpi=130)
