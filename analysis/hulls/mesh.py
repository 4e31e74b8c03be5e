"""A hull from an STL mesh, whole or half.

Triangles are an array (triangle, corner, xyz), with z = 0 at the waterline.
"""

import io
import re

import numpy as np

from ...sessions import InputError
from ...sessions.model import HullShape
from .lines import Lines, file_unit, find_waterline, half_area, half_beam, note_direction, refuse_keys, wetted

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
    along_edge = (probes - z0) / (z1 - z0)
    y = np.where((along_edge >= 0) & (along_edge <= 1), np.abs(y0 + along_edge * (y1 - y0)), 0).max(axis=1)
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
    rounded = np.round(corners / (1e-6 * breadth)) + 0
    _, first, index = np.unique(rounded, axis=0, return_index=True, return_inverse=True)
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
        along_edge = np.clip((offset * along).sum(axis=1) / squares, 0, 1)
        distance = np.linalg.norm(offset - along_edge[:, None] * along, axis=1)
        distance[edge] = np.inf
        if distance.min() > _CRACK * breadth:
            gaping.append(edge)
    return edges[np.array(gaping, dtype=int)]


_STATIONS = 41
_TRANSOM_REACH = 0.015  # of the length


def is_stl(content: bytes) -> bool:
    """Whether a file is an STL mesh, binary or text."""
    return _is_binary(content) or bool(re.search(rb"(?i)facet\s+normal", content[:2000]))


def _is_binary(content: bytes) -> bool:
    return len(content) > 84 and 0 <= len(content) - 84 - 50 * int.from_bytes(content[80:84], "little") < 50


def read_mesh(content: bytes, shape: HullShape) -> Lines:
    """Half sections cut from a mesh, at 41 stations that crowd towards the ends."""
    file, notes = shape.file, []
    refuse_keys(shape, "a mesh", "beam", "station_spacing", "waterline_spacing", "stations_from", "rows")
    written = _triangles(content, file)
    axes = _axes(written, shape, notes) / file_unit(shape)
    triangles = written @ np.linalg.inv(axes)
    (aft, _, _), (fore, _, top) = triangles.min(axis=(0, 1)), triangles.max(axis=(0, 1))
    amidships = np.concatenate([cut(triangles, x) for x in aft + (fore - aft) * np.linspace(0.3501, 0.6501, 7)])
    if not amidships.size:
        raise InputError(f"{file}: the mesh has nothing amidships; save the hull alone")
    keel = amidships[..., 1].min()
    level = find_waterline(shape, keel, top, notes)
    if level is None:
        raise InputError(f"{file}: give hull.draft; the mesh reaches from z = {keel:.4g} m amidships to {top:.4g} m")
    # Just under the waterline, so that a lid or a rim there is dry.
    level -= 1e-5 * (level - keel)
    triangles = triangles[triangles[..., 2].min(axis=1) < level] - [0, 0, level]
    aft, fore = _wetted_ends(triangles)

    def place(point: np.ndarray) -> str:
        return "x = {:.4g}, y = {:.4g}, z = {:.4g}".format(*np.add(point, [0, 0, level]) @ axes)

    edges = open_edges(triangles)
    centre, half = _centre_plane(triangles, edges, aft, fore, file)
    breadth = np.abs(triangles[..., 1] - centre).max()
    if half:
        edges = edges[np.abs(edges[..., 1] - centre).max(axis=1) > 2e-3 * breadth]
        if abs(centre) > 0.01 * breadth:
            notes.append(f"{file} was taken for half a hull, cut {centre:.4g} m from the origin, and was mirrored.")
    at_stern = edges[..., 0].max(axis=1) < aft + 1e-3 * (fore - aft)
    if (holes := edges[~at_stern]).size:
        raise InputError(
            f"{file}: the mesh is open below the waterline, at {len(holes)} edges; the lowest is near "
            f"{place(holes[np.argmin(holes[..., 2].sum(axis=1))].mean(axis=0))}; close it there, or check hull.draft"
        )
    if edges.size:
        notes.append(f"{file} is open at its end, near {place(edges.mean(axis=(0, 1)))}; it was closed flat.")
    triangles = triangles - [0, centre, 0]

    start = _transom(triangles, aft, fore, breadth)
    even = np.linspace(0, 1, _STATIONS)
    x = start + (fore - start) * (even + (1 - np.cos(np.pi * even)) / 2) / 2
    slices = [cut(triangles, at) for at in np.clip(x, aft + 1e-6 * (fore - aft), fore - 1e-6 * (fore - aft))]
    sections = [half_section(segments) for segments in slices]
    least = 1e-3 * max(map(half_area, sections))
    sections = [section if half_area(section) > least else section[:0] for section in sections]
    _check_hollows(slices, x, breadth, file, notes)
    lines = Lines(x, sections, [f"x = {at:.4g} m" for at in x], notes, shape.length)
    if shape.bow is None:
        note_direction(lines, file, 'give hull.bow, such as "-x"')
    return lines


