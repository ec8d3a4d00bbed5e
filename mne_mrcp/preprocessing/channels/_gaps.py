"""Find stretches of a recording that hold no signal."""

from collections.abc import Collection, Sequence

import numpy as np

from mne_mrcp._utils import Array, runs_of, warn
from mne_mrcp.preprocessing.channels._mixing import LinearMixing

Gaps = list[tuple[int, int, str]]

_MOSTLY_FLAT = 0.2  # of the time: more is a fault of the channel, not a gap in it


def nan_gaps(data: Array, ch_names: Sequence[str], sfreq: float) -> Gaps:
    """Give the spans where any of (channels, times) is not finite, and warn."""
    broken = ~np.isfinite(data)
    mask = np.asarray(broken.any(axis=0))
    return _nan_spans(mask, ch_names[int(broken[:, mask.argmax()].argmax())], sfreq)


def _nan_spans(mask: Array, first_channel: str, sfreq: float) -> Gaps:
    runs = runs_of(mask)
    if len(runs):
        warn(
            f"Channel {first_channel!r} is NaN or infinite at "
            f"{runs[0, 0] / sfreq:.3f} s. All {len(runs)} such stretch(es) are left "
            "out."
        )
    return [(start, stop, "BAD_nan") for start, stop in runs.tolist()]


def scan_for_nan(
    mix: LinearMixing, needed: Sequence[str], others: Sequence[str], known: Gaps
) -> tuple[Gaps, list[str]]:
    """Give the NaN gaps of ``needed``, and the ``others`` that are NaN elsewhere."""
    mask, marked = np.zeros((2, mix.inst.n_times), bool)
    for start, stop, _ in known:
        marked[start:stop] = True
    spoilt, first_channel = np.zeros(len(others), bool), ""
    for start, data in mix.pieces([*needed, *others]):
        own, rest = np.split(~np.isfinite(data), [len(needed)])
        piece = slice(start, start + data.shape[1])
        mask[piece] = own.any(axis=0)
        if not first_channel and own.any():
            first_channel = needed[int(own[:, mask[piece].argmax()].argmax())]
        spoilt |= (rest & ~(mask[piece] | marked[piece])).any(axis=1)
    gaps = _nan_spans(mask, first_channel, mix.info["sfreq"])
    return gaps, [name for name, bad in zip(others, spoilt, strict=True) if bad]


def flat_gaps(
    mix: LinearMixing, names: Sequence[str], references: Collection[str] = ()
) -> Gaps:
    """Give the spans where a channel is stuck for a second, as when it saturates.

    A channel that is flat throughout may be the reference, so it only gets a warning.
    """
    gaps = []
    for name, signal in zip(names, mix.signals(names), strict=True):
        runs = runs_of(signal[1:] == signal[:-1])
        runs = runs[np.diff(runs)[:, 0] >= mix.info["sfreq"]]
        share = np.diff(runs).sum() / signal.size
        if share <= _MOSTLY_FLAT:
            gaps += [(start, stop + 1, "BAD_flat") for start, stop in runs.tolist()]
        elif name not in references:
            warn(
                f"Channel {name!r} is flat for {share:.0%} of the recording. Unless it "
                "is the reference, mark it as bad."
            )
    return gaps
