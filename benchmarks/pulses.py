"""Measure shaped pulses against their targets, from an empty cache.

    python benchmarks/pulses.py FOLDER [small] [cnots] [large] [carbons] [peer]

FOLDER holds OpenQASM circuits. Each is tried on every molecule that it fits, in qubits and in planned time. Fidelities
are those of `nmrqc verify --coupling full`. `peer` needs the `bench` extra.
"""

import os
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import nmrqc
from nmrqc.experiments.fidelity import coherent_fidelity

SMALL, SMALL_UP_TO_S, LARGE_UP_TO_S = ("alanine", "trichloroethylene", "crotonic4"), 0.05, 0.035
PEER_CUT_OFF_S = 240


def timed(work):
    """Return a result, with its seconds on the clock and of all processors."""
    with tempfile.TemporaryDirectory() as os.environ["NMRQC_CACHE"]:
        clock, processor = time.perf_counter(), time.process_time()
        return work(), time.perf_counter() - clock, time.process_time() - processor


def row(label, program, work):
    ideal = nmrqc.compile(program)
    schedule, clock, processor = timed(work)
    # The plan that the shapes follow may be another than the ideal pulses' own, but both must do the program's gates.
    plan = ideal.scans[0]
    if (schedule.qubits_in, schedule.qubits_out) != (ideal.qubits_in, ideal.qubits_out):
        from nmrqc.compiler.options import Options
        from nmrqc.experiments.compilation import plan as planned

        plan = planned(program, None, Options(pulses="shaped")).scans[0]
    right, low, high, shifted = (
        coherent_fidelity(plan, schedule.scans[0], schedule.molecule, scale, shift_hz)
        for scale, shift_hz in ((1.0, 0.0), (0.97, 0.0), (1.03, 0.0), (1.0, 5.0))
    )
    fidelities = f"{right:.4f} | {min(low, high):.4f} | {shifted:.4f}"
    lengths = f"{1e3 * ideal.duration_s:.1f} | {1e3 * schedule.duration_s:.2f}"
    print(
        f"| {label} | {lengths} | {fidelities} | {clock:.0f} | {processor:.0f} |",
        flush=True,
    )


def circuits(folder, molecule, longest_s, fewest_qubits=1):
    for path in sorted(Path(folder).glob("*.qasm")):
        try:
            program = nmrqc.load(path, molecule=molecule)
        except nmrqc.NmrqcError:  # too many qubits, or not a unitary circuit
            continue
        unitary = "if" not in path.read_text().replace("(", " ").split()
        if unitary and len(program.circuit.qubits) >= fewest_qubits and nmrqc.compile(program).duration_s <= longest_s:
            row(f"{path.stem}, {molecule}", program, lambda program=program: nmrqc.compile(program, pulses="shaped"))


def small(folder):
    for molecule in SMALL:
        circuits(folder, molecule, SMALL_UP_TO_S)


def large(folder):
    circuits(folder, "crotonic7", LARGE_UP_TO_S, fewest_qubits=5)


def cnots(_folder):
    for a, b, j_hz in nmrqc.molecule("crotonic7").couplings:
        if abs(j_hz) > 20:
            program = nmrqc.parse(f"use crotonic7; cx {a}, {b}")
            row(f"cx {a}, {b}", program, lambda program=program: nmrqc.compile(program, pulses="shaped"))


def carbons(_folder):
    for k in range(1, 8):
        program = nmrqc.parse(f"use dichlorocyclobutanone; rx(pi / 2) C{k}")
        row(f"90 degrees on C{k}", program, lambda program=program: nmrqc.design(program, time=1.2e-3).schedule)


def peer(_folder):
    """A 90 degree pulse on C2 of crotonic7, in 2 ms, to a fidelity of 0.99. The peer need not tolerate any RF error."""
    import qutip
    from qutip_qtrl.pulseoptim import optimize_pulse_unitary

    from nmrqc.support.linalg import pauli, word_on

    program = nmrqc.parse("use crotonic7; rx(pi / 2) C2")
    molecule = program.molecule
    ours, clock, processor = timed(lambda: nmrqc.design(program, time=2e-3, fidelity=0.99).schedule)
    print(f"nmrqc: fidelity {ours.about['expected_fidelity']:.4f} in {clock:.1f} s, {processor:.1f} s of processor")
    # The peer gets the unitary that our pulse is to make, z rotations included; in ms and kHz, where it does best.
    owed = replace(ours.scans[0], events=())
    undone = nmrqc.unitary(replace(ours, points=(replace(ours.points[0], scans=(owed,)),))).dag()
    target = (undone * nmrqc.unitary(nmrqc.compile(program))).full()
    drives = [
        qutip.Qobj(np.pi * sum(pauli(word_on(7, axis, [k])) for k in molecule.channel(isotope)))
        for isotope in molecule.isotopes
        for axis in "XY"
    ]
    drift = qutip.Qobj(1e-3 * nmrqc.hamiltonian(molecule, coupling="full").full())
    np.random.seed(0)
    limits = {"amp_lbound": -25.0, "amp_ubound": 25.0, "pulse_scaling": 1.0, "max_wall_time": PEER_CUT_OFF_S}
    found, clock, processor = timed(
        lambda: optimize_pulse_unitary(
            drift, drives, qutip.qeye(128), qutip.Qobj(target), 200, 2.0, fid_err_targ=0.005, max_iter=5000, **limits
        )
    )
    reached = f"fidelity {(1 - found.fid_err) ** 2:.4f} after {found.num_iter} iterations"
    print(f"qutip-qtrl: {reached} in {clock:.0f} s, {processor:.0f} s of processor: {found.termination_reason}")


if __name__ == "__main__":
    print("| work | plan, ms | played, ms | fidelity | RF 3% off | offsets 5 Hz off | clock, s | processor, s |")
    print("|---|---|---|---|---|---|---|---|")
    for part in sys.argv[2:] or ("small", "cnots", "large", "carbons", "peer"):
        {"small": small, "cnots": cnots, "large": large, "carbons": carbons, "peer": peer}[part](sys.argv[1])
