"""Whether gadgets survive every single damping, and the pairs of faults that defeat them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypedDict

from nmrqc.codes.faults import PUBLISHED, Count, Tolerance, describe
from nmrqc.codes.gadgets import CONTROLS, Gadget, Operation
from nmrqc.views.text import Document, Table, stacked

COUNTED = ("unit", "memory", "cz", "extended-cz")  # the gadgets whose pairs of faults are counted


@dataclass(frozen=True)
class Trial:
    """A gadget under single faults, and under pairs if they were counted."""

    gadget: Gadget
    tolerance: Tolerance
    count: Count | None


class _Step(TypedDict):
    step: int
    part: str
    name: str
    operations: list[str]


def _word(operation: Operation) -> str:
    """Write an operation, with ? if it depends on a measurement."""
    word = operation.name
    if operation.qubits:
        word += f"({','.join(operation.qubits)})"
    return f"{word}?" if operation.when else word


def _steps(gadget: Gadget) -> list[_Step]:
    steps = []
    for index, step in enumerate(gadget.steps):
        words = list(dict.fromkeys(map(_word, step.operations)))
        steps.append(_Step(step=index, part=step.part.format("").strip(), name=step.name, operations=words))
    return steps


def _counts(trials: Sequence[Trial]) -> dict[str, Count]:
    return {trial.gadget.name: trial.count for trial in trials if trial.count}


def _verdict(trial: Trial) -> str:
    if trial.tolerance.tolerant:
        return "tolerant"
    first, *others = trial.tolerance.breaking
    verdict = f"broken by {describe(trial.gadget, first)}"
    if others:
        verdict += f", and {len(others)} more"
    return f"control: {verdict}" if trial.gadget.name in CONTROLS else verdict


def _pseudothresholds(counts: dict[str, Count]) -> list[str | Table]:
    rows = []
    for name, ours in counts.items():
        rows.append((name, "ours", len(ours.pairs), ours.phase_locations, f"{ours.pseudothreshold:.2e}"))
        if theirs := PUBLISHED.get(name):
            rows.append((name, "published", sum(theirs.pairs), theirs.phase_locations, f"{theirs.pseudothreshold:.2e}"))
    header = ("gadget", "schedule", "malignant pairs", "phase locations", "pseudothreshold")
    parts: list[str | Table] = [Table(header, rows)]
    if counts.keys() & PUBLISHED.keys():
        parts.append(
            "published: Akshaya's 2020 thesis, with other schedules; its pseudothresholds are quoted, not recomputed"
        )
    return parts


def _pairs_by_part(counts: dict[str, Count]) -> Table:
    rows = []
    for name, count in counts.items():
        rows += [(name, first, second, pairs) for (first, second), pairs in count.by_part.items()]
    return Table(("gadget", "one fault", "the other", "pairs"), rows)


def _schedule_table(gadget: Gadget) -> Table:
    rows = [(step["step"], step["part"], step["name"], " ".join(step["operations"])) for step in _steps(gadget)]
    return Table(("step", "part", "name", "operations"), rows)


def summary(trials: Sequence[Trial], by_part: bool, schedules: bool) -> str:
    rows = [(trial.gadget.name, trial.tolerance.locations, trial.tolerance.faults, _verdict(trial)) for trial in trials]
    parts: list[str | Table] = [Table(("gadget", "locations", "single faults", "verdict"), rows)]
    counts = _counts(trials)
    if counts:
        parts += ["", *_pseudothresholds(counts)]
    if by_part and counts:
        parts += ["", _pairs_by_part(counts)]
    elif by_part:
        parts.append(f"pairs are counted for {', '.join(COUNTED)}")
    if schedules:
        for trial in trials:
            parts += ["", trial.gadget.name, _schedule_table(trial.gadget)]
    return stacked(parts)


def _count_document(name: str, count: Count) -> Document:
    published = None
    if theirs := PUBLISHED.get(name):
        published = theirs._asdict() | {"pairs": sum(theirs.pairs)}
    return {
        "malignant_pairs": len(count.pairs),
        "phase_locations": count.phase_locations,
        "pseudothreshold": count.pseudothreshold,
        "by_part": [{"first": a, "second": b, "pairs": n} for (a, b), n in count.by_part.items()],
        "published": published,
    }


def _trial_document(trial: Trial, schedule: bool) -> Document:
    gadget = trial.gadget
    found: Document = {
        "name": gadget.name,
        "control": gadget.name in CONTROLS,
        "locations": trial.tolerance.locations,
        "single_faults": trial.tolerance.faults,
        "tolerant": trial.tolerance.tolerant,
        "breaking": [describe(gadget, fault) for fault in trial.tolerance.breaking],
    }
    if trial.count:
        found |= _count_document(gadget.name, trial.count)
    if schedule:
        found["schedule"] = _steps(gadget)
    return found


def document(trials: Sequence[Trial], schedules: bool) -> Document:
    pseudothresholds = {name: count.pseudothreshold for name, count in _counts(trials).items()}
    return {
        "memory_pseudothreshold": pseudothresholds.get("memory"),
        "cz_pseudothreshold": pseudothresholds.get("extended-cz"),
        "gadgets": [_trial_document(trial, schedules) for trial in trials],
    }
