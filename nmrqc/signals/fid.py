"""The FID, and its spectrum.

For points s_k at times t_k = k / width, with the first point halved,

    S(f) = sum_k s_k exp(-2 pi i f t_k) / width,

so that a line at offset v, which turns as exp(+2 pi i v t), appears at f = +v.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from nmrqc.spins.molecule import require_number
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import Array

_MOST_NARROWING = 10  # Hz s: a negative broadening may raise the last point by exp(10 pi), and no more
_MOST_SPECTRUM_POINTS = 8 * limits.POINTS
_TAIL_PARTS = 8  # the last eighth of an FID shows how much was cut off
_UNSEEN_TAIL = 0.01  # an FID cut off at this share of its height leaves no ripples to see


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Complex intensity per Hz against rising frequency. A line's real area is half of its share of the FID.

    `hz` is the offset from the carrier, and `values` are those of the parameters swept.
    """

    hz: Array
    ppm: Array
    intensity: Array
    isotope: str
    values: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Fid:
    """Complex points 1/width apart, the first at t = 0. A line at offset v turns as exp(+2 pi i v t).

    `larmor_hz` is the isotope's frequency at 0 ppm, `values` are those of the parameters swept, and `decoupled` names
    the isotopes that were decoupled while it was recorded.
    """

    signal: Array
    width_hz: float
    isotope: str
    larmor_hz: float
    carrier_ppm: float = 0.0
    values: Mapping[str, float] = field(default_factory=dict)
    decoupled: tuple[str, ...] = ()

    @property
    def times(self) -> Array:
        """The time of each point, in seconds."""
        return np.arange(len(self.signal)) / self.width_hz

    def spectrum(
        self, *, broadening_hz: float = 0.0, zero_fill: int = 2, phase0_deg: float = 0.0, phase1_deg: float = 0.0
    ) -> Spectrum:
        """Fourier transform, after widening every line and padding with zeros.

        The FID is multiplied by exp(-pi broadening t), and the result by exp(i (phase0 + phase1 f / width)).

        Args:
            broadening_hz: What to add to each line's full width at half height.
            zero_fill: Pad the FID with zeros to this many times its length.
            phase0_deg: The phase added to the whole spectrum.
            phase1_deg: The further phase added across the spectral width, zero at the carrier.
        """
        require_number(broadening_hz + abs(phase0_deg) + abs(phase1_deg), "each of the broadening and the phases")
        if zero_fill < 1 or broadening_hz * self.times[-1] < -_MOST_NARROWING:
            raise NmrqcError("zero filling must be 1 or more, and broadening not far below 0", "try 2, and 1 Hz")
        size = len(self.signal) * zero_fill
        limits.at_most(size, _MOST_SPECTRUM_POINTS, "points after zero filling")
        weighted = self.signal * np.exp(-math.pi * broadening_hz * self.times)
        weighted[0] /= 2  # the trapezoid rule, which keeps the baseline at zero
        hz = np.fft.fftshift(np.fft.fftfreq(size, 1 / self.width_hz))
        phases = np.exp(1j * np.radians(phase0_deg + phase1_deg * hz / self.width_hz))
        intensity = phases * np.fft.fftshift(np.fft.fft(weighted, size)) / self.width_hz
        return Spectrum(hz, self.carrier_ppm + 1e6 * hz / self.larmor_hz, intensity, self.isotope, self.values)

    def smoothing_hz(self) -> float:
        """Return the least broadening that hides the ripples of an FID cut off before it has died away."""
        sizes = np.abs(self.signal)
        tail = sizes[-max(len(sizes) // _TAIL_PARTS, 1) :].max()
        if tail <= _UNSEEN_TAIL * sizes.max():
            return 0.0
        # Solve tail exp(-pi broadening T) = unseen tail, for a record of length T.
        return math.log(tail / sizes.max() / _UNSEEN_TAIL) * self.width_hz / (math.pi * len(sizes))
