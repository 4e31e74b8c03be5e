"""Each command gives the same result for a file however it was saved."""

import csv
import gzip
import io
import re

import numpy as np
import pytest
from openpyxl import Workbook

from towtank.sessions import InputError, Model, Session
from towtank.sessions.files.settings import load, read_toml
from towtank.sessions.tables.table import read_table


def rows_of(text):
    return list(csv.reader(io.StringIO(text)))


def each_line(edit):
    return lambda text: "".join(f"{edit(n, line)}\n" for n, line in enumerate(text.splitlines()))


def european(text):
    return text.replace(",", ";").replace(".", ",")


def unit_row(text):
    header, rows = text.split("\n", 1)
    units = ",".join("".join(re.findall(r"\[(.*)\]", name)) for name in header.split(","))
    return "\n".join([re.sub(r" \[.*?\]", "", header), units, rows])


def full_width(text):
    return "".join(chr(ord(letter) + 0xFEE0) if " " < letter <= "~" and letter != "," else letter for letter in text)


def workbook(text):
    book, saved = Workbook(), io.BytesIO()
    for row in [["Tank tests"], [], *rows_of(text)]:
        book.active.append([float(cell) if re.fullmatch(r"[-\d.e]+", cell) else cell for cell in row])
    book.save(saved)
    return saved.getvalue()


