"""The probe's rise time, against closed forms and a direct solution of the probe's and the spins' equations together."""

import json
from dataclasses import replace

import numpy as np
import pytest
from oracle import refusal
from scipy.integrate import solve_ivp

import nmrqc
from nmrqc.schedule.events import Acquire, Delay, Gradient, Rf
from nmrqc.schedule.probe import as_felt, through_probe
from nmrqc.schedule.schedule import Point, Scan, Schedule
from nmrqc.schedule.shapes import as_field, as_wave
from nmrqc.spins.molecule import Molecule, Spin

US = 1e-6
ALONE = Molecule("alone", (Spin("a", "1H", 0.0),))
PAIR = Molecule("pair", (Spin("a", "1H", 1500.0), Spin("b", "13C", -9000.0)), couplings=(("a", "b", 200.0),))
RAISE = np.array([[0, 1], [0, 0]])
Z = np.array([1, -1])


def rf(step_us, **fields):
    isotopes = {"h": "1H", "c": "13C"}
    return Rf(step_us * US, tuple(as_wave(isotopes[key], np.array(field, complex)) for key, field in fields.items()))


def scheduled(molecule, rise_s, *scans):
    made = tuple(Scan(tuple(events), (0.0,) * len(molecule), acquire=Acquire("1H", 8, 1e4)) for events in scans)
    return Schedule(molecule, (Point(made),), molecule.names, molecule.names, rise_s=rise_s)


def solved(events, rise_s):
    """Integrate the probe's two fields together with the unitary of PAIR."""
    free = np.diag(np.pi * (-1500 * np.kron(Z, Z**2) + 9000 * np.kron(Z**2, Z) + 100 * np.kron(Z, Z)))
    raising = np.array([np.kron(RAISE, np.eye(2)), np.kron(np.eye(2), RAISE)])
    rises = np.array([rise_s.get(name, np.inf) for name in PAIR.isotopes])

    def slope(_, state, sent):
        drive = np.pi * np.tensordot(np.where(np.isinf(rises), sent, state[:2]).conj(), raising, 1)
        turning = -1j * (free + drive + drive.conj().T) @ state[2:].reshape(4, 4)
        return np.append((sent - state[:2]) / rises, turning)

    state = np.append([0j, 0j], np.eye(4))
    for event in events:
        if isinstance(event, Delay):
            event = rf(event.duration_s / US, h=[0])
        fields = {wave.isotope: as_field(wave) for wave in event.channels}
        for sent in np.array([fields.get(name, np.zeros(event.steps)) for name in PAIR.isotopes]).T:
            state = solve_ivp(slope, (0, event.step_s), state, "DOP853", args=(sent,), rtol=1e-9, atol=1e-9).y[:, -1]
    return state[2:].reshape(4, 4)


TIMES = np.arange(60) * 5 * US
SHAPE = rf(5, h=3000 * np.sin(np.pi * TIMES / TIMES[-1]), c=4000 * np.exp(2j * np.pi * 9000 * TIMES))
SEQUENCES = {
    "hard pulses that touch": [rf(10, h=[25e3]), rf(20, h=[25e3j], c=[-25e3]), Delay(4 * US), rf(10, c=[25e3j])],
    "shapes": [SHAPE, Delay(4 * US), SHAPE],
    "long steps": [rf(400, h=[5e3, -5e3j], c=[2e3, 8e3])],
}


@pytest.mark.parametrize("rise_s", [{"1H": 2 * US, "13C": 8 * US}, {"13C": 0.3 * US}], ids=["both", "one quick"])
@pytest.mark.parametrize("name", SEQUENCES)
def test_the_felt_schedule_solves_the_equations_of_probe_and_spins(name, rise_s):
    events = [*SEQUENCES[name], Delay(150 * US)]
    sent = scheduled(PAIR, rise_s, events)
    felt = as_felt(sent)
    assert not felt.rise_s
    assert felt.duration_s == pytest.approx(sent.duration_s, rel=1e-12)
    assert np.abs(nmrqc.unitary(felt).full() - solved(events, rise_s)).max() < 3e-5


