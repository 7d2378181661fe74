import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import oracle
import pytest
import qutip
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import PTM, Chi, Kraus, random_quantum_channel

import nmrqc
from nmrqc.api.experiments import process_protocol
from nmrqc.api.options import Overrides


def ideal(name, text):
    return nmrqc.parse(text, molecule=nmrqc.molecule(name).ideal())


def ptm_of(unitary):
    return PTM(Kraus(unitary)).data.real


@pytest.mark.parametrize(("name", "spectra"), [("chloroform", 6), ("alanine", 9), ("trichloroethylene", 16)])
def test_state_tomography_recovers_the_simulated_state(name, spectra):
    program = ideal(name, "prepare pure\n" + oracle.random_gates(3, nmrqc.molecule(name).names, 8)[0])
    found = nmrqc.state_tomography(program)
    assert np.allclose(found.matrix, nmrqc.simulate(program).state().full(), atol=1e-6)
    assert found.spectra <= spectra
    assert not found.undetermined


def test_a_labelled_bell_state_comes_back_as_a_density_matrix():
    found = nmrqc.state_tomography(ideal("alanine", "prepare logical; h C2; cx C2, C3"))
    assert found.spins == ("C2", "C3")
    assert np.allclose(found.matrix, qutip.bell_state("00").proj().full(), atol=1e-6)


def test_the_thermal_state_comes_back_as_a_deviation():
    found = nmrqc.state_tomography(nmrqc.parse("use formate"))
    assert found.is_deviation
    assert np.allclose(4 * found.matrix, oracle.word("ZI") + 0.2514502 * oracle.word("IZ"), atol=1e-8)


def test_an_unresolved_coupling_leaves_its_terms_undetermined():
    text = "molecule m { spin a 1H T2 0.01 s; spin b 13C T2 0.01 s; J a b 0.001 Hz }; prepare pure; h a"
    found = nmrqc.state_tomography(nmrqc.parse(text))
    assert set(found.undetermined) == {a + b for a in "XYZ" for b in "XYZ"}
    assert found.terms["XI"] == pytest.approx(1, abs=1e-4)


def test_error_bars_match_the_scatter_of_seeded_noise():
    program = nmrqc.parse("use formate; prepare pure; h H")
    runs = [nmrqc.state_tomography(program, noise=0.05, seed=seed) for seed in range(12)]
    exact = nmrqc.state_tomography(program).terms
    pulls = [(run.terms[word] - exact[word]) / run.errors[word] for run in runs for word in exact if word != "II"]
    assert np.std(pulls) == pytest.approx(1, abs=0.2)
    assert runs[0].terms == nmrqc.state_tomography(program, noise=0.05, seed=0).terms


def test_process_tomography_recovers_a_two_spin_gate():
    text, circuit = oracle.random_gates(1, "HC", 6)
    found = nmrqc.process_tomography(ideal("chloroform", text))
    assert np.allclose(found.ptm, ptm_of(oracle.qiskit_unitary(circuit)), atol=1e-7)
    assert found.fidelity == pytest.approx(1)


def test_process_tomography_sees_the_non_unital_part_of_t1():
    found = nmrqc.process_tomography(nmrqc.parse("molecule m { spin a 13C T1 2 s T2 1 s }; delay(1 s)"))
    assert np.allclose(np.diag(found.ptm), np.exp([0, -1, -1, -0.5]))
    assert found.ptm[3, 0] == pytest.approx(
        nmrqc.molecule("formate").polarisation("13C") * (1 - np.exp(-0.5)), rel=1e-6
    )


def test_a_two_spin_relaxation_channel_is_qutips():
    found = nmrqc.process_tomography(nmrqc.parse("use formate; delay(0.4 s)"))
    generator = qutip.liouvillian(nmrqc.hamiltonian("formate"), nmrqc.collapse_operators("formate"))
    assert np.abs((found.channel.superoperator() - (0.4 * generator).expm()).full()).max() < 1e-4


@pytest.mark.parametrize("method", ["inputs", "entangled"])
def test_both_methods_recover_a_channel_on_one_spin_of_two(method):
    text = "molecule m { spin a 1H T2 0.5 s; spin b 13C; J a b 200 Hz }; decouple(0.2 s); rx(1) a"
    found = nmrqc.process_tomography(nmrqc.parse(text), spins=["a"], method=method)
    expected = ptm_of(oracle.turn(np.degrees(1), oracle.X)) @ np.diag(np.exp([0, -0.4, -0.4, 0]))
    assert np.allclose(found.ptm, expected, atol=1e-6)
    assert [p for p, _ in found.channel.random_unitaries()] == pytest.approx((1 + np.array([1, -1]) * np.exp(-0.4)) / 2)


