"""Transfer functions from one transient record (Takezawa and Takekawa 1973)."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...sessions import InputError
from ...sessions.stretches import longest_stretch
from ..core.options import Options
from ..core.record import Interval, Record
from ..core.uncertain import Array, Complex
from .response import Response
from .smoothing import MIN_BINS, TransferFit, find_poles
from .stretches import rests_at_ends

_USABLE = 0.12  # of the drive's peak spectrum
_WEAK = 0.25
_ABOVE_NOISE = 12
_MIN_BAND_BINS = 5


def sweep_response(
    record: Record, driven: str, outputs: list[str], span: slice, options: Options, free: Sequence[str] = ()
) -> Response:
    """Each output over the driven channel, from the whole of `span`, with no taper."""
    time = record.time[span] - record.time[span.start]
    omega = 2 * np.pi * np.fft.rfftfreq(len(time), 1 / record.rate)[1:]
    signals = {name: zeroed(record, name, span, options) for name in (driven, *outputs)}
    recorded = np.fft.rfft(signals[driven])[1:]
    strength = _strength(omega, recorded, record.derivative(driven))
    usable = _usable_band(omega, strength)
    at = reported_frequencies(usable, omega, options)

    low, high = min(usable[0], at[0]), max(usable[1], at[-1])
    first = int(np.searchsorted(omega, 0.6 * low))
    bins = slice(first, max(int(np.searchsorted(omega, 1.3 * high)), first + MIN_BINS))
    if len(omega[bins]) < MIN_BINS:
        raise InputError("the record has too few samples for a transient analysis")

    def spectrum(name: str) -> Complex:
        return np.fft.rfft(signals[name])[1:][bins] / (1j * omega[bins]) ** record.derivative(name)

    drive = spectrum(driven)
    stillness = int(record.rate * np.pi / (2 * max(usable[0], usable[1] / 8)))
    at_rest = all(rests_at_ends(values, stillness) for values in signals.values())
    # Drift transforms to falling powers of w; ends that are not at rest add rising ones.
    powers = (0, -1, -2) if at_rest else (2, 1, 0, -1, -2, -3)
    poles = find_poles(omega[bins], drive, spectrum(free[0]), len(free)) if free else ()
    fit = TransferFit(omega[bins], drive, powers if options.drift else (), poles)
    fitted = {name: fit.solve(spectrum(name), at) for name in outputs}

    window = record.interval(span)
    complete = at_rest and record.run.ending.state == "complete"
    driven_at = group_delay(time, signals[driven], recorded, bins)
    order = record.derivative(driven)
    return Response(
        key=str(record.run.path.resolve()),
        signal="sweep",
        input=driven,
        omega=at,
        values={name: value for name, (value, _) in fitted.items()},
        noise={name: noise for name, (_, noise) in fitted.items()},
        channels={name: record.channels[name] for name in signals},
        window=window,
        exposure=time[-1] - np.interp(at, omega[bins], driven_at),
        amplitude=float(np.ptp(signals[driven] if order == 0 else _position(drive, bins, len(time))) / 2),
        flags={"weak_excitation": np.interp(at, omega, strength) < _WEAK, "cut_short": np.full(len(at), not complete)},
        clipped=frozenset(name for name in signals if record.clipped(name, window)),
        notes=() if options.band or options.omega is not None else _passed_over(omega, strength, usable),
    )


def _passed_over(omega: Array, strength: Array, band: Interval) -> tuple[str, ...]:
    """A note of strong frequencies outside the band, as in a multisine or in several sines in turn."""
    peaks = (strength > 2 * _WEAK) & (strength > np.roll(strength, 1)) & (strength >= np.roll(strength, -1))
    peaks[:3] = False  # drift
    others = omega[peaks & ((omega < band[0]) | (omega > band[1]))]
    if not len(others):
        return ()
    listed = ", ".join(f"{each:.3g}" for each in others[:8]) + " ..." * (len(others) > 8)
    return (f"The drive also holds {listed} rad/s, outside the band reported; ask for them with --omega or --band.",)


def zeroed(record: Record, name: str, span: slice, options: Options) -> Array:
    """A channel less the straight line through its two ends, or less its mean over the baseline."""
    values = record[name][span]
    if options.baseline is not None:
        return values - record[name][record.span(options.baseline)].mean()
    end = max(len(values) // 100, 1)
    start_level, end_level = values[:end].mean(), values[-end:].mean()
    return values - (np.linspace(start_level, end_level, len(values)) if options.drift else start_level)


def _strength(omega: Array, recorded: Complex, derivative: int) -> Array:
    """The drive's spectrum as a fraction of its peak, and zero where it sinks into the sensor's noise.

    A sweep is held by stroke at low frequency and by acceleration at high, so the fraction is that of position,
    velocity or acceleration, whichever is greatest.
    """
    magnitude = np.sqrt(gaussian_filter1d(np.abs(recorded) ** 2, 0.7))
    peak = int(np.argmax(magnitude))
    # Noise is judged just above the drive, since a filter may have emptied the top of the spectrum.
    fallen = peak + np.flatnonzero(magnitude[peak:] < 0.003 * magnitude[peak])
    noise = np.median(magnitude[fallen[0] : 3 * fallen[0] + 10]) if len(fallen) else np.quantile(magnitude, 0.25)
    clear = magnitude > max(min(_ABOVE_NOISE * noise, 0.5 * magnitude[peak]), 0.004 * magnitude[peak])
    apart = np.flatnonzero(~clear & (omega > 1.5 * omega[peak]) & (gaussian_filter1d(clear * 1.0, 2) < 0.05))
    if len(apart):
        clear[apart[0] :] = False  # hum and rig vibration
    if not clear.any():
        raise InputError("no excitation: the driven channel holds only noise; check the channel and the window")
    shapes = [np.where(clear, magnitude * omega ** float(power - derivative), 0) for power in range(3)]
    # Drift in a velocity or an acceleration would pass for a large, slow position.
    return np.max([shape / shape.max() for shape in shapes[min(derivative, 1) :]], axis=0)


def _usable_band(omega: Array, strength: Array) -> Interval:
    band = longest_stretch(gaussian_filter1d(strength, 0.7) >= _USABLE)
    if band.stop - band.start < _MIN_BAND_BINS:
        cure = "for a sine, set signal to sine"
        raise InputError(f"the drive is too narrow or too short for a transient analysis; {cure}")
    return float(omega[max(band.start, 1)]), float(omega[band.stop - 1])


def reported_frequencies(usable: Interval, resolved: Array, options: Options) -> Array:
    """Round frequencies, 30 to 300 up to the top of the band, so that runs can be compared value by value."""
    if options.omega is not None:
        at = np.unique(options.omega)
    else:
        low, high = options.band or usable
        step = 10.0 ** np.floor(np.log10(high / 30))
        at = np.round(np.arange(np.ceil(low / step - 1e-9), np.floor(high / step + 1e-9) + 1) * step, 12)
    if not len(at) or at[0] < resolved[0] or at[-1] > resolved[-1]:
        cure = "ask for a band within that"
        raise InputError(f"the record resolves {resolved[0]:.3g} to {resolved[-1]:.3g} rad/s; {cure}")
    return at


def group_delay(time: Array, values: Array, spectrum: Complex, bins: slice) -> Array:
    """When each frequency was driven."""
    weighted = (np.fft.rfft(time * values)[1:] * spectrum.conj()).real[bins]
    return np.clip(gaussian_filter1d(weighted, 1) / gaussian_filter1d(np.abs(spectrum[bins]) ** 2, 1), 0, time[-1])


def _position(drive: Complex, bins: slice, count: int) -> Array:
    whole = np.zeros(count // 2 + 1, dtype=complex)
    whole[1:][bins] = drive
    return np.fft.irfft(whole, count)
