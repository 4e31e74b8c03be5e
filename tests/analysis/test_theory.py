import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

from towtank.analysis.theory import (
    COEFFICIENTS,
    Hull,
    LewisSection,
    TheoryError,
    TheoryWarning,
    Water,
    strip_coefficients,
    wigley,
)
from towtank.analysis.theory.lewis import nearest_area_coefficient

CIRCLE = LewisSection.fit(2.0, 1.0, np.pi / 4)
OMEGA = np.arange(2.0, 12.5)


def wigley_stations(x):
    beam = 0.3 * (1 - (x / 1.5) ** 2) * (1 + 0.2 * (x / 1.5) ** 2)
    return x, beam, np.where(beam > 0, 0.1875, 0), 2 / 3 * 0.1875 * beam


def test_sections_match_the_reference(reference_data):
    table = pd.read_csv(reference_data / "reference/lewis_sections.csv")
    for shape, rows in table.groupby(["beam", "draft", "area_coefficient"]):
        mass = 1000 * LewisSection.fit(*shape).heave_mass(rows.wavenumber)
        assert mass.real == pytest.approx(rows.a33, rel=1e-4)
        assert -mass.imag * np.sqrt(9.81 * rows.wavenumber.to_numpy()) == pytest.approx(rows.b33, rel=1e-3)


def test_wigley_matches_the_reference(reference_data):
    table = pd.read_csv(reference_data / "reference/wigley3_strip.csv").query("sections == 'lewis'")
    for (method, froude), rows in table.groupby(["method", "froude"]):
        predicted = strip_coefficients(wigley("III"), froude * np.sqrt(9.81 * 3), rows.omega_e, method)
        for name in COEFFICIENTS:
            assert predicted[name] == pytest.approx(rows[name], abs=0.003 * rows[name].abs().max() + 1e-9)


def test_circle_meets_ursells_limits():
    k = 1e-7
    long_wave_mass = 4 / np.pi * (-np.log(k) + 1.5 - 2 * np.log(2) - np.euler_gamma)
    assert CIRCLE.heave_mass(k) == pytest.approx(long_wave_mass - 4j, rel=1e-4)
    k = np.array([50.0, 200.0, 1e8])
    assert CIRCLE.heave_mass(k).real == pytest.approx(np.pi / 2 * (1 - 4 / (3 * np.pi * k)), rel=1e-3)


@pytest.mark.parametrize("shape", [(2, 0.02, 0.8), (2, 1, 0.95), (0.002, 1, 0.67)])
def test_mass_and_damping_obey_kramers_kronig(shape):
    # At K = 1, mass less its limit is (1/pi) PV integral (n / w) / (K - 1) dK; the midpoints straddle the pole.
    section, step = LewisSection.fit(*shape), 0.1
    k = np.exp(step * (np.arange(-160, 100) + 0.5))
    integral = np.sum(-section.heave_mass(k).imag * k / (k - 1)) * step / np.pi
    here, limit = section.heave_mass([1.0, 1e12]).real
    assert here == pytest.approx(limit + integral, rel=2e-3)


@given(st.floats(-6, 2), st.floats(0.3, 1.1))
def test_any_form_keeps_its_shape_and_has_no_irregular_frequency(log_beam, fullness):
    beam = 10**log_beam
    fullness = nearest_area_coefficient(beam, 1.0, fullness)
    s = LewisSection.fit(beam, 1.0, fullness)
    assert (2 * s.c * (1 + s.a + s.b), s.c * (1 - s.a + s.b)) == pytest.approx((beam, 1.0))
    assert np.pi / 2 * s.c**2 * (1 - s.a**2 - 3 * s.b**2) == pytest.approx(fullness * beam)
    mass = s.heave_mass(np.geomspace(0.3, 30, 100) / s.c)
    assert np.all(mass.imag <= 0)
    assert np.abs(np.diff(mass, 2)).max() < 0.005 * np.abs(mass).max()


@pytest.mark.parametrize(("name", "volume"), [("I", 0.0946), ("II", 0.1892), ("III", 0.0780), ("IV", 0.1560)])
def test_wigley_volumes_are_journees(name, volume):
    assert wigley(name).volume == pytest.approx(volume, rel=5e-4)


def test_moving_the_origin_moves_the_terms_as_a_rigid_body():
    shift = 0.2
    middle, moved = (strip_coefficients(wigley(centre_of_gravity=g), 0, OMEGA) for g in (0, shift))
    for letter in "AB":
        assert moved[letter + "35"] == pytest.approx(shift * middle[letter + "33"])
        assert moved[letter + "55"] == pytest.approx(middle[letter + "55"] + shift**2 * middle[letter + "33"])
    assert wigley(centre_of_gravity=shift).restoring()[0, 1] == pytest.approx(shift * 9810 * 0.624)


def test_froude_scaling():
    model = strip_coefficients(wigley(), 1.0, OMEGA, "osm")
    ship = strip_coefficients(wigley(length=300), 10.0, OMEGA / 10, "osm", Water(density=1025))
    assert ship["A55"] == pytest.approx(1.025 * 100**5 * model["A55"], rel=1e-6)
    assert ship["B35"] == pytest.approx(1.025 * 100**3.5 * model["B35"], rel=1e-6)


@pytest.mark.parametrize(
    "numbers", [np.arange(21.0), np.arange(20.0, -1, -2), np.array([0, 0.5, 1, 2, 4, 7, 10, 12, 16, 18.5, 19, 20])]
)
def test_stations_at_any_spacing_give_the_formulas_hull(numbers):
    x, *shape = wigley_stations(0.15 * (numbers - 10))
    hull = Hull.from_stations(x + 7, *shape)
    assert (hull.length, hull.volume) == pytest.approx((3, 0.078), rel=1e-3)
    assert hull.notes == ()
    found, exact = (strip_coefficients(each, 1.5, OMEGA) for each in (hull, wigley()))
    for name in COEFFICIENTS:
        assert found[name] == pytest.approx(exact[name], abs=0.003 * np.abs(exact[name]).max())


def test_an_adjusted_section_is_named():
    x, beam, draft, area = wigley_stations(np.linspace(-1.5, 1.5, 11))
    area[1] /= 2
    with pytest.warns(TheoryWarning, match=r"adjusted at station x = -1.2 m \(0.333 to"):
        strip_coefficients(Hull.from_stations(x, beam, draft, area), 0, 5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: strip_coefficients(wigley(), 0, [0, 1]), "above zero"),
        (lambda: strip_coefficients(wigley(), np.nan, 1), "speed"),
        (lambda: strip_coefficients(wigley(), 0, 1, "new"), "osm, stf"),
        (lambda: LewisSection.fit(2, 1, 0.1), "nearest is 0.2945"),
        (lambda: Hull.from_stations([0, 1, 1], [1] * 3, [1] * 3, [1] * 3), "twice"),
        (lambda: Hull.from_stations([0, 1, 2], [1, -1, 1], [1] * 3, [1] * 3), "x = 1 m.*negative"),
        (lambda: Hull.from_stations([0, 1, 2], [1] * 3, [1] * 3, [1] * 3, 5), "outside the hull"),
    ],
)
def test_mistakes_are_refused(call, message):
    with pytest.raises(TheoryError, match=message):
        call()
