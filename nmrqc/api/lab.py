"""The functions behind `export`, `process` and `fit`."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from nmrqc.analysis import fitting, peaks
from nmrqc.api import sequences as api
from nmrqc.compiler.options import Options
from nmrqc.datasets import reading as datasets
from nmrqc.datasets import writing as dataset_writer
from nmrqc.experiments.circuits import Outcome, read_outcome
from nmrqc.language.molecules import built_in
from nmrqc.schedule import shapes
from nmrqc.schedule.events import Acquire, Pulse
from nmrqc.schedule.schedule import Point, Scan, Schedule
from nmrqc.signals.fid import Fid, Spectrum
from nmrqc.spectrometer import profile as spectrometer
from nmrqc.spectrometer.manifest import MANIFEST, Manifest
from nmrqc.spins import isotopes
from nmrqc.spins.molecule import Molecule, Spin
from nmrqc.support.errors import Location, NmrqcError, choose, located
from nmrqc.support.files import PathLike, write, write_folder
from nmrqc.support.parallel import Workers
from nmrqc.support.version import __version__
from nmrqc.vendors import consoles, readme
from nmrqc.vendors import export as folders
from nmrqc.vendors.spinq import scans as spinq

TOLERANCE = 1e-4
POOR_FIT = 0.5
_PHYSICAL = ("pulses", "spectrometer", "composite", "shape", "shape_length")
_POWER = {"bruker": "watts", "varian": "db", "spinq": "pw90_us"}


@dataclass(frozen=True)
class Export:
    """What was written. `error` is how far the text, read back and simulated, is from the schedule; None for Varian."""

    schedule: Schedule = field(repr=False)
    experiments: int
    error: float | None
    calibrated: bool
    warnings: tuple[str, ...] = ()


def _with_acquisitions(schedule: Schedule, most: int | None = None) -> Schedule:
    def completed(scan: Scan) -> Scan:
        acquire = (scan.acquire or Acquire()).complete(schedule.molecule)
        return replace(scan, acquire=replace(acquire, points=min(acquire.points or 0, most)) if most else acquire)

    return replace(schedule, points=tuple(replace(p, scans=tuple(map(completed, p.scans))) for p in schedule.points))


def _read_back_error(files: dict[str, str], manifest: Manifest, schedule: Schedule) -> float:
    ideal = replace(schedule, molecule=schedule.molecule.ideal())
    played = folders.read_back(files.__getitem__, manifest, ideal.molecule)
    wanted, found = (api.simulate(_with_acquisitions(item, 256)).fids for item in (ideal, played))
    errors = (
        np.abs(a.signal - b.signal).max() / max(np.abs(a.signal).max(), 1)
        for a, b in zip(wanted, manifest.combine(found))
    )
    return float(max(errors))


def _calibration(isotope: str, sample: Molecule, profile: spectrometer.Spectrometer) -> Schedule:
    spin = Spin("line", isotope, 500.0, sample.spins[sample.channel(isotope)[0]].t1_s)
    step = profile.seconds(max(profile.ticks(25e-6), 1))
    pulses = (
        Pulse((0,), 90.0, 0.0),
        Pulse((0,), 90.0, 90.0),
        shapes.selective(shapes.gaussian(), spin, math.pi / 2, 0.0, 200 * step),
    )
    scans = (Scan((pulse,), (0.0,), 1.0, Acquire(isotope, 4096, 4000.0)) for pulse in pulses)
    points = tuple(Point((scan,), {"experiment": float(k)}) for k, scan in enumerate(scans, 1))
    ideal = Schedule(Molecule("calibration", (spin,), field_hz=sample.field_hz), points, ("line",), ("line",))
    return api.make_physical(ideal, Options(pulses="hard", spectrometer=profile))


def _calibration_files(isotope: str, sample: Molecule, to: str, profile: spectrometer.Spectrometer) -> dict[str, str]:
    schedule = _calibration(isotope, sample, profile)
    files, _ = folders.render(spinq.adapt(schedule) if to == "spinq" else schedule, to, profile, f"sense{isotope}")
    files["README.txt"] = readme.calibration(isotope, sample, profile.rf(isotope).phase_sign)
    return {f"calibration/{isotope}/{path}": text for path, text in files.items()}


def _planned(source: Schedule | api.Sequential, options: dict[str, Any], physical: dict[str, Any]) -> Schedule:
    if api.is_schedule(source):
        return api.as_schedule(source, **options)
    program = api.take_program(source, options)
    if program.prepare.method == "pure" and "prepare" not in options:
        raise NmrqcError(
            "'prepare pure' is for simulation only", "export with --prepare temporal or spatial", program.prepare.where
        )
    prepare = options.pop("prepare", "temporal" if program.circuit else None)
    return api.plan(program, prepare, api.gather_options(Options, options | physical))


def _open_ended(schedule: Schedule) -> list[int]:
    """Return the sweep points whose acquisitions have no length of the user's choosing."""
    return [
        k
        for k, point in enumerate(schedule.points)
        if not any(scan.acquire and scan.acquire.points for scan in point.scans)
    ]


