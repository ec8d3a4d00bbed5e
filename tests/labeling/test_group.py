"""The hierarchical model, against brute-force integration and planted truths."""

import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from mne_mrcp import fit_mrcp_batch
from mne_mrcp.labeling import compare_mrcp, fit_mrcp_group
from mne_mrcp.measures import compare_onsets
from mne_mrcp.simulation import SimulatedMRCP, simulate_epochs, simulate_evoked
from mne_mrcp.stats import compare_groups, compare_paired
from mne_mrcp.stats._hierarchical import Evidence, evidence_of, unshrink

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(flagged|in person|The flag|Left out|lack a)"
)
CHANGE = -0.4


def person(seed, shift=0.0, size=1.0, noise=7e-6):
    onset = np.random.default_rng(seed % 100).uniform(-1.75, -1.35) + shift
    mrcp = SimulatedMRCP(bp1_onset=onset, early=4e-6 * size, late=9e-6 * size)
    epochs = simulate_epochs(mrcp, sfreq=50, noise_rms=noise, random_state=seed)[0]
    return epochs.apply_baseline((None, -2.5))


@pytest.fixture(scope="module")
def data():
    return {
        "pre": [person(seed) for seed in range(40)],
        "post": [person(100 + seed, CHANGE) for seed in range(40)],
    }


@pytest.fixture(scope="module")
def group(data):
    return fit_mrcp_group(data)


def row_of(table, feature="bp1_onset"):
    return table.set_index("feature").loc[feature]


@pytest.mark.parametrize(("peak", "sd"), [(-1.7, 0.1), (-2.3, 0.3), (-0.9, 0.5)])
def test_the_likelihood_is_recovered_from_its_truncated_posterior(peak, sd):
    posterior = stats.truncnorm((-2.5 - peak) / sd, (-1 - peak) / sd, peak, sd)
    summary = posterior.mean(), posterior.interval(0.9), 0.9, (-2.5, -1)
    linear, precision = evidence_of(*summary)
    assert (linear / precision, precision**-0.5) == pytest.approx((peak, sd), abs=0.04)
    assert evidence_of(*summary, 0.5)[1] < precision and evidence_of(*summary, 1) == (
        0,
        0,
    )


def test_the_model_equals_brute_force_integration():
    rng = np.random.default_rng(0)
    errors = rng.uniform(0.1, 0.5, (9, 2))
    seen = rng.normal([0, -0.3], 0.1, (9, 2)) + rng.normal(0, 0.3, (9, 1))
    seen += errors * rng.standard_normal((9, 2))
    seen[0, 1] = np.nan
    fit = unshrink(Evidence(seen / errors**2, errors**-2 + 0 * seen))
    means, effects = np.linspace(-1.2, 1, 89), np.linspace(-4, 4, 61)

    def integrate(between, within):
        """Give the means' posterior, and its integral times the SDs' priors."""
        total = np.ones((means.size, means.size))
        for x, error in zip(seen, errors, strict=True):
            at = means[:, None] + between * effects
            a, b = (
                np.nan_to_num(
                    stats.norm.pdf(x[c], at, np.hypot(error[c], within)), nan=1
                )
                for c in (0, 1)
            )
            total *= (a * stats.norm.pdf(effects)) @ b.T
        prior = stats.gamma.pdf([between, within], 2, scale=[0.2, 0.1]).prod()
        return total / total.sum(), total.sum() * prior

    posterior, best = integrate(*fit.sds)
    changes = means - means[:, None]
    mean = np.sum(posterior * changes)
    assert np.diff(fit.means)[0] == pytest.approx(mean, abs=1e-3)
    variance = np.sum(posterior * (changes - mean) ** 2)
    assert [1, -1] @ fit.covariance @ [1, -1] == pytest.approx(variance, rel=0.01)
    for factors in ([1.1, 1], [0.9, 1], [1, 1.1], [1, 0.9]):
        assert integrate(*fit.sds * factors)[1] < best


