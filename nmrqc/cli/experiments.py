"""The commands for labelling, tomography and the two-bit code."""

import math
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click
import numpy as np
from click import option

from nmrqc.api import protocols
from nmrqc.api import sequences as api
from nmrqc.cli import options as shared
from nmrqc.cli.output import Outputs, fixed, note, plural, print_json, print_table
from nmrqc.cli.summaries import HIDDEN, UNPHYSICAL
from nmrqc.experiments.process_tomography import ProcessTomography
from nmrqc.experiments.protocol import Protocol, Result
from nmrqc.experiments.state_tomography import StateTomography
from nmrqc.experiments.two_bit import RUNS, Ellipse, TwoBit
from nmrqc.spins.quantum_channel import Channel, pauli_words
from nmrqc.support.errors import NmrqcError
from nmrqc.views import tomography as pictures
from nmrqc.views import two_bit as two_bit_pictures
from nmrqc.views.style import picture_kind, render


def _perform(
    protocol: Protocol[Result], options: dict[str, Any], measuring: dict[str, Any], as_json: bool, force: bool
) -> Result:
    """Simulate a protocol or analyse its datasets; or export it, and exit."""
    if "export" in measuring:
        from nmrqc.cli.lab import run_export

        compiling = {name: value for name, value in options.items() if name in shared.COMPILING}
        run_export(protocol.program, measuring["export"], measuring.get("to"), compiling, as_json, force)
        sys.exit(0)
    return protocols.perform(protocol, measuring.get("data"), options)


def _warn_undetermined(words: tuple[str, ...]) -> None:
    if words:
        listed = ", ".join(words[:12]) + ", ..." * (len(words) > 12)
        note(f"warning: {HIDDEN} leave {plural(len(words), 'term')} undetermined, taken as zero: {listed}")


@click.command()
@click.argument("file", type=shared.PATH, required=False)
@shared.choice("--method", "temporal|spatial|logical|hybrid", "Use this method, and not the file's.")
@shared.running
@shared.as_json
def label(file: Path | None, method: str | None, options: dict[str, Any], as_json: bool) -> None:
    """Report an effective pure state's scans, signal and purity.

    Example: nmrqc label --molecule alanine --method spatial
    """
    if file is None and not (method and "molecule" in options):
        raise NmrqcError("label needs a file, or --molecule and --method", "try: --molecule alanine --method spatial")
    report = protocols.label(file or api.parse("", molecule=options.pop("molecule")), method=method, **options)
    _warn_undetermined(report.undetermined)
    if as_json:
        return print_json("labelling", asdict(report))
    where = "".join(f", on the lines with {name} = {state}" for name, state in report.label.items())
    print(f"{report.method}: qubits {', '.join(report.qubits)}{where}\nscans     {report.scans}")
    print(f"signal    {report.signal:.4f} of a thermal multiplet (ideally {report.ideal_signal:.4f})")
    print(
        f"distance  {report.distance:.4f} from an effective pure state" + ", in populations" * report.populations_only
    )


def _show_state(result: StateTomography, as_json: bool) -> None:
    if as_json:
        document = asdict(result) | {"matrix": {"real": result.matrix.real, "imag": result.matrix.imag}}
        return print_json("state", document, document.pop("about"))
    kind = f"deviation, in units of {result.unit:.4g}" if result.is_deviation else "density matrix"
    print(f"{', '.join(result.spins)}: {kind}, from {result.spectra} spectra")
    floor = 1e-4 * max(map(abs, result.terms.values()))
    shown = [word for word, value in result.terms.items() if abs(value) > max(floor, 2 * result.errors[word], 1e-9)]
    print_table(("term", "value", "error"), ((w, fixed(result.terms[w]), fixed(result.errors[w])) for w in shown))


def _split(matrix: Any) -> dict[str, Any]:
    return {"real": matrix.real, "imag": matrix.imag}


