"""Write what towtank gives for a fixed set of inputs, and compare two such sets.

    python benchmarks/pinned_outputs.py write before      # with one release installed
    python benchmarks/pinned_outputs.py write after       # with the other
    python benchmarks/pinned_outputs.py compare before after

`--only roll,sspa` selects cases, and `list` names them. Those on outside data need TOWTANK_REFERENCE_DATA.
Only the command line and the names of docs/api.md are used, so the same script runs on any release.

Each difference is of one kind, and `compare --kinds numbers,words` selects kinds:

    numbers   tables, exported files, recorded samples, stored run info and exit codes
    words     what the commands print, warnings included, and the text files that they write
    pages     each HTML page's visible text and count of figures
    figures   the bytes of each page's figures, which hold only for one version of matplotlib
"""

import argparse
import contextlib
import csv
import difflib
import hashlib
import io
import json
import os
import re
import shlex
import shutil
import sys
import tempfile
import time
import traceback
from collections.abc import Callable, Iterator
from html.parser import HTMLParser
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any
from unittest import mock

# Threads would change the order of sums, and with it the last digits.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np

TOLERANCE = 1e-9
KINDS = ("numbers", "words", "pages", "figures")
LINES_SHOWN = 4

# ---- What changes from one day or computer to the next ----

MASKS = (
    (r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:?\d\d| UTC)?", "DATE"),
    (r"\b\d{4}-\d\d-\d\d\b", "DATE"),
    (r"\b[0-9a-f]{64}\b", "HASH"),
    (r"(?<![\d.])\d+\.\d+\.\d+(\.?(dev|rc|post)\d+)?(?!\.?\d)", "VERSION"),
)


def mask(text: str) -> str:
    """The text without dates, files' hashes, versions and the folder that the case runs in."""
    text = text.replace(str(Path.cwd()), "HERE")
    for pattern, replacement in MASKS:
        text = re.sub(pattern, replacement, text)
    return text


# ---- Reading each kind of output ----


class PageReader(HTMLParser):
    """Collects a page's visible text, with a line for each paragraph or table row, and a hash of each figure."""

    def __init__(self) -> None:
        super().__init__()
        self.text = ""
        self.figures: list[str] = []
        self.figure_name = ""
        self.hidden = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        attributes = dict(attrs)
        self.hidden = tag in ("style", "script")
        if tag in ("td", "th"):
            self.text += " | "
        if tag in ("p", "tr", "li", "h1", "h2", "h3", "h4", "caption", "figcaption", "nav", "footer", "pre"):
            self.text += "\n"
        if tag == "figure":
            self.figure_name = attributes.get("id") or ""
        if tag == "img":
            source = attributes.get("src") or ""
            self.figures.append(f"{self.figure_name} {short_hash(source.encode())}")

    def handle_endtag(self, tag: str) -> None:
        self.hidden = False

    def handle_data(self, data: str) -> None:
        if not self.hidden:
            self.text += data.replace("\n", " ")

    def lines(self) -> list[str]:
        tidy = [" ".join(line.split()) for line in self.text.splitlines()]
        return [f"figures: {len(self.figures)}", *filter(None, tidy)]


def short_hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:20]


