import io

import numpy as np
import pandas as pd
import pytest

COLUMNS = ["wavenumber", "a33", "b33", "a22", "b22", "a44", "b44", "a24", "b24"]
LEWIS = "--beam 4 --draft 1 --area-coefficient 0.9"
BOX = "--beam 2 --draft 1 --shape rectangle"


@pytest.fixture
def section(towtank):
    def run(options, *more, wavenumber="0.5,1.8"):
        outcome = towtank("theory", "section", *options.split(), *more, "--wavenumber", wavenumber, "--format", "csv")
        return (pd.read_csv(io.StringIO(outcome.out)) if outcome.code == 0 else None), outcome.err

    return run


@pytest.mark.parametrize(
    ("options", "file", "beam", "tolerance"),
    [
        (LEWIS, "lewis_sections.csv", 4, 0.001),
        (f"{LEWIS} --sections close-fit", "lewis_sections.csv", 4, 0.005),
        (BOX, "rectangle_section.csv", 2, 0.02),
    ],
)
def test_it_prints_the_reference_columns(section, reference_data, options, file, beam, tolerance):
    expected = pd.read_csv(reference_data / "reference" / file).query(f"beam == {beam}")[COLUMNS]
    table, said = section(options, wavenumber=",".join(map(str, expected.wavenumber)))
    assert list(table.columns[:9]) == COLUMNS
    assert (np.abs(table[COLUMNS].to_numpy() - expected.to_numpy()) <= tolerance * expected.abs().max().values).all()
    assert "warning" not in said


def test_waves_and_loads_are_in_si_for_the_water_given(section):
    table, _ = section(f"{LEWIS} --density 1025 --gravity 9")
    omega = np.sqrt(9 * table.wavenumber)
    assert table.b22.values == pytest.approx(1025 * 81 * table.sway_wave**2 / omega**3, rel=1e-4)
    assert table.b44.values == pytest.approx(omega * table.roll_moment**2 / (1025 * 81), rel=1e-4)


def test_a_fully_rounded_box_is_the_circle(section):
    box, _ = section(f"{BOX} --bilge-radius 1")
    circle, _ = section("--beam 2 --draft 1 --area-coefficient 0.785398")
    assert box[COLUMNS[:5]].values == pytest.approx(circle[COLUMNS[:5]].values, rel=0.005)


def test_offsets_take_units_either_order_and_a_draft(section, tmp_path):
    path = tmp_path / "box.csv"
    path.write_text("y [mm],z [mm]\n1000,1700\n1000,0\n0,0\n")
    table, _ = section("--draft 1 --offsets", path)
    assert table.values == pytest.approx(section(BOX)[0].values, rel=1e-6)
    table, said = section("--offsets", path)
    assert table is None and "line 2" in said and "--draft" in said


def test_several_shapes_are_named_in_the_table(section):
    table, _ = section("--beam 2,3 --draft 1 --area-coefficient 0.9")
    assert table.beam.tolist() == [2, 2, 3, 3]
    assert table.a33[2] > table.a33[0]


@pytest.mark.parametrize(
    ("options", "wavenumber", "words"),
    [
        ("--beam 2 --draft 1 --area-coefficient 1 --sections close-fit", "1", "not a rectangle"),
        (f"{BOX} --sections lewis", "1", "nearest Lewis form"),
        (LEWIS, "1,500", "short-wave laws"),
    ],
)
def test_an_approximation_is_told(section, options, wavenumber, words):
    table, said = section(options, wavenumber=wavenumber)
    assert np.isfinite(table.values).all() and words in said


@pytest.mark.parametrize(
    ("options", "wavenumber", "words"),
    [
        ("--beam 2 --draft 1", "1", "needs --area-coefficient"),
        ("--beam 2 --draft 1 --area-coefficient 0.1", "1", "the nearest is"),
        ("--beam -2 --draft 1 --shape rectangle", "1", "beam cannot be -2"),
        (f"{BOX} --bilge-radius 3", "1", "does not fit"),
        (f"{LEWIS} --bilge-radius 0.1", "1", "takes no --bilge-radius"),
        (LEWIS, "0", "above zero"),
        (LEWIS, "1e30", "give wavenumbers from"),
        (LEWIS, "1:9000:1", "5000 rows"),
    ],
)
def test_a_mistake_gets_one_line(section, options, wavenumber, words):
    table, said = section(options, wavenumber=wavenumber)
    assert table is None and words in said and said.count("\n") == 1


def test_out_writes_the_page_and_the_table_but_not_over_the_offsets(section, tmp_path):
    table, _ = section(f"{LEWIS} --out", tmp_path)
    assert (tmp_path / "section.html").read_text(encoding="utf-8").count("<img") == 4
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "section.csv"), table)
    assert "would overwrite" in section("--offsets", tmp_path / "section.csv", "--out", tmp_path)[1]


def test_a_fin_of_no_thickness_is_kept(section, tmp_path):
    path = tmp_path / "fin.csv"
    path.write_text("y,z\n0,-2\n0,-1\n1,-1\n1,0\n")
    finned, bare = section("--offsets", path)[0], section(BOX)[0]
    assert finned.a33.values == pytest.approx(bare.a33.values, rel=0.005)
    assert (finned.a44 > 2 * bare.a44).all()
