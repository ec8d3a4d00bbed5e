"""Pair two recorders' trains of sync pulses, in as many stretches as pauses make.

``benchmarks/onsets_sync.py`` measures what the constants give.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mne_mrcp._utils import Array, OptionError, option, warn

_TOLERANCE = 0.04  # s between two records of one pulse; software markers jitter
MAX_DRIFT = 2e-3  # far more than any crystal: a rate that was rounded in a header
_DRIFT_SD = 3e-4  # the prior of the drift, which matters only for pulses close together
_ANCHORS = 9  # pulses from which a match is sought
_TRIES = 5  # partners that are followed up for each of them
_NEIGHBOURS = 8  # pulses by which a partner is first judged


@dataclass(frozen=True)
class Match:
    """Pulses that both files show, on the line ``first = offset + rate * second``."""

    first: Array  # s
    second: Array  # s
    offset: float
    rate: float

    @property
    def errors(self) -> Array:
        """How far each pulse lies from the line, in s."""
        return np.asarray(self.first - self.offset - self.rate * self.second)

    @property
    def residual(self) -> float:
        """The RMS of the errors, in s."""
        return float(np.sqrt(np.mean(self.errors**2))) if self.first.size else 0.0


def fit_line(first: Array, second: Array, jitter: float) -> Match:
    """Fit offset and drift to paired pulses, each timed with an SD of ``jitter``."""
    x, y = second - second.mean(), first - second
    drift = x @ (y - y.mean()) / (x @ x + (jitter / _DRIFT_SD) ** 2)
    return Match(
        first, second, float(y.mean() - drift * second.mean()), 1 + float(drift)
    )


def nearest(times: Array, targets: Array) -> Array:
    """Give the index of the nearest of the sorted ``times`` to each target."""
    return np.asarray(np.searchsorted((times[1:] + times[:-1]) / 2, targets))


def find_matches(
    first: Array, second: Array, jitter: float, hint: float | None = None
) -> list[Match]:
    """Give the distinct ways to pair two trains, those with most pulses first."""
    if first.size == 0 or second.size == 0:
        return []
    found: dict[tuple[float, float, int], Match] = {}
    spread = np.linspace(0, second.size - 1, _ANCHORS).round().astype(int)
    for anchor in second[np.unique(np.r_[spread, min(1, second.size - 1)])]:
        lags = second[np.argsort(np.abs(second - anchor))[: _NEIGHBOURS + 1]] - anchor
        expected = first[:, None] + lags
        misses = np.abs(first[nearest(first, expected)] - expected)
        hits = misses < _TOLERANCE + 3 * jitter + MAX_DRIFT * np.abs(lags)
        shifts = first - anchor
        overlap = np.minimum(first[-1], second[-1] + shifts) - np.maximum(
            first[0], second[0] + shifts
        )
        # Even pulses fit anywhere, so try those that would pair most, too.
        score = hits.sum(axis=1)
        likely = np.flatnonzero(score >= score.max() / 2)
        tries = [
            np.lexsort((np.where(hits, misses, 0).sum(axis=1), -score))[:2],
            likely[np.argsort(-overlap[likely])[:_TRIES]],
        ]
        if hint is not None:
            tries.append(np.argsort(np.abs(shifts - hint))[:2])
        for partner in first[np.unique(np.concatenate(tries))]:
            match = _grow(first, second, partner, anchor, jitter)
            found[match.first[0], match.second[0], match.first.size] = match
    distinct: list[Match] = []
    for match in sorted(found.values(), key=lambda m: (-m.first.size, m.residual)):
        if not any(same_line(kept, match, jitter) for kept in distinct):
            distinct.append(match)
    return distinct


def same_line(match: Match, other: Match, jitter: float, strict: bool = False) -> bool:
    """Tell whether the pulses of ``other`` lie on the line of ``match``.

    With ``strict``, one line must fit both nearly as well as their own lines do.
    """
    if strict:
        pairs = np.r_[match.first, other.first], np.r_[match.second, other.second]
        own = max(match.residual, other.residual, jitter)
        return fit_line(*pairs, jitter).residual <= 1.5 * own
    errors = other.first - match.offset - match.rate * other.second
    return bool(np.median(np.abs(errors)) < _TOLERANCE + 3 * jitter)


def _grow(
    first: Array, second: Array, partner: float, anchor: float, jitter: float
) -> Match:
    """Pair ever more pulses around one pair, refitting the line as they come."""
    match = fit_line(np.array([partner]), np.array([anchor]), jitter)
    order, count = np.argsort(np.abs(second - anchor)), 1
    tolerance = _TOLERANCE + 3 * jitter
    for _ in range(int(np.log2(second.size)) + 3):
        count *= 2
        near = second[np.sort(order[:count])]
        expected = match.offset + match.rate * near
        partners = nearest(first, expected)
        misses = np.abs(first[partners] - expected)
        drift_bound = min(MAX_DRIFT, tolerance / max(np.ptp(match.second), 1e-9))
        beyond = np.abs(near - np.clip(near, match.second[0], match.second[-1]))
        hits = np.flatnonzero(misses < tolerance + drift_bound * beyond)
        hits = hits[np.argsort(misses[hits])]  # a pulse has one partner, the nearest
        hits = hits[np.unique(partners[hits], return_index=True)[1]]
        if hits.size == 0:
            break
        # Where both files have pulses and none pair, the line has ended: a pause.
        unpaired = np.minimum(np.diff(hits), np.diff(partners[hits])) - 1
        runs = np.split(hits, np.flatnonzero(unpaired >= 3) + 1)
        hits = max(runs, key=len)
        grown = _without_outliers(first[partners[hits]], near[hits], jitter)
        if grown.residual > tolerance / 2:  # distant pulses that paired by chance
            break
        match = grown
    return match


def _without_outliers(first: Array, second: Array, jitter: float) -> Match:
    match = fit_line(first, second, jitter)
    for _ in range(2):
        errors = np.abs(match.errors - np.median(match.errors))
        close = errors <= max(6 * np.median(errors), 4 * jitter)
        if close.all():
            break
        match = fit_line(match.first[close], match.second[close], jitter)
    return match


_EDGE_MARGIN = 0.05  # s from a file's end, within which a pulse may not show
_MIN_PULSES = 4  # pulses that make a match by more than chance


class Piece(NamedTuple):
    """A stretch of the second file, in which ``first = offset + rate * second``."""

    start: float  # s in the second file
    stop: float
    offset: float
    rate: float


class Clock(NamedTuple):
    pulses: Array  # s
    joins: Array  # s at which the recorder may have paused
    duration: float  # s


def piece_of(match: Match, first: Clock, second: Clock) -> Piece:
    """Extend a match both ways, until either file ends or may have paused."""
    ours = (np.r_[0, first.joins, first.duration] - match.offset) / match.rate
    theirs = np.r_[0, second.joins, second.duration]
    start, stop = max(ours[0], 0.0), min(ours[-1], second.duration)
    if match.second.size:
        low, high = match.second[[0, -1]]
    else:  # an offset holds until the first pause
        low = high = start
    ends = np.r_[ours, theirs]
    start = ends[ends <= low].max(initial=start)
    stop = ends[ends > high].min(initial=stop)
    return Piece(float(start), float(stop), match.offset, match.rate)


def find_pieces(matches: list[Match], first: Clock, second: Clock) -> list[Piece]:
    """Give the stretches whose alignment is known, and warn of those left out."""
    pieces = [piece_of(match, first, second) for match in matches]
    if pieces[0].stop <= pieces[0].start:
        raise OptionError(
            f"At an {option('offset')} of {matches[0].offset:g} s, the second "
            f"recording ({second.duration:g} s) does not overlap the first "
            f"({first.duration:g} s)."
        )
    pauses = []
    for index, (match, piece) in enumerate(zip(matches, pieces, strict=True)):
        if match.second.size == 0:
            continue
        # Pulses of both files that do not pair show a pause that neither has marked.
        ours = (first.pulses - match.offset) / match.rate
        ends = {}
        for end, low, high in (
            ("start", piece.start, match.second[0] - _EDGE_MARGIN),
            ("stop", match.second[-1] + _EDGE_MARGIN, piece.stop),
        ):
            strays = min(np.sum((t > low) & (t < high)) for t in (ours, second.pulses))
            neighbour = index + (1 if end == "stop" else -1)
            claimed = 0 <= neighbour < len(matches) and _overlap(
                *(
                    piece_of(matches[i], first, second)
                    for i in sorted((index, neighbour))
                )
            )
            if strays >= 2 or claimed:
                ends[end] = float(match.second[0 if end == "start" else -1])
                pauses.append(match.offset + match.rate * ends[end])
        pieces[index] = piece._replace(**ends)
    if pauses:
        warn(
            f"The sync pulses show a pause or lost samples near {pauses[0]:.1f} s that "
            "neither recording marks. The second recording is left out wherever the "
            "pulses do not place it."
        )
    else:
        _warn_of_unplaced(pieces, first, second)
    return pieces


def _overlap(early: Piece, late: Piece) -> bool:
    """Tell whether two pieces claim the same time of either file."""
    in_first = (
        early.offset + early.rate * early.stop - late.offset - late.rate * late.start
    )
    return max(early.stop - late.start, in_first) > _EDGE_MARGIN


def _warn_of_unplaced(pieces: list[Piece], first: Clock, second: Clock) -> None:
    """Warn where both files have data between two pieces, which a pause cut off."""
    theirs = np.array([[p.start, p.stop] for p in pieces])
    ours = np.array(
        [[p.offset + p.rate * t for t in (p.start, p.stop)] for p in pieces]
    )
    gaps = [
        np.diff(np.r_[0, ends.ravel(), clock.duration])[::2]
        for ends, clock in ((ours, first), (theirs, second))
    ]
    lost = np.minimum(*gaps)
    if lost.max() > 2 * _EDGE_MARGIN:
        warn(
            f"Up to {lost.sum():.1f} s of the second recording are left out: they lie "
            f"beyond a pause, and their place is not known. {option('sync')} needs "
            f"{_MIN_PULSES} unevenly spaced pulses in each stretch. Or crop both "
            "recordings at the pauses, and join each pair."
        )


MAX_SYNC_ERROR = 0.005  # s: an alignment that may be worse than this gets a warning
_END_MISSES = 2  # one file may miss the first pulse, and the other the last


def match_all(
    first: Clock, second: Clock, jitter: float, hint: float | None
) -> list[Match]:
    """Pair the pulses, in as many stretches as pauses make, in order."""
    best = _best_match(first, second, jitter, hint)
    matches, left = [best], _around(first, second, best)
    while left:
        ours, theirs = left.pop()
        if min(ours.pulses.size, theirs.pulses.size) < _MIN_PULSES:
            continue
        found = find_matches(ours.pulses, theirs.pulses, jitter)
        # The line may go on after false pulses. Another one must be beyond doubt.
        match = next((m for m in found if same_line(best, m, jitter)), None)
        if match is None or match.first.size < found[0].first.size / 2:
            match = found[0]
            rivals = _rivals(found, jitter)
            if rivals or not _credible(match, ours, theirs):
                continue
        if match.first.size >= _MIN_PULSES:
            matches.append(match)
            left += _around(ours, theirs, match)
    joined: list[Match] = []
    for match in sorted(matches, key=lambda m: m.second[0]):
        if joined and same_line(joined[-1], match, jitter, strict=True):
            last = joined.pop()
            pairs = np.r_[last.first, match.first], np.r_[last.second, match.second]
            match = fit_line(*pairs, jitter)
        joined.append(match)
    return joined


def _around(first: Clock, second: Clock, match: Match) -> list[tuple[Clock, Clock]]:
    """Give both files' pulses before a match, and those after it."""
    a, b = first.pulses, second.pulses
    sides = (
        (a[a < match.first[0]], b[b < match.second[0]]),
        (a[a > match.first[-1]], b[b > match.second[-1]]),
    )
    return [(first._replace(pulses=x), second._replace(pulses=y)) for x, y in sides]


