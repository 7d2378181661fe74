"""`unitary` and `evolve`, against scipy's expm and Qiskit."""

from pathlib import Path

import numpy as np
import oracle
import pytest
from oracle import chain, compiled, fidelity, refusal, word
from scipy.linalg import expm
from scipy.stats import unitary_group

import nmrqc
from nmrqc.program import gates
from nmrqc.support.errors import AccuracyWarning

U = unitary_group.rvs(4, random_state=1)
SCHEMES = ["optimal", "hadamard"]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def spins(n):
    return ", ".join(chain(n).names)


def operations(text, n=2, point=0):
    return nmrqc.parse(text.replace("ALL", spins(n)), molecule=chain(n)).cases[point].runs[0].operations


def meaning(text, n=2, point=0):
    return gates.unitary(operations(text, n, point), n)


def exponential(t, **terms):
    return expm(-1j * t * sum(value * word(letters) for letters, value in terms.items()))


def same(a, b):
    return fidelity(a, b) == pytest.approx(1, abs=1e-9)


def table(entry, between):
    return "\n".join(between.join(entry(z) for z in row) for row in U)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    "terms",
    [
        {"XX": 0.5, "YY": 0.5, "ZI": -1},
        {"XYZ": 0.3, "YXZ": -0.8, "IIZ": 0.2, "III": 5},
        {"XXI": 1, "IYY": 0.4, "ZIZ": -0.7, "YII": 0.3},
        {"YZXY": 0.9, "IZII": 0.1},
    ],
    ids=str,
)
def test_the_pulses_of_evolve_play_the_exponential(terms, scheme):
    n = len(next(iter(terms)))
    written = " + ".join(f"{value} {letters}" for letters, value in terms.items())
    schedule = compiled(f'evolve("{written}", 0.7) {spins(n)}', chain(n), scheme=scheme)
    assert same(oracle.unitary(schedule), exponential(0.7, **terms))


@pytest.mark.parametrize("seed", range(20))
def test_random_sums_agree_with_qiskit_on_targets_in_any_order(seed):
    info = pytest.importorskip("qiskit.quantum_info")
    random = np.random.default_rng(seed)
    terms = [("".join(random.choice(list("IXYZ"), 4)), random.normal()) for _ in range(1 + seed % 5)]
    order = random.permutation(5)[:4]
    written = " + ".join(f"{value!r} {letters}" for letters, value in terms)
    targets = ", ".join(chain(5).names[k] for k in order)
    total = info.SparsePauliOp.from_sparse_list([(letters, 4 - order, value) for letters, value in terms], 5)
    assert same(meaning(f'evolve("{written}", -1.3) {targets}', 5), expm(1.3j * total.to_matrix()))


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ('evolve("0.5XX−ZI/4 + XX", 30 deg) ALL', exponential(np.pi / 6, XX=1.5, ZI=-0.25)),
        ('param g = 2\nevolve("-g (XX - 1/2 YZ) + sqrt(g) * IY", t = 1) ALL', exponential(1, XX=-2, YZ=1, IY=2**0.5)),
        ('evolve("pi/8 XZ + 10 deg ZI") ALL', exponential(1, XZ=np.pi / 8, ZI=np.pi / 18)),
        ('evolve("0.1 kHz XI - 20 Hz ZZ", 3 ms) ALL', exponential(2 * np.pi * 0.003, XI=100, ZZ=-20)),
        ('evolve("100 rad/s XI", 3 ms) ALL', exponential(0.3, XI=1)),
        ('gate w(t) a, b { evolve("J(a, b) / 4 ZZ", t) a, b }\nw(5 ms) ALL', exponential(np.pi * 40 * 0.0025, ZZ=1)),
        ('evolve("XX - XX + II", 1) ALL', np.eye(4)),
    ],
)
def test_coefficients_take_parameters_and_units(text, wanted):
    assert same(meaning(text), wanted)


def test_a_sweep_reaches_coefficients_and_entries():
    assert same(meaning('sweep g = 0, 2\nevolve("g XX + ZI", 1) ALL', point=1), exponential(1, XX=2, ZI=1))
    text = 'sweep a = 0 deg, 40 deg\nunitary("1, 0; 0, exp(i * a)") ALL'
    assert np.allclose(meaning(text, 1, point=1), np.diag([1, np.exp(1j * np.radians(40))]))