def plain(value: Any) -> Any:
    """Arrays and structs as the lists and dictionaries that JSON can hold."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [plain(inner) for inner in value]
    if isinstance(value, str) and value.startswith('{"'):
        # Provenance is JSON within the file. Its numbers should be compared as numbers.
        with contextlib.suppress(ValueError):
            return json.loads(value)
    return value


def read_netcdf(path: Path) -> dict[str, Any]:
    import xarray

    with xarray.open_dataset(path, engine="h5netcdf", decode_times=False, decode_timedelta=False) as dataset:
        return dataset.to_dict()


def read_workbook(path: Path) -> dict[str, Any]:
    import openpyxl

    workbook = openpyxl.load_workbook(path)
    return {sheet.title: list(sheet.iter_cols(values_only=True)) for sheet in workbook}


def read_matlab(path: Path) -> dict[str, Any]:
    import scipy.io

    variables = scipy.io.loadmat(path, simplify_cells=True)
    return {name: value for name, value in variables.items() if not name.startswith("__")}


READERS = {".nc": read_netcdf, ".xlsx": read_workbook, ".mat": read_matlab}


# ---- Running a case ----


class Bench:
    """Runs one case's commands in the current folder, and keeps their outputs in `pins`."""

    def __init__(self, pins: Path, thorough: bool) -> None:
        self.pins = pins
        self.thorough = thorough  # if not, the analyses' reports and exports are left out to save time

    def keep(self, name: str, text: str) -> None:
        path = self.pins / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(mask(text), encoding="utf-8")

    def keep_json(self, name: str, content: Any) -> None:
        self.keep(f"{name}.json", json.dumps(plain(content), indent=1, default=str))

    def command(self, step: str, line: str) -> None:
        """Run `towtank LINE`. Keep what it prints, and whatever it writes into a folder named as the step."""
        code, printed, warned = run_towtank(shlex.split(line))
        self.keep_json(f"{step}/exit", code)
        self.keep(f"{step}/stderr.txt", warned)
        if "--format csv" in line:
            self.keep(f"{step}/printed.csv", printed)
        else:
            self.keep(f"{step}/stdout.txt", printed)
        for path in sorted(Path(step).glob("*.*")):
            self.keep_file(f"{step}/{path.name}", path)

    def keep_file(self, name: str, path: Path) -> None:
        if path.name.startswith(".") or path.suffix == ".h5":
            return
        if path.suffix in READERS:
            self.keep_json(name, READERS[path.suffix](path))
        elif path.suffix in (".png", ".pdf", ".svg"):
            self.keep(f"{name}.txt", "written")
        elif path.suffix == ".html":
            page = PageReader()
            page.feed(path.read_text(encoding="utf-8"))
            self.keep(f"{name}.page", "\n".join(page.lines()))
            self.keep(f"{name}.figures", "\n".join(page.figures))
        else:
            self.keep(name, path.read_text(encoding="utf-8"))

    def table(self, step: str, line: str) -> None:
        """Keep a command's table with all its digits, and also as a person sees it."""
        self.command(step, f"{line} --format csv")
        if self.thorough:
            self.command(f"{step}-as-text", line.partition(" --out ")[0])

    def analyze(self, step: str, arguments: str, report: bool = True) -> None:
        line = f"analyze {arguments} --out {step} --jobs 1"
        if not (report and self.thorough):
            line += " --no-report"
        self.command(step, line)

    def stored(self, session: str) -> None:
        """Keep the list of a session's runs, each run's info, and a digest of its raw samples."""
        from towtank.sessions import Session

        self.command(f"{session}-show", f"show {session} --format csv")
        if not Path(session).exists():
            return
        rows = ["run,channel,count,mean,deviation,first_time,last_time,hash"]
        for run in Session(session).runs():
            info = run.stored_info.model_dump(mode="json")
            ending = run.ending.model_dump(mode="json")
            self.keep_json(f"{session}-stored/{run.path.stem}", {"info": info, "ending": ending})
            for stream in run.info.streams:
                for channel in stream.channels:
                    raw = np.asarray(run.raw(channel.name), dtype="<f8")
                    times = run.time(channel.name)
                    digest = short_hash(raw.tobytes())
                    cells = [run.name, channel.name, raw.size, raw.mean(), raw.std(), times[0], times[-1], digest]
                    rows.append(",".join(map(str, cells)))
        self.keep(f"{session}-stored/samples.csv", "\n".join(rows))

    def import_record(self, record: str, description: str, session: str = "session") -> None:
        name = Path(record).name.partition(".")[0]
        self.command(f"{session}-import-{name}", f"import {record} --describe {description} --session {session}")


def run_towtank(arguments: list[str]) -> tuple[Any, str, str]:
    """The exit code, standard output and standard error. It runs in this process, which saves seconds each time."""
    (script,) = entry_points(group="console_scripts", name="towtank")
    main = script.load()
    printed = io.StringIO()
    warned = io.StringIO()
    code = 0
    with (
        mock.patch.object(sys, "argv", ["towtank", *arguments]),
        contextlib.redirect_stdout(printed),
        contextlib.redirect_stderr(warned),
    ):
        try:
            main()
        except SystemExit as stop:
            code = stop.code or 0
    return code, printed.getvalue(), warned.getvalue()


def write(name: str, *lines: str) -> None:
    Path(name).write_text("\n".join(lines) + "\n", encoding="utf-8")


