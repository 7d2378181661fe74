"""What each console needs beyond the pulses: its sense of phase, its delays, decoupling, and the right magnet."""

import json
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from oracle import refusal
from varian.console import Console, record, run_macro

import nmrqc
from nmrqc.schedule.events import Acquire, Delay, Rf, Wave
from nmrqc.schedule.schedule import Point, Scan
from nmrqc.spins.writing import molecule_text

needs_gcc = pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
MIRRORED = """molecule m { spin a 1H offset 1 kHz; spin b 1H offset -1 kHz }
shaped(90 deg, x, 5 ms) a; acquire(64, 8 kHz)"""
CARBON = "molecule m { field 400 MHz; decoupled 1H; spin C 13C offset 50 Hz }; pulse(90 deg, x) C; delay(10 ms)\n"
ALANINE = "use alanine; pulse(90 deg, x) 13C\n"


@pytest.fixture
def export(tmp_path):
    """Export into tmp_path/out, with a profile given as its text."""

    def run(source, to, keys=None, **options):
        if keys:
            options["spectrometer"] = tmp_path / "ours.toml"
            options["spectrometer"].write_text(keys)
        source = nmrqc.parse(source) if isinstance(source, str) else source
        return nmrqc.export(source, tmp_path / "out", to=to, **{"pulses": "hard"} | options)

    return run


def sheet(tmp_path):
    return dict(re.findall(r"^(\w[\w ]*) = (\S+)", (tmp_path / "out/parameters/1.txt").read_text(), re.M))


def by_hand(events):
    """Return a timed schedule of one proton on resonance."""
    found = nmrqc.compile(nmrqc.parse("molecule m { spin a 1H }; x a"), pulses="hard")
    return replace(found, points=(Point((Scan((*events, Delay(6.5e-6)), (0.0,), 1.0, Acquire("1H", 8, 1e3)),)),))


def rectangle(degrees, seconds):
    return Rf(seconds, (Wave("1H", (degrees / 360 / seconds,), (0.0,)),))


@needs_gcc
@pytest.mark.parametrize("profile", ["generic", "varian", "bruker", "generic.toml", "varian.toml", "own.toml"])
def test_on_a_varian_a_shape_hits_its_own_spin_under_every_profile(cli, profile):
    cli("profiles", "generic"), cli("profiles", "varian")
    Path("own.toml").write_text("[channel.1H]\npw90_us = 10\n")
    Path("a.nmrq").write_text(MIRRORED)
    status, _, err = cli(
        "export", "a.nmrq", "--to", "varian", "--spectrometer", profile, "--pulses", "hard", "-o", "out"
    )
    assert status == 0 and "phase_sign" not in err
    fid = Console(nmrqc.parse(MIRRORED).molecule, {"1H": (30, 25e3)}).fid(Path("out").resolve(), 1)
    lines = abs(np.fft.fft(fid)) / 64
    assert (lines[8], lines[-8]) == pytest.approx((1, 0), abs=0.02)


@pytest.mark.parametrize("table", ["default", "1H"])
@pytest.mark.parametrize(("to", "sign", "warns"), [("varian", 1, True), ("varian", -1, False), ("bruker", 1, False)])
def test_a_written_sign_is_kept_and_plus_one_on_a_varian_warns(export, tmp_path, table, to, sign, warns):
    result = export(MIRRORED, to, f"[channel.{table}]\nphase_sign = {sign}\n")
    assert json.loads((tmp_path / "out/experiments.json").read_text())["channels"]["1H"]["phase_sign"] == sign
    assert any("mirror image" in text for text in result.warnings) == warns


