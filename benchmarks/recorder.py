"""What recording 32 channels at 10 kHz costs: `python benchmarks/recorder.py [MINUTES ...] [--paced]`.

Each length is recorded by a process of its own, in blocks of 0.05 s, and every sample is then read back.
Unpaced, a block is handed over as soon as the last is on disk, so each gets a commit of its own, as at the tank.
Ten minutes take 1.5 GB of the temporary folder until they have been checked. Needs Linux or macOS.
"""

import argparse
import resource
import sys
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from unittest.mock import patch

import numpy as np

from towtank.rigs.running import recorder
from towtank.sessions import Channel, Ending, Run, RunInfo, Session, Stream

CHANNELS, RATE, BLOCK = 32, 10_000, 500
STREAM = Stream(rate=RATE, channels=tuple(Channel(name=f"input{n}", unit="V") for n in range(CHANNELS)))


def samples(start: int, count: int) -> np.ndarray:
    """No two are equal, so one that is lost, doubled or misplaced shows."""
    return np.arange(start, start + count) + np.arange(1, CHANNELS + 1)[:, None] / 64


def measure(minutes: float, paced: bool) -> str:
    total = round(minutes * 60 * RATE / BLOCK) * BLOCK
    committed = threading.Semaphore(0)
    with tempfile.TemporaryDirectory() as folder, (session := Session(folder)).writing():
        writer = session.new_run(RunInfo(name="benchmark", test="benchmark", source="simulated", streams=(STREAM,)))
        append = writer.append

        def append_and_tell(*arguments: np.ndarray, **keywords: np.ndarray) -> None:
            append(*arguments, **keywords)
            committed.release()

        pause = recorder._COMMIT_SECONDS if paced else 0.001
        with patch.object(writer, "append", append_and_tell), patch.object(recorder, "_COMMIT_SECONDS", pause):
            began, processor = time.monotonic(), time.process_time()
            recording = recorder.Recorder(writer)
            for start in range(0, total, BLOCK):
                recording.put(samples(start, BLOCK))
                if paced:
                    time.sleep(max(0.0, began + (start + BLOCK) / RATE - time.monotonic()))
                else:
                    committed.acquire(timeout=10)
                recording.check()
            recording.finish(Ending())
            processor = time.process_time() - processor
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
        right = start = 0
        for block, _ in Run(writer.path).blocks(STREAM):
            right += int((block == samples(start, block.shape[1])).sum())
            start += block.shape[1]
    return (
        f"{minutes:g} min: {CHANNELS * total - right} of {CHANNELS * total} samples lost or wrong, "
        f"{processor * RATE / total:.1%} of one core (target 25%), peak memory {peak:.1f} MB"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("minutes", nargs="*", type=float, default=[1, 10])
    parser.add_argument("--paced", action="store_true", help="take as long as the record lasts")
    options = parser.parse_args()
    for length in options.minutes:
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            print(process.submit(measure, length, options.paced).result(), flush=True)
