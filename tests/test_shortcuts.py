"""Each fast path against a slower one that shares nothing with it."""

from dataclasses import replace

import numpy as np
import oracle
import pytest
from oracle import chain, refusal, simulated
from test_simulator import assert_engines_agree, random_program

import nmrqc
from nmrqc.simulator import coherences, weak
from nmrqc.simulator.reference import collapse_operators
from nmrqc.sums import oscillations


def relaxing(name):
    molecule = nmrqc.molecule(name)
    return replace(molecule, spins=tuple(replace(s, t1_s=0.3 + k / 9, t2_s=0.2) for k, s in enumerate(molecule.spins)))


@pytest.mark.parametrize("diagonalise", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_modes_and_stepping_both_match_qutip(monkeypatch, diagonalise, seed):
    monkeypatch.setattr(coherences.Coherence, "_diagonalise", lambda self, nodes: diagonalise)
    assert_engines_agree(random_program(seed, 4), "full")


def test_clustered_modes_match_the_exact_exponential():
    from scipy.linalg import expm

    molecule = relaxing("crotonic4")
    result = simulated("pulse(90 deg, x) 13C; acquire(40, 37 Hz)", molecule, coupling="full")
    import qutip

    generator = qutip.liouvillian(
        nmrqc.hamiltonian(molecule, coupling="full"), collapse_operators(molecule, polarised=False)
    ).full()
    step, state = expm(generator / 37), -sum(oracle.placed(4, {k: oracle.Y}) for k in range(4)).T.ravel() / 16
    receiver = -sum(oracle.placed(4, {k: oracle.Y + 1j * oracle.X}) for k in range(4)).ravel()
    assert (
        np.abs([receiver @ np.linalg.matrix_power(step, k) @ state for k in range(40)] - result.fid.signal).max() < 1e-6
    )


def test_echo_blocks_in_pieces_and_threads_match_one_event_at_a_time(monkeypatch):
    molecule = replace(relaxing("dichlorocyclobutanone").subsystem(range(9)))
    text = "prepare pure; h 13C, 1H; decouple(2 ms); recouple(3 ms) C1, C2; pulse(40 deg, y) 13C; acquire(16) 13C"
    schedule = oracle.compiled(text, molecule)
    monkeypatch.setattr(weak, "_CHUNK", 2**10)
    folded = nmrqc.simulate(schedule).fid.signal
    monkeypatch.undo()
    evolve = weak.WeakEngine.evolve

    def singly(self, state, events):
        for event in events:
            state = evolve(self, state, [event])
        return state

    monkeypatch.setattr(weak.WeakEngine, "evolve", singly)
    assert np.abs(folded - nmrqc.simulate(schedule).fid.signal).max() < 1e-11


@pytest.mark.parametrize("coupling", ["weak", "full"])
def test_state_vectors_match_qutip(coupling):
    gates = oracle.random_gates(1, ["H", "C1", "C2"], 6)[0]
    text = f"use trichloroethylene; prepare pure; cycle p = x, y\n{gates}\npulse(1, p) C1; acquire(32, phase = p) 13C"
    assert_engines_agree(oracle.compiled(text), coupling)


def test_a_pure_state_of_18_spins_needs_no_density_matrix():
    result = simulated("prepare pure; pulse(90 deg, x) s0; acquire(512, 80 kHz)", chain(18))
    assert np.allclose(result.fid.signal, np.exp(-2j * np.pi * 20 * result.fid.times))


@pytest.mark.parametrize("points", [257, 1000, 1024])
def test_the_non_uniform_fft_is_the_plain_sum(points):
    random = np.random.default_rng(points)
    amplitudes, rates = (
        random.normal(size=3000) * np.exp(2j * random.normal(size=3000)),
        1j * random.uniform(-9e3, 9e3, 3000),
    )
    plain = np.exp(np.outer(np.arange(points) * 1e-3, rates)) @ amplitudes
    assert np.abs(oscillations(amplitudes, rates, points, 1e-3) - plain).max() < 1e-10 * np.abs(amplitudes).sum()


@pytest.mark.parametrize("coupling", ["weak", "full"])
def test_a_line_list_sums_to_the_simulated_fid(coupling):
    hz, heights = nmrqc.line_list("trichloroethylene", "13C", coupling=coupling, cutoff=0)
    fid = simulated("use trichloroethylene; pulse(90 deg, x) 13C; acquire(64) 13C", coupling=coupling).fid
    assert np.allclose(np.exp(2j * np.pi * np.outer(fid.times, hz)) @ heights, fid.signal)


@pytest.mark.parametrize(("n", "text"), [(24, "h 13C"), (60, "prepare pure; h s0"), (1000, "")])
def test_too_large_is_refused_with_an_estimate(n, text):
    assert "GiB of memory" in refusal(simulated, text, chain(n)).message