def _triangles(content: bytes, file: str | None) -> np.ndarray:
    from trimesh.exchange.stl import load_stl_ascii, load_stl_binary

    damaged = InputError(f"{file}: the STL file is damaged or cut short; export it again")
    try:
        if _is_binary(content):
            loaded = load_stl_binary(io.BytesIO(content[: len(content) - (len(content) - 84) % 50]))
        else:
            loaded = load_stl_ascii(io.BytesIO(content.decode("ascii", errors="ignore").encode()))
        parts = loaded["geometry"].values() if "geometry" in loaded else [loaded]
        triangles = np.concatenate([np.asarray(part["vertices"], dtype=float)[part["faces"]] for part in parts])
    except Exception as error:  # trimesh raises many unrelated types
        raise damaged from error
    if not triangles.size or not np.isfinite(triangles).all() or not np.ptp(triangles, axis=(0, 1)).all():
        raise damaged
    return triangles


def _axes(triangles: np.ndarray, shape: HullShape, notes: list[str]) -> np.ndarray:
    """Rows: forward, to port and up, in the file's axes."""
    upward, bow = shape.up or "+z", shape.bow
    if bow is None:
        bow = "+" + "xyz"[int(np.argmax(np.ptp(triangles, axis=(0, 1))))]
        if bow != "+x":
            notes.append(f"The bow of {shape.file} was taken towards {bow}; give hull.bow to be sure.")
    if bow[1] == upward[1]:
        raise InputError(f'{shape.file}: the hull\'s length lies along {bow[1]}; give another hull.up, such as "+y"')
    forward, up = (np.eye(3)["xyz".index(name[1])] * (1 if name[0] == "+" else -1) for name in (bow, upward))
    return np.array([forward, np.cross(up, forward), up])


def _wetted_ends(triangles: np.ndarray) -> tuple[float, float]:
    waterline = cut(triangles[..., [2, 0, 1]], 0.0)[..., 0].ravel()
    x = np.append(waterline, triangles[..., 0][triangles[..., 2] < 0])
    return float(x.min()), float(x.max())


def _centre_plane(
    triangles: np.ndarray, edges: np.ndarray, aft: float, fore: float, file: str | None
) -> tuple[float, bool]:
    """Where the centre plane is, and whether the mesh lies on one side of it."""
    slices = [cut(triangles, x) for x in aft + (fore - aft) * np.linspace(0.0301, 0.9701, 15)]
    sides = np.array([[s[..., 0].min(), s[..., 0].max()] for s in slices if s.size])
    low, high = sides.min(), sides.max()
    for plane in sorted((low, high), key=abs):
        in_plane = edges[np.abs(edges[..., 1] - plane).max(axis=1) < 2e-3 * (high - low)]
        if in_plane.size and np.ptp(in_plane[..., 0]) > 0.7 * (fore - aft):
            return float(plane), True
    middles = sides.mean(axis=1)
    is_centred = np.median(np.abs(middles - (low + high) / 2)) < 0.01 * (high - low)
    if is_centred and np.ptp(middles) < 0.1 * (high - low):
        return float(low + high) / 2, False
    for side in sides.T:
        if np.ptp(side) < 2e-3 * (high - low):
            return float(np.median(side)), True
    if edges.size:
        return float(low + high) / 2, False  # the hole is the likelier fault, and is reported next
    raise InputError(f"{file}: the mesh is not symmetric about an upright plane; check hull.up and hull.bow")


def _transom(triangles: np.ndarray, aft: float, fore: float, breadth: float) -> float:
    """The first station: just ahead of a raked or cambered transom, so that it has the transom's whole section."""
    x = aft + (fore - aft) * np.linspace(1e-6, _TRANSOM_REACH, 21)
    sections = [half_section(cut(triangles, at)) for at in x]
    sizes = np.array([[half_beam(section), half_area(section)] for section in sections])
    if sizes[-1, 0] < 0.15 * breadth:
        return aft
    # Behind a transom the sections grow much faster than along the run.
    run = sizes[-1] - np.outer(np.arange(20, -1, -1), (sizes[-1] - sizes[-6]) / 5)
    reached = (sizes > run - 0.03 * sizes[-1]).all(axis=1)
    first = int(np.argmax(reached))
    return float(x[first]) if 0 < first <= 10 and sizes[first, 0] > 0.8 * sizes[-1, 0] else aft


def _check_hollows(slices: list[np.ndarray], x: np.ndarray, breadth: float, file: str | None, notes: list[str]) -> None:
    """Sections are read by their outline, which fills whatever lies between twin hulls or skegs."""
    tunnels = []
    for segments, at in zip(slices, x, strict=True):
        points = segments.reshape(-1, 2)
        if not points.size or points[:, 1].min() >= 0:
            continue
        keel = cut(np.dstack([segments[:, [0, 1, 1]], np.zeros((len(segments), 3))]), 2e-3 * breadth)[..., 0]
        keel = np.append(keel, points[np.abs(points[:, 0]) < 0.02 * breadth, 1])
        keel = np.append(keel, segments[segments[:, 0, 0] * segments[:, 1, 0] < 0][..., 1])
        if at == x[len(x) // 2] and keel.min(initial=0) >= 0:
            raise InputError(f"{file}: nothing is under water on the centre plane; only single hulls are supported")
        if keel.min(initial=0) - points[:, 1].min() > 0.1 * breadth:
            tunnels.append(f"{file} has a tunnel or twin skegs near x = {at:.4g} m; the space between counts as hull.")
    notes += tunnels[:1]
