"""What to expect of a physical schedule: its fidelity, kept in `about`, and whether that is enough to export it.

A schedule's file does not hold the gates that it came from, so its fidelity cannot be found again from the file. The
figure is therefore stored with a digest of the spins and events, and is believed only while they are unchanged.
"""

import hashlib
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, replace

from nmrqc.experiments.decay import relaxation_loss
from nmrqc.experiments.fidelity import MOST_SPINS, size_in_qubits, worst_fidelity
from nmrqc.schedule.events import Delay, Event, Pulse, Rf
from nmrqc.schedule.schedule import Scan, Schedule
from nmrqc.support.errors import NmrqcError

USUAL_THRESHOLD = 0.9
_DIGITS = 6
_DIGEST_LENGTH = 16  # hexadecimal digits; it guards against a slip, not a forger
_KEYS = ("expected_fidelity", "relaxation_loss", "fidelity_digest", "played_as_written")


class LowFidelityError(NmrqcError):
    """An export whose `fidelity` is under its `threshold`."""

    def __init__(self, fidelity: float, relaxation_loss: float, threshold: float, hint: str) -> None:
        message = f"the expected fidelity is {fidelity:.{_DIGITS}g}, under the threshold of {threshold:.9g}"
        super().__init__(f"{message}, so nothing was written", hint)
        self.fidelity = fidelity
        self.relaxation_loss = relaxation_loss
        self.threshold = threshold


@dataclass(frozen=True)
class Expectation:
    """The coherent `fidelity` of the worst scan, or None and `why_not`; and the further share lost to relaxation.

    `as_written` says that there are no gates, and no shapes but the user's own: so nothing promised a unitary.
    """

    fidelity: float | None
    relaxation_loss: float
    as_written: bool = False
    why_not: str = ""

    def document(self) -> dict[str, float | None]:
        return {"expected_fidelity": self.fidelity, "relaxation_loss": self.relaxation_loss}


def is_physical(schedule: Schedule) -> bool:
    """Tell whether a schedule's pulses were made physical, for some spectrometer."""
    return "spectrometer" in schedule.about


def _numbers(event: Event) -> Iterator[bytes]:
    yield type(event).__name__.encode()
    if isinstance(event, Rf):
        yield array("d", [event.step_s]).tobytes()
        for wave in event.channels:
            yield wave.isotope.encode() + array("d", [*wave.amplitude_hz, *wave.phase_deg]).tobytes()
    elif isinstance(event, Pulse):
        yield array("d", [*event.spins, event.angle_deg, event.phase_deg]).tobytes()
    else:
        yield array("d", [event.duration_s]).tobytes()


def _digest(schedule: Schedule, fidelity: object, as_written: bool) -> str:
    """Cover a figure and all that it depends on. Adding zero turns -0.0 into 0.0."""
    molecule = schedule.molecule
    spins = [(spin.isotope, float(schedule.rise_s.get(spin.isotope, 0))) for spin in molecule.spins]
    digest = hashlib.sha256(repr((fidelity, as_written, spins, schedule.qubits_in, schedule.qubits_out)).encode())
    digest.update((molecule.offsets + 0.0).tobytes() + (molecule.zz + 0.0).tobytes())
    if not molecule.all_qubits:
        digest.update(repr([spin.count for spin in molecule.spins]).encode())
    for scan in schedule.all_scans():
        digest.update(array("d", [angle + 0.0 for angle in scan.owed_z_deg]).tobytes())
        digest.update(b"".join(part for event in scan.events for part in _numbers(event)))
    return digest.hexdigest()[:_DIGEST_LENGTH]


def _worst_relaxation(schedule: Schedule) -> float:
    return max(relaxation_loss(schedule.molecule, scan) for scan in schedule.all_scans())


def record(schedule: Schedule, fidelity: float | None, as_written: bool = False) -> Schedule:
    """Store a fidelity in a schedule, with the loss to relaxation. None says that it is too large to simulate."""
    about = {key: value for key, value in schedule.about.items() if key not in _KEYS}
    rounded = None if fidelity is None else round(float(fidelity), _DIGITS)
    about["expected_fidelity"] = rounded
    about["relaxation_loss"] = round(_worst_relaxation(schedule), _DIGITS)
    about["fidelity_digest"] = _digest(schedule, rounded, as_written)
    if as_written:
        about["played_as_written"] = True
    return replace(schedule, about=about)


