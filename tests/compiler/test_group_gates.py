"""Gates on groups of equivalent spins and beside larger spins, against every nucleus typed out."""

import math

import numpy as np
import pytest
from group_samples import BRIDGED, MIXED, PAIR_GATES, SCHEMES, C, D, F, H, P, TypedOut, program, random_gates, star

from nmrqc.compiler import self_check
from nmrqc.compiler.options import Options
from nmrqc.compiler.pipeline import compile_program
from nmrqc.program.gates import GATES, gate
from nmrqc.program.program import Circuit, Refocus
from nmrqc.support.errors import Location, NmrqcError
from nmrqc.support.linalg import overlap


def fidelity(molecule, gates, scheme):
    (scan,) = compile_program(program(molecule, gates), Options(scheme=scheme)).scans
    typed = TypedOut(molecule)
    return overlap(typed.gates(gates), typed.scan(scan))


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("count", [2, 3, 4])
def test_a_two_qubit_gate_on_a_group_is_its_product_over_the_members(scheme, count):
    for name in PAIR_GATES:
        for spins in ((P, H), (H, P)):
            step = gate(name, *spins, angles=[4.1, 0.7, -1.9, 0.4][: len(GATES[name].angles)])
            assert fidelity(star(count), [gate("h", P), step, step, step], scheme) == pytest.approx(1), name


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("seed", range(3))
def test_circuits_on_qubits_and_groups_leave_a_deuteron_alone(scheme, seed):
    assert fidelity(MIXED, random_gates(seed), scheme) == pytest.approx(1)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_cnot_onto_36_spins_takes_as_long_as_onto_one(scheme):
    (scan,) = compile_program(program(star(36), [gate("h", P), gate("cx", P, H)]), Options(scheme=scheme)).scans
    assert scan.duration_s == pytest.approx(1 / (2 * 10.5))


@pytest.mark.parametrize("pair", [(C, D), (H, D), (H, F)])
def test_recouple_keeps_one_coupling_of_a_larger_spin_or_a_group(pair):
    (scan,) = compile_program(program(MIXED, [Refocus(0.37, (pair,))]), Options()).scans
    typed = TypedOut(MIXED)
    wanted = np.exp(-0.5j * np.pi * MIXED.zz[pair] * 0.37 * typed.z[pair[0]] * typed.z[pair[1]])
    assert overlap(np.diag(wanted), typed.scan(scan)) == pytest.approx(1)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    ("name", "spins", "words"),
    [
        ("swap", (P, H), "group of 2"),
        ("ccx", (P, C, H), "group of 2"),
        ("cx", (C, H), "direct coupling"),
        ("h", (D,), "3 levels"),
        ("cz", (C, D), "3 levels"),
    ],
)
def test_what_a_group_or_a_larger_spin_cannot_do_is_refused_at_its_line(scheme, name, spins, words):
    where = Location("a.nmrq", 7)
    with pytest.raises(NmrqcError, match=words) as caught:
        compile_program(program(MIXED, [gate("h", P), gate(name, *spins, where=where)]), Options(scheme=scheme))
    assert caught.value.where == where


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_qubit_is_never_routed_through_a_group(scheme):
    assert fidelity(BRIDGED, [gate("cx", 1, 3), gate("cx", 1, 0), gate("swap", 1, 3)], scheme) == pytest.approx(1)
    with pytest.raises(NmrqcError, match="only through a group"):
        fidelity(BRIDGED.subsystem([0, 1, 3]), [gate("cx", 1, 2)], scheme)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_circuit_goes_on_the_single_spins(scheme):
    gates = [gate("h", 0), gate("cx", 0, 1)]
    circuit = program(BRIDGED.subsystem([0, 1, 2]), gates, circuit=Circuit(("a", "b"), ()))
    schedule = compile_program(circuit, Options(scheme=scheme))
    assert schedule.qubits_in[-1] == "M"
    assert schedule.qubits_in == schedule.qubits_out
    places = [circuit.molecule.index(name) for name in schedule.qubits_in]
    typed = TypedOut(circuit.molecule)
    assert overlap(typed.gates([step.on(places) for step in gates]), typed.scan(schedule.scans[0])) == pytest.approx(1)
    with pytest.raises(NmrqcError, match="needs 2 single spins"):
        compile_program(program(star(3), gates, circuit=circuit.circuit), Options(scheme=scheme))


def test_the_self_check_counts_the_members():
    gates = [gate("cx", P, H)]
    (scan,) = compile_program(program(star(2), gates), Options()).scans
    self_check.check_events(star(2), gates, scan.events, (0, 0), scan.owed_z_deg)
    with pytest.raises(NmrqcError, match="own check failed"):
        self_check.check_events(star(3), gates, scan.events, (0, 0), scan.owed_z_deg)


def test_the_self_check_sees_a_half_turn_of_zz_that_only_a_qubit_would_forgive():
    molecule = MIXED.subsystem([C, D])
    (scan,) = compile_program(program(molecule, [Refocus(1 / 32, ((0, 1),))]), Options()).scans
    owed = np.array(scan.owed_z_deg) + math.degrees(math.pi)
    with pytest.raises(NmrqcError, match="own check failed"):
        self_check.check_events(molecule, [], scan.events, (0, 0), owed)
