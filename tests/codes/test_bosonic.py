"""Bosonic codes, against Leung's table, qutip's master equation and dense Fock-space matrices."""

import json
import math
from functools import reduce
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nmrqc.codes import fidelities, noise
from nmrqc.codes.bosonic import BosonicCode, example, loss_channel, mirror_code, orbit_code, weighted_code
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import X, Y, Z

# Quanta, losses corrected, codewords, and the coefficient of the loss.
TABLE = {
    **{1: (4, 1, 2, 6), 2: (12, 1, 10, 66), 3: (6, 1, 4, 15), 4: (9, 2, 2, 84), 5: (6, 1, 2, 15), 6: (7, 1, 2, 21)},
    **{7: (9, 2, 2, 84), 8: (9, 2, 2, 84), 9: (16, 3, 2, 1820), 10: (20, 3, 2, 4845), 11: (25, 4, 2, 53130)},
}


def failing(code):
    return [criterion.name for criterion in code.criteria() if not criterion.holds]


def dense_images(code, g, most):
    size = code.quanta + 1
    words = np.zeros((*[size] * code.modes, len(code.words)))
    for index, word in enumerate(code.words):
        for ket, weight in word.items():
            words[*ket, index] = math.sqrt(weight)
    mode, words = loss_channel(g, code.quanta), words.reshape(-1, len(code.words))
    patterns = [lost for lost in product(range(size), repeat=code.modes) if sum(lost) <= most]
    return np.array([reduce(np.kron, mode[list(lost)]) @ words for lost in patterns])


@pytest.mark.parametrize("number", TABLE)
def test_the_examples(number):
    code, (_, t, _, coefficient), g = example(number), TABLE[number], 5e-4
    assert (code.quanta, code.corrects, len(code.words), code.loss_coefficient) == TABLE[number]
    assert code.valid and BosonicCode(code.texts).corrects == t and BosonicCode(code.texts).words == code.words
    assert bool(code.note) == (number in (2, 10, 11))
    assert (1 - code.worst_case_fidelity(g)) / g ** (t + 1) == pytest.approx(coefficient, rel=0.01)
    assert code.worst_case_fidelity(0.1) == pytest.approx(code.bound(0.1), abs=1e-12)
    assert [code.worst_case_fidelity(g) for g in (0, 1)] == pytest.approx([1, 0])


def test_the_rate():
    assert example(1).rate == pytest.approx(1 / (2 * math.log2(5)))


def test_the_loss_channel_is_a_damped_oscillator():
    import qutip

    state, g = qutip.rand_dm(6, seed=1), 0.3
    expected = (-math.log(1 - g) * qutip.lindblad_dissipator(qutip.destroy(6))).expm()(state).full()
    assert np.allclose(sum(a @ state.full() @ a.conj().T for a in loss_channel(g, 5)), expected)
    assert np.allclose(loss_channel(g, 1), noise.amplitude_damping(g))


@pytest.mark.parametrize("number", [1, 3, 6, 7, 8, 9, 10, 11])
def test_the_examples_meet_knill_and_laflamme(number):
    code = example(number)
    assert fidelities.conditions(dense_images(code, 0.2, code.corrects)).correctable
    assert not fidelities.conditions(dense_images(code, 0.2, code.corrects + 1)).correctable


@pytest.mark.parametrize(
    "words", ["(4,0)+(0,4); (2,2)", "(0)+(4); (2)", "(3,0)+2(1,1); (2,1)+(0,3)", "(4,0); (2,2); (0,4)"]
)
def test_both_recoveries_against_dense_matrices(words):
    code = BosonicCode(words)
    found = dense_images(code, 0.15, code.quanta)
    short = dense_images(code, 0.15, 1)
    short /= np.linalg.norm(short, axis=1, keepdims=True).clip(min=1e-30)
    for name, wanted in (("petz", found), ("projection", short)):
        values, vectors = np.linalg.eigh(np.einsum("kia,kja->ij", wanted, wanted.conj()))
        root = (vectors * np.where(values > 1e-12, values.clip(min=1e-12) ** -0.5, 0)) @ vectors.conj().T
        expected = fidelities.logical_channel(wanted.conj().transpose(0, 2, 1) @ root, found)
        assert code.worst_case_fidelity(0.15, name) == pytest.approx(fidelities.worst_case_fidelity(expected))


def test_each_criterion_fails_alone():
    assert failing(BosonicCode("(0)+(8); (4)")) == ["total"]
    assert failing(BosonicCode("(2,0)+(0,2); (1,1)")) == ["distance"]
    assert failing(BosonicCode("(4,0)+2(0,4); (2,2)")) == ["moments"]
    mixed = BosonicCode("(6,0,6,0)+(0,6,0,6); (6,0,0,6)+(0,6,6,0)", 2).criteria()[2]
    assert not mixed.holds and "n1 n3" in mixed.detail


