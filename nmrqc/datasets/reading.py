"""Tell which format a path holds and read it, or add up the numbered datasets of an export."""

import os
import warnings
from dataclasses import replace
from pathlib import Path

from nmrqc.datasets import bruker, jcamp, spinq, varian
from nmrqc.datasets.dataset import Dataset
from nmrqc.spectrometer.manifest import MANIFEST, read_manifest
from nmrqc.support.errors import Location, NmrqcError, located
from nmrqc.support.files import PathLike
from nmrqc.support.outputs import ownership

__all__ = ["Dataset", "read_dataset", "read_experiments"]

_INSIDE_A_DATASET = ("fid", "ser", "acqus", "procpar")  # each of these files stands for its folder
_ENDINGS = ("", ".fid", ".jdx", ".dx", ".json")  # of a numbered dataset's name
_LONGEST_PROBLEM = 200  # characters of another library's message


def _read_any_format(path: Path) -> Dataset:
    if not path.is_dir():
        return spinq.read(path) if path.suffix == ".json" else jcamp.read(path)
    if (path / "acqus").is_file():
        return bruker.read(path)
    if (path / "procpar").is_file():
        return varian.read(path)
    if (path / MANIFEST).is_file():
        return read_experiments(path)
    hint = f"give one experiment's folder, such as name/1; or copy an export's {MANIFEST} in"
    raise NmrqcError("this folder has neither acqus nor procpar", hint)


def read_dataset(path: PathLike, *, mirror: bool = False) -> Dataset:
    """Read measured or simulated FIDs.

    Args:
        path: a Bruker or Varian folder, a JCAMP-DX file, a SpinQ result, or the folder of an export's datasets.
        mirror: reverse the frequency axis, by conjugating each FID.
    """
    place = Path(path)
    if place.name in _INSIDE_A_DATASET and os.path.isfile(place):
        place = place.parent
    with located(Location(str(path))), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            dataset = _read_any_format(place)
        except (NmrqcError, ImportError):
            raise
        except Exception as error:  # nmrglue reports damaged files in many ways
            problem = f"it lacks {error}" if isinstance(error, KeyError) else str(error)[:_LONGEST_PROBLEM]
            raise NmrqcError(f"the dataset cannot be read: {problem}", "check that it was copied whole") from None
    if mirror:
        return replace(dataset, fids=tuple(replace(fid, signal=fid.signal.conj()) for fid in dataset.fids))
    return dataset


def _find_manifest(folder: Path) -> Path:
    for path in (folder / MANIFEST, folder / ".." / MANIFEST):
        if os.path.isfile(path):
            return path
    raise NmrqcError(f"there is no {MANIFEST} here", "copy it in from the export's folder", Location(str(folder)))


def _find_experiment(folder: Path, number: int, vendor: str) -> Path:
    for ending in _ENDINGS:
        path = folder / f"{number}{ending}"
        if path.exists():
            return path
    hint = f"expected {number}/, {number}.fid/ or {number}.jdx"
    if vendor == "spinq":
        hint = f"the export's run.py measures the scans that are left, and saves this one as {number}.json"
    raise NmrqcError(f"experiment {number} is missing", hint, Location(str(folder)))


def read_experiments(folder: PathLike) -> Dataset:
    """Read the numbered datasets of an export, and add them into one FID for each point, as its manifest says."""
    folder = Path(folder)
    if os.path.isfile(folder / "run.py") and os.path.isfile(folder / "data" / MANIFEST):
        folder /= "data"  # where a SpinQ export's script saves
    ownership.check_current(folder)
    manifest = read_manifest(_find_manifest(folder))
    numbers = range(1, len(manifest.entries) + 1)
    datasets = [read_dataset(_find_experiment(folder, number, manifest.vendor)) for number in numbers]
    fids = manifest.combine([dataset.fids[0] for dataset in datasets])
    phased = all(dataset.phased for dataset in datasets)
    return Dataset(tuple(fids), phased=phased, manifest=manifest, cut_short=manifest.vendor == "spinq")
