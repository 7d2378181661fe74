"""Verification, the error budget and qutip's operators for real samples, against every nucleus typed out."""

import math
from dataclasses import replace

import numpy as np
import pytest
import qutip
from group_samples import BRIDGED, MIXED, SCHEMES, C, D, H, P, TypedOut, program, random_gates, star
from scipy.linalg import expm

import nmrqc
from nmrqc.experiments.decay import redfield_rate, relaxation_loss
from nmrqc.experiments.verification import ignored_loss
from nmrqc.program.gates import gate
from nmrqc.program.program import Circuit, Refocus
from nmrqc.schedule.events import Delay, Pulse, Rf, TimedGradient, Wave
from nmrqc.schedule.schedule import Scan
from nmrqc.simulator import multiplet_propagator, traces
from nmrqc.simulator.general import redfield
from nmrqc.simulator.general.space import Space
from nmrqc.simulator.general.system import own_relaxation
from nmrqc.spins.molecule import Molecule, Spin
from nmrqc.spins.surroundings import Noise, Shielding, Surroundings
from nmrqc.support.errors import AccuracyWarning, NmrqcError
from nmrqc.support.linalg import overlap

GHZ = [gate("h", P), gate("cx", P, H)]
STRONG = Molecule(
    "strong",
    (Spin("A", "1H", 40), Spin("M", "1H", -35, count=3), Spin("D", "2H", 9, count=2)),
    (("A", "M", 12), ("A", "D", 5)),
)


def full_hamiltonian(typed):
    flip_flops = sum(
        typed.molecule.zz[a, b] * typed.total(a, axis) @ typed.total(b, axis)
        for a, b in typed.molecule.like_pairs
        for axis in "xy"
    )
    return np.diag(typed.energies()) + np.pi / 2 * flip_flops


@pytest.mark.parametrize("scheme", SCHEMES)
def test_verify_passes_gates_on_groups_and_a_recoupled_deuteron(scheme):
    operations = [*random_gates(5), Refocus(0.03, ((C, D),)), Pulse((D,), 70, 20)]
    assert nmrqc.verify(program(MIXED, operations), scheme=scheme).fidelity == pytest.approx(1)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_verify_follows_a_circuit_onto_the_single_spins(scheme):
    gates = [gate("h", 0), gate("cx", 0, 2), gate("swap", 0, 1), gate("cx", 1, 2), gate("swap", 0, 2), gate("t", 0)]
    circuit = program(BRIDGED, gates, circuit=Circuit(("a", "b", "c"), ()))
    assert nmrqc.verify(circuit, scheme=scheme).fidelity == pytest.approx(1)


def test_the_fidelity_of_a_strongly_coupled_group_is_that_of_its_spins_typed_out():
    asked = program(STRONG, GHZ)
    wanted = TypedOut(STRONG).gates(GHZ)
    found = overlap(wanted, nmrqc.unitary(nmrqc.compile(asked)).full())
    assert found < 0.99
    assert nmrqc.verify(asked).fidelity == pytest.approx(found)


@pytest.mark.parametrize("most_diagonalised", [1, 1024])
def test_the_unitary_of_rf_and_delays_is_the_exponential_of_the_hamiltonian(monkeypatch, most_diagonalised):
    monkeypatch.setattr(multiplet_propagator, "_MOST_DIAGONALISED", most_diagonalised)
    typed = TypedOut(STRONG)
    free = full_hamiltonian(typed)
    assert np.allclose(nmrqc.hamiltonian(STRONG).full(), free)
    drive = 2e3 * (typed.total(0, "y") + typed.total(1, "y")) - 500 * typed.total(2, "x")
    rf = Rf(1e-4, (Wave("1H", (2e3,), (90.0,)), Wave("2H", (500.0,), (180.0,))))
    pulse = Pulse((1, 2), 50, 30)
    wanted = expm(-0.02j * free) @ typed.pulse(pulse) @ expm(-1e-4j * (free + np.pi * drive))
    found = nmrqc.unitary(nmrqc.compile(program(STRONG, [rf, pulse, TimedGradient(0.1, 0.02)])))
    assert found.dims[0] == [2, 2, 2, 2, 3, 3]
    assert overlap(wanted, found.full()) == pytest.approx(1)


def test_a_star_of_37_spins_is_verified_exactly_and_its_unitary_refused():
    pulse = program(star(36), [gate("x", H)])
    assert nmrqc.verify(pulse).rf == pytest.approx(1 - math.cos(0.01 * math.pi) ** 72)
    result = nmrqc.verify(program(star(36), GHZ))
    assert (result.fidelity, result.sampled) == (pytest.approx(1), False)
    with pytest.raises(NmrqcError, match="37 nuclei"):
        nmrqc.unitary(nmrqc.compile(pulse))


def test_random_states_weigh_the_multiplets_as_the_trace_does():
    propagator = multiplet_propagator.MultipletPropagator(star(20), False)
    states = traces.Probes(star(20)).states(30)
    turned = propagator.event(Pulse((H,), 20, 0), states)
    assert traces.overlaps(states, turned).mean() == pytest.approx(math.cos(math.radians(10)) ** 20, abs=0.03)


