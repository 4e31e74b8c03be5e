"""One virtual clock for a serial emulator and its driver, so that a busy computer changes no byte and no stamp."""

import threading

import numpy as np

from towtank.daq import DeviceError
from towtank.daq.serial import ascii_sensor, gsv, listener as serial_listener
from towtank.daq.serial.port import SerialPort
from towtank.rigs.running import live as listening

PATIENCE = 60  # s of real time, spent only when something is broken
JITTER = 0.0005  # s, the mean


class Lockstep:
    """Runs a `sensor` that was made with `sending=False` and is not entered. Its bytes still pass through the pty.

    While the driver opens the sensor, time passes as it reads. Afterwards it passes only in `run_until`.
    """

    def __init__(self, sensor, monkeypatch):
        self.now, self._sensor, self._random = 0.0, sensor, np.random.default_rng(1)
        self._opener, self._turn = threading.current_thread(), threading.Condition()
        self._until, self._bytes_read, self._listened_to = None, 0, False
        self._port_read, write, close = SerialPort.read, SerialPort.write, SerialPort.close

        def write_and_be_heard(port, data):
            total = len(sensor.received) + len(data)
            write(port, data)
            while len(sensor.received) < total:
                sensor.listen(PATIENCE)

        def close_and_leave(port):
            self._listened_to = False
            close(port)

        sensor.clock = self.perf_counter
        monkeypatch.setattr(SerialPort, "read", lambda port, timeout=0.0: self._read(port, timeout))
        monkeypatch.setattr(SerialPort, "write", write_and_be_heard)
        monkeypatch.setattr(SerialPort, "close", close_and_leave)
        for module in (ascii_sensor, gsv, serial_listener, listening):
            monkeypatch.setattr(module, "time", self)

    def perf_counter(self):
        return self.now

    def run_until(self, time):
        """Return once the driver has stamped and decoded all that is sent by then."""
        with self._turn:
            self._until = time
            self._turn.notify_all()
            assert self._turn.wait_for(lambda: self._until is None or not self._listened_to, PATIENCE)

    def _read(self, port, timeout):
        with self._turn:
            if threading.current_thread() is self._opener:
                self._listened_to = True
                if not (data := self._next(port, self.now + timeout)):
                    self.now += timeout
                return data
            if not self._turn.wait_for(lambda: self._until is not None, timeout):
                return b""
            try:
                if data := self._next(port, self._until):
                    return data
            except DeviceError:
                self._listened_to = False
                self._turn.notify_all()
                raise
            self._until = None
            self._turn.notify_all()
            return b""

    def _next(self, port, until):
        data = self._all_sent(port)
        while not data and self._sensor.due <= until:
            self.now = max(self.now, self._sensor.due + self._random.exponential(JITTER))
            self._sensor.send_next()
            data = self._all_sent(port)
        return data

    def _all_sent(self, port):
        data = self._port_read(port, 0)  # raises if it is unplugged
        while self._bytes_read + len(data) < self._sensor.bytes_sent:
            more = self._port_read(port, PATIENCE)
            assert more
            data += more
        self._bytes_read += len(data)
        return data
