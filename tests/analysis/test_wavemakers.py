import numpy as np
import pytest
from scipy.integrate import quad

from towtank.analysis.predictions.paddles import paddle_transfer, wavemaker_of
from towtank.analysis.theory import CloseFitSection, TheoryError
from towtank.analysis.theory.water import breaking_amplitude, group_velocity, wavenumber
from towtank.analysis.theory.wavemakers import (
    AirChamber,
    Flap,
    Piston,
    UprightPlunger,
    Wedge,
    exact_plunger,
    wave_power,
)
from towtank.sessions.waves import Paddle

G = 9.81
K = np.geomspace(0.05, 20, 25)
OMEGA = np.sqrt(G * K)
PADDLES = {
    "flap": Paddle(type="flap", hinge_depth=0.8),
    "piston": Paddle(type="piston"),
    "wedge": Paddle(type="wedge", draft=0.5, half_angle=0.3),
    "exponential": Paddle(type="exponential", breadth=0.2, decay=3),
    "upright": Paddle(type="upright", breadth=0.1, draft=0.3),
    "air-chamber": Paddle(type="air-chamber", length=0.4),
}
DEEP = {
    "flap": 2j * (1 - (1 - np.exp(-0.8 * K)) / (0.8 * K)),
    "piston": 2j + 0 * K,
    "wedge": -2j * np.sin(0.3) * (1 - np.exp(-0.5 * K)),
    "exponential": -2j * K * 0.2 * 3 / (K + 3),
    "upright": -2j * K * 0.1 * np.exp(-0.3 * K),
    "air-chamber": 2j * np.sin(0.4 * K),
}


def closed_form(paddle, omega, depth=None):
    return wavemaker_of(paddle).transfer(omega, depth, 9.81)


def frequency(k, depth):
    return np.sqrt(G * k * np.tanh(k * depth))


@pytest.mark.parametrize("depth", [0.01, 2.0, 1e9])
def test_wavenumber_inverts_the_dispersion_relation(depth):
    k = np.geomspace(1e-8, 1e4, 2000)
    np.testing.assert_allclose(wavenumber(frequency(k, depth), depth), k, rtol=1e-13)


def test_group_velocity_is_the_slope_of_the_dispersion_relation():
    slope = (frequency(K * (1 + 1e-6), 1.5) - frequency(K * (1 - 1e-6), 1.5)) / (2e-6 * K)
    np.testing.assert_allclose(group_velocity(frequency(K, 1.5), 1.5), slope, rtol=1e-8)
    np.testing.assert_allclose(group_velocity(OMEGA), G / (2 * OMEGA))


def test_breaking_follows_miche():
    np.testing.assert_allclose(2 * breaking_amplitude(OMEGA) * K / (2 * np.pi), 0.142)
    np.testing.assert_allclose(breaking_amplitude(frequency(K, 1.5), 1.5) * K / np.pi, 0.142 * np.tanh(1.5 * K))


@pytest.mark.filterwarnings("error")
def test_zero_frequency_gives_the_limits():
    assert wavenumber(0.0, 2.0) == wavenumber(0.0) == 0
    assert group_velocity(0.0, 2.0) == pytest.approx(np.sqrt(2 * G))
    assert 2 * breaking_amplitude(0.0, 2.0) == pytest.approx(0.892 * 2, rel=1e-3)
    assert group_velocity(0.0) == breaking_amplitude(0.0) == np.inf


@pytest.mark.parametrize("name", PADDLES)
def test_deep_water_has_the_closed_forms_and_finite_water_tends_to_them(name):
    np.testing.assert_allclose(closed_form(PADDLES[name], OMEGA), DEEP[name], rtol=1e-11)
    errors = [abs(closed_form(PADDLES[name], OMEGA, depth) / DEEP[name] - 1).max() for depth in (1, 50, 100, 1e6)]
    assert errors == sorted(errors, reverse=True)
    assert errors[0] > 0.1
    assert errors[-1] < 1e-11


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", PADDLES)
@pytest.mark.parametrize("depth", [None, np.inf, 0.6, 1e9])
def test_a_transfer_suits_a_whole_fourier_grid(name, depth):
    omega = np.r_[0, np.geomspace(1e-9, 1e4, 200)]
    transfer = closed_form(PADDLES[name], omega, depth)
    assert transfer[0] == 0
    assert np.all(abs(transfer) <= 2.5)
    np.testing.assert_array_equal(closed_form(PADDLES[name], -omega, depth), transfer.conj())


def test_biesels_piston_and_flap():
    omega, sinh, cosh = frequency(K, 1.0), np.sinh(K), np.cosh(K)
    np.testing.assert_allclose(Piston().transfer(omega, 1.0), 2j * sinh**2 / (sinh * cosh + K))
    flap = 2j * sinh * (1 - cosh + K * sinh) / (K * (sinh * cosh + K))
    np.testing.assert_allclose(Flap(1.0).transfer(omega, 1.0), flap)
    np.testing.assert_allclose(Flap(1e9).transfer(omega, 1.0), Piston().transfer(omega, 1.0))