@pytest.mark.parametrize("engine", ["auto", "qutip"])
def test_a_pulse_on_resonance_turns_its_spin_by_the_area_that_has_arrived(engine):
    """A crusher with no delay after it keeps cos(angle so far) along z, which the rest of the area then turns."""
    arrived = 2 * np.pi * 25e3 * (10 - 5 * (1 - np.exp(-10 / 5))) * US
    tail = np.pi / 2 - arrived
    crushed_at_once = [rf(10, h=[25e3]), Gradient(), rf(100, h=[0])]
    found = nmrqc.simulate(scheduled(ALONE, {"1H": 5 * US}, crushed_at_once), engine=engine)
    assert found.fid.signal[0] == pytest.approx(np.cos(arrived) * np.sin(tail), abs=1e-6)


@pytest.mark.parametrize("wait_us", [0, 6.5, 200])
def test_a_hard_pulse_keeps_its_area_however_soon_the_acquisition_starts(wait_us):
    found = nmrqc.simulate(scheduled(ALONE, {"1H": 5 * US}, [rf(5, h=[25e3]), Delay(wait_us * US)]))
    assert found.fid.signal[0] == pytest.approx(np.sin(np.pi / 4), abs=1e-5)


def test_a_weak_pulse_is_filtered_by_the_probes_lorentzian():
    molecule = Molecule("off", (Spin("a", "1H", 4000.0),))
    events = [rf(10, h=[250.0]), Delay(300 * US)]
    late, prompt = (nmrqc.simulate(scheduled(molecule, rise, events)).fid.signal for rise in ({"1H": 8 * US}, {}))
    assert late / prompt == pytest.approx(1 / (1 + 2j * np.pi * 4000 * 8 * US), abs=1e-3)


@pytest.mark.parametrize("rise_us", [0.5, 5, 20])
def test_the_designers_fields_hold_the_probes_lorentzian_share_of_a_steady_tone(rise_us):
    tone = np.exp(2j * np.pi * 1e4 * 7.5 * US * np.arange(80))
    gain = (through_probe(tone, 7.5 * US, rise_us * US) / tone)[60]
    assert gain == pytest.approx(1 / (1 + 2j * np.pi * 1e4 * rise_us * US), abs=2e-3)


def test_a_gradient_crushes_the_whole_of_the_pulse_before_it():
    found = nmrqc.simulate(scheduled(ALONE, {"1H": 5 * US}, [rf(10, h=[25e3]), Gradient(), Delay(1e-3)]))
    thermal = nmrqc.simulate(scheduled(ALONE, {}, [])).deviation()
    assert found.deviation().norm() < 1e-5 * thermal.norm()


def test_a_schedule_without_a_rise_time_is_felt_as_it_is():
    schedule = scheduled(PAIR, {}, [SHAPE])
    assert as_felt(schedule) is schedule


def test_a_shape_is_shared_between_scans_whatever_came_before_it():
    tail = [Delay(4 * US), SHAPE, Delay(4 * US), replace(SHAPE)]
    felt = as_felt(scheduled(PAIR, {"1H": 2 * US}, [rf(10, h=[25e3]), *tail], [rf(10, h=[25e3j]), *tail]))
    first, second = (scan.events for scan in felt.scans)
    assert first[2] != second[2]
    assert all(a is b for a, b in zip(first[3:-1], second[3:-1], strict=True))
    assert first[3] is first[6]


def test_a_long_spin_lock_is_cut_only_while_the_probe_settles():
    felt = as_felt(scheduled(PAIR, {"1H": 5 * US}, [rf(1e6, h=[5e3])]))
    assert sum(event.steps for event in felt.scans[0].events if isinstance(event, Rf)) < 100


