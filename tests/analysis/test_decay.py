import numpy as np
import pandas as pd
import pytest
from decay_records import RATE, RELEASE, decay
from records import store
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

from towtank.analysis import analyze
from towtank.analysis.decay.fit import Oscillator
from towtank.sessions import Model

SHORT = {"period": 1.2, "linear": 0.2, "quadratic": 0.5, "seconds": 20.0}


def noise(time, size=3e-4, seed=0):
    return np.random.default_rng(seed).normal(0, size, len(time))


def stored(folder, values, channel="roll", **keys):
    return store(folder, {channel: values}, RATE, **{"test": f"{channel}_decay", "speed": 0, "model": Model(), **keys})


def assert_true(result, period=2.0, linear=0.01, quadratic=0.3, **_):
    assert result.figures["natural_period"][0] == pytest.approx(period, rel=3e-3)
    assert result.linear == pytest.approx(linear, rel=0.04)
    assert abs(result.quadratic - quadratic) < 2 * result.figures["quadratic"][1] < quadratic


@pytest.mark.parametrize(
    ("start", "then"), [("held", None), ("pushed", "pushed"), ("pumped", "caught"), ("held", "waves")]
)
def test_finds_the_release_and_the_end(tmp_path, start, then):
    time, roll, *_ = decay(start=start, then=then)
    result = analyze(stored(tmp_path, roll + noise(time) + 0.05 + 2e-4 * time))["run"]
    assert_true(result)
    assert RELEASE - 0.02 < result.window[0] < RELEASE + 0.5
    assert result.ending == ("disturbed" if then else "record")
    assert 30 < result.window[1] < (33.5 if then else 50)
    assert result.peaks == pytest.approx(np.interp(result.peak_times, time, roll), abs=4e-4)


@pytest.mark.parametrize(("order", "unit"), [(1, "rad/s"), (2, "rad/s^2")])
def test_velocity_and_acceleration_give_the_peaks_of_the_position(tmp_path, order, unit):
    time, *motion = decay()
    result = analyze(stored(tmp_path, motion[order] + noise(time) + 0.1, settings={"roll": {"unit": unit}}))["run"]
    assert_true(result)
    assert result.peaks == pytest.approx(np.interp(result.peak_times, time, motion[0]), abs=3e-4)


def test_jittering_clock_spike_and_softening(tmp_path):
    time, roll, *_ = decay(cubic=-1.5, size=0.3)
    stamps = time + np.random.default_rng(1).uniform(-0.004, 0.004, len(time))
    values = CubicSpline(time, roll)(stamps) + noise(time)
    values[1200] += 0.5
    result = analyze(stored(tmp_path, values, times=stamps))["run"]
    assert_true(result)
    assert result.figures["cubic"][0] == pytest.approx(-1.5, rel=0.02)
    assert result.ending == "record"
    assert "has a spike at 24.00 s; bridged" in result.notes[0]


def test_short_heave_decay_in_newtons(tmp_path):
    time, heave, *_ = decay(**SHORT)
    model = Model.model_validate({"mass": 120, "restoring": {"C33": 6000}})
    results = analyze(stored(tmp_path, heave + noise(time, 1e-4), "heave", model=model))
    assert_true(results["run"], **SHORT)
    row, omega = results.table("decay").iloc[0], 2 * np.pi / 1.2
    assert row["period"] == pytest.approx(1.2 / np.sqrt(1 - 0.2**2), rel=5e-3)
    assert row["added_inertia"] == pytest.approx(6000 / omega**2 - 120, rel=0.01)
    assert row["linear_damping"] == pytest.approx(2 * 0.2 * 6000 / omega, rel=0.01)
    peaks = results.table("extinction")
    assert peaks["loss"][:3].to_numpy() == pytest.approx(peaks["fitted_loss"][:3].to_numpy(), rel=0.01)


def test_side_walls_end_a_heave_decay(tmp_path):
    time, heave, *_ = decay(**SHORT)
    result = analyze(stored(tmp_path, heave + noise(time, 1e-4), "heave", tank={"width": 3}))["run"]
    assert result.ending == "walls"
    assert result.window[1] - RELEASE == pytest.approx(3 / (9.81 * result.period / (4 * np.pi)), rel=0.15)