@needs_gcc
@pytest.mark.parametrize(("sense", "verdict"), [(1, "is right"), (-1, "set phase_sign = 1 for 1H")])
def test_a_varians_calibration_confirms_the_default_or_names_the_other_sign(cli, sense, verdict):
    cli("export", nmrqc.example("inept"), "--to", "varian", "-o", "out")
    folder = Path("out/calibration/1H").resolve()
    simulation = nmrqc.simulate(folder / "schedule.json")
    console = Console(simulation.schedule.molecule, {"1H": (30, 25e3)}, sense)
    fids = [replace(fid, signal=console.fid(folder, k)) for k, fid in enumerate(simulation.fids, 1)]
    nmrqc.write_dataset(fids, "data", manifest=(folder / "experiments.json").read_text())
    assert verdict in cli("phase-sense", "data")[1]


@needs_gcc
@pytest.mark.parametrize("isotope", ["1H", "13C", "15N"])
@pytest.mark.parametrize(("keys", "rof2", "alfa"), [(None, 2, 4.5), ("rof2_us = 350", 350, 4)])
def test_a_varian_macro_sets_dn_and_rof2_is_part_of_the_dead_time(export, tmp_path, isotope, keys, rof2, alfa):
    text = f"molecule m {{ spin a {isotope} offset 900 Hz }}; pulse(90 deg, x) a; acquire(8)"
    schedule = export(text, "varian", keys).schedule
    macro = run_macro(tmp_path / "out/maclib/text_1", 500)
    assert (float(macro["rof2"]), float(macro["alfa"])) == (rof2, alfa)
    assert re.search(r"^dn='\w+'", (tmp_path / "out/maclib/text_1").read_text(), re.M)
    fid = Console(schedule.molecule, {isotope: (30, 25e3)}).fid(tmp_path / "out", 1)
    assert fid[0] == pytest.approx(1, abs=2e-3)


def test_a_varian_macro_stops_on_another_magnet(export, tmp_path):
    export(CARBON, "varian")
    stops = [run_macro(tmp_path / "out/maclib/text_1", mhz) is None for mhz in (300, 400, 500)]
    assert stops == [True, False, True]


def test_bruker_gates_for_4_us_unless_the_schedule_has_only_2(export, tmp_path):
    text = "use formate; pulse(90 deg, x) H; pulse(90 deg, y) H; acquire(8)"
    assert not export(text, "bruker").warnings
    assert "  4u pl1:f1" in (tmp_path / "out/pp/text_1").read_text()
    (tmp_path / "short.toml").write_text("gating_us = 2")
    timed = nmrqc.compile(nmrqc.parse(text), pulses="hard", spectrometer=tmp_path / "short.toml")
    result = export(timed, "bruker", overwrite=True)
    assert result.schedule.points == timed.points and "only 2 us" in result.warnings[0]
    assert "no time" in refusal(export, timed, "bruker", "gating_us = 4", overwrite=True).message


@pytest.mark.parametrize("to", ["bruker", pytest.param("varian", marks=needs_gcc)])
def test_hundreds_of_distinct_weak_rectangles_are_played_exactly(export, tmp_path, to):
    angles = np.random.default_rng(1).uniform(0.01, 1.5, 200)
    schedule = by_hand(event for angle in angles for event in (Delay(4e-6), rectangle(angle, 2e-7)))
    export(schedule, to)
    if to == "bruker":
        first = nmrqc.simulate(tmp_path / "out").fid.signal[0]
    else:
        first = Console(schedule.molecule, {"1H": (30, 25e3)}).fid(tmp_path / "out", 1)[0]
    assert first == pytest.approx(np.sin(np.radians(angles.sum())), abs=1e-6)


@needs_gcc
@pytest.mark.parametrize("degrees", [0.0005, 0.01, 1.0])
def test_whole_number_powers_and_amplitudes_keep_a_small_angle_to_a_thousandth(export, tmp_path, degrees):
    export(schedule := by_hand((Delay(4e-6), rectangle(degrees, 2e-7))), "varian")
    fid = Console(schedule.molecule, {"1H": (30, 25e3)}, whole_amplitudes=True).fid(tmp_path / "out", 1)
    assert fid[0] == pytest.approx(np.radians(degrees), rel=1e-3)


