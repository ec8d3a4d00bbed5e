"""The analysis plan: what the settings ask for, in the study's own names."""

import difflib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mne_mrcp._utils import Array, listing
from mne_mrcp.labeling._internal import FEATURES
from mne_mrcp.measures import measure_mrcp
from mne_mrcp.stats._internal import missing_code_caveat, names_categories
from mne_mrcp.study._signals import as_evoked, quiet, windows_of
from mne_mrcp.study.design._laterality import LABELLED, LRP, Site
from mne_mrcp.study.design._metadata import (
    as_numbers,
    check_numbers,
    find_heading,
    normalize,
)
from mne_mrcp.study.design._profiles import HEALTHY, Profile, groups_of
from mne_mrcp.study.design._recordings import Key, natural_key, resolve, session_order
from mne_mrcp.study.settings._models import StudySettings

#: The level of the tests' verdicts, and that of the intervals.
ALPHA, CONFIDENCE = 0.05, 0.95
_NOT_RANDOMIZED = {*HEALTHY.split(), "patient", "patients", "stroke"}


@dataclass(frozen=True)
class Plan:
    """What is tested. Outcomes go by the names that the tables give them."""

    participants: list[str]
    sessions: list[str]
    conditions: list[str]
    groups: list[str]  # the control first
    #: The participants of each group. Under two groups, all are in one with no name.
    members: dict[str, list[str]]
    primary: list[str]
    primary_session: str
    primary_condition: str
    secondary: list[str]
    covariates: list[str]
    scores: list[str]  # to correlate
    columns: list[str]  # that are outcomes, those scores among them
    changes: dict[str, float]  # to plan a study for
    aims: dict[str, float]  # that study's power, alpha and dropout
    lrp: list[str]  # the conditions of the left and the right responses
    model: str
    test: str
    correlation: str
    warnings: list[str]

    @property
    def has_groups(self) -> bool:
        """Whether there are groups to compare."""
        return len(self.groups) > 1

    @property
    def has_conditions(self) -> bool:
        """Whether there are several conditions."""
        return len(self.conditions) > 1

    @property
    def is_trial(self) -> bool:
        """Whether it has groups or a primary outcome, whose results then come first."""
        return self.has_groups or bool(self.primary)

    @property
    def named(self) -> list[str]:
        """The outcomes that were chosen, the primary ones first."""
        return list(dict.fromkeys([*self.primary, *self.secondary]))

    def by_group(self) -> tuple[list[str], Array]:
        """Give the participants in the order of their groups, and the group of each."""
        participants = [who for own in self.members.values() for who in own]
        return participants, np.array(
            [n for n, own in self.members.items() for _ in own]
        )

    def family(
        self, name: str, session: str, condition: str, may_be_primary: bool = True
    ) -> str:
        """Give the family of contrasts within which one is corrected."""
        if (
            may_be_primary
            and name in self.primary
            and self.primary_session in ("", session)
            and (self.primary_condition in ("", condition) or name in self.columns)
        ):
            return "primary"
        if name not in self.named:
            return "exploratory"
        return "secondary" if self.primary else "main"


def outcome_name(measure: str, site: str) -> str:
    """Name a measure at a site. The slope of a window "bp1" is not the feature."""
    is_plain = site == LABELLED and measure not in FEATURES
    return measure if is_plain else f"{measure} at {site}"


