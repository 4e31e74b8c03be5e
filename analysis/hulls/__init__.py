"""From a model's `[hull]` to the hull that the theory takes."""

from .load import load_hull

__all__ = ["load_hull"]
