import json

import numpy as np
import oracle
import pytest
from oracle import SHARED, compiled, fidelity, needs_shared, refusal, simulated, unitary
from qiskit import QuantumCircuit

import nmrqc
from nmrqc.pulses import design, grape
from nmrqc.schedule import shapes
from nmrqc.schedule.events import Rf
from nmrqc.support import cache

CNOT = np.eye(4)[[0, 1, 3, 2]]


def ghz(n):
    circuit = QuantumCircuit(n)
    circuit.h(0)
    circuit.cx(range(n - 1), range(1, n))
    return circuit


def quality(schedule, circuit, rf_scale=1.0):
    found = oracle.on_qubits(schedule, full=True, rf_scale=rf_scale)
    return fidelity(found, oracle.qiskit_unitary(circuit, len(schedule.molecule)))


def test_a_hard_cnot_on_chloroform_is_near_perfect_and_has_no_ideal_pulse():
    schedule = compiled("use chloroform; cx H, C", pulses="hard")
    assert fidelity(oracle.unitary(schedule, full=True), CNOT) > 0.9999
    assert {event["type"] for event in json.loads(schedule.to_json())["scans"][0]["events"]} == {"rf", "delay"}


def test_offsets_during_hard_pulses_are_tracked():
    text, circuit = oracle.random_gates(2, "ab", 8)
    schedule = compiled(
        "molecule m { spin a 1H offset 300 Hz; spin b 13C offset -250 Hz; J a b 200 Hz }\n" + text, pulses="hard"
    )
    assert quality(schedule, circuit) > 0.999


def test_rounding_to_the_grid_does_not_drift():
    schedule = compiled("use formate; repeat 500 { delay(100.04 us); pulse(180 deg, x) H }", pulses="hard")
    assert schedule.duration_s == pytest.approx(500 * 100.04e-6 + 10e-6, abs=1e-7)
    assert all(abs(event.duration_s * 1e7 - round(event.duration_s * 1e7)) < 1e-6 for event in schedule.scans[0].events)


def test_simultaneous_pulses_of_different_lengths_are_centred():
    events = compiled("use formate; pulse(180 deg, x) H; pulse(90 deg, y) C; h H, C", pulses="hard").scans[0].events
    assert [(e.step_s, len(e.channels)) for e in events[1:4]] == [(5e-6, 1), (1e-5, 2), (5e-6, 1)]


def test_bb1_and_alternating_phases_cancel_rf_errors():
    plain, bb1 = (compiled("molecule m { spin a 1H }; rx(pi / 2) a", pulses="hard", composite=c) for c in (None, "bb1"))
    losses = [1 - fidelity(oracle.unitary(s, rf_scale=1.1), oracle.turn(90, oracle.X)) for s in (plain, bb1)]
    assert losses[1] < 1e-5 < 5e-3 < losses[0]
    echo = compiled("use formate; decouple(4 / J(H, C))", pulses="hard")
    assert fidelity(oracle.unitary(echo, rf_scale=1.1), np.eye(4)) > 0.9999


def test_hard_pulses_cannot_tell_like_spins_apart():
    error = refusal(compiled, "use alanine\nx C1", pulses="hard")
    assert (error.line, error.hint) == (2, "use --pulses shaped")
    assert (
        simulated("use trichloroethylene; pulse(90 deg, x) 13C; acquire 13C", pulses="hard").fid.signal[0].real > 1.99
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("pulse(36000 deg, x) H", "longest pulse"),
        ("acquire(8192, 2 kHz, decouple = 31P) H", "decoupled for 4.1 s"),
        ("shaped(900 deg, x, 100 us) H", "peak RF"),
        ("shaped(90 deg, x, 1.0001 ms) H", "grid"),
        ("repeat 600 { pulse(12000 deg, x) H; delay(2 ms) }", "duty cycle"),
    ],
)
def test_a_sequence_that_breaks_a_limit_is_refused_at_its_line(text, words):
    error = refusal(compiled, "use dimethylphosphite\n" + text, pulses="hard")
    assert words in error.message
    assert error.line == 2


def test_a_profile_sets_widths_and_channels(tmp_path):
    (path := tmp_path / "ours.toml").write_text("gradient_us = 0\n[channel.1H]\npw90_us = 8.0\n")
    assert compiled("use formate; h H", pulses="hard", spectrometer=path).scans[0].events[1].step_s == 8e-6
    assert "no 13C channel" in refusal(compiled, "use formate; h C", pulses="hard", spectrometer=path).message
    assert "no gradient coil" in refusal(compiled, "use formate; gradient", pulses="hard", spectrometer=path).message
    path.write_text("[channel.1H]\npw90_us = 8.0\npw09_us = 1")
    error = refusal(compiled, "use formate", pulses="hard", spectrometer=path)
    assert (error.line, error.hint) == (3, "did you mean 'pw90_us'?")


