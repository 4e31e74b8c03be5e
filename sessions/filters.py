"""The filters that stand between a sensor and its recorder."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from .files.settings import Settings, measured_in
from .waves import Placed


class Filter(Settings):
    """An amplifier's filter. Its corner alone, as in ``high_pass = "0.05 Hz"``, stands for one of first order.

    Attributes
    ----------
    corner
        Where it passes half the power, in Hz.
    order
        Its number of poles, from 1 to 8.
    family
        ``"butterworth"`` or ``"bessel"``.
    """

    corner: Annotated[float, measured_in("Hz"), Field(gt=0)]
    order: Annotated[int, Field(ge=1, le=8)] = 1
    family: Literal["butterworth", "bessel"] = "butterworth"

    def __str__(self) -> str:
        return f"{self.corner:g} Hz ({self.family}, order {self.order})"

    @property
    def omega(self) -> float:
        """The corner in rad/s."""
        return 2 * np.pi * self.corner

    @property
    def poles(self) -> np.ndarray:
        """Those of the low-pass filter of its family and order with a corner of 1 rad/s."""
        from scipy import signal  # slow to load

        if self.family == "bessel":
            return signal.besselap(self.order, norm="mag")[1]
        return signal.buttap(self.order)[1]


def _filter_table(given: Any) -> Any:
    return {"corner": given} if isinstance(given, str | int | float) else given


StatedFilter = Annotated[Filter | None, BeforeValidator(_filter_table)]
Unknown = Annotated[float, Field(ge=0, strict=True)]


class Conditioned(Placed):
    """What any channel may state of its measuring chain.

    Attributes
    ----------
    high_pass, low_pass
        Its filters, which the analysis undoes: a corner in Hz, or a table such as ``{ corner = "10 Hz", order = 4,
        family = "bessel" }``. Leave their lag out of `delay`.
    crosstalk_uncertainty
        How much of each named channel may still be in this one, in SI, as the half-width of a 95 % interval; such as
        ``{ pitch_moment = 0.002 }`` for 0.002 N in each N*m.
    """

    high_pass: StatedFilter = None
    low_pass: StatedFilter = None
    crosstalk_uncertainty: dict[str, Unknown] | None = None

    @property
    def chain(self) -> dict[str, Any]:
        """These keys and the place, as another channel takes them."""
        return {key: getattr(self, key) for key in Conditioned.model_fields}
