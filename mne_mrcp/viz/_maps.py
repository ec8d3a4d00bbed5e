"""Maps of the early and the late part, for data in memory."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import mne

from mne_mrcp._utils import Array, canonical_name, channels_of_type, listing
from mne_mrcp.labeling._internal import typeset
from mne_mrcp.measures import measure_mrcp
from mne_mrcp.measures._internal import loaded
from mne_mrcp.preprocessing._internal import own_positions
from mne_mrcp.viz._topography import shared_layout
from mne_mrcp.viz._trial import plot_map_grid
from mne_mrcp.viz._waveforms import conditions_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def plot_topographies(
    data: Any,
    *,
    windows: Mapping[str, tuple[float, float]] | None = None,
    show: bool = True,
) -> "Figure":
    """Map the early and the late part in each condition, and their differences.

    The values are the means of :func:`~mne_mrcp.measures.measure_mrcp`, and each person
    counts once. A channel is drawn if it is good in over half of each condition's
    people, and is the mean of those.

    Parameters
    ----------
    data : mne.Epochs | mne.Evoked | list | dict
        As for :func:`plot_waveforms`: one person's trials or average, a list with one
        for each person, or a dict of those by condition. The first condition is
        subtracted from each later one. Channels need a montage, or standard names.
    windows : dict | None
        A row of maps for each, in s, as ``{"motor": (-0.1, 0.1)}``. None is ``early``
        (-2 to -0.65 s) and ``late`` (-0.65 to 0 s).
    show : bool
        Whether to show the figure, where there is a display.

    Returns
    -------
    fig : matplotlib.figure.Figure
        The figure. The conditions share one colour scale, and the differences another.

    Examples
    --------
    >>> from mne_mrcp.preprocessing import prepare_trials
    >>> from mne_mrcp.simulation import simulate_raw
    >>> epochs, _ = prepare_trials(simulate_raw()[0], emg="TA", verbose=False)
    >>> fig = plot_topographies({"Odd": epochs[::2], "Even": epochs[1::2]}, show=False)
    """
    import pandas as pd

    if not (windows is None or isinstance(windows, Mapping)):
        raise TypeError("windows must be a dict, such as {'motor': (-0.1, 0.1)}.")
    names = ["early", "late"] if windows is None else list(windows)
    rows: dict[tuple[str, str], list[dict[str, float]]] = {}
    places: dict[str, Array] = {}
    units = set()
    conditions = conditions_of(data)
    for condition, entry in conditions.items():
        for inst in entry if isinstance(entry, list) else [entry]:
            table = _scalp_measures(inst, windows)
            places |= {
                canonical_name(n): x for n, x in own_positions(inst.info).items()
            }
            for name in names:
                own = table[table["measure"] == f"{name}_mean"]
                if own["value"].isna().all():
                    raise ValueError(
                        f"The {name} window has no map, as {own['note'].iloc[0]}. "
                        "Cut longer epochs, or give your own windows."
                    )
                units |= set(own["unit"])
                values = zip(
                    map(canonical_name, own["channel"]), own["value"], strict=True
                )
                rows.setdefault((str(name), condition), []).append(dict(values))
    if len(units) > 1:
        raise ValueError(f"One unit is needed, but the data has {listing(units)}.")
    tables = {cell: pd.DataFrame(own) for cell, own in rows.items()}
    if (layout := shared_layout(tables.values(), places)) is None:
        raise ValueError(
            "A map needs four good electrodes or more whose places are known, off one "
            "line. Keep all channels, and give them a montage with set_montage."
        )
    maps = {
        cell: own[layout.ch_names].mean().to_numpy() for cell, own in tables.items()
    }
    first = next(iter(conditions))
    differences = {
        (name, f"{condition} − {first}"): values - maps[name, first]
        for (name, condition), values in maps.items()
        if condition != first
    }
    unit = typeset(units.pop())
    return plot_map_grid(layout, maps, differences, "", unit=unit, show=show)


def _scalp_measures(inst: Any, windows: Any) -> "pd.DataFrame":
    """Measure the good EEG or CSD channels."""
    inst = loaded(inst, "data", correct_eyes=False)
    if not (picks := channels_of_type(inst.info, ["eeg", "csd"])):
        raise ValueError("A map needs good EEG or CSD channels, but data has none.")
    # Picks would have it warn of the channels beside the eyes.
    table = measure_mrcp(inst, windows="mrcp" if windows is None else windows)
    return table[table["channel"].isin(mne.pick_info(inst.info, picks).ch_names)]
