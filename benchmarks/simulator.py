"""How fast the simulated tank runs, read in blocks of 0.05 s."""

import time

import numpy as np

from towtank.analysis.core.ship import Ship
from towtank.rigs.machines.mounting import Mounting
from towtank.rigs.machines.rig import Rig
from towtank.rigs.simulation.tank import SimulatedTank
from towtank.sessions import Model

UNITS = {"heave": "m", "pitch": "rad", "heave_force": "N", "pitch_moment": "N*m", "speed": "m/s"}
MODEL = Model.model_validate({"length": 3.0, "pitch_gyradius": 0.75, "hull": {"wigley": "III"}})
ACTUATOR = {"volts_per_unit": 100, "output_range": [-10, 10], "stroke": 0.1, "velocity": 1, "acceleration": 10}


def seconds_to_simulate(duration: int, rate: int) -> float:
    rig = {
        "daq": {"driver": "simulated", "rate": rate},
        "actuators": {"heave": ACTUATOR},
        "channels": {name: {"unit": unit, "slope": 1.0} for name, unit in UNITS.items()},
    }
    start = time.process_time()
    sampler = SimulatedTank(Rig.model_validate(rig), Ship.of(MODEL)).sampler
    sampler.open()
    sampler.write(np.sin(5 * np.arange(duration * rate) / rate)[None])
    sampler.start()
    for _ in range(20 * duration):
        sampler.read(rate // 20)
    return time.process_time() - start


def seconds_in_waves(duration: int, rate: int) -> float:
    """A free model towed at 1 m/s, with two fixed probes and a towed one."""
    places = {"near": {"distance": 10}, "far": {"distance": 11}, "wave": {"ahead": 2}}
    rig = {
        "tank": {"length": 120, "depth": 3},
        "daq": {"driver": "simulated", "rate": rate},
        "carriage": {"driver": "simulated", "max_speed": 3, "acceleration": 1, "deceleration": 1, "margin": 2},
        "actuators": {"wavemaker": ACTUATOR | {"paddle": {"type": "flap", "hinge_depth": 1}}},
        "channels": {name: {"unit": unit, "slope": 1.0} for name, unit in UNITS.items()}
        | {name: {"unit": "m", "slope": 1.0, **place} for name, place in places.items()},
    }
    start = time.process_time()
    tank = SimulatedTank(Rig.model_validate(rig), Ship.of(MODEL))
    tank.mount(Mounting("free", "free"), "waves")
    tank.sampler.open()
    tank.sampler.write(np.sin(5 * np.arange(duration * rate) / rate)[None])
    tank.sampler.start()
    tank.carriage.move(110, 1.0, 1.0, 1.0)
    for _ in range(20 * duration):
        tank.sampler.read(rate // 20)
    return time.process_time() - start


if __name__ == "__main__":
    print(f"300 s at 200 Hz: {seconds_to_simulate(300, 200):.2f} s of processor time (target 2 s)")
    print(f" 10 s at 10 kHz: {seconds_to_simulate(10, 10_000):.2f} s of processor time (target 10 s)")
    print(f"100 s in waves:  {seconds_in_waves(100, 200):.2f} s of processor time (target 1.5 s)")
