"""Molecules and events as they are written in a schedule's JSON; docs/formats.md describes it."""

import json
from dataclasses import asdict
from typing import Any

from nmrqc.schedule.events import Acquire, Delay, Event, Pulse, Rf, TimedGradient
from nmrqc.spins.isotopes import TWICE_SPIN
from nmrqc.spins.molecule import Molecule, Spin
from nmrqc.spins.surroundings import USUAL_LENGTH_M, Shielding, Surroundings

FORMAT, VERSION = "nmrqc.schedule", 2
FIRST_VERSION = 1  # written whenever its readers, which ignore keys that they do not know, would get the physics right
Json = dict[str, Any]
RELAXATION_TIMES = ("t1_s", "t2_s", "t2star_s")
_ACQUISITION_KEYS = ("isotope", "points", "width_hz", "phase_deg", "decouple")


def _given(item: Spin | Shielding | Acquire, keys: tuple[str, ...]) -> Json:
    """Return those of some attributes that are set."""
    return {key: getattr(item, key) for key in keys if getattr(item, key)}


def _spin_document(spin: Spin) -> Json:
    found = {"name": spin.name, "isotope": spin.isotope, "offset_hz": spin.offset_hz, **_given(spin, RELAXATION_TIMES)}
    if spin.count > 1:
        found["count"] = spin.count
    return found


def _shielding_document(shielding: Shielding) -> Json:
    direction = _given(shielding, ("towards", "angle_deg", "axis"))
    return {"spin": shielding.spin, "anisotropy_ppm": shielding.anisotropy_ppm, **direction}


def _surroundings_document(around: Surroundings) -> Json:
    """Describe what differs from the defaults."""
    found: Json = {
        "length_m": None if around.length_m == USUAL_LENGTH_M else around.length_m,
        "diffusion_m2_s": around.diffusion_m2_s,
        "tumbling_s": around.tumbling_s,
        "distances": [{"spins": [a, b], "distance_m": metres} for a, b, metres in around.distances_m],
        "positions": [{"spin": name, "position_m": list(place)} for name, place in around.positions_m],
        "csa": [_shielding_document(shielding) for shielding in around.shieldings],
        "cross_relaxation": [{"spins": [a, b], "rate_per_s": rate} for a, b, rate in around.cross_rates],
        "noise": [asdict(noise) for noise in around.noises],
    }
    return {key: value for key, value in found.items() if value}


def fits_first_version(molecule: Molecule) -> bool:
    """Tell whether a reader of version 1 gets a molecule right. Length and diffusion act only in timed gradients."""
    around = molecule.surroundings
    names_a_larger_spin = any(isotope in TWICE_SPIN for isotope in molecule.carriers_ppm)
    return molecule.all_qubits and not (names_a_larger_spin or around.has_redfield or around.noises)


def molecule_document(molecule: Molecule) -> Json:
    """Describe a molecule. `j_hz` is the J of the Hamiltonian."""
    sample: Json = {
        "name": molecule.name,
        "field_hz": molecule.field_hz,
        "temperature_k": molecule.temperature_k,
        "carriers_ppm": dict(molecule.carriers_ppm),
        "rf": {name: asdict(spread) for name, spread in molecule.rf.items()},
        **_surroundings_document(molecule.surroundings),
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
    elif isinstance(event, TimedGradient):
        found = {"type": "timed_gradient", "tesla_per_m": event.tesla_per_m, "duration_s": event.duration_s}
    elif isinstance(event, Acquire):
        found |= _given(event, _ACQUISITION_KEYS)
    if isinstance(event, Delay | Rf | TimedGradient) and not event.relax:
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
