import json

import numpy as np
import oracle
import pytest
from oracle import compiled, fidelity, refusal, simulated, unitary

from nmrqc.pulses import optimal_control
from nmrqc.schedule.events import Gradient

CNOT = np.eye(4)[[0, 1, 3, 2]]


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


@pytest.mark.parametrize(("degrees", "count"), [(1, 90), (5, 18), (0.01, 50), (-33.3, 3)])
@pytest.mark.parametrize("options", [{}, {"composite": "bb1"}, {"spectrometer": "gemini"}])
def test_hard_pulses_turn_by_exactly_their_angle(degrees, count, options):
    step = f"pulse({degrees} deg, x) a; pulse(7.7 deg, y) b; delay(1 ms)"
    text = f"molecule m {{ spin a 1H; spin b 31P }}; repeat {count} {{ {step} }}"
    played = unitary(compiled(text, pulses="hard", **options))
    assert fidelity(played, unitary(compiled(text))) == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize(("delay_us", "covered_us"), [(0, 0), (300, 300), (5000, 1150)])
def test_a_gradient_adds_the_time_that_the_next_delay_cannot_give(delay_us, covered_us, tmp_path):
    (path := tmp_path / "ours.toml").write_text("gradient_us = 1000\ngradient_recovery_us = 100\n")
    schedule = compiled(f"use formate; gradient; delay({delay_us} us)", pulses="hard", spectrometer=path)
    (gradient,) = (event for event in schedule.scans[0].events if isinstance(event, Gradient))
    assert gradient.added_s == pytest.approx((1150 - covered_us) * 1e-6)
    assert schedule.duration_s == pytest.approx(delay_us * 1e-6 + gradient.added_s)


@pytest.mark.parametrize("shape", ["grape", "gaussian"])
@pytest.mark.parametrize("ending", ["acquire 1H", "delay(2 ms); pulse(90 deg, y) H; acquire 13C"])
def test_a_scan_on_lone_spins_is_played_as_written_beside_like_spins(shape, ending, monkeypatch):
    monkeypatch.setattr(optimal_control, "shape_plan", None)
    text = f"use trichloroethylene; pulse(720 deg, x) H; {ending}"
    hard, shaped = compiled(text, pulses="hard").scans[0], compiled(text, pulses="shaped", shape=shape).scans[0]
    assert shaped.events == hard.events
    assert shaped.owed_z_deg[1] == shaped.owed_z_deg[2]
