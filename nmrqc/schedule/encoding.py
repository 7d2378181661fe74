"""Molecules and events as they are written in a schedule's JSON; docs/formats.md describes it."""

import json
from dataclasses import asdict
from typing import Any

from nmrqc.schedule.events import Acquire, Delay, Event, Pulse, Rf
from nmrqc.spins.molecule import Molecule, Spin

FORMAT, VERSION = "nmrqc.schedule", 2
VERSION_WITHOUT_RISE = 1  # its readers would ignore a rise time, and can read any schedule that has none
Json = dict[str, Any]
RELAXATION_TIMES = ("t1_s", "t2_s", "t2star_s")
_ACQUISITION_KEYS = ("isotope", "points", "width_hz", "phase_deg", "decouple")


def _given(item: Spin | Acquire, keys: tuple[str, ...]) -> Json:
    """Return those of some attributes that are set."""
    return {key: getattr(item, key) for key in keys if getattr(item, key)}


def _spin_document(spin: Spin) -> Json:
    return {"name": spin.name, "isotope": spin.isotope, "offset_hz": spin.offset_hz, **_given(spin, RELAXATION_TIMES)}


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
        "spins": [_spin_document(spin) for spin in molecule.spins],
        "couplings": [
            {"spins": [a, b], "j_hz": float(molecule.zz[molecule.index(a), molecule.index(b)])}
            for a, b, _ in molecule.couplings
        ],
        "sample": sample,
    }


def event_document(event: Event, names: tuple[str, ...]) -> Json:
    """Describe an event, with its spins by name. What has its default value is left out."""
    found: Json = {"type": type(event).__name__.lower()}
    if isinstance(event, Pulse):
        found |= {"spins": [names[k] for k in event.spins], "angle_deg": event.angle_deg, "phase_deg": event.phase_deg}
    elif isinstance(event, Delay):
        found["duration_s"] = event.duration_s
        if event.planned:
            found["planned"] = True
    elif isinstance(event, Rf):
        found["step_s"] = event.step_s
        found["channels"] = {
            w.isotope: {"amplitude_hz": w.amplitude_hz, "phase_deg": w.phase_deg} for w in event.channels
        }
    elif isinstance(event, Acquire):
        found |= _given(event, _ACQUISITION_KEYS)
    if isinstance(event, Delay | Rf) and not event.relax:
        found["relax"] = False
    if event.where and event.where.line:
        found["line"] = event.where.line
    return found


def layout(value: object, indent: str = "") -> str:
    """Write JSON with one event, spin or coupling to a line."""
    inner = indent + " "
    if isinstance(value, dict) and value.keys() & {"scans", "events", "later_scans"}:
        rows = (f"{inner}{json.dumps(key)}: {layout(item, inner)}" for key, item in value.items())
        return "{\n" + ",\n".join(rows) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], dict | list):
        return "[\n" + ",\n".join(inner + layout(item, inner) for item in value) + f"\n{indent}]"
    return json.dumps(value)
