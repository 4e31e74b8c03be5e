"""The records here are made from the deep-water closed forms, by no code of the product."""

import json
import tomllib

import numpy as np
import pytest
from records import store

from towtank.analysis.calibration.wavemaker import calibrate_wavemaker
from towtank.sessions import InputError

RATE, LENGTH, HINGE, LAG = 50.0, 40.0, 1.2, 0.03
PLACES = {"near": 6.0, "far": 14.0}
TIME = np.arange(int(90 * RATE)) / RATE
OMEGA = 2 * np.pi * np.fft.rfftfreq(8 * len(TIME), 1 / RATE) + 1e-9


def paddle(omega):
    return (0.95 - 0.02 * omega) * np.exp(-0.02j * omega)


def servo(omega):
    return 1 / (1 + 1j * omega * LAG)


def command(kind):
    ramps = np.sin(np.pi / 2 * np.clip(np.minimum(TIME - 2, 85 - TIME) / 4, 0, 1)) ** 2
    if kind == "regular":
        return 0.02 * ramps * np.sin(5 * TIME)
    shape = np.exp(-(((OMEGA - 5) / 1.3) ** 2))
    turns = np.random.default_rng(1).uniform(0, 7, len(OMEGA)) if kind == "sea" else OMEGA**2 / 9.81 * 15 - 35 * OMEGA
    values = ramps * np.fft.irfft(shape * np.exp(1j * turns))[: len(TIME)]
    return 0.03 * values / values.max()


def record(folder, kind, places=None, dead=(), **info):
    drive, noise = command(kind), np.random.default_rng(2)
    motion = np.fft.rfft(drive, 8 * len(TIME)) * servo(OMEGA)
    k = OMEGA**2 / 9.81
    made = motion * paddle(OMEGA) * 2j * (1 + np.expm1(-k * HINGE) / (k * HINGE))
    spectra = {"wavemaker": motion}
    for name, x in PLACES.items():
        spectra[name] = (name not in dead) * made * (np.exp(-1j * k * x) + 0.2 * np.exp(-1j * k * (2 * LENGTH - x)))
    columns = {n: np.fft.irfft(s)[: len(TIME)] + 0.01 + noise.normal(0, 1e-4, len(TIME)) for n, s in spectra.items()}
    waves = {"wavemaker": {"type": "flap", "hinge_depth": HINGE}, "distance": 15}
    keys = {"test": "waves", "name": kind, "speed": 0, "tank": {"length": LENGTH, "depth": 50}, "waves": waves} | info
    settings = places or {name: {"distance": x} for name, x in PLACES.items()}
    return store(folder, columns | {"wavemaker_command": drive}, RATE, settings=settings, **keys)


@pytest.mark.parametrize("kind", ["regular", "packet", "sea"])
def test_gain_and_phase_are_found_clear_of_a_strong_reflection(tmp_path, kind):
    found = calibrate_wavemaker([record(tmp_path, kind)])
    for per, truth in (("motion", paddle), ("command", lambda omega: paddle(omega) * servo(omega))):
        rows = found.per(per)
        assert len(rows) == 1 if kind == "regular" else len(rows) > 12
        expected = truth(rows.omega.to_numpy())
        assert rows.gain.to_numpy() == pytest.approx(np.abs(expected), rel=0.01)
        assert rows.phase_deg.to_numpy() == pytest.approx(np.angle(expected, deg=True), abs=0.5)
        assert np.mean(np.abs(rows.gain - np.abs(expected)) < rows.gain_uncertainty) > 0.8


def test_a_probe_on_the_carriage_counts_only_at_rest(tmp_path):
    towed = {"far": {"ahead": 1.0}}
    rows = calibrate_wavemaker([record(tmp_path / "a", "regular", towed)]).per("motion")
    assert rows.phase_deg.item() == pytest.approx(np.angle(paddle(5), deg=True), abs=0.5)
    with pytest.raises(InputError, match="no probe stands still"):
        calibrate_wavemaker([record(tmp_path / "b", "regular", towed, speed=1)])


def test_a_misplaced_probe_is_told(tmp_path):
    found = calibrate_wavemaker([record(tmp_path, "regular", {"near": {"distance": 6}, "far": {"distance": 14.3}})])
    assert any("disagree at 5" in note for note in found.notes)


def test_the_command_prints_lines_and_names_a_dead_probe(towtank, tmp_path):
    record(tmp_path / "s", "regular", dead=["far"])
    done = towtank("calibrate", "wavemaker", tmp_path / "s", "--out", tmp_path)
    assert "'far' is left out" in done.err
    measured = tomllib.loads(done.out.partition("# For rig.toml")[2])["actuators"]["wavemaker"]["measured"]
    assert measured["gain"] == pytest.approx([abs(paddle(5) * servo(5))], rel=0.01)
    assert "Simulated data" in (tmp_path / "calibration-wavemaker.html").read_text(encoding="utf-8")


def test_the_ntnu_flap_makes_the_waves_of_its_data_table(towtank, reference_data, tmp_path):
    places = {"WP_1": 3.0, "WP_2": 4.95, "WP_3": 5.2, "WP_4": 5.5, "WP_6": 8.5}
    strokes = []
    for name in ("1052_1", "1082_1"):
        values = np.loadtxt(reference_data / f"measured/ntnu_flume/{name}.csv.gz", delimiter=",", skiprows=1)
        keys = {"test": "waves", "name": name, "speed": 0, "source": "imported", "tank": {"depth": 1.0}}
        keys["waves"] = {"wavemaker": {"type": "flap", "hinge_depth": 0.9}}
        columns = dict(zip(["wavemaker", *places], values[:, 2:].T, strict=True))
        strokes.append(np.sqrt(2) * columns["wavemaker"][4400:6400].std())
        store(tmp_path, columns, settings={probe: {"distance": x} for probe, x in places.items()}, **keys)
    done = towtank("calibrate", "wavemaker", tmp_path, "--no-report", "--format", "json")
    rows = json.loads(done.out)
    assert [2 * np.pi / row["omega"] for row in rows] == pytest.approx([1.183, 1.072], abs=0.002)
    assert [row["stroke_ratio"] for row in rows] == pytest.approx(np.array([0.0199, 0.0198]) / strokes, rel=0.03)
    assert "No lines for rig.toml" in done.err and "nearly opposite" in done.err
