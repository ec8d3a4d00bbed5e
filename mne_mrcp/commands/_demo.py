"""``mne-mrcp demo``: the product at work, with no file of one's own."""

import argparse

from mne_mrcp.commands import _label
from mne_mrcp.commands._flags import add_flags, add_out_folder, check_out_folder
from mne_mrcp.datasets import load_dorsiflexion
from mne_mrcp.labeling._internal import FEATURES, FitOptions, display_unit, typeset
from mne_mrcp.preprocessing._internal import laplacian_weights
from mne_mrcp.simulation import simulate_raw


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of this verb."""
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "--dataset",
        choices=["dorsiflexion"],
        help="use this real recording (3 MB), from MNE_MRCP_DATA or by download",
    )
    source.add_argument(
        "--study",
        action="store_true",
        help="make and run a small simulated study in --out",
    )
    source.add_argument(
        "--trial",
        action="store_true",
        help="make and analyse a simulated two-arm trial in --out",
    )
    add_out_folder(parser, _label.OUTPUTS)
    add_flags(parser, FitOptions, only=["method"])


def run(args: argparse.Namespace) -> int:
    """Run the demo."""
    if args.study or args.trial:
        from mne_mrcp.commands._study import run_demo, run_trial_demo

        flag, demo = (
            ("--study", run_demo) if args.study else ("--trial", run_trial_demo)
        )
        if args.out is None or "method" in args:
            raise ValueError(f"{flag} needs --out DIR, and takes no --method.")
        return demo(args.out, overwrite=args.overwrite)

    check_out_folder(args, _label.OUTPUTS)
    if args.dataset:
        raw = load_dorsiflexion()
        print(
            "Real recording: 56 dorsiflexions by one person (U. Rashid, MIT licence)."
        )
        _label.label(raw, {"events": "movement"}, args, "Dorsiflexion recording")
        return 0

    raw, truth = simulate_raw()
    print(
        f"This recording is simulated: {truth.onsets.size} movements, with EEG and EMG."
    )
    fit = _label.label(raw, {"emg": "TA"}, args, "Simulated recording")
    weights = laplacian_weights(list(truth.topography))
    gain = sum(weight * truth.topography[name] for name, weight in weights.items())
    print("\nThe labels beside the simulated truth, after the Laplacian")
    print(f"{'label':>25}{'truth':>9}")
    for name, words in FEATURES.items():
        unit, factor = display_unit(name, fit.unit)
        true = getattr(truth.mrcps["planned"], name) * (1 if unit == "s" else gain)
        found = getattr(fit, name)
        print(f"  {words:<14}{found * factor:9.3f}{true * factor:9.3f} {typeset(unit)}")
    return 0
