"""The close-fit solver against closed forms, multipoles and the outside data."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import i1, k1

from towtank.analysis.theory import LewisSection, TheoryError, TheoryWarning, strip_coefficients, wigley
from towtank.analysis.theory.close_fit import CloseFitSection
from towtank.analysis.theory.section import MODES

section = CloseFitSection.from_offsets
ANGLE = np.linspace(0, np.pi, 161)
RISE = np.linspace(0, 1, 41)
BOX = [0, 1, 1], [-1, -1, 0]
TERMS = {"33": ("heave",), "22": ("sway",), "44": ("roll",), "24": ("sway", "roll")}
AWKWARD = {
    "bulb": (np.r_[0.3 * np.sin(ANGLE[:150]), 0.05], np.r_[-0.7 - 0.3 * np.cos(ANGLE[:150]), 0]),
    "submerged": (0.3 * np.sin(ANGLE), -0.6 - 0.5 * np.cos(ANGLE)),
    "skeg": ([0, 0, 1, 1], [-1, -0.5, -0.4, 0]),
    "cusp": (RISE**3, RISE - 1),
    "tunnel": ([0, 0.4, 0.5, 1, 1], [-0.2, -0.3, -1, -1, 0]),
    "tunnel to the surface": ([0, 0.5, 1], [0, -0.5, 0]),
    "tumblehome": ([0, 1, 0.4], [-1, -0.3, 0]),
    "shallow": ([0, 1], [-0.01, 0]),
    "thin": (0.002 * RISE * (2 - RISE), RISE - 1),
}


def assert_matches(shape, rows):
    flow = shape.flow(rows.wavenumber)
    for name, modes in TERMS.items():
        mass = 1000 * flow.mass(*modes)
        for column, value in ((f"a{name}", mass.real), (f"b{name}", -mass.imag * np.sqrt(9.81 * flow.wavenumber))):
            peak = rows[column].abs().max() or 1000.0  # the circle's roll terms are zero: rho R^3 stands in
            assert value == pytest.approx(rows[column].to_numpy(), abs=2e-3 * peak), column


def assert_keeps_energy_and_symmetry(flow, tolerance):
    peak = {mode: abs(flow.mass(mode)).max() for mode in MODES}
    for mode in MODES:
        assert flow.mass(mode) == pytest.approx(flow.pressure_mass(mode), abs=tolerance * peak[mode])
    allowed = tolerance * np.sqrt(peak["sway"] * peak["roll"])
    assert flow.pressure_mass("sway", "roll") == pytest.approx(flow.pressure_mass("roll", "sway"), abs=allowed)


def test_lewis_contours_match_the_reference(reference_data):
    rows = pd.read_csv(reference_data / "reference" / "lewis_sections.csv")
    for shape, expected in rows.groupby(["beam", "draft", "area_coefficient"]):
        assert_matches(section(*LewisSection.fit(*shape).outline()), expected)


def test_the_rectangle_matches_the_reference(reference_data):
    assert_matches(section(*BOX), pd.read_csv(reference_data / "reference" / "rectangle_section.csv"))


def test_the_wigley_hull_matches_the_reference(reference_data):
    rows = pd.read_csv(reference_data / "reference" / "wigley3_strip.csv").query("sections == 'close-fit'")
    hull = wigley("III").with_sections("close-fit")
    for (method, froude), expected in rows.groupby(["method", "froude"]):
        found = strip_coefficients(hull, froude * np.sqrt(9.81 * 3), expected.omega_e.to_numpy(), method)
        for name, value in found.items():
            assert value == pytest.approx(expected[name].to_numpy(), abs=5e-3 * rows[name].abs().max())


def test_no_frequency_is_irregular():
    form = LewisSection.fit(2, 1, np.pi / 4)
    wavenumber = np.linspace(0.5, 20, 700)
    assert section(*form.outline()).heave_mass(wavenumber) == pytest.approx(form.heave_mass(wavenumber), abs=2e-3)


def test_a_plate_of_no_thickness_reflects_as_ursell_found():
    k = np.geomspace(0.05, 8, 30)
    flow = section([0, 0], [-1, 0]).flow(k)
    wave = flow.radiated_wave("sway")
    # The radiated wave's phase fixes the antisymmetric part of the scattering; the symmetric part passes freely.
    reflection = abs(1 - wave / wave.conj()) / 2
    assert reflection == pytest.approx(np.pi * i1(k) / np.hypot(np.pi * i1(k), k1(k)), abs=2e-3)
    assert not flow.mass("heave").any()


def test_a_submerged_circle_heaves_as_it_sways():
    flow = section(0.5 * np.sin(ANGLE), -0.8 - 0.5 * np.cos(ANGLE)).flow(np.geomspace(0.01, 30, 40))
    assert flow.mass("heave") == pytest.approx(flow.mass("sway"), abs=2e-3)  # Ogilvie (1963)
    assert -flow.mass("heave").imag.min() > 0.3
    assert section(np.sin(ANGLE), -40 - np.cos(ANGLE)).heave_mass(1.0) == pytest.approx(np.pi, rel=5e-3)


def test_the_longest_and_shortest_waves_reach_the_circles_limits():
    flow = section(np.sin(ANGLE / 2), -np.cos(ANGLE / 2)).flow([1e-9, 1e-4, 1e9])
    long_waves = 4 / np.pi * (1.5 - np.log(4 * flow.wavenumber[:2]) - np.euler_gamma) - 4j
    assert flow.mass("heave") == pytest.approx([*long_waves, np.pi / 2], rel=2e-3)
    assert flow.mass("sway") == pytest.approx([np.pi / 2, np.pi / 2, 2 / np.pi], rel=2e-3)


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_sections_keep_the_laws_and_settle_in_short_waves(name):
    shape = section(*AWKWARD[name])
    assert_keeps_energy_and_symmetry(shape.flow(np.geomspace(0.01, 1e4, 100)), 3e-3)
    short = shape.heave_mass(np.geomspace(100, 1e7, 60))
    assert np.all(short.imag <= 0)
    assert np.diff(short.real).min() > -1e-5 * short[-1].real
    assert short[-12:] == pytest.approx(short[-1].real, rel=1e-3)


def test_twin_hulls_keep_the_laws_and_act_alone_when_far_apart():
    assert_keeps_energy_and_symmetry(section([0.3, 0.3, 1, 1], [0, -0.5, -0.5, 0]).flow(np.linspace(0.1, 3, 30)), 5e-3)
    with pytest.warns(TheoryWarning, match="twin hulls"):
        mass = section(12 - np.cos(ANGLE), -np.sin(ANGLE)).heave_mass(1e8)
    assert mass == pytest.approx(np.pi, rel=0.01)
    with pytest.warns(TheoryWarning, match="twin hulls"):
        section([0.01, 0.01, 1, 1], [0, -0.5, -0.5, 0]).heave_mass(1.8)


def test_a_fin_off_the_centre_line_is_resolved_or_warned_of():
    def finned(thickness):
        return section([0, 0.8, 0.8, 0.8 + thickness, 0.8 + thickness, 1, 1], [-0.5, -0.5, -0.7, -0.7, -0.5, -0.5, 0])

    assert_keeps_energy_and_symmetry(finned(0.01).flow(np.geomspace(0.05, 10, 30)), 5e-3)
    with pytest.warns(TheoryWarning, match=r"y = 0\.8, .* too thin"):
        finned(0.001).heave_mass(1.0)


def test_a_result_depends_on_neither_the_other_frequencies_nor_the_scale():
    alone = section(*BOX).flow(0.7, ["roll"]).mass("roll")[0]
    assert section(*BOX).flow([1e-6, 0.7, 1e5]).mass("roll")[1] == pytest.approx(alone, rel=1e-9)
    assert section(*50 * np.array(BOX)).flow(0.7 / 50).mass("roll")[0] == pytest.approx(50**4 * alone, rel=1e-6)
    assert section(*BOX).heave_mass([[1, 2, 3], [4, 5, 6]]).shape == (2, 3)


@pytest.mark.parametrize(
    "offsets",
    [
        ([1, 1, 0], [0, -1, -1]),
        ([0, 0.5, 1, 1, 1, 1], [-1, -1, -1, -1, -0.3, 0]),
        ([1, 1], [-1, 0]),
        ([0, 1, 1, 0], [-1, -1, 1, 1]),
    ],
    ids=["reversed", "needless points", "no bottom", "with a deck"],
)
def test_offsets_of_one_shape_make_equal_sections(offsets):
    assert {section(*offsets)} == {section(*BOX)}


@pytest.mark.parametrize(
    ("y", "z", "message"),
    [
        ([0, 1], [-1], "equal length"),
        ([0, np.nan], [-1, 0], "finite"),
        ([0, -1], [-1, 0], "y >= 0"),
        ([0, 1], [1, 0], "no point under water"),
        ([0, 1], [-1, -0.5], "up to the waterline"),
        ([0, 0], [-1, -1], "one point"),
        ([0, 1, 2, 3], [-1, 0.5, -1, 0], "goes under again"),
        ([0, 1, 1, 0.2, 0.2], [-1, -0.5, -1, -0.5, 0], "crosses itself"),
        ([0, 1, 1.5, 1, 1], [-1, -1, -1.5, -1, 0], "doubles back"),
    ],
)
def test_impossible_offsets_are_refused(y, z, message):
    with pytest.raises(TheoryError, match=message):
        section(y, z)