class MissingData(Exception):
    """A case needs outside data that is not here."""


def fetch(folder: str) -> None:
    """Copy a folder of the reference data into the current one, so that no output names where the data is kept."""
    root = os.environ.get("TOWTANK_REFERENCE_DATA")
    if not root or not Path(root, folder).is_dir():
        raise MissingData(f"no folder {folder} under TOWTANK_REFERENCE_DATA")
    for path in Path(root, folder).iterdir():
        shutil.copyfile(path, path.name)


CASES: dict[str, Callable[[Bench], None]] = {}


def case(function: Callable[[Bench], None]) -> Callable[[Bench], None]:
    CASES[function.__name__] = function
    return function


def write_case(name: str, folder: Path, thorough: bool = True) -> None:
    """Run a case in a scratch folder, and leave its outputs in `folder / name`."""
    pins = folder.resolve() / name
    if pins.exists():
        shutil.rmtree(pins)
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        CASES[name](Bench(pins, thorough))


# ---- Cases on the simulated rigs ----

WIGLEY = 'name = "Wigley III"\nmass = 78\npitch_gyradius = 0.75\n[hull]\nwigley = "III"'
SWEEP = 'froude = 0.25\nband = [3, 10]\nduration = "25 s"'


def starter(bench: Bench, rig: str) -> None:
    """Take a starter rig from its templates to its report."""
    bench.command("tank", f"init tank --rig {rig}")
    bench.table("check", "check tank/plan.toml")
    bench.command("run", "run tank/plan.toml --session session --fast")
    bench.stored("session")
    bench.analyze("results", "session")
    if bench.thorough:
        # Exported tables state each column's unit.
        bench.command("units", "export session --results --out units")


def run_entries(bench: Bench, *entries: str, session: str = "session") -> None:
    """Run these [[runs]] entries on the default rig."""
    if not Path("tank").exists():
        run_towtank(["init", "tank"])
    runs = [f"[[runs]]\n{entry}" for entry in entries]
    write("tank/plan.toml", 'rig = "rig.toml"', 'model = "model.toml"', *runs)
    bench.command(f"{session}-check", "check tank/plan.toml --format csv")
    bench.command(f"{session}-run", f"run tank/plan.toml --session {session} --fast")
    bench.stored(session)


@case
def demo(bench: Bench) -> None:
    bench.command("demo", "demo --out demo")
    bench.stored("demo/session")


@case
def default(bench: Bench) -> None:
    starter(bench, "simulated")
    bench.table("channels", "show session --run heave-20mm-Fn0.25-sine4")
    bench.analyze("predicted", "session --time-domain stf --scaling journee")


@case
def waves(bench: Bench) -> None:
    starter(bench, "waves")
    bench.command("wavemaker", "calibrate wavemaker session --out wavemaker --format csv")


@case
def roll(bench: Bench) -> None:
    starter(bench, "roll")
    bench.analyze("gamma", "session --gm 0.02,0.03", report=False)
    bench.table("parametric", "theory parametric-roll --gm-ratio 0.2 --decay results/decay.csv")


@case
def towing(bench: Bench) -> None:
    starter(bench, "towing")


@case
def options(bench: Bench) -> None:
    """Repeats and amplitudes, which add tables, and the options of `analyze`."""
    heave = f'test = "pure_heave"\namplitude = ["10 mm", "20 mm"]\nrepeats = 2\n{SWEEP}'
    pitch = f'test = "pure_pitch"\namplitude = "1.5 deg"\n{SWEEP}'
    run_entries(bench, heave, pitch)
    bench.analyze("pooled", "session --scaling takezawa")
    sweep = "session/0005-pitch-1.5deg-Fn0.25-sweep3to10.h5"
    bench.analyze("chosen", f"{sweep} --band 4:9 --no-drift --delay heave_force=0.01 --fittings-mass 3", report=False)
    bench.analyze("close-fit", f"{sweep} --omega 4,6,8 --sections close-fit", report=False)
    bench.analyze("osm", f"{sweep} --time-domain osm", report=False)
    bench.analyze("measured", "session --time-domain measured", report=False)


@case
def coupled(bench: Bench) -> None:
    run_entries(bench, f'test = "coupled"\nlever = [0, 0.87]\namplitude = "15 mm"\n{SWEEP}')
    bench.analyze("results", "session")
    bench.command("units", "export session --results --out units")


