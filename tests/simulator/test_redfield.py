"""Relaxation from geometry, against textbook rates, spins typed out, the qutip engine and Spinguin."""

import math
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import qutip
from scipy.linalg import expm

import nmrqc
from nmrqc.simulator.general import qutip_system, redfield
from nmrqc.simulator.general.space import Space
from nmrqc.simulator.general.system import SymmetricSystem
from nmrqc.simulator.model import Model
from nmrqc.spins.isotopes import PROTON_HZ_PER_TESLA, RATIOS
from nmrqc.spins.relaxation_rates import auto_rates, interactions

INSTANT = 1e-6  # s; short enough for an initial slope
TABLE = 6e-4  # the table has bare gyromagnetic ratios; for 13C, the square of IUPAC's frequency ratio is 4e-4 less
ENGINES = pytest.mark.parametrize("engine", ["auto", "qutip"])
ROWS = pytest.mark.parametrize(
    ("isotope", "pm", "tau", "r1", "r2", "sigma", "noe"),
    [
        ("13C", 109, "1 ps", 0.021484, 0.021484, 0.010742, 1.988),
        ("13C", 109, "100 ps", 1.9606, 1.9966, 0.91288, 1.8513),
        ("13C", 109, "5 ns", 2.1840, 22.706, 0.089196, 0.16239),
        ("1H", 200, "10 ps", 0.088768, 0.088860, 0.044292, 0.49897),
        ("1H", 200, "5 ns", 4.5311, 11.220, -4.4232, -0.97618),
        ("15N", 102, "5 ns", 2.2916, 6.3739, 0.069197, -0.29791),
    ],
)
AMIDE = "spin I 15N; spin S 1H; tumbling 5 ns; distance I S 102 pm"
MIXED = [
    "spin N 15N offset 9 Hz T1 2 s; spin H 1H count 2 T2 1 s; spin K 1H offset 40 Hz; J N H -90 Hz; J H K 7 Hz; "
    "tumbling 1 ns; distance N H 102 pm; distance H H 170 pm; distance H K 220 pm; distance N K 200 pm; "
    "csa N 160 ppm along H at 40 deg; csa H 10 ppm along N at 10 deg",
    "spin N 15N; spin D 2H T1 1 s T2 0.5 s; spin H 1H; J N D -14 Hz; tumbling 2 ns; position N 0, 0, 0; "
    "position D 100 pm, 0, 0; position H -30 pm, 95 pm, 0; csa N 120 ppm axis 1, 2, 3; csa H 9 ppm along N at 20 deg",
    "spin L 7Li T1 1 s T2 0.8 s; spin H 1H count 2 T1 2 s; tumbling 300 ps; distance L H 210 pm; csa L 40 ppm",
]
MEASURED = "spin N 15N T1 3 s; spin H 1H count 2 T1 2 s; spin D 2H T1 1 s; cross N H 0.05 / s; cross D N 0.1 / s"


def molecule(lines):
    return nmrqc.parse(f"molecule m {{ {lines} }}").molecule


def run(lines, sequence, **options):
    return nmrqc.simulate(nmrqc.parse(f"molecule m {{ {lines} }}; {sequence}"), **options)


def deviation(lines, sequence, engine="auto", **options):
    return run(lines, sequence, engine=engine, **options).deviation().full()


def expect(matrix, *factors):
    return np.trace(qutip.tensor(factors).full() @ matrix)


def zs(lines, sequence, engine="auto"):
    """Each of two spins' <Z>, over its thermal value."""
    matrix, z, one = deviation(lines, sequence, engine), qutip.sigmaz(), qutip.qeye(2)
    thermal = [molecule(lines).polarisation(spin.isotope) for spin in molecule(lines).spins]
    return np.real([expect(matrix, z, one), expect(matrix, one, z)]) / thermal


def initial_rates(lines, engine):
    """R1 and R2 of the first spin, I, and its sigma from the second, S."""
    sample = molecule(lines)
    gi, gs = (RATIOS[spin.isotope] for spin in sample.spins)
    r1 = (zs(lines, f"pulse(180 deg, x) I; delay({INSTANT} s)", engine)[0] + 1) / (2 * INSTANT)
    sigma = (zs(lines, f"pulse(180 deg, x) S; delay({INSTANT} s)", engine)[0] - 1) / (2 * INSTANT) * gi / gs
    across = expect(deviation(lines, f"pulse(90 deg, x) I; delay({INSTANT} s)", engine), qutip.sigmay(), qutip.qeye(2))
    return r1, -math.log(abs(across) / sample.polarisation(sample.spins[0].isotope)) / INSTANT, sigma


