"""What is known of each recording: its group, side, electrode and covariates."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from mne_mrcp._utils import listing
from mne_mrcp.study.design._laterality import (
    FOOT_AREA,
    HAND_AREA,
    Site,
    hemisphere,
    is_electrode,
    is_foot,
    on_left,
    opposite,
    read_side,
    sites_of,
    standard_name,
)
from mne_mrcp.study.design._metadata import (
    Cells,
    ambiguous_columns,
    find_heading,
    normalize,
    roles,
)
from mne_mrcp.study.design._recordings import Design, Key, natural_key
from mne_mrcp.study.settings._models import StudySettings

# Names of a control group. In a trial that also has healthy participants, the first set
# wins.
HEALTHY = "healthy hc healthycontrol healthycontrols"
_CONTROLS = (
    "control controls ctrl ctl con cg controlgroup controlarm sham shamgroup placebo "
    "usualcare standardcare waitlist",
    HEALTHY,
)


@dataclass(frozen=True)
class Profile:
    """The record of one recording. ``side`` is None in a study that has no sides."""

    center: str
    group: str = ""
    side: str | None = None
    #: The cells that the tables show, by heading.
    cells: Cells = field(default_factory=dict)
    problem: str = ""  # why the electrode is not known

    def sites(self, settings: StudySettings) -> list[Site]:
        """Give the electrodes to measure, as sites that mean the same in everyone."""
        chosen = settings.measures
        pair = chosen.lrp_pair if chosen.lrp else []
        return sites_of([*(chosen.channels or [self.center]), *pair], self.side)


def describe_recordings(
    design: Design, settings: StudySettings
) -> tuple[dict[Key, Profile], list[str]]:
    """Give each recording's profile, and warnings about what the columns leave open."""
    runs = [run for own in design.values() for run in own]
    headings = list(dict.fromkeys(name for run in runs for name in run.cells))
    given = settings.input.columns
    role, notes = roles(headings, given), []

    def cells_of(heading: str | None) -> dict[Key, list[str]]:
        return {
            key: list(
                dict.fromkeys(r.cells[heading] for r in own if heading in r.cells)
            )
            for key, own in design.items()
        }

    known = {*settings.trials.rename.values(), settings.trials.center}
    readers: dict[str, tuple[Callable[[str], object], str]] = {
        "side": (read_side, "left or right"),
        "center": (lambda cell: is_electrode(cell) or cell in known, "an electrode"),
    }
    for name, (read, what) in readers.items():
        if (name in role and name not in given) or (name == "side" and name in role):
            cells = {cell for own in cells_of(role[name]).values() for cell in own}
            if not any(map(read, cells)):
                notes.append(
                    f"The column {role.pop(name)!r} has {listing(sorted(cells), 4)}, "
                    f"and not {what}, so it only reaches the tables. If that is "
                    "right, "
                    f'[input] columns = {{ {name} = "" }} says so.'
                )
                given = {**given, name: ""}
    others = [name for name in headings if name not in role.values()]
    chosen = settings.statistics
    used = {
        find_heading(n, others)
        for n in (*chosen.covariates, *chosen.scores, *chosen.primary)
    }
    settled = {*role, *given}
    settled |= {"side", "center"} if role.keys() & {"side", "center"} else set()
    notes += ambiguous_columns([name for name in others if name not in used], settled)

    groups = _groups(cells_of(role["group"]), notes) if "group" in role else {}
    sides = _fill_from_other_rows(cells_of(role.get("side")), read_side)
    centers = _fill_from_other_rows(cells_of(role.get("center")), standard_name)
    is_lateral = any(hemisphere(cell) for own in centers.values() for cell in own)
    has_sides, other_cells = (
        "side" in role or is_lateral,
        {n: cells_of(n) for n in others},
    )
    profiles = {}
    for key in design:
        center, side, problem = _center_and_side(
            sides[key], centers[key], has_sides, "side" in role, settings
        )
        own = {"group": groups.get(key.participant, ""), "side": side, "center": center}
        shown = {name: own[name] for name in own if name in role}
        shown |= {"side": side, "center": center} if has_sides else {}
        for name, column in other_cells.items():
            shown[f"{name}_listed" if name in shown else name] = ", ".join(column[key])
        profiles[key] = Profile(
            center, own["group"], side if has_sides else None, shown, problem
        )
    return profiles, notes + _laterality_warnings(
        profiles, centers if "center" in role else {}, sides
    )


def _groups(cells: dict[Key, list[str]], notes: list[str]) -> dict[str, str]:
    """Give each participant's group, in its commonest spelling."""
    spelling: dict[str, str] = {}
    for cell, _ in Counter(
        cell for own in cells.values() for cell in own
    ).most_common():
        spelling.setdefault(_folded(cell), cell)
    found: dict[str, set[str]] = {}
    for key, own in cells.items():
        found.setdefault(key.participant, set()).update(
            spelling[_folded(c)] for c in own
        )
    for why, participants in (
        ("no group", [who for who, own in found.items() if not own]),
        ("two groups", [who for who, own in found.items() if len(own) > 1]),
    ):
        if participants:
            notes.append(
                f"The list gives {why} for {listing(participants, 6)}, who are left "
                "out of the group effects. Give each participant one."
            )
    groups = {who: own.pop() for who, own in found.items() if len(own) == 1}
    if lone := [name for name, count in Counter(groups.values()).items() if count == 1]:
        notes.append(
            f"Only one participant is in the group {listing(lone, 6)}, which therefore "
            "cannot be tested. Check its spelling."
        )
    return groups


