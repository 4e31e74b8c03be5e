"""Each drive of a plan keeps to the actuator's limits, and gives the simulated tank's own coefficients."""

import numpy as np
import pytest
from plans import write_plan
from rehearsal import entry, rehearse, relative_rms, with_truth

from towtank.analysis import analyze
from towtank.rigs import load_plan
from towtank.rigs.machines.broadband import motion_from_file, scaled
from towtank.rigs.machines.signals import peaks
from towtank.sessions import InputError

BAND = {"band": [2, 12], "duration": 30}


def write_motion(path, shape):
    time = np.arange(0, 30, 0.02)
    np.savetxt(path, np.column_stack([time, shape(time)]), delimiter=",", header="time,position", comments="")
    return path


@pytest.mark.parametrize(
    "keys",
    [
        BAND | {"direction": "rising"},
        BAND | {"law": "linear"},
        BAND | {"drive": "multisine"},
        BAND | {"drive": "random", "seed": 3},
        {"band": [2, 12], "file": "motion.csv"},
        {"band": [1, 12], "duration": 50},
    ],
    ids=str,
)
def test_a_planned_drive_gives_the_true_coefficients_with_no_alarm(tmp_path, keys):
    write_motion(tmp_path / "motion.csv", lambda time: 7 + np.sin(2 * time + 0.16 * time**2))
    results = analyze(rehearse(tmp_path, entry("pure_heave", **keys)))
    assert not results.run_warnings
    table = with_truth(results.table("coefficients"), tmp_path).query("3 <= omega_e <= 10")
    for name in ("A33", "B33"):
        rows = table.loc[table["coefficient"] == name]
        assert len(rows) > 5 and relative_rms(rows["value"], rows["truth"]) < 0.01


def test_a_jump_in_a_file_never_reaches_the_machine(tmp_path):
    signal, lost = motion_from_file(
        write_motion(tmp_path / "square.csv", lambda time: np.sign(np.cos(2 * time))), 2, 12
    )
    signal, fraction = scaled(signal, 0.05, 0.1, 1.0)
    found = peaks(signal, 2000)
    assert lost > 0.1 and fraction < 1
    assert found.stroke <= 0.05 and found.velocity <= 0.1 and found.acceleration <= 1.0
    assert not signal(np.array([-1.0, 0.0, signal.duration, 40.0])).any()


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ("omega = 5\ndirection = 'rising'", "direction belongs"),
        ("band = [2, 12]\nduration = 30\nlines = 5", 'drive = "multisine"'),
        ("band = [2, 12]\ndrive = 'file'", "needs file"),
    ],
)
def test_keys_of_another_drive_are_refused(tmp_path, keys, said):
    with pytest.raises(InputError, match=said):
        load_plan(write_plan(tmp_path, f"test = 'pure_heave'\nspeed = 1\namplitude = 0.01\n{keys}"))
