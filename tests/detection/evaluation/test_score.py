import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linear_sum_assignment

from mne_mrcp.detection import compare_scores, score_detections

tenths = st.lists(st.integers(0, 100), max_size=15, unique=True)


def test_a_worked_example():
    score = score_detections(
        [9.8, 10.3, 20.5, 29.4, 100], [10, 20, 30, 40], spans=[(0, 120)]
    )
    assert (score.n_hits, score.n_early, score.n_false) == (2, 1, 3)
    assert (score.tpr, score.fp_per_min) == (0.5, 1.5)
    assert_array_equal(score.hits, [True, True, False, False])
    assert_allclose(score.latencies, [-0.2, 0.5])
    assert_allclose(score.false_times, [10.3, 29.4, 100])
    assert score.chance_tpr == pytest.approx(4.5 / 120)
    assert_allclose(score.tpr_ci, [0.0676, 0.9324], atol=1e-4)  # tabulated
    assert_allclose(score.fp_per_min_ci, [0.6187 / 2, 8.7673 / 2], atol=1e-4)
    assert "2 of 4 hits" in repr(score)
    assert score.to_data_frame().loc[0, "median_latency"] == pytest.approx(0.15)


@given(times=tenths, onsets=tenths, start=st.integers(-8, 3), width=st.integers(1, 12))
def test_no_pairing_has_more_hits(times, onsets, start, width):
    lags = np.subtract.outer(np.array(times, int), np.array(onsets, int))
    allowed = (lags >= start) & (lags <= start + width)
    best = allowed[linear_sum_assignment(allowed, maximize=True)].sum()
    score = score_detections(
        np.divide(times, 10),
        np.divide(onsets, 10),
        spans=[(0, 10)],
        window=(start / 10, (start + width) / 10),
    )
    assert (score.n_hits, score.n_false) == (best, len(times) - best)


def test_chance_is_the_hit_rate_of_random_onsets():
    rng = np.random.default_rng(0)
    times, spans = rng.uniform(0, 600, 100), [(0, 600)]
    rates = [
        score_detections(times, rng.uniform(0, 600, 5), spans=spans).tpr
        for _ in range(1000)
    ]
    chance = score_detections(times, [1.0], spans=spans).chance_tpr
    assert chance == pytest.approx(np.mean(rates), abs=0.015)


def test_time_between_spans_is_not_scored():
    score = score_detections([5, 45, 70], [5, 50, 80], spans=[(60, 90), (0, 30)])
    assert (score.n_movements, score.n_false, score.duration) == (2, 1, 60)
    assert score_detections([29.9], [30.1], spans=[(0, 30), (30, 60)]).n_hits == 0


def test_active_and_passive_rates():
    score = score_detections(
        [10, 20, 30, 100, 150], [100], spans=[(0, 300)], passive=[(0, 90), (210, 300)]
    )
    assert (score.passive_fp_per_min, score.active_fp_per_min) == (1.0, 0.5)
    assert score.fp_per_min == 0.8


def test_rates_of_nothing_are_nan():
    rest = score_detections([], [], spans=[(0, 60)])
    assert rest.fp_per_min == 0
    assert np.isnan([rest.tpr, rest.median_latency, rest.passive_fp_per_min]).all()
    assert "no movements" in repr(rest)


@pytest.mark.parametrize(
    "onsets", [[1.7e9, 1.7e9 + 9], [500, 9000, 590_000], [700, 800, 900]]
)
def test_onsets_on_another_clock_are_an_error(onsets):
    with pytest.raises(ValueError, match="onset_times.*not in ms"):
        score_detections([10.0], onsets, spans=[(0, 600)])


def test_a_few_onsets_beyond_the_spans_warn():
    with pytest.warns(RuntimeWarning, match="1 of 2 onset_times"):
        assert score_detections([10], [10, 700], spans=[(0, 600)]).tpr == 1


def test_colliding_onsets_are_reported_and_both_scored():
    with pytest.warns(RuntimeWarning, match="collide.*10.000 s"):
        assert score_detections([10], [10, 10], spans=[(0, 60)]).tpr == 0.5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"spans": []}, "cover some time"),
        ({"spans": [(0, 40), (30, 60)]}, "overlap"),
        ({"spans": [(60, 0)]}, "pairs"),
        ({"window": (-500, 500)}, "in seconds"),
        ({"times": [np.nan]}, "finite"),
        ({"onset_times": [[10, 0, 1]]}, "events array"),
        ({"passive": [(1000, 9000)]}, "outside the scored time"),
    ],
)
def test_bad_arguments(change, message):
    good = {"times": [1], "onset_times": [1], "spans": [(0, 60)]}
    with pytest.raises(ValueError, match=message):
        score_detections(**good | change)


def test_mann_whitney_on_lins_table():
    """Lin et al. (2016), Table I: active false positives a minute, p = 0.03."""
    lpp = [29, 20, 27, 16, 23, 28, 26, 21, 24, 27, 28, 30, 35, 42, 32, 31]
    lsda = [17, 22, 7, 12, 9, 30, 25, 28, 21, 22, 18, 20, 28, 33, 29, 27]
    groups = [
        [score_detections(np.arange(n) + 10, [1], spans=[(0, 600)]) for n in counts]
        for counts in (lpp, lsda)
    ]
    table = compare_scores(*groups)
    row = table.loc["active_fp_per_min"]
    differences = np.subtract.outer(lpp, lsda)
    assert row["U"] == (differences > 0).sum() + (differences == 0).sum() / 2
    assert 0.02 < row["p"] < 0.08
    assert table.loc["tpr", "p"] == 1
    assert "passive_fp_per_min" not in table.index
    with pytest.raises(ValueError, match="at least 2"):
        compare_scores(groups[0], groups[1][:1])


def test_times_alone_have_a_timeline_but_no_curve():
    score = score_detections([10, 30], [10, 20], spans=[(0, 40), (50, 60)])
    labels = score.plot(show=False).axes[0].get_legend_handles_labels()[1]
    assert labels == ["hit (1)", "miss (1)", "false positive (1)", "not scored"]
    with pytest.raises(ValueError, match="Detections.score"):
        score.curve()