@case
def particulars(bench: Bench) -> None:
    """Restoring from static steps, and inertia from runs in air."""
    heave_steps = 'test = "static_heave"\namplitude = "15 mm"\nsteps = 2'
    pitch_steps = 'test = "static_pitch"\namplitude = "1 deg"\nsteps = 2'
    in_air = 'test = "in_air"\nband = [4, 10]\nduration = "15 s"'
    heave = f'{in_air}\nmotion = "heave"\namplitude = "15 mm"'
    pitch = f'{in_air}\nmotion = "pitch"\namplitude = "2 deg"'
    run_entries(bench, heave_steps, pitch_steps, heave, pitch, f"{pitch}\nwith_model = false")
    bench.table("restoring", "calibrate restoring session")
    bench.table("inertia", "calibrate inertia session")
    bench.analyze("results", "session")
    bench.command("units", "export session --results --out units")


@case
def seas(bench: Bench) -> None:
    """What the starter plan for waves leaves out: an irregular sea, and a free model."""
    run_towtank(["init", "tank", "--rig", "waves"])
    sea = 'test = "waves"\nspeed = 0\ndistance = 22\nhs = "60 mm"\ntp = "1.3 s"\nduration = "60 s"\nseed = 1'
    free = 'test = "wave_load"\nfree = ["heave", "pitch"]\nfroude = 0.25\namplitude = "15 mm"\nomega = 4.5'
    run_entries(bench, sea, free)
    bench.analyze("results", "session")
    bench.command("units", "export session --results --out units")


@case
def export(bench: Bench) -> None:
    run_entries(bench, 'test = "pure_heave"\nspeed = 0\namplitude = "20 mm"\nomega = 7\ncycles = 8')
    for form in ("csv", "xlsx", "mat", "netcdf"):
        bench.command(f"records-{form}", f"export session --out records-{form} --format={form}")
        bench.command(f"results-{form}", f"export session --out results-{form} --format={form} --results")
    bench.command("raw", "export session --out raw --raw")
    bench.command("figures", "export session --out figures --figures svg")
    (record,) = Path("records-mat").glob("*.mat")
    bench.import_record(record.as_posix(), f"{record.as_posix()}.toml", session="again")
    bench.stored("again")
    bench.command("pack", "export session --out pack.h5 --pack")
    bench.command("unpack", "export pack.h5 --out unpacked --unpack")
    bench.stored("unpacked")


@case
def calibrate(bench: Bench) -> None:
    write("steps.csv", "mass (kg),output (mV/V)", "0,0.002", "5,0.661", "10,1.322", "5,0.663", "0,0.003")
    bench.table("force", "calibrate steps.csv --channel heave_force --negate --out force")
    bench.table("moment", "calibrate steps.csv --arm 500mm --reference-uncertainty 0.1% --no-report")
    header = "heave_force (N),pitch_moment (N*m),heave_force_read (N),pitch_moment_read (N*m)"
    loadings = ("0,0,0.1,0.0", "100,0,99.9,0.4", "0,20,0.4,20.1", "100,20,100.2,20.5", "100,-20,99.6,-19.7")
    write("loadings.csv", header, *loadings)
    bench.table("crosstalk", "calibrate crosstalk loadings.csv --out crosstalk")
    heights = ("0,0.01,0.02", "20,-0.98,-1.01", "0,0.01,0.02", "-20,1.00,1.05")
    write("probes.csv", "raised (mm),wave_1 (V),wave_2 (V)", *heights)
    bench.table("probe", "calibrate probe probes.csv --out probe")
    run_entries(bench, 'test = "pure_heave"\nspeed = 0\namplitude = "20 mm"\nomega = 7')
    bench.command("apply", "calibrate apply session --channel heave_force --factor 1.02 --reason 'wrong gain'")
    bench.analyze("corrected", "session --calibration crosstalk/calibration-crosstalk.toml")


# ---- Cases on theory alone ----


@case
def predict(bench: Bench) -> None:
    write("model.toml", WIGLEY)
    bench.table("hull", "hull model.toml --out hull")
    bench.table("stf", "predict model.toml --froude 0,0.25 --omega 2:12:1")
    bench.table("osm", "predict model.toml --speed 1.5 --omega 2:12:1 --method osm --depth 1")
    bench.table("close-fit", "predict model.toml --froude 0.3 --omega 3,6,9 --sections close-fit")


