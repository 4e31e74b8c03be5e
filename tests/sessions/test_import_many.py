import json
import tracemalloc

import numpy as np
import openpyxl
import pytest

from towtank.analysis import analyze
from towtank.sessions import InputError, Run, Session, import_record, import_records
from towtank.sessions.files.blocks import BLOCK_ROWS, Spool
from towtank.sessions.importing.checks import is_excited_anywhere
from towtank.sessions.importing.clock import read_clock
from towtank.sessions.store.review import review_of, save_review

TIME = 'time = { column = "t", unit = "s" }\n'
DESCRIPTION = f"""test = "pure_heave"
speed = 1.5
[channels]
{TIME}heave = {{ column = "z", unit = "mm" }}
heave_force = {{ column = "F", unit = "N" }}
"""
T = np.arange(2000) / 100


def record(path, amplitude=20, header="t,z,F"):
    path.parent.mkdir(exist_ok=True)
    columns = np.c_[T, amplitude * np.sin(4 * T), np.cos(4 * T)]
    np.savetxt(path, columns, "%.9g", ",", header=header, comments="")
    return path


def text(path, content):
    path.write_text(content, encoding="utf-8")
    return path


@pytest.fixture
def lab(tmp_path):
    for number in (1, 2, 10):
        record(tmp_path / "raw" / f"r{number}.csv", 10 + number)
    return tmp_path / "raw", text(tmp_path / "d.toml", DESCRIPTION), tmp_path / "session"


def test_a_folder_and_a_wildcard_import_each_file_once(lab):
    raw, describe, session = lab
    assert [each.run.name for each in import_records(raw / "r1*.csv", describe, session)] == ["r1", "r10"]
    (raw / "r1.csv").rename(raw / "r01 copy.csv")
    outcomes = import_records(raw, describe, session)
    assert [(each.run.name, each.state) for each in outcomes] == [
        ("r1", "present"),
        ("r2", "added"),
        ("r10", "present"),
    ]
    assert len(Session(session).runs()) == 3


def test_a_changed_description_needs_replace_and_loses_nothing(lab):
    raw, describe, session = lab
    old = import_record(raw / "r1.csv", describe, session)
    save_review(old.path, note="calm water")
    before = old.path.read_bytes()
    text(describe, DESCRIPTION.replace("1.5", '"150 cm/s"  # the same'))
    assert import_record(raw / "r1.csv", describe, session).path == old.path
    text(describe, DESCRIPTION.replace('"N"', '"kgf"'))
    with pytest.raises(InputError, match=r"another channels\.heave_force\.unit; add --replace"):
        import_record(raw / "r1.csv", describe, session)
    new = import_record(raw / "r1.csv", describe, session, replace=True)
    assert import_record(raw / "r1.csv", describe, session, replace=True).path == new.path
    assert old.path.read_bytes() == before
    assert review_of(old.path).bad
    assert review_of(old.path).note.startswith("calm water")
    assert [result.name for result in analyze(session).runs] == [new.name]
    text(describe, 'name = "other"\n' + DESCRIPTION)
    with pytest.warns(UserWarning, match="same record"):
        assert import_record(raw / "r1.csv", describe, session).name == "other"


def test_a_changed_model_is_a_changed_description(lab, tmp_path):
    raw, describe, session = lab
    text(describe, 'model = "m.toml"\n' + DESCRIPTION)
    text(tmp_path / "m.toml", "mass = 78")
    assert import_record(raw / "r1.csv", describe, session).path == import_record(raw / "r1.csv", *lab[1:]).path
    text(tmp_path / "m.toml", "mass = 80")
    with pytest.raises(InputError, match=r"another model\.mass"):
        import_record(raw / "r1.csv", describe, session)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_log_gives_what_differs(lab, suffix):
    raw, describe, session = lab
    rows = [["File", "Speed [cm/s]", "name", "note", "channels.heave.slope", "tank.width"]]
    rows += [["R1.CSV", 120.5, "007", "calm, cold", -1, "7 m"], ["r2", None, None, None, None, None]]
    rows += [["raw\\r10.csv", 0, None, "=1+1", 2, 8]]
    log = raw / f"runs{suffix}"
    if suffix == ".csv":
        lines = [";".join("" if cell is None else str(cell) for cell in row) for row in rows]
        text(log, "\n".join(lines).replace("120.5", "120,5"))
    else:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.active["D4"].data_type = "s"
        book.save(log)
    infos = [each.run.info for each in import_records(raw, describe, session, log=log)]
    assert [(info.name, info.note, info.tank.width) for info in infos] == [
        ("007", "calm, cold", 7),
        ("r2", "", None),
        ("r10", "=1+1", 8),
    ]
    assert [info.speed for info in infos] == pytest.approx([1.205, 1.5, 0])
    assert [info.channels["heave"].slope for info in infos] == pytest.approx([-0.001, 0.001, 0.002])


