"""The result of a back-average, in numbers and in plain words."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mne_mrcp._utils import Array, Eyes
from mne_mrcp.labeling import PremovementResult
from mne_mrcp.preprocessing import TrialRecord

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

NOTICE = "This is research software, not a medical device. It gives no diagnosis."


class Traces(NamedTuple):
    """Single trials, in V."""

    times: Array
    rows: Array


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class BackAverage:
    """What :func:`back_average` found. Print it for the result in plain words.

    Attributes
    ----------
    results : mapping of str to mne_mrcp.labeling.PremovementResult
        Each channel's test, at ``alpha`` divided by the number of channels.
    untested : mapping of str to str
        The channels that could not be tested, with why.
    alpha : float
        The chance of a false ``"present"``, for all the channels together.
    durations : array, shape (n_jerks,)
        Each burst's duration in s; NaN where markers give none.
    record : mne_mrcp.preprocessing.TrialRecord
        What was found and dropped on the way to the trials.
    """

    results: Mapping[str, PremovementResult]
    untested: Mapping[str, str]
    alpha: float
    durations: Array
    record: TrialRecord
    _slow: Mapping[str, Traces]
    _wide: Mapping[str, Traces]
    _emg: Traces | None
    _topography: Mapping[str, float]
    _mapped: tuple[float, float]
    _info: Any

    @property
    def verdict(self) -> str:
        """``"present"`` at any channel, ``"absent"`` at all, or ``"inconclusive"``."""
        verdicts = {result.verdict for result in self.results.values()}
        if "present" in verdicts:
            return "present"
        return (
            "absent" if verdicts == {"absent"} and not self.untested else "inconclusive"
        )

    def to_data_frame(self) -> "pd.DataFrame":
        """Give a row for each channel, with amplitudes in microvolts.

        Returns
        -------
        table : pandas.DataFrame
            The columns ``channel``, ``derivation``, ``verdict``, ``amplitude``,
            ``ci_low``, ``ci_high``, ``unit``, ``p_value``, ``p_corrected``,
            ``n_trials``, ``tmin``, ``tmax``, ``eyes``, ``n_jerks``, ``median_duration``
            (s) and ``overall_verdict``. The verdicts, the intervals and ``p_corrected``
            allow for the number of channels, by Bonferroni's rule.
        """
        import pandas as pd

        rows = []
        for name in self._slow:
            row: dict[str, Any] = {
                "channel": name,
                "verdict": "inconclusive",
                "n_trials": 0,
            }
            if found := self.results.get(name):
                row |= {
                    "derivation": found.derivation or "as recorded",
                    "verdict": found.verdict,
                    "amplitude": 1e6 * found.amplitude,
                    "ci_low": 1e6 * found.ci[0],
                    "ci_high": 1e6 * found.ci[1],
                    "p_value": found.p_value,
                    "p_corrected": min(1.0, found.p_value * len(self._slow)),
                    "n_trials": found.n_trials,
                    "tmin": found.window[0],
                    "tmax": found.window[1],
                    "eyes": found.eyes,
                }
            rows.append(row | {"unit": "uV"})
        columns = ["channel", "derivation", "verdict", "amplitude", "ci_low", "ci_high"]
        columns += [
            "unit",
            "p_value",
            "p_corrected",
            "n_trials",
            "tmin",
            "tmax",
            "eyes",
        ]
        return pd.DataFrame(rows, columns=columns).assign(
            n_jerks=self.durations.size,
            median_duration=self._median_duration(),
            overall_verdict=self.verdict,
        )

    def plot(
        self,
        *,
        title: str = "",
        negative_up: bool = True,
        error_band: bool = True,
        show: bool = True,
    ) -> "Figure":
        """Draw the page, in A4. Save it with ``fig.savefig("page.pdf")``.

        Parameters
        ----------
        title : str
            What names the recording.
        negative_up : bool
            Whether to draw negative values upwards, as clinics do.
        error_band : bool
            Whether to shade ± one standard error over trials.
        show : bool
            Whether to show the figure, where there is a display.

        Returns
        -------
        fig : matplotlib.figure.Figure
            The page.
        """
        from mne_mrcp.viz._internal import plot_back_average

        return plot_back_average(self, title, negative_up, error_band, show)

    def _median_duration(self) -> float:
        known = self.durations[np.isfinite(self.durations)]
        return float(np.median(known)) if known.size else np.nan

    def _eyes(self) -> Eyes | None:
        """Give the worst that a channel's test says of the eyes."""
        seen = {result.eyes for result in self.results.values()}
        return next((eyes for eyes in reversed(Eyes) if eyes in seen), None)

    def _in_words(self) -> str:
        found = [name for name, own in self.results.items() if own.verdict == "present"]
        if found:
            return (
                "A slow negative wave builds up before the jerks at "
                f"{', '.join(found)}, as a Bereitschaftspotential does. Check that odd "
                "and even trials agree, and that head movements do not explain it."
            )
        if self._eyes() is Eyes.LOCKED:
            return (
                "Eye movements are locked to the jerks, so a slow wave before them can "
                "be neither shown nor ruled out. Record EOG, or Fp1 and Fp2."
            )
        if not self.results:
            return (
                "Too few jerks follow a few quiet seconds for the test, so a slow wave "
                "before them can be neither shown nor ruled out."
            )
        size = 1e6 * next(iter(self.results.values())).min_amplitude
        if self.verdict == "absent":
            return (
                "No slow negative wave was found before the jerks, and one of "
                f"{size:g} µV is ruled out in the derivations below. A smaller one is "
                "not."
            )
        return (
            f"No slow negative wave was found before the jerks, but one of {size:g} µV "
            "cannot be ruled out either. More jerks or a cleaner recording may settle "
            "it."
        )

    def _channel_lines(self) -> list[str]:
        lines = []
        for row in self.to_data_frame().itertuples():
            if row.channel in self.untested:
                lines.append(f"{row.channel}: not tested, {self.untested[row.channel]}")
                continue
            lines.append(
                f"{row.channel}, {row.derivation}: {row.amplitude:.1f} µV "
                f"({row.ci_low:.1f} to {row.ci_high:.1f}), p = {row.p_corrected:.2g}, "
                f"{row.n_trials} trials"
            )
        if self.results:
            start, stop = next(iter(self.results.values())).window
            lines.append(
                f"Tested from {start:.2f} to {stop:.2f} s, unfiltered. The "
                f"{100 - 100 * self.alpha:g} % intervals and one-sided p-values allow "
                f"for {len(self._slow)} channel(s)."
            )
        if eyes := self._eyes():
            lines.append(eyes.sentence)
        return lines

    def __repr__(self) -> str:
        head = f"Potential before the jerks: {self.verdict}"
        lines = [f"  {line}" for line in self._channel_lines()]
        return "\n".join([head, self._in_words(), *lines, NOTICE])
