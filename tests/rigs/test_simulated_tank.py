import time

import numpy as np
import pytest
from scipy.signal import hilbert, welch

from towtank.analysis.core.ship import Ship
from towtank.daq import DeviceError
from towtank.rigs.machines.mounting import Mounting
from towtank.rigs.machines.rig import Rig
from towtank.rigs.simulation.memory import fit_memory
from towtank.rigs.simulation.tank import SimulatedTank
from towtank.sessions import InputError
from towtank.sessions.model import Model

SENSORS = {"heave": ("m", 0.01), "pitch": ("rad", 0.02), "heave_force": ("N", 50.0), "pitch_moment": ("N*m", 40.0)}
SENSORS |= {"speed": ("m/s", 0.5), "spare": ("m", 1.0)}
HEAVE, PITCH, FORCE, MOMENT, SPEED, SPARE = range(6)
ECHO_ACCURACY = 0.02  # exp(-i k W) is not quite causal, and the tank must be
VOLTS_PER_UNIT = np.array([100.0, -50.0])


@pytest.fixture(scope="module")
def ship():
    return Ship.of(Model.model_validate({"length": 3.0, "pitch_gyradius": 0.75, "hull": {"wigley": "III"}}))


def make_rig(rate=200, lag=0.03, sensors=None, fittings=None, width=4.0, **simulation):
    limits = {"output_range": [-10, 10], "stroke": 0.1, "velocity": 1, "acceleration": 10, "lag": lag}
    channels = {
        name: {"unit": unit, "slope": slope, "offset": slope / 10, "range": [-10, 10], **(sensors or {}).get(name, {})}
        for name, (unit, slope) in SENSORS.items()
    }
    return Rig.model_validate(
        {
            "tank": {"length": 200, "width": width},
            "fittings": fittings or {},
            "daq": {"driver": "simulated", "rate": rate},
            "carriage": {"driver": "simulated", "max_speed": 3, "acceleration": 1, "deceleration": 1, "margin": 2},
            "actuators": {"heave": {"volts_per_unit": 100, **limits}, "pitch": {"volts_per_unit": -50, **limits}},
            "channels": channels,
            "simulation": {"perfect": True, **simulation},
        }
    )


def record(tank, drive=lambda t: 0 * t, motion=HEAVE, seconds=10.0, speed=0.0, block=None, mounting=None, key="run"):
    """Times, and every channel in SI."""
    times = np.arange(round(seconds * tank.rig.daq.rate)) / tank.rig.daq.rate
    tank.mount(mounting or Mounting(), key)
    tank.sampler.open()
    tank.sampler.write(np.outer(VOLTS_PER_UNIT * np.eye(2)[motion], drive(times)))
    tank.sampler.start()
    if speed:
        tank.carriage.move(tank.carriage.state().position + 190, speed, 1.0, 1.0)
    block = block or len(times)
    raw = np.hstack([tank.sampler.read(min(block, len(times) - at)) for at in range(0, len(times), block)])
    tank.carriage.stop()
    tank.sampler.close()
    tank.carriage.state()
    return times, np.array([s.slope * row + s.offset for s, row in zip(tank.rig.channels.values(), raw, strict=True)])


def sine(omega):
    return lambda t: 0.01 * np.sin(omega * t) * np.sin(np.pi / 2 * np.minimum(t / 3, 1)) ** 2


def phasors(tank, omega, motion=HEAVE, seconds=20.0, **options):
    """Each channel's complex amplitude over the second half of a sine run."""
    times, values = record(tank, sine(omega), motion, seconds, **options)
    late = times > seconds / 2
    basis = np.column_stack([np.cos(omega * times[late]), -np.sin(omega * times[late]), np.ones(late.sum())])
    real, imaginary, _ = np.linalg.lstsq(basis, values[:, late].T)[0]
    return real + 1j * imaginary


def measured_impedance(tank, omega, **options):
    runs = [phasors(tank, omega, motion, **options) for motion in (HEAVE, PITCH)]
    return np.column_stack([run[[FORCE, MOMENT]] / run[motion] for motion, run in enumerate(runs)])


