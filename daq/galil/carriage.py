"""A carriage on one axis of a Galil DMC controller. Tried on an emulator only, never on a controller."""

import math
import threading
from contextlib import suppress
from dataclasses import dataclass

from ..protocols import CarriageState, DeviceError
from ..serial.port import SerialPort
from .link import GalilLink, Refused

ACCELERATION_STEP = 1024  # counts/s^2
MAX_COUNTS = 2**31 - 2

# A variable in the controller. A power cycle erases it together with the position.
_LOCATED = "located"
_NO_SUCH_VARIABLE = 9
_POLL_SECONDS = 0.03
_LIMIT_CLEARANCE = 0.01  # m, so that a move to the end of the travel does not trip the soft limit
_RUNNING, _AT_TARGET, _TOLD_TO_STOP = 0, 1, 4
_STOP_CODES = {
    2: "it met its forward limit",
    3: "it met its reverse limit",
    4: "another program stopped it",
    6: "its abort input was tripped",
    7: "another program aborted the move",
    8: "its position error grew too large",
}


@dataclass(frozen=True)
class Axis:
    """Count 0 is the home end of the rails. No move may end outside `travel`, in m from there."""

    letter: str
    counts_per_metre: float
    travel: tuple[float, float]


@dataclass(frozen=True)
class _Move:
    target: float
    rates: dict[str, int]


class _Cancelled(Exception):
    """A stop came before the move had begun."""


