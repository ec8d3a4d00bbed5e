"""Simulated studies: a test-retest cohort, and a randomized trial of patients."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mne_mrcp._utils import (
    Message,
    check_integer,
    check_names,
    check_number,
    check_option,
    option,
    require,
)
from mne_mrcp.io._internal import PathLike, as_path, write_table
from mne_mrcp.simulation._raw import simulate_raw
from mne_mrcp.simulation._waveforms import SimulatedMRCP

if TYPE_CHECKING:
    import mne
    import pandas as pd

# Each parameter's range between participants, and its SD between sessions.
_PARAMETERS = {
    "bp1_onset": (-2.1, -1.4, 0.08),
    "bp2_onset": (-0.7, -0.35, 0.03),
    "pn_time": (-0.05, 0.15, 0.015),
    "early": (4e-6, 8e-6, 0.5e-6),
    "late": (9e-6, 19e-6, 1e-6),
}
_UNITS = dict.fromkeys(("bp1_onset", "bp2_onset", "pn_time"), "s")
_UNITS |= dict.fromkeys(("bp1_amplitude", "bp2_amplitude", "pn_amplitude"), "uV")
_UNITS |= dict.fromkeys(("bp1_slope", "bp2_slope"), "uV/s")
_SESSIONS, _TASK = ("pre", "post"), "move"
_MAX_PARTICIPANTS = 10_000

_GROUPS, _SIDES = ("sham", "active"), ("right", "left")
#: Contralateral to each hand: the centre, and then the neighbours of its Laplacian.
_LAPLACIANS = {
    "right": ("C3", "F3", "Fz", "T7", "Cz", "P3", "Pz"),
    "left": ("C4", "F4", "Fz", "T8", "Cz", "P4", "Pz"),
}
_CHANNELS = ("F3", "Fz", "F4", "T7", "C3", "Cz", "C4", "T8", "P3", "Pz", "P4")
# A made-up motor score: its points for each volt of the late component, its SD between
# participants and between sessions, and its maximum.
_SCORE_PER_VOLT, _SCORE_SD_BETWEEN, _SCORE_SD_WITHIN, _SCORE_MAX = 2e6, 5.0, 1.5, 66
_AGES = (45, 80)


def simulate_study(
    root: PathLike,
    *,
    n_participants: int = 22,
    change: Mapping[str, float] | None = None,
    n_runs: int = 1,
    layout: str = "bids",
    random_state: int = 0,
    overwrite: bool = False,
    **options: Any,
) -> "pd.DataFrame":
    """Write a simulated study, with the sessions ``pre`` and ``post``.

    The MRCP varies between participants, and a little between their sessions.

    Parameters
    ----------
    root : path-like
        The folder to write, which must be new or empty.
    n_participants : int
        The number of participants.
    change : dict | None
        What is added to every :class:`SimulatedMRCP` in the second session. For
        example ``{"late": 3e-6}`` enlarges the late component by 3 µV at Cz, and
        ``{"bp2_onset": -0.1}`` starts it 0.1 s earlier. None is a pure retest.
    n_runs : int
        The number of files in each session.
    layout : {"bids", "table"}
        A BIDS data set of BrainVision files, which needs the extra ``bids``; or FIF
        files that ``root/files.tsv`` lists.
    random_state : int
        The seed. A participant's data does not depend on ``n_participants``.
    overwrite : bool
        Whether to write into a folder that is not empty.
    **options
        The options of :func:`simulate_raw` for each run, such as ``n_movements``.

    Returns
    -------
    truth : pandas.DataFrame
        The columns ``participant``, ``session``, ``feature``, ``value`` and ``unit``,
        as in a study's table. Amplitudes are in microvolts, at the MRCP's centre
        minus the mean of the other EEG channels: the default Laplacian of the default
        channels.

    See Also
    --------
    simulate_trial : Two arms of patients.

    Examples
    --------
    >>> truth = simulate_study("data", change={"late": 3e-6})  # doctest: +SKIP
    """
    import pandas as pd

    seeds = _participant_seeds(n_participants, random_state)
    check_integer("n_runs", n_runs, at_least=1, at_most=100)
    check_option("layout", layout, _WRITERS)
    folder = _empty_folder(root, overwrite)
    cohort = [draw_sessions(rng, change or {}) for rng in seeds]
    write = _WRITERS[layout]
    files, rows = [], []
    for number, (rng, mrcps) in enumerate(zip(seeds, cohort, strict=True), 1):
        for session, mrcp in mrcps.items():
            names = {"participant": f"{number:02d}", "session": session}
            for run in range(1, n_runs + 1):
                raw, truth = simulate_raw(mrcp, random_state=rng.spawn(1)[0], **options)
                path = write(raw, folder, names["participant"], session, run)
                file = path.relative_to(folder).as_posix()
                files.append(names | {"condition": _TASK, "file": file})
            *others, peak = sorted(truth.topography.values())
            gain = peak - (np.mean(others) if others else 0)
            rows += [names | row for row in _true_features(mrcp, float(gain))]
    if layout == "table":
        write_table(folder / "files.tsv", pd.DataFrame(files), overwrite=True)
    return pd.DataFrame(rows)


def simulate_trial(
    root: PathLike,
    *,
    n_participants: int = 24,
    effect: Mapping[str, float] | None = None,
    change: Mapping[str, float] | None = None,
    imbalance: float = 0.0,
    dropout: float = 0.0,
    sessions: Sequence[str] = ("pre", "post"),
    layout: str = "table",
    random_state: int = 0,
    overwrite: bool = False,
    **options: Any,
) -> "pd.DataFrame":
    """Write a simulated trial with the arms ``sham`` and ``active``.

    Half of each arm moves the right hand, with an MRCP at C3, and half the left, at C4.
    The list has the columns ``group``, ``side``, ``age`` and ``score``, a motor score
    that rises with the MRCP's amplitude.

    Parameters
    ----------
    root : path-like
        The folder to write, which must be new or empty.
    n_participants : int
        The number of patients in both arms together.
    effect : dict | None
        What is added to the :class:`SimulatedMRCP` of the active arm after the first
        session. ``{"late": 4e-6}`` enlarges its late component by 4 µV.
    change : dict | None
        The same, for both arms.
    imbalance : float
        A baseline imbalance, in V: how much larger the active arm's late component is
        at the first session. In later sessions it regresses to the mean.
    dropout : float
        The probability of dropping out before each later session.
    sessions : list of str
        The names of the sessions.
    layout : {"table", "bids"}
        FIF files that ``root/files.tsv`` lists; or a BIDS data set, with the columns in
        participants.tsv and sessions.tsv, which needs the extra ``bids``.
    random_state : int
        The seed.
    overwrite : bool
        Whether to write into a folder that is not empty.
    **options
        The options of :func:`simulate_raw`, but for ``center`` and ``ch_names``.

    Returns
    -------
    truth : pandas.DataFrame
        The columns ``participant``, ``session``, ``group``, ``side``, ``feature``,
        ``value`` and ``unit``. Amplitudes are in microvolts, after the Laplacian.

    Examples
    --------
    >>> truth = simulate_trial("trial", effect={"late": 4e-6})  # doctest: +SKIP
    """
    import pandas as pd

    seeds = _participant_seeds(n_participants, random_state)
    check_number("imbalance (in V)", imbalance, above=-1e-2, below=1e-2)
    check_number("dropout", dropout, at_least=0, below=1)
    check_option("layout", layout, _WRITERS)
    names = check_names("sessions", sessions)
    if not names or len(set(names)) < len(names) or not all(n.isalnum() for n in names):
        raise ValueError(
            f"sessions must be different names of letters and digits, not {sessions!r}."
        )
    folder, files, rows = _empty_folder(root, overwrite), [], []
    for index, rng in enumerate(seeds):
        who = {"participant": f"{index + 1:02d}", "group": _GROUPS[index % 2]}
        who["side"], is_active = _SIDES[index // 2 % 2], index % 2
        shifts = [change or {}, (effect or {}) if is_active else {}]
        mrcps = draw_sessions(
            rng, *shifts, sessions=names, imbalance=imbalance * is_active
        )
        age, own_score = int(rng.integers(*_AGES)), rng.normal(0, _SCORE_SD_BETWEEN)
        center, *ring = _LAPLACIANS[who["side"]]
        for session, mrcp in mrcps.items():
            if rng.random() < dropout and session != names[0]:
                break
            raw, truth = simulate_raw(
                mrcp,
                ch_names=_CHANNELS,
                center=center,
                random_state=rng.spawn(1)[0],
                **options,
            )
            path = _WRITERS[layout](raw, folder, who["participant"], session, 1)
            score = (
                own_score
                + _SCORE_PER_VOLT * mrcp.late
                + rng.normal(0, _SCORE_SD_WITHIN)
            )
            visit = who | {"session": session}
            cells = {
                "condition": _TASK,
                "age": age,
                "score": round(np.clip(score, 0, _SCORE_MAX)),
            }
            files.append(visit | cells | {"file": path.relative_to(folder).as_posix()})
            gain = truth.topography[center] - np.mean(
                [truth.topography[n] for n in ring]
            )
            rows += [visit | row for row in _true_features(mrcp, float(gain))]
    if layout == "table":
        write_table(folder / "files.tsv", pd.DataFrame(files), overwrite=True)
    else:
        _describe_bids(folder, pd.DataFrame(files))
    return pd.DataFrame(rows)


def _participant_seeds(
    n_participants: int, random_state: int
) -> list[np.random.Generator]:
    check_integer(
        "n_participants", n_participants, at_least=1, at_most=_MAX_PARTICIPANTS
    )
    check_integer("random_state", random_state, at_least=0)
    return np.random.default_rng(random_state).spawn(n_participants)


def _empty_folder(root: PathLike, overwrite: bool) -> Path:
    """Give a folder that may be written to."""
    folder = as_path(root)
    if folder.exists() and any(folder.iterdir()) and not overwrite:
        raise FileExistsError(
            Message(
                f"{folder} is not empty. Choose another folder, or write into it with "
                f"{option('overwrite=True')}."
            )
        )
    return folder


def _true_features(mrcp: SimulatedMRCP, gain: float) -> list[dict[str, Any]]:
    """Give the rows of the truth, with amplitudes in µV after a spatial filter."""
    return [
        {
            "feature": name,
            "value": getattr(mrcp, name) * (1 if unit == "s" else 1e6 * gain),
            "unit": unit,
        }
        for name, unit in _UNITS.items()
    ]


def draw_sessions(
    rng: np.random.Generator,
    *changes: Mapping[str, float],
    sessions: Sequence[str] = _SESSIONS,
    imbalance: float = 0.0,
) -> dict[str, SimulatedMRCP]:
    """Draw a participant's MRCP in each session. The later ones have the changes.

    ``imbalance`` adds to the first one's late component, and regresses to the mean.
    """
    for name, size in (item for change in changes for item in change.items()):
        check_option("Each key of change", name, _PARAMETERS)
        check_number(f"change[{name!r}]", size)
    own = {name: rng.uniform(low, high) for name, (low, high, _) in _PARAMETERS.items()}
    low, high, session_sd = _PARAMETERS["late"]
    retest_correlation = 1 / (1 + 12 * (session_sd / (high - low)) ** 2)
    later = [*changes, {"late": imbalance * retest_correlation}]
    mrcps: dict[str, SimulatedMRCP] = {}
    for session in sessions:
        shifts = later if mrcps else [{"late": imbalance}]
        today: dict[str, Any] = {
            name: own[name]
            + sd * rng.standard_normal()
            + sum(s.get(name, 0) for s in shifts)
            for name, (*_, sd) in _PARAMETERS.items()
        }
        mrcps[session] = replace(SimulatedMRCP(), **today)
    return mrcps


def _write_fif(
    raw: "mne.io.BaseRaw", root: Path, participant: str, session: str, run: int
) -> Path:
    root.mkdir(parents=True, exist_ok=True)
    path = root / f"{participant}_{session}_{run}_raw.fif"
    raw.save(path, overwrite=True, verbose="error")
    return path


def _write_bids(
    raw: "mne.io.BaseRaw", root: Path, participant: str, session: str, run: int
) -> Path:
    require("pybv", extra="bids", purpose="Writing a BIDS data set")
    bids = require("mne_bids", extra="bids", purpose="Writing a BIDS data set")
    where = bids.BIDSPath(
        participant, session, _TASK, run=run, root=root, datatype="eeg"
    )
    if not (root / "dataset_description.json").exists():
        root.mkdir(parents=True, exist_ok=True)
        bids.make_dataset_description(
            path=root,
            name="Simulated MRCP study",
            authors=["The mne-mrcp simulator"],
            verbose="error",
        )
    written = bids.write_raw_bids(
        raw,
        where,
        format="BrainVision",
        allow_preload=True,
        overwrite=True,
        verbose="error",
    )
    return Path(written.fpath)


def _describe_bids(root: Path, files: "pd.DataFrame") -> None:
    files = files.assign(
        participant_id="sub-" + files["participant"],
        session_id="ses-" + files["session"],
    )
    participants = files[["participant_id", "group", "side", "age"]].drop_duplicates()
    write_table(root / "participants.tsv", participants, overwrite=True)
    (root / "participants.json").unlink(missing_ok=True)  # it describes other columns
    for name, own in files.groupby("participant_id"):
        path = root / str(name) / f"{name}_sessions.tsv"
        write_table(path, own[["session_id", "score"]], overwrite=True)


_WRITERS = {"bids": _write_bids, "table": _write_fif}
