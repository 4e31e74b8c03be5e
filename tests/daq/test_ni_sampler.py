"""The real nidaqmx.Task, against an emulated device with the simulated tank behind it."""

import sys
import warnings
from contextlib import closing, contextmanager

import nidaqmx
import numpy as np
import pytest
from emulators.ni_server import CONVERT_RATE, NiServer, skip_waits
from plans import SINE, write_plan
from rehearsal import entry, relative_rms

from towtank.analysis import analyze
from towtank.daq import DeviceError
from towtank.rigs import load_plan, run_plan, write_templates
from towtank.rigs.plans.schedule import schedule
from towtank.rigs.running.devices import connect
from towtank.sessions import InputError, Session

AT_REST = SINE.replace("speed = 0.5", "speed = 0").replace("cycles = 3", "cycles = 4")
GUARDED = {"# watchdog": "watchdog", '"2000 Hz"': '"1000 Hz"'}
RATE = 50000 / 31


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    skip_waits(monkeypatch)


def cdaq_plan(folder, *entries, **edits):
    write_templates(folder, "cdaq")
    return load_plan(write_plan(folder, *(entries or [AT_REST]), rig=GUARDED | edits))


@contextmanager
def bench(folder, **options):
    plan = cdaq_plan(folder)
    with (
        NiServer(plan.rig, plan.model, **options) as server,
        connect(server.serving(plan).rig, plan.model, False) as devices,
    ):
        yield server, devices.sampler


def run_with_fault(folder, inject, match):
    """Calls `inject` with the heave far from rest, and checks what holds after any fault."""
    plan = cdaq_plan(folder)
    injected = []

    def progress(_):
        if not injected and abs(server.held[0]) > 1.7:
            injected.append(server.samples)
            inject(server)

    with NiServer(plan.rig, plan.model) as server, warnings.catch_warnings(record=True):
        warnings.simplefilter("always")
        with pytest.raises(DeviceError, match=match) as caught:
            run_plan(server.serving(plan), folder / "s", progress=progress, go=lambda _: True)
    (run,) = Session(folder / "s").runs()
    assert "\n" not in str(caught.value)
    assert run.ending.state == "fault" and str(caught.value) in run.ending.reason
    assert not server.tasks
    played = np.hstack(server.played)[0]
    assert np.abs(np.diff(played)).max() <= 100 * 0.5 / RATE  # never faster than the actuator's limit
    saved = 100 * run.values("heave_command")
    assert len(saved) >= injected[0]
    np.testing.assert_allclose(saved, played[: len(saved)], atol=1e-6)
    return server, run


def assert_at_rest(server):
    assert not server.held.any() and server.levels == [True, False]


def test_coefficients_are_those_of_the_direct_simulator(tmp_path):
    phases = {"zero": 0.5, "settle": 0.5, "baseline": 1, "ring_down": 0.5, "froude": None, "speed": 0}
    entries = [entry(test, omega=7, cycles=8, **phases)[8:] for test in ("pure_heave", "pure_pitch")]
    plan = cdaq_plan(tmp_path / "ni", *entries, **{'uncertainty = "0.': '# "'})
    with NiServer(plan.rig, plan.model) as server:
        mountings = iter(run.drive.mounting for run in schedule(plan))
        mount = server.tank.mount
        server.tank.mount = lambda _, key: mount(next(mountings), key)
        runs = run_plan(server.serving(plan), tmp_path / "ni/s", go=lambda _: True)
    assert_at_rest(server)
    (stream,) = runs[0].info.streams
    assert runs[0].info.source == "recorded" and stream.rate == RATE
    bridge = (40 + 5 / 512) / RATE + 4.5e-6
    assert [c.delay for c in stream.channels[:4]] == pytest.approx([1e-3, 1e-3 - 1 / CONVERT_RATE, bridge, bridge])

    direct = load_plan(write_plan(tmp_path / "direct", *entries, rig={'uncertainty = "0.': '# "'}))
    run_plan(direct, tmp_path / "direct/s", fast=True)
    ours, theirs = (analyze(tmp_path / name / "s").table("coefficients") for name in ("ni", "direct"))
    assert list(ours["coefficient"]) == list(theirs["coefficient"]) and len(ours) == 8
    apart = np.abs(ours["value"] - theirs["value"]) / np.hypot(ours["uncertainty"], theirs["uncertainty"])
    assert apart.max() < 1
    assert relative_rms(ours["value"], theirs["value"]) < 0.001


