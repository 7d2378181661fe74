"""The JSON form of a schedule; docs/formats.md describes it."""

import json
from dataclasses import asdict, replace
from typing import Any

from nmrqc.schedule.events import Acquire, Delay, Event, Gradient, Pulse, Rf, Wave
from nmrqc.schedule.schedule import Point, Scan, Schedule
from nmrqc.spins.molecule import Molecule, Spin, gamma_sign
from nmrqc.spins.rf_spread import RfSpread
from nmrqc.support.errors import Location, NmrqcError, choose, located
from nmrqc.support.files import PathLike, check_format, read_json

FORMAT, VERSION = "nmrqc.schedule", 1
Json = dict[str, Any]
_TIMES = ("t1_s", "t2_s", "t2star_s")


def molecule_document(molecule: Molecule) -> Json:
    """Describe a molecule. `j_hz` is the J of the Hamiltonian."""
    sample: Json = {
        "name": molecule.name,
        "field_hz": molecule.field_hz,
        "temperature_k": molecule.temperature_k,
        "carriers_ppm": dict(molecule.carriers_ppm),
        "rf": {name: asdict(spread) for name, spread in molecule.rf.items()},
    }
    if molecule.decoupled_nuclei:
        sample["decoupled"] = list(molecule.decoupled_nuclei)
    return {
        "spins": [
            {"name": s.name, "isotope": s.isotope, "offset_hz": s.offset_hz}
            | {key: getattr(s, key) for key in _TIMES if getattr(s, key)}
            for s in molecule.spins
        ],
        "couplings": [
            {"spins": [a, b], "j_hz": float(molecule.zz[molecule.index(a), molecule.index(b)])}
            for a, b, _ in molecule.couplings
        ],
        "sample": sample,
    }


def _event_document(event: Event, names: tuple[str, ...]) -> Json:
    found: Json = {"type": type(event).__name__.lower()}
    if isinstance(event, Pulse):
        found |= {"spins": [names[k] for k in event.spins], "angle_deg": event.angle_deg, "phase_deg": event.phase_deg}
    elif isinstance(event, Delay):
        found |= {"duration_s": event.duration_s} | ({"planned": True} if event.planned else {})
    elif isinstance(event, Rf):
        found["step_s"] = event.step_s
        found["channels"] = {
            w.isotope: {"amplitude_hz": w.amplitude_hz, "phase_deg": w.phase_deg} for w in event.channels
        }
    elif isinstance(event, Acquire):
        found |= {key: value for key, value in vars(event).items() if key != "where" and value}
    if isinstance(event, Delay | Rf) and not event.relax:
        found["relax"] = False
    if event.where and event.where.line:
        found["line"] = event.where.line
    return found


def document(schedule: Schedule) -> Json:
    names = schedule.molecule.names

    def scans(point: Point) -> list[Json]:
        return [
            {
                "weight": scan.weight,
                "owed_z_deg": {name: angle for name, angle in zip(names, scan.owed_z_deg) if angle},
                "events": [_event_document(e, names) for e in (*scan.events, scan.acquire) if e],
            }
            for scan in point.scans
        ]

    found: Json = {"format": FORMAT, "version": VERSION} | molecule_document(schedule.molecule)
    found |= {"qubits_in": schedule.qubits_in, "qubits_out": schedule.qubits_out, "start": schedule.start}
    found |= {"about": dict(schedule.about), "scans": scans(schedule.points[0])}
    if schedule.points[0].values or len(schedule.points) > 1:
        found["sweep"] = {
            "units": dict(schedule.units),
            "values": [dict(point.values) for point in schedule.points],
            "later_scans": [scans(point) for point in schedule.points[1:]],
        }
    return found


def dumps(schedule: Schedule) -> str:
    """Write JSON with one event to a line."""

    def layout(value: Any, indent: str) -> str:
        inner = indent + " "
        if isinstance(value, dict) and value.keys() & {"scans", "events", "later_scans"}:
            rows = (f"{inner}{json.dumps(key)}: {layout(item, inner)}" for key, item in value.items())
            return "{\n" + ",\n".join(rows) + f"\n{indent}}}"
        if isinstance(value, list) and value and isinstance(value[0], dict | list):
            return "[\n" + ",\n".join(inner + layout(item, inner) for item in value) + f"\n{indent}]"
        return json.dumps(value)

    return layout(document(schedule), "") + "\n"


def _number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise TypeError(f"{value!r:.40} is not a number")
    return float(value)