def test_bad_and_missing_files_are_named_and_stop_no_other(lab, towtank, tmp_path):
    raw, describe, session = lab
    record(raw / "r0.csv", header="t,z,G")
    log = text(tmp_path / "log.csv", "file,speed,operator\nr0.csv,1,A\nr1.csv,fast,A\nr2.csv,2,B\nr3.csv,3,B\n")
    outcome = towtank("import", raw, "--describe", describe, "--session", session, "--log", log)
    assert outcome.code == 1
    for told in ("r0.csv: no column 'F'", "line 3: speed", "r10.csv: not in", "no record 'r3.csv'", "'operator'"):
        assert told in outcome.err
    assert [(run.name, run.info.speed) for run in Session(session)] == [("r2", 2)]


def test_a_slip_in_a_log_is_refused(lab, tmp_path):
    with pytest.raises(InputError, match="did you mean 'speed'"):
        import_records(*lab, log=text(tmp_path / "log.csv", "file,sped\nr1.csv,1\n"))
    outcomes = import_records(*lab, log=text(tmp_path / "log.csv", "file,speed\nr1.csv,1\nr1.csv,2\n"))
    assert "named by both" in outcomes[0].error
    assert not lab[2].exists()


def test_a_log_of_words_alone(lab, tmp_path):
    log = text(tmp_path / "log.csv", "file,name\nr1.csv,first\nr2.csv,second\nr10.csv,third\n")
    assert [each.run.name for each in import_records(*lab, log=log)] == ["first", "second", "third"]


def test_the_session_is_read_once(lab, monkeypatch):
    raw, describe, session = lab
    import_records(raw, describe, session)
    for number in range(20, 26):
        record(raw / f"s{number}.csv", number)
    opened, original = [], Run.__init__
    monkeypatch.setattr(Run, "__init__", lambda self, path: (opened.append(path), original(self, path))[1])
    import_records(raw / "s*", describe, session)
    assert len(opened) == 3 + 6


def test_two_clocks_in_one_table_give_the_same_coefficients(lab, tmp_path):
    raw, describe, session = lab
    slow = [f"{1000 * t:g},{np.cos(4 * t):.9g}" for t in T[::2]] + [","] * 1000
    rows = [f"{t:g},{11 * np.sin(4 * t):.9g},{rest}" for t, rest in zip(T, slow, strict=True)]
    two = text(tmp_path / "two.csv", "\n".join(["t,z,t2 [ms],F", *rows]))
    import_record(raw / "r1.csv", describe, session)
    for name, clock in (("stamps", 'time = "t2"'), ("rate", 'rate = "0.05 kHz"')):
        text(describe, DESCRIPTION.replace('"N"', f'"N", {clock}'))
        run = import_record(two, describe, tmp_path / name)
        assert [(stream.rate, run.lengths[stream.name]) for stream in run.info.streams] == [(100, 2000), (50, 1000)]
        got, clean = (analyze(each).coefficients.value.to_numpy() for each in (run, session))
        assert got == pytest.approx(clean, rel=1e-3, abs=1e-2)
    text(describe, DESCRIPTION.replace('"N"', '"N", rate = 100'))
    with pytest.warns(UserWarning, match="check their rates"):
        import_record(two, describe, tmp_path / "wrong")


def test_a_stated_rate_and_a_run_that_is_only_stored(lab, towtank, tmp_path):
    raw, describe, session = lab
    text(describe, "rate = 100\n" + DESCRIPTION.replace(TIME, "").replace("pure_heave", "record"))
    assert import_record(raw / "r1.csv", describe, session).time("heave") == pytest.approx(T)
    outcome = towtank("analyze", session, "--out", tmp_path / "out", "--no-report")
    assert (outcome.code, "r1" in outcome.err, "error" in outcome.err) == (0, True, False)
    import_record(raw / "r2.csv", text(describe, DESCRIPTION), session)
    results = analyze(session)
    assert ([result.name for result in results.runs], results.failures) == (["r2"], {})


