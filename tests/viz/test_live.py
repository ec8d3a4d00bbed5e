"""The operator's window, and the patient's screen."""

import numpy as np
import pytest
from matplotlib.backend_bases import KeyEvent
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose

from mne_mrcp.detection._internal import Prompt, Snapshot
from mne_mrcp.viz._internal import PROMPTS, OperatorWindow, PatientScreen

GREEN = "#009e73"


@pytest.fixture
def snapshot():
    block = np.zeros((4, 500))
    block[1] = 0.02 + 25e-6 * np.sin(2 * np.pi * np.arange(500) / 50)
    block[3, 100:150] = 1e-3 * (-1) ** np.arange(50)
    return Snapshot(
        "degraded",
        "'C3' is dead",
        "2 sent",
        {"C3": "dead", "Cz": "good"},
        [(100 + at / 25, at % 5, 3.0, at > 900) for at in range(1000)],
        [(101.0, 4.0, "old"), (138.0, 4.0, "hand")],
        block,
        {"C3": "eeg", "Cz": "eeg", "STI": "stim", "TA": "emg"},
        100.0,
    )


def labels(window):
    ticks = window.fig.axes[0].get_yticklabels()
    return {label.get_text(): to_hex(label.get_color()) for label in ticks}


def test_the_operator_sees_signals_and_scores_and_has_keys(snapshot):
    requests = []
    window = OperatorWindow(requests.append, show=False)
    window.update([snapshot._asdict()])
    window.update([])
    signals, scores = window.fig.axes
    assert [*labels(window)] == ["C3: dead", "Cz", "TA"]
    eeg, emg = (line.get_xydata() for line in signals.lines[1:])
    assert np.ptp(eeg[-250:, 1]) == pytest.approx(0.5, abs=0.07)  # of a row of 100 µV
    assert_allclose(emg[emg[:, 1] > -2.1, 0][[0, -1]], [-4, -3.5], atol=0.03)
    assert_allclose(scores.lines[2].get_xydata(), [[-1.96, 4]])
    assert [text.get_text().strip() for text in scores.texts] == ["hand"]
    assert window.fig.texts[0].get_text() == "Degraded: 'C3' is dead"
    for key in ("up", " ", "x", "enter"):
        KeyEvent("key_press_event", window.fig.canvas, key)._process()
    assert requests == ["raise", "toggle", "start"]


def test_no_channel_is_green_without_news_of_it(snapshot, monkeypatch):
    window = OperatorWindow(print, show=False)
    for change in (
        {"state": "disconnected", "health": {}},
        {"state": "unreliable"},
        {},
    ):
        window.update([snapshot._replace(**change)._asdict()])
        assert (GREEN in labels(window).values()) == (not change)
    monkeypatch.setattr("mne_mrcp.viz._live._STALE", 0)
    window.update([])
    assert GREEN not in labels(window).values()
    assert window.fig.texts[0].get_text() == "Not responding"


def test_the_patient_sees_cues_and_brief_feedback(monkeypatch):
    assert set(PROMPTS) == set(Prompt)
    shown = []
    screen = PatientScreen(shown.append, show=False)

    def text_after(*prompts):
        screen.update(prompts)
        return screen.fig.texts[0].get_text()

    assert text_after("cue/no-go", "wait", "cue/go") == "Move"
    assert text_after("feedback") == text_after("wait") == text_after() == "✓"
    monkeypatch.setattr("mne_mrcp.viz._live._FEEDBACK", 0)
    assert (text_after("feedback"), text_after()) == ("✓", "+")
    assert shown == ["cue/go", "wait"]
