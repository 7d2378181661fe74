"""qutip operators with one factor for every nucleus. A group's members stand side by side, and m falls from +I."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate, product

import numpy as np
import qutip
from scipy import sparse

from nmrqc.schedule.events import Pulse
from nmrqc.schedule.schedule import Scan
from nmrqc.simulator.general.system import own_relaxation
from nmrqc.simulator.multiplet_propagator import MultipletPropagator
from nmrqc.spins.molecule import Molecule, Spin
from nmrqc.support import limits
from nmrqc.support.linalg import Array

_DENSE_BYTES = 16 * 6  # for each element of a unitary: six complex copies are held while it is built
_SPARSE_BYTES = 128  # for each state, and each nucleus or coupled pair
_ROUNDING = 1e-12  # of a nucleus's largest rate


def _members(molecule: Molecule) -> list[range]:
    ends = accumulate(spin.count for spin in molecule.spins)
    return [range(end - spin.count, end) for spin, end in zip(molecule.spins, ends)]


def _one_by_one(molecule: Molecule, what: str, *, dense: bool = False) -> Molecule:
    """Make each nucleus a spin of its own, if an operator on them all fits in memory."""
    states = math.prod(spin.levels**spin.count for spin in molecule.spins)
    nuclei = sum(spin.count for spin in molecule.spins)
    pairs = sum(molecule.spins[a].count * molecule.spins[b].count for a, b in molecule.like_pairs)
    needed = _DENSE_BYTES * states**2 if dense else _SPARSE_BYTES * states * (nuclei + pairs)
    limits.fits_in_memory(needed, f"{what} of {nuclei} nuclei", "use smaller groups; verify and simulate need far less")
    members = _members(molecule)
    spins = [replace(spin, name=f"n{k}", count=1) for spin, own in zip(molecule.spins, members) for k in own]
    couplings = []
    for first, second, j_hz in molecule.couplings:
        for a, b in product(members[molecule.index(first)], members[molecule.index(second)]):
            couplings.append((spins[a].name, spins[b].name, j_hz))
    return Molecule(molecule.name, tuple(spins), tuple(couplings))


def _dims(nuclei: Molecule) -> list[list[int]]:
    return [[spin.levels for spin in nuclei.spins]] * 2


def unitary(molecule: Molecule, scan: Scan, full: bool) -> qutip.Qobj:
    nuclei = _one_by_one(molecule, "the unitary", dense=True)
    members = _members(molecule)
    events = list(scan.events)
    for k, event in enumerate(events):
        if isinstance(event, Pulse):
            events[k] = replace(event, spins=tuple(member for spin in event.spins for member in members[spin]))
    owed = tuple(angle for angle, own in zip(scan.owed_z_deg, members) for _ in own)
    propagator = MultipletPropagator(nuclei, full)
    identity = np.eye(len(propagator.energies), dtype=complex)
    return qutip.Qobj(propagator.scan(Scan(tuple(events), owed), identity), dims=_dims(nuclei))


def hamiltonian(molecule: Molecule, full: bool) -> qutip.Qobj:
    nuclei = _one_by_one(molecule, "the Hamiltonian")
    return qutip.Qobj(sparse.csr_matrix(MultipletPropagator(nuclei, full).hamiltonian), dims=_dims(nuclei))


def _jumps(spin: Spin, polarisation: float) -> Iterator[Array]:
    """Yield one nucleus's Lindblad operators: the eigenvectors of its generator's Choi matrix, less the identity.

    One that raises m by q is weighted by 1 + q p, which leads to thermal equilibrium.
    """
    n = spin.levels
    choi = own_relaxation(spin).reshape(n, n, n, n).transpose(0, 2, 1, 3).reshape(n * n, n * n).real
    traceless = np.eye(n * n) - np.outer(np.eye(n), np.eye(n)) / n
    choi = traceless @ choi @ traceless
    for order in range(n - 1, -n, -1):
        elements = np.flatnonzero(np.eye(n, k=order))
        rates, vectors = np.linalg.eigh(choi[np.ix_(elements, elements)])
        for rate, vector in zip(rates, vectors.T):
            if rate > _ROUNDING * max(spin.r1, spin.r2):
                yield math.sqrt(rate * (1 + order * polarisation)) * np.diag(vector, order)


def collapse_operators(molecule: Molecule) -> list[qutip.Qobj]:
    """Return the Lindblad operators of every nucleus's own T1 and T2."""
    nuclei = _one_by_one(molecule, "the relaxation")
    idle = [qutip.qeye(spin.levels) for spin in nuclei.spins]
    found = []
    for k, spin in enumerate(nuclei.spins):
        for jump in _jumps(spin, molecule.polarisation(spin.isotope)):
            found.append(qutip.tensor([*idle[:k], qutip.Qobj(jump).to("csr"), *idle[k + 1 :]]).to("csr"))
    return found
