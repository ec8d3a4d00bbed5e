"""Choose among the ways to pair sync pulses, or say that there is no telling."""

import numpy as np

from mne_mrcp._utils import OptionError, option, warn
from mne_mrcp.preprocessing._pulses import (
    MAX_DRIFT,
    Match,
    find_matches,
    fit_line,
    same_line,
)
from mne_mrcp.preprocessing._stretches import FEWEST, MARGIN, Clock, piece_of

GOAL = 0.005  # s: an alignment that may be worse than this gets a warning
_END_MISSES = 2  # one file may miss the first pulse, and the other the last


def match_all(
    first: Clock, second: Clock, jitter: float, hint: float | None
) -> list[Match]:
    """Pair the pulses, in as many stretches as pauses make, in order."""
    best = _best_match(first, second, jitter, hint)
    matches, left = [best], _around(first, second, best)
    while left:
        ours, theirs = left.pop()
        if min(ours.pulses.size, theirs.pulses.size) < FEWEST:
            continue
        found = find_matches(ours.pulses, theirs.pulses, jitter)
        # The line may go on after false pulses. Another one must be beyond doubt.
        match = next((m for m in found if same_line(best, m, jitter)), None)
        if match is None or match.first.size < found[0].first.size / 2:
            match = found[0]
            rivals = _rivals(found, jitter)
            if rivals or not _credible(match, ours, theirs):
                continue
        if match.first.size >= FEWEST:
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
        abs(match.rate - best.rate) * np.ptp(match.second) < 2 * MARGIN + 6 * jitter
    )


def _precedes(early: Match, late: Match) -> bool:
    """Tell whether two pairings can both hold, one on each side of a pause."""
    return bool(early.first[-1] < late.first[0] and early.second[-1] < late.second[0])


def _unpaired(match: Match, first: Clock, second: Clock) -> tuple[int, int]:
    """Count each file's pulses that the other was running for, and did not show."""
    piece = piece_of(match, first, second)
    counts = []
    for times in ((first.pulses - match.offset) / match.rate, second.pulses):
        inside = (times > piece.start + MARGIN) & (times < piece.stop - MARGIN)
        counts.append(max(int(inside.sum()) - match.first.size, 0))
    return counts[0], counts[1]


def _credible(match: Match, first: Clock, second: Clock) -> bool:
    """Tell a match from one that chance would give."""
    paired = match.first.size
    spanned = max(
        np.ptp(np.searchsorted(clock.pulses, times)) + 1
        for clock, times in ((first, match.first), (second, match.second))
    )
    if paired >= 2 * FEWEST and paired >= 0.7 * spanned:
        return True
    if abs(match.rate - 1) > MAX_DRIFT and paired < 2 * FEWEST:
        return False
    if paired > FEWEST and paired == spanned and match.residual < GOAL:
        return True
    fewest = min(FEWEST - 1, first.pulses.size, second.pulses.size)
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
        and close.first.size > FEWEST
    ):
        found = [close, *(match for match in found if match is not close)]
    best, rivals = found[0], _rivals(found, jitter)
    if hint is not None and rivals and _credible(best, first, second):
        # The hint is of the start, so it holds for the pulses before any pause.
        head = _around(first, second, best)[0]
        if min(clock.pulses.size for clock in head) >= FEWEST:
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
