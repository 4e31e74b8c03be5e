"""How close a design's peaks and intervals come to a run of its plan on the simulated tank."""

import re
import tempfile
import warnings
from pathlib import Path

import numpy as np

from towtank.analysis import analyze
from towtank.rigs import load_plan, run_plan, write_templates
from towtank.rigs.design import design_test
from towtank.sessions import Session


def main() -> None:
    warnings.simplefilter("ignore")
    for froude, calibrated in ((0.25, True), (0.25, False), (0.4, False), (0.0, False)):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            write_templates(folder)
            rig = folder / "rig.toml"
            if not calibrated:
                rig.write_text(re.sub(r"(?m)^uncertainty = .*\n", "", rig.read_text("utf-8")), "utf-8")
            design = design_test(folder / "model.toml", rig, froude=froude)
            run_plan(load_plan(design.write_plan(folder / "design")), folder / "session", fast=True)
            print(f"Fn {froude}, {'noise and calibration' if calibrated else 'noise alone'}: found over expected")
            stated = analyze(folder / "session", band=(2, 12)).table("coefficients")
            both = design.tables["intervals"].merge(stated, on=["run", "coefficient", "omega_e"])
            for run in Session(folder / "session").runs():
                rows = both.loc[both["run"] == run.name]
                widths = (rows["uncertainty_y"] / rows["uncertainty_x"]).groupby(rows["coefficient"]).median()
                loads = design.tables["loads"].query("run == @run.name")
                peaks = {
                    row.channel: round(float(np.abs(run.values(row.channel)).max() / row.peak), 2)
                    for row in loads.itertuples()
                    if row.peak > 0 and row.channel != "heave"
                }
                print(f"  {run.name}: intervals {widths.round(2).to_dict()}, peaks {peaks}", flush=True)


if __name__ == "__main__":
    main()
