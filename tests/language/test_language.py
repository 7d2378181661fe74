import numpy as np
import pytest
from oracle import SHARED, compiled, needs_shared, refusal

import nmrqc
from nmrqc.language.molecules import built_in


def events(text, **options):
    return nmrqc.compile(nmrqc.parse(text, **options)).scans[0].events


@pytest.mark.parametrize(
    ("written", "seconds"),
    [("2 ms", 2e-3), ("24 / J(H, C)", 24 / 215), ("(1 + 2) us * 2^3", 24e-6), ("sqrt(4 s / 1 Hz) - 5e8 ns", 1.5)],
)
def test_arithmetic_keeps_its_units(written, seconds):
    assert events(f"use chloroform; delay({written})")[0].duration_s == pytest.approx(seconds)


@pytest.mark.parametrize(
    ("phase", "degrees"), [("x", 0), ("y", 90), ("-x", 180), ("-y", 270), ("-30 deg", 330), ("pi", 180)]
)
def test_a_phase_is_an_axis_or_an_angle(phase, degrees):
    assert events(f"use chloroform; param x = 1; pulse(pi / 2, {phase}) H")[0].phase_deg == degrees


@pytest.mark.parametrize("name", ["H", "X", "J", "C13", "x", "s", "pi", "spin", "T1", "offset", "repeat", "as", "h"])
def test_a_spin_may_be_called_anything(name):
    text = f"molecule m {{ spin {name} 1H offset 1 Hz; spin b 13C; J {name} b 50 Hz }}\n"
    found = events(text + f"pulse(1, x) {name}; delay(1 / J({name}, b)); barrier {name}; h {name}")
    assert found[0].spins == (0,)
    assert found[1].duration_s == 0.02


def test_shifts_become_offsets_from_the_carrier():
    text = "molecule m { field 11.7 T; carrier 1H 4 ppm; spin a 1H shift 7 ppm; "
    text += "spin b 13C shift 20 ppm; spin c 13C shift 60 ppm }"
    sample = nmrqc.parse(text).molecule
    assert sample.offsets == pytest.approx(498.156 * np.array([3, -20 * 0.25145, 20 * 0.25145]), rel=1e-5)
    assert sample.ppm("13C", sample.offsets[2]) == pytest.approx(60)


def test_sweeps_multiply_and_can_be_pinned_or_made_by_settings():
    text = "use chloroform; sweep a = 1, 2; sweep t = linspace(0 s, 1 s, 3); param w = 1 ms; repeat a { delay(t + w) }"
    assert [case.values for case in nmrqc.parse(text).cases][1:3] == [{"a": 1, "t": 0.5}, {"a": 1, "t": 1.0}]
    assert len(nmrqc.parse(text, params={"t": "1 s", "w": "1ms,2ms,3ms"}).cases) == 6


def test_loops_count_and_gates_take_arguments():
    text = "use chloroform; gate wait(t) a, b { delay(t + 1 / J(a, b)) }; repeat 3 as k { wait(k * 1 s) C, H }"
    assert [event.duration_s for event in events(text)] == pytest.approx(np.arange(3) + 1 / 215)


def test_use_takes_a_files_molecule_and_definitions_but_not_its_operations(tmp_path):
    (tmp_path / "my lab").mkdir()
    (tmp_path / "my lab/sample.nmrq").write_text("use formate\nparam t = 1 ms\ngate w a { delay(t) }\nx H")
    (tmp_path / "main.nmrq").write_text('use "my lab/sample.nmrq"\nw H')
    assert [e.duration_s for e in nmrqc.compile(tmp_path / "main.nmrq", params={"t": "3 ms"}).scans[0].events] == [3e-3]


def test_a_molecule_given_from_outside_replaces_the_files():
    assert events("use chloroform; delay(1 / J(H, C))", molecule="formate")[0].duration_s == 1 / 195


@pytest.mark.parametrize(
    ("text", "column", "words"),
    [
        ("pulse(90, x) H", 7, "write 90 deg"),
        ("delay(5) ", 7, "5 s"),
        ("delay(5 Hz)", 7, "expected a time"),
        ("delay(-1 ms)", 1, "negative"),
        ("delay(1 s + 1 Hz)", 7, "cannot add"),
        ("delay(1 / J(H, H))", 7, "division by zero"),
        ("delay(1 msec)", 9, "'ms'"),
        ("cnto H, C", 1, "'cnot'"),
        ("cx H", 1, "takes 2 spins, and got 1"),
        ("cx H, H", 1, "same qubit twice"),
        ("h Q", 3, "unknown spin"),
        ("cx H C", 6, "commas between"),
        ("rx H", 1, "needs its theta"),
        ("pulse(1, x) 15N", 13, "has no 15N"),
        ("acquire(pints = 3)", 9, "'points'"),
        ("acquire; h H", 10, "nothing can follow"),
        ("h H; prepare pure", 14, "before any operation"),
        ("repeat 1.5 { h H }", 8, "whole number"),
        ("repeat 2 { h H", 15, "'}'"),
        ("gate g a { g a }", 12, "calls itself"),
        ("h H $", 5, "unexpected character"),
    ],
)
def test_an_error_gives_its_place_and_its_remedy(text, column, words):
    error = refusal(compiled, f"use chloroform\n{text}")
    assert (error.line, error.column) == (2, column)
    assert words in str(error)
    assert error.hint


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("spin c 1H T1 1 s T2 3 s", "more than twice"),
        ("spin c 1H T1 -1 s", "positive"),
        ("spin c 1H T1 nan", "not a finite"),
        ("spin c 12C", "no spin"),
        ("spin a 1H", "two spins"),
        ("J b a 5 Hz", "given twice"),
        ("J a a 5 Hz", "itself"),
        ("J a z 5 Hz", "unknown spin"),
    ],
)
def test_a_molecule_must_make_sense(line, words):
    error = refusal(nmrqc.parse, f"molecule m {{ spin a 1H; spin b 13C; J a b 1 Hz\n{line}\n}}")
    assert error.line == 2
    assert words in error.message


@pytest.mark.parametrize("name", built_in())
def test_each_built_in_molecule_gives_its_source_and_doubts(name):
    assert "Source:" in nmrqc.molecule(name).notes
    assert "Doubts:" in nmrqc.molecule(name).notes


@needs_shared
def test_the_built_in_molecules_hold_the_published_offsets_and_couplings_but_for_four_corrections():
    corrected = set()
    for path in (SHARED / "molecules").glob("*.nmrq"):
        ours, published = nmrqc.molecule(path.stem), nmrqc.molecule(path)
        assert ours.names == published.names and list(ours.offsets) == list(published.offsets)
        assert ours.pairs == published.pairs
        corrected |= set(ours.couplings) - set(published.couplings)
    assert corrected == {("C2", "C4", 0.3), ("C2", "C7", 37.48), ("C2", "H2", 1.86), ("C1", "C3", -1.18)}


@pytest.mark.parametrize(("written", "left"), [("1H", ()), ("H1", ()), ('"1H, 19F"', ("19F",))])
def test_decoupling_a_nucleus_that_the_molecule_already_decouples_changes_nothing(written, left):
    text = f"molecule m {{ spin C 13C; spin F 19F; J C F 9 Hz; decoupled 1H }}\nacquire(decouple = {written}) C"
    assert nmrqc.parse(text).cases[0].runs[0].acquire.decouple == left


def test_a_nucleus_that_the_sample_lacks_cannot_be_decoupled():
    assert "has no 19F spin" in refusal(nmrqc.parse, "use alanine; acquire(decouple = 19F)").message
