"""A simulated experiment, and what can be read from it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nmrqc.analysis import tables
from nmrqc.analysis.fid import Fid, Spectrum
from nmrqc.analysis.lines import Line, fit_lines, folding
from nmrqc.errors import NmrqcError
from nmrqc.files import PathLike, write
from nmrqc.linalg import Array
from nmrqc.schedule.events import Acquire
from nmrqc.schedule.schedule import Point, Schedule
from nmrqc.simulator.run import Runner
from nmrqc.version import __version__


def as_qobj(matrix: Array) -> Any:
    import qutip

    qubits = [2] * (len(matrix).bit_length() - 1)
    return qutip.Qobj(matrix, dims=[qubits, qubits])


@dataclass(frozen=True, eq=False)
class Simulation:
    """The FID of each point of a schedule. `coupling` is the one that was used: weak or full."""

    schedule: Schedule = field(repr=False)
    fids: tuple[Fid, ...] = field(repr=False)
    engine: str
    coupling: str
    warnings: tuple[str, ...] = ()

    @property
    def about(self) -> dict[str, Any]:
        """The version and the inputs that made this."""
        return {**self.schedule.about, "nmrqc": __version__, "engine": self.engine, "coupling": self.coupling}

    @property
    def fid(self) -> Fid:
        """The only FID."""
        if len(self.fids) > 1:
            raise NmrqcError(f"the sweep has {len(self.fids)} FIDs", "use .fids, which has one for each point")
        return self.fids[0]

    def spectrum(self, point: int = 0, **processing: Any) -> Spectrum:
        """Transform one point's FID, with the options of `Fid.spectrum`."""
        return self.fids[point].spectrum(**processing)

    def lines(self, point: int = 0) -> list[Line]:
        """Fit the lines of one point's FID."""
        return fit_lines(self.fids[point], self.schedule.molecule, coupling=self.coupling)

    def deviation(self, point: int = 0) -> Any:
        """Return the weighted sum of the scans' traceless parts just before acquisition, as a qutip.Qobj."""
        return as_qobj(Runner(self.schedule, self.engine, self.coupling).deviation(self.schedule.points[point]))

    def state(self, point: int = 0) -> Any:
        """Return the density matrix, I / 2^n plus the deviation, as a qutip.Qobj."""
        size = 2 ** len(self.schedule.molecule)
        return self.deviation(point) + as_qobj(np.eye(size) / size)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the FIDs as .csv or .npz."""
        write(path, tables.encode(self.fids, path, self.about), overwrite)


def acquisition(point: Point) -> Acquire:
    return point.scans[0].acquire or Acquire()


def as_fid(schedule: Schedule, point: Point, signal: Array) -> Fid:
    molecule = schedule.molecule
    isotope, _, width = acquisition(point).settled(molecule)
    return Fid(
        signal, width, isotope, molecule.larmor_hz(isotope), molecule.carriers_ppm.get(isotope, 0.0), point.values
    )


def _warnings(schedule: Schedule, fids: Sequence[Fid], full: bool) -> tuple[str, ...]:
    channels = dict.fromkeys((fid.isotope, fid.width_hz) for fid in fids)
    found = [folding(schedule.molecule, isotope, full, width) for isotope, width in channels]
    if max(np.abs(fid.signal).max() for fid in fids) < 1e-9:
        found.append(
            f"there is no {fids[0].isotope} signal; populations show only after a pulse such as pulse(90 deg, x)"
        )
    return tuple(filter(None, found))


def simulate_schedule(schedule: Schedule, engine: str = "auto", coupling: str = "auto") -> Simulation:
    runner = Runner(schedule, engine, coupling)
    fids = tuple(as_fid(schedule, point, runner.signal(point)) for point in schedule.points)
    full = runner.model.full
    return Simulation(schedule, fids, engine, "full" if full else "weak", _warnings(schedule, fids, full))
