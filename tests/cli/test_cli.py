import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import nmrqc

BELL = nmrqc.example("bell")


def test_compile_writes_a_schedule_that_simulate_takes(cli):
    assert cli("compile", BELL, "-o", "s.json")[0] == 0
    assert cli("simulate", "s.json", "--fid", "fid.csv", "--spectrum", "s.npz", "--plot", "s.png")[0] == 0
    assert Path("fid.csv").read_text().startswith("time_s,real,imag\n")
    table = np.loadtxt("fid.csv", delimiter=",", skiprows=1)
    assert np.array_equal(table[:, 1] + 1j * table[:, 2], nmrqc.simulate(BELL).fid.signal)
    assert np.all(np.diff(np.load("s.npz")["ppm"]) < 0)
    assert Path("s.png").read_bytes().startswith(b"\x89PNG")


def test_a_schedule_with_only_the_required_keys_simulates(cli):
    rf = {"type": "rf", "step_s": 1e-05, "channels": {"1H": {"amplitude_hz": [25000.0], "phase_deg": [0.0]}}}
    document = {
        "format": "nmrqc.schedule",
        "version": 1,
        "spins": [{"name": "a", "isotope": "1H", "offset_hz": 0.0}],
        "couplings": [],
        "qubits_in": ["a"],
        "qubits_out": ["a"],
        "scans": [{"weight": 2.0, "owed_z_deg": {"a": 90.0}, "events": [rf, {"type": "acquire"}]}],
    }
    Path("s.json").write_text(json.dumps(document))
    (line,) = json.loads(cli("simulate", "s.json", "--json")[1])["fids"][0]["lines"]
    assert line["integral"] == pytest.approx({"real": 0, "imag": -2}, abs=1e-9)


@pytest.mark.parametrize("command", ["compile", "simulate", "verify", "draw"])
def test_json_output_is_one_document(cli, command):
    status, out, _ = cli(command, nmrqc.example("grover"), "--set", "h=0", "--json")
    assert status == 0
    assert json.loads(out)["about"]["set"] == {"h": "0"}


def test_a_sweep_adds_a_column(cli):
    cli("simulate", nmrqc.example("cpmg"), "--set", "n=1,2", "--fid", "f.csv", "--plot", "f.svg")
    assert Path("f.csv").read_text().startswith("time_s,real,imag,n\n")


def test_bad_input_exits_with_2_shows_a_caret_and_leaves_no_file(cli):
    Path("bad.nmrq").write_text("use chloroform\npulse(90, x) H\n")
    status, out, err = cli("compile", "bad.nmrq", "-o", "s.json")
    assert (status, out) == (2, "")
    assert err.startswith("bad.nmrq:2:7: ")
    assert "\n  pulse(90, x) H\n        ^\nhint: " in err
    assert [path.name for path in Path().iterdir()] == ["bad.nmrq"]


def test_nothing_is_overwritten_unasked(cli):
    Path("s.json").write_text("mine")
    assert cli("compile", BELL, "-o", "s.json")[0] == 2
    assert Path("s.json").read_text() == "mine"
    assert cli("compile", BELL, "-o", "s.json", "--force")[0] == 0


def test_a_failed_check_exits_with_1(cli):
    Path("t.nmrq").write_text("use trichloroethylene; cx C1, C2")
    assert cli("verify", "t.nmrq", "--threshold", "0.99999")[0] == 1
    assert "full coupling" in cli("simulate", "t.nmrq")[1]


def test_a_printed_scheme_passes_its_own_check(cli):
    Path("signs.txt").write_text(cli("scheme", "--spins", 9, "--zeeman")[1])
    assert cli("scheme", "--spins", 9, "--zeeman", "--check", "signs.txt")[0] == 0
    status, out, _ = cli("scheme", "--spins", 9, "--recouple", "s1,s2", "--check", "signs.txt")
    assert status == 1
    assert "s1 and s2 agree in 6 of 12" in out


def test_draw_shows_pulses_and_delays(cli):
    out = cli("draw", nmrqc.example("inept"), "--scan", 1)[1]
    assert all(part in out for part in ("[90 -y]", "[180 x]", "1.163 ms", "acquire"))
    assert cli("draw", BELL, "-o", "d.svg")[0] == 0
    assert "<svg" in Path("d.svg").read_text()


def test_help_loads_neither_qutip_nor_matplotlib():
    run = subprocess.run([sys.executable, "-X", "importtime", "-m", "nmrqc", "--help"], capture_output=True, text=True)
    assert "simulate" in run.stdout
    assert "qutip" not in run.stderr
    assert "matplotlib" not in run.stderr
