"""The commands that face the spectrometer."""

import sys
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import click
import numpy as np
from click import option

from nmrqc.analysis.lines import folding
from nmrqc.analysis.peaks import follow
from nmrqc.api import lab
from nmrqc.api import sequences as api
from nmrqc.cli import options as shared
from nmrqc.cli import summaries
from nmrqc.cli.output import Outputs, fixed, note, plural, print_json, print_table, warn_of_shapes
from nmrqc.datasets.reading import Dataset, read_experiments
from nmrqc.signals import tables
from nmrqc.spins.writing import molecule_text
from nmrqc.support.errors import NmrqcError
from nmrqc.support.files import check_folder_free
from nmrqc.views import spectra
from nmrqc.views.style import BLUE, INK, RED, colours, duration, new_figure, picture_kind, render


def run_export(source: Any, folder: Path, to: str | None, options: dict[str, Any], as_json: bool, force: bool) -> None:
    if to is None and options.get("spectrometer") in ("bruker", "varian", "gemini", "spinq"):
        to = options["spectrometer"]
    if to is None:
        raise NmrqcError("an export needs a vendor", "add --to bruker, varian or spinq")
    check_folder_free(folder, force)
    result = lab.export(source, folder, to=to, overwrite=force, **options)
    warn_of_shapes(result.schedule)
    for text in result.warnings:
        note(f"warning: {text}")
    if not result.calibrated:
        name = result.schedule.about.get("spectrometer", "generic")
        note(f"warning: the {name} profile's widths or powers are placeholders; 'nmrqc profiles' starts your own")
    molecule = result.schedule.molecule
    for acquire in dict.fromkeys(scan.acquire for scan in result.schedule.all_scans() if scan.acquire):
        isotope, _, width = acquire.settled(molecule)
        if len(molecule) <= 12 and (warning := folding(molecule.decoupled(acquire.decouple), isotope, False, width)):
            note(f"warning: {warning}")
            break
    if as_json:
        summary = {"folder": str(folder), "experiments": result.experiments, "read_back_error": result.error}
        return print_json("export_summary", summary, result.schedule.about)
    print(f"wrote {plural(result.experiments, 'experiment')} to {folder}; its README.txt says how to run them")
    if result.error is not None:
        print(f"read back and simulated, the text is within {result.error:.1g} of the schedule's FID")


@click.command()
@shared.file
@shared.compiling
@shared.vendor
@shared.output("--output", "-o", metavar="FOLDER", help="The folder to write.", required=True)
@shared.as_json
@shared.force
def export(file: Path, options: dict[str, Any], to: str | None, output: Path, as_json: bool, force: bool) -> None:
    """Write pulse programs for a spectrometer.

    Example: nmrqc export inept.nmrq --to bruker -o inept
    """
    run_export(file, output, to, options, as_json, force)


def _picture(result: lab.Processed, overlay: Path | None, options: dict[str, Any]) -> Any:
    figure, shown = new_figure(9, 4), list(result.spectra)
    labels = [duration(delay) for delay in result.dataset.delays_s] or [f"row {k + 1}" for k in range(len(shown))]
    palette = colours(len(shown))
    if overlay:
        measured, fid = result.spectrum, result.dataset.fids[result.row]
        simulation = api.simulate(overlay, **options)
        match = next((item for item in simulation.fids if item.isotope == fid.isotope), None)
        if match is None:
            raise NmrqcError(
                f"the data are {fid.isotope}, and {overlay} does not record that", f"end it with: acquire {fid.isotope}"
            )
        if abs(match.larmor_hz / fid.larmor_hz - 1) > 0.005:
            fields = f"{fid.larmor_hz / 1e6:.4g} MHz, and the molecule at {match.larmor_hz / 1e6:.4g} MHz"
            note(f"warning: the data are at {fields}; give it their 'field', as 'nmrqc fit' does")
        model = match.spectrum(broadening_hz=max(result.processing["broadening_hz"], match.smoothing_hz()), zero_fill=4)
        hz = (
            (model.ppm - fid.carrier_ppm) * fid.larmor_hz / 1e6
            if fid.isotope in simulation.schedule.molecule.carriers_ppm
            else model.hz
        )
        scale = np.abs(measured.intensity.real).max() / (np.abs(model.intensity.real).max() or 1)
        shown, labels, palette = (
            [measured, replace(model, hz=hz, intensity=scale * model.intensity)],
            ["measured", "simulated"],
            [INK, RED],
        )
    elif len(shown) == 1:
        labels, palette = ["measured"], [BLUE]
    spectra.draw_spectra(figure, shown, labels, palette, share=0.02)
    return figure


