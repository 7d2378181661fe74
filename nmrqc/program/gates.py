"""Gates, and the table of the standard ones: OpenQASM 3's library, and qelib1's additions to it.

The first qubit of a matrix is the most significant, and a gate's controls come before its targets.
"""

import cmath
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from nmrqc.schedule.events import Located
from nmrqc.support import limits
from nmrqc.support.errors import Location, NmrqcError
from nmrqc.support.linalg import I2, PAULIS, Array, H, X, Y, Z, apply, dagger, rotation, rz

_COMPLEX_BYTES = 16
_WORKING_COPIES = 4  # of a matrix, while a gate is applied to it


@dataclass(frozen=True, eq=False)
class Gate(Located):
    """A matrix on some qubits, applied where all the controls are |1>. `parts`, if any, multiply to the same."""

    name: str
    matrix: Array
    targets: tuple[int, ...]
    controls: tuple[int, ...] = ()
    parts: tuple["Gate", ...] = ()

    def __post_init__(self) -> None:
        if len(set(self.qubits)) < len(self.qubits):
            raise NmrqcError(f"{self.name} is given the same qubit twice", "its targets must all differ")
        limits.at_most(len(self.controls), limits.CONTROLS, "controls")

    @property
    def qubits(self) -> tuple[int, ...]:
        """The controls, then the targets."""
        return self.controls + self.targets

    def _identity(self) -> tuple[object, ...]:
        return self.targets, self.controls, self.matrix.tobytes()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Gate) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def full_matrix(self) -> Array:
        """Return the matrix on `qubits`, controls included."""
        full = np.eye(2 ** len(self.qubits), dtype=complex)
        full[-len(self.matrix) :, -len(self.matrix) :] = self.matrix
        return full

    def inverse(self) -> "Gate":
        """Return the gate that undoes this one."""
        return replace(self, matrix=dagger(self.matrix), parts=tuple(inverse(self.parts)))

    def controlled(self, *controls: int) -> "Gate":
        """Return this gate with further controls."""
        parts = tuple(part.controlled(*controls) for part in self.parts)
        return replace(self, controls=controls + self.controls, parts=parts)

    def on(self, qubits: Sequence[int], where: Location | None = None) -> "Gate":
        """Move qubit k to qubits[k]."""
        return Gate(
            self.name,
            self.matrix,
            tuple(qubits[k] for k in self.targets),
            tuple(qubits[k] for k in self.controls),
            tuple(part.on(qubits, where) for part in self.parts),
            where=where or self.where,
        )


def inverse(gates: Sequence[Gate]) -> list[Gate]:
    """Return the gates that undo these, in time order."""
    return [step.inverse() for step in reversed(gates)]


def run(gates: Iterable[Gate], states: Array) -> Array:
    """Apply gates to a state, or to each column of a matrix."""
    for step in gates:
        states = apply(step.full_matrix(), step.qubits, states)
    return states


def unitary(gates: Iterable[Gate], n: int) -> Array:
    """Return the product of gates on n qubits, with the first gate acting first."""
    limits.fits_in_memory(_WORKING_COPIES * _COMPLEX_BYTES * 4**n, f"the unitary of {n} qubits")
    return run(gates, np.eye(2**n, dtype=complex))


@dataclass(frozen=True)
class Standard:
    """One row of the gate table. A gate with one target needs no decomposition: the compiler derives it."""

    help: str
    angles: tuple[str, ...]
    matrix: Callable[..., Array]
    controls: int = 0
    targets: int = 1
    decomposition: Callable[..., list[Gate]] | None = None

    @property
    def width(self) -> int:
        return self.controls + self.targets


def gate(name: str, *qubits: int, angles: Sequence[float] = (), where: Location | None = None) -> Gate:
    """Make a standard gate, such as gate("cx", 0, 1)."""
    row = GATES[name]
    made = Gate(name, row.matrix(*angles), qubits[row.controls :], qubits[: row.controls], where=where)
    if row.decomposition is None:
        return made
    return replace(made, parts=tuple(part.on(qubits, where) for part in row.decomposition(*angles)))


def _phase(angle: float) -> Array:
    return np.array([[1, 0], [0, cmath.exp(1j * angle)]])


def _u(theta: float, phi: float, lam: float) -> Array:
    matrix: Array = _phase(phi) @ rotation(theta, math.pi / 2) @ _phase(lam)
    return matrix


def _phased_u(theta: float, phi: float, lam: float, gamma: float) -> Array:
    return cmath.exp(1j * gamma) * _u(theta, phi, lam)


def _pair(axis: Array) -> Callable[[float], Array]:
    """Return t -> exp(-i t P x P / 2), for a Pauli matrix P."""
    return lambda t: math.cos(t / 2) * np.eye(4) - 1j * math.sin(t / 2) * np.kron(axis, axis)


def _spelt(text: str) -> list[Gate]:
    """Read gates in time order: "h:1 cx:01" is h on qubit 1, then cx from qubit 0 to qubit 1."""
    gates = []
    for word in text.split():
        name, qubits = word.split(":")
        gates.append(gate(name, *map(int, qubits)))
    return gates