class GalilCarriage:
    """A thread does the talking, so that `move`, `stop` and `state` never wait for the port.

    On any fault that thread brakes the carriage, and `state` raises the fault: once if the controller took the
    stop, and from then on if it cannot be reached.
    """

    def __init__(self, port: SerialPort, axis: Axis, timeout: float = 0.5) -> None:
        self._port, self._axis, self._link = port, axis, GalilLink(port, timeout)
        self._lock, self._wake = threading.Lock(), threading.Event()
        self._thread: threading.Thread | None = None
        self._state = CarriageState(math.nan, 0.0, False)
        self._wanted: _Move | None = None
        self._under_way: _Move | None = None
        self._stop_wanted = self._stop_sent = self._closing = self._failed = False
        self._fault: str | None = None
        self._unreachable: str | None = None

    def open(self) -> None:
        """Claim the port, and make sure that the carriage is at rest in a known place. Nothing is enabled."""
        try:
            self._greet()
            self._state = self._look()
        except BaseException:
            self._port.close()
            raise
        self._thread = threading.Thread(target=self._serve, name="carriage", daemon=True)
        self._thread.start()

    def locate(self, position: float) -> None:
        """Tell the controller where the carriage stands, in place of `open`. Nothing moves."""
        try:
            self._greet()
            self._link.tell(f"DP{self._axis.letter}={self._counts(position)}")
            self._link.tell(f"{_LOCATED}=1")
        finally:
            self._port.close()

    def move(self, target: float, speed: float, acceleration: float, deceleration: float) -> None:
        """Begin a move to `target`, in m, at the speed and rates given in m/s and m/s^2."""
        low, high = self._axis.travel
        if not low - 1e-9 <= target <= high + 1e-9:
            raise self._error(f"a move to {target:g} m leaves its travel, {low:g} to {high:g} m; shorten the run")
        rates = {"SP": self._rate(speed, 1), "AC": self._rate(acceleration, ACCELERATION_STEP)}
        rates["DC"] = self._rate(deceleration, ACCELERATION_STEP)
        if self.state().moving:
            raise self._error("still moving; wait until it is at rest")
        with self._lock:
            if self._failed or self._thread is None:
                raise self._error("closed, or has had a fault; start the plan again")
            self._wanted = _Move(target, rates)
        self._wake.set()

    def stop(self) -> None:
        """Begin to brake, and return at once."""
        with self._lock:
            if self._unreachable:
                raise DeviceError(self._unreachable)
            self._wanted, self._stop_wanted = None, True
        self._wake.set()

    def state(self) -> CarriageState:
        """The carriage as the thread last saw it."""
        with self._lock:
            fault, self._fault = self._unreachable or self._fault, None
            if fault:
                raise DeviceError(fault)
            return self._state._replace(moving=bool(self._state.moving or self._wanted or self._under_way))

    def close(self) -> None:
        """Brake if a move is under way, and free the port. The servo stays on, and holds the carriage."""
        if self._thread:
            with self._lock:
                self._wanted, self._closing = None, True
            self._wake.set()
            self._thread.join()
            self._thread = None
        self._port.close()

    def _greet(self) -> None:
        self._port.open()
        self._link.resynchronise()
        self._link.tell("EO0")
        if self._link.number(f"MG _BG{self._axis.letter}"):
            raise self._error("already moving; wait until it is at rest")

    def _serve(self) -> None:
        while not self._unreachable:
            closing = self._closing
            try:
                if self._stop_wanted or (closing and self._under_way):
                    self._stop_wanted, self._stop_sent = False, True
                    self._link.tell(f"ST{self._axis.letter}")
                if closing:
                    return
                if move := self._wanted:
                    with suppress(_Cancelled):
                        self._begin(move)
                self._follow()
            except Exception as error:
                self._brake_after(error)
            self._wake.wait(_POLL_SECONDS)
            self._wake.clear()

    def _begin(self, move: _Move) -> None:
        axis, (low, high) = self._axis.letter, self._axis.travel
        back, forward = sorted((self._counts(low - _LIMIT_CLEARANCE), self._counts(high + _LIMIT_CLEARANCE)))
        self._require_located()
        for name, value in {"FL": forward, "BL": back, **move.rates}.items():
            self._link.tell(f"{name}{axis}={value}")
            # The line has no checksum, and a controller may round what it is given.
            if abs((taken := self._link.number(f"MG _{name}{axis}")) - value) > 2:
                raise self._error(f"took {name} as {taken:.0f}, not {value}; check its cable and counts_per_metre")
            if self._wanted is not move:
                raise _Cancelled
        self._link.tell(f"SH{axis}")
        self._link.tell(f"PA{axis}={self._counts(move.target)}")
        with self._lock:
            if self._wanted is not move:
                raise _Cancelled
            self._wanted, self._under_way, self._stop_sent = None, move, False
        self._link.tell(f"BG{axis}")

    def _follow(self) -> None:
        state = self._look()
        if self._under_way and not self._failed:
            code = round(self._link.number(f"SC{self._axis.letter}"))
            if code not in (_RUNNING, _AT_TARGET) and not (code == _TOLD_TO_STOP and self._stop_sent):
                cause = _STOP_CODES.get(code, "it stopped unbidden")
                raise self._error(f"{cause} at {state.position:.2f} m (stop code {code}); find out why before a rerun")
        with self._lock:
            self._state = state
            if not state.moving:
                self._under_way = None

    def _look(self) -> CarriageState:
        axis, scale = self._axis.letter, self._axis.counts_per_metre
        moving = bool(self._link.number(f"MG _BG{axis}"))
        position, speed = self._link.number(f"TP{axis}") / scale, self._link.number(f"TV{axis}") / scale
        if not self._failed:  # after a fault, only the coming to rest matters
            self._require_located()  # last, so that it vouches for what was read
        return CarriageState(position, speed, moving)

    def _require_located(self) -> None:
        try:
            if self._link.number(f"MG {_LOCATED}") == 1:
                return
        except Refused as refusal:
            if refusal.code != _NO_SUCH_VARIABLE:
                raise
        cure = "measure it from the home end, and give it with `towtank locate RIG.toml --at POSITION`"
        raise self._error(f"does not know its position, as after a power cycle; {cure}")

    def _brake_after(self, error: Exception) -> None:
        with self._lock:
            if not self._failed:
                self._fault = str(error)
            self._failed, self._wanted = True, None
        stop = f"ST{self._axis.letter}"
        try:
            self._link.resynchronise(stop)
            self._link.tell(stop)
            if not self._closing:
                self._follow()
            else:
                self._under_way = None
        except Exception:
            move = self._under_way
            going_on = f"; it may go on to {move.target:.1f} m, so use the emergency stop" if move else ""
            with self._lock:
                self._unreachable = f"{error}{going_on}"

    def _counts(self, position: float) -> int:
        return round(position * self._axis.counts_per_metre)

    def _rate(self, value: float, step: int) -> int:
        """In counts, rounded down so that no limit is passed."""
        counts = value * abs(self._axis.counts_per_metre) * (1 + 1e-12)
        if not step <= counts <= MAX_COUNTS:
            raise self._error(f"cannot be set to a speed or acceleration of {value:g}; check counts_per_metre")
        return int(counts // step) * step

    def _error(self, message: str) -> DeviceError:
        return DeviceError(f"{self._port.label}: {message}")
