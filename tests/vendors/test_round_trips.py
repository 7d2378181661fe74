"""From an export's datasets back to an answer, and the mix-ups on the way."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from oracle import refusal, simulated
from qiskit import QuantumCircuit, qasm2
from qiskit.quantum_info import Statevector

import nmrqc

SAMPLE = """molecule m { spin H 1H T1 5 s T2 2 s; spin C 13C T1 8 s T2 1.2 s; spin F 19F T1 4 s T2 1.5 s
J H C 161 Hz; J H F 48 Hz; J C F -192 Hz }\n"""
PAIR = "molecule m {{ spin H 1H T2 1 s; spin C 13C T2 1 s; J H C {} Hz }}; prepare {}; ry(1) H; cx H, C; s C"


@pytest.fixture
def circuit():
    found = QuantumCircuit(3)
    found.ry(0.7, 0)
    found.h(1)
    found.cx(0, 2)
    found.cp(0.9, 1, 2)
    found.rx(1.1, 1)
    found.swap(0, 1)
    return found


def test_an_exported_circuits_datasets_give_its_populations(cli, circuit):
    Path("c.qasm").write_text(qasm2.dumps(circuit))
    Path("m.nmrq").write_text(SAMPLE)
    assert cli("export", "c.qasm", "--molecule", "m.nmrq", "--spectrometer", "bruker", "-o", "out")[0] == 0
    cli("simulate", "out", "--dataset", "data", "--noise", "0.002")
    _, out, err = cli("process", "data", "--isotope", "F19", "--json", "--plot", "f.png")
    found, wanted = json.loads(out), Statevector(circuit).reverse_qargs().probabilities()
    assert list(found["populations"].values()) == pytest.approx(wanted, abs=0.015)
    assert (found["isotope"], found["rows"]) == ("19F", 2) and "13C" in err


@pytest.mark.parametrize("prepare", ["pure", "temporal"])
def test_a_circuits_state_is_that_of_its_qubits(circuit, prepare):
    found = nmrqc.simulate(circuit, molecule=nmrqc.molecule("crotonic4").ideal(), prepare=prepare).state().full()
    wanted = Statevector(circuit).reverse_qargs().data
    assert np.allclose(found, np.outer(wanted, wanted.conj()), atol=1e-6)


def test_populations_are_read_under_full_coupling_without_the_faint_lines():
    text = """molecule m { spin a 1H offset 200 Hz T2 3 s; spin b 1H offset 80 Hz T2 3 s; spin c 1H offset -240 Hz T2 3 s
    J a b 8.1 Hz; J a c 3.2 Hz; J b c 5.3 Hz }; prepare pure; ry(1) a; rx(2) b; h c"""
    found = nmrqc.state_tomography(nmrqc.parse(text))
    assert not found.undetermined and 0 < max(found.errors.values()) < 0.1
    assert abs(found.matrix - simulated(text).state().full()).max() < 0.02


def test_data_from_another_experiment_are_refused_and_a_refitted_molecule_is_not(cli):
    Path("a.nmrq").write_text(PAIR.format(200, "temporal"))
    cli("tomography", "a.nmrq", "--state", "--export", "out", "--to", "bruker")
    cli("simulate", "out", "--dataset", "data")
    for j, start, words in ((200, "spatial", "its start was temporal"), (-200, "temporal", "sign of J")):
        assert words in refusal(nmrqc.state_tomography, nmrqc.parse(PAIR.format(j, start)), data="data").message
    found = nmrqc.state_tomography(nmrqc.parse(PAIR.format(200.2, "temporal")), data="data")
    assert found.terms["ZZ"] == pytest.approx(1, abs=0.02)


def test_an_impossible_state_gets_a_warning(cli):
    Path("a.nmrq").write_text(PAIR.format(200, "temporal"))
    cli("tomography", "a.nmrq", "--state", "--export", "out", "--to", "bruker")
    cli("simulate", "out", "--dataset", "data")
    assert not cli("tomography", "a.nmrq", "--state", "--data", "data")[2]
    for number in (1, 2):  # the reference spectra, as if their pulses had been far from 90 degrees
        (fid,) = nmrqc.read_dataset(f"data/{number}").fids
        nmrqc.write_dataset(replace(fid, signal=fid.signal / 2), f"data/{number}", overwrite=True)
    assert "eigenvalue" in cli("tomography", "a.nmrq", "--state", "--data", "data")[2]


def test_a_fit_keeps_t2_and_takes_data_in_memory():
    guess = nmrqc.parse("molecule m { spin a 1H T1 9 s T2 0.9 s }").molecule
    fid = simulated("molecule m { spin a 1H offset 3 Hz T2 1 s }; pulse(90 deg, x) a; acquire(1024, 200 Hz)").fid
    (spin,) = nmrqc.fit(guess, fid)[0].spins
    assert (spin.offset_hz, spin.t2_s) == pytest.approx((3, 1), abs=1e-3)
    assert "not a dataset" in refusal(nmrqc.fit, guess, [3]).message


def test_a_failed_fit_and_an_overlay_at_another_field_say_so(cli):
    lines = "; ".join(f"spin s{k} 1H offset {60 * k} Hz T2 1 s" for k in range(4))
    Path("a.nmrq").write_text(f"molecule m {{ {lines} }}; pulse(90 deg, x) 1H; acquire(512, 1 kHz)")
    Path("b.nmrq").write_text("molecule m { field 300 MHz; spin a 1H T2 1 s }; pulse(90 deg, x) a")
    cli("simulate", "a.nmrq", "--dataset", "data")
    status, out, _ = cli("fit", "data", "--molecule", "b.nmrq")
    assert status == 1 and "DOUBTFUL" in out
    assert "300 MHz" in cli("process", "data", "--overlay", "b.nmrq", "--plot", "o.png")[2]


@pytest.mark.parametrize(
    ("keys", "status", "words"),
    [
        ("watts = 300", 2, "needs a pw90_us"),
        ("pw90_us = 9", 0, "placeholders"),
        ("pw90_us = 9\nwatts = 12", 0, ""),
        ("grid_us = 1", 2, "move it above"),
    ],
)
def test_half_a_calibration_does_not_pass_for_a_whole_one(cli, keys, status, words):
    Path("p.toml").write_text(f"calibrated = true\n[channel.1H]\n{keys}\n")
    Path("a.nmrq").write_text("molecule m { spin a 1H }; pulse(90 deg, x) a")
    found, _, err = cli("export", "a.nmrq", "--to", "bruker", "--spectrometer", "p.toml", "-o", "out")
    assert found == status and (words in err if words else not err)


def test_a_copied_profile_is_the_built_in_one(cli):
    assert "gemini" in cli("profiles")[1] and cli("profiles", "gemini")[0] == 0
    copied, own = (
        nmrqc.compile(nmrqc.example("rabi"), pulses="hard", spectrometer=s) for s in ("gemini.toml", "gemini")
    )
    assert copied.points == own.points


def test_degrees_given_as_a_plain_number_are_caught():
    assert "looks like degrees" in refusal(nmrqc.load, nmrqc.example("rabi"), params={"a": 90}).message
