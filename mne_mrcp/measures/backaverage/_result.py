"""The result of a back-average, in numbers and in words."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import mne
import numpy as np

from mne_mrcp._report import sentences
from mne_mrcp._utils import Array, Eyes, option, spell, split_derivation
from mne_mrcp.labeling import PremovementResult
from mne_mrcp.measures.backaverage._finding import Doubt, Finding
from mne_mrcp.measures.backaverage._polygraphy import Muscle, midmean
from mne_mrcp.measures.backaverage._slow import surviving_share
from mne_mrcp.measures.backaverage._sources import poles
from mne_mrcp.preprocessing import TrialRecord

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

# The doubts that are a fault of the recording, and not merely a limit of it.
_GRAVE = (
    Doubt.HIGH_PASS,
    Doubt.PRECURSOR,
    Doubt.REVERSED,
    Doubt.EYES,
    Doubt.NOT_CORTICAL,
)
_CHANNEL_COLUMNS = (
    *("channel", "derivation", "verdict", "amplitude", "ci_low", "ci_high", "unit"),
    *("p_value", "p_corrected", "n_trials", "tmin", "tmax", "eyes"),
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class BackAverage:
    """What :func:`back_average` found. Print it for the result in plain words.

    Attributes
    ----------
    potential, erd, spike : Finding
        The Bereitschaftspotential, beta desynchronization, and the cortical spike.
    jerks : pandas.DataFrame
        A row for each jerk: its ``onset`` from the first sample and its ``duration``,
        in s; whether it was ``kept`` for the slow potential and beta power, or the
        ``reason`` why not; and likewise ``spike_kept`` and ``spike_reason``.
    results : mapping of str to mne_mrcp.labeling.PremovementResult
        The slow potential at C3, Cz and C4, or at the named channels, at ``alpha``
        divided by their number. None claims more than ``potential`` allows.
    untested : mapping of str to str
        The channels that could not be tested, with why.
    alpha : float
        The chance of a false ``"present"``, for each finding.
    record : mne_mrcp.preprocessing.TrialRecord
        What was found and repaired on the way to the trials.
    warnings : tuple of str
        The warnings, other than the findings' own doubts.
    """

    potential: Finding
    erd: Finding
    spike: Finding
    jerks: "pd.DataFrame"
    results: Mapping[str, PremovementResult]
    untested: Mapping[str, str]
    alpha: float
    record: TrialRecord
    warnings: tuple[str, ...] = ()
    _muscles: Sequence[Muscle]
    _info: mne.Info
    _files: Sequence[Path]
    _spelling: Mapping[str, str] = field(default_factory=dict)

    @property
    def verdict(self) -> str:
        """Of the slow potential: ``"present"``, ``"absent"`` or ``"inconclusive"``."""
        return self.potential.verdict

    @property
    def durations(self) -> Array:
        """Each jerk's duration in s; NaN where markers give none."""
        return np.asarray(self.jerks["duration"])

    @property
    def muscles(self) -> "pd.DataFrame":
        """A row for each muscle, in the order of recruitment, with times in s.

        ``latency`` from the jerk's onset and ``duration`` are interquartile means over
        ``n_bursts`` jerks. Each has its quartiles, as in ``latency_q1`` and
        ``latency_q3``. All are NaN for a ``muscle`` that the jerks do not recruit.
        """
        import pandas as pd

        rows = []
        for own in self._muscles:
            parts = own.latencies, own.durations
            spreads = [
                np.quantile(p if p.size else np.nan, [0.25, 0.75]) for p in parts
            ]
            rows.append(
                [own.name, *map(midmean, parts), parts[0].size, *np.ravel(spreads)]
            )
        columns = ["muscle", "latency", "duration", "n_bursts"]
        columns += [f"{name}_q{k}" for name in columns[1:3] for k in (1, 3)]
        return pd.DataFrame(rows, columns=columns)

    def to_data_frame(self) -> "pd.DataFrame":
        """Give the three findings, beside the slow potential at each central channel.

        Returns
        -------
        table : pandas.DataFrame
            A row for each channel, with amplitudes in microvolts and times in s. The
            columns are in :ref:`backaverage-table`.
        """
        import pandas as pd

        rows: list[dict[str, object]] = [
            {
                "channel": name,
                "derivation": own.derivation or "as recorded",
                "verdict": own.verdict,
                "amplitude": 1e6 * own.amplitude,
                "ci_low": 1e6 * own.ci[0],
                "ci_high": 1e6 * own.ci[1],
                "p_value": own.p_value,
                "p_corrected": min(1.0, own.p_value * self.alpha / own.alpha),
                "n_trials": own.n_trials,
                "tmin": own.window[0],
                "tmax": own.window[1],
                "eyes": own.eyes,
            }
            for name, own in self.results.items()
        ]
        rows += [
            {"channel": name, "verdict": "inconclusive", "n_trials": 0}
            for name in self.untested
        ]
        return pd.DataFrame(rows, columns=_CHANNEL_COLUMNS).assign(
            unit="uV",
            n_jerks=len(self.jerks),
            median_duration=self.jerks["duration"].dropna().median(),
            overall_verdict=self.verdict,
            **_columns("potential", self.potential, "amplitude", "onset"),
            **_columns("erd", self.erd, "percent", None),
            **_columns("spike", self.spike, "amplitude", "latency"),
            warnings=" ".join(self._warnings()),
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
            What names the patient or the recording. Nothing else on the page does.
        negative_up : bool
            Whether to draw negative potentials upwards, as clinics do.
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

    def _findings(self) -> dict[str, Finding]:
        return {"potential": self.potential, "erd": self.erd, "spike": self.spike}

    def _marked(self, macro: str, *arguments: object) -> str:
        """Render a macro of the template, with its options still marked."""
        eyes = Eyes(self.record.eyes or Eyes.UNCHECKED)
        names = self.record.runs[0].channels
        stated = {"bipolar" if poles(n) else split_derivation(n)[1] for n in names}
        return sentences(
            "backaverage.txt",
            result=self,
            info=self._info,
            run=self.record.runs[0],
            eyes="" if Doubt.EYES in self.potential.doubts else eyes.sentence,
            references=sorted(stated - {"", "REF"}),
            surviving_share=surviving_share,
            option=option,
        )(macro, *arguments)

    def _say(self, macro: str, *arguments: object) -> str:
        return self._for_the_record(self._marked(macro, *arguments))

    def _for_the_record(self, text: str) -> str:
        """Spell the options as the caller does, and leave out the names of files."""
        text = spell(text, self._spelling)
        for path in self._files:
            for folder in dict.fromkeys([path.resolve().parent, path.parent]):
                if folder.name:
                    text = re.sub(re.escape(str(folder)) + r"[/\\]", "", text)
            text = re.sub(
                rf"(?<!\w){re.escape(path.stem)}[\w-]*\.[a-zA-Z]\w+", "[file]", text
            )
        return text

    def _verdicts(self) -> list[tuple[str, str, str]]:
        """Give each finding's verdict, headline and paragraph, present ones first."""
        order = sorted(
            self._findings().items(), key=lambda f: f[1].verdict != "present"
        )
        return [
            (
                own.verdict,
                self._say("headline", sign, own),
                self._say("finding", sign, own),
            )
            for sign, own in order
        ]

    def _grave_doubts(self) -> list[str]:
        """Give what to warn of. Too few jerks for one sign are usual with another."""
        grave = [
            self._marked("doubt", sign, own, doubt)
            for sign, own in self._findings().items()
            for doubt in own.doubts
            if doubt in _GRAVE
        ]
        if Doubt.TOO_FEW in self.potential.doubts:
            grave.append(self._marked("untested"))
        return grave

    def _warnings(self) -> list[str]:
        return [self._for_the_record(text) for text in self.warnings]

    def __repr__(self) -> str:
        lines = [f"{head}\n  {text}" for _, head, text in self._verdicts()]
        lines += map(
            self._say, ("polygraphy", "channels", "jerks", "recording", "notice")
        )
        return "\n".join(filter(None, lines))


def _columns(sign: str, own: Finding, size: str, time: str | None) -> dict[str, object]:
    """Give a finding's columns, in µV or %, and s."""
    factor = 1e6 if size == "amplitude" else 1
    columns = {
        "verdict": own.verdict,
        "channel": own.channel,
        size: factor * getattr(own, size),
        "ci_low": factor * own.ci[0],
        "ci_high": factor * own.ci[1],
        "p_value": own.p_value,
        "detectable": factor * own.detectable,
        "n_trials": own.n_trials,
        "doubts": " ".join(own.doubts),
    }
    if time:
        names = time, f"{time}_low", f"{time}_high"
        columns |= dict(zip(names, (own.latency, *own.latency_ci), strict=True))
    else:
        columns |= {"fmin": own.band[0], "fmax": own.band[1]}
    return {f"{sign}_{name}": value for name, value in columns.items()}
