import json
from dataclasses import replace
from functools import reduce
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracle import refusal
from qiskit import QuantumCircuit
from qiskit.circuit.library import UnitaryGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, Operator, Statevector, random_clifford, random_unitary

import nmrqc
from nmrqc import codes
from nmrqc.codes.teleport import diagonal, level, teleport
from nmrqc.program.gates import unitary

EIGHTH = np.exp(1j * np.pi / 4)


def written(n, text):
    """Qiskit's matrix for a product such as "s:0 x:0", rightmost first, with qubit 0 the most significant."""
    circuit = QuantumCircuit(n)
    for name, qubits in (word.split(":") for word in reversed(text.split())):
        getattr(circuit, name)(*map(int, qubits))
    return Operator(circuit).reverse_qargs().data


def evolved(state, matrix, qubits):
    return state.evolve(Operator(matrix), [state.num_qubits - 1 - k for k in reversed(qubits)])


def is_clifford(matrix):
    try:
        return Operator(Clifford.from_matrix(matrix)).equiv(Operator(matrix))
    except QiskitError:
        return False


def check(matrix):
    """Replay the preparation, each measured branch and the coherent circuit in Qiskit."""
    found = teleport(matrix)
    n, size = len(found.types), len(matrix)
    data = random_unitary(size, seed=n).data[:, 0]
    state = Statevector(np.kron(data, found.resource))
    for k, kind in enumerate(found.types):
        state = evolved(state, written(2, "cx:10" if kind == "X" else "h:0 cx:01"), [k, n + k])
    for bits, left in zip(product((0, 1), repeat=n), state.data.reshape(size, size)):
        for w in (w for bit, w in zip(bits, found.corrections) if bit):
            left = w.matrix @ left
        assert np.allclose(left * size**0.5, matrix @ data)
    for w in found.corrections:
        assert np.allclose(np.exp(1j * w.phase) * unitary(w.gates, n), w.matrix)
        assert np.allclose(w.matrix @ found.resource, found.resource)
    for signs in product((1, -1), repeat=len(found.preparation.fixes)):
        state = Statevector.from_label(found.preparation.start)
        for sign, (k, fix) in zip(signs, found.preparation.fixes.items()):
            state = state.evolve((np.eye(size) + sign * found.corrections[k].matrix) / 2**0.5)
            state = evolved(state, fix.matrix, fix.qubits) if sign < 0 else state
        assert state.equiv(Statevector(found.resource))
    state = Statevector(np.kron(data, np.eye(size)[0]))
    for step in found.circuit():
        state = evolved(state, step.full_matrix(), step.qubits)
    assert state.equiv(Statevector(np.kron(np.ones(size) / size**0.5, matrix @ data)))
    for branches, count in (
        (found.branches(), size),
        (found.preparation_branches(), 2 ** len(found.preparation.fixes)),
    ):
        assert np.allclose([(b.probability, b.fidelity) for b in branches], [(1 / count, 1)] * count)
    return found


@pytest.mark.parametrize(
    ("name", "spelling", "types", "resource", "corrections", "start", "fix"),
    [
        ("T", "t:0", "X", [1, EIGHTH], [(1 / EIGHTH, "s:0 x:0")], "0", (0, "z")),
        ("cs", "cs:01", "XX", [1, 1, 1, 1j], [(1, "x:0 s:1 cz:01"), (1, "x:1 s:0 cz:01")], "0+", (0, "z")),
        (
            "toffoli",
            "ccx:012",
            "XXZ",
            [1, 0, 1, 0, 1, 0, 0, 1],
            [(1, "x:0 cx:12"), (1, "x:1 cx:02"), (1, "z:2 cz:01")],
            "+++",
            (2, "x"),
        ),
        (
            "ccz",
            "ccz:012",
            "XXX",
            [1] * 7 + [-1],
            [(1, "x:0 cz:12"), (1, "x:1 cz:02"), (1, "x:2 cz:01")],
            "0++",
            (0, "z"),
        ),
    ],
)
def test_the_published_constructions(name, spelling, types, resource, corrections, start, fix):
    found, n = teleport(name), len(types)
    assert np.allclose(found.matrix, written(n, spelling))
    assert (level(name), found.types, found.preparation.start) == (3, types, start)
    assert [(k, step.name) for k, step in found.preparation.fixes.items()] == [fix]
    assert np.allclose(found.resource, resource / np.linalg.norm(resource))
    for w, (phase, text) in zip(found.corrections, corrections, strict=True):
        assert np.allclose(w.matrix, phase * written(n, text))
    check(found.matrix)


