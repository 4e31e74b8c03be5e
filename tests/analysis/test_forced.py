import numpy as np
import pytest
from records import MASS, MODEL, RESTORING, added_mass, damping, forced_heave, store
from rehearsal import relative_rms
from scipy.interpolate import CubicSpline

from towtank.analysis import analyze
from towtank.sessions import Ending, InputError, Model

TIME, POSITION, VELOCITY, ACCELERATION, FORCE = forced_heave()
BAND = (2, 10)


def noisy(values, size, seed=0):
    return values + size * np.random.default_rng([seed, int(size * 1e6)]).standard_normal(len(values))


def sweep(seed=0):
    return {"heave": noisy(POSITION, 1e-5, seed), "heave_force": noisy(FORCE, 0.3, seed)}


def result(run, **options):
    return analyze(run, **options)["run"]


def errors(found):
    data = found.coefficients["value"]
    omega = data["omega_e"].values
    return max(
        relative_rms(data.sel(coefficient=name), f(omega)) for name, f in (("A33", added_mass), ("B33", damping))
    )


def flagged(found, flag):
    flags = found.coefficients["flags"].sel(coefficient="B33")
    return flags["omega_e"].values[[flag in text.split(";") for text in flags.values]]


def test_sweep_with_offsets_drift_and_hum(tmp_path):
    columns = sweep()
    columns["heave"] += 0.003 + 2e-6 * TIME
    columns["heave_force"] += 40 + 0.2 * TIME - 0.004 * TIME**2 + 2 * np.sin(2 * np.pi * 50 * TIME + 1)
    found = result(store(tmp_path, columns), band=BAND)
    assert found.response.signal == "sweep"
    assert errors(found) < 0.005
    assert not found.notes


def test_band_is_found_and_its_edges_are_flagged(tmp_path):
    found = result(store(tmp_path, sweep()))
    low, high = found.response.band
    assert low < 2 and 12 < high < 17
    weak = flagged(found, "weak_excitation")
    assert high in weak and not np.any((weak > 2.5) & (weak < 12))


@pytest.mark.parametrize(("values", "unit", "noise"), [(VELOCITY, "m/s", 1e-4), (ACCELERATION, "m/s^2", 3e-4)])
def test_velocity_or_acceleration_for_position(tmp_path, values, unit, noise):
    columns = sweep() | {"heave": noisy(values, noise) + 0.05}
    found = result(store(tmp_path, columns, settings={"heave": {"unit": unit}}), band=BAND)
    for name, truth in (("A33", added_mass), ("B33", damping)):
        data = found.coefficients.sel(coefficient=name)
        assert np.all(np.abs(data["value"] - truth(data["omega_e"].values)) < 1.5 * data["uncertainty"])
        assert np.median(data["uncertainty"] / data["value"]) < 0.005
    assert not len(flagged(found, "cut_short"))


def test_delay_is_removed_and_can_be_overridden(tmp_path):
    columns = sweep() | {"heave_force": noisy(CubicSpline(TIME, FORCE)(np.maximum(TIME - 0.0137, 0)), 0.3)}
    run = store(tmp_path, columns, settings={"heave_force": {"delay": 0.0137}})
    assert errors(result(run, band=BAND)) < 0.005
    assert errors(result(run, band=BAND, delays={"heave_force": 0})) > 0.1
    with pytest.raises(InputError, match="did you mean 'heave_force'"):
        analyze(run, delays={"heave_forse": 0})


def test_fittings_are_removed(tmp_path):
    columns = sweep()
    columns["heave_force"] += 7 * ACCELERATION
    columns["pitch_moment"] = noisy(-7 * 0.4 * ACCELERATION, 0.01)
    model = MODEL.model_copy(update={"restoring": MODEL.restoring.model_copy(update={"C35": 0.0})})
    found = result(store(tmp_path, columns, fittings={"mass": 7, "x": 0.4}, model=model), band=BAND)
    assert errors(found) < 0.005
    assert np.abs(found.coefficients["value"].sel(coefficient="A53")).max() < 0.05


@pytest.mark.parametrize("stamps_are_true", [True, False])
def test_jittering_clock(tmp_path, stamps_are_true):
    stamps = TIME + np.random.default_rng(3).uniform(-0.002, 0.002, len(TIME))
    at = stamps if stamps_are_true else TIME
    columns = {"heave": noisy(CubicSpline(TIME, POSITION)(at), 1e-5)}
    columns["heave_force"] = noisy(CubicSpline(TIME, FORCE)(at), 0.3)
    assert errors(result(store(tmp_path, columns, times=stamps), band=BAND)) < 0.005


def test_carriage_start_and_stop_are_left_out(tmp_path):
    pad = np.zeros(1500)
    time = np.arange(len(TIME) + 2 * len(pad)) / 200
    sinkage = 30 * np.clip(np.minimum(time - 7.5, 38.5 - time), 0, 1)
    columns = {"heave": noisy(np.r_[pad, POSITION, pad], 1e-5), "heave_force": noisy(np.r_[pad, FORCE, pad], 0.3)}
    columns["heave_force"] += sinkage
    found = result(store(tmp_path, columns), band=BAND)
    assert 8.4 < found.response.window[0] < 10.6 and 33 < found.response.window[1] < 37.6
    assert errors(found) < 0.006


