"""When two speeds, frequencies or amplitudes count as one."""

from collections.abc import Callable, Iterable
from typing import TypeVar

# MERGED
# When two speeds count as one. Each is a share of the speed.


SAME_SPEED = 0.005  # a carriage never repeats its speed exactly
NEAR_SPEED = 0.02  # for a table or a run that the user has named, whose speed may be rounded


Item = TypeVar("Item")


def clusters(items: Iterable[Item], size: Callable[[Item], float], tolerance: float) -> list[list[Item]]:
    """Groups in rising size, none reaching further above its smallest than the share `tolerance`."""
    groups: list[list[Item]] = []
    for item in sorted(items, key=size):
        if not groups or size(item) > size(groups[-1][0]) * (1 + tolerance):
            groups.append([])
        groups[-1].append(item)
    return groups