def _series(result: lab.Processed) -> list[dict[str, float]]:
    """Follow the tallest peak through the rows, on one scale."""
    tallest, delays = max(result.peaks, key=lambda peak: abs(peak.height)), result.dataset.delays_s
    heights = follow(tallest, result.spectra)
    rows = []
    for k, (fid, height) in enumerate(zip(result.dataset.fids, heights)):
        swept = {f"sweep_{name}" if name in ("row", "height") else name: value for name, value in fid.values.items()}
        rows.append(
            {"row": k + 1, **({"delay": delays[k]} if delays else swept), "height": height / abs(heights[result.row])}
        )
    return rows


@click.command()
@click.argument("dataset", type=shared.PATH)
@shared.processing
@option("--threshold", type=click.FloatRange(0, 1), default=0.005, help="The least height of a peak; the tallest is 1.")
@option("--mirror", is_flag=True, help="Reverse the frequency axis.")
@option("--isotope", metavar="NAME", help="The nucleus to show, if the folder has several.")
@option("--overlay", type=shared.PATH, metavar="FILE", help="Draw this sequence's simulated spectrum over the data.")
@shared.bundle("options", molecule=shared.molecule, params=shared.COMPILING["params"])
@shared.output("--spectrum", metavar="OUT.csv", help="Write the spectrum: .csv or .npz.")
@shared.plot
@shared.as_json
@shared.force
def process(
    dataset: Path,
    processing: dict[str, Any],
    threshold: float,
    mirror: bool,
    isotope: str | None,
    overlay: Path | None,
    options: dict[str, Any],
    spectrum: Path | None,
    plot: Path | None,
    as_json: bool,
    force: bool,
) -> None:
    """Phase a Bruker, Varian or JCAMP-DX dataset, and list its peaks. An exported circuit's gives its populations too.

    Example: nmrqc process data/1 --plot peaks.png --overlay thermal.nmrq
    """
    if overlay and not plot:
        raise NmrqcError("--overlay draws on a picture", "add --plot OUT.png")
    outputs = Outputs(force, (plot, picture_kind), (spectrum, tables.table_kind))
    sample = options.get("molecule")
    result = lab.process(dataset, threshold=threshold, mirror=mirror, isotope=isotope, molecule=sample, **processing)
    if result.other_isotopes:
        note(f"there are {' and '.join(result.other_isotopes)} spectra too; --isotope shows them")
    for warning in summaries.outcome_warnings(result.outcome) if result.outcome else ():
        note(f"warning: {warning}")
    about, fid = {"source": str(dataset), **result.processing}, result.dataset.fids[result.row]
    outputs.save(
        (plot, lambda path: render(_picture(result, overlay, options), path)),
        (spectrum, lambda path: tables.encode([result.spectrum], path, about)),
    )
    peaks = [asdict(peak) | ({"t1_s": result.t1_s[k]} if result.t1_s else {}) for k, peak in enumerate(result.peaks)]
    series = _series(result) if len(result.spectra) > 1 and peaks and not result.outcome else []
    if as_json:
        summary = {"isotope": fid.isotope, "rows": len(result.spectra), "row": result.row}
        summary |= asdict(result.outcome) if result.outcome else {}
        return print_json("peaks", summary | {"peaks": peaks, "series": series}, about)
    rows = f", row {result.row + 1} of {len(result.spectra)}" * (len(result.spectra) > 1)
    phases = ", ".join(fixed(result.processing.get(key, 0.0), 1) for key in ("phase0_deg", "phase1_deg"))
    print(f"{fid.isotope} at {fid.larmor_hz / 1e6:.3f} MHz, {len(fid.signal)} points{rows}; phases {phases} deg")
    print_table(("ppm", "Hz", "height", *["T1 (s)"] * bool(result.t1_s)), (map(fixed, peak.values()) for peak in peaks))
    for table in summaries.outcome_tables(result.outcome, False) if result.outcome else ():
        print_table(*table)
    if series:
        print("the tallest peak through the series, with any swept values in SI units and radians:")
        print_table(list(series[0]), ((f"{value:.6g}" for value in row.values()) for row in series))


