"""The undisturbed wave at G: from the run's own probes, or from a run of the same waves with no model."""

from dataclasses import dataclass, field

import numpy as np

from ..flags import Flags
from ..signals.response import Response
from ..uncertain import Uncertain
from .encounter import Encounter

_WORST_CONDITION = 6.0  # of the separation; two probes 0.05 of a wavelength from a blind spacing


@dataclass(frozen=True, eq=False)
class Incident:
    """`value` is the wave at G over the response's input. Its phase means nothing unless `phased`."""

    value: Uncertain
    origin: str
    phased: bool = True
    flags: Flags = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def from_probes(response: Response, encounter: Encounter, omega: np.ndarray, sense: float) -> Incident | None:
    """`sense` is -1 where the model overtakes the waves, and so sees their phases reversed."""
    probes = [name for name in encounter.riding if name in response.channels]
    if not probes:
        return None
    k = encounter.wavenumber(omega)
    if (
        response.signal == "sine"
        and not encounter.info.speed
        and (parted := _parted(response, encounter, probes, k[0]))
    ):
        return parted
    if encounter.across:  # behind such a model there is only the wave that it let through
        probes = [name for name in probes if (encounter.lead(name) or 0) >= 0]
        if not probes:
            return None
    probe = response.input if response.input in probes else probes[0]
    lead, channel, notes = encounter.lead(probe), response.channels[probe], []
    if lead is None:
        notes.append(f"Phases are left out: give '{probe}' its place, as ahead, or as distance with waves.distance.")
    elif channel.ahead is None and channel.distance is None:
        notes.append(f"The probe '{probe}' has no place, so it is taken as abreast of G; if it is not, give ahead.")
    if encounter.may_reflect:
        notes.append(
            f"The incident wave is that at '{probe}', which may also hold the model's reflection. "
            "Add a waves run of this frequency with no model, or give two or more probes their distances."
        )
    # A transient's probe has been carried to G already.
    travel = np.exp(-1j * sense * k * (lead or 0.0)) if response.signal == "sine" else 1.0
    flags = {
        "disturbed_probe": np.full(len(k), encounter.may_reflect),
        "clipping": np.full(len(k), probe in response.clipped),
    }
    return Incident(response.ratio(probe) * travel, f"probe {probe}", lead is not None, flags, tuple(notes))


def _parted(response: Response, encounter: Encounter, probes: list[str], k: float) -> Incident | None:
    """The wave that runs towards a section, parted from its reflection by least squares (Mansard and Funke 1980)."""
    if not encounter.may_reflect:
        return None
    leads = {name: lead for name in probes if (lead := encounter.lead(name)) is not None and lead > 0}
    # Further off, the reflection is still growing while the window lasts.
    leads = {name: lead for name, lead in leads.items() if k * (lead - min(leads.values())) < 2 * np.pi}
    design = np.exp(1j * k * np.outer(list(leads.values()), [1, -1]))
    if len(leads) < 2 or np.linalg.cond(design) > _WORST_CONDITION:
        return None
    value = Uncertain(np.zeros(1, dtype=complex))
    for name, weight in zip(leads, np.linalg.pinv(design)[0], strict=True):
        value = value + response.ratio(name) * weight
    flags = {"clipping": np.array([not response.clipped.isdisjoint(leads)])}
    return Incident(value, f"probes {', '.join(leads)}, less the reflection", flags=flags)
