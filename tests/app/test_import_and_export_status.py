"""What a script learns from `import` and `export` when something was left out."""

import pytest
from openpyxl import Workbook

from towtank.sessions import Session


@pytest.fixture
def record(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    book = Workbook()
    for row in [["t [s]", "x [m]"], *([n / 10, n % 3] for n in range(30)), ["Mean", 1.0], ["End of data"]]:
        book.active.append(row)
    book.save("a.xlsx")
    channels = 'time = { column = "t", unit = "s" }\nx = { column = "x", unit = "m" }\n'
    (tmp_path / "run.toml").write_text(f'test = "record"\n[channels]\n{channels}')
    return "a.xlsx"


def test_a_draft_is_no_import(towtank, record):
    assert towtank("import", record).code == 0
    assert towtank("import", record, "--session", "s").code == 1


@pytest.mark.filterwarnings("default::UserWarning")
def test_a_footer_and_an_unreadable_run_are_told(towtank, record, tmp_path):
    assert "row 32: left out as a footer" in towtank("import", record, "--describe", "run.toml", "--session", "s").err
    assert len(Session("s").runs()[0].raw("x")) == 30
    assert towtank("export", "s", "--out", "whole").code == 0
    (tmp_path / "s" / "0002-b.h5").write_bytes(b"damaged")
    assert towtank("export", "s", "--out", "part").code == 1
    assert (tmp_path / "part" / "a.csv").exists()