@pytest.mark.parametrize("speed", [0.0, 1.6])
@pytest.mark.parametrize("omega", [1.6, 4.0, 7.5, 13.0])
def test_steady_sines_give_the_coefficients_of_strip_theory(ship, omega, speed):
    found = measured_impedance(SimulatedTank(make_rig(), ship), omega, speed=speed)
    theory = ship.coefficients(speed, omega, "stf")
    added, damping = (np.array([[theory[f"{kind}{i}{j}"] for j in "35"] for i in "35"]) for kind in "AB")
    water = found - ship.restoring + omega**2 * np.diag([ship.mass, ship.pitch_inertia])
    expected = -(omega**2) * added + 1j * omega * damping
    main = np.sqrt(np.abs(np.diag(expected)))
    assert np.abs((water - expected) / np.outer(main, main)).max() < 1e-3


@pytest.mark.parametrize(("rate", "lag"), [(200, 0.0), (200, 0.01), (1000, 0.1), (10_000, 0.0)])
def test_stepping_agrees_with_the_stated_truth_at_any_rate_and_lag(ship, rate, lag):
    tank = SimulatedTank(make_rig(rate, lag), ship)
    found = phasors(tank, 5.0, speed=1.0, seconds=12.0)
    assert found[[FORCE, MOMENT]] / found[HEAVE] == pytest.approx(tank.impedance(5.0, 1.0)[:, 0], rel=2e-4)
    assert found[HEAVE] == pytest.approx(-0.01j * np.exp(-5j / rate) / (1 + 5j * lag / 3) ** 3, rel=1e-3)


@pytest.mark.parametrize("wigley", ["I", "IV"])
def test_the_fit_holds_between_its_frequencies_and_never_gives_out_energy(wigley):
    ship = Ship.of(Model.model_validate({"length": 1.5, "pitch_gyradius": 0.4, "hull": {"wigley": wigley}}))
    memory = fit_memory(ship.moments, 1.5, 9.81)
    omega = np.geomspace(0.8, 8, 37) * np.sqrt(9.81 / 1.5)
    fitted, theory = memory.moments(omega)[::2], ship.moments(omega)[::2]
    assert (np.abs(fitted - theory).max(axis=1) < 5e-4 * np.abs(theory).max(axis=1)).all()
    assert (memory.moments(np.geomspace(0.01, 1000, 400))[::2].imag < 0).all()


def test_the_loads_die_away_within_seconds_of_the_motion(ship):
    times, values = record(
        SimulatedTank(make_rig(), ship), lambda t: sine(3.0)(t) * np.exp(-((t - 4) ** 2)), seconds=20
    )
    assert np.abs(values[FORCE, times > 12]).max() < 1e-4 * np.abs(values[FORCE]).max()


def test_the_load_cells_carry_the_fittings(ship):
    tank = SimulatedTank(make_rig(fittings={"mass": 4.0, "x": 0.5, "pitch_inertia": 0.3}), ship)
    extra = (tank.impedance(6.0, 0.0) - measured_impedance(tank, 6.0)) / 6.0**2
    assert extra == pytest.approx(np.array([[4.0, -2.0], [-2.0, 1.3]]), abs=0.01)


@pytest.mark.parametrize("lever", [0.0, 0.87])
def test_a_model_free_to_pitch_obeys_both_equations(ship, lever):
    tank = SimulatedTank(make_rig(), ship)
    found = phasors(tank, 5.0, speed=1.0, mounting=Mounting(pitch="free", lever=lever))
    assert found[MOMENT] == pytest.approx(lever * found[FORCE], abs=1e-6)
    assert abs(found[HEAVE]) == pytest.approx(0.01, rel=0.005)  # the sensor is on the strut
    at_g = np.array([found[HEAVE] - lever * found[PITCH], found[PITCH]])
    assert tank.impedance(5.0, 1.0) @ at_g == pytest.approx(found[[FORCE, MOMENT]], abs=0.01)


def test_a_held_motion_ignores_its_actuator(ship):
    _, values = record(SimulatedTank(make_rig(), ship), sine(5.0), mounting=Mounting(heave="held"))
    assert np.abs(values).max() < 1e-12


def test_a_leak_moves_the_other_motion(ship):
    found = phasors(SimulatedTank(make_rig(leak=0.03), ship), 5.0)
    assert found[PITCH] * 1.5 / found[HEAVE] == pytest.approx(0.03)


