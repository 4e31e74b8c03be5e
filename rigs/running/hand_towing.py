"""The part that a carriage driven by hand plays in a plan."""

import warnings
from collections.abc import Callable
from contextlib import closing

from ..connection.devices import Devices
from ..mounting import Mounting
from ..plans.calm import sampled_readings
from ..plans.schedule import PlannedRun
from ..rig import Rig
from ..simulation.operator import SimulatedOperator
from ..wiring import CarriageSettings
from .by_hand import Homecoming, Speedometer, Tow
from .live import Live
from .towing import Cue


class HandTowing:
    """Stands in for `Towing`, and is each run's Gate. `prompt` is what the operator should do now."""

    def __init__(self, rig: Rig, settings: CarriageSettings, devices: Devices) -> None:
        self._rig, self._settings, self._devices = rig, settings, devices
        self._channel = rig.channels["speed"].channel("speed")
        self._room = (rig.tank.length or 0.0) - 2 * settings.margin
        self._operator = SimulatedOperator(devices.carriage, settings, self._room) if devices.carriage else None
        self._tow: Tow | None = None
        self._wanted = 0.0
        self._home = False
        self.prompt = ""

    def cues(self, run: PlannedRun) -> list[Cue]:
        """Begin to follow this run. Nothing in it goes by the clock."""
        self._tow, self._wanted = Tow(run, self._settings, self._channel, self._room), run.speed
        self._home = not run.speed
        return []

    def check_drive(self) -> None:
        """There is no drive to ask."""

    def watch(self, live: Live) -> None:
        tow = self._tow
        if tow and live.time > tow.meter.time:
            tow.see(live.raw("speed"), live.time)
            self._tell(tow.stage, tow.prompt)

    @property
    def speed(self) -> float | None:
        return self._tow.mean_speed if self._tow else None

    def ready(self, live: Live) -> bool:
        self.watch(live)
        return self._tow is not None and self._tow.ready

    def check(self, live: Live) -> None:
        self.watch(live)

    def go_home(self, check: Callable[[], None], start: float | None = None) -> None:
        """Wait until the operator has brought the carriage back. `check` ends the wait by raising."""
        if self._home:
            return
        zero, out = (self._tow.meter.zero, self._tow.meter.distance) if self._tow else (0.0, 0.0)
        way = Homecoming(out, self._settings, Speedometer(self._channel, zero))
        if self._operator:
            self._devices.mount(Mounting(), "return")
        row = list(self._rig.sampled).index("speed")
        with closing(sampled_readings(self._devices.sampler, len(self._rig.actuators), row)) as readings:
            for time, raw in readings:
                way.see(raw, time)
                self._tell(way.stage, way.prompt)
                check()
                if way.stage == "home":
                    break
        self._home = True

    def stop(self) -> None:
        """Only the operator can."""
        if self._operator:
            self._operator.obey("brake", 0.0)
        if self._tow and not self._home:
            warnings.warn("STOP THE CARRIAGE: the plan has ended, and it is driven by hand", stacklevel=2)

    def halt(self) -> None:
        """Nothing can be waited for once the sampler is closed."""

    def _tell(self, stage: str, prompt: str) -> None:
        if self._operator and prompt != self.prompt:
            self._operator.obey(stage, self._wanted)
        self.prompt = prompt
