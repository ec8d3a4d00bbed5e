"""A study's tests of onsets come from the group model, and drop nobody unsaid."""

import numpy as np
import pytest

from mne_mrcp.labeling import fit_mrcp_group
from mne_mrcp.simulation import SimulatedMRCP, simulate_raw

BAYES = {"labels": {"method": "bayes"}, "onsets": {"events": "movement"}}
SMALL = {"n_movements": 14, "sfreq": 100, "noise_rms": 2.5e-6, "blinks_per_min": 0}


def recording(seed, **mrcp):
    return simulate_raw(SimulatedMRCP(**mrcp), random_state=seed, **SMALL)[0]


def row_of(table, feature):
    return table[table["feature"] == feature].iloc[0]


@pytest.mark.parametrize("factor", ["session", "condition"])
def test_changes_are_those_of_the_model(run, listed, factor):
    raws = [recording(i, bp1_onset=-1.4 - 0.6 * (i % 2)) for i in range(10)]
    columns = {
        "session": "1",
        factor: ["1", "2"] * 5,
        "participant": np.arange(10) // 2,
    }
    study = run(listed(*raws, **columns), **BAYES)
    fits = list(study.fits.values())
    group = fit_mrcp_group({"a": fits[::2], "b": fits[1::2]})
    labels = np.diff(np.reshape([fit.bp1_onset for fit in fits], (5, 2))).mean()
    for table in (study.changes, study.comparisons):
        for feature in ("bp1_onset", "bp1_slope"):
            expected = row_of(group.contrasts, feature).estimate
            assert row_of(table, feature).change == pytest.approx(expected)
    assert row_of(study.changes, "bp1_onset").change < labels - 0.02
    assert "hierarchical" in study.methods


def test_a_trial_with_a_dropout_and_a_patient_with_no_wave(run, listed):
    people, sessions = np.arange(16) // 2, ["pre", "post"] * 8
    is_treated = (people % 2 == 1) & (np.array(sessions) == "post")
    waves = [{"bp1_onset": -1.4 - 0.7 * treated} for treated in is_treated]
    waves[2] = {"early": 0, "late": 0}
    waves[4] = {"early": 0, "late": 14e-6}
    raws = [recording(i, **wave) for i, wave in enumerate(waves)]
    groups = np.where(people % 2, "active", "sham")
    columns = {
        "participant": people[:-1],
        "session": sessions[:-1],
        "group": groups[:-1],
    }
    statistics = {"control": "sham", "model": "mixed", "primary": "bp1_onset"}
    study = run(listed(*raws[:-1], **columns), statistics=statistics, **BAYES)
    effect = row_of(study.effects, "bp1_onset")
    assert effect.ci_low < -0.7 < effect.ci_high and effect.estimate < -0.4
    used = study.features.set_index(["participant", "session", "feature"]).used_value
    assert abs(used["1", "pre", "pn_amplitude"]) < 1.5
    assert np.isnan([used["1", "pre", "pn_time"], used["2", "pre", "bp1_onset"]]).all()
    assert row_of(study.means.query("group == 'active'"), "pn_amplitude").n == 4
    first, second = study.summary.splitlines()[:2]
    assert "Not recorded" in study.summary
    assert "no MRCP" in first and "1" in first and "BP1" in second and "2" in second


def test_a_published_labels_doubtful_bp1_is_left_out(run, listed):
    study = run(
        listed(recording(0, early=0, late=14e-6)), onsets={"events": "movement"}
    )
    row = row_of(study.features, "bp1_onset")
    assert (
        "no_bp1" in row["flags"] and np.isfinite(row.value) and np.isnan(row.used_value)
    )
