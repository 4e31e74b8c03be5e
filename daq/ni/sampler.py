"""An NI-DAQmx device as a Sampler. Tested against an emulated device only."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace

import nidaqmx
from nidaqmx.errors import Error

from ..protocols import Block, DeviceError, Timing
from .inputs import Inputs
from .lines import Guards, set_enable
from .link import Link, explained
from .outputs import Outputs
from .wiring import Wiring


@dataclass
class _Run:
    inputs: Inputs
    outputs: Outputs
    guards: Guards
    tasks: ExitStack
    fault: DeviceError | None = None  # once there is one, samples no longer match their commands
    outputs_failed: bool = False
    tripped: bool = False
    resting: bool = False


class NiSampler:
    """The drives are enabled only after `arm`, and stay so between runs, until `release` or a fault.

    Whatever ends a run, the outputs are ramped to 0 V before their task closes, or else the drives are disabled.
    """

    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring
        self._link = Link(wiring.server)
        self._run: _Run | None = None
        self._armed = self._enabled = False
        self._idle_guards: Guards | None = None
        self._idle_tasks = ExitStack()

    def check_driver(self) -> None:
        """Raise if the driver or its server cannot be reached. No device is touched."""
        with explained("daq"):
            nidaqmx.Task(grpc_options=self._link.options).close()

    def check_button(self) -> None:
        """Call often between runs. If the emergency stop is pressed, it disables the drives and raises."""
        if self._run and self._armed:  # the run holds the line, and `read` looks at it
            return
        try:
            if self._idle_guards is None:
                self._idle_guards = Guards(replace(self._wiring, watchdog=None), self._link, self._idle_tasks, True)
            self._idle_guards.check_button()
        except DeviceError:
            self._free_button()
            if self._enabled:
                self._disable()
            raise

    def arm(self) -> None:
        """Allow the drives to be enabled at the next `start`."""
        self._armed = True

    def open(self) -> Timing:
        """Set up the tasks, with the drives disabled unless an earlier run enabled them."""
        self.close()
        tasks = ExitStack()
        try:
            inputs = Inputs(self._wiring, self._link, tasks)
            outputs = Outputs(self._wiring.outputs, self._link)
            tasks.callback(outputs.close)
            if self._wiring.outputs:
                outputs.follow(inputs)
            guards = Guards(self._wiring, self._link, tasks, self._armed)
            guards.check_button()
            if not self._enabled:
                # A program that was killed may have left the drives on and a voltage held, which we would step.
                set_enable(self._wiring, self._link, False)
        except BaseException:
            with suppress(Error):
                tasks.close()
            raise
        self._run = _Run(inputs, outputs, guards, tasks)
        return inputs.timing

    def write(self, volts: Block) -> None:
        """Queue volts of shape (outputs, n), unless a fault has broken their continuity."""
        run = self._opened()
        volts = run.outputs.check(volts)
        if not volts.size or run.resting:
            return
        if run.fault and (run.outputs_failed or not run.outputs.advancing()):
            # These volts would not continue from what the outputs hold, or would never be played. The ramp that
            # replaces them waits for the next read, so that the caller can stop the carriage first.
            run.outputs_failed = True
            with self._or_disable(run):
                run.outputs.check_known()
            return
        try:
            run.outputs.write(volts)
        except DeviceError as error:
            ending = run.fault or run.tripped  # then this was the fade, and no other write will follow
            run.fault, run.outputs_failed = error, True
            if ending:
                with self._or_disable(run):
                    run.outputs.check_known()
            raise

    def start(self) -> None:
        """Start the clock and the watchdog, and enable the drives if they are armed."""
        run = self._opened()
        run.guards.check_button()
        if self._wiring.outputs:
            run.outputs.start()
        with explained("daq inputs"):
            run.inputs.task.start()
        run.guards.start()
        if self._armed:
            self._enabled = True
            set_enable(self._wiring, self._link, True)

    def read(self, count: int) -> Block:
        """Look at the button, feed the watchdog, and wait for `count` samples."""
        run = self._opened()
        if run.fault:
            self._come_to_rest(run)
            raise run.fault
        self._guard(run)
        try:
            raw = run.inputs.read(count)
        except DeviceError as error:
            run.fault = error
            raise
        run.outputs.passed(count)
        return raw

    def close(self) -> None:
        """Bring the outputs to 0 V, and free the tasks."""
        self._free_button()
        run, self._run = self._run, None
        if run is None:
            return
        try:
            self._come_to_rest(run)
        finally:
            with suppress(Error):
                run.tasks.close()

    def release(self) -> None:
        """Close, disable the drives, and let go of the driver for good."""
        try:
            self.close()
        finally:
            if self._enabled and self._wiring.enable and not self._disable():
                warnings.warn("the drives could not be disabled; switch them off by hand", stacklevel=2)
            self._link.close()

    def _free_button(self) -> None:
        self._idle_guards = None
        with suppress(Error):
            self._idle_tasks.close()

    def _opened(self) -> _Run:
        if self._run is None:
            raise DeviceError("the NI sampler is closed; open it first")
        return self._run

    def _guard(self, run: _Run) -> None:
        """Raises once only, so that the outputs can still be faded for when the drives are next enabled."""
        if run.tripped:
            return
        try:
            run.guards.check_button()
            run.guards.feed()
        except DeviceError:
            run.tripped = True
            self._disable()
            raise

    def _come_to_rest(self, run: _Run) -> None:
        def keep_guarding() -> None:
            with suppress(DeviceError):
                self._guard(run)

        if run.resting:
            return
        run.resting = True
        try:
            with self._or_disable(run):
                run.outputs.come_to_rest(keep_guarding)
        except DeviceError as error:
            warnings.warn(str(error), stacklevel=2)

    @contextmanager
    def _or_disable(self, run: _Run) -> Iterator[None]:
        try:
            yield
        except DeviceError as error:
            run.resting = True
            state = "the drives were disabled; leave them so" if self._disable() else "PRESS THE EMERGENCY STOP"
            raise DeviceError(
                f"the outputs may still hold a voltage: {state}, and set the outputs to 0 V before "
                f"the drives are next on; {error}"
            ) from error

    def _disable(self) -> bool:
        self._armed = False
        try:
            set_enable(self._wiring, self._link, False)
        except DeviceError:
            return False
        self._enabled = False
        return self._wiring.enable is not None
