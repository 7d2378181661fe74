"""What a user of the release does. record.py keeps what the release answered, and the tests ask again.

Everything here runs in a copy of files/, and uses only the public interface and the command.
"""

import contextlib
import inspect
import io
import json
import re
import shlex
from importlib import import_module
from pathlib import Path

import numpy as np

import nmrqc
from nmrqc import codes
from nmrqc.cli import main

HERE = Path(__file__).parent

JSON_COMMANDS = [
    "examples",
    "examples bell --show",
    "molecules",
    "molecules table.csv --show",
    "profiles",
    "profiles generic --show",
    "compile gate.nmrq",
    "compile circuit.qasm --molecule sample.nmrq --pulses hard",
    "simulate gate.nmrq",
    "simulate recovery.nmrq",
    "simulate circuit.qasm --molecule sample.nmrq",
    "verify gate.nmrq",
    "draw gate.nmrq",
    "scheme --spins 3 --recouple s1,s2",
    "report gate.nmrq -o new.html",
    "label --molecule sample.nmrq --method temporal",
    "tomography gate.nmrq --state",
    "tomography gate.nmrq --process --spins H",
    "two-bit --set td=0s,50ms,100ms",
    "export gate.nmrq --to bruker -o new_export",
    "process thermal_data",
    "process recovery_data",
    "process circuit_data",
    "fit thermal_data --molecule sample.nmrq --recovery recovery_data",
    "phase-sense sense_data",
    "code show",
    "code show five-qubit",
    "code recover bit-flip --channel bit_flip(0.1) --method eigqer --bound svd",
    "code recover bit-flip --channel process.json",
    "code search --qubits 2 --channel phase_flip(0.1) --effort 2",
    "code search --qubits 3 --channel phase_flip(0.1) --method cartan --effort 5",
    "code design --molecule sample.nmrq --time 50ms --code search2",
    "code bosonic 1",
    "code teleport t",
    "code transfer --length 3 --until 10 --disorder 0.01 --draws 2",
    "code faults bare-x --parts --schedule",
    "code faults unit --parts",
]

# Tables that nmrqc writes and users read with their own scripts.
TABLES = {
    "fid.csv": "simulate waves.json --fid",
    "fid.npz": "simulate waves.json --fid",
    "spectrum.csv": "simulate waves.json --spectrum",
    "spectrum.npz": "simulate waves.json --spectrum",
    "sweep.csv": "simulate language.json --fid",
    "sweep.npz": "simulate language.json --fid",
}
SEARCH = "code search --qubits 2 --channel phase_flip(0.1) --effort 2 -o"
SEQUENCES = ["language.nmrq", "language.json", "waves.json", "hard.json", "bruker", "varian/schedule.json", "spinq"]
DATASETS = ["thermal_data", "thermal.jdx", "recovery_data", "circuit_data"]


def run(command):
    """Return the exit status and the output of a command."""
    out, errors, status = io.StringIO(), io.StringIO(), 0
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(errors):
        try:
            main(shlex.split(command))
        except SystemExit as stop:
            status = stop.code or 0
    return status, errors.getvalue() if status else out.getvalue()


def output(command):
    status, text = run(command)
    assert status == 0, f"nmrqc {command}: {text}"
    return text


def key_paths(document, prefix=""):
    """Return the path of every key, such as lines[].hz."""
    paths = set()
    if isinstance(document, dict):
        for key, value in document.items():
            path = f"{prefix}.{key}".lstrip(".")
            paths |= {path} | key_paths(value, path)
    elif isinstance(document, list):
        for item in document:
            paths |= key_paths(item, f"{prefix}[]")
    return paths


def json_keys(command):
    document = json.loads(output(f"{command} --json"))
    return {"format": document["format"], "keys": sorted(key_paths(document))}


def help_page(command):
    """Return a command's arguments, and for each flag what its help shows as the value: nothing, a word or choices."""
    text = output(f"{command} --help")
    arguments = text.splitlines()[0].partition("[OPTIONS]")[2].split()
    flags = {}
    for names, value in re.findall(r"^  (-[\w-]+(?:(?:, | / )-[\w-]+)*)(?: (\S+(?: [A-Z]+\b)*))?", text, re.M):
        flags |= dict.fromkeys(re.split(", | / ", names), value)
    return {"arguments": arguments, "flags": flags}


def find(path):
    module, _, name = path.rpartition(".")
    return getattr(import_module(module), name)


