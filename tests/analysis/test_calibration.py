import numpy as np
import pytest
from scipy import stats

from towtank.analysis.calibration import Steps, fit_crosstalk, fit_line, read_steps
from towtank.analysis.calibration.line import rising_steps
from towtank.sessions import InputError

LOADS = np.r_[0:101:10, 90:-1:-10].astype(float)


def fitted(raw, applied=LOADS, **keys):
    return fit_line(Steps(raw, applied, rising_steps(applied), "N", "V"), **keys)


def test_the_unh_steps_give_the_laboratorys_line(reference_data):
    fit = fit_line(read_steps(sorted((reference_data / "measured/unh_load_cell").glob("*.csv"))))
    assert fit.slope == pytest.approx(742830.3, abs=0.05)
    assert fit.offset == pytest.approx(2.374, abs=0.0005)
    assert (fit.steps.unit, fit.steps.raw_unit) == ("N", "V/V")


def test_intervals_agree_with_scipy_and_take_in_the_weights():
    raw = -LOADS / 60 + 0.3 + np.random.default_rng(1).normal(0, 0.002, len(LOADS))
    fit, other, t = fitted(raw), stats.linregress(raw, LOADS), stats.t.ppf(0.975, len(raw) - 2)
    assert [fit.slope, fit.offset] == pytest.approx([other.slope, other.intercept])
    assert [fit.slope_uncertainty, fit.offset_uncertainty] == pytest.approx(
        [t * other.stderr, t * other.intercept_stderr]
    )
    assert fitted(raw, reference_uncertainty=0.003).uncertainty == pytest.approx(np.hypot(fit.uncertainty, 0.003))


def test_a_loop_is_hysteresis_and_a_bow_is_nonlinearity():
    bow = 1 - (LOADS / 50 - 1) ** 2
    loop = fitted((LOADS + np.where(np.arange(21) > 10, 0.2, -0.2) * bow) / 60)
    assert loop.hysteresis == pytest.approx(0.004, rel=1e-3)
    # All that is left is the tilt that the loop's scatter gives a least-squares line.
    tilt = np.mean((0.2 * bow) ** 2) / np.var(LOADS)
    assert loop.nonlinearity == pytest.approx(tilt * (1 - LOADS.mean() / 100), rel=0.01)
    bowed = fitted((LOADS + 0.3 * bow)[:11] / 60, LOADS[:11])
    assert bowed.nonlinearity == pytest.approx(0.003 * bow[:11].mean(), rel=0.01)
    assert np.isnan(bowed.hysteresis)
    assert "hysteresis is not known" in bowed.notes[0]


def test_a_mistyped_step_is_named():
    typed = LOADS.copy()
    typed[4] = 46
    assert "Step 5 " in fitted(LOADS / 60, typed).notes[0]


@pytest.mark.parametrize(
    ("raw", "applied", "words"),
    [
        ([0, 1], [0, 1], "at least 3"),
        ([1, 1, 1], [0, 1, 2], "never changes"),
        ([0, 1, 0, 1], [0, 1, 2, 1], "not follow"),
    ],
)
def test_steps_that_give_no_line_are_refused(raw, applied, words):
    with pytest.raises(InputError, match=words):
        fitted(np.array(raw, float), np.array(applied, float))


@pytest.mark.parametrize(
    ("header", "keys", "slope", "units"),
    [
        ("mass (kg),output (mV/V)", {}, 9806.65, ("N", "V/V")),
        ("mass_g,volts", {"arm": 0.5, "negate": True, "gravity": 9.8}, -0.0049, ("N*m", "V")),
        ("position [mm],raw", {}, 0.001, ("m", "")),
        ("a,b", {"applied": "a", "unit": "deg", "raw_unit": "mV"}, 1000 * np.pi / 180, ("rad", "V")),
    ],
)
def test_columns_and_units(tmp_path, header, keys, slope, units):
    (path := tmp_path / "steps.csv").write_text(f"{header}\n0,0\n1,1\n2,2\n")
    steps = read_steps([path], **keys)
    assert fit_line(steps).slope == pytest.approx(slope)
    assert (steps.unit, steps.raw_unit) == units
    assert any("as they are written" in note for note in fit_line(steps).notes) == (not steps.raw_unit)


def test_two_different_loads_are_not_guessed_between(tmp_path):
    (path := tmp_path / "steps.csv").write_text("load_N,mass_kg,volts\n0,0,0\n1,1,1\n2,2,2\n")
    with pytest.raises(InputError, match="--applied"):
        read_steps([path])


def test_crosstalk_intervals_cover_the_truth():
    rng = np.random.default_rng(2)
    truth = np.array([[1.002, -0.13], [0.004, 0.99]])
    readings = rng.uniform(-1, 1, (9, 2)) * [500, 20]
    fits = [fit_crosstalk("FM", readings @ truth.T + 3 + rng.normal(0, 0.05, (9, 2)), readings) for _ in range(400)]
    assert np.mean([np.abs(fit.matrix - truth) < fit.uncertainty for fit in fits]) == pytest.approx(0.95, abs=0.02)


@pytest.mark.parametrize("moment", [0.3 * LOADS, 0.3 * LOADS + 4, 0 * LOADS])
def test_loadings_that_do_not_span_the_axes_are_refused(moment):
    applied = np.c_[LOADS, moment]
    with pytest.raises(InputError, match="do not span"):
        fit_crosstalk("FM", applied, applied + np.random.default_rng(3).normal(0, 1, applied.shape))