def test_the_misprints():
    assert failing(BosonicCode("2(2,6,4)+(6,4,2); (4,4,4)")) == ["moments"]
    assert failing(BosonicCode("(0,4,16)+4(4,0,16)+20(0,20,0); 2(4,4,12)+3(4,8,8)", 3)) == ["moments"]
    with pytest.raises(NmrqcError, match="no weights"):
        weighted_code("(0,1,4)+(1,0,4)+(0,5,0); (1,1,3)+(1,2,2)", 3)
    eleven = "5(0,50)+{}(20,30)+30(40,10)+4(45,5); 5(5,45)+15(10,40)+33(25,25)+30(35,15)+7(50,0)"
    assert not BosonicCode(eleven.format(50)).valid and BosonicCode(eleven.format(51)).corrects == 3
    assert BosonicCode(eleven.format(50), 4).loss_coefficient == 2118760


def test_the_mended_five_qubit_words():
    words = np.zeros((32, 2))
    texts = (
        "+00000 +11100 -10011 -01111 +11010 +00110 +01001 +10101",
        "+11111 -00011 +01100 -10000 -00101 +11001 +10110 -01010",
    )
    for index, text in enumerate(texts):
        for term in text.split():
            words[int(term[1:], 2), index] = float(term[0] + "1") / math.sqrt(8)
    errors = [np.kron(np.kron(np.eye(2**k), p), np.eye(2 ** (4 - k))) for k in range(5) for p in (X, Y, Z)]
    assert fidelities.conditions(np.array([np.eye(32), *errors]) @ words).correctable


def test_the_constructions_give_the_examples():
    for built, number in (
        (orbit_code(2, 2), 1),
        (orbit_code(6, 3), 2),
        (orbit_code(3, 3), 3),
        (mirror_code((1, 0, 2)), 4),
        (weighted_code([[(3, 0), (1, 2)], [(0, 3), (2, 1)]], 2), 7),
        (weighted_code("(0,4)+(4,0)+(2,2); (1,3)+(3,1)", 3), 9),
        (weighted_code("(5,0)+(0,5)+(2,3); (3,2)+(1,4)", 3), 10),
        (weighted_code("(0,5)+(2,3)+(4,1); (5,0)+(3,2)+(1,4)", 4), 11),
    ):
        assert {frozenset(w.items()) for w in built.words} == {frozenset(w.items()) for w in example(number).words}


@pytest.mark.parametrize("t", [1, 5, 9, 14])
def test_alternate_tuples_get_binomial_weights(t):
    code = weighted_code([[(k, t + 1 - k) for k in range(first, t + 2, 2)] for first in (0, 1)], t)
    assert all(w * 2**t == math.comb(t + 1, ket[0] // (t + 1)) for word in code.words for ket, w in word.items())


@given(st.lists(st.integers(0, 5), min_size=3, max_size=5, unique=True), st.integers(2, 4), st.floats(0, 1))
def test_constructed_codes_meet_the_bound(counts, total, g):
    from scipy.stats import binom

    for code in (mirror_code(counts), orbit_code(total, 2)):
        assert code.valid
        assert code.worst_case_fidelity(g) == pytest.approx(binom.cdf(code.corrects, code.quanta, g), abs=1e-9)


@pytest.mark.parametrize("weight", [-1, math.nan, math.inf, 1j, 0])
def test_bad_weights(weight):
    with pytest.raises(NmrqcError):
        BosonicCode([{(4, 0): weight}, {(2, 2): 1}])


def test_the_command(cli):
    found = json.loads(cli("code", "bosonic", 1, "--loss", 0.1, "--json")[1])
    assert [found["worst_case_fidelity"], found["bound"]] == pytest.approx([0.9**4 + 0.4 * 0.9**3] * 2)
    assert "mended" in cli("code", "bosonic", 10)[1] and cli("code", "bosonic", 11) == cli("code", "bosonic", "11b")
    status, out, _ = cli("code", "bosonic", "--words", " 0.5 (4, 0) + 1/3*(0,4) ; (2,2)", "--json")
    assert status == 1 and json.loads(out)["bound"] is None
    assert cli("code", "bosonic", 1, "--corrects", 2)[0] == 1
    for good in (("--orbits", 3, 3), ("--mirror", "0,1,2"), (7, "--recovery", "petz")):
        assert cli("code", "bosonic", *good)[0] == 0


@pytest.mark.parametrize(
    "bad",
    [
        *("", "12", "1 --loss nan", "1 --loss -1", "1 --corrects 0", "2 --corrects 900", "1 --mirror 0,1,2"),
        *("--words (1,2)", "--words (1,2);(3)", "--words (1,2);", "--words 1/0(1);(2)", "--words (1)+(1);(2)"),
        *("--words (99999);(2)", "--orbits 400 30", "--orbits 1 2", "--mirror 1,2", "--mirror x", "--solve (1);(2)"),
        *("--solve (1,0);(0,1) --corrects 1", "--mirror 10,20,30,40 --recovery petz"),
    ],
)
def test_bad_input(cli, bad):
    status, _, errors = cli("code", "bosonic", *bad.split())
    assert status == 2 and "hint" in errors