@case
def motions(bench: Bench) -> None:
    write("model.toml", WIGLEY)
    bench.table("head", "motions model.toml --froude 0,0.3 --wavelength 1.5:6:0.5 --out head")
    bench.table("quartering", "motions model.toml --froude 0.2 --omega 2:7:1 --heading 45 --method osm")
    sea = "--scale 50 --sea jonswap --hs 3 --tp 9 --point 0,60"
    bench.table("sea", f"motions model.toml --froude 0.2 {sea} --out sea")


@case
def design(bench: Bench) -> None:
    run_towtank(["init", "tank"])
    line = "design tank/model.toml --rig tank/rig.toml"
    bench.command("design", f"{line} --froude 0.25 --out design")
    bench.command("chosen", f"{line} --speed 1 --band 3:9 --amplitude 15mm --lever 0.3,0.8 --format csv")


@case
def theory(bench: Bench) -> None:
    lewis = "--beam 0.4 --draft 0.16 --area-coefficient 0.95"
    damped = "--gm 0.03 --gyradius 0.14 --viscous-linear 0.05 --viscous-quadratic 0.01 --wave-amplitude 0.01"
    write("model.toml", "roll_gyradius = 0.11", "gm = 0.02", WIGLEY)
    write("midship.csv", "y,z", "0,-1", "0.7,-0.9", "1,-0.5", "1,0")
    lines = {
        "section": f"section {lewis} --wavenumber 0.5:8:0.5 --out section",
        "rectangle": "section --shape rectangle --beam 2 --draft 1 --bilge-radius 0.1 --wavenumber 0.5,1",
        "offsets": "section --offsets midship.csv --wavenumber 0.5,1",
        "roll": f"roll {lewis} --wavenumber 0.5:4:0.5 {damped} --out roll",
        "limits": f"roll {lewis} --table limits",
        "keels": f"roll {lewis} --omega 3,4,5 {damped} --bilge-keel 0.01",
        "hull-roll": "roll --model model.toml --omega 3,4,5",
        "flap": "wavemaker --type flap --hinge-depth 1.2 --depth 2 --period 0.5:3:0.25",
        "wedge": "wavemaker --type wedge --draft 0.5 --half-angle 25deg --exact --period 1",
        "piston": "wavemaker --type piston --depth 0.8 --stroke 0.2 --velocity 0.6 --out piston",
        "boats": "parametric-roll --example --out boats",
        "bands": "parametric-roll --gm-ratio 0.1,0.3 --damping 0.02 --bands 2",
        "growth": "parametric-roll --gm-ratio 0.2 --period-ratio 0.5 --damping 0.02",
        "in-time": "parametric-roll --gm-ratio 0.2 --period-ratio 0.5 --damping 0.02 --simulate --cycles 5",
        "plate": "shallow-draft --froude 1 --rise 0 --trim 1",
        "barge": "shallow-draft --froude 0.35:0.55:0.1 --shape spoon --draft 0.05 --length 2 --beam 0.6 --out barge",
    }
    for step, line in lines.items():
        bench.table(step, f"theory {line}")


# ---- Cases on outside data ----


def channel(name: str, column: str, unit: str, more: str = "") -> str:
    """One line of a description's [channels]."""
    return f'{name} = {{ column = "{column}", unit = "{unit}"{more} }}'


@case
def synthetic(bench: Bench) -> None:
    fetch("synthetic")
    for name in ("pure_heave", "pure_pitch", "coupled_00", "coupled_45", "coupled_87"):
        bench.import_record(f"{name}.csv", f"{name}.toml")
    bench.stored("session")
    bench.analyze("results", "session")
    bench.analyze("predicted", "session --run pure_heave --run pure_pitch --time-domain measured", report=False)


@case
def cfd(bench: Bench) -> None:
    fetch("synthetic")
    bench.import_record("cfd_circle.csv", "cfd_circle.toml")
    bench.stored("session")
    bench.analyze("results", "session")


