"""Each fault is injected into the simulated tank, at a known sample."""

import errno
import io
import shutil
import signal
import subprocess
import sys
import threading
import time
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from plans import SINE, SWEEP, write_plan
from safety_bench import (
    DRIVE_START,
    FAULT,
    NO_FOLLOWING,
    PERFECT,
    RATE,
    REAL,
    RIG,
    SERIAL_LOAD,
    assert_safe_end,
    fade_out,
    make_bench,
)

from towtank.daq import DeviceError
from towtank.rigs import check_plan, load_plan, run_plan, write_templates
from towtank.rigs.machines.limits import fractions_used
from towtank.rigs.machines.mounting import Mounting
from towtank.rigs.machines.signals import Sine, peaks
from towtank.rigs.running.guards import Flatness
from towtank.rigs.running.interlocks import rig_lock
from towtank.rigs.running.recorder import Recorder
from towtank.rigs.running.runner import Runner
from towtank.sessions import InputError, Session
from towtank.sessions.store.writer import RunWriter


@pytest.fixture
def bench(tmp_path, monkeypatch):
    return make_bench(tmp_path, monkeypatch)


def stuck(row, volts=None):
    held = []

    def spoil(raw):
        held.append(raw[row, 0] if volts is None else volts)
        raw[row] = held[0]

    return spoil


def slipped(raw):
    raw[0] += 0.15


@pytest.mark.parametrize(
    ("edits", "spoil", "reason"),
    [
        ({}, stuck(1, -7.0), r"overload: heave_force reached 0\.42 kN"),
        (REAL, stuck(2, 9.9997), "overload: pitch_moment is at the end of its range"),
        ({}, slipped, r"following error: heave is 1\.[45]"),
        ({}, stuck(2, np.nan), "dead sensor: pitch_moment gives no number"),
        ({}, stuck(1), "dead sensor: heave_force has lost its noise"),
        (PERFECT | NO_FOLLOWING, stuck(0), "dead sensor: heave stood still"),
    ],
)
def test_a_bad_reading_ends_the_run_safely_and_is_kept(bench, edits, spoil, reason):
    bench.spoil = spoil
    with pytest.raises(DeviceError, match=reason):
        bench.run(edits, go=lambda _: True)
    run = assert_safe_end(bench, "fault", reason)
    assert len(run.values("heave_command")) == bench.read


STRUT = """
[actuators.{name}]
x = {x}
volts_per_unit = 100
output_range = [-10, 10]
stroke = 0.08
velocity = 0.5
acceleration = 5
lag = 0.015
following_error = "1 mm"
"""
STRUT_CHANNELS = """[channels]
fore = {unit = "mm", slope = 10, range = [-10, 10]}
aft = {unit = "mm", slope = 10, range = [-10, 10]}
fore_force = {unit = "N", slope = 60, range = [-10, 10]}
aft_force = {unit = "N", slope = 60, range = [-10, 10]}
"""
TWO_STRUTS = {
    RIG[RIG.index("[actuators") : RIG.index("[simulation]")]: (
        STRUT.format(name="fore", x=0.6) + STRUT.format(name="aft", x=-0.4) + STRUT_CHANNELS
    )
}


@pytest.mark.parametrize(
    ("edits", "spoil", "reason"),
    [
        ({}, slipped, r"following error: fore is 1\.[45]"),
        ({}, lambda raw: slipped(raw[1:]), r"following error: aft is 1\.[45]"),
        ({}, stuck(2), "dead sensor: fore_force has lost its noise"),
        (PERFECT, stuck(3), "dead sensor: aft_force stood still while aft was driven"),
    ],
)
def test_each_of_two_struts_is_guarded_and_both_come_to_rest(bench, edits, spoil, reason):
    bench.spoil = spoil
    with pytest.raises(DeviceError, match=reason):
        bench.run(TWO_STRUTS | edits)
    assert_safe_end(bench, "fault", reason)
    fore, aft = np.hstack(bench.volts)
    assert aft == pytest.approx(fore)


@pytest.mark.parametrize("simulation", ["perfect = true", "noise = 0.05", "noise = 0.2", "bits = 10", "noise = 3"])
def test_a_sound_rig_raises_no_alarm(bench, simulation):
    assert bench.run({"seed = 1": simulation})[0].ending.state == "complete"


def test_a_simulated_load_may_clip(bench):
    bench.spoil = stuck(2, 10.0)
    assert bench.run()[0].ending.state == "complete"


