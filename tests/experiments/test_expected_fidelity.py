"""The fidelity that physical pulses are said to have, and the exports that it stops."""

import importlib.util
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import nmrqc
from nmrqc.experiments.expectation import expectation
from nmrqc.experiments.fidelity import coherent_fidelity
from nmrqc.experiments.read_back import check_read_back
from nmrqc.experiments.verification import verify_schedule
from nmrqc.program.program import Case, Run
from nmrqc.schedule.events import Acquire, Delay, Rf, Wave
from nmrqc.schedule.schedule import Point, Scan, Schedule
from nmrqc.simulator import splitting, traces
from nmrqc.simulator.propagator import Propagator
from nmrqc.spectrometer import profile as profiles
from nmrqc.vendors import consoles
from nmrqc.vendors import export as folders

CHECKER = Path(__file__).parents[3] / "shared" / "tools" / "check_schedule.py"
BELL = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; h q[0]; cx q[0], q[1];'
FAR = "molecule m { field 500 MHz; spin H 1H offset 0 Hz; spin C 13C offset 30 kHz; J H C 200 Hz }\n"


def shape(molecule, steps, peak_hz=4000.0, step_s=1e-5, turn_deg=0.0):
    rng = np.random.default_rng(3)
    amplitudes = tuple((peak_hz * np.sin(np.linspace(0.1, 3.0, steps))).tolist())
    phases = (np.cumsum(rng.normal(0, 20, (len(molecule.isotopes), steps)), axis=1) + turn_deg) % 360
    return Rf(step_s, tuple(Wave(name, amplitudes, tuple(p.tolist())) for name, p in zip(molecule.isotopes, phases)))


@pytest.mark.parametrize("largest_group", [7, 2])
def test_splitting_agrees_with_diagonalising_at_any_phase(monkeypatch, largest_group):
    monkeypatch.setattr(splitting, "_LARGEST_GROUP", largest_group)
    molecule = nmrqc.molecule("crotonic7")
    exact, quick = Propagator(molecule, True), Propagator(molecule, True, quick=True)
    states = traces.probe_states(7, 40)
    for turn_deg in (0, 40, 170, 300):  # the later ones are played by the shape's matrix
        event = shape(molecule, 34, turn_deg=turn_deg)
        assert np.linalg.norm(exact.event(event, states) - quick.event(event, states), axis=0).max() < 1e-4


@pytest.mark.parametrize("rf_scale", [1.01, 1.1, 1.5])
def test_random_states_give_the_whole_trace_to_three_thousandths(rf_scale):
    molecule = nmrqc.molecule("crotonic7")
    scan = Scan((shape(molecule, 20), Delay(1e-3)), (0.0,) * 7)
    scales = dict.fromkeys(molecule.isotopes, rf_scale)
    meant, real = (Propagator(molecule, True, each).scan(scan, np.eye(128)) for each in (None, scales))
    wanted = abs(np.vdot(meant, real) / 128) ** 2
    assert coherent_fidelity(scan, scan, molecule, rf_scale) == pytest.approx(wanted, abs=0.003)


def test_a_shift_of_every_offset_costs_its_closed_form():
    scan = Scan((Delay(0.01),), (0.0,) * 3)
    found = coherent_fidelity(scan, scan, nmrqc.molecule("alanine"), shift_hz=5.0)
    assert found == pytest.approx(np.cos(np.pi * 5 * 0.01) ** 6)


@pytest.mark.skipif(not CHECKER.exists(), reason="needs the shared checker")
@pytest.mark.parametrize(
    "options",
    [
        {"molecule": "chloroform", "pulses": "hard", "composite": "bb1"},
        {"molecule": "alanine", "pulses": "shaped", "shape": "gaussian", "ignore_below": 40.0},
    ],
)
def test_the_expected_fidelity_is_that_of_the_independent_checker(tmp_path, options):
    spec = importlib.util.spec_from_file_location("check_schedule", CHECKER)
    checker = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(checker)
    (source := tmp_path / "bell.qasm").write_text(BELL)
    schedule = nmrqc.compile(source, **options)
    wanted = checker.fidelity(json.loads(schedule.to_json()), checker.load_circuit(source), full=True)
    assert schedule.about["expected_fidelity"] == pytest.approx(wanted, abs=1e-5)


def test_a_poor_export_writes_nothing_and_exits_with_1(cli):
    Path("far.nmrq").write_text(FAR + "x C; cx C, H")
    export = ["export", "far.nmrq", "--to", "bruker", "-o", "out", "--json"]
    status, out, errors = cli(*export)
    assert status == 1 and not Path("out").exists() and "--threshold" in errors
    fidelity = json.loads(out)["expected_fidelity"]
    assert fidelity < 0.9
    status, out, _ = cli(*export, "--threshold", 0)
    assert status == 0 and json.loads(out)["expected_fidelity"] == fidelity


