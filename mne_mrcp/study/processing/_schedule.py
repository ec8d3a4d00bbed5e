"""Distribute the recordings: in this process, in several, or on a Dask cluster."""

from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mne_mrcp._utils import Message, option, require
from mne_mrcp.study.design._profiles import Profile
from mne_mrcp.study.design._recordings import Design, Key, RunFile
from mne_mrcp.study.processing import _cache
from mne_mrcp.study.processing._worker import Job, Processed, process

_CONNECT, _WAIT_FOR_WORKERS = 10, 300  # s
_KEPT = "What was finished is kept for the next run."
_Task = tuple[Key, list[RunFile], Profile, Job]


def process_all(
    design: Design,
    profiles: dict[Key, Profile],
    job: Job,
    n_jobs: int | None,
    scheduler: str | None,
    progress: bool,
) -> list[Processed]:
    """Give the result of each recording, in order."""
    from tqdm import tqdm

    tasks = [(key, runs, profiles[key], job) for key, runs in design.items()]

    def collect(results: Iterator[Processed]) -> list[Processed]:
        hide = None if progress else True
        return list(tqdm(results, "Labelling", len(tasks), unit="rec", disable=hide))

    if scheduler is not None:
        with _cluster(scheduler, job):
            return collect(_in_parallel(tasks, n_jobs=-1, pre_dispatch="all"))
    try:
        return collect(_cached_first(tasks, job.cache, n_jobs))
    except BrokenExecutor as error:
        raise OSError(
            Message(
                "A worker process died, perhaps for lack of memory. Run again with "
                f"fewer jobs ({option('n_jobs')}). {_KEPT}"
            )
        ) from error


def _cached_first(
    tasks: list[_Task], cache: Path, n_jobs: int | None
) -> Iterator[Processed]:
    """Work in this process while the cache answers, which is quicker than a pool."""
    n_done, is_cached = 0, bool(_cache.keys_in(cache))
    while is_cached and n_done < len(tasks):
        yield (result := process(*tasks[n_done]))
        n_done += 1
        is_cached = result.reused or not any(
            "sfreq" in run for run in result.runs
        )  # unread
    if rest := tasks[n_done:]:
        yield from _in_parallel(rest, n_jobs=n_jobs)


def _in_parallel(tasks: list[_Task], **options: Any) -> Iterator[Processed]:
    from joblib import Parallel, delayed

    parallel = Parallel(return_as="generator", batch_size=1, **options)
    return iter(parallel(delayed(process)(*task) for task in tasks))


@contextmanager
def _cluster(address: str, job: Job) -> Iterator[None]:
    """Send joblib's work to a running Dask scheduler."""
    from joblib import parallel_config

    distributed = require("distributed", extra="dask", purpose="A cluster")
    try:
        client = distributed.Client(address, timeout=_CONNECT)
    except (OSError, ValueError) as error:
        raise OSError(
            f"No Dask scheduler answers at {address} ({error}). Start one, or check "
            "the address."
        ) from error
    try:
        with client:
            client.wait_for_workers(1, timeout=_WAIT_FOR_WORKERS)
            for worker, theirs in client.run(_cache.versions).items():
                if odd := [n for n, v in job.versions.items() if theirs.get(n, v) != v]:
                    raise ValueError(
                        f"worker {worker} has {odd[0]} {theirs[odd[0]]}, but this "
                        f"computer has {job.versions[odd[0]]}"
                    )
            with parallel_config(backend="dask"):
                yield
    except Exception as error:  # Dask passes on whatever its workers raise
        raise OSError(
            f"The cluster at {address} failed: {str(error) or type(error).__name__}. "
            "Each worker needs the packages of this computer, in the same versions, "
            f"and the same paths to the data and the output. {_KEPT}"
        ) from error
