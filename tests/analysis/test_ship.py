import numpy as np
import pytest

from towtank.analysis.core.ship import Ship
from towtank.sessions import InputError, Model, load_model

NUMBERS = np.arange(21)
BEAM = 0.3 * (1 - (NUMBERS / 10 - 1) ** 2) * (1 + 0.2 * (NUMBERS / 10 - 1) ** 2)


def tabled_ship(folder, header, columns, model="", hull=""):
    np.savetxt(folder / "hull.csv", np.column_stack(columns), "%.8g", ",", header=header, comments="")
    (folder / "model.toml").write_text(f'{model}\n[hull]\nfile = "hull.csv"\n{hull}', encoding="utf-8")
    return Ship.of(load_model(folder / "model.toml"))


def shape(scale=1.0):
    return BEAM * scale, np.full(21, 0.1875 * scale), BEAM * 0.125 * scale**2


def test_given_restoring_wins_and_the_hull_fills_in():
    ship = Ship.of(Model(pitch_gyradius=0.75, restoring={"C33": 6000}, hull={"wigley": "III"}))
    assert ship.restoring == pytest.approx(np.array([[6000, 0], [0, 2875.73]]), abs=0.01)
    assert "C33 = 6000 as given" in ship.restoring_source
    assert (ship.mass, ship.pitch_inertia) == pytest.approx((78, 78 * 0.75**2))
    assert "displacement" in ship.notes[0]


def test_without_a_hull_nothing_is_guessed():
    ship = Ship.of(Model(mass=50, restoring={"C33": 1, "C55": 2}))
    assert np.isnan([ship.length, ship.pitch_inertia, ship.restoring[0, 1], ship.restoring[1, 0]]).all()
    assert ship.volume == 0.05
    with pytest.raises(InputError, match="length"):
        ship.speed(0.2)
    with pytest.raises(InputError, match="hull"):
        ship.coefficients(0, 5)


def test_wigley_is_scaled_and_a_wrong_mass_noted():
    ship = Ship.of(Model(length=6, mass=78, hull={"wigley": "III"}))
    assert ship.volume == pytest.approx(8 * 0.078)
    assert "mass, 78 kg" in ship.notes[0]


def test_equal_models_share_a_solve():
    first, second = (Ship.of(Model(hull={"wigley": "I"})).moments([3.0, 4.0]) for _ in range(2))
    assert np.shares_memory(first, second)


@pytest.mark.parametrize(
    ("header", "columns", "hull"),
    [
        ("station,beam,draft,area", (0.15 * NUMBERS, *shape()), ""),
        ("Station,X,Beam,Draught,Area", (NUMBERS, 150 * NUMBERS, *shape(1000)), 'unit = "mm"'),
        ("x [cm],beam [cm],draft [cm],area [cm^2]", (15 * NUMBERS, *shape(100)), "centre_of_gravity = 1.5"),
    ],
)
def test_station_tables(tmp_path, header, columns, hull):
    ship = tabled_ship(tmp_path, header, columns, "mass = 78", hull)
    assert (ship.length, ship.volume) == pytest.approx((3, 0.078), rel=1e-4)
    assert ship.restoring == pytest.approx(np.diag([6121.44, 2875.73]), abs=0.5)
    assert ship.notes == ()


@pytest.mark.parametrize("model", ["length = 3", ""])
def test_station_numbers_are_not_taken_for_metres(tmp_path, model):
    with pytest.raises(InputError, match="hull.csv: the stations span 20 m"):
        tabled_ship(tmp_path, "station,beam,draft,area", (NUMBERS, *shape()), model)


def test_a_missing_column_is_named(tmp_path):
    with pytest.raises(InputError, match="hull.csv: no column 'area'"):
        tabled_ship(tmp_path, "x,beam,draft", (NUMBERS, *shape()[:2]))
