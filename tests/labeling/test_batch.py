import pandas as pd
import pytest

from mne_mrcp import fit_mrcp_batch
from mne_mrcp.labeling import compute_sensitivity
from mne_mrcp.simulation import simulate_epochs, simulate_evoked, simulate_raw


def test_rows_equal_single_fits_serial_or_parallel():
    insts = [simulate_evoked(snr=12, random_state=s)[0] for s in range(3)]
    insts.append(simulate_epochs()[0])
    table = fit_mrcp_batch(insts)
    assert table.pn_amplitude.tolist() == [
        i.fit_mrcp().pn_amplitude * 1e6 for i in insts
    ]
    assert set(table.amplitude_unit) == {"uV"}
    pd.testing.assert_frame_equal(fit_mrcp_batch(iter(insts), n_jobs=2), table)


def test_a_failure_is_a_row_but_a_wrong_option_is_an_error():
    good = simulate_evoked(snr=12)[0]
    insts = {"a": good.copy().crop(-0.2, 0.5), "b": good, "c": "a file name"}
    with pytest.warns(RuntimeWarning, match="2 failed"):
        table = fit_mrcp_batch(insts, method="bayes")
    assert "Cut epochs" in table.error["a"] and table.error["b"] == ""
    assert table.bp1_onset_ci_low.notna().tolist() == [False, True, False]
    with pytest.raises(ValueError, match="method"):
        fit_mrcp_batch([good], method="x")
    with pytest.raises(TypeError, match="metod"):
        fit_mrcp_batch([good], metod="bsr")
    assert fit_mrcp_batch([]).empty


def test_sensitivity_shows_what_a_high_pass_and_a_baseline_do():
    raw, _ = simulate_raw(n_movements=20, sfreq=100)
    table = compute_sensitivity(raw, "movement")
    assert len(table) == 9 and table.n_trials.nunique() == 1
    reference, steep, late = (table.iloc[row] for row in (0, 3, 8))
    assert steep.l_freq == 0.3 and "high_pass" in steep["flags"]
    assert abs(steep.pn_amplitude) < 0.75 * abs(reference.pn_amplitude)
    assert "baseline_overlap" in late["flags"]
    assert abs(late.bp1_onset - reference.bp1_onset) < 0.02
    assert late.pn_amplitude > reference.pn_amplitude + 1
