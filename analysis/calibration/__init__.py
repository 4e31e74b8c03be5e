"""Calibration of sensors from steps of known load or displacement."""

from .crosstalk import Crosstalk, fit_crosstalk, read_crosstalk
from .line import Calibration, Steps, fit_line
from .steps import read_steps

__all__ = ["Calibration", "Crosstalk", "Steps", "fit_crosstalk", "fit_line", "read_crosstalk", "read_steps"]
