"""The rig's [simulation] table: how imperfect the simulated tank is. A zero turns an imperfection off."""

import math
from typing import Annotated, Any

from pydantic import Field, model_validator

from ...sessions.files.settings import Fraction, Seconds, Settings, measured_in

Size = Annotated[float, Field(ge=0)]

_PERFECT = dict.fromkeys(
    ("noise", "offset", "drift", "bits", "vibration", "sinkage_force", "trim_moment", "beach_reflection"), 0
)


class SimulatedSensor(Settings):
    """One channel's own faults, in its SI unit. What is left out follows the [simulation] table."""

    noise: Size | None = None  # standard deviation of each sample
    offset: float | None = None
    drift: float | None = None  # each second
    gain: float = 1.0  # unknown to the rig's calibration; -1 is a reversed sensor
    hidden_delay: Annotated[Seconds, Field(ge=0, le=1)] = 0.0  # beyond the delay that the rig states


class Simulation(Settings):
    """`noise`, `offset` and `drift` multiply the usual size for each kind of sensor."""

    seed: Annotated[int, Field(ge=0)] = 0
    perfect: bool = False  # turns off every imperfection that is not given
    noise: Size = 1.0
    offset: Size = 1.0
    drift: Size = 1.0
    bits: Annotated[int, Field(ge=0, le=32)] = 16
    clipping: bool = True
    vibration: Annotated[float, measured_in("m/s^2"), Field(ge=0)] = 0.005  # RMS, with the carriage at 1 m/s
    vibration_frequency: Annotated[float, measured_in("Hz"), Field(gt=0)] = 23.0
    sinkage_force: float = 0.6  # downwards, as a share of the displaced weight times Fn^2
    trim_moment: float = 0.01  # bow down, as a share of the displaced weight times L Fn^2
    leak: Fraction = 0.0  # of each motion into the other, compared at the ends of the hull
    wall_reflection: Annotated[float, measured_in("1"), Field(ge=0, le=0.9)] = 0.0  # of the amplitude
    beach_reflection: Annotated[float, measured_in("1"), Field(ge=0, le=1)] = 0.05  # of the amplitude
    wavemaker_gain: Annotated[float, measured_in("1"), Field(gt=0, le=10)] = 1.0  # the wave over that of theory
    wavemaker_phase: Annotated[float, measured_in("rad"), Field(ge=-math.pi, le=math.pi)] = 0.0  # its lead
    roll_damping: Annotated[float, measured_in("1"), Field(ge=0, le=1)] = 0.01  # viscous, as a share of critical
    roll_drag: Annotated[float, measured_in("1/rad"), Field(ge=0, le=100)] = 0.2  # deceleration over rate squared
    channels: dict[str, SimulatedSensor] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _start_from_perfect(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("perfect") is True:
            return {**_PERFECT, "clipping": False, **given}
        return given
