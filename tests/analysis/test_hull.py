import io

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import dblquad

from towtank.analysis import predict
from towtank.analysis.core.ship import Ship
from towtank.analysis.predictions.coefficients import hydrostatics_rows
from towtank.analysis.theory import COEFFICIENTS, Hull, TheoryError, mass_moments, strip_coefficients, wigley
from towtank.analysis.theory.hydrostatics import Hydrostatics, sinkage
from towtank.sessions import InputError, Model

DEPTHS = np.linspace(1, 0, 60)
UNEVEN = np.array([-1, -0.9, -0.8, -0.6, -0.3, 0, 0.25, 0.5, 0.7, 0.85, 0.95, 1])
BOX = ([0, 0.5, 0.5], [-0.25, -0.25, 0])
DRY = ([], [])


def half_breadth(x, z):
    return 0.15 * (1 - z**2) * (1 - x**2) * (1 + 0.2 * x**2)


def wigley_offsets(x):
    return Hull.from_contours(1.5 * x + 4, [(half_breadth(each, DEPTHS), -0.1875 * DEPTHS) for each in x])


def bulb(radius, depth=0.15):
    angle = np.linspace(0, np.pi, 25)
    return radius * np.sin(angle), -depth - radius * np.cos(angle)


def model_file(folder, keys="", hull=""):
    (folder / "model.toml").write_text(f'{keys}\n[hull]\nwigley = "III"\n{hull}', encoding="utf-8")
    return folder / "model.toml"


@pytest.mark.parametrize(
    ("x", "within"), [(np.linspace(-1, 1, 11), 0.01), (np.linspace(1, -1, 21), 0.002), (UNEVEN, 0.01)]
)
def test_few_or_uneven_stations_integrate_well(x, within):
    hull = wigley_offsets(x)
    assert (hull.length, hull.volume) == pytest.approx((3, 0.078), rel=1e-3)
    assert (hull.notes, hull.transom) == ((), None)
    found, exact = (strip_coefficients(each, 1.0, [3, 6, 9]) for each in (hull, wigley()))
    for name in COEFFICIENTS:
        assert found[name] == pytest.approx(exact[name], abs=within * abs(exact[name]).max())


def test_close_fit_wigley_meets_the_reference(reference_data):
    table = pd.read_csv(reference_data / "reference" / "wigley3_strip.csv").query("sections != 'lewis'")
    ship = Ship.of(Model(hull={"wigley": "III"}), "close-fit")
    assert set(table["method"]) == {"osm", "stf"}
    for method, rows in table.groupby("method"):
        found = ship.coefficients(rows["froude"].to_numpy() * ship.speed(1), rows["omega_e"].to_numpy(), method)
        for name in COEFFICIENTS:
            assert found[name] == pytest.approx(rows[name].to_numpy(), abs=0.005 * rows[name].abs().max())


def test_a_barge_is_one_section_with_a_transom():
    hull = Hull.from_contours([0, 2, 4], [BOX] * 3).with_sections("close-fit")
    assert set(hull.sections) == {hull.transom.section}
    assert hull.transom.x == pytest.approx(-2)
    h = Hydrostatics.of(hull)
    assert (h.volume, h.cb, h.cm, h.cp, h.cwp, h.lcb, h.lcf) == pytest.approx((1, 1, 1, 1, 1, 2, 2))
    assert (h.kb, h.bm_transverse, h.bm_longitudinal, h.wetted_surface) == pytest.approx((0.125, 1 / 3, 16 / 3, 6))
    assert (sinkage(hull, 0.4), sinkage(hull, 1.2)) == pytest.approx((-0.15, 0.05), abs=1e-6)


def test_a_bulb_adds_volume_and_added_mass_but_no_length():
    x, body = [-1, 0, 1, 2, 2.2, 2.4, 2.6], [DRY, BOX, BOX, ([0, 0.1, 0.02], [-0.25, -0.15, 0])]
    plain = Hull.from_contours(x, [*body, DRY, DRY, DRY])
    hull = Hull.from_contours(x, [*body, bulb(0.09), bulb(0.07), DRY])
    assert hull.length == plain.length == pytest.approx(3.2)
    ahead = hull.x > hull.stations[4].x
    assert hull.weights[ahead] @ hull.areas[ahead] == pytest.approx(0.2 * np.pi * (0.09**2 / 2 + 0.07**2), rel=0.1)
    assert "without a waterline beam" in hull.notes[-1]
    panelled = hull.with_sections("close-fit")
    assert panelled.notes == ()
    assert panelled.with_sections("lewis").notes == hull.notes
    # Deep in long waves, a circle's added mass is near its displacement.
    nose = int(np.argmin(abs(hull.x - hull.stations[5].x)))
    assert panelled.sections[nose].heave_mass(0.01).real == pytest.approx(hull.areas[nose], rel=0.25)
    assert np.isfinite(mass_moments(panelled, [2, 8])).all()


def test_close_fit_on_a_station_table_panels_its_lewis_forms_and_says_so():
    hull = Hull.from_stations([0, 1, 2], [0.4] * 3, [0.2] * 3, [0.07] * 3)
    panelled = hull.with_sections("close-fit")
    assert "lie on its Lewis forms" in panelled.notes[0]
    assert mass_moments(panelled, [3, 7]) == pytest.approx(mass_moments(hull, [3, 7]), rel=0.005)