@pytest.mark.parametrize(
    ("call", "fault", "match"),
    [
        ("ReadAnalogF64", {"code": -200279, "partial": 0, "kills": True}, "overran.*lower daq.rate"),
        ("ReadAnalogF64", {"code": -200284, "partial": 30}, "in time; check its cable"),
        ("WriteAnalogF64", {"code": -200292, "partial": 0}, "in time; check its cable"),
        ("WriteAnalogF64", {"code": -200621, "partial": 30, "kills": True}, "ran dry"),
        ("WriteAnalogF64", {"code": -200561, "partial": 30}, "refused a setting"),
        ("WriteAnalogF64", {"code": -12345}, "self-test.*-12345"),
    ],
)
def test_a_failed_transfer_ends_at_rest_without_a_step(tmp_path, call, fault, match):
    assert_at_rest(run_with_fault(tmp_path, lambda server: server.fail(call, **fault), match)[0])


def test_outputs_that_ran_dry_are_ramped_from_what_they_hold(tmp_path):
    held = []
    server, _ = run_with_fault(tmp_path, lambda server: (server.stall(0.4), held.append(server.held[0])), "ran dry")
    assert abs(held[0]) > 0.1
    assert_at_rest(server)


def test_a_frozen_computer_trips_the_watchdog(tmp_path):
    def freeze(server):
        server.stall(1.2)
        assert not server.enabled

    assert_at_rest(run_with_fault(tmp_path, freeze, "watchdog expired|ran dry")[0])


def test_an_expired_watchdog_is_explained(tmp_path):
    assert_at_rest(run_with_fault(tmp_path, lambda s: s.fail("ControlWatchdogTask", -200678), "raise daq.watchdog")[0])


def test_the_emergency_stop_ends_the_run(tmp_path):
    assert_at_rest(run_with_fault(tmp_path, lambda s: setattr(s, "pressed", True), "emergency stop is pressed")[0])


def test_the_emergency_stop_between_runs_ends_the_plan_though_it_is_released(tmp_path):
    plan = cdaq_plan(tmp_path, AT_REST + '\nrepeats = 2\ncalm = "20 s"')

    def press_once(progress):
        server.pressed = progress.phase == "calm" and not server.pressed

    with NiServer(plan.rig, plan.model) as server, pytest.raises(DeviceError, match="emergency stop is pressed"):
        run_plan(server.serving(plan), tmp_path / "s", progress=press_once, go=lambda _: True)
    assert [run.ending.state for run in Session(tmp_path / "s").runs()] == ["complete"]
    assert_at_rest(server)
    assert not server.tasks


def test_an_unknown_voltage_is_left_alone_and_the_drives_are_disabled(tmp_path):
    def lose_count(server):
        server.fail("WriteAnalogF64", -200018, kills=True)
        server.fail("GetWriteAttributeUInt64", -200018)

    server, run = run_with_fault(tmp_path, lose_count, "ran dry")
    assert server.held.any() and not server.enabled and "drives were disabled" in run.ending.reason


def test_a_removed_device_calls_for_the_emergency_stop(tmp_path):
    _, run = run_with_fault(tmp_path, lambda s: setattr(s, "removed", True), "removed or reset; check its cable")
    assert "PRESS THE EMERGENCY STOP" in run.ending.reason


@pytest.mark.parametrize(
    ("call", "code", "match"),
    [
        ("TaskControl", -50103, "reserved it; close LabVIEW"),
        ("CreateAIVoltageChan", -200220, "channels.heave on cDAQ1Mod1/ai0: there is no such device"),
        ("CreateAOVoltageChan", -200170, "actuators.heave on cDAQ1Mod3/ao0: there is no such device"),
        ("GetTrigAttributeString", -89136, "one chassis"),
        ("CreateAIBridgeChan", -200077, "channels.heave_force.*refused a setting"),
        ("CreateWatchdogTimerTaskEx", -200452, "daq.watchdog .remove it"),
    ],
)
def test_a_fault_in_setting_up_moves_nothing(tmp_path, call, code, match):
    plan = cdaq_plan(tmp_path)
    with NiServer(plan.rig, plan.model) as server, pytest.raises(DeviceError, match=match):
        server.fail(call, code)
        run_plan(server.serving(plan), tmp_path / "s", go=lambda _: True)
    assert not (server.tasks or server.played or server.levels)


