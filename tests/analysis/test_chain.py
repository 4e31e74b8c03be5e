"""The measuring chain, the budget of uncertainty, and a flow solver's records."""

import numpy as np
import pandas as pd
import pytest
from records import MASS, MODEL, added_mass, damping, forced_heave, store
from rehearsal import entry, rehearse, relative_rms, with_truth
from scipy import signal

from towtank.analysis import analyze
from towtank.sessions import InputError, import_record
from towtank.sessions.digits import with_interval
from towtank.sessions.files.settings import read_toml
from towtank.sessions.importing.description import Description

TIME, HEAVE, _, ACCELERATION, FORCE = forced_heave()
NOISE = np.random.default_rng(0).standard_normal((3, len(TIME))) * [[1e-5], [0.3], [0.3]]


def filtered(values, numerator, denominator):
    omega = 2 * np.pi * np.fft.rfftfreq(8 * len(values), 1 / 200)
    return np.fft.irfft(np.fft.rfft(values, 8 * len(values)) * signal.freqs(numerator, denominator, omega)[1])[
        : len(values)
    ]


def wet(folder, force, **keys):
    return store(folder, {"heave": HEAVE + NOISE[0], "heave_force": force + NOISE[1] + 5}, **keys)


def error(results):
    table = results.table("coefficients").query("2.5 <= omega_e <= 10").set_index("omega_e").groupby("coefficient")
    truths = {"A33": added_mass, "B33": damping}
    return max(relative_rms(rows["value"], truths[name](rows.index.to_numpy())) for name, rows in table)


@pytest.mark.parametrize(
    ("stated", "analogue", "signature"),
    [
        ({"high_pass": "0.05 Hz"}, signal.butter(1, 0.1 * np.pi, "high", True), "high-pass filter at about 0.0"),
        ({"high_pass": {"corner": 0.05, "order": 2}}, signal.butter(2, 0.1 * np.pi, "high", True), "high-pass"),
        (
            {"low_pass": {"corner": 10, "order": 4, "family": "bessel"}},
            signal.bessel(4, 20 * np.pi, analog=True, norm="mag"),
            "delay",
        ),
    ],
)
def test_a_filter_is_undone_if_stated_and_else_named(tmp_path, stated, analogue, signature):
    force = filtered(FORCE, *analogue)
    results = analyze(wet(tmp_path / "stated", force, settings={"heave_force": stated}))
    assert error(results) < 0.005 and not results.run_warnings
    unstated = analyze(wet(tmp_path / "unstated", force))
    assert error(unstated) > 0.1 and signature in unstated.table("runs")["reason"].item()


def test_a_run_in_air_takes_the_rig_out_of_the_wet_runs(tmp_path):
    rig = [40.0**2], np.polymul([1, 8, 40.0**2], [0.015, 1])  # a resonance at 40 rad/s, and a lag
    wet(tmp_path, filtered(FORCE, *rig), name="wet")
    alone = analyze(tmp_path)
    assert error(alone) > 0.2 and alone.table("runs")["verdict"].item() == "doubtful"
    air = {"heave": HEAVE + NOISE[0][::-1], "heave_force": filtered(MASS * ACCELERATION, *rig) + NOISE[2]}
    store(tmp_path, air, name="air", test="in_air", speed=0)
    results = analyze(tmp_path)
    assert error(results) < 0.01 and set(results.table("runs")["verdict"]) == {"good"}
    assert results.table("inertia")["value"].item() == pytest.approx(MASS, rel=0.002)
    assert "chain" in set(results.table("budget")["source"])


def test_a_resonance_of_the_rig_is_named(tmp_path):
    results = analyze(wet(tmp_path, filtered(FORCE, [40.0**2], [1, 1, 40.0**2])))
    assert "resonance" in results.table("runs")["reason"].item()


@pytest.mark.parametrize("format", ["csv", "xlsx", "mat", "netcdf"])
def test_an_export_states_the_filters(tmp_path, towtank, format):
    run = wet(tmp_path / "session", FORCE, settings={"heave_force": {"low_pass": {"corner": 10, "order": 2}}})
    towtank("export", tmp_path / "session", "--out", tmp_path / "out", "--format", format)
    (description,) = (tmp_path / "out").glob("run.[cxn]*.toml" if format != "mat" else "run.mat.toml")
    assert (
        Description.model_validate(read_toml(description)).channels["heave_force"].low_pass
        == run.channels["heave_force"].low_pass
    )


def test_the_simulated_tank_has_the_filters_that_its_rig_states(tmp_path):
    def with_filters(text):
        return text.replace("[channels.heave_force]", '[channels.heave_force]\nhigh_pass = 0.05\nlow_pass = "8 Hz"')

    session = rehearse(tmp_path, entry("pure_heave", band=[2, 12], duration=25), edit_rig=with_filters)
    rows = with_truth(analyze(session).table("coefficients"), tmp_path).query(
        "coefficient == 'B33' and 3 < omega_e < 10"
    )
    assert relative_rms(rows["value"], rows["truth"]) < 0.01


