import numpy as np
import pytest
from oracle import integrals

import nmrqc

SLOW = {"cat_benchmark"}


def run(name, **params):
    return nmrqc.simulate(nmrqc.example(name), params=params)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=pytest.mark.slow) if name in SLOW else name for name in nmrqc.examples()]
)
def test_every_example_runs_and_gives_a_signal(name):
    result = run(name)
    assert not result.warnings
    assert max(np.abs(fid.signal).max() for fid in result.fids) > 0.01


@pytest.mark.parametrize("name", ["cnot", "bell"])
def test_cnot_and_bell_give_an_antiphase_doublet(name):
    assert np.allclose(integrals(run(name)), [0.5, -0.5], atol=0.005)


def test_decoupling_leaves_the_spectrum_as_it_was():
    molecule = nmrqc.molecule("crotonic7").ideal()
    later, at_once = (
        nmrqc.simulate(nmrqc.example("decoupling7"), molecule=molecule, params={"t": t}) for t in ("20 ms", "0 s")
    )
    assert np.allclose(later.fid.signal, at_once.fid.signal, atol=1e-8)


def test_ghz_shows_its_two_lines():
    strong = {
        "".join(line.partners.values()): line.integral for line in run("ghz").lines() if abs(line.integral) > 0.02
    }
    assert strong == pytest.approx({"000": 0.5, "111": -0.5}, abs=0.02)


@pytest.mark.parametrize(("h", "c"), [(0, 0), (0, 1), (1, 0), (1, 1)])
def test_grover_finds_the_marked_item(h, c):
    assert np.allclose(integrals(run("grover", h=h, c=c)), (-1) ** h * np.eye(2)[c], atol=0.02)


def test_inversion_recovery_follows_t1():
    for fid in run("inversion_recovery").fids:
        assert fid.signal[0] == pytest.approx(1 - 2 * np.exp(-fid.values["t"] / 9))


def test_cpmg_follows_t2():
    for fid in run("cpmg").fids:
        assert fid.signal[0] == pytest.approx(np.exp(-0.02 * fid.values["n"] * (1 / 0.65 + 0.5 / 13.5)), abs=1e-3)


def test_inept_gains_the_ratio_of_the_gammas():
    assert np.allclose(integrals(run("inept")), np.array([0.5, -0.5]) * 3.977, atol=0.002)


@pytest.mark.parametrize("detuning", [0, 15])
def test_spin_exchange_follows_rabis_formula(detuning):
    rate = np.hypot(10, detuning)
    for fid in run("spin_exchange", detuning=detuning).fids:
        passed = (10 / rate * np.sin(np.pi * rate * fid.values["t"])) ** 2
        assert fid.signal[0] == pytest.approx(1 - 2 * passed, abs=1e-6)
