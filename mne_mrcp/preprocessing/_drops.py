"""Say why trials were dropped."""

from collections import Counter
from typing import Any

OUTLIER = "OUTLIER"
# Of unfiltered epochs, for the test of a premovement potential.
TOO_SOON = "too soon after another movement"
NOT_FINITE, SATURATED = "not finite", "flat or saturated"
_REASONS = {"NO_DATA": "too near an end", "TOO_SHORT": "too near an end"}
_REASONS[OUTLIER] = "far noisier than the others"
_REASONS |= {"DROP DUPLICATE": "on the same sample as another"}


def count_found(epochs: Any) -> int:
    """Give the number of epochs, kept or dropped, of the chosen conditions."""
    return sum("IGNORED" not in why for why in epochs.drop_log)


def describe_drops(epochs: Any) -> str:
    """Say in a sentence how many epochs were kept, and why the rest were not."""
    reasons = drop_reasons(epochs)
    dropped = f" Dropped: {reasons}." if reasons else ""
    return f"Kept {len(epochs)} of {count_found(epochs)} epochs.{dropped}"


def drop_reasons(epochs: Any) -> str:
    """Count the dropped epochs by their reason, or give an empty string."""
    counts: Counter[str] = Counter()
    too_large = []  # for each such epoch, the channels over the limit
    for why in epochs.drop_log:
        if not why or "IGNORED" in why:
            continue
        if why[0] in _REASONS or is_mark(why[0]):
            counts[_REASONS.get(why[0], why[0])] += 1
        else:
            too_large.append(why)
    parts = [f"{count} {why}" for why, count in counts.items()]
    if too_large:
        channels = Counter(name for names in too_large for name in names)
        worst = ", ".join(name for name, _ in channels.most_common(4))
        parts.append(f"{len(too_large)} over the amplitude limit (most on {worst})")
    return "; ".join(parts)


def is_mark(reason: str) -> bool:
    """Tell a reason that MNE takes for a bad span from the name of a channel."""
    return reason.lower().startswith("bad") or reason == "USER"
