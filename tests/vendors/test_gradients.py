"""Timed gradients, groups and larger spins, in each console's text."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from oracle import refusal
from varian.console import Console

import nmrqc
from nmrqc.experiments.read_back import check_read_back
from nmrqc.schedule.events import Gradient, TimedGradient
from nmrqc.spectrometer import profile as profiles
from nmrqc.vendors import export as folders

PAIR = "molecule m { spin H 1H offset 150 Hz; spin P 31P offset -80 Hz; J H P 10 Hz; diffusion 2.3e-9 m2/s }\n"
SERIES = f"""{PAIR}sweep g = -0.2 T/m, 0 T/m, 0.1 T/m
pulse(90 deg, x) P; gradient; pulse(90 deg, x) H
gradient(g, 2 ms); delay(20 ms); gradient(-2 * g, 1 ms); acquire(1024, 10 kHz) H"""
OURS = "calibrated = true\n{}\n[channel.default]\npw90_us = 10\nwatts = 1\ndb = 30\n"


@pytest.fixture
def export(tmp_path):
    def run(text, to, keys="gradient_t_per_m = 0.8"):
        (tmp_path / "ours.toml").write_text(OURS.format(keys))
        return nmrqc.export(nmrqc.parse(text), tmp_path / "out", to=to, spectrometer=tmp_path / "ours.toml")

    return run


@pytest.mark.parametrize("vendor", ["bruker", "spinq"])
def test_a_sweep_of_strengths_beside_a_crusher_reads_back(export, tmp_path, vendor):
    assert export(SERIES, vendor).error < 1e-4
    for point, g in zip(folders.read_folder(tmp_path / "out").points, (-0.2, 0, 0.1), strict=True):
        crusher, *timed = (event for event in point.scans[0].events if isinstance(event, Gradient | TimedGradient))
        assert crusher == Gradient()
        assert np.allclose([(event.tesla_per_m, event.duration_s) for event in timed], [(g, 2e-3), (-2 * g, 1e-3)])


def test_bruker_plays_rectangles_of_their_own_lengths_in_signed_percent(export, tmp_path):
    export(SERIES, "bruker")
    sheet = dict(re.findall(r"^(\w[\w ]*) = (\S+)", (tmp_path / "out/parameters/1.txt").read_text(), re.M))
    played = re.findall(r"p(\d+):gp(\d+)", next(tmp_path.glob("out/pp/*_1")).read_text())
    rows = [(sheet[f"P {length}"], sheet[f"GPNAM {k}"], sheet[f"GPZ {k}"]) for length, k in played]
    assert rows == [("1000", "SINE.100", "42.81"), ("2000", "RECT.1", "-25"), ("1000", "RECT.1", "50")]


def test_spinq_plays_signed_volts(export, tmp_path):
    export(SERIES, "spinq")
    coil = json.loads((tmp_path / "out/pulses/1.json").read_text())["gradient"]
    assert [(item["voltage"], item["duration"]) for item in coil if item["voltage"]][1:] == [(-0.25, 2e3), (0.5, 1e3)]


@pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
def test_on_a_varian_a_slice_turns_by_gamma_g_t_z(export, tmp_path):
    text = "molecule m { spin a 1H offset 300 Hz }; sweep g = -0.2 T/m, 0 T/m, 0.1 T/m\n"
    result = export(text + "pulse(90 deg, x) a; gradient(g, 2 ms); acquire(4, 1 kHz)", "varian")
    height_m, nqgmax = 1e-5, 30000
    console = Console(result.schedule.molecule, {"1H": (30, 25e3)}, tesla_per_dac=0.8 * height_m / nqgmax)
    for number, g in enumerate((-0.2, 0, 0.1), 1):
        wanted = np.exp(2j * np.pi * (300 + 42.577478e6 * g * height_m) * 2e-3)
        assert console.fid(tmp_path / "out", number)[0] == pytest.approx(wanted, abs=1e-3)


def test_a_gradient_that_a_varian_would_drop_is_refused(export):
    assert "2.4 us" in refusal(export, PAIR + "gradient(0.1 T/m, 2 us)", "varian").message


def test_the_read_back_notices_a_wrong_sign_that_no_echo_shows():
    schedule = nmrqc.compile(nmrqc.parse(SERIES), pulses="hard")
    files, manifest = folders.render(schedule, "bruker", profiles.load("generic"), "a")
    sheet = files["parameters/1.txt"]
    files["parameters/1.txt"] = sheet.replace("GPZ 2 = -", "GPZ 2 = ").replace("GPZ 3 = ", "GPZ 3 = -")
    assert "other gradients" in refusal(check_read_back, files, manifest, schedule).message


@pytest.mark.parametrize(("keys", "calibrated"), [("", False), ("gradient_t_per_m = 0.5", True)])
def test_a_placeholder_gradient_is_flagged(export, tmp_path, keys, calibrated):
    assert export(SERIES, "varian", keys).calibrated is calibrated
    assert ("gradient_t_per_m" in Path(tmp_path / "out/README.txt").read_text()) is not calibrated


@pytest.mark.parametrize("vendor", ["bruker", "varian"])
@pytest.mark.parametrize("ending", ["D; acquire(64, 1 kHz) D", "C; acquire(64, 1 kHz, decouple = 2H) C"])
def test_deuterium_is_observed_or_decoupled(export, tmp_path, vendor, ending):
    result = export("molecule m { spin C 13C; spin D 2H count 2; J C D 27 Hz }; pulse(90 deg, x) " + ending, vendor)
    assert any("lock" in warning for warning in result.warnings)
    if vendor == "bruker":
        assert result.error < 1e-4 and "= 2H" in (tmp_path / "out/parameters/1.txt").read_text()
    else:
        assert "='H2'" in next(tmp_path.glob("out/maclib/*")).read_text()


@pytest.mark.parametrize("vendor", ["bruker", "spinq"])
def test_gates_on_a_star_read_back(export, vendor):
    star = "molecule m { spin P 31P; spin H 1H count 9 offset 40 Hz; J P H 10.5 Hz }\n"
    assert export(star + "h P; cx P, H; delay(1 ms); cx P, H; acquire(1024, 10 kHz) P", vendor).error < 1e-4
