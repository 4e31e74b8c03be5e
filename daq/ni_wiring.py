"""What is wired to an NI device, and how to reach it."""

from dataclasses import dataclass
from typing import Any

from .protocols import DeviceError


@dataclass(frozen=True)
class Input:
    """`bridge` holds the configuration, the excitation in V and the resistance in ohm; `range` is then in V/V."""

    name: str
    terminal: str
    range: tuple[float, float]
    bridge: tuple[str, float, float] | None = None


@dataclass(frozen=True)
class Output:
    """`velocity` and `acceleration` are the machine's limits, in V/s and V/s^2."""

    name: str
    terminal: str
    range: tuple[float, float]
    velocity: float
    acceleration: float


@dataclass(frozen=True)
class Wiring:
    rate: float
    inputs: tuple[Input, ...]
    outputs: tuple[Output, ...] = ()
    terminals: str = "default"
    server: str | None = None
    enable: str | None = None
    emergency_stop: str | None = None
    watchdog: float | None = None


class Link:
    """The way to the driver: `options` is the `grpc_options` of nidaqmx, which is None on this computer."""

    def __init__(self, server: str | None) -> None:
        self.options: Any = None
        if server is None:
            return
        try:
            import grpc
            from nidaqmx import GrpcSessionOptions
        except ImportError:
            raise DeviceError('daq.server needs gRPC; run `pip install "nidaqmx[grpc]"`') from None
        self.options = GrpcSessionOptions(grpc.insecure_channel(server, [("grpc.enable_http_proxy", 0)]), "")

    def close(self) -> None:
        if self.options:
            self.options.grpc_channel.close()


def device_of(terminal: str) -> str:
    return terminal.strip("/").split("/")[0]
