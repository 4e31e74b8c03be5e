"""Plans with the Galil driver and its emulator as the carriage, and the simulated tank as the sampler."""

import sys
import time

import numpy as np
import pytest
from emulators.galil import GalilEmulator
from plans import SINE, write_plan

from towtank.daq import DeviceError
from towtank.daq.galil import carriage as driver
from towtank.rigs import load_plan, run_plan
from towtank.rigs.running import devices, towing
from towtank.sessions import InputError, Session

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs a pty")

SCALE = 102_400
CARRIAGE = '[carriage]\ndriver = "simulated"'


def keys(port, scale=SCALE):
    return {CARRIAGE: f'[carriage]\ndriver = "galil"\nport = "{port}"\ncounts_per_metre = {scale}\ntimeout = 10'}


class Bench:
    """Keeps the emulator's clock in step with the samples, however loaded the computer is."""

    def __init__(self, galil, folder):
        self.galil, self.folder, self.now, self.farthest = galil, folder, 0.0, 0.0
        galil.clock = lambda: self.now
        galil.power_cycle()
        galil.position, galil.variables = 8.0 * SCALE, {"located": 1}

    def run(self, fault=None):
        def follow(progress):
            nonlocal fault
            self.farthest = max(self.farthest, self.galil.position / SCALE)
            self.now += 0.05
            if fault and progress.done > 3.7:
                fault, _ = None, fault()
                self.galil.clock = self.tick_while_braking
                self.wait(lambda: self.carriage._failed)
            else:
                looks = self.galil.heard.count(b"MG _BGA")
                self.wait(lambda: self.galil.heard.count(b"MG _BGA") > looks + 1 or self.carriage._failed)

        plan = load_plan(write_plan(self.folder, SINE, rig=keys(self.galil.port)))
        return run_plan(plan, self.folder / "s", fast=True, progress=follow)

    def tick_while_braking(self):
        """No more samples are reported after a fault, so time passes with each command that the controller gets."""
        self.now += 0.005 * bool(self.galil.stop_code)
        return self.now

    def wait(self, condition):
        deadline = time.monotonic() + 20
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.001)

    def assert_safe_end(self, words):
        (run,) = Session(self.folder / "s").runs()
        command = run.values("heave_command")
        assert run.ending.state == "fault" and words in run.ending.reason and run.duration > 3.7
        assert np.abs(command).max() > 0.015 and command[-1] == 0
        assert np.abs(np.diff(command, 2)).max() * 200**2 <= 5
        assert np.ptp(run.values("heave")) > 0.025 and self.carriage._thread is None


@pytest.fixture
def bench(tmp_path, monkeypatch):
    build = devices._carriage

    def real_carriage(rig, tank):
        bench.carriage = build(rig, tank)
        return bench.carriage

    monkeypatch.setattr(devices, "_refuse_mixtures", lambda rig, fast: None)
    monkeypatch.setattr(devices, "_carriage", real_carriage)
    monkeypatch.setattr(driver, "_POLL_SECONDS", 0.0005)
    monkeypatch.setattr(towing, "_POLL_SECONDS", 0.0005)
    monkeypatch.setattr(towing, "_GRACE_SECONDS", 120)
    with GalilEmulator() as galil:
        bench = Bench(galil, tmp_path)
        yield bench


def test_a_run_goes_out_and_comes_home(bench):
    (run,) = bench.run()
    out, home = (int(command[4:]) / SCALE for command in bench.galil.commands if command.startswith("PAA"))
    # At speed from the middle of the speeding up, until half a second after the ring-down and half the braking.
    assert out == pytest.approx(8 + 0.5 * (run.info.phases["ring_down"][1] + 0.5 + 0.625 / 2 - 1), abs=1e-4)
    assert (run.ending.state, home, bench.galil.position) == ("complete", 8, 8 * SCALE)
    assert bench.farthest == pytest.approx(out)


def test_a_garbled_answer_stops_everything(bench):
    garbled = [b" 9\xd5174\r\n:"]

    def garble():
        bench.galil.tamper = lambda command, answer: garbled.pop() if garbled and command == "TPA" else answer

    with pytest.raises(DeviceError, match="garbled"):
        bench.run(garble)
    bench.assert_safe_end("garbled answer")
    assert (bench.galil.moving, bench.galil.stop_code) == (False, 4)


def test_an_unplugged_port_rests_the_outputs_and_the_move_ends_by_itself(bench):
    with pytest.raises(DeviceError, match="unplugged"), pytest.warns(match="use the emergency stop"):
        bench.run(bench.galil.unplug)
    bench.assert_safe_end("unplugged")
    bench.now += 100
    bench.galil.advance()
    assert not bench.galil.moving and bench.galil.position == bench.galil.target < 15 * SCALE


def test_nothing_moves_after_a_power_cycle_until_it_is_located(bench, towtank):
    bench.galil.power_cycle()
    with pytest.raises(DeviceError, match="towtank locate"):
        bench.run()
    rig = bench.folder / "rig.toml"
    assert "outside the tank" in towtank("locate", rig, "--at", "151").err
    assert towtank("locate", rig, "--at", "8250 mm").code == 0
    assert bench.galil.commands == ["EO0", "EO0", f"DPA={round(8.25 * SCALE)}", "located=1"]


@pytest.mark.parametrize(("scale", "words"), [(0, "missing or zero"), (10_000, "give 0.41"), (1e9, "longer than")])
def test_a_scale_that_cannot_work_is_refused(tmp_path, scale, words):
    with pytest.raises(InputError, match=words):
        load_plan(write_plan(tmp_path, SINE, rig=keys("COM3", scale)))
