"""Reads an NI device's wiring from a rig."""

import re

from ...daq.ni.wiring import Input, Output, Wiring
from ...sessions import InputError
from ..machines.rig import Rig

_EXAMPLES = {"ai": "cDAQ1Mod1/ai0", "ao": "cDAQ1Mod3/ao0", "line": "cDAQ1Mod4/port0/line0"}


def ni_wiring(rig: Rig) -> Wiring:
    """Raises InputError if a terminal or a range is missing, or a terminal is used twice. Needs no driver."""
    daq, used = rig.daq, dict[str, str]()

    def terminal(place: str, given: str | int | None, kind: str) -> str:
        if not isinstance(given, str) or not re.fullmatch(rf"/?[^/,:]+/(port\d+/)?{kind}\d+", given, re.IGNORECASE):
            fault = "it is missing" if given is None else f"{given!r} is not one terminal of the right kind"
            raise InputError(f'{place}: {fault}; give one such as "{_EXAMPLES[kind]}"')
        if (other := used.setdefault(given.strip("/").lower(), place)) != place:
            raise InputError(f"{place}: {other} has {given} too; give each a terminal of its own")
        return given

    inputs = []
    for name, sensor in rig.sampled.items():
        wired = terminal(f"channels.{name}.input", sensor.input, "ai")
        if sensor.range is None:
            example = "[-0.025, 0.025] V/V" if sensor.bridge else "[-10, 10] V"
            raise InputError(f"channels.{name}.range: it is missing; give the input's range, such as {example}")
        bridge = sensor.bridge
        excited = (bridge.configuration, bridge.excitation, bridge.resistance) if bridge else None
        inputs.append(Input(name, wired, sensor.range, excited))
    if not inputs:
        raise InputError("channels: none is on the NI device, whose inputs give the clock; add one with an `input`")
    outputs = []
    for name, actuator in rig.actuators.items():
        wired, gain = terminal(f"actuators.{name}.output", actuator.output, "ao"), abs(actuator.volts_per_unit)
        outputs.append(
            Output(name, wired, actuator.output_range, gain * actuator.velocity, gain * actuator.acceleration)
        )
    if daq.watchdog and daq.enable is None:
        raise InputError("daq.watchdog works by dropping the drives' enable line; give daq.enable too")
    return Wiring(
        rate=daq.rate,
        inputs=tuple(inputs),
        outputs=tuple(outputs),
        terminals=daq.terminals or "default",
        server=daq.server,
        enable=None if daq.enable is None else terminal("daq.enable", daq.enable, "line"),
        emergency_stop=None
        if daq.emergency_stop is None
        else terminal("daq.emergency_stop", daq.emergency_stop, "line"),
        watchdog=daq.watchdog,
    )
