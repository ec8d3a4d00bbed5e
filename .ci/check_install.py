"""Install a wheel and a git URL into empty environments, and use each."""

import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
USE = """
from importlib.resources import files
from sklearn.model_selection import GridSearchCV
import mne_mrcp
from mne_mrcp.preprocessing import apply_laplacian, make_mrcp_epochs

assert "site-packages" in mne_mrcp.__file__
assert (files("mne_mrcp") / "py.typed").is_file()
raw, truth = mne_mrcp.simulation.simulate_raw(emergency=0.5)
epochs = make_mrcp_epochs(raw, ["planned", "emergency"])
fit = apply_laplacian(epochs["planned"]).average().fit_mrcp(solver="pso")
assert abs(fit.pn_time - truth.mrcps["planned"].pn_time) < 0.1
grid = {"method": ["combined", "lsda"]}
search = GridSearchCV(mne_mrcp.MRCPDetector(), grid, n_jobs=2, error_score="raise")
assert search.fit(epochs, epochs.events[:, 2]).best_score_ > 0.7
"""


def main():
    """Run both installs outside the checkout."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        environment = {k: v for k, v in os.environ.items() if k != "PYTHONPATH"}

        def run(*command):
            subprocess.run(command, cwd=folder, env=environment, check=True)

        run(sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", ROOT)
        sources = {"wheel": next(folder.glob("*.whl")), "git": f"git+{ROOT.as_uri()}"}
        for kind, source in sources.items():
            venv.create(folder / kind, with_pip=True)
            scripts = folder / kind / ("Scripts" if os.name == "nt" else "bin")
            run(scripts / "python", "-m", "pip", "install", "--quiet", source)
            run(scripts / "mne-mrcp", "demo", "--out", f"{kind}-demo")
            run(scripts / "python", "-c", USE)
            print(f"The {kind} install works.")


if __name__ == "__main__":
    main()