def _rivals(found: list[Match], jitter: float) -> list[Match]:
    """Give the other pairings that fit nearly as many pulses, nearly as well."""
    best = found[0]
    return [
        match
        for match in found[1:]
        if match.first.size >= max(0.6 * best.first.size, min(2, best.first.size))
        and match.residual <= 3 * max(best.residual, jitter)
        and (best.first.size < 3 or _same_drift(best, match, jitter))
        and not (_precedes(match, best) or _precedes(best, match))
    ]


def _same_drift(best: Match, match: Match, jitter: float) -> bool:
    """Tell a shift along even pulses from two that fit by stretching the clock."""
    return bool(
        abs(match.rate - best.rate) * np.ptp(match.second)
        < 2 * _EDGE_MARGIN + 6 * jitter
    )


def _precedes(early: Match, late: Match) -> bool:
    """Tell whether two pairings can both hold, one on each side of a pause."""
    return bool(early.first[-1] < late.first[0] and early.second[-1] < late.second[0])


def _unpaired(match: Match, first: Clock, second: Clock) -> tuple[int, int]:
    """Count each file's pulses that the other was running for, and did not show."""
    piece = piece_of(match, first, second)
    counts = []
    for times in ((first.pulses - match.offset) / match.rate, second.pulses):
        inside = (times > piece.start + _EDGE_MARGIN) & (
            times < piece.stop - _EDGE_MARGIN
        )
        counts.append(max(int(inside.sum()) - match.first.size, 0))
    return counts[0], counts[1]


