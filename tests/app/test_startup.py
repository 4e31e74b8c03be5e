import subprocess
import sys


def test_the_command_line_starts_without_the_heavy_libraries():
    code = "import sys, towtank.app.cli; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "pandas", "matplotlib", "pydantic", "h5py", "pint", "jinja2"} & set(loaded)


def test_a_mistake_in_the_options_is_one_line(towtank):
    result = towtank("predict", "model.toml", "--omega", "5", "--method", "x")
    assert (result.code, result.out, result.err.count("\n")) == (2, "", 1)
    assert result.err.startswith("error: Invalid value for '--method'")
