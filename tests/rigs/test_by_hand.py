import json

import numpy as np
import pytest
from plans import SINE, SWEEP, write_plan

from towtank.daq import DeviceError
from towtank.rigs import load_plan, run_plan
from towtank.rigs.simulation.devices import SimulatedOperator
from towtank.sessions import InputError, Session

MANUAL = {'[carriage]\ndriver = "simulated"': '[carriage]\ndriver = "manual"\npatience = 40'}
SPEED = {"\n[simulation]": '\n[channels.speed]\nunit = "m/s"\nslope = 1\n[simulation]'}


def during(run, channel, start, end):
    time = run.time(channel)
    return run.values(channel)[(time >= start) & (time <= end)]


def drive_by(monkeypatch, **changes):
    """Replace what the simulated operator does at some stages by a function of the carriage."""
    obey = SimulatedOperator.obey
    monkeypatch.setattr(
        SimulatedOperator,
        "obey",
        lambda self, stage, speed: changes[stage](self._carriage) if stage in changes else obey(self, stage, speed),
    )


def failed_run(tmp_path, words, entry=SINE, rig=None, progress=None):
    plan = load_plan(write_plan(tmp_path, entry, rig=MANUAL | SPEED | (rig or {})))
    with pytest.raises(DeviceError, match=words), pytest.warns(match="STOP THE CARRIAGE"):
        run_plan(plan, tmp_path / "s", fast=True, progress=progress)
    (run,) = Session(tmp_path / "s").runs()
    assert run.ending.state == "fault" and words in run.ending.reason
    return run


def test_the_stored_phases_and_speed_are_what_happened(tmp_path, monkeypatch):
    drive_by(monkeypatch, accelerate=lambda carriage: carriage.move(100, 0.495, 0.05, 0.8))
    plan, reports = load_plan(write_plan(tmp_path, SINE, SWEEP, rig=MANUAL | SPEED)), []
    run, at_rest = run_plan(plan, tmp_path / "s", fast=True, progress=reports.append)
    phases = run.info.phases
    assert run.info.speed == pytest.approx(0.495, abs=0.0005) and at_rest.info.speed == 0
    # 0.49 m/s is reached after 9.8 s, seen half a smoothing later, and held for the settling time.
    assert phases["baseline"][0] == pytest.approx(0.5 + 9.8 + 0.125 + 0.5, abs=0.1)
    assert during(run, "speed", *phases["zero"]) == pytest.approx(0, abs=0.012)
    assert during(run, "speed", phases["baseline"][0], phases["ring_down"][1]) == pytest.approx(0.495, abs=0.012)
    moving = run.time("heave")[np.flatnonzero(run.values("heave_command"))]
    assert (moving[0], moving[-1]) == pytest.approx(phases["drive"], abs=0.02)
    told = [report.prompt for report in reports if report.prompt]
    assert list(dict.fromkeys(told))[1:] == [
        "Keep the carriage at rest.",
        "Drive the carriage at 0.500 m/s.",
        "Hold 0.500 m/s.",
        "Stop the carriage.",
        "Drive the carriage back to the home end, and stop.",
    ]
    assert run_plan(plan, tmp_path / "s", fast=True) == []


def test_a_speed_that_is_lost_ends_the_run_gently(tmp_path, monkeypatch):
    held = []
    drive_by(monkeypatch, steady=held.append)
    run = failed_run(tmp_path, "hold it steadier", progress=lambda p: p.done > 2.5 and held[0].stop())
    command = run.values("heave_command")
    assert np.abs(command).max() > 0.01 and command[-1] == 0
    assert np.abs(np.diff(command, 2)).max() * 200**2 <= 5


@pytest.mark.parametrize(("speed", "words"), [(0.1, "carriage.patience"), (0.6, "too short for the run")])
def test_nothing_is_driven_at_the_wrong_speed(tmp_path, monkeypatch, speed, words):
    drive_by(monkeypatch, accelerate=lambda carriage: carriage.move(100, speed, 0.5, 0.8))
    run = failed_run(tmp_path, words, rig={'"150 m"': '"30 m"'})
    assert not run.values("heave_command").any() and run.info.phases["drive"][0] > run.duration


def test_the_zero_is_not_taken_on_the_move(tmp_path, monkeypatch):
    drive_by(monkeypatch, zero=lambda carriage: carriage.move(100, 0.5, 0.5, 0.8))
    failed_run(tmp_path, "should be at rest")


def test_it_needs_a_speed_channel(tmp_path):
    with pytest.raises(InputError, match=r"needs \[channels.speed\]"):
        load_plan(write_plan(tmp_path, SINE, rig=MANUAL))


def test_the_command_tells_the_operator_and_shows_the_true_speed(tmp_path, towtank):
    plan = write_plan(tmp_path, SINE, rig=MANUAL | SPEED)
    outcome = towtank("run", plan, "--session", tmp_path / "s", "--fast")
    assert outcome.code == 0 and outcome.err.count("Drive the carriage at 0.500 m/s.") == 1
    (shown,) = json.loads(towtank("show", tmp_path / "s", "--format", "json").out)
    assert shown["speed"] == pytest.approx(0.498, abs=0.001)