def test_no_level_of_noise_below_a_converters_step_looks_dead():
    random = np.random.default_rng(1)
    noise = np.geomspace(0.02, 5, 200)[:, None]
    raw = np.rint(0.5 + np.linspace(0, 2, 20_000) + noise * random.standard_normal((200, 20_000)))
    flatness = Flatness(200, RATE)
    for number, block in enumerate(np.split(raw, 2000, axis=1)):
        assert (flatness.update(block, at_rest=number < 10) < flatness.too_many).all()
    assert flatness.too_many[-1] == 15 and flatness.too_many[0] == np.inf


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"])
def test_a_signal_ramps_down_however_often_it_comes(bench, name):
    number = getattr(signal, name, None) or pytest.skip("not a signal of this system")
    before = signal.signal(number, signal.SIG_DFL)
    bench.spoil = lambda _: signal.raise_signal(number)
    try:
        with pytest.raises(KeyboardInterrupt):
            bench.run()
    finally:
        assert signal.signal(number, before) == signal.SIG_DFL
    run = assert_safe_end(bench, "stopped", "operator" if name == "SIGINT" else name)
    assert run.values("heave_command")[-1] == 0


def test_a_fade_longer_than_a_devices_buffer_is_fed_as_it_plays(bench):
    slow = SINE.replace("speed = 0.5", "speed = 0").replace("omega = 8", "omega = 0.5")
    stop, bench.at = threading.Event(), 28 * RATE
    bench.spoil = lambda _: stop.set()
    plan = bench.plan({"acceleration = 5\n": "acceleration = 0.0052\n"}, [slow])
    with pytest.raises(KeyboardInterrupt), Runner(plan, bench.session, stop=stop) as rig:
        rig.make(rig.to_do[0])
    played = np.hstack(bench.volts)[0] / 100
    assert bench.read > 40 * RATE and max(block.shape[1] for block in bench.volts) <= 9 * RATE
    assert np.abs(np.diff(played, 2)).max() * RATE**2 <= 0.0052 and not played[bench.read - 1 :].any()


def test_a_device_fault_keeps_what_came_before_it(bench):
    def fail(_):
        bench.spoil = None
        raise DeviceError("input overrun")

    bench.spoil = fail
    with pytest.raises(DeviceError):
        bench.run()
    assert assert_safe_end(bench, "fault", "input overrun").duration == 4.5


@pytest.mark.parametrize("nearly", [True, False])
def test_a_disk_that_fills_ends_the_run_safely(bench, monkeypatch, nearly):
    full, append, check = threading.Event(), RunWriter.append, Recorder.check

    def write(writer, *block):
        if full.is_set() and not nearly:
            raise OSError(errno.ENOSPC, "the disk is full")
        append(writer, *block)

    def check_until_noticed(recorder):  # the tank is not paced, so it waits here for the recorder's next turn
        for _ in range(3000 if full.is_set() else 0):
            check(recorder)
            time.sleep(0.01)

    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1e6 if nearly and full.is_set() else 1e12))
    monkeypatch.setattr(RunWriter, "append", write)
    monkeypatch.setattr(Recorder, "check", check_until_noticed)
    bench.spoil = lambda _: full.set()
    with pytest.raises(OSError, match="full"):
        bench.run()
    run = assert_safe_end(bench, "fault", "full")
    assert not nearly or len(run.values("heave")) == bench.read


def test_the_disk_must_hold_the_whole_plan(bench, monkeypatch):
    (made,) = bench.run()
    bench.volts.clear()
    free = 20e6 + 2 * made.path.stat().st_size
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=free))
    with pytest.raises(InputError, match=r"need \d+ MB"):
        run_plan(bench.plan(entries=[SINE] * 3), bench.session / "more")
    assert not bench.volts


@pytest.mark.parametrize("fails", ["overload", "unplugged"])
def test_a_serial_sensor_is_recorded_and_guarded(bench, fails):
    class Amplifier:
        closed = False

        def open(self):
            return 20.0

        def poll(self):
            if bench.read > FAULT and fails == "unplugged":
                raise DeviceError("unplugged")
            return np.array([[9.0 if bench.read > FAULT else 1.0]]), np.array([time.perf_counter()])

        def close(self):
            self.closed = True

    bench.listeners["amp"] = Amplifier()
    began = time.perf_counter()
    with pytest.raises(DeviceError, match=fails):
        bench.run({"[simulation]": SERIAL_LOAD})
    run = assert_safe_end(bench, "fault", fails)
    ((raw, stamps),) = run.blocks(run.info.streams[1])
    assert raw.shape[1] == (90 if fails == "unplugged" else bench.read / 10) and bench.listeners["amp"].closed
    assert 0 < stamps[0] < stamps[-1] < time.perf_counter() - began


@pytest.mark.parametrize("omega", [0.2, 1.0, 3.0, 8.0, 20.0])
def test_the_fade_of_a_sine_at_every_limit_keeps_within_them(bench, omega):
    at_limits = {"stroke": 0.02, "velocity": 0.02 * omega, "acceleration": 0.02 * omega**2}
    actuator = bench.plan().rig.actuators["heave"].model_copy(update=at_limits)
    for start in (4 + np.linspace(0, 1, 13)) * np.pi / omega:
        fade = fade_out(Sine(0.02, omega, 50), start, actuator)
        assert max(fractions_used(peaks(fade, 300 * omega, start + 0.01 / omega), actuator).values()) <= 1 + 2e-5
        assert fade(np.array([fade.duration])) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("edits", "message"),
    [
        (NO_FOLLOWING, "actuators.heave.following_error is missing"),
        ({"[simulation]": SERIAL_LOAD.replace("limit = 10, ", "")}, "channels.drag.limit is missing"),
        ({'unit = "mm"': 'unit = "m/s^2"'}, "actuators.heave is driven but not measured"),
    ],
)
def test_a_real_rig_needs_every_limit(bench, edits, message):
    check_plan(bench.plan(edits))
    with pytest.raises(InputError, match=f"rig.toml: {message}"):
        check_plan(bench.plan(REAL | edits))


