"""Line integrals from an FID whose lines do not decay as their model says.

An echo that T2* has only partly refocused grows until its top, and decays from there: its envelope is
exp(-r |t - top|), not exp(-r t). A fit of plain lines would extrapolate the decay back to t = 0, and overshoot. So each
line j is given further shapes, which differ from the plain one only before a time t_k:

    g_jk(t) = shape_j(t) (1 - exp(-2 r_j (t_k - t))) / (2 r_j)   for t < t_k, and 0 after it.

Sums of these make any envelope of that kind. Their amplitudes are fitted by ridge regression, whose strength is the one
of greatest marginal likelihood (MacKay, Neural Computation 4, 415, 1992). Noise alone therefore leaves the plain fit be.
"""

from dataclasses import dataclass

import numpy as np

from nmrqc.support.linalg import Array

MOST_COLUMNS = 768  # further shapes in all; the fit's time grows as their cube
MOST_KNOTS, FEWEST_KNOTS = 64, 3  # the times t_k for each line
_POINTS_PER_LINE = 8  # the least of the record that is used, however soon the lines fade
_INDISTINCT = 3e-7  # a combination of plain shapes this much smaller than the largest is not fitted
_LEAST_POWER = 1e-15  # of the largest eigenvalue: those below it are rounding, and may be negative
_LEAST_LEFT = 1e-13  # of the misfit's power: what a fit leaves cannot be found more finely by subtraction
_SMOOTH = 1e-3  # the median of a misfit's power spectrum over its mean; white noise gives ln 2
_EVIDENCE = 12.0  # the gain in log likelihood past which a misfit is not noise
_STRENGTHS = 10.0 ** np.arange(-12.0, 1.0, 0.5)  # of the ridge, relative to the largest eigenvalue
_FAINT = 1e-3  # once every plain line has decayed to this, the record says nothing more about t = 0
_UNRESOLVED = 0.3  # of a correction: echoes earlier than the lines can be told apart leave about this much
_ROUNDING = 1e-9  # a misfit under this share of the signal needs no explanation


@dataclass(frozen=True, eq=False)
class Correction:
    """Each line's integral, and an estimate of the error in any of them."""

    integrals: Array
    doubt: float


def _knots(points: int, lines: int) -> Array:
    """Return the times t_k, in points: in geometric progression over the record, and at least one point apart."""
    count = min(MOST_COLUMNS // lines, MOST_KNOTS)
    knots: Array = np.unique(np.maximum(np.geomspace(1, points, count).round(), np.arange(1, count + 1)))
    inside: Array = knots[knots <= points]
    return inside


def _ramps(spreads_per_point: Array, knots: Array, points: int) -> Array:
    """Return g_jk(t) / shape_j(t), with axes line, knot and time, each scaled by the root of its prior variance."""
    rates = 2 * np.maximum(spreads_per_point, _ROUNDING)[:, None, None]
    until_knot = np.maximum(knots[:, None] - np.arange(points), 0)
    ramps: Array = -np.expm1(-rates * until_knot) / rates
    ramps *= np.sqrt(np.gradient(knots) / knots)[:, None]  # each doubling of t_k is as likely to hold an echo
    return ramps


def _is_smooth(misfit: Array) -> bool:
    """Say whether a misfit is far from white, so that it is signal and not noise."""
    power = np.abs(np.fft.fft(misfit)) ** 2
    return bool(np.median(power) < _SMOOTH * power.mean())


class Envelopes:
    """The fit of some plain line shapes (rows), each with its spread r, together with their further shapes."""

    def __init__(self, shapes: Array, spreads: Array, dwell: float) -> None:
        lasting = np.flatnonzero(np.abs(shapes).max(axis=0) > _FAINT)[-1] + 1
        self.shapes = shapes[:, : max(lasting, _POINTS_PER_LINE * len(shapes))]
        lines, points = self.shapes.shape
        knots = _knots(points, lines)
        ramps = _ramps(spreads * dwell, knots, points)
        further = (self.shapes[:, None] * ramps).reshape(-1, points)
        self.inverse = np.linalg.pinv(self.shapes, rcond=_INDISTINCT)
        explained = further @ self.inverse
        self.unexplained = further - explained @ self.shapes
        # A further shape adds its own first point to its line's integral, and takes from what the plain fit finds.
        own_line = np.repeat(np.eye(lines), len(knots), axis=0)
        self.effects = own_line * ramps[:, :, 0].reshape(-1, 1) - explained
        powers, self.vectors = np.linalg.eigh(self.unexplained.conj() @ self.unexplained.T)
        self.powers = np.maximum(powers, _LEAST_POWER * powers[-1])

    def correct(self, signal: Array) -> Correction | None:
        """Return the integrals, or None if the plain lines explain the signal as well as its noise allows.

        Let the further shapes have eigenvalues w_i, and overlaps s_i with the misfit m. Then a ridge l gives

            left = |m|^2 - sum |s_i|^2 / (w_i + l),    evidence = freedom ln(|m|^2 / left) - sum ln(1 + w_i / l).
        """
        signal = signal[: self.shapes.shape[1]]
        plain = signal @ self.inverse
        misfit = signal - plain @ self.shapes
        total = np.vdot(misfit, misfit).real
        freedom = len(signal) - len(self.shapes)
        if total <= _ROUNDING**2 * np.vdot(signal, signal).real or freedom < 2:
            return None
        seen = self.vectors.conj().T @ (self.unexplained.conj() @ misfit)
        ridges = _STRENGTHS[:, None] * self.powers[-1]
        left = np.maximum(total - (np.abs(seen) ** 2 / (self.powers + ridges)).sum(axis=1), _LEAST_LEFT * total)
        evidence = freedom * np.log(total / left) - np.log1p(self.powers / ridges).sum(axis=1)
        best = np.argmax(evidence)
        # What the plain lines leave of the first point belongs to some line: with no better clue, to all alike.
        shared = Correction(plain + misfit[0] / len(plain), float(abs(misfit[0])))
        if evidence[best] < _EVIDENCE:
            return shared if _is_smooth(misfit) else None
        damped = self.powers + ridges[best]
        variance = left[best] / freedom
        effects = self.vectors.T @ self.effects
        change = (seen / damped) @ effects
        doubt = float(np.sqrt(variance * (np.abs(effects) ** 2 / damped[:, None]).sum(axis=0)).max())
        if doubt > np.abs(change).max():
            return shared
        return Correction(plain + change, max(doubt, _UNRESOLVED * float(np.abs(change).max())))