@pytest.mark.parametrize(
    ("molecule", "gates"), [(star(4), GHZ), (MIXED.subsystem([C, D]), [gate("h", 0), Refocus(0.01), gate("h", 0)])]
)
def test_the_expected_fidelity_of_hard_pulses_is_that_of_the_spins_typed_out(molecule, gates):
    ideal, hard = (nmrqc.compile(program(molecule, gates), pulses=kind) for kind in ("ideal", "hard"))
    wanted = overlap(nmrqc.unitary(ideal).full(), nmrqc.unitary(hard).full())
    assert hard.about["expected_fidelity"] == pytest.approx(wanted, abs=1e-6)
    assert wanted > 0.999


def test_verify_counts_a_timed_gradient_as_its_delay_and_says_so():
    result = nmrqc.verify(program(star(1), [*GHZ, TimedGradient(0.1, 2e-3), *GHZ]))
    assert (result.fidelity, result.timed_gradients) == (pytest.approx(1), True)


def test_an_ignored_coupling_to_a_group_costs_once_for_each_member():
    scan = Scan((Delay(0.01),), (0.0, 0.0))
    assert ignored_loss(star(9), scan, 20) == pytest.approx(1 - math.cos(math.pi * 0.105 / 2) ** 18)


def test_the_loss_to_relaxation_is_that_of_the_lindblad_operators_on_every_nucleus():
    spins = (Spin("H", "1H", t1_s=3, t2_s=1, count=2), Spin("D", "2H", t1_s=0.7, t2_s=0.5))
    molecule = Molecule("m", spins)
    channel = (0.2 * qutip.liouvillian(None, nmrqc.collapse_operators(molecule))).expm().full()
    scan = Scan((Delay(0.15), TimedGradient(0.1, 0.05), Delay(1, relax=False)), (0.0, 0.0))
    assert relaxation_loss(molecule, scan) == pytest.approx(1 - np.trace(channel).real / 12**2, rel=1e-6)


@pytest.mark.parametrize("isotope", ["2H", "23Na"])
def test_the_collapse_operators_of_a_larger_spin_give_its_rates_and_its_equilibrium(isotope):
    spin = Spin("Q", isotope, t1_s=0.7, t2_s=0.5)
    molecule = Molecule("m", (spin,))
    generator = qutip.liouvillian(None, nmrqc.collapse_operators(molecule))
    assert np.allclose(generator.full(), own_relaxation(spin), atol=1e-3)
    populations = qutip.steadystate(generator).diag().real
    assert populations[0] / populations[1] - 1 == pytest.approx(2 * molecule.polarisation(isotope), rel=1e-3)


def test_the_redfield_estimate_is_the_trace_of_its_generator():
    def sample(*protons):
        distances = [("N", spin.name, 2e-10) for spin in protons] + [(protons[0].name, protons[-1].name, 1.8e-10)]
        shieldings = tuple(Shielding(name, 150) for name in ("N", *(spin.name for spin in protons)))
        surroundings = Surroundings(tumbling_s=4e-10, distances_m=tuple(distances), shieldings=shieldings)
        return Molecule("m", (Spin("N", "14N"), *protons), surroundings=surroundings)

    typed = sample(Spin("A", "1H"), Spin("B", "1H"))
    wanted = -redfield.generator(Space(typed)).diagonal().mean().real
    assert redfield_rate(typed) == pytest.approx(wanted)
    assert redfield_rate(sample(Spin("H", "1H", count=2))) == pytest.approx(wanted)
    generator = qutip.liouvillian(None, nmrqc.collapse_operators(typed))
    assert -generator.diag().mean().real == pytest.approx(wanted)


@pytest.mark.parametrize("echo", [Pulse((0,), 180, 0), Rf(1e-9, (Wave("31P", (5e8,), (0.0,)),))])
def test_the_loss_to_slow_noise_follows_a_hahn_echo(echo):
    molecule = replace(star(1), surroundings=Surroundings(noises=(Noise("P", 5, 0.05),)))
    x = 0.06 / 0.05
    decay = (2 * math.pi * 5 * 0.05) ** 2 * (x - 3 + 4 * math.exp(-x / 2) - math.exp(-x))
    scan = Scan((Delay(0.03), echo, Delay(0.03)), (0.0, 0.0))
    assert relaxation_loss(molecule, scan) == pytest.approx((1 - math.exp(-decay)) / 2, rel=1e-5)
    with pytest.warns(AccuracyWarning, match="slow noise"):
        nmrqc.collapse_operators(molecule)


def test_design_refuses_a_group():
    for keywords in ({"source": program(star(3), GHZ)}, {"source": star(3), "start": "Hz", "end": "Pz"}):
        with pytest.raises(NmrqcError, match="H is a group of 3"):
            nmrqc.design(**keywords)
