import io

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.signal import hilbert

from towtank.analysis.core.ship import Ship
from towtank.analysis.theory.strip import wave_loads
from towtank.rigs.machines.mounting import Mounting
from towtank.rigs.machines.rig import Rig
from towtank.rigs.simulation.tank import SimulatedTank
from towtank.sessions import InputError
from towtank.sessions.model import Model

STROKE, LAG, RATE, HOME = 0.01, 0.04, 100, 2.0
ACCURACY = 0.003
NO_MODEL = Mounting("held", "held", with_model=False)
UNITS = {"heave": "m", "pitch": "rad", "heave_force": "N", "pitch_moment": "N*m", "wavemaker": "m", "wave": "m"}
SHIP = Ship.of(Model.model_validate({"length": 3.0, "pitch_gyradius": 0.75, "hull": {"wigley": "III"}}))
G = SHIP.water.gravity


def make_tank(probes=None, length=60.0, depth=2.0, paddle=None, towed=False, ship=SHIP, rate=RATE, **simulation):
    limits = {"output_range": [-10, 10], "stroke": 0.2, "velocity": 1, "acceleration": 10, "lag": LAG}
    channels = {name: {"unit": unit, "slope": 1.0} for name, unit in UNITS.items()}
    channels |= {name: {"unit": "m", "slope": 1.0, **place} for name, place in (probes or {}).items()}
    carriage = {"driver": "simulated", "max_speed": 3, "acceleration": 1, "deceleration": 1, "margin": HOME}
    rig = {
        "tank": {"length": length, "depth": depth},
        "daq": {"driver": "simulated", "rate": rate},
        "carriage": carriage if towed else None,
        "actuators": {"wavemaker": {"volts_per_unit": 50, "paddle": paddle or {"type": "piston"}, **limits}},
        "channels": channels,
        "simulation": {"perfect": True, **simulation},
    }
    return SimulatedTank(Rig.model_validate(rig), ship)


def record(tank, drive, seconds, mounting=NO_MODEL, speed=0.0, leave=0.0, block=500):
    rate = tank.rig.daq.rate
    times = np.arange(round(seconds * rate)) / rate
    tank.mount(mounting, "run")
    tank.sampler.open()
    tank.sampler.write(50 * drive(times)[None])
    tank.sampler.start()
    blocks = []
    for at in range(0, len(times), block):
        if speed and at == leave * rate:
            tank.carriage.move(tank.rig.tank.length - HOME, speed, 1.0, 1.0)
        blocks.append(tank.sampler.read(min(block, len(times) - at)))
    tank.sampler.close()
    return times, dict(zip(tank.rig.channels, np.hstack(blocks), strict=True))


def regular(omega, ramp=6.0):
    return lambda t: STROKE * np.cos(omega * t) * np.sin(np.pi / 2 * np.minimum(t / ramp, 1)) ** 2


def burst(omega, width=2.0):
    return lambda t: STROKE * np.cos(omega * t) * np.exp(-(((t - 4 * width) / width) ** 2))


def phasor(times, values, omega, start):
    late = times >= start
    basis = np.column_stack([np.cos(omega * times[late]), -np.sin(omega * times[late])])
    return complex(*np.linalg.lstsq(basis, values[late])[0])


def wavenumber(omega, depth):
    return brentq(lambda k: G * k * np.tanh(k * depth) - omega**2, 1e-6, 1e3)


def group_speed(omega, depth):
    return 2e-4 / (wavenumber(omega + 1e-4, depth) - wavenumber(omega - 1e-4, depth))


def piston(omega, depth):
    """Biesel's ratio. The crest leaves when the piston moves fastest towards the tank."""
    kh = wavenumber(omega, depth) * depth
    return 2j * (np.cosh(2 * kh) - 1) / (np.sinh(2 * kh) + 2 * kh)


@pytest.mark.parametrize(("omega", "depth", "rate"), [(2.0, 0.6, 100), (4.0, 2.0, 20), (9.0, 2.0, 1000)])
def test_a_piston_makes_the_height_length_and_phase_of_the_closed_form(omega, depth, rate):
    probes = {"near": {"distance": 6.0}, "far": {"distance": 9.3, "delay": 0.013}}
    times, read = record(make_tank(probes, depth=depth, rate=rate), regular(omega), 50)
    found = {name: phasor(times, values, omega, 40) for name, values in read.items()}
    servo = np.exp(-1j * omega / rate) * np.sinc(omega / (2 * np.pi * rate)) ** 4 / (1 + 1j * omega * LAG / 3) ** 3
    assert found["wavemaker"] == pytest.approx(STROKE * servo, rel=1e-3)
    made, k = found["wavemaker"] * piston(omega, depth), wavenumber(omega, depth)
    assert found["near"] == pytest.approx(made * np.exp(-6j * k), rel=ACCURACY)
    assert found["far"] == pytest.approx(made * np.exp(-9.3j * k - 0.013j * omega), rel=ACCURACY)


