"""A simulated experiment, and what can be read from it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from nmrqc import limits
from nmrqc.analysis import tables
from nmrqc.analysis.fid import Fid, Spectrum
from nmrqc.analysis.lines import Line, fit_lines, folding
from nmrqc.errors import NmrqcError, choose
from nmrqc.files import PathLike, write
from nmrqc.linalg import Array, as_qobj
from nmrqc.parallel import Workers
from nmrqc.schedule.events import Acquire
from nmrqc.schedule.schedule import Point, Schedule
from nmrqc.simulator import tasks, vectors
from nmrqc.simulator.run import Runner, check_memory
from nmrqc.spins.molecule import Molecule
from nmrqc.version import __version__

if TYPE_CHECKING:
    from nmrqc.experiments.circuits import Outcome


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
        known = {key: value for key, value in self.schedule.about.items() if key != "manifest"}
        return {**known, "nmrqc": __version__, "engine": self.engine, "coupling": self.coupling}

    @property
    def fid(self) -> Fid:
        """The only FID."""
        if len(self.fids) > 1:
            raise NmrqcError(f"the sweep has {len(self.fids)} FIDs", "use .fids, which has one for each point")
        return self.fids[0]

    def _repr_png_(self) -> bytes:
        from nmrqc.plots import spectra, style

        return style.thumbnail(spectra.smoothed(self.fids, self.schedule.units, self.schedule.molecule.name))

    def spectrum(self, point: int = 0, **processing: Any) -> Spectrum:
        """Transform one point's FID, with the options of `Fid.spectrum`."""
        return self.fids[point].spectrum(**processing)

    def lines(self, point: int = 0) -> list[Line]:
        """Fit the lines of one point's FID."""
        return fit_lines(self.fids[point], self.schedule.molecule, coupling=self.coupling)

    def outcome(self) -> "Outcome":
        """Read a circuit's expectation values and populations from its spectra."""
        from nmrqc.experiments.circuits import read_outcome

        return read_outcome(self.schedule.molecule, self.schedule.about.get("readout"), self.fids, self.coupling)

    def deviation(self, point: int = 0) -> Any:
        """Return the weighted sum of the scans' traceless parts just before acquisition, as a qutip.Qobj."""
        return as_qobj(
            next(Runner(self.schedule, self.engine, self.coupling).deviations([self.schedule.points[point]]))
        )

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


def _warnings(schedule: Schedule, fids: Sequence[Fid], full: bool, error: float) -> tuple[str, ...]:
    channels = dict.fromkeys((fid.isotope, fid.width_hz, fid.decoupled) for fid in fids)
    found = [folding(schedule.molecule.decoupled(gone), isotope, full, width) for isotope, width, gone in channels]
    if max(np.abs(fid.signal).max() for fid in fids) < 2e-3:
        found.append(
            f"there is almost no {fids[0].isotope} signal; populations show only after a pulse such as pulse(90 deg, x)"
        )
    if error > 1e-5:
        found.append(
            f"the average over the sample's inhomogeneity is approximate, with errors of up to about {error:.1g}"
        )
    return tuple(filter(None, found))


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """How to simulate. `noise` is the standard deviation of each real and imaginary point, in one scan."""

    engine: str = "auto"
    coupling: str = "auto"
    noise: float = 0.0
    seed: int = 0

    def check_size(self, molecule: Molecule, pure: bool) -> None:
        """Refuse at once what no schedule on this molecule could fit, before any time goes into compiling it."""
        full = molecule.full_coupling(self.coupling) and bool(molecule.like_pairs)
        if pure and self.engine == "auto" and vectors.stays_pure(molecule):
            return vectors.check_memory(molecule, full)
        check_memory(molecule, self.engine, coherent=None if full or self.engine == "qutip" else 0)

    def __post_init__(self) -> None:
        choose("engine", self.engine, ("auto", "qutip"))
        if not 0 <= self.noise < limits.MAGNITUDE or self.seed < 0:
            raise NmrqcError("the noise and the seed must be numbers, and not negative", "try --noise 0.01 --seed 1")


def _noise(conditions: Conditions, index: int, point: Point, size: int) -> Array | float:
    if not conditions.noise:
        return 0.0
    level = conditions.noise * np.linalg.norm([scan.weight for scan in point.scans])
    return level * np.random.default_rng([conditions.seed, index]).normal(size=(size, 2)) @ np.array([1, 1j])


def simulate_schedule(schedule: Schedule, conditions: Conditions, workers: Workers) -> Simulation:
    points = schedule.points
    samples = sum(acquisition(point).settled(schedule.molecule)[1] for point in points)
    limits.fits_in_memory(32 * samples, "holding the FIDs", "use fewer points, or a shorter sweep")
    signals, error = tasks.signals(schedule, conditions.engine, conditions.coupling, workers)
    fids = tuple(
        as_fid(schedule, p, signal + _noise(conditions, k, p, len(signal)))
        for k, (p, signal) in enumerate(zip(points, signals))
    )
    full = schedule.molecule.full_coupling(conditions.coupling)
    warnings = _warnings(schedule, fids, full, error)
    noise = {"noise": conditions.noise, "seed": conditions.seed} if conditions.noise else {}
    schedule = replace(schedule, about={**schedule.about, **noise})
    return Simulation(schedule, fids, conditions.engine, "full" if full else "weak", warnings)
