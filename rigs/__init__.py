"""The tank as machines: rigs, plans, their limits, and the runs that carry them out."""

from .plans.plan import Plan, load_plan
from .plans.run_list import check_plan
from .rig import load_rig
from .running.runner import Progress, run_plan
from .starter import write_templates

__all__ = ["Plan", "Progress", "check_plan", "load_plan", "load_rig", "run_plan", "write_templates"]
