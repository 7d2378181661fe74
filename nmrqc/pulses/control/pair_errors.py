"""The errors of a short pulse on a large molecule, to first order in the couplings.

In the frame that follows the lone spins, the propagator is exp(-i sum T_ab sigma_a sigma_b) over the coupled pairs, where

    T = (pi J / 2) integral of R_i(t)^T C R_k(t) dt,

and C is the identity for like spins, or keeps only zz for others (the first Magnus term). The errors are each spin's
missed rotation, and T less the plan's T; their squares add up to the infidelity. The work grows only as the number of
pairs. What higher orders add to these same terms can be measured on the whole molecule, and is then taken as a constant.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from nmrqc.pulses.control.lone_spins import LoneSpins, Spinor, product, rotation_matrices
from nmrqc.pulses.control.plan import Step, Turn
from nmrqc.pulses.control.waveform import Case, Waveform
from nmrqc.spins.molecule import Molecule
from nmrqc.support.linalg import PAULIS, Array, apply

_NEGLIGIBLE_ANGLE = 4e-3  # pi J t in radians: such a coupling costs under 4e-6


def _planned(plan: Sequence[Step], molecule: Molecule, pairs: Array, shift_hz: float) -> tuple[Spinor, Array]:
    """Return each spin's rotation by the end of a plan, and each pair's T."""
    a, b = np.ones(len(molecule), complex), np.zeros(len(molecule), complex)
    tensors, (first, second) = np.zeros((3, 3, len(pairs))), pairs.T
    like = np.array([molecule.spins[i].isotope == molecule.spins[k].isotope for i, k in pairs], bool)
    for step in plan:
        if isinstance(step, Turn):
            a[step.spin], b[step.spin] = step.matrix @ [a[step.spin], b[step.spin]]
            continue
        x, y, z = rotation_matrices((a, b))
        offsets = step.offsets(molecule, shift_hz)
        term = z[:, None, first] * z[:, second]
        if step.full:  # XX + YY is the real part of (X + iY)(X - iY), which turns at the difference of the offsets
            turns = (offsets[first] - offsets[second]) * step.seconds
            mean = np.where(like, np.exp(-1j * np.pi * turns) * np.sinc(turns), 0)
            term = term + (mean * (x + 1j * y)[:, None, first] * (x - 1j * y)[:, second]).real
        tensors += np.pi / 2 * molecule.zz[first, second] * step.seconds * term
        a, b = product((np.exp(1j * np.pi * offsets * step.seconds), np.zeros_like(b)), (a, b))
    return (a, b), tensors


@dataclass(frozen=True, eq=False)
class Errors:
    """`rows` has each case's errors: three for each spin, then nine for each pair. `terms` is each step's share of T."""

    lone: LoneSpins
    terms: Array
    rows: Array
    infidelity: float


def _crossed(vectors: Array, tensors: Array) -> Array:
    """Cross a vector with each column of a tensor; both have their xyz first."""
    (x, y, z), (p, q, r) = vectors[:, None], tensors
    return np.array([y * r - z * q, z * p - x * r, x * q - y * p])


class PairErrors:
    """Each group of spins in `free` may end turned about z by an angle of its own."""

    def __init__(
        self, waveform: Waveform, cases: Sequence[Case], plan: Sequence[Step], free: Sequence[Sequence[int]]
    ) -> None:
        self.waveform, self.cases, molecule = waveform, cases, waveform.molecule
        felt = [
            pair for pair in molecule.pairs if np.pi * abs(molecule.zz[pair]) * waveform.seconds > _NEGLIGIBLE_ANGLE
        ]
        self.pairs = np.array(felt, int).reshape(-1, 2)
        self.like = np.array([pair in molecule.like_pairs for pair in felt], bool)
        self.strengths = (np.pi / 2 * waveform.step_s * molecule.zz[tuple(self.pairs.T)]).astype(np.float32)[:, None]
        planned = [_planned(plan, molecule, self.pairs, case.shift_hz) for case in cases]
        self.rotations = np.array([rotation for rotation, _ in planned]).swapaxes(0, 1)
        self.tensors = np.stack([tensors for _, tensors in planned], axis=2)
        self.free = np.array([np.isin(np.arange(len(molecule)), group) for group in free], float)
        self.weights = np.sqrt([case.weight for case in cases])[:, None]
        self.higher_orders = np.zeros((len(cases), 3 * len(molecule) + 9 * len(felt)))

    def at(self, parameters: Array) -> Errors:
        waveform, molecule = self.waveform, self.waveform.molecule
        lone = LoneSpins(waveform.spin_fields(parameters, molecule), molecule.offsets, self.cases, waveform.step_s)
        rows_of = lone.mean_rotations
        first, second = self.pairs.T
        terms = rows_of[2][:, None, :, first] * rows_of[2][:, :, second]
        for row in rows_of[:2]:
            terms[:, :, :, self.like] += row[:, None, :, first[self.like]] * row[:, :, second[self.like]]
        terms *= self.strengths
        turn = np.exp(-0.5j * parameters[waveform.size :] @ self.free)
        a, b = product((turn, np.zeros_like(turn)), (self.rotations[0], self.rotations[1]))
        a, b = product((a.conj(), -b), (lone.edges[0][..., -1], lone.edges[1][..., -1]))
        missed = np.where(a.real < 0, -1, 1) * np.array([-b.imag, b.real, -a.imag])  # a + ... = 1 - i missed . sigma
        rows = self._rows(missed, terms.sum(axis=-1) - self.tensors) + self.higher_orders
        return Errors(lone, terms, rows, float(np.sum((self.weights * rows) ** 2)))

    @staticmethod
    def _rows(singles: Array, tensors: Array) -> Array:
        cases = singles.shape[1]
        return np.hstack(
            [singles.transpose(1, 2, 0).reshape(cases, -1), tensors.transpose(2, 3, 0, 1).reshape(cases, -1)]
        )

    def slopes(self, point: Errors) -> tuple[Array, Callable[[Errors], Array]]:
        """A change df at one step turns a spin by Re(w df), and with it that spin's side of all the rest of T."""
        waveform, molecule, (first, second) = self.waveform, self.waveform.molecule, self.pairs.T
        n, rows_of = len(molecule), point.lone.mean_rotations
        scales = np.array([np.pi * waveform.step_s * case.rf_scale for case in self.cases], np.float32)
        w = (rows_of[0] - 1j * rows_of[1]) * scales[:, None, None]
        rest = 2 * np.cumsum(point.terms[..., ::-1], axis=-1)[..., ::-1] - point.terms
        jacobian = np.zeros((len(self.cases), point.rows.shape[1], waveform.size + len(self.free)), np.float32)
        singles = jacobian[:, : 3 * n].reshape(len(self.cases), n, 3, -1)
        doubles = jacobian[:, 3 * n :].reshape(len(self.cases), len(self.pairs), 3, 3, jacobian.shape[-1])
        for channel, basis, span in zip(waveform.channels, waveform.felt, waveform.spans):

            def through(by_step: Array, basis: Array = basis) -> Array:
                flat = (by_step.reshape(-1, waveform.steps) @ basis).conj().view(np.float32)
                return flat.reshape(*by_step.shape[:-1], 2 * basis.shape[1])

            spins = list(molecule.channel(channel.isotope))
            left, right = np.isin(first, spins), np.isin(second, spins)
            singles[:, spins, :, span] = through(w[:, :, spins]).transpose(1, 2, 0, 3)
            on_left = through(_crossed(w[:, :, first[left]], rest[:, :, :, left]))
            doubles[:, left, :, :, span] -= on_left.transpose(2, 3, 0, 1, 4)
            on_right = through(_crossed(w[:, :, second[right]], rest[:, :, :, right].swapaxes(0, 1)))
            doubles[:, right, :, :, span] -= on_right.transpose(2, 3, 1, 0, 4)
        final_z = rotation_matrices((point.lone.edges[0][..., -1], point.lone.edges[1][..., -1]))[2]
        singles[..., waveform.size :] = -final_z.transpose(1, 2, 0)[..., None] * self.free.T[:, None] / 2
        flat = (jacobian * self.weights[..., None].astype(np.float32)).reshape(-1, jacobian.shape[-1])

        def pull(nearby: Errors) -> Array:
            gradient: Array = ((self.weights * nearby.rows).ravel().astype(np.float32) @ flat).astype(float)
            return gradient

        return (flat.T @ flat).astype(float), pull

    def learn(self, parameters: Array, probes: Array, missed: Array) -> None:
        """Take the higher orders from `missed`, which is each case's V'U on some random states."""
        n, (first, second), found = len(self.waveform.molecule), self.pairs.T, []

        def kicked(states: Array) -> Array:
            return np.array([apply(PAULIS[axis], [k], states).ravel() for k in range(n) for axis in "XYZ"])

        left = kicked(probes).conj() / probes.shape[1]
        for states in missed:
            error = 1j * (states * np.exp(-1j * np.angle(np.vdot(probes, states))) - probes)
            pairs = (left @ kicked(error).T).real.reshape(n, 3, n, 3)
            found.append(np.append((left @ error.ravel()).real, pairs[first, :, second]))
        self.higher_orders += np.array(found) - self.at(parameters).rows
