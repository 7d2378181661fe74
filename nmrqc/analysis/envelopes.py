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

MOST_COLUMNS, MOST_KNOTS, FEWEST_KNOTS = 768, 64, 3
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


class Envelopes:
    """The fit of some plain line shapes (rows), each with its spread r, together with their further shapes."""

    def __init__(self, shapes: Array, spreads: Array, dwell: float) -> None:
        lasting = np.flatnonzero(np.abs(shapes).max(axis=0) > _FAINT)[-1] + 1
        self.shapes = shapes = shapes[:, : max(lasting, 8 * len(shapes))]
        lines, points = shapes.shape
        count = min(MOST_COLUMNS // lines, MOST_KNOTS)
        knots = np.unique(np.maximum(np.geomspace(1, points, count).round(), np.arange(1, count + 1)))
        knots = knots[knots <= points]
        rates = 2 * np.maximum(spreads * dwell, _ROUNDING)[:, None, None]
        ramps = -np.expm1(-rates * np.maximum(knots[:, None] - np.arange(points), 0)) / rates
        ramps *= np.sqrt(np.gradient(knots) / knots)[:, None]  # each doubling of t_k is as likely to hold an echo
        self.further = (shapes[:, None] * ramps).reshape(-1, points)
        self.inverse = np.linalg.pinv(shapes, rcond=3e-7)
        explained = self.further @ self.inverse
        self.unexplained = self.further - explained @ shapes
        # A further shape adds its own first point to its line's integral, and takes from what the plain fit finds.
        self.effects = np.kron(np.eye(lines), np.ones((len(knots), 1))) * ramps[:, :, 0].reshape(-1, 1) - explained
        powers, self.vectors = np.linalg.eigh(self.unexplained.conj() @ self.unexplained.T)
        self.powers = np.maximum(powers, 1e-15 * powers[-1])

    def correct(self, signal: Array) -> Correction | None:
        """Return the integrals, or None if the plain lines explain the signal as well as its noise allows."""
        signal = signal[: self.shapes.shape[1]]
        plain = signal @ self.inverse
        misfit = signal - plain @ self.shapes
        total, freedom = np.vdot(misfit, misfit).real, len(signal) - len(self.shapes)
        if total <= _ROUNDING**2 * np.vdot(signal, signal).real or freedom < 2:
            return None
        seen = self.vectors.conj().T @ (self.unexplained.conj() @ misfit)
        ridges = _STRENGTHS[:, None] * self.powers[-1]
        left = np.maximum(total - (np.abs(seen) ** 2 / (self.powers + ridges)).sum(axis=1), 1e-13 * total)
        evidence = freedom * np.log(total / left) - np.log1p(self.powers / ridges).sum(axis=1)
        best = np.argmax(evidence)
        # What the plain lines leave of the first point belongs to some line: with no better clue, to all alike.
        shared = Correction(plain + misfit[0] / len(plain), float(abs(misfit[0])))
        if evidence[best] < _EVIDENCE:
            return shared if self._is_smooth(misfit) else None
        damped, variance = self.powers + ridges[best], left[best] / freedom
        effects = self.vectors.T @ self.effects
        change = (seen / damped) @ effects
        doubt = float(np.sqrt(variance * (np.abs(effects) ** 2 / damped[:, None]).sum(axis=0)).max())
        if doubt > np.abs(change).max():
            return shared
        return Correction(plain + change, max(doubt, _UNRESOLVED * float(np.abs(change).max())))

    @staticmethod
    def _is_smooth(misfit: Array) -> bool:
        """Say whether a misfit is far from white, so that it is signal and not noise."""
        power = np.abs(np.fft.fft(misfit)) ** 2
        return bool(np.median(power) < _FAINT * power.mean())
