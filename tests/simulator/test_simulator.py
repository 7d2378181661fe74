from dataclasses import replace

import numpy as np
import oracle
import pytest
import qutip
from hypothesis import given
from hypothesis import strategies as st
from oracle import compiled, integrals, simulated

import nmrqc
from nmrqc.schedule.events import Rf, Wave

ENGINES = ["auto", "qutip"]


def random_program(seed, n):
    random = np.random.default_rng(seed)
    lines = ["molecule m {"]
    for k in range(n):
        t1 = random.uniform(0.05, 0.5)
        times = [f"T1 {t1} s", f"T2 {t1 * random.uniform(0.1, 2)} s"][: 2 if k else 1 + seed % 2]
        lines.append(f"spin s{k} {('1H', '1H', '13C')[k % 3]} offset {random.uniform(-200, 200)} Hz {' '.join(times)}")
    lines += [f"J s{i} s{k} {random.choice([0.3, -35, 60, 110])} Hz" for i in range(n) for k in range(i)]
    lines += ["}", f"prepare {random.choice(['pure', 'thermal'])}", "cycle p = x, y"]
    for _ in range(3):
        lines.append(oracle.random_gates(random.integers(10**6), [f"s{k}" for k in range(2)], 1)[0])
        lines.append(f"pulse({random.uniform(0, 360)} deg, p) s{random.integers(n)}")
        lines.append(random.choice(["delay(13 ms)", "decouple(8 ms)", "gradient", "noiseless { delay(3 ms) }"]))
    lines += [f"pulse(70 deg, y) {', '.join(f's{k}' for k in range(n))}", "acquire(48, 900 Hz, p) s0"]
    return nmrqc.compile(nmrqc.parse("\n".join(lines)), scheme="hadamard")


def assert_engines_agree(schedule, coupling):
    fast, reference = (nmrqc.simulate(schedule, engine=engine, coupling=coupling) for engine in ENGINES)
    assert np.abs(reference.fid.signal).max() > 1e-6
    assert np.abs(fast.fid.signal - reference.fid.signal).max() < 1e-6


@pytest.mark.parametrize("coupling", ["weak", "full"])
@given(seed=st.integers(0, 10**6), n=st.integers(2, 3))
def test_the_engines_agree_on_random_programs(coupling, seed, n):
    assert_engines_agree(random_program(seed, n), coupling)


@pytest.mark.parametrize("coupling", ["weak", "full"])
def test_the_engines_agree_on_five_spins(coupling):
    assert_engines_agree(random_program(5, 5), coupling)


@pytest.mark.parametrize("coupling", ["weak", "full"])
@pytest.mark.parametrize("step", [4e-6, 2e-3])
def test_the_engines_agree_on_rf_with_relaxation(coupling, step):
    schedule, random = random_program(2, 3), np.random.default_rng(1)
    waves = tuple(
        Wave(name, tuple(random.uniform(0, 0.1 / step, 9)), tuple(random.uniform(0, 360, 9))) for name in ("1H", "13C")
    )
    scan = replace(schedule.scans[0], events=(Rf(step, waves), *schedule.scans[0].events, Rf(step, waves[:1])))
    assert_engines_agree(replace(schedule, points=(replace(schedule.points[0], scans=(scan,)),)), coupling)


@pytest.mark.parametrize("engine", ENGINES)
def test_an_ab_quartet_has_its_roof(engine):
    text = "molecule m { spin a 1H offset 25 Hz; spin b 1H offset -5 Hz; J a b 12 Hz }; pulse(90 deg, x) 1H"
    result = simulated(text + "; acquire(512, 200 Hz)", engine=engine)
    split = np.hypot(30, 12)
    hz = 10 + np.array([-split - 12, -split + 12, split - 12, split + 12]) / 2
    heights = (1 + np.array([-1, 1, 1, -1]) * 12 / split) / 2
    assert result.coupling == "full"
    assert np.allclose(result.fid.signal, heights @ np.exp(2j * np.pi * np.outer(hz, result.fid.times)), atol=1e-8)
    assert np.allclose(integrals(result), heights)
    assert [(line.spin, *line.partners.values()) for line in result.lines()] == [
        ("a", "1"),
        ("a", "0"),
        ("b", "1"),
        ("b", "0"),
    ]


