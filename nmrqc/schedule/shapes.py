"""Pulse shapes: the Gaussian, and the shape files of Bruker and Varian."""

import re

import numpy as np

from nmrqc.schedule.events import Rf, Wave
from nmrqc.spins.molecule import Spin
from nmrqc.support import limits
from nmrqc.support.errors import Location, NmrqcError
from nmrqc.support.files import PathLike, plain, read_text
from nmrqc.support.linalg import Array

_NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"


def gaussian(points: int = 200) -> Array:
    """A Gaussian cut off at 1% of its height."""
    return 0.01 ** ((2 * np.arange(points) + 1) / points - 1) ** 2 + 0j


def parse_shape(text: str, file: str) -> Array:
    """Return amplitude times exp(i phase) for equal steps, with the file's full scale as 1.

    Bruker rows are amplitude (to 100) and phase. Varian rows are phase, amplitude (to 1023) and a count of steps.
    """
    lines = plain(text).split("\n")
    start = next((k for k, line in enumerate(lines) if re.match(r"\s*##\s*XY\s*POINTS", line, re.I)), None)
    rows, full = [], 1023.0 if start is None else 100.0
    for k in range(start or 0, len(lines)):
        code = re.split(r"#|\$\$", lines[k].partition(")")[2] if k == start else lines[k])[0].strip()
        if not code:
            continue
        where, cells = Location(file, k + 1, 1, lines[k]), re.split(r"\s*[,;]\s*|\s+", code.strip(",; \t"))
        numbers = [float(cell) for cell in cells if re.fullmatch(_NUMBER, cell)]
        if (
            len(numbers) < len(cells)
            or len(cells) not in ((2, 3) if start is None else (2,))
            or max(map(abs, numbers)) > 1e7
        ):
            wanted = "phase, amplitude and count" if start is None else "amplitude and phase"
            raise NmrqcError(
                f"a row of this shape should be {wanted}", "use numbers with decimal points, not commas", where
            )
        phase, amplitude, count = (*numbers, 1.0)[:3] if start is None else (numbers[1], numbers[0], 1.0)
        if count < 0 or count != int(count) or not count and amplitude <= 0:
            raise NmrqcError("a row's count must be a whole number of steps", "use 1 to 255", where)
        full = full if count else amplitude
        rows.append((amplitude * np.exp(1j * np.radians(phase)), int(count)))
    if not any(value and count for value, count in rows):
        raise NmrqcError("this file holds no shape", "give a Bruker shape file, or a Varian .RF file", Location(file))
    declared = re.search(r"^\s*##\s*NPOINTS\s*=\s*(\d{1,9})\s*$", text, re.M)
    if declared and abs(int(declared[1]) - len(rows)) > 1:
        message = f"the header promises {declared[1]} points, and there are {len(rows)}"
        raise NmrqcError(message, "the file may have been cut short", Location(file))
    values, counts = zip(*rows)
    limits.at_most(sum(counts), 2**18, "steps in a shape")
    return np.repeat(values, counts) / full


def read_shape(path: PathLike) -> Array:
    return parse_shape(read_text(path), str(path))


def area(shape: Array) -> complex:
    """Return the mean of a shape, which sets its angle and its axis."""
    if abs(mean := complex(shape.mean())) < 1e-3 * np.abs(shape).max():
        raise NmrqcError(
            "this shape has no net area, so an angle does not fix its power", "use an amplitude-modulated shape"
        )
    return mean


def as_wave(isotope: str, field: Array) -> Wave:
    """Turn x + iy amplitudes in Hz into a channel's lists."""
    return Wave(isotope, tuple(np.abs(field).tolist()), tuple((np.degrees(np.angle(field)) % 360).tolist()))


def as_field(wave: Wave) -> Array:
    return np.array(wave.amplitude_hz) * np.exp(1j * np.radians(wave.phase_deg))


def selective(
    shape: Array, spin: Spin, angle: float, phase: float, seconds: float, where: Location | None = None
) -> Rf:
    """Play a shape at a spin's offset, with this phase at its middle, in steps fine enough to follow the offset."""
    if seconds <= 0:
        raise NmrqcError("a shaped pulse needs a duration", "give one, such as 2 ms")
    repeats = int(16 * abs(spin.offset_hz) * seconds / len(shape)) + 1
    limits.at_most(repeats * len(shape), 2**18, "steps in a shape")
    shape = np.repeat(shape, repeats)
    step = seconds / len(shape)
    times = step * (np.arange(len(shape)) + 0.5) - seconds / 2
    size = angle / (2 * np.pi * seconds * area(shape) * np.sinc(spin.offset_hz * step))
    field = size * shape * np.exp(1j * (phase - 2 * np.pi * spin.offset_hz * times))
    return Rf(step, (as_wave(spin.isotope, field),), where=where)
