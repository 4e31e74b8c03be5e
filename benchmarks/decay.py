"""How often the 95 % intervals of a free decay hold the truth. Usage: python benchmarks/decay.py [TRIALS]"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from towtank.analysis import analyze

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from decay_records import RATE, decay
from records import store

ROLL = {"period": 2.0, "linear": 0.01, "quadratic": 0.3}
SHORT = {"period": 1.2, "linear": 0.2, "quadratic": 0.5}
# The equation, how the run goes, and how much of each noise sample stays in the next.
CASES = {
    "held": (ROLL, {}, 0),
    "pumped, then caught": (ROLL, {"start": "pumped", "then": "caught"}, 0),
    "filtered noise": (ROLL, {"start": "pushed"}, 0.9),
    "two swings": (SHORT, {"seconds": 20.0}, 0),
}

trials = int(sys.argv[1]) if len(sys.argv) > 1 else 100
random = np.random.default_rng(0)
for name, (truth, how, kept) in CASES.items():
    time, position, *_ = decay(**truth, **how)
    with tempfile.TemporaryDirectory() as folder:
        runs = []
        for trial in range(trials):
            noise = lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.normal(0, 1e-3, len(time)))
            columns = {"roll": position + noise + 0.02 + 1e-4 * time}
            runs.append(store(Path(folder) / str(trial), columns, RATE, test="roll_decay"))
        table = analyze(*runs).table("decay").drop(columns=["period", "period_uncertainty"])
    table.columns = table.columns.str.removeprefix("natural_")
    held = {key: int((abs(table[key] - true) <= table[f"{key}_uncertainty"]).sum()) for key, true in truth.items()}
    print(f"{name}: of {trials}, {len(table)} analysed; intervals hold {held}")