def _decoupled(
    schedule: Schedule, to: str, profile: spectrometer.Spectrometer, free: list[int]
) -> tuple[Schedule, spectrometer.Spectrometer, list[str]]:
    """Fit a molecule's decoupling to the spectrometer, or refuse.

    A built-in molecule's `decoupled` line is not the user's to remove, so there the export goes ahead with a warning.
    """
    from nmrqc.pulses.decoupling import fit_decoupling

    molecule = schedule.molecule
    if not molecule.decoupled_nuclei:
        return schedule, profile, []
    shipped = molecule.name in built_in() and bool(api.molecule(built_in()[molecule.name]).decoupled_nuclei)
    try:
        return fit_decoupling(schedule, profile, consoles.decoupling_channels(profile, to), free, shipped)
    except NmrqcError as error:
        if not shipped:
            raise
        warning = (
            f"this export does NOT decouple {' and '.join(molecule.decoupled_nuclei)}, so {molecule.name} will not "
            f"behave as simulated: {error.message}; {error.hint}"
        )
        return replace(schedule, molecule=replace(molecule, decoupled_nuclei=())), profile, [warning]


def export(
    source: Schedule | api.Sequential, folder: PathLike, *, to: str, overwrite: bool = False, **options: Any
) -> Export:
    """Write a folder for a bruker, varian or spinq spectrometer. The options are those of `compile`."""
    from nmrqc.pulses.safety import check

    to = choose("vendor", {"gemini": "spinq"}.get(to, to), folders.VENDORS)
    workers = api.gather_options(Workers, options, others=True)
    physical: dict[str, Any] = {"pulses": "shaped"} | {name: options.pop(name) for name in _PHYSICAL if name in options}
    default = "gemini" if to == "spinq" and not api.is_schedule(source) else "generic"
    console = consoles.for_vendor(spectrometer.load(physical.get("spectrometer", default)), to)
    if physical["pulses"] == "ideal":
        raise NmrqcError("a spectrometer cannot play ideal pulses", "use --pulses hard or shaped")
    schedule = _planned(source, options, physical | {"spectrometer": console})
    name = str(schedule.about.get("source", "nmrqc"))
    with located(Location(name)):
        if schedule.start == "pure":
            raise NmrqcError("a pure start is for simulation only", "use --prepare temporal or spatial")
        timed, free = "spectrometer" in schedule.about, _open_ended(schedule)
        profile = physical["spectrometer"] = consoles.for_timed_schedule(console, schedule) if timed else console
        ready = timed and all(scan.acquire for scan in schedule.all_scans())
        if not ready:
            schedule = _with_acquisitions(schedule)
        if to == "spinq":
            schedule = spinq.adapt(schedule)
        if not ready:
            schedule = api.make_physical(schedule, Options(**physical), workers)
        schedule, profile, warnings = _decoupled(schedule, to, profile, free)
        check(schedule, profile)
        files, manifest = folders.render(schedule, to, profile, Path(name).stem)
        error = _read_back_error(files, manifest, schedule) if to in folders.READERS else None
        if error and error > TOLERANCE:
            raise NmrqcError(
                f"the export, read back, is {error:.2g} away from its schedule",
                "this is a fault in nmrqc; please report it",
            )
    simulated = [isotope for isotope in manifest.channels if isotope in schedule.molecule.isotopes]
    for isotope in simulated:
        files |= _calibration_files(isotope, schedule.molecule, to, console)
    warnings += consoles.sign_warnings(profile, to, simulated)
    if to == "bruker" and profile.gating_us < console.gating_us:
        warnings.append(
            f"the schedule leaves only {profile.gating_us:g} us to switch power before a pulse, which some consoles "
            f"refuse; export its source to get {console.gating_us:g} us"
        )
    calibrated = all(profile.measured(isotope, _POWER[to]) for isotope in manifest.channels)
    count, steps = len(manifest.entries), folders.VENDORS[to].HOW_TO_RUN
    files["README.txt"] = readme.main(count, to, steps, schedule.molecule, calibrated, warnings)
    write_folder(folder, files, overwrite)
    return Export(schedule, count, error, calibrated, tuple(warnings))


