import numpy as np
import oracle
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import chain, compiled, fidelity, refusal
from qiskit import qasm2
from scipy.linalg import expm

import nmrqc
from nmrqc.language.molecules import built_in
from nmrqc.program.gates import ALIASES, GATES, gate, unitary

SCHEMES = ["hadamard", "optimal"]
SMALL = [name for name in built_in() if len(nmrqc.molecule(name)) <= 7 and nmrqc.molecule(name).all_qubits]


@pytest.mark.parametrize("name", [name for name in [*GATES, *ALIASES] if name not in ("cnot", "phase", "cphase")])
def test_each_gate_is_qiskits_and_so_are_its_parts_and_pulses(name):
    row = GATES[ALIASES.get(name, name)]
    angles = [2.0, -1.3, 0.4, 2.9][: len(row.angles)]
    made = gate(ALIASES.get(name, name), *range(row.width), angles=angles)
    if name in ("ryy", "ccz"):
        from qiskit import QuantumCircuit

        getattr(circuit := QuantumCircuit(row.width), name)(*angles, *range(row.width))
    else:
        call = f"{name}({','.join(map(str, angles))}) {','.join(f'q[{k}]' for k in range(row.width))};"
        source = f'include "qelib1.inc"; qreg q[{row.width}]; {call}'
        circuit = qasm2.loads(source, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
    expected = oracle.qiskit_unitary(circuit)
    assert np.allclose(made.full_matrix(), expected)
    assert np.allclose(unitary(made.parts or [made], row.width), expected)
    text = f"{name}({', '.join(map(str, angles))}) {', '.join(f's{k}' for k in range(row.width))}"
    for scheme in SCHEMES:
        assert fidelity(oracle.unitary(compiled(text, chain(row.width), scheme=scheme)), expected) > 1 - 1e-10


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("name", SMALL)
@pytest.mark.parametrize("seed", range(2))
def test_random_circuits_compile_exactly_on_each_molecule(name, scheme, seed):
    names = nmrqc.molecule(name).names
    text, circuit = oracle.random_gates(seed, names[: max(len(names) - seed, 2)], 12)
    found = oracle.unitary(compiled(text, name, scheme=scheme))
    assert fidelity(found, oracle.qiskit_unitary(circuit, len(names))) > 1 - 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("scheme", SCHEMES)
@given(seed=st.integers(0, 10**6))
def test_uncoupled_pairs_are_routed_over_couplings_of_either_sign(scheme, seed):
    text, circuit = oracle.random_gates(seed, chain(4).names, 6)
    assert fidelity(oracle.unitary(compiled(text, chain(4), scheme=scheme)), oracle.qiskit_unitary(circuit)) > 1 - 1e-9


def test_z_rotations_cost_no_pulse():
    scan = compiled("use chloroform; rz(30 deg) H; s C").scans[0]
    assert not scan.events
    assert scan.owed_z_deg == pytest.approx((30, 90))


def test_disjoint_gates_run_in_parallel():
    assert compiled("use crotonic4; cz C1, C2; cz C3, C4", scheme="hadamard").duration_s == pytest.approx(0.5 / 41.66)


def test_a_rotation_that_does_not_commute_with_a_delay_is_played():
    import json

    schedule = compiled("use trichloroethylene; rz(70 deg) C1; delay(3 ms); pulse(40 deg, y) 13C")
    drift = oracle.hamiltonian(json.loads(schedule.to_json()), full=True)
    last = oracle.placed(3, dict.fromkeys((1, 2), oracle.turn(40, oracle.Y)))
    expected = last @ expm(-3e-3j * drift) @ oracle.placed(3, {1: oracle.turn(70, oracle.Z)})
    assert fidelity(oracle.unitary(schedule, full=True), expected) > 1 - 1e-12


def test_nothing_is_merged_across_a_barrier():
    assert compiled("use chloroform; x H; barrier; x H").scans[0].pulse_count == 2


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_gate_across_a_gap_is_refused_at_its_line(scheme):
    error = refusal(compiled, "molecule m { spin a 1H; spin b 13C }\n\ncx a, b", scheme=scheme)
    assert error.line == 3
    assert "no chain of couplings" in error.message


def test_verify_sees_what_strong_coupling_does_to_a_gate():
    program = nmrqc.parse("use trichloroethylene; cx C1, C2")
    expected = fidelity(oracle.unitary(nmrqc.compile(program), full=True), np.kron(np.eye(2), np.eye(4)[[0, 1, 3, 2]]))
    assert nmrqc.verify(program).fidelity == pytest.approx(expected)
    assert expected < 0.9999
    assert nmrqc.verify(program, coupling="weak").fidelity > 1 - 1e-12


def test_twelve_spins_are_verified_on_random_states():
    result = nmrqc.verify(nmrqc.parse("use dichlorocyclobutanone; h C1; cx C1, C2"), coupling="weak")
    assert result.sampled
    assert result.fidelity > 1 - 1e-9
