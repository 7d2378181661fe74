"""The FID, and its spectrum."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from nmrqc.spins.molecule import require_number
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import Array


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Complex intensity per Hz against rising frequency. A line's real area is half of its share of the FID."""

    hz: Array
    ppm: Array
    intensity: Array
    isotope: str
    values: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Fid:
    """Complex points 1/width apart, the first at t = 0. A line at offset v turns as exp(+2 pi i v t)."""

    signal: Array
    width_hz: float
    isotope: str
    larmor_hz: float
    carrier_ppm: float = 0.0
    values: Mapping[str, float] = field(default_factory=dict)
    decoupled: tuple[str, ...] = ()

    @property
    def times(self) -> Array:
        return np.arange(len(self.signal)) / self.width_hz

    def spectrum(
        self, *, broadening_hz: float = 0.0, zero_fill: int = 2, phase0_deg: float = 0.0, phase1_deg: float = 0.0
    ) -> Spectrum:
        """Fourier transform, after widening every line and padding to `zero_fill` times the length.

        The result is multiplied by exp(i (phase0 + phase1 f / width)).
        """
        require_number(broadening_hz + abs(phase0_deg) + abs(phase1_deg), "each of the broadening and the phases")
        if zero_fill < 1 or broadening_hz * self.times[-1] < -10:
            raise NmrqcError("zero filling must be 1 or more, and broadening not far below 0", "try 2, and 1 Hz")
        limits.at_most(size := len(self.signal) * zero_fill, 8 * limits.POINTS, "points after zero filling")
        weighted = self.signal * np.exp(-math.pi * broadening_hz * self.times)
        weighted[0] /= 2  # the trapezoid rule, which keeps the baseline at zero
        hz = np.fft.fftshift(np.fft.fftfreq(size, 1 / self.width_hz))
        phases = np.exp(1j * np.radians(phase0_deg + phase1_deg * hz / self.width_hz))
        intensity = phases * np.fft.fftshift(np.fft.fft(weighted, size)) / self.width_hz
        return Spectrum(hz, self.carrier_ppm + 1e6 * hz / self.larmor_hz, intensity, self.isotope, self.values)

    def smoothing_hz(self) -> float:
        """Return the least broadening that hides the ripples of an FID cut off before it has died away."""
        size = np.abs(self.signal)
        left = size[-max(len(size) // 8, 1) :].max() / max(size.max(), 1e-300)
        return max(math.log(max(left, 1e-9) / 0.01), 0.0) * self.width_hz / (math.pi * len(size))
