"""Time and memory of `towtank analyze --no-report` on a campaign of 60 s runs, 16 channels at 1 kHz.

    python benchmarks/reanalysis.py [RUNS ...] [--jobs N] [--report] [--keep DIR]

Targets: 200 runs in 15 s or less; 2000 in at most 11 times that, in about the same memory.

The records are simulated, from a linear model with noise. Each session of 20 runs is one speed of a Wigley hull: in
heave and in pitch, three sweeps (a repeat, and half the amplitude) and seven sines. Ten speeds make 200 runs. More
runs repeat those speeds with new noise, so that every set of repeats grows, which is the hard case for pooling.
To spare the disk, the twelve channels that the analysis does not read are holes in the files. The checksum reads them.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

import numpy as np

from towtank.analysis import Ship
from towtank.sessions import Channel, Model, RunInfo, Session, Stream
from towtank.sessions.info import CHANNEL_UNITS, Tank

RATE, SECONDS, CHANNELS = 1000.0, 60, 16
MODEL = Model.model_validate({"name": "Wigley III", "length": 3, "pitch_gyradius": 0.75, "hull": {"wigley": "III"}})
SPEEDS = np.linspace(0.8, 2.15, 10)
DRIVES = [(None, 1.0), (None, 1.0), (None, 0.5), *((omega, 1.0) for omega in range(3, 10))]
USED = ("heave", "pitch", "heave_force", "pitch_moment")
NOISE = np.array([[2e-5], [2e-5], [0.3], [0.2]])
TIME = np.arange(int(RATE * SECONDS)) / RATE


@cache
def signals(driven: int, speed: float, omega: float | None, size: float) -> np.ndarray:
    share = np.clip((TIME - 4) / (SECONDS - 12), 0, 1)
    envelope = np.sin(np.pi / 2 * np.clip(np.minimum(share / 0.06, (1 - share) / 0.1), 0, 1)) ** 4
    motion = 0.02 * size * envelope * np.sin(omega * TIME if omega else (SECONDS - 12) * (13 * share - 5.75 * share**2))
    ship, grid = Ship.of(MODEL), np.linspace(0.5, 20, 80)
    theory, lines = ship.coefficients(speed, grid), 2 * np.pi * np.fft.rfftfreq(len(TIME), 1 / RATE)
    rows = np.zeros((4, len(TIME)))
    rows[driven] = motion
    for row in (0, 1):
        term = "35"[row] + "35"[driven]
        inertia = np.interp(lines, grid, theory["A" + term]) + (row == driven) * (ship.mass, ship.pitch_inertia)[row]
        z = ship.restoring[row, driven] - lines**2 * inertia + 1j * lines * np.interp(lines, grid, theory["B" + term])
        rows[2 + row] = np.fft.irfft(z * (lines < 40) * np.fft.rfft(motion), len(TIME))
    return rows


def make_session(folder: Path, number: int) -> None:
    random, speed = np.random.default_rng(number), float(SPEEDS[number % len(SPEEDS)])
    channels = [Channel(name=name, unit=CHANNEL_UNITS[name][0]) for name in USED]
    channels += [Channel(name=f"gauge_{index}", unit="V") for index in range(CHANNELS - len(USED))]
    session, stream = Session(folder), Stream(rate=RATE, channels=channels)
    with session.writing():
        for driven, test in enumerate(("pure_heave", "pure_pitch")):
            for index, (omega, size) in enumerate(DRIVES):
                about = {"test": test, "source": "simulated", "speed": speed, "model": MODEL, "tank": Tank(width=8)}
                writer = session.new_run(RunInfo(name=f"s{number}-{test}-{index}", streams=[stream], **about))
                samples = np.zeros((CHANNELS, len(TIME)))
                samples[:4] = signals(driven, speed, omega, size) + NOISE * random.standard_normal((4, len(TIME)))
                writer.append(samples)
                writer.finish(None)
                punch_holes(writer.path)


def punch_holes(path: Path) -> None:
    content = path.read_bytes()
    with path.open("wb") as file:
        for start in range(0, len(content), 4096):
            block = content[start : start + 4096]
            file.seek(len(block), os.SEEK_CUR) if block == bytes(4096) else file.write(block)
        file.truncate(len(content))


def resident(pid: int | str) -> float:
    """The memory of a process and its descendants, in MB. Linux only."""
    try:
        own = int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * 4096 / 1e6
        children = [
            child for each in Path(f"/proc/{pid}/task").glob("*/children") for child in each.read_text().split()
        ]
    except OSError:
        return 0.0
    return own + sum(map(resident, children))


def measure(sessions: list[Path], out: Path, options: list[str]) -> str:
    command = [sys.executable, "-m", "towtank.app", "analyze", *map(str, sessions), "--out", str(out), *options]
    before, start, peak = os.times(), time.perf_counter(), 0.0
    with (out.parent / "messages.txt").open("w") as messages:
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=messages)
        while process.poll() is None:
            peak = max(peak, resident(process.pid))
            time.sleep(0.1)
    seconds, after = time.perf_counter() - start, os.times()
    if process.returncode:
        sys.exit((out.parent / "messages.txt").read_text()[-2000:])
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    size = sum(path.stat().st_size for path in out.iterdir()) / 1e6
    return f"{seconds:.1f} s, {cpu:.1f} s of CPU, {peak:.0f} MB in all processes, {size:.0f} MB written"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("runs", nargs="*", type=int, default=[200, 2000])
    parser.add_argument("--jobs")
    parser.add_argument("--report", action="store_true")
    parser.add_argument("--keep", type=Path, help="keep the sessions here, and use them again")
    given = parser.parse_args()
    options = ["--report" if given.report else "--no-report", *(["--jobs", given.jobs] if given.jobs else [])]
    with tempfile.TemporaryDirectory() as temporary:
        folder = given.keep or Path(temporary)
        for count in given.runs:
            sessions = [folder / f"session-{number}" for number in range(count // (2 * len(DRIVES)))]
            for number, session in enumerate(sessions):
                if not session.exists():
                    make_session(session, number)
            print(f"{count} runs: {measure(sessions, folder / 'results', options)}", flush=True)


if __name__ == "__main__":
    main()
