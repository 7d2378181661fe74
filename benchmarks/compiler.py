"""Compare the optimal scheme with Qiskit's best and with the hadamard scheme.

python benchmarks/compiler.py FOLDER        the unitary OpenQASM 2 circuits in a folder, such as QASMBench's
python benchmarks/compiler.py --generated   circuits made here, and how compile time grows
"""

import sys
import time
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit, qasm2, transpile
from qiskit.circuit import library
from qiskit.circuit.random import random_circuit, random_clifford_circuit
from qiskit.transpiler import CouplingMap

import nmrqc


def baseline(circuit, molecule):
    """Level 3 onto the couplings over 20 Hz: fractional ZZ, disjoint gates in parallel, free pulses, best of 3 seeds."""
    strong = np.abs(molecule.zz) * (np.abs(molecule.zz) > 20)
    durations = []
    for seed in range(3):
        graph = CouplingMap(np.argwhere(strong).tolist())
        routed = transpile(
            circuit, basis_gates=["rz", "rx", "rzz"], coupling_map=graph, optimization_level=3, seed_transpiler=seed
        )
        clock = np.zeros(len(molecule))
        for item in routed.data:
            if len(item.qubits) == 2:
                a, b = (routed.find_bit(qubit).index for qubit in item.qubits)
                turns = float(item.params[0]) / np.pi
                clock[[a, b]] = max(clock[a], clock[b]) + abs(turns - round(turns)) / strong[a, b]
        durations.append(clock.max())
    return min(durations)


def bare(circuit):
    found = QuantumCircuit(circuit.num_qubits)
    for item in circuit.data:
        if item.name not in ("measure", "barrier"):
            found.append(item.operation, [circuit.find_bit(qubit).index for qubit in item.qubits])
    return found


def from_folder(folder):
    for path in sorted(Path(folder).glob("*.qasm")):
        try:
            circuit = qasm2.load(path, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
        except qasm2.QASM2ParseError:
            continue
        if not {"if_else", "reset"} & set(circuit.count_ops()):
            yield path.stem, path, bare(circuit)


def generated():
    circuits = {f"random_n{n}": random_circuit(n, 6, max_operands=2, seed=n) for n in (3, 4, 5, 7)}
    circuits |= {f"clifford_n{n}": random_clifford_circuit(n, 10 * n, seed=n) for n in (4, 6)}
    circuits |= {f"volume_n{n}": library.quantum_volume(n, seed=n) for n in (4, 6)}
    circuits |= {f"qft_n{n}": library.QFTGate(n).definition for n in (3, 6)}
    circuits |= {
        "su2_n5": library.efficient_su2(5, entanglement="full", reps=2),
        "zz_map_n4": library.zz_feature_map(4),
    }
    circuits |= {"adder_n6": library.FullAdderGate(2).definition, "c3x_n4": library.C3XGate().definition}
    for name, circuit in circuits.items():
        bound = circuit.assign_parameters(np.random.default_rng(0).uniform(0, 3, circuit.num_parameters))
        plain = bare(transpile(bound, basis_gates=["u", "cx", "cp", "swap", "ccx"], optimization_level=0))
        yield name, plain, plain


def timed(source, molecule):
    start = time.perf_counter()
    return nmrqc.compile(source, molecule=molecule), time.perf_counter() - start


def table(entries):
    print("| circuit | ms | Qiskit ms | ratio | pulses | hadamard pulses | ratio | compile s |\n" + "|---" * 8 + "|")
    ratios, worst = [], 0.0
    for name, source, circuit in entries:
        molecule = nmrqc.molecule("crotonic4" if circuit.num_qubits <= 4 else "crotonic7")
        (ours, seconds), theirs = timed(source, molecule), baseline(circuit, molecule)
        worst = max(worst, nmrqc.verify(source, molecule=molecule, rf_error=0).coherent)
        pulses = [s.scans[0].pulse_count for s in (ours, nmrqc.compile(source, molecule=molecule, scheme="hadamard"))]
        ratios.append((ours.duration_s / theirs if theirs else np.nan, pulses[0] / pulses[1]))
        times = f"{1e3 * ours.duration_s:.1f} | {1e3 * theirs:.1f} | {f'{ratios[-1][0]:.2f}' if theirs else ''}"
        print(f"| {name} | {times} | {pulses[0]} | {pulses[1]} | {ratios[-1][1]:.2f} | {seconds:.1f} |", flush=True)
    means = np.exp(np.nanmean(np.log(ratios), axis=0))
    print(f"| geometric mean | | | {means[0]:.2f} | | | {means[1]:.2f} | |\n\nworst infidelity {worst:.1g}")


def growth():
    spins = tuple(nmrqc.Spin(f"s{k}", "13C", 1000.0 * k) for k in range(100))
    chain = nmrqc.Molecule("chain", spins, tuple((f"s{k}", f"s{k + 1}", 40.0 + k % 7) for k in range(99)))
    ghz = QuantumCircuit(100)
    ghz.h(0)
    ghz.cx(range(99), range(1, 100))
    schedule, seconds = timed(ghz, chain)
    print(
        f"GHZ on a chain of 100: {seconds:.1f} s, {schedule.duration_s:.2f} s long, {schedule.scans[0].pulse_count} pulses"
    )
    short, long = (timed(random_circuit(7, depth, max_operands=2, seed=1), "crotonic7")[1] for depth in (30, 300))
    print(f"a random circuit on crotonic7: {short:.1f} s at depth 30, and {long / short:.1f} times that at depth 300")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    table(generated() if sys.argv[1] == "--generated" else from_folder(sys.argv[1]))
    if sys.argv[1] == "--generated":
        growth()
