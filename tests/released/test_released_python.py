"""Every Python call that worked in the release still works."""

import inspect
import json
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module

import pytest

import nmrqc
from nmrqc import codes

from . import uses

NAMES, MEMBERS = uses.pinned("names"), uses.pinned("members")

# The release took these through **options, so no signature shows them.
SOURCE = {"molecule": "sample.nmrq", "params": {"theta": "45 deg"}}
COMPILING = {
    "prepare": "temporal",
    "scheme": "hadamard",
    "pulse_cost": 1e-4,
    "ignore_below": 1.0,
    "pulses": "ideal",
    "spectrometer": "ours.toml",
    "composite": None,
    "shape": "grape",
    "shape_length": None,
}
WORKERS = {"jobs": 1, "scheduler": None, "executor": None}
SIMULATING = {"engine": "auto", "coupling": "weak", "noise": 1e-6, "seed": 3}
PROCESSING = {"broadening_hz": 2.0, "zero_fill": 4, "phase0_deg": 10.0, "phase1_deg": 5.0}


def assert_takes(function, released, name):
    now = uses.parameters(function)
    assert now["positional"][: len(released["positional"])] == released["positional"], name
    assert set(now["required"]) <= set(released["required"]), name
    inspect.signature(function).bind(**dict.fromkeys(released["positional"] + released["keyword"]))


@pytest.fixture(scope="module")
def results():
    return uses.results()


@pytest.mark.parametrize("path", NAMES)
def test_a_public_name_keeps_its_place_and_its_parameters(path):
    value = uses.find(path)
    module, _, name = path.rpartition(".")
    if module in ("nmrqc", "nmrqc.codes"):
        assert name in import_module(module).__all__
    if NAMES[path]:
        assert_takes(value, NAMES[path], path)


@pytest.mark.parametrize("kind", MEMBERS)
def test_a_result_keeps_its_attributes_and_methods(kind, results):
    result = results[kind]
    for name, released in MEMBERS[kind].items():
        assert name in dir(result) or hasattr(result, name), name
        if released:
            assert_takes(getattr(result, name), released, name)


def test_results_that_unpacked_as_pairs_still_do():
    fitted = nmrqc.fit("sample.nmrq", "thermal_data")
    molecule, unexplained = fitted
    assert isinstance(molecule, nmrqc.Molecule) and fitted[0] is molecule and unexplained[0] < 0.01
    hz, heights = nmrqc.line_list("sample.nmrq", "13C")
    assert hz == pytest.approx([70, -130]) and heights == pytest.approx([0.5, 0.5])


def test_qutip_and_matplotlib_objects_are_still_returned(results):
    from matplotlib.figure import Figure
    from qutip import Qobj

    operators = [
        nmrqc.unitary(results["compile"]),
        nmrqc.hamiltonian("sample.nmrq"),
        nmrqc.collapse_operators("sample.nmrq")[0],
        results["simulate"].state(),
        results["simulate"].deviation(),
        results["process_tomography.channel"].superoperator(),
    ]
    assert all(isinstance(operator, Qobj) for operator in operators)
    assert isinstance(nmrqc.draw("gate.nmrq", **SOURCE, **COMPILING, **WORKERS), Figure)


@pytest.mark.parametrize("kind", ["compile", "simulate", "simulate.spectrum"])
def test_a_result_still_draws_itself_in_a_notebook(kind, results):
    assert results[kind]._repr_png_().startswith(b"\x89PNG")


def test_compile_takes_every_option():
    schedule = nmrqc.compile("gate.nmrq", **SOURCE, **COMPILING, **WORKERS)
    assert schedule.about["scheme"] == "hadamard" and len(schedule.scans) > 1
    physical = {"pulses": "shaped", "composite": "bb1", "shape": "gaussian", "shape_length": 2e-3}
    assert '"rf"' in nmrqc.compile("gate.nmrq", **physical).to_json()


def test_simulate_takes_every_option():
    assert nmrqc.simulate("gate.nmrq", **SOURCE, **COMPILING, **WORKERS, **SIMULATING).coupling == "weak"
    with ThreadPoolExecutor(1) as executor:
        assert len(nmrqc.simulate("language.json", executor=executor, **SIMULATING).fids) == 2


def test_verify_takes_every_option():
    checked = nmrqc.verify("gate.nmrq", coupling="weak", rf_error=0.01, **SOURCE, **COMPILING, **WORKERS)
    assert isinstance(checked, nmrqc.Verification)


def test_export_takes_every_option():
    options = SOURCE | COMPILING | WORKERS | {"pulses": "hard"}
    assert nmrqc.export("gate.nmrq", "every_option", to="bruker", **options).experiments > 1


@pytest.mark.parametrize(
    ("function", "arguments", "kind"),
    [
        ("label", {"method": "temporal"}, "LabellingReport"),
        ("state_tomography", {"spins": ["H"], "given": {"C": 0}}, "StateTomography"),
        ("process_tomography", {"spins": ["H"], "prepare": "thermal"}, "ProcessTomography"),
    ],
)
def test_an_experiment_takes_every_option(function, arguments, kind):
    options = SOURCE | COMPILING | WORKERS | SIMULATING | arguments
    assert isinstance(getattr(nmrqc, function)("gate.nmrq", **options), getattr(nmrqc, kind))


def test_two_bit_takes_every_option():
    options = (
        COMPILING | WORKERS | SIMULATING | {"prepare": None, "molecule": "sample.nmrq", "params": {"td": [0, 0.05]}}
    )
    assert len(nmrqc.two_bit(tomography=False, **options).coded) == 2


def test_spectra_take_every_processing_option(results):
    assert len(results["simulate"].spectrum(0, **PROCESSING).hz) == 4 * 64
    assert len(nmrqc.process("thermal_data", **PROCESSING).spectrum.hz) == 4 * 256


def test_bad_input_still_raises_an_error_with_its_place():
    with pytest.raises(nmrqc.NmrqcError) as caught:
        nmrqc.parse("x H\ncx H, Q", molecule="sample.nmrq")
    assert caught.value.line == 2 and caught.value.column and caught.value.message and caught.value.hint


def test_what_was_built_in_still_is():
    released = uses.pinned("built in")
    molecules = {row["name"] for row in json.loads(uses.output("molecules --json"))["molecules"]}
    assert set(released["examples"]) <= set(nmrqc.examples())
    assert set(released["molecules"]) <= molecules
    assert set(released["codes"]) <= set(codes.NAMES)
    assert set(released["methods"]) <= set(codes.METHODS)
