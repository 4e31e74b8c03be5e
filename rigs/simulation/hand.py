"""The simulated hand that displaces a free model and lets it go."""

import numpy as np

from ..kinds.release import Release
from ..signals import smooth_step

_MOVING = 0.5  # of the hold; for the rest the model is kept still


class Hand:
    """It touches nothing until it is told to `take` the model."""

    def __init__(self) -> None:
        self._release: Release | None = None
        self._since = 0.0

    def take(self, release: Release, now: float) -> None:
        self._release, self._since = release, now

    def wants(self, motion: str, times: np.ndarray) -> np.ndarray:
        """Where it wants this motion to be, and zero while it is off the model."""
        release = self._release
        if release is None or release.motion != motion:
            return np.zeros(len(times))
        progress = (times - self._since) / release.hold
        return release.amplitude * smooth_step(progress / _MOVING) * (progress < 1)
