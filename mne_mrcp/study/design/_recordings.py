"""The recordings of a study: participant, session, condition, and the files of each."""

import hashlib
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from unicodedata import normalize

from mne_mrcp._utils import listing
from mne_mrcp.study.settings._models import Input, StudySettings

_MAX_RUNS = 100_000

_STAGES = (
    "baseline base pre pretest before test first start",
    "mid during",
    "post posttest after retest second end",
    "followup follow fu retention third",
)
_STAGE_OF = {word: rank for rank, words in enumerate(_STAGES) for word in words.split()}


class Key(NamedTuple):
    """What names a recording. Session and condition may be empty."""

    participant: str
    session: str
    condition: str

    def __str__(self) -> str:
        return ", ".join(filter(None, self))

    @property
    def fit_path(self) -> Path:
        """Where its fit lies in the derivative. No other recording affects it."""
        participant = self.participant.removeprefix("sub-")
        parts = [f"sub-{_label(participant)}"]
        if self.session:
            parts.append(f"ses-{_label(self.session.removeprefix('ses-'))}")
        task = [f"task-{_label(self.condition)}"] if self.condition else []
        return Path(*parts, "eeg", "_".join([*parts, *task, "fit.json"]))

    def beside_fit(self, ending: str) -> Path:
        """Give the path of another of its files, such as ``corrections.tsv``."""
        return self.fit_path.with_name(self.fit_path.name.replace("fit.json", ending))

    @property
    def corrections_path(self) -> Path:
        """Where a reviewer's corrections of all its runs lie."""
        return self.beside_fit("corrections.tsv")

    def movements_paths(self, n_runs: int) -> list[Path]:
        """Give where each run's table of movements lies."""
        runs = [f"run-{n + 1}_" for n in range(n_runs)] if n_runs > 1 else [""]
        return [self.beside_fit(f"{run}movements.tsv") for run in runs]


@dataclass(frozen=True)
class RunFile:
    """One file, and what was said about it in particular."""

    name: str  # as the tables show it
    path: Path | None
    bids_root: Path | None = None
    emg: str = ""
    events: tuple[str, ...] = ()
    other_events: tuple[str, ...] = ()  # of the file's other conditions
    onsets: Path | None = None
    bads: tuple[str, ...] = ()
    sensor: str = ""
    second_file: Path | None = None
    second_offset: float | None = None
    #: What the other columns say, by heading.
    cells: dict[str, str] = field(default_factory=dict, compare=False)

    @property
    def files(self) -> list[Path]:
        """The files that its row names."""
        return [file for file in (self.path, self.onsets, self.second_file) if file]


Design = dict[Key, list[RunFile]]


def _label(text: str) -> str:
    """Make a BIDS label, of letters and digits, that differs when the text does."""
    plain = re.sub("[^A-Za-z0-9]", "", text)[:30]
    if plain and plain == text:
        return text
    return f"{plain}X{hashlib.sha256(text.encode()).hexdigest()[:6]}"


def natural_key(text: str) -> tuple[object, ...]:
    """Give a sort key under which 2 comes before 10."""
    parts = re.split(r"([0-9]{1,18})", text.casefold())
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], text


def session_order(
    sessions: Iterable[str], given: Sequence[str] = (), *, strict: bool = True
) -> list[str]:
    """Put sessions in the given order, or in the one that their names suggest."""
    found = set(sessions)
    if not strict:
        known = {_folded(name, "ses-") for name in found}
        given = [name for name in given if _folded(name, "ses-") in known]
    if given:
        return resolve(given, found, "[input] sessions", "ses-")
    return sorted(found, key=lambda name: (_stage(name), natural_key(name)))


def condition_order(conditions: set[str], settings: StudySettings) -> list[str]:
    """Put conditions in the order of [input] conditions and [onsets] events."""
    tasks = [_folded(name, "task-") for name in settings.input.conditions]
    events = list(settings.trials.events)

    def order(name: str) -> tuple[object, ...]:
        event = next((e for e in events if e == name or name.endswith(f"/{e}")), "")
        task = name.removesuffix(event).removesuffix("/")
        plain = _folded(task, "task-")
        return (
            [*tasks, plain].index(plain),
            natural_key(task),
            [*events, ""].index(event),
        )

    return sorted(conditions, key=order)


def _stage(name: str) -> int:
    words = re.findall("[a-z]+", name.lower())
    return next((_STAGE_OF[word] for word in words if word in _STAGE_OF), 1)


def _in_evident_order(earlier: str, later: str) -> bool:
    """Tell whether two names differ by a known word, one number or an ISO date."""
    if _stage(earlier) != _stage(later):
        return all(
            _STAGE_OF.keys() & re.findall("[a-z]+", n.lower()) for n in (earlier, later)
        )
    a, b = (re.split(r"([0-9]+)", name.casefold()) for name in (earlier, later))
    if len(a) != len(b) or a[::2] != b[::2]:
        return False
    return len(a) == 3 or len(a[1]) == len(b[1]) == 4


