"""The gadgets of the [4,1] code, and the enumerator of their faults."""

import json
from dataclasses import replace
from functools import cache, reduce
from itertools import combinations, product

import numpy as np
import pytest

from nmrqc.codes.faults import INPUT, PUBLISHED, Fault, branches, check, count, describe
from nmrqc.codes.gadgets import CCZ_ROUNDS, CONTROLS, CZ_PAIRING, NAMES, data, gadget
from nmrqc.support.errors import NmrqcError

WORDS = (("0000", "1111"), ("0011", "1100"))
CODE = np.array([[f"{k:04b}" in word for word in WORDS] for k in range(16)]) / np.sqrt(2)
I, X, Z, H = np.eye(2), np.eye(2)[::-1], np.diag([1, -1]), np.array([[1, 1], [1, -1]]) / np.sqrt(2)
CX, LOWER = np.eye(4)[[0, 1, 3, 2]], np.array([[0, 1], [0, 0]])
ACTIONS = {
    "unit": [I],
    "memory": [I],
    "zero": [[[1], [0]]],
    "plus": [[[1], [1]]],
    "read-z": [[[1, 0]], [[0, 1]]],
    "read-x": [[[1, 1]], [[1, -1]]],
    "x": [X],
    "cz": [np.diag([1, 1, 1, -1])],
    "extended-cz": [np.diag([1, 1, 1, -1])],
    "ccz": [np.diag([1] * 7 + [-1])],
    "h": [H],
    "s": [np.diag([1, 1j])],
    "t": [np.diag([1, 1j**0.5])],
    "transversal-cnot": [CX],
    "bare-x": [X],
}


def alike(a, b):
    return abs(np.vdot(a, b)) == pytest.approx(np.linalg.norm(a) * np.linalg.norm(b))


@cache
def counted(name):
    return count(gadget(name))


def without(name, step_name):
    whole = gadget(name)
    return replace(whole, steps=tuple(replace(s, operations=()) if s.name == step_name else s for s in whole.steps))


@pytest.mark.parametrize("name", NAMES)
def test_the_logical_action(name):
    found = branches(gadget(name))
    encoder = reduce(np.kron, [CODE] * len(gadget(name).outputs), np.eye(1))
    assert sum(branch.weight for branch in found) == pytest.approx(1)
    assert {branch.result for branch in found} == set(range(len(ACTIONS[name])))
    assert all(b.end == "done" and alike(b.operator, encoder @ ACTIONS[name][b.result]) for b in found)


def signs(places):
    """For each logical input, the signs that controlled-Z gates on these places give the strings of its codewords."""
    return [
        {(-1) ** sum(all(s[k - 1] == "1" for s, k in zip(strings, at)) for at in places) for strings in product(*words)}
        for words in product(WORDS, repeat=len(places[0]))
    ]


def test_the_pairings():
    assert signs(CZ_PAIRING) == [{1}, {1}, {1}, {-1}]
    assert signs([(k, k) for k in (1, 2, 3, 4)]) == [{1}] * 4
    assert signs(CCZ_ROUNDS[0] + CCZ_ROUNDS[1]) == [{1}] * 7 + [{-1}]
    assert signs([(k, k, k) for k in (1, 2, 3, 4)] * 2) == [{1}] * 8
    assert {1, -1} in signs(CCZ_ROUNDS[0])  # one round leaves the code
    assert all(sorted(column) == [1, 2, 3, 4] for places in (CZ_PAIRING, *CCZ_ROUNDS) for column in zip(*places))


@pytest.mark.parametrize("name", [name for name in NAMES if name not in CONTROLS])
def test_single_dampings_are_tolerated(name):
    found = check(gadget(name))
    assert found.tolerant and found.faults >= found.locations > 0


@pytest.mark.parametrize("name", ["unit", "cz", "x"])
def test_an_incoming_damping_is_removed(name):
    clean = branches(gadget(name))[0].operator
    for qubit in data(gadget(name).inputs)[2 * (name == "x") :]:
        (found,) = branches(gadget(name), [Fault(INPUT, (qubit,), (qubit,))])
        assert found.weight == pytest.approx(0.5) and alike(found.operator, clean)


