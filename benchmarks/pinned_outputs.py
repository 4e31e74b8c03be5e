"""Write what towtank gives for a fixed set of inputs, and compare two such sets.

    python benchmarks/pinned_outputs.py write before      # with one release installed
    python benchmarks/pinned_outputs.py write after       # with the other
    python benchmarks/pinned_outputs.py compare before after

`--only roll,sspa` selects cases, and `list` names them. Those on outside data need TOWTANK_REFERENCE_DATA.
Only the command line and the public Python names are used, so the same script runs on any release.

Each difference is of one kind, and `compare --kinds numbers,words` selects kinds:

    numbers   tables, exported files, recorded samples, stored run info and exit codes
    words     what the commands print, warnings included, and the text files that they write
    pages     each HTML page's visible text and count of figures
    figures   the bytes of each page's figures, which hold only for one version of matplotlib
"""

import argparse
import json
import os
import sys
import time
import traceback
from pathlib import Path

# Threads would change the order of sums, and with it the last digits.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

from pins.bench import MissingData
from pins.cases import CASES, write_case
from pins.compare import KINDS, compare, digest

# The starter rigs and the outside records, whose tables the tests hold.
TESTED = ("default", "waves", "roll", "towing", "synthetic", "cfd", "sandia", "ntnu", "sspa")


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
    digesting = actions.add_parser("digest", help="print the summary that tests/data/pinned_tables.json holds")
    digesting.add_argument("folder", type=Path)
    for action in (writing, comparing):
        action.add_argument("--only", default=",".join(CASES), metavar="NAME,...")
    arguments = parser.parse_args()

    if arguments.action == "list":
        print(*CASES, sep="\n")
        return
    if arguments.action == "digest":
        text = json.dumps({name: digest(arguments.folder / name) for name in TESTED}, separators=(",", ":"))
        print(text.replace("},", "},\n"))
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
