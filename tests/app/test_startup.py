import subprocess
import sys

import pandas as pd
import pytest

from towtank.app.commands.terminal import Format, print_table


def test_the_command_line_starts_without_the_heavy_libraries():
    loaded = loaded_by("import towtank.app.cli")
    assert not {"numpy", "pandas", "matplotlib", "pydantic", "h5py", "pint", "jinja2"} & loaded


def test_a_mistake_in_the_options_is_one_line(towtank):
    result = towtank("predict", "model.toml", "--omega", "5", "--method", "x")
    assert (result.code, result.out, result.err.count("\n")) == (2, "", 1)
    assert result.err.startswith("error: Invalid value for '--method'")


def loaded_by(code):
    code += "; import sys; print(*sys.modules)"
    return set(subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split())


def test_the_scalings_load_no_page_and_no_plotting():
    assert not {"matplotlib", "towtank.app.report.pages"} & loaded_by("import towtank.app.report.engine.scaling")


def test_lists_are_printed_without_pandas():
    calls = "print_table({'a': [1.5]}, Format.table); print_table({'a': [1.5]}, Format.csv)"
    assert "pandas" not in loaded_by(f"from towtank.app.commands.terminal import Format, print_table; {calls}")


@pytest.mark.parametrize("format", Format)
@pytest.mark.parametrize("rows", [0, 3])
def test_lists_are_printed_as_a_dataframe_is(capsys, format, rows):
    columns = {"name": ["=a", "b, c", None], "value": [1 / 3, float("nan"), -0.0], "count": [1, 20, 300]}
    columns = {name: cells[:rows] for name, cells in columns.items()}
    print_table(pd.DataFrame(columns), format)
    expected = capsys.readouterr().out
    print_table(columns, format)
    assert capsys.readouterr().out == expected


def test_predict_loads_no_library_that_it_does_not_need(tmp_path):
    (tmp_path / "model.toml").write_text('[hull]\nwigley = "III"\n')
    words = ["predict", str(tmp_path / "model.toml"), "--omega", "5"]
    loaded = loaded_by(f"from towtank.app.cli import app; app({words}, standalone_mode=False)")
    assert "A33" in loaded  # it was printed
    assert not {"pandas", "xarray", "matplotlib", "h5py", "pint", "scipy.interpolate", "scipy.signal"} & loaded
