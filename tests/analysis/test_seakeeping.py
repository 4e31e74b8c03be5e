import math
import warnings

import numpy as np
import pandas as pd
import pytest

from towtank.analysis import Sea, compare, motions, predict, significant_motions
from towtank.analysis.seakeeping.regular import motion_table
from towtank.sessions import InputError, Model

pytestmark = pytest.mark.filterwarnings("ignore::towtank.analysis.theory.TheoryWarning")
MODEL = Model.model_validate({"pitch_gyradius": 0.75, "hull": {"wigley": "III"}})
BARE = Model.model_validate({"mass": 80, "pitch_gyradius": 0.75, "restoring": {"C33": 6000, "C35": 0, "C55": 3000}})


def saved(folder, table, name="table.csv"):
    table.to_csv(folder / name, index=False)
    return folder / name


@pytest.fixture
def oscillator(tmp_path):
    """Tables for two uncoupled oscillators at rest, with an uncertainty on B33 alone."""
    terms = {"A33": 40, "B33": 200, "A55": 15, "B55": 90, "A35": 0, "A53": 0, "B35": 0, "B53": 0}
    omega = np.geomspace(1, 40, 12)
    coefficients = pd.DataFrame({"speed": 0, "omega_e": omega, **terms, "B33_uncertainty": 10})
    loads = pd.concat(
        pd.DataFrame({"speed": 0, "heading": 180, "omega": omega, "quantity": name, "amplitude": size, "phase_deg": at})
        for name, size, at in (("X3", 3000, 0), ("X5", 1000, -90))
    )
    return {"coefficients": saved(tmp_path, coefficients), "loads": saved(tmp_path, loads, "loads.csv")}


def test_long_waves_carry_the_hull():
    result = motions(MODEL, wavelength=600.0)
    assert result["heave"].item() == pytest.approx(1, abs=0.02)
    assert result["pitch"].item() / (2 * math.pi / 600) == pytest.approx(-1j, abs=0.02)
    assert len(motion_table(result)) == 4


def test_measured_terms_alone_give_the_oscillator_and_its_uncertainty(oscillator):
    w = math.sqrt(6000 / 120)
    result = motions(BARE, omega=[w, 50], **oscillator)
    assert result["heave"][0].item() == pytest.approx(3000 / (200j * w))
    assert result["pitch"][0].item() == pytest.approx(-1000j / (3000 - 60 * w**2 + 90j * w))
    heave = result.sel(quantity="heave")
    assert heave["uncertainty"][0].item() == pytest.approx(0.05 * 3000 / (200 * w))
    assert heave["phase_uncertainty"][0].item() == pytest.approx(0, abs=1e-9)
    assert np.isnan(result["heave"][1].item())
    assert heave["flags"].values.tolist() == ["", "outside_measured_band"]


def long_form(prediction):
    return prediction.to_dataarray("coefficient").to_series().rename("value").reset_index()


@pytest.mark.parametrize("term", ["A33", "A35", "B53", "B55"])
def test_uncertainty_is_the_change_that_a_small_error_makes(tmp_path, term):
    table = long_form(predict(MODEL, omega=np.arange(3.0, 9), speed=[1.5]))
    step = 1e-5 * (table["coefficient"] == term)
    case = {"omega": [3.5, 4.0], "speed": 1.5}
    base = motions(MODEL, coefficients=saved(tmp_path, table.assign(uncertainty=step)), **case)
    moved = motions(MODEL, coefficients=saved(tmp_path, table.assign(value=table["value"] + step)), **case)
    for name in ("heave", "pitch"):
        change = abs(abs(moved[name].values) - abs(base[name].values))
        turn = abs(np.angle(moved[name].values / base[name].values, deg=True))
        assert base["uncertainty"].sel(quantity=name).values == pytest.approx(change, rel=1e-3)
        assert base["phase_uncertainty"].sel(quantity=name).values == pytest.approx(turn, rel=1e-3)


