import numpy as np
import pytest
from records import MODEL, damping, forced_heave, store
from rehearsal import entry, rehearse

from towtank.analysis import analyze
from towtank.analysis.forced.result import RunResult
from towtank.analysis.studies.linearity import linearity_of
from towtank.app.report.engine.document import Page
from towtank.app.report.sections.coefficients import coefficients_section
from towtank.app.report.sections.repeats import linearity_section, repeats_section
from towtank.sessions import Ending

SINE, SWEEP = forced_heave(6.0, rate=100.0), forced_heave(rate=100.0)


def add(folder, seed, record=SINE, size=1.0, gain=1.0, drag=0.0, **keys):
    _, position, velocity, _, force = (size * values for values in record)
    noise = np.random.default_rng(seed).standard_normal((2, len(force)))
    force = gain * (force + drag * velocity * np.abs(velocity))
    columns = {"heave": position + 1e-5 * noise[0], "heave_force": force + 0.3 * noise[1]}
    return store(folder, columns, rate=100.0, **{"name": f"run{seed}", "source": "imported", **keys})


def b33(results, table):
    return results.table(table).query("coefficient == 'B33'")


def test_mean_and_scatter_of_repeats(tmp_path):
    for seed in range(4):
        add(tmp_path, seed, size=1 + 0.005 * seed, speed=1.5 + 0.001 * seed)
    results = analyze(tmp_path)
    runs, (pooled,) = b33(results, "coefficients"), b33(results, "pooled").to_dict("records")
    assert pooled["count"] == 4 and not pooled["excess_scatter"]
    assert pooled["value"] == pytest.approx(runs["value"].mean())
    assert pooled["scatter"] == pytest.approx(runs["value"].std())
    assert pooled["uncertainty"] == pytest.approx(np.linalg.norm(runs["uncertainty"]) / 4)
    assert "linearity" not in results.tables


def test_shared_calibration_does_not_shrink_nor_hide_scatter(tmp_path):
    settings = {"heave_force": {"uncertainty": 0.05}}
    for seed in range(4):
        add(tmp_path / "steady", seed, settings=settings)
        add(tmp_path / "loose", seed, gain=1 + 0.02 * seed, settings=settings)
    steady, loose = analyze(tmp_path / "steady"), analyze(tmp_path / "loose")
    assert b33(steady, "pooled")["uncertainty"].item() == pytest.approx(0.05 * damping([6.0])[0], rel=0.01)
    assert not any("scatter" in note for note in steady.notes)
    assert any("more than their records' noise" in note for note in loose.notes)
    assert "In 1 of 1 sets" in repeats_section(loose, "si").blocks[0].text
    row = b33(loose, "pooled").iloc[0]
    assert row["uncertainty"] == pytest.approx(np.hypot(0.05 * row["value"], 3.182 * row["scatter"] / 2), rel=0.01)


def test_unlike_runs_and_copies_are_no_repeats(tmp_path):
    add(tmp_path, 0)
    add(tmp_path, 0, name="copy")
    add(tmp_path, 1, speed=1.6)
    add(tmp_path, 2, size=1.1)
    add(tmp_path, 3, source="simulated")
    add(tmp_path, 4, forced_heave(6.2, rate=100.0))
    add(tmp_path, 5, model=MODEL.model_copy(update={"name": "other"}))
    add(tmp_path, 6, SWEEP, model=MODEL.model_copy(update={"name": "third"}))
    assert not analyze(tmp_path).tables.keys() & {"pooled", "agreement", "linearity"}


def test_flags_stay(tmp_path):
    add(tmp_path, 0)
    add(tmp_path, 1, ending=Ending(state="stopped"))
    add(tmp_path, 2, size=0.5, drag=900)
    results = analyze(tmp_path)
    assert set(results.table("pooled")["flags"]) == {"cut_short"}
    assert "cannot be judged" in linearity_of(results.of_kind(RunResult))[0].sentence


@pytest.mark.parametrize("record", [SINE, SWEEP], ids=["sine", "sweep"])
@pytest.mark.parametrize("drag", [0, 300])
def test_quadratic_damping_is_found(tmp_path, record, drag):
    for seed, size in enumerate((0.5, 1, 2)):
        add(tmp_path, seed, record, size, drag=drag, settings={"heave_force": {"uncertainty": 0.05}})
    results = analyze(tmp_path)
    rows = b33(results, "linearity")
    assert rows["nonlinear"].all() == bool(drag)
    assert any("not linear" in note and "B33 rises" in note for note in results.notes) == bool(drag)
    if record is SINE:  # the equivalent linear damping is 8 / (3 pi) times drag times the peak velocity
        expected = 8 / (3 * np.pi) * drag * 6.0 * (rows["amplitude"].to_numpy() - 0.04)
        assert rows["change"].to_numpy() == pytest.approx(expected, abs=0.6)
    assert "linearity-1" in [plot.name for plot in Page("", [linearity_section(results, "si")]).plots()]


def test_simulated_tank_is_linear_and_repeats(tmp_path):
    drives = ({"band": [2, 12], "duration": 25}, {"omega": 6, "cycles": 8})
    entries = [entry("pure_heave", amplitude=f"{size} mm", **drive) for drive in drives for size in (8, 20, 20)]
    results = analyze(rehearse(tmp_path, *entries))
    findings = linearity_of(results.of_kind(RunResult))
    assert len(findings) == 2 and all("is linear" in finding.sentence for finding in findings)
    pooled = results.table("pooled")
    assert pooled["runs"].nunique() == 2 and not pooled["excess_scatter"].any()


def test_speeds_and_levers_are_named_in_their_figures(tmp_path):
    sweep = {"band": [2, 12], "duration": 20}
    entries = [entry("pure_heave", froude=[0.15, 0.25], **sweep), entry("pure_pitch", **sweep)]
    results = analyze(rehearse(tmp_path, *entries, entry("coupled", lever=[0, 0.87], amplitude="10 mm", **sweep)))
    plots = {plot.name: plot.figure for plot in Page("", [coefficients_section(results, "si")]).plots()}
    levers, speeds = plots["coefficients-1-speed-2-levers-1"], plots["coefficients-1-speeds"]
    named = {text.get_text() for text in levers.legends[0].get_texts()}
    assert named >= {"pure tests", "levers together", "lever 0 m", "lever 0.87 m", "OSM", "STF"}
    assert not any(axes.patches for axes in levers.axes)  # no run's flags shade a panel
    assert sum("Fn" in text.get_text() for text in speeds.legends[0].get_texts()) == 2
