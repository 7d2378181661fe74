"""A simulated experiment, and what can be read from it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from nmrqc.analysis.lines import Line, fit_for, fit_lines, folding
from nmrqc.schedule.events import Acquire
from nmrqc.schedule.schedule import Point, Schedule
from nmrqc.signals import tables
from nmrqc.signals.fid import Fid, Spectrum
from nmrqc.simulator.options import Conditions
from nmrqc.simulator.sample import averaging
from nmrqc.simulator.tasks import Job
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError
from nmrqc.support.files import PathLike, write
from nmrqc.support.linalg import Array, as_qobj
from nmrqc.support.parallel import Workers
from nmrqc.support.version import __version__

if TYPE_CHECKING:
    from nmrqc.experiments.circuits import Outcome


@dataclass(frozen=True, eq=False)
class Simulation:
    """The FID of each point of a schedule. `coupling` is the one that was used: weak or full.

    `error` estimates how far the approximations may have moved any point of an FID, where one spin gives 1.
    `inaccuracies` are those of the `warnings` that say so.
    """

    schedule: Schedule = field(repr=False)
    fids: tuple[Fid, ...] = field(repr=False)
    engine: str
    coupling: str
    warnings: tuple[str, ...] = ()
    error: float = 0.0
    inaccuracies: tuple[str, ...] = field(default=(), repr=False)
    _integrals: tuple[Array, ...] = field(default=(), repr=False)

    @property
    def about(self) -> dict[str, Any]:
        """The version and the inputs that made this."""
        known = {key: value for key, value in self.schedule.about.items() if key != "manifest"}
        return {**known, "nmrqc": __version__, "engine": self.engine, "coupling": self.coupling}

    @property
    def fid(self) -> Fid:
        """The only FID."""
        if len(self.fids) > 1:
            raise NmrqcError(f"the sweep has {len(self.fids)} FIDs", "use .fids, which has one for each point")
        return self.fids[0]

    def spectrum(self, point: int = 0, **processing: Any) -> Spectrum:
        """Transform one point's FID, with the options of `Fid.spectrum`."""
        return self.fids[point].spectrum(**processing)

    def _plain_fid(self, point: int) -> Fid:
        fid = self.fids[point]
        if not self._integrals or not len(self._integrals[point]):
            return fid
        shapes = fit_for(fid, self.schedule.molecule, self.coupling).shapes
        level, seed = (self.schedule.about.get(key, 0) for key in ("noise", "seed"))
        noise = _noise(level, seed, point % len(self.fids), self.schedule.points[point], len(fid.signal))
        return replace(fid, signal=self._integrals[point] @ shapes + noise)

    def plain_fids(self) -> tuple[Fid, ...]:
        """Return FIDs with the same line integrals and noise, in which every line has the shape that a fit assumes.

        They differ from `fids` where T2* is partly refocused, or relaxation mixes strongly coupled lines. No fit could
        undo that exactly, but a simulation knows what each line started from.
        """
        return tuple(map(self._plain_fid, range(len(self.fids))))

    def lines(self, point: int = 0) -> list[Line]:
        """Return the lines of one point's FID. Their integrals add up to its first point."""
        return fit_lines(self._plain_fid(point), self.schedule.molecule, coupling=self.coupling)

    def outcome(self) -> "Outcome":
        """Read a circuit's expectation values and populations from its spectra."""
        from nmrqc.experiments.circuits import read_outcome

        return read_outcome(
            self.schedule.molecule, self.schedule.about.get("readout"), self.plain_fids(), self.coupling
        )

    def deviation(self, point: int = 0) -> Any:
        """Return the weighted sum of the scans' traceless parts just before acquisition, as a qutip.Qobj."""
        one = replace(self.schedule, points=(self.schedule.points[point],))
        return as_qobj(averaging.deviations(one, self.engine, self.coupling, self.schedule.about.get("samples"))[0])

    def state(self, point: int = 0) -> Any:
        """Return the density matrix, I / 2^n plus the deviation, as a qutip.Qobj.

        For a circuit it is the effective state of its qubits, first qubit leftmost, before any readout pulse.
        """
        if "readout" in self.schedule.about:
            from nmrqc.experiments.circuits import final_state

            return as_qobj(final_state(self.schedule.molecule, self.schedule.about["readout"], self.deviation().full()))
        size = 2 ** len(self.schedule.molecule)
        return self.deviation(point) + as_qobj(np.eye(size) / size)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the FIDs as .csv or .npz."""
        write(path, tables.encode(self.fids, path, self.about), overwrite)


def acquisition(point: Point) -> Acquire:
    return point.scans[0].acquire or Acquire()


def as_fid(schedule: Schedule, point: Point, signal: Array) -> Fid:
    molecule, acquire = schedule.molecule, acquisition(point)
    isotope, _, width = acquire.settled(molecule)
    carrier = molecule.carriers_ppm.get(isotope, 0.0)
    return Fid(signal, width, isotope, molecule.larmor_hz(isotope), carrier, point.values, acquire.decouple)


def _warnings(schedule: Schedule, fids: Sequence[Fid], full: bool) -> tuple[str, ...]:
    channels = dict.fromkeys((fid.isotope, fid.width_hz, fid.decoupled) for fid in fids)
    found = [folding(schedule.molecule.decoupled(gone), isotope, full, width) for isotope, width, gone in channels]
    if max(np.abs(fid.signal).max() for fid in fids) < 2e-3:
        found.append(
            f"there is almost no {fids[0].isotope} signal; populations show only after a pulse such as pulse(90 deg, x)"
        )
    return tuple(filter(None, found))


def _noise(level: float, seed: int, index: int, point: Point, size: int) -> Array | float:
    if not level:
        return 0.0
    level = level * np.linalg.norm([scan.weight for scan in point.scans])
    return level * np.random.default_rng([seed, index]).normal(size=(size, 2)) @ np.array([1, 1j])


def simulate_schedule(schedule: Schedule, conditions: Conditions, workers: Workers) -> Simulation:
    points = schedule.points
    lengths = [acquisition(point).settled(schedule.molecule)[1] for point in points]
    limits.fits_in_memory(32 * sum(lengths), "holding the FIDs", "use fewer points, or a shorter sweep")
    found = averaging.average(Job(schedule, conditions.engine, conditions.coupling), workers, conditions.samples)
    fids = tuple(
        as_fid(schedule, point, values[:length] + _noise(conditions.noise, conditions.seed, k, point, length))
        for k, (point, values, length) in enumerate(zip(points, found.values, lengths))
    )
    full = schedule.molecule.full_coupling(conditions.coupling)
    about = {key: value for key, value in schedule.about.items() if key not in ("noise", "seed", "samples")}
    if conditions.noise:
        about |= {"noise": conditions.noise, "seed": conditions.seed}
    if conditions.samples:
        about["samples"] = conditions.samples
    return Simulation(
        replace(schedule, about=about),
        fids,
        conditions.engine,
        "full" if full else "weak",
        (*found.warnings(), *_warnings(schedule, fids, full)),
        found.error + found.stepping_error,
        tuple(found.warnings()),
        tuple(values[length:] for values, length in zip(found.values, lengths)),
    )