@pytest.mark.parametrize(
    ("paddle", "foot", "displacement"),
    [
        (PADDLES["flap"], 0.8, lambda z: 1 + z / 0.8),
        (Paddle(type="flap", hinge_depth=2.5), 1.0, lambda z: 1 + z / 2.5),
        (PADDLES["wedge"], 0.5, lambda z: -np.sin(0.3)),
        (PADDLES["exponential"], 1.0, lambda z: -0.6 * np.exp(3 * z)),
    ],
)
@pytest.mark.parametrize("k", [1e-5, 0.3, 3.0, 9.0])
def test_finite_depth_against_quadrature(paddle, foot, displacement, k):
    integral = quad(lambda z: displacement(z) * np.cosh(k * (z + 1)), -foot, 0)[0]
    expected = 4j * k * np.sinh(k) / (np.sinh(2 * k) + 2 * k) * integral
    assert closed_form(paddle, frequency(k, 1.0), 1.0) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("name", [name for name in PADDLES if name != "wedge"])
def test_a_long_wave_carries_off_the_water_that_is_swept(name):
    maker, k = wavemaker_of(PADDLES[name]), 1e-4
    assert abs(maker.transfer(frequency(k, 0.6), 0.6)) == pytest.approx(k * maker.swept_area(0.6), rel=1e-6)


def test_a_short_air_chamber_acts_as_a_raft_pushed_down():
    omega = frequency(K, 0.7)
    raft = UprightPlunger(breadth=1e-5, draft=1e-9)
    np.testing.assert_allclose(AirChamber(1e-5).transfer(omega, 0.7), -raft.transfer(omega, 0.7), rtol=1e-6)


def test_a_wave_four_depths_long_has_the_corrected_figures():
    omega = frequency(2 * np.pi / 4, 1.0)
    assert wavenumber(omega) / wavenumber(omega, 1.0) == pytest.approx(0.917, abs=5e-4)
    # Bessho's f(k D, 0) compares the waves of a source at the surface, at the same frequency.
    source = UprightPlunger(breadth=1.0, draft=1e-9)
    assert source.transfer(omega, 1.0) / source.transfer(omega) == pytest.approx(0.857, abs=5e-4)


def test_the_exact_plunger_tends_to_the_thin_wedge_in_size_and_phase():
    omega = np.sqrt(G * np.array([0.1, 0.5, 1, 2, 4]))
    wedges = [Wedge(1.0, np.radians(angle)) for angle in (20, 5, 1, 0.2)]
    ratios = np.array([exact_plunger(wedge, omega).transfer / wedge.transfer(omega) for wedge in wedges])
    size, phase = abs(abs(ratios) - 1).max(axis=1), abs(np.angle(ratios, deg=True)).max(axis=1)
    assert np.all(size[1:] < size[:-1] / 3)
    assert np.all(phase[1:] < phase[:-1] / 3)
    assert size[-1] < 0.003
    assert phase[-1] < 1


@pytest.mark.parametrize(
    "paddle", [Paddle(type="exponential", breadth=0.005, decay=1), Paddle(type="upright", breadth=0.01, draft=1)]
)
def test_the_other_exact_plungers_tend_to_their_closed_forms(paddle):
    omega = np.sqrt(G * np.array([0.1, 0.5, 1]))
    exact = exact_plunger(wavemaker_of(paddle), omega).transfer
    np.testing.assert_allclose(exact, closed_form(paddle, omega), rtol=0.02)


def test_a_blunt_wedge_makes_long_waves_by_its_tangent():
    exact = exact_plunger(Wedge(1.0, np.pi / 4), np.sqrt(G * 1e-4)).transfer
    np.testing.assert_allclose(exact, -2j * 1e-4 * np.tan(np.pi / 4), rtol=2e-3)


def test_the_plungers_force_does_the_work_that_the_wave_carries_off():
    wedge, omega = Wedge(0.5, 0.5), np.array([0.05, 2.0, 5.0, 8.0])
    response = exact_plunger(wedge, omega)
    np.testing.assert_allclose(omega * response.force.imag / 2, wave_power(omega) * abs(response.transfer) ** 2)
    assert response.force[0].real == pytest.approx(1000 * G * 0.5 * np.tan(0.5), rel=2e-3)
    pressure = CloseFitSection.from_offsets(*wedge.outline()).flow(omega**2 / G, ["heave"]).pressure_mass("heave")
    np.testing.assert_allclose(response.damping, -500 * omega * pressure.imag, rtol=0.01)


def test_a_quarter_circle_has_half_the_semicircles_added_mass_in_short_waves():
    response = exact_plunger(UprightPlunger(1.0, 1.0), np.sqrt(G * 500))
    assert response.added_mass[0] == pytest.approx(1000 * np.pi / 4, rel=0.005)


def test_impossible_depths_are_refused():
    with pytest.raises(TheoryError, match="draft"):
        closed_form(PADDLES["wedge"], 3.0, 0.4)
    with pytest.raises(TheoryError, match="above zero"):
        wavenumber(3.0, 0.0)


@pytest.mark.parametrize("name", ["wedge", "exponential", "upright"])
def test_plans_take_a_plungers_exact_wave(name):
    omega = np.array([1.3, 3.1, 5.7, 9.2])
    exact = exact_plunger(wavemaker_of(PADDLES[name]), omega).transfer
    np.testing.assert_allclose(paddle_transfer(PADDLES[name], omega), exact, rtol=1e-3)
    np.testing.assert_allclose(paddle_transfer(PADDLES[name], -omega, 1e3), exact.conj(), rtol=1e-3)
    assert paddle_transfer(PADDLES[name], 0.0, 4.0) == 0
