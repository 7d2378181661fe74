"""Process a spectrometer's datasets, fit a molecule to them, and write FIDs in their formats."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, Unpack

from nmrqc.analysis import fitting
from nmrqc.api import loading
from nmrqc.api.options import Sample
from nmrqc.datasets import bruker, jcamp
from nmrqc.datasets.reading import Dataset, read_dataset
from nmrqc.experiments.circuits import read_outcome
from nmrqc.experiments.processing import Processed, isotopes_in, process_rows
from nmrqc.signals.fid import Fid
from nmrqc.signals.options import ProcessingOptions
from nmrqc.spectrometer.manifest import MANIFEST, Manifest
from nmrqc.spins import isotopes
from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import Location, NmrqcError, choose, located
from nmrqc.support.files import PathLike, write, write_folder
from nmrqc.support.options import check_keywords
from nmrqc.support.version import __version__

Measured = PathLike | Processed | Dataset | Fid

# A fit that leaves more than this share of a spectrum's power unexplained has probably found the wrong lines.
POOR_FIT = 0.5


def process(
    path: PathLike,
    *,
    threshold: float = 0.005,
    mirror: bool = False,
    isotope: str | None = None,
    molecule: Sample | None = None,
    **processing: Unpack[ProcessingOptions],
) -> Processed:
    """Read, transform and phase a dataset's rows of one isotope, and list the peaks.

    Args:
        path: A dataset, or the folder of an export's datasets.
        threshold: The least height of a peak, where the tallest is 1.
        mirror: Reverse the frequency axis.
        isotope: The nucleus whose rows to take; by default that of the first.
        molecule: The molecule with which a circuit's readout is fitted; by default the one that it was exported for.
        processing: See `ProcessingOptions`. Here the broadening and the phases are found from the data unless given;
            either phase turns autophasing off.
    """
    check_keywords(processing, ProcessingOptions)
    dataset = read_dataset(path, mirror=mirror)
    manifest = dataset.manifest
    present = isotopes_in(dataset)
    outcome = None
    with located(Location(str(path))):
        if manifest and manifest.molecule:
            outcome = read_outcome(loading.molecule(molecule or manifest.molecule), manifest.readout, dataset.fids)
        shown = choose("isotope", isotopes.isotope(isotope), present) if isotope else present[0]
    return replace(process_rows(dataset, shown, threshold, processing), outcome=outcome)


class Fit(NamedTuple):
    """The refined `molecule`, and the share of each spectrum's power that it leaves `unexplained`."""

    molecule: Molecule
    unexplained: list[float]


def _listed(given: Sequence[Measured] | Measured) -> list[Measured]:
    if isinstance(given, Sequence) and not isinstance(given, str):
        return list(given)
    return [given]


def _name(source: Measured) -> str:
    return str(source) if isinstance(source, str | os.PathLike) else "data in memory"


def _dataset(source: Measured) -> Dataset:
    if isinstance(source, str | os.PathLike):
        return read_dataset(source)
    if isinstance(source, Fid):
        return Dataset((source,))
    if isinstance(source, Processed):
        return source.dataset
    if isinstance(source, Dataset):
        return source
    raise NmrqcError(f"a {type(source).__name__} is not a dataset", "give a path, an Fid, or what process() returns")


def _recovery_delays_s(series: Dataset) -> Sequence[float]:
    """Return the delays that the spectrometer recorded, or else the values of the one parameter that was swept."""
    if series.delays_s:
        return series.delays_s
    swept: list[float] = []
    for fid in series.fids:
        if len(fid.values) == 1:
            swept.extend(fid.values.values())
    return swept


def fit(
    guess: Sample, spectra: Sequence[Measured] | Measured = (), recovery: Sequence[Measured] | Measured = ()
) -> Fit:
    """Refine a molecule from measured data. The result unpacks as `molecule, unexplained`.

    Args:
        guess: A molecule, its name or its file. What the data do not show stays as it is here.
        spectra: Thermal spectra, for the offsets, J and T2*. Each is a path, an `Fid`, a `Dataset` or a `Processed`.
        recovery: Recovery series, for T1.
    """
    molecule = loading.molecule(guess)
    spectra, recovery = _listed(spectra), _listed(recovery)
    unexplained = []
    for source in spectra:
        with located(Location(_name(source))):
            molecule, share = fitting.fit_spectrum(molecule, _dataset(source).fids[0])
        unexplained.append(share)
    for source in recovery:
        with located(Location(_name(source))):
            series = _dataset(source)
            molecule = fitting.fit_recovery(molecule, series.fids, _recovery_delays_s(series))

    names = ", ".join(Path(_name(source)).name for source in (*spectra, *recovery))
    notes = f"Fitted by nmrqc {__version__} to {names}. What these do not show is as it was guessed."
    worst = max(unexplained, default=0)
    if worst > POOR_FIT:
        notes += f" DOUBTFUL: {worst:.0%} of a spectrum's power is unexplained."
    return Fit(replace(molecule, notes=notes), unexplained)


def write_dataset(
    fids: Fid | Sequence[Fid], path: PathLike, *, overwrite: bool = False, manifest: str | None = None
) -> None:
    """Write FIDs as a spectrometer would.

    Args:
        fids: One FID, or several, which become numbered experiments.
        path: A file that ends in .jdx or .dx, for JCAMP-DX; anything else is a Bruker folder.
        overwrite: Replace what is there.
        manifest: The text of an export's manifest, if these are the FIDs of its experiments.
    """
    fids = [fids] if isinstance(fids, Fid) else fids
    if Path(path).suffix.lower() in (".jdx", ".dx"):
        if len(fids) > 1:
            raise NmrqcError("a JCAMP-DX file holds one FID", "write a Bruker folder, or pin the sweep with --set")
        write(path, jcamp.text(fids[0]), overwrite)
        return
    if len(fids) > 1 and not manifest:
        entries = tuple((k, 1.0) for k in range(len(fids)))
        manifest = Manifest("bruker", {}, entries, tuple(fid.values for fid in fids)).to_json()
    files = bruker.numbered_files(fids) | {MANIFEST: manifest} if manifest else bruker.files(fids[0])
    write_folder(path, files, overwrite)
