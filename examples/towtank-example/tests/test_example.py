"""The installed example works through towtank's own commands."""

import io
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from towtank.analysis import analyze

EXAMPLE = Path(__file__).parents[1]


@pytest.fixture
def towtank(tmp_path):
    def run(*words):
        command = [sys.executable, "-m", "towtank.app", *map(str, words)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
        assert done.returncode == 0, done.stderr
        assert "could not be drawn" not in done.stderr
        return done.stdout

    return run


def test_its_kind_is_planned_recorded_by_its_sampler_analysed_and_reported(towtank, tmp_path):
    assert "noise-floor" in towtank("check", EXAMPLE / "plan.toml")
    towtank("run", EXAMPLE / "plan.toml", "--session", "session", "--fast")
    towtank("analyze", "session", "--out", "results")
    noise = pd.read_csv(tmp_path / "results" / "noise.csv").set_index("channel")["noise"]
    assert noise.to_dict() == pytest.approx({"heave_force": 0.002 * 50, "heave": 0.002 * 0.01}, rel=0.03)
    report = (tmp_path / "results" / "report.html").read_text(encoding="utf-8")
    assert "Noise floor" in report and "This data is simulated" in report
    assert analyze(tmp_path / "session").dataset("noise")["noise"].dims == ("run", "channel")


def test_its_theory_predicts(towtank):
    def predicted(*options):
        text = towtank("predict", EXAMPLE / "model.toml", "--omega", "4,6", "--format", "csv", *options)
        return pd.read_csv(io.StringIO(text))["value"].tolist()

    at_rest = predicted("--speed", 0)
    assert predicted("--speed", 1.5, "--method", "zero_speed") == at_rest
    assert predicted("--speed", 1.5) != at_rest


def test_its_theory_and_kind_stand_beside_the_built_in_ones(towtank, tmp_path):
    towtank("init", ".")
    head = (tmp_path / "plan.toml").read_text(encoding="utf-8").split("\n[[runs]]")[0]
    heave = '\n[[runs]]\ntest = "pure_heave"\nspeed = 1\namplitude = 0.02\nomega = 7\n'
    (tmp_path / "plan.toml").write_text(f'{head}{heave}[[runs]]\ntest = "noise_floor"\nspeed = 0\n', encoding="utf-8")
    towtank("run", "plan.toml", "--session", "session", "--fast")
    towtank("analyze", "session", "--out", "results")
    table = pd.read_csv(tmp_path / "results" / "coefficients.csv").set_index("coefficient")
    assert table.loc["A33", "zero_speed"] == pytest.approx(table.loc["A33", "stf"])
    assert abs(table.loc["B53", "zero_speed"]) < 1e-6 * abs(table.loc["B53", "stf"])
    report = (tmp_path / "results" / "report.html").read_text(encoding="utf-8")
    assert "Zero speed" in report and "Noise floor" in report