def test_a_flap_in_deep_water_has_the_gain_and_phase_that_the_rig_hides():
    flap = {"type": "flap", "hinge_depth": 0.8}
    tank = make_tank(
        {"wave": {"distance": 15.0}}, depth=None, paddle=flap, wavemaker_gain=0.9, wavemaker_phase="-8 deg"
    )
    times, read = record(tank, regular(5.0), 50)
    k = 25 / G
    theory = 2j * (1 - (1 - np.exp(-0.8 * k)) / (0.8 * k)) * np.exp(-15j * k)
    found = phasor(times, read["wave"], 5.0, 40) / phasor(times, read["wavemaker"], 5.0, 40)
    assert found / theory == pytest.approx(0.9 * np.exp(-1j * np.radians(8)), rel=ACCURACY)


def test_the_front_travels_at_the_group_velocity_with_still_water_before_it():
    times, read = record(make_tank({"wave": {"distance": 40.0}}), regular(5.0), 80)
    height = STROKE * abs(piston(5.0, 2.0))
    front = times[np.argmax((np.abs(hilbert(read["wave"])) > height / 2) & (times > 5))]
    assert front == pytest.approx(3 + 40 / group_speed(5.0, 2.0), abs=0.5)
    assert np.abs(read["wave"][times < 0.8 * 40 / np.sqrt(G * 2.0)]).max() < 1e-4 * height


def test_the_beach_returns_its_share_after_the_way_there_and_back():
    probes = {"wave": {"distance": 10.0}}
    times, read = record(make_tank(probes, length=30.0, beach_reflection=0.05), burst(4.0, 3.0), 100)
    energy, back = read["wave"] ** 2, times > 36
    assert np.sqrt(energy[back].sum() / energy[~back].sum()) == pytest.approx(0.05, rel=ACCURACY)
    there, again = (np.average(times[part], weights=energy[part]) for part in (~back, back))
    assert again - there == pytest.approx(40 / group_speed(4.0, 2.0), rel=0.02)


def test_a_burst_passes_once_and_never_wraps_round_in_a_long_run():
    times, read = record(make_tank({"wave": {"distance": 30.0}}, rate=20), burst(6.0), 650)
    assert np.abs(read["wave"][times > 80]).max() < 1e-4 * np.abs(read["wave"]).max()


def test_the_waves_follow_only_what_was_played_whatever_the_blocks():
    def run(drive, block):
        tank = make_tank({"fixed": {"distance": 5.0}}, length=20.0, towed=True, beach_reflection=0.1)
        return np.array(list(record(tank, drive, 22, Mounting("free", "held"), 0.5, block=block)[1].values()))

    whole, stopped = run(regular(5.0), 2200), run(lambda t: regular(5.0)(t) * np.clip(9 - t, 0, 1), 7)
    assert stopped[:, :800] == pytest.approx(whole[:, :800], abs=1e-7)
    assert np.abs(stopped[-1, -200:]).max() < 0.1 * np.abs(whole[-1, -200:]).max()


def test_towed_probes_meet_the_waves_at_the_encounter_frequency():
    omega, speed, k = 3.0, 1.2, wavenumber(3.0, 1.0)
    tank = make_tank({"bow": {"ahead": 2.0, "delay": 0.02}}, depth=1.0, towed=True)
    times, read = record(tank, regular(omega), 50, speed=speed, leave=15)
    made, omega_e = phasor(times, read["wavemaker"], omega, 40) * piston(omega, 1.0), omega + k * speed
    at_time_zero = 60 - HOME + speed * 15 + speed**2 / 2
    at_g = made * np.exp(-1j * k * at_time_zero)
    assert phasor(times, read["wave"], omega_e, 43) == pytest.approx(at_g, rel=ACCURACY)
    assert phasor(times, read["bow"], omega_e, 43) == pytest.approx(
        at_g * np.exp(2j * k - 0.02j * omega_e), rel=ACCURACY
    )


def per_wave(omega, speed, heave, pitch):
    """Heave and pitch, and the rig's force and moment, per unit of the wave at G."""
    tank = make_tank(length=50.0, depth=4.0, towed=bool(speed))  # deep water, and five depths from the piston
    times, read = record(tank, regular(omega), 60, Mounting(heave, pitch, distance=20.0), speed, leave=35)
    omega_e = omega + omega**2 / G * speed
    found = np.array([phasor(times, read[name], omega_e, 54) for name in UNITS])
    return found[:2] / found[-1], found[2:4] / found[-1], tank.impedance(omega_e, speed)


