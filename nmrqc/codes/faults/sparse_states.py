"""States of many qubits with few amplitudes. Each qubit is one bit of a key, and a mask has the bits of some qubits."""

from collections.abc import Sequence
from functools import cache
from itertools import product

from nmrqc.program.gates import gate

State = dict[int, complex]  # the amplitude of each basis state that has one

NO_AMPLITUDE = 1e-9  # an amplitude below this is rounding
_DECIMALS = 8  # ratios of amplitudes that agree this far are the same


def squared_norm(state: State) -> float:
    return sum(abs(value) ** 2 for value in state.values())


def damp(state: State, mask: int) -> State:
    """Apply |0><1| to each of some qubits."""
    return {key ^ mask: value for key, value in state.items() if key & mask == mask}


def dephase(state: State, mask: int) -> State:
    """Apply Z to each of some qubits."""
    return {key: -value if (key & mask).bit_count() % 2 else value for key, value in state.items()}


def basis_keys(masks: Sequence[int]) -> list[int]:
    """List the keys of some qubits' basis states, in the order of a matrix's rows."""
    return [sum(chosen) for chosen in product(*((0, mask) for mask in masks))]


@cache
def _columns(name: str, masks: tuple[int, ...]) -> dict[int, list[tuple[int, complex]]]:
    """For each input of a gate, list the bits that it may flip, with the amplitudes."""
    matrix = gate(name, *range(len(masks))).full_matrix()
    keys = basis_keys(masks)
    columns = {}
    for before, column in zip(keys, matrix.T):
        outputs = zip(keys, column)
        columns[before] = [(before ^ after, complex(value)) for after, value in outputs if abs(value) > NO_AMPLITUDE]
    return columns


def apply_gate(state: State, name: str, masks: tuple[int, ...]) -> State:
    """Apply a standard gate to the qubits with these masks."""
    columns = _columns(name, masks)
    mask = sum(masks)
    new: State = {}
    for key, value in state.items():
        for flip, factor in columns[key & mask]:
            new[key ^ flip] = new.get(key ^ flip, 0) + value * factor
    if len(columns[0]) == 1:  # the gate makes no superposition, so nothing can have cancelled
        return new
    return {key: value for key, value in new.items() if abs(value) > NO_AMPLITUDE}


def measure(state: State, mask: int) -> dict[int, State]:
    """Measure Z on some qubits and reset them. Return what each outcome leaves, without normalising it."""
    outcomes: dict[int, State] = {}
    for key, value in state.items():
        outcomes.setdefault(key & mask, {})[key & ~mask] = value
    return outcomes


@cache
def _rounded(value: complex) -> complex:
    return complex(round(value.real, _DECIMALS), round(value.imag, _DECIMALS))


def fingerprint(state: State) -> frozenset[tuple[int, complex]]:
    """Return a value that is the same for states that differ only by a factor."""
    first = state[min(state)]
    return frozenset([(key, _rounded(value / first)) for key, value in state.items()])
