"""Time and peak memory of importing a long simulated text record. The target is 1 GB in under 500 MB.

python benchmarks/large_import.py [--gigabytes 1] [--channels 16] [--gzip]      (Linux and macOS)
"""

import argparse
import gzip
import io
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

RATE = 1000
ROWS = 10 * RATE  # these repeat, under a clock that runs on


def write_record(path: Path, size: float, channels: int) -> tuple[int, int]:
    """The rows and the bytes of text written."""
    seconds = np.arange(ROWS) / RATE
    values = 20 * np.sin(np.pi * seconds[:, None] + np.arange(channels))
    values += np.random.default_rng(0).normal(0, 0.05, values.shape)
    text = io.BytesIO()
    np.savetxt(text, np.c_[seconds, values], ["@%.3f"] + ["%.5f"] * channels, ",")
    repeats = written = 0
    with gzip.open(path, "wb", compresslevel=1) if path.suffix == ".gz" else path.open("wb") as file:
        file.write(",".join(["t", *(f"c{n}" for n in range(channels))]).encode() + b"\n")
        while written < size:
            written += file.write(text.getvalue().replace(b"@", b"%d" % repeats if repeats else b""))
            repeats += 1
    return repeats * ROWS, written


def description(channels: int) -> str:
    names = ["heave", "heave_force", *(f"spare_{n}" for n in range(2, channels))]
    lines = [f'{name} = {{ column = "c{n}", unit = "{"N" if n else "mm"}" }}' for n, name in enumerate(names)]
    return 'test = "pure_heave"\nspeed = 1\n[channels]\ntime = { column = "t", unit = "s" }\n' + "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigabytes", type=float, default=1.0)
    parser.add_argument("--channels", type=int, default=16)
    parser.add_argument("--gzip", action="store_true")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        record = Path(folder, "long.csv.gz" if options.gzip else "long.csv")
        rows, size = write_record(record, options.gigabytes * 1e9, options.channels)
        Path(folder, "long.toml").write_text(description(options.channels), encoding="utf-8")
        command = ["import", record.name, "--describe", "long.toml", "--session", "session"]
        start = time.perf_counter()
        program = "from towtank.app.cli import main; main()"
        subprocess.run([sys.executable, "-c", program, *command], cwd=folder, check=True)
        elapsed, usage = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    print(f"{size / 1e9:.2f} GB of text, {rows} rows of {options.channels} channels")
    print(f"{elapsed:.0f} s, {usage.ru_utime + usage.ru_stime:.0f} s of CPU, peak memory {peak:.0f} MB (target 500)")


if __name__ == "__main__":
    main()
