from . import design
from .machines.mounting import Mounting
from .machines.rig import Rig, load_rig
from .plans.entry import Drive, Entry
from .plans.plan import Plan, load_plan
from .running.run_list import check_plan
from .running.runner import Progress, run_plan
from .starter import write_templates

__all__ = [
    "Drive",
    "Entry",
    "Mounting",
    "Plan",
    "Progress",
    "Rig",
    "check_plan",
    "design",
    "load_plan",
    "load_rig",
    "run_plan",
    "write_templates",
]
