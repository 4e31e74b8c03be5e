"""Green's theorem on one mesh, with a potential that is constant on each panel.

The kernel is `log r / 2 pi` with its images in the centre line and the waterline. It knows nothing of waves, so it
has no irregular frequencies and is integrated once. The free surface carries the sources `-K potential`, along a path
of complex y that absorbs outgoing waves (the complex scaling of Bonnet-Ben Dhia, Faria and Perez-Arancibia, 2024).
In sway and roll the centre line carries sources that hold its potential at zero, which, unlike a negative image,
stays well posed on a plate of no thickness.
"""

from dataclasses import dataclass

import numpy as np

from .panels import Mesh


@dataclass(frozen=True, eq=False)
class PanelSolution:
    """The potential as a rational function of K: `rigid + shapes (strengths K / (1 - K lengths))`.

    Rows are the body's panels, and then the free surface's first panel. The columns of `rigid` and `strengths` are
    the modes.
    """

    rigid: np.ndarray
    shapes: np.ndarray
    strengths: np.ndarray
    lengths: np.ndarray

    def potential(self, wavenumber: np.ndarray, column: int) -> np.ndarray:
        """Axes wavenumber, row."""
        gains = self.strengths[:, column] / (1 / wavenumber[:, None] - self.lengths)
        return self.rigid[:, column] + gains @ self.shapes.T


def stream_functions(points: np.ndarray, parity: int) -> np.ndarray:
    """What rises along the contour by the flux through it: in heave (parity 1), or in sway and roll, as columns."""
    return np.column_stack([-np.real(points)] if parity > 0 else [np.imag(points), -(abs(points) ** 2) / 2])


def respond(mesh: Mesh, parity: int) -> PanelSolution:
    """Solve the modes of one parity, for all frequencies."""
    lines = [mesh.body, *(mesh.centre_lines if parity < 0 else [])]
    start, end = np.concatenate([line[:-1] for line in lines]), np.concatenate([line[1:] for line in lines])
    middle = (start + end) / 2
    count = mesh.body.size - 1
    velocity = np.diff(stream_functions(mesh.body, parity), axis=0) / abs(np.diff(mesh.body))[:, None]

    # Unknown are the body's potentials and the centre line's sources; first under a rigid lid, and per surface source.
    source, dipole = _on_panels(middle, start, end)
    own = np.arange(count)
    dipole[own, own] = 0
    dipole[own, own] = 1 - dipole[:count, :count].sum(axis=1)  # a uniform potential makes no flow
    system = np.hstack([dipole[:, :count], -source[:, count:]])
    inverse = np.linalg.inv(system)
    rigid = inverse @ (source[:, :count] @ velocity)
    per_surface = -inverse @ np.hstack([_from_surface(middle, line) for line in mesh.surfaces])

    outside, *between = ((line[:-1] + line[1:]) / 2 for line in mesh.surfaces)
    source, dipole = np.hstack([_on_surface(outside, start, end), *(_on_panels(y, start, end) for y in between)])
    y = np.concatenate([outside, *between])
    reach = np.hstack([-dipole[:, :count], source[:, count:]])
    surface_rigid = source[:, :count] @ velocity + reach @ rigid
    feedback = reach @ per_surface - np.hstack([_surface_on_itself(y, line) for line in mesh.surfaces])

    # The surface potential is `surface_rigid + K feedback potential`. The scaling makes `feedback` nearly symmetric.
    scale = np.sqrt(np.concatenate([np.diff(line) for line in mesh.surfaces]))[:, None]
    lengths, vectors = np.linalg.eig((scale * feedback / scale.T)[::-1, ::-1])
    vectors = vectors[::-1]  # the longest panels went first, so that the smallest eigenvalues keep their digits
    strengths = np.linalg.solve(vectors, scale * surface_rigid)
    shapes = np.vstack([per_surface[:count], feedback[:1]]) @ (vectors / scale)
    return PanelSolution(np.vstack([rigid[:count], surface_rigid[:1]]), shapes, strengths, lengths)


def _images(points: np.ndarray) -> tuple[tuple[np.ndarray, int], ...]:
    """The points and their three images, each with -1 if it is mirrored an odd number of times."""
    return (points, 1), (points.conj(), -1), (-points, 1), (-points.conj(), -1)


def _log(w: np.ndarray) -> np.ndarray:
    # Several times quicker than NumPy's complex logarithm.
    return 0.5 * np.log(np.real(w) ** 2 + np.imag(w) ** 2) + 1j * np.arctan2(np.imag(w), np.real(w))


def _on_panels(points: np.ndarray, start: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The kernel and its normal derivative, integrated over each panel, at points in the plane."""
    length = abs(end - start)
    source, dipole = np.zeros((2, points.size, start.size))
    for image, _ in _images(points):
        local = (image[:, None] - start) * (length / (end - start))
        along, off = np.real(local), np.imag(local)
        beyond = along - length
        angle = np.arctan2(off * length, along * beyond + off**2)
        source += (along * np.log(along**2 + off**2) - beyond * np.log(beyond**2 + off**2)) / 2 + off * angle - length
        dipole += angle
    return source / (2 * np.pi), dipole / (2 * np.pi)


def _on_surface(y: np.ndarray, start: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same integrals, continued to points of the free surface with complex y."""
    source, dipole = np.zeros((2, y.size, start.size), dtype=complex)
    for (first, hand), (last, _) in zip(_images(start), _images(end), strict=True):
        step, near = last - first, y[:, None] - last
        ratio = step / near
        # log(1 + ratio), with its digits kept where the point is very far from a very short panel.
        change = 0.5 * np.log1p(np.real(ratio) * (2 + np.real(ratio)) + np.imag(ratio) ** 2)
        change = change + 1j * np.arctan2(np.imag(ratio), 1 + np.real(ratio))
        source += abs(step) * (_log(near) + change * (1 + 1 / ratio) - 1)
        dipole += 1j * hand * change
    return source / (2 * np.pi), dipole / (2 * np.pi)


def _from_surface(points: np.ndarray, surface: np.ndarray) -> np.ndarray:
    """The kernel integrated over each panel of the free surface, at points in the plane."""
    offsets = (surface - image[:, None] for image, _ in _images(points))
    return np.diff(np.sum([w * (_log(w) - 1) for w in offsets], axis=0), axis=1) / (2 * np.pi)


def _surface_on_itself(y: np.ndarray, surface: np.ndarray) -> np.ndarray:
    direct, mirrored = surface - y[:, None], surface + y[:, None]
    from_direct = direct * (_log(direct * np.sign(np.real(direct))) - 1)
    return np.diff(from_direct + mirrored * (_log(mirrored) - 1), axis=1) / np.pi
