"""How often the 95 % intervals hold the true value, in each kind of test. All records are simulated.

Usage: python benchmarks/intervals.py [SEEDS [CASE ...]]. Only unflagged values count. The target is 92 to 98 %.
Repaired runs are in dirty_records.py, and decays that follow their equation exactly in decay.py.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from loky import get_reusable_executor
from scipy.optimize import newton
from scipy.signal import lfilter

from towtank.analysis import Ship, analyze
from towtank.rigs import load_plan
from towtank.rigs.simulation.tank import SimulatedTank

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from records import store
from rehearsal import entry, rehearse, with_truth
from wave_rehearsal import rehearse_waves, wave_entry

SWEEP, SINES = {"band": [2, 12], "duration": 30}, {"omega": [3, 6, 10], "cycles": 10}


def held(table: pd.DataFrame, value: str, truth: object, width: str = "uncertainty") -> pd.Series:
    inside = (table[value] - truth).abs() <= table[width]
    return inside[table["flags"].isin(["", "blockage"])]


def forced(folder: str, seed: int, drive: dict, simulation: str = "", **rig: object) -> pd.Series:
    entries = [entry(test, **drive) for test in ("pure_heave", "pure_pitch")]
    results = analyze(rehearse(folder, *entries, simulation=f"seed = {seed}\n{simulation}", **rig))
    table = with_truth(results.table("coefficients"), folder).query("2 <= omega_e <= 12")
    return held(table, "value", table["truth"])


def wall_echoes(folder: str, seed: int) -> pd.Series:
    def narrower(text: str) -> str:
        return text.replace('width = "6 m"', 'width = "4 m"')

    return forced(folder, seed, SWEEP, "wall_reflection = 0.5", edit_rig=narrower)


def coupled(folder: str, seed: int) -> pd.Series:
    entries = [entry(test, **SWEEP) for test in ("pure_heave", "pure_pitch")] + [entry("coupled", lever=0.6, **SWEEP)]
    table = analyze(rehearse(folder, *entries, simulation=f"seed = {seed}")).table("coefficients")
    table = with_truth(table, folder).query("2 <= omega_e <= 12 and test == 'coupled'")
    return held(table, "value", table["truth"])


def particulars(folder: str, seed: int) -> pd.Series:
    steps = [entry(f"static_{name}", froude=0, amplitude=size) for name, size in (("heave", 0.02), ("pitch", 0.02))]
    air = entry("in_air", froude=0, motion="heave", **SWEEP)
    results = analyze(rehearse(folder, *steps, air, simulation=f"seed = {seed}"))
    restoring, mass = results.table("restoring"), results.table("inertia").query("quantity == 'mass'")
    return pd.concat([held(restoring, "value", restoring["hull"]), held(mass, "value", results.runs[0].ship.mass)])


def in_waves(folder: str, seed: int, waves: dict) -> pd.Series:
    waves = waves | ({"seed": seed} if "hs" in waves else {})
    session = rehearse_waves(folder, wave_entry("wave_load", **waves), simulation=f"seed = {seed}")
    table = analyze(session).table("wave_loads")
    # The simulated walls send no waves back here, so their flag marks nothing that is wrong.
    return held(table.assign(flags=table["flags"].replace("side_walls", "")), "amplitude", table["stf"])


def towing(folder: str, seed: int) -> pd.Series:
    """Noise that forgets itself in 1 to 5 s, as a tank's does, on a tow of 30 s between two rests."""
    random, rate, found = np.random.default_rng(seed), 50.0, []
    time = np.arange(0, 56, 1 / rate)
    speed = np.interp(time, [0, 8, 11, 41, 43, 56], [0, 0, 1.5, 1.5, 0, 0])
    for number in range(10):
        kept = np.exp(-1 / (rate * random.uniform(1, 5)))
        slow = lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.standard_normal(3 * len(time)))[-len(time) :]
        force = 3 + 0.002 * time + 4 * speed**2 + 0.05 * slow + random.normal(0, 0.2, len(time))
        found.append(store(Path(folder) / str(number), {"resistance": force, "speed": speed}, rate, test="towing"))
    table = analyze(*found).table("towing")
    return (table["resistance"] - 9).abs() <= table["resistance_uncertainty"]


def decay_with_memory(folder: str, seed: int) -> pd.Series:
    """The water's memory is no part of a decay's equation. The truth is the root of the simulated tank's own."""
    entries = [entry(f"{name}_decay", froude=0, amplitude=0.02) for name in ("heave", "pitch")]
    table = analyze(rehearse(folder, *entries, simulation=f"seed = {seed}")).table("decay")
    plan = load_plan(Path(folder) / "plan.toml")
    tank, fittings = SimulatedTank(plan.rig, Ship.of(plan.model)), np.array(plan.rig.fittings.inertia)
    truths = []
    for mode in (0, 1):
        omega = np.linspace(4, 11, 40)
        z = tank.impedance(omega, 0.0)[:, mode, mode] - omega**2 * fittings[mode, mode]
        root = newton(np.polynomial.Polynomial.fit(omega, z, 12), 7 + 1j)
        at_root = np.interp(root.real, omega, z)
        inertia = (tank.ship.restoring[mode, mode] - at_root.real) / root.real**2
        truths.append((2 * np.pi / root.real, root.imag / abs(root), inertia, at_root.imag / root.real))
    truth = pd.DataFrame(truths, columns=["period", "equivalent", "inertia", "linear_damping"])
    return pd.concat([(table[name] - truth[name]).abs() <= table[f"{name}_uncertainty"] for name in truth])


SEA = {"hs": 0.04, "tp": 1.3}
CASES = {
    "sweep": (forced, SWEEP),
    "sine": (forced, SINES),
    "multisine": (forced, SWEEP | {"drive": "multisine"}),
    "random": (forced, SWEEP | {"drive": "random"}),
    "wall-echoes": (wall_echoes,),
    "coupled": (coupled,),
    "static-and-air": (particulars,),
    "regular-waves": (in_waves, {"amplitude": 0.02, "omega": [4, 5, 6], "froude": 0.25}),
    "packet": (in_waves, {"crest": 0.04, "band": [3, 8], "froude": 0.25}),
    "sea-towed": (in_waves, SEA | {"duration": 25, "froude": 0.25}),
    "sea-at-rest": (in_waves, SEA | {"duration": 120}),
    "sea-free": (in_waves, SEA | {"duration": 25, "froude": 0.25, "free": ["heave", "pitch"]}),
    "towing": (towing,),
    "decay": (decay_with_memory,),
}


def trial(case: str, seed: int) -> tuple[int, int]:
    function, *arguments = CASES[case]
    with tempfile.TemporaryDirectory() as folder:
        inside = function(folder, seed, *arguments)
    return int(inside.sum()), len(inside)


if __name__ == "__main__":
    seeds = int(sys.argv[1]) if len(sys.argv) > 1 else 40
    workers = get_reusable_executor(env={"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"})
    for case in sys.argv[2:] or CASES:
        inside, count = np.sum(list(workers.map(trial, [case] * seeds, range(seeds))), axis=0)
        print(f"{case}: {inside / max(count, 1):.1%} of {count}", flush=True)
