import numpy as np
import pytest
from hypothesis import given, strategies as st
from safety_bench import fade_out

from towtank.rigs.machines.parts import Actuator
from towtank.rigs.machines.signals import Sine, Sweep, peaks

RATE = 1000


def sampled(signal, rate=RATE):
    return signal(np.arange(-1, signal.duration + 1, 1 / rate))


def test_a_sweep_has_the_stationary_phase_spectrum_over_its_whole_band():
    x = sampled(Sweep(0.02, 2, 12, 50))
    omega = 2 * np.pi * np.fft.rfftfreq(len(x), 1 / RATE)
    inside = (omega >= 2) & (omega <= 12)
    decay = np.log(15 / 1.4) / 50
    expected = 0.02 * np.sqrt(np.pi / (2 * decay * omega[inside]))
    assert np.abs(np.fft.rfft(x))[inside] / RATE == pytest.approx(expected, rel=0.12)


def test_a_sweep_goes_from_high_to_low():
    half_periods = np.diff(np.flatnonzero(np.diff(np.signbit(Sweep(1, 2, 12, 20)(np.arange(0.01, 19.99, 1e-4))))))
    assert (np.diff(half_periods) > 0).all()


@pytest.mark.parametrize("signal", [Sine(1, 5, 3.3), Sweep(1, 2, 12, 15), Sweep(1, 2, 12, 15).within(5, 40)])
def test_acceleration_is_continuous(signal):
    coarse, fine = (np.abs(np.diff(sampled(signal, rate), 3)).max() * rate**3 for rate in (500, 2000))
    assert fine < 1.1 * coarse  # across a step in acceleration the jerk would grow with the rate
    assert not signal(np.array([-1, 0, signal.duration, signal.duration + 1])).any()


@given(st.floats(1, 6), st.floats(1.1, 8), st.floats(13, 60), st.floats(0.02, 1), st.floats(0.1, 10))
def test_a_shaped_sweep_keeps_within_its_limits(low, ratio, duration, velocity, acceleration):
    found = peaks(Sweep(0.05, low, low * ratio, duration).within(velocity, acceleration), RATE)
    assert found.stroke <= 0.05 and found.velocity <= velocity and found.acceleration <= acceleration


def test_a_sines_peaks_are_the_closed_forms():
    assert peaks(Sine(0.02, 7, 300), RATE) == pytest.approx((-0.02, 0.02, 0.14, 0.98), rel=0.025)


@pytest.mark.parametrize("start", np.arange(0.3, 20, 1.37))
def test_a_fade_from_a_sweep_at_its_limits_keeps_within_them(start):
    actuator = Actuator(volts_per_unit=100, output_range=(-10, 10), stroke=0.05, velocity=0.25, acceleration=2)
    fade = fade_out(Sweep(0.05, 2, 12, 20).within(0.25, 2), start, actuator)
    found = peaks(fade, RATE)
    assert found.stroke <= 0.05 and found.velocity <= 0.2503 and found.acceleration <= 2.002
    assert fade(np.array([fade.duration])) == pytest.approx(0, abs=1e-12)