def test_grape_on_alanine_is_robust_smooth_and_within_the_limit():
    schedule = nmrqc.compile(ghz(3), molecule="alanine", pulses="shaped")
    assert quality(schedule, ghz(3)) > 0.995
    assert min(quality(schedule, ghz(3), scale) for scale in (0.97, 1.03)) > 0.98
    for event in schedule.scans[0].events:
        if isinstance(event, Rf):
            field = shapes.as_field(event.channels[0])
            assert np.abs(field).max() <= 20000
            assert np.abs(np.diff(field, prepend=0, append=0)).max() < 0.6 * np.abs(field).max()
            assert np.abs(field[[0, -1]]).max() < 0.05 * np.abs(field).max()


@pytest.mark.slow
def test_grape_makes_ghz_on_crotonic_acid():
    assert quality(nmrqc.compile(ghz(4), molecule="crotonic4", pulses="shaped"), ghz(4)) > 0.99


@pytest.mark.slow
def test_grape_handles_strong_coupling():
    assert (
        fidelity(
            oracle.unitary(compiled("use trichloroethylene; cx C1, C2", pulses="shaped"), full=True),
            np.kron(np.eye(2), CNOT),
        )
        > 0.99
    )
    literal = nmrqc.parse(
        "use trichloroethylene; pulse(90 deg, x) C1; delay(5 ms); rz(1) C2; pulse(60 deg, y) C2; acquire 13C"
    )
    assert nmrqc.verify(literal, pulses="shaped").fidelity > 0.98


def test_a_large_molecule_is_optimised_on_subsystems():
    spins = tuple(nmrqc.Spin(f"s{k}", "13C", 5000.0 * (k - 2)) for k in range(5))
    sample = nmrqc.Molecule("m", spins, tuple((f"s{k}", f"s{k + 1}", 40.0) for k in range(4)))
    program = nmrqc.parse("delay(1 ms); pulse(90 deg, y) s1; delay(1 ms)", molecule=sample)
    assert nmrqc.verify(program, pulses="shaped", coupling="full").fidelity > 0.998


def test_gaussians_are_corrected_for_bloch_siegert_shifts():
    assert quality(nmrqc.compile(ghz(3), molecule="alanine", pulses="shaped", shape="gaussian"), ghz(3)) > 0.99


def test_a_shape_is_reused_at_any_phase_and_a_damaged_cache_is_rebuilt(monkeypatch, tmp_path):
    monkeypatch.setenv("NMRQC_CACHE", str(tmp_path))
    text = "use alanine; repeat 3 as k { delay(1 ms); pulse(77 deg, k * 40 deg) C2 }; delay(1 ms)"
    first = compiled(text, pulses="shaped")
    (stored,) = (cache.folder() / "pulses").iterdir()
    whole = stored.read_bytes()
    design.design.cache_clear()
    with monkeypatch.context() as patch:
        patch.setattr(grape.Problem, "solve", None)
        assert compiled(text, pulses="shaped").points == first.points
    stored.write_bytes(whole[:-9] + b"corrupted")
    design.design.cache_clear()
    assert compiled(text, pulses="shaped").points == first.points
    assert cache.fetch(stored)


def test_a_literal_shape_excites_its_own_spin_in_both_engines():
    text = "molecule m { spin a 1H offset 900 Hz T2 1 s; spin b 1H offset -900 Hz }; shaped(90 deg, x, 5 ms) a; acquire(64)"
    fast, reference = (simulated(text, engine=engine) for engine in ("auto", "qutip"))
    assert np.allclose(fast.fid.signal, reference.fid.signal, atol=1e-6)
    assert [line.integral for line in fast.lines()] == pytest.approx([np.exp(2j * np.pi * 900 * 2.5e-3), 0], abs=0.01)


@needs_shared
@pytest.mark.parametrize(
    ("name", "area"),
    [("bruker/gaussian_1000.pk", 0.41158), ("bruker/q3_1000.pk", 0.15148), ("bruker/reburp_1000.pk", 0.07981)],
)
def test_public_shapes_have_their_published_areas(name, area):
    assert abs(shapes.read_shape(SHARED / "data/shapes" / name).mean()) == pytest.approx(area, abs=5e-4)


@needs_shared
@pytest.mark.parametrize("name", ["varian/gauss32.RF", "bruker/q3_1000.pk"])
def test_a_users_shape_file_inverts_one_spin(name):
    program = nmrqc.parse("use alanine; decouple(0 s); x C1")
    assert nmrqc.verify(program, pulses="shaped", shape=SHARED / "data/shapes" / name).fidelity > 0.99


@pytest.mark.parametrize(("degrees", "count"), [(1, 90), (5, 18), (0.01, 50), (-33.3, 3)])
@pytest.mark.parametrize("options", [{}, {"composite": "bb1"}, {"spectrometer": "gemini"}])
def test_hard_pulses_turn_by_exactly_their_angle(degrees, count, options):
    step = f"pulse({degrees} deg, x) a; pulse(7.7 deg, y) b; delay(1 ms)"
    text = f"molecule m {{ spin a 1H; spin b 31P }}; repeat {count} {{ {step} }}"
    played = unitary(compiled(text, pulses="hard", **options))
    assert fidelity(played, unitary(compiled(text))) == pytest.approx(1, abs=1e-6)
