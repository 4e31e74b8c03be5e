import pandas as pd
import pytest
from rehearsal import relative_rms

from towtank.analysis import analyze
from towtank.sessions import import_record


def test_synthetic_pure_records(reference_data, tmp_path):
    folder = reference_data / "synthetic"
    for name in ("pure_heave", "pure_pitch"):
        import_record(folder / f"{name}.csv", folder / f"{name}.toml", tmp_path)
    truth = pd.read_csv(folder / "truth.csv").set_index("omega_e").loc[2:10]
    found = analyze(tmp_path).table("coefficients").pivot(index="omega_e", columns="coefficient", values="value")
    for name in truth:
        assert relative_rms(found.loc[truth.index, name], truth[name]) <= (0.005 if name[1] == name[2] else 0.025), name


def test_sandia_forced_heave(reference_data, tmp_path):
    description = tmp_path / "run.toml"
    description.write_text(
        'test = "pure_heave"\nspeed = 0\n[channels]\ntime = { column = "time_s", unit = "s" }\n'
        'heave = { column = "Velocity", unit = "m/s" }\nheave_force = { column = "Force", unit = "N" }\n'
    )
    record = reference_data / "measured/sandia_forced_heave/forced_heave_0p6Hz.csv"
    results = analyze(import_record(record, description, tmp_path / "session"))
    assert results.coefficients["value"].sel(coefficient="B33").item() == pytest.approx(1888, rel=0.01)
    assert results.table("harmonics")["second_harmonic"][0] == pytest.approx(0.068, abs=0.003)
