"""The devices that NI-DAQmx knows."""

from contextlib import closing

from nidaqmx.system import System

from .ni_errors import explained
from .ni_wiring import Link


def ni_devices(server: str | None = None) -> dict[str, str]:
    """Each device's name and product, on this computer or at a gRPC server. Raises DeviceError with no driver."""
    with closing(Link(server)) as link, explained("NI devices cannot be listed"):
        system = System.remote(link.options) if server else System.local()
        return {device.name: device.product_type for device in system.devices}