def _credible(match: Match, first: Clock, second: Clock) -> bool:
    """Tell a match from one that chance would give."""
    paired = match.first.size
    spanned = max(
        np.ptp(np.searchsorted(clock.pulses, times)) + 1
        for clock, times in ((first, match.first), (second, match.second))
    )
    if paired >= 2 * _MIN_PULSES and paired >= 0.7 * spanned:
        return True
    if abs(match.rate - 1) > MAX_DRIFT and paired < 2 * _MIN_PULSES:
        return False
    if paired > _MIN_PULSES and paired == spanned and match.residual < MAX_SYNC_ERROR:
        return True
    fewest = min(_MIN_PULSES - 1, first.pulses.size, second.pulses.size)
    return paired >= fewest and min(_unpaired(match, first, second)) <= paired // 4


def _best_match(
    first: Clock, second: Clock, jitter: float, hint: float | None
) -> Match:
    """Give the pairing of most pulses, or say why there is none that can be trusted."""
    found = find_matches(first.pulses, second.pulses, jitter, hint)
    counts = f"{first.pulses.size} and {second.pulses.size}"
    # Pulses that are all but even pair with their neighbours too, only less closely.
    close = min((found[0], *_rivals(found, jitter)), key=lambda m: m.residual)
    if (
        found[0].residual > 3 * max(close.residual, jitter)
        and close.first.size > _MIN_PULSES
    ):
        found = [close, *(match for match in found if match is not close)]
    best, rivals = found[0], _rivals(found, jitter)
    if hint is not None and rivals and _credible(best, first, second):
        # The hint is of the start, so it holds for the pulses before any pause.
        head = _around(first, second, best)[0]
        if min(clock.pulses.size for clock in head) >= _MIN_PULSES:
            return _best_match(*head, jitter, hint)
        return _hinted([best, *rivals], first, second, hint)
    if not _credible(best, first, second):
        raise OptionError(
            f"The sync pulses of the two recordings ({counts}) do not match: at most "
            f"{best.first.size} pair up. Check that the files are of one session, that "
            f"their sampling rates are right, and that {option('sync')} names the same "
            "pulses in both."
        )
    if not rivals:
        return best
    missed = {id(m): sum(_unpaired(m, first, second)) for m in (best, *rivals)}
    best, *rivals = sorted(
        (best, *rivals), key=lambda m: (-m.first.size, missed[id(m)])
    )
    for rival in rivals:
        tied = rival.first.size == best.first.size
        if tied or missed[id(rival)] <= missed[id(best)] + _END_MISSES:
            raise OptionError(
                f"The sync pulses ({counts}) are ambiguous, as evenly spaced or single "
                f"ones are: the second recording may start at {best.offset:.3f} s of "
                f"the first, or at {rival.offset:.3f} s. Give {option('offset')} too, "
                "with the rough start, to settle it."
            )
    return best


def _hinted(matches: list[Match], first: Clock, second: Clock, hint: float) -> Match:
    """Give the pairing whose offset is nearest to a rough one."""
    best = min(matches, key=lambda match: abs(match.offset - hint))
    spacing = min(abs(m.offset - best.offset) for m in matches if m is not best)
    if abs(best.offset - hint) > 0.4 * spacing:
        raise OptionError(
            f"The sync pulses fit at several offsets, and {option('offset')} "
            f"({hint:g} s) is not clearly nearest to one, such as "
            f"{best.offset:.3f} s. Give it to within {0.4 * spacing:.2g} s."
        )
    missed = [sum(_unpaired(match, first, second)) for match in (best, matches[0])]
    if missed[0] > missed[1] + _END_MISSES:
        warn(
            f"{option('offset')} puts the second recording at {best.offset:.3f} s, "
            f"which leaves {missed[0]} sync pulses unpaired. At "
            f"{matches[0].offset:.3f} s, {missed[1]} would be. Check it."
        )
    return best