def test_a_mix_says_where_each_term_came_from_and_carries_flags(tmp_path):
    table = pd.DataFrame({"speed": 0, "omega_e": [3, 4, 5, 9], "A33": 50, "B33": 1, "flags": ["clipping", "", "", ""]})
    path = saved(tmp_path, table)
    with pytest.warns(UserWarning, match="1 of 4 waves lie outside the measured band of A33"):
        result = motions(MODEL, omega=[3.5, 4, 7, 10], coefficients=path, measured="a33")
    theory = motions(MODEL, omega=[3.5, 4, 7, 10])
    assert result["A33"].values == pytest.approx([50, 50, 50, theory["A33"][3].item()])
    assert result["B33"].values == pytest.approx(theory["B33"].values)
    assert result["source"].sel(term="A33").values.tolist() == [f"measured: {path}"] * 3 + ["STF"]
    assert result["flags"].sel(quantity="pitch").values.tolist() == [
        "clipping",
        "",
        "wide_gap",
        "outside_measured_band",
    ]
    assert set(result["flags"].sel(quantity="X3").values) == {""}
    with pytest.raises(InputError, match="measured at 0 m/s"):
        motions(MODEL, omega=4, speed=1, coefficients=path)


def test_runs_are_averaged_and_a_flagged_one_gives_way(tmp_path):
    runs = [("a", 40, ""), ("b", 44, ""), ("c", 400, "clipping")]
    rows = [
        {"run": run, "speed": 0, "omega_e": w + shift / 10, "A33": value, "flags": flags}
        for shift, (run, value, flags) in enumerate(runs)
        for w in (4, 5)
    ]
    result = motions(MODEL, omega=[4.5, 5.15], coefficients=saved(tmp_path, pd.DataFrame(rows)))
    assert result["A33"].values == pytest.approx([42, 400])
    assert result["term_flags"].sel(term="A33").values.tolist() == ["", "clipping"]


def test_zero_encounter_is_blank_and_explained():
    with pytest.warns(UserWarning, match="keeps pace"):
        result = motions(MODEL, omega=[3, 9.81 / 2, 7], speed=2, heading=0)
    assert np.isnan(result["heave"].values).tolist() == [False, True, False]
    assert "zero_encounter" in result["flags"].sel(quantity="heave")[1].item()
    assert result["omega_e"][2] < 0


def test_scaling_equals_a_model_of_the_ships_size(oscillator, tmp_path):
    n, rho = 16, 1.025
    ship = {"mass": 80 * rho * n**3, "pitch_gyradius": 0.75 * n}
    ship = Model.model_validate(ship | {"restoring": {"C33": 6e3 * rho * n**2, "C35": 0, "C55": 3e3 * rho * n**4}})
    table, loads = pd.read_csv(oscillator["coefficients"]), pd.read_csv(oscillator["loads"])
    for name, power in {"A33": 3, "B33": 2.5, "B33_uncertainty": 2.5, "A55": 5, "B55": 4.5}.items():
        table[name] = table[name] * rho * n**power
    loads = loads.assign(omega=loads["omega"] / 4, amplitude=loads["amplitude"] * rho * n ** np.repeat([2, 3], 12))
    large = {
        "coefficients": saved(tmp_path, table.assign(omega_e=table["omega_e"] / 4), "large.csv"),
        "loads": saved(tmp_path, loads, "large-loads.csv"),
    }
    scaled, direct = motions(BARE, omega=[1, 2], scale=n, **oscillator), motions(ship, omega=[1, 2], **large)
    for name in ("X3", "X5", "heave", "pitch", "A55", "B33", "omega_e", "uncertainty"):
        assert scaled[name].values == pytest.approx(direct[name].values, nan_ok=True)
    scaled = significant_motions(BARE, Sea(1, 5), points=20, scale=n, **oscillator)
    direct = significant_motions(ship, Sea(1, 5), points=20, **large)
    for name in ("significant_amplitude", "period", "uncertainty"):
        assert scaled[name].values == pytest.approx(direct[name].values, nan_ok=True)


