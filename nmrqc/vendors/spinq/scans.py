"""Write and read the scans of a SpinQ Gemini, as spinqlablink takes them. spinq_run.py goes with them, as run.py."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np

from nmrqc.schedule.events import Acquire, Delay, Event, Gradient, Rf
from nmrqc.schedule.schedule import Schedule
from nmrqc.spectrometer.profile import PHASE_STEP_DEG, RfChannel, Spectrometer
from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import Location, NmrqcError
from nmrqc.vendors.plan import Experiment, Part, Step, gradient_percent
from nmrqc.vendors.readback import Segment, in_our_sense, merge_channels
from nmrqc.vendors.spinq.spinq_run import LONGEST_DEVICE_WAIT_S

CYCLE_STEP = None
HOW_TO_RUN = """1. Read scans.txt. It gives the nucleus, points and width that each scan really acquires.
   A SpinQ takes 1024 to 8192 points at 10, 20, 50 or 100 kHz, so these may not be what the sequence asked for.
2. pip install spinqlablink==1.0.2
3. python run.py --host ADDRESS --account NAME
   It runs each pulses/N.json from the thermal state, with the device's own state preparation off, and saves data/N.json.
   Run it again to resume. It never replaces a result; --data FOLDER starts another run.
4. nmrqc process data, or give that folder to --data. The script has put a copy of experiments.json there.
For a calibration, --shift HZ moves the carrier: by -151 to put the upper line of dimethyl phosphite at +500 Hz.
Gradients are sent as a third list that starts with the two pulse lists, which SpinQ does not document. Before you rely on
them, check that a gradient after a 90 degree pulse leaves no signal, and that one before it leaves all."""
PATHS = ("1H", "31P")  # the nuclei, in the order of the device's channel numbers
_GRADIENT = "gradient"
_SHIM_COIL = 1  # spinqlablink's default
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


def _pieces(seconds: float) -> list[float]:
    """Split a wait into lengths, in microseconds, that one item can hold."""
    whole, rest = divmod(round(seconds * 1e6, 6), _LONGEST_US)
    return [_LONGEST_US] * int(whole) + ([round(rest, 6)] if rest else [])


def _pulse(part: Part, channel: RfChannel) -> Iterator[dict[str, float]]:
    """Give one item for each stretch of constant amplitude and phase."""
    field = part.shape.field if part.shape else np.array([channel.hard_hz])
    for value, stretch in groupby(field.tolist()):
        yield _item(
            part.seconds * 1e6 * len(list(stretch)) / len(field),
            channel.percent * abs(value) / channel.hard_hz,
            float(np.degrees(np.angle(value))) + part.phases[0] * PHASE_STEP_DEG,
        )


def _track(experiment: Experiment, isotope: str, profile: Spectrometer) -> list[dict[str, float]]:
    """Lay out one channel. A delay is an item of zero amplitude."""
    items: list[dict[str, float]] = []
    waited = 0.0
    for step in experiment.steps:
        if not isinstance(step, tuple):
            waited += _seconds(step, profile)
        elif part := next((part for part in step if part.isotope == isotope), None):
            margin = (max(other.seconds for other in step) - part.seconds) / 2
            items += map(_item, _pieces(waited + profile.gating_s + margin))
            items += _pulse(part, profile.rf(isotope))
            waited = margin
        else:
            waited += _seconds(step, profile)
    return [*items, *map(_item, _pieces(waited + profile.dead_time_s))]


def _seconds(step: Step, profile: Spectrometer) -> float:
    if isinstance(step, tuple):
        return profile.gating_s + max(part.seconds for part in step)
    return profile.gradient_s if isinstance(step, Gradient) else step


def _gradients(experiment: Experiment, profile: Spectrometer) -> list[dict[str, float]]:
    """Lay out the shim coil's voltage like a third channel, whose full scale is 1 V. Without gradients it is empty."""
    stretches, waited, count = [], 0.0, 0
    on_s, recovery_s = (profile.on_grid(us / 1e6) for us in (profile.gradient_us, profile.gradient_recovery_us))
    for step in experiment.steps:
        waited += _seconds(step, profile)
        if isinstance(step, Gradient):
            stretches += [(0.0, waited - on_s - recovery_s), (round(gradient_percent(count) / 100, 4), on_s)]
            waited, count = recovery_s, count + 1
    if stretches:
        stretches.append((0.0, waited + profile.dead_time_s))
    return [
        {"path": _SHIM_COIL, "voltage": volts, "duration": us}
        for volts, seconds in stretches
        for us in _pieces(seconds)
    ]


