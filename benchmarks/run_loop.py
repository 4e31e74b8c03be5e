"""What the run loop and the recorder cost in a fast run of the starter plan, apart from the simulated tank itself."""

import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np

from towtank.rigs import load_plan, run_plan, write_templates
from towtank.rigs.simulation.sampler import SimulatedSampler

plain_read = SimulatedSampler.read
simulating: list[float] = []


def timed_read(sampler: SimulatedSampler, count: int) -> np.ndarray:
    start = time.thread_time()
    raw = plain_read(sampler, count)
    simulating.append(time.thread_time() - start)
    return raw


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, patch.object(SimulatedSampler, "read", timed_read):
        plan = load_plan(write_templates(folder))
        start = time.process_time()
        recorded = sum(run.duration for run in run_plan(plan, Path(folder) / "session", fast=True))
        overhead = time.process_time() - start - sum(simulating)
    print(f"run loop: {300 * overhead / recorded:.2f} s of processor for 300 s of record (target 2 s)")