def test_significant_motions_are_the_integral_over_encounter_frequency():
    sea, omega = Sea.ittc(0.05, 1.6), np.linspace(1.5, 14, 150)
    regular = motions(MODEL, omega=omega, speed=1.5)
    omega_e, bow = regular["omega_e"].values, (regular["heave"] - 1.2 * regular["pitch"]).values
    spectrum = abs(bow) ** 2 * sea.density(omega) / (1 + 2 * omega * 1.5 / 9.81)
    expected = [2 * math.sqrt(np.trapezoid(spectrum * omega_e**order, omega_e)) for order in (0, 2, 4)]
    found = significant_motions(MODEL, sea, speed=1.5, points=1.2)
    assert found["significant_amplitude"].values[2:] == pytest.approx(expected, rel=3e-3)


def test_the_share_of_the_sea_outside_the_measured_band_is_told(oscillator):
    sea = Sea.ittc(0.05, 2 * math.pi)  # its peak is at the band's lower end
    with pytest.warns(UserWarning, match="About 2[89] % of the sea's energy lies outside the known band"):
        result = significant_motions(BARE, sea, **oscillator)
    assert result["share_outside"].item() == pytest.approx(math.exp(-1.25), abs=0.01)


def test_a_table_of_motions_reads_back_and_a_turned_phase_is_noticed(tmp_path):
    table = motion_table(motions(MODEL, omega=[3, 4, 7], speed=2, heading=[0, 120]))
    same = compare(saved(tmp_path, table), MODEL)
    assert same.misfit[["stf", "stf_phase_deg"]].to_numpy() == pytest.approx(0, abs=1e-6)
    turned = compare(
        saved(tmp_path, table.assign(amplitude=2 * table["stf"], phase_deg=table["phase_deg"] + 180)), MODEL
    )
    assert turned.misfit["stf"].to_numpy() == pytest.approx(0.5)
    assert sum("degrees from the theory's" in note for note in turned.notes) == 4
    with pytest.raises(InputError, match="give degrees"):
        compare(saved(tmp_path, table.assign(heading=math.pi)), MODEL)


@pytest.mark.parametrize(("file", "quantity"), [("wave_loads", "X3"), ("wave_loads", "X5"), ("motions", "pitch")])
def test_journees_scalings_and_phases_meet_theory_in_long_waves(reference_data, file, quantity):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        table = compare(reference_data / f"measured/journee_wigley3/{file}.csv", MODEL).table
    long = table[(table["quantity"] == quantity) & (table["omega"] < 3.21) & (table["speed"] < 1.2)]
    assert len(long) >= 2
    # A wrong scale here is a factor of 2 or more, and a wrong convention 90 degrees or more.
    assert (long["amplitude"] / long["stf"]).to_numpy() == pytest.approx(1, abs=0.25)
    assert (long["phase_deg"] - long["stf_phase_deg"]).to_numpy() == pytest.approx(0, abs=20)


def test_loads_that_turn_quickly_between_rows_are_flagged(tmp_path):
    table = pd.DataFrame(
        {"speed": 0, "omega": [4, 4.5, 5], "quantity": "X3", "amplitude": 9, "phase_deg": [0, 10, 120]}
    )
    result = motions(MODEL, omega=[4.2, 4.5, 4.7], loads=saved(tmp_path, table))
    assert result["flags"].sel(quantity="X3").values.tolist() == ["", "", "wide_gap"]


def test_journees_coefficients_and_loads_give_his_motions_better_than_theory(reference_data):
    folder = reference_data / "measured/journee_wigley3"
    table = compare(folder / "motions.csv", MODEL).table
    for name, rows in table[table["speed"].between(1.5, 1.7)].groupby("quantity"):
        tables = {"coefficients": folder / "radiation.csv", "loads": folder / "wave_loads.csv"}
        found = abs(motions(MODEL, omega=rows["omega"], froude=0.3, **tables)[name].values)
        assert np.linalg.norm(found - rows["amplitude"]) < 0.5 * np.linalg.norm(rows["stf"] - rows["amplitude"])
