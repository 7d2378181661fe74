"""Write pinned.json, and what nmrqc itself wrote in files/. Only the release may run this:

git archive --prefix=release/ 709d422 | tar x
PYTHONPATH=release:tests python -P -m released.record
"""

import contextlib
import inspect
import json
import re
import shutil
import tempfile
from importlib import import_module
from pathlib import Path

import nmrqc
from nmrqc import codes

from . import uses

RELEASE = Path(nmrqc.__file__).parent.parent
FURTHER_CODES = ("bosonic", "teleport", "transfer", "faults", "gadgets")
PUBLIC_MODULES = ("nmrqc", "nmrqc.codes", *(f"nmrqc.codes.{name}" for name in FURTHER_CODES))
# Users build these. The other classes are results, which may gain fields.
BUILT_BY_USERS = (
    "Molecule Spin RfSpread Fid Spectrum Channel NmrqcError StabilizerCode Independent "
    "BosonicCode Chain Fault Gadget Step Operation Rule"
)
WRITTEN = [
    "compile language.nmrq -o language.json",
    "compile waves.nmrq -o waves.json",
    "compile inhomogeneous.nmrq -o inhomogeneous.json",
    "compile gate.nmrq --pulses hard --spectrometer ours.toml -o hard.json",
    "compile circuit.qasm --molecule sample.nmrq --prepare pure -o circuit.json",
    "molecules table.csv -o table.nmrq",
    "molecules crotonic4 -o crotonic4.nmrq",
    *(f"profiles {name} -o {name}.toml" for name in ("generic", "bruker", "varian", "gemini")),
    "export gate.nmrq --to bruker --spectrometer ours.toml -o bruker",
    "export gate.nmrq --to varian --spectrometer ours.toml -o varian",
    "export thermal.nmrq --molecule dimethylphosphite --to spinq -o spinq",
    "simulate thermal.nmrq --dataset thermal_data",
    "simulate thermal.nmrq --dataset thermal.jdx",
    "simulate recovery.nmrq --dataset recovery_data",
    "fit thermal_data --molecule sample.nmrq -o fitted.nmrq",
    "export circuit.qasm --molecule broad.nmrq --prepare spatial --to bruker -o circuit_export",
    "simulate circuit_export --dataset circuit_data",
    *(f"{command} {name}" for name, command in uses.TABLES.items()),
    f"{uses.SEARCH} code.npz",
]


def write_files():
    for command in WRITTEN:
        target = Path(command.split()[-1])
        if target.is_dir():
            shutil.rmtree(target)
        uses.output(f"{command} --force")
    Path("process.json").write_text(uses.output("tomography thermal.nmrq --process --spins H --json"))
    shutil.rmtree("sense_data", ignore_errors=True)
    calibration = nmrqc.simulate("bruker/calibration/1H").fids
    nmrqc.write_dataset(
        [nmrqc.Fid(f.signal[:256], f.width_hz, f.isotope, f.larmor_hz) for f in calibration], "sense_data"
    )
    for bulky in ("circuit_export", "bruker/calibration", "varian/calibration", "spinq/calibration"):
        shutil.rmtree(bulky)


def public_names():
    """List the __all__ of the package, of the code library, and of each module that the docs tell users to import."""
    return [f"{module}.{name}" for module in PUBLIC_MODULES for name in import_module(module).__all__]


def signature(path):
    value = uses.find(path)
    if inspect.isroutine(value) or hasattr(value, "__wrapped__") or path.rpartition(".")[2] in BUILT_BY_USERS.split():
        return uses.parameters(value)
    return None


def members(result):
    found = {}
    for name in dir(result):
        if not name.startswith("_") and name not in dir(Exception):
            is_method = inspect.isroutine(getattr(type(result), name, None)) and callable(getattr(result, name))
            found[name] = uses.parameters(getattr(result, name)) if is_method else None
    return found


def commands(parent=""):
    listed = uses.output(f"{parent} --help").partition("Commands:")[2]
    yield parent
    for name in re.findall(r"^  (\S+)", listed, re.M):
        yield from commands(f"{parent} {name}".strip())


def pinned():
    results = uses.results()
    molecules = ("sample.nmrq", "inhomogeneous.nmrq", "table.csv", "table.nmrq", "fitted.nmrq", "crotonic4.nmrq")
    return {
        "names": {path: signature(path) for path in public_names()},
        "members": {name: members(result) for name, result in results.items()},
        "built in": {
            "examples": list(nmrqc.examples()),
            "molecules": [row["name"] for row in json.loads(uses.output("molecules --json"))["molecules"]],
            "codes": list(codes.NAMES),
            "methods": list(codes.METHODS),
        },
        "commands": {command: uses.help_page(command) for command in commands()},
        "json": {command: uses.json_keys(command) for command in uses.JSON_COMMANDS},
        "molecules": {name: uses.molecule_values(name) for name in molecules},
        "signals": {name: uses.fid_values(nmrqc.simulate(name).fids) for name in uses.SEQUENCES},
        "datasets": {name: uses.fid_values(nmrqc.read_dataset(name).fids) for name in uses.DATASETS},
    }


def as_text(sections):
    """Give each entry one line."""
    blocks = []
    for title, entries in sections.items():
        lines = ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        blocks.append(f' "{title}": {{\n{lines}\n }}')
    return "{\n" + ",\n".join(blocks) + "\n}\n"


if __name__ == "__main__":
    if (RELEASE / "tests/released").exists():
        raise SystemExit(__doc__)
    with contextlib.chdir(uses.HERE / "files"):
        write_files()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        shutil.copytree(uses.HERE / "files", scratch, dirs_exist_ok=True)
        (uses.HERE / "pinned.json").write_text(as_text(pinned()), encoding="utf-8")
