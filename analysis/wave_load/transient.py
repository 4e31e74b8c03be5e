"""Each channel over the wave at G, from one wave packet or irregular sea (Takezawa and Takekawa 1973)."""

from collections.abc import Sequence

import numpy as np
from scipy.fft import next_fast_len
from scipy.ndimage import gaussian_filter1d
from scipy.signal import hilbert
from scipy.signal.windows import tukey

from ...sessions import InputError
from ..activity import at_speed, longest_stretch, without_line
from ..options import Options
from ..record import Record
from ..resonances import find_poles
from ..response import Response
from ..smoothing import MIN_BINS, TransferFit
from ..sweep import group_delay, reported_frequencies
from ..uncertain import Array
from .encounter import Encounter

_USABLE = 0.12  # of the wave's peak spectrum
_WEAK = 0.25
_QUIET = 0.02  # of a channel's greatest envelope
_CUT = 0.1  # the same, at an end of the window
_LONG_SEA = 60  # waves, over which a taper hardly biases the ratio
_MAX_BINS = 20_000


def transient_response(
    record: Record, encounter: Encounter, probe: str, outputs: list[str], options: Options, free: Sequence[str]
) -> Response:
    """The probe's record is first carried to G, so that the window fits it and the phase that is smoothed is slow."""
    if encounter.closing < 0:
        raise InputError(
            "in following seas up to three waves share one encounter frequency, so a transient record cannot be "
            "inverted; use regular waves"
        )
    whole = record.span(options.window) if options.window else at_speed(record, _loudest(record, probe))
    signals = {name: without_line(record[name][whole]) for name in (probe, *outputs)}
    signals[probe] = _carried(signals[probe], record.rate, encounter, encounter.lead(probe) or 0.0)
    low, high = _band(*_spectrum(signals[probe], record.rate, encounter))
    envelopes = np.array([_envelope(values, record.rate, low, high) for values in signals.values()])
    period = round(4 * np.pi * record.rate / (low + high))
    inner = slice(0, whole.stop - whole.start) if options.window else _passage(envelopes, period)
    span = slice(whole.start + inner.start, whole.start + inner.stop)
    count = span.stop - span.start
    ends = max(envelopes[0, inner][:period].max(), envelopes[0, inner][-period:].max())
    sea = count > _LONG_SEA * period and np.median(envelopes[0, inner]) > _CUT
    taper = tukey(count, 0.3 if sea else min(2 * period / count, 0.15))
    signals = {name: taper * without_line(values[inner]) for name, values in signals.items()}

    omega, strength = _spectrum(signals[probe], record.rate, encounter)
    low, high = _band(omega, strength)
    at = reported_frequencies((low, high), omega, options)
    first = int(np.searchsorted(omega, 0.8 * min(low, at[0])))
    bins = slice(first, max(int(np.searchsorted(omega, 1.15 * max(high, at[-1]))), first + MIN_BINS))
    if not MIN_BINS <= len(omega[bins]) <= _MAX_BINS:
        raise InputError(f"a transient needs {MIN_BINS} to {_MAX_BINS} frequencies in its band; choose another window")
    spectra = {
        name: np.fft.rfft(values)[1:][bins] / (1j * omega[bins]) ** record.derivative(name)
        for name, values in signals.items()
    }
    poles = find_poles(omega[bins], spectra[probe], spectra[free[0]], len(free)) if free else ()
    fit = TransferFit(omega[bins], spectra[probe], (0, -1, -2) if options.drift else (), poles)
    fitted = {name: fit.solve(spectra[name], at) for name in outputs}

    time, window = np.arange(count) / record.rate, record.interval(span)
    met = group_delay(time, signals[probe], np.fft.rfft(signals[probe])[1:], bins)
    exposure = np.full(len(at), time[-1]) if sea else time[-1] - np.interp(at, omega[bins], met)
    flags = {
        "weak_excitation": np.interp(at, omega, strength) < _WEAK,
        "cut_short": np.full(len(at), (ends > _CUT and not sea) or record.run.ending.state != "complete"),
    }
    if (delay := encounter.echo_delay(at)) is not None:
        flags["reflection"] = exposure > delay
    return Response(
        key=str(record.run.path.resolve()),
        signal="sweep",
        input=probe,
        omega=at,
        values={name: value for name, (value, _) in fitted.items()},
        noise={name: noise for name, (_, noise) in fitted.items()},
        channels={name: record.channels[name] for name in signals},
        window=window,
        exposure=exposure,
        amplitude=float(np.ptp(signals[probe]) / 2),
        flags=flags,
        clipped=frozenset(name for name in signals if record.clipped(name, window)),
    )


