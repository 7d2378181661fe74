"""Signs and published results: Leung 2000, chapters 6 and 8."""

import json

import numpy as np
import oracle
import pytest
from oracle import compiled, integrals, simulated, word

import nmrqc

PAIR = "molecule m { spin a 1H offset 0 Hz; spin b 13C offset 0 Hz; J a b 200 Hz }\n"
CN = "pulse(90 deg, y) a; delay(1 / (2 * J(a, b))); pulse(90 deg, x) a\n"


def test_the_cn_sequence_is_equation_6_13():
    printed = np.array([[1 - 1j, 0, 0, 0], [0, 0, 0, -1 - 1j], [0, 0, 1 + 1j, 0], [0, 1 - 1j, 0, 0]]) / np.sqrt(2)
    assert np.allclose(nmrqc.unitary(compiled(PAIR + CN)).full(), printed)


@pytest.mark.parametrize("engine", ["auto", "qutip"])
def test_cn_takes_the_thermal_state_to_equation_6_18(engine):
    deviation = simulated(PAIR + CN, engine=engine).deviation().full()
    proton = 6.62607015e-34 * 500e6 / (2 * 1.380649e-23 * 298.15)
    assert np.allclose(4 * deviation / proton, word("ZZ") + 0.2514502 * word("IZ"), atol=1e-8)


def test_figure_6_3_has_equal_lines_before_cn_and_opposite_lines_after():
    assert np.allclose(integrals(simulated(PAIR + "pulse(90 deg, x) a")), [0.5, 0.5])
    assert np.allclose(integrals(simulated(PAIR + CN + "pulse(90 deg, x) a")), [0.5, -0.5])


@pytest.mark.parametrize("seed", range(3))
def test_line_integrals_are_equations_6_6_to_6_9(seed):
    text, circuit = oracle.random_gates(seed, "ab", 12)
    state = oracle.qiskit_unitary(circuit)[:, 0]

    def c(letters):
        return np.vdot(state, word(letters) @ state).real / 4

    for isotope, place in (("1H", lambda own, other: own + other), ("13C", lambda own, other: other + own)):
        low, high = (
            -(1j * (c(place("X", "I")) + s * c(place("X", "Z"))) + c(place("Y", "I")) + s * c(place("Y", "Z")))
            for s in (1, -1)
        )
        found = integrals(simulated(f"{PAIR}prepare pure\n{text}\nacquire {isotope}"))
        assert np.allclose(found, [2 * low, 2 * high], atol=1e-9)


@pytest.mark.parametrize("coded", [0, 1])
@pytest.mark.parametrize("theta", [0.0, 0.9, 2.5])
def test_table_8_1_is_read_off_the_lines(theta, coded):
    result = nmrqc.simulate(nmrqc.example("two_bit_state"), params={"theta": theta, "coded": coded})
    a, b = (1 - np.exp(-24 / 195 / np.array([0.35, 0.50]))) / 2
    table = [(1 - a - b + 2 * a * b, 1 - a - b), (a + b - 2 * a * b, b - a)] if coded else [(1, 1 - 2 * a), (0, 0)]
    assert np.allclose(integrals(result), [z * np.cos(theta) - 1j * x * np.sin(theta) for z, x in table], atol=1e-9)


@pytest.mark.parametrize("isotope", ["1H", "19F", "15N", "29Si"])
def test_90_x_gives_plus_one_turning_with_the_offset(isotope):
    fid = simulated(f"molecule m {{ spin a {isotope} offset 30 Hz T2 0.2 s }}; pulse(90 deg, x) a").fid
    assert np.allclose(fid.signal, np.exp((2j * np.pi * 30 - 5) * fid.times))
    spectrum = fid.spectrum(zero_fill=8)
    assert spectrum.hz[np.argmax(spectrum.intensity.real)] == pytest.approx(30, abs=0.02)
    assert spectrum.ppm[-1] > spectrum.ppm[0]


@pytest.mark.parametrize(
    ("pair", "line"), [(("1H", "13C"), -45), (("1H", "15N"), 45), (("15N", "1H"), 45), (("15N", "29Si"), -45)]
)
def test_one_negative_gyromagnetic_ratio_exchanges_the_lines(pair, line):
    text = f"molecule m {{ spin a {pair[0]}; spin b {pair[1]}; J a b 90 Hz }}; prepare pure; pulse(90 deg, x) a"
    result = simulated(text)
    assert max(result.lines(), key=lambda found: abs(found.integral)).hz == line
    assert json.loads(result.schedule.to_json())["couplings"][0]["j_hz"] == -2 * line


def test_a_negative_ratio_matches_the_laboratory_frame():
    """With H = -gamma B Iz + 2 pi J Iz Iz, find the 15N line that starts from the ground state."""
    h = -np.pi * (5e4 * word("ZI") - 5068 * word("IZ")) + np.pi * -90 / 2 * word("ZZ")
    levels = np.diag(h).real / (2 * np.pi)
    ground = np.argmin(levels)
    text = "molecule m { spin H 1H; spin N 15N; J H N -90 Hz }; prepare pure; pulse(90 deg, x) N; acquire 15N"
    strongest = max(simulated(text).lines(), key=lambda found: abs(found.integral))
    assert strongest.hz == pytest.approx(levels[ground ^ 1] - levels[ground] - 5068)
