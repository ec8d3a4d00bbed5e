import numpy as np
import pytest
from scipy import stats

from mne_mrcp.labeling import compare_mrcp
from mne_mrcp.labeling._fit import intervals
from mne_mrcp.labeling._options import FitOptions, resolve_windows
from mne_mrcp.labeling.methods._binned_average import anchored
from mne_mrcp.labeling.model._noise import fit_covariance, smooth_kernel
from mne_mrcp.labeling.model._posterior import Grid, _Fits, log_evidence
from mne_mrcp.labeling.quality._verdict import mrcp_p_value
from mne_mrcp.simulation import SimulatedMRCP, simulate_epochs

pytestmark = pytest.mark.filterwarnings("ignore:The fit.* is flagged")
TIMES = ("bp1_onset", "bp2_onset", "pn_time")


def test_the_evidence_equals_a_dense_gaussian_density():
    rng, t = np.random.default_rng(0), np.arange(30) / 10
    first, second = rng.standard_normal((2, 3, 30))
    noise = 1e-2 * (smooth_kernel(t, 0.3) + np.eye(30))
    y = 0.7 * first[0] + 0.9 * second[0] + 5
    first, second = first[0] + 0.05 * first, second[0] + 0.05 * second
    i, j = np.indices((3, 3)).reshape(2, -1)
    ours = log_evidence(Grid(first[None], second[None]), y, noise).ravel()
    d = np.diff(np.eye(30), axis=0)  # differences, which the offset leaves alone
    dense = [
        stats.multivariate_normal(
            cov=d @ (noise + np.outer(a, a) + np.outer(b, b)) @ d.T
        ).logpdf(d @ y)
        for a, b in zip(first[i], second[j], strict=True)
    ]
    assert ours - ours[0] == pytest.approx(dense - dense[0], abs=1e-6)


def doubtful_fit():
    """Give one model whose early size may be negative, and its dense posterior."""
    rng = np.random.default_rng(1)
    second = rng.standard_normal(20)
    first = 0.6 * second + 0.5 * rng.standard_normal(20)
    design, y = np.column_stack([first, second]), 0.9 * second - 0.1 * first
    d = np.diff(np.eye(20), axis=0)
    weight = d.T @ np.linalg.inv(0.3 * d @ d.T) @ d
    covariance = np.linalg.inv(design.T @ weight @ design + np.eye(2))
    mean = covariance @ design.T @ weight @ y
    grid = Grid(np.array([[first, -first]]), second[None, None])
    return _Fits(grid, y, [0.3 * np.eye(20)]), rng.multivariate_normal(
        mean, covariance, 100_000
    )


def test_sizes_are_drawn_from_the_positive_part_of_the_posterior():
    fits, dense = doubtful_fit()
    ours = fits.draw_sizes((np.zeros(20_000, int),) * 4, np.random.default_rng(0)).T
    kept = dense[(dense > 0).all(axis=1)]
    assert ours.min() > 0 and 0.2 < len(kept) / len(dense) < 0.7
    assert ours.mean(axis=0) == pytest.approx(kept.mean(axis=0), rel=0.02)
    assert np.cov(ours.T) == pytest.approx(np.cov(kept.T), rel=0.06)


def test_the_evidence_counts_only_positive_sizes():
    fits, dense = doubtful_fit()
    upright, flipped = fits.log_p.ravel()  # alike but for the early part's sign
    odds = np.mean(dense[:, 0] > 0) / np.mean(dense[:, 0] < 0)
    assert abs(np.log(odds)) > 0.1
    assert upright - flipped == pytest.approx(np.log(odds), abs=0.03)


@pytest.mark.parametrize("average", [False, True])
def test_every_interval_is_about_as_wide_as_its_errors(average):
    errors, widths, covered = [], [], []
    for seed in range(12):
        epochs, truth = simulate_epochs(sfreq=50, noise_rms=6e-6, random_state=seed)
        epochs.apply_baseline((None, -2.5))
        fit = (epochs.average() if average else epochs).fit_mrcp(method="bayes")
        true = np.array([getattr(truth, name) for name in fit.ci])
        low, high = np.array(list(fit.ci.values())).T
        errors.append([getattr(fit, name) for name in fit.ci] - true)
        widths.append(high - low)
        covered.append((low <= true) & (true <= high))
    ratio = np.mean(widths, axis=0) / (
        3.92 * np.sqrt(np.mean(np.square(errors), axis=0))
    )
    assert np.mean(covered, axis=0).min() >= 0.75
    assert ratio.max() < 3.3 and ratio[[3, 5]].max() < 1.8, ratio