def _loudest(record: Record, probe: str) -> slice:
    power = gaussian_filter1d(without_line(record[probe]) ** 2, record.rate / 4)
    return longest_stretch(power > 0.25 * power.max())


def _carried(values: Array, rate: float, encounter: Encounter, distance: float) -> Array:
    """The elevation `distance` further along the waves' way. Padding keeps what leaves the record from coming back."""
    if not distance:
        return values
    size = next_fast_len(4 * len(values), real=True) or 4 * len(values)
    k = encounter.wavenumber(encounter.omega(2 * np.pi * np.fft.rfftfreq(size, 1 / rate)))
    return np.fft.irfft(np.fft.rfft(values, size) * np.exp(-1j * k * distance), size)[: len(values)]


def _spectrum(values: Array, rate: float, encounter: Encounter) -> tuple[Array, Array]:
    """Frequencies, and the wave's smoothed spectrum over its peak.

    A towed model meets the beach's reflection, which runs with it, below g / 4V; so that part is left out.
    """
    omega = 2 * np.pi * np.fft.rfftfreq(len(values), 1 / rate)[1:]
    power = np.abs(np.fft.rfft(values * tukey(len(values), 0.05))[1:]) ** 2
    power[:2] = 0
    width = max(0.7, 0.04 * float(np.argmax(gaussian_filter1d(power, 2))))  # an irregular sea's spectrum is ragged
    size = np.sqrt(gaussian_filter1d(power, width))
    if not size.max() > 8 * np.median(size):
        raise InputError("no waves: the probe holds only noise; check the channel and the window")
    critical = encounter.info.model.gravity / (4 * encounter.closing) if encounter.closing else 0.0
    if omega[np.argmax(size)] > 1.5 * critical:
        size[omega < critical] = 0
    return omega, size / size.max()


def _band(omega: Array, strength: Array) -> tuple[float, float]:
    band = longest_stretch(strength >= _USABLE)
    if band.stop - band.start < 5:
        raise InputError(
            "the waves' band is too narrow for a transient analysis; for regular waves, set signal to sine"
        )
    return float(omega[band.start]), float(omega[band.stop - 1])


def _envelope(values: Array, rate: float, low: float, high: float) -> Array:
    """Of the part near the band, over its greatest value, and less the floor that noise gives it."""
    size = next_fast_len(2 * len(values), real=True) or 2 * len(values)
    omega = 2 * np.pi * np.fft.rfftfreq(size, 1 / rate)
    passed = np.clip(np.minimum(omega / (0.4 * low) - 1.25, 3 - omega / (0.5 * high)), 0, 1)
    inside = np.fft.irfft(np.fft.rfft(values, size) * np.sin(np.pi / 2 * passed) ** 2, size)
    envelope = gaussian_filter1d(np.abs(np.asarray(hilbert(inside)))[: len(values)], rate / low)
    envelope = envelope / (envelope.max() or 1.0)
    return envelope - min(float(np.quantile(envelope, 0.1)), _QUIET)


def _passage(envelopes: Array, period: int) -> slice:
    """From the quiet before the highest wave to the quiet after it, which leaves out an echo that comes later."""
    loud = envelopes.max(axis=0) > _QUIET
    # A lull between two groups of an irregular sea is no end: that lasts two periods.
    quiet = np.flatnonzero(np.convolve(loud, np.ones(2 * period + 1))[period:-period] < 0.5)
    peak = int(np.argmax(envelopes[0]))
    before, after = quiet[quiet < peak], quiet[quiet > peak]
    start = max(int(before[-1]) - period, 0) if len(before) else 0
    return slice(start, min(int(after[0]) + period, len(loud)) if len(after) else len(loud))
