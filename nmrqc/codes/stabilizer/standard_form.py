"""The standard form of a stabilizer, and the encoder that follows from it (Gottesman 1997, chapter 4).

Write each generator as bits (x | z). Row reduction, with the qubits reordered into r, n - k - r and k, gives

    ( I  A1  A2 | B  0  C )         logical X = ( 0  E^T  I | C^T   0  0 )
    ( 0  0   0  | D  I  E )         logical Z = ( 0  0    0 | A2^T  0  I )

The qubit that holds a row's entry of I is its pivot. The last k qubits hold the data.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from nmrqc.codes.stabilizer.paulis import HAS_X, HAS_Z, Pauli, as_tableau, clifford_gates, letter
from nmrqc.program.gates import Gate, gate
from nmrqc.support.errors import NmrqcError


@dataclass(frozen=True)
class StandardForm:
    """Gottesman's form, on the code's own qubits. Row i has X or Y on order[i] for i below `rank`, and Z on it after."""

    rows: tuple[Pauli, ...]
    order: tuple[int, ...]
    rank: int
    logical_x: tuple[Pauli, ...]
    logical_z: tuple[Pauli, ...]


def _eliminate(rows: list[Pauli], pivots: list[int], half: str, n: int) -> None:
    """Row-reduce one half, HAS_X or HAS_Z, of the rows that have no pivot yet. Both lists are changed in place."""
    first = len(pivots)
    for qubit in reversed(range(n)):  # from the right, which leaves the data on the left
        place = len(pivots)
        candidates = [k for k in range(place, len(rows)) if letter(rows[k], qubit) in half]
        if not candidates or qubit in pivots:
            continue
        rows.insert(place, rows.pop(candidates[0]))
        for k in range(first, len(rows)):
            if k != place and letter(rows[k], qubit) in half:
                rows[k] *= rows[place]
        pivots.append(qubit)


def _logicals(rows: Sequence[Pauli], pivots: Sequence[int], rank: int, qubit: int) -> tuple[Pauli, Pauli]:
    """Return the logical X and Z of one data qubit."""
    x = Pauli(len(rows[0]))
    z = Pauli(len(rows[0]))
    x[qubit] = "X"
    z[qubit] = "Z"
    for row, pivot in zip(rows[:rank], pivots[:rank]):
        if letter(row, qubit) in HAS_Z:  # C
            x[pivot] = "Z"
        if letter(row, qubit) in HAS_X:  # A2
            z[pivot] = "Z"
    for row, pivot in zip(rows[rank:], pivots[rank:]):
        if letter(row, qubit) in HAS_Z:  # E
            x[pivot] = "X"
    return x, z


def standard_form(generators: Sequence[Pauli], n: int) -> StandardForm:
    rows = [row.copy() for row in generators]
    pivots: list[int] = []
    _eliminate(rows, pivots, HAS_X, n)
    rank = len(pivots)
    _eliminate(rows, pivots, HAS_Z, n)
    if len(pivots) < len(rows):
        raise NmrqcError("the generators are not independent", "leave out one that is a product of others")
    for upper in range(rank):  # clear the block between B and C
        for lower in range(rank, len(rows)):
            if letter(rows[upper], pivots[lower]) in HAS_Z:
                rows[upper] *= rows[lower]
    data = [qubit for qubit in range(n) if qubit not in pivots]
    logicals = [_logicals(rows, pivots, rank, qubit) for qubit in data]
    xs = tuple(x for x, _ in logicals)
    zs = tuple(z for _, z in logicals)
    return StandardForm(tuple(rows), (*pivots, *data), rank, xs, zs)


def _satisfy_z_row(row: Pauli, pivot: int, data: Sequence[int]) -> list[Gate]:
    """Write on the pivot the parity that a row of Zs asks of it."""
    steps = [gate("cx", qubit, pivot) for qubit in data if letter(row, qubit) != "I"]
    if row.sign == -1:
        steps.append(gate("x", pivot))
    return steps


def _project_on_x_row(row: Pauli, pivot: int, skipped: Sequence[int]) -> list[Gate]:
    """Apply (I + row) / sqrt 2 to a state whose pivot is |0>: put the pivot in superposition, and let it control the rest."""
    steps = [gate("h", pivot)]
    if letter(row, pivot) == "Y":
        steps.append(gate("s", pivot))
    if row.sign == -1:
        steps.append(gate("z", pivot))
    for qubit in row.pauli_indices():
        if qubit not in skipped:
            steps.append(gate("c" + letter(row, qubit).lower(), pivot, qubit))
    return steps


def encoder(form: StandardForm, logical_x: Sequence[Pauli], logical_z: Sequence[Pauli]) -> list[Gate]:
    """Return gates that take the data on the first k qubits, with |0> on the rest, to the code with these logicals."""
    data = form.order[len(form.rows) :]
    steps = [gate("swap", k, data[k]) for k in reversed(range(len(data))) if k != data[k]]
    for k in range(form.rank, len(form.rows)):
        steps += _satisfy_z_row(form.rows[k], form.order[k], data)
    for k in range(form.rank):
        # The later pivots are still |0>, so a Z there does nothing.
        steps += _project_on_x_row(form.rows[k], form.order[k], skipped=form.order[k : form.rank])
    # The circuit so far realises the standard form's logicals. A Clifford gate on the data makes them the code's own.
    undo = as_tableau(steps, len(form.order)).inverse()

    def on_data(logical: Pauli) -> Pauli:
        decoded = undo(logical)
        return decoded[: len(data)] * decoded.sign

    return clifford_gates([on_data(x) for x in logical_x], [on_data(z) for z in logical_z]) + steps
