"""When two speeds, frequencies or amplitudes count as one."""

from collections.abc import Callable, Iterable
from typing import TypeVar

Item = TypeVar("Item")

# Each is a fraction of the speed.
SAME_SPEED = 0.005  # a carriage never repeats its speed exactly
NEAR_SPEED = 0.02  # for a table or a run that the user has named, whose speed may be rounded


def clusters(items: Iterable[Item], size: Callable[[Item], float], tolerance: float) -> list[list[Item]]:
    """Groups of items of about one size, in rising size.

    Parameters
    ----------
    items
        The items.
    size
        Gives an item's size.
    tolerance
        How far a group may reach above its smallest, as a fraction of that.
    """
    groups: list[list[Item]] = []
    for item in sorted(items, key=size):
        if not groups or size(item) > size(groups[-1][0]) * (1 + tolerance):
            groups.append([])
        groups[-1].append(item)
    return groups
