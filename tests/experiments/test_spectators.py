"""Lines, tomography and fits on molecules with groups, larger spins, Redfield relaxation and noise."""

import math
from dataclasses import replace

import numpy as np
import pytest
import qutip
from qiskit import QuantumCircuit

import nmrqc
from nmrqc.analysis.lines import folding
from nmrqc.views.simulation import partner_states

LOOKED_ON = """molecule m {
  spin D 2H offset 10 Hz; spin C 13C offset 40 Hz; spin M 1H offset -700 Hz count 2; spin H 1H offset 600 Hz
  J C H 160 Hz; J C D 23 Hz; J C M 7 Hz
}
"""
# Two strongly coupled qubits, beside a group that is strongly coupled to one of them.
SECOND_ORDER = """molecule m {
  spin A 1H offset 150 Hz; spin M 1H offset -330 Hz count 2; spin B 1H offset 20 Hz
  J A B 17 Hz; J B M 7 Hz; J A M 3 Hz
}
"""
DIPOLAR = """molecule m {
  spin H 1H offset 30 Hz; spin C 13C; J H C 200 Hz; tumbling 20 ps; distance H C 110 pm; noise C 1 Hz 20 ms
}
"""


def molecule(text):
    return nmrqc.parse(text).molecule


def simulated(text, **options):
    return nmrqc.simulate(nmrqc.parse(text), **options)


def binned(lines):
    """Sum up a list of lines as an FID, in which neither their order nor their merging shows."""
    return np.exp(2j * np.pi * np.outer(np.linspace(0, 1, 200), lines.hz)) @ lines.heights


def test_a_star_of_37_spins_has_37_binomial_lines():
    lines = nmrqc.line_list(molecule("molecule m { spin P 31P; spin H 1H count 36; J P H 10 Hz }"), "31P", cutoff=0)
    assert np.allclose(lines.hz, np.arange(180, -181, -10))
    assert np.allclose(lines.heights * 2**36, [math.comb(36, k) for k in range(37)])


@pytest.mark.parametrize(("count", "ratios"), [(1, [1, 1, 1]), (2, [1, 2, 3, 2, 1])])
def test_deuterons_split_carbon_and_label_its_lines(count, ratios):
    text = f"molecule m {{ spin C 13C T2 1 s; spin D 2H T1 0.3 s count {count}; J C D 30 Hz }}; pulse(90 deg, x) C"
    result = simulated(text + "; acquire(1024, 400 Hz) 13C")
    measured = nmrqc.fit_lines(result.fid, result.schedule.molecule)
    for lines in (result.lines(), measured):
        assert np.allclose([line.integral for line in lines], np.array(ratios) / sum(ratios), atol=1e-6)
    assert (measured[0].hz, partner_states(measured[0])) == (30 * count, f"D(Z={-2 * count})")
    assert measured[count].partners == {"D": "Z=0"}
    assert measured[-1].partners == {"D": f"Z=+{2 * count}"}


def test_second_order_lines_of_groups_are_those_of_their_spins_typed_out():
    grouped = "spin A 1H offset 30 Hz count 2; spin B 1H count 3; spin X 19F count 2; J A B 7 Hz; J A X 45 Hz"
    members = {"A": ("1H offset 30 Hz", 2), "B": ("1H", 3), "X": ("19F", 2)}
    typed = [f"spin {name}{k} {kind}" for name, (kind, count) in members.items() for k in range(count)]
    typed += [f"J A{i} B{k} 7 Hz" for i in range(2) for k in range(3)]
    typed += [f"J A{i} X{k} 45 Hz" for i in range(2) for k in range(2)]
    for isotope in ("1H", "19F"):
        ours, theirs = (
            nmrqc.line_list(molecule(f"molecule m {{ {body} }}"), isotope, coupling="full", cutoff=0)
            for body in (grouped, "; ".join(typed))
        )
        assert np.allclose(binned(ours), binned(theirs), atol=1e-8)