def test_the_decoupled_line_survives_writing_and_storing(tmp_path):
    program = nmrqc.parse(CARBON.replace("1H", "H1, 19F"))
    nmrqc.compile(program).save(tmp_path / "s.json")
    stored = nmrqc.simulate(tmp_path / "s.json").schedule.molecule
    assert stored.decoupled_nuclei == ("1H", "19F")
    assert nmrqc.parse(molecule_text(stored)).molecule.decoupled_nuclei == ("1H", "19F")


@pytest.mark.parametrize(
    ("line", "words"), [("13C", "C is a 13C spin"), ("1H, 1H", "twice"), ("7X", "unknown isotope")]
)
def test_a_wrong_decoupled_line_is_refused_at_its_line(line, words):
    error = refusal(nmrqc.parse, f"molecule m {{\ndecoupled {line}\nspin C 13C }}")
    assert words in error.message and error.line == 2


@pytest.mark.parametrize("name", ["alanine", "crotonic4"])
def test_bruker_decouples_a_built_in_molecule_from_before_its_first_pulse_within_the_limit(export, tmp_path, name):
    export(f"use {name}; pulse(90 deg, x) 13C", "bruker")
    text, rows = (tmp_path / "out/pp/text_1").read_text(), sheet(tmp_path)
    marks = [text.index(mark) for mark in ("  d1\n", "pl12:f2", "cpd2:f2", "(nqp1", "go=2", "do:f2 wr")]
    assert marks == sorted(marks) and (rows["NUC2"], float(rows["PCPD 2"])) == ("1H", 80)
    assert 0.5 < int(rows["TD"]) / 2 / float(rows["SWH"]) < 1


@needs_gcc
def test_varian_decouples_at_its_own_power_from_before_the_first_pulse(export, tmp_path):
    export(CARBON, "varian")
    macro = run_macro(tmp_path / "out/maclib/text_1", 400)
    assert [macro[key] for key in ("tn", "dn", "dm", "dmm", "dmf")] == ["C13", "H1", "nyy", "cww", "12500"]
    lines = [words for words in record(tmp_path / "out/psglib/text_1.c", 0) if words[0] in ("status", "pulses")]
    assert lines[1] == ["status", "1", "30", "512"] and lines[-1] == ["status", "2", "30", "512"]


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("pp/text_1", " cpd2:f2", ""),
        ("pp/text_1", "pl12", "pl2"),
        ("pp/text_1", "do:f2 wr", "wr"),
        ("parameters/1.txt", "PCPD 2 = 80", "PCPD 2 = 40"),
    ],
)
def test_the_bruker_reader_refuses_spoilt_decoupling(export, tmp_path, file, old, new):
    export(CARBON, "bruker")
    (path := tmp_path / "out" / file).write_text(path.read_text().replace(old, new))
    assert "decoupl" in refusal(nmrqc.simulate, tmp_path / "out").message


@pytest.mark.parametrize("text", [CARBON, ALANINE])
def test_a_long_acquisition_is_kept_and_decoupled_with_no_more_energy(export, tmp_path, text):
    result, rows = export(text + "acquire(131072, 40 kHz)", "bruker"), sheet(tmp_path)
    assert int(rows["TD"]) == 2 * 131072 and "lowered" in result.warnings[0]
    assert 0.95 < float(rows["PLW 12"]) * (131072 / 40e3 + result.schedule.duration_s) / (10 / 80) ** 2 <= 1


def test_decoupling_keeps_to_the_duty_cycle(export, tmp_path):
    export(CARBON + "acquire(512, 1 kHz)", "bruker", "recycle_s = 1\n[channel.default]\nduty_cycle = 0.002")
    rows = sheet(tmp_path)
    assert 0.0019 < float(rows["PLW 12"]) * 0.522 / (0.522 + float(rows["D 1"])) <= 0.002


