"""Results are replaced, and nothing of the user's is lost."""

import json
import os
import shutil
import signal
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import nmrqc
from nmrqc.support.files import write_folder
from nmrqc.support.outputs.ownership import LISTING
from nmrqc.views import curves
from nmrqc.views.style import render

PULSE = "use chloroform\npulse(90 deg, x) H\nacquire(points = 64) 1H\n"
RESULTS = [
    *(("draw", "-o", f"out.{ending}") for ending in ("png", "svg", "pdf")),
    ("simulate", "--fid", "out.csv"),
    ("simulate", "--spectrum", "out.npz"),
    ("compile", "-o", "out.json"),
    ("report", "-o", "out.html"),
]


def sweep(count, name="t"):
    Path("p.nmrq").write_text(f"sweep {name} = linspace(1 ms, 9 ms, {count})\n" + PULSE, encoding="utf-8")
    return "p.nmrq"


def snapshot(folder):
    return {str(p.relative_to(folder)): p.is_file() and p.read_bytes() for p in Path(folder).rglob("*")}


def measure(folder):
    """Leave a dataset as a console would."""
    nmrqc.write_dataset(nmrqc.simulate(nmrqc.parse(PULSE)).fid, folder)
    Path(folder, LISTING).unlink()
    acquired = Path(folder, "acqus")
    acquired.write_text(acquired.read_text().replace("nmrqc", "Bruker"))


@pytest.mark.parametrize(("command", "flag", "name"), RESULTS)
def test_a_result_is_replaced_until_it_is_edited(command, flag, name, cli):
    for angle in ("90", "45"):
        Path("p.nmrq").write_text(PULSE.replace("90", angle))
        assert cli(command, "p.nmrq", flag, name)[0] == 0
    if name.endswith("npz"):
        arrays = dict(np.load(name))
        np.savez(name, **arrays | {"signal": 2 * arrays["signal"]})
    else:
        Path(name).write_bytes(Path(name).read_bytes().replace(b"1", b"2", 1))
    edited = Path(name).read_bytes()
    assert cli(command, "p.nmrq", flag, name)[0] == 2
    assert Path(name).read_bytes() == edited
    assert cli(command, "p.nmrq", flag, name, "--force")[0] == 0


def test_a_schedule_with_no_checksum_is_known_by_its_layout(cli):
    document = json.loads(cli("compile", sweep(2), "--json")[1])
    Path("s.json").write_text(json.dumps(document, indent=1))
    assert cli("compile", "p.nmrq", "-o", "s.json")[0] == 2
    Path("s.json").write_text(nmrqc.compile("p.nmrq").to_json().replace(nmrqc.__version__, "0.1.0"))
    assert cli("compile", "p.nmrq", "-o", "s.json")[0] == 0


def test_copies_and_saves_from_python_are_not_replaced_unasked(cli):
    assert [cli("examples", "bell")[0] for _ in range(2)] == [0, 2]
    schedule = nmrqc.compile("bell.nmrq")
    schedule.save("s.json")
    with pytest.raises(nmrqc.NmrqcError, match="already exists"):
        schedule.save("s.json")
    assert cli("compile", "bell.nmrq", "-o", "s.json")[0] == 0


@pytest.mark.parametrize("link", [os.symlink, os.link])
@pytest.mark.parametrize("name", ["p.nmrq", "used.nmrq", "chloroform.nmrq", "generic.toml"])
def test_an_input_is_never_replaced(name, link, cli):
    cli("molecules", "chloroform"), cli("profiles", "generic")
    Path("used.nmrq").write_text("param a = 1")
    Path("p.nmrq").write_text('use "used.nmrq"\nx H')
    link(name, "other")
    before = snapshot(".")
    for output in (f"../{Path.cwd().name}/{name}", "other"):
        options = "--molecule", "chloroform.nmrq", "--spectrometer", "generic.toml", "--force"
        status, _, err = cli("compile", "p.nmrq", "-o", output, *options)
        assert status == 2 and "an input of the command" in err
    assert snapshot(".") == before


def test_a_dataset_is_an_input_but_a_plot_may_sit_in_it(cli):
    measure("d")
    assert cli("fit", "d", "--molecule", "chloroform", "-o", "d/acqu", "--force")[0] == 2
    assert [cli("process", "d", "--spectrum", "d/s.csv")[0] for _ in range(2)] == [0, 0]