def test_strongly_coupled_deuterons_have_the_lines_of_their_spin_matrices():
    sample = molecule("molecule m { spin A 2H offset 9 Hz; spin B 2H; J A B 4 Hz }")
    a = [qutip.tensor(operator, qutip.qeye(3)) for operator in qutip.jmat(1)]
    b = [qutip.tensor(qutip.qeye(3), operator) for operator in qutip.jmat(1)]
    levels, vectors = np.linalg.eigh((-9 * a[2] + 4 * sum(p * q for p, q in zip(a, b))).full())
    heights = np.abs(vectors.conj().T @ (a[0] + b[0] - 1j * (a[1] + b[1])).full() @ vectors) ** 2
    expected = nmrqc.LineList((levels[:, None] - levels).ravel(), 2 * heights.ravel() / heights.sum())
    assert np.allclose(binned(nmrqc.line_list(sample, cutoff=0)), binned(expected))


@pytest.mark.parametrize("among", ["", "; J a b 12 Hz; J a c 12 Hz; J b c 12 Hz"])
def test_equivalent_spins_typed_out_are_labelled_by_their_total_z(among):
    spins = "spin C 13C; spin a 1H; spin b 1H; spin c 1H; J C a 125 Hz; J C b 125 Hz; J C c 125 Hz"
    lines = simulated(f"molecule m {{ {spins}{among} }}; pulse(90 deg, x) C; acquire 13C").lines()
    assert [line.partners for line in lines] == [{"a+b+c": z} for z in ("Z=-3", "Z=-1", "Z=+1", "Z=+3")]


def test_the_outer_line_of_a_group_brings_the_folding_warning():
    sample = molecule("molecule m { spin P 31P; spin H 1H count 9; J P H 10 Hz }")
    assert "45 Hz will fold" in folding(sample, "31P", False, 80)
    assert folding(sample, "31P", False, 100) is None


@pytest.mark.parametrize("start", ["pure", "temporal", "spatial"])
def test_a_bell_state_is_read_with_spectators_traced_out(start):
    found = nmrqc.state_tomography(nmrqc.parse(f"{LOOKED_ON} prepare {start}; h C; cx C, H"))
    assert found.spins == ("C", "H")
    assert np.allclose(found.matrix, qutip.bell_state("00").proj().full(), atol=1e-4)


def test_tomography_under_full_coupling_traces_a_group_out():
    program = nmrqc.parse(f"{SECOND_ORDER} prepare pure; pulse(70 deg, x) A; pulse(40 deg, y) B; delay(30 ms)")
    found = nmrqc.state_tomography(program, coupling="full")
    reduced = nmrqc.simulate(program, coupling="full").state().ptrace([0, 3]).full()
    assert not found.undetermined
    assert np.allclose(found.matrix, reduced, atol=1e-3)


def test_a_spectator_dephases_a_process_and_leaves_it_no_target():
    found = nmrqc.process_tomography(nmrqc.parse(f"{LOOKED_ON} recouple(10 ms) C, D"), spins=["C"])
    left = (1 + 2 * np.cos(2 * np.pi * 23 * 0.01)) / 3
    assert found.target is None
    assert np.allclose(found.ptm, np.diag([1, left, left, 1]), atol=1e-4)
    gate = nmrqc.process_tomography(nmrqc.parse(f"{LOOKED_ON} h C"), spins=["C"], method="entangled")
    assert gate.target is not None
    assert gate.fidelity == pytest.approx(1, abs=1e-4)


def test_a_circuit_runs_on_the_single_spins():
    circuit = QuantumCircuit(2)
    circuit.ry(1.0, 0)
    circuit.cx(0, 1)
    state = np.array([np.cos(0.5), 0, 0, np.sin(0.5)])
    sample = molecule(LOOKED_ON)
    result = nmrqc.simulate(circuit, molecule=sample)
    assert np.allclose(list(result.outcome().populations.values()), state**2, atol=1e-4)
    assert np.allclose(np.abs(result.state().full()), np.outer(state, state), atol=1e-4)
    assert np.allclose(nmrqc.state_tomography(circuit, molecule=sample).matrix, np.outer(state, state), atol=1e-4)


