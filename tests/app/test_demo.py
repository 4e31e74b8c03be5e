import re
import subprocess
import sys

import pandas as pd
import pytest

from towtank.analysis import analyze
from towtank.app.report.pages import results as report


def test_the_demo_runs_beside_a_users_own_modules_and_runs_again(tmp_path, towtank, monkeypatch):
    (tmp_path / "analysis.py").write_text("raise SystemExit('shadowed')", encoding="utf-8")
    done = subprocess.run([sys.executable, "-m", "towtank.app", "demo"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    out = tmp_path / "towtank-demo"
    html = (tmp_path / done.stdout.strip()).read_text(encoding="utf-8")
    assert html.index("This data is simulated") < html.index("<h1>")
    headings = set(re.findall("<h2>(.*)</h2>", html))
    assert headings >= {"Coefficients", "Misfit of strip theory", "Sweep against sine", "Where the data came from"}
    assert all(link.startswith(("#", "data:")) for link in re.findall(r'(?:src|href)="([^"]*)"', html))
    assert pd.read_csv(out / "coefficients.csv")["coefficient"].nunique() == 8

    # The second time also shows what a session with too many runs to draw is told.
    monkeypatch.setattr("towtank.app.report.sections.runs.MAX_DRAWN_RUNS", 1)
    analysed = []
    monkeypatch.setattr("towtank.analysis.analyze", lambda session: analysed.append(analyze(session)) or analysed[0])
    recorded = {path: path.read_bytes() for path in out.glob("session/*.h5")}
    assert towtank("demo", "--out", out).code == 0
    assert {path: path.read_bytes() for path in out.glob("session/*.h5")} == recorded
    assert "Only 1 of the 8 runs" in (out / "report.html").read_text(encoding="utf-8")

    page = report.results_page(analysed[0], "takezawa")
    plots = list(page.plots())
    assert len({plot.name for plot in plots}) == len(plots)
    assert "".join(axes.get_ylabel()[0] for axes in plots[0].figure.axes) == "abDEdeAB"


@pytest.mark.parametrize("name", ["plan.toml", "session"])
def test_the_demo_leaves_a_users_files_alone(tmp_path, towtank, name):
    (tmp_path / name).write_text("mine", encoding="utf-8")
    done = towtank("demo", "--out", tmp_path)
    assert done.code == 1
    assert name in done.err
    assert {path.name: path.read_text(encoding="utf-8") for path in tmp_path.iterdir()} == {name: "mine"}
