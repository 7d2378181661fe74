"""Phase a measured spectrum, and list its peaks. Neither needs a molecule.

Phasing multiplies the spectrum by exp(i (phase0 + phase1 f / width)), as `Fid.spectrum` does.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nmrqc.signals.fid import Fid, Spectrum
from nmrqc.support.linalg import Array

_MEDIAN_CURVATURE = 1.65  # the median of |a - 2b + c| for Gaussian noise of unit deviation: 0.6745 sqrt(6)
_NOISE_MARGIN = 6  # standard deviations: noise reaches that in about one point of 1e9
_PHASING_SHARE = 0.02  # of the tallest peak: smaller ones have no say in the first guess
_OPPOSITE_SHARE = 0.03  # of the tallest peak: a smaller one of the other sign may be a ripple or a fault of phasing
_SLOPES_DEG = np.arange(-360, 361, 2.0)  # the first-order phases tried: up to one point of delay either way
_SLOPE_PENALTY = 0.002  # per rad^2: of first-order phases that do about as well, prefer the smallest
_SLOPE_PULL = 1e-9  # per rad^2: the same, where nothing lies below the baseline
_BASELINE_STRIDE = 8  # the median of every eighth point is baseline enough, and quicker
_FIRST_STEPS = np.array([[0, 0], [0.1, 0], [0, 0.3]])  # radians: the corners of the first simplex
_PHASE_TOLERANCE, _COST_TOLERANCE = 1e-4, 1e-12  # in radians, and in the square of the tallest peak


@dataclass(frozen=True)
class Peak:
    """A peak of the real spectrum. The tallest has a height of 1 or -1."""

    ppm: float
    hz: float
    height: float


def _noise(values: Array) -> float:
    """Estimate the noise from second differences, which pass over baselines and broad lines.

    They take every other point, because zero filling makes neighbours alike.
    """
    if len(values) <= 4:
        return 0.0
    curvature = values[4:] - 2 * values[2:-2] + values[:-4]
    return float(np.median(np.abs(curvature)) / _MEDIAN_CURVATURE)


def _maxima(values: Array, height: float, noise: float) -> Array:
    """Return the places of the maxima that reach a height, and stand clear of the noise and of their neighbours."""
    from scipy.signal import find_peaks

    floor = max(height, _NOISE_MARGIN * noise)
    places: Array = find_peaks(values, height=floor, prominence=max(floor / 2, _NOISE_MARGIN * noise))[0]
    return places


def _first_guess(tops: Array, places: Array) -> Array:
    """Return the two phases, in radians, that best line up the tops of the peaks. Each counts by the root of its height."""
    slopes = np.radians(_SLOPES_DEG)
    sums = np.exp(1j * np.outer(slopes, places)) @ (tops / np.sqrt(np.abs(tops)))
    best = np.argmax(np.abs(sums) * (1 - _SLOPE_PENALTY * slopes**2))
    return np.array([-np.angle(sums[best]), slopes[best]])


def find_phases(fid: Fid, broadening_hz: float) -> tuple[float, float]:
    """Return the zero- and first-order corrections, in degrees, for a spectrum whose lines all point up.

    The phases at the tops of the peaks give a first guess. It is then moved to where least of the spectrum lies below
    its baseline.
    """
    from scipy.optimize import minimize

    spectrum = fid.spectrum(broadening_hz=broadening_hz)
    values = spectrum.intensity
    places = spectrum.hz / fid.width_hz
    tallest = np.abs(values).max()
    tops = _maxima(np.abs(values), _PHASING_SHARE * tallest, _noise(values.real))
    if not len(tops):
        return 0.0, 0.0

    def below_baseline(phases: Array) -> float:
        phase0, phase1 = phases
        real = (values * np.exp(1j * (phase0 + phase1 * places))).real / tallest
        dips = np.minimum(real - np.median(real[::_BASELINE_STRIDE]), 0)
        return float(dips @ dips * (1 + _SLOPE_PENALTY * phase1**2) + _SLOPE_PULL * phase1**2)

    start = _first_guess(values[tops], places[tops])
    options = {"initial_simplex": start + _FIRST_STEPS, "xatol": _PHASE_TOLERANCE, "fatol": _COST_TOLERANCE}
    phase0, phase1 = np.degrees(minimize(below_baseline, start, method="Nelder-Mead", options=options).x)
    return float(phase0), float(phase1)


def _peak_at(spectrum: Spectrum, real: Array, k: int, tallest: float) -> Peak:
    """Place a peak at the vertex of the parabola through its three highest points."""
    left, top, right = real[k - 1 : k + 2]
    curvature = left - 2 * top + right
    vertex = k + (left - right) / (2 * curvature) if curvature else k
    beside = [k - 1, k + 1]
    ppm = np.interp(vertex, beside, spectrum.ppm[beside])
    hz = np.interp(vertex, beside, spectrum.hz[beside])
    return Peak(float(ppm), float(hz), float(top / tallest))


def pick(spectrum: Spectrum, threshold: float = 0.005) -> list[Peak]:
    """List, from high ppm to low, the peaks of either sign that stand above the noise and a share of the tallest."""
    real = spectrum.intensity.real - np.median(spectrum.intensity.real)
    extreme = real[np.argmax(np.abs(real))]
    if extreme == 0:
        return []
    tallest = abs(extreme)
    upright = np.sign(extreme) * real
    noise = _noise(real)
    alike = _maxima(upright, threshold * tallest, noise)
    opposite = _maxima(-upright, max(threshold, _OPPOSITE_SHARE) * tallest, noise)
    peaks = [_peak_at(spectrum, real, k, tallest) for k in (*alike, *opposite)]
    return sorted(peaks, key=lambda peak: -peak.ppm)


def follow(peak: Peak, spectra: Sequence[Spectrum]) -> Array:
    """Return the height of each real spectrum where a peak is."""
    return np.array([spectrum.intensity[np.argmin(np.abs(spectrum.hz - peak.hz))].real for spectrum in spectra])