def test_record_cut_short_is_flagged_and_still_right_where_it_was_driven(tmp_path):
    run = store(tmp_path, {name: values[:3900] for name, values in sweep().items()})
    found = result(run, band=(7, 11))
    assert len(flagged(found, "cut_short")) == len(found.response.omega)
    assert errors(found) < 0.01


def test_stopped_run_is_flagged(tmp_path):
    found = result(store(tmp_path, sweep(), ending=Ending(state="stopped", reason="by hand")))
    assert len(flagged(found, "cut_short")) and "by hand" in found.notes[0]


@pytest.mark.parametrize("settings", [None, {"heave_force": {"range": (-150, 150)}}])
def test_clipping_is_flagged_with_or_without_a_stated_range(tmp_path, settings):
    columns = sweep()
    columns["heave_force"] = np.clip(columns["heave_force"], -150, 150)
    run = store(tmp_path, columns, settings=settings)
    assert len(flagged(result(run, repair=False), "clipping"))
    assert not len(flagged(result(run), "clipping"))


def test_coarse_quantisation_is_not_clipping(tmp_path):
    _, position, _, _, force = forced_heave(omega=3.0)
    columns = {"heave": np.round(position / 2e-4) * 2e-4, "heave_force": np.round(force)}
    assert not len(flagged(result(store(tmp_path, columns)), "clipping"))


def test_critical_frequency_and_side_walls(tmp_path):
    found = result(store(tmp_path, sweep(), speed=1.0, tank={"width": 3}), band=BAND)
    assert flagged(found, "critical_frequency").max() == pytest.approx(1.2 * 9.81 / 4, abs=0.1)
    assert flagged(found, "side_walls").max() == pytest.approx(1.25 * 9.81 * 3 / (2 * 3), abs=0.1)


@pytest.mark.parametrize(("width", "returns"), [(4, True), (60, False)])
def test_side_walls_at_rest(tmp_path, width, returns):
    found = result(store(tmp_path, sweep(), speed=0, tank={"width": width}), band=BAND)
    assert bool(len(flagged(found, "side_walls"))) == returns


def test_intervals_hold_the_truth(tmp_path):
    held = []
    for seed in range(30):
        table = analyze(store(tmp_path, sweep(seed)), band=BAND).table("coefficients")
        truth = np.where(table["coefficient"] == "A33", added_mass(table["omega_e"]), damping(table["omega_e"]))
        held.append(np.abs(table["value"] - truth) <= table["uncertainty"])
    assert 0.90 <= np.mean(held) <= 0.99


def test_calibration_widens_the_interval(tmp_path):
    doubts = {"heave_force": {"uncertainty": 0.03}, "heave": {"uncertainty": 0.04}}
    b33 = result(store(tmp_path, sweep(), settings=doubts), band=BAND).coefficients.sel(coefficient="B33")
    noise = result(store(tmp_path, sweep()), band=BAND).coefficients["uncertainty"].sel(coefficient="B33")
    np.testing.assert_allclose(b33["uncertainty"], np.hypot(noise, 0.05 * b33["value"]), rtol=1e-6)


def test_unknown_mass_and_restoring(tmp_path):
    results = analyze(store(tmp_path, sweep(), model=Model()), omega=[5.0])
    assert list(results.table("coefficients")["coefficient"]) == ["B33"]
    stiffness = RESTORING - 25 * (MASS + added_mass(np.array([5.0]))[0])
    assert results.table("impedances")["stiffness"].item() == pytest.approx(stiffness, rel=0.003)
    assert "for want of C33 and the mass" in results["run"].notes[0]


@pytest.mark.parametrize("omega", [2.2, 5.0, 11.3])
def test_steady_cycles_are_found(tmp_path, omega):
    time, position, _, _, force = forced_heave(omega)
    columns = {"heave": noisy(position, 1e-5), "heave_force": noisy(force, 0.3) + 20 + 0.1 * time}
    results = analyze(store(tmp_path, columns))
    response = results["run"].response
    assert response.signal == "sine"
    assert response.omega[0] == pytest.approx(omega, rel=1e-4)
    assert response.window[0] > 4.2 and response.window[1] < 23.7
    assert errors(results["run"]) < 0.005
    heave = results.table("harmonics").set_index("channel").loc["heave"]
    assert (heave["amplitude"], heave["phase_deg"]) == pytest.approx((0.02, 0), abs=2e-5)


def test_window_is_obeyed(tmp_path):
    _, position, _, _, force = forced_heave(5.0)
    run = store(tmp_path, {"heave": noisy(position, 1e-5), "heave_force": noisy(force, 0.3)})
    assert result(run, window=(10, 16)).response.window == pytest.approx((10, 16))
    assert "runs from 0 to" in analyze(run, window=(100, 110)).failures["run"]


def test_one_bad_run_does_not_stop_the_rest(tmp_path, towtank):
    store(tmp_path / "s", sweep())
    store(tmp_path / "s", sweep() | {"heave": noisy(0 * TIME, 1e-5)}, name="still")
    outcome = towtank("analyze", tmp_path / "s", "--out", tmp_path / "out", "--no-report")
    assert outcome.code == 1 and "still: no excitation" in outcome.err
    header = (tmp_path / "out" / "coefficients.csv").read_text().splitlines()[0]
    assert header.startswith("run,speed,omega_e,coefficient,value,uncertainty,osm,stf,flags")
