import edfio
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from writers import write_brainvision, write_edf

from mne_mrcp.io import read_recording
from mne_mrcp.io._internal import channel_band

UV = np.random.default_rng(0).normal(0, 10, (3, 5000))


def by_mne(path, **options):
    return mne.io.read_raw(path, verbose="error", **options)


@pytest.fixture(params=["edf", "vhdr"])
def filtered(request, tmp_path):
    path = tmp_path / f"x.{request.param}"
    if request.param == "edf":
        texts = ["HP:0.0159Hz LP:100Hz", "HP: 10 Hz; LP: 1 kHz", "HP:DC LP:15Hz"]
        rows = zip(["Cz", "TA", "EOG"], UV, texts, strict=True)
        return write_edf(path, {name: (x, 250, text, "uV") for name, x, text in rows})
    tail = (
        "[Comment]\n\nChannels\n--------\n#     Name      Phys. Chn.    Resolution / "
        "Unit   Low Cutoff [s]   High Cutoff [Hz]   Notch [Hz]\n"
        "1     Cz      1     0.1 µV     10       100     Off\n"
        "2     TA      2     0.5 µV     0.0159   1000    50\n"
        "3     EOG     3     0.1 µV     DC       15      Off\n"
    )
    return write_brainvision(path, UV, ["Cz", "TA", "EOG"], 250, tail=tail)


def test_each_channel_has_its_own_band(filtered):
    expected = [(0.0159, 100), (10, 125), (0, 15)]
    renamed = by_mne(filtered, preload=True).rename_channels({"TA": "Leg"})
    for raw in (read_recording(filtered).load_data(), by_mne(filtered), renamed):
        assert_allclose(
            [channel_band(raw, n) for n in raw.ch_names], expected, rtol=0.01
        )
    assert_allclose(channel_band(renamed.pick("Leg"), "Leg"), (10, 125), rtol=0.01)
    raw = read_recording(filtered).load_data()
    assert raw.info["highpass"] == pytest.approx(0.0159, rel=0.01)
    raw.filter(1, 30)
    assert channel_band(raw, "Cz") == (1, 30) and channel_band(raw, "EOG") == (1, 15)


def test_an_old_recorder_with_software_filters(tmp_path):
    tail = (
        "[Comment]\n\nChannels\n--------\n#     Name      Phys. Chn.    Resolution [µV]"
        "   Low Cutoff [s]   High Cutoff [Hz]   Notch [Hz]\n"
        "1     C3      1     0.1     10     100     Off\n"
        "2     C4      2     0.1     10     100     Off\n\n"
        "S o f t w a r e  F i l t e r s\n==============================\n"
        "#     Low Cutoff [s]   High Cutoff [Hz]   Notch [Hz]\n"
        "1     0.3183     Off    Off\n2     Off     30     50\n"
    )
    path = write_brainvision(tmp_path / "x.vhdr", UV[:2], ["C3", "C4"], 250, tail=tail)
    raw = read_recording(path)
    bands = [channel_band(raw, name) for name in raw.ch_names]
    assert_allclose(bands, [(0.5, 100), (0.0159, 30)], rtol=0.01)


@pytest.mark.parametrize("l_freq", [None, 0.05, 0.1, 0.3, 1.0])
def test_a_later_high_pass_that_the_emg_hides_from_mne(l_freq, tmp_path):
    data = np.random.default_rng(0).normal(0, 10, (2, 20_000))
    signals = [
        edfio.EdfSignal(x, 100, label=name, physical_dimension="uV", prefiltering=text)
        for x, name, text in zip(
            data, ["Cz", "TA"], ["HP:0.01Hz", "HP:10Hz"], strict=True
        )
    ]
    edfio.Edf(signals).write(tmp_path / "x.edf")
    raw = mne.io.read_raw(tmp_path / "x.edf", preload=True, verbose="error")
    found = channel_band(raw.filter(l_freq, 30, verbose="error"), "Cz")[0]
    assert found == pytest.approx(l_freq if (l_freq or 0) > 0.1 else 0.01, rel=0.35)
