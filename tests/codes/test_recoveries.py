"""Recoveries and searches, against Leung 2000, Fletcher 2007, Kosut and Lidar 2009 and Akshaya 2020."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import quantum_info
from scipy.optimize import minimize_scalar

import nmrqc
from nmrqc import codes
from nmrqc.codes import amplitude_damping, noise, recover
from nmrqc.codes.fidelities import logical_channel
from nmrqc.codes.recovery import damping
from nmrqc.codes.recovery.optimum import data_matrix, maximise, slack, value_of
from nmrqc.codes.recovery.recoveries import targets_of
from nmrqc.codes.search.cartan import layers
from nmrqc.program.gates import unitary

slow = pytest.mark.slow


def fidelity(name, method, g=0.1, **options):
    return recover(name, amplitude_damping(g), method, **options).entanglement_fidelity


def preserves_trace(operators):
    return np.allclose(np.einsum("kab,kac->bc", np.conj(operators), operators), np.eye(np.shape(operators)[-1]))


@pytest.mark.parametrize(
    "text",
    [
        *(
            "generalized_amplitude_damping(0.3, 0.8)",
            "rotated_amplitude_damping(0.3, 2.2, 0.3)",
            "pauli(0.1, 0.2, 0.3)",
        ),
        *("pure_states_rotation(0.1, 1.3)", "depolarizing(0.1)", "random_local(0.1, 4)"),
    ],
)
def test_channels_preserve_the_trace_and_their_fidelities_are_ordered(text):
    channel = noise.parse(text)
    assert preserves_trace(channel)
    assert codes.entanglement_fidelity(channel) == pytest.approx(
        quantum_info.process_fidelity(quantum_info.Kraus(list(channel)))
    )
    states = [quantum_info.random_statevector(2, seed).data for seed in range(500)]
    sampled = min(codes.entanglement_fidelity(channel, np.outer(state, state.conj())) for state in states)
    assert (
        codes.mixed_state_fidelity(channel) - 1e-7
        <= codes.worst_case_fidelity(channel)
        <= sampled + 1e-12
        < codes.worst_case_fidelity(channel) + 5e-3
    )


def test_closed_forms_of_the_channels():
    assert codes.entanglement_fidelity(amplitude_damping(0.2)) == pytest.approx((1 + 0.8**0.5) ** 2 / 4)
    assert codes.worst_case_fidelity(amplitude_damping(0.2)) == pytest.approx(0.8)
    assert codes.worst_case_fidelity(codes.images(np.eye(4), amplitude_damping(0.2))) == pytest.approx(0.64)
    before, after = (np.array([np.cos(angle / 2), -np.sin(angle / 2)]) for angle in (1.3, 1.0))
    moved = codes.pure_states_rotation(0.3, 1.3) @ before
    assert codes.state_fidelity(moved.T @ moved.conj(), np.outer(after, after)) == pytest.approx(1)


def test_a_molecules_channel_is_what_tomography_measures(cli, tmp_path):
    (tmp_path / "s.nmrq").write_text("molecule m { spin a 1H T1 2 s T2 0.5 s }; delay(0.2 s)")
    (tmp_path / "p.json").write_text(cli("tomography", "s.nmrq", "--process", "--json")[1])
    ours, measured = codes.relaxation(nmrqc.molecule("s.nmrq"), "a", 0.2), noise.parse("p.json")
    assert np.allclose(nmrqc.Channel.from_kraus(ours).ptm, nmrqc.Channel.from_kraus(measured).ptm, atol=1e-8)


@pytest.mark.parametrize(
    ("name", "method", "expected"),
    [
        *(
            ("leung4", m, f)
            for m, f in (
                ("optimal", 0.9875167),
                ("eigqer", 0.9875106),
                ("petz", 0.9823761),
                ("stabilizer", 0.9832750),
                ("leung", 0.9753876),
            )
        ),
        *(
            ("five-qubit", m, f)
            for m, f in (("optimal", 0.9881716), ("eigqer", 0.9879047), ("petz", 0.9827062), ("standard", 0.9771391))
        ),
        *(
            ("steane", m, f)
            for m, f in (("optimal", 0.9842351), ("eigqer", 0.9835388), ("petz", 0.9791626), ("standard", 0.9567612))
        ),
        *(
            (name, "stabilizer", f)
            for name, f in (("damping6", 0.9681925), ("damping8", 0.9503499), ("damping7", 0.9516236))
        ),
        ("shor", "petz", 0.9966401),
        pytest.param("shor", "optimal", 0.9974696, marks=slow),
    ],
)
def test_entanglement_fidelities_at_a_damping_of_one_tenth(name, method, expected):
    found = recover(name, amplitude_damping(0.1), method)
    assert found.entanglement_fidelity == pytest.approx(expected, abs=1e-4 if method == "eigqer" else 1e-7)
    assert preserves_trace(found.operators)
    assert method != "optimal" or found.gap < 1e-8


@pytest.mark.parametrize(
    ("name", "expected"),
    [("leung4", 0.9833191), ("five-qubit", 0.9856831), ("steane", 0.9808489), ("damping3", 0.951137)],
)
def test_petz_worst_cases(name, expected):
    assert recover(name, amplitude_damping(0.1), "petz").worst_case_fidelity == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "method", "loss"),
    [
        *(
            ("leung4", "optimal", 1.25),
            ("leung4", "leung", 2.75),
            ("leung4", "stabilizer", 1.75),
            ("five-qubit", "optimal", 1.166),
        ),
        *(("five-qubit", "standard", 2.5), ("steane", "standard", 5.25), ("damping6", "standard", 3.5)),
        *(("damping8", "standard", 5.75), ("damping7", "standard", 5.625)),
    ],
)
def test_second_order_losses(name, method, loss):
    assert (1 - fidelity(name, method, 0.001)) / 1e-6 == pytest.approx(loss, rel=0.01)


def test_worst_case_and_first_order_losses():
    def loss(name, method, g):
        return 1 - recover(name, amplitude_damping(g), method).worst_case_fidelity

    assert loss("leung4", "petz", 1e-3) / 1e-6 == pytest.approx(1.75, rel=0.01)
    assert loss("five-qubit", "standard", 1e-3) / 1e-6 == pytest.approx(1.875, rel=0.01)
    assert loss("five-qubit", "petz", 1e-5) / 1e-10 == pytest.approx(1.875, rel=0.01)
    assert loss("damping3", "petz", 1e-3) / 1e-3 == pytest.approx(0.5, rel=0.05)
    assert (1 - fidelity("damping3", "optimal", 1e-3)) / 1e-3 == pytest.approx(0.25, rel=0.01)
    kept = logical_channel(
        damping.leung_operators(0.1, failures=False),
        codes.images(codes.named("leung4").isometry, amplitude_damping(0.1)),
    )
    assert codes.worst_case_fidelity(kept) == pytest.approx(0.9**2 + 0.2 * 0.9**3, abs=1e-4)


def test_fletchers_table_for_the_four_qubit_code():
    targets = targets_of(codes.images(codes.named("leung4").isometry, amplitude_damping(0.1)))
    best = minimize_scalar(
        lambda a: -value_of(damping.fletcher_table(a), targets), bounds=(0.6, 0.9), options={"xatol": 1e-8}
    )
    assert (best.x, -best.fun) == pytest.approx((0.77520, 0.9875142), abs=5e-6)


def test_shors_code_corrects_two_dampings():
    found = recover("shor", amplitude_damping(0.002), "stabilizer")
    assert preserves_trace(found.operators)
    assert (1 - fidelity("shor", "stabilizer", 0.004)) / (1 - found.entanglement_fidelity) == pytest.approx(8, rel=0.02)


def test_the_eight_qubit_code_gains_from_its_spare_syndromes():
    assert fidelity("eight-three-three", "stabilizer", 0.02) >= fidelity("eight-three-three", "lightest", 0.02)


@pytest.mark.parametrize(
    ("name", "method", "term"),
    [
        ("five-qubit", "optimal", -1.19),
        ("five-qubit", "eigqer", -1.23),
        ("five-qubit", "standard", -2.18),
        ("steane", "standard", -3.89),
        pytest.param("steane", "eigqer", -1.70, marks=slow),
    ],
)
def test_fletchers_quadratic_fits(name, method, term):
    strengths = np.linspace(0, 0.1, 11)
    assert np.polyfit(strengths, [fidelity(name, method, g) for g in strengths], 2)[0] == pytest.approx(term, abs=0.015)


@pytest.mark.parametrize(
    ("theta", "optimal", "standard"), [(5 * np.pi / 12, 0.93508, 0.820293), (np.pi / 4, 0.91648, 0.860397)]
)
def test_the_pure_states_rotation(theta, optimal, standard):
    channel = codes.pure_states_rotation(0.1, theta)
    assert recover("five-qubit", channel, "standard").entanglement_fidelity == pytest.approx(standard, abs=1e-6)
    best = recover("five-qubit", channel)
    assert best.entanglement_fidelity == pytest.approx(optimal, abs=1e-5)
    assert best.gap < 1e-8


def test_order_and_block_recoveries():
    found = recover("steane", amplitude_damping(0.1), "order")
    assert [block.shape[1] for block in found.partition] == [16, 42, 70]
    shares = [value_of(found.operators @ b @ b.conj().T, targets_of(found.images)) for b in found.partition]
    assert shares == pytest.approx([0.9555220, 0.0267000, 0.0013170], abs=1e-7)
    blocks = [fidelity("five-qubit", "block", block=count) for count in (2, 4, 8)]
    assert 0.9878 < min(blocks) <= max(blocks) <= 0.9881717


def test_dual_bounds():
    found = recover("five-qubit", amplitude_damping(0.1), "eigqer")
    assert found.dual_bound("gershgorin") > found.dual_bound("svd") > found.dual_bound("iterative") > 0.9881716
    assert (found.dual_bound("svd"), found.dual_bound("iterative")) == pytest.approx((0.99161, 0.98846), abs=1e-4)


def test_for_a_pauli_channel_the_likeliest_class_is_optimal():
    channel = codes.pauli(0.02, 0.01, 0.2)
    found = [
        recover("five-qubit", channel, method).entanglement_fidelity for method in ("lightest", "likeliest", "optimal")
    ]
    assert found[0] < found[1] == pytest.approx(found[2], abs=1e-8)


@given(seed=st.integers(0, 10**6))
def test_the_certificate_is_dual_feasible_for_any_code_and_channel(seed):
    words = quantum_info.random_unitary(8, seed=seed).data[:, :2]
    targets = targets_of(codes.images(words, codes.random_local(0.2, seed)))
    best = maximise(targets)
    assert preserves_trace(best.operators)
    assert np.linalg.eigvalsh(slack(best.dual, data_matrix(targets)))[0] > -1e-12
    assert best.gap < 1e-8


def test_an_ensemble_of_known_states_is_easier_to_protect():
    ensemble = [(0.5, np.diag([1.0, 0])), (0.5, np.diag([0, 1.0]))]
    assert fidelity("leung4", "optimal", ensemble=ensemble) > fidelity("leung4", "optimal") + 1e-3


def kraus(text):
    return codes.renormalised(np.array([complex(entry.replace("i", "j")) for entry in text.split()]).reshape(2, 4, 4))


# Kosut and Lidar's two channels, with the sign of the first entry of Eb2 mended.
EA = kraus("""0.900-0.049i 0.193+0.194i -0.161+0.039i -0.135+0.156i  -0.159+0.148i 0.887-0.046i 0.148-0.025i -0.168-0.081i
0.167+0.061i -0.070+0.004i 0.905+0.161i 0.160+0.125i  0.124+0.137i 0.167-0.155i -0.203+0.118i 0.844-0.260i
0.053-0.063i -0.034+0.082i 0.148-0.085i 0.130-0.076i  -0.168-0.010i 0.141+0.073i 0.008+0.091i -0.074-0.024i
0.119+0.053i 0.207-0.020i 0.043+0.010i -0.063-0.210i  0.123+0.066i 0.027+0.008i 0.070-0.058i 0.098-0.110i""")
EB = kraus("""0.943+0.018i -0.140-0.024i 0.076-0.081i 0.040-0.163i  0.107+0.062i 0.876+0.068i -0.060-0.021i -0.127+0.060i
-0.025-0.042i 0.122+0.073i 0.889-0.035i 0.043-0.078i  -0.017-0.094i 0.095+0.035i -0.032-0.089i 0.880+0.113i
0.000-0.070i -0.200-0.082i 0.028-0.083i 0.179+0.206i  -0.003-0.147i 0.138-0.155i 0.202+0.306i 0.045-0.134i
0.049+0.084i -0.149+0.217i 0.143-0.040i 0.024+0.174i  -0.191+0.095i -0.081-0.097i 0.007-0.127i 0.035-0.167i""")


@pytest.mark.parametrize(
    ("design", "table"),
    [
        ([EA], [(0.9689, 0.7647), (0.9721, 0.7818), (0.9996, 0.6241)]),
        ([EB], [(0.7466, 0.9096), (0.7866, 0.9443), (0.7420, 0.9997)]),
        pytest.param([EA, EB], [(0.8848, 0.8848), (0.9290, 0.9290), (0.9581, 0.9581)], marks=slow),
    ],
)
def test_kosut_and_lidars_tables(design, table):
    def both(recovery, encoding):
        return [
            np.sum(np.abs(np.einsum("rab,ebc,kca->rek", recovery, errors, encoding)) ** 2) / 4 for errors in (EA, EB)
        ]

    one, hundred = (codes.biconvex(design, 2, iterations=count) for count in (1, 100))
    discard = np.eye(4).reshape(2, 2, 4).transpose(1, 0, 2)
    found = [both(discard, one.encoding), both(one.recovery, one.encoding), both(hundred.recovery, hundred.encoding)]
    assert np.allclose(found, table, atol=3e-4)
    assert np.diff(hundred.history.min(axis=1)).min() > -1e-5


def test_a_search_can_aim_at_a_gate_and_reach_five_qubits():
    gate = np.array([[0, 1], [1j, 0]])
    found = codes.biconvex([EA], 2, iterations=5, target=gate)
    assert codes.entanglement_fidelity(
        gate.conj().T @ logical_channel(found.recovery, EA @ found.isometry)
    ) == pytest.approx(found.fidelities[0], abs=1e-4)
    start = recover("five-qubit", amplitude_damping(0.1))
    assert (
        codes.biconvex([amplitude_damping(0.1)], 5, iterations=1, start=start.operators).fidelities[0]
        >= start.entanglement_fidelity - 1e-7
    )


def test_akshayas_published_codes():
    three, four = np.zeros((8, 2), complex), np.zeros((16, 2), complex)
    three[[0, 1, 6, 7], 0] = -0.013 + 0.076j, -0.587 + 0.370j, 0.026 + 0.052j, 0.385 + 0.601j
    three[2:6, 1] = -0.152 + 0.056j, -0.330 - 0.177j, 0.491 + 0.763j, -0.044 - 0.095j
    four[:4, 0], four[12:, 0] = (
        (0.580 - 0.352j, 0.026 - 0.210j, 0.027 + 0.040j, -0.001 + 0.042j),
        (-0.014 + 0.030j, -0.056 + 0.025j, 0.134 - 0.166j, 0.048 + 0.662j),
    )
    four[4:8, 1], four[8:12, 1] = (
        (0.186 + 0.028j, -0.353 + 0.178j, -0.434 - 0.017j, -0.099 + 0.059j),
        (-0.191 + 0.123j, 0.071 - 0.511j, -0.346 + 0.379j, 0.051 + 0.157j),
    )
    found = [
        recover(words / np.linalg.norm(words, axis=0), amplitude_damping(0.1), "petz").worst_case_fidelity
        for words in (three, four)
    ]
    assert found == pytest.approx([0.965904, 0.988278], abs=2e-6)


@pytest.mark.parametrize(
    ("n", "evaluations", "reached"), [(3, 4000, 0.965904), pytest.param(4, 12000, 0.988278, marks=slow)]
)
def test_the_cartan_search(n, evaluations, reached):
    assert [sum(map(len, layers(n, form))) for form in ("unstructured", "structured")] == {3: [82, 22], 4: [362, 110]}[
        n
    ]
    found = codes.cartan(amplitude_damping(0.1), n, evaluations=evaluations)
    assert found.worst_case_fidelity > reached  # Akshaya's own structured codes
    assert abs(np.vdot(unitary(found.encoder, n)[:, [0, 2 ** (n - 1)]], found.isometry)) == pytest.approx(2)


def test_the_commands(cli):
    found = json.loads(
        cli("code", "recover", "leung4", "--channel", "amplitude_damping(0.1)", "--method", "optimal", "--json")[1]
    )
    assert found["entanglement_fidelity"] == pytest.approx(0.9875167)
    assert (
        cli(
            "code", "recover", "leung4", "ZZI,IZZ", "--channel", "bit_flip(0.2)", "--method", "petz", "--plot", "r.png"
        )[0]
        == 0
    )
    assert json.loads(cli("code", "show", "steane", "--json")[1])["distance"] == 3
    found = json.loads(cli("code", "search", "--qubits", 3, "--channel", "phase_flip(0.1)", "-o", "c.npz", "--json")[1])
    assert found["entanglement_fidelity"] == pytest.approx(1 - 3 * 0.01 + 2 * 0.001, abs=1e-4)
    for bad in ("amplitude_damping(2)", "amplitude_damping", "damping(0.1)", "__import__('os')"):
        assert cli("code", "recover", "leung4", "--channel", bad)[0] == 2
