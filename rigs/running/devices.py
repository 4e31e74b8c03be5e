"""Builds the devices that a rig names."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from typing import Literal

from ...analysis.core.ship import Ship
from ...daq import Carriage, Sampler
from ...daq.protocols import Listener
from ...sessions import InputError, Model
from ..drivers.galil import galil_carriage
from ..drivers.ni import ni_wiring
from ..machines.mounting import Mounting, Release
from ..machines.rig import Rig
from ..simulation.tank import SimulatedTank


@dataclass(frozen=True)
class Devices:
    """A rig's devices. `mount` is told before each run how the model is held, and the run's name."""

    source: Literal["simulated", "recorded"]
    sampler: Sampler
    carriage: Carriage | None
    mount: Callable[[Mounting, str], None]
    listeners: dict[str, Listener] = field(default_factory=dict)
    displace: Callable[[Release], None] | None = None  # the simulated tank does what an operator is asked to
    check_button: Callable[[], None] = lambda: None  # between runs; raises if the emergency stop is pressed


@contextmanager
def connect(rig: Rig, model: Model, fast: bool) -> Iterator[Devices]:
    """Build the rig's devices, and free them afterwards. Nothing moves."""
    _refuse_mixtures(rig, fast)
    with ExitStack() as stack:
        tank = None
        if rig.simulated:
            tank = SimulatedTank(rig, Ship.of(model))
            tank.paced = not fast
        sampler, mount, check_button = _sampler(rig, tank, stack)
        yield Devices(
            source="simulated" if tank else "recorded",
            sampler=sampler,
            carriage=_carriage(rig, tank, stack),
            mount=mount,
            listeners=_listeners(rig),
            displace=tank.displace if tank else None,
            check_button=check_button,
        )


def _refuse_mixtures(rig: Rig, fast: bool) -> None:
    """A real machine must never move on simulated readings, nor a record claim a tow that never happened."""
    real = not rig.simulated
    if fast and real:
        raise InputError("--fast is only for a simulated rig, and daq.driver names a real device; leave it out")
    if not real and (serial := [sensor.device for sensor in rig.channels.values() if sensor.device]):
        raise InputError(
            f"serial.{serial[0]} is a real device but daq.driver is simulated; "
            "to rehearse, remove `device` from its channels and its [serial] table"
        )
    if rig.carriage and not rig.carriage.by_hand and real != (rig.carriage.driver != "simulated"):
        raise InputError(
            f'daq.driver is "{rig.daq.driver}" but carriage.driver is "{rig.carriage.driver}"; '
            "make both real or both simulated, or remove [carriage]"
        )


def _sampler(
    rig: Rig, tank: SimulatedTank | None, stack: ExitStack
) -> tuple[Sampler, Callable[[Mounting, str], None], Callable[[], None]]:
    if tank:
        return tank.sampler, tank.mount, lambda: None
    from ...daq.ni.sampler import NiSampler

    sampler = NiSampler(ni_wiring(rig))
    stack.callback(sampler.release)
    sampler.check_driver()  # before the operator is asked, or the carriage moved
    # Only a run mounts the model, so to look at the readings never enables the drives.
    return sampler, lambda mounting, name: sampler.arm(), sampler.check_button


def _carriage(rig: Rig, tank: SimulatedTank | None, stack: ExitStack) -> Carriage | None:
    if rig.carriage and tank:
        return stack.enter_context(closing(tank.carriage))
    if rig.carriage and rig.carriage.driver == "galil":
        carriage = stack.enter_context(closing(galil_carriage(rig)))
        carriage.open()
        return carriage
    return None


def _listeners(rig: Rig) -> dict[str, Listener]:
    from ..drivers.serial import serial_listeners

    return serial_listeners(rig)
