"""``mne-mrcp study``."""

import argparse
import importlib.util
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from mne_mrcp.commands._flags import add_overwrite

if TYPE_CHECKING:
    from mne_mrcp.study import Study

#: The exit status of a study that finished, but with files or fits that failed.
SOME_FAILED = 3
_MAX_LINES = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments."""
    parser.epilog = (
        "Run again into the same folder, it redoes only what changed and keeps manual "
        "labels. The exit status is 0 if every file was used, 3 if the study finished "
        "but some could not be, and 1 if it did not finish. If files that it "
        "used before are gone, it stops and changes nothing, unless --overwrite is "
        "given."
    )
    parser.add_argument(
        "source",
        nargs="?",
        type=Path,
        help="a BIDS data set, or a table with the columns file, participant, session "
        "and, if needed, condition, group, side or center, covariates and scores",
    )
    parser.add_argument(
        "--out",
        metavar="DIR",
        type=Path,
        help="the folder for the tables and the report",
    )
    parser.add_argument(
        "--settings", metavar="TOML", type=Path, help="the file of settings"
    )
    parser.add_argument(
        "--write-settings",
        metavar="TOML",
        type=Path,
        help="only write a commented file of the default settings, to start from",
    )
    parser.add_argument(
        "--n-jobs",
        metavar="N",
        type=int,
        help="the number of processes, or -1 for one on each core (default: 1)",
    )
    parser.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="do the work on the Dask cluster whose scheduler has this address",
    )
    add_overwrite(parser)


def run(args: argparse.Namespace) -> int:
    """Run the study, or write its settings."""
    from mne_mrcp.study import write_study_settings

    if args.write_settings is not None:
        if args.source or args.out or args.settings:
            raise ValueError(
                "Give --write-settings alone, edit the file, and then run."
            )
        write_study_settings(args.write_settings, overwrite=args.overwrite)
        print(f"Wrote {args.write_settings}. Edit it, and give it with --settings.")
        return 0
    if args.source is None or args.out is None:
        raise ValueError(
            "Give a BIDS data set or a table of files, and --out DIR. To start from a "
            "file of settings, give --write-settings study.toml."
        )
    return _run(
        args.source,
        args.out,
        args.settings,
        args.n_jobs,
        args.scheduler,
        args.overwrite,
    )


def _run(
    source: Path,
    out: Path,
    settings: Path | None,
    n_jobs: int | None,
    scheduler: str | None,
    overwrite: bool,
) -> int:
    from mne_mrcp.study._internal import execute

    study, reused, total = execute(
        source, out, settings, n_jobs, scheduler, True, overwrite
    )
    if reused:
        print(f"{reused} of {total} fits were up to date.")
    return summarize(study, out)


def summarize(study: "Study", out: Path) -> int:
    """Print what a study found and what went wrong, and give the exit status."""
    print(study.summary)
    table = "effects.tsv" if (out / "effects.tsv").is_file() else "features.tsv"
    print(f"Tables: {out / table} and others\nReport: {out / 'report.html'}")
    failures = study._analysis.causes
    for kind, messages in (("Warning", study.warnings), ("Failed", failures)):
        for message in messages[:_MAX_LINES]:
            print(f"{kind}: {message}", file=sys.stderr)
        if len(messages) > _MAX_LINES:
            print(f"{kind}: {len(messages) - _MAX_LINES} more.", file=sys.stderr)
    return SOME_FAILED if study.errors else 0


def run_demo(out: Path, *, overwrite: bool) -> int:
    """Simulate a small study with a known change, and run it."""
    from mne_mrcp.simulation import simulate_study

    bids = all(importlib.util.find_spec(name) for name in ("mne_bids", "pybv"))
    data = _demo_folder(out, overwrite)
    print(
        "Simulating 10 participants before and after a training that deepens their "
        "MRCP."
    )
    truth = simulate_study(
        data,
        n_participants=10,
        change={"late": 6e-6},
        layout="bids" if bids else "table",
        n_movements=40,
        sfreq=125,
        overwrite=overwrite,
    )
    peaks = truth[truth["feature"] == "pn_amplitude"].groupby("session")["value"].mean()
    print(f"The true change of pn_amplitude is {peaks['post'] - peaks['pre']:+.3f} uV.")
    chosen = {"onsets": {"emg": "TA"}}
    return _run_demo(data if bids else data / "files.tsv", chosen, out, overwrite)


def run_trial_demo(out: Path, *, overwrite: bool) -> int:
    """Simulate a trial with a known effect, and analyse it."""
    from mne_mrcp.simulation import simulate_trial

    data = _demo_folder(out, overwrite)
    print(
        "Simulating 24 patients in two arms, half of them moving each hand, at three "
        "sessions. Some drop out.",
        flush=True,
    )
    truth = simulate_trial(
        data,
        effect={"late": 5e-6, "bp2_onset": -0.1},
        change={"late": 1e-6},
        dropout=0.06,
        sessions=("pre", "post", "followup"),
        n_movements=40,
        sfreq=125,
        overwrite=overwrite,
    )
    peaks = truth[truth["feature"] == "pn_amplitude"]
    peaks = peaks.pivot(
        index=["group", "participant"], columns="session", values="value"
    )
    gains = (peaks["post"] - peaks["pre"]).groupby("group").mean()
    print(
        "Without noise, the arms' changes of pn_amplitude at post differ by "
        f"{gains['active'] - gains['sham']:+.3f} uV."
    )
    chosen = {
        "onsets": {"emg": "TA"},
        "statistics": {
            "primary": "pn_amplitude",
            "primary_session": "post",
            "control": "sham",
            "covariates": "age",
            "scores": "score",
        },
        "planning": {"change": {"pn_amplitude": 2}},
    }
    status = _run_demo(data / "files.tsv", chosen, out, overwrite)
    print(f"To check the labels blind: mne-mrcp review {out / 'results'} --blind")
    return status


def _demo_folder(out: Path, overwrite: bool) -> Path:
    """Check that a demo may write its results, and give the folder for its data."""
    from mne_mrcp.io._internal import check_writable

    for path in (out / "study.toml", out / "results" / "report.html"):
        check_writable(path, overwrite=overwrite)
    return out / "data"


def _run_demo(
    source: Path, chosen: Mapping[str, object], out: Path, overwrite: bool
) -> int:
    from mne_mrcp.study import write_study_settings

    settings, results = out / "study.toml", out / "results"
    write_study_settings(settings, chosen, overwrite=overwrite)
    print(f"Running: mne-mrcp study {source} --settings {settings} --out {results}")
    return _run(source, results, settings, None, None, overwrite)