def test_the_noise_model_finds_a_known_covariance_through_a_baseline():
    t = np.arange(60) / 20
    true = np.exp(-np.abs(t - t[:, None]) / 0.4)
    rows = np.random.default_rng(0).multivariate_normal(0 * t, true, 400)
    found = fit_covariance(t, rows - rows[:, :5].mean(axis=1, keepdims=True))
    assert (found[0, 0] - found[0, 1:]) == pytest.approx(1 - true[0, 1:], rel=0.2)


def test_bayes_beats_bsr_and_a_constant_and_covers_the_truth():
    rng, rows = np.random.default_rng(5), []
    for shape in ["ramp", "power", "gaussian", "exponential"] * 10:
        true = rng.uniform([-2.3, -0.8, -0.1], [-1.2, -0.3, 0.2])
        truth = SimulatedMRCP(**dict(zip(TIMES, true, strict=True)), shape=shape)
        epochs, _ = simulate_epochs(truth, sfreq=100, noise_rms=4e-6, random_state=rng)
        fit = epochs.fit_mrcp(method="bayes")
        guesses = np.array(
            [fit.bp1_onset, epochs.fit_mrcp(method="bsr").bp1_onset, -1.75]
        )
        low, high = np.array([fit.ci[name] for name in TIMES]).T
        rows.append([*(guesses - true[0]) ** 2, *((low <= true) & (true <= high))])
    bayes, bsr, constant, *coverage = np.mean(rows, axis=0)
    assert bayes < min(bsr, constant, 0.27**2) and min(coverage) >= 0.85


def test_bayes_is_deterministic_and_narrows_with_the_noise():
    noisy, quiet = (simulate_epochs(noise_rms=rms)[0] for rms in (8e-6, 1e-6))
    fit = noisy.fit_mrcp(method="bayes")
    assert fit.ci == noisy.fit_mrcp(method="bayes", random_state=7).ci
    width = np.ptp(fit.ci["bp1_onset"])
    assert np.ptp(quiet.fit_mrcp(method="bayes").ci["bp1_onset"]) < 0.7 * width
    assert (
        np.ptp(noisy.fit_mrcp(method="bayes", confidence=0.5).ci["bp1_onset"])
        < width / 2
    )


@pytest.mark.parametrize("average", [False, True])
def test_a_potential_with_no_early_part_gets_no_bp1(average):
    truth = SimulatedMRCP(early=0, late=12e-6, bp2_onset=-0.55)
    epochs, _ = simulate_epochs(truth, noise_rms=3e-6)
    inst = epochs.average() if average else epochs
    fit = inst.fit_mrcp()
    assert fit.flags == ("no_bp1",) and fit.snr > 5
    assert np.isnan([fit.bp1_onset, fit.bp1_amplitude, *fit.ci["bp1_slope"]]).all()
    assert fit.bp2_onset == pytest.approx(-0.55, abs=0.08)
    assert np.isfinite(inst.fit_mrcp(method="bsr").bp1_onset)


def test_an_early_part_that_the_noise_hides_gets_a_wide_interval():
    weak = SimulatedMRCP(early=2e-6)
    fits = [
        simulate_epochs(weak, noise_rms=12e-6, sfreq=50, random_state=seed)[
            0
        ].fit_mrcp()
        for seed in range(10)
    ]
    assert np.nanmedian([np.ptp(fit.ci["bp1_onset"]) for fit in fits]) > 1.1


@pytest.mark.parametrize("n_trials", [1, 2, 8])
def test_few_or_identical_trials(n_trials):
    epochs, truth = simulate_epochs(n_trials=n_trials, noise_rms=0)
    fit = epochs.fit_mrcp(method="bayes")
    assert fit.bp1_onset == pytest.approx(truth.bp1_onset, abs=0.15) and not fit.flags


