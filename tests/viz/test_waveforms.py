import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from scipy.stats import sem

from mne_mrcp import read_mrcp_fit
from mne_mrcp.commands import main
from mne_mrcp.labeling import assess_premovement
from mne_mrcp.preprocessing import apply_laplacian, prepare_trials
from mne_mrcp.simulation import simulate_epochs, simulate_raw
from mne_mrcp.viz import plot_waveforms
from mne_mrcp.viz._waveforms import plot_grand_averages


@pytest.fixture(scope="module")
def epochs():
    return simulate_epochs(n_trials=30, sfreq=50)[0]


def half_width(ax, index=0):
    """Give a band's half width at its first time."""
    corners = ax.collections[index].get_paths()[0].vertices
    return np.ptp(corners[corners[:, 0] == corners[:, 0].min(), 1]) / 2


def test_bands_are_over_trials_or_people(epochs):
    people, ax = [epochs[k::3].average() for k in range(3)], plt.subplots()[1]
    for data in (epochs, {"people": people, "one": people[0]}):
        assert plot_waveforms(data, negative_up=True, axes=ax) is ax.figure
    assert ax.yaxis_inverted()
    assert len(ax.collections) == 2
    assert half_width(ax) == pytest.approx(1e6 * sem(epochs.get_data()[:, 0, 0]))
    assert half_width(ax, 1) == pytest.approx(1e6 * sem([x.data[0, 0] for x in people]))
    plain = plot_waveforms(epochs, error_band=False).axes[0]
    assert not plain.collections
    assert not plain.yaxis_inverted()


def test_a_fit_keeps_its_band(epochs, tmp_path, samples):
    epochs.fit_mrcp(method="bsr").save(tmp_path / "fit.json")
    fit = read_mrcp_fit(tmp_path / "fit.json")
    ax = fit.plot(negative_up=True, error_band=True).axes[0]
    assert ax.yaxis_inverted()
    assert half_width(ax) == pytest.approx(1e6 * sem(epochs.get_data()[:, 0, 0]))
    with pytest.warns(RuntimeWarning, match="no error band"):
        read_mrcp_fit(samples / "fit_v1.json").plot(error_band=True)


def test_the_test_and_the_study(epochs):
    ax = assess_premovement(epochs).plot(negative_up=True, error_band=True).axes[0]
    assert ax.yaxis_inverted()
    assert 0.1 < half_width(ax) < 2
    waves = epochs.times, epochs.get_data()[:2, 0]
    groups, ax = {"": {"pre": waves}}, plt.subplots()[1]
    plot_grand_averages(groups, show=False, negative_up=True, error_band=False, axes=ax)
    assert (ax.yaxis_inverted(), len(ax.lines), len(ax.collections)) == (True, 2, 0)


def test_the_report_of_label(tmp_path):
    simulate_raw(n_movements=12)[0].save(tmp_path / "a_raw.fif")
    main(["label", str(tmp_path / "a_raw.fif"), "--emg", "TA", "--out", str(tmp_path)])
    page = (tmp_path / "report.html").read_text("utf-8")
    for part in ("Averaged EMG", "Odd and even", "Topographies", "<td>late_area</td>"):
        assert part in page
    assert "<td>-2.5 to -1 s</td>" in page


def test_the_title_names_a_derivation_that_all_curves_share():
    plain = prepare_trials(simulate_raw(n_movements=6, sfreq=250)[0], emg="TA")[0]
    derived = apply_laplacian(plain)
    titles = [
        plot_waveforms(data, "Cz").axes[0].get_title("left")
        for data in (plain, derived, {"plain": plain, "derived": derived})
    ]
    assert titles == ["Cz", "Cz, Laplacian of 8 neighbours", "Cz"]


def legend(data):
    return [x.get_text() for x in plot_waveforms(data).axes[0].get_legend().get_texts()]


def test_conditions_keep_their_names_and_order(epochs):
    both = epochs.copy()
    both.events[:, 2], both.event_id = [2] * 10 + [1] * 20, {"free": 2, "cued": 1}
    assert legend(both) == ["free (10 trials)", "cued (20 trials)"]
    assert legend([both, both]) == ["free (2 people)", "cued (2 people)"]
    named = {"z": {"a": both, "b": both}, "all": both}
    assert legend(named) == ["z (2 people)", "all (30 trials)"]


@pytest.mark.filterwarnings("ignore:The fit is flagged")
def test_a_grand_average_counts_people(epochs):
    grand = mne.grand_average([epochs[k::3].average() for k in range(3)])
    fit = grand.fit_mrcp()
    assert "3 people" in repr(fit) and "3 people" in fit.plot().axes[0].get_title(
        "left"
    )
    assert legend(grand) == ["Average (3 people)"]
