"""How fast the simulated tank runs, read in blocks of 0.05 s."""

import time

import numpy as np

from towtank.analysis.ship import Ship
from towtank.rigs.rig import Rig
from towtank.rigs.simulation.tank import SimulatedTank
from towtank.sessions import Model

UNITS = {"heave": "m", "pitch": "rad", "heave_force": "N", "pitch_moment": "N*m", "speed": "m/s"}
ACTUATOR = {"volts_per_unit": 100, "output_range": [-10, 10], "stroke": 0.1, "velocity": 1, "acceleration": 10}


def seconds_to_simulate(duration: int, rate: int) -> float:
    rig = {
        "daq": {"driver": "simulated", "rate": rate},
        "actuators": {"heave": ACTUATOR},
        "channels": {name: {"unit": unit, "slope": 1.0} for name, unit in UNITS.items()},
    }
    model = Model.model_validate({"length": 3.0, "pitch_gyradius": 0.75, "hull": {"wigley": "III"}})
    start = time.process_time()
    sampler = SimulatedTank(Rig.model_validate(rig), Ship.of(model)).sampler
    sampler.open()
    sampler.write(np.sin(5 * np.arange(duration * rate) / rate)[None])
    sampler.start()
    for _ in range(20 * duration):
        sampler.read(rate // 20)
    return time.process_time() - start


if __name__ == "__main__":
    print(f"300 s at 200 Hz: {seconds_to_simulate(300, 200):.2f} s of processor time (target 2 s)")
    print(f" 10 s at 10 kHz: {seconds_to_simulate(10, 10_000):.2f} s of processor time (target 10 s)")