def _settings(isotope: str, points: int, width_hz: float) -> dict[str, float]:
    """Return the fields of spinqlablink's ExpLayerPhysicalParameters that say what is recorded, and from what state."""
    return {
        "type_setting": 0,  # a plain FID; the other types force the device's state preparation on
        "state_initialization": False,
        "samplePath": PATHS.index(isotope),
        "sampleFre": round(width_hz),
        "sampleCount": points,
        "sampleDelay": 0,  # the dead time ends the pulse lists
    }


def _check(experiment: Experiment, molecule: Molecule) -> None:
    if molecule.decoupled_nuclei:
        nucleus = molecule.decoupled_nuclei[0]
        raise NmrqcError(
            f"{molecule.name} needs {nucleus} decoupled throughout, and a SpinQ cannot decouple",
            f"export for Bruker or Varian, or remove the line 'decoupled {nucleus}' from the molecule",
        )
    if experiment.acquire.decouple:
        raise NmrqcError("a SpinQ pulse file cannot ask for decoupling", "remove it", experiment.acquire.where)
    if others := set(experiment.channels) - set(PATHS):
        raise NmrqcError(f"a SpinQ pulse file has 1H and 31P channels, and no {min(others)}", "use dimethylphosphite")


def write(experiments: Sequence[Experiment], molecule: Molecule, profile: Spectrometer, _stem: str) -> dict[str, str]:
    """Return a pulse file for each scan, a table of what they acquire, and the script that runs them.

    `relaxation_delay` is in seconds. spinqlablink labels it microseconds but sends it unchanged, in the field that
    SpinQNMRLink and SpinQ's examples fill with seconds.
    """
    files = {"run.py": Path(__file__).with_name("spinq_run.py").read_text(encoding="utf-8")}
    recycle_s = profile.recycle_for(molecule)
    table = ["scan  nucleus  points  width (Hz)  FID (s)  recycle (s)"]
    for number, experiment in enumerate(experiments, 1):
        _check(experiment, molecule)
        isotope, points, width = experiment.acquire.settled(molecule)
        document = {
            "acquire": {"isotope": isotope, "points": points, "width_hz": width},
            "axis": {"larmor_hz": molecule.larmor_hz(isotope), "carrier_ppm": molecule.carriers_ppm.get(isotope, 0.0)},
            "recycle_s": recycle_s,
            "settings": _settings(isotope, points, width) | {"relaxation_delay": min(recycle_s, LONGEST_DEVICE_WAIT_S)},
            "pulse": {key: _track(experiment, name, profile) for name, key in _LISTS.items()},
            "gradient": _gradients(experiment, profile),
        }
        files[f"pulses/{number}.json"] = json.dumps(document, indent=1) + "\n"
        table.append(f"{number:4}  {isotope:>7}  {points:6}  {width:10.0f}  {points / width:7.4f}  {recycle_s:11g}")
    return files | {"scans.txt": "\n".join(table) + "\n"}


def _coil(item: Mapping[str, float]) -> Segment:
    if not (abs(item["voltage"]) <= 1 and 0 <= item["duration"] <= _LONGEST_US):
        raise ValueError("a gradient is out of range")
    return item["duration"] * 1e-6, np.array([item["voltage"]])


def _with_crushers(events: Sequence[Event]) -> Iterator[Event]:
    """Turn each stretch in which the coil's track is on into a crusher and a delay."""
    for event in events:
        if not isinstance(event, Rf) or all(wave.isotope != _GRADIENT for wave in event.channels):
            yield event
        elif len(event.channels) > 1:
            raise ValueError("a gradient overlaps a pulse")
        else:
            yield from (Gradient(), Delay(event.duration_s))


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
        if document.get("gradient"):
            tracks[_GRADIENT] = [_coil(item) for item in document["gradient"]]
        isotope, points, width = (document["acquire"][key] for key in ("isotope", "points", "width_hz"))
        if "settings" in document and not _settings(isotope, points, width).items() <= document["settings"].items():
            raise ValueError("its settings do not record its acquisition from the thermal state")
        return [(list(_with_crushers(merge_channels(tracks))), Acquire(isotope, points, width))]
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise NmrqcError(f"the pulse file is damaged: {error}", "export it again", Location(file)) from None
