"""Axis A of a Galil DMC controller, byte for byte, behind a pty."""

import math
import os
import re
import select
import threading
import time

REASONS = {
    1: "Unrecognized command",
    6: "Number out of range",
    7: "Command not valid while running",
    9: "Variable error",
    20: "Begin not valid with motor off",
    22: "Begin not possible due to Limit Switch",
}
STEP = 0.001  # s


class Refusal(Exception):
    pass


class GalilEmulator:
    """`heard` holds every byte received. `tamper(command, answer)` may change an answer. `clock` gives its time."""

    def __init__(self, position=None, clock=time.monotonic):
        import tty

        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        self.port = os.ttyname(self._far)
        self.heard, self.tamper, self.clock = b"", lambda command, answer: answer, clock
        self._lock, self._plugged = threading.RLock(), True
        self.power_cycle()
        if position is not None:
            self.position, self.variables = float(position), {"located": 1}
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    @property
    def commands(self):
        """What was told to it, without the questions."""
        return [line for line in self.heard.decode().split("\r") if line and not re.match("MG|TP|TV|SC|TC", line)]

    def power_cycle(self):
        with self._lock:
            self.position = self.speed = self.target = 0.0
            self.settings = {"SP": 25000, "AC": 256000, "DC": 256000, "FL": 2**31 - 1, "BL": -(2**31)}
            self.variables, self.echo, self.servo, self.moving = {}, True, False, False
            self.stop_code, self._reason, self._time = 1, 0, self.clock()

    def brake(self, code):
        with self._lock:
            if self.moving:
                self.stop_code = code

    def advance(self):
        with self._lock:
            now = self.clock()
            while self.moving and self._time < now:
                self._step()
                self._time += STEP
            if not self.moving:
                self._time = now

    def unplug(self):
        if self._plugged:
            self._plugged = False
            self._thread.join()
            os.close(self._near)
            os.close(self._far)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.unplug()

    def _step(self):
        left, s = self.target - self.position, self.settings
        if self.stop_code:
            size = max(0.0, abs(self.speed) - s["DC"] * STEP)
            self.speed, self.moving = math.copysign(size, self.speed), size > 0
        else:
            size = min(abs(self.speed) + s["AC"] * STEP, s["SP"], math.sqrt(2 * s["DC"] * abs(left)))
            self.speed = math.copysign(size, left)
            if size * STEP >= abs(left):
                self.position, self.speed, self.moving, self.stop_code = self.target, 0.0, False, 1
        self.position += self.speed * STEP
        if self.speed > 0 and self.position >= s["FL"]:
            self.brake(2)
        if self.speed < 0 and self.position <= s["BL"]:
            self.brake(3)

    def _serve(self):
        line = b""
        while self._plugged:
            if not select.select([self._near], [], [], 0.01)[0]:
                continue
            data = os.read(self._near, 4096)
            self.heard += data
            *commands, line = (line + data).split(b"\r")
            answers = b""  # sent as one, since a pause between two would pass for the end of them
            for command in commands:
                with self._lock:
                    self.advance()
                    answer = (command + b"\r" if self.echo else b"") + self._answer(command.decode())
                answers += self.tamper(command.decode(), answer)
            os.write(self._near, answers)

    def _answer(self, command):
        try:
            data = self._obey(command)
        except Refusal as refusal:
            self._reason = refusal.args[0]
            return b"?"
        return b":" if data is None else f"{data}\r\n:".encode()

    def _obey(self, command):
        told = {"TPA": round(self.position), "TVA": round(self.speed), "SCA": self.stop_code}
        if command in told:
            return f"{told[command]: d}"
        if command == "TC1":
            return f"{self._reason} {REASONS.get(self._reason, '')}"
        if command.startswith("MG "):
            known = {"_BGA": self.moving, **{f"_{key}A": value for key, value in self.settings.items()}}
            if (value := (known | self.variables).get(command[3:])) is None:
                raise Refusal(9)
            return f"{value: .4f}"
        if match := re.fullmatch(r"(SP|AC|DC|FL|BL|PA|DP)A=(-?\d+)", command):
            self._set(match[1], int(match[2]))
        elif match := re.fullmatch(r"([a-z]{1,8})=(\d+)", command):
            self.variables[match[1]] = int(match[2])
        elif command == "EO0":
            self.echo = False
        elif command == "SHA":
            self.servo = True
        elif command == "STA":
            self.brake(4)
        elif command == "BGA":
            self._begin()
        elif command:
            raise Refusal(1)
        return None

    def _set(self, name, value):
        if self.moving and name in ("PA", "DP", "DC"):
            raise Refusal(7)
        if name == "PA":
            self.target = float(value)
        elif name == "DP":
            self.position = float(value)
        elif name == "SP" and not 0 <= value <= 22_000_000:
            raise Refusal(6)
        else:
            self.settings[name] = value // 1024 * 1024 if name in ("AC", "DC") else value

    def _begin(self):
        if self.moving or not self.servo:
            raise Refusal(7 if self.moving else 20)
        if not self.settings["BL"] < self.target < self.settings["FL"]:
            raise Refusal(22)
        self.moving, self.stop_code = True, 0