def test_the_misprinted_phase_gives_no_observable():
    found, printed = teleport("t"), np.sqrt(1j) * written(1, "s:0 x:0")
    assert found.corrections[0].phase == pytest.approx(-np.pi / 4)
    assert np.allclose(printed @ printed, -np.eye(2))
    assert np.allclose(printed @ found.resource, 1j * found.resource)


def test_a_wrong_correction_shows_in_its_branch():
    found = teleport("t")
    (w,) = found.corrections
    broken = replace(found, corrections=[replace(w, gates=w.gates[:1])])
    assert [branch.fidelity for branch in broken.branches()] == pytest.approx([1, 0.5])
    assert max(branch.fidelity for branch in broken.preparation_branches()) < 0.9


@st.composite
def third_level(draw):
    """A product of powers of T, CS and CCZ, in which some T has an odd power."""
    n = draw(st.integers(1, 3))
    words = [f"t:{k}" for k in range(n) for _ in range(draw(st.integers(0, 3)) * 2 + (k == 0 or draw(st.booleans())))]
    words += [f"cs:{j}{k}" for k in range(n) for j in range(k) for _ in range(draw(st.integers(0, 3)))]
    words += ["ccz:012"] * (n == 3 and draw(st.booleans()))
    turns = " ".join(f"h:{k}" for k in range(n) if draw(st.booleans()))
    return np.exp(1j * draw(st.floats(-3, 3))) * written(n, " ".join(words)), written(n, turns)


@given(third_level())
def test_any_diagonal_gate_of_level_three(drawn):
    matrix, turn = drawn
    assert level(matrix) == 3 and not is_clifford(matrix)
    found = check(diagonal(np.angle(np.diag(matrix))))
    assert set(found.types) == {"X"}
    assert all(is_clifford(w.matrix) for w in found.corrections)
    assert {step.name for w in found.corrections for step in w.gates} <= {"x", "z", "s", "sdg", "cz"}
    check(turn @ matrix @ turn)


@pytest.mark.parametrize(("n", "root"), [(1, 3), (1, 6), (2, 2), (3, 1), (4, 0)])
def test_corrections_are_one_level_down(n, root):
    matrix = diagonal([0] * (2**n - 1) + [np.pi / 2**root])
    assert (level(matrix, 8), level(matrix, n + root - 1)) == (n + root, None)
    assert {level(w.matrix, 8) for w in check(matrix).corrections} == {n + root - 1}


def test_levels():
    known = {"id": 1, "y": 1, "h": 2, "s": 2, "cnot": 2, "swap": 2, "cy": 2, "cswap": 3, "ch": 3, "c3x": 4, "c4x": None}
    assert {name: level(name) for name in known} == known
    assert level(written(1, "t:0 h:0 t:0"), 6) is level(diagonal([0, 1]), 8) is None
    assert level(random_unitary(64, seed=0).data, 8) is None


@pytest.mark.parametrize(("angle", "expected"), [(np.pi, 2), (np.pi / 2, 3), (np.pi / 4, 4), (np.pi / 3, None)])
def test_cliffords_on_either_side_keep_the_level(angle, expected):
    before, after = (random_clifford(2, seed=seed).to_matrix() for seed in (1, 2))
    assert level(after @ diagonal([0, 0, 0, angle]) @ before) == expected


def test_a_long_search_is_refused(monkeypatch):
    monkeypatch.setattr("nmrqc.codes.teleport.hierarchy._MOST_STEPS", 100)
    assert refusal(level, written(3, "h:0 h:1") @ diagonal([0] * 7 + [np.pi / 2])).hint == "search fewer levels"