def _rzz_parts(angle: float) -> list[Gate]:
    return [gate("cx", 0, 1), gate("rz", 1, angles=[angle]), gate("cx", 0, 1)]


def _pair_rotation(letter: str, to_z: str) -> Standard:
    """A rotation about XX or YY, which is rzz between the gates `to_z` and their inverse."""

    def parts(angle: float) -> list[Gate]:
        return [*_spelt(to_z), gate("rzz", 0, 1, angles=[angle]), *inverse(_spelt(to_z))]

    text = f"exp(-i theta {letter}{letter} / 2)"
    return Standard(text, ("theta",), _pair(PAULIS[letter]), targets=2, decomposition=parts)


def _fixed(text: str, matrix: Array) -> Standard:
    return Standard(text, (), lambda: matrix)


def _swap(text: str, controls: int, spelling: str) -> Standard:
    return Standard(text, (), lambda: _SWAP, controls=controls, targets=2, decomposition=lambda: _spelt(spelling))


def _composite(text: str, n: int, spelling: str) -> Standard:
    """A gate that is defined by its parts."""
    return Standard(text, (), lambda: unitary(_spelt(spelling), n), targets=n, decomposition=lambda: _spelt(spelling))


_SX = np.array([[1 + 1j, 1 - 1j], [1 - 1j, 1 + 1j]]) / 2
_SWAP = np.eye(4, dtype=complex)[[0, 2, 1, 3]]
_EULER = ("theta", "phi", "lambda")

GATES: dict[str, Standard] = {
    "id": _fixed("the identity", I2),
    "x": _fixed("Pauli X", X),
    "y": _fixed("Pauli Y", Y),
    "z": _fixed("Pauli Z", Z),
    "h": _fixed("Hadamard", H),
    "s": _fixed("diag(1, i)", _phase(math.pi / 2)),
    "sdg": _fixed("the inverse of s", _phase(-math.pi / 2)),
    "t": _fixed("diag(1, exp(i pi/4))", _phase(math.pi / 4)),
    "tdg": _fixed("the inverse of t", _phase(-math.pi / 4)),
    "sx": _fixed("the square root of x", _SX),
    "sxdg": _fixed("the inverse of sx", dagger(_SX)),
    "rx": Standard("exp(-i theta X / 2)", ("theta",), lambda t: rotation(t, 0.0)),
    "ry": Standard("exp(-i theta Y / 2)", ("theta",), lambda t: rotation(t, math.pi / 2)),
    "rz": Standard("exp(-i theta Z / 2)", ("theta",), rz),
    "p": Standard("diag(1, exp(i lambda))", ("lambda",), _phase),
    "u": Standard("p(phi) ry(theta) p(lambda), as a matrix product", _EULER, _u),
    "u2": Standard("u(pi/2, phi, lambda)", _EULER[1:], lambda phi, lam: _u(math.pi / 2, phi, lam)),
    "u0": Standard("the identity", ("length",), lambda _: I2),
    "swap": _swap("exchange two qubits", 0, "cx:01 cx:10 cx:01"),
    "cswap": _swap("controlled swap", 1, "cx:21 ccx:012 cx:21"),
    "rzz": Standard("exp(-i theta ZZ / 2)", ("theta",), _pair(Z), targets=2, decomposition=_rzz_parts),
    "rxx": _pair_rotation("X", to_z="h:0 h:1"),
    "ryy": _pair_rotation("Y", to_z="sx:0 sx:1"),
    "cu": Standard("controlled exp(i gamma) u", (*_EULER, "gamma"), _phased_u, controls=1),
    "rccx": _composite("Toffoli up to relative phases", 3, "h:2 t:2 cx:12 tdg:2 cx:02 t:2 cx:12 tdg:2 h:2"),
    "rc3x": _composite(
        "c3x up to relative phases",
        4,
        "h:3 t:3 cx:23 tdg:3 h:3 cx:03 t:3 cx:13 tdg:3 cx:03 t:3 cx:13 tdg:3 h:3 t:3 cx:23 tdg:3 h:3",
    ),
}
GATES |= {
    f"c{name}": replace(GATES[name], help=f"controlled {name}", controls=1)
    for name in ("x", "y", "z", "h", "sx", "p", "rx", "ry", "rz")
}
GATES |= {
    "cu3": replace(GATES["u"], help="u with 1 control", controls=1),
    "ccx": replace(GATES["x"], help="x with 2 controls", controls=2),
    "ccz": replace(GATES["z"], help="z with 2 controls", controls=2),
    "c3x": replace(GATES["x"], help="x with 3 controls", controls=3),
    "c3sqrtx": replace(GATES["sx"], help="sx with 3 controls", controls=3),
    "c4x": replace(GATES["x"], help="x with 4 controls", controls=4),
}
ALIASES = {"cnot": "cx", "CX": "cx", "U": "u", "u3": "u", "u1": "p", "phase": "p", "cu1": "cp", "cphase": "cp"}