@pytest.mark.parametrize(
    ("keys", "acquire", "words"),
    [
        ("channels = 1", "", "needs 2 channels"),
        ("[channel.13C]\npw90_us = 12", "", "no 1H channel"),
        (None, "acquire(65536, 1 kHz)", "over the limit"),
    ],
)
def test_impossible_decoupling_is_refused_but_a_built_in_molecule_exports_with_a_warning(
    export, tmp_path, keys, acquire, words
):
    assert words in refusal(export, CARBON + acquire, "bruker", keys).message
    (warning,) = export(ALANINE + acquire, "bruker", keys).warnings
    assert words in warning and "does NOT decouple 1H" in (tmp_path / "out/README.txt").read_text()


def test_a_written_limit_on_decoupling_time_is_not_traded_for_power(export):
    keys = "[channel.default]\nlongest_decoupling_s = 0.4"
    assert "limit of 0.4 s" in refusal(export, CARBON + "acquire(512, 1 kHz)", "bruker", keys).message


def test_a_spinq_refuses_decoupling(export):
    assert "cannot keep 1H decoupled" in refusal(export, CARBON.replace("13C", "31P"), "spinq").message


@pytest.mark.parametrize("to", ["bruker", "varian", "spinq"])
def test_every_readme_states_the_field_and_each_spins_frequency(export, tmp_path, to):
    export("molecule m { field 400 MHz; carrier 1H 5 ppm; spin H 1H shift 7 ppm; spin P 31P offset -80 Hz }; h H", to)
    text = (tmp_path / "out/README.txt").read_text()
    assert "400 MHz for 1H (9.3946 T)" in text
    assert re.search(r"H +1H +\+800.00 Hz .* 400.002800 MHz \(7.0000 ppm\)", text)
    assert re.search(r"P +31P +-80.00 Hz .* 161.922888 MHz", text)


@pytest.fixture(params=[sys.executable, "python2.7"], ids=["python3", "python2"])
def topspin(request, export, tmp_path):
    """Export a sweep, and return a function that runs its setup.py from a dataset with some parameters."""
    if not shutil.which(request.param) or subprocess.run([request.param, "-V"], capture_output=True).returncode:
        pytest.skip("needs Python 2.7, the language of TopSpin's Jython")
    export(CARBON + "sweep t = 1 ms, 2 ms; delay(t); acquire(8)", "bruker")
    folder = (tmp_path / "out").rename(tmp_path / "my export")

    def run(**parameters):
        script = [json.dumps(parameters), tmp_path, folder / "setup.py", *str(folder).split(" ")]
        found = json.loads(subprocess.check_output([request.param, Path(__file__).with_name("topspin.py"), *script]))
        assert found["datasets"].pop("999") == parameters
        return found["datasets"], found["messages"][-1]

    return run


def test_the_setup_script_enters_every_sheet_and_spares_what_exists(topspin, tmp_path):
    template = {"NUC1": "13C", "NUC2": "1H", "BF1": "100.6127690"}
    datasets, _ = topspin(**template)
    assert sorted(datasets) == ["1", "2"]
    for number, parameters in datasets.items():
        rows = re.findall(r"^(\w[\w ]*) = (\S+)", (tmp_path / f"my export/parameters/{number}.txt").read_text(), re.M)
        assert parameters == template | dict(rows) and parameters["PULPROG"] == f"text_{number}"
    assert topspin(**template) == ({}, "Set up: []\nSkipped, as they exist or need other nuclei: [1, 2]")


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"NUC1": "13C", "NUC2": "1H", "BF1": "125.7577890"}, "another magnet"),
        ({"NUC1": "13C", "BF1": "100.6127690"}, "other nuclei: [1, 2]"),
        ({"NUC1": "31P", "BF1": "161.9755930"}, "observes 31P"),
        ({}, "Open a 1D dataset"),
    ],
)
def test_the_setup_script_sets_nothing_up_from_the_wrong_dataset(topspin, parameters, words):
    datasets, message = topspin(**parameters)
    assert not datasets and words in message
