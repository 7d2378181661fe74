"""Designed pulses do what their figures say, and the other commands take them."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from oracle import fidelity, in_plane, on_qubits, placed, refusal, turn, unitary, word

import nmrqc
from nmrqc.schedule.shapes import as_field, read_shape
from nmrqc.views import design as view

CNOT = np.eye(4)[[0, 1, 3, 2]]
QUICK = {"time": "3.5 ms", "fidelity": 0.99}
QASM = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\ncx q[1], q[0];\n'


def run(cli, command):
    return cli(*command.split())


def designed(text, **options):
    return nmrqc.design(nmrqc.parse(text), **(QUICK | options))


@pytest.fixture(scope="module")
def cnot():
    return designed("use chloroform\ncx H, C")


@pytest.fixture(scope="module")
def selective():
    return designed("use alanine\nrx(90 deg) C2", time=1e-3)


def test_the_figures_are_those_of_an_independent_simulation(cnot):
    low, exact, high = (fidelity(CNOT, unitary(cnot.schedule, True, scale)) for scale in (0.97, 1, 1.03))
    assert cnot.expected_fidelity == pytest.approx(exact, abs=1e-5) and exact > 0.99
    assert cnot.fidelity_with_rf_error == pytest.approx(min(low, high), abs=1e-5)
    assert cnot.schedule.about["expected_fidelity"] == cnot.expected_fidelity
    assert cnot.duration_s <= 3.5e-3 and cnot.schedule.scans[0].pulse_count == 1 and not cnot.warnings
    assert cnot.relaxation_loss == pytest.approx(cnot.duration_s * (1 / 64 + 1 / 15 + 1 / 74 + 1 / 0.7), rel=0.02)


def test_a_circuit_is_played_between_the_spins_that_the_schedule_names(cli):
    Path("gate.qasm").write_text(QASM)
    status, out, _ = run(cli, "design gate.qasm --molecule formate --time 4ms --fidelity 0.99 -o gate.json --json")
    found = fidelity(np.eye(4)[[0, 3, 2, 1]], on_qubits(nmrqc.load_schedule("gate.json"), full=True))
    assert status == 0 and json.loads(out)["expected_fidelity"] == pytest.approx(found, abs=1e-5) and found > 0.99
    assert json.loads(Path("gate.json").read_text())["version"] == 1
    assert cli("simulate", "gate.json")[0] == cli("draw", "gate.json")[0] == 0


def test_a_matrix_acts_on_its_spins_in_the_order_given():
    import qutip

    result = nmrqc.design(qutip.Qobj(CNOT), molecule="chloroform", spins=["C", "H"], **QUICK)
    assert fidelity(np.eye(4)[[0, 3, 2, 1]], unitary(result.schedule)) > 0.99


def test_a_transfer_reports_its_overlap_and_its_unitary_bound():
    result = nmrqc.design("chloroform", start="Hz", end="Hx + Cx", **QUICK)
    u = unitary(result.schedule)
    overlap = np.trace(u @ word("ZI") @ u.conj().T @ (word("XI") + word("IX"))).real / (4 * np.sqrt(2))
    assert result.bound == pytest.approx(np.sqrt(0.5)) and result.overlap == pytest.approx(overlap, abs=1e-6)
    assert result.expected_fidelity > 0.99 and "unitary bound" in repr(result)


def test_a_search_reports_a_time_that_the_coupling_allows(cli):
    status, out, _ = run(cli, "design --molecule chloroform --from Iz --to 2IzSx --fidelity 0.98 --json")
    found = json.loads(out)
    assert status == 0 and found["searched"] and found["overlap"] > 0.98 and found["bound"] == 1
    assert np.arcsin(0.98) / (np.pi * 215) < found["duration_s"] < 1 / 215


def test_a_design_that_falls_short_says_what_to_try(cli):
    Path("gate.nmrq").write_text("use chloroform\ncx H, C")
    status, _, err = run(cli, "design gate.nmrq --time 0.4ms -o gate.json")
    assert status == 1 and "short of the 0.999" in err and "--time" in err and Path("gate.json").exists()


def test_a_pulse_is_never_longer_than_the_time_given():
    try:
        assert designed("use chloroform\nh H", time=1e-4).duration_s <= 1e-4
    except nmrqc.NmrqcError as error:
        assert "shortest pulse" in error.message


def test_a_files_start_and_acquisition_are_kept():
    source = nmrqc.example("bell")
    result = nmrqc.design(source, time=4e-3, fidelity=0.995)
    wanted, found = (nmrqc.simulate(item).fids[0].signal for item in (source, result.schedule))
    assert np.abs(found - wanted).max() < 0.15 * np.abs(wanted).max()


def test_a_labelling_is_left_out_with_a_warning():
    result = designed("use chloroform\nprepare temporal\ncx H, C")
    assert result.schedule.start == "thermal" and "prepare temporal" in result.warnings[0]


@pytest.mark.parametrize("vendor", ["bruker", "varian"])
def test_a_designed_schedule_is_exported(cnot, vendor, tmp_path):
    exported = nmrqc.export(cnot.schedule, tmp_path / "out", to=vendor)
    assert exported.expected_fidelity == pytest.approx(fidelity(CNOT, unitary(exported.schedule)), abs=1e-3)
    assert exported.expected_fidelity > 0.99


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["", "acquire"])
def test_like_spins_reach_the_receiver_in_the_right_phase(ending, tmp_path):
    program = nmrqc.parse(f"use alanine\nrx(90 deg) C2; ry(90 deg) C1\n{ending}")
    nmrqc.export(nmrqc.design(program, time=1e-3, fidelity=0.998).schedule, tmp_path / "out", to="bruker")
    wanted, found = (nmrqc.simulate(item).fids[0].signal[:256] for item in (program, tmp_path / "out"))
    assert np.abs(found - wanted).max() < 0.2


@pytest.mark.parametrize(("vendor", "sign"), [("bruker", 1), ("varian", -1)])
def test_shape_files_read_back_as_the_field_in_the_consoles_sense(cnot, vendor, sign, tmp_path):
    cnot.save_shapes(tmp_path / "shapes", vendor)
    for wave in cnot.rf.channels:
        (path,) = (tmp_path / "shapes").glob(f"*_{wave.isotope}*")
        peak_hz, length_us = map(float, re.search(r"peak (\S+) Hz, length (\S+) us", path.read_text()).groups())
        wanted = np.array(wave.amplitude_hz) * np.exp(1j * sign * np.radians(wave.phase_deg))
        assert peak_hz * read_shape(path) == pytest.approx(wanted, abs=0.01)
        assert length_us == pytest.approx(1e6 * cnot.rf.duration_s)


@pytest.mark.parametrize(("vendor", "sign"), [("bruker", 1), ("varian", -1)])
def test_the_readmes_angles_give_a_later_pulse_its_axis(selective, vendor, sign, tmp_path):
    selective.save_shapes(tmp_path / "shapes", vendor)
    angles = re.findall(r"add (\S+) degrees", (tmp_path / "shapes/README.txt").read_text())
    (point,) = selective.schedule.points
    as_played = replace(point, scans=(replace(point.scans[0], owed_z_deg=(0.0, 0.0, 0.0)),))
    shape = unitary(replace(selective.schedule, points=(as_played,)), full=True)
    undo = placed(3, {1: turn(-90, in_plane(sign * float(angles[1])))})
    assert abs((undo @ shape)[0, 0]) ** 2 > 0.99


def test_the_spectrum_is_drawn_against_the_offset_that_it_excites(selective):
    rf = selective.rf
    khz, turns = view.figure(selective).axes[2].lines[0].get_data()
    k = np.argmin(np.abs(khz + 5.72))
    resonant = np.exp(-2j * np.pi * 1e3 * khz[k] * rf.step_s * np.arange(rf.steps))
    assert turns[k] == pytest.approx(rf.step_s * abs(np.vdot(resonant, as_field(rf.channels[0]))))


def test_a_notebook_gets_a_picture(cnot):
    assert cnot._repr_png_().startswith(b"\x89PNG")


def test_the_probes_rise_time_goes_into_the_schedule(tmp_path):
    (tmp_path / "slow.toml").write_text("[channel.default]\nrise_us = 5.0\n")
    result = designed("use chloroform\nh H", time=5e-4, spectrometer=tmp_path / "slow.toml")
    assert result.schedule.rise_s == pytest.approx({"1H": 5e-6, "13C": 5e-6}) and result.expected_fidelity > 0.99


@pytest.mark.parametrize(
    ("source", "options", "complaint"),
    [
        (CNOT, {}, "needs a molecule"),
        (CNOT, {"molecule": "alanine"}, "must have the shape (8, 8)"),
        (2 * CNOT, {"molecule": "formate"}, "not unitary"),
        (CNOT, {"molecule": "chloroform", "spins": "H, H"}, "each once"),
        (None, {}, "nothing to design"),
        ("chloroform", {"start": "Hz"}, "both of its states"),
        (None, {"start": "Hz", "end": "Cz"}, "needs a molecule"),
        ("dichlorocyclobutanone", {"start": "Iz", "end": "Ix"}, "spins for a transfer"),
        (CNOT, {"time": 12}, "less than 0.5 s"),
        (CNOT, {"time": 0}, "more than 0"),
        (CNOT, {"time": "12 Hz"}, "expected a time"),
        (CNOT, {"fidelty": 0.9}, "unknown option"),
    ],
)
def test_a_wrong_request_is_refused(source, options, complaint):
    assert complaint in refusal(nmrqc.design, source, **options).message


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("sweep a = 1, 2\nrx(a) H", "--set a="),
        ("cycle p = x, y\npulse(90 deg, p) H", "2 scans"),
        ("h H; gradient", "only for"),
    ],
)
def test_what_one_pulse_cannot_stand_for_is_refused(text, complaint):
    assert complaint in str(refusal(designed, f"use chloroform\n{text}"))


@pytest.mark.parametrize("flags", ["--shapes out", "--vendor bruker", "--to bruker", "--plot a.txt", "-o gate.nmrq -f"])
def test_wrong_outputs_are_refused_and_nothing_is_written(cli, flags):
    Path("gate.nmrq").write_text("use chloroform\ncx H, C")
    status, _, err = cli("design", "gate.nmrq", *flags.split())
    assert status == 2 and "hint" in err and [path.name for path in Path().iterdir()] == ["gate.nmrq"]
