"""Write and read the pulse files of the SpinQ Gemini, as spinqlablink takes them."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from nmrqc.errors import Location, NmrqcError
from nmrqc.schedule.events import Acquire, Event, Gradient
from nmrqc.schedule.schedule import Schedule
from nmrqc.spins.molecule import Molecule
from nmrqc.spins.spectrometer import PHASE_STEP_DEG, RfChannel, Spectrometer
from nmrqc.vendors.plan import Experiment, Part
from nmrqc.vendors.readback import in_our_sense, merge_channels

CYCLE_STEP = None
HOW_TO_RUN = """1. Load each pulses/N.json with spinqlablink's parse_spinq_file, as the pulses of a physical-layer experiment.
2. Observe the nucleus that the file's "acquire" entry names, with its number of points and spectral width.
3. Each file is one scan from the thermal state. Both channels' lists start together, and a delay has zero amplitude."""
_LISTS = {"1H": "channel1_pulse", "31P": "channel2_pulse"}
_LONGEST_US = 2e7
# What both of SpinQ's libraries take: spinqlablink 1.0.2 and SpinQNMRLink.
_WIDTHS_HZ = (10_000.0, 20_000.0, 50_000.0, 100_000.0)
_POINTS = (1024, 2048, 4096, 8192)


def _accepted(acquire: Acquire, molecule: Molecule) -> Acquire:
    """Return the least width and points that cover the band and the time asked for, or else the most there are."""
    isotope, points, width = acquire.settled(molecule)
    new_width = next((value for value in _WIDTHS_HZ if value >= width), _WIDTHS_HZ[-1])
    needed = round(points * new_width / width)
    new_points = next((value for value in _POINTS if value >= needed), _POINTS[-1])
    return replace(acquire, isotope=isotope, points=new_points, width_hz=new_width)


def adapt(schedule: Schedule) -> Schedule:
    """Give every scan an acquisition that the device accepts. One that it accepts already is kept."""
    points = []
    for point in schedule.points:
        # Scans that are added together settle to one acquisition, however each of them is written.
        shared = _accepted(point.scans[0].acquire or Acquire(), schedule.molecule)
        scans = []
        for scan in point.scans:
            asked = scan.acquire or Acquire()
            acquire = replace(asked, isotope=shared.isotope, points=shared.points, width_hz=shared.width_hz)
            scans.append(replace(scan, acquire=acquire))
        points.append(replace(point, scans=tuple(scans)))
    return replace(schedule, points=tuple(points))


def _item(microseconds: float, percent: float = 0.0, phase: float = 0.0) -> dict[str, float]:
    if percent > 100 + 1e-6:
        raise NmrqcError(f"a pulse needs {percent:.0f}% amplitude", "make it longer, or check 'percent' in the profile")
    return {
        "width": round(microseconds, 6),
        "amplitude": min(round(percent, 8), 100.0),
        "phase": round(phase, 6) % 360,
        "detuning": 0.0,
    }


def _track(experiment: Experiment, isotope: str, profile: Spectrometer) -> list[dict[str, float]]:
    items, waited = [], 0.0

    def wait() -> list[dict[str, float]]:
        whole, rest = divmod(round(waited * 1e6, 6), _LONGEST_US)
        return [_item(_LONGEST_US)] * int(whole) + [_item(rest)] * (rest > 0)

    for step in experiment.steps:
        if isinstance(step, Gradient):
            raise NmrqcError("a SpinQ pulse file cannot hold a gradient", "use temporal labelling or a phase cycle")
        if not isinstance(step, tuple):
            waited += step
            continue
        part = next((part for part in step if part.isotope == isotope), Part(isotope, 0.0, None, ()))
        margin = (max(other.seconds for other in step) - part.seconds) / 2
        waited += profile.gating_s + margin
        if part.seconds:
            channel = profile.rf(isotope)
            field = part.shape.field if part.shape else np.array([channel.hard_hz])
            percents, phases = channel.percent * np.abs(field) / channel.hard_hz, np.degrees(np.angle(field))
            items += wait()
            items += [
                _item(part.seconds * 1e6 / len(field), a, p + part.phases[0] * PHASE_STEP_DEG)
                for a, p in zip(percents.tolist(), phases.tolist())
            ]
            waited = 0.0
        waited += margin
    waited += profile.dead_time_s
    return items + wait()


def write(experiments: Sequence[Experiment], molecule: Molecule, profile: Spectrometer, _stem: str) -> dict[str, str]:
    files = {}
    for number, experiment in enumerate(experiments, 1):
        if others := set(experiment.channels) - set(_LISTS):
            raise NmrqcError(
                f"a SpinQ pulse file has 1H and 31P channels, and no {others.pop()}", "use dimethylphosphite"
            )
        if experiment.acquire.decouple:
            raise NmrqcError("a SpinQ pulse file cannot ask for decoupling", "remove it", experiment.acquire.where)
        document = {
            "acquire": dict(zip(("isotope", "points", "width_hz"), experiment.acquire.settled(molecule))),
            "pulse": {key: _track(experiment, isotope, profile) for isotope, key in _LISTS.items()},
        }
        files[f"pulses/{number}.json"] = json.dumps(document, indent=1) + "\n"
    return files


def read(
    read_file: Callable[[str], str], number: int, channels: Mapping[str, RfChannel]
) -> list[tuple[list[Event], Acquire]]:
    def field(item: Mapping[str, float], isotope: str) -> np.ndarray:
        if item["detuning"] or not (0 <= item["amplitude"] <= 100 and 0 <= item["width"] <= _LONGEST_US):
            raise ValueError("an item is detuned or out of range")
        if not item["amplitude"]:
            return np.zeros(1)
        channel = channels[isotope]
        return in_our_sense(
            np.array([channel.hard_hz * item["amplitude"] / channel.percent]), item["phase"], channel.phase_sign
        )

    try:
        document = json.loads(read_file(file := f"pulses/{number}.json"))
        tracks = {
            name: [(item["width"] * 1e-6, field(item, name)) for item in document["pulse"][key]]
            for name, key in _LISTS.items()
        }
        return [
            (merge_channels(tracks), Acquire(*(document["acquire"][key] for key in ("isotope", "points", "width_hz"))))
        ]
    except (KeyError, TypeError, ValueError) as error:
        raise NmrqcError(f"the pulse file is damaged: {error}", "export it again", Location(file)) from None
