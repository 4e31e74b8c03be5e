"""What a user may override in an analysis."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from ...sessions import InputError
from ...sessions.files.settings import Fraction, Frequency, Length, Seconds, Settings
from ...sessions.info import Fittings


class Options(Settings):
    """Choices for the analysis of a run. Whatever is left out is found from the record or taken from the run.

    Attributes
    ----------
    signal : treat the run as a transient (`sweep`) or as steady (`sine`).
    window : the part of the record to use, in seconds.
    band : the frequencies to report for a sweep, in rad/s.
    omega : report a sweep at exactly these frequencies.
    baseline : a quiet part of the record, in seconds, whose mean is each channel's zero.
    drift : whether to fit and remove drift and leakage.
    delays : how late each named channel comes, in seconds, in place of the stored delay.
    fittings : what the load cells carry besides the model, in place of the stored fittings.
    sections : the sections of the theory beside the measurements, in place of the model's `hull.sections`.
    solve : which terms a coupled run is solved for: `coupling` (Z35 and Z53) or `main` (Z33 and Z55).
    known : where its other terms come from: `pure` runs, `osm`, `stf`, or a table's path. By default, pure runs of
        the same speed if there are any, and else STF.
    known_uncertainty : the 95 % uncertainty, as a share, of theory's terms and of tabulated ones that state none.
    gm : the metacentric heights, in metres, for which Motora's test also gives gamma.
    """

    signal: Literal["sweep", "sine"] | None = None
    window: tuple[Seconds, Seconds] | None = None
    band: tuple[Frequency, Frequency] | None = None
    omega: tuple[Frequency, ...] | None = None
    baseline: tuple[Seconds, Seconds] | None = None
    drift: bool = True
    delays: dict[str, Seconds] = Field(default_factory=dict)
    fittings: Fittings | None = None
    sections: Literal["lewis", "close-fit"] | None = None
    solve: Literal["coupling", "main"] = "coupling"
    known: str | Path | None = None
    known_uncertainty: Fraction = 0.2
    gm: tuple[Length, ...] | None = Field(default=None, max_length=200)

    @model_validator(mode="after")
    def _intervals_rise(self) -> Self:
        for name in ("window", "band", "baseline"):
            if (interval := getattr(self, name)) and interval[0] >= interval[1]:
                raise InputError(f"{name}: the start must be less than the end")
        return self
