import numpy as np

from towtank.analysis.core.uncertain import Uncertain


def test_propagation_matches_monte_carlo():
    def formula(a, b):
        return (3 - a * b) / (a + 2j * b)

    a, b = 2 + 1j, -1 + 3j
    found = formula(Uncertain.noisy([a], 0.01, "a"), Uncertain.noisy([b], 0.02, "b"))
    draws = np.random.default_rng(0).standard_normal((2, 100_000, 2)) @ [1, 1j]
    sampled = formula(a + 0.01 * draws[0], b + 0.02 * draws[1])
    np.testing.assert_allclose(found.real_uncertainty, sampled.real.std(), rtol=0.01)
    np.testing.assert_allclose(found.phase_uncertainty, np.angle(sampled).std(), rtol=0.01)


def test_a_shared_source_cancels_in_a_ratio_and_stays_in_a_mean():
    gain = Uncertain(np.ones(1, complex), {"cell": np.full(1, 0.01 + 0j)})
    assert ((5 * gain) / (2 * gain)).real_uncertainty[0] < 1e-15
    np.testing.assert_allclose(((gain + gain) / 2).real_uncertainty, 0.01)
