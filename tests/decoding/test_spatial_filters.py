import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_mrcp.decoding import MRCPDetector, SlowPotentialFilter


def test_recovers_the_source_in_its_unit(make_trials, true_patterns):
    epochs, y = make_trials(200)
    step = SlowPotentialFilter().fit(epochs, y)
    assert_allclose(step.patterns_, true_patterns[:1], atol=0.07)
    source = step.transform(epochs)[:, 0]
    difference = source[y == 1].mean(axis=0) - source[y == 0].mean(axis=0)
    assert_allclose(difference, -25e-6 * np.linspace(0, 1, 100) ** 2, atol=1.5e-6)
    assert source[y == 0].std() < 0.6 * epochs.get_data(["Cz"])[y == 0].std()


def test_three_classes_give_both_sources(make_trials, true_patterns):
    step = SlowPotentialFilter().fit(*make_trials(100, n_classes=3))
    assert_allclose(step.filters_ @ step.patterns_.T, np.eye(2), atol=1e-9)
    rebuilt = true_patterns @ step.filters_.T @ step.patterns_
    assert_allclose(rebuilt, true_patterns, atol=0.1)


def test_a_second_clear_source_is_kept(make_trials):
    epochs, y = make_trials(100)
    bump = 15e-6 * np.outer(y, np.hanning(100))
    epochs.apply_function(lambda x: x + bump[:, None], ["Fz"], channel_wise=False)
    assert len(SlowPotentialFilter().fit(epochs, y).filters_) == 2
    assert SlowPotentialFilter(99).fit_transform(epochs, y).shape == (200, 10, 100)


@pytest.mark.parametrize("montage", [False, True])
@pytest.mark.parametrize("kind", [SlowPotentialFilter, MRCPDetector])
def test_plot_follows_the_event_names(make_trials, kind, montage):
    epochs, _ = make_trials()
    epochs.event_id = {"right": 1, "$left^$": 2}
    if montage:
        epochs.rename_channels({"Fz": "my own"})
        for k, channel in enumerate(epochs.info["chs"]):
            channel["loc"][:3] = 0.05 * np.cos(k), 0.005 * k * np.sin(k), 0.07
    fig = kind().fit(epochs, epochs.events[:, 2]).plot_patterns()
    fig.canvas.draw()
    head, trace = fig.axes[:2]
    assert head.get_title() == "Pattern 0 (+1 at Cz)"
    labels = [text.get_text() for text in trace.get_legend().get_texts()]
    assert labels == [r"\$left^\$", "right"]
    assert trace.lines[0].get_ydata()[-1] == pytest.approx(-25, abs=4)
    assert_allclose(trace.lines[0].get_xdata(), epochs.times, atol=1e-9)


def test_plots_that_cannot_be_made(make_trials):
    epochs, y = make_trials(10)
    with pytest.raises(ValueError, match="spatial_filter='learned'"):
        MRCPDetector("lsda").fit(epochs, y).plot_patterns()
    with pytest.raises(ValueError, match="three or more"):
        MRCPDetector().fit(epochs.copy().pick(["Cz"]), y).plot_patterns()
    epochs.rename_channels({"Fz": "E1"})
    with pytest.raises(ValueError, match="'E1'.*set_montage"):
        SlowPotentialFilter().fit(epochs, y).plot_patterns()
