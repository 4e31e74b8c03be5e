"""What a theory of a hull declares."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .hull import Hull
from .water import Water


@dataclass(frozen=True)
class Theory:
    """A way to predict a hull's coefficients and wave loads.

    A package adds one through the entry point ``towtank.theories``. It can then be asked for as a ``method``, and
    stands beside the measurements in tables and figures.

    Attributes
    ----------
    name
        What ``--method`` takes, in lower case. It is also the theory's column in tables.
    label
        What a legend or a sentence calls it.
    coefficients
        A function of the hull, speeds in m/s, encounter frequencies in rad/s and the water. It returns each of
        `COEFFICIENTS` in SI about the centre of gravity, in the shape that speeds and frequencies broadcast to.
    wave_loads
        A function of the hull, one speed in m/s, n wave frequencies in rad/s, the heading in radians and the water.
        It returns complex X3 and X5 for one metre of wave amplitude, of shape (2, n), as `wave_loads` does.
    """

    name: str
    label: str
    coefficients: Callable[[Hull, np.ndarray, np.ndarray, Water], dict[str, np.ndarray]]
    wave_loads: Callable[[Hull, float, np.ndarray, float, Water], np.ndarray]