def naming_warnings(design: Design, settings: StudySettings) -> list[str]:
    """Say what the names leave open, and could turn or thin the comparisons."""
    found, sessions = [], session_order(key.session for key in design)
    if not settings.input.sessions and not all(
        _in_evident_order(*pair) for pair in pairwise(sessions)
    ):
        found.append(
            f"The sessions' names do not tell their order, so it was taken to be "
            f"{listing(sessions)}. If that is wrong, changes have the wrong sign: "
            "state the order with [input] sessions."
        )
    seen: dict[str, str] = {}
    for name in sorted({key.participant for key in design}):
        other = seen.setdefault(re.sub(r"(?<![0-9])0+(?=[0-9])", "", name), name)
        if other != name:
            found.append(
                f"The participants {other!r} and {name!r} count as two participants. "
                "If a spreadsheet dropped a zero, spell them alike."
            )
    return found


def _folded(name: str, prefix: str) -> str:
    """Drop what does not make a name another: case, spacing, a BIDS prefix."""
    words = normalize("NFKC", name).casefold().removeprefix(prefix).split()
    return "".join(words).rstrip(".")


def resolve(names: Sequence[str], found: set[str], key: str, prefix: str) -> list[str]:
    """Give the study's own spelling of names that a setting lists."""
    spelling = {_folded(name, prefix): name for name in found}
    plain = [_folded(name, prefix) for name in names]
    unknown = [name for name, p in zip(names, plain, strict=True) if p not in spelling]
    if unknown:
        raise ValueError(
            f"{key} names {listing(unknown)}, but the study has "
            f"{listing(sorted(found, key=natural_key))}. Correct the setting."
        )
    return list(dict.fromkeys(spelling[name] for name in plain))


def is_selected(key: Key, chosen: Input) -> bool:
    """Tell whether ``[input]`` would take a recording, were its files there."""

    def among(name: str, names: Sequence[str], prefix: str) -> bool:
        return _folded(name, prefix) in {_folded(other, prefix) for other in names}

    task = key.condition.partition("/")[0]
    return (
        not among(key.participant, chosen.exclude, "sub-")
        and (not chosen.sessions or among(key.session, chosen.sessions, "ses-"))
        and (not chosen.conditions or among(task, chosen.conditions, "task-"))
    )


def arrange_recordings(
    entries: Sequence[tuple[Key, RunFile]], settings: StudySettings
) -> Design:
    """Select files, split them into conditions, and pool those of one recording."""
    if len(entries) > _MAX_RUNS:
        raise ValueError(f"The study has over {_MAX_RUNS:,} files. Split it.")
    participants, visits, tasks = ({key[i] for key, _ in entries} for i in range(3))
    _check_spelling(participants, "participants", "sub-")
    _check_spelling(visits, "sessions", "ses-")
    chosen = settings.input
    sessions = session_order(visits, chosen.sessions)
    participants -= set(
        resolve(chosen.exclude, participants, "[input] exclude", "sub-")
    )
    tasks = (
        set(resolve(chosen.conditions, tasks, "[input] conditions", "task-")) or tasks
    )
    design: Design = {}
    for key, run in entries:
        if (
            key.participant in participants
            and key.session in sessions
            and key[2] in tasks
        ):
            for part, own in _with_onsets(key, run, settings):
                design.setdefault(part, []).append(own)
    if not design:
        raise ValueError("[input] leaves no recording. Take more, or exclude fewer.")
    _check_spelling({key.condition for key in design}, "conditions", "")

    def order(key: Key) -> tuple[object, ...]:
        return (
            natural_key(key[0]),
            sessions.index(key.session),
            natural_key(key.condition),
        )

    named: dict[Path | None, set[str]] = {}
    for run in (run for runs in design.values() for run in runs if not run.onsets):
        named.setdefault(run.path, set()).update(run.events)
    for key, runs in design.items():
        runs[:] = [
            replace(
                run,
                other_events=tuple(sorted(named.get(run.path, set()) - {*run.events})),
            )
            for run in runs
        ]
        runs.sort(key=lambda run: (natural_key(run.name), run.events, str(run.onsets)))
        sources = {(run.path, run.events, run.onsets) for run in runs if run.path}
        if len(sources) < sum(run.path is not None for run in runs):
            raise ValueError(
                f"A file is listed twice for {key}, so its trials would count twice. "
                "Remove one row."
            )
    return {key: design[key] for key in sorted(design, key=order)}


def _with_onsets(
    key: Key, run: RunFile, settings: StudySettings
) -> list[tuple[Key, RunFile]]:
    """Apply [onsets] events to a file whose row does not say otherwise."""
    events = settings.trials.events
    if run.emg or run.sensor or run.events:
        return [(key, run)]
    if isinstance(events, tuple):
        return [(key, replace(run, events=events))]
    prefix = f"{key.condition}/" if key.condition else ""
    return [
        (key._replace(condition=prefix + name), replace(run, events=names))
        for name, names in events.items()
    ]


def _check_spelling(names: set[str], what: str, prefix: str) -> None:
    seen: dict[str, str] = {}
    for name in sorted(names):
        other = seen.setdefault(_folded(name, prefix), name)
        if other != name:
            raise ValueError(
                f"The {what} {other!r} and {name!r} differ only in how they are "
                "written. Spell them alike, or give them different names."
            )