@ENGINES
@ROWS
def test_two_dipoles_relax_at_the_textbook_rates(isotope, pm, tau, r1, r2, sigma, noe, engine):
    lines = f"spin I {isotope}; spin S 1H offset 900 Hz; tumbling {tau}; distance I S {pm} pm"
    assert initial_rates(lines, engine) == pytest.approx((r1, r2, sigma), rel=TABLE)
    assert [rates[0] for rates in auto_rates(molecule(lines))] == pytest.approx((r1, r2), rel=TABLE)


@ROWS
def test_saturating_the_partner_gives_the_steady_noe(isotope, pm, tau, r1, r2, sigma, noe):
    lines = f"spin I {isotope}; spin S 1H offset 900 Hz; tumbling {tau}; distance I S {pm} pm"
    saturation = f"pulse(90 deg, x) S; gradient; repeat 500 {{ pulse(180 deg, x) S; delay({0.025 / r1} s) }}"
    assert zs(lines, saturation)[0] - 1 == pytest.approx(noe, rel=TABLE)


@ENGINES
def test_a_shift_anisotropy_adds_its_textbook_rates(engine):
    gained = np.subtract(initial_rates(f"{AMIDE}; csa I 160 ppm along S", engine), initial_rates(AMIDE, engine))
    assert gained == pytest.approx((0.48955, 1.3985, 0), rel=TABLE, abs=1e-5)


@ENGINES
@pytest.mark.parametrize(("angle", "p2"), [(0, 1), (90, -0.5), (30, 0.625)])
def test_the_amide_nitrogens_downfield_line_is_the_narrow_one(angle, p2, engine):
    lines = f"{AMIDE}; J I S -92 Hz; csa I 160 ppm along S at {angle} deg"
    fid = run(lines, "pulse(90 deg, x) I; acquire(64, 500 Hz) 15N", engine=engine).fid
    signal = fid.signal
    recurrence = np.linalg.lstsq(np.column_stack([signal[1:-1], signal[:-2]]), signal[2:])[0]
    low, high = sorted(500 * np.log(np.roots([1, *-recurrence])), key=np.imag)
    assert high.imag / (2 * np.pi) == pytest.approx(46, abs=0.01)
    assert (high.real - low.real) / 2 == pytest.approx(5.936 * p2, rel=TABLE)


@ENGINES
@pytest.mark.parametrize("lines", [*MIXED, MEASURED])
def test_every_sample_returns_to_thermal_equilibrium(lines, engine):
    isotopes = molecule(lines).isotopes
    pulses = "; ".join(f"pulse(130 deg, x) {name}" for name in isotopes)
    thermal, disturbed = deviation(lines, "delay(0 s)"), deviation(lines, pulses)
    assert np.abs(disturbed - thermal).max() > 0.5 * np.abs(thermal).max()
    assert np.abs(deviation(lines, f"{pulses}; delay(80 s)", engine) - thermal).max() < 1e-6 * np.abs(thermal).max()


@ENGINES
def test_chloroforms_measured_rates_obey_solomons_equations(engine):
    lines = "spin C 13C T1 (1 / 0.0532) s; spin H 1H T1 (1 / 0.0918) s; J C H 215 Hz; cross C H 0.0212 / s"
    thermal = np.array([RATIOS["13C"], 1])
    wanted = thermal + expm(-8 * np.array([[0.0532, 0.0212], [0.0212, 0.0918]])) @ [0, -2]
    assert zs(lines, "pulse(180 deg, x) H; delay(8 s)", engine) == pytest.approx(wanted / thermal, rel=1e-6)


def test_a_measured_rate_has_the_sign_of_the_dipolar_one_for_a_negative_ratio():
    measured = "spin I 15N T1 0.4 s; spin S 1H T1 8 s; cross I S 0.069197 / s"
    assert initial_rates(measured, "auto")[2] == pytest.approx(initial_rates(AMIDE, "auto")[2], rel=TABLE)


@ENGINES
def test_a_singlet_decays_only_as_fast_as_what_is_not_dipolar_allows(engine):
    """Uncorrelated fields that alone give T1 relax singlet order at 2 / T1; the pair's own dipoles leave it alone."""
    lines = "spin A 1H T1 60 s T2 60 s; spin B 1H T1 60 s T2 60 s; J A B 12 Hz; tumbling 20 ps; distance A B 178 pm"
    singlet = qutip.singlet_state().proj().full()
    left = [
        np.trace(singlet @ deviation(lines, f"prepare pure; pulse(180 deg, x) B; delay({t} s)", engine)).real
        for t in (0, 20)
    ]
    assert left == pytest.approx([0.25, 0.25 * math.exp(-20 * 2 / 60)], rel=1e-4)
    assert zs(lines, "pulse(180 deg, x) 1H; delay(20 s)", engine) == pytest.approx([1, 1], abs=2e-3)


