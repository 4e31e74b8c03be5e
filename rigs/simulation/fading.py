"""The smooth edge of a band or of a stretch of time."""

import numpy as np


def fade_in(progress: np.ndarray) -> np.ndarray:
    """Zero up to a progress of 0, and one from 1."""
    return np.sin(np.pi / 2 * np.clip(progress, 0.0, 1.0)) ** 2
