import json
import math

import pytest
from plans import SINE, SWEEP, write_plan

from towtank.rigs import check_plan, load_plan


def test_init_writes_a_plan_that_checks_clean_and_never_overwrites(towtank, tmp_path):
    assert towtank("init", tmp_path).code == 0
    outcome = towtank("check", tmp_path / "plan.toml", "--format", "json")
    rows = json.loads(outcome.out)
    assert len({row["run"] for row in rows}) == 8 and "warning" not in outcome.err
    assert rows[0]["speed"] == pytest.approx(0.25 * math.sqrt(9.81 * 3))

    (tmp_path / "rig.toml").unlink()
    (tmp_path / "plan.toml").write_text("mine", encoding="utf-8")
    assert towtank("init", tmp_path).code == 1
    assert (tmp_path / "plan.toml").read_text(encoding="utf-8") == "mine" and not (tmp_path / "rig.toml").exists()


def test_names_are_readable_and_unique(tmp_path):
    named = SINE.replace("speed = 0.5", 'speed = [0, 1]\nname = "trial"')
    table = check_plan(load_plan(write_plan(tmp_path, SINE, SINE, SWEEP, named)))
    sine = "heave-20mm-V0.5-sine8"
    assert list(table["run"]) == [sine, f"{sine}-2", "pitch-1deg-V0-sweep4to12", "trial-V0", "trial-V1"]


def test_the_distance_counts_speeding_up_and_braking(tmp_path):
    steady = 4 * 0.5 + 7 * 2 * math.pi / 8
    expected = 0.5**2 / (2 * 0.5) + 0.5 * steady + 0.5**2 / (2 * 0.8)
    assert check_plan(load_plan(write_plan(tmp_path, SINE)))["distance"][0] == pytest.approx(expected, abs=0.01)


def test_a_shaped_sweep_says_where_and_by_how_much(tmp_path):
    plan = load_plan(write_plan(tmp_path, SWEEP.replace("1 deg", "3 deg"), rig={"400 deg/s^2": "200 deg/s^2"}))
    with pytest.warns(UserWarning, match=r"acceleration limit lowers the amplitude above 7\.\d+ rad/s, to 1\.3\d* deg"):
        assert 90 < check_plan(plan)["acceleration_percent"][0] <= 100


def test_a_calibration_is_stored_in_si(tmp_path):
    rig = load_plan(write_plan(tmp_path, SINE, rig={"offset = 0": "offset = 5"})).rig
    heave = rig.channels["heave"].channel("heave", device_delay=0.02)
    assert (heave.unit, heave.slope, heave.offset, heave.delay) == ("m", 0.01, 0.005, pytest.approx(0.021))
    assert rig.actuators["pitch"].volts_per_unit == pytest.approx(180 / math.pi)


@pytest.mark.parametrize(
    ("edit", "rig", "words"),
    [
        (("20 mm", "90 mm"), {}, "actuators.heave.stroke"),
        (("omega = 8", "omega = 17"), {}, "actuators.heave.acceleration"),
        (("20 mm", "70 mm"), {}, "actuators.heave.velocity"),
        (("", ""), {"0.1 V/mm": "-0.6 V/mm"}, "actuators.heave.output_range"),
        (("cycles = 3", "cycles = 400"), {}, "with braking"),
        (("speed = 0.5", "speed = 5"), {}, "carriage.max_speed"),
        (("omega = 8", "omega = 200"), {}, "daq.rate"),
        (("speed = 0.5", ""), {}, "either speed or froude"),
        (("cycles", "cylces"), {}, "did you mean 'cycles'"),
        (("pure_heave", "pure_heav"), {}, "did you mean 'pure_heave'"),
        (("20 mm", "2 deg"), {}, "runs[2].amplitude"),
        (("cycles = 3", "band = [2, 3]"), {}, "either omega"),
        (("omega = 8\ncycles = 3", "band = [2, 12]\nduration = 1"), {}, "too short"),
        (("", ""), {'stroke = "80 mm"': ""}, "'actuators.heave.stroke' is missing"),
        (("", ""), {'stroke = "80 mm"': "stroke = inf"}, "actuators.heave.stroke"),
        (("", ""), {'stroke = "8 deg"': 'stroke = "8 mm"'}, "actuators.pitch.stroke"),
        (("", ""), {"[actuators.pitch]": "[actuators.pich]"}, "did you mean 'pitch'"),
        (("", ""), {'unit = "N"': 'unit = "mm"'}, "channels.heave_force.unit"),
        (("", ""), {"[channels.heave_force]": "[channels.lift]"}, "needs [channels.heave_force]"),
        (("", ""), {'length = "150 m"': ""}, "'tank.length' is missing"),
    ],
)
def test_a_mistake_anywhere_gets_one_line_and_nothing_runs(towtank, tmp_path, edit, rig, words):
    plan = write_plan(tmp_path, SWEEP, SINE.replace(*edit), rig=rig)
    outcome = towtank("run", plan, "--session", tmp_path / "session", "--fast")
    assert outcome.code == 1 and len(outcome.err.splitlines()) == 1
    assert words in outcome.err and ".toml" in outcome.err
    assert not (tmp_path / "session").exists()