@settings(max_examples=15)
@given(st.integers(0, 999), st.floats(0.02, 0.5), st.booleans())
def test_equally_sure_measurements_are_their_own_pseudo_values(seed, error, gaps):
    seen = np.random.default_rng(seed).normal(0, 0.3, (8, 3))
    if gaps:
        seen[:2, 2] = seen[3, 0] = np.nan
    fit = unshrink(Evidence(seen / error**2, error**-2 + 0 * seen))
    assert fit.values == pytest.approx(seen, abs=2e-3, nan_ok=True)


def test_a_change_that_the_labels_understate_is_recovered(group):
    pre, post = ([fit.bp1_onset for fit in own] for own in group.fits.values())
    row = row_of(group.contrasts)
    assert np.nanmean(post) - np.nanmean(pre) > 0.7 * CHANGE
    assert (
        row.estimate == pytest.approx(CHANGE, rel=0.3) and row.contrast == "post - pre"
    )
    assert row.ci_low < CHANGE < row.ci_high < 0 and row.p_value < 0.001
    slope = row_of(group.contrasts, "bp1_slope")
    assert slope.ci_low < 4 / 1.05 - 4 / 1.45 < slope.ci_high and slope.unit == "uV/s"
    for feature in ("bp2_onset", "pn_time"):
        row = row_of(group.contrasts, feature)
        assert row.ci_low < 0 < row.ci_high
    truth = SimulatedMRCP(bp1_onset=-1.55, early=4e-6)
    for row in group.to_data_frame().query("condition == 'pre'").itertuples():
        true = getattr(truth, row.feature) * (1 if row.unit == "s" else 1e6)
        assert row.ci_low < true < row.ci_high, row


def test_separate_groups_one_condition_and_missing_recordings(group):
    pre, post = group.fits.values()
    apart = row_of(fit_mrcp_group({"a": pre, "b": post[:25]}, paired=False).contrasts)
    assert apart.ci_low < CHANGE < apart.ci_high and apart.n > 55
    gaps = fit_mrcp_group({"a": pre, "b": (None,) * 10 + post[10:]})
    assert row_of(gaps.contrasts, "pn_time").n == 30
    alone = fit_mrcp_group(list(pre))
    assert alone.contrasts.empty and len(alone.plot(show=False).axes) == 1


def test_people_with_no_wave_stay_in_and_are_named(group):
    blank = [person(seed, size=0) for seed in (200, 202, 204, 205)]
    fits = {name: [*own[:16], *blank[:2]] for name, own in group.fits.items()}
    fits["post"][-2:] = blank[2:]
    with pytest.warns(
        RuntimeWarning, match="No MRCP is seen in person 16, 17 of 'pre'"
    ):
        found = fit_mrcp_group(fits)
    without = fit_mrcp_group({name: own[:16] for name, own in fits.items()})
    ours, theirs = (
        row_of(x.to_data_frame(), "pn_amplitude").iloc[0] for x in (found, without)
    )
    assert ours.n == 18 and ours.estimate == pytest.approx(
        theirs.estimate * 16 / 18, abs=0.3
    )
    ours, theirs = (row_of(x.contrasts, "pn_time") for x in (found, without))
    assert (
        ours.estimate == pytest.approx(theirs.estimate, abs=0.01)
        and ours.se < 1.3 * theirs.se
    )


def test_faulty_recordings_are_left_out_and_noise_has_no_times(data, group):
    pre = dict(zip("abcdefgh", group.fits["pre"], strict=False))
    flipped = data["pre"][0].copy().apply_function(np.negative)
    with pytest.warns(RuntimeWarning, match="inverted_polarity: person z of 'x'"):
        found = fit_mrcp_group(
            {"x": pre | {"z": flipped}, "y": dict(reversed(pre.items()))}
        )
    assert found.contrasts.estimate.abs().max() < 1e-6 and set(found.contrasts.n) == {8}
    noise = [person(seed, size=0) for seed in range(204, 212)]
    found = fit_mrcp_group({"x": [*pre.values()], "y": noise}).contrasts
    assert found.estimate[:3].isna().all() and row_of(found, "pn_amplitude").ci_low > 10


