"""Molecules with groups and larger spins, and dense matrices on all their nuclei."""

from functools import reduce

import numpy as np
from scipy.linalg import expm

from nmrqc.program.gates import GATES, gate
from nmrqc.program.program import Case, Program, Run
from nmrqc.schedule.events import Pulse
from nmrqc.spins.molecule import Molecule, Spin

SCHEMES = ["optimal", "hadamard"]
P, H, C, F, D = range(5)
MIXED = Molecule(
    "mixed",
    (
        Spin("P", "31P", 30),
        Spin("H", "1H", -120, count=2),
        Spin("C", "13C", 55),
        Spin("F", "19F", 17, count=2),
        Spin("D", "2H", 9),
    ),
    (("P", "H", 11), ("P", "C", -40), ("H", "F", -23), ("C", "F", 70), ("C", "D", 32), ("H", "D", 3)),
)
PAIR_GATES = ["cx", "cy", "cz", "ch", "csx", "cp", "crx", "crz", "cu", "rzz", "rxx", "ryy"]


def star(count):
    return Molecule("star", (Spin("P", "31P", 30), Spin("H", "1H", 12, count=count)), (("P", "H", 10.5),))


def program(molecule, operations, **more):
    return Program(molecule, (Case((Run(tuple(operations)),)),), **more)


class TypedOut:
    """Dense matrices on every nucleus."""

    def __init__(self, molecule):
        self.molecule = molecule
        self.owners = [k for k, spin in enumerate(molecule.spins) for _ in range(spin.count)]
        self.sizes = [molecule.spins[k].levels for k in self.owners]
        self.z = [np.diag(self.total(k, "z")).real for k in range(len(molecule))]

    def members(self, spin):
        return [k for k, owner in enumerate(self.owners) if owner == spin]

    def embedded(self, factors):
        return reduce(np.kron, [factors.get(k, np.eye(size)) for k, size in enumerate(self.sizes)])

    def single(self, spin, axis):
        j = (self.molecule.spins[spin].levels - 1) / 2
        m = np.arange(j, -j - 1, -1)
        up = np.diag(np.sqrt(j * (j + 1) - m[1:] * (m[1:] + 1)), 1)
        return {"x": up + up.T, "y": -1j * (up - up.T), "z": np.diag(2 * m)}[axis]

    def total(self, spin, axis):
        return sum(self.embedded({k: self.single(spin, axis)}) for k in self.members(spin))

    def pulse(self, event):
        angle, phase = np.radians([event.angle_deg, event.phase_deg])
        factors = {}
        for spin in event.spins:
            axis = np.cos(phase) * self.single(spin, "x") + np.sin(phase) * self.single(spin, "y")
            factors |= dict.fromkeys(self.members(spin), expm(-0.5j * angle * axis))
        return self.embedded(factors)

    def energies(self):
        couplings = sum(self.molecule.zz[a, b] * self.z[a] * self.z[b] for a, b in self.molecule.pairs)
        return np.pi * (couplings / 2 - self.molecule.offsets @ self.z)

    def scan(self, scan):
        total = self.embedded({})
        for event in scan.events:
            if isinstance(event, Pulse):
                total = self.pulse(event) @ total
            else:
                total = np.exp(-1j * event.duration_s * self.energies())[:, None] * total
        return np.exp(-0.5j * np.radians(scan.owed_z_deg) @ self.z)[:, None] * total

    def gates(self, gates):
        total = self.embedded({}).reshape(*self.sizes, -1)
        for step in gates:
            width = len(step.qubits)
            matrix = step.full_matrix().reshape((2,) * 2 * width)
            for choice in np.ndindex(*(len(self.members(spin)) for spin in step.qubits)):
                axes = [self.members(spin)[k] for spin, k in zip(step.qubits, choice)]
                total = np.moveaxis(np.tensordot(matrix, total, (range(width, 2 * width), axes)), range(width), axes)
        return total.reshape(total.shape[-1], -1)


def random_gates(seed, length=8):
    random = np.random.default_rng(seed)
    gates = []
    for _ in range(length):
        if random.random() < 0.4:
            name, spins = random.choice(["h", "x", "u", "t"]), [random.integers(4)]
        else:
            name, spins = (
                random.choice(PAIR_GATES),
                random.permutation([(P, H), (P, C), (H, F), (C, F)][random.integers(4)]),
            )
        gates.append(gate(name, *map(int, spins), angles=random.uniform(-7, 7, len(GATES[name].angles))))
    return gates


BRIDGED = Molecule(
    "bridged",
    (Spin("M", "1H", 5, count=3), Spin("A", "13C", 40), Spin("B", "31P", -9), Spin("E", "19F", 70)),
    (("A", "M", 150), ("M", "E", 150), ("A", "B", 12), ("B", "E", 9)),
)
