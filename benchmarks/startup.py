"""How long a new user waits: `towtank --help`, `towtank predict`, and the whole demo, each in a new process."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

TOWTANK = ("-m", "towtank.app")


def seconds(*arguments: str, tries: int = 7) -> float:
    """The best of some tries."""
    times = []
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.toml").write_text('[hull]\nwigley = "III"\n', encoding="utf-8")
        for _ in range(tries):
            start = time.perf_counter()
            subprocess.run([sys.executable, *arguments], cwd=folder, check=True, capture_output=True)
            times.append(time.perf_counter() - start)
    return min(times)


if __name__ == "__main__":
    libraries = seconds("-c", "import numpy, scipy.special")
    predict = seconds(*TOWTANK, "predict", "model.toml", "--froude", "0.25", "--omega", "2:12:0.5")
    print(f"towtank --help:  {seconds(*TOWTANK, '--help'):.2f} s (target 0.3 s)")
    print(f"towtank predict: {predict:.2f} s, {predict / libraries:.1f} times numpy and scipy.special (target 3)")
    print(f"towtank demo:    {seconds(*TOWTANK, 'demo', tries=1):.1f} s (target 15 s)")
