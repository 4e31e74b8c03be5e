"""Wavemakers in linear theory (Bessho, 1961), in deep water and at a finite depth.

`transfer` is the far wave's elevation per unit stroke, referred back to the wavemaker, for `exp(i (w t - k x))`.
The wave is in phase with the rate at which water is pushed out. So it leads the stroke of a flap or a piston (towards
the tank) and an air chamber's pressure by 90 degrees, and lags a plunger's stroke (upwards) by 90 degrees.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from .close_fit import CloseFitSection
from .errors import TheoryError
from .section import checked_wavenumbers
from .water import FRESH_WATER, Water, finite_depth, group_ratio, group_velocity, wavenumber

_TAIL = 7.0  # decay lengths of an exponential plunger that are drawn; 0.1 % of its breadth is left there


class Wavemaker(ABC):
    """A machine that makes waves at the end of a tank."""

    def transfer(self, omega: ArrayLike, depth: float | None = None, gravity: float = 9.81) -> np.ndarray:
        """The far wave over the stroke, complex. It is zero at omega = 0, and conjugate at -omega.

        Parameters
        ----------
        omega
            Frequencies in rad/s, in any shape.
        depth
            In m. None is deep water.
        gravity
            In m/s^2.
        """
        depth = finite_depth(depth)
        return 1j * np.sign(omega) * self._ratio(wavenumber(omega, depth, gravity), depth)

    @abstractmethod
    def swept_area(self, depth: float | None = None) -> float:
        """The volume that a unit stroke displaces, per metre of the tank's width, in m.

        Parameters
        ----------
        depth
            The water's, in m.
        """

    @abstractmethod
    def _ratio(self, k: np.ndarray, depth: float | None) -> np.ndarray:
        """The stroke ratio, negative where a positive stroke draws water in."""


@dataclass(frozen=True)
class Flap(Wavemaker):
    """A plate on a hinge, which may lie at or below the bottom (eq. 4.10).

    Attributes
    ----------
    hinge_depth
        In m.
    """

    hinge_depth: float

    def swept_area(self, depth: float | None = None) -> float:
        """The wetted height, less what the taper to the hinge takes, in m.

        Parameters
        ----------
        depth
            The water's, in m; None if deep.
        """
        wetted = min(self.hinge_depth, depth or math.inf)
        return wetted * (1 - wetted / (2 * self.hinge_depth))

    def _ratio(self, k: np.ndarray, depth: float | None) -> np.ndarray:
        wetted = min(self.hinge_depth, depth or math.inf)
        fraction = wetted / self.hinge_depth
        # The stroke is a uniform part, and a triangle that vanishes at the foot of the wetted plate.
        triangle = 2 * k * wetted * _ramp(k * wetted)
        if depth is not None:
            image = exprel(-k * wetted) - _ramp(k * wetted)
            triangle = triangle + 2 * k * wetted * image * np.exp(-k * (2 * depth - wetted))
        return fraction * _depth_factor(k, depth) * triangle + (1 - fraction) * _uniform(k, wetted, depth)


@dataclass(frozen=True)
class Piston(Wavemaker):
    """An upright plate that reaches the bottom."""

    def swept_area(self, depth: float | None = None) -> float:
        """The water's depth, in m.

        Parameters
        ----------
        depth
            The water's, in m; None if deep.
        """
        return depth or math.inf

    def _ratio(self, k: np.ndarray, depth: float | None) -> np.ndarray:
        return 2 + 0 * k if depth is None else _uniform(k, depth, depth)


class Plunger(Wavemaker):
    """A body that heaves against the end wall. Its closed form takes it as thin beside the wavelength."""

    @abstractmethod
    def outline(self) -> tuple[np.ndarray, np.ndarray]:
        """Distance from the wall and height above the waterline along its face, from the foot up."""


@dataclass(frozen=True)
class Wedge(Plunger):
    """A plunger with a flat face (eq. 4.15).

    Attributes
    ----------
    draft
        In m.
    half_angle
        How far the face leans from the wall, in rad.
    """

    draft: float
    half_angle: float

    def swept_area(self, depth: float | None = None) -> float:
        """The breadth in the waterline, in m.

        Parameters
        ----------
        depth
            The water's, which plays no part.
        """
        return self.draft * math.tan(self.half_angle)

    def outline(self) -> tuple[np.ndarray, np.ndarray]:
        """The y and z of the wedge's tip and of its waterline, in m."""
        return np.array([0, self.swept_area()]), np.array([-self.draft, 0])

    def _ratio(self, k: np.ndarray, depth: float | None) -> np.ndarray:
        _check_draft(self.draft, depth)
        return -math.sin(self.half_angle) * _uniform(k, self.draft, depth)


@dataclass(frozen=True)
class ExponentialPlunger(Plunger):
    """A plunger of breadth `breadth exp(decay z)` (eq. 4.18). What would lie below the bottom makes no wave.

    Attributes
    ----------
    breadth
        At the waterline, in m.
    decay
        In 1/m.
    """

    breadth: float
    decay: float

    def swept_area(self, depth: float | None = None) -> float:
        """The breadth in the waterline less that at the bottom, in m.

        Parameters
        ----------
        depth
            The water's, in m; None if deep.
        """
        return -self.breadth * math.expm1(-self.decay * (depth or math.inf))

    def outline(self) -> tuple[np.ndarray, np.ndarray]:
        """The y and z of the face in m, from where it has all but met the wall."""
        z = -_TAIL / self.decay * np.linspace(1, 0, 61) ** 2
        return np.r_[0, self.breadth * np.exp(self.decay * z[1:])], z

    def _ratio(self, k: np.ndarray, depth: float | None) -> np.ndarray:
        q = self.decay
        if depth is None:
            return -2 * k * self.breadth * q / (k + q)
        image = np.exp(-(k + np.minimum(k, q)) * depth) * exprel(-abs(k - q) * depth)
        return -2 * k * self.breadth * q * depth * _depth_factor(k, depth) * (exprel(-(k + q) * depth) + image)


