"""Evolution under a sum of Pauli words, exp(-i sum_k a_k P_k), as gates whose product is exactly that.

Two words are linked if they anticommute. The sets of linked words commute with one another, so each is exponentiated
alone: a single word as a rotation, at a cost in proportion to its weight, and several words as one matrix on the spins
that they touch. Nothing is Trotterised.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from nmrqc.program.gates import Gate, gate, inverse
from nmrqc.support import limits
from nmrqc.support.linalg import Array, dagger, pauli

_MOST_MATRIX_SPINS = 6  # the largest matrix that the compiler decomposes
_MOST_TERMS = 4**_MOST_MATRIX_SPINS  # every word on that many spins; each pair of words is compared
_TO_Z = {"X": "h", "Y": "sx"}  # the gate G with G P G' = Z

Edge = tuple[int, int]


def _support(words: Sequence[str]) -> list[int]:
    """Return the qubits on which some word is not the identity."""
    return [qubit for qubit, letters in enumerate(zip(*words)) if set(letters) != {"I"}]


def _linked_sets(words: Sequence[str]) -> list[list[str]]:
    """Group the words so that any two which anticommute are together."""
    from scipy.sparse.csgraph import connected_components

    letters = np.array([list(word) for word in words])
    x = np.isin(letters, ["X", "Y"]).astype(np.float32)
    z = np.isin(letters, ["Z", "Y"]).astype(np.float32)
    anticommute = (x @ z.T + z @ x.T) % 2 == 1
    _, labels = connected_components(anticommute, directed=False)
    sets: dict[int, list[str]] = {}
    for label, word in zip(labels, words):
        sets.setdefault(label, []).append(word)
    return list(sets.values())


def _strongest_tree(qubits: Sequence[int], strength: Array) -> list[Edge]:
    """Join the qubits by their strongest couplings (Prim's algorithm)."""
    nearest = dict.fromkeys(qubits[1:], qubits[0])  # for each qubit outside the tree, its best partner inside
    edges = []
    while nearest:
        joining = max(nearest, key=lambda qubit: strength[qubit, nearest[qubit]])
        edges.append((nearest.pop(joining), joining))
        for qubit, partner in nearest.items():
            if strength[qubit, joining] > strength[qubit, partner]:
                nearest[qubit] = joining
    return edges


def _parity_gates(tree: Sequence[Edge], centre: Edge) -> list[Gate]:
    """Return the CNOTs that gather the parity of a tree's qubits onto the two ends of one edge."""
    neighbours: dict[int, list[int]] = {}
    for a, b in tree:
        neighbours.setdefault(a, []).append(b)
        neighbours.setdefault(b, []).append(a)
    reached = list(centre)
    outwards = []
    for inner in reached:  # which grows as the tree is walked
        for outer in neighbours[inner]:
            if outer not in reached:
                reached.append(outer)
                outwards.append(gate("cx", outer, inner))
    return outwards[::-1]


def _rotation(word: str, angle: float, strength: Array) -> list[Gate]:
    """Return exp(-i angle P). The tree's weakest coupling takes the ZZ rotation, as every other is used twice."""
    qubits = _support([word])
    if len(qubits) == 1:
        return [gate(f"r{word[qubits[0]].lower()}", qubits[0], angles=[2 * angle])]
    tree = _strongest_tree(qubits, strength)
    centre = min(tree, key=lambda edge: strength[edge])
    to_z = [gate(_TO_Z[word[qubit]], qubit) for qubit in qubits if word[qubit] != "Z"]
    before = [*to_z, *_parity_gates(tree, centre)]
    return [*before, gate("rzz", *centre, angles=[2 * angle]), *inverse(before)]


def _exponential(terms: Mapping[str, float]) -> Gate:
    """Return exp(-i H) = V exp(-i E) V', from the eigenvalues E and eigenvectors V of the sum."""
    qubits = _support(list(terms))
    hint = "write Trotter steps: a repeat block with one evolve for each set of terms that commute"
    limits.at_most(len(qubits), _MOST_MATRIX_SPINS, "spins under terms that do not commute", hint)
    total = np.zeros((2 ** len(qubits),) * 2, complex)
    for word, angle in terms.items():
        total += angle * pauli("".join(word[qubit] for qubit in qubits))
    energies, vectors = np.linalg.eigh(total)
    return Gate("evolve", vectors * np.exp(-1j * energies) @ dagger(vectors), tuple(qubits))


def evolution(terms: Mapping[str, float], couplings_hz: Array) -> list[Gate]:
    """Return gates whose product is exp(-i sum_P terms[P] P), up to a global phase. Letter k acts on qubit k.

    The couplings between the qubits only choose among equal circuits.
    """
    words = [word for word, angle in terms.items() if angle != 0 and _support([word])]
    if not words:
        return []
    limits.at_most(len(words), _MOST_TERMS, "Pauli terms")
    strength = np.abs(couplings_hz)
    gates = []
    for linked in _linked_sets(words):
        if len(linked) == 1:
            gates += _rotation(linked[0], terms[linked[0]], strength)
        else:
            gates.append(_exponential({word: terms[word] for word in linked}))
        limits.at_most(len(gates), limits.OPERATIONS, "gates")
    return gates
