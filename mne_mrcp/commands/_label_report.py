"""The HTML report of ``mne-mrcp label``."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import mne

from mne_mrcp._report import (
    add_figure,
    add_fit,
    add_html,
    add_table,
    new_report,
    render,
)
from mne_mrcp._utils import channels_of_type
from mne_mrcp.labeling import MRCPFit
from mne_mrcp.labeling._internal import typeset
from mne_mrcp.measures import measure_mrcp
from mne_mrcp.measures._internal import emg_sweeps
from mne_mrcp.preprocessing._internal import Movements, Trace
from mne_mrcp.viz import plot_emg_onsets, plot_sensor_onsets, plot_waveforms
from mne_mrcp.viz._internal import (
    plot_maps,
    plot_rectified,
    scalp_layout,
    sweep_lags,
    trials_figure,
)

if TYPE_CHECKING:
    import pandas as pd

_SETTING_UNITS = {
    "tmin": "s",
    "pn_window": "s",
    "bp1_bounds": "s",
    "bp2_bounds": "s",
    "h_freq": "Hz",
}


def label_report(
    fit: MRCPFit,
    title: str,
    notes: list[str],
    found: Sequence[Movements] | None,
    signal: Any,
    cap: Any,
    table: "pd.DataFrame | None",
    trace: Trace | None,
) -> Any:
    """Make the report. ``signal`` has the labelled channel, and ``cap`` every one."""
    report = new_report(title)
    add_fit(report, fit, "MRCP")
    if isinstance(signal, mne.BaseEpochs) and len(signal) > 1:
        halves = {"Odd": signal[::2], "Even": signal[1::2]}
        figure = plot_waveforms(halves, list(fit.ch_names), show=False)
        add_figure(report, figure, "Odd and even trials")
        sweeps, times = None, signal.times
        if table is not None and trace is not None:
            sweeps = trace.sweeps(table["onset"].to_numpy(), sweep_lags(times))
        trials = signal.get_data()[:, 0]
        figure = trials_figure(times, trials, fit.unit, table, sweeps, height=3.5)
        add_figure(report, figure, "Single trials")
    with warnings.catch_warnings():
        # The fit's flags have said the same of the filter, the baseline and the length.
        warnings.simplefilter("ignore", RuntimeWarning)
        with suppress(ValueError):  # the data lacks the windows, or a channel is NaN
            _add_measures(report, fit, signal)
            _add_maps(report, cap)
    if found and found[0].origin is not None:
        raw, picks, events = found[0].origin
        if found[0].kind == "emg":
            lags, emg = emg_sweeps(raw, picks, events, (fit.times[0], fit.times[-1]))
            if len(emg):
                add_figure(report, plot_rectified(lags, abs(emg)), "Averaged EMG")
            figure = plot_emg_onsets(raw, events, list(picks), show=False)
        else:
            figure = plot_sensor_onsets(raw, events, list(picks), show=False)
        add_figure(report, figure, "EMG onsets" if found[0].kind == "emg" else "Onsets")
    add_html(report, render("label/steps.html", notes=notes), "Steps")
    _add_settings(report, fit)
    return report


def _add_measures(report: Any, fit: MRCPFit, signal: Any) -> None:
    table = measure_mrcp(signal, list(fit.ch_names))
    shown = table.assign(unit=table.unit.map(typeset).str.replace("*", "·")).round(2)
    columns = {"measure": "Measure", "value": "Value", "sme": "Standard error"}
    columns |= {"unit": "Unit", "tmin": "From (s)", "tmax": "To (s)"}
    note = f"At {fit._source()}."
    if lacking := table.note.max():
        note += f" Some are missing, as {lacking}."
    add_table(report, shown[list(columns)].rename(columns=columns), "Measures", note)


def _add_maps(report: Any, average: Any) -> None:
    eeg = [average.ch_names[index] for index in channels_of_type(average.info, ["eeg"])]
    if (layout := scalp_layout(average.info, eeg)) is None:
        return
    table = measure_mrcp(average, layout.ch_names).dropna(subset="value")
    maps = {
        f"{rows.tmin.iloc[0]:.2f} to {rows.tmax.iloc[0]:.2f} s": rows.value.to_numpy()
        for name, rows in table.groupby("measure", sort=False)
        if name.endswith("_mean")
    }
    if maps:
        add_figure(report, plot_maps(layout, maps, "µV"), "Topographies")


def _add_settings(report: Any, fit: MRCPFit) -> None:
    import pandas as pd

    def text(name: str, value: Any) -> str:
        if value is None:
            return "none"
        parts = value if isinstance(value, tuple) else [value]
        words = [
            "PN" if x is None else f"{x:g}" if isinstance(x, float) else str(x)
            for x in parts
        ]
        unit = "" if words[-1] == "PN" else _SETTING_UNITS.get(name, "")
        return f"{' to '.join(words)} {unit}".strip()

    rows = [(k, text(k, v)) for k, v in {"method": fit.method, **fit.settings}.items()]
    add_table(report, pd.DataFrame(rows, columns=["Setting", "Value"]), "Settings")