@pytest.mark.parametrize("speed", [0.0, 1.356])
@pytest.mark.parametrize("joints", [("held", "held"), ("held", "free"), ("free", "held"), ("free", "free")])
def test_every_mounting_has_the_loads_and_motions_of_strip_theory(speed, joints):
    motions, loads, impedance = per_wave(4.2, speed, *joints)
    waves, free = wave_loads(SHIP.hull, speed, 4.2, water=SHIP.water)[:, 0], np.array(joints) == "free"
    expected = np.zeros(2, complex)
    expected[free] = np.linalg.solve(impedance[np.ix_(free, free)], waves[free])
    assert motions == pytest.approx(expected, rel=ACCURACY, abs=1e-9)
    assert loads == pytest.approx(impedance @ expected - waves, rel=ACCURACY, abs=1e-6)


def test_a_towed_model_has_the_loads_and_motions_that_the_motions_command_prints(towtank, tmp_path):
    model = tmp_path / "model.toml"
    model.write_text('length = 3.0\npitch_gyradius = 0.75\n[hull]\nwigley = "III"\n')
    printed = towtank("motions", model, "--speed", 1.356, "--omega", 4.6, "--format", "csv").out
    table = pd.read_csv(io.StringIO(printed)).set_index("quantity").loc[["X3", "X5", "heave", "pitch"]]
    found = [*-per_wave(4.6, 1.356, "held", "held")[1], *per_wave(4.6, 1.356, "free", "free")[0]]
    assert found == pytest.approx(list(table.amplitude * np.exp(1j * np.radians(table.phase_deg))), rel=ACCURACY)


def test_a_broad_packet_is_the_sum_of_its_waves_while_the_carriage_gathers_speed():
    omega = np.linspace(1.0, 9.0, 500)
    k, made = np.array([(wavenumber(each, 2.0), piston(each, 2.0)) for each in omega]).T
    strokes = STROKE / 100 * np.sin(np.pi * (omega - 1) / 8) ** 4 * np.exp(1j * (k * 16 - omega * 40))
    tank = make_tank(length=20.0, towed=True, rate=130)
    times, read = record(tank, lambda t: (np.exp(1j * np.outer(t, omega)) @ strokes).real, 43, NO_MODEL, 2.0, 38, 130)
    moving = np.maximum(times - 38, 0)
    distance = 18 - np.where(moving < 2, moving**2 / 2, 2 * moving - 2)
    servo = np.exp(-1j * omega / 130) / (1 + 1j * omega * LAG / 3) ** 3
    expected = (np.exp(1j * (np.outer(times, omega) - np.outer(distance, k))) @ (strokes * servo * made)).real
    assert np.abs(read["wave"] - expected).max() < ACCURACY * np.abs(expected).max()


def test_reflected_waves_load_the_model_as_following_seas():
    def run(reflection):
        tank = make_tank(length=30.0, depth=6.0, towed=True, beach_reflection=reflection)
        return record(tank, regular(4.0), 70, Mounting("held", "held"), 0.5, leave=50)

    (times, beach), (_, none) = run(0.2), run(0.0)
    omega_e = 4.0 - 16 / G * 0.5
    wave, *loads = (phasor(times, beach[n] - none[n], omega_e, 62) for n in ("wave", "heave_force", "pitch_moment"))
    assert abs(wave) == pytest.approx(0.2 * STROKE * abs(piston(4.0, 6.0)), rel=0.01)
    expected = wave_loads(SHIP.hull, 0.5, 4.0, heading=0.0, water=SHIP.water)[:, 0]
    assert -np.array(loads) / wave == pytest.approx(expected, rel=ACCURACY)


def test_waves_need_no_hull_and_do_not_load_a_model_in_air():
    bare = make_tank(ship=Ship.of(Model.model_validate({})))
    for tank, mounting in ((bare, NO_MODEL), (make_tank(), Mounting("held", "held", in_air=True))):
        _, read = record(tank, regular(3.0), 30, mounting)
        assert np.abs(read["wave"]).max() > STROKE
        assert not read["heave_force"].any()
    with pytest.raises(InputError, match="needs a shape"):
        record(bare, regular(3.0), 1, Mounting("held", "held"))


def test_a_probe_outside_the_tank_is_refused():
    with pytest.raises(InputError, match=r"channels\.far\.distance"):
        make_tank({"far": {"distance": 61.0}})
