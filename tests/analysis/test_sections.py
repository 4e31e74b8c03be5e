"""What holds for every section, whichever solver it has; and Lewis forms against outside figures."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

from towtank.analysis.hulls.sections import section_results
from towtank.analysis.theory import LewisSection, TheoryError
from towtank.analysis.theory.close_fit import CloseFitSection
from towtank.analysis.theory.lewis import nearest_area_coefficient
from towtank.analysis.theory.section import MODES, PARITY

SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=25)


def lewis(beam, area_coefficient):
    return LewisSection.fit(beam, 1, nearest_area_coefficient(beam, 1, area_coefficient))


def logarithmic(low, high):
    return st.floats(np.log(low), np.log(high)).map(np.exp)


def chined(beam, chine_breadth, chine_depth):
    return CloseFitSection.from_offsets([0, chine_breadth * beam / 2, beam / 2], [-1, -chine_depth, 0])


LEWIS_FORMS = st.builds(lewis, logarithmic(0.01, 200), st.floats(0.3, 1.2))
CLOSE_FITS = st.one_of(
    st.builds(lewis, logarithmic(0.5, 8), st.floats(0.6, 1.0)).map(
        lambda form: CloseFitSection.from_offsets(*form.outline())
    ),
    st.builds(chined, logarithmic(0.5, 8), st.floats(0.6, 1.1), st.floats(0.5, 1)),
)


def assert_laws_hold(section, scaled_wavenumber, tolerance):
    size = np.abs(section.outline()).max()
    flow = section.flow(scaled_wavenumber / size)
    scale = {"heave": size, "sway": size, "roll": size**2}
    # Errors count against the mode's own mass; a circle has none in roll.
    norm = {mode: np.sqrt(abs(flow.mass(mode)[0]) + 0.01 * scale[mode] ** 2) for mode in MODES}
    for mode in MODES:
        allowed = tolerance * norm[mode] ** 2
        damping = -flow.pressure_mass(mode)[0].imag
        assert flow.mass(mode)[0].imag <= 0
        assert damping >= -allowed
        # Haskind: b = w |X|^2 / (rho g^2), and the same from the solver's own waves.
        assert abs(flow.exciting_force(mode)[0]) ** 2 == pytest.approx(damping, abs=allowed)
        assert abs(flow.radiated_wave(mode)[0] / flow.wavenumber[0]) ** 2 == pytest.approx(damping, abs=allowed)
        from_waves = 1j * PARITY[mode] * flow.radiated_wave(mode) / flow.wavenumber
        assert flow.exciting_force(mode) == pytest.approx(from_waves, abs=tolerance * norm[mode])
    allowed = tolerance * norm["sway"] * norm["roll"]
    assert flow.pressure_mass("sway", "roll") == pytest.approx(flow.pressure_mass("roll", "sway"), abs=allowed)
    assert flow.mass("sway", "roll") == pytest.approx(flow.pressure_mass("sway", "roll"), abs=allowed)


@SEEDED
@given(LEWIS_FORMS, logarithmic(1e-6, 20))
def test_lewis_forms_keep_energy_symmetry_and_haskinds_relation(section, scaled_wavenumber):
    assert_laws_hold(section, scaled_wavenumber, 2e-4)


@SEEDED
@given(CLOSE_FITS, logarithmic(1e-3, 6))
def test_close_fit_sections_keep_energy_symmetry_and_haskinds_relation(section, scaled_wavenumber):
    assert_laws_hold(section, scaled_wavenumber, 5e-3)


def test_lewis_forms_match_the_reference(reference_data):
    rows = pd.read_csv(reference_data / "reference" / "lewis_sections.csv")
    for shape, expected in rows.groupby(["beam", "draft", "area_coefficient"]):
        table, notes = section_results(LewisSection.fit(*shape), expected.wavenumber)
        assert notes == []
        for column in expected.columns[4:]:
            peak = expected[column].abs().max() or 10.0  # the circle's roll terms are zero
            assert table[column].to_numpy() == pytest.approx(expected[column].to_numpy(), abs=1e-3 * peak)


def test_both_limits_of_frequency_match_bessho(reference_data):
    for row in pd.read_csv(reference_data / "reference" / "lewis_roll_limits.csv").itertuples():
        c = 1 / (1 - row.a + row.b)
        area = 2 * row.half_beam_over_draft * row.area_coefficient
        flow = LewisSection(c, row.a, row.b).flow([1e-9, 1e9])
        sway = flow.mass("sway").real
        assert sway / area == pytest.approx([row.k1_zero, row.k1_inf], rel=1e-3)
        assert flow.mass("sway", "roll").real / sway == pytest.approx([row.l1_zero, row.l1_inf], abs=1e-3)
        assert flow.mass("roll").real / sway == pytest.approx([row.kappa3_sq_zero, row.kappa3_sq_inf], abs=2e-3)


def test_long_waves_lift_a_circle_and_push_it_down_their_slope():
    wavenumber = 1e-7
    flow = LewisSection(2.0, 0, 0).flow(wavenumber)
    area = 2 * np.pi
    assert flow.exciting_force("heave") == pytest.approx(4, rel=1e-4)
    assert flow.froude_krylov("sway") / wavenumber == pytest.approx(1j * area, rel=1e-4)
    assert flow.diffraction("sway") / wavenumber == pytest.approx(1j * area, rel=1e-4)
    assert flow.radiated_wave("heave") / wavenumber == pytest.approx(-4j, rel=1e-4)
    assert abs(flow.mass("roll")) < 1e-12
    assert flow.mass("heave", "sway") == 0


def test_a_thin_section_sways_as_ursells_plate():
    from scipy.special import iv, kv, modstruve

    wavenumber = np.array([0.1, 0.5, 1, 2, 5])
    top = np.pi * (iv(1, wavenumber) + modstruve(1, wavenumber))
    expected = top / np.hypot(np.pi * iv(1, wavenumber), kv(1, wavenumber))
    flow = lewis(1e-6, np.pi / 4).flow(wavenumber, ["sway"])
    assert np.abs(flow.radiated_wave("sway")) == pytest.approx(expected, rel=1e-4)


def test_short_wave_laws_follow_a_finer_series(monkeypatch):
    section = lewis(2.5, 0.9)
    continued = section.flow(60 / section.c)
    monkeypatch.setattr("towtank.analysis.theory.lewis._SERIES", ((61.0, 150),))
    solved = section.flow(60 / section.c)
    assert np.all(continued.too_short) and not np.any(solved.too_short)
    for mode in MODES:
        assert continued.mass(mode).real == pytest.approx(solved.mass(mode).real, rel=0.01)
        assert continued.exciting_force(mode) == pytest.approx(solved.exciting_force(mode), rel=0.2)


def test_heave_mass_is_the_flows_and_keeps_the_shape():
    section, wavenumber = lewis(3, 0.8), np.array([[40, 0.5], [3, 0.5]])
    assert section.heave_mass(wavenumber) == pytest.approx(section.flow(wavenumber).mass("heave").reshape(2, 2), 1e-4)


def test_the_outline_and_normals_describe_the_form():
    section = LewisSection.fit(3, 1, 0.8)
    y, z = section.outline()
    flow = section.flow(1, ["heave"])
    assert (y[0], z[0], y[-1], z[-1]) == pytest.approx((0, -1, 1.5, 0))
    assert (flow.normal_y.sum(), flow.normal_z.sum(), 2 * flow.y @ flow.normal_y) == pytest.approx((1, -1.5, 2.4))


def test_what_was_not_solved_is_refused():
    section = lewis(2, 0.8)
    with pytest.raises(TheoryError, match="not solved for 'sway'"):
        section.flow(1, ["heave"]).mass("sway")
    with pytest.raises(TheoryError, match="heave, sway, roll"):
        section.flow(1, ["yaw"])
    with pytest.raises(TheoryError, match="above zero"):
        section.flow([1, np.inf])


def test_a_solution_that_breaks_haskinds_relation_gets_a_warning():
    class Faulty(LewisSection):
        def flow(self, wavenumber, modes=MODES):
            flow = super().flow(wavenumber, modes)
            flow.far_field["sway"][1] *= 1.05
            return flow

    _, notes = section_results(Faulty(1, 0.1, 0), [0.5, 1, 2])
    assert len(notes) == 1 and "1 of the rows, the first at the wavenumber 1," in notes[0]