def test_steady_loads_follow_the_square_of_the_carriage_speed(ship):
    times, values = record(SimulatedTank(make_rig(sinkage_force=0.6, trim_moment=0.01), ship), speed=1.5)
    speed = np.minimum(times, 1.5)
    assert values[SPEED] == pytest.approx(speed, abs=1e-3)
    assert values[FORCE] == pytest.approx(0.6 * ship.mass * speed**2 / 3, abs=0.05)
    assert values[MOMENT] == pytest.approx(-0.01 * ship.mass * speed**2, abs=0.005)


@pytest.mark.parametrize(("stated", "hidden", "gain"), [(0.0123, 0, 1), (0.001, 0.02, -1), (-0.007, 0, 1.02)])
def test_delays_of_part_of_a_sample_and_hidden_faults(ship, stated, hidden, gain):
    faults = {"heave_force": {"hidden_delay": hidden, "gain": gain}}
    tank = SimulatedTank(make_rig(sensors={"heave_force": {"delay": stated}}, channels=faults), ship)
    found = phasors(tank, 9.0)
    expected = gain * tank.impedance(9.0, 0.0)[0, 0] * np.exp(-9j * (stated + hidden))
    assert found[FORCE] / found[HEAVE] == pytest.approx(expected, rel=1e-4)


def test_an_accelerometer_reads_the_acceleration(ship):
    position = phasors(SimulatedTank(make_rig(), ship), 5.0)[HEAVE]
    found = phasors(SimulatedTank(make_rig(sensors={"heave": {"unit": "m/s^2"}}), ship), 5.0)[HEAVE]
    assert found == pytest.approx(-25 * position, rel=1e-5)


def test_noise_offset_and_drift(ship):
    rig = make_rig(noise=2, channels={"heave_force": {"noise": 0.1, "offset": 3.0, "drift": -0.05}})
    times, values = record(SimulatedTank(rig, ship), seconds=40)
    line = np.polyfit(times, values[FORCE], 1)
    assert line == pytest.approx([-0.05, 3.0], rel=0.01)
    assert np.std(values[FORCE] - np.polyval(line, times)) == pytest.approx(0.1, rel=0.05)
    assert values[[HEAVE, MOMENT, SPARE]].std(axis=1) == pytest.approx([2e-5, 0.4, 2e-5], rel=0.05)


def test_quantisation_and_clipping(ship):
    rig = make_rig(bits=8, clipping=True, sensors={"heave": {"range": [-0.5, 0.5], "offset": 0.0}})
    _, values = record(SimulatedTank(rig, ship), sine(2.0))
    assert np.unique(values[HEAVE]) == pytest.approx(np.linspace(-0.005, 0.005, 257))


def test_the_running_carriage_shakes_the_loads_at_one_frequency(ship):
    tank = SimulatedTank(make_rig(vibration=0.01, sensors={"heave": {"unit": "m/s^2"}}), ship)
    assert np.abs(record(tank)[1]).max() < 1e-12
    _, values = record(tank, seconds=90, speed=2.0)
    frequencies, power = welch(values[FORCE], 200)
    assert frequencies[power.argmax()] == pytest.approx(23, abs=0.8)
    assert values[HEAVE].std() == pytest.approx(0.02, rel=0.15)


def test_a_run_depends_on_seed_and_name_but_not_on_block_size_or_earlier_runs(ship):
    def run(tank, **options):
        return record(tank, sine(5.0), seconds=5, speed=0.5, **options)[1]

    options = {"perfect": False, "wall_reflection": 0.5, "width": 2.0, "sensors": {"pitch_moment": {"delay": 0.033}}}
    tank = SimulatedTank(make_rig(**options), ship)
    first = run(tank)
    assert np.array_equal(first, run(tank, block=1))
    assert np.array_equal(first, run(tank, block=37))
    assert not np.allclose(first[FORCE], run(tank, key="other")[FORCE], atol=0.1)
    assert not np.allclose(first[FORCE], run(SimulatedTank(make_rig(seed=1, **options), ship))[FORCE], atol=0.1)


def echo(ship, omega, width, speed=0.0):
    def burst(t):
        return sine(omega)(t) * np.exp(-(((t - 8) / 2) ** 2))

    tanks = [SimulatedTank(make_rig(width=width, wall_reflection=share), ship) for share in (0.0, 0.8)]
    (times, alone), (_, walled) = (record(tank, burst, seconds=30, speed=speed) for tank in tanks)
    return times - 8, np.abs(hilbert(walled[FORCE] - alone[FORCE]))