@case
def sandia(bench: Bench) -> None:
    fetch("measured/sandia_forced_heave")
    channels = [
        channel("time", "time_s", "s"),
        channel("heave", "Velocity", "m/s"),
        channel("heave_force", "Force", "N"),
    ]
    write("run.toml", 'test = "pure_heave"', "speed = 0", "[channels]", *channels)
    bench.import_record("forced_heave_0p6Hz.csv", "run.toml")
    bench.stored("session")
    bench.analyze("results", "session")


@case
def ntnu(bench: Bench) -> None:
    fetch("measured/ntnu_flume")
    write("model.toml", "[section]", "beam = 0.4", "draft = 0.2", "bilge_radius = 0.0512", "length = 0.586")
    flume = [
        "speed = 0",
        "tank = { depth = 1.0, width = 0.6 }",
        'waves = { distance = 7.0, wavemaker = { type = "flap", hinge_depth = 0.9 } }',
        "[channels]",
        channel("time", "Time [s]", "s"),
        channel("wavemaker", "WM_Position [m]", "m", ", slope = -1"),
    ]
    for probe, distance in ((1, 3.0), (2, 4.95), (3, 5.2), (4, 5.5), (6, 8.5)):
        flume.append(channel(f"WP_{probe}", f"WP_{probe} [m]", "m", f", distance = {distance}"))
    sway_force = channel("sway_force", "Fy [N]", "N", ", slope = -1")
    heave_force = channel("heave_force", "Fz [N]", "N", ", slope = -1")
    write("empty.toml", 'test = "waves"', *flume)
    write("section.toml", 'test = "wave_load"', 'model = "model.toml"', *flume, sway_force, heave_force)
    for name in ("1052_1", "1082_1"):
        bench.import_record(f"{name}.csv.gz", "empty.toml")
    for name in ("2052", "2082"):
        bench.import_record(f"{name}.csv.gz", "section.toml")
    bench.stored("session")
    bench.analyze("results", "session")
    bench.analyze("alone", "session --run 2052", report=False)
    bench.table("wavemaker", "calibrate wavemaker session --no-report")


@case
def sspa(bench: Bench) -> None:
    fetch("measured/sspa_roll_decay")
    write("run.toml", 'test = "roll_decay"', "[channels]", channel("time", "time", "s"), channel("roll", "phi", "rad"))
    bench.import_record("model_test_21337.csv.gz", "run.toml")
    bench.stored("session")
    bench.analyze("results", "session")


@case
def unh(bench: Bench) -> None:
    fetch("measured/unh_load_cell")
    bench.table("fit", "calibrate drag_left_ascending.csv drag_left_descending.csv --channel resistance --out fit")


@case
def journee(bench: Bench) -> None:
    fetch("measured/journee_wigley3")
    write("model.toml", WIGLEY)
    for name in ("radiation", "wave_loads", "motions"):
        bench.command(name, f"compare {name}.csv --model model.toml --scaling journee --out {name} --format csv")
    measured = "--coefficients radiation.csv --loads wave_loads.csv"
    bench.table("from-measured", f"motions model.toml --froude 0.3 --wavelength 2.5:5:0.5 {measured}")


@case
def hulls(bench: Bench) -> None:
    fetch("hulls")
    sizes = "length = 140\nbeam = 20\ndraft = 8"
    files = {
        "series60_cb070.csv": sizes,
        "series60_cb060_with_typo.csv": sizes,
        "dtmb5415.stl": "draft = 6.15",
        "yacht_geomet.out": "",
    }
    for file, keys in files.items():
        name = Path(file).stem
        write("model.toml", "[hull]", f'file = "{file}"', keys)
        bench.command(name, f"hull model.toml --out {name} --format csv")
        bench.command(f"{name}-lewis", "predict model.toml --froude 0,0.2 --omega 0.6,1,1.5 --format csv")
        close_fit = "predict model.toml --froude 0.2 --omega 1 --sections close-fit --format csv"
        bench.command(f"{name}-close-fit", close_fit)


@case
def formats(bench: Bench) -> None:
    """Other systems' files, each imported by the description that towtank drafts for it."""
    fetch("formats")
    for record in sorted(Path().iterdir()):
        step = "draft-" + record.name.replace(".", "-")
        draft = Path(step, "run.toml")
        draft.parent.mkdir()
        bench.command(step, f"import {record} --draft {draft.as_posix()}")
        if record.suffix in (".lvm", ".tdms"):
            text = draft.read_text(encoding="utf-8")
            text = text.replace('test = "?"', 'test = "record"')
            text = text.replace('unit = "?"', 'unit = "V"')
            write("run.toml", text)
            bench.import_record(record.name, "run.toml")
    bench.stored("session")


