"""Akshaya's search (2020, chapter 3): encoders in Cartan form, judged by their worst case under the Petz recovery."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from nmrqc.codes.fidelities import logical_channel, worst_case_fidelity
from nmrqc.codes.noise import Noise, factors, images
from nmrqc.codes.recovery.optimum import polar
from nmrqc.program.gates import Gate, gate, inverse
from nmrqc.support.errors import NmrqcError, choose
from nmrqc.support.linalg import I2, Array, dagger, kron, pauli

_F = {3: "XXZ YYZ ZZZ", 4: "XXIZ YYIZ ZZIZ IIXZ XXXZ YYXZ ZZXZ"}
_J = {2: "XX YY ZZ", 3: "XXX YYX ZZX IIX", 4: "IIIX XXIX YYIX ZZIX IIXX XXXX YYXX ZZXX"}
Layer = tuple[str, ...]  # commuting Pauli words, each with an angle of its own


def layers(n: int, form: str) -> list[Layer]:
    """Return the factors of the encoder. The structured form has no one-qubit factors, and the lean one only F J F."""

    def local(qubit: int) -> list[Layer]:
        return [("I" * qubit + axis,) for axis in "ZYZ" if form == "unstructured"]

    def nested(m: int) -> list[Layer]:
        if m == 2:
            return [*local(0), *local(1), tuple(_J[2].split()), *local(0), *local(1)]
        k, f, j = [] if form == "lean" else [*nested(m - 1), *local(m - 1)], tuple(_F[m].split()), tuple(_J[m].split())
        return [*k, f, *k, j, *k, f, *k]

    if n not in _J:
        raise NmrqcError("the Cartan form is written out for 2, 3 and 4 qubits", "use the bi-convex search for more")
    choose("form", form, ("unstructured", "structured", "lean"))
    return [tuple(word.ljust(n, "I") for word in layer) for layer in nested(n)]


@cache
def _diagonalised(layer: Layer) -> tuple[Array, Array]:
    _, basis = np.linalg.eigh(sum(3.0**k * pauli(word) for k, word in enumerate(layer)))
    return basis, np.array([np.diag(dagger(basis) @ pauli(word) @ basis).real for word in layer])


def petz_fidelity(words: Array, noise: Noise) -> float:
    found = images(words, noise)
    return worst_case_fidelity(logical_channel(polar(dagger(found)), found))


@dataclass(frozen=True, eq=False)
class CartanCode:
    """Codewords, their worst-case fidelity, and the angles c of the factors exp(-i c P) that make them."""

    isometry: Array
    worst_case_fidelity: float
    words: tuple[str, ...]
    angles: Array
    frame: Array

    @property
    def encoder(self) -> list[Gate]:
        """Gates for data on the first qubit: each factor is a change of basis, a ladder of CNOTs and one z rotation."""
        steps = [gate("swap", 0, 1)]
        for word, angle in zip(self.words, self.angles):
            qubits = [k for k, letter in enumerate(word) if letter != "I"]
            ladder = [gate("h" if word[k] == "X" else "sx", k) for k in qubits if word[k] != "Z"]
            ladder += [gate("cx", a, b) for a, b in zip(qubits, qubits[1:])]
            steps += [*ladder, gate("rz", qubits[-1], angles=[2 * angle]), *inverse(ladder)]
        return [*steps, *(Gate("frame", self.frame, (k,)) for k in range(len(self.words[0])))]


def cartan(
    noise: Noise, n: int, *, form: str = "structured", evaluations: int = 4000, seed: int = 0, frame: Array = I2
) -> CartanCode:
    """Search by Nelder-Mead, restarting while evaluations remain. `frame` turns each qubit, as for rotated damping."""
    from scipy.optimize import minimize

    chosen, parts = layers(n, form), factors(noise, 2**n)
    errors = images(np.eye(2**n), noise) if np.prod([len(part) for part in parts]) <= 4**n else None
    ends, turn = np.cumsum([len(layer) for layer in chosen]), kron([frame] * n)

    def codewords(angles: Sequence[float] | Array) -> Array:
        words = np.eye(2**n, dtype=complex)[:, [0, 2 ** (n - 2)]]
        for layer, end in zip(chosen, ends):
            basis, signs = _diagonalised(layer)
            words = basis @ (np.exp(-1j * (angles[end - len(layer) : end] @ signs))[:, None] * (dagger(basis) @ words))
        return turn @ words

    def loss(angles: Array) -> float:
        return 1 - petz_fidelity(codewords(angles), noise if errors is None else errors)

    angles, left = np.random.default_rng(seed).uniform(0, 2 * np.pi, ends[-1]), evaluations
    for size in 0.6 ** np.arange(40):
        options = {"maxfev": min(left, 60 * len(angles)), "adaptive": True, "xatol": 1e-6, "fatol": 1e-10}
        simplex = np.vstack([angles, angles + max(size, 0.05) * np.eye(len(angles))])
        found = minimize(loss, angles, method="Nelder-Mead", options=options | {"initial_simplex": simplex})
        angles, left = found.x, left - found.nfev
        if left <= len(angles):
            break
    return CartanCode(codewords(angles), 1 - float(found.fun), sum(chosen, ()), angles, frame)
