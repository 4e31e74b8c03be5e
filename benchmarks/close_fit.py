"""CPU time to panel and solve 21 different close-fit sections in heave, sway and roll, on one core."""

import time

import numpy as np
from threadpoolctl import threadpool_limits

from towtank.analysis.theory import LewisSection
from towtank.analysis.theory.close_fit import CloseFitSection
from towtank.analysis.theory.section import MODES

TARGET_SECONDS = 0.9
OFFSETS = [
    LewisSection.fit(beam, 0.1875, area_coefficient).outline()
    for beam, area_coefficient in zip(np.linspace(0.02, 0.3, 21), np.linspace(0.6, 0.95, 21), strict=True)
]


def solve(frequencies: int, modes: tuple[str, ...] = MODES) -> float:
    wavenumber = np.linspace(1.0, 14.0, frequencies) ** 2 / 9.81
    start = time.process_time()
    for y, z in OFFSETS:
        flow = CloseFitSection.from_offsets(y, z).flow(wavenumber, modes)
        for mode in modes:
            flow.mass(mode)
            flow.radiated_wave(mode)
            flow.exciting_force(mode)
    return time.process_time() - start


if __name__ == "__main__":
    with threadpool_limits(1):
        usual = np.median([solve(52) for _ in range(3)])
        many, heave = solve(520), solve(52, ("heave",))
    print(f"21 close-fit sections at 52 frequencies, three modes: {usual:.2f} s (target {TARGET_SECONDS} s)")
    print(f"at 520 frequencies: {many:.2f} s, {many / usual:.1f} times as long (target 10 or less)")
    print(f"heave alone at 52 frequencies: {heave:.2f} s")