@pytest.mark.parametrize(("rise_s", "version"), [({}, 1), ({"13C": 7 * US}, 2)])
def test_only_a_schedule_with_a_rise_time_is_stored_as_version_2(tmp_path, rise_s, version):
    schedule = scheduled(PAIR, rise_s, [SHAPE])
    schedule.save(tmp_path / "s.json")
    stored = json.loads((tmp_path / "s.json").read_text())
    assert (stored["version"], stored.get("rise_s", {})) == (version, rise_s)
    assert nmrqc.load_schedule(tmp_path / "s.json") == schedule


@pytest.mark.parametrize("rise_s", [{"1H": -1e-6}, {"1H": 5}, {"1H": "slow"}, {"19F": 1e-6}, 1e-6, {"1H": np.nan}])
def test_a_damaged_rise_time_in_a_schedule_is_refused(tmp_path, rise_s):
    stored = json.loads(scheduled(PAIR, {"1H": US}, [SHAPE]).to_json())
    (tmp_path / "s.json").write_text(json.dumps(stored | {"rise_s": rise_s}))
    assert "s.json" in str(refusal(nmrqc.load_schedule, tmp_path / "s.json"))


@pytest.fixture
def probe(tmp_path):
    def write(rise_us, table="13C"):
        (path := tmp_path / "probe.toml").write_text(f"[channel.default]\n[channel.{table}]\nrise_us = {rise_us}\n")
        return path

    return write


INEPT = "use formate; pulse(90 deg, x) H; delay(2 ms); pulse(90 deg, y) H, C; acquire(16) 13C"


@pytest.mark.parametrize("rise_us", [-1, 5000, '"5 us"'])
def test_a_wrong_rise_time_in_a_profile_is_refused_at_its_line(probe, rise_us):
    error = refusal(nmrqc.compile, nmrqc.parse(INEPT), pulses="hard", spectrometer=probe(rise_us))
    assert "rise_us must be" in error.message and error.line == 3


def test_a_schedule_takes_its_probe_into_an_export_and_back(probe, tmp_path):
    program = nmrqc.parse(INEPT.replace("delay", "pulse(90 deg, y) H; delay"))
    schedule = nmrqc.compile(program, pulses="hard", spectrometer=probe(7, "1H"))
    assert schedule.rise_s == {"1H": 7 * US}
    nmrqc.export(schedule, tmp_path / "out", to="bruker")
    manifest = json.loads((tmp_path / "out/experiments.json").read_text())
    channels = manifest["channels"]
    assert manifest["version"] == 2
    assert channels["1H"]["rise_us"] == 7 and "rise_us" not in channels["13C"]
    wanted = nmrqc.simulate(schedule).fid.signal
    assert nmrqc.simulate(tmp_path / "out").fid.signal == pytest.approx(wanted, abs=1e-4)
    assert np.abs(nmrqc.simulate(replace(schedule, rise_s={})).fid.signal - wanted).max() > 0.01


def test_a_manifest_without_a_rise_time_has_only_what_version_1_had(tmp_path):
    nmrqc.export(nmrqc.parse(INEPT), tmp_path / "out", to="bruker", pulses="hard")
    text = (tmp_path / "out/experiments.json").read_text()
    assert json.loads(text)["version"] == 1 and "rise" not in text


@pytest.mark.slow
def test_a_shape_designed_through_the_probe_keeps_its_fidelity_and_another_loses_some(probe):
    program = nmrqc.parse("use alanine; h C1; x C3")
    target = nmrqc.unitary(nmrqc.compile(program), coupling="weak").full()

    def fidelity(schedule):
        return abs(np.vdot(target, nmrqc.unitary(as_felt(schedule), coupling="full").full()) / 8) ** 2

    aware = nmrqc.compile(program, pulses="shaped", spectrometer=probe(10))
    unaware = nmrqc.compile(program, pulses="shaped")
    assert min(fidelity(aware), fidelity(unaware)) > 0.999
    assert fidelity(replace(unaware, rise_s=aware.rise_s)) < 0.99
