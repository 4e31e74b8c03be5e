"""What a check says of a run."""

from dataclasses import dataclass
from typing import Literal

TITLES = {
    "sign": "Sign of the driving load",
    "cross_sign": "Sign of the other load",
    "delay": "Timing of load against motion",
    "damping": "Positive damping",
    "harmonics": "Harmonics",
    "kramers_kronig": "Kramers-Kronig",
}


@dataclass(frozen=True)
class Outcome:
    """`value` is the figure that was judged, in SI. `channel` is the one at fault, where that can be told."""

    status: Literal["passed", "failed", "not_made"]
    message: str
    value: float = float("nan")
    channel: str = ""

    @property
    def failed(self) -> bool:
        return self.status == "failed"


@dataclass(frozen=True)
class Check:
    """The outcome of the check `name`, one of `TITLES`, on one run."""

    run: str
    name: str
    outcome: Outcome


def not_made(reason: str) -> Outcome:
    return Outcome("not_made", reason)