@dataclass(frozen=True)
class UprightPlunger(Plunger):
    """A plunger with an upright face and a round foot (eq. 4.21).

    Attributes
    ----------
    breadth, draft
        In m.
    """

    breadth: float
    draft: float

    def swept_area(self, depth: float | None = None) -> float:
        """The breadth, in m.

        Parameters
        ----------
        depth
            The water's, which plays no part.
        """
        return self.breadth

    def outline(self) -> tuple[np.ndarray, np.ndarray]:
        """The y and z in m of a rounded foot and the upright side above it."""
        angle = np.linspace(0, np.pi / 2, 33)
        rise = min(self.breadth, self.draft)  # too shallow a plunger for a quarter circle gets a quarter ellipse
        y, z = self.breadth * np.sin(angle), rise * (1 - np.cos(angle)) - self.draft
        if rise < self.draft:
            return np.r_[y, self.breadth], np.r_[z, 0]
        return y, np.r_[z[:-1], 0]

    def _ratio(self, k: np.ndarray, depth: float | None) -> np.ndarray:
        _check_draft(self.draft, depth)
        image = 0 if depth is None else np.exp(-k * (2 * depth - self.draft))
        return -2 * k * self.breadth * _depth_factor(k, depth) * (np.exp(-k * self.draft) + image)


@dataclass(frozen=True)
class AirChamber(Wavemaker):
    """A uniform pressure on the surface, from the wall out to `length`; its stroke is the pressure head (eq. 4.4).

    Attributes
    ----------
    length
        In m.
    """

    length: float

    def swept_area(self, depth: float | None = None) -> float:
        """The chamber's length, in m.

        Parameters
        ----------
        depth
            The water's, which plays no part.
        """
        return self.length

    def _ratio(self, k: np.ndarray, depth: float | None) -> np.ndarray:
        return np.sin(k * self.length) / group_ratio(k, depth)


def wave_power(omega: ArrayLike, depth: float | None = None, water: Water = FRESH_WATER) -> np.ndarray:
    """The mean power in W that a wave of unit amplitude carries off, per metre of crest (eq. 4.1)."""
    return water.density * water.gravity * group_velocity(omega, depth, water.gravity) / 2


def volume_ratio(stroke_ratio: ArrayLike, k: ArrayLike, swept_area: float) -> np.ndarray:
    """Bessho's `(2 / pi) amplitude wavelength`, over the volume that one stroke amplitude sweeps (eq. 4.6, 4.7)."""
    return 4 * np.asarray(stroke_ratio) / (np.asarray(k) * swept_area)


def _depth_factor(k: np.ndarray, depth: float | None) -> np.ndarray | float:
    """F in `S = 2 k F integral u (exp(k z) + exp(-k (z + 2 D))) dz`, a form that cannot overflow."""
    return 1.0 if depth is None else 1 / (2 * group_ratio(k, depth) * (1 + np.exp(-2 * k * depth)))


def _uniform(k: np.ndarray, draft: float, depth: float | None) -> np.ndarray:
    """The stroke ratio of a unit displacement from the surface down to `draft`."""
    image = 0 if depth is None else np.exp(-k * (2 * depth - draft))
    return -2 * np.expm1(-k * draft) * (1 + image) * _depth_factor(k, depth)


def _ramp(x: np.ndarray) -> np.ndarray:
    """The integral of `(1 - s) exp(-x s)` from 0 to 1; by its series where the closed form cancels."""
    return np.where(x < 1e-4, 1 / 2 - x / 6 + x**2 / 24, (1 - exprel(-x)) / np.maximum(x, 1e-4))


def _check_draft(draft: float, depth: float | None) -> None:
    if depth is not None and draft > depth:
        raise TheoryError(f"the plunger's draft {draft:g} m is more than the water's depth {depth:g} m; correct one")


_BATCH = 512


@dataclass(frozen=True, eq=False)
class PlungerResponse:
    """At each frequency, per metre of width. The force is the rig's, upwards, without the plunger's own mass."""

    transfer: np.ndarray  # as `Wavemaker.transfer`, referred back to the wall
    added_mass: np.ndarray
    damping: np.ndarray
    restoring: float
    force: np.ndarray  # complex, per unit stroke


def exact_plunger(plunger: Plunger, omega: ArrayLike, water: Water = FRESH_WATER) -> PlungerResponse:
    """The flow round a plunger of any thickness in deep water. Against a wall, it is half of a heaving section.

    Parameters
    ----------
    plunger
        Its outline is solved by close-fit panels.
    omega
        Frequencies above zero, in rad/s.
    water
        Its density and gravity.
    """
    frequencies = checked_wavenumbers(omega)
    y, z = plunger.outline()
    section = CloseFitSection.from_offsets(y, z)
    waves, masses = [], []
    for batch in np.array_split(frequencies**2 / water.gravity, frequencies.size // _BATCH + 1):
        flow = section.flow(batch, ["heave"])
        waves.append(flow.radiated_wave("heave"))
        masses.append(flow.mass("heave"))
    mass = water.density * np.concatenate(masses) / 2
    restoring = water.density * water.gravity * float(y[-1])
    damping, force = -frequencies * np.imag(mass), restoring - frequencies**2 * mass
    return PlungerResponse(np.concatenate(waves), np.real(mass), damping, restoring, force)