FORMS = {
    "german excel": lambda text: (
        ("sep=;\nMaße für Versuch 3\n" + european(text)).replace("\n", "\r\n").encode("cp1252")
    ),
    "unicode text": lambda text: text.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": lambda text: european(text).encode("utf-16-be"),
    "mark and old mac line ends": lambda text: text.replace("\n", "\r").encode("utf-8-sig"),
    "japanese": lambda text: ("水槽試験の記録\n" + full_width(text) + "以上\n").encode("cp932"),
    "spaces and unicode minus": lambda text: text.replace(",", "   ").replace("-", "\u2212"),
    "titles and footer": lambda text: f"Tank tests\nDate,2024-05-01\n# checked\n\n{text}\nEnd of data, saved at noon\n",
    "unit row": unit_row,
    "capitals": str.upper,
    "index": each_line(lambda n, line: f"{n - 1 if n else ''},{line}"),
    "empty rows and columns": each_line(lambda n, line: f",{line.replace(',', ',,', 1)},\n,,,,"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "workbook": workbook,
}

T = np.arange(400) / 50
RECORD = "t [s],z [mm],F [N]\n" + "".join(f"{t:.2f},{20 * np.sin(4 * t):.3f},{1500 * np.cos(4 * t):.2f}\n" for t in T)
DESCRIPTION = """test = "pure_heave"
speed = 1.5
[channels]
time = { column = "t", unit = "s" }
heave = { column = "z", unit = "mm" }
heave_force = { column = "F", unit = "N" }
"""
STEPS = "load [kgf],signal [mV]\n0,-10.5\n1,490.1\n2,990.3\n1,490.2\n0,-10.4\n"
COEFFICIENTS = "speed [m/s],omega_e [rad/s],A33 [kg]\n1.2,4.5,41.25\n1.2,6,33.5\n1.2,7.5,30.125\n"
OFFSETS = "x [m],z [mm],y [mm]\n" + "".join(
    f"{x:.2f},{z:.1f},{150 * (1 - (x / 1.5) ** 2) * (1 - (z / 200 - 1) ** 2):.2f}\n"
    for x in np.linspace(-1.5, 1.5, 11)
    for z in np.linspace(0, 200, 5)
)


@pytest.fixture(autouse=True)
def save(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(name, content):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return name

    return write


@pytest.fixture
def imports_as_clean(towtank, save):
    def check(record, description=DESCRIPTION):
        done = towtank("import", save("r.csv", record), "--describe", save("r.toml", description), "--session", "s")
        assert done.code == 0, done.err
        (run,) = Session("s").runs()
        _, z, force = np.array(rows_of(RECORD)[1:], float).T
        assert (run.raw("heave").tolist(), run.raw("heave_force").tolist()) == (z.tolist(), force.tolist())
        assert run.values("heave") == pytest.approx(z / 1000)
        assert (run.info.streams[0].rate, run.info.streams[0].stamped) == (50, False)

    return check


@pytest.mark.parametrize("form", FORMS)
def test_import(form, imports_as_clean):
    imports_as_clean(FORMS[form](RECORD))


def test_import_with_thousands_marks(imports_as_clean):
    imports_as_clean(re.sub(r"(\d)(\d{3},)", r"\1.\2", european(RECORD)))


def test_import_with_clock_times_across_midnight(imports_as_clean):
    def stamped(n, line):
        second = 56 + (n - 1) / 50
        clock = f"{'11:59' if second < 60 else '12:00'}:{second % 60:06.3f} {'PM' if second < 60 else 'AM'}"
        return f"{clock if n else 't [hh:mm:ss]'},{line.partition(',')[2]}"

    imports_as_clean(european(each_line(stamped)(RECORD)))


def test_import_with_no_header_and_no_time(imports_as_clean):
    description = re.sub("time = .*\n", "", DESCRIPTION).replace('"z"', "1").replace('"F"', "2")
    imports_as_clean(
        each_line(lambda n, line: line.partition(",")[2] if n else "")(RECORD), "rate = 50\n" + description
    )


@pytest.mark.parametrize("encoding", ["cp932", "utf-16", "utf-8-sig"])
def test_import_with_japanese_names(encoding, imports_as_clean):
    record = RECORD.replace("t [s],z [mm],F [N]", full_width("時間(秒),上下揺(mm),力1(N)"))
    description = DESCRIPTION.replace('"t"', '"時間"').replace('"z"', '"上下揺"').replace('"F"', '"力\uff11"')
    imports_as_clean(record.encode("cp932"), ("# 表の説明\n" + description).replace("\n", "\r\n").encode(encoding))


@pytest.mark.parametrize("command", ["calibrate", "compare", "predict"])
def test_other_tables(command, towtank, save, tmp_path):
    save("plain.toml", "length = 3\nmass = 78\n")
    save("hull.toml", 'length = 3\n[hull]\nfile = "a.csv"\ndraft = 0.2\nstations_from = "stern"\n')
    clean, arguments = {
        "calibrate": (STEPS, ["a.csv", "--channel", "heave_force"]),
        "compare": (COEFFICIENTS, ["a.csv", "--model", "plain.toml", "--out", "out"]),
        "predict": (OFFSETS, ["hull.toml", "--froude", "0.2", "--omega", "5", "--format", "csv"]),
    }[command]

    def result(content):
        save("a.csv", content)
        done = towtank(command, *arguments)
        assert done.code == 0, done.err
        if command == "compare":
            return [file.read_text("utf-8") for file in sorted((tmp_path / "out").glob("*.csv"))]
        return re.findall(r"(?:slope|offset) = \S+", done.out) if command == "calibrate" else done.out

    expected = result(clean)
    assert expected
    # Drawing a report is slow, so the rest of the forms are tried on the tables alone.
    for form in FORMS if command == "predict" else ("german excel", "japanese", "index", "workbook"):
        assert result(FORMS[form](clean)) == expected, form


@pytest.mark.parametrize("clean", [STEPS, COEFFICIENTS], ids=["steps", "coefficients"])
def test_tables_keep_their_units_and_values(clean):
    def columns(content):
        table = read_table("a.csv", content if isinstance(content, bytes) else content.encode())
        return [(name.lower(), table.unit(name), table.numbers(name).tolist()) for name in table.columns]

    for form, saved in FORMS.items():
        assert columns(saved(clean)) == columns(clean), form


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1252", "Größe 1"), ("cp932", "模型船 表"), ("utf-16", "船 é"), ("utf-16-le", "船")]
)
@pytest.mark.filterwarnings("error")
def test_toml_from_notepad(encoding, name, save):
    model = load(Model, save("m.toml", f'# {name}\r\nname = "{name}"\r\nlength = 3\r\n'.encode(encoding)))
    assert (model.name, model.length) == (name, 3)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (r'file = "C:\Users\tank\hull.csv"', "line 2: .*single quotes"),
        (r'file = "data\new.csv"', "line 2: .*single quotes"),
        (r'model = "..\tank\boat.toml"', "line 2: .*single quotes"),
        ('folder = "C:\\tank\\"', "line 2.*single quotes"),
        ("name = \u201cboat\u201d", "line 2.*straight quotation marks"),
        ("length = 3,5", "line 2.*decimal point"),
        ("length = \uff13", "line 2.*half-width"),
    ],
)
def test_slips_in_toml_are_named(line, message, save):
    with pytest.raises(InputError, match=message):
        read_toml(save("m.toml", f"mass = 1\n{line}\n"))


def test_sound_backslashes_and_wide_spaces_pass(save):
    text = "file = 'C:\\new\\a.csv'\u3000# \"C:\\new\"\n" + r'model = "C:\\new\\m.toml"' + '\nnote = "a\\nb\u3000.txt"'
    assert read_toml(save("m.toml", text)) == {
        "file": r"C:\new\a.csv",
        "model": r"C:\new\m.toml",
        "note": "a\nb\u3000.txt",
    }
