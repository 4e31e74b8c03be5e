"""Time to solve 21 different Lewis sections at 52 frequencies, on one core."""

import time

import numpy as np
from threadpoolctl import threadpool_limits

from towtank.analysis.theory import LewisSection

TARGET_SECONDS = 0.2


def solve() -> float:
    wavenumber = np.linspace(1.0, 14.0, 52) ** 2 / 9.81
    start = time.perf_counter()
    for beam, area_coefficient in zip(np.linspace(0.02, 0.3, 21), np.linspace(0.6, 0.95, 21), strict=True):
        LewisSection.fit(beam, 0.1875, area_coefficient).heave_mass(wavenumber)
    return time.perf_counter() - start


if __name__ == "__main__":
    with threadpool_limits(1):
        first, *later = [solve() for _ in range(6)]
    print(
        f"21 Lewis sections at 52 frequencies: {first:.3f} s at first, then {np.median(later):.3f} s "
        f"(target {TARGET_SECONDS} s)"
    )
