"""Trigger a stimulator through a serial port, within a rate that nothing else sets."""

import os
import subprocess
import sys
import time
from collections import deque
from contextlib import suppress
from threading import Thread

from mne_mrcp._utils import Message, option, require
from mne_mrcp.detection._options import StimulatorOptions

MIN_INTERVAL = 1.0  # s between two triggers, whatever the options
_WRITE_TIMEOUT = 0.05  # s; a port that takes longer for a byte is lost
# A process that outlives a killed session, and then takes the code off the lines.
_GUARDIAN = "import os, sys; sys.stdin.read() or os.write(int(sys.argv[1]), bytes(1))"


class Stimulator:
    """A serial port whose line is low, except during a pulse."""

    def __init__(self, options: StimulatorOptions):
        serial = require("serial", extra="live", purpose="A serial port")
        self.error = ""  # why the port is lost; it stays so
        self._options, self._signal = options, options.serial_signal
        self._sent: deque[float] = deque(maxlen=options.max_rate)
        self._fall = Thread()
        self._guardian: subprocess.Popen[bytes] | None = None
        self._port = serial.Serial(
            baudrate=options.baud, write_timeout=_WRITE_TIMEOUT, exclusive=True
        )
        self._port.port, self._port.rts, self._port.dtr = options.serial, False, False
        try:
            self._port.open()
            self._set(False)
        except OSError as error:
            self._port.close()
            raise OSError(
                Message(
                    f"The serial port {options.serial} cannot be used ({error}). Check "
                    "its name and cable, that no other program has it, and "
                    f"{option('serial_signal')}."
                )
            ) from None
        if self._signal == "pulse" and os.name == "posix":
            self._guardian = subprocess.Popen(
                [sys.executable, "-I", "-c", _GUARDIAN, str(self._port.fileno())],
                stdin=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                pass_fds=[self._port.fileno()],
                start_new_session=True,
            )

    def trigger(self) -> str:
        """Send a trigger. Return why not, if it is not sent."""
        now, sent = time.monotonic(), self._sent
        if sent and now - sent[-1] < MIN_INTERVAL:
            return f"the last pulse was under {MIN_INTERVAL:g} s ago"
        if len(sent) == sent.maxlen and now - sent[0] < 60:
            return f"{option('max_rate')} allows {len(sent)} pulses a minute"
        if not self._try(True):
            return "the serial port is lost"
        sent.append(time.monotonic())
        self._fall = Thread(target=self._end_pulse)
        self._fall.start()
        return ""

    def check(self) -> None:
        """Notice a port that has gone, without waiting for the next trigger."""
        try:
            self._port.read(self._port.in_waiting)  # and drop what the device says
        except OSError as error:
            self.error = self.error or str(error)
        self._lower_if_stuck()

    def close(self) -> None:
        """End any pulse, and let go of the port."""
        if self._fall.is_alive():
            self._fall.join()
        self._lower_if_stuck()
        if self._guardian:
            self._guardian.communicate(b"low")
        self._port.close()

    def _lower_if_stuck(self) -> None:
        if self.error and self._may_be_high:
            with suppress(OSError):
                self._set(False)

    def _end_pulse(self) -> None:
        time.sleep(self._options.pulse_width)
        self._try(False)

    def _try(self, high: bool) -> bool:
        try:
            if not self.error:
                self._set(high)
        except OSError as error:
            self.error = str(error)
        return not self.error

    def _set(self, high: bool) -> None:
        self._may_be_high = True  # until a fall has succeeded
        if self._signal in ("rts", "dtr"):
            setattr(self._port, self._signal, high)
        elif high or self._signal == "pulse":
            self._port.write(bytes([self._options.serial_code * high]))
        self._may_be_high = high
