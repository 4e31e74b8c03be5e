"""A sampler that reaches no device, and reads white noise on every input."""

import time

import numpy as np
from pydantic import Field

from towtank.daq import Sampler, Timing
from towtank.rigs import DaqSettings, Driver, Rig
from towtank.sessions import Model


class NoiseSettings(DaqSettings):
    """The table ``[daq]``, with this driver's own key.

    Attributes
    ----------
    volts
        The noise's standard deviation.
    """

    volts: float = Field(default=0.001, gt=0)


class NoiseSource(Sampler):
    """A real driver would call its maker's library in each method."""

    def __init__(self, rig: Rig, model: Model, fast: bool) -> None:
        assert isinstance(rig.daq, NoiseSettings)
        self._settings = rig.daq
        self._inputs = len(rig.channels_on(None))
        self._fast = fast
        self._random = np.random.default_rng(0)
        self._due = 0.0

    def open(self) -> Timing:
        """Claim the device, and give the rate that it chose and each input's delay."""

        return Timing(self._settings.rate, delays=(0.0,) * self._inputs)

    def write(self, volts: np.ndarray) -> None:
        """Queue the outputs, which here go nowhere."""

    def start(self) -> None:
        """Start the clock."""
        self._due = time.monotonic()

    def read(self, count: int) -> np.ndarray:
        """Wait for the next samples, and return them in volts."""
        self._due += count / self._settings.rate
        if not self._fast:
            time.sleep(max(self._due - time.monotonic(), 0))
        return self._random.normal(0, self._settings.volts, (self._inputs, count))

    def close(self) -> None:
        """Free the device."""


NOISE_SOURCE = Driver(
    "noise_source", "White noise on every input.", settings=NoiseSettings, open=NoiseSource, simulated=True
)
