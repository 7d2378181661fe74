from itertools import combinations

import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import chain, compiled, fidelity, refusal
from qiskit import QuantumCircuit
from qiskit.circuit.random import random_clifford_circuit
from qiskit.quantum_info import random_unitary
from qiskit.synthesis import TwoQubitWeylDecomposition

import nmrqc


def uniform(n, j=50.0):
    spins = tuple(nmrqc.Spin(f"s{k}", "13C", 3000.0 * k) for k in range(n))
    return nmrqc.Molecule("m", spins, tuple((a.name, b.name, j) for a, b in combinations(spins, 2)))


@given(seed=st.integers(0, 10**6))
def test_a_two_qubit_gate_takes_the_time_of_its_weyl_coordinates(seed):
    circuit = QuantumCircuit(2)
    circuit.unitary(matrix := random_unitary(4, seed=seed).data, [0, 1])
    weyl, schedule = TwoQubitWeylDecomposition(matrix), nmrqc.compile(circuit, molecule="formate")
    angles = 2 * np.abs([weyl.a, weyl.b, weyl.c])
    assert schedule.duration_s == pytest.approx(min(angles.sum(), (np.pi / 2 - angles).sum()) / (np.pi * 195))
    assert fidelity(oracle.on_qubits(schedule), oracle.qiskit_unitary(circuit)) > 1 - 1e-10


@given(seed=st.integers(0, 10**6), clifford=st.booleans(), barriers=st.booleans())
def test_circuits_with_a_free_layout_compile_exactly(seed, clifford, barriers):
    circuit = QuantumCircuit(3)
    for k in range(2):
        circuit.compose(
            random_clifford_circuit(3, 8, seed=seed + k) if clifford else oracle.random_gates(seed + k, "abc", 4)[1],
            inplace=True,
        )
        if barriers:
            circuit.barrier()
    schedule = nmrqc.compile(circuit, molecule="crotonic4")
    assert fidelity(oracle.on_qubits(schedule), oracle.qiskit_unitary(circuit, 4)) > 1 - 1e-9


def test_a_long_circuit_is_routed_exactly():
    text, circuit = oracle.random_gates(0, chain(5).names, 70)
    assert fidelity(oracle.unitary(compiled(text, chain(5))), oracle.qiskit_unitary(circuit)) > 1 - 1e-9
    assert (
        fidelity(oracle.on_qubits(nmrqc.compile(circuit, molecule=chain(5))), oracle.qiskit_unitary(circuit)) > 1 - 1e-9
    )


def test_a_run_of_one_qubit_gates_is_one_pulse():
    assert compiled("use formate; h H; t H; ry(1) H; s H; h H").scans[0].pulse_count == 1


def test_a_weak_coupling_is_avoided_by_routing():
    durations = [compiled("use alanine; cx C1, C3", scheme=scheme).duration_s for scheme in ("optimal", "hadamard")]
    assert durations[0] <= 1 / 54.02 + 1 / 34.8 + 1e-9 < durations[1] / 8


@pytest.mark.parametrize("n", [4, 9])
def test_terms_that_share_spins_run_at_once(n):
    text = "; ".join(f"rzz(0.2) s{a}, s{b}" for a, b in combinations(range(n), 2))
    schedule = compiled(text, uniform(n))
    assert schedule.duration_s == pytest.approx(0.2 / (np.pi * 50))
    assert nmrqc.verify(nmrqc.parse(text, molecule=uniform(n)), rf_error=0).fidelity > 1 - 1e-9


def test_a_long_gate_runs_on_beneath_short_ones():
    schedule = compiled("use crotonic4; cz C3, C4; rzz(0.5) C1, C2; h C1; rzz(0.5) C1, C2; h C2; rzz(0.5) C1, C2")
    assert schedule.duration_s == pytest.approx(0.5 / 41.66)


def test_time_can_be_traded_for_pulses():
    quick, plain = (compiled("cx C1, C4; cx C2, C3", "crotonic4", pulse_cost=cost) for cost in (0, 5e-3))
    assert quick.duration_s < plain.duration_s
    assert quick.scans[0].pulse_count > plain.scans[0].pulse_count


def test_ignoring_weak_couplings_saves_pulses_at_a_reported_cost():
    from nmrqc.experiments.verification import ignored_loss

    program = nmrqc.parse("use crotonic7; cx C2, H2")
    schedule = nmrqc.compile(program, ignore_below=8)
    assert schedule.scans[0].pulse_count < nmrqc.compile(program).scans[0].pulse_count / 2
    exact = nmrqc.verify(program, ignore_below=8).coherent
    assert ignored_loss(program.molecule, schedule.scans[0], 8) == pytest.approx(exact, rel=0.05)


def test_the_error_budget_matches_tomography_and_the_closed_form():
    program = nmrqc.parse("use dimethylphosphite; h H; cx H, P")
    assert nmrqc.verify(program).relaxation == pytest.approx(1 - nmrqc.process_tomography(program).fidelity, rel=0.01)
    flip = nmrqc.verify(nmrqc.parse("use formate; x H"), rf_error=0.05)
    assert flip.rf == pytest.approx(np.sin(0.05 * np.pi / 2) ** 2)


def test_a_ghz_state_on_a_chain_of_100_is_planned_without_a_state():
    circuit = QuantumCircuit(100)
    circuit.h(0)
    circuit.cx(range(99), range(1, 100))
    schedule = nmrqc.compile(circuit, molecule=chain(100))
    assert schedule.duration_s <= sum(0.5 / abs(j) for _, _, j in chain(100).couplings) + 1e-9


def test_like_spins_at_one_offset_cannot_be_told_apart():
    twins = "molecule m { spin a 1H; spin b 1H; J a b 7 Hz }\n"
    assert refusal(compiled, twins + "h a").line == 2
    assert compiled(twins + "h a, b").scans[0].pulse_count == 2
