"""Remove blinks by independent component analysis."""

from collections.abc import Sequence

import mne
import numpy as np

from mne_mrcp._utils import (
    OptionError,
    channels_of_type,
    find_channel,
    listing,
    match_channel,
    option,
    warn,
    zero_phase,
)
from mne_mrcp.preprocessing.channels._mixing import LinearMixing, Spans
from mne_mrcp.preprocessing.channels._montage import eeg_names

#: The correlation with the EOG at which a component is removed: half the variance.
BLINK_R = 0.7
_ICA_SAMPLES, _ICA_COMPONENTS = 30_000, 20


def blink_channels(info: mne.Info, eog: str | None) -> list[str]:
    """Give the channels that show blinks."""
    names = info["ch_names"]
    if eog:
        return [names[match_channel(eog, names)]]
    frontal = [find_channel(name, names) for name in ("Fp1", "Fpz", "Fp2")]
    found = channels_of_type(info, ["eog"]) or [i for i in frontal if i is not None]
    if not found:
        raise OptionError(
            "ICA needs a channel that shows blinks, but there is no EOG, Fp1, Fpz or "
            f"Fp2. Name one of {listing(names, 24)} as {option('eog')}."
        )
    return [names[index] for index in found]


def remove_blinks(mix: LinearMixing, eog: Sequence[str], spans: Spans) -> int:
    """Remove the components that follow the EOG, and give their number.

    ICA is fitted to a copy of 1 to 30 Hz, as drift would swamp it, and is applied to
    the unfiltered data, which keeps the slow potential.
    """
    eeg = [name for name in eeg_names(mix.info) if name not in mix.info["bads"]]
    sfreq = mix.info["sfreq"]
    spans = [(a, b) for a, b in spans if b - a >= 5 * sfreq]
    total = sum(stop - start for start, stop in spans)
    if len(eeg) < 4 or total < 30 * sfreq:
        raise OptionError(
            f"ICA needs 4 good EEG channels and 30 s of data. Turn {option('ica')} off."
        )
    step, h_freq = -(-total // _ICA_SAMPLES), min(30.0, sfreq / 3)
    rows = [
        np.concatenate(
            [zero_phase(signal[a:b], sfreq, 1.0, h_freq)[::step] for a, b in spans]
        )
        for signal in mix.signals([*eeg, *eog])
    ]
    data, eyes = np.split(np.array(rows), [len(eeg)])
    eyes = eyes[np.ptp(eyes, axis=1) > 0]
    if eyes.size == 0:
        raise OptionError(f"{listing(eog)} is flat. Name another as {option('eog')}.")
    spread = np.linalg.svd(data - data.mean(axis=1, keepdims=True), compute_uv=False)
    rank = int(np.sum(spread > 1e-3 * np.median(spread)))
    copy = mne.io.RawArray(data, mne.create_info(eeg, sfreq, "eeg"), verbose="error")
    ica = mne.preprocessing.ICA(
        min(rank, _ICA_COMPONENTS), method="infomax", random_state=0, verbose="error"
    ).fit(copy, verbose="error")
    sources = ica.get_sources(copy).get_data()
    match = np.abs(np.corrcoef(sources, eyes)[: len(sources), len(sources) :])
    blinks = np.flatnonzero(match.max(axis=1) > BLINK_R).tolist()
    if not blinks:
        warn(
            f"ICA found no component that follows {listing(eog)}, so none was removed."
        )
        return 0
    # The removal is a matrix and a constant, which an identity and a zero reveal.
    probe = mne.EvokedArray(np.eye(len(eeg), len(eeg) + 1), copy.info, verbose="error")
    cleaned = ica.apply(probe, exclude=blinks, verbose="error").data
    mix.replace(eeg, cleaned[:, :-1] - cleaned[:, -1:], eeg)
    return len(blinks)
