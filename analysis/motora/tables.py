"""The tables of a model in beam waves. A phase of a gamma counts from that in a very long wave."""

from ..core.tables import FLAGGED, OMEGA_E, RUN, SIGNAL, SOURCE, Column, Table
from ..wave_load.result import INCIDENT_WAVE


def _complex(name: str, unit: str, meaning: str) -> tuple[Column, ...]:
    """A magnitude and a phase, each with its uncertainty."""
    return (
        *Column(name, unit, meaning).with_uncertainty(),
        Column(f"{name}_phase_deg", "deg", f"the phase of `{name}`"),
        Column(f"{name}_phase_uncertainty", "deg", "half-width of the 95 % interval of that phase"),
    )


def _beside_theory(name: str, meaning: str) -> tuple[Column, ...]:
    return (
        *_complex(name, "1", meaning),
        Column(f"{name}_theory", "1", f"`{name}` by Bessho's theory, in deep water and with no viscous damping"),
        Column(f"{name}_theory_phase_deg", "deg", "its phase by that theory"),
    )


def _gamma(name: str, meaning: str) -> tuple[Column, ...]:
    return *_beside_theory(name, meaning), Column(f"{name}_long_wave", "1", f"`{name}` in long waves, with its sign")


_GAMMA = "the effective wave slope coefficient: the waves' moment over weight, GM and slope"
_GM = Column("gm", "m", "the metacentric height")
_OG = Column("og", "m", "the depth of G below the waterline")
_FIRST = RUN, OMEGA_E, Column("wavenumber", "rad/m", "the wavenumber at the tank's depth")
_LAST = (
    Column("drift", "m", "how far the model had drifted down the waves by the window's end"),
    Column("drift_speed", "m/s", "how fast it drifted at most within the window"),
    SIGNAL,
    SOURCE,
    *INCIDENT_WAVE,
    FLAGGED,
)
MOTORA = Table(
    "motora",
    "One frequency of Motora's test, with sway free and roll held. What cannot be known is empty.",
    (
        *_FIRST,
        *_gamma("gamma_s", "the sway over the water's own sway at the surface"),
        *_gamma("gamma_m", "the coefficient of OM in gamma GM = gamma_s OG - gamma_m OM"),
        *_gamma("gamma", _GAMMA),
        *_complex("gamma_gm", "m", "`moment` over the model's weight"),
        *_complex("gamma_m_om", "m", "`gamma_m` times OM, which stays sound where OM is near zero"),
        *_complex("moment", "N*m/rad", "the waves' moment about G over their slope"),
        *Column("vanishing_rise", "m", "how far G must rise for gamma to vanish, or to be least").with_uncertainty(),
        *Column("vanishing_og", "m", "OG with G at that height").with_uncertainty(),
        *Column("vanishing_gm", "m", "GM with G there; if negative, the model could not float so").with_uncertainty(),
        Column("vanishing_kg", "m", "KG with G there"),
        Column("vanishing_og_theory", "m", "`vanishing_og` by Bessho's theory"),
        _GM,
        _OG,
        Column("om", "m", "the depth of the metacentre below the waterline"),
        *_LAST,
    ),
    keys=("run", "omega_e"),
)
MOTORA_HEIGHTS = Table(
    "motora_heights",
    "Gamma at one frequency of Motora's test, had G been at another height.",
    (*_FIRST, _GM, _OG, Column("kg", "m", "the height of G above the keel"), *_beside_theory("gamma", _GAMMA), FLAGGED),
    keys=("run", "gm", "omega_e"),
)
BEAM_MOTIONS = Table(
    "beam_motions",
    "One frequency of a run in beam waves with sway and roll both free. Phases lead the wave's crest at G.",
    (
        *_FIRST,
        *_beside_theory("sway", "the sway of G over the wave's amplitude"),
        *_beside_theory("roll_over_slope", "the roll over the wave's slope"),
        *_LAST,
    ),
    keys=("run", "omega_e"),
)
