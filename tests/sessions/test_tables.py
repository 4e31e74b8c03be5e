import gzip

import numpy as np
import pytest

from towtank.sessions import InputError, tables
from towtank.sessions.tables import read_table

CLEAN = "t,z\n0,1.5\n0.1,-2.25\n0.2,1250\n"
SAVED = {
    "clean": CLEAN,
    "gzip": gzip.compress(CLEAN.encode()),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")},
    **{f"separator {mark!r}": CLEAN.replace(",", mark) for mark in (";", "\t", "|", "   ", ", ", " ; ")},
    **{f"decimal comma {mark!r}": CLEAN.replace(",", mark).replace(".", ",") for mark in ";\t "},
    **{f"line end {end!r}": CLEAN.replace("\n", end) for end in ("\r\n", "\r", ",\n", "\n\n", "\n,\n")},
    "quoted decimal commas": '"t","z"\n"0","1,5"\n"0,1","-2,25"\n"0,2","1250"\n',
    "titles": "Run 12, heave\nRate,200\n\n" + CLEAN,
    "comments": "# by hand\n" + CLEAN.replace("0.1,", "# 2, 3\n0.1,"),
    "numpy header": "# " + CLEAN.replace(",", " "),
    "index": ",t,z\n0,0,1.5\n1,0.1,-2.25\n2,0.2,1250\n",
    "case": CLEAN.replace("t,z", " T , Z "),
    "thousands": CLEAN.replace("1250", '"1,250.0"'),
}


def table(content):
    return read_table("a.csv", content if isinstance(content, bytes) else content.encode())


@pytest.mark.parametrize("form", SAVED)
def test_saved_forms_read_as_the_clean_file(form):
    read = table(SAVED[form])
    assert read.numbers("t").tolist() == [0, 0.1, 0.2]
    assert read.numbers("z").tolist() == [1.5, -2.25, 1250]


@pytest.mark.parametrize("separator", ", \t")
@pytest.mark.parametrize("header", ["t [s],z [mm]", "t (s),z(mm)", "t,z\ns,mm", "t,z\n[s],[mm]"])
def test_units(header, separator):
    read = table(CLEAN.replace("t,z", header).replace(",", separator))
    assert (read.columns, read.units, len(read)) == (["t", "z"], {"t": "s", "z": "mm"}, 3)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t,z\n0,1\n\n1,x\n2,3\n", "line 4, column 'z': 'x' is not a number"),
        ("t,z\n0,oops\n1,2\n2,3\n", "line 2, column 'z'"),
        ("t,z\nNaN,NaN\n1,2\n2,3\n", "line 2, column 'z': a gap"),
        ("t,z\n0,1\n1,inf\n2,3\n", "line 3, column 'z'"),
        ("t,z\n0,1\n1,2\n2", "line 4: 1 cells"),
        ("t,z\n0,1,1,5\n0,2,2,5\n", "decimal commas"),
        ("t\tz\n0\t1,250\n1\t2,500\n", "decimals or thousands"),
        ("t;z\n0,5;1.250\n1,5;2.500\n", "decimals or thousands"),
        ("t,z,z\n0,1,2\n", "both 'z'"),
        ("t,zz\n0,1\n", "no column 'z'"),
        ("0,1\n1,2\n", "no header"),
        ('t,z\n0,"1\n1,2\n', "never closed"),
        ("", "no rows"),
        (gzip.compress(CLEAN.encode())[:-9], "cut short"),
        (b"PK\x03\x04\0\0", "not a text table"),
    ],
)
def test_faults_are_named(content, message):
    with pytest.raises(InputError, match=message):
        table(content).numbers("z")


def test_text_and_blanks():
    read = table('name,value,flags\nA33,1,\n"B, ""33""",,"two\nlines"\nNA,3,wall\n')
    assert read.text("name") == ["A33", 'B, "33"', "NA"]
    np.testing.assert_array_equal(read.numbers("value", blanks=True), [1, np.nan, 3])


def test_code_page_is_read_with_a_warning():
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert table(CLEAN.replace("z", "z [°]").encode("cp1252")).units == {"z": "°"}


def test_chunks_join_and_keep_line_numbers(monkeypatch):
    monkeypatch.setattr(tables, "_CHUNK_LINES", 70)
    read = table("t,z\n" + "".join(f"{n},{'x' if n == 900 else n}\n" for n in range(1000)))
    assert read.numbers("t").tolist() == list(range(1000))
    with pytest.raises(InputError, match="line 902"):
        read.numbers("z")


def test_measured_files(reference_data):
    flume = read_table(reference_data / "measured/ntnu_flume/1052_1.csv.gz")
    assert flume.units["WP_4"] == "m"
    assert np.diff(flume.numbers("Time [s]")) == pytest.approx(0.005, rel=1e-5)
    decay = read_table(reference_data / "measured/sspa_roll_decay/model_test_21337.csv.gz")
    assert np.diff(decay.numbers("time")) == pytest.approx(0.01, rel=0.01)
