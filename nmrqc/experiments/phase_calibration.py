"""Three experiments that show which way a spectrometer's phases run, and the reading of their data.

One line lies 500 Hz above the carrier. It gets a hard 90 degree pulse about x, the same about y, and a Gaussian 90
degree pulse that is aimed at it. If the profile's phase_sign is right,

    FID_y = -i FID_x,    |FID_gaussian| = |FID_x|, nearly.

If it is wrong, FID_y = +i FID_x, and the Gaussian's phase ramp aims it 500 Hz below the carrier, where it misses.
vendors/readme.py gives the user the same numbers.
"""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from nmrqc.compiler.options import Options
from nmrqc.experiments.compilation import make_physical
from nmrqc.schedule import shapes
from nmrqc.schedule.events import Acquire, Event, Pulse
from nmrqc.schedule.schedule import Point, Scan, Schedule
from nmrqc.signals.fid import Fid
from nmrqc.spectrometer.profile import Spectrometer
from nmrqc.spins.molecule import Molecule, Spin
from nmrqc.support.errors import NmrqcError
from nmrqc.support.parallel import Workers

LINE_HZ = 500.0
# The Gaussian lasts 5 ms, so it excites a few hundred Hz and leaves alone a line that is 1000 Hz away.
GAUSSIAN_STEPS = 200
GAUSSIAN_STEP_S = 25e-6
# About a second of signal, in a window that holds the line well inside it.
POINTS = 4096
WIDTH_HZ = 4000.0
# The line may be a multiplet 100 Hz wide, so this much on each side of it is read, after smoothing away the noise.
HALF_WINDOW_HZ = 60.0
BROADENING_HZ = 5.0
# With less of the spectrum's norm than this in the window, there is no line in it.
LEAST_SHARE = 0.01
# The phase of FID_y from FID_x. The tolerance is ample for drift, and far short of the 180 between the two senses.
EXPECTED_DEG = -90
TOLERANCE_DEG = 30
# With the wrong sense, the Gaussian excites the other side of the carrier and gives far less of the signal than this.
LEAST_SHAPED_SHARE = 0.5


class PhaseSense(NamedTuple):
    """The phase of FID_y relative to FID_x, and the Gaussian's share of the signal that a hard pulse gives."""

    y_from_x_deg: float
    shaped_share: float


def calibration_schedule(isotope: str, sample: Molecule, profile: Spectrometer) -> Schedule:
    """Return the three experiments for one channel, at the sample's field and with its T1."""
    first_spin = sample.spins[sample.channel(isotope)[0]]
    spin = Spin("line", isotope, LINE_HZ, first_spin.t1_s)
    step_s = profile.seconds(max(profile.ticks(GAUSSIAN_STEP_S), 1))
    about_x = Pulse((0,), 90.0, 0.0)
    about_y = Pulse((0,), 90.0, 90.0)
    gaussian = shapes.selective(shapes.gaussian(), spin, math.pi / 2, 0.0, GAUSSIAN_STEPS * step_s)
    pulses: list[Event] = [about_x, about_y, gaussian]
    points = []
    for number, pulse in enumerate(pulses, 1):
        scan = Scan((pulse,), (0.0,), 1.0, Acquire(isotope, POINTS, WIDTH_HZ))
        points.append(Point((scan,), {"experiment": float(number)}))
    molecule = Molecule("calibration", (spin,), field_hz=sample.field_hz)
    ideal = Schedule(molecule, tuple(points), molecule.names, molecule.names)
    return make_physical(ideal, Options(pulses="hard", spectrometer=profile), Workers())


def phase_sense(fids: Sequence[Fid]) -> PhaseSense:
    """Read the three FIDs. With x, y and g their spectra near the line, return arg(x* . y) and |g| / |x|."""
    if len(fids) != 3:
        raise NmrqcError(f"the calibration has 3 experiments, not {len(fids)}", "give the folder of its datasets")
    spectra = [fid.spectrum(broadening_hz=BROADENING_HZ) for fid in fids]
    x, y, gaussian = (spectrum.intensity[np.abs(spectrum.hz - LINE_HZ) < HALF_WINDOW_HZ] for spectrum in spectra)
    if not np.linalg.norm(x) > LEAST_SHARE * np.linalg.norm(spectra[0].intensity):
        raise NmrqcError(
            f"there is no line {LINE_HZ:g} Hz above the carrier", "move the carrier, as the calibration's README says"
        )
    degrees = np.degrees(np.angle(np.vdot(x, y)))
    return PhaseSense(float(degrees), float(np.linalg.norm(gaussian) / np.linalg.norm(x)))


def verdict(y_from_x_deg: float, shaped_share: float) -> Literal["right", "wrong", "unclear"]:
    """Judge the profile's phase_sign. It is "unclear" unless the hard pulses and the Gaussian agree."""
    shape_hits = shaped_share > LEAST_SHAPED_SHARE
    if shape_hits and abs(y_from_x_deg - EXPECTED_DEG) < TOLERANCE_DEG:
        return "right"
    if not shape_hits and abs(y_from_x_deg + EXPECTED_DEG) < TOLERANCE_DEG:
        return "wrong"
    return "unclear"
