import json
from pathlib import Path

import numpy as np
import pytest
from emulators.ni_server import NiServer
from nidaqmx.errors import DaqNotFoundError
from nidaqmx.system import System
from plans import SINE, write_plan

from towtank.rigs.machines.rig import load_rig
from towtank.rigs.running import readings as inventory
from towtank.rigs.running.readings import live_readings
from towtank.rigs.simulation.devices import SimulatedSampler
from towtank.sessions.model import load_model


@pytest.fixture(autouse=True)
def computer(monkeypatch):
    """One serial port, and no NI driver."""

    def no_driver():
        raise DaqNotFoundError("no driver")

    monkeypatch.setattr(System, "local", no_driver)
    monkeypatch.setattr(inventory, "available_ports", lambda: {"COM3": "USB adapter"})


def rig_with(folder, faults=""):
    write_plan(folder, SINE, rig={"\n[simulation]": f"\n{faults}\n[simulation]"})
    return folder / "rig.toml"


def test_a_missing_driver_is_advice_and_no_failure(towtank):
    outcome = towtank("devices", "--format", "csv")
    assert (outcome.code, outcome.out.splitlines()) == (0, ["kind,name,description", "serial,COM3,USB adapter"])
    assert "installdriver" in outcome.err


def test_readings_are_in_the_rigs_units_and_nothing_is_written(towtank, tmp_path, monkeypatch):
    monkeypatch.setattr(SimulatedSampler, "write", lambda *_: pytest.fail("an output was written"))
    rig = rig_with(tmp_path, "[simulation.channels]\nheave = {offset = 0.012}\nheave_force = {offset = 700}")
    outcome = towtank("devices", rig, "--seconds", 0.1, "--format", "json")
    rows = {row["channel"]: row for row in json.loads(outcome.out)}
    assert (rows["heave"]["mean"], rows["heave"]["raw"]) == pytest.approx((12, 1.2), abs=0.02)
    assert (rows["heave"]["unit"], rows["heave"]["note"], rows["heave_force"]["note"]) == ("mm", "", "clipped")
    assert "Simulated" in outcome.err


@pytest.mark.parametrize("seconds", ["0", "nan", "1e9"])
def test_an_impossible_duration_is_refused(towtank, tmp_path, seconds):
    outcome = towtank("devices", rig_with(tmp_path), "--seconds", seconds)
    assert outcome.code == 1 and "give above 0" in outcome.err


def test_each_read_gives_the_samples_asked_for(tmp_path):
    with live_readings(load_rig(rig_with(tmp_path)), fast=True) as read:
        assert [np.shape(read(seconds)["pitch"]) for seconds in (0.25, 2)] == [(50,), (400,)]


class ListingServer(NiServer):
    def GetSystemInfoAttributeString(self, request, task):
        return {"value": "cDAQ1Mod1, cDAQ1Mod2"}


def test_a_real_rig_is_listed_and_read_with_no_line_or_output_touched(towtank, tmp_path):
    templates = Path(inventory.__file__).parents[1] / "templates"
    with ListingServer(load_rig(templates / "cdaq-rig.toml"), load_model(templates / "model.toml")) as server:
        text = (templates / "cdaq-rig.toml").read_text(encoding="utf-8")
        (tmp_path / "rig.toml").write_text(text.replace("[daq]", f'[daq]\nserver = "{server.address}"'), "utf-8")
        outcome = towtank("devices", tmp_path / "rig.toml", "--seconds", 0.1)
    assert outcome.code == 0 and "V/V" in outcome.out and "cDAQ1Mod2" in outcome.err and "9237" in outcome.err
    assert (server.levels, server.played, server.tasks) == ([], [], {})
