"""Files as people save them, and text as it is pasted from a paper, mean what the clean file means."""

from pathlib import Path

import numpy as np
import pytest

import nmrqc
from nmrqc.schedule.shapes import read_shape
from nmrqc.spectrometer import profile as spectrometer

SEQUENCE = """# 20 °C, 10 µs
molecule m {
  field 500 MHz
  spin H 1H offset -12 Hz T2 2 s
  spin C 13C offset 30 Hz
  J H C 215 Hz
}
cx H, C
rz(pi / 2) C
delay(10 us)
pulse(90 deg, -y) 13C
acquire(64, 1 kHz) 13C
"""
QASM = 'OPENQASM 2.0;\n// 90°\ninclude "qelib1.inc";\nqreg q[2];\nrx(-pi/2) q[0];\ncx q[0], q[1];\n'
TABLE = "Hz,C1,C2,H1,T2 (ms)\nC1,1200.5,,,800\nC2,41.6,-3000,,900\nH1,-1.3,155.2,250,1200\n"


def events(path, **options):
    schedule = nmrqc.compile(path, **options)
    return schedule.molecule, [nmrqc.unitary(schedule).full().round(12).tolist(), schedule.scans[0].acquire]


def rf_table(path):
    path.with_name("m.nmrq").write_text(f'molecule m {{ spin H 1H; rf 1H table("{path.name}") }}')
    return nmrqc.molecule(path.with_name("m.nmrq"))


def schedule_text():
    return nmrqc.compile(nmrqc.parse(SEQUENCE)).to_json()


FORMATS = {
    "a b.nmrq": (SEQUENCE, events),
    "a b.qasm": (QASM, lambda path: events(path, molecule="chloroform")),
    "a b.toml": ("# 9 µs\ngrid_us = 0.05\n[channel.1H]\npw90_us = 9.0\n", lambda path: spectrometer.load(path).grid_us),
    "shape.txt": ("# µ\n##TITLE= t\n##XYPOINTS= (XY..XY)\n50, 0\n100, 90\n##END=\n", lambda p: read_shape(p).tolist()),
    "a b.csv": ("# 20 °C\n" + TABLE, nmrqc.molecule),
    "b1.csv": ("factor, weight ±\n0.9, 1\n1.0, 3\n", rf_table),
    "a b.json": (schedule_text(), nmrqc.load_schedule),
}
SAVED = {
    **{name: lambda text, name=name: text.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")},
    "cp1252": lambda text: text.encode("cp1252"),
    "windows": lambda text: text.replace("\n", "\r\n").encode(),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: text.replace("  ", "\t").replace(" = ", "\t=\t").encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "  \n\n")).encode(),
}


def same(folder, name, data):
    text, read = FORMATS[name]
    (path := folder / "my lab" / name).parent.mkdir()
    path.write_bytes(text.encode())
    clean = read(path)
    path.write_bytes(data)
    return data != text.encode() and read(path) == clean


@pytest.mark.parametrize(
    ("name", "form"), [(n, f) for n, (text, _) in FORMATS.items() for f in SAVED if SAVED[f](text) != text.encode()]
)
def test_each_format_as_it_is_saved(name, form, tmp_path):
    assert same(tmp_path, name, SAVED[form](FORMATS[name][0]))


PASTED = {
    "a b.nmrq": [
        *(("us", "\u00b5s"), ("us", "\u03bcs"), (" deg", "°"), (" deg", "\u00ba"), ("pi /", "π /"), ("-", "\u2212")),
        *(
            ("10 us", "1 × 10⁻⁵ s"),
            ("-", "\u2013"),
            (" ", "\u00a0"),
            (" Hz", "\u202fHz"),
            ("13C", "C13"),
            ("13C", "¹³C"),
            ("1H", "¹H"),
        ),
        *(("cx", "CNOT"), ("cx", "Cnot"), (" Hz", " hz"), (" Hz", " HZ"), ("kHz", "KHZ"), ("MHz", "MHZ"), ("T2", "T₂")),
    ],
    "a b.qasm": [("pi", "π"), ("-", "\u2212"), (" ", "\u00a0"), ('"qelib1.inc"', "\u201cqelib1.inc\u201d")],
    "a b.toml": [(" ", "\u00a0")],
    "a b.csv": [(",", ";"), (",", "\t"), ("-", "\u2212"), (",,", ",\u2013,"), ("41.6", '"41.6 Hz"'), ("\n", ",,\n")],
}