def _folded(group: str) -> str:
    """Drop case, spacing and a last full stop, but not the sign of ``tDCS+``."""
    return "".join(group.casefold().replace("_", " ").split()).rstrip(".")


def _fill_from_other_rows(
    cells: dict[Key, list[str]], read: Callable[[str], str]
) -> dict[Key, list[str]]:
    """Fill an empty cell from the participant's other rows, where those agree."""
    stated: dict[tuple[str, ...], list[str]] = {}
    for key, own in cells.items():
        for wider in ((key.participant, key.condition), (key.participant,)):
            stated.setdefault(wider, []).extend(own)
    found = dict(cells)
    for key in cells:
        for wider in ((key.participant, key.condition), (key.participant,)):
            if not found[key] and len(set(map(read, stated[wider]))) == 1:
                found[key] = stated[wider]
    return found


def _center_and_side(
    sides: Sequence[str],
    centers: Sequence[str],
    has_sides: bool,
    has_column: bool,
    settings: StudySettings,
) -> tuple[str, str, str]:
    """Give a recording's electrode and side, or why they cannot be told."""
    setting = settings.trials.center
    own_sides, own_centers = (
        set(map(read_side, sides)),
        set(map(standard_name, centers)),
    )
    side = own_sides.pop() if len(own_sides) == 1 else ""
    if len(own_centers) > 1:
        return "", side, "Its runs differ in center. Give them different conditions."
    if own_centers:
        center = own_centers.pop()
        sign = hemisphere(center)
        return center, side or {-1: "right", 1: "left"}.get(sign or 0, ""), ""
    if setting == "auto":
        if not has_sides or any(map(is_foot, sides)):
            return FOOT_AREA, side, ""
        if not has_column:
            return "", side, "Its center is empty, though others have one. Fill it in."
        setting = HAND_AREA
    sign = hemisphere(setting)
    if not has_column or sign == 0:
        return (
            setting,
            side or ({-1: "right", 1: "left"}.get(sign or 0, "") * has_sides),
            "",
        )
    if sign is None:
        return (
            "",
            side,
            (
                f"The electrode opposite {setting!r} is not known by its name. Correct "
                "that name, or give each row's in a column center."
            ),
        )
    if not side:
        stated = listing(dict.fromkeys(sides)) if sides else "empty"
        return (
            "",
            "",
            (
                f"Its side is {stated}, so its electrode is not known. Write left or "
                "right, or give the electrode in a column center."
            ),
        )
    return on_left(setting) if side == "right" else opposite(on_left(setting)), side, ""


def _laterality_warnings(
    profiles: dict[Key, Profile],
    centers: dict[Key, list[str]],
    sides: dict[Key, list[str]],
) -> list[str]:
    participants: dict[str, dict[str, None]] = {}
    places: dict[tuple[str, str], set[str]] = {}
    for key, own in profiles.items():
        if own.problem:
            continue
        sign = {"left": -1, "right": 1}.get(own.side or "")
        places.setdefault((key.participant, key.condition), set()).add(own.center)
        for why, holds in (
            ("ipsilateral", sign is not None and hemisphere(own.center) == sign),
            ("default", bool(centers) and not centers[key] and not sides[key]),
            ("unmirrored", any(sides.values()) and not own.side),
            ("moved", len(places[key.participant, key.condition]) > 1),
        ):
            if holds:
                participants.setdefault(why, {})[key.participant] = None
    texts = {
        "ipsilateral": "The center of {} is on the side of the limb that moves. The "
        "column side gives that limb, and not the lesion: check both.",
        "default": "The center of {} is empty, so that of the settings was taken.",
        "unmirrored": "The side of {} is not left or right, so they are left out of "
        "the maps and of the measures off the midline.",
        "moved": "The electrode of {} differs between sessions, which can pass for a "
        "change. Check their side and center.",
    }
    return [texts[why].format(listing(who, 6)) for why, who in participants.items()]


def groups_of(
    profiles: Iterable[Profile], settings: StudySettings
) -> tuple[list[str], str]:
    """Give the groups with the control first, and a warning if that is a guess."""
    names = sorted({profile.group for profile in profiles} - {""}, key=natural_key)
    found, warning = [], ""
    if given := settings.statistics.control:
        found = [name for name in names if _folded(name) == _folded(given)]
        if not found:
            raise ValueError(
                f"[statistics] control is {given!r}, but the groups are "
                f"{listing(names)}. Correct it, or the column group."
            )
    for words in _CONTROLS:
        found = found or [name for name in names if normalize(name) in words.split()]
    if len(found) != 1 and len(names) > 1:
        found = found or names
        warning = (
            f"No one group is plainly the control, so {found[0]!r} was taken. If that "
            "is wrong, effects have the wrong sign: name it with [statistics] "
            "control."
        )
    return [*found[:1], *(name for name in names if name not in found[:1])], warning