@pytest.mark.parametrize(("offset", "rate"), [(0, 15 / 10), (900, 1)])
def test_like_spins_share_their_transverse_relaxation_until_an_offset_parts_them(offset, rate):
    lines = f"spin I 1H; spin S 1H offset {offset} Hz; tumbling 1 ps; distance I S 200 pm"
    across = expect(deviation(lines, "pulse(90 deg, x) 1H; delay(50 s)"), qutip.sigmay(), qutip.qeye(2))
    decay = -math.log(abs(across) / molecule(lines).polarisation("1H")) / 50
    assert decay == pytest.approx(rate * auto_rates(molecule(lines))[1][0], rel=1e-3)


def test_a_group_relaxes_as_its_spins_typed_out_at_the_magic_angle():
    """There the two bonds are uncorrelated, as a group's are."""
    start = "spin C 13C; tumbling 200 ps"
    group = f"{start}; spin H 1H count 2; J C H 140 Hz; distance C H 109 pm"
    typed = f"{start}; spin A 1H; spin B 1H; J C A 140 Hz; J C B 140 Hz; distance C A 109 pm; distance C B 109 pm"
    sequence = "pulse(120 deg, x) 1H; pulse(70 deg, y) C; delay(0.2013 s); pulse(50 deg, y) 1H; delay(0.1 s)"
    assert deviation(group, sequence) == pytest.approx(deviation(typed, sequence), abs=1e-13)


@pytest.mark.parametrize("lines", [*MIXED, MEASURED])
def test_both_engines_give_one_fid(lines):
    isotopes = molecule(lines).isotopes
    pulses = "; ".join(f"pulse(70 deg, y) {name}" for name in isotopes)
    sequence = f"{pulses}; delay(0.113 s); {pulses}; acquire(32, 300 Hz) {isotopes[0]}"
    own, reference = (run(lines, sequence, engine=engine).fid.signal for engine in ("auto", "qutip"))
    assert np.abs(own).max() > 0.1
    assert own == pytest.approx(reference, abs=1e-7)


@pytest.mark.parametrize("lines", MIXED)
def test_the_generator_is_hermitian_never_amplifies_and_keeps_each_isotopes_order(lines):
    sample = molecule(lines)
    system, matrix = SymmetricSystem(Model(sample, False, False)), redfield.generator(Space(sample)).toarray()
    assert matrix == pytest.approx(matrix.conj().T, abs=1e-12)
    assert np.linalg.eigvalsh(matrix).max() == pytest.approx(0, abs=1e-10)
    rows, columns = np.nonzero(matrix)
    for name in sample.isotopes:
        orders = system.orders[list(sample.channel(name))].sum(axis=0)
        assert np.array_equal(orders[rows], orders[columns])
    state = np.random.default_rng(0).normal(size=len(matrix))
    assert np.trace(system.matrix(matrix @ state)) == pytest.approx(0, abs=1e-10)


@pytest.mark.parametrize("lines", [*MIXED, MEASURED])
def test_the_auto_rates_are_the_initial_slopes(lines):
    sample = molecule(lines)
    system = SymmetricSystem(Model(sample, False, False))
    for k, rates in enumerate(zip(*auto_rates(sample))):
        across = system.receiver(k).conj()
        along = system.nutation(k) @ across
        slopes = [-np.vdot(v, system.relaxing @ v) / np.vdot(v, v) for v in (along, across)]
        assert slopes == pytest.approx(rates, rel=1e-10)


def placed_and_measured(places, digits):
    spins = "tumbling 1 ns; " + "; ".join(f"spin H{k} 1H" for k in range(len(places)))
    positions = [f"position H{k} {x} pm, {y} pm, {z} pm" for k, (x, y, z) in enumerate(places)]
    pairs = combinations(enumerate(places), 2)
    distances = [f"distance H{i} H{k} {round(math.dist(u, v), digits)} pm" for (i, u), (k, v) in pairs]
    return (interactions(molecule("; ".join([spins, *lines])))[1] for lines in (positions, distances))


@pytest.mark.parametrize(("digits", "tolerance"), [(12, 1e-10), (0, 0.03)])
def test_distances_fix_the_angles_as_positions_do_even_when_rounded(digits, tolerance):
    places = [(0, 0, 0), (180, 0, 0), (60, 230, 0), (-90, 100, 210), (250, 170, -160)]
    placed, measured = placed_and_measured(places, digits)
    assert measured == pytest.approx(placed, abs=tolerance)
    assert np.linalg.eigvalsh(measured).min() > -1e-12


def test_distances_that_fit_no_triangle_are_not_correlated():
    sample = molecule("spin A 1H; spin B 1H; spin C 1H; tumbling 1 ns; distance A B 200 pm")
    sides = (("A", "B", 2e-10), ("B", "C", 2e-10), ("A", "C", 5e-10))
    sample = replace(sample, surroundings=replace(sample.surroundings, distances_m=sides))
    assert np.array_equal(interactions(sample)[1], np.eye(3))


