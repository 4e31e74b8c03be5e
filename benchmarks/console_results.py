"""How soon the console shows a run's result: `python benchmarks/console_results.py`.

The delay is by the clock, from `ResultsView.add_run` until the plots are painted, offscreen, with a warm process.
The runs are simulated, all at one speed, and the session is grown by copying them.
"""

import os
import shutil
import tempfile
import time
from collections.abc import Callable
from itertools import count, cycle
from pathlib import Path

RUNS = {
    "sweep": 'test = "pure_heave"\namplitude = 0.02\nband = [2, 12]\nduration = 50',
    "pitch sweep": 'test = "pure_pitch"\namplitude = 0.02\nband = [2, 12]\nduration = 50',
    "sine": 'test = "pure_heave"\namplitude = 0.02\nomega = 7\ncycles = 10',
    "coupled": 'test = "coupled"\nlever = 0.8\namplitude = 0.02\nband = [2, 12]\nduration = 50',
}


def simulated(folder: Path) -> dict[str, Path]:
    from towtank.rigs import load_plan, run_plan
    from towtank.rigs.starter import write_templates
    from towtank.sessions import Session

    write_templates(folder)
    entries = "".join(f'[[runs]]\nname = "{name}"\nfroude = 0.25\n{keys}\n' for name, keys in RUNS.items())
    (folder / "plan.toml").write_text(f'rig = "rig.toml"\nmodel = "model.toml"\n{entries}', encoding="utf-8")
    run_plan(load_plan(folder / "plan.toml"), folder / "originals", fast=True)
    return dict(zip(RUNS, Session(folder / "originals").paths(), strict=True))


def main(folder: Path) -> None:
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    from PySide6.QtWidgets import QApplication

    from towtank.app.console.review.finding_view import ResultsView

    application, results = QApplication([]), ResultsView()
    results.resize(700, 500)
    results.show()
    originals, numbers, session = simulated(folder), count(1), folder / "session"
    session.mkdir()

    def add(original: Path) -> Path:
        return Path(shutil.copy(original, session / f"{next(numbers):04d}-run.h5"))

    def wait(done: Callable[[], object]) -> float:
        """Returns the longest time for which the window's thread was held."""
        held = 0.0
        while not done():
            start = time.perf_counter()
            application.processEvents()
            held = max(held, time.perf_counter() - start)
            time.sleep(0.002)
        return held

    def caught_up() -> bool:
        return results.view.finding is not None and not results.view.finding.pending

    print("runs  new run      delay, s  window held, s")
    for size in (4, 100, 300):
        for _, original in zip(range(size - len(list(session.iterdir()))), cycle(originals.values())):
            add(original)
        results.open_session(session)
        wait(caught_up)
        for name, original in originals.items():
            path, start = add(original), time.perf_counter()
            results.add_run(path)
            held = wait(lambda: results.view.finding)
            results.grab()
            delay = time.perf_counter() - start
            assert results.view.finding and results.view.finding.panels
            print(f"{size:4}  {name:11}  {delay:8.2f}  {max(held, wait(caught_up)):14.2f}", flush=True)
    results.shutdown()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
