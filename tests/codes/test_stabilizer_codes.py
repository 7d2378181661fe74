"""Codes and constructions, against Gottesman 1997, Leung 2000 and Fletcher 2007."""

import numpy as np
import oracle
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st
from oracle import refusal

from nmrqc import codes
from nmrqc.codes.stabilizer.paulis import word

HAMMING = [[0, 0, 0, 1, 1, 1, 1], [0, 1, 1, 0, 0, 1, 1], [1, 0, 1, 0, 1, 0, 1]]
SIZES = {
    "bit-flip": (3, 1, 1),
    "phase-flip": (3, 1, 1),
    "two-bit": (2, 1, 1),
    "four-two-two": (4, 2, 2),
    "four-two-two-gottesman": (4, 2, 2),
    "five-qubit": (5, 1, 3),
    "steane": (7, 1, 3),
    "steane-gottesman": (7, 1, 3),
    "shor": (9, 1, 3),
    "eight-three-three": (8, 3, 3),
    "leung4": (4, 1, 2),
    "damping3": (3, 1, 1),
    "damping6": (6, 2, 2),
    "damping7": (7, 3, 2),
    "damping8": (8, 3, 2),
}


def sizes(code):
    return code.n, code.k, code.distance


def matrix(pauli):
    return pauli.sign * oracle.word(word(pauli).lstrip("-"))


def assert_encodes(code):
    words = code.isometry
    assert np.allclose(words.conj().T @ words, np.eye(2**code.k))
    assert all(np.allclose(matrix(row) @ words, words) for row in code.generators)
    for k in range(code.k):
        for row, single in ((code.logical_x[k], oracle.X), (code.logical_z[k], oracle.Z)):
            assert np.allclose(matrix(row) @ words, words @ oracle.placed(code.k, {k: single}))


def ket(plus, minus=""):
    vector = np.zeros(2 ** len(plus.split()[0]))
    vector[[int(bits, 2) for bits in plus.split()]], vector[[int(bits, 2) for bits in minus.split()]] = 1, -1
    return vector / np.linalg.norm(vector)


@pytest.mark.parametrize("name", codes.NAMES)
def test_each_named_code_has_its_distance_and_its_encoder_its_logicals(name):
    assert sizes(codes.named(name)) == SIZES[name]
    assert_encodes(codes.named(name))


@given(seed=st.integers(0, 10**6), n=st.integers(2, 6), data=st.data())
def test_any_signed_generators_get_logicals_and_an_encoder(seed, n, data):
    random, tableau = np.random.default_rng(seed), stim.Tableau(n)
    for _ in range(40):
        name = random.choice(["H", "S", "CX"])
        tableau.append(stim.Tableau.from_named_gate(name), random.permutation(n)[: len(name)].tolist())
    k = data.draw(st.integers(1, n - 1))
    generators, xs, zs = (
        [word(f(q)) for q in qs]
        for f, qs in ((tableau.z_output, range(k, n)), (tableau.x_output, range(k)), (tableau.z_output, range(k)))
    )
    assert_encodes(codes.StabilizerCode(generators))
    assert_encodes(codes.StabilizerCode(generators, xs, zs))


def test_the_published_codewords():
    five = ket("00000 10010 01001 10100 01010 00101", "11011 00110 11000 11101 00011 11110 01111 10001 01100 10111")
    assert np.allclose(codes.named("five-qubit").isometry[:, 0], five)
    assert np.allclose(codes.named("leung4").isometry.T, [ket("0000 1111"), ket("0011 1100")])
    assert np.allclose(codes.damping_family(1).isometry, codes.named("leung4").isometry)
    six = ["000000 111111", "001001 110110", "000110 111001", "001111 110000"]
    assert np.allclose(codes.named("damping6").isometry.T, list(map(ket, six)))
    assert np.allclose(codes.named("damping3").isometry.T, [ket("000 111"), ket("100 011")])


def test_syndromes_tell_the_five_qubit_codes_errors_apart():
    singles = ["I" * k + letter + "I" * (4 - k) for k in range(5) for letter in "XYZ"]
    assert len({codes.named("five-qubit").syndrome(error) for error in singles} - {"0000"}) == 15


def test_the_constructions():
    five, named = codes.named("five-qubit"), codes.named
    assert sizes(codes.css(HAMMING, HAMMING)) == (7, 1, 3)
    assert codes.linear_damping(HAMMING).generators == named("damping7").generators
    assert sizes(codes.add_qubit(five)) == (6, 1, 3)
    assert sizes(codes.remove_qubit(five)) == (4, 2, 2)
    assert sizes(codes.concatenate(named("phase-flip"), named("bit-flip"))) == (9, 1, 3)
    assert sizes(codes.concatenate(named("four-two-two"), named("four-two-two"))) == (8, 2, 2)
    assert sizes(codes.concatenate(named("four-two-two"), named("four-two-two"), interleave=True)) == (16, 4, 4)
    assert (codes.concatenate(five, five).n, codes.concatenate(five, five).k) == (25, 1)
    pasted = codes.paste(named("eight-three-three"), five, 3)
    printed = "XXXXXXXXIIIII ZZZZZZZZIIIII IIIIIIIIXZZXI IXIXYZYZIXZZX IXZYIXZYXIXZZ IYXZXZIYZXIXZ"
    assert (list(map(word, pasted.generators)), sizes(pasted)) == (printed.split(), (13, 7, 3))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((["XX", "ZI"],), "anticommute"),
        ((["ZZI", "IZZ", "ZIZ"],), "not independent"),
        ((["ZZ", "XXX"],), "one length"),
        ((["ZQ"],), "not a Pauli"),
        (
            (["XZZX", "YXXY"], ["XXXX", "XIXZ"], ["YZYI", "IXZZ"]),
            "XXXX and XIXZ anticommute",
        ),  # as Gottesman's table misprints it
    ],
)
def test_what_is_not_a_code_is_refused(arguments, words):
    assert words in refusal(codes.StabilizerCode, *arguments).message


@pytest.mark.parametrize(
    ("name", "correctable", "degenerate"), [("five-qubit", True, False), ("shor", True, True), ("leung4", False, True)]
)
def test_knill_laflamme_for_single_errors(name, correctable, degenerate):
    code = codes.named(name)
    errors = ["I" * code.n, *("I" * k + letter + "I" * (code.n - 1 - k) for k in range(code.n) for letter in "XYZ")]
    found = codes.conditions(np.array([oracle.word(error) @ code.isometry for error in errors]))
    assert (found.correctable, found.degenerate) == (correctable, degenerate)


def test_leungs_code_meets_the_approximate_conditions():
    g, words = 0.001, codes.named("leung4").isometry
    found = codes.conditions(
        np.concatenate([codes.images(words, codes.amplitude_damping(g), count) for count in (0, 1)])
    )
    assert found.overlap < 1e-12 < found.violation
    assert (found.highest - found.lowest).max() < 2.1 * g**2
    assert (1 - found.bound) / g**2 == pytest.approx(5, rel=0.01)
    likeliest = min(
        np.sum(
            np.abs(np.concatenate([codes.images(words, codes.amplitude_damping(g), c) for c in (0, 1)])[..., k]) ** 2
        )
        for k in (0, 1)
    )
    assert (1 - likeliest) / g**2 == pytest.approx(3, rel=0.01)
