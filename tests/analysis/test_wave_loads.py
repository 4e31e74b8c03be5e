"""Wave loads and motions against closed forms, reciprocity and other programs; and the range of strip theory."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

from towtank.analysis.core.ship import Ship
from towtank.analysis.theory import (
    Hull,
    LewisSection,
    TheoryError,
    TheoryWarning,
    encounter_frequency,
    impedance_matrix,
    range_warnings,
    solve_motions,
    strip_coefficients,
    wave_loads,
    wigley,
)
from towtank.analysis.theory.hull import Transom
from towtank.sessions import Model

RHO, G = 1000.0, 9.81
HULL = wigley("III")
UNIT_SPEED = np.sqrt(G * 3)
SECTION = LewisSection.fit(0.4, 0.15, 0.9)
both_methods = pytest.mark.parametrize("method", ["osm", "stf"])


def prism(transom=False):
    x, weights = np.polynomial.legendre.leggauss(24)
    beams, areas = np.full(24, 0.4), np.full(24, 0.054)
    end = Transom(-1.0, SECTION) if transom else None
    return Hull(x, weights, beams, areas, (SECTION,) * 24, length=2.0, beam=0.4, draft=0.15, transom=end)


def motions(hull, speed, omega, heading=np.pi, method="stf"):
    omega_e = encounter_frequency(omega, speed, heading)
    coefficients = strip_coefficients(hull, speed, np.abs(omega_e), method)
    mass = RHO * hull.volume
    impedance = impedance_matrix(coefficients, omega_e, mass, mass * 0.75**2, hull.restoring())
    return solve_motions(impedance, wave_loads(hull, speed, omega, heading, method))


def test_encounter_frequency_is_signed():
    assert encounter_frequency(G, 2.0) == pytest.approx(3 * G)
    assert encounter_frequency(G, 2.0, np.pi / 2) == pytest.approx(G)
    assert encounter_frequency(G, 2.0, 0.0) == pytest.approx(-G)


@both_methods
@pytest.mark.parametrize("heading", [np.pi, 2.0, 0.0])
def test_a_hull_follows_long_waves(method, heading):
    omega = 0.05
    slope = 1j * omega**2 / G * np.cos(heading)
    np.testing.assert_allclose(
        wave_loads(HULL, 0.0, omega, heading, method)[:, 0], HULL.restoring() @ [1, slope], rtol=2e-3
    )
    np.testing.assert_allclose(motions(HULL, 0.0, [omega], heading, method)[:, 0], [1, slope], rtol=1e-3)


def test_beam_sea_force_and_damping_obey_haskinds_relation():
    omega = np.array([2.0, 5.0, 9.0, 13.0])
    force, moment = wave_loads(prism(), 0.0, omega, np.pi / 2) / 2.0
    damping = strip_coefficients(prism(), 0.0, omega)["B33"] / 2.0
    np.testing.assert_allclose(omega * np.abs(force) ** 2 / (RHO * G**2), damping, rtol=1e-3)
    np.testing.assert_allclose(moment, 0, atol=1e-8)


def test_osm_on_a_half_immersed_cylinder_has_a_closed_form():
    from scipy.integrate import quad

    circle, omega, speed = LewisSection(0.2, 0.0, 0.0), 5.0, 1.0
    k, omega_e = omega**2 / G, omega + omega**2 / G * speed
    smith = quad(lambda angle: np.exp(-k * 0.2 * np.cos(angle)) * np.cos(angle), 0, np.pi / 2)[0]
    mass = circle.heave_mass(omega_e**2 / G)
    per_metre = RHO * smith * (G * 0.4 - omega * omega_e * mass)
    even, odd = 2 * np.sin(k) / k, 2j * (np.sin(k) - k * np.cos(k)) / k**2
    expected = [per_metre * even, -per_metre * odd - 1j * omega * speed * RHO * smith * mass.real * even]
    hull = dataclasses.replace(prism(), sections=(circle,) * 24)
    np.testing.assert_allclose(wave_loads(hull, speed, omega, method="osm")[:, 0], expected, rtol=1e-3)


def test_with_its_transom_a_prism_meets_only_the_bows_speed_terms():
    # Along a prism the convected momentum changes with the wave alone, at w in place of w_e, except where it starts.
    omega, speed = 4.0, 1.5
    k, omega_e = omega**2 / G, omega + omega**2 / G * speed
    flow = SECTION.flow(omega_e**2 / G, modes=("heave",))
    pressure = -2 * np.exp(k * flow.z) * flow.normal_z
    mass = flow.potentials["heave"][0] @ pressure
    per_metre = RHO * (G * pressure.sum() - omega**2 * mass)
    at_bow = RHO * 1j * omega * speed * mass * np.exp(1j * k)
    even, odd = 2 * np.sin(k) / k, 2j * (np.sin(k) - k * np.cos(k)) / k**2
    expected = [per_metre * even + at_bow, -per_metre * odd - at_bow]
    np.testing.assert_allclose(wave_loads(prism(transom=True), speed, omega)[:, 0], expected, rtol=1e-9)
    np.testing.assert_array_equal(*(wave_loads(prism(end), speed, omega, method="osm") for end in (True, False)))


@both_methods
def test_overtaken_waves_are_head_waves_run_backwards(method):
    # At w_e = -w the hull at rest in head seas has the same sections' flows, conjugated; only h changes sign.
    omega = 6.0
    speed = 2 * G / omega
    assert encounter_frequency(omega, speed, 0.0) == pytest.approx(-omega)
    both = wave_loads(prism(), speed, omega, 0.0, method)[0] + wave_loads(prism(), 0.0, omega, np.pi, method)[0].conj()
    flow, k = SECTION.flow(1.0), omega**2 / G
    froude_krylov = RHO * G * (-2 * np.exp(k * flow.z) @ flow.normal_z) * 2 * np.sin(k) / k
    np.testing.assert_allclose(both, 2 * froude_krylov, rtol=1e-3)


def test_a_negative_frequency_conjugates_the_impedance():
    omega_e = np.array([4.0, -4.0])
    z = impedance_matrix(strip_coefficients(HULL, 1.0, np.abs(omega_e)), omega_e, 78.0, 44.0, HULL.restoring())
    assert z[0, 0, 0].imag > 0
    np.testing.assert_array_equal(z[1], z[0].conj())


@both_methods
def test_zero_encounter_frequency_has_no_value_and_says_so(method):
    omega = G / 1.3 * np.array([0.5, 1 - 1e-5, 1, 1 + 1e-5])
    with pytest.warns(TheoryWarning, match="zero encounter frequency"):
        loads = wave_loads(HULL, 1.3, omega, 0.0, method)
    assert np.isnan(loads[:, 2]).all()
    assert np.isfinite(loads[:, [0, 1, 3]]).all()
    assert "encounter frequency" in range_warnings(HULL, 1.3, encounter_frequency(omega, 1.3, 0.0))[0]


def test_motions_are_unknown_only_where_they_cannot_be_solved():
    impedance = [[[2, 1j], [3, 4]], [[1, 1], [1, 1]], [[np.nan, 0], [0, 1]]]
    solved = solve_motions(impedance, [[1, 1, 1], [2j, 2, 1]])
    np.testing.assert_allclose(impedance[0] @ solved[:, 0], [1, 2j])
    assert np.isnan(solved[:, 1:]).all()


@pytest.mark.parametrize(
    ("change", "words"),
    [({"heading": 180}, "radians"), ({"omega": 0}, "no waves"), ({"speed": -1}, "speed"), ({"method": "x"}, "method")],
)
def test_bad_waves_are_refused(change, words):
    with pytest.raises(TheoryError, match=words):
        wave_loads(HULL, **{"speed": 1.0, "omega": 4.0} | change)


@pytest.mark.parametrize("froude", [0, 0.2, 0.3])
def test_osm_motions_agree_with_scores(reference_data, froude):
    peer = pd.read_csv(reference_data / "peers/scores_wigley3_rao.csv").query("Fn == @froude")
    omega = peer["omega"].to_numpy()
    heave, pitch = motions(HULL, froude * UNIT_SPEED, omega, method="osm")
    np.testing.assert_allclose(abs(heave), peer["heave_amp"], atol=0.04)
    np.testing.assert_allclose(abs(pitch) * G / omega**2, peer["pitch_amp_over_kzeta"], atol=0.04)
    for ours, theirs in ((heave, "heave_phase_deg"), (pitch, "pitch_phase_deg")):
        lag = np.angle(ours * np.exp(-1j * np.radians(peer[theirs].to_numpy())), deg=True)
        assert np.abs(lag[peer["lambda_over_L"] >= 1]).max() < 5


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"hull": dataclasses.replace(HULL, beam=1.2)}, "slender"),
        ({"speed": [1.0, 3.0]}, "Froude number of 0.5"),
        ({"omega_e": [-1.0, 5.0]}, "encounter frequency"),
        ({"depth": 0.7, "omega_e": 8.0}, "3.73 drafts"),
        ({"depth": 2.0, "omega_e": 3.0}, "twice its depth"),
        ({"depth": 2.0, "omega": 3.5}, "twice its depth"),
        ({"depth": 0.8, "omega_e": 8.0, "speed": 2.5}, "depth Froude"),
    ],
)
def test_each_limit_has_one_warning(change, words):
    (note,) = range_warnings(**{"hull": HULL, "speed": 1.0, "omega_e": 5.0} | change)
    assert words in note


def test_predict_warns_once_for_each_limit_and_not_in_ordinary_use(towtank, tmp_path):
    model = tmp_path / "model.toml"
    model.write_text('[hull]\nwigley = "III"\n')
    assert "warning" not in towtank("predict", model, "--froude", "0:0.5:0.1", "--omega", "2:12:2").err
    warned = towtank("predict", model, "--froude", "0.6,0.7", "--omega", "0.5,1,5", "--depth", "0.5").err
    assert warned.count("warning") == 5
    assert "more than the draft" in towtank("predict", model, "--omega", "5", "--depth", "0.1").err


def test_stf_coefficients_agree_with_pdstrip(reference_data):
    hull = Ship.of(Model.model_validate({"name": "W", "hull": {"wigley": "III"}}), "close-fit").hull
    peer = pd.read_csv(reference_data / "peers/pdstrip_wigley3_coefficients.csv")
    for name, ours in strip_coefficients(hull, peer["Fn"] * UNIT_SPEED, peer["omega_e"]).items():
        np.testing.assert_allclose(ours, peer[name], rtol=0, atol=0.02 * peer[name].abs().max(), err_msg=name)