def read_molecule(found: Json) -> Molecule:
    spins = tuple(
        Spin(
            s["name"],
            s["isotope"],
            _number(s["offset_hz"]),
            **{key: _number(s[key]) for key in _TIMES if s.get(key) is not None},
        )
        for s in found["spins"]
    )
    sample = found.get("sample", {})
    if not isinstance(decoupled := sample.get("decoupled", []), list):
        raise TypeError("decoupled is not a list of nuclei")
    bare = Molecule(
        str(sample.get("name", "sample")),
        spins,
        carriers_ppm={key: _number(ppm) for key, ppm in sample.get("carriers_ppm", {}).items()},
        decoupled_nuclei=tuple(decoupled),
    )
    couplings = []
    for coupling in found.get("couplings", ()):
        a, b = coupling["spins"]
        couplings.append((a, b, _number(coupling["j_hz"]) * gamma_sign(spins[bare.index(a)], spins[bare.index(b)])))
    return replace(
        bare,
        couplings=tuple(couplings),
        rf={
            name: RfSpread(s["shape"], _number(s["signal"]), tuple((_number(a), _number(b)) for a, b in s["table"]))
            for name, s in sample.get("rf", {}).items()
        },
        field_hz=_number(sample.get("field_hz", bare.field_hz)),
        temperature_k=_number(sample.get("temperature_k", bare.temperature_k)),
    )


def _read_event(found: Json, molecule: Molecule, source: str) -> Event:
    def channel(name: str) -> str:
        return molecule.spins[molecule.channel(name)[0]].isotope

    kind = choose("event type", found["type"], ("pulse", "delay", "rf", "gradient", "acquire"))
    where = Location(source, int(found["line"])) if "line" in found else None
    relax = bool(found.get("relax", True))
    if kind == "pulse":
        spins = tuple(molecule.index(name) for name in found["spins"])
        return Pulse(spins, _number(found["angle_deg"]), _number(found["phase_deg"]), where=where)
    if kind == "delay":
        return Delay(_number(found["duration_s"]), relax, bool(found.get("planned")), where=where)
    if kind == "rf":
        waves = tuple(
            Wave(channel(name), tuple(map(_number, w["amplitude_hz"])), tuple(map(_number, w["phase_deg"])))
            for name, w in found["channels"].items()
        )
        return Rf(_number(found["step_s"]), waves, relax, where=where)
    if kind == "gradient":
        return Gradient(where=where)
    return Acquire(
        channel(found["isotope"]) if "isotope" in found else None,
        int(_number(found["points"])) if "points" in found else None,
        _number(found["width_hz"]) if "width_hz" in found else None,
        _number(found.get("phase_deg", 0.0)),
        tuple(map(channel, found.get("decouple", ()))),
        where=where,
    )


def _read_scan(found: Json, molecule: Molecule, source: str) -> Scan:
    events = []
    for number, item in enumerate(found["events"], 1):
        try:
            events.append(_read_event(item, molecule, source))
        except NmrqcError as error:
            raise NmrqcError(f"event {number}: {error.message}", error.hint) from None
    acquire = events[-1] if events and isinstance(events[-1], Acquire) else None
    played = tuple(events[:-1] if acquire else events)
    if any(isinstance(event, Acquire) for event in played):
        raise NmrqcError("an event follows the acquisition", "make acquire the last event of its scan")
    owed = [0.0] * len(molecule)
    for name, angle in found.get("owed_z_deg", {}).items():
        owed[molecule.index(name)] = _number(angle)
    return Scan(played, tuple(owed), _number(found.get("weight", 1.0)), acquire)


def from_document(found: Any, file: str) -> Schedule:
    with located(Location(file)):
        check_format(found, FORMAT, VERSION)
        try:
            molecule, about, sweep = read_molecule(found), dict(found.get("about", {})), found.get("sweep", {})
            source = str(about.get("source", file))
            points = tuple(
                Point(
                    tuple(_read_scan(scan, molecule, source) for scan in scans),
                    {name: _number(value) for name, value in values.items()},
                )
                for scans, values in zip(
                    [found["scans"], *sweep.get("later_scans", ())], sweep.get("values", [{}]), strict=True
                )
            )
            if any(point.values.keys() != points[0].values.keys() for point in points):
                raise ValueError("the sweep's points name different parameters")
            into, out = (tuple(found.get(key, molecule.names)) for key in ("qubits_in", "qubits_out"))
            units = {name: str(unit) for name, unit in sweep.get("units", {}).items()}
            return Schedule(molecule, points, into, out, found.get("start", "thermal"), units, about)
        except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
            problem = f"the key {error} is missing" if isinstance(error, KeyError) else str(error)
            raise NmrqcError(f"the schedule is damaged: {problem}", "compile it again from its source") from None


def load(path: PathLike) -> Schedule:
    return from_document(read_json(path), str(path))
