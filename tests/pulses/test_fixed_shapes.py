import numpy as np
import oracle
import pytest
from oracle import SHARED, compiled, fidelity, needs_shared, refusal, simulated, unitary
from qiskit import QuantumCircuit

import nmrqc
from nmrqc.pulses.one_by_one import tuning
from nmrqc.schedule import shapes
from nmrqc.schedule.events import Rf
from nmrqc.support import cache

GAUSSIAN = {"pulses": "shaped", "shape": "gaussian"}
PAIR = "molecule m { spin a 13C offset 4 kHz; spin b 13C offset -3 kHz; J a b 50 Hz }\n"


def ghz(n):
    circuit = QuantumCircuit(n)
    circuit.h(0)
    circuit.cx(range(n - 1), range(1, n))
    return circuit


def quality(schedule, circuit, rf_scale=1.0):
    found = oracle.on_qubits(schedule, full=True, rf_scale=rf_scale)
    return fidelity(found, oracle.qiskit_unitary(circuit, len(schedule.molecule)))


def test_gaussians_are_corrected_for_bloch_siegert_shifts():
    assert quality(nmrqc.compile(ghz(3), molecule="alanine", pulses="shaped", shape="gaussian"), ghz(3)) > 0.99


@pytest.mark.parametrize("degrees", [0.001, 0.014, 1.0, -2.345])
def test_a_small_angle_is_neither_lost_nor_rounded(degrees):
    played = unitary(compiled(PAIR + f"delay(1 ms); pulse({degrees} deg, x) a; delay(1 ms)", **GAUSSIAN), full=True)
    assert 2 * np.degrees(np.arcsin(abs(played[2, 0]))) == pytest.approx(abs(degrees), rel=0.005)


def test_the_shape_length_is_the_users():
    events = compiled(PAIR + "x a", shape_length=2e-3, **GAUSSIAN).scans[0].events
    assert [event.duration_s for event in events if isinstance(event, Rf)] == pytest.approx([2e-3], rel=0.01)
    assert "--shape-length" in refusal(compiled, PAIR + "x a", shape_length=0.6, **GAUSSIAN).hint


def test_like_spins_at_one_offset_turn_together_or_not_at_all():
    twins = "molecule m { spin a 1H offset 500 Hz; spin b 1H offset 500 Hz }\n"
    text = twins + "pulse(50 deg, y) a, b"
    assert fidelity(unitary(compiled(text, **GAUSSIAN)), unitary(compiled(text))) > 0.99999
    error = refusal(compiled, twins + "pulse(90 deg, x) a", **GAUSSIAN)
    assert "like spins at one offset" in error.message
    assert error.line == 2


def test_a_large_molecule_is_tuned_on_its_pairs():
    spins = tuple(nmrqc.Spin(f"s{k}", "13C", 5000.0 * (k - 2)) for k in range(5))
    sample = nmrqc.Molecule("m", spins, tuple((f"s{k}", f"s{k + 1}", 40.0) for k in range(4)))
    text = "delay(1 ms); pulse(90 deg, y) s1, s2; delay(1 ms)"
    played, ideal = (unitary(compiled(text, sample, **options), full=True) for options in (GAUSSIAN, {}))
    assert fidelity(played, ideal) > 0.995


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    [
        PAIR + "pulse(90 deg, x) a; delay(3 ms); rz(1) a; pulse(60 deg, y) b; acquire",
        PAIR + "delay(1 ms); pulse(90 deg, x) a; delay(3 ms); acquire",
        PAIR + "pulse(90 deg, x) a; shaped(90 deg, y, 2 ms) b",
        "use trichloroethylene; pulse(90 deg, x) C1; delay(5 ms); rz(1) C2; pulse(60 deg, y) C2; acquire 13C",
    ],
)
def test_like_spins_are_given_one_frame_where_they_need_it(text):
    schedule = compiled(text, **GAUSSIAN)
    least = 0.985 if schedule.molecule.strong_pairs else 0.995
    assert fidelity(unitary(schedule, full=True), unitary(compiled(text), full=True)) > least
    assert schedule.scans[0].owed_z_deg[-1] == pytest.approx(schedule.scans[0].owed_z_deg[-2])


def test_a_shape_is_reused_at_any_phase_and_a_damaged_cache_is_rebuilt(monkeypatch, tmp_path):
    monkeypatch.setenv("NMRQC_CACHE", str(tmp_path))
    text = "use alanine; repeat 3 as k { delay(5 ms); pulse(77 deg, k * 40 deg) C2 }; delay(5 ms)"
    first = compiled(text, **GAUSSIAN)
    (stored,) = (cache.folder() / "pulses").iterdir()
    whole = stored.read_bytes()
    tuning.tune.cache_clear()
    with monkeypatch.context() as patch:
        patch.setattr(tuning, "_search", None)
        assert compiled(text, **GAUSSIAN).points == first.points
    stored.write_bytes(whole[:-9] + b"corrupted")
    tuning.tune.cache_clear()
    assert compiled(text, **GAUSSIAN).points == first.points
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