def make_plan(profiles: Mapping[Key, Profile], settings: StudySettings) -> Plan:
    """Check the settings against the list of files, before any file is read."""
    chosen, wanted = settings.statistics, settings.planning.change
    visits, tasks = ({key[i] for key in profiles} for i in (1, 2))
    sessions = session_order(visits, settings.input.sessions, strict=False)
    groups, warning = groups_of(profiles.values(), settings)
    headings = list(dict.fromkeys(n for own in profiles.values() for n in own.cells))
    lrp = resolve(settings.measures.lrp, tasks, "[measures] lrp", "task-")
    if len(lrp) == 1:
        raise ValueError("[measures] lrp names one condition twice. Give both sides.")
    known = {name: name for name in FEATURES}
    secondary = list(FEATURES) if chosen.secondary == "auto" else chosen.secondary
    if {*chosen.primary, *secondary, *wanted} - {*known} or settings.measures.windows:
        known |= _measures(profiles, settings)

    def column(name: str, setting: str, *, may_be_text: bool = False) -> str:
        if (heading := find_heading(name, headings)) is None:
            raise ValueError(
                f"{setting} names {name!r}, but the filled columns are "
                f"{listing(headings)}. Correct it, or add the column."
            )
        cells = (own.cells.get(heading, "") for own in profiles.values())
        check_numbers(heading, cells, may_be_text=may_be_text)
        return heading

    def outcome(name: str, setting: str) -> str:
        if found := [
            own for alias, own in known.items() if normalize(alias) == normalize(name)
        ]:
            return found[0]
        if find_heading(name, headings):
            return column(name, setting)
        close = difflib.get_close_matches(
            name[:80], [*known.values(), *headings], 8, 0.4
        )
        raise ValueError(
            f"{setting} names {name!r}, which is no feature, measure or column of this "
            f"study. The nearest are {listing(dict.fromkeys(close or FEATURES))}. A "
            "measure at an electrode needs that in [measures] channels."
        )

    def outcomes(names: Sequence[str], key: str) -> list[str]:
        return list(dict.fromkeys(outcome(n, f"[statistics] {key}") for n in names))

    def level(key: str, found: set[str], prefix: str) -> str:
        given = [name] if (name := getattr(chosen, key)) else []
        return "".join(resolve(given, found, f"[statistics] {key}", prefix))

    primary, secondary = (
        outcomes(chosen.primary, "primary"),
        outcomes(secondary, "secondary"),
    )
    changes = {
        outcome(name, "[planning] change"): size for name, size in wanted.items()
    }
    scores = list(
        dict.fromkeys(column(n, "[statistics] scores") for n in chosen.scores)
    )
    covariates = [
        column(n, "[statistics] covariates", may_be_text=True)
        for n in chosen.covariates
    ]
    if "group" in covariates:
        raise ValueError(
            "[statistics] covariates names the group itself. Leave it out."
        )
    listed = [n for n in (*primary, *secondary, *changes) if n not in known.values()]
    group_of = {key.participant: own.group for key, own in profiles.items()}
    members = {name: [p for p in group_of if group_of[p] == name] for name in groups}
    return Plan(
        participants=list(group_of),
        sessions=sessions,
        conditions=sorted(tasks, key=natural_key),
        groups=groups,
        members=members if len(groups) > 1 else {"": list(group_of)},
        primary=primary,
        primary_session=level("primary_session", visits, "ses-"),
        primary_condition=level(
            "primary_condition", tasks | {LRP} if lrp else tasks, "task-"
        ),
        secondary=secondary,
        covariates=list(dict.fromkeys(covariates)),
        scores=scores,
        columns=list(dict.fromkeys([*listed, *scores])),
        changes=changes,
        aims={n: getattr(settings.planning, n) for n in ("power", "alpha", "dropout")},
        lrp=lrp,
        model=chosen.model,
        test=chosen.test,
        correlation=chosen.correlation,
        warnings=[
            *[warning] * bool(warning),
            *_plan_warnings(profiles, groups, settings),
            *_missing_codes(profiles, dict.fromkeys([*covariates, *listed, *scores])),
        ],
    )


def _missing_codes(
    profiles: Mapping[Key, Profile], headings: Iterable[str]
) -> Iterator[str]:
    """Name the columns of the statistics that seem to hold a code for a gap."""
    for heading in headings:
        numbers = as_numbers(own.cells.get(heading, "") for own in profiles.values())
        if numbers is None or names_categories(heading):
            continue
        if warning := missing_code_caveat(heading, numbers):
            yield f"The column {warning}."


def _measures(
    profiles: Mapping[Key, Profile], settings: StudySettings
) -> dict[str, str]:
    """Give the name of each measure at each site, by each way of writing it."""
    single, paired = _measure_names(settings)
    sites = {
        site.name: site for own in profiles.values() for site in own.sites(settings)
    }
    extra = [LABELLED, *[LRP] * bool(settings.measures.lrp)]
    sites |= {name: Site(name, (name,)) for name in extra}
    words = [name.split()[-1] for name in sites]
    found = {}
    for name in sorted(sites, key=natural_key):
        for measure in paired if len(sites[name].electrodes) > 1 else single:
            full = outcome_name(measure, name)
            found[full] = full
            if words.count(word := name.split()[-1]) == 1:  # as in "at contralateral"
                found[f"{measure} at {word}"] = full
    return found


def _plan_warnings(
    profiles: Mapping[Key, Profile], groups: Sequence[str], settings: StudySettings
) -> list[str]:
    chosen, found = settings.statistics, []
    if len(groups) < 2 and (chosen.covariates or chosen.model != "ancova"):
        found.append(
            "[statistics] model and covariates are for group effects, but there are no "
            "two groups. Add a column group to the list of files."
        )
    if not chosen.primary and (chosen.primary_session or chosen.primary_condition):
        found.append(
            "[statistics] primary is empty, so its session and condition mean nothing."
        )
    healthy = [name for name in groups if normalize(name) in _NOT_RANDOMIZED]
    held = {key.session for key, own in profiles.items() if own.group in healthy}
    if len(groups) > 1 and len(held) > 1 and chosen.model in ("ancova", "mixed"):
        found.append(
            f"The group {healthy[0]!r} cannot have been randomized, and adjusting for "
            "a baseline at which groups truly differ makes a false effect. Consider "
            '[statistics] model = "change".'
        )
    return found


def _measure_names(settings: StudySettings) -> tuple[list[str], list[str]]:
    """Give the measures of any site, and of a difference. It checks the windows."""
    ends = settings.trials.tmin, settings.trials.tmax
    times = np.arange(round(100 * ends[0]), round(100 * ends[1]) + 1) / 100
    with quiet():
        table = measure_mrcp(
            as_evoked(times, {"a": times * 1e-6, "b": 0 * times}),
            "a",
            windows=windows_of(settings),
            laterality=("a", "b"),
        )
    is_own = table["channel"] == "a"
    return list(table["measure"][is_own]), list(table["measure"][~is_own])
