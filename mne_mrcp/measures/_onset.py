"""``find_onset``: when a negative wave, such as an LRP, starts."""

from typing import Any

import numpy as np

from mne_mrcp._utils import Array, OptionError, check_band, option, warn, zero_phase
from mne_mrcp.measures._onset_methods import NoOnsetError, OnsetRule
from mne_mrcp.measures._onset_noise import stands_out
from mne_mrcp.measures._signals import (
    Site,
    loaded,
    one_site,
    period_of,
    require_span,
    trials_of,
)

_MAX_THRESHOLD = 1e-3  # V: a larger one is in microvolts


def find_onset(
    inst: Any,
    picks: Any = None,
    *,
    method: str = "regression",
    fraction: float = 0.5,
    threshold: float | None = None,
    tmin: float | None = None,
    tmax: float | None = None,
    baseline: tuple[float | None, float | None] | None = None,
    h_freq: float | None = None,
    check_noise: bool = True,
) -> float:
    """Find when the descent to a wave's most negative value starts.

    Parameters
    ----------
    inst : mne.Evoked | mne.Epochs
        The wave, such as an LRP. Epochs are averaged. It is not changed.
    picks : str | int | list | None
        The channel, or several to average. None takes the only data channel, else Cz.
    method : {"regression", "relative", "absolute"}
        ``"regression"`` fits a flat line and then a line that runs to the peak's time,
        and gives their break. The others give the time at which the wave crosses a
        criterion, which is later. They count from zero, so the wave needs a baseline.
    fraction : float
        For ``"relative"``, the criterion as a share of the peak.
    threshold : float | None
        For ``"absolute"``, the criterion in V, such as -1e-6. Its sign is ignored.
    tmin, tmax : float | None
        The window that is searched, in s. None is an end of the data.
    baseline : (float | None, float | None) | None
        A period whose mean is first subtracted.
    h_freq : float | None
        The cut-off in Hz of a zero-phase low-pass to apply first. It steadies the peak,
        and makes an onset by regression a little earlier.
    check_noise : bool
        Give no onset unless a negative wave stands out from the noise, offset and
        linear drift, at a level of about 5 %. In an average, the 2 s before the window
        show the noise too, so set ``tmin`` in place of cropping the data.

    Returns
    -------
    onset : float
        In s, between samples. It is NaN, with a warning that says why, if there is no
        onset.

    See Also
    --------
    compare_onsets : Differences in onset, with their error.

    References
    ----------
    Regression follows [Mordkoff2000]_, and the criteria [Miller1998]_. See :ref:`lrp`.

    Examples
    --------
    >>> import mne
    >>> wave = np.interp(np.arange(101), [62.5, 95], [0, -3e-6])
    >>> lrp = mne.EvokedArray([wave], mne.create_info(["LRP"], 100, "eeg"), tmin=-1)
    >>> round(find_onset(lrp), 3)
    -0.375
    """
    rule, inst = OnsetRule(method, fraction, threshold), loaded(inst)
    site = one_site(inst.info, picks)
    check_threshold(rule, site)
    rows = trials_of(inst, site, baseline)
    times, trials = searched(inst, rows, (tmin, tmax), h_freq)
    try:
        onset = rule.onset(times, trials.mean(axis=0))
        if check_noise:
            require_wave(inst.times, rows, times)
    except NoOnsetError as why:
        warn(f"There is no onset of a negative wave at {site.name!r}: {why}.")
        return np.nan
    return onset


def require_wave(times: Array, rows: Array, searched_times: Array) -> None:
    """Raise NoOnsetError unless whole trials or people show a wave in the window."""
    if not stands_out(times, rows, (searched_times[0], searched_times[-1])):
        raise NoOnsetError(
            "it does not stand out from noise and drift (see check_noise)"
        )


def check_threshold(rule: OnsetRule, site: Site) -> None:
    """Refuse a criterion in microvolts."""
    if site.ch_type == "eeg" and abs(rule.threshold or 0) > _MAX_THRESHOLD:
        raise OptionError(
            f"{option('threshold')} is in V, but is {rule.threshold:g}. For -1 µV, "
            "give -1e-6."
        )


def searched(
    inst: Any, trials: Array, window: Any, h_freq: float | None
) -> tuple[Array, Array]:
    """Give the times and the trials within a window, having filtered all of each."""
    check_band(None, h_freq, inst.info["sfreq"])
    window = period_of(window, inst.times, "(tmin, tmax)")
    span = require_span(inst.times, window, "window from tmin to tmax")
    return inst.times[span], zero_phase(trials, inst.info["sfreq"], None, h_freq)[
        :, span
    ]
