import numpy as np
import pytest
from oracle import refusal, simulated

import nmrqc


def spectrum(molecule, preparation, spin):
    sample = nmrqc.molecule(molecule).ideal()
    result = simulated(f"prepare {preparation}; pulse(90 deg, x) {spin}; acquire(8192) {spin}", sample, coupling="weak")
    return {"".join(line.partners.values()): line.integral for line in result.lines() if line.spin == spin}


@pytest.mark.parametrize(
    ("molecule", "preparation", "scans", "spin", "height"),
    [
        ("chloroform", "temporal", 3, "H", (1 + 0.2514502) / 3),
        ("chloroform", "temporal(products)", 4, "C", 1 / 2),
        ("alanine", "temporal(cyclic)", 7, "C2", 3 / 7),
        ("trichloroethylene", "temporal(cyclic)", 7, "H", (1 + 2 * 0.2514502) / 7),
        ("alanine", "temporal", 4, "C3", 1 / 3),
        ("crotonic4", "temporal", 5, "C2", 1 / 4),
        ("chloroform", "spatial", 1, "C", 1),
        ("dimethylphosphite", "spatial", 1, "P", 1),
        ("alanine", "spatial", 1, "C1", 1 / 4),
        ("crotonic4", "spatial", 1, "C3", 1 / 8),
    ],
)
def test_labelling_leaves_the_one_line_of_the_ground_state(molecule, preparation, scans, spin, height):
    lines = spectrum(molecule, preparation, spin)
    assert lines == pytest.approx({state: height * ("1" not in state) for state in lines}, abs=1e-7)
    report = nmrqc.label(
        nmrqc.parse(f"prepare {preparation}", molecule=nmrqc.molecule(molecule).ideal()), coupling="weak"
    )
    assert report.scans == scans
    assert report.distance < 1e-6
    assert report.signal == pytest.approx(report.ideal_signal)


@pytest.mark.parametrize("preparation", ["logical", "logical C2, C1, C3", "hybrid"])
def test_a_label_spin_marks_a_pure_pair(preparation):
    lines = spectrum("alanine", preparation, "C3")
    assert (lines["00"], lines["10" if "C2" in preparation else "01"]) == pytest.approx((0.5, 0), abs=1e-7)


def test_hybrid_labelling_as_printed_is_equation_6_53():
    deviation = simulated("use trichloroethylene; prepare hybrid(printed)", coupling="weak").deviation().full()
    block = np.diag(deviation).real[4:] * 8 / nmrqc.molecule("trichloroethylene").polarisation("1H")
    assert block + 1 == pytest.approx([0, 0, 0, 2 - 2 * 0.2514502], abs=1e-7)
    assert "no signal" in refusal(simulated, "use alanine; prepare hybrid(printed)").message


def test_the_two_scan_form_is_equation_8_29():
    sample = nmrqc.molecule("formate").ideal()
    found = np.diag(simulated("prepare temporal(pair)", sample).deviation().full()).real * 4 / sample.polarisation("1H")
    assert found == pytest.approx(np.array([1, 0, -1, 0]) + 0.2514502 * np.array([1, -1, 1, -1]))


def test_spatial_labelling_leaves_no_zero_quantum_coherence():
    deviation = simulated("use alanine; prepare spatial").deviation().full()
    assert np.abs(deviation - np.diag(np.diag(deviation))).max() < 1e-14


def test_seven_spins_need_far_fewer_scans_than_permutations():
    from nmrqc.experiments.labelling import recipe
    from nmrqc.program.gates import Gate, unitary
    from nmrqc.support.linalg import z_signs

    program = nmrqc.parse("use crotonic7; prepare temporal")
    found = recipe(program.molecule, program.prepare)
    thermal = np.array([program.molecule.polarisation(spin.isotope) for spin in program.molecule.spins]) @ z_signs(7)
    scans = [(weight, [step for step in steps if isinstance(step, Gate)]) for weight, steps in found.scans]
    total = sum(weight * np.abs(unitary(gates, 7)) ** 2 @ thermal for weight, gates in scans) / found.excess
    assert len(found.scans) < 45
    assert total == pytest.approx(128 * np.eye(128)[0] - 1)


def test_relaxation_shows_in_the_report():
    report = nmrqc.label(nmrqc.parse("use iodotrifluoroethylene"), method="temporal")
    assert 0.005 < report.distance < 0.2
    assert report.signal < report.ideal_signal


@pytest.mark.parametrize(("a", "b"), [(0, 0), (1, 0), (1, 1)])
def test_deutsch_jozsa_tells_constant_from_balanced_on_the_thermal_state(a, b):
    lines = nmrqc.simulate(nmrqc.example("deutsch_jozsa"), params={"a": a, "b": b}).lines()
    down = {(line.spin, line.partners["F2"]) for line in lines if line.spin != "F2" and line.integral.real < 0.1}
    assert down == {(spin, "0") for spin, used in (("F1", a), ("F3", b)) if used}
