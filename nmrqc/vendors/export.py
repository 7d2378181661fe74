"""An export folder: a vendor's files, the schedule that they play, and the manifest that ties datasets to sweep points."""

import json
import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from nmrqc.analysis.fid import Fid
from nmrqc.schedule import storage
from nmrqc.schedule.schedule import Point, Scan, Schedule
from nmrqc.spins.molecule import Molecule
from nmrqc.spins.spectrometer import RfChannel, Spectrometer
from nmrqc.support.errors import Location, NmrqcError, choose, located
from nmrqc.support.files import PathLike, check_format, read_json, read_text
from nmrqc.support.version import __version__
from nmrqc.vendors import bruker, bruker_reader, plan, spinq, varian

MANIFEST, FORMAT, VERSION = "experiments.json", "nmrqc.export", 1
VENDORS: dict[str, Any] = {"bruker": bruker, "varian": varian, "spinq": spinq}
READERS = ("bruker", "spinq")


@dataclass(frozen=True)
class Manifest:
    """For each experiment, numbered from 1: the sweep point that its dataset belongs to, and its weight there.

    `design` says what a protocol's analysis assumes. A circuit has a `readout`, and the `molecule` that it names.
    """

    vendor: str
    channels: Mapping[str, RfChannel]
    entries: tuple[tuple[int, float], ...]
    values: tuple[Mapping[str, float], ...]
    design: Mapping[str, Any] = field(default_factory=dict)
    readout: Mapping[str, Any] = field(default_factory=dict)
    molecule: Molecule | None = None

    def to_json(self) -> str:
        document = {"format": FORMAT, "version": VERSION, "nmrqc": __version__, "vendor": self.vendor}
        document |= {"channels": {name: asdict(channel) for name, channel in self.channels.items()}}
        document |= {"points": [dict(values) for values in self.values]}
        document["experiments"] = [{"number": k, "point": p, "weight": w} for k, (p, w) in enumerate(self.entries, 1)]
        document |= {key: dict(value) for key in ("design", "readout") if (value := getattr(self, key))}
        document |= {"molecule": storage.molecule_document(self.molecule)} if self.molecule else {}
        return json.dumps(document, indent=1) + "\n"

    def combine(self, datasets: Sequence[Fid]) -> list[Fid]:
        """Add one FID for each experiment into one for each point."""
        found: dict[int, Fid] = {}
        for number, ((point, weight), fid) in enumerate(zip(self.entries, datasets, strict=True), 1):
            total = found.get(point) or replace(fid, signal=0 * fid.signal, values=self.values[point])
            if (total.isotope, len(total.signal)) != (fid.isotope, len(fid.signal)) or abs(
                total.width_hz / fid.width_hz - 1
            ) > 1e-6:
                raise NmrqcError(
                    f"experiment {number} differs in nucleus, points or width from those it is added to", "run it again"
                )
            found[point] = replace(total, signal=total.signal + weight * fid.signal)
        return [found[point] for point in sorted(found)]


def read_manifest(path: PathLike) -> Manifest:
    with located(Location(str(path))):
        check_format(found := read_json(path), FORMAT, VERSION)
        try:
            channels = {name: RfChannel(**values) for name, values in found["channels"].items()}
            if not all(c.hard_hz > 0 and c.watts > 0 and c.percent > 0 for c in channels.values()):
                raise ValueError("a calibration is not positive")
            entries = tuple((int(entry["point"]), float(entry["weight"])) for entry in found["experiments"])
            values = tuple({name: float(value) for name, value in point.items()} for point in found["points"])
            if {point for point, _ in entries} != set(range(len(values))) or not entries:
                raise ValueError("its experiments and points do not match")
            design, readout = (dict(found.get(key, {})) for key in ("design", "readout"))
            molecule = storage.read_molecule(found["molecule"]) if readout else None
            return Manifest(
                choose("vendor", found["vendor"], VENDORS), channels, entries, values, design, readout, molecule
            )
        except (KeyError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
            raise NmrqcError(f"the manifest is damaged: {error}", "export it again") from None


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