def test_the_budget_adds_up_and_each_source_has_its_size(tmp_path):
    model = MODEL.model_validate(
        MODEL.model_dump() | {"mass_uncertainty": 0.01, "restoring": {"C33": 6000, "uncertainty": 0.005}}
    )
    cell = {"uncertainty": 0.004, "delay_uncertainty": 0.0005, "crosstalk_uncertainty": {"heave": 20.0}}
    results = analyze(wet(tmp_path, FORCE, model=model, settings={"heave_force": cell}), omega=[4])
    budget = results.table("budget").set_index(["coefficient", "source"])["uncertainty"]
    whole = results.table("coefficients").set_index("coefficient")["uncertainty"]
    assert np.sqrt((budget**2).groupby("coefficient").sum()).to_numpy() == pytest.approx(whole.to_numpy())
    stiffness = 6000 - 16 * (MASS + added_mass(np.array([4.0]))[0])
    expected = {"mass": 0.8, "restoring": 30 / 16, "crosstalk": 20 / 16, "calibration": 0.004 * stiffness / 16}
    assert budget["A33"][list(expected)].to_dict() == pytest.approx(expected, rel=0.01)
    assert budget["B33", "timing"] == pytest.approx(0.0005 * stiffness, rel=0.01)
    bare = analyze(wet(tmp_path / "bare", FORCE), omega=[4]).table("budget").set_index(["coefficient", "source"])
    assert bare["uncertainty"]["B33", "timing_1ms"] == pytest.approx(0.001 * stiffness, rel=0.01)


def test_digits_follow_the_interval():
    assert with_interval(1884.2371, 13.47) == ("1884", "13")
    assert with_interval(0.0123456, 0.000996) == ("0.0123", "0.0010")
    assert with_interval(18842.0, 1347.0) == ("18800", "1300")
    assert with_interval(1.5, 0.0) is None


def cfd_files(folder, reference_data, unit="N/m", model="mass = 0"):
    """The flow solver's circle, as the solver gives it: the water's own force on each metre."""
    table = pd.read_csv(reference_data / "synthetic/cfd_circle.csv")
    time, heave, force = table.to_numpy().T
    even = np.arange(0.01, time[-1], 0.002)
    heave, force = np.interp(even, time, heave) / 1000, np.interp(even, time, force)
    fluid = 35.343 * signal.savgol_filter(heave, 21, 4, deriv=2, delta=0.002) - force
    pd.DataFrame({"t": even, "z": heave, "F [N/m]": fluid}).to_csv(folder / "run.csv", index=False)
    shape = "section = { beam = 0.3, draft = 0.15, length = 2, area_coefficient = 0.7854 }"
    (folder / "model.toml").write_text(f"{model}\n{shape}")
    channels = "time = { column = 't', unit = 's' }\nheave = { column = 'z', unit = 'm' }"
    load = f"heave_force = {{ column = 'F', unit = '{unit}', slope = -1 }}"
    about = "test = 'pure_heave'\nmodel = 'model.toml'\nspeed = 0\nsimulated = true"
    (folder / "run.toml").write_text(f"{about}\n[channels]\n{channels}\n{load}")
    return folder / "run.csv", folder / "run.toml", folder / "session"


def test_a_flow_solvers_sweep_stands_beside_its_sections_theory(tmp_path, reference_data):
    results = analyze(import_record(*cfd_files(tmp_path, reference_data)))
    table = results.table("coefficients").query("3.7 < omega_e < 14").groupby("coefficient")
    misfits = {name: relative_rms(rows["value"], rows["stf"]) for name, rows in table}
    assert misfits["A33"] < 0.01 and misfits["B33"] < 0.05
    assert results.table("runs")["verdict"].item() in ("good", "repaired")


def test_a_load_per_metre_is_not_taken_for_a_force(tmp_path, reference_data):
    with pytest.raises(InputError, match="N/m"):
        import_record(*cfd_files(tmp_path, reference_data, unit="N"))


def test_import_refuses_what_could_never_be_analysed(tmp_path):
    pd.DataFrame({"z": HEAVE, "F": FORCE}).to_csv(tmp_path / "run.csv", index=False)
    channels = "channels.heave = { column = 'z', unit = 'm' }\nchannels.heave_force = { column = 'F', unit = 'N' }"
    (tmp_path / "run.toml").write_text(f"test = 'static_heave'\nspeed = 1\nrate = 200\n{channels}")
    with pytest.raises(InputError, match="measured at rest"):
        import_record(tmp_path / "run.csv", tmp_path / "run.toml", tmp_path / "session")
    assert not (tmp_path / "session").exists()