def test_conditioning_on_an_ancilla_gives_a_projection():
    found = nmrqc.process_tomography(ideal("formate", "cx H, C"), given={"C": 1})
    assert np.allclose(found.ptm, ptm_of(np.diag([0, 1])), atol=1e-7)


def test_the_receivers_gain_and_phase_are_calibrated_away():
    program = ideal("formate", "cz H, C")
    fids = nmrqc.simulate(process_protocol(program, Overrides()).program).fids
    data = [replace(fid, signal=fid.signal * {"1H": 3e5j, "13C": 7 - 2j}[fid.isotope]) for fid in fids]
    assert nmrqc.process_tomography(program, data=data).fidelity == pytest.approx(1)


def test_noisy_process_tomography_has_error_bars_and_a_physical_projection():
    found = nmrqc.process_tomography(ideal("formate", "h H"), spins=["H"], noise=0.05)
    error = np.abs(found.ptm - ptm_of((oracle.X + oracle.Z) / 2**0.5))[1:, 1:]
    assert 1e-4 < error.max() < 4 * found.errors[1:, 1:].max() < 0.1
    assert found.channel.negativity > 1e-4 > 1e-8 > found.channel.physical().negativity
    assert np.array_equal(found.channel.physical().ptm[0], [1, 0, 0, 0])


@given(seed=st.integers(0, 10**6), size=st.sampled_from([2, 4]))
def test_the_forms_of_a_channel_are_qiskits(seed, size):
    theirs = random_quantum_channel(size, rank=3, seed=seed)
    ours = nmrqc.Channel.from_kraus(Kraus(theirs).data)
    assert np.allclose(ours.ptm, PTM(theirs).data)
    assert np.allclose(ours.chi, Chi(theirs).data / size)
    assert np.allclose(nmrqc.Channel.from_kraus(ours.kraus()).ptm, ours.ptm)
    assert np.allclose(ours.physical().ptm, ours.ptm)


@given(seed=st.integers(0, 10**6))
def test_a_unital_qubit_channel_is_a_mixture_of_unitaries(seed):
    weights = np.random.default_rng(seed).dirichlet(np.ones(6))
    channel = nmrqc.Channel.from_kraus(
        [w**0.5 * qutip.rand_unitary(2, seed=seed + k).full() for k, w in enumerate(weights)]
    )
    mixture = channel.random_unitaries()
    assert all(np.allclose(u @ u.conj().T, np.eye(2)) for _, u in mixture)
    assert np.allclose(nmrqc.Channel.from_kraus([p**0.5 * u for p, u in mixture]).ptm, channel.ptm)


def test_the_command_prints_the_transfer_matrix_and_draws(cli):
    Path("g.nmrq").write_text("use chloroform; cx H, C")
    found = json.loads(cli("tomography", "g.nmrq", "--process", "--json", "--plot", "p.png")[1])
    assert np.allclose(found["ptm"], ptm_of(np.eye(4)[[0, 1, 3, 2]]), atol=0.01)
    assert cli("tomography", "g.nmrq", "--state", "--plot", "s.png", "--json")[0] == 0
    assert cli("tomography", "g.nmrq")[0] == 2


@pytest.mark.parametrize("phase", ["y", "-x", "37 deg"])
def test_a_receiver_phase_is_no_part_of_a_state_or_a_process(phase):
    text = f"use chloroform; prepare pure; ry(60 deg) H; acquire(phase = {phase}) 1H"
    terms = nmrqc.state_tomography(nmrqc.parse(text), spins=["H"]).terms
    assert [terms[axis] for axis in "XYZ"] == pytest.approx([0.75**0.5, 0, 0.5], abs=1e-6)
    process = nmrqc.process_tomography(nmrqc.parse(f"use formate; h H; acquire(phase = {phase}) 1H"))
    assert process.fidelity == pytest.approx(1, abs=1e-6)
    labelled = nmrqc.label(nmrqc.parse(f"use formate; prepare temporal; acquire(phase = {phase}) 1H"))
    assert labelled.signal == pytest.approx(nmrqc.label(nmrqc.parse("use formate; prepare temporal")).signal)


def test_a_scan_received_with_the_opposite_phase_is_subtracted_and_other_cycles_are_refused():
    text = "use formate; scans { scan(0.5) { acquire(phase = y) 1H }; scan(0.5) { x H; acquire(phase = %s) 1H } }"
    terms = nmrqc.state_tomography(nmrqc.parse(text % "-y")).terms
    assert [terms["ZI"], terms["IZ"]] == pytest.approx([1, 0], abs=1e-6)
    with pytest.raises(nmrqc.NmrqcError, match="do not add up to one state"):
        nmrqc.state_tomography(nmrqc.parse(text % "x"))
