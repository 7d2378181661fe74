"""A quantum channel on qubits, in its several forms."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import Array, as_qobj, dagger, pauli

if TYPE_CHECKING:
    import qutip

_NO_WEIGHT = 1e-10  # a Kraus operator or unitary with less of the weight than this is rounding
_TIE_DECIMALS = 6  # elements equal to so many places count as equal, so that rounding does not choose a phase
NEVER_ACCEPTED = 1e-7  # a probability below this is rounding in a tomography of thermal signals
_MOST_PROJECTIONS = 5000
_CONVERGED = 1e-11  # the largest change in a transfer matrix at which the projections stop


def pauli_words(n: int) -> list[str]:
    """List the Paulis in the order I X Y Z, first qubit slowest."""
    return ["".join(letters) for letters in product("IXYZ", repeat=n)]


@cache
def pauli_basis(n: int) -> Array:
    return np.array([pauli(word) for word in pauli_words(n)])


def _turn(orthogonal: Array) -> Array:
    """Return the one-qubit unitary that turns the Bloch sphere by a rotation matrix."""
    ptm = np.eye(4)
    ptm[1:, 1:] = orthogonal
    return Channel(ptm).kraus()[0]


@dataclass(frozen=True, eq=False)
class Channel:
    """A linear map, by its Pauli transfer matrix R_ij = Tr(P_i E(P_j)) / 2^n."""

    ptm: Array

    @classmethod
    def from_kraus(cls, operators: Sequence[Array]) -> "Channel":
        """Return the channel E(rho) = sum K rho K' of some Kraus operators K."""
        stack = np.asarray(operators, complex)
        basis = pauli_basis(stack.shape[1].bit_length() - 1)
        images = np.einsum("kab,jbc,kdc->jad", stack, basis, stack.conj(), optimize=True)
        return cls(np.einsum("iba,jab->ij", basis, images, optimize=True).real / stack.shape[1])

    @classmethod
    def _from_choi(cls, choi: Array, n: int) -> "Channel":
        basis = pauli_basis(n)
        return cls(np.einsum("ica,jbd,abcd->ij", basis, basis, choi.reshape((2**n,) * 4), optimize=True).real / 2**n)

    @property
    def qubits(self) -> int:
        """The number of qubits that it acts on."""
        return (len(self.ptm).bit_length() - 1) // 2

    @property
    def choi(self) -> Array:
        """The sum of vec(K) vec(K)' over Kraus operators, rows stacked: the output is the first factor."""
        basis, d = pauli_basis(self.qubits), 2**self.qubits
        tensor: Array = np.einsum("ij,iac,jdb->abcd", self.ptm, basis, basis, optimize=True) / d
        return tensor.reshape(d * d, d * d)

    @property
    def chi(self) -> Array:
        """The matrix for which E(rho) = sum chi_mn P_m rho P_n."""
        vectors = pauli_basis(self.qubits).reshape(len(self.ptm), -1)
        chi: Array = vectors.conj() @ self.choi @ vectors.T / len(self.ptm)
        return chi

    @property
    def negativity(self) -> float:
        """The weight of chi's negative eigenvalues: zero for a physical channel."""
        return float(-np.linalg.eigvalsh(self.chi).clip(max=0).sum()) + 0.0

    def kraus(self) -> list[Array]:
        """Return the canonical Kraus operators, largest first. Any negative part of chi is left out."""
        values, vectors = np.linalg.eigh(self.choi)
        found = []
        for k in np.flatnonzero(values > _NO_WEIGHT * values[-1])[::-1]:
            vector = vectors[:, k]
            largest = vector[np.argmax(np.round(np.abs(vector), _TIE_DECIMALS))]
            operator = np.sqrt(values[k]) * abs(largest) / largest * vector  # its largest element is real and positive
            found.append(operator.reshape(2**self.qubits, -1))
        return found

    def superoperator(self) -> "qutip.Qobj":
        """Return the channel as a qutip superoperator."""
        import qutip

        d = 2**self.qubits
        dims = as_qobj(np.eye(d)).dims
        matrix = self.choi.reshape(d, d, d, d).transpose(2, 0, 3, 1).reshape(d * d, d * d)
        return qutip.Qobj(matrix, dims=[dims, dims], superrep="super")

    def normalised(self) -> "Channel":
        """Divide by the mean probability of acceptance, for a channel that is conditioned on an outcome."""
        if abs(self.ptm[0, 0]) < NEVER_ACCEPTED:
            raise NmrqcError("the channel accepts no input, so it cannot be normalised", "condition on another outcome")
        return Channel(self.ptm / self.ptm[0, 0])

    def process_fidelity(self, target: Array | None = None) -> float:
        """Return the entanglement fidelity Tr(R_U' R) / d^2 with a unitary `target`, the identity by default."""
        wanted = np.eye(len(self.ptm)) if target is None else Channel.from_kraus([target]).ptm
        return float(np.vdot(wanted, self.ptm) / len(self.ptm))

    def average_fidelity(self, target: Array | None = None) -> float:
        """Return the fidelity with `target` averaged over pure inputs: (d F + R_00) / (d + 1), for process fidelity F."""
        d = 2**self.qubits
        return float((d * self.process_fidelity(target) + self.ptm[0, 0]) / (d + 1))

    def physical(self) -> "Channel":
        """Return the nearest completely positive channel with the same first row, by Dykstra's projections.

        For a channel that is not conditioned, that row says that it preserves the trace.
        """
        current = self.ptm
        correction = np.zeros_like(self.ptm)
        for _ in range(_MOST_PROJECTIONS):
            values, vectors = np.linalg.eigh(Channel(current + correction).choi)
            positive = self._from_choi((vectors * values.clip(min=0)) @ dagger(vectors), self.qubits).ptm
            correction += current - positive
            current = np.vstack([self.ptm[:1], positive[1:]])
            if np.abs(current - positive).max() < _CONVERGED:
                break
        return Channel(current)

    def random_unitaries(self, tolerance: float = 1e-3) -> list[tuple[float, Array]]:
        """Write a unital qubit channel as unitaries with probabilities (Leung 2000, appendix B).

        Its action on the Bloch sphere is a rotation, a shrinking along the axes, and a rotation; and that shrinking is
        a mixture of Paulis. `tolerance` is how far it may be from unital, trace-preserving and completely positive.
        """
        edge = np.eye(len(self.ptm))[0]
        if self.qubits != 1 or max(np.abs(self.ptm[0] - edge).max(), np.abs(self.ptm[:, 0] - edge).max()) > tolerance:
            raise NmrqcError(
                "only a unital, trace-preserving channel on one qubit is sure to be a mixture of unitaries"
            )
        left, stretch, right = np.linalg.svd(self.ptm[1:, 1:])
        signs = np.sign(np.linalg.det(left)), np.sign(np.linalg.det(right))
        weights = np.diag(Channel(np.diag([1, *stretch * signs[0] * signs[1]])).chi).real
        if weights.min() < -tolerance:
            raise NmrqcError("the channel is not completely positive", "take its physical() projection first")
        after, before = _turn(left * signs[0]), _turn(right * signs[1])
        pairs = [(float(w), after @ p @ before) for w, p in zip(weights, pauli_basis(1)) if w > _NO_WEIGHT]
        return sorted(pairs, key=lambda pair: -pair[0])
