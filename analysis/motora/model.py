"""What Motora's test needs to know of the model, how well that is known, and the theory to set beside it."""

import math
from dataclasses import dataclass

import numpy as np

from ..core.notes import notice
from ..core.ship import Ship
from ..core.uncertain import Array, Complex, Uncertain, estimate
from ..predictions.rolling import RollShip

_OM_UNCERTAINTY = 0.005  # of the draft: a model never floats exactly at its marks
_SMALL_OM = 0.1  # of the draft
_GM_STEPS = (0.25, 0.5, 1, 2, 4)


@dataclass(frozen=True, eq=False)
class Particulars:
    """In SI, NaN where unknown. `og` and `om` count down from the waterline. `shape` needs a hull or a section."""

    ship: Ship
    shape: RollShip | None
    mass: float
    gm: float
    om: float = math.nan
    draft: float = math.nan

    @staticmethod
    def of(ship: Ship) -> "Particulars":
        """From the model's file, and its shape if it has one."""
        model = ship.model
        if model.hull is None and model.section is None:
            return Particulars(ship, None, model.mass or ship.water.density * ship.volume, model.gm or math.nan)
        shape = RollShip.of(ship)
        return Particulars(ship, shape, shape.mass, model.gm or shape.gm, shape.om, shape.draft)

    @property
    def weight(self) -> float:
        """In N."""
        return self.mass * self.ship.water.gravity

    @property
    def og(self) -> float:
        """The depth of G below the waterline, in m."""
        return self.om + self.gm

    @property
    def kg(self) -> float:
        """The height of G above the keel, in m."""
        return self.draft - self.og if self.shape else self.ship.model.kg or math.nan

    @property
    def upright(self) -> bool:
        """Whether GM is positive."""
        return self.gm > (1e-9 * self.draft if self.shape else 0)

    @property
    def usual_gms(self) -> list[float]:
        """Metacentric heights about the model's own."""
        return [step * (self.gm if self.upright else 0.1 * self.draft) for step in _GM_STEPS]

    @property
    def om_is_small(self) -> bool:
        """Whether M lies within a tenth of the draft of the waterline."""
        return abs(self.om) < _SMALL_OM * self.draft

    @property
    def om_widening(self) -> float:
        """How much wider than to first order the interval of a quotient by OM is. It has no end if OM may be zero."""
        clearance = abs(self.om) - _OM_UNCERTAINTY * self.draft
        return math.inf if clearance <= 0 else abs(self.om) / clearance

    @property
    def assumptions(self) -> str:
        """In words, what `heights` assumes."""
        if self.shape is None:
            return ""
        also = ", and so GM, since G is placed by kg" if self.ship.model.gm is None and not math.isnan(self.gm) else ""
        return f"The intervals allow ±{1000 * _OM_UNCERTAINTY * self.draft:.2g} mm for the height of M{also}."

    def heights(self) -> tuple[Uncertain, Uncertain, Uncertain]:
        """GM, OG and OM. Whichever of gm and kg the model gives stays put when M moves."""
        model = self.ship.model

        om = estimate(self.om or 1e-12 * self.draft, {"OM": np.nan_to_num(_OM_UNCERTAINTY * self.draft)})
        gm = estimate(self.gm, {"GM": np.nan_to_num(model.restoring.uncertainty * self.gm)})
        if model.gm is None:
            gm = gm - (om - om.value)
        return gm, om + gm, om

    def theory(self, omega: Array) -> tuple[dict[str, Complex], dict[str, Array]]:
        """The exact gammas with `vanishing_og`, and the long-wave lines; in deep water."""
        blank = np.full(len(omega), np.nan)
        if self.shape is None:
            unknown: dict = dict.fromkeys(("gamma_s", "gamma_m", "gamma", "gamma_gm", "vanishing_og"), blank)
            return unknown, unknown
        k = omega**2 / self.ship.water.gravity
        exact = self.shape.gammas(omega)._asdict() | {"vanishing_og": self.shape.quiet_og(omega)}
        lines = self.shape.strips.long_waves().gammas(k, self.og)._asdict()
        # G is moved a draft below M, so that this holds even where the model's own GM is zero.
        lower = self.shape.strips.gammas(k, self.om + self.draft, self.mass / self.ship.water.density)
        exact["gamma_gm"] = lower.gamma * self.draft + lower.gamma_s * (self.gm - self.draft)
        if not self.upright:
            exact["gamma"] = lines["gamma"] = blank
        return exact, lines

    def notes(self) -> list[str]:
        """What is left blank for want of a particular, and how to give it."""
        notes = list(self.shape.notes if self.shape else ())
        if math.isnan(self.mass):
            notes.append(notice("The model's mass is unknown, so only gamma_s and the moment are given; give mass."))
        elif math.isnan(self.gm):
            keys = "gm or kg" if self.shape else "gm"
            notes.append(notice(f"GM is unknown, so gamma_gm stands in for gamma, and gamma_m is blank; give {keys}."))
        elif not self.upright:
            fault = f"GM is {round(self.gm, 12) + 0:.4g} m, not positive, so the free model would not float upright"
            notes.append(f"{fault}, and gamma is given only for other heights of G; check kg.")
        if self.shape is None:
            notes.append(notice("With no [hull] or [section], OM is unknown, so gamma_m and the theory are blank."))
        return notes