@case
def dirty(bench: Bench) -> None:
    """Records with faults. Each is analysed alone, so that its flags and warnings are its own."""
    fetch("../cases/records")
    for record in sorted(Path().glob("*.csv.gz")):
        name = record.name.removesuffix(".csv.gz")
        description = f"{name}.toml"
        if not Path(description).exists():
            description = "run.toml"
        bench.import_record(record.name, description)
        bench.analyze(name, f"session --run {name}")
    bench.stored("session")


# ---- Comparing ----


def read_columns(path: Path) -> dict[str, list[str]]:
    """A CSV file's cells as text, by column. The comment lines of an exported record count as one more column."""
    lines = path.read_text(encoding="utf-8").splitlines()
    comments = [line for line in lines if line.startswith("#")]
    rows = list(csv.reader(line for line in lines if line and not line.startswith("#")))
    columns = {}
    for name, *cells in zip(*rows, strict=True):
        columns[name] = cells
    if comments:
        columns["#"] = comments
    return columns


def as_number(cell: Any) -> float | None:
    """A cell's finite number, or None for text, a blank, NaN or infinity, which must all match exactly."""
    try:
        number = float(cell)
    except (TypeError, ValueError):
        return None
    if not np.isfinite(number):
        return None
    return number


def compare_column(name: str, old: list[Any], new: list[Any]) -> Iterator[str]:
    if len(old) != len(new):
        yield f"{name}: {len(old)} rows -> {len(new)}"
        return
    # A value that should be zero holds the rounding of its larger neighbours.
    size = max((abs(as_number(cell) or 0.0) for cell in old), default=0.0)
    changed = [row for row in range(len(old)) if not same_cell(old[row], new[row], size)]
    if changed:
        row = changed[0]
        yield f"{name}: {len(changed)} of {len(old)} differ, first in row {row + 1}: {old[row]!r} -> {new[row]!r}"


def same_cell(old: Any, new: Any, size: float) -> bool:
    old_number = as_number(old)
    new_number = as_number(new)
    if old_number is None or new_number is None:
        return repr(old) == repr(new)
    allowed = TOLERANCE * abs(old_number) + TOLERANCE / 1000 * size
    return abs(new_number - old_number) <= allowed


def compare_tables(old_path: Path, new_path: Path) -> Iterator[str]:
    old = read_columns(old_path)
    new = read_columns(new_path)
    if list(old) != list(new):
        lost = [name for name in old if name not in new]
        gained = [name for name in new if name not in old]
        yield f"the columns or their order differ: lost {lost}, gained {gained}"
    for name in old:
        if name in new:
            yield from compare_column(name, old[name], new[name])


def flatten(value: Any, place: str = "") -> dict[str, list[Any]]:
    """Nested JSON as columns, each named by the keys that lead to it."""
    if isinstance(value, list):
        if not any(isinstance(inner, dict | list) for inner in value):
            return {place: value}
        value = dict(enumerate(value))
    if not isinstance(value, dict) or not value:
        return {place: [value]}
    columns = {}
    for key, inner in value.items():
        columns |= flatten(inner, f"{place}/{key}")
    return columns


def compare_json(old_path: Path, new_path: Path) -> Iterator[str]:
    old = flatten(json.loads(old_path.read_text(encoding="utf-8")))
    new = flatten(json.loads(new_path.read_text(encoding="utf-8")))
    for place in old | new:
        if place not in new:
            yield f"lost {place}"
        elif place not in old:
            yield f"gained {place}"
        else:
            yield from compare_column(place, old[place], new[place])


def compare_text(old_path: Path, new_path: Path) -> Iterator[str]:
    old = old_path.read_text(encoding="utf-8").splitlines()
    new = new_path.read_text(encoding="utf-8").splitlines()
    changes = list(difflib.unified_diff(old, new, n=0, lineterm=""))
    for line in changes[2:]:
        if not line.startswith("@@"):
            yield line


