import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mne_mrcp.datasets import load_dorsiflexion
from mne_mrcp.preprocessing import apply_laplacian, denoise_epochs, prepare_trials
from mne_mrcp.preprocessing.channels._laplacian import laplacian_weights
from mne_mrcp.preprocessing.spatial._filter import Prewhitener, cross_fitted
from mne_mrcp.simulation import SimulatedMRCP, simulate_epochs

NAMES = mne.channels.make_standard_montage("biosemi32").ch_names
RING = np.array([laplacian_weights(NAMES).get(name, 0) for name in NAMES])
TIMES = np.arange(-150, 101) / 50
WAVE = SimulatedMRCP().waveform(TIMES)


def planted(seed=0, n_trials=40, size=1.0):
    """Give Epochs, the MRCP's map, and the covariance of the noise."""
    rng = np.random.default_rng(seed)
    mixing = np.hstack([rng.normal(size=(32, 6)), 0.3 * np.eye(32)])
    pattern = rng.normal(0, 0.3, 32) + 1.5 * RING
    pattern /= pattern @ RING
    noise, _ = simulate_epochs(
        SimulatedMRCP(early=0, late=0),
        n_trials=38 * n_trials,
        noise_rms=3e-6,
        sfreq=50,
        tmax=2,
        random_state=rng,
    )
    data = mixing @ noise.get_data().reshape(n_trials, 38, -1)
    data += size * np.outer(pattern, WAVE)
    info = mne.create_info(NAMES, 50, "eeg")
    epochs = mne.EpochsArray(data, info, tmin=-3, baseline=(None, -2.5))
    return epochs, pattern, mixing @ mixing.T


def test_it_nears_the_best_weights_and_keeps_the_scale():
    epochs, pattern, covariance = planted()
    before = epochs.get_data()
    out, found = denoise_epochs(epochs, return_details=True)
    best = 1 / (pattern @ np.linalg.solve(covariance, pattern))  # Capon's variance
    bound = np.sqrt(best / (RING @ covariance @ RING))
    assert bound < 0.2 and found.noise_ratio == pytest.approx(bound, rel=0.25)
    average = out.average().data[0]
    assert np.std(average - WAVE) < 0.5 * np.std(RING @ before.mean(0) - WAVE)
    assert average.min() == pytest.approx(WAVE.min(), rel=0.1)
    assert np.corrcoef(found.pattern, pattern)[0, 1] > 0.95 and found.n_patterns == 1
    assert out.ch_names == ["Cz"] and out.baseline == epochs.baseline
    assert out.fit_mrcp().derivation == "learned weights of 32 channels"
    assert (epochs.get_data() == before).all()


def test_no_trial_has_a_part_in_its_own_weights():
    view = Prewhitener(TIMES)
    slow = view(planted(n_trials=12)[0].get_data())
    other = slow.copy()
    other[3] *= -5
    # The projections on the patterns, which no rotation among them changes.
    one, two = (
        filters.swapaxes(-1, -2) @ filters
        for filters, _ in (cross_fitted(x, view.curves(), 2) for x in (slow, other))
    )
    assert_allclose(one[:, 3], two[:, 3], atol=1e-6 * one.max())
    assert np.abs(one[:, 4] - two[:, 4]).max() > 0.01 * one.max()


def test_a_fit_uses_every_channel_on_the_scale_of_the_picked_one():
    epochs, pattern, _ = planted()
    epochs.get_data(copy=False)[0, NAMES.index("O1"), 7] = np.nan
    fit, gain = epochs.fit_mrcp("Cz"), pattern[NAMES.index("Cz")]
    plain = epochs.fit_mrcp("Cz", method="bsr")
    assert fit.derivation == "learned weights of 31 channels, on its scale"
    assert fit.pn_amplitude == pytest.approx(gain * WAVE.min(), rel=0.1)
    assert np.std(fit.data - gain * WAVE) < 0.5 * np.std(plain.data - gain * WAVE)
    assert (plain.data == epochs.get_data("Cz").mean(axis=0)).all()


def test_an_average_keeps_the_doubt_of_the_scale():
    evoked = denoise_epochs(planted()[0]).average()
    bare = evoked.copy()
    bare.info["proc_history"].clear()
    kept, lost = (np.ptp(x.fit_mrcp().ci["pn_amplitude"]) for x in (evoked, bare))
    assert kept > 1.5 * lost


