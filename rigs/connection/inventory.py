"""What is plugged into this computer, and what a rig's channels read."""

from typing import TYPE_CHECKING

import numpy as np

from ...daq import DeviceError
from ...daq.serial_port import available_ports
from ..rig import Rig, Sensor
from .readings import Readings

if TYPE_CHECKING:
    import pandas as pd

_NEAR_RANGE = 0.001  # of its span


def device_table(server: str | None = None) -> "tuple[pd.DataFrame, list[str]]":
    """The NI devices and serial ports, and a line of advice for each kind of which there is none."""
    import pandas as pd

    from ...daq.ni_inventory import ni_devices

    rows, advice = [], []
    try:
        rows += [("nidaqmx", name, product) for name, product in ni_devices(server).items()]
        if not rows:
            advice.append("No NI device was found; check its cable and power, and that NI MAX shows it.")
    except DeviceError as error:
        advice.append(str(error))
    if not (ports := available_ports()):
        advice.append("No serial port was found; plug in the device or its USB adapter, and install its driver.")
    rows += [("serial", name, description) for name, description in ports.items()]
    return pd.DataFrame(rows, columns=["kind", "name", "description"]), advice


def reading_table(rig: Rig, readings: Readings) -> "pd.DataFrame":
    """Each channel by its own calibration, in the unit that the rig's file gives it."""
    import pandas as pd

    rows = []
    for name, sensor in rig.channels.items():
        raw = readings[name]
        values = sensor.slope * raw + sensor.offset
        rows.append(
            {"channel": name, "mean": values.mean(), "std": values.std(), "min": values.min(), "max": values.max()}
            | {"unit": sensor.unit, "raw": raw.mean(), "raw_unit": sensor.channel(name).raw_unit}
            | {"note": _note(sensor, raw, values)}
        )
    return pd.DataFrame(rows)


def _note(sensor: Sensor, raw: np.ndarray, values: np.ndarray) -> str:
    if not np.isfinite(raw).all():
        return "not a number"
    if sensor.range:
        low, high = sensor.range
        if min(raw.min() - low, high - raw.max()) <= _NEAR_RANGE * (high - low):
            return "clipped"
    if sensor.limit and np.abs(values).max() > sensor.limit:
        return "over its limit"
    return "never changes" if len(raw) > 1 and not np.ptp(raw) else ""
