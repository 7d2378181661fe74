"""An export folder: a vendor's files, the schedule that they play, and the manifest that ties datasets to sweep points."""

import os
import re
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from nmrqc.schedule import storage
from nmrqc.schedule.schedule import Point, Scan, Schedule
from nmrqc.spectrometer.manifest import MANIFEST, Manifest, read_manifest
from nmrqc.spectrometer.profile import Spectrometer
from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import Location, NmrqcError, choose, located
from nmrqc.support.files import PathLike, read_text
from nmrqc.vendors import plan
from nmrqc.vendors.bruker import reader as bruker_reader
from nmrqc.vendors.bruker import writer as bruker
from nmrqc.vendors.spinq import scans as spinq
from nmrqc.vendors.varian import writer as varian

VENDORS: dict[str, Any] = {"bruker": bruker, "varian": varian, "spinq": spinq}
READERS = ("bruker", "spinq")


def render(schedule: Schedule, vendor: str, profile: Spectrometer, stem: str) -> tuple[dict[str, str], Manifest]:
    """Return the files of a physical schedule's export."""
    writer = VENDORS[choose("vendor", vendor, VENDORS)]
    experiments = plan.experiments(schedule, profile, writer.CYCLE_STEP)
    name = plan.plain_name(stem)
    files = writer.write(experiments, schedule.molecule, profile, name if name[0].isalpha() else f"q{name}")
    channels = {isotope: profile.rf(isotope) for experiment in experiments for isotope in experiment.channels}
    entries = tuple((experiment.point, experiment.weight) for experiment in experiments)
    values = tuple(point.values for point in schedule.points)
    design, readout = (
        found if isinstance(found := schedule.about.get(key), dict) else {} for key in ("design", "readout")
    )
    manifest = Manifest(vendor, channels, entries, values, design, readout, schedule.molecule if readout else None)
    return files | {MANIFEST: manifest.to_json(), "schedule.json": schedule.to_json()}, manifest


def read_back(read: Callable[[str], str], manifest: Manifest, molecule: Molecule) -> Schedule:
    """Return what an export's text plays, with one point for each experiment."""
    if manifest.vendor not in READERS:
        raise NmrqcError("a Varian export is C, which nmrqc does not run", "simulate the schedule.json in its folder")
    points = []
    for number in range(1, len(manifest.entries) + 1):
        if manifest.vendor == "bruker":
            scans = bruker_reader.read(read, number, manifest.channels, molecule.decoupled_nuclei)
        else:
            scans = spinq.read(read, number, manifest.channels)
        played = tuple(Scan(tuple(events), (0.0,) * len(molecule), 1.0, acquire) for events, acquire in scans)
        points.append(Point(played, {"experiment": float(number)}))
    return Schedule(molecule, tuple(points), molecule.names, molecule.names, units={"experiment": ""})


def read_folder(folder: PathLike) -> Schedule:
    """Read an export back from the disk. Only the molecule comes from its schedule.json."""

    @cache
    def read(name: str) -> str:
        if not re.fullmatch(r"\w+/\w[\w.]*", name):
            raise NmrqcError(f"'{name[:60]}' is not a file of the export", "export it again", Location(str(folder)))
        return read_text(Path(folder) / name)

    if not os.path.isfile(Path(folder) / MANIFEST):
        raise NmrqcError(
            f"this folder is not an export: it has no {MANIFEST}", "give a sequence file", Location(str(folder))
        )
    with located(Location(str(folder))):
        manifest, molecule = (
            read_manifest(Path(folder) / MANIFEST),
            storage.load(Path(folder) / "schedule.json").molecule,
        )
        return replace(
            read_back(read, manifest, molecule), about={"source": str(folder), "manifest": manifest.to_json()}
        )