def test_window_overrides(tmp_path):
    time, roll, *_ = decay(start="pushed", then="pushed")
    result = analyze(stored(tmp_path, roll + noise(time, 1e-4)), window=(33, 49))["run"]
    assert result.window == pytest.approx((33, 49), abs=0.03)
    assert_true(result)


def test_intervals_hold_the_truth_and_are_not_too_wide(tmp_path):
    time, roll, *_ = decay(seconds=28.0)
    table = analyze(*(stored(tmp_path / str(n), roll + noise(time, 1e-3, n)) for n in range(20))).table("decay")
    for name, true in (("natural_period", 2), ("linear", 0.01), ("quadratic", 0.3)):
        misses = abs(table[name] - true) / table[f"{name}_uncertainty"]
        assert (misses < 1).sum() >= 17
        assert misses.max() > 0.5


@pytest.mark.parametrize("kind", ["still", "noise", "steady", "growing", "step", "sea"])
def test_no_decay_gets_one_line(tmp_path, towtank, kind):
    time = np.arange(2500) / RATE
    sea = np.sin(3 * time) + np.sin(3.3 * time) + 0.7 * np.sin(2.6 * time + 1)
    shapes = {"noise": 0, "steady": np.sin(3 * time), "growing": time * np.sin(3 * time), "step": time > 9, "sea": sea}
    stored(tmp_path / "s", 0.1 * shapes[kind] + noise(time) if kind in shapes else 0 * time)
    outcome = towtank("analyze", tmp_path / "s", "--out", tmp_path / "out")
    assert outcome.code == 1
    assert outcome.err.startswith("error: run: no free decay")
    assert outcome.err.count("\n") == 1


def test_resonant_roll_is_that_of_the_forced_equation():
    def forced(t, y):
        return y[1], 0.02 * np.sin(t) - 0.04 * y[1] - 0.3 * abs(y[1]) * y[1] - y[0]

    roll = solve_ivp(forced, (0, 150), (0, 0), t_eval=np.linspace(140, 150, 500), rtol=1e-6).y[0]
    assert Oscillator(1, 0.02, 0.3).resonant_amplitude(np.array(0.02)) == pytest.approx(roll.max(), rel=0.005)


def test_share_of_waves_follows_bessho(tmp_path):
    section = {"beam": 0.4, "draft": 0.1, "length": 1.0, "area_coefficient": 0.9}
    model = Model.model_validate({"section": section, "gm": 0.05, "mass": 36})
    time, roll, *_ = decay()
    row = analyze(stored(tmp_path, roll + noise(time), model=model)).table("decay").iloc[0]
    wavenumber = (2 * np.pi / row["period"]) ** 2 / 9.81
    lost = np.pi / 2 * wavenumber**3 * row["gamma"] ** 2 * 0.05 * 0.036
    assert row["wave_share"] == pytest.approx(lost / (np.pi * row["equivalent"]), rel=0.02)
    assert row["restoring"] == pytest.approx(36 * 9.81 * 0.05)


def test_sspa_record(tmp_path, towtank, reference_data):
    describe = tmp_path / "run.toml"
    describe.write_text(
        'test = "roll_decay"\n[channels]\ntime = {column = "time", unit = "s"}\nroll = {column = "phi", unit = "rad"}\n'
    )
    record = reference_data / "measured/sspa_roll_decay/model_test_21337.csv.gz"
    assert towtank("import", record, "--describe", describe, "--session", tmp_path / "s").code == 0
    outcome = towtank("analyze", tmp_path / "s", "--out", tmp_path)
    assert (outcome.code, outcome.err) == (0, "")
    assert (tmp_path / "decay.csv").read_text().startswith("run,channel,period,")
    row = pd.read_csv(tmp_path / "decay.csv").iloc[0]
    assert row["period"] == pytest.approx(2.54, rel=0.005)
    assert row["peak_rms_deg"] < 0.15
    assert row["half_swings"] >= 48
    x = np.array([4, 6, 9])
    loss = row["extinction_a"] * x + row["extinction_b_per_deg"] * x**2
    assert loss == pytest.approx(0.003 * x + 0.0024 * x**2, rel=0.1)
    assert "the extinction curve" in (tmp_path / "report.html").read_text(encoding="utf-8")