@pytest.mark.parametrize("command", [("simulate", "--dataset"), ("export", "--to", "bruker", "-o")])
def test_force_leaves_what_a_fresh_folder_has_and_the_users_files(command, cli):
    assert cli(*command, "out", sweep(3))[0] == 0
    Path("out/notes.txt").write_text("mine")
    assert cli(*command, "out", sweep(1))[0] == 2
    assert cli(*command, "out", sweep(1), "--force")[0] == cli(*command, "fresh", sweep(1))[0] == 0
    assert snapshot("out") == snapshot("fresh") | {"notes.txt": b"mine"}


@pytest.mark.parametrize("listed", [True, False])
def test_measured_data_saved_over_ours_stay_whole(listed, cli):
    cli("simulate", sweep(3), "--dataset", "d")
    if not listed:
        Path("d", LISTING).unlink()
    Path("d/3/fid").write_bytes(np.arange(-128, 128, dtype="<i4").tobytes())
    everything, measured = snapshot("d"), snapshot("d/3")
    assert cli("simulate", sweep(4), "--dataset", "d", "--force")[0] == 2
    assert snapshot("d") == everything
    assert cli("simulate", sweep(1), "--dataset", "d", "--force")[0] == 0
    assert snapshot("d/3") == measured and not Path("d/2").exists()


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("folder", ["real", "real/1"])
def test_simulated_data_do_not_go_into_a_consoles_folder(folder, count, cli):
    measure("real/1")
    before = snapshot("real")
    assert cli("simulate", sweep(count), "--dataset", folder, "--fid", "f.csv", "--force")[0] == 2
    assert snapshot("real") == before and not Path("f.csv").exists()


@pytest.mark.parametrize("data", ["out", "out/data"])
def test_measured_data_keep_their_manifest(data, cli):
    export = "export", "--to", "bruker", "-o", "out", "--force"
    cli(*export, sweep(2))
    measure(f"{data}/1"), measure(f"{data}/2")
    assert "earlier" not in cli(*export, sweep(2))[2]
    status, _, err = cli(*export, sweep(1))
    assert status == 0 and "earlier-1" in err
    status, _, err = cli("process", data, "--json") if data == "out" else cli("phase-sense", data)
    assert status == 2 and "earlier-1" in err
    for number in "12":
        shutil.move(f"{data}/{number}", "out/earlier-1")
    assert json.loads(cli("process", "out/earlier-1", "--json")[1])["rows"] == 2


def test_an_export_stays_when_its_simulated_data_join_it(cli):
    cli("export", sweep(2), "--to", "bruker", "-o", "out")
    before = snapshot("out")
    for noise in ("0", "0.1"):
        assert cli("simulate", "out", "--dataset", "out", "--noise", noise, "--force")[0] == 0
    assert before.keys() < snapshot("out").keys()


def test_an_export_does_not_replace_the_schedule_that_it_is_made_from(cli):
    cli("export", sweep(1), "--to", "bruker", "-o", "out")
    Path("out/schedule.json").write_text(nmrqc.compile(sweep(2)).to_json())
    status, _, err = cli("export", "out/schedule.json", "--to", "bruker", "-o", "out", "--force")
    assert status == 2 and "an input of the command" in err


def test_an_edited_file_or_a_link_is_neither_replaced_nor_removed(tmp_path):
    write_folder(out := tmp_path / "out", {"a": "1", "b": "1"})
    (out / "a").write_text("mine")
    (out / "pp").symlink_to(tmp_path)
    for name in ("a", "pp/x"):
        with pytest.raises(nmrqc.NmrqcError, match="not replaced"):
            write_folder(out, {name: "2"}, True)
    with pytest.warns(UserWarning, match="changed: a"):
        write_folder(out, {"c": "2"}, True)
    assert sorted(os.listdir(out)) == [LISTING, "a", "c", "pp"]