@pytest.mark.parametrize(("name", "old", "new"), [(name, *pair) for name, pairs in PASTED.items() for pair in pairs])
def test_what_is_pasted_from_a_paper(name, old, new, tmp_path):
    assert same(tmp_path, name, FORMATS[name][0].replace(old, new).encode())


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("a b.nmrq", "215 Hz", "215,5 Hz", "decimal"),
        ("a b.nmrq", "10 us", "10,5 us", "decimal"),
        ("a b.nmrq", "90 deg", "22,5 deg", "decimal"),
        ("a b.nmrq", "MHz", "mHz", "MHz"),
        ("a b.nmrq", "cx H", "cnto H", "did you mean 'cnot'|did you mean 'cx'"),
        ("a b.nmrq", "cx H", "cx HH", "did you mean 'H'"),
        ("a b.nmrq", "kHz", "kHs", "did you mean 'kHz'"),
        ("a b.nmrq", "10 us", "-10 us", "negative"),
        ("a b.nmrq", "10 us", "1 s * 0 / 0", "zero"),
        ("a b.nmrq", "-12 Hz", "nan Hz", "nan|Hz"),
        ("a b.nmrq", "T2 2 s", "T2 2 s T1 0.5 s", "twice its T1"),
        ("a b.nmrq", "J H C 215 Hz", "J H C 215 Hz; J C H 215 Hz", "given twice"),
        ("a b.nmrq", "J H C 215 Hz", "", "coupl"),
        ("a b.nmrq", "H 1H offset -12", "H 13C offset 30", "offset"),
        ("a b.qasm", "-pi/2", "1,57", "decimal"),
        ("a b.toml", "0.05", "0,05", "decimal"),
        ("a b.csv", "41.6", '"41,6"', "decimal comma"),
        ("a b.csv", "41.6", "41,6", "decimal comma"),
        ("a b.csv", "1200.5,,", "1200.5,40,", "given twice"),
        ("a b.csv", "H1", "M", "isotope"),
        ("a b.csv", "-3000", "", "no shift"),
        ("a b.csv", "T2 (ms)", "T3", "unknown column"),
    ],
)
def test_what_is_ambiguous_or_unphysical_names_its_cause_and_its_line(name, old, new, words, tmp_path):
    with pytest.raises(nmrqc.NmrqcError, match=words) as caught:
        same(tmp_path, name, FORMATS[name][0].replace(old, new).encode())
    assert caught.value.line and caught.value.hint and name in caught.value.where.file


@pytest.mark.parametrize(
    "table",
    [
        "Hz,C1,C2,H1\nC1,1200.5,41.6,-1.3\nC2,,-3000,155.2\nH1,,,250\nT2 (s),0.8,0.9,1.2",
        "Table 1\n\n,,C1,C2,H1,T2\n,C1,1200.5,41.6,-1.3,0.8\n,C2,41.6,-3000,155.2,0.9\n,H1,-1.3,155.2,250,1.2\nSource: us",
        "C1,C2,H1,T2\n1200.5,0,0,0.8\n41.6,-3000,0,0.9\n-1.3,155.2,250,1.2",
        ",H1,C2,C1,T2,isotope\nC1,-1.3,41.6,1.2005 kHz,800 ms,C13\nC2,155.2,-3000,,0.9,¹³C\nH1,250,,,1.2,1H",
        "C1 C2 H1 T2\nC1 1200.5 - - 0.8\nC2 41.6 -3000 - 0.9\nH1 -1.3 155.2 250 1.2",
    ],
)
def test_the_layouts_of_a_table(table, tmp_path):
    assert same(tmp_path, "a b.csv", table.encode())
    found = nmrqc.molecule(tmp_path / "my lab" / "a b.csv")
    assert [(s.isotope, s.offset_hz, s.t2_s) for s in found.spins[1:]] == [("13C", -3000, 0.9), ("1H", 250, 1.2)]
    assert (found.j("C1", "H1"), found.j("C2", "C1")) == (-1.3, 41.6)


def test_a_table_in_ppm_needs_saying_and_its_field(cli):
    Path("t.csv").write_text(",Ha,Hb\nHa,7.5,\nHb,8,6.5\n")
    assert "Hz or in ppm" in cli("molecules", "t.csv")[2]
    assert "need the field" in cli("molecules", "t.csv", "--shifts", "ppm")[2]
    assert cli("molecules", "t.csv", "--shifts", "ppm", "--field", "400MHz")[0] == 0
    assert np.allclose(nmrqc.molecule("t.nmrq").offsets, [200, -200])


def test_a_spreadsheets_error_value_is_no_comment(tmp_path):
    with pytest.raises(nmrqc.NmrqcError, match="#DIV/0!"):
        same(tmp_path, "b1.csv", b"factor, weight\n#DIV/0!, 1\n1.0, 3\n")


def test_an_rf_table_follows_its_headings(tmp_path):
    assert same(tmp_path, "b1.csv", b"Weight, factor\n1, 0.9\n3, 1.0\n")


def test_an_empty_profile_is_not_taken_for_the_generic_one(tmp_path):
    with pytest.raises(nmrqc.NmrqcError, match="empty"):
        same(tmp_path, "a b.toml", b"")


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("13C at 125 MHz\nppm,Ca,H\nCa,51,\nH,140,3", "need the field"),
        ("125 MHz\nppm,Ca,Cb\nCa,51,\nCb,35,17", "need the field"),
        ("400 MHz\n,H1,H2\nH1,7.5 ppm,\nH2,8,6.5", "Hz or in ppm"),
    ],
)
def test_a_tables_field_and_units_are_not_guessed(table, words, tmp_path):
    with pytest.raises(nmrqc.NmrqcError, match=words):
        same(tmp_path, "a b.csv", table.encode())


def test_a_title_may_hold_numbers(tmp_path):
    assert same(tmp_path, "a b.csv", f"Table 2, 2019, 500 MHz\n{TABLE}".encode())