@pytest.mark.parametrize("lines", MIXED)
def test_the_collapse_operators_hold_the_thermal_state(lines):
    sample = molecule(lines)
    generator = qutip.liouvillian(qutip_system.hamiltonian(sample, True), qutip_system.collapse_operators(sample))
    steady, thermal = qutip.steadystate(generator).full(), deviation(lines, "delay(0 s)")
    assert np.abs(steady - np.eye(len(steady)) / len(steady) - thermal).max() < 1e-3 * np.abs(thermal).max()


def test_a_measured_rate_has_no_collapse_operators():
    with pytest.raises(nmrqc.NmrqcError, match="no collapse operators"):
        qutip_system.collapse_operators(molecule(MEASURED))


@pytest.fixture
def spinguin():
    """Spinguin at 500 MHz."""
    module = pytest.importorskip("spinguin")
    module.parameters.verbose = False
    module.parameters.magnetic_field = 500e6 / PROTON_HZ_PER_TESLA
    module.parameters.temperature = 298.15
    return module


def relaxing(spinguin, system, tau):
    """Spinguin's laboratory-frame Liouvillian, with its non-secular terms."""
    system.basis.max_spin_order = system.nspins
    system.basis.build()
    system.relaxation.theory, system.relaxation.tau_c, system.relaxation.thermalization = "redfield", tau, True
    system.relaxation.dynamic_frequency_shift = False
    return spinguin.liouvillian(spinguin.hamiltonian(system), spinguin.relaxation(system)).toarray()


def their_signal(spinguin, system, generator, inverted, seconds, times):
    """Invert one spin, wait, and return the first spin's FID over its thermal signal."""
    thermal = spinguin.equilibrium_state(system)
    state = expm(generator * seconds) @ (spinguin.pulse(system, f"I(x,{inverted})", 180) @ thermal)
    state = spinguin.pulse(system, "I(y,0)", 90) @ state
    step, signal = expm(generator * times[1]), []
    for _ in times:
        signal.append(spinguin.measure(system, state, "I(-,0)" if system.gammas[0] < 0 else "I(+,0)"))
        state = step @ state
    carrier = np.exp(-1j * abs(system.gammas[0]) * spinguin.parameters.magnetic_field * times)
    return carrier * signal / spinguin.measure(system, thermal, "I(z,0)")


@pytest.mark.slow
@pytest.mark.parametrize("first", ["15N", "13C"])
@pytest.mark.parametrize("third", ["1H", "2H"])
def test_dipoles_and_shift_anisotropy_agree_with_spinguin(spinguin, first, third):
    lines = (
        f"spin X {first}; spin H 1H; spin K {third}; J X H -90 Hz; J X K 14 Hz; tumbling 2 ns; position X 0, 0, 0; "
        "position H 102 pm, 0, 0; position K -40 pm, 100 pm, 20 pm; csa X 160 ppm axis 3, 1, 1"
    )
    fid = run(lines, f"pulse(180 deg, x) H; delay(0.3 s); pulse(90 deg, x) X; acquire(64, 300 Hz) {first}").fid
    system = spinguin.SpinSystem([first, "1H", third.replace("2H", "2D")])
    system.xyz = np.array([[0, 0, 0], [1.02, 0, 0], [-0.4, 1, 0.2]])
    system.J_couplings = np.array([[0, 0, 0], [-90, 0, 0], [14, 0, 0]])
    # Spinguin multiplies this tensor by -g B, so it has the sign of a shift.
    system.shielding = np.array([160 * (np.outer([3, 1, 1], [3, 1, 1]) / 11 - np.eye(3) / 3), *np.zeros((2, 3, 3))])
    theirs = their_signal(spinguin, system, relaxing(spinguin, system, 2e-9), 1, 0.3, fid.times)
    assert fid.signal == pytest.approx(theirs, abs=2e-3)


@pytest.mark.slow
def test_a_deuterons_quadrupolar_relaxation_broadens_its_partner_as_in_spinguin(spinguin):
    system = spinguin.SpinSystem(["13C", "2D"])
    system.J_couplings = np.array([[0, 0], [32, 0]])
    system.efg = np.array([np.zeros((3, 3)), np.diag([-0.4, -0.4, 0.8])])
    generator = relaxing(spinguin, system, 3e-12)
    z = spinguin.state(system, "I(z,1)").ravel()
    t1 = -np.vdot(z, z).real / np.vdot(z, generator @ z).real
    assert 0.01 < t1 < 1
    lines = f"spin C 13C; spin D 2H T1 {t1} s T2 {t1} s; J C D 32 Hz"
    fid = run(lines, "pulse(90 deg, x) C; acquire(64, 200 Hz) 13C").fid
    assert fid.signal == pytest.approx(their_signal(spinguin, system, generator, 1, 0, fid.times), abs=1e-4)
