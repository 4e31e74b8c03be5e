"""The built-in drivers: each one's keys in rig.toml, and how it opens."""

from .carriages import GALIL, MANUAL
from .ni import NIDAQMX
from .serial import ASCII, GSV6, GSV8
from .simulated import SIMULATED

BUILT_IN = (SIMULATED, NIDAQMX, GALIL, MANUAL, GSV8, GSV6, ASCII)