def test_a_real_rig_does_not_move_without_a_go(bench, towtank, monkeypatch):
    with pytest.raises(InputError, match="pass `go`"):
        bench.run(REAL)
    command = ("run", bench.plan(REAL).path, "--session", bench.session)
    monkeypatch.setattr(sys, "stdin", io.StringIO("yes\n"))
    refused = towtank(*command)
    assert refused.code == 1 and "--yes" in refused.err and "heave: up to 20 mm" in refused.err
    for answer in ("\n", "no\n", ""):
        monkeypatch.setattr(sys, "stdin", SimpleNamespace(isatty=lambda: True, readline=lambda a=answer: a))
        assert "no go was given" in towtank(*command).err
    assert not bench.volts and not Session(bench.session).runs()
    assert towtank(*command, "--yes").code == 0 and bench.volts


def test_a_change_of_mounting_is_asked_for(bench):
    asked = []
    with Runner(bench.plan(REAL), bench.session, go=lambda text: asked.append(text) or len(asked) == 1) as rig:
        (run,) = rig.to_do
        assert [rig.make(run).name, rig.make(run).name] == [run.name, f"{run.name}-2"]
        with pytest.raises(InputError, match="no go"):
            rig.make(replace(run, drive=replace(run.drive, mounting=Mounting(pitch="free", lever=0.3))))
    assert len(asked) == 2 and "pitch free, the heave joint 0.3 m aft" in asked[1]


def test_a_copy_of_a_real_rigs_file_does_not_evade_the_lock(bench, tmp_path):
    real, simulated = bench.plan(REAL).rig, bench.plan().rig
    with rig_lock(real, tmp_path / "a.toml"), rig_lock(simulated, tmp_path / "other.toml"):
        with pytest.raises(InputError, match="another process is driving"):
            bench.run(REAL, go=lambda _: True)
        with rig_lock(simulated, tmp_path / "rig.toml"), pytest.raises(InputError, match="another process"):
            bench.run()
    assert not bench.volts


def test_a_killed_process_gives_up_its_rig(tmp_path):
    plan = write_plan(tmp_path, SWEEP)
    command = [sys.executable, "-m", "towtank.app", "run", plan, "--session", tmp_path / "a"]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as other:
        try:
            assert b"1/1" in other.stderr.readline()
            with pytest.raises(InputError, match="another process is driving"):
                run_plan(load_plan(plan), tmp_path / "b", fast=True)
        finally:
            other.kill()
    assert run_plan(load_plan(plan), tmp_path / "b", fast=True)


def test_a_stop_request_ends_one_run_and_the_next_can_follow(bench):
    stop, seen = threading.Event(), []
    bench.spoil = lambda _: stop.set()
    with Runner(bench.plan(), bench.session, on_block=lambda live: seen.append(live.values("heave")), stop=stop) as rig:
        with pytest.raises(KeyboardInterrupt):
            rig.make(rig.to_do[0])
        stopped = assert_safe_end(bench, "stopped", "operator")
        assert np.hstack(seen) == pytest.approx(stopped.values("heave"))
        bench.spoil = None
        stop.clear()
        assert rig.make(rig.to_do[0]).ending.state == "complete"


def test_a_gate_holds_the_plan_while_recording_goes_on(bench, monkeypatch):
    checked = []
    gate = SimpleNamespace(ready=lambda live: live.time >= 3.5, check=checked.append, speed=0.49)
    monkeypatch.setattr(Runner, "_gate", lambda *_: gate)
    (run,) = bench.run()
    assert run.info.phases["drive"][0] == pytest.approx(DRIVE_START + 3) and run.info.speed == 0.49
    assert run.values("heave_command") == pytest.approx(Sine(0.02, 8, 3)(run.time("heave_command") - 5.5), abs=1e-9)
    assert checked[0].time == 3.55 and checked[-1].time == run.duration


@pytest.mark.parametrize("written", ['stroke = "80 mm"', 'stroke = "8 deg"', 'following_error = "0.5 deg"'])
def test_a_limit_that_has_lost_its_unit_is_refused(tmp_path, written):
    plan, rig = write_templates(tmp_path, "cdaq"), tmp_path / "rig.toml"
    key, value = written.split(" = ")
    rig.write_text(rig.read_text().replace(written, f"{key} = {value[1:].split()[0]}"))
    with pytest.raises(InputError, match=f"{key}: with no unit .* such as {value}"):
        load_plan(plan)