@pytest.mark.parametrize(("omega", "width"), [(5.0, 4.0), (8.0, 6.0)])
def test_waves_return_from_the_walls_at_the_group_velocity(ship, omega, width):
    times, envelope = echo(ship, omega, width)
    assert times[envelope.argmax()] == pytest.approx(2 * omega * width / 9.81, abs=0.25)


def test_a_fast_model_outruns_its_reflections(ship):
    at_rest, slow, fast = (echo(ship, 6.0, 4.0, speed)[1].max() for speed in (0.0, 0.3, 1.5))
    assert slow / at_rest == pytest.approx(1 - 0.3 * (2 * 6.0 * 4.0 / 9.81) / 3, abs=0.05)
    assert fast < ECHO_ACCURACY * at_rest


def test_a_steady_reflection_has_the_size_and_phase_of_the_radiated_waves(ship):
    tank = SimulatedTank(make_rig(wall_reflection=0.5), ship)
    found, open_water = phasors(tank, 6.0, seconds=80), tank.impedance(6.0, 0.0)[0, 0]
    bounce = 0.5 * np.exp(-1j * 6.0**2 / 9.81 * 4.0)
    expected = 2j * open_water.imag * bounce / (1 - bounce)
    assert found[FORCE] / found[HEAVE] - open_water == pytest.approx(expected, rel=ECHO_ACCURACY)


def test_a_free_model_comes_to_rest_between_walls(ship):
    tank = SimulatedTank(make_rig(rate=50, wall_reflection=0.9), ship)
    mounting = Mounting(pitch="free", lever=0.45)
    times, values = record(tank, lambda t: sine(5.0)(t) * np.exp(-((t - 4) ** 2)), seconds=200, mounting=mounting)
    assert np.abs(values[PITCH, times > 180]).max() < 0.05 * np.abs(values[PITCH]).max()


def test_the_carriage_moves_on_the_sampler_clock_and_stops_at_its_target(ship):
    tank = SimulatedTank(make_rig(), ship)
    tank.sampler.open()
    tank.sampler.write(np.zeros((2, 3000)))
    tank.sampler.start()
    tank.carriage.move(12.0, 2.0, 1.0, 0.5)
    for count, expected in [(200, (2.5, 1.0, True)), (400, (6.0, 2.0, True)), (1200, (12.0, 0.0, False))]:
        tank.sampler.read(count)
        assert tank.carriage.state() == pytest.approx(expected)
    tank.carriage.move(2.0, 1.0, 1.0, 0.5)
    tank.sampler.read(400)
    tank.carriage.stop()
    tank.sampler.read(600)
    assert tank.carriage.state() == pytest.approx((9.5, 0.0, False))
    tank.sampler.close()
    tank.carriage.move(9.0, 3.0, 1.0, 1.0)
    assert tank.carriage.state() == (9.0, 0.0, False)


def test_paced_reading_waits_for_the_wall_clock(ship):
    began = time.monotonic()
    record(SimulatedTank(make_rig(), ship, paced=True), seconds=0.3, block=10)
    assert time.monotonic() - began >= 0.28


def test_the_sampler_refuses_what_a_real_one_would(ship):
    sampler = SimulatedTank(make_rig(), ship).sampler
    with pytest.raises(DeviceError, match="not running"):
        sampler.read(1)
    sampler.open()
    for volts in (10.5, np.nan):
        with pytest.raises(DeviceError, match="actuators.pitch.*output_range"):
            sampler.write(np.array([[0.0], [volts]]))
    sampler.write(np.zeros((2, 5)))
    sampler.start()
    with pytest.raises(DeviceError, match="ran dry"):
        sampler.read(6)


def test_settings_that_cannot_be_simulated_are_named(ship):
    with pytest.raises(InputError, match="did you mean 'heave_force'"):
        SimulatedTank(make_rig(channels={"heave_forse": {"gain": -1}}), ship)
    with pytest.raises(InputError, match="tank.width"):
        SimulatedTank(make_rig(width=None, wall_reflection=0.5), ship)
    with pytest.raises(InputError, match=r"add \[hull\]"):
        SimulatedTank(make_rig(), Ship.of(Model(length=3.0)))
    with pytest.raises(InputError, match="pitch_gyradius"):
        SimulatedTank(make_rig(), Ship.of(ship.model.model_copy(update={"pitch_gyradius": None})))
