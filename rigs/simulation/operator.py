"""Drives the simulated carriage as the prompts ask, so that a plan for a hand-driven one can be rehearsed."""

from ...daq import Carriage
from ..wiring import CarriageSettings

_SPEED_ERROR = 0.2  # of the tolerance: no hand sets a speed exactly


class SimulatedOperator:
    def __init__(self, carriage: Carriage, settings: CarriageSettings, room: float) -> None:
        self._carriage, self._settings, self._room = carriage, settings, room

    def obey(self, stage: str, speed: float) -> None:
        settings = self._settings
        ramps = settings.acceleration, settings.deceleration
        if stage == "accelerate":
            speed *= 1 - _SPEED_ERROR * settings.speed_tolerance
            self._carriage.move(settings.margin + self._room, speed, *ramps)
        elif stage == "brake":
            self._carriage.stop()
        elif stage == "return":
            self._carriage.move(settings.margin, settings.max_speed, *ramps)
