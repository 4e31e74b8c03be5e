"""Finds offsets that stand apart from their neighbours up the station and along the waterline."""

import numpy as np

from ...sessions import InputError

# Shares of the hull's half-breadth.
_PLAIN, _DOUBTFUL = 0.25, 0.06
_MOST_NOTES = 5


def check_offsets(x: np.ndarray, sections: list[np.ndarray], places: list[list[str]]) -> list[str]:
    """Refuse a plain slip, and return a note for each doubtful offset. Sections have rows (y, z) from the keel up."""
    order = [index for index in np.argsort(x) if len(sections[index])]
    if len(order) < 5:
        return []
    breadth = np.percentile([sections[index][:, 0].max() for index in order], 75, method="lower")
    notes = []
    for rank, index in enumerate(order):
        y, z = sections[index].T
        if y.size < 3:
            continue
        others = [order[near] for near in (rank - 1, rank + 1) if 0 <= near < len(order)]
        along = np.array([np.interp(z, sections[i][:, 1], sections[i][:, 0]) for i in others])
        upright = np.array([np.append(y[1], y[:-1]), np.append(y[1:], y[-2])])
        around = np.vstack([along, upright])
        # The keel, a flat bottom and a deck run to the centre plane in one step.
        level = np.diff(z) == 0
        side = np.append(False, ~level) & np.append(~level, y[-1] > 0) & (len(others) == 2)
        plain = y > 1.5 * around.max(axis=0) + _PLAIN * breadth
        plain |= side & (y < 0.5 * around.min(axis=0)) & (y < around.min(axis=0) - _PLAIN * breadth)
        for point in np.flatnonzero(plain)[:1]:
            raise InputError(
                f"{places[index][point]}: {y[point]:g} looks like a slip, since its neighbours are "
                f"{around[:, point].min():.4g} to {around[:, point].max():.4g}; correct it, or set "
                "hull.check_offsets = false if it is right"
            )
        if len(others) == 2:
            aft, fore = np.abs(x[others] - x[index])
            unfair = y - (fore * along[0] + aft * along[1]) / (aft + fore)
            # A coarse table is unfair along every waterline alike; a slip is so on one only.
            beside = np.array([np.append(unfair[1], unfair[:-1]), np.append(unfair[1:], unfair[-2])])
            high = np.minimum.reduce([unfair, unfair - beside.max(axis=0), 3 * (y - upright.max(axis=0))])
            low = np.minimum.reduce([-unfair, beside.min(axis=0) - unfair, 3 * (upright.min(axis=0) - y)])
            high[-1] = min(high[-1], y[-1] - along[:, -1].max() - _DOUBTFUL * breadth)
            notes += [
                f"{places[index][point]}: {y[point]:g} is out of line with its neighbours, and was used; check it."
                for point in np.flatnonzero(side & (np.maximum(high, low) > _DOUBTFUL * breadth))
            ]
    return notes[:_MOST_NOTES]
