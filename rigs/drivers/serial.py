"""Builds a rig's serial sensors, and describes what they record."""

from ...daq.protocols import Listener
from ...daq.serial.ascii_sensor import AsciiSensor, LineFormat
from ...daq.serial.gsv import Gsv
from ...daq.serial.port import SerialPort
from ...sessions.info import Arrivals, Stream
from ..machines.rig import Rig

_USUAL_LATENCY = 0.02  # a USB adapter may hold bytes back for 16 ms, and the sampler takes a moment to start


def serial_listeners(rig: Rig) -> dict[str, Listener]:
    """The serial devices that have channels, not yet opened."""
    return {device: _listener(rig, device) for device in rig.serial if rig.channels_on(device)}


def serial_stream(rig: Rig, device: str, rate: float) -> Stream:
    """A device's stream, whose stamps are times of arrival in seconds since the sampler's start."""
    settings = rig.serial[device]
    doubt = _USUAL_LATENCY + 1 / rate if settings.timing_uncertainty is None else settings.timing_uncertainty
    return Stream(
        name=device,
        rate=rate,
        stamped=True,
        arrivals=Arrivals(uncertainty=doubt, sync=settings.sync, sync_with=settings.sync_with),
        channels=tuple(sensor.channel(name) for name, sensor in rig.channels_on(device).items()),
    )


def _listener(rig: Rig, device: str) -> Listener:
    settings = rig.serial[device]
    inputs = [int(sensor.input or 0) for sensor in rig.channels_on(device).values()]
    port = SerialPort(f"serial.{device}", settings.port, settings.baud)
    if settings.driver == "ascii":
        line = LineFormat(settings.fields or max(inputs), settings.decimal, settings.start, settings.stop)
        return AsciiSensor(port, settings.rate, inputs, line, settings.max_damaged, settings.timeout)
    return Gsv(port, settings.rate, inputs, settings.max_damaged, settings.timeout, settings.format)
