"""`Propagator` for a molecule with groups or spins above 1/2.

N equivalent spins split into multiplets of total spin, and all those of one size move alike. So each spin's states
here are one multiplet of every size, laid end to end, and a trace counts each state as often as its multiplet occurs:

    Tr U = sum_j N(j) Tr U_j.

For 36 protons that is 361 states in place of 2^36, and no more than 37 of them are ever mixed.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache, reduce

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import expm_multiply

from nmrqc.program.gates import Gate
from nmrqc.program.members import on_members
from nmrqc.schedule.events import Delay, Event, Pulse, Rf, TimedGradient
from nmrqc.schedule.schedule import Scan
from nmrqc.spins.molecule import Molecule
from nmrqc.spins.multiplets import apply_on_axes, ladder, largest_block, multiplets, on_multiplet, z_values
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import Array, rotation

_MOST_DIAGONALISED = 1024  # states that RF mixes; for more, a series on the vectors is quicker
_BYTES_PER_ELEMENT = 40  # of a block of H: itself, its eigenvectors, a complex copy, and work space
_REMEMBERED_BYTES = 2**27  # of eigenvectors, for the RF amplitudes that recur


class MultipletSpace:
    """The states, with the first spin's index slowest. `z` has each spin's total Z in each state."""

    def __init__(self, molecule: Molecule) -> None:
        self.molecule = molecule
        self._multiplets = [multiplets(spin) for spin in molecule.spins]
        self.sizes = [sum(sizes) for sizes in self._multiplets]
        self.z = self._table([np.concatenate([z_values(size) for size in sizes]) for sizes in self._multiplets])

    def _table(self, values: Sequence[Array]) -> Array:
        """Spread a value for each of every spin's own states over the whole space."""
        return np.array([own[index.ravel()] for own, index in zip(values, np.indices(self.sizes))])

    def probes(self, count: int) -> Array:
        """Return states whose mean expectation value is Tr / d: exactly for `largest_block` of them, or at random.

        Blocks never mix, so one column holds a state of every block, with that block's weight in the trace.
        """
        shares = []
        for spin, copies in zip(self.molecule.spins, self._multiplets):
            shares.append(np.repeat([number / spin.levels**spin.count for number in copies.values()], list(copies)))
        weights = reduce(np.kron, shares)
        whole = largest_block(self.molecule)
        if count < whole:
            turns = np.random.default_rng(0).random((count, len(weights))).T
            return np.ascontiguousarray(np.exp(2j * np.pi * turns) * np.sqrt(weights)[:, None])
        places = self._table([np.concatenate([np.arange(size) for size in sizes]) for sizes in self._multiplets])
        columns = np.ravel_multi_index(tuple(places), [max(sizes) for sizes in self._multiplets])
        states = np.zeros((len(weights), whole), complex)
        states[np.arange(len(weights)), columns] = np.sqrt(whole * weights)
        return states

    def rotate(self, matrix: Array, spin: int, states: Array) -> Array:
        """Apply a one-qubit gate to every member of a spin."""
        tensor = states.reshape(math.prod(self.sizes[:spin]), self.sizes[spin], -1)
        sizes = list(self._multiplets[spin])
        parts = np.split(tensor, np.cumsum(sizes)[:-1], axis=1)
        turned = [on_multiplet(matrix, size) @ part for size, part in zip(sizes, parts)]
        return np.concatenate(turned, axis=1).reshape(states.shape)

    def after_gate(self, gate: Gate, states: Array) -> Array:
        spins = [self.molecule.spins[k] for k in gate.qubits]
        if not spins:
            return states
        if all(spin.is_qubit for spin in spins):
            return apply_on_axes(gate.full_matrix(), gate.qubits, self.sizes, states)
        return on_members(gate, [spin.count for spin in spins], self, states)

    def lowering(self, spin: int) -> sparse.csr_array:
        """Return a spin's total I-."""
        elements = np.concatenate([np.append(ladder(size), 0.0) for size in self._multiplets[spin]])
        own = sparse.diags_array(elements[:-1], offsets=-1)
        before, after = (sparse.eye_array(math.prod(sizes)) for sizes in (self.sizes[:spin], self.sizes[spin + 1 :]))
        return sparse.csr_array(sparse.kron(before, sparse.kron(own, after, format="coo"), format="coo"))