def test_a_draft_imports_once_its_blanks_are_filled(tmp_path, towtank):
    path = record(tmp_path / "a.csv", header="Time [s],Heave [mm],Fz [V]")
    outcome = towtank("import", path, "--format", "json")
    shown = json.loads(outcome.out)[1]
    assert (outcome.code, shown["column"], shown["unit"], shown["samples"]) == (0, "Heave", "mm", 2000)
    assert (shown["rate"], shown["maximum"]) == pytest.approx((100, 20), rel=1e-4)
    draft = tmp_path / "a.toml"
    with pytest.raises(InputError, match=r"of test, speed, channels\.heave_force\.unit, channels\.heave_force\.slope$"):
        import_record(path, draft, tmp_path / "s")
    filled = draft.read_text(encoding="utf-8")
    assert filled.count("Check the sign") == 2
    for key, value in (("test", '"pure_heave"'), ("speed", "1"), ("unit", '"N"'), ("slope", "-50")):
        filled = filled.replace(f'{key} = "?"', f"{key} = {value}")
    run = import_record(path, text(draft, filled), tmp_path / "s")
    assert run.values("heave_force") == pytest.approx(-50 * np.cos(4 * T), abs=1e-6)
    assert "left as it is" in towtank("import", path).err
    assert draft.read_text(encoding="utf-8") == filled


def test_a_draft_of_awkward_columns(tmp_path, towtank):
    rows = [f"{n},ok,{n % 3},{n % 5},{n % 7}" for n in range(30)]
    path = text(tmp_path / "a.csv", "\n".join(["n [-],state,p [Pa],p [Pa],heave [N]", *rows]))
    assert towtank("import", path).code == 0
    filled = (tmp_path / "a.toml").read_text(encoding="utf-8").replace('test = "?"', 'test = "record"')
    run = import_record(path, text(tmp_path / "a.toml", filled.replace('rate = "?"', "rate = 10")), tmp_path / "s")
    assert {name: run.raw(name).max() for name in run.channels} == {"n": 29, "p_pa": 2, "p_pa_4": 4, "heave_5": 6}


def test_drafts_of_other_laboratories_files(reference_data, tmp_path, towtank):
    files = sorted((reference_data / "formats").iterdir())
    for number, path in enumerate(files):
        draft = tmp_path / f"{number}.toml"
        assert towtank("import", path, "--draft", draft).code == 0
        filled = draft.read_text(encoding="utf-8").replace('test = "?"', 'test = "record"')
        text(draft, filled.replace('unit = "?"', 'unit = "V"').replace('rate = "?"', "rate = 1"))
        assert towtank("import", path, "--describe", draft, "--session", tmp_path / "s").code == 0
    assert len(Session(tmp_path / "s").runs()) == len(files) > 0


@pytest.mark.parametrize("row", [BLOCK_ROWS - 1, BLOCK_ROWS, BLOCK_ROWS + 1])
def test_a_clocks_fault_is_found_between_blocks(row):
    times = np.arange(BLOCK_ROWS + 100.0)
    for change, fault in ((BLOCK_ROWS, "jumps by"), (-1, "stands still"), (-2, "runs backwards")):
        with pytest.raises(InputError, match=f"^{row}: time {fault}"):
            read_clock(times + change * (times >= row), str)
    with pytest.warns(UserWarning, match=f"^{row}: time skips rows, 2 in all"):
        assert read_clock(times + 2 * (times >= row), str).step == 1
    assert not read_clock(times + 0.7 * (times == row), str).even


def test_long_records_are_checked_in_bounded_memory():
    times, motion, rows = Spool(), Spool(), 6_000_000
    for start in range(0, rows, 500_000):
        times.append(block := np.arange(start, start + 500_000) / 10_000)
        motion.append(np.sin(4 * block))
    tracemalloc.start()
    try:
        clock, excited = read_clock(times, str), is_excited_anywhere(motion, None, 10_000)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
        times.close()
        motion.close()
    assert (clock.even, clock.step, excited) == (True, pytest.approx(1e-4, rel=1e-12), True)
    assert peak < 1.2 * 8 * rows  # the two columns alone would take twice that


def test_a_sparse_log_under_a_title_loses_no_row(lab, tmp_path):
    content = "Runs of May\n\nfile,speed,tank.depth\n,cm/s,m\nr1.csv\nr2.csv,2 m/s,\nr10.csv,30,3\n"
    outcomes = import_records(*lab, log=text(tmp_path / "log.csv", content))
    assert [each.run.info.speed for each in outcomes] == pytest.approx([1.5, 2, 0.3])


def test_units_in_names_are_marked_as_guesses(tmp_path, towtank):
    path = record(tmp_path / "a.csv", header="t_s,z_mm,acc [g]")
    assert "mm?" in towtank("import", path).out
    draft = (tmp_path / "a.toml").read_text(encoding="utf-8")
    assert draft.count("a unit guessed from the name") == 2
    filled = draft.replace('test = "?"', 'test = "record"').replace('speed = "?"', "speed = 0")
    run = import_record(path, text(tmp_path / "a.toml", filled), tmp_path / "s")
    assert (run.channels["heave"].slope, run.channels["acc"].unit, run.channels["acc"].slope) == (0.001, "g", 1)
