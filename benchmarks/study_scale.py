"""Time and memory of ``mne-mrcp study`` for ten times the recordings, and a re-run.

The recordings are simulated: 50 movements, 11 channels, 250 Hz. The settings are the
defaults.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
from _common import show

from mne_mrcp.simulation import simulate_study


def measure(source, out):
    """Run the command with two workers, and watch its processes."""
    command = [sys.executable, "-m", "mne_mrcp.commands", "study", str(source)]
    command += ["--out", str(out), "--n-jobs", "2"]
    start, peak, cpu = time.perf_counter(), {}, {}
    main = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while main.poll() is None:
        try:
            for process in (main, *main.children(recursive=True)):
                megabytes = process.memory_info().rss / 1e6
                peak[process.pid] = max(peak.get(process.pid, 0), megabytes)
                cpu[process.pid] = sum(process.cpu_times()[:2])
        except psutil.NoSuchProcess:
            pass
        time.sleep(0.05)
    if main.returncode:
        raise SystemExit(f"The study failed: {' '.join(command)}")
    return {
        "wall (s)": time.perf_counter() - start,
        "CPU (s)": sum(cpu.values()),
        "main (MB)": peak.pop(main.pid),
        "worker (MB)": max(peak.values(), default=0),
        "report (MB)": (out / "report.html").stat().st_size / 1e6,
    }


if __name__ == "__main__":
    rows = []
    for people in (11, 110):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            simulate_study(folder / "data", n_participants=people)
            for run in ("first", "again"):
                found = measure(folder / "data", folder / "out")
                rows.append({"recordings": 2 * people, "run": run} | found)
    show("A BIDS study with --n-jobs 2", rows, 1)
    for first, again in (rows[:2], rows[2:]):
        share = again["CPU (s)"] / first["CPU (s)"]
        print(f"A re-run of {first['recordings']}: {share:.2f} x the first's CPU time")
    for name in ("wall (s)", "CPU (s)", "worker (MB)"):
        print(f"Ten times the recordings: {rows[2][name] / rows[0][name]:.2f} x {name}")