def test_faults_in_the_first_cnot():
    """The three cases of the thesis, appendix C.1.1: only damping of the control alone goes unseen."""
    unseen = np.kron(LOWER, np.eye(8)) @ CODE
    for qubits, expected in ((("a1",), unseen), (("a.s",), CODE), (("a1", "a.s"), CODE)):
        (found,) = branches(gadget("unit"), [Fault(0, ("a1", "a.s"), qubits)])
        assert alike(found.operator, expected) and found.fidelity == pytest.approx(1)
    assert branches(gadget("unit"), [Fault(2, ("a.s",), ("a.s",))]) == []  # the ancilla is |0> there
    both = [Fault(INPUT, (q,), (q,)) for q in ("a1", "a3")]
    assert [branch.end for branch in branches(gadget("unit"), both)] == ["abort"]


def test_the_controls_are_caught():
    for name, qubits in (("bare-x", ["a1", "a2"]), ("transversal-cnot", data("ab"))):
        assert check(gadget(name)).breaking == tuple(Fault(INPUT, (q,), (q,)) for q in qubits)
        with pytest.raises(NmrqcError, match="incoming damping of a1"):
            count(gadget(name))


@pytest.mark.parametrize(
    ("name", "step"),
    [("unit", "mend the phase"), ("plus", "reject"), ("zero", "reject"), ("x", "flip"), ("h", "mend the phase")],
)
def test_a_gadget_with_a_step_missing_is_caught(name, step):
    broken = without(name, step)
    assert "damping of" in describe(broken, check(broken).breaking[-1])


def test_cz_needs_the_phase_step_in_the_other_block():
    circuit = gadget("transversal-cnot")  # two plain units after the gate
    plain = replace(gadget("cz"), steps=(gadget("cz").steps[0], *circuit.steps[1:]))
    assert [fault.qubits[0] for fault in check(plain).breaking] == data("ab")


def test_the_published_sums():
    memory, cz = PUBLISHED["memory"], PUBLISHED["extended-cz"]
    assert sum(memory.pairs) + memory.phase_locations == 362  # printed as 356
    assert (sum(cz.pairs), sum(cz.pairs) + cz.phase_locations) == (1880, 1932)
    assert round(1 / 362, 4) == memory.pseudothreshold
    assert cz.pseudothreshold == pytest.approx(1 / 1880, abs=1e-6)  # so it leaves the phase locations out


def test_our_counts():
    memory, cz = counted("memory"), counted("extended-cz")
    assert (len(memory.pairs), memory.phase_locations, len(cz.pairs), cz.phase_locations) == (781, 28, 2683, 52)
    assert (memory.pseudothreshold, cz.pseudothreshold) == (1 / 809, 1 / 2735)
    # These do not depend on the lost schedules, and the thesis has the same.
    assert (memory.by_part["leading", "wait"], memory.by_part["wait", "wait"]) == (30, 6)
    assert (cz.by_part["leading a", "gate"], cz.by_part["gate", "gate"]) == (30, 6)
    swapped = str.maketrans({"a": "b", "b": "a"})
    table = {frozenset(parts): n for parts, n in cz.by_part.items()}
    assert table == {frozenset(p[:-1] + p[-1].translate(swapped) for p in parts): n for parts, n in table.items()}


# A second simulator that shares nothing with the first: dense states, the unit written out again, no merging of runs,
# and a verdict from running a faultless unit. The axes are four data qubits, two ancillas and the reference.
BELL = np.einsum("dr,a->dar", CODE / np.sqrt(2), np.eye(4)[0]).reshape([2] * 7)


def act(matrix, axes, state):
    moved = np.moveaxis(state, axes, range(len(axes)))
    return np.moveaxis((matrix @ moved.reshape(len(matrix), -1)).reshape(state.shape), range(len(axes)), axes)


def layer(runs, time, gates, most, error, ancillas=()):
    for at, matrix in gates.items():
        runs = [(faults, act(matrix, at, state)) for faults, state in runs]
    idle = [(q,) for q in (0, 1, 2, 3, *ancillas) if not any(q in at for at in gates)]
    for at in [*gates, *idle]:
        runs = runs + [
            ((*faults, (time, at)), hit)
            for faults, state in runs
            if len(faults) < most
            for axes in {at, *combinations(at, 1)}
            if (hit := act(reduce(np.kron, [error] * len(axes)), axes, state)).any()
        ]
    return runs


def outcome(runs, first, second):
    found = [(faults, act(np.outer(np.eye(4)[0], np.eye(4)[2 * first + second]), (4, 5), s)) for faults, s in runs]
    return [(faults, state) for faults, state in found if np.linalg.norm(state) > 1e-9]