def expectation(schedule: Schedule) -> Expectation:
    """Return the stored fidelity if it still holds. The loss to relaxation is found afresh."""
    about = schedule.about
    fidelity, as_written = about.get("expected_fidelity"), bool(about.get("played_as_written"))
    loss = round(_worst_relaxation(schedule), _DIGITS)
    if "fidelity_digest" not in about:
        return Expectation(None, loss, why_not="the schedule does not record it; compile it again from its source")
    if about["fidelity_digest"] != _digest(schedule, fidelity, as_written):
        return Expectation(None, loss, why_not="the schedule was changed after it was compiled")
    if fidelity is not None:
        return Expectation(fidelity, loss, as_written)
    if len(schedule.molecule) > MOST_SPINS:
        return Expectation(None, loss, as_written, f"more than {MOST_SPINS} spins are too many to simulate")
    if size_in_qubits(schedule.molecule) > MOST_SPINS:
        return Expectation(None, loss, as_written, "the molecule has too many states to simulate; try 'nmrqc verify'")
    return Expectation(None, loss, as_written, "the sequence is too large to simulate; try 'nmrqc verify' on one scan")


def carried_over(before: Schedule, after: Schedule, further: float | None = 1.0) -> Schedule:
    """Give the fidelity of a physical schedule to one made from it, which does the same with the fidelity `further`."""
    known = expectation(before)
    if known.fidelity is not None and further is not None:
        return record(after, known.fidelity * further, known.as_written)
    if "fidelity_digest" not in before.about or before.about.get("expected_fidelity") != known.fidelity:
        return after  # its figure stays missing, or out of date
    return record(after, None)


def _shapes(scan: Scan) -> int:
    return sum(1 for event in scan.events if isinstance(event, Rf) and event.steps > 1)


def _as_written(ideal: Scan, physical: Scan) -> bool:
    planned = any(isinstance(event, Delay) and event.planned for event in ideal.events)
    gates = any(seam.gates for seam in ideal.seams) or any(ideal.owed_z_deg)
    return not planned and not gates and _shapes(physical) == _shapes(ideal)


def judged(ideal: Schedule, physical: Schedule) -> Schedule:
    """Store in a physical schedule how close it comes to the one that it was made from."""
    fidelity = worst_fidelity(ideal, physical)
    if is_physical(ideal) or "expected_fidelity" in ideal.about:  # its pulses have only been timed again
        return carried_over(ideal, physical, fidelity)
    return record(physical, fidelity, all(map(_as_written, ideal.all_scans(), physical.all_scans())))


def remedies(schedule: Schedule) -> str:
    """Say which options might raise a schedule's fidelity."""
    about, molecule = schedule.about, schedule.molecule
    like_spins = len(molecule.isotopes) < len(molecule)
    found = []
    if about.get("ignore_below"):
        found.append("a lower --ignore-below")
    if not like_spins:
        found.append("shorter pulses in the --spectrometer profile, or carriers nearer the spins")
    elif about.get("pulses") == "hard":
        found.append("--pulses shaped")
    elif "shape" in about:
        found += ["--shape grape", "another --shape-length"]
    else:
        found += ["a higher --fidelity" if "fidelity" in about else "--fidelity 0.9995", "another --design-seed"]
        if "shape_length" in about:
            found.append("a longer --shape-length")
    if about.get("composite"):
        found.append("leaving out --composite, whose pulses are long")
    if about.get("scheme") == "hadamard":
        found.append("--scheme optimal")
    return "try " + ", or ".join(found)


def require(schedule: Schedule, threshold: float | None) -> Expectation:
    """Refuse a schedule whose fidelity is under the threshold. The usual one spares what is played as written."""
    expected = expectation(schedule)
    if threshold is None:
        threshold = 0.0 if expected.as_written else USUAL_THRESHOLD
    if expected.fidelity is not None and expected.fidelity < threshold:
        hint = f"{remedies(schedule)}; a lower --threshold exports it as it is"
        raise LowFidelityError(expected.fidelity, expected.relaxation_loss, threshold, hint)
    return expected