def test_the_bootstrap_is_seeded_and_agrees_with_the_standard_error():
    sharp = SimulatedMRCP(late=60e-6, bp2_onset=-0.2)
    epochs, _ = simulate_epochs(sharp, sfreq=50, noise_rms=4e-6)
    fit = epochs.fit_mrcp(method="bsr", n_boot=300)
    at_peak = epochs.get_data()[:, 0, epochs.time_as_index(fit.pn_time, True)[0]]
    assert np.ptp(fit.ci["pn_amplitude"]) == pytest.approx(
        3.92 * stats.sem(at_peak), rel=0.2
    )
    a, b, c = (epochs.fit_mrcp(n_boot=20, random_state=s).ci for s in (1, 1, 2))
    assert a == b != c


@pytest.mark.parametrize(
    "options", [{"method": "mars"}, {"method": "bayes"}, {"solver": "pso"}]
)
def test_every_method_can_be_bootstrapped(options):
    epochs, truth = simulate_epochs(sfreq=50, noise_rms=3e-6)
    low, high = epochs.fit_mrcp(n_boot=20, **options).ci["bp2_onset"]
    assert truth.bp2_onset - 0.35 < low < high < truth.bp2_onset + 0.25


@pytest.mark.parametrize("with_trials", [True, False])
def test_the_verdict_holds_its_level(with_trials):
    passed = []
    for seed in range(200):
        nothing = SimulatedMRCP(early=0, late=0)
        epochs, _ = simulate_epochs(nothing, n_trials=30, sfreq=20, random_state=seed)
        trials, windows = (
            epochs.get_data()[:, 0],
            resolve_windows(FitOptions(), epochs.times),
        )
        given = trials if with_trials else None
        passed.append(
            mrcp_p_value(epochs.times, trials.mean(0), given, windows) <= 0.05
        )
    assert 0.01 <= np.mean(passed) <= 0.09


@pytest.mark.parametrize("options", [{"method": "bsr", "n_boot": 60}, {}])
def test_a_planted_change_is_found_and_no_other(options):
    before, _ = simulate_epochs(sfreq=100, random_state=1)
    after, _ = simulate_epochs(SimulatedMRCP(late=14e-6), sfreq=100, random_state=2)
    table = compare_mrcp(before, after, **options).set_index("feature")
    peak, onset = table.loc["pn_amplitude"], table.loc["bp1_onset"]
    assert peak.ci_low < -5 < peak.ci_high < 0 and peak.unit == "uV"
    assert peak.change == pytest.approx(peak.after - peak.before)
    assert onset.ci_low < 0 < onset.ci_high
    same = compare_mrcp(before, before, **options)
    assert (
        (same.change == 0).all()
        and (same.ci_low < 0).all()
        and (same.ci_high > 0).all()
    )


def test_intervals_are_central_quantiles():
    draws = np.linspace(0, 1000, 1001)[:, None] * np.ones(8)
    assert intervals(np.zeros(8), draws, 0.9)["pn_time"] == pytest.approx((50, 950))


def test_an_averages_error_is_anchored_at_its_baseline():
    t = np.arange(-30, 1) / 10
    walk = np.minimum.outer(t, t) + 3 + 1e3  # a random walk from any offset
    assert anchored(walk, 0 * t, t == -3).diagonal() == pytest.approx(t + 3, abs=1e-9)
    assert anchored(walk, 0 * t + 2, t == -3)[-1, -1] == pytest.approx(3 + 4)


def test_a_bootstrap_that_often_fails_is_unstable():
    epochs, _ = simulate_epochs(sfreq=50, n_trials=10)
    pn_time, options = (
        epochs.fit_mrcp(method="bsr").pn_time,
        {"solver": "exact", "n_boot": 40},
    )
    assert "unstable" not in epochs.fit_mrcp(**options).flags
    assert "unstable" in epochs.fit_mrcp(pn_window=(pn_time, pn_time), **options).flags