def _show_process(result: ProcessTomography, channel: Channel, as_json: bool) -> None:
    accepted, words = channel.normalised(), pauli_words(channel.qubits)
    fidelities = accepted.process_fidelity(result.target), accepted.average_fidelity(result.target)
    against = "identity" if result.target is None else "sequence's unitary"
    try:
        mixture = accepted.random_unitaries()
    except NmrqcError:
        mixture = []
    if as_json:
        document = {
            "spins": result.spins,
            "given": result.given,
            "paulis": words,
            "ptm": channel.ptm,
            "ptm_errors": result.errors,
            "chi": _split(channel.chi),
            "kraus": [_split(operator) for operator in channel.kraus()],
            "random_unitaries": [{"probability": p, "unitary": _split(u)} for p, u in mixture] or None,
            "process_fidelity": fidelities[0],
            "average_fidelity": fidelities[1],
            "fidelity_against": against,
            "negativity": channel.negativity,
            "undetermined": result.undetermined,
            "spectra": result.spectra,
        }
        return print_json("process", document, result.about)
    print(f"{', '.join(result.spins)}: from {result.spectra} spectra")
    if result.given:
        print(f"accepted with probability {channel.ptm[0, 0]:.4f}")
    print(f"process fidelity {fidelities[0]:.6f}, average fidelity {fidelities[1]:.6f}, against the {against}")
    print(f"largest error bar {result.errors.max():.2g}; negative weight in chi {channel.negativity:.2g}")
    if mixture:
        print(f"a mixture of unitaries with probabilities {', '.join(fixed(p) for p, _ in mixture)}")
    if channel.qubits <= 2:
        print_table(("out/in", *words), ((word, *(fixed(v, 3) for v in row)) for word, row in zip(words, channel.ptm)))


def _names(_context: object, _parameter: object, written: str | None) -> list[str]:
    return (written or "").replace(",", " ").split()


@click.command()
@shared.file
@option("--state", is_flag=True, help="Measure the state that the sequence leaves.")
@option("--process", is_flag=True, help="Measure the channel that its operations apply.")
@option("--spins", metavar="A,B", callback=_names, help="Only these spins.")
@option("--given", multiple=True, callback=shared.settings, metavar="SPIN=0", help="Read only this line of an ancilla.")
@shared.choice("--method", "inputs|entangled", "Feed in each Pauli term, or half of a Bell state.", "inputs")
@option("--reference", metavar="A,B", callback=_names, help="The spins that hold the other half.")
@option("--physical", is_flag=True, help="Project the process on the nearest physical channel.")
@shared.running
@shared.measuring
@shared.plot
@shared.as_json
@shared.force
def tomography(
    file: Path,
    state: bool,
    process: bool,
    spins: list[str],
    given: dict[str, str],
    method: str,
    reference: list[str],
    physical: bool,
    options: dict[str, Any],
    measuring: dict[str, Any],
    plot: Path | None,
    as_json: bool,
    force: bool,
) -> None:
    """Reconstruct a state or a process from spectra.

    Example: nmrqc tomography gate.nmrq --process --plot chi.png
    """
    if state == process:
        raise NmrqcError(
            "tomography needs one of --state and --process",
            "--state gives the final density matrix, and --process what the gates do",
        )
    outputs = Outputs(force, (plot, picture_kind))
    ancillas = {name: {"0": 0, "1": 1}.get(value.strip(), -1) for name, value in given.items()}
    if state:
        found = _perform(protocols.state_protocol(file, spins, ancillas, options), options, measuring, as_json, force)
        _warn_undetermined(found.undetermined)
        if not (found.is_deviation or found.undetermined) and (lowest := np.linalg.eigvalsh(found.matrix)[0]) < -0.1:
            note(f"warning: no state has an eigenvalue of {lowest:.2f}; {UNPHYSICAL}")
        title = f"{file.name}: {'deviation' if found.is_deviation else 'density'} matrix of {', '.join(found.spins)}"
        outputs.save((plot, lambda path: render(pictures.state_figure(found.matrix, title), path)))
        return _show_state(found, as_json)
    protocol = protocols.process_protocol(file, spins, ancillas, method, reference, options)
    result = _perform(protocol, options, measuring, as_json, force)
    _warn_undetermined(result.undetermined)
    if not result.undetermined and result.channel.negativity > 0.25:
        note(f"warning: no channel has a negative weight of {result.channel.negativity:.2f} in chi; {UNPHYSICAL}")
    channel, title = (
        result.channel.physical() if physical else result.channel,
        f"{file.name} on {', '.join(result.spins)}",
    )
    outputs.save((plot, lambda path: render(pictures.process_figure(channel, title), path)))
    _show_process(result, channel, as_json)


