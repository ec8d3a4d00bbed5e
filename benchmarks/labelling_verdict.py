"""How often noise passes as an MRCP. labelling_wide.py gives the opposite error."""

import numpy as np
from _common import show
from _wide_cases import as_epochs, draw_truth, make_trials, real_stretches

from mne_mrcp.labeling._settings import Settings, resolve_windows
from mne_mrcp.labeling._verdict import is_inverted, p_of_noise
from mne_mrcp.simulation import SimulatedMRCP

rng = np.random.default_rng(2019)
nothing = SimulatedMRCP(early=0, late=0)
SETS = {
    "dorsiflexion, 50 trials": lambda: as_epochs(real_stretches(rng, 50, flip=False)),
    "dorsiflexion, 15 trials": lambda: as_epochs(real_stretches(rng, 15, flip=False)),
    "PhysioNet, 50 trials": lambda: as_epochs(
        real_stretches(rng, 50, "physionet", False)
    ),
    "simulated 1/f, 50 trials": lambda: make_trials(rng, nothing, "pink"),
}
rows = []
for name, make in SETS.items():
    passed = []
    for _ in range(1000):
        epochs = make()
        trials, windows = (
            epochs.get_data()[:, 0],
            resolve_windows(Settings(), epochs.times),
        )
        p = [
            p_of_noise(epochs.times, trials.mean(0), t, windows) for t in (trials, None)
        ]
        passed.append(np.array(p) <= 0.05)
    rows.append([name, *100 * np.mean(passed, axis=0)])
columns = ["noise", "Epochs %", "Evoked %"]
show("Of 1000 sets, passed", [dict(zip(columns, row, strict=True)) for row in rows], 1)

calls = []
for shape in ("ramp", "power", "gaussian") * 200:
    average = make_trials(rng, draw_truth(rng, shape), "real").average().data[0]
    calls.append([is_inverted(epochs.times, s * average, windows) for s in (1, -1)])
upright, flipped = 100 * np.mean(calls, axis=0)
show("Of 600 MRCPs, called inverted", [{"upright %": upright, "flipped %": flipped}], 1)
