import io
import json
import tomllib

import pytest

RIG = """
[daq]
driver = "simulated"
rate = 200
[channels.near]
unit = "mm"
slope = 20.0
limit = 150
distance = 5
[channels.far]
unit = "m"
slope = -0.05
distance = 9
[channels.heave_force]
unit = "kN"
slope = 0.02
limit = 0.5
"""
HEIGHTS = (0, 20, 40, 20, 0, -20, -40, -20, 0)


@pytest.fixture(autouse=True)
def with_a_rig(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rig.toml").write_text(RIG)


def write_steps(folder, header="raised (mm)", far=lambda height: height / 50):
    """`near` gives 1 V in still water, and 1 V more for each 21 mm that the water climbs it."""
    rows = [f"{height},{1 - height / 21},{far(height)}" for height in HEIGHTS]
    (folder / "steps.csv").write_text("\n".join([f"{header},near (V),far (V)", *rows]))


def pasted(done):
    return tomllib.loads(done.out.partition("# For rig.toml")[2])["channels"]


def test_raising_a_probe_is_the_water_falling_and_lines_keep_the_rigs_unit(towtank, tmp_path):
    write_steps(tmp_path)
    done = towtank("calibrate", "probe", "steps.csv", "--rig", "rig.toml")
    near, far = pasted(done).values()
    assert (near["unit"], near["slope"], near["offset"]) == ("mm", pytest.approx(21), pytest.approx(-21))
    assert (far["unit"], far["slope"]) == ("m", pytest.approx(-0.05))
    assert "water falling" in done.err and "warning" not in done.err
    assert "+5.00 %" in (tmp_path / "calibration-probes.html").read_text(encoding="utf-8")


def test_the_direction_is_never_guessed(towtank, tmp_path):
    write_steps(tmp_path, "position (mm)")
    command = ["calibrate", "probe", "steps.csv", "--rig", "rig.toml", "--no-report"]
    assert "--raised" in towtank(*command).err
    done = towtank(*command, "--lowered")
    assert pasted(done)["near"]["slope"] == pytest.approx(-21) and "opposite sign" in done.err


def test_still_water_reads_zero_on_a_bent_probe(towtank, tmp_path):
    write_steps(tmp_path, far=lambda height: 2 + height / 50 + (height / 200) ** 2)
    far = pasted(towtank("calibrate", "probe", "steps.csv", "--no-report"))["far"]
    assert 2 * far["slope"] + far["offset"] == pytest.approx(0, abs=1e-6)


def test_a_dead_probe_does_not_cost_the_others(towtank, tmp_path):
    write_steps(tmp_path, far=lambda height: 0.3)
    done = towtank("calibrate", "probe", "steps.csv", "--no-report")
    assert done.code == 1 and "far" in done.err and list(pasted(done)) == ["near"]


def test_guided_steps_read_every_probe_and_go_on_after_a_break(towtank, tmp_path, monkeypatch):
    command = "calibrate probe rig.toml --seconds 0.05 --steps -30,30 --table s.csv --format json --no-report"
    for answers in ("\n\nq\n", "\n\n\n"):
        monkeypatch.setattr("sys.stdin", io.StringIO(answers))
        done = towtank(*command.split())
    rows = json.loads(done.out)
    assert [(row["channel"], row["steps"]) for row in rows] == [("near", 5), ("far", 5)]
    assert [row["change_percent"] for row in rows] == pytest.approx([0, 0], abs=1)


def test_a_load_cell_keeps_the_unit_of_its_limit(towtank, tmp_path):
    (tmp_path / "w.csv").write_text("load (N),volts\n0,0.1\n10,0.6\n20,1.1\n")
    command = ["calibrate", "w.csv", "--rig", "rig.toml", "--no-report", "--channel"]
    cell = pasted(towtank(*command, "heave_force"))["heave_force"]
    assert (cell["unit"], cell["slope"], cell["offset"]) == ("kN", pytest.approx(0.02), pytest.approx(-0.002))
    assert "has near in mm" in towtank(*command, "near").err