def phase_sense(fids: Sequence[Fid]) -> tuple[float, float]:
    """From the calibration's three FIDs: the phase of y relative to x in degrees, and the Gaussian's share of x's signal."""
    if len(fids) != 3:
        raise NmrqcError(f"the calibration has 3 experiments, not {len(fids)}", "give the folder of its datasets")
    spectra = [fid.spectrum(broadening_hz=5.0) for fid in fids]
    x, y, shaped = (spectrum.intensity[np.abs(spectrum.hz - 500) < 60] for spectrum in spectra)
    if not np.linalg.norm(x) > 0.01 * np.linalg.norm(spectra[0].intensity):
        raise NmrqcError(
            "there is no line 500 Hz above the carrier", "move the carrier, as the calibration's README says"
        )
    return float(np.degrees(np.angle(np.vdot(x, y)))), float(np.linalg.norm(shaped) / np.linalg.norm(x))


def write_dataset(
    fids: Fid | Sequence[Fid], path: PathLike, *, overwrite: bool = False, manifest: str | None = None
) -> None:
    """Write FIDs as JCAMP-DX (.jdx or .dx), or as a Bruker folder, with numbered experiments if there are several."""
    fids = [fids] if isinstance(fids, Fid) else fids
    if Path(path).suffix.lower() in (".jdx", ".dx"):
        if len(fids) > 1:
            raise NmrqcError("a JCAMP-DX file holds one FID", "write a Bruker folder, or pin the sweep with --set")
        return write(path, dataset_writer.jcamp(fids[0]), overwrite)
    files = dataset_writer.bruker_series(fids) if len(fids) > 1 or manifest else dataset_writer.bruker(fids[0])
    if not manifest and len(fids) > 1:
        entries = tuple((k, 1.0) for k in range(len(fids)))
        manifest = Manifest("bruker", {}, entries, tuple(fid.values for fid in fids)).to_json()
    write_folder(path, files | ({MANIFEST: manifest} if manifest else {}), overwrite)


@dataclass(frozen=True, eq=False)
class Processed:
    """A dataset's spectra, and the peaks of its strongest row. `t1_s` has one time for each peak of a recovery series.

    `outcome` is what an exported circuit's readout gives.
    """

    dataset: datasets.Dataset
    spectra: tuple[Spectrum, ...]
    row: int
    peaks: tuple[peaks.Peak, ...]
    processing: dict[str, Any]
    t1_s: tuple[float, ...] = ()
    outcome: Outcome | None = None
    other_isotopes: tuple[str, ...] = ()

    @property
    def spectrum(self) -> Spectrum:
        return self.spectra[self.row]