def test_the_other_routes_agree(data, group, tmp_path):
    expected = row_of(group.contrasts)
    found = compare_onsets(data).iloc[0]
    assert (found.method, found.difference) == ("bp1", pytest.approx(expected.estimate))
    tables = [fit_mrcp_batch(own, progress=False) for own in data.values()]
    long = [
        pd.concat(
            fit.to_data_frame().assign(participant=i) for i, fit in enumerate(own)
        )
        for own in group.fits.values()
    ]
    arms = pd.concat([long[0].assign(group="a"), long[1].assign(group="b")])
    arms["participant"] = arms["group"] + arms["participant"].astype(str)
    effect = compare_groups(arms, "bp1_onset", control="a").effects.estimate[0]
    assert effect == pytest.approx(expected.estimate, abs=0.05)
    for index, table in enumerate(tables):
        table.to_csv(tmp_path / f"{index}.csv")
    for pair in (
        tables,
        [table["bp1_onset"] for table in tables],
        [table.query("feature == 'bp1_onset'") for table in long],
        [table[["pn_time", "bp1_onset"]][::-1] for table in tables],
        [pd.read_csv(tmp_path / f"{index}.csv") for index in (0, 1)],
    ):
        change = row_of(compare_paired(*pair)).change
        assert change == pytest.approx(expected.estimate, abs=0.01)
    count = row_of(compare_paired(*tables)).n
    tables[0].loc[0, "bp1_onset"] += 0.05
    assert row_of(compare_paired(*tables)).n == count
    with pytest.warns(RuntimeWarning, match="without their intervals"):
        compare_paired(*({"bp1_onset": table.bp1_onset.to_numpy()} for table in tables))


def test_without_noise_no_route_is_narrow_and_wrong():
    people = {
        shift: [
            simulate_evoked(SimulatedMRCP(bp1_onset=onset + shift), snr=None, sfreq=50)[
                0
            ]
            for onset in (-1.5, -1.7, -1.9)
        ]
        for shift in (0, -0.3)
    }
    row = compare_onsets(people).iloc[0]
    assert row.ci_low < -0.3 < row.ci_high < -0.1


def test_one_persons_change_is_not_understated(data):
    rows = [row_of(compare_mrcp(*pair)) for pair in zip(*data.values(), strict=True)]
    changes = np.array([(row.ci_low, row.change, row.ci_high) for row in rows])
    low, change, high = changes[np.isfinite(changes[:, 1])].T
    assert (
        change.mean() < 0.75 * CHANGE
        and np.mean((low < CHANGE) & (high > CHANGE)) > 0.92
    )


def test_the_figure_has_both_conditions_in_order(group):
    waves, contrasts = group.plot(show=False).axes
    names = [text.get_text() for text in waves.get_legend().get_texts()]
    assert names == ["pre (40 people)", "post (40 people)"]
    point = contrasts.containers[0][0].get_xdata()[0]
    assert point == pytest.approx(row_of(group.contrasts).estimate)
    assert "post - pre (95 % intervals)" in repr(group)


def test_wrong_designs(data):
    pre, raw = data["pre"], mne.io.RawArray([[0.0]], mne.create_info(1, 1.0))
    for conditions, options, error, words in [
        ({"a": pre[:4], "b": pre[:5]}, {}, ValueError, "4 and 5 people.*paired=False"),
        (
            {"a": pre[:2], "b": pre[:2]},
            {},
            ValueError,
            "2 people, but the model needs 3",
        ),
        ({"a": pre[0], "b": pre[1]}, {}, TypeError, "compare_mrcp"),
        ({"a": [*pre[:2], raw]}, {}, TypeError, "Person 2 of 'a'"),
        (pre[:3], {"method": "bsr"}, ValueError, "Leave out method"),
        ({}, {}, ValueError, "empty"),
    ]:
        with pytest.raises(error, match=words):
            fit_mrcp_group(conditions, **options)