def test_bitwise_gates_on_the_steane_code():
    words = codes.named("steane").isometry
    for bitwise, logical in (("h", "h"), ("sdg", "s"), ("s", "sdg")):
        assert np.allclose(
            reduce(np.kron, [written(1, f"{bitwise}:0")] * 7) @ words, words @ written(1, f"{logical}:0")
        )
    pairs, data = np.kron(words, words), random_unitary(4, seed=0).data[:, 0]
    state = Statevector(pairs @ data)
    for k in range(7):
        state = evolved(state, written(2, "cx:01"), [k, 7 + k])
    assert np.allclose(state.data, pairs @ written(2, "cx:01") @ data)


def test_a_cat_state_measures_the_correction_of_t_on_the_steane_code():
    words, found = codes.named("steane").isometry, teleport("t")
    factor = UnitaryGate(found.corrections[0].matrix.conj()).control()
    circuit = QuantumCircuit(14)
    for k in range(7):
        circuit.append(factor, [7 + k, k])
        circuit.h(7 + k)
    cat = (np.eye(128)[0] + np.eye(128)[-1]) / 2**0.5
    for outcome, left in enumerate(Statevector(np.kron(cat, words[:, 0])).evolve(circuit).data.reshape(128, 128)):
        fix = written(1, "z:0" if outcome.bit_count() % 2 else "")
        assert abs(np.vdot(words @ fix @ found.resource, left)) ** 2 == pytest.approx(1 / 128)


@pytest.mark.parametrize(("theta", "phi"), [(0, 0), (180, 0), (90, 0), (90, 90), (50, 200)])
def test_the_pulses_leave_t_on_the_ancilla(theta, phi):
    sample, params = nmrqc.molecule("chloroform"), {"theta": f"{theta} deg", "phi": f"{phi} deg"}
    data = [np.cos(np.radians(theta / 2)), np.exp(1j * np.radians(phi)) * np.sin(np.radians(theta / 2))]
    wanted = np.kron(written(1, "t:0") @ data, [2**-0.5] * 2)
    for molecule, least in ((sample.ideal(), 1 - 1e-9), (sample, 0.97)):
        state = nmrqc.simulate(nmrqc.example("teleported_t"), molecule=molecule, params=params).state().full()
        assert np.vdot(wanted, state @ wanted).real > least


@pytest.mark.parametrize(
    "bad",
    ["", "tt", "rz", None, [1, 0], [[1, 1], [0, 1]], [[np.nan, 0], [0, 1]], [[1], [0, 1]], np.eye(3), np.eye(128)],
)
def test_bad_gates_are_refused(bad):
    assert refusal(teleport, bad).hint and refusal(level, bad).hint


def test_other_refusals():
    assert "qubit 1" in refusal(teleport, "cswap").message
    assert all(refusal(level, "t", highest).hint for highest in (0, 9, 2.5, "3"))
    assert all(refusal(diagonal, phases).hint for phases in ([], [0], [0, 1j], [0, np.inf], "ab", None, [0] * 128))


def test_the_command(cli):
    found = json.loads(cli("code", "teleport", "--phases", "0, 0, 0, 90 deg", "--json")[1])
    assert (found["level"], found["types"], found["preparation"]["start"]) == (3, "XX", "0+")
    assert [branch["fidelity"] for branch in found["branches"]] == pytest.approx([1] * 4)
    matrix = [[complex(v["real"], v["imag"]) for v in row] for row in found["corrections"][0]["matrix"]]
    assert np.allclose(matrix, written(2, "x:0 s:1 cz:01"))
    assert "z 2; cz 0,1" in cli("code", "teleport", "toffoli")[1]
    assert "in no level of the Clifford hierarchy up to 4" in cli("code", "teleport", "--phases", "0, 1")[1]
    assert "neither Z nor X" in json.loads(cli("code", "teleport", "h", "--json")[1])["obstacle"]
    bad_phases = ("", "0", "0, 1, 2", "0, 45", "0, 1 s", "0, 1/0", "0, nan", "0, (")
    for bad in ([], ["tofoli"], ["t", "--phases", "0, 1"], *(["--phases", text] for text in bad_phases)):
        assert cli("code", "teleport", *bad)[0] == 2, bad