def process(
    path: PathLike,
    *,
    threshold: float = 0.005,
    mirror: bool = False,
    isotope: str | None = None,
    molecule: api.Sample | None = None,
    **processing: Any,
) -> Processed:
    """Read, transform and phase a dataset's rows of one isotope, by default the first.

    A circuit's readout is fitted with `molecule`, by default the one that it was exported for. The other options are
    those of `Fid.spectrum`; a phase turns autophasing off.
    """
    dataset, outcome = datasets.read_dataset(path, mirror=mirror), None
    present = list(dict.fromkeys(fid.isotope for fid in dataset.fids))
    with located(Location(str(path))):
        if (manifest := dataset.manifest) and manifest.molecule:
            outcome = read_outcome(api.molecule(molecule or manifest.molecule), manifest.readout, dataset.fids)
        shown = choose("isotope", isotopes.isotope(isotope), present) if isotope else present[0]
    dataset = replace(dataset, fids=tuple(fid for fid in dataset.fids if fid.isotope == shown))
    row = int(np.argmax(dataset.delays_s or [np.linalg.norm(fid.signal) for fid in dataset.fids]))
    fid = dataset.fids[row]
    broadening = fid.smoothing_hz() if dataset.phased else max(0.3, 0.5 * fid.width_hz / len(fid.signal))
    if dataset.manifest and dataset.manifest.vendor == "spinq":  # its records are too short for a signal to die away
        broadening = max(broadening, fid.smoothing_hz())
    processing.setdefault("broadening_hz", broadening)
    if not dataset.phased and not {"phase0_deg", "phase1_deg"} & processing.keys():
        processing["phase0_deg"], processing["phase1_deg"] = peaks.find_phases(fid, processing["broadening_hz"])
    spectra = tuple(item.spectrum(**processing) for item in dataset.fids)
    found, delays = tuple(peaks.pick(spectra[row], threshold)), dataset.delays_s
    times = [fitting.fit_t1(delays, peaks.follow(peak, spectra)) for peak in found] if len(set(delays)) > 3 else []
    return Processed(
        dataset,
        spectra,
        row,
        found,
        processing,
        tuple(times),
        outcome,
        tuple(name for name in present if name != shown),
    )


Measured = PathLike | Processed | datasets.Dataset | Fid


def _dataset(source: Measured) -> datasets.Dataset:
    if isinstance(source, str | os.PathLike):
        return datasets.read_dataset(source)
    if isinstance(source, Fid):
        return datasets.Dataset((source,))
    if not isinstance(found := getattr(source, "dataset", source), datasets.Dataset):
        raise NmrqcError(
            f"a {type(source).__name__} is not a dataset", "give a path, an Fid, or what process() returns"
        )
    return found


def fit(
    guess: api.Sample, spectra: Sequence[Measured] | Measured = (), recovery: Sequence[Measured] | Measured = ()
) -> tuple[Molecule, list[float]]:
    """Refine a molecule from thermal spectra and recovery series. Also return each spectrum's unexplained share of power."""
    molecule, unexplained, names = api.molecule(guess), [], []
    for is_series, given in enumerate((spectra, recovery)):
        for source in given if isinstance(given, Sequence) and not isinstance(given, str) else [given]:
            path = str(source) if isinstance(source, str | os.PathLike) else "data in memory"
            with located(Location(path)):
                found = _dataset(source)
                if is_series:
                    swept = [value for fid in found.fids for value in fid.values.values() if len(fid.values) == 1]
                    molecule = fitting.fit_recovery(molecule, found.fids, found.delays_s or swept)
                else:
                    molecule, left = fitting.fit_spectrum(molecule, found.fids[0])
                    unexplained.append(left)
            names.append(Path(path).name)
    notes = f"Fitted by nmrqc {__version__} to {', '.join(names)}. What these do not show is as it was guessed."
    if max(unexplained, default=0) > POOR_FIT:
        notes += f" DOUBTFUL: {max(unexplained):.0%} of a spectrum's power is unexplained."
    return replace(molecule, notes=notes), unexplained