def parameters(function):
    """Return the names that can be given by position, those that need a keyword, and those that must be given."""
    named = [
        p for p in inspect.signature(function).parameters.values() if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    ]
    return {
        "positional": [p.name for p in named if p.kind != p.KEYWORD_ONLY],
        "keyword": [p.name for p in named if p.kind == p.KEYWORD_ONLY],
        "required": [p.name for p in named if p.default is p.empty],
    }


def results():
    """Return an object of each public class, and of each kind that a public function returns."""
    bosonic, teleport, transfer, faults, gadgets = (
        import_module(f"nmrqc.codes.{name}") for name in ("bosonic", "teleport", "transfer", "faults", "gadgets")
    )
    schedule = nmrqc.compile("gate.nmrq")
    simulation = nmrqc.simulate(schedule)
    processed = nmrqc.process("thermal_data")
    tomography = nmrqc.process_tomography("gate.nmrq", spins=["H"])
    two_bit = nmrqc.two_bit(params={"td": [0.0, 0.05]}, tomography=False)
    flip, gadget = codes.named("bit-flip"), gadgets.gadget("unit")
    boson = bosonic.BosonicCode([{(2, 0): 1, (0, 2): 1}, {(1, 1): 1}])
    return {
        "molecule": nmrqc.molecule("sample.nmrq"),
        "spin": nmrqc.Spin("H", "1H"),
        "rf spread": nmrqc.molecule("inhomogeneous.nmrq").rf["1H"],
        "error": nmrqc.NmrqcError("message", "hint"),
        "load": nmrqc.load("gate.nmrq"),
        "compile": schedule,
        "compile.points": schedule.points[0],
        "compile.scans": schedule.scans[0],
        "simulate": simulation,
        "simulate.fid": simulation.fid,
        "simulate.spectrum": simulation.spectrum(),
        "simulate.lines": simulation.lines()[0],
        "simulate.outcome": nmrqc.simulate("circuit.qasm", molecule="sample.nmrq").outcome(),
        "verify": nmrqc.verify("gate.nmrq"),
        "scheme": nmrqc.scheme("sample.nmrq"),
        "label": nmrqc.label("gate.nmrq", method="temporal"),
        "state_tomography": nmrqc.state_tomography("gate.nmrq"),
        "process_tomography": tomography,
        "process_tomography.channel": tomography.channel,
        "two_bit": two_bit,
        "two_bit.coded": two_bit.coded[0],
        "compare_codes": nmrqc.compare_codes("sample.nmrq", 0.05, codes=["search2"]),
        "export": nmrqc.export("gate.nmrq", "exported", to="varian", overwrite=True),
        "read_dataset": nmrqc.read_dataset("thermal_data"),
        "process": processed,
        "process.peaks": processed.peaks[0],
        "codes.named": flip,
        "codes.Independent": codes.Independent([codes.bit_flip(0.1)] * 3),
        "codes.recover": codes.recover(flip, codes.bit_flip(0.1), "petz"),
        "codes.conditions": codes.conditions(codes.images(flip.isometry, codes.bit_flip(0.1), events=1)),
        "codes.biconvex": codes.biconvex([codes.phase_flip(0.1)], 2, iterations=2),
        "codes.cartan": codes.cartan(codes.phase_flip(0.1), 3, evaluations=5),
        "bosonic.BosonicCode": boson,
        "bosonic.criteria": boson.criteria()[0],
        "teleport.teleport": teleport.teleport("t"),
        "teleport.branches": list(teleport.teleport("t").branches())[0],
        "transfer.Chain": transfer.Chain(3),
        "transfer.send": transfer.send(3, until=10),
        "gadgets.gadget": gadget,
        "faults.check": faults.check(gadget),
        "faults.count": faults.count(gadget),
        "faults.branches": list(faults.branches(gadget, []))[0],
    }


def pairs(values):
    """Return complex numbers as JSON can hold them."""
    return [[round(value.real, 9), round(value.imag, 9)] for value in np.asarray(values, complex).tolist()]


def fid_values(fids):
    """Describe each FID by its axes, its first points and the sum of all its points."""
    return [
        {
            "isotope": fid.isotope,
            "width_hz": fid.width_hz,
            "larmor_hz": fid.larmor_hz,
            "carrier_ppm": fid.carrier_ppm,
            "values": dict(fid.values),
            "points": len(fid.signal),
            "signal": pairs([*fid.signal[:3], fid.signal.sum()]),
        }
        for fid in fids
    ]


def molecule_values(name):
    """Return a molecule as a schedule stores it."""
    document = json.loads(nmrqc.compile(nmrqc.parse("gradient", molecule=name)).to_json())
    return {key: document[key] for key in ("spins", "couplings", "sample")}


def pinned(section):
    return json.loads((HERE / "pinned.json").read_text(encoding="utf-8"))[section]
