"""The real carriages: one on a Galil DMC controller, and one that a person drives."""

from typing import Annotated, Literal

from pydantic import Field

from ...daq.galil.carriage import ACCELERATION_STEP, MAX_COUNTS, Axis, GalilCarriage
from ...daq.serial.port import SerialPort, canonical_name
from ...sessions import InputError
from ..machines.drivers import Baud, CarriageSettings, Driver, HandDrivenSettings, Timeout
from ..machines.rig import Rig


class GalilKeys(CarriageSettings):
    """The keys of a carriage on a Galil DMC controller, which sets accelerations in steps of 1024 counts/s^2.

    They are rounded down. One that would lose over 1 % is refused, with a value that works.

    Attributes
    ----------
    port
        The controller's serial port, which it needs. `towtank devices` lists them.
    baud
        As set on the controller.
    flow_control
        ``"none"``, ``"rtscts"`` or ``"xonxoff"``.
    axis
        ``"A"`` to ``"H"``.
    counts_per_metre
        The encoder's counts, which it needs; negative if they fall as the carriage leaves home.
    timeout
        The longest wait for an answer, up to 10 s.
    """

    port: str | None = None
    baud: Baud = 115200
    flow_control: Literal["none", "rtscts", "xonxoff"] = "none"
    axis: Literal["A", "B", "C", "D", "E", "F", "G", "H"] = "A"
    counts_per_metre: Annotated[float, Field(strict=True)] | None = None
    timeout: Timeout = 0.5


class BuiltInCarriageSettings(HandDrivenSettings, GalilKeys):
    """The keys of every built-in carriage, so that a rig can be rehearsed by changing `driver` alone."""


class GalilSettings(BuiltInCarriageSettings):
    """``[carriage]`` with ``driver = "galil"``."""

    def check(self, length: float, sampled: list[str]) -> None:
        """Raise InputError unless the controller can count the tank's length, and make both accelerations.

        Parameters
        ----------
        length, sampled
            As in `CarriageSettings.check`.
        """
        if not self.port:
            raise InputError("'carriage.port' is missing; give the controller's serial port, such as \"COM3\"")
        if not self.counts_per_metre:
            raise InputError("'carriage.counts_per_metre' is missing or zero; give the encoder's counts in one metre")
        if abs(self.counts_per_metre) * length > MAX_COUNTS:
            raise InputError("carriage.counts_per_metre: the tank is longer than the controller can count; check it")
        step = ACCELERATION_STEP / abs(self.counts_per_metre)
        for key, wanted in (("acceleration", self.acceleration), ("deceleration", self.deceleration)):
            possible = wanted * (1 + 1e-12) // step * step
            if possible < 0.99 * wanted:
                cure = f"give {1.001 * max(possible, step):.4g}"
                raise InputError(f"carriage.{key}: the controller sets it in steps of {step:.4g} m/s^2; {cure}")


def _galil_carriage(rig: Rig) -> GalilCarriage:
    settings, length = rig.carriage, rig.tank.length
    assert isinstance(settings, GalilKeys) and settings.port and settings.counts_per_metre and length
    flow = settings.flow_control
    port = SerialPort("the carriage", settings.port, settings.baud, rtscts=flow == "rtscts", xonxoff=flow == "xonxoff")
    axis = Axis(settings.axis, settings.counts_per_metre, travel=(settings.margin, length - settings.margin))
    return GalilCarriage(port, axis, settings.timeout)


GALIL = Driver(
    "galil",
    "A carriage on one axis of a Galil DMC controller, on a serial port.",
    settings=GalilSettings,
    open=_galil_carriage,
    claims=lambda rig: [canonical_name(rig.carriage.port)],
    locate=lambda rig, position: _galil_carriage(rig).locate(position),
)
MANUAL = Driver(
    "manual", "A carriage that a person drives, as towtank prompts.", settings=BuiltInCarriageSettings, by_hand=True
)
