"""The digital lines that guard the drives: enable, emergency stop, and the watchdog behind enable."""

from contextlib import ExitStack, suppress

import nidaqmx
from nidaqmx.constants import Level
from nidaqmx.errors import DaqError
from nidaqmx.stream_readers import DigitalSingleChannelReader
from nidaqmx.stream_writers import DigitalSingleChannelWriter
from nidaqmx.system.watchdog import WatchdogTask
from nidaqmx.types import DOExpirationState

from ..protocols import DeviceError
from .link import Link, explained
from .wiring import Wiring


def set_enable(wiring: Wiring, link: Link, high: bool) -> None:
    """The line keeps its level once its task is closed."""
    if wiring.enable:
        with explained(f"daq.enable on {wiring.enable}"), nidaqmx.Task(grpc_options=link.options) as task:
            task.do_channels.add_do_chan(wiring.enable)
            DigitalSingleChannelWriter(task.out_stream).write_one_sample_one_line(high)


class Guards:
    """The emergency stop and the watchdog, until `stack` is closed."""

    def __init__(self, wiring: Wiring, link: Link, stack: ExitStack, drives: bool) -> None:
        self._line = wiring.emergency_stop if drives else None
        self._button: DigitalSingleChannelReader | None = None
        self._watchdog: WatchdogTask | None = None
        self._watching = False
        if self._line:
            with explained(f"daq.emergency_stop on {self._line}"):
                task = nidaqmx.Task(grpc_options=link.options)
                stack.callback(task.close)
                task.di_channels.add_di_chan(self._line)
                task.start()
            self._button = DigitalSingleChannelReader(task.in_stream)
            self._button.verify_array_shape = False
        if drives and wiring.watchdog and wiring.enable:
            with explained("daq.watchdog (remove it if the device has none)"):
                device = link.device_of(wiring.enable)
                with suppress(DaqError):  # a module's watchdog is in its chassis
                    device = device.compact_daq_chassis_device
                self._watchdog = WatchdogTask(device.name, timeout=wiring.watchdog, grpc_options=link.options)  # pyright: ignore[reportArgumentType]
                stack.callback(self._watchdog.close)
                self._watchdog.cfg_watchdog_do_expir_states([DOExpirationState(wiring.enable, Level.LOW)])
                with suppress(DaqError):  # an expiry outlasts the program that was killed
                    self._watchdog.clear_expiration()

    def start(self) -> None:
        """Set the watchdog running."""
        if self._watchdog:
            with explained("daq.watchdog"):
                self._watchdog.start()
            self._watching = True

    def feed(self) -> None:
        """Tell the watchdog that the computer is alive."""
        if self._watchdog and self._watching:
            with explained("daq.watchdog"):
                self._watchdog.reset_timer()

    def check_button(self) -> None:
        """Raise if the emergency stop is pressed, or its wire is broken."""
        with explained(f"daq.emergency_stop on {self._line}"):
            if self._button and not self._button.read_one_sample_one_line(1):
                cure = "make the rig safe, release it, and run again"
                raise DeviceError(f"the emergency stop is pressed, or its wire to {self._line} is broken; {cure}")
