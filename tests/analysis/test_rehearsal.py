import numpy as np
from rehearsal import entry, rehearse, relative_rms, with_truth

from towtank.analysis import analyze


def test_simulated_tank_gives_all_eight_coefficients_within_their_intervals(tmp_path):
    sweeps = [entry(test, band=[2, 12], duration=25) for test in ("pure_heave", "pure_pitch")]
    sines = [entry(test, omega=[4, 9], cycles=8) for test in ("pure_heave", "pure_pitch")]
    results = analyze(rehearse(tmp_path, *sweeps * 4, *sines), band=(2, 12))
    table = with_truth(results.table("coefficients"), tmp_path)
    assert table["coefficient"].nunique() == 8 and not results.failures
    for name, rows in table.groupby("coefficient"):
        assert relative_rms(rows["value"], rows["stf"]) < (0.005 if name[1] == name[2] else 0.025), name
    assert 0.90 <= np.mean(np.abs(table["value"] - table["truth"]) <= table["uncertainty"]) <= 0.99
    assert results.table("agreement")["agrees"].mean() > 0.85
