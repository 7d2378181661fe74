"""What the terminal and the report both say about a result."""

from collections.abc import Sequence
from typing import Any

from nmrqc.analysis.lines import Line
from nmrqc.cli.output import fixed, note, plural
from nmrqc.experiments.simulation import Simulation
from nmrqc.experiments.verification import Verification
from nmrqc.schedule.schedule import Schedule
from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import NmrqcError
from nmrqc.views import spectra
from nmrqc.views.style import duration, point_label

SHOWN_LINES = 40
HIDDEN = "unresolved couplings or faint lines"
UNPHYSICAL = "check the noise, the pulses, phase_sign, the signs of J, and that the spectra are not mirrored"
Table = tuple[Sequence[str], Sequence[Sequence[str]]]


def describe(schedule: Schedule) -> str:
    longest = max(schedule.all_scans(), key=lambda scan: scan.duration_s)
    parts = [duration(longest.duration_s), plural(longest.pulse_count, "pulse")]
    if len(schedule.scans) > 1:
        parts.append(plural(len(schedule.scans), "scan"))
    if len(schedule.points) > 1:
        parts.append(plural(len(schedule.points), "sweep point"))
    return f"{schedule.molecule.name}, {plural(len(schedule.molecule), 'spin')}: {', '.join(parts)}"


def coupling_used(molecule: Molecule, asked: str | None, used: str) -> str:
    if asked in (None, "auto") and used == "full":
        a, b = (molecule.names[k] for k in molecule.strong_pairs[0])
        return f"full coupling (|J| between {a} and {b} is over 5% of their separation)"
    return f"{used} coupling"


def outcome_warnings(outcome: Any) -> list[str]:
    if outcome.undetermined:
        return [f"no populations: {HIDDEN} hide {', '.join(outcome.undetermined[:8])}"]
    lowest = min(outcome.populations.values())
    return [f"a population of {lowest:.2f} is impossible; {UNPHYSICAL}"] * (lowest < -0.1)


def read_off(result: Simulation, everything: bool) -> tuple[Any, list[list[Line]], list[str]]:
    """Return a circuit's outcome or None, each FID's lines, and warnings."""
    outcome, found, warnings = None, list[list[Line]](), list(result.warnings)
    try:
        if "readout" in result.schedule.about:
            warnings += outcome_warnings(outcome := result.outcome())
        found = [result.lines(k) for k in range(len(result.fids))] if everything or not outcome else []
    except NmrqcError as error:
        warnings.append(f"no table of lines: {error.message}")
    return outcome, found, warnings


def outcome_tables(outcome: Any, everything: bool) -> list[Table]:
    qubits = [(name, fixed(z), fixed((1 - z) / 2)) for name, z in outcome.expectation.items()]
    states = [(state, fixed(p)) for state, p in (outcome.populations or {}).items() if everything or abs(p) > 5e-4]
    tables: list[Table] = [(("qubit", "<Z>", "P(1)"), qubits), ((" ".join(outcome.expectation), "population"), states)]
    return tables[: 1 + bool(states)]


def line_table(result: Simulation, found: list[list[Line]], everything: bool) -> Table:
    tallest = max(abs(line.integral) for lines in found for line in lines)
    rows: list[tuple[str, ...]] = []
    for fid, lines in zip(result.fids, found):
        if not everything and len(lines) > 4:
            lines = [line for line in lines if abs(line.integral) > max(1e-3 * tallest, 1e-9)]
        if not everything and len(lines) > SHOWN_LINES:
            note(f"showing the {SHOWN_LINES} strongest of {len(lines)} lines; --all-lines shows the rest")
            lines = sorted(sorted(lines, key=lambda line: -abs(line.integral))[:SHOWN_LINES], key=lambda line: -line.hz)
        for line in lines:
            partners = " ".join(f"{name}={state}" for name, state in line.partners.items())
            numbers = fixed(line.hz, 3), fixed(line.ppm), fixed(line.integral.real, 5), fixed(line.integral.imag, 5)
            rows.append((point_label(fid.values, result.schedule.units), line.spin, partners, *numbers))
    return ("point" * bool(result.fids[0].values), "spin", "partners", "Hz", "ppm", "real", "imag"), rows


def budget_table(result: Verification, molecule: Molecule) -> Table:
    budget = (
        ("coherent", result.coherent, "the pulses as compiled"),
        ("relaxation", result.relaxation, "T1 and T2" if molecule.relaxes else "the molecule gives no T1 or T2"),
        ("RF", result.rf, result.rf_model),
    )
    return ("error", "loss", "from"), [(name, f"{loss:.2e}", cause) for name, loss, cause in budget]


def spectra_figure(result: Simulation, processing: dict[str, Any], name: str) -> Any:
    return spectra.smoothed(
        result.fids, result.schedule.units, f"{name} on {result.schedule.molecule.name}", **processing
    )