@pytest.mark.parametrize(
    "work",
    [
        lambda: nmrqc.state_tomography(nmrqc.parse(LOOKED_ON), spins=["M"]),
        lambda: nmrqc.state_tomography(nmrqc.parse(LOOKED_ON), given={"D": 0}),
        lambda: nmrqc.state_tomography(nmrqc.parse("molecule m { spin D 2H }")),
        lambda: nmrqc.process_tomography(nmrqc.parse(LOOKED_ON), spins=["C"], method="entangled", reference=["M"]),
        lambda: nmrqc.label(nmrqc.parse(f"{LOOKED_ON} prepare temporal C, D")),
        lambda: nmrqc.two_bit(molecule=molecule("molecule m { spin C 13C; spin D 2H; J C D 30 Hz }")),
        lambda: nmrqc.compare_codes(molecule(LOOKED_ON), 0.1),
    ],
)
def test_work_for_qubits_refuses_a_group_or_a_larger_spin(work):
    with pytest.raises(nmrqc.NmrqcError, match="only single spins 1/2"):
        work()


def test_a_timed_gradient_dephases_a_process_and_leaves_it_no_target():
    found = nmrqc.process_tomography(nmrqc.parse("molecule m { spin H 1H }; x H; gradient(0.5 T/m, 2 ms)"))
    assert found.target is None
    assert np.allclose(found.ptm, np.diag([1, 0, 0, -1]), atol=2e-3)


def test_fit_finds_the_couplings_to_spectators_and_keeps_the_rest():
    text = "molecule m {{ spin C 13C offset {} Hz T2 0.4 s; spin D 2H count 2 T1 0.2 s; spin M 19F count 3; "
    text += "J C D {} Hz; J C M {} Hz; diffusion 2e-9 m2/s; noise C 1 Hz 50 ms }}"
    fid = simulated(text.format(20, 21, 130) + "; pulse(90 deg, x) C; acquire(1024, 800 Hz) 13C").fid
    guess = molecule(text.format(23, 22, 127))
    fitted, unexplained = nmrqc.fit(guess, fid)
    assert unexplained[0] < 1e-4
    found = fitted.offsets[0], fitted.j("C", "D"), fitted.j("C", "M"), fitted.spins[0].t2star_s
    assert found == pytest.approx((20, 21, 130, 0.4), abs=0.01)
    assert fitted.spins[1:] == guess.spins[1:]
    assert fitted.surroundings == guess.surroundings


def test_fit_does_not_count_redfield_relaxation_twice():
    text = "molecule m { spin C 13C T2 0.5 s; spin H 1H; tumbling 100 ps; distance C H 110 pm }"
    fid = simulated(text + "; pulse(90 deg, x) C; acquire(512, 200 Hz) 13C").fid
    assert nmrqc.fit(molecule(text), fid).molecule.spins[0].t2star_s == pytest.approx(0.5, rel=0.01)


@pytest.mark.slow
def test_the_two_bit_code_feels_redfield_relaxation_and_noise():
    sample = molecule(DIPOLAR)
    options = {"params": {"td": [0.06]}, "tomography": False}
    real, ideal = (nmrqc.two_bit(molecule=m, **options).control[0] for m in (sample, sample.ideal()))
    assert real.fidelity < ideal.fidelity - 1e-3


@pytest.mark.slow
def test_code_design_gives_the_bare_spin_its_redfield_relaxation():
    sample = molecule(DIPOLAR)
    sample = replace(sample, surroundings=replace(sample.surroundings, noises=()))
    found = nmrqc.compare_codes(sample, 0.1, codes=["search2"])
    rate = 0.41  # 1/s: (mu0 hbar gamma_H gamma_C / 4 pi r^3)^2 tau, in extreme narrowing
    across = rate * (1 + 0.7) / 2  # J mixes in-phase with antiphase coherence, which decays at 0.7 of that rate
    assert found.bare == pytest.approx((1 + np.exp(-rate * 0.1) + 2 * np.exp(-across * 0.1)) / 4, abs=5e-4)
    assert found.candidates[0].fidelity < 1
