"""The commands that take a sequence file to pulses and spectra."""

import shutil
import sys
from collections import Counter
from dataclasses import asdict
from itertools import combinations
from pathlib import Path
from typing import Any

import click
from click import option

from nmrqc.api import sequences as api
from nmrqc.cli import options as shared
from nmrqc.cli import summaries
from nmrqc.cli.output import Outputs, fixed, note, plural, print_json, print_table, warn_of_shapes
from nmrqc.cli.summaries import coupling_used, describe
from nmrqc.compiler.hadamard import refocusing
from nmrqc.experiments.verification import ignored_loss, relaxation_loss
from nmrqc.schedule.events import Pulse, Rf
from nmrqc.signals import tables
from nmrqc.spins.molecule import Molecule, Spin
from nmrqc.support import limits
from nmrqc.support.errors import Location, NmrqcError, located
from nmrqc.support.files import check_folder_free, read_text
from nmrqc.support.outputs import inputs, stamps
from nmrqc.views import diagram
from nmrqc.views.style import picture_kind, render


@click.command("compile")
@shared.file
@shared.compiling
@shared.output("--output", "-o", metavar="OUT.json", help="Write the schedule.")
@shared.as_json
@shared.force
def compile_(file: Path, options: dict[str, Any], output: Path | None, as_json: bool, force: bool) -> None:
    """Compile a sequence to pulses and delays.

    Example: nmrqc compile bell.nmrq -o bell.json
    """
    outputs = Outputs(force, (output, str))
    program = api.take_program(file, options)
    schedule = api.compile(program, **options)
    warn_of_shapes(schedule)
    outputs.save((output, lambda _: schedule.to_json()))
    if as_json:
        return print(stamps.stamped(schedule.to_json().encode()).decode(), end="")
    molecule, longest = schedule.molecule, max(schedule.all_scans(), key=lambda scan: scan.duration_s)
    print(describe(schedule))
    counts = Counter(spin for event in longest.events if isinstance(event, Pulse) for spin in event.spins)
    waves = (wave for event in longest.events if isinstance(event, Rf) for wave in event.channels)
    counts.update(spin for wave in waves for spin in molecule.channel(wave.isotope))
    qubits = (*program.circuit.qubits, *("",) * len(molecule)) if program.circuit else ()
    rows = (
        (
            name,
            counts[k],
            fixed(longest.owed_z_deg[k], 2),
            *(qubits[order.index(name)] for order in (schedule.qubits_in, schedule.qubits_out) if qubits),
        )
        for k, name in enumerate(molecule.names)
    )
    print_table(("spin", "pulses", "owed z (deg)", *(("qubit in", "qubit out") if qubits else ())), rows)
    loss = f"{relaxation_loss(molecule, longest):.2%}" if molecule.relaxes else "unknown, as the molecule gives no T2"
    print(f"expected loss to T2 and T1: {loss}")
    if below := options.get("ignore_below"):
        print(
            f"estimated loss to ignored couplings: {ignored_loss(molecule, longest, below):.2%}; verify gives it exactly"
        )


@click.command()
@shared.file
@shared.running
@shared.output("--fid", metavar="OUT.csv", help="Write the FID: .csv or .npz.")
@shared.output("--spectrum", metavar="OUT.csv", help="Write the spectrum: .csv or .npz.")
@shared.output("--dataset", metavar="FOLDER|OUT.jdx", help="Write the FID as Bruker data or JCAMP-DX.")
@shared.plot
@shared.processing
@shared.all_lines
@shared.as_json
@shared.force
def simulate(
    file: Path,
    options: dict[str, Any],
    fid: Path | None,
    spectrum: Path | None,
    dataset: Path | None,
    plot: Path | None,
    processing: dict[str, Any],
    all_lines: bool,
    as_json: bool,
    force: bool,
) -> None:
    """Simulate a sequence or a schedule, and list its lines.

    Example: nmrqc simulate bell.nmrq --plot bell.png --fid bell.csv
    """
    outputs = Outputs(force, (fid, tables.table_kind), (spectrum, tables.table_kind), (plot, picture_kind))
    if dataset:
        inputs.refuse(dataset)
        check_folder_free(dataset, force)
    result = api.simulate(file, **options)
    schedule = result.schedule
    warn_of_shapes(schedule)

    made = outputs.make(
        (fid, lambda path: tables.encode(result.fids, path, result.about)),
        (
            spectrum,
            lambda path: tables.encode([item.spectrum(**processing) for item in result.fids], path, result.about),
        ),
        (plot, lambda path: render(summaries.spectra_figure(result, processing, file.name), path)),
    )
    if dataset:
        from nmrqc.api.lab import write_dataset

        inputs.refuse(dataset)
        write_dataset(result.fids, dataset, overwrite=force, manifest=schedule.about.get("manifest"))
        note(f"wrote {dataset}")
    outputs.put(made)
    outcome, found, warnings = summaries.read_off(result, all_lines)
    for warning in warnings:
        note(f"warning: {warning}")
    if as_json:
        points = [
            {
                "values": dict(item.values),
                "isotope": item.isotope,
                "points": len(item.signal),
                "width_hz": item.width_hz,
            }
            | {"lines": [asdict(line) for line in found[k]] if found else None}
            for k, item in enumerate(result.fids)
        ]
        summary = {"coupling": result.coupling, "duration_s": schedule.duration_s, "warnings": warnings}
        return print_json("simulation", summary | (asdict(outcome) if outcome else {}) | {"fids": points}, result.about)
    first = result.fids[0]
    print(describe(schedule))
    print(f"{coupling_used(schedule.molecule, options.get('coupling'), result.coupling)}, engine {result.engine}")
    print(f"{first.isotope}: {plural(len(first.signal), 'point')}, width {first.width_hz:g} Hz")
    if outcome:
        print(f"start: {schedule.about.get('labelling', schedule.start)}")
        for table in summaries.outcome_tables(outcome, all_lines):
            print_table(*table)
    if found:
        print_table(*summaries.line_table(result, found, all_lines))