@pytest.mark.parametrize(
    ("contour", "message"),
    [
        (([0, -1], [-1, 0]), "y >= 0"),
        (([0, 1], [-1, 1]), "z <= 0"),
        (([0, np.nan], [-1, 0]), "each point"),
        (([0, 0.1, 2, 2, 0.1, 0.1], [-1, -0.1, -0.1, -0.9, -0.9, 0]), "crosses itself"),
    ],
)
def test_a_bad_contour_is_named(contour, message):
    with pytest.raises(TheoryError, match=f"station b: .*{message}"):
        Hull.from_contours([0, 1, 2], [BOX, contour, BOX], names="abc")


def test_wigley_hydrostatics_meet_the_formula():
    def shell(z, x, step=1e-6):
        along = (half_breadth(x + step, z) - half_breadth(x - step, z)) / (2 * step * 1.5)
        down = (half_breadth(x, z + step) - half_breadth(x, z - step)) / (2 * step * 0.1875)
        return 2 * 1.5 * 0.1875 * np.sqrt(1 + along**2 + down**2)

    h = Hydrostatics.of(wigley("III", centre_of_gravity=0.2))
    assert (h.cb, h.cm, h.cwp, h.kb) == pytest.approx((0.4622, 2 / 3, 0.6933, 0.1875 * 5 / 8), rel=2e-4)
    assert (h.lcb, h.lcf, h.lcg, h.bm_longitudinal) == pytest.approx((1.5, 1.5, 1.7, 2875.73 / 9810 / 0.078), rel=1e-5)
    assert h.wetted_surface == pytest.approx(dblquad(shell, -1, 1, 0, 1, epsabs=1e-5)[0], rel=0.002)


def test_the_height_of_g_enters_c55_only_when_given():
    plain, high = (Ship.of(Model(kg=kg, hull={"wigley": "III"})) for kg in (None, 0.15))
    change = np.array([[0, 0], [0, 9810 * 0.078 * (0.1875 * 5 / 8 - 0.15)]])
    assert high.restoring - plain.restoring == pytest.approx(change, rel=1e-3)
    assert "waterplane alone" in plain.restoring_source
    assert "kg = 0.15 m" in high.restoring_source
    assert "metacentre" in Ship.of(Model(kg=0.17, hull={"wigley": "III"})).shape_notes[0]
    with pytest.raises(InputError, match="kg = 78 m"):
        Ship.of(Model(kg=78, hull={"wigley": "III"}))


def test_a_wrong_mass_is_told_the_draft_at_which_it_floats():
    # Parabolic sections hold 5/16 of their area in the lower half of the draft.
    (note,) = Ship.of(Model(mass=78 * 5 / 16, hull={"wigley": "III"})).notes
    assert "draft of 0.0937" in note
    assert "key mass" in note


def test_the_argument_wins_over_the_models_sections(tmp_path, towtank):
    model = model_file(tmp_path, hull='sections = "close-fit"')
    fitted, lewis = predict(model, omega=8), predict(model, omega=8, sections="lewis")
    assert (fitted.attrs["sections"], lewis.attrs["sections"]) == ("close-fit", "lewis")
    assert fitted["A33"] > 1.03 * lewis["A33"]
    assert "close-fit sections" in towtank("predict", model, "--omega", 8).err
    assert "Lewis sections" in towtank("predict", model, "--omega", 8, "--sections", "lewis").err


def test_the_hull_command_prints_and_draws(tmp_path, towtank):
    done = towtank("hull", model_file(tmp_path, 'name = "<b>"\nmass = 60'), "--format", "csv", "--out", tmp_path / "o")
    values = pd.read_csv(io.StringIO(done.out), index_col="quantity")["value"]
    assert values[["volume", "Lwl", "draft"]].tolist() == pytest.approx([0.078, 3, 0.1875])
    assert "would float" in done.err
    page = (tmp_path / "o" / "hull.html").read_text(encoding="utf-8")
    assert page.count("data:image/svg+xml") == 2
    assert "would float" in page
    assert "&lt;b&gt;" in page
    assert pd.read_csv(tmp_path / "o" / "hydrostatics.csv", index_col="quantity")["value"].equals(values)


def test_the_hull_command_needs_a_shape(tmp_path, towtank):
    (tmp_path / "bare.toml").write_text("length = 3", encoding="utf-8")
    done = towtank("hull", tmp_path / "bare.toml")
    assert done.code == 1
    assert "bare.toml: the model has no shape" in done.err


def test_the_hydrostatics_place_g_by_gm():
    def heights(**given):
        table = hydrostatics_rows(Ship.of(Model(**given, hull={"wigley": "III"})))
        return [value for name, value, *_ in table if name in ("KG", "GMt", "GMl")]

    by_kg = heights(kg=0.15)
    assert heights(gm=by_kg[1]) == pytest.approx(by_kg)
    assert "but its kg gives" in Ship.of(Model(kg=0.15, gm=0.05, hull={"wigley": "III"})).shape_notes[0]
