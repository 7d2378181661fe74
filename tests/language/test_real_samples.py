"""Groups, larger spins and surroundings are read, checked, stored and written back."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from oracle import refusal

import nmrqc
from nmrqc import Molecule, Noise, Shielding, Spin, Surroundings
from nmrqc.language.expressions import flag_values
from nmrqc.language.molecules import built_in
from nmrqc.schedule.events import TimedGradient
from nmrqc.spectrometer.manifest import Manifest, read_manifest
from nmrqc.spins.isotopes import PROTON_HZ_PER_TESLA, RATIOS, TWICE_SPIN
from nmrqc.spins.writing import molecule_text

EVERYTHING = """molecule sample {
  spin P 31P T1 2 s
  spin M 1H count 9 T1 3 s
  spin D 2H count 2 T1 1 s
  spin N 15N
  spin H 1H offset 900 Hz
  length 1.7 cm
  diffusion 2.3e-9 m2/s
  tumbling 100 ps
  distance P M 290 pm
  distance M M 1.8 Å
  position N 0, 0, 0
  position H 0 pm, -2 pm, 102 pm
  csa N 160 ppm along H at 17 deg
  csa H -10 ppm axis 0, -1, 1
  csa P 50 ppm
  cross P D 0.02 / s
  noise P 5 Hz 50 ms
}
"""
SPINS = "spin H 1H T1 1 s; spin C 13C T1 4 s; spin M 1H count 4 T1 1 s; spin D 2H T1 1 s; spin N 15N"


def sample(lines):
    """The first of the lines is line 2."""
    return nmrqc.parse(f"molecule m {{ {SPINS}\n{lines}\n}}").molecule


def stored(text):
    return json.loads(nmrqc.compile(nmrqc.parse(text)).to_json())


def test_every_line_is_read_in_si_units():
    molecule = nmrqc.parse(EVERYTHING).molecule
    around = molecule.surroundings
    assert [(spin.count, spin.levels) for spin in molecule.spins[:3]] == [(1, 2), (9, 2), (2, 3)]
    assert (around.length_m, around.diffusion_m2_s, around.tumbling_s * 1e12) == pytest.approx((0.017, 2.3e-9, 100))
    assert [row[2] * 1e12 for row in around.distances_m] == pytest.approx([290, 180])
    assert 1e12 * np.array(around.positions_m[1][1]) == pytest.approx([0, -2, 102])
    assert around.shieldings == (
        Shielding("N", 160, "H", pytest.approx(17)),
        Shielding("H", -10, axis=(0, -1, 1)),
        Shielding("P", 50),
    )
    assert (around.cross_rates, around.noises) == ((("P", "D", 0.02),), (Noise("P", 5, 0.05),))


@pytest.mark.parametrize(
    ("written", "kind", "value"),
    [
        ("0.1 T/m", "gradient", 0.1),
        ("-10 G/cm", "gradient", -0.1),
        ("3 * 5 mT/m", "gradient", 0.015),
        ("(1 + 2) T / m", "gradient", 3),
        ("1 T/m / 4 G/cm", "number", 25),
        ("2.3e-5 cm2/s", "diffusion", 2.3e-9),
        ("2.3e-9 m^2/s", "diffusion", 2.3e-9),
        ("2 µm²/ms", "diffusion", 2e-9),
        ("(2 mm)^2 / 1 s", "diffusion", 4e-6),
        ("1.09 \u212b", "length", 109e-12),
        ("1 / 2 / ms", "frequency", 500),
    ],
)
def test_compound_units_have_their_dimension(written, kind, value):
    (quantity,) = flag_values(written, "--set")
    assert quantity.to(kind) == pytest.approx(value, rel=1e-12, abs=0)


def test_a_sweep_of_gradients_is_in_tesla_per_metre():
    program = nmrqc.parse("use chloroform; sweep g = linspace(0 G/cm, 10 G/cm, 3); gradient(g, 1 ms)")
    assert program.units == {"g": "T/m"}
    assert [case.values["g"] for case in program.cases] == pytest.approx([0, 0.05, 0.1])


@pytest.mark.parametrize(
    "name",
    [
        "m",
        "G",
        "T",
        "cm",
        "ps",
        "count",
        "length",
        "noise",
        "distance",
        "position",
        "csa",
        "cross",
        "along",
        "at",
        "axis",
    ],
)
def test_the_new_words_still_name_spins_molecules_and_parameters(name):
    program = nmrqc.parse(f"""param {name} = 4
        molecule {name} {{ field 40 T/{name}; spin {name} 1H offset {name} * 1 Hz; spin b 13C; J b {name} 9 Hz }}
        repeat {name} {{ delay(2 s/{name}) }}; pulse(90 deg, x) {name}""")
    assert program.molecule.spins[0] == Spin(name, "1H", 4)
    assert program.molecule.field_hz == 10 * PROTON_HZ_PER_TESLA
    assert nmrqc.compile(program).duration_s == 2


def test_a_gradient_is_in_metres_even_beside_a_parameter_m():
    schedule = nmrqc.compile(nmrqc.parse("use chloroform; param m = 4; gradient(m * 0.1 T/m, 2 ms/m)"))
    assert schedule.scans[0].events == (TimedGradient(0.4, 5e-4),)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("spin X 1H count 0", "from 1 to 1,000"),
        ("spin X 1H count 2.5", "whole number"),
        ("spin X 1H count 1e9", "from 1 to 1,000"),
        ("spin X 1H count 2 count 3", "twice"),
        ("J M M 5 Hz", "itself"),
        ("length -1 mm", "length must be"),
        ("length 18 m", "length must be"),
        ("length 18", "expected a length"),
        ("length 1 mm\nlength 2 mm", "twice"),
        ("diffusion 2.3 m2/s", "diffusion coefficient must be"),
        ("diffusion 1e-9 m/s", "expected a diffusion"),
        ("tumbling 1 ns", "without a distance"),
        ("distance H C 1 Å\ntumbling 0 ps", "tumbling time must be"),
        ("distance H C 1 Å", "without tumbling"),
        ("csa N 160 ppm", "without tumbling"),
        ("tumbling 1 ns\ndistance H C 1.09 pm", "must be from"),
        ("tumbling 1 ns\ndistance H C 290 nm", "must be from"),
        ("tumbling 1 ns\ndistance H X 1 Å", "unknown spin"),
        ("tumbling 1 ns\ndistance H H 2 Å", "single spin"),
        ("tumbling 1 ns; distance H C 1 Å\ndistance C H 1 Å", "twice"),
        ("tumbling 1 ns\nposition H 0, 0, 0", "only H"),
        ("tumbling 1 ns; position H 0, 0, 0\nposition M 0, 0, 1 Å", "group"),
        ("tumbling 1 ns; position H 0, 0, 0\nposition C 0, 0, 0", "distance of H and C"),
        ("tumbling 1 ns; position H 0, 0, 0\nposition C 0, 0, 1", "expected a length"),
        ("tumbling 1 ns; position H 0, 0, 0; position C 0, 0, 1 Å\ndistance H C 1 Å", "both"),
        ("tumbling 1 ns\ncsa N 160 ppm along H", "no distance"),
        ("tumbling 1 ns\ncsa N 160 ppm along N", "itself"),
        ("tumbling 1 ns\ncsa N 160 ppm axis 0, 0, 0", "no direction"),
        ("tumbling 1 ns\ncsa M 10 ppm axis 0, 0, 1", "group"),
        ("tumbling 1 ns; distance N H 1 Å\ncsa N 160 ppm along H axis 0, 0, 1", "two directions"),
        ("tumbling 1 ns; distance N M 1 Å\ncsa N 160 ppm along M", "each of the 4 bonds"),
        ("tumbling 1 ns; distance H C 1 Å\ncross H C 0.1 Hz", "already"),
        ("cross H N 0.01 Hz", "no T1"),
        ("cross H C 0.45 Hz\ncross C D 0.25 Hz", "together"),
        ("noise H -5 Hz 50 ms", "rms"),
        ("noise H 5 Hz 0 ms", "correlation time"),
        ("noise H 50 ms 5 Hz", "expected a frequency"),
        ("noise H 5 Hz 50 ms\nnoise H 1 Hz 1 s", "twice"),
    ],
)
def test_an_impossible_sample_is_refused_at_its_line(lines, words):
    error = refusal(sample, lines)
    assert words in error.message and error.line == 2 + lines.count("\n")


@pytest.mark.parametrize(
    "line", ["noise H 5 Hz", "position H 1 pm", "distance H 1 pm", "csa N 9 ppm at 5 deg", "count 3"]
)
def test_a_line_of_the_wrong_form_is_shown_the_right_one(line):
    assert line.split()[0] in refusal(sample, line).hint.partition("write it like")[2]


@pytest.mark.parametrize(
    ("pair", "limit"),
    [
        ("H C", 0.5),
        ("H C", -0.5),
        ("H M", 0.5),
        ("H D", math.sqrt(3 / 8)),
        ("D H", math.sqrt(8 / 3)),
        ("M M", 1),
        ("M M", -1 / 3),
    ],
)
def test_a_cross_rate_may_reach_the_limit_of_solomons_equations_and_no_further(pair, limit):
    assert sample(f"cross {pair} {limit} Hz").surroundings.cross_rates[0][2] == limit
    assert "allow" in refusal(sample, f"cross {pair} {1.001 * limit} Hz").message


@pytest.mark.parametrize(
    "around",
    [
        Surroundings(length_m=math.nan),
        Surroundings(tumbling_s=1e-10),
        Surroundings(noises=(Noise("X", 1, 1),)),
        Surroundings(tumbling_s=1e-10, shieldings=(Shielding("H", 10, angle_deg=5),)),
    ],
)
def test_python_is_checked_as_a_file_is(around):
    assert refusal(Molecule, "m", (Spin("H", "1H"),), surroundings=around).hint


def test_any_part_of_a_sample_is_a_sample():
    molecule = nmrqc.parse(EVERYTHING).molecule
    assert molecule.subsystem([2]).surroundings.tumbling_s is None
    nitrogen = molecule.subsystem([3]).surroundings
    assert (nitrogen.positions_m, nitrogen.shieldings) == ((), (Shielding("N", 160),))


def test_a_sample_comes_back_from_its_schedule_its_manifest_and_its_text(tmp_path):
    schedule = nmrqc.compile(nmrqc.parse(EVERYTHING + "noiseless { gradient(-1 G/cm, 1 ms) }"))
    schedule.save(tmp_path / "s.json")
    loaded = nmrqc.load_schedule(tmp_path / "s.json")
    assert (loaded.molecule, loaded.scans[0].events) == (schedule.molecule, (TimedGradient(-0.01, 1e-3, False),))
    assert nmrqc.parse(molecule_text(schedule.molecule)).molecule == schedule.molecule

    manifest = Manifest("bruker", {}, ((0, 1.0),), ({},), readout={"qubits": 1}, molecule=schedule.molecule)
    (tmp_path / "m.json").write_text(manifest.to_json())
    assert read_manifest(tmp_path / "m.json") == manifest
    plain = replace(manifest, molecule=nmrqc.molecule("chloroform"))
    assert [json.loads(one.to_json())["version"] for one in (manifest, plain)] == [2, 1]


@pytest.mark.parametrize(
    ("lines", "operation", "version"),
    [
        ("", "gradient", 1),
        ("spin X 1H count 1; length 9 mm; diffusion 1e-9 m2/s", "gradient", 1),
        ("", "gradient(1 T/m, 1 ms)", 2),
        ("", "sweep n = 0, 1; repeat n { gradient(1 T/m, 1 ms) }", 2),
        ("spin X 1H count 2", "", 2),
        ("spin X 2H", "", 2),
        ("carrier 2H 7 ppm", "", 2),
        ("noise H 1 Hz 1 s", "", 2),
        ("cross H C 0.1 Hz", "", 2),
        ("tumbling 1 ps; csa C 9 ppm", "", 2),
    ],
)
def test_a_schedule_is_of_version_2_only_if_it_must_be(lines, operation, version):
    text = f"molecule m {{ spin H 1H T1 1 s; spin C 13C T1 1 s; {lines} }}; {operation}"
    assert stored(text)["version"] == version


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"count": 9', '"count": 0'),
        ('"count": 9', '"count": 2.5'),
        ('"count": 9', '"count": true'),
        ('"count": 9', '"count": "9"'),
        ('"tumbling_s"', '"lost"'),
        ('"rms_hz": 5.0', '"rms_hz": -5'),
        ('"towards": "H"', '"towards": ["H"]'),
        ('"axis": [0.0, ', '"axis": ['),
        ('"rate_per_s": 0.02', '"rate_per_s": 20'),
    ],
)
def test_a_damaged_sample_in_a_schedule_is_refused_with_the_files_name(tmp_path, old, new):
    (path := tmp_path / "s.json").write_text(json.dumps(stored(EVERYTHING)).replace(old, new))
    assert refusal(nmrqc.load_schedule, path).where.file == str(path)


@pytest.mark.parametrize(
    "table",
    [
        "Hz,23Na,H,count\n23Na,0,7,\nH,,900,3\n",
        "Hz,23Na,H\n23Na,0,7\nH,,900\nCount,1,3\n",
        "23Na,0,7\nH,7,900\ncount,1,3\n",
    ],
)
def test_a_table_gives_counts_and_larger_spins(tmp_path, table):
    (path := tmp_path / "t.csv").write_text(table)
    assert nmrqc.molecule(path).spins == (Spin("Na", "23Na"), Spin("H", "1H", 900, count=3))


@pytest.mark.parametrize("header", ["Hz,H,count\n", ""])
def test_a_spin_in_a_table_may_be_called_count(tmp_path, header):
    (path := tmp_path / "t.csv").write_text(header + "H,900,7\ncount,7,0\n")
    molecule = nmrqc.molecule(path)
    assert molecule.all_qubits and molecule.j("H", "count") == 7


@pytest.mark.parametrize("count", ["0", "2.5", "1e99", "three"])
def test_a_wrong_count_in_a_table_is_refused_at_its_row(tmp_path, count):
    (path := tmp_path / "t.csv").write_text(f"Hz,C,H,count\nC,0,7,1\nH,,900,{count}\n")
    assert refusal(nmrqc.molecule, path).line == 3


@pytest.mark.slow
def test_spins_and_ratios_agree_with_spinguin():
    theirs = pytest.importorskip("spinguin._core._nmr_isotopes").ISOTOPES
    shared = [name for name in TWICE_SPIN if name in theirs]
    assert len(shared) > 25
    for name in shared:
        spin, megahertz_per_tesla = theirs[name][:2]
        assert TWICE_SPIN[name] == 2 * spin
        assert RATIOS[name] == pytest.approx(1e6 * megahertz_per_tesla / PROTON_HZ_PER_TESLA, rel=0.01)  # shielding


@pytest.mark.parametrize(
    ("name", "ppm"),
    [
        ("chloroform", [8.02, 79.2]),
        ("alanine", [176.3, 51.0, 16.7]),
        ("crotonic7", [167.37, 122.60, 144.98, 17.03, 6.941, 5.825, 1.858]),
        ("crotonic", [167.37, 122.60, 144.98, 17.03, 6.941, 5.825, 1.858]),
        ("iodotrifluoroethylene", [-88.0, -113.4, -150.0]),
        ("trichloroethylene", [6.494, 116.60, 123.74]),
    ],
)
def test_built_in_lines_lie_at_their_measured_ppm(name, ppm):
    molecule = nmrqc.molecule(name)
    assert [molecule.ppm(spin.isotope, spin.offset_hz) for spin in molecule.spins] == pytest.approx(ppm, rel=0.015)


@pytest.mark.parametrize("name", built_in())
def test_every_built_in_channel_has_a_carrier(name):
    assert set(nmrqc.molecule(name).carriers_ppm) == set(nmrqc.molecule(name).isotopes)


def test_the_carbon_register_is_the_carbons_of_the_whole_molecule():
    register, carbons = (
        nmrqc.molecule("dichlorocyclobutanone7"),
        nmrqc.molecule("dichlorocyclobutanone").subsystem(range(7)),
    )
    assert (register.spins, register.couplings, register.decoupled_nuclei) == (
        carbons.spins,
        carbons.couplings,
        ("1H",),
    )
