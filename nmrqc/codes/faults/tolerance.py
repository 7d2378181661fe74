"""Whether a gadget survives every single fault, and how many pairs defeat it (Akshaya 2020, chapter 5 and appendix C).

With damping of strength p, a tolerant gadget fails with a probability of about C p^2 at most. C counts the malignant
pairs of locations, and the locations where one Z is fatal, as damping causes Z at order p^2. The pseudothreshold is the
p at which that equals a bare qubit's p, which is 1 / C.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from nmrqc.codes.faults.sparse_states import dephase
from nmrqc.codes.faults.walk import INPUT, Fault, Location, Walk
from nmrqc.codes.gadgets.steps import Gadget
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import Array


class Published(NamedTuple):
    """Malignant pairs and phase locations as the thesis itemises them, and the pseudothreshold that it prints."""

    pairs: tuple[int, ...]
    phase_locations: int
    pseudothreshold: float


# Akshaya 2020, appendix C.2. These are only shown beside our counts.
PUBLISHED = {
    "memory": Published((134, 134, 6, 60), 28, 2.8e-3),
    "extended-cz": Published((0, 74, 0, 30, 30, 6, 274, 240, 110, 134, 240, 274, 110, 224, 134), 52, 5.31e-4),
}


@dataclass(frozen=True)
class Branch:
    """One way for a run to end: "done", "abort" or "reject".

    `weight` is its probability, without the factor p of each damping. If it is done, `operator` takes logical inputs to
    the output qubits, up to a factor, and `fidelity` is the entanglement fidelity after a perfect correction.
    """

    end: str
    weight: float
    result: int
    fidelity: float
    operator: Array | None


@dataclass(frozen=True)
class Tolerance:
    """The locations of a run without faults, how many single faults can occur, and those that the gadget fails on."""

    locations: int
    faults: int
    breaking: tuple[Fault, ...]

    @property
    def tolerant(self) -> bool:
        """Whether no single fault breaks the gadget."""
        return not self.breaking


@dataclass(frozen=True)
class Count:
    """The malignant pairs of locations, their number for each two parts of the gadget, and the phase locations."""

    pairs: frozenset[tuple[Location, Location]]
    by_part: dict[tuple[str, str], int]
    phase_locations: int

    @property
    def total(self) -> int:
        """The malignant pairs plus the phase locations."""
        return len(self.pairs) + self.phase_locations

    @property
    def pseudothreshold(self) -> float | None:
        """1 / total, or None if nothing defeats the gadget."""
        return 1 / self.total if self.total else None


def _location(fault: Fault) -> Location:
    return fault.step, fault.location


def _part(gadget: Gadget, location: Location) -> str:
    """Name the part of the gadget that a location is in. Its block is the letter of its first qubit."""
    step, qubits = location
    return gadget.steps[step].part.format(qubits[0][0])


def describe(gadget: Gadget, fault: Fault) -> str:
    """Say in words where a damping happens."""
    qubits = " and ".join(fault.qubits)
    if fault.step == INPUT:
        return f"incoming damping of {qubits}"
    part = _part(gadget, _location(fault))
    return f"damping of {qubits} in step {fault.step} ({part}: {gadget.steps[fault.step].name})"


def branches(gadget: Gadget, faults: Iterable[Fault] = ()) -> list[Branch]:
    """Run a gadget with these dampings. Return each distinct ending that has met them all: none if they cannot occur."""
    wanted = set(faults)
    for step, location, qubits in wanted:
        if not (INPUT <= step < len(gadget.steps) and qubits and set(qubits) <= set(location)):
            raise NmrqcError(
                f"{gadget.name} can have no fault on {qubits} of {location} in step {step}",
                f"give a step from {INPUT} to {len(gadget.steps) - 1}, and one or more of the location's qubits",
            )
    walk = Walk(gadget, len(wanted), allowed=lambda fault: fault in wanted)
    found = []
    for end, node in walk.ends:
        if node.fault_count < len(wanted):
            continue
        weight = sum(node.histories.values())
        if end == "done":
            found.append(
                Branch(end, weight, walk.result(node), walk.fidelity(node), walk.register.operator(node.state))
            )
        else:
            found.append(Branch(end, weight, walk.result(node), 0.0, None))
    return found


def check(gadget: Gadget) -> Tolerance:
    """Try each damping of an input qubit, and each single fault, on its own."""
    walk = Walk(gadget, 1)
    tried: set[Fault] = set()
    for _, node in walk.ends:
        tried.update(*node.histories)
    breaking = sorted(fault for (fault,) in walk.failures())
    return Tolerance(len(walk.locations), len(tried), tuple(breaking))


def _by_part(gadget: Gadget, pairs: frozenset[tuple[Location, Location]]) -> dict[tuple[str, str], int]:
    """Count the pairs for each two parts of the gadget, with the parts in order of time."""
    locations = sorted({location for pair in pairs for location in pair})
    parts = list(dict.fromkeys(_part(gadget, location) for location in locations))
    tally: Counter[tuple[int, int]] = Counter()
    for pair in pairs:
        earlier, later = sorted(parts.index(_part(gadget, location)) for location in pair)
        tally[earlier, later] += 1
    return {(parts[earlier], parts[later]): number for (earlier, later), number in sorted(tally.items())}


def _is_inside(fault: Fault) -> bool:
    return fault.step != INPUT


def count(gadget: Gadget) -> Count:
    """Count, for a clean input, the pairs of locations whose dampings can defeat a gadget, and the places where a Z can."""
    breaking = check(gadget).breaking
    if breaking:
        raise NmrqcError(
            f"{gadget.name} is not tolerant: it fails on the {describe(gadget, breaking[0])}",
            "pairs are counted only for a gadget that survives every single fault",
        )
    two_dampings = Walk(gadget, 2, _is_inside).failures()
    one_phase_flip = Walk(gadget, 1, _is_inside, dephase).failures()
    pairs = frozenset((_location(first), _location(second)) for first, second in two_dampings)
    phase_locations = {_location(fault) for (fault,) in one_phase_flip}
    return Count(pairs, _by_part(gadget, pairs), len(phase_locations))