@click.command()
@click.argument("datasets", nargs=-1, type=shared.PATH)
@option("--molecule", required=True, metavar="NAME|FILE", help="The first guess.")
@option("--recovery", multiple=True, type=shared.PATH, metavar="DATASET", help="A recovery series, for T1.")
@shared.output("--output", "-o", metavar="OUT.nmrq", help="Write the molecule.")
@shared.as_json
@shared.force
def fit(
    datasets: tuple[Path, ...],
    molecule: str,
    recovery: tuple[Path, ...],
    output: Path | None,
    as_json: bool,
    force: bool,
) -> None:
    """Fit offsets, J, T2* and T1 to measured data. Exits with 1 if over half of a spectrum is unexplained.

    Example: nmrqc fit data/1 data/2 --molecule chloroform -o mine.nmrq
    """
    if not datasets and not recovery:
        raise NmrqcError("there is nothing to fit", "give a thermal spectrum's dataset, or --recovery")
    outputs = Outputs(force, (output, str))
    fitted, unexplained = lab.fit(molecule, datasets, recovery)
    outputs.save((output, lambda _: molecule_text(fitted)))
    for path, share in zip(datasets, unexplained):
        note(f"{'warning: ' * (share > 0.2)}the fit leaves {share:.1%} of the signal's power in {path} unexplained")
    if as_json:
        from nmrqc.schedule.storage import molecule_document

        print_json("fit", molecule_document(fitted) | {"unexplained": unexplained})
    else:
        print(molecule_text(fitted), end="")
    if max(unexplained, default=0) > lab.POOR_FIT:
        note(
            "unless those are other molecules' lines, the fit failed: 'nmrqc process' lists the peaks for a closer guess"
        )
        sys.exit(1)


def _sign_remedy(dataset: Dataset) -> str:
    """Name the value to write, since the profile may have left the sign to the vendor's default."""
    isotope = dataset.fids[0].isotope
    if not dataset.manifest or isotope not in dataset.manifest.channels:
        return "change its sign"
    return f"set phase_sign = {-dataset.manifest.channels[isotope].phase_sign} for {isotope} in your profile"


@click.command("phase-sense")
@click.argument("folder", type=shared.PATH)
@shared.as_json
def phase_sense(folder: Path, as_json: bool) -> None:
    """Check the datasets of an export's calibration. Exits with 1 if phase_sign is wrong.

    Example: nmrqc phase-sense data/sense1H
    """
    dataset = read_experiments(folder)
    degrees, share = lab.phase_sense(dataset.fids)
    right = abs(degrees + 90) < 30, share > 0.5
    verdict = "right" if all(right) else "wrong" if abs(degrees - 90) < 30 and not right[1] else "unclear"
    if as_json:
        print_json("phase_sense", {"y_from_x_deg": degrees, "shaped_share": share, "phase_sign": verdict})
    else:
        advice = {
            "right": "",
            "wrong": f": {_sign_remedy(dataset)}, and export again",
            "unclear": ": do not trust shapes on this channel",
        }
        print(
            f"y is {degrees:.0f} deg from x (-90 expected); the shape gives {share:.2f} of the signal (about 1 expected)"
        )
        print(f"phase_sign is {verdict}{advice[verdict]}")
    sys.exit(0 if verdict == "right" else 1)
