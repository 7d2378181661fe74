"""Recoveries for a code and a channel. A recovery's operators also decode: each maps the register to the data."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nmrqc.codes import fidelities
from nmrqc.codes.noise import Noise, images
from nmrqc.codes.recovery import damping, structured
from nmrqc.codes.recovery.optimum import maximise, polar, value_of
from nmrqc.codes.stabilizer.catalogue import named
from nmrqc.codes.stabilizer.code import Code, StabilizerCode, isometry_of, pauli_recovery
from nmrqc.spins.quantum_channel import pauli_basis
from nmrqc.support.errors import NmrqcError, choose
from nmrqc.support.linalg import Array, dagger

METHODS = ("standard", "lightest", "likeliest", "leung", "stabilizer", "petz", "optimal", "eigqer", "block", "order")


@dataclass(frozen=True, eq=False)
class Recovery:
    """Operators, and what they make of the noise.

    `bound`, from the dual problem, is a fidelity that no recovery can beat. `partition` holds orthonormal bases of the
    subspaces that a structured recovery measures first.
    """

    operators: Array
    images: Array
    entanglement_fidelity: float
    bound: float | None = None
    partition: tuple[Array, ...] = ()

    @cached_property
    def channel(self) -> Array:
        """The Kraus operators of encoding, noise and recovery together."""
        return fidelities.logical_channel(self.operators, self.images)

    @property
    def worst_case_fidelity(self) -> float:
        return fidelities.worst_case_fidelity(self.channel)

    @property
    def gap(self) -> float | None:
        return None if self.bound is None else max(self.bound - self.entanglement_fidelity, 0.0)

    def dual_bound(self, method: str = "iterative") -> float | None:
        """Bound every recovery by a dual point built on this one's partition: gershgorin, svd or iterative."""
        if not self.partition:
            raise NmrqcError("a dual bound starts from a partition", "use the eigqer, block or order recovery")
        return structured.dual_bound(targets_of(self.images), self.partition, method)


def targets_of(found: Array, ensemble: Sequence[tuple[float, Array]] = ()) -> Array:
    """Return the matrices whose overlaps with a recovery's operators give its entanglement fidelity."""
    if not ensemble:
        return dagger(found) / found.shape[-1]
    return np.concatenate([np.sqrt(weight) * state @ dagger(found) for weight, state in ensemble])


def _likeliest(code: StabilizerCode, targets: Array) -> Array:
    """For each syndrome take the logical class that does best, which is the optimum for a Pauli channel."""
    options = pauli_basis(code.k) @ pauli_recovery(code, code.corrections().values())[:, None]
    return np.array([max(classes, key=lambda operator: value_of(operator[None], targets)) for classes in options])


def _fixed(code: Code, method: str, targets: Array) -> Array:
    if not isinstance(code, StabilizerCode):
        raise NmrqcError(f"the {method} recovery needs a stabilizer code", "use petz or optimal")
    if method == "stabilizer" or method == "standard" and damping.is_damping_code(code):
        return damping.stabilizer_recovery(code)
    return _likeliest(code, targets) if method == "likeliest" else pauli_recovery(code, code.corrections().values())


def recover(
    code: Code | str,
    noise: Noise,
    method: str = "optimal",
    *,
    block: int = 2,
    ensemble: Sequence[tuple[float, Array]] = (),
) -> Recovery:
    """Build a recovery by one of METHODS. `ensemble` lists (probability, density matrix) for the data, if not I/d."""
    code = named(code) if isinstance(code, str) else code
    words = isometry_of(code)
    found = images(words, noise)
    targets, bound, partition = targets_of(found, ensemble), None, list[Array]()
    if choose("method", method, METHODS) == "optimal":
        best = maximise(targets)
        operators, bound = best.operators, best.bound
    elif method == "petz":
        operators = polar(dagger(found))
    elif method == "eigqer":
        operators, partition = structured.eigqer(targets)
    elif method == "block":
        operators, partition = structured.by_blocks(targets, structured.eigen_blocks(targets, block))
    elif method == "order":
        orders = [np.concatenate([images(words, noise, count) for count in counts]) for counts in ((0, 1), (2,))]
        operators, partition = structured.by_blocks(targets, structured.order_blocks(orders))
    elif method == "leung":
        operators = damping.leung_circuit(words, found)
    else:
        operators = _fixed(code, method, targets)
    return Recovery(operators, found, value_of(operators, targets), bound, tuple(partition))