@pytest.mark.parametrize("how", ["signal", "before", "after"])
@pytest.mark.parametrize("step", range(7))
def test_ctrl_c_at_any_step_leaves_the_old_folder_or_the_new(step, how, tmp_path, monkeypatch):
    new = {"a": "2", "new/c": "2"}
    write_folder(tmp_path / "new", new)
    write_folder(out := tmp_path / "out", {"a": "1", "old/b": "1", "c": "1"})
    before, calls, replace = snapshot(out), [], os.replace

    def interrupted(source, target):
        calls.append(source)
        if len(calls) != step + 1 or how != "before":
            replace(source, target)
        if len(calls) == step + 1:
            if how != "signal":
                raise KeyboardInterrupt
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(os, "replace", interrupted)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        write_folder(out, new, True)
    signal.signal(signal.SIGINT, handler)
    assert snapshot(out) == (snapshot(tmp_path / "new") if how == "signal" else before)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_any_name_can_be_shown(cli):
    name = os.fsdecode(b"caf\xe9 $x^$ \x01.nmrq")
    Path(name).write_text(PULSE)
    assert cli("simulate", name, "--plot", "p.svg", "--fid", os.fsdecode(b"\xe9.npz"))[0] == 0
    assert ElementTree.parse("p.svg") and "caf\ufffd $x^$" in Path("p.svg").read_text(encoding="utf-8")
    assert cli("report", name, "-o", "r.html")[0] == 0
    assert "<h1>caf\ufffd $x^$" in Path("r.html").read_text(encoding="utf-8")


def test_a_dollar_in_a_legend_is_drawn_as_it_is():
    figure = curves.figure({"_$a^$": ([1, 100], [1, 2])}, "$x^$", "y", "")
    figure.axes[0].set_xscale("log")
    drawn = render(figure, "d.svg").decode()
    assert "_$a^$" in drawn and "$x^$" in drawn
    assert figure.axes[0].get_xticklabels()[0].get_parse_math()


@pytest.mark.parametrize("vendor", ["bruker", "varian"])
def test_an_export_with_no_listing_is_known_by_its_names_and_first_lines(vendor, tmp_path):
    old = {"README.txt": "2 experiments for it, written by nmrqc 0.1.0.", "pp/mine_1": ";mine_1\n;by hand"}
    if vendor == "bruker":
        old |= {"parameters/2.txt": "# PLW 1 must give a 1H", "calibration/1H/pp/a_1": ";a_1\n;written by nmrqc"}
    else:
        old |= {"maclib/a_2": "seqfil='a_2'\nsw=400", "psglib/a_2.c": "/* a_2: written by nmrqc. */"}
    write_folder(tmp_path, old)
    (tmp_path / LISTING).unlink()
    write_folder(tmp_path, {"README.txt": "new"}, True)
    assert snapshot(tmp_path).keys() == {LISTING, "README.txt", "pp", "pp/mine_1"}


def test_no_two_columns_share_a_name(cli):
    names = "real", "imag", "time_s", "ppm", "offset_hz", "sweep_real"
    Path("p.nmrq").write_text("".join(f"sweep {name} = 1\n" for name in names) + PULSE)
    assert cli("simulate", "p.nmrq", "--fid", "f.csv", "--spectrum", "s.csv")[0] == 0
    assert [Path(name).read_text().split()[0] for name in ("f.csv", "s.csv")] == [
        "time_s,real,imag,sweep_sweep_real,sweep_imag,sweep_time_s,ppm,offset_hz,sweep_real",
        "offset_hz,ppm,real,imag,sweep_sweep_real,sweep_imag,time_s,sweep_ppm,sweep_offset_hz,sweep_real",
    ]


@pytest.mark.parametrize(
    "angle", ["1" + " + 0.002 - 0.001" * 500 + " - 0.5", "1" + " * 2 / 2" * 3000], ids=["sum", "product"]
)
@pytest.mark.parametrize(
    "text",
    [
        "use chloroform; rx({}) H",
        "use chloroform; gate g a {{ rx({}) a }}; g H",
        'OPENQASM 2.0; include "qelib1.inc"; qreg q[1]; gate g a {{ rx({}) a; }} g q[0];',
    ],
)
def test_a_flat_sum_or_product_may_be_long(text, angle):
    long, short = (nmrqc.compile(nmrqc.parse(text.format(a), molecule="chloroform")) for a in (angle, "1"))
    angles = [[event.angle_deg for event in schedule.scans[0].events] for schedule in (long, short)]
    assert angles[0] and angles[0] == pytest.approx(angles[1])
