import numpy as np
import pandas as pd
import pytest
from rehearsal import entry, rehearse, relative_rms, with_truth

from towtank.analysis import analyze
from towtank.sessions import InputError, Session, import_record

SWEEP = {"band": [2, 11], "duration": 25}
BAND = (2.5, 10)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("coupled")
    rehearse(
        folder,
        entry("pure_heave", name="heave", **SWEEP),
        entry("pure_pitch", name="pitch", **SWEEP),
        entry("coupled", name="short", lever=0, **SWEEP),
        entry("coupled", name="long", lever=0.87, **SWEEP),
        entry("coupled", name="sine", lever=[0, 0.87], omega=5, cycles=12),
    )
    return folder


@pytest.fixture(scope="module")
def table(lab):
    return with_truth(analyze(lab / "session", band=BAND).table("coefficients"), lab)


def rows_of(table, run, coefficient):
    return table[(table["run"] == run) & (table["coefficient"] == coefficient)]


def covered(rows):
    return np.mean(np.abs(rows["value"] - rows["truth"]) <= rows["uncertainty"])


@pytest.mark.parametrize(("run", "term"), [("short", "53"), ("long", "35")])
def test_each_lever_gives_the_coupling_term_that_suits_it(table, run, term):
    for kind in "AB":
        rows = rows_of(table, run, kind + term)
        assert relative_rms(rows["value"], rows["truth"]) < 0.03
        assert (rows["flags"] == "").mean() > 0.7


def test_two_levers_give_all_eight_with_no_pure_run(lab):
    results = analyze(lab / "session", runs=["short", "long"], band=BAND, known="pure")
    rows = with_truth(results.table("coefficients"), lab)
    assert set(rows["test"]) == {"levers"} and rows["coefficient"].nunique() == 8
    for name, each in rows.groupby("coefficient"):
        assert relative_rms(each["value"], each["truth"]) < 0.03, name
    assert covered(rows) > 0.85


def test_sweep_and_sine_agree(table):
    sines = table[(table["signal"] == "sine") & (table["flags"] == "")]
    assert {"coupled", "levers"} == set(sines["test"]) and len(sines) >= 12
    assert covered(sines) > 0.8
    assert relative_rms(sines["value"], sines["truth"]) < 0.01


def test_a53_follows_stf_and_not_osm_at_low_frequency(table):
    low = rows_of(table, "short", "A53").query("omega_e < 4")
    assert relative_rms(low["value"], low["stf"]) < 0.02
    assert (np.abs(low["value"] - low["osm"]) > 10 * low["uncertainty"]).all()


def test_a_term_that_the_lever_cannot_resolve_is_flagged_and_wide(table):
    short, long = rows_of(table, "short", "A35"), rows_of(table, "long", "A35")
    assert short["flags"].str.contains("unresolved").mean() > 0.3
    assert short["uncertainty"].median() > 2 * long["uncertainty"].median()


def test_the_main_terms_follow_from_known_coupling(lab):
    rows = with_truth(analyze(lab / "session", band=BAND, solve="main").table("coefficients"), lab)
    for run, name in (("short", "A33"), ("short", "B33"), ("long", "A55"), ("long", "B55")):
        each = rows_of(rows, run, name)
        assert relative_rms(each["value"], each["truth"]) < 0.02


def test_the_doubt_of_theory_carries_through(lab):
    def a53(**options):
        results = analyze(lab / "session", runs=["short"], band=BAND, **options)
        assert "STF theory" in " ".join(results["short"].notes)
        return rows_of(with_truth(results.table("coefficients"), lab), "short", "A53")

    exact, doubted = a53(known="stf", known_uncertainty=0), a53()
    assert relative_rms(exact["value"], exact["truth"]) < 0.02
    assert (doubted["uncertainty"] > 5 * exact["uncertainty"]).all()


def test_known_terms_come_from_a_table(lab, table, tmp_path, towtank):
    analyze(lab / "session", runs=["heave", "pitch"], band=(3, 8)).write(tmp_path / "pure")
    known = tmp_path / "pure" / "coefficients.csv"
    done = towtank("analyze", lab / "session", "--run", "short", "--known", known, "--out", tmp_path, "--no-report")
    assert done.code == 0 and "left out at frequencies" in done.err
    found = rows_of(pd.read_csv(tmp_path / "coefficients.csv"), "short", "A53")
    direct = rows_of(table, "short", "A53").query("2.99 < omega_e < 8.01")
    assert list(found["omega_e"]) == pytest.approx(list(direct["omega_e"]))
    assert relative_rms(found["value"], direct["value"].to_numpy()) < 0.005


def test_one_lever_alone_says_what_it_lacks(lab):
    result = analyze(lab / "session", runs=["long"], known="pure")["long"]
    assert "for want of Z33" in result.notes[0]
    with pytest.raises(InputError, match="gives no coefficients"):
        _ = result.coefficients


def test_heave_is_given_at_g_though_its_sensor_is_on_the_strut(lab):
    run = Session(lab / "session")["long"]
    strut = run.values("heave") + 0.87 * run.values("pitch")
    assert np.ptp(strut) == pytest.approx(0.04, rel=0.02)
    assert np.corrcoef(strut, run.raw("heave"))[0, 1] > 0.99999


def test_a_leaking_rig_is_solved_as_two_by_two(tmp_path):
    sweeps = entry("pure_heave", name="heave", **SWEEP), entry("pure_pitch", name="pitch", **SWEEP)
    session = rehearse(tmp_path, *sweeps, simulation="leak = 0.05")
    together = with_truth(analyze(session, band=BAND).table("coefficients"), tmp_path)
    for name, rows in together.groupby("coefficient"):
        assert relative_rms(rows["value"], rows["truth"]) < 0.02, name
    alone = with_truth(analyze(session, runs=["heave"], band=BAND).table("coefficients"), tmp_path)
    assert alone["flags"].str.contains("leak").all()
    wrong = rows_of(alone, "heave", "A53")
    assert relative_rms(wrong["value"], wrong["truth"]) > 0.1


def test_the_synthetic_coupled_records(reference_data, tmp_path):
    folder = reference_data / "synthetic"
    for name in ("pure_heave", "pure_pitch", "coupled_00", "coupled_45", "coupled_87"):
        import_record(folder / f"{name}.csv", folder / f"{name}.toml", tmp_path)
    found = analyze(tmp_path).table("coefficients").query("1.99 < omega_e < 10.01")
    truth = pd.read_csv(folder / "truth.csv")
    for run, name in (("coupled_00", "A53"), ("coupled_00", "B53"), ("coupled_87", "A35"), ("coupled_87", "B35")):
        rows = rows_of(found, run, name)
        rows = rows.assign(truth=np.interp(rows["omega_e"], truth["omega_e"], truth[name]))
        assert len(rows) == 81 and covered(rows) >= 0.9
        assert relative_rms(rows["value"], rows["truth"]) < 0.05


def test_the_doubt_of_the_struts_sensor_covers_its_error(tmp_path):
    def stated(text):
        return text.replace("[channels.heave]", '[channels.heave]\nuncertainty = "0.1 %"')

    simulation = "perfect = true\n[simulation.channels.heave]\ngain = 1.001"
    session = rehearse(
        tmp_path, entry("coupled", lever=0.9, omega=3, cycles=20), simulation=simulation, edit_rig=stated
    )
    row = with_truth(analyze(session, known="stf", known_uncertainty=0).table("coefficients"), tmp_path).iloc[0]
    assert row["coefficient"] == "A35"
    assert abs(row["value"] - row["truth"]) == pytest.approx(row["uncertainty"], rel=0.2)
