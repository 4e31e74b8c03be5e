"""How often the 95 % intervals hold the simulated tank's true value, over many seeds."""

import sys
import tempfile
from pathlib import Path

import pandas as pd

from towtank.analysis import analyze

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from rehearsal import entry, rehearse, with_truth

SEEDS = int(sys.argv[1]) if len(sys.argv) > 1 else 40
ENTRIES = [
    entry(test, **drive)
    for test in ("pure_heave", "pure_pitch")
    for drive in ({"band": [2, 12], "duration": 30}, {"omega": [3, 6, 10], "cycles": 10})
]

tables = []
for seed in range(SEEDS):
    with tempfile.TemporaryDirectory() as folder:
        results = analyze(rehearse(folder, *ENTRIES, simulation=f"seed = {seed}"))
        tables.append(with_truth(results.table("coefficients"), folder))
table = pd.concat(tables).query("2 <= omega_e <= 12")
table["held"] = (table["value"] - table["truth"]).abs() <= table["uncertainty"]
print(f"Share of intervals that hold the truth, {SEEDS} seeds (target: 0.90 to 0.99)")
print(table.pivot_table(index="signal", columns="coefficient", values="held", margins=True).round(3))
