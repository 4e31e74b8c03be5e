import math

import numpy as np
import pandas as pd
import pytest

from towtank.analysis.core.ship import Ship
from towtank.app.report.engine.curves import Panel, curves_figure
from towtank.app.report.engine.document import Alert, Grid, Page, Paragraph, Plot, Section
from towtank.app.report.engine.drawing import keep_peaks, spans
from towtank.app.report.engine.render import write_html
from towtank.app.report.engine.scaling import coefficient_scale, frequency_scale
from towtank.app.report.engine.style import paper_style
from towtank.sessions import Model


def sweep(value, flagged=False, run="a"):
    x = np.linspace(1, 10, len(value))
    return pd.DataFrame(
        {"run": run, "x": x, "value": value, "uncertainty": 0.1, "flagged": flagged, "sweep": True, "group": ""}
    )


def test_thinning_keeps_single_spikes_and_both_ends():
    y = np.random.default_rng(1).normal(size=100_003)
    y[[777, 100_001]] = 50, -60
    x, kept = keep_peaks(np.arange(len(y)), y)
    assert len(kept) <= 1002
    assert {0, 777, 100_001, 100_002} <= set(x)
    assert np.all(np.diff(x) > 0)


def test_a_flagged_range_reaches_halfway_to_its_neighbours():
    assert spans(np.arange(5.0), np.array([True, True, False, True, False])) == [(0, 1.5), (2.5, 3.5)]


def test_flagged_ends_are_shaded_and_do_not_set_the_scale():
    value = np.r_[1e6, np.full(19, 10.0)]
    with paper_style():
        (axes,) = curves_figure([[Panel("A", sweep(value, flagged=value > 100))]], "x").axes
    assert 10 < axes.get_ylim()[1] < 12
    assert len(axes.patches) == 1


def test_users_text_is_neither_markup_nor_mathematics(tmp_path):
    text = r"<script>$\nosuch{$ 試験"
    with paper_style():
        measured = pd.concat([sweep(np.ones(5), run=text), sweep(np.zeros(5), run="_b\x01")])
        figure = curves_figure([[Panel(text, measured)]], text)
    blocks = [Paragraph(text), Alert(text), Grid([[text, 1.0]], [text, text], text), Plot("p", figure, text)]
    page = Page(text, [Section(text, [Section(text, blocks)]), Section("Left out", [])], text, text)
    html = write_html(page, tmp_path / "page.html").read_text(encoding="utf-8")
    assert "<script>" not in html
    assert "&lt;script&gt;" in html
    assert "Left out" not in html
    assert [plot.name for plot in page.plots()] == ["p"]


@pytest.mark.parametrize(
    ("scaling", "name", "unit", "offset"),
    [
        ("si", "B55", 1, 0),
        ("takezawa", "A33", 1000 * 3**3, 78),
        ("takezawa", "A55", 1000 * 3**5, 78 * 0.75**2),
        ("takezawa", "A53", 1000 * 3**4, 0),
        ("takezawa", "B33", 1000 * 9.81**0.5 * 3**2.5, 0),
        ("takezawa", "B35", 1000 * 9.81**0.5 * 3**3.5, 0),
        ("journee", "A35", 78 * 3, 0),
        ("journee", "B55", 78 * 9 * math.sqrt(9.81 / 3), 0),
    ],
)
def test_scales_are_those_of_the_papers(scaling, name, unit, offset):
    ship = Ship.of(Model(length=3, mass=78, pitch_gyradius=0.75))
    scale = coefficient_scale(name, ship, scaling)
    assert (scale.unit, scale.offset) == pytest.approx((unit, offset))
    assert frequency_scale(ship, scaling).unit == pytest.approx(1 if scaling == "si" else math.sqrt(9.81 / 3))