def _ellipse_document(ellipse: Ellipse) -> dict[str, Any]:
    fields = {key: value for key, value in vars(ellipse).items() if key != "process"}
    return fields | {"z_error": ellipse.z_error, "ptm": ellipse.process.ptm if ellipse.process else None}


def _print_two_bit(result: TwoBit, states: bool) -> None:
    for name, ellipses in (("coded", result.coded), ("control", result.control)):
        print(f"{name}, on {result.molecule.name}")
        header = ("td (ms)", "A", "B", "C", "D", "ellipticity", "+-", "overlap fidelity", "Z error")
        numbers = ((*e.fit, e.ellipticity, e.ellipticity_error, e.fidelity, e.z_error) for e in ellipses)
        cells = (["" if value is None else fixed(value) for value in row] for row in numbers)
        print_table(header, ((fixed(1e3 * e.storage_s, 1), *row) for e, row in zip(ellipses, cells)))
        if (fit := result.quadratic(name == "coded")) is not None:
            print(f"ellipticity = {fit[0]:.2f} {fit[1]:+.2f} t {fit[2]:+.2f} t^2, t in seconds")
        if states:
            rows = (
                (fixed(1e3 * e.storage_s, 1), fixed(math.degrees(theta), 1), *map(fixed, (*accepted, *rejected)))
                for e in ellipses
                for theta, accepted, rejected in zip(e.theta, e.accepted, e.rejected)
            )
            print_table(("td (ms)", "theta (deg)", "accepted x", "accepted z", "rejected x", "rejected z"), rows)
        print()


@click.command("two-bit")
@shared.choice(
    "--run", "|".join(RUNS), "Which of Leung's runs; a chloroform run is named for its data spin.", "formate"
)
@shared.choice("--rf", "lorentzian|gaussian", "Add the RF inhomogeneity that Leung measured.")
@option("--tomography/--no-tomography", default=True, help="Take the logical channel's process tomography too.")
@option("--states", is_flag=True, help="List every accepted and rejected state.")
@shared.running
@shared.measuring
@shared.plot
@shared.as_json
@shared.force
def two_bit(
    run: str,
    rf: str | None,
    tomography: bool,
    states: bool,
    options: dict[str, Any],
    measuring: dict[str, Any],
    plot: Path | None,
    as_json: bool,
    force: bool,
) -> None:
    """Run Leung's two-bit phase-damping code.

    Example: nmrqc two-bit --rf lorentzian --plot two_bit.png
    """
    outputs = Outputs(force, (plot, picture_kind))
    protocol = protocols.two_bit_protocol(run, rf, tomography, options)
    result = _perform(protocol, options, measuring, as_json, force)

    def picture(path: Path) -> bytes:
        imperfect = rf or options or measuring or result.molecule.rf or result.about.get("set", {}).keys() - {"td"}
        return render(two_bit_pictures.figure(result, protocols.ideal_two_bit(result) if imperfect else None), path)

    outputs.save((plot, picture))
    if as_json:
        ellipses = {name: list(map(_ellipse_document, getattr(result, name))) for name in ("coded", "control")}
        return print_json("two_bit", ellipses | {"quadratic": result.quadratic()}, result.about)
    _print_two_bit(result, states)