@pytest.mark.parametrize("engine", ENGINES)
def test_t1_restores_the_thermal_deviation_with_no_digit_lost(engine):
    text = "molecule m { field 1 MHz; spin a 13C T1 2 s }; pulse(180 deg, x) a; delay(1 s); pulse(90 deg, x) a"
    assert simulated(text, engine=engine).fid.signal[0] == pytest.approx(1 - 2 * np.exp(-0.5), abs=1e-11)


def test_the_model_is_qutips_master_equation_on_the_whole_density_matrix():
    result = simulated("use formate; pulse(70 deg, x) H, C; delay(0.3 s)")
    thermal = simulated("use formate").state()
    pulse = qutip.tensor([(-1j * np.radians(35) * qutip.sigmax()).expm()] * 2)
    options = {"atol": 1e-16, "rtol": 1e-13, "nsteps": 10**7}
    jumps = nmrqc.collapse_operators("formate")
    final = qutip.mesolve(nmrqc.hamiltonian("formate"), pulse * thermal * pulse.dag(), [0, 0.3], jumps, options=options)
    assert np.abs((final.states[-1] - result.state()).full()).max() < 1e-5 * np.abs(result.deviation().full()).max()


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("partner", "survives"), [("1H", 0.25), ("13C", 0.0)])
def test_only_like_spins_keep_zero_quantum_coherence_through_a_gradient(engine, partner, survives):
    text = f"molecule m {{ spin a 1H offset 900 Hz; spin b {partner} }}; prepare pure; h a, b; gradient"
    expected = np.eye(4) / 4
    expected[1, 2] = expected[2, 1] = survives
    assert np.allclose(simulated(text, engine=engine).state().full(), expected)


def test_a_fast_relaxing_partner_collapses_the_doublet():
    text = "molecule m { spin a 1H; spin b 13C T1 1 us; J a b 100 Hz }; pulse(90 deg, x) a; acquire(64, 10 Hz)"
    fid = simulated(text).fid
    assert np.allclose(fid.signal, np.exp(-((np.pi * 100) ** 2) * 1e-6 * fid.times), atol=1e-6)


def test_scans_add_with_their_weights_and_receiver_phases():
    text = "use chloroform; cycle p = x, y, -x, -y; scans { scan(2) { }; scan(weight = 0.5) { x H } }\n"
    assert simulated(text + "pulse(90 deg, p) H; acquire(phase = p)").fid.signal[0] == pytest.approx(1.5)
    assert abs(simulated(text + "pulse(90 deg, p) H; acquire").fid.signal[0]) < 1e-12


def test_a_line_outside_the_width_brings_a_warning():
    assert "will fold" in simulated("use chloroform; pulse(90 deg, x) H; acquire(64, 200 Hz)").warnings[0]
    assert not simulated("use chloroform; pulse(90 deg, x) H; acquire(64, 216 Hz)").warnings


def test_lines_that_coincide_are_reported_as_one():
    text = (
        "molecule m { spin C 13C; spin a 1H offset 900 Hz; spin b 1H; J C a 140 Hz; J C b 140 Hz }; pulse(90 deg, x) C"
    )
    result = simulated(text)
    assert np.allclose(integrals(result), [0.25, 0.5, 0.25])
    assert result.lines()[1].partners == {"a": "?", "b": "?"}


def test_broadening_zero_filling_and_phasing_follow_their_formulas():
    fid = simulated("molecule m { spin a 1H offset 50 Hz T2 0.1 s }; pulse(90 deg, y) a; acquire(4000, 2 kHz)").fid
    spectrum = fid.spectrum(broadening_hz=2, zero_fill=4, phase0_deg=100, phase1_deg=-400)
    assert len(spectrum.hz) == 16000
    assert spectrum.intensity[np.argmin(abs(spectrum.hz - 50))] == pytest.approx(1 / (10 + 2 * np.pi), rel=1e-4)


def test_a_schedule_file_simulates_like_its_source(tmp_path):
    schedule = compiled("use formate; sweep t = 1 ms, 2 ms; cycle p = x, y; h H; decouple(t); acquire(phase = p)")
    schedule.save(tmp_path / "s.json")
    assert nmrqc.load_schedule(tmp_path / "s.json").points == schedule.points
    assert np.array_equal(nmrqc.simulate(tmp_path / "s.json").fids[1].signal, nmrqc.simulate(schedule).fids[1].signal)