def test_commuting_terms_on_many_spins_are_a_few_small_gates():
    bonds = " + ".join("I" * k + "ZZ" + "I" * (28 - k) for k in range(29))
    found = operations(f'evolve("{bonds} + {"X" * 30}", 0.1) ALL', 30)
    assert max(len(step.qubits) for step in found) == 2
    assert len(found) == 29 + 2 * 30 + 2 * 28 + 1


NUMPY = np.round(U, 8)
FORMS = {
    "savetxt": table(lambda z: f" ({z.real:.18e}{z.imag:+.18e}j)", " "),
    "old savetxt": table(lambda z: f"({z.real}+{z.imag}j)", ","),
    "print": str(NUMPY),
    "repr": repr(NUMPY),
    "list": str(U.tolist()),
    "pandas": ",0,1,2,3\n" + "\n".join(f"{k}," + ",".join(map(str, row)) for k, row in enumerate(U)),
    "writematrix": table(lambda z: f"{z.real}{z.imag:+}i", ","),
    "disp": "U =\n\n" + table(lambda z: f"{z.real:14.10f} {'-' if z.imag < 0 else '+'} {abs(z.imag):.10f}i", " "),
    "mat2str": "U = [" + table(lambda z: f"{z.real}{z.imag:+}i", " ").replace("\n", ";") + "];",
    "mathematica": "{{" + table(lambda z: f"{z.real * 10}*^-1 + {z.imag}`*I", ", ").replace("\n", "},\n {") + "}}",
    "spreadsheet": "sep=;\n" + table(lambda z: f'"{z.real:.12E}{z.imag:+.12E}i"', ";"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_matrix_is_read_as_other_programs_write_it(form):
    Path("u.txt").write_text(FORMS[form])
    assert np.allclose(meaning('unitary("u.txt") ALL'), U, atol=1e-7)


@pytest.mark.parametrize(
    ("written", "wanted"),
    [
        ("[0 -1j; 1j 0]", [[0, -1j], [1j, 0]]),
        ("[[0.  +0.j 0.  -1.j] [1.  +0.j 0.  +0.j]]", [[0, -1j], [1, 0]]),
        ("[1, 1; -1, 1] / sqrt(2)", np.array([[1, 1], [-1, 1]]) / 2**0.5),
        ("1/2 * [[1+i, 1-i], [1-i, 1+i]]", np.array([[1 + 1j, 1 - 1j], [1 - 1j, 1 + 1j]]) / 2),
        ("{{(-1)^(1/2), 0}, {0, 1/2 I Sqrt[4] E^(I Pi)}}", [[1j, 0], [0, -1j]]),
    ],
)
def test_a_matrix_may_be_written_inline(written, wanted):
    assert np.allclose(meaning(f'unitary("{written}") ALL', 1), wanted)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("n", [1, 2, 3])
def test_the_pulses_of_a_named_matrix_play_it(n, scheme):
    matrix = unitary_group.rvs(2**n, random_state=n)
    np.save("u.npy", np.asfortranarray(matrix))
    names = ", ".join("abc"[:n])
    text = f'gate mine {names} {{ unitary("u.npy") {names} }}\nmine {spins(n)}'
    assert same(oracle.unitary(compiled(text, chain(n), scheme=scheme)), matrix)


def test_a_used_file_finds_its_matrix_beside_itself():
    Path("lab").mkdir()
    np.save("lab/u.npy", U)
    Path("lab/gates.nmrq").write_text('gate turned a, b { unitary("u.npy") b, a }')
    swap = np.eye(4)[[0, 2, 1, 3]]
    assert np.allclose(meaning('use "lab/gates.nmrq"\nturned ALL'), swap @ U @ swap)


def test_few_digits_are_corrected_aloud_and_fewer_only_on_request():
    hadamard = np.array([[1, 1], [1, -1]]) / 2**0.5
    with pytest.warns(AccuracyWarning, match="nearest unitary"):
        assert np.allclose(meaning('unitary("0.707 * [1 1; 1 -1]") ALL', 1), hadamard)
    assert "tolerance = " in str(refusal(meaning, 'unitary("0.71 * [1 1; 1 -1]") ALL', 1))
    with pytest.warns(AccuracyWarning):
        assert np.allclose(meaning('unitary("0.71 * [1 1; 1 -1]", tolerance = 0.01) ALL', 1), hadamard)


@pytest.mark.parametrize(
    ("text", "n", "said"),
    [
        ('unitary("1, 1; 1, -1") ALL', 1, "not unitary"),
        ('unitary("1e200, 1; 1, -1") ALL', 1, "not unitary"),
        ('unitary("0, 1; 1, 0") ALL', 2, "need 4"),
        ('unitary("0, 1; 1") ALL', 1, "not square"),
        ('unitary("0, 1/0; 1, 0") ALL', 1, "not a finite"),
        ('unitary("[0, 1; 1, 0]\'") ALL', 1, "cannot read"),
        ('unitary("[]") ALL', 1, "0 rows"),
        ('unitary("none.csv") ALL', 1, "no file"),
        ('evolve("XX", 1 ms) ALL', 2, "in Hz with a time"),
        ('evolve("5 Hz XX + ZI", 1 ms) ALL', 2, "in Hz with a time"),
        ('evolve("5 Hz XX") ALL', 2, "in Hz with a time"),
        ('param w = 2 * pi * 5 Hz; evolve("w XX", 1 ms) ALL', 2, "2 pi already"),
        ('evolve("XX", 90) ALL', 2, "looks like degrees"),
        ('evolve("XXX", 1) ALL', 2, "one letter for each"),
        ('evolve("XX ZZ", 1) ALL', 2, "only be added"),
        ('evolve("1 + XX", 1) ALL', 2, "no Pauli word"),
        ('evolve("xx", 1) ALL', 2, "capital"),
        ('evolve("0,5 XX", 1) ALL', 2, "comma"),
        ('evolve("", 1) ALL', 2, "cannot read"),
        ('param XX = 1; evolve("XX", 1) ALL', 2, "rename"),
        ('evolve("XXXXXXX + ZIIIIII", 1) ALL', 7, "Trotter"),
        ("evolve(1 ms)", 2, "delay"),
    ],
)
def test_bad_input_is_refused_at_its_line(text, n, said):
    error = str(refusal(operations, f"\n{text}", n))
    assert said in error and "<text>:2:" in error


def test_a_faulty_file_is_refused_at_its_own_line():
    Path("u.csv").write_text("0;1\n1,0;0\n")
    assert "u.csv:2:1: '1,0' has a comma" in str(refusal(meaning, 'unitary("u.csv") ALL', 1))
    np.save("u.npy", np.array([[None, 1], [1, 0]], object))
    assert "never loaded" in str(refusal(meaning, 'unitary("u.npy") ALL', 1))


def test_a_file_may_use_both_names_for_its_own_things():
    text = """molecule m { spin unitary 1H; spin evolve 13C; J unitary evolve 100 Hz }
        param evolve = 0.3
        gate unitary(evolve) a { rx(evolve) a }
        gate evolve a { unitary(evolve) a }
        evolve evolve"""
    found = nmrqc.parse(text).cases[0].runs[0].operations
    assert same(gates.unitary(found, 2), exponential(0.15, IX=1))


def test_a_sweep_warns_of_a_correction_once():
    with pytest.warns(AccuracyWarning) as caught:
        operations('sweep a = 1, 2, 3\nrepeat 2 { unitary("0.707 * [1 1; 1 -1]") ALL }', 1)
    assert len(caught) == 1


def test_empty_columns_are_skipped_and_an_accountants_negative_is_refused():
    Path("u.csv").write_text("My gate\n,0,,1\n,-1,,0\n")
    assert np.allclose(meaning('unitary("u.csv") ALL', 1), [[0, 1], [-1, 0]])
    Path("u.csv").write_text("0,1\n(1),0\n")
    assert "ambiguous" in str(refusal(meaning, 'unitary("u.csv") ALL', 1))


def test_verify_and_tomography_see_both_gates():
    np.save("u.npy", U)
    program = nmrqc.parse(f'unitary("u.npy") {spins(2)}\nevolve("XX - ZI", 0.4) {spins(2)}', molecule=chain(2))
    assert nmrqc.verify(program).fidelity == pytest.approx(1)
    assert nmrqc.process_tomography(program).fidelity == pytest.approx(1, abs=1e-3)
