"""Files that the release wrote open whole, with the same values."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import nmrqc
from nmrqc import codes

from . import uses


def assert_holds(now, released, path=""):
    """Require every released value, and allow further keys."""
    if isinstance(released, dict):
        for key, value in released.items():
            assert key in now, f"{path}.{key}"
            assert_holds(now[key], value, f"{path}.{key}")
    elif isinstance(released, list):
        assert len(now) == len(released), path
        for k, value in enumerate(released):
            assert_holds(now[k], value, f"{path}[{k}]")
    elif isinstance(released, float):
        assert now == pytest.approx(released, rel=1e-9, abs=1e-12), path
    else:
        assert now == released, path


def assert_same_fids(fids, released, tolerance):
    assert len(fids) == len(released)
    for now, old in zip(uses.fid_values(fids), released):
        np.testing.assert_allclose(now["signal"], old["signal"], rtol=tolerance, atol=tolerance)
        assert_holds(now, {key: value for key, value in old.items() if key != "signal"})


def read_json(path):
    return json.loads(Path(path).read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", uses.pinned("molecules"))
def test_a_molecule_keeps_its_values(name):
    assert_holds(uses.molecule_values(name), uses.pinned("molecules")[name])


@pytest.mark.parametrize("name", ["language", "waves", "inhomogeneous", "hard", "circuit", "bruker/schedule"])
def test_a_schedule_opens_whole(name):
    released = read_json(f"{name}.json")
    del released["version"], released["about"]["nmrqc"]
    assert_holds(json.loads(nmrqc.load_schedule(f"{name}.json").to_json()), released)


@pytest.mark.parametrize("name", uses.SEQUENCES)
def test_a_sequence_schedule_or_export_gives_the_same_signal(name):
    assert_same_fids(nmrqc.simulate(name).fids, uses.pinned("signals")[name], 1e-4)


@pytest.mark.parametrize("name", uses.DATASETS)
def test_a_dataset_gives_the_same_fids(name):
    assert_same_fids(nmrqc.read_dataset(name).fids, uses.pinned("datasets")[name], 1e-8)


def test_a_circuits_schedule_and_manifest_still_give_its_populations():
    for outcome in (nmrqc.simulate("circuit.json").outcome(), nmrqc.process("circuit_data").outcome):
        assert outcome.populations["00"] == pytest.approx(0.75, abs=0.05)
        assert outcome.populations["11"] == pytest.approx(0.25, abs=0.05)


def test_a_profile_keeps_its_calibrations():
    both = nmrqc.parse("pulse(90 deg, x) H, C", molecule="sample.nmrq")
    assert nmrqc.export(both, "again", to="bruker", spectrometer="ours.toml").calibrated
    channels = read_json("again/experiments.json")["channels"]
    assert_holds(channels, {"1H": {"pw90_us": 8.0, "watts": 14.0}, "13C": {"pw90_us": 12.0, "phase_sign": -1}})


@pytest.mark.parametrize("name", ["generic", "bruker", "varian", "gemini"])
def test_a_copied_profile_still_plays_a_quarter_turn(name):
    program = nmrqc.parse("molecule one { spin H 1H }\npulse(90 deg, x) H")
    assert nmrqc.simulate(program, pulses="hard", spectrometer=f"{name}.toml").fid.signal[0] == pytest.approx(
        1, abs=1e-3
    )


@pytest.mark.parametrize("name", uses.TABLES)
def test_a_table_is_written_with_the_same_columns_and_values(name):
    uses.output(f"{uses.TABLES[name]} new_{name}")
    if name.endswith(".csv"):
        released, now = (np.genfromtxt(path, delimiter=",", names=True) for path in (name, f"new_{name}"))
        columns = released.dtype.names
        assert now.dtype.names[: len(columns)] == columns
    else:
        released, now = dict(np.load(name)), dict(np.load(f"new_{name}"))
        assert set(released) <= set(now)
        columns = set(released) - {"about", "version"}
    for column in columns:
        if released[column].dtype.kind == "U":
            assert now[column] == released[column]
        else:
            np.testing.assert_allclose(now[column], released[column], atol=1e-4 * np.abs(released[column]).max())


def test_a_searched_code_keeps_its_arrays_and_can_be_used():
    uses.output(f"{uses.SEARCH} new_code.npz")
    released, now = dict(np.load("code.npz")), dict(np.load("new_code.npz"))
    assert set(released) <= set(now) and now["format"] == released["format"]
    assert now["isometry"].shape == released["isometry"].shape
    assert now["recovery"].shape[1:] == released["recovery"].shape[1:]
    assert codes.recover(released["isometry"], codes.phase_flip(0.0), "petz").entanglement_fidelity == pytest.approx(1)


@pytest.mark.parametrize("vendor", ["bruker", "varian", "spinq"])
def test_a_manifest_still_adds_up_its_datasets(vendor):
    shutil.copytree("thermal_data", f"{vendor}_data/1")
    shutil.copy(f"{vendor}/experiments.json", f"{vendor}_data")
    dataset = nmrqc.read_dataset(f"{vendor}_data")
    assert dataset.manifest is not None
    assert_same_fids(dataset.fids, uses.pinned("datasets")["thermal_data"], 1e-8)
