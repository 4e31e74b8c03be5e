"""Records that once gave a wrong number, or too few, with no warning."""

import numpy as np
import pytest
from records import forced_heave, store

from towtank.analysis import analyze
from towtank.sessions.importing.checks import is_excited

TIME, HEAVE, _, _, FORCE = forced_heave()


def analysed(folder, heave, force, **keys):
    store(folder, {"heave": heave, "heave_force": force}, **keys)
    results = analyze(folder)
    return results.table("coefficients"), " ".join(results.run_warnings)


@pytest.mark.parametrize(
    ("force", "said"),
    [
        (np.where(TIME > 15, 0, FORCE), "is frozen from 15.0"),
        (FORCE + 900 * (np.arange(len(TIME)) == 2400), "spike or a jump at 12.00 s"),
        (FORCE + 40 * np.tanh(TIME - 14), "shifts its zero"),
    ],
)
def test_a_faulty_load_is_named_and_flagged(tmp_path, force, said):
    table, warnings = analysed(tmp_path, HEAVE, force)
    assert said in warnings
    assert table["flags"].str.contains("bad_signal").all()


def test_even_drift_is_no_fault(tmp_path):
    table, _ = analysed(tmp_path, HEAVE, FORCE + 3 * TIME)
    assert not table["flags"].str.contains("bad_signal").any()


def test_milliseconds_taken_for_seconds(tmp_path):
    assert "unit of time" in analysed(tmp_path, HEAVE, FORCE, rate=0.2)[1]


def test_the_other_lines_of_a_multisine_are_named(tmp_path):
    heave = 0.01 * np.sin(np.pi * TIME / 32) ** 4 * (np.sin(3 * TIME) + np.sin(7.1 * TIME) + np.sin(11 * TIME))
    assert "The drive also holds" in analysed(tmp_path, heave, 6000 * heave)[1]


def test_a_pulse_is_an_excitation_and_a_spike_is_none():
    noise = np.random.default_rng(0).normal(0, 0.002, len(TIME))
    assert is_excited(noise + np.exp(-(((TIME - 10) / 0.25) ** 2)), 200)
    assert not is_excited(noise + (np.arange(len(TIME)) == 2000), 200)
