"""The manifest of an export, which ties each numbered dataset to a sweep point."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from nmrqc.schedule import storage
from nmrqc.signals.fid import Fid
from nmrqc.spectrometer.profile import RfChannel
from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import Location, NmrqcError, choose, located
from nmrqc.support.files import PathLike, check_format, read_json
from nmrqc.support.version import __version__

MANIFEST, FORMAT, VERSION = "experiments.json", "nmrqc.export", 1
VENDORS = ("bruker", "varian", "spinq")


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
