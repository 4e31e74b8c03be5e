"""Builds the devices that a rig names."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from typing import Literal

from ..analysis.ship import Ship
from ..daq import Carriage, Sampler
from ..daq.protocols import Listener
from ..sessions import Model
from .mounting import Mounting
from .rig import Rig
from .simulation.tank import SimulatedTank


@dataclass(frozen=True)
class Devices:
    """A rig's devices. `mount` is told before each run how the model is held, and the run's name."""

    source: Literal["simulated", "recorded"]
    sampler: Sampler
    carriage: Carriage | None
    mount: Callable[[Mounting, str], None]
    listeners: dict[str, Listener] = field(default_factory=dict)


@contextmanager
def connect(rig: Rig, model: Model, fast: bool) -> Iterator[Devices]:
    tank = SimulatedTank(rig, Ship.of(model))
    tank.paced = not fast
    with closing(tank.carriage):
        yield Devices("simulated", tank.sampler, tank.carriage if rig.carriage else None, tank.mount)
