"""``compare_decoders``: cross-validate within each session of a MOABB data set."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import mne
import numpy as np

from mne_mrcp._utils import (
    Array,
    OptionError,
    check_integer,
    check_names,
    check_option,
    listing,
    option,
    require,
    warn,
    with_progress,
)
from mne_mrcp.benchmark._decoders import DECODERS, make_decoder

if TYPE_CHECKING:
    import pandas as pd
    from moabb.datasets.base import BaseDataset
    from sklearn.base import BaseEstimator

_COLUMNS = "dataset subject session decoder accuracy chance n_trials n_channels error"


@dataclass(frozen=True)
class _Selection:
    """The options that select a data set's executed movements, and its classes."""

    options: dict[str, Any] = field(default_factory=dict)
    events: list[str] | None = None


_EXECUTED = {"imagined": False, "executed": True}
#: MOABB's data sets of executed movements, as its version 1.7 describes them.
DATASETS = {
    # Its "rest" marks the start of each long rest, and no trial.
    "BNCI2020_001": _Selection(events=["palmar_grasp", "lateral_grasp"]),
    "Ofner2017": _Selection(_EXECUTED),
    "Schirrmeister2017": _Selection(),
    "PhysionetMI": _Selection(_EXECUTED, ["left_hand", "right_hand"]),
    "FakeDataset": _Selection(
        {
            "n_subjects": 2,
            "n_sessions": 1,
            "n_events": 30,
            "channels": ("Fz", "C3", "Cz", "C4", "Pz"),
            "seed": 0,
        }
    ),
}


def compare_decoders(
    dataset: "str | BaseDataset",
    decoders: "Sequence[str] | Mapping[str, BaseEstimator] | None" = None,
    *,
    subjects: Sequence[int] | None = None,
    events: Sequence[str] | None = None,
    tmin: float = 0.0,
    tmax: float | None = None,
    n_folds: int = 5,
    n_jobs: int | None = None,
    progress: bool = True,
) -> "pd.DataFrame":
    """Score our decoders and baseline ones on the same folds of a MOABB data set.

    Each session of each participant is cross-validated alone, in stratified,
    chronological folds. MOABB downloads the data to its own folder.

    Parameters
    ----------
    dataset : str | moabb.datasets.base.BaseDataset
        ``"BNCI2020_001"``, ``"Ofner2017"``, ``"Schirrmeister2017"`` or
        ``"PhysionetMI"``, of which the executed movements are taken; ``"FakeDataset"``,
        which is noise and downloads nothing; or any data set of MOABB's.
    decoders : list of str | dict | None
        Methods of :class:`~mne_mrcp.MRCPDetector`, and the baselines ``"slow_lda"``,
        ``"xdawn"``, ``"csp"`` and ``"tangent_space"``. None takes all. A dict names
        your own classifiers, which get (trials, channels, times) in volts at 100 Hz.
    subjects : list of int | None
        The participants, by the data set's numbers. None takes all.
    events : list of str | None
        The classes. None takes the data set's.
    tmin, tmax : float
        The window, as in :class:`MRCPParadigm`.
    n_folds : int
        The number of folds.
    n_jobs : int | None
        The folds to run at once.
    progress : bool
        Show a progress bar.

    Returns
    -------
    scores : pandas.DataFrame
        A row for each participant, session and decoder. ``accuracy`` is the balanced
        accuracy, so ``chance`` is one over the number of classes. Where data could not
        be loaded or a decoder failed, ``error`` says why.

    Examples
    --------
    >>> scores = compare_decoders("Ofner2017", subjects=[1, 2])  # doctest: +SKIP
    >>> scores.groupby("decoder")["accuracy"].mean()  # doctest: +SKIP
    """
    import pandas as pd

    if not isinstance(decoders, Mapping):
        names = check_names("decoders", DECODERS if decoders is None else decoders)
        for name in names:
            check_option("decoders", name, DECODERS)
        decoders = dict.fromkeys(names)
    check_integer("n_folds", n_folds, at_least=2)
    dataset, classes = open_dataset(dataset)
    classes = classes if events is None else list(check_names("events", events))
    participants = _check_subset("subjects", subjects, dataset.subject_list, at_least=1)
    classes = _check_subset("events", classes, list(dataset.event_id), at_least=2)

    from mne_mrcp.benchmark._paradigm import MRCPParadigm

    paradigm, rows = MRCPParadigm(events=classes, tmin=tmin, tmax=tmax), []
    for subject in with_progress(
        participants, dataset.code, progress, unit="participant"
    ):
        participant = {"dataset": dataset.code, "subject": subject}
        try:
            with mne.use_log_level("error"):
                epochs, y, meta = paradigm.get_data(
                    dataset, [subject], return_epochs=True
                )
        except Exception as error:  # a download or a reader, of any kind
            rows.append(participant | {"error": f"{type(error).__name__}: {error}"})
            continue
        for session, own in meta.groupby("session", sort=False).indices.items():
            result = _score(epochs[own], y[own], classes, decoders, n_folds, n_jobs)
            rows += [participant | {"session": session} | row for row in result]
    scores = pd.DataFrame(rows, columns=_COLUMNS.split()).fillna({"error": ""})
    if failed := [text for text in scores["error"] if text]:
        warn(
            f"{len(failed)} of {len(scores)} rows have no score. The first: {failed[0]}"
        )
    return scores


def open_dataset(dataset: "str | BaseDataset") -> tuple["BaseDataset", list[str]]:
    """Give the MOABB data set of a name, or the one given, and its default classes."""
    datasets = require("moabb.datasets", extra="moabb", purpose="A MOABB benchmark")
    if isinstance(dataset, str):
        check_option("dataset", dataset, DATASETS)
        selection = DATASETS[dataset]
        dataset = getattr(datasets, dataset)(**selection.options)
        return dataset, selection.events or list(dataset.event_id)
    if not isinstance(dataset, datasets.base.BaseDataset):
        raise TypeError(f"dataset must be a name or a MOABB data set, not {dataset!r}.")
    return dataset, list(dataset.event_id)


def _check_subset(name: str, chosen: Any, known: list[Any], at_least: int) -> list[Any]:
    chosen = known if chosen is None else list(dict.fromkeys(chosen))
    if len(chosen) < at_least or set(chosen) - set(known):
        raise OptionError(
            f"{option(name)} must be {at_least} or more of {listing(known, 20)}, not "
            f"{listing(chosen)}."
        )
    return chosen


def _score(
    epochs: mne.BaseEpochs,
    y: Array,
    classes: list[str],
    decoders: Mapping[str, Any],
    n_folds: int,
    n_jobs: int | None,
) -> Iterator[dict[str, Any]]:
    from sklearn.metrics import balanced_accuracy_score
    from sklearn.model_selection import StratifiedKFold, cross_val_predict

    X = epochs.pick("eeg", exclude="bads").get_data()
    count, rarest = min((int(np.sum(y == name)), name) for name in classes)
    for name, own in decoders.items():
        row = {"decoder": name, "chance": 1 / len(classes), "error": ""}
        row |= {"n_trials": len(X), "n_channels": X.shape[1]}
        if count < n_folds:
            yield row | {"error": f"{rarest!r} has {count} trials for {n_folds} folds."}
            continue
        decoder = make_decoder(name, epochs.info) if own is None else own
        try:
            with mne.use_log_level("error"):
                result = cross_val_predict(
                    decoder, X, y, cv=StratifiedKFold(n_folds), n_jobs=n_jobs
                )
        except ValueError as error:
            yield row | {"error": str(error)}
        else:
            yield row | {"accuracy": balanced_accuracy_score(y, result)}
