"""Draw the figure of the README and the front page, from a simulated recording."""

from pathlib import Path

from mne_mrcp.preprocessing import denoise_epochs, prepare_trials
from mne_mrcp.simulation import simulate_raw

raw, _ = simulate_raw()
fit = denoise_epochs(prepare_trials(raw, emg="TA")[0]).fit_mrcp()
fig = fit.plot(show=False)
fig.axes[0].set_title("Simulated recording", loc="right", fontsize="medium")
fig.savefig(Path(__file__).with_name("labelled.png"), dpi=130)
