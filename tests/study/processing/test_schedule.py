"""Other processes: a pool, a Dask cluster on loopback, and a command that is killed."""

import os
import signal
import socket
import subprocess
import sys
import time

import pytest

pytestmark = pytest.mark.slow


def command(files, out, *flags):
    start = [sys.executable, "-m", "mne_mrcp.commands", "study"]
    return [*start, str(files), "--out", str(out), *flags]


@pytest.fixture
def scheduler():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    ) as cluster:
        yield cluster


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_serial_parallel_and_dask_give_identical_tables(
    files, tmp_path, tables, scheduler
):
    files.with_name("02_pre_1_raw.fif").write_bytes(b"junk")
    settings = tmp_path / "study.toml"
    settings.write_text("[labels]\nn_boot = 20\n[cleaning]\nica = true\nbads = ['C3']")
    ways = {"serial": [], "pool": ["--n-jobs", "2"]}
    ways["dask"] = ["--scheduler", scheduler.scheduler_address]
    for name, flags in ways.items():
        assert scheduler.scheduler.n_tasks == 0
        arguments = command(files, tmp_path / name, "--settings", str(settings), *flags)
        done = subprocess.run(arguments, capture_output=True, text=True)
        assert done.returncode == 3, done.stderr
        assert tables(tmp_path / name) == tables(tmp_path / "serial")
    assert scheduler.scheduler.n_tasks >= 6 and len(tables(tmp_path / "dask")) == 13


def test_a_scheduler_that_does_not_answer(run, files, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("mne_mrcp.study.processing._schedule._CONNECT", 0.5)
    with socket.socket() as deaf:  # our own port, on which nothing listens
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(OSError, match="No Dask scheduler answers"):
            run(files, options={"scheduler": address})


@pytest.mark.skipif(os.name != "posix", reason="kills a process group")
@pytest.mark.parametrize("flags", [[], ["--n-jobs", "2"]])
def test_killed_again_and_again_it_ends_with_the_same_tables(
    files, tmp_path, tables, flags
):
    (tmp_path / "study.toml").write_text("[labels]\nn_boot = 20")
    flags = [*flags, "--settings", str(tmp_path / "study.toml")]
    subprocess.run(
        command(files, tmp_path / "whole", *flags[-2:]), check=True, capture_output=True
    )
    out = tmp_path / "out"
    for sign, count in (
        (".cache/*.npz", 1),
        (".cache/*.npz", 8),
        ("sub-*", 1),
        ("*.tsv", 1),
    ):
        with subprocess.Popen(
            command(files, out, *flags),
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        ) as process:
            while process.poll() is None and len(list(out.glob(sign))) < count:
                time.sleep(0.002)
            os.killpg(process.pid, signal.SIGKILL)
        assert process.returncode == -signal.SIGKILL
    subprocess.run(command(files, out, *flags), check=True, capture_output=True)
    assert tables(out) == tables(tmp_path / "whole")
    assert not list(out.rglob(".partial-*"))


def test_a_worker_that_dies_is_one_clear_error(files, tmp_path):
    psutil = pytest.importorskip("psutil")
    arguments = command(files, tmp_path / "out", "--n-jobs", "2")
    with psutil.Popen(arguments, stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not list(tmp_path.glob("out/.cache/*.npz")):
            time.sleep(0.01)
        max(process.children(), key=lambda child: child.memory_info().rss).kill()
        errors = process.communicate(timeout=120)[1]
    assert process.returncode == 1
    assert "A worker process died" in errors and "Traceback" not in errors
