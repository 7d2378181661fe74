"""Phase a measured spectrum, and list its peaks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nmrqc.signals.fid import Fid, Spectrum
from nmrqc.support.linalg import Array


@dataclass(frozen=True)
class Peak:
    """A peak of the real spectrum. The tallest has a height of 1 or -1."""

    ppm: float
    hz: float
    height: float


def _noise(values: Array) -> float:
    return float(np.median(np.abs(values[4:] - 2 * values[2:-2] + values[:-4])) / 1.65) if len(values) > 4 else 0.0


def _maxima(values: Array, threshold: float, noise: float) -> Array:
    from scipy.signal import find_peaks

    floor = max(threshold * values.max(), 6 * noise)
    return find_peaks(values, height=floor, prominence=max(floor / 2, 6 * noise))[0]


def find_phases(fid: Fid, broadening_hz: float) -> tuple[float, float]:
    """Return the zero- and first-order corrections, in degrees, for a spectrum whose lines all point up.

    The phases at the tops of the peaks give a first guess. It is then moved to where least of the spectrum lies below
    its baseline.
    """
    from scipy.optimize import minimize

    spectrum = fid.spectrum(broadening_hz=broadening_hz)
    values, place = spectrum.intensity, spectrum.hz / fid.width_hz
    tops = _maxima(np.abs(values), 0.02, _noise(values.real))
    if not len(tops):
        return 0.0, 0.0
    slopes, scale = np.radians(np.arange(-360, 361, 2.0)), np.abs(values).max()
    sums = np.exp(1j * np.outer(slopes, place[tops])) @ (values[tops] / np.sqrt(np.abs(values[tops])))
    best = np.argmax(np.abs(sums) * (1 - 0.002 * slopes**2))

    def below(phases: Array) -> float:
        real = (values * np.exp(1j * (phases[0] + phases[1] * place))).real / scale
        dips = np.minimum(real - np.median(real[::8]), 0)
        return float(dips @ dips) * (1 + 0.002 * phases[1] ** 2) + 1e-9 * phases[1] ** 2

    start = np.array([-np.angle(sums[best]), slopes[best]])
    simplex = start + np.array([[0, 0], [0.1, 0], [0, 0.3]])
    found = minimize(
        below, start, method="Nelder-Mead", options={"initial_simplex": simplex, "xatol": 1e-4, "fatol": 1e-12}
    ).x
    return float(np.degrees(found[0])), float(np.degrees(found[1]))


def pick(spectrum: Spectrum, threshold: float = 0.005) -> list[Peak]:
    """List, from high ppm to low, the peaks of either sign that stand above the noise and a share of the tallest."""
    real = spectrum.intensity.real - np.median(spectrum.intensity.real)
    noise, tallest, peaks = _noise(real), np.abs(real).max(), []
    for sign in (1, -1) if tallest else ():
        share = threshold if sign * real[np.argmax(np.abs(real))] > 0 else max(threshold, 0.03)
        for k in _maxima(sign * real, share * tallest / max((sign * real).max(), 1e-300 * tallest, 1e-300), noise):
            left, top, right = real[k - 1 : k + 2]
            at = k + (left - right) / (2 * (left - 2 * top + right) or 1)
            ppm, hz = (
                float(np.interp(at, (k - 1, k + 1), axis[[k - 1, k + 1]])) for axis in (spectrum.ppm, spectrum.hz)
            )
            peaks.append(Peak(ppm, hz, float(top / tallest)))
    return sorted(peaks, key=lambda peak: -peak.ppm)


def follow(peak: Peak, spectra: Sequence[Spectrum]) -> Array:
    """Return the height of each real spectrum where a peak is."""
    return np.array([spectrum.intensity[np.argmin(np.abs(spectrum.hz - peak.hz))].real for spectrum in spectra])
