"""The conventions written out again in plain numpy, on a schedule's JSON, sharing no code with nmrqc."""

import json
from functools import reduce
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm

import nmrqc

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the public circuits and datasets are not here")

I = np.eye(2)
X = np.array([[0, 1], [1, 0]], complex)
Y = np.array([[0, -1j], [1j, 0]])
Z = np.diag([1.0 + 0j, -1.0])
PAULI = {"I": I, "X": X, "Y": Y, "Z": Z}


def word(letters):
    return reduce(np.kron, [PAULI[letter] for letter in letters])


def placed(n, operators):
    return reduce(np.kron, [operators.get(k, I) for k in range(n)])


def turn(degrees, axis):
    return np.cos(np.radians(degrees) / 2) * I - 1j * np.sin(np.radians(degrees) / 2) * axis


def in_plane(degrees):
    return np.cos(np.radians(degrees)) * X + np.sin(np.radians(degrees)) * Y


def hamiltonian(document, full=False):
    spins, names = document["spins"], [spin["name"] for spin in document["spins"]]
    total = sum(-np.pi * spin["offset_hz"] * placed(len(spins), {k: Z}) for k, spin in enumerate(spins))
    for coupling in document["couplings"]:
        a, b = map(names.index, coupling["spins"])
        for axis in (X, Y, Z) if full and spins[a]["isotope"] == spins[b]["isotope"] else (Z,):
            total = total + np.pi * coupling["j_hz"] / 2 * placed(len(spins), {a: axis, b: axis})
    return total


def unitary(schedule, full=False, rf_scale=1.0):
    document = json.loads(schedule.to_json())
    spins, scan = document["spins"], document["scans"][0]
    names, n = [spin["name"] for spin in spins], len(spins)
    drift, total = hamiltonian(document, full), np.eye(2**n, dtype=complex)
    for event in scan["events"]:
        if event["type"] == "pulse":
            matrix = turn(event["angle_deg"] * rf_scale, in_plane(event["phase_deg"]))
            for name in event["spins"]:
                total = (matrix @ total.reshape(2 ** names.index(name), 2, -1)).reshape(total.shape)
        elif event["type"] == "delay" and not full:
            total = np.exp(-1j * np.diag(drift) * event["duration_s"])[:, None] * total
        elif event["type"] == "delay":
            total = expm(-1j * drift * event["duration_s"]) @ total
        elif event["type"] == "rf":
            waves = event["channels"]
            for step in range(len(next(iter(waves.values()))["phase_deg"])):
                drive = sum(
                    wave["amplitude_hz"][step] * placed(n, {k: in_plane(wave["phase_deg"][step])})
                    for k, spin in enumerate(spins)
                    if (wave := waves.get(spin["isotope"]))
                )
                total = expm(-1j * (drift + np.pi * rf_scale * drive) * event["step_s"]) @ total
    return placed(n, {names.index(name): turn(angle, Z) for name, angle in scan["owed_z_deg"].items()}) @ total


def fidelity(a, b):
    return abs(np.vdot(a, b) / len(a)) ** 2


def qiskit_unitary(circuit, n=None):
    from qiskit.quantum_info import Operator

    return np.kron(Operator(circuit.reverse_bits()).data, np.eye(2 ** ((n or circuit.num_qubits) - circuit.num_qubits)))


def random_gates(seed, names, length):
    """The same random circuit as .nmrq text and in Qiskit."""
    from qiskit import QuantumCircuit

    menu = [("h", 1, 0), ("t", 1, 0), ("x", 1, 0), ("u", 1, 3), ("rz", 1, 1), ("cx", 2, 0), ("cx", 2, 0), ("cz", 2, 0)]
    menu += [("rzz", 2, 1), ("cry", 2, 1), ("cp", 2, 1), ("swap", 2, 0), ("cu", 2, 4), ("ccx", 3, 0), ("cswap", 3, 0)]
    menu = [entry for entry in menu if entry[1] <= len(names)]
    random, circuit, lines = np.random.default_rng(seed), QuantumCircuit(len(names)), []
    for _ in range(length):
        name, width, count = menu[random.integers(len(menu))]
        qubits, angles = random.permutation(len(names))[:width].tolist(), random.uniform(-6, 6, count).tolist()
        getattr(circuit, name)(*angles, *qubits)
        lines.append(f"{name}({', '.join(map(repr, angles))}) {', '.join(names[k] for k in qubits)}")
    return "\n".join(lines), circuit


def chain(n, j=40.0):
    spins = tuple(nmrqc.Spin(f"s{k}", "13C", 1500.0 * k) for k in range(n))
    return nmrqc.Molecule("chain", spins, tuple((f"s{k}", f"s{k + 1}", (-1) ** k * (j + k % 7)) for k in range(n - 1)))


def compiled(text, molecule=None, **options):
    return nmrqc.compile(nmrqc.parse(text, molecule=molecule), **options)


def simulated(text, molecule=None, **options):
    return nmrqc.simulate(nmrqc.parse(text, molecule=molecule), **options)


def integrals(result, point=0):
    """From low frequency to high."""
    return np.array([line.integral for line in reversed(result.lines(point))])


def refusal(action, *arguments, **options):
    with pytest.raises(nmrqc.NmrqcError) as caught:
        action(*arguments, **options)
    return caught.value


def on_qubits(schedule, **options):
    """The unitary from qubits_in to qubits_out."""
    names, n = schedule.molecule.names, len(schedule.molecule)
    axes = [*map(names.index, schedule.qubits_out), *(n + names.index(name) for name in schedule.qubits_in)]
    return unitary(schedule, **options).reshape((2,) * 2 * n).transpose(axes).reshape(2**n, -1)
