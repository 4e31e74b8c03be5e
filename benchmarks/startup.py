"""How long a new user waits: `towtank --help`, and the whole demo in a new process."""

import subprocess
import sys
import tempfile
import time


def seconds(*arguments: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        subprocess.run([sys.executable, "-m", "towtank.app", *arguments], cwd=folder, check=True, capture_output=True)
        return time.perf_counter() - start


if __name__ == "__main__":
    print(f"towtank --help: {min(seconds('--help') for _ in range(5)):.2f} s, best of 5 (target 0.3 s)")
    print(f"towtank demo:   {seconds('demo'):.1f} s (target 15 s)")
