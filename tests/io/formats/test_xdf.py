import numpy as np
import pytest
import writers
from numpy.testing import assert_allclose
from writers import xdf_stream

from mne_mrcp.io import read_recording
from mne_mrcp.io._internal import good_spans

NAMES = ["C3", "Cz", "C4"]
UV = np.random.default_rng(0).normal(0, 10, (3, 5000))
TIMES = np.arange(5000) / 250


@pytest.mark.parametrize("lost", [0, 50, 1000])
def test_xdf_streams_are_put_on_the_clock_of_the_eeg(lost, tmp_path):
    rng, fast = np.random.default_rng(1), np.arange(36_000) / 2000 + 1.8
    burst = np.sin(2 * np.pi * 310 * fast) * 100 * (fast > 15)
    kept = np.delete(np.arange(5000), np.s_[2000 : 2000 + lost])

    def stamps(times):  # the amplifier's clock is 200 ppm slow
        return 5000 + times * 1.0002 + rng.normal(0, 3e-4, len(times))

    path = writers.write_xdf(
        tmp_path / "x.xdf",
        [
            xdf_stream(
                "keys",
                "Markers",
                0,
                stamps(np.array([-1, 3, 15])),
                ["a", "go", "go"],
                offset=77,
            ),
            xdf_stream(
                "arm",
                "EMG",
                2000,
                stamps(fast),
                [burst / 1e3],
                ["TA"],
                unit="mV",
                offset=-5,
            ),
            xdf_stream("amp", "EEG", 250, stamps(TIMES[kept]), UV[:, kept], NAMES),
            xdf_stream("grip", "Force", 50, stamps(TIMES[::5]), [TIMES[::5]], unit=""),
        ],
    )
    if lost:
        with pytest.warns(RuntimeWarning, match="'amp' lost samples at 1 place"):
            raw = read_recording(path)
        assert good_spans(raw) == [(0, 2000), (2000 + lost, 5000)]
    else:
        raw = read_recording(path)
    assert raw.ch_names == [*NAMES, "TA", "grip"] and raw.info["sfreq"] == 250
    assert raw.get_channel_types() == ["eeg"] * 3 + ["emg", "misc"]
    assert_allclose(raw.get_data("eeg")[:, kept] * 1e6, UV[:, kept], atol=1e-4)
    assert_allclose(raw.get_data("grip")[0, :-5], TIMES[:-5], atol=0.002)
    notes = raw.annotations
    assert_allclose(notes.onset[notes.description == "go"], [3, 15], atol=0.002)
    emg = raw.get_data("TA")[0] * 1e6
    assert np.isnan(emg[:199]).all() and not emg[201:3750].any()
    assert emg[3751:3800].std() == pytest.approx(100 / 2**0.5, rel=0.15)


def test_xdf_units_and_damage(tmp_path):
    def save(values, unit):
        stream = xdf_stream("amp", "EEG", 250, TIMES, values, NAMES, unit=unit)
        return writers.write_xdf(tmp_path / "x.xdf", [stream])

    for scale in (1, 1e-6):
        assert_allclose(
            read_recording(save(UV * scale, "")).get_data() * 1e6, UV, atol=1e-4
        )
    with pytest.warns(RuntimeWarning, match="states microvolts, but holds volts"):
        raw = read_recording(path := save(UV * 1e-6, "microvolts"))
    assert_allclose(raw.get_data() * 1e6, UV, atol=1e-4)
    path.write_bytes(path.read_bytes()[:50_000])
    with pytest.raises(ValueError, match="cut short"):
        read_recording(path)


@pytest.mark.parametrize("rate", [0, 1, 250])
@pytest.mark.parametrize("kind", ["Markers", "Buttons"])
def test_scales_lags_and_markers_with_a_nominal_rate(rate, kind, tmp_path):
    counts = np.random.default_rng(0).integers(-300, 300, (2, 7500))
    stamps, times = 50 + np.arange(7500) / 250, np.array([3.1, 9.5, 12.02, 26.8])
    streams = [
        xdf_stream(
            "a", "EEG", 250, stamps + 0.2, counts, ["Cz", "C3"], factor=0.1, lag=0.2
        ),
        xdf_stream("b", kind, rate, 50.03 + times, [[1, 2, 2, 1]], lag=0.03),
    ]
    raw = read_recording(writers.write_xdf(tmp_path / "x.xdf", streams))
    assert_allclose(raw.get_data() * 1e6, counts / 10, atol=1e-4)
    assert_allclose(raw.annotations.onset, times, atol=1e-4)
    assert raw.annotations.description.tolist() == ["1", "2", "2", "1"]
