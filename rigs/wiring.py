"""The parts of `rig.toml` that say which devices there are, and how to reach them."""

from typing import Annotated, Literal

from pydantic import Field

from ..sessions.settings import Position, Settings, measured_in

MAX_RATE = 200_000

Volts = Annotated[float, measured_in("V")]
Velocity = Annotated[float, measured_in("m/s"), Field(gt=0)]
Acceleration = Annotated[float, measured_in("m/s^2"), Field(gt=0)]


class DaqSettings(Settings):
    """The device that plays the outputs and samples the inputs. It may round `rate`."""

    driver: Literal["simulated", "nidaqmx"]
    rate: Annotated[float, measured_in("Hz"), Field(ge=20, le=MAX_RATE)]


class Bridge(Settings):
    """A strain-gauge bridge. Its raw value is in volts per volt of excitation."""

    configuration: Literal["full", "half", "quarter"] = "full"
    excitation: Annotated[Volts, Field(gt=0)] = 2.5
    resistance: Annotated[float, measured_in("ohm"), Field(gt=0)] = 350.0


class SerialSettings(Settings):
    """A sensor on a serial port, with a clock of its own."""

    driver: Literal["gsv8", "gsv6", "ascii"]
    port: str
    baud: Annotated[int, Field(gt=0)] = 115200
    rate: Annotated[float, measured_in("Hz"), Field(gt=0, le=MAX_RATE)]


class CarriageSettings(Settings):
    """The carriage's limits. `margin` is the length at each end of the tank that it never enters."""

    driver: Literal["simulated"]
    max_speed: Velocity
    acceleration: Acceleration
    deceleration: Acceleration
    margin: Annotated[Position, Field(ge=0)]