@click.command()
@shared.file
@shared.compiling
@shared.coupling
@option(
    "--threshold", type=click.FloatRange(0, 1), default=0.99, help="The least fidelity that passes; 0.99 by default."
)
@option(
    "--rf-error", type=click.FloatRange(0, 0.5), default=0.02, help="For a sample with no RF spread; 0.02 by default."
)
@shared.as_json
def verify(
    file: Path, options: dict[str, Any], coupling: str | None, threshold: float, rf_error: float, as_json: bool
) -> None:
    """Compare the compiled pulses with the gates asked for. Exits with 1 below the threshold.

    Example: nmrqc verify bell.nmrq --threshold 0.999999
    """
    program = api.take_program(file, options)
    result = api.verify(program, coupling=coupling or "auto", rf_error=rf_error, **options)
    passed = result.fidelity >= threshold
    if as_json:
        print_json(
            "verification",
            asdict(result)
            | {
                "coherent": result.coherent,
                "expected_fidelity": result.expected_fidelity,
                "threshold": threshold,
                "passed": passed,
            },
            program.about,
        )
    else:
        how = coupling_used(program.molecule, coupling, result.coupling) + ", on random states" * result.sampled
        print(f"fidelity {result.fidelity:.12f} without relaxation, {how}")
        print_table(*summaries.budget_table(result, program.molecule))
        print(f"expected fidelity with all three: {result.expected_fidelity:.4f}")
        print("passed" if passed else f"FAILED: below {threshold:g}")
    sys.exit(0 if passed else 1)


@click.command()
@shared.file
@shared.compiling
@shared.output("--output", "-o", "--plot", metavar="OUT.svg", help="Write a picture: .svg, .png or .pdf.")
@option("--point", default=0, metavar="N", help="The sweep point, from 0.")
@option("--scan", default=0, metavar="N", help="The scan, from 0.")
@shared.as_json
@shared.force
def draw(
    file: Path, options: dict[str, Any], output: Path | None, point: int, scan: int, as_json: bool, force: bool
) -> None:
    """Draw the pulses of one scan, in the terminal or as a picture.

    Example: nmrqc draw bell.nmrq -o bell.svg
    """
    outputs = Outputs(force, (output, picture_kind))
    schedule = api.as_schedule(file, **options)
    outputs.save((output, lambda path: render(diagram.figure(schedule, point, scan), path)))
    drawn = diagram.text(schedule, point, scan, shutil.get_terminal_size((100, 24)).columns)
    if as_json:
        print_json("diagram", {"diagram": drawn}, schedule.about)
    elif not output:
        print(f"{describe(schedule)}\n\n{drawn}")


def _all_coupled(count: int) -> Molecule:
    limits.at_most(count, limits.SPINS, "spins")
    spins = tuple(Spin(f"s{k + 1}", "1H") for k in range(count))
    return Molecule(f"{count} coupled spins", spins, tuple((a.name, b.name, 1.0) for a, b in combinations(spins, 2)))


@click.command()
@shared.molecule
@option("--spins", type=click.IntRange(1), metavar="N", help="Or N spins s1, s2, ..., all coupled.")
@option("--recouple", multiple=True, metavar="A,B", help="A pair to leave coupled; may be repeated.")
@option("--zeeman", is_flag=True, help="Refocus the offsets too.")
@option("--check", type=shared.PATH, metavar="FILE", help="Check this sign matrix instead.")
@shared.as_json
def scheme(
    molecule: str | None, spins: int | None, recouple: tuple[str, ...], zeeman: bool, check: Path | None, as_json: bool
) -> None:
    """Print a refocusing scheme's sign matrix, or check your own.

    Example: nmrqc scheme --molecule crotonic7 --recouple C1,C2
    """
    if (molecule is None) == (spins is None):
        raise NmrqcError("scheme needs one of --molecule and --spins", "try: nmrqc scheme --spins 7")
    sample = _all_coupled(spins or 0) if molecule is None else api.molecule(molecule)
    if any(pair.count(",") != 1 for pair in recouple):
        raise NmrqcError("--recouple takes two spins", "write it like --recouple C1,C2")
    pairs = [(sample.index(a.strip()), sample.index(b.strip())) for a, b in (pair.split(",") for pair in recouple)]
    found = refocusing.scheme(sample, pairs, zeeman)
    if check:
        with located(Location(str(check))):
            found = refocusing.Scheme(sample.names, refocusing.parse_signs(read_text(check), sample.names))
    faults = refocusing.faults(found.signs, sample, pairs, zeeman)
    if as_json:
        counts = {"intervals": found.intervals, "pulses": found.pulses}
        print_json("scheme", {"spins": found.names, "signs": found.signs, **counts, "faults": faults})
    else:
        print(f"# {sample.name}: {plural(found.intervals, 'interval')}, {plural(found.pulses, 'pulse')}\n{found}")
        if check:
            print("\n".join(f"FAILED: {fault}" for fault in faults) or "passed")
    sys.exit(1 if faults else 0)
