"""The codewords that a search found, and their fidelities."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

from nmrqc.support.linalg import Array
from nmrqc.views.text import Document, Table, fixed, stacked

_FAINT_AMPLITUDE = 1e-3  # the table's last decimal


@dataclass(frozen=True)
class Row:
    """How the code and its recovery do under one channel."""

    channel: str
    entanglement_fidelity: float
    worst_case_fidelity: float


def summary(rows: Sequence[Row], isometry: Array) -> str:
    """Tabulate the fidelities, and the two codewords that are the isometry's columns."""
    fidelities = [(row.channel, fixed(row.entanglement_fidelity, 6), fixed(row.worst_case_fidelity, 6)) for row in rows]
    qubits = len(isometry).bit_length() - 1
    amplitudes = []
    for state, (zero, one) in enumerate(isometry):
        if max(abs(zero), abs(one)) > _FAINT_AMPLITUDE:
            amplitudes.append((f"{state:0{qubits}b}", f"{zero:.3f}", f"{one:.3f}"))
    return stacked(
        [Table(("channel", "entanglement", "worst case"), fidelities), Table(("state", "word 0", "word 1"), amplitudes)]
    )


def document(rows: Sequence[Row], isometry: Array) -> Document:
    """List every row under "results", and repeat the first at the top."""
    return asdict(rows[0]) | {"results": list(map(asdict, rows)), "codewords": isometry.T}
