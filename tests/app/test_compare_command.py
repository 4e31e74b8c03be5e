import io

import pandas as pd
import pytest


@pytest.fixture
def model(tmp_path):
    path = tmp_path / "model.toml"
    path.write_text('name = "Wigley III"\n[hull]\nwigley = "III"\n', encoding="utf-8")
    return path


def test_twice_the_theory_misses_by_half(towtank, model, tmp_path):
    printed = towtank("predict", model, "--froude", 0.3, "--omega", "4:8:1", "--method", "stf", "--format", "csv").out
    table = pd.read_csv(io.StringIO(printed))
    table.assign(value=2 * table["value"]).to_csv(tmp_path / "table.csv", index=False)
    out = tmp_path / "out"
    done = towtank("compare", tmp_path / "table.csv", "--model", model, "--out", out, "--format", "csv")
    assert done.code == 0, done.err
    misfit = pd.read_csv(out / "misfit.csv")
    assert misfit["stf"].to_numpy() == pytest.approx(0.5, abs=1e-6)
    assert pd.read_csv(io.StringIO(done.out)).equals(misfit)
    assert len(pd.read_csv(out / "comparison.csv")) == 40
    assert (out / "report.html").read_text(encoding="utf-8").count("<figure") == 2  # with the body plan


def test_the_table_is_not_overwritten_by_its_own_comparison(towtank, model, tmp_path):
    table = tmp_path / "comparison.csv"
    table.write_text("speed,omega_e,A33\n0,5,40\n", encoding="utf-8")
    done = towtank("compare", table, "--model", model, "--out", tmp_path)
    assert done.code == 1
    assert "would overwrite" in done.err
    assert table.read_text(encoding="utf-8") == "speed,omega_e,A33\n0,5,40\n"


def test_a_scaling_that_the_model_cannot_give_falls_back_to_si_and_says_so(towtank, tmp_path):
    (tmp_path / "model.toml").write_text('name = "bare"\n', encoding="utf-8")
    (tmp_path / "table.csv").write_text("speed,omega_e,B33\n0,5,40\n", encoding="utf-8")
    arguments = ("--model", tmp_path / "model.toml", "--out", tmp_path, "--scaling", "journee")
    assert towtank("compare", tmp_path / "table.csv", *arguments).code == 0
    assert "These figures are in SI" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_journees_table_shows_hits_and_misses(towtank, model, tmp_path, reference_data):
    table = reference_data / "measured/journee_wigley3/radiation.csv"
    assert towtank("compare", table, "--model", model, "--out", tmp_path, "--scaling", "journee").code == 0
    misfit = pd.read_csv(tmp_path / "misfit.csv").drop_duplicates("coefficient", keep="last").set_index("coefficient")
    assert misfit.loc["B33", "stf"] < 0.2
    assert misfit.loc["A53", "stf"] > 1
    assert f">{100 * misfit.loc['A53', 'stf']:.1f}<" in (tmp_path / "report.html").read_text(encoding="utf-8")
