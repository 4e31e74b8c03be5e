"""What is wired to an NI device. This module alone needs no `nidaqmx`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Input:
    """An analog input.

    Attributes
    ----------
    name
        The channel's name, for messages.
    terminal
        Such as ``"cDAQ1Mod1/ai0"``.
    range
        The lowest and highest reading, in V, or in V/V for a bridge.
    bridge
        A bridge's configuration, its excitation in V and its resistance in ohm.
    """

    name: str
    terminal: str
    range: tuple[float, float]
    bridge: tuple[str, float, float] | None = None


@dataclass(frozen=True)
class Output:
    """An analog output.

    Attributes
    ----------
    name
        The actuator's name, for messages.
    terminal
        Such as ``"cDAQ1Mod3/ao0"``.
    range
        The lowest and highest volts allowed.
    velocity, acceleration
        The machine's limits, in V/s and V/s^2.
    """

    name: str
    terminal: str
    range: tuple[float, float]
    velocity: float
    acceleration: float


@dataclass(frozen=True)
class Wiring:
    """All that an NI sampler uses.

    Attributes
    ----------
    rate
        The samples a second to ask for.
    inputs, outputs
        In the order of a block's rows.
    terminals
        The voltage inputs' terminal configuration, by its name in NI-DAQmx.
    server
        ``"host:port"`` of an NI gRPC Device Server, or None for this computer.
    enable
        A digital output, high while the drives may move.
    emergency_stop
        A digital input, high while all is well.
    watchdog
        The silence, in s, after which the device drops `enable`.
    """

    rate: float
    inputs: tuple[Input, ...]
    outputs: tuple[Output, ...] = ()
    terminals: str = "default"
    server: str | None = None
    enable: str | None = None
    emergency_stop: str | None = None
    watchdog: float | None = None
