"""Pulse diagrams, as text and as figures. Time runs to the right, and is not to scale."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nmrqc.schedule.events import Acquire, Delay, Event, Gradient, Pulse, Rf
from nmrqc.schedule.schedule import Scan, Schedule
from nmrqc.spins.molecule import Molecule
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError
from nmrqc.views.style import BLUE, GREY, INK, duration, new_figure, nucleus

MOST_COLUMNS = 1500
_ROW_WIDTH = 22.0


@dataclass
class _Column:
    """What happens at one place in the diagram: an event for each spin that takes part, and a caption."""

    marks: dict[int, Event] = field(default_factory=dict)
    caption: str = ""
    owed: dict[int, float] = field(default_factory=dict)

    @property
    def instant(self) -> bool:
        return bool(self.marks) and not self.caption


def pick(schedule: Schedule, point: int, scan: int) -> Scan:
    if not (0 <= point < len(schedule.points) and 0 <= scan < len(schedule.points[point].scans)):
        sizes = f"{len(schedule.points)} points, the first with {len(schedule.scans)} scans"
        raise NmrqcError(f"there is no scan {scan} of point {point}", f"both count from 0, and there are {sizes}")
    return schedule.points[point].scans[scan]


def _columns(molecule: Molecule, scan: Scan) -> list[_Column]:
    columns: list[_Column] = []
    for event in scan.events:
        if isinstance(event, Pulse):
            for spin in event.spins:
                k = len(columns)
                while k and columns[k - 1].instant and spin not in columns[k - 1].marks:
                    k -= 1
                if k == len(columns):
                    columns.append(_Column())
                columns[k].marks[spin] = event
        elif isinstance(event, Rf):
            spins = [k for wave in event.channels if any(wave.amplitude_hz) for k in molecule.channel(wave.isotope)]
            columns.append(_Column(dict.fromkeys(spins, event), duration(event.duration_s)))
        elif isinstance(event, Delay):
            columns.append(_Column(caption=duration(event.duration_s)))
        else:
            columns.append(_Column(dict.fromkeys(range(len(molecule)), event), "gradient"))
    if owed := {k: angle for k, angle in enumerate(scan.owed_z_deg) if abs(angle) > 1e-6}:
        columns.append(_Column(caption="owed", owed=owed))
    if scan.acquire:
        isotope, _, _ = scan.acquire.settled(molecule)
        columns.append(_Column(dict.fromkeys(molecule.channel(isotope), scan.acquire), "acquire"))
    return columns


def _axis(phase_deg: float) -> str:
    phase = round(phase_deg, 1) % 360
    return {0.0: "x", 90.0: "y", 180.0: "-x", 270.0: "-y"}.get(phase, f"{phase:.4g}")


def _rectangle(event: Rf, isotope: str) -> Pulse | None:
    """Return the angle and phase of RF that is one rectangular pulse on this channel."""
    wave = next(wave for wave in event.channels if wave.isotope == isotope)
    steps = [step for step in zip(wave.amplitude_hz, wave.phase_deg) if step[0]]
    return Pulse((0,), 360 * steps[0][0] * event.step_s * len(steps), steps[0][1]) if len(set(steps)) == 1 else None


def _word(event: Event, isotope: str) -> str:
    event = isinstance(event, Rf) and _rectangle(event, isotope) or event
    if isinstance(event, Pulse):
        axis = _axis(event.phase_deg)
        return f"[{event.angle_deg:.4g}{' ' if axis[-1] in 'xy' else '@'}{axis}]"
    return "[rf]" if isinstance(event, Rf) else "[G]" if isinstance(event, Gradient) else "~~~>"


def text(schedule: Schedule, point: int = 0, scan: int = 0, width: int = 100) -> str:
    """Draw in ASCII: [angle axis] or [angle@phase] in degrees, and (z angle) for a rotation still owed."""
    molecule = schedule.molecule
    margin = [f"{name:<{max(map(len, molecule.names))}} " for name in (*molecule.names, "")]
    pages = [list(margin)]
    for column in _columns(molecule, pick(schedule, point, scan)):
        words = {k: _word(e, molecule.spins[k].isotope) for k, e in column.marks.items()} | {
            k: f"(z {a:.4g})" for k, a in column.owed.items()
        }
        size = max(map(len, (*words.values(), column.caption))) + 2
        if len(pages[-1][0]) + size > width and pages[-1] != margin:
            pages.append(list(margin))
        cells = [words.get(k, "").center(size, "-") for k in range(len(molecule))] + [column.caption.center(size)]
        pages[-1] = [line + cell for line, cell in zip(pages[-1], cells)]
    return "\n\n".join("\n".join(line.rstrip() for line in page) for page in pages)


def _draw_mark(axes: Any, event: Event, isotope: str, x: float, y: float, size: float) -> None:
    if isinstance(event, Pulse):
        half = abs(abs(event.angle_deg) - 180) < 1e-6
        fill = "white" if half else INK if abs(event.angle_deg - 90) < 1e-6 else GREY
        wide = 0.15 if half else 0.08
        axes.fill_between([x - wide, x + wide], y, y + 0.5, facecolor=fill, edgecolor=INK, linewidth=0.8)
        axis = _axis(event.phase_deg).replace("-", "−")
        label = f"{event.angle_deg:.4g}°\n{axis}{'' if axis[-1] in 'xy' else '°'}"
        axes.text(x, y + 0.55, label, ha="center", va="bottom", fontsize=7, linespacing=0.95)
    elif isinstance(event, Rf):
        heights = np.abs(next(wave.amplitude_hz for wave in event.channels if wave.isotope == isotope))
        edges = x + np.linspace(-0.42, 0.42, len(heights) + 1) * size
        axes.stairs(y + 0.7 * heights / heights.max(), edges, baseline=y, fill=True, color=BLUE, linewidth=0)
        label = _word(event, isotope)[1:-1] if _rectangle(event, isotope) else f"{heights.max() / 1e3:.3g} kHz"
        axes.text(x, y + 0.75, label, ha="center", va="bottom", fontsize=6.5)
    elif isinstance(event, Acquire):
        t = np.linspace(0, 1, 200)
        axes.plot(x + (t - 0.5) * 0.9 * size, y + 0.5 * np.exp(-3 * t) * np.cos(38 * t), color=BLUE, linewidth=0.9)
    else:
        t = np.linspace(-1, 1, 30)
        axes.fill_between(
            x + 0.3 * t, y, y + 0.45 * np.cos(np.pi * t / 2), facecolor="white", edgecolor=GREY, hatch="////"
        )


def figure(schedule: Schedule, point: int = 0, scan: int = 0) -> Any:
    """Draw 90 degree pulses filled and 180 degree pulses open, each under its angle and phase."""
    molecule = schedule.molecule
    columns = _columns(molecule, pick(schedule, point, scan))
    limits.at_most(len(columns) * max(len(molecule) / 7, 1), MOST_COLUMNS, "events for one picture", "draw it as text")
    rows: list[list[tuple[_Column, float, float]]] = [[]]
    used = longest = 0.0
    for column in columns:
        size = 0.8 if column.instant else 1.7 if column.caption == "acquire" else 1.25
        if used + size > _ROW_WIDTH:
            rows.append([])
            used = 0.0
        rows[-1].append((column, used + size / 2, size))
        used += size
        longest = max(longest, used)
    pitch = 1.35
    depth = pitch * len(molecule) + 0.9
    whole = new_figure(0.48 * (longest + 2.2), 0.48 * depth * len(rows) + 0.1)
    axes = whole.subplots()
    for number, row in enumerate(rows):
        levels = -number * depth - pitch * np.arange(len(molecule))
        end = row[-1][1] + row[-1][2] / 2 if row else 0.5
        for spin, y in zip(molecule.spins, levels):
            axes.plot([-0.2, end + 0.1], [y, y], color=INK, linewidth=0.8)
            axes.text(-0.35, y, f"{spin.name} ({nucleus(spin.isotope)})", ha="right", va="center", fontsize=9)
        for column, x, size in row:
            for k, event in column.marks.items():
                _draw_mark(axes, event, molecule.spins[k].isotope, x, levels[k], size)
            for k, angle in column.owed.items():
                axes.text(x, levels[k] + 0.1, f"z {angle:.4g}°".replace("-", "−"), ha="center", fontsize=7, color=GREY)
            axes.text(x, levels[-1] - 0.55, column.caption.replace("us", "µs"), ha="center", va="top", fontsize=7)
    axes.set(xlim=(-1.9, longest + 0.3), ylim=(1.25 - depth * len(rows), 1.25))
    axes.set_axis_off()
    return whole
