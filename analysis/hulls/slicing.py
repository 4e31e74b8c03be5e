"""Geometry on triangles, given as an array (triangle, corner, xyz) with z = 0 at the waterline."""

import numpy as np

from .lines import wetted

_MOST_LEVELS = 400
_MOST_POINTS = 48
_MOST_EDGES = 2000
_CRACK = 2e-3  # of the breadth


def cut(triangles: np.ndarray, x: float) -> np.ndarray:
    """The segments (segment, end, yz) in which a plane across the hull meets the triangles."""
    ahead = triangles[..., 0] > x
    crossed = ahead.any(axis=1) & ~ahead.all(axis=1)
    starts, ahead = triangles[crossed], ahead[crossed]
    crossing = ahead != np.roll(ahead, -1, axis=1)
    a, b = starts[crossing], np.roll(starts, -1, axis=1)[crossing]
    return (a + (b - a) * ((x - a[:, :1]) / (b[:, :1] - a[:, :1])))[:, 1:].reshape(-1, 2, 2)


def half_section(segments: np.ndarray) -> np.ndarray:
    """The wetted outline: the greatest half-breadth at each height. Inner skins and overlapping parts do not count."""
    segments = segments[segments[:, 0, 1] != segments[:, 1, 1]]
    if not segments.size or (keel := segments[..., 1].min()) >= 0:
        return np.empty((0, 2))
    levels = np.unique(np.append(np.minimum(segments[..., 1], 0), 0))
    levels = levels[np.unique(np.linspace(0, levels.size - 1, _MOST_LEVELS).round().astype(int))]
    # Just under and just over each corner, so that a level step keeps both its breadths.
    z = np.repeat(levels, 2)[:-1]
    probes = (z + np.resize([1e-7, -1e-7], z.size) * keel)[:, None]
    (y0, z0), (y1, z1) = segments[:, 0].T, segments[:, 1].T
    share = (probes - z0) / (z1 - z0)
    y = np.where((share >= 0) & (share <= 1), np.abs(y0 + share * (y1 - y0)), 0).max(axis=1)
    y[y < 1e-4 * y.max()] = 0
    return _simplified(wetted(np.column_stack([y, z]), ""))


def _simplified(points: np.ndarray) -> np.ndarray:
    """The points that matter most to the shape (Douglas and Peucker)."""
    if len(points) < 3:
        return points
    place = points @ [1, 1j]
    kept = [0, len(points) - 1]
    tolerance = 2e-4 * np.ptp(points, axis=0).min()
    while len(kept) < _MOST_POINTS:
        piece = np.minimum(np.searchsorted(kept, np.arange(len(points)), "right"), len(kept) - 1)
        start, end = place[kept][piece - 1], place[kept][piece]
        distance = np.abs(((place - start) * np.conj(end - start)).imag) / np.maximum(np.abs(end - start), 1e-300)
        if distance.max() < tolerance:
            break
        kept = sorted([*kept, int(np.argmax(distance))])
    return points[kept]


def open_edges(triangles: np.ndarray) -> np.ndarray:
    """Edges (edge, end, xyz) under water that belong to one triangle. Seams between patches that touch are closed."""
    breadth = np.ptp(triangles[..., 1])
    corners = triangles.reshape(-1, 3)
    _, first, index = np.unique(
        np.round(corners / (1e-6 * breadth)) + 0, axis=0, return_index=True, return_inverse=True
    )
    faces = index.reshape(-1, 3)
    faces = faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]
    pairs = np.sort(np.stack([faces, np.roll(faces, 1, axis=1)], axis=2).reshape(-1, 2), axis=1)
    keys, counts = np.unique(pairs @ [first.size, 1], return_counts=True)
    edges = corners[first][np.column_stack(np.divmod(keys[counts == 1], first.size))]
    under = np.flatnonzero(edges[..., 2].min(axis=1) < 2e-3 * corners[:, 2].min())
    start, along = edges[:, 0], edges[:, 1] - edges[:, 0]
    squares = (along**2).sum(axis=1)
    gaping = []
    for edge in under[:: under.size // _MOST_EDGES + 1]:
        offset = edges[edge].mean(axis=0) - start
        share = np.clip((offset * along).sum(axis=1) / squares, 0, 1)
        distance = np.linalg.norm(offset - share[:, None] * along, axis=1)
        distance[edge] = np.inf
        if distance.min() > _CRACK * breadth:
            gaping.append(edge)
    return edges[np.array(gaping, dtype=int)]