def test_a_write_that_times_out_part_way_goes_on_where_it_ended(tmp_path):
    volts = np.asfortranarray(np.outer([1, -2], np.sin(np.linspace(0, np.pi, 400)).round(6)))
    with bench(tmp_path) as (server, sampler):
        sampler.open()
        for bad in (np.nan, np.inf, 10.5):
            with pytest.raises(DeviceError, match="actuators.pitch.*output_range"):
                sampler.write(np.array([[0.0], [bad]]))
        server.fail("WriteAnalogF64", -200292, partial=130)
        sampler.write(volts)
        sampler.start()
        assert sampler.read(400).shape == (4, 400)
    np.testing.assert_array_equal(np.hstack(server.played), volts)
    assert not server.levels  # only a run enables the drives


def test_closing_in_mid_motion_ramps_to_rest(tmp_path):
    with bench(tmp_path) as (server, sampler), closing(sampler):
        sampler.open()
        sampler.write(np.outer([1, -1], np.linspace(0, 3, 600)))
        sampler.start()
        sampler.read(100)
    played = np.hstack(server.played)
    assert played.max() == 3 and not server.held.any() and np.abs(np.diff(played)).max() < 0.006


def test_the_slow_ramp_does_not_hold_up_the_write_before_the_carriage_is_stopped(tmp_path):
    with bench(tmp_path) as (server, sampler):
        sampler.open()
        sampler.write(np.outer([1, -1], np.linspace(0, 3, 600)))
        sampler.start()
        server.stall(0.5)
        with pytest.raises(DeviceError, match="ran dry"):
            sampler.write(np.zeros((2, 9)))
        sampler.write(np.zeros((2, 9)))
        assert server.held[0] == 3
        with pytest.raises(DeviceError, match="ran dry"):
            sampler.read(9)
        assert not server.held.any()


def test_without_a_route_for_the_clock_the_rates_must_agree(tmp_path):
    with bench(tmp_path, routes_clock=False) as (server, sampler):
        with pytest.warns(UserWarning, match="may drift"):
            sampler.open()
        server.rate = 50000 / 7 + 1
        with pytest.raises(DeviceError, match="both can make"):
            sampler.open()


def test_a_missing_driver_and_a_lost_server_say_what_to_do(tmp_path, monkeypatch):
    with bench(tmp_path / "a") as (server, sampler):
        sampler.open()
        server.__exit__()
        with pytest.raises(DeviceError, match="check daq.server"):
            sampler.write(np.zeros((2, 5)))

    def no_driver(**_):
        raise nidaqmx.errors.DaqNotFoundError("not found")

    monkeypatch.setattr(nidaqmx, "Task", no_driver)
    plan = cdaq_plan(tmp_path / "b")
    with pytest.raises(DeviceError, match="nidaqmx installdriver"):
        run_plan(plan, tmp_path / "s", go=lambda _: True)
    monkeypatch.setitem(sys.modules, "grpc", None)
    with pytest.raises(DeviceError, match="nidaqmx.grpc."):
        run_plan(server.serving(plan), tmp_path / "s", go=lambda _: True)


CARRIAGE = '[carriage]\ndriver = "simulated"\nmax_speed = 1\nacceleration = 1\ndeceleration = 1\nmargin = 1\n[daq]'


@pytest.mark.parametrize(
    ("edits", "fast", "match"),
    [
        ({}, True, "only for a simulated rig"),
        ({"[daq]": CARRIAGE}, False, "both real or both simulated"),
        ({"Mod1/ai1": "Mod1/ai0"}, False, "channels.pitch.input: channels.heave.input has"),
        ({"Mod1/ai1": "Mod1/ai1:3"}, False, "not one terminal"),
        ({'output = "cDAQ1Mod3/ao1"': ""}, False, "actuators.pitch.output: it is missing"),
        ({"range = [-0.025, 0.025]": ""}, False, "heave_force.range: it is missing"),
        ({"enable = ": "# "}, False, "give daq.enable"),
    ],
)
def test_unsound_wiring_is_refused(tmp_path, edits, fast, match):
    with pytest.raises(InputError, match=match):
        plan = cdaq_plan(tmp_path, **edits)
        with connect(plan.rig, plan.model, fast):
            pass


def test_init_writes_a_cdaq_rig_that_passes_the_check(tmp_path, towtank):
    assert towtank("init", tmp_path, "--rig", "cdaq").code == 0
    assert towtank("check", tmp_path / "plan.toml").code == 0
    write_plan(tmp_path, AT_REST, rig={"Mod1/ai1": "Mod1/ai0"})
    assert "rig.toml: channels.pitch.input" in towtank("check", tmp_path / "plan.toml").err
    assert "or cdaq" in towtank("init", tmp_path / "other", "--rig", "pxi").err