class _Exponential:
    """Applies exp(-i H t), for a real H, in the sets of states that H mixes."""

    def __init__(self, hamiltonian: sparse.csr_array, most_diagonalised: float = math.inf) -> None:
        self._hamiltonian = hamiltonian
        _, labels = connected_components(hamiltonian != 0, directed=False)
        sizes = np.bincount(labels)
        self._stacks: list[tuple[Array, Array, Array]] = []  # of the sets of one size: states, energies, eigenvectors
        if sizes.max() > most_diagonalised:
            return
        limits.fits_in_memory(_BYTES_PER_ELEMENT * float(sizes @ sizes), "full coupling", "try --coupling weak")
        by_set = np.argsort(labels, kind="stable")
        for size in np.unique(sizes).tolist():
            rows = by_set[sizes[labels[by_set]] == size]
            elements = hamiltonian[rows][:, rows].tocoo()
            blocks = np.zeros((len(rows), size))
            blocks[elements.row, elements.col % size] = elements.data
            self._stacks.append((rows.reshape(-1, size), *np.linalg.eigh(blocks.reshape(-1, size, size))))

    def on(self, states: Array, seconds: float) -> Array:
        if not self._stacks:
            summed: Array = expm_multiply(-1j * seconds * self._hamiltonian, states)
            return summed
        evolved = np.empty(states.shape, complex)
        for rows, energies, vectors in self._stacks:
            turned = np.exp(-1j * seconds * energies)[..., None] * (vectors.swapaxes(1, 2) @ states[rows])
            evolved[rows] = vectors @ turned
        return evolved


class MultipletPropagator:
    """Applies events to the columns of a matrix, with each isotope's RF amplitude multiplied by its `rf_scale`."""

    def __init__(self, molecule: Molecule, full: bool, rf_scale: Mapping[str, float] | None = None) -> None:
        self.molecule = molecule
        self.rf_scale = dict.fromkeys(molecule.isotopes, 1.0) | dict(rf_scale or {})
        self.full = full and bool(molecule.like_pairs)
        self.space = MultipletSpace(molecule)
        self.z = z = self.space.z
        self.energies = -np.pi * molecule.offsets @ z + np.pi / 4 * np.einsum("is,is->s", z, molecule.zz @ z)
        each_bytes = 8 * len(self.energies) * min(largest_block(molecule), _MOST_DIAGONALISED)
        self._driven = lru_cache(maxsize=max(_REMEMBERED_BYTES // each_bytes, 1))(self._under_rf)

    @cached_property
    def _lowerings(self) -> list[sparse.csr_array]:
        return [self.space.lowering(spin) for spin in range(len(self.molecule))]

    @cached_property
    def _hamiltonian(self) -> sparse.csr_array:
        total = sparse.csr_array(sparse.diags_array(self.energies))
        for a, b in self.molecule.like_pairs if self.full else ():
            flip_flop = self._lowerings[a].T @ self._lowerings[b]
            total += np.pi * self.molecule.zz[a, b] * (flip_flop + flip_flop.T)
        return total

    @cached_property
    def _free(self) -> _Exponential:
        return _Exponential(self._hamiltonian)

    def _under_rf(self, amplitudes_hz: tuple[tuple[str, float], ...]) -> _Exponential:
        """Add RF along x on some channels."""
        total = self._hamiltonian
        for isotope, amplitude_hz in amplitudes_hz:
            for spin in self.molecule.channel(isotope):
                lowering = self._lowerings[spin]
                total = total + np.pi * amplitude_hz * self.rf_scale[isotope] * (lowering + lowering.T)
        return _Exponential(total, _MOST_DIAGONALISED)

    def _rf(self, event: Rf, states: Array) -> Array:
        """H commutes with each channel's total Z, so a step of any phase is one along x, turned about z."""
        totals = np.array([self.z[list(self.molecule.channel(wave.isotope))].sum(axis=0) for wave in event.channels])
        for step in range(event.steps):
            phases = np.radians([wave.phase_deg[step] for wave in event.channels])
            turn = np.exp(-0.5j * phases @ totals)[:, None]
            driven = self._driven(tuple((wave.isotope, wave.amplitude_hz[step]) for wave in event.channels))
            states = turn * driven.on(turn.conj() * states, event.step_s)
        return states

    def gates(self, gates: Sequence[Gate], states: Array) -> Array:
        for gate in gates:
            states = self.space.after_gate(gate, states)
        return states

    def event(self, event: Event, states: Array) -> Array:
        if isinstance(event, Pulse):
            for spin in event.spins:
                angle_deg = event.angle_deg * self.rf_scale[self.molecule.spins[spin].isotope]
                states = self.space.rotate(rotation(*np.radians([angle_deg, event.phase_deg])), spin, states)
            return states
        if isinstance(event, Rf):
            return self._rf(event, states)
        if not isinstance(event, Delay | TimedGradient):
            raise NmrqcError("a gradient is not unitary", "take it out, or use process tomography", event.where)
        if self.full:
            return self._free.on(states, event.duration_s)
        evolved: Array = np.exp(-1j * event.duration_s * self.energies)[:, None] * states
        return evolved

    def scan(self, scan: Scan, states: Array) -> Array:
        """Apply a scan's events, and then the z rotations that it owes."""
        for event in scan.events:
            states = self.event(event, states)
        turned: Array = np.exp(-0.5j * np.radians(scan.owed_z_deg) @ self.z)[:, None] * states
        return turned
