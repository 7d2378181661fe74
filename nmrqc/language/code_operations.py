"""Codes in a sequence file: `code` lines, and the operations that use them. The library loads only when one does."""

from functools import lru_cache
from typing import TYPE_CHECKING, Any

from nmrqc.language.expressions import Scope
from nmrqc.language.signatures import Argument, Call, Definition, bind
from nmrqc.language.source import Node
from nmrqc.program.gates import Gate, gate, inverse
from nmrqc.program.program import Barrier, Operation, Refocus
from nmrqc.schedule.events import Acquire
from nmrqc.support.errors import NmrqcError, choose

if TYPE_CHECKING:
    from nmrqc.codes.circuits import Circuits

_KINDS = {
    "stabilizer": (Argument("generators", "text"), Argument("x", "text", ""), Argument("z", "text", "")),
    "search": (Argument("qubits", "count"), Argument("channel", "text"), Argument("seed", "count", 0)),
}


@lru_cache(maxsize=32)
def _circuits(kind: str, *values: Any) -> "Circuits":
    from nmrqc.codes import StabilizerCode, named
    from nmrqc.codes.circuits import Circuits, searched

    if kind == "stabilizer":
        generators, xs, zs = (text.replace(",", " ").split() for text in values)
        return Circuits.of(StabilizerCode(generators, xs, zs))
    return Circuits.of(searched(values[1], values[0], seed=values[2]) if kind == "search" else named(kind))


def declare(kind: str, arguments: Node, scope: Scope) -> "Circuits":
    """Read the right side of `code name = ...`."""
    if kind not in _KINDS and not arguments:
        return _circuits(kind.strip('"'))
    values = bind(kind, _KINDS[choose("kind of code", kind, _KINDS)], arguments, scope)
    return _circuits(kind, *(values[argument.name] for argument in _KINDS[kind]))


@lru_cache(maxsize=64)
def _gates(code: "Circuits", action: str, spins: int, method: str, channel: str) -> list[Gate]:
    if action in ("encode", "decode"):
        return code.encoder if action == "encode" else inverse(code.encoder)
    return getattr(code, action)(spins, method, channel or None)


def _step(action: str, text: str) -> Definition:
    mends = action in ("correct", "recover")

    def build(call: Call) -> list[Operation | Acquire]:
        code = call.codes.get(call.values["code"]) or _circuits(call.values["code"])
        call.require_targets(
            len(call.spins) == code.n or mends and len(call.spins) > code.n, f"{code.n} spins, data first"
        )
        if len(set(call.spins)) < len(call.spins):
            raise NmrqcError(f"{action} is given the same spin twice", "its targets must all differ")
        gates = _gates(code, action, len(call.spins), call.values.get("method", ""), call.values.get("channel", ""))
        placed: list[Operation | Acquire] = [step.on(call.spins, call.where) for step in gates]
        # Without the barrier, the optimiser would cancel an encoder against its decoder.
        return [*placed, Barrier()] if action == "encode" else [Barrier(), *placed] if action != "correct" else placed

    extra = (Argument("method", "text", "standard"), Argument("channel", "text", "")) if mends else ()
    return Definition((Argument("code", "text"), *extra), "data, ancillas", text, build)


def _error(call: Call) -> list[Operation | Acquire]:
    word, number = call.values["pauli"].upper(), call.values["number"]
    if number is not None and not word and number <= 3 * len(call.spins):
        word = "".join("XYZ"[(number - 1) % 3] if k == (number - 1) // 3 else "I" for k in range(len(call.spins)))
    if len(word) != len(call.spins) or not word or set(word) - set("IXYZ"):
        hint = f"write error(XI) a, b; or error(number = k) with k from 0 to {3 * len(call.spins)}"
        raise NmrqcError("error takes one letter of I, X, Y and Z for each target", hint)
    return [
        Barrier(),
        *(gate(p.lower(), spin, where=call.where) for p, spin in zip(word, call.spins) if p != "I"),
        Barrier(),
    ]


DEFINITIONS = {
    "encode": _step("encode", "spread the data over a code; the ancillas must be in 0"),
    "store": Definition(
        (Argument("time", "time"),),
        "",
        "wait with every coupling and offset refocused",
        lambda call: [Refocus(call.values["time"], zeeman=True, where=call.where)],
    ),
    "error": Definition(
        (Argument("pauli", "text", ""), Argument("number", "count", None)),
        "spins",
        "inject a Pauli word; or by number, 0 for none and then X, Y, Z on each target in turn",
        _error,
    ),
    "decode": _step("decode", "undo the encoder, which leaves the syndrome on the ancillas"),
    "correct": _step("correct", "after decode, mend the data by gates controlled by the ancillas"),
    "recover": _step("recover", "decode and correct as one"),
}
