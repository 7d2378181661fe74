"""The optimiser's models against plain matrix exponentials, and their slopes against differences."""

import numpy as np
import pytest
from oracle import X, Y, Z, placed
from scipy.linalg import expm

import nmrqc
from nmrqc.pulses.control.pair_errors import PairErrors
from nmrqc.pulses.control.plan import Turn, Wait, carry_out, undo
from nmrqc.pulses.control.waveform import Case, Channel, Waveform
from nmrqc.pulses.control.whole import Motion, Whole
from nmrqc.pulses.control.whole_errors import GateErrors, TransferErrors, draw_probes

MOLECULE = nmrqc.parse(
    """molecule m { spin a 13C offset 4000 Hz; spin h 1H offset 300 Hz; spin b 13C offset -2500 Hz; spin g 1H offset -500 Hz
    J a b 70 Hz; J a h 160 Hz; J b g -140 Hz; J h g 12 Hz; J a g 5 Hz }"""
).molecule
WAVEFORM = Waveform(MOLECULE, tuple(Channel(name, 25000, 3000, 2e-3) for name in MOLECULE.isotopes), 96, 8e-6)
CASES = [Case(1.0, 0.0, 0.5), Case(1.03, 5.0, 0.5)]
PLAN = (Turn(0, 1.0, 0.3, 0.2), Wait(2e-4, "gates"), Turn(1, 2.0, 1.0), Wait(3e-4, "literal"), Wait(-1e-4, "undo"))
RANDOM = np.random.default_rng(1)
PARAMETERS = RANDOM.normal(0, 0.25, WAVEFORM.size)


def exact(parameters, case):
    spins, n = MOLECULE.spins, len(MOLECULE)
    drift = nmrqc.hamiltonian(MOLECULE, coupling="full").full()
    drift -= np.pi * case.shift_hz * sum(placed(n, {k: Z}) for k in range(n))
    total = np.eye(2**n)
    for column in WAVEFORM.sent_fields(parameters).T:
        fields = dict(zip(MOLECULE.isotopes, case.rf_scale * column))
        drive = sum(
            placed(n, {k: fields[s.isotope].real * X + fields[s.isotope].imag * Y}) for k, s in enumerate(spins)
        )
        total = expm(-1j * (drift + np.pi * drive) * WAVEFORM.step_s) @ total
    return total


def test_blocks_and_hops_give_the_whole_molecules_propagator():
    whole = Whole(WAVEFORM, CASES, 4, 5)
    found = Motion(whole, PARAMETERS).evolve(np.tile(np.eye(16, dtype=np.complex64), (2, 1, 1)))
    for unitary, case in zip(found, CASES):
        assert np.abs(unitary - exact(PARAMETERS, case)[np.ix_(whole.states, whole.states)]).max() < 1e-3


def test_a_plan_is_undone_by_its_inverse():
    assert np.allclose(undo(PLAN, MOLECULE, carry_out(PLAN, MOLECULE, np.eye(16), 3.0), 3.0), np.eye(16))


def test_the_pairs_model_gives_the_infidelity_of_a_weak_pulse():
    plan, weak = (Wait(WAVEFORM.seconds, "literal"),), PARAMETERS / 60
    errors = PairErrors(WAVEFORM, CASES[:1], plan, [(0,)]).at(np.append(weak, 0.02))
    wanted = placed(4, {0: expm(-0.01j * Z)}) @ carry_out(plan, MOLECULE, np.eye(16))
    assert errors.infidelity / 0.5 == pytest.approx(1 - abs(np.vdot(wanted, exact(weak, CASES[0])) / 16) ** 2, rel=0.1)


def models():
    whole, probes = Whole(WAVEFORM, CASES, 2, 5), draw_probes(16, 2, np.random.default_rng(0))
    wanted = np.array([exact(PARAMETERS, case) @ states for case, states in zip(CASES, probes)])
    start = placed(4, {1: Z})
    end = exact(PARAMETERS, CASES[0]) @ start @ exact(PARAMETERS, CASES[0]).conj().T
    pairs = PairErrors(WAVEFORM, CASES, PLAN, [(0, 2), (1,)])
    pairs.higher_orders -= pairs.at(np.append(PARAMETERS, [0, 0])).rows * (
        np.arange(pairs.higher_orders.shape[1]) >= 12
    )
    return {
        "gate": (GateErrors(whole, probes, wanted, [(0, 2), (1,)]), 2),
        "transfer": (TransferErrors(whole, probes, start, end), 0),
        "pairs": (pairs, 2),
    }


@pytest.mark.parametrize("name", ["gate", "transfer"])
def test_the_slopes_predict_the_infidelity_nearby(name):
    model, angles = models()[name]
    here = np.append(PARAMETERS, np.zeros(angles))
    point = model.at(here)
    normal, pull = model.slopes(point)
    for step in np.random.default_rng(2).normal(0, 2e-3, (3, len(here))):
        predicted = point.infidelity + 2 * pull(point) @ step + step @ normal @ step
        assert model.at(here + step).infidelity - point.infidelity == pytest.approx(
            predicted - point.infidelity, rel=0.1
        )


def test_the_pairs_slopes_are_those_of_their_tensors():
    model, _ = models()["pairs"]
    here, step = (
        np.append(PARAMETERS, [0, 0]),
        np.append(np.random.default_rng(2).normal(0, 1e-3, WAVEFORM.size), [0, 0]),
    )
    point, moved = model.at(here), model.at(here + step)
    _, pull = model.slopes(point)
    change = (moved.rows - point.rows) * (np.arange(point.rows.shape[1]) >= 12)
    along = pull(type(point)(point.lone, point.terms, change, 0.0)) @ step
    assert along == pytest.approx(np.sum((model.weights * change) ** 2), rel=0.05)
