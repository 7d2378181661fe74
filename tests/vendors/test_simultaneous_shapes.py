"""Long shapes on all channels at once, which start and end at zero and recur at other phases, as optimal control gives."""

import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from varian.console import Console, record

import nmrqc
from nmrqc.schedule.events import Acquire, Delay, Rf, Wave
from nmrqc.schedule.schedule import Point, Scan, Schedule
from nmrqc.schedule.shapes import as_wave
from nmrqc.spectrometer.profile import round_phase

needs_gcc = pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
VENDORS = ["bruker", pytest.param("varian", marks=needs_gcc)]
MOLECULE = nmrqc.parse(
    """molecule m { spin h 1H offset 700 Hz; spin c 13C offset -2 kHz; spin f 19F offset 1.2 kHz
    J h c 160 Hz; J h f 50 Hz; J c f -190 Hz }"""
).molecule
GATING, DEAD_TIME = Delay(4e-6), Delay(6.5e-6)


def shape(seed, isotopes, steps):
    """Return a few random harmonics on each channel, faded in and out."""
    rng = np.random.default_rng(seed)
    harmonics = np.exp(2j * np.pi * np.outer(np.arange(steps) / steps, np.arange(-4, 5)))
    fade = np.pad(np.hanning(steps)[1:-1], 1)
    fields = (fade * (harmonics @ rng.normal(0, 400, 18).view(complex)) + 0.0 for _ in isotopes)
    return Rf(2.3e-6, tuple(map(as_wave, isotopes, fields)))


def turned(event, *degrees):
    waves = []
    for wave, turn in zip(event.channels, map(round_phase, degrees)):
        waves.append(Wave(wave.isotope, wave.amplitude_hz, tuple((own + turn) % 360 for own in wave.phase_deg)))
    return replace(event, channels=tuple(waves))


def scan(*shapes, weight=1.0, owed=(0.0, 0.0, 0.0), receiver=0.0):
    events = [event for one in shapes for event in (GATING, one)]
    return Scan((*events, DEAD_TIME), owed, weight, Acquire("1H", 16, 4e3, receiver))


def timed(*scans):
    return Schedule(MOLECULE, (Point(scans),), MOLECULE.names, MOLECULE.names, about={"spectrometer": "generic"})


def played(schedule, folder, to):
    """Export, and return the weighted sum of the FIDs that the files give."""
    nmrqc.export(schedule, folder, to=to)
    weights = [float(found) for found in re.findall(r'"weight": (\S+)', (folder / "experiments.json").read_text())]
    if to == "bruker":
        fids = [fid.signal for fid in nmrqc.simulate(folder, coupling="weak").fids]
    else:
        console = Console(schedule.molecule, dict.fromkeys(schedule.molecule.isotopes, (30, 25e3)))
        fids = [console.fid(folder, number) for number in range(1, len(weights) + 1)]
    return np.dot(weights, fids)


def shape_files(folder):
    return [*folder.glob("wave/*"), *folder.glob("shapelib/*")]


@pytest.mark.parametrize("to", VENDORS)
@pytest.mark.parametrize("isotopes", [("1H", "13C"), ("13C", "19F"), ("1H", "19F"), ("1H", "13C", "19F")], ids="+".join)
def test_shapes_play_together_and_one_file_and_slot_serve_every_phase(tmp_path, to, isotopes):
    first, last = shape(1, isotopes, 120), shape(2, MOLECULE.isotopes, 90)
    again = turned(first, 33.3, 271.0, 180.0), turned(first, 359.99, 90.0, 12.7)
    schedule = timed(scan(first, *again, last, owed=(17.0, 5.0, -80.0)))
    wanted = nmrqc.simulate(schedule).fid.signal
    assert np.abs(wanted).max() > 0.1
    assert played(schedule, tmp_path / "out", to) == pytest.approx(wanted, abs=1e-4)
    assert len(shape_files(tmp_path / "out")) == len(isotopes) + 3
    if to == "bruker":
        assert (tmp_path / "out/parameters/1.txt").read_text().count("SPNAM") == len(isotopes) + 3


@pytest.mark.parametrize("to", VENDORS)
def test_a_phase_cycle_is_one_experiment_and_labelling_scans_share_its_files(tmp_path, to):
    common, label = shape(3, MOLECULE.isotopes, 100), shape(4, MOLECULE.isotopes, 60)
    cycle = [scan(turned(common, 10 + 90 * k, 20 + 180 * k, 30), receiver=90.0 * k) for k in range(4)]
    labelled = scan(label, turned(common, 77.7, 123.4, 301.0), weight=-0.5, owed=(41.0, 0.0, 0.0))
    schedule = timed(*cycle, labelled)
    assert played(schedule, tmp_path / "out", to) == pytest.approx(nmrqc.simulate(schedule).fid.signal, abs=2e-4)
    assert (tmp_path / "out/experiments.json").read_text().count('"number"') == 2
    assert len(shape_files(tmp_path / "out")) == 6


def infidelity(a, b):
    return 1 - abs(np.vdot(a, b) / len(a)) ** 2


def test_the_digits_of_bruker_shapes_cost_no_fidelity(tmp_path):
    schedule = timed(scan(turned(shape(5, MOLECULE.isotopes, 2001), 12.3, 45.6, 278.9)))
    nmrqc.export(schedule, tmp_path / "out", to="bruker")
    found = nmrqc.unitary(nmrqc.simulate(tmp_path / "out").schedule).full()
    assert infidelity(nmrqc.unitary(schedule).full(), found) < 1e-8


@needs_gcc
@pytest.mark.parametrize(("whole_amplitudes", "most"), [(False, 1e-8), (True, 1e-5)])
def test_the_digits_of_varian_shapes_cost_no_fidelity_even_in_ten_bits(tmp_path, whole_amplitudes, most):
    """The console's frame turns the other way from ours, so its propagator is ours with every spin inverted."""
    event = turned(shape(5, MOLECULE.isotopes, 2001), 12.3, 45.6, 278.9)
    nmrqc.export(timed(scan(event)), tmp_path / "out", to="varian")
    console = Console(MOLECULE, dict.fromkeys(MOLECULE.isotopes, (30, 25e3)), whole_amplitudes=whole_amplitudes)
    (words,) = [words for kind, *words in record(next(tmp_path.glob("out/psglib/*.c")), 0) if kind == "pulses"]
    found = console.pulses(words, MOLECULE.isotopes, tmp_path / "out/shapelib")[::-1, ::-1]
    assert infidelity(nmrqc.unitary(timed(Scan((event,), (0.0,) * 3))).full(), found) < most


@pytest.mark.slow
@pytest.mark.parametrize("to", VENDORS)
def test_a_designed_circuit_on_trichloroethylene_is_played_as_compiled(tmp_path, to):
    program = nmrqc.parse("use trichloroethylene; h H; cx H, C1; pulse(90 deg, x) C2; acquire(32, 4 kHz) 13C")
    schedule = nmrqc.compile(program, pulses="shaped")
    assert any(isinstance(event, Rf) and len(event.channels) == 2 for event in schedule.scans[0].events)
    schedule = replace(schedule, molecule=schedule.molecule.ideal())
    wanted = nmrqc.simulate(schedule, coupling="weak").fid.signal
    assert played(schedule, tmp_path / "out", to) == pytest.approx(wanted, abs=2e-4)
