"""A stand-in for mne_lsl.lsl, whose clock runs as fast as a session can follow."""

import signal
import sys
import threading
import time
from functools import partial
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np

from mne_mrcp.simulation import SimulatedMRCP

ORIGIN, TICK = 500.0, 0.1


class Stream:
    """A stream, its description and its inlet in one. ``data`` is in microvolts."""

    def __init__(self, lsl, name, stype, raw=None):
        self.lsl, self.name, self.stype, self.lag = lsl, name, stype, None
        self.dtype, self.sfreq, self.n_channels, self.names = "string", 0.0, 1, None
        self.units = self.types = self.scaling_factors = None
        self.origin, self.is_lost, self.markers = ORIGIN, False, []
        if raw is not None:
            self.dtype, self.sfreq = np.float32, raw.info["sfreq"]
            self.names, self.types = raw.ch_names, raw.get_channel_types()
            self.n_channels = len(self.names)
            self.units = ["microvolts"] * self.n_channels
            self.data, self.left = raw.get_data().T * 1e6, np.arange(raw.n_times)
        lsl.streams.append(self)

    @property
    def as_xml(self):
        root = ElementTree.Element("info")
        desc = ElementTree.SubElement(root, "desc")
        if self.lag is not None:
            node = ElementTree.SubElement(desc, "synchronization")
            ElementTree.SubElement(node, "offset_mean").text = str(self.lag)
        channels = ElementTree.SubElement(desc, "channels")
        fields = {"label": self.names, "unit": self.units, "type": self.types}
        for index in range(self.n_channels):
            node = ElementTree.SubElement(channels, "channel")
            for key, values in {
                **fields,
                "scaling_factor": self.scaling_factors,
            }.items():
                if values is not None:
                    ElementTree.SubElement(node, key).text = str(values[index])
        return ElementTree.tostring(root, "unicode").encode("latin1").decode()

    def pull_chunk(self, timeout):
        if self.is_lost:
            raise RuntimeError("lost")
        rows, self.left = np.split(
            self.left, [self.left.searchsorted(round(self.lsl.now * self.sfreq))]
        )
        if not self.left.size and self is self.lsl.amp:
            signal.raise_signal(signal.SIGINT)
        return self.data[rows], self.origin + rows / self.sfreq

    def pull_sample(self, timeout):
        if not self.markers or self.markers[0][0] > self.lsl.now:
            return [], None
        at, text = self.markers.pop(0)
        return [text if isinstance(text, str) else text.decode()], ORIGIN + at

    def get_sinfo(self, timeout):
        return self

    def open_stream(self, timeout=None):
        return 0.0

    time_correction = flush = open_stream


class Outlet:
    def __init__(self, lsl, name):
        self.lsl, self.samples = lsl, lsl.outlets.setdefault(name, [])

    @property
    def has_consumers(self):
        return self.lsl.has_consumers

    def push_sample(self, sample, timestamp):
        self.samples.append((timestamp - ORIGIN, sample[0]))


class Window:
    """Either window. As the patient's, it lets ``lsl.on_prompt`` respond."""

    def __init__(self, lsl, kind="patient"):
        self.lsl, self.messages, self.pending, self.is_open = lsl, [], [], True
        lsl.windows[kind] = self

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass

    def send(self, message):
        self.messages.append(message)
        if isinstance(message, str):
            self.press(str(message))
            self.lsl.on_prompt(message)

    def press(self, key):
        self.pending.append((self.lsl.now + 1e-3 * self.lsl.n_searches, key))

    def replies(self):
        replies, self.pending = self.pending, []
        return replies


class FakeLSL:
    """``script`` has what happens at each time, in s from the first sample."""

    def __init__(self, raw, monkeypatch):
        self.now, self.delay, self.has_consumers = 0.0, 0.0, True
        self.streams, self.outlets, self.windows, self.script = [], {}, {}, {}
        self.amp, self.onsets = Stream(self, "amp", "EEG", raw), []
        self.on_prompt, self.n_searches = lambda prompt: None, 0
        clock = SimpleNamespace(
            monotonic=lambda: self.now + 1e-3 * self.n_searches,
            time=lambda: 1.7e9 + self.now + self.delay,
            sleep=self.sleep,
        )
        monkeypatch.setitem(sys.modules, "mne_lsl.lsl", self)
        for name in ("session._loop", "lsl._signals", "lsl._acquisition"):
            monkeypatch.setattr(f"mne_mrcp.detection.{name}.time", clock)
        pulses = SimpleNamespace(monotonic=clock.monotonic, sleep=time.sleep)
        monkeypatch.setattr("mne_mrcp.detection.session._stimulator.time", pulses)
        seeded = partial(np.random.default_rng, 0)
        monkeypatch.setattr("mne_mrcp.detection.session._protocol.default_rng", seeded)
        for verb in ("_live", "_record"):
            name = f"mne_mrcp.commands.detection.{verb}.WindowProcess"
            monkeypatch.setattr(name, lambda kind: Window(self, kind))

    def sleep(self, _):
        self.now = round(self.now + TICK, 6)
        for at in [at for at in self.script if at <= self.now]:
            self.script.pop(at)()
        if any("_seek" in thread.name for thread in threading.enumerate()):
            time.sleep(0.002)

    def sent(self, name="mne-mrcp"):
        return np.array([at for at, _ in self.outlets[name]])

    def at(self, time, window, key):
        self.script[time] = lambda: self.windows[window].press(key)

    def respond(self, pattern, prompts=("cue/go",), emg=100.0):
        """Let a patient move 0.6 to 1.4 s after each of some prompts."""
        rng, amp = np.random.default_rng(0), self.amp
        times = np.arange(len(amp.data)) / amp.sfreq
        mrcp = SimulatedMRCP(early=0.0, late=15e-6)

        def on_prompt(prompt):
            if prompt in prompts:
                self.onsets.append(onset := self.now + rng.uniform(0.6, 1.4))
                wave = 1e6 * mrcp.waveform(times - onset)
                amp.data += np.outer(wave, [pattern.get(n, 0) for n in amp.names])
                burst = (times >= onset) & (times < onset + 0.5)
                amp.data[burst, -1] += rng.normal(0, emg, burst.sum())

        self.on_prompt = on_prompt

    def local_clock(self):
        return ORIGIN + self.now + self.delay

    def resolve_streams(self, timeout, name=None, minimum=1):
        time.sleep(0.002)
        self.n_searches += 1
        found = [stream for stream in self.streams if not stream.is_lost]
        named = [stream for stream in found if stream.name == name]
        return found if name is None else named * (len(named) >= minimum)

    def StreamInlet(self, stream, **options):
        return stream

    def StreamInfo(self, name, *_):
        return SimpleNamespace(name=name, set_channel_names=lambda names: None)

    def StreamOutlet(self, info):
        return Outlet(self, info.name)