def treatment(file: Path) -> tuple[str, Callable[[Path, Path], Iterator[str]]]:
    """The kind of difference that a file can show, and how to find it."""
    by_suffix = {
        ".csv": ("numbers", compare_tables),
        ".json": ("numbers", compare_json),
        ".page": ("pages", compare_text),
        ".figures": ("figures", compare_text),
    }
    return by_suffix.get(file.suffix, ("words", compare_text))


def files_of(folder: Path, names: list[str]) -> set[Path]:
    paths = [path for name in names for path in (folder / name).rglob("*")]
    return {path.relative_to(folder) for path in paths if path.is_file()}


def compare(old: Path, new: Path, names: list[str], kinds: list[str], everything: bool) -> bool:
    """Print the differences by kind, and say whether there were none."""
    in_old = {name for name in names if (old / name).is_dir()}
    in_new = {name for name in names if (new / name).is_dir()}
    for name in sorted(in_old ^ in_new):
        print(f"{name}: this case is in only one of the folders")
    shared = sorted(in_old & in_new)
    old_files = files_of(old, shared)
    new_files = files_of(new, shared)
    counts = dict.fromkeys(kinds, 0)
    for file in sorted(old_files | new_files):
        kind, find_differences = treatment(file)
        if kind not in kinds:
            continue
        if file not in new_files:
            lines = [f"only in {old}"]
        elif file not in old_files:
            lines = [f"only in {new}"]
        elif (old / file).read_bytes() == (new / file).read_bytes():
            continue
        else:
            lines = list(find_differences(old / file, new / file))
        if lines:
            counts[kind] += 1
            print_difference(f"{kind}: {file.as_posix()}", lines, everything)
    tally = ", ".join(f"{count} in {kind}" for kind, count in counts.items())
    print(f"Of {len(old_files)} files in {len(shared)} cases, these differ: {tally}.")
    return bool(shared) and in_old == in_new and not any(counts.values())


def print_difference(heading: str, lines: list[str], everything: bool) -> None:
    if not everything:
        hidden = len(lines) - LINES_SHOWN
        lines = [line[:240] for line in lines[:LINES_SHOWN]]
        if hidden > 0:
            lines.append(f"and {hidden} more; --full shows them")
    print(heading, *lines, sep="\n    ")


# ---- The command line ----


def write_cases(folder: Path, names: list[str]) -> bool:
    """Write each case and print its time. One that crashes does not stop the rest."""
    all_ran = True
    for name in names:
        started = time.process_time()
        try:
            write_case(name, folder)
            print(f"{name:12} {time.process_time() - started:5.1f} s", flush=True)
        except MissingData as missing:
            print(f"{name:12} skipped: {missing}")
        except Exception:
            traceback.print_exc()
            print(f"{name:12} CRASHED", flush=True)
            all_ran = False
    return all_ran


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    actions = parser.add_subparsers(dest="action", required=True)
    actions.add_parser("list", help="name the cases")
    writing = actions.add_parser("write", help="make the outputs; each case replaces the subfolder of its name")
    writing.add_argument("folder", type=Path)
    comparing = actions.add_parser("compare", help="list the differences between two folders")
    comparing.add_argument("old", type=Path)
    comparing.add_argument("new", type=Path)
    comparing.add_argument("--kinds", default=",".join(KINDS), metavar="KIND,...")
    comparing.add_argument("--full", action="store_true", help="show every difference whole")
    for action in (writing, comparing):
        action.add_argument("--only", default=",".join(CASES), metavar="NAME,...")
    arguments = parser.parse_args()

    if arguments.action == "list":
        print(*CASES, sep="\n")
        return
    names = arguments.only.split(",")
    if not set(names) <= set(CASES):
        parser.error(f"--only takes these: {', '.join(CASES)}")
    if arguments.action == "write":
        # Each case runs in a folder of its own, where a relative path would lead nowhere.
        if data := os.environ.get("TOWTANK_REFERENCE_DATA"):
            os.environ["TOWTANK_REFERENCE_DATA"] = str(Path(data).resolve())
        succeeded = write_cases(arguments.folder, names)
    else:
        kinds = arguments.kinds.split(",")
        if not set(kinds) <= set(KINDS):
            parser.error(f"--kinds takes these: {', '.join(KINDS)}")
        succeeded = compare(arguments.old, arguments.new, names, kinds, arguments.full)
    sys.exit(0 if succeeded else 1)


if __name__ == "__main__":
    main()