def test_a_literal_sequence_is_refused_only_by_a_threshold_that_is_asked_for(tmp_path):
    program = nmrqc.parse(FAR + "pulse(180 deg, x) C; acquire(64) C")
    assert nmrqc.export(program, tmp_path / "a", to="bruker").expected_fidelity < 0.9
    with pytest.raises(nmrqc.NmrqcError, match="under the threshold"):
        nmrqc.export(program, tmp_path / "b", to="bruker", threshold=0.9)


def test_a_stored_schedule_keeps_its_fidelity_until_it_is_changed(tmp_path):
    nmrqc.compile(nmrqc.parse(FAR + "x C; cx C, H"), pulses="hard").save(path := tmp_path / "far.json")
    stored = nmrqc.load_schedule(path)
    assert expectation(stored).fidelity == stored.about["expected_fidelity"]
    with pytest.raises(nmrqc.NmrqcError, match="under the threshold"):
        nmrqc.export(stored, tmp_path / "a", to="bruker")
    scan = replace(stored.scans[0], events=(*stored.scans[0].events, Delay(1e-3)))
    result = nmrqc.export(replace(stored, points=(Point((scan,)),)), tmp_path / "b", to="bruker")
    assert result.expected_fidelity is None and "was changed" in result.warnings[-1]


@pytest.mark.parametrize("pause", ["", "delay(0.3 ms)", "delay(20 ms)"])
def test_a_gradient_leaves_the_error_budget(pause):
    program = nmrqc.parse(f"use chloroform\nh H\ngradient\n{pause}\ncx H, C")
    assert nmrqc.verify(program).fidelity == pytest.approx(1)
    fidelity = nmrqc.verify(program, pulses="hard").fidelity
    assert fidelity > 0.999
    assert nmrqc.compile(program, pulses="hard").about["expected_fidelity"] == pytest.approx(fidelity, abs=1e-6)


def test_a_molecule_too_large_to_simulate_says_so():
    spins = "; ".join(f"spin c{k} 13C offset {100 * k} Hz" for k in range(20))
    program = nmrqc.parse(f"molecule big {{ field 500 MHz; {spins} }}\npulse(90 deg, x) 13C")
    expected = expectation(nmrqc.compile(program, pulses="hard"))
    assert expected.fidelity is None and "too many" in expected.why_not


def test_reading_back_seven_spins_notices_one_wrong_step():
    molecule = nmrqc.molecule("crotonic7")
    event = shape(molecule, 100)

    def playing(event):
        scan = Scan((Delay(1e-4), event, Delay(1e-4)), (0.0,) * 7, acquire=Acquire("13C", 256, 4e4))
        return Schedule(molecule, (Point((scan,)),), molecule.names, molecule.names)

    console = consoles.for_vendor(profiles.load("generic"), "bruker")
    files, manifest = folders.render(playing(event), "bruker", console, "shape")
    assert check_read_back(files, manifest, playing(event)) < 1e-4
    for k, wave in enumerate(event.channels):
        phases = (*wave.phase_deg[:50], wave.phase_deg[50] + 30, *wave.phase_deg[51:])
        wrong = replace(event, channels=(replace(wave, phase_deg=phases), event.channels[1 - k]))
        with pytest.raises(nmrqc.NmrqcError, match="read back"):
            check_read_back(files, manifest, playing(wrong))


@pytest.mark.slow
def test_verify_reaches_twelve_spins_with_an_error_bar():
    """The spins are uncoupled, so that the fidelity is the product of their own."""
    offsets = {"13C": range(-9000, 12000, 3000), "1H": range(-800, 1200, 400)}
    spins = [nmrqc.Spin(f"s{name}{k}", name, float(hz)) for name in offsets for k, hz in enumerate(offsets[name])]
    molecule = nmrqc.Molecule("twelve", tuple(spins))
    event = shape(molecule, 40, peak_hz=100.0, step_s=4e-6)
    program = nmrqc.Program(molecule, (Case((Run((Delay(event.duration_s),)),)),))
    schedule = Schedule(molecule, (Point((Scan((event,), (0.0,) * 12),)),), molecule.names, molecule.names)
    wanted = 1.0
    for spin in spins:
        alone = Propagator(nmrqc.Molecule("one", (spin,)), False)
        own = replace(event, channels=tuple(wave for wave in event.channels if wave.isotope == spin.isotope))
        wanted *= abs(np.vdot(alone.event(Delay(event.duration_s), np.eye(2)), alone.event(own, np.eye(2))) / 2) ** 2
    found = verify_schedule(program, schedule, "full")
    assert found.sampled and 0 < found.fidelity_error < 1e-3 and wanted < 0.999
    assert found.fidelity == pytest.approx(wanted, abs=4 * found.fidelity_error)
