import numpy as np
import pytest
from rehearsal import entry, rehearse, with_truth

from towtank.analysis import analyze
from towtank.sessions import InputError, Session
from towtank.sessions.struts import Struts

STRUT = """
[actuators.{name}]
x = {x}
volts_per_unit = "0.1 V/mm"
output_range = [-10, 10]
stroke = "80 mm"
velocity = 0.5
acceleration = 5
lag = "15 ms"

[channels.{name}]
unit = "mm"
slope = 10

[channels.{name}_force]
unit = "N"
slope = 60
delay = "{delay} ms"
uncertainty = {doubt}
"""
SWEEP = {"band": [3, 10], "duration": 20}


def two_struts(extra="", doubt=0):
    struts = STRUT.format(name="fore", x=0.6, delay=2, doubt=doubt)
    struts += STRUT.format(name="aft", x=-0.4, delay=12, doubt=doubt)
    return lambda text: text.split("# Each actuator")[0] + struts + extra


def test_the_mixes_follow_statics():
    derived = Struts(fore=0.6, aft=-0.4).derived({"fore": "m", "aft": "m", "fore_force": "N", "aft_force": "N"})
    # 10 mm up and 0.02 rad bow down; 30 N up at the bow's strut and 10 N at the stern's.
    readings = {"fore": -0.002, "aft": 0.018, "fore_force": 30, "aft_force": 10}
    found = {name: sum(w * readings[part] for part, w in mix.weights.items()) for name, mix in derived.items()}
    assert found == pytest.approx({"heave": 0.01, "pitch": 0.02, "heave_force": 40, "pitch_moment": -14})


@pytest.mark.parametrize("extra", ["", "[crosstalk.fore_force]\nfore_force = 1.01\naft_force = -0.05\n"])
def test_two_struts_with_unlike_delays_give_the_true_coefficients(tmp_path, extra):
    entries = entry("pure_heave", **SWEEP), entry("pure_pitch", **SWEEP)
    session = rehearse(tmp_path, *entries, edit_rig=two_struts(extra))
    table = with_truth(analyze(session, band=(3.5, 9)).table("coefficients"), tmp_path)
    assert table["coefficient"].nunique() == 8
    for _, rows in table.groupby("coefficient"):
        assert np.abs(rows["value"] - rows["truth"]).max() < 0.03 * np.abs(rows["truth"]).max()
    run = Session(session).runs()[1]
    assert np.ptp(run.values("pitch")) == pytest.approx(np.radians(3), rel=0.02)
    assert np.ptp(run.values("heave")) < 2e-4


def test_each_cell_brings_its_own_doubt_to_the_moment(tmp_path):
    session = rehearse(
        tmp_path, entry("pure_heave", omega=4, froude=0), simulation="perfect = true", edit_rig=two_struts(doubt=0.01)
    )
    response = analyze(session).runs[0].response
    # The hull is symmetric, so the moment is the small difference of 0.6 * 0.4 F and 0.4 * 0.6 F.
    force = abs(response.values["heave_force"][0].real)
    assert response.ratio("pitch_moment").real_uncertainty[0] == pytest.approx(0.01 * 0.24 * 2**0.5 * force, rel=0.01)


def test_a_pitch_that_takes_a_strut_past_its_stroke_is_refused(tmp_path):
    with pytest.raises(InputError, match="stroke"):
        rehearse(tmp_path, entry("pure_pitch", omega=2, amplitude="8 deg"), edit_rig=two_struts())


def test_struts_in_the_wrong_order_are_refused(tmp_path):
    with pytest.raises(InputError, match="forward of the aft"):
        rehearse(
            tmp_path, entry("pure_heave", omega=4), edit_rig=lambda t: two_struts()(t).replace("x = 0.6", "x = -1")
        )


def test_a_record_of_two_struts_is_imported(tmp_path, towtank):
    time = np.arange(2000) / 100
    z, velocity = 0.02 * np.sin(4 * time), 0.08 * np.cos(4 * time)
    columns = np.column_stack([time, z, z, 100 * velocity, 200 * velocity])
    np.savetxt(tmp_path / "r.csv", columns, delimiter=",", header="time,fore,aft,fore_force,aft_force", comments="")
    units = {"time": "s", "fore": "m", "aft": "m", "fore_force": "N", "aft_force": "N"}
    channels = "".join(f'{name} = {{ column = "{name}", unit = "{unit}" }}\n' for name, unit in units.items())
    (tmp_path / "r.toml").write_text(f'test = "pure_heave"\nstruts = {{ fore = 1, aft = -1 }}\n[channels]\n{channels}')
    assert (
        towtank("import", tmp_path / "r.csv", "--describe", tmp_path / "r.toml", "--session", tmp_path / "s").code == 0
    )
    found = analyze(tmp_path / "s").table("coefficients").set_index("coefficient")["value"]
    assert (found["B33"], found["B53"]) == pytest.approx((300, 100), rel=1e-4)