def dense_unit(runs, start, most=0, error=LOWER):
    """Return the runs that finish, and those that abort."""

    def step(runs, time, gates, ancillas=()):
        return layer(runs, start + time, gates, most, error, ancillas)

    runs = step(step(runs, 0, {(0, 4): CX, (2, 5): CX}), 1, {(1, 4): CX, (3, 5): CX})
    runs = step(runs, 2, {}, (4, 5))
    done, aborted = outcome(runs, 0, 0), outcome(runs, 1, 1)
    for p, odd in ((0, outcome(runs, 1, 0)), (2, outcome(runs, 0, 1))):
        read = step(step(odd, 4, {(p, 4): CX, (p + 1, 5): CX}), 5, {}, (4, 5))
        read = [
            (tuple((t, (p, "z", at)) if t == start + 5 and at[0] > 3 else (t, at) for t, at in f), s) for f, s in read
        ]
        aborted += outcome(read, 0, 0)
        for bits, flip in (((0, 1), {(p,): X}), ((1, 0), {(p + 1,): X}), ((1, 1), {})):
            now = step(outcome(read, *bits), 7, {(4,): H} | flip)
            for q in range(4):
                now = step(now, 8 + q, {(4, q): CX})
            now = [(faults, act(H, (4,), state)) for faults, state in step(now, 12, {}, (4,))]
            done += outcome(now, 0, 0) + step(outcome(now, 1, 0), 13, {(p,): Z})
    return done, aborted


def dense_failures(name, most, error):
    runs, failed = dense_unit([((), BELL)], 0, most, error)
    if name == "memory":
        runs, aborted = dense_unit(layer(runs, 14, {}, most, error), 15, most, error)
        failed += aborted
    runs, aborted = dense_unit(runs, 99)
    failed += aborted + [(f, s) for f, s in runs if abs(np.vdot(BELL, s)) < (1 - 1e-9) * np.linalg.norm(s)]
    return {faults for faults, _ in failed}


@pytest.mark.parametrize("name", ["unit", pytest.param("memory", marks=pytest.mark.slow)])
def test_against_a_dense_simulation(name):
    def outline(locations):  # the two name their ancillas differently
        return sorted(
            (time, [int(q[1]) - 1 for q in at if q in data("a")] if isinstance(at[0], str) else on_data(at))
            for time, at in locations
        )

    def on_data(at):
        return [] if "z" in at else [q for q in at if q < 4]

    pairs = {frozenset(faults) for faults in dense_failures(name, 2, LOWER)}
    assert sorted(map(outline, pairs)) == sorted(map(outline, counted(name).pairs))
    assert len(dense_failures(name, 1, Z)) == counted(name).phase_locations


def test_bad_input():
    with pytest.raises(NmrqcError, match="did you mean 'memory'"):
        gadget("memry")
    for fault in (Fault(99, ("a1",), ("a1",)), Fault(0, ("a2",), ("a1",)), Fault(0, ("a2",), ())):
        with pytest.raises(NmrqcError, match="can have no fault"):
            branches(gadget("unit"), [fault])
    with pytest.raises(NmrqcError, match="even without a fault"):
        check(without("cz", "transversal CZ"))


def test_the_command(cli):
    found = json.loads(cli("code", "faults", "memory", "bare-x", "--schedule", "--json")[1])
    memory, control = found["gadgets"]
    assert (found["memory_pseudothreshold"], found["cz_pseudothreshold"]) == (1 / 809, None)
    assert memory["published"] == {"pairs": 334, "phase_locations": 28, "pseudothreshold": 2.8e-3}
    assert not control["tolerant"] and control["schedule"][0]["operations"] == ["x(a1)", "x(a2)"]
    status, out, _ = cli("code", "faults", "unit", "bare-x", "--parts", "--schedule")
    assert status == 0 and "broken by incoming damping of a1" in out and "cx(a.c,a4)?" in out
    assert cli("code", "faults", "toffoli")[0] == 2


@pytest.mark.slow
def test_the_command_covers_every_gadget(cli):
    found = json.loads(cli("code", "faults", "--json")[1])
    assert found["cz_pseudothreshold"] == 1 / 2735
    assert {row["name"]: row["tolerant"] for row in found["gadgets"]} == {name: name not in CONTROLS for name in NAMES}