def test_noise_alone_gives_the_laplacian():
    same = 0
    for seed in range(20):
        epochs = planted(seed, n_trials=20, size=0)[0]
        same += np.allclose(denoise_epochs(epochs), apply_laplacian(epochs), atol=1e-12)
    assert same >= 19


def test_the_trials_scatter_as_the_peak_is_uncertain():
    scores = []
    for seed in range(30):
        peaks = denoise_epochs(planted(seed, 25)[0]).get_data()[:, 0, WAVE.argmin()]
        scores.append((peaks.mean() - WAVE.min()) / (peaks.std(ddof=1) / 5))
    assert abs(np.mean(scores)) < 0.7 and 0.6 < np.std(scores) < 1.5


def test_an_artefact_outside_the_ring_does_not_pass():
    epochs = planted()[0]
    clean, found = denoise_epochs(epochs, return_details=True)
    worst = np.argmax(np.abs(found.weights) * (RING == 0))
    epochs.get_data(copy=False)[5, worst, 100:] += 2e-3
    assert_allclose(
        denoise_epochs(epochs).average().data, clean.average().data, atol=1e-6
    )


@settings(max_examples=5)
@given(st.permutations(NAMES), st.floats(-3, 3))
def test_order_and_unit_do_not_matter(order, power):
    epochs = planted(n_trials=15)[0]
    other = (
        epochs.copy().reorder_channels(order).apply_function(lambda x: x * 10**power)
    )
    assert_allclose(
        denoise_epochs(other).get_data() / 10**power, denoise_epochs(epochs), atol=1e-11
    )


@pytest.mark.parametrize(
    "change",
    [
        lambda epochs: epochs.set_eeg_reference(),
        lambda epochs: epochs.set_eeg_reference(["Cz"]),
        lambda epochs: epochs.set_eeg_reference(projection=True).apply_proj(),
        lambda epochs: epochs.crop(-1.5, 0.5),
        lambda epochs: epochs[:10],
    ],
)
def test_references_short_epochs_and_few_trials(change):
    epochs = change(planted()[0])
    out, plain = denoise_epochs(epochs), apply_laplacian(epochs)
    peaks = out.get_data(tmin=0.06)[:, 0, 0]
    assert abs(peaks.mean() - WAVE.min()) < 2.5 * peaks.std() / np.sqrt(len(peaks))
    assert np.diff(out.get_data()).std() < 0.6 * np.diff(plain.get_data()).std()


def test_caps_without_a_ring_and_too_few_trials():
    epochs, pattern, _ = planted()
    with pytest.warns(RuntimeWarning, match="too few"):
        assert_allclose(
            denoise_epochs(epochs[:4]), apply_laplacian(epochs[:4]), atol=1e-15
        )
    assert_allclose(denoise_epochs(epochs.copy().pick("Cz")), epochs.get_data("Cz"))
    assert np.isfinite(denoise_epochs(epochs.copy().pick(["Cz", "O1"]))).all()
    epochs.rename_channels({name: f"E{i}" for i, name in enumerate(NAMES, 1)})
    out, found = denoise_epochs(epochs, "E32", return_details=True)
    expected = WAVE.min() * (pattern[-1] - pattern[:-1].mean())
    assert out.average().data.min() == pytest.approx(expected, rel=0.1)
    assert "mean of all others" in out.fit_mrcp().derivation
    assert len(found.plot(show=False).axes[0].patches) == 32
    with pytest.raises(TypeError, match="must be Epochs"):
        denoise_epochs(out.average())


def test_the_real_movements_keep_their_labels(data_dir):
    epochs, _ = prepare_trials(load_dorsiflexion(path=data_dir), "movement")
    out, found = denoise_epochs(epochs, return_details=True)
    fit, plain = (
        out.fit_mrcp(method="bayes"),
        apply_laplacian(epochs).fit_mrcp(method="bayes"),
    )
    assert fit.pn_amplitude == pytest.approx(plain.pn_amplitude, rel=0.05)
    assert found.noise_ratio < 1 and found.ch_names[found.pattern.argmax()] == "Cz"
    assert (
        out.metadata.equals(epochs.metadata) and len(found.plot(show=False).axes) == 4
    )
