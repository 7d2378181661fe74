"""Codes in a sequence file: `code` lines, and the operations that use them. The library loads only when one does.

An error-correction experiment is encode, then store or error, then decode and correct (or recover, which does both).
Barriers stand between these stages: without them, the optimiser would cancel an encoder against its decoder.
"""

from functools import lru_cache
from typing import TYPE_CHECKING

from nmrqc.language.expressions import Scope
from nmrqc.language.sequence.signatures import Argument, Call, Definition, Steps, bind
from nmrqc.language.source import Node
from nmrqc.program.gates import Gate, gate, inverse
from nmrqc.program.program import Barrier, Refocus
from nmrqc.support.errors import NmrqcError, choose

if TYPE_CHECKING:
    from nmrqc.codes.circuits import Circuits

_KINDS = {
    "stabilizer": (Argument("generators", "text"), Argument("x", "text", ""), Argument("z", "text", "")),
    "search": (Argument("qubits", "count"), Argument("channel", "text"), Argument("seed", "count", 0)),
}
_PAULIS = "XYZ"
_REMEMBERED = 32  # a file is run again at each sweep point, and a search or an optimal recovery is slow


@lru_cache(maxsize=_REMEMBERED)
def _named_code(name: str) -> "Circuits":
    from nmrqc.codes import named
    from nmrqc.codes.circuits import Circuits

    return Circuits.of(named(name))


@lru_cache(maxsize=_REMEMBERED)
def _stabilizer_code(generators: tuple[str, ...], xs: tuple[str, ...], zs: tuple[str, ...]) -> "Circuits":
    from nmrqc.codes import StabilizerCode
    from nmrqc.codes.circuits import Circuits

    return Circuits.of(StabilizerCode(list(generators), list(xs), list(zs)))


@lru_cache(maxsize=_REMEMBERED)
def _searched_code(channel: str, qubits: int, seed: int) -> "Circuits":
    from nmrqc.codes.circuits import Circuits, searched

    return Circuits.of(searched(channel, qubits, seed=seed))


def declare(kind: str, arguments: Node | None, scope: Scope) -> "Circuits":
    """Read the right side of `code name = ...`: a name from the catalogue, stabilizer(...) or search(...)."""
    if kind not in _KINDS and arguments is None:
        return _named_code(kind.strip('"'))
    values = bind(kind, _KINDS[choose("kind of code", kind, _KINDS)], arguments, scope)
    if kind == "stabilizer":
        return _stabilizer_code(values.words("generators"), values.words("x"), values.words("z"))
    return _searched_code(values.text("channel"), values.count("qubits"), values.count("seed"))


def _code_of(call: Call, action: str, *, spare_spins: bool = False) -> "Circuits":
    """Return the code that a call names, if its targets fit. A recovery may need `spare_spins` beyond the code's."""
    name = call.values.text("code")
    code = call.codes[name] if name in call.codes else _named_code(name)
    fits = len(call.spins) >= code.n if spare_spins else len(call.spins) == code.n
    call.require_targets(fits, f"{code.n} spins, data first")
    if len(set(call.spins)) < len(call.spins):
        raise NmrqcError(f"{action} is given the same spin twice", "its targets must all differ")
    call.molecule.subsystem(call.spins).require_qubits(action, "declare the code's spins one by one")
    return code


def _on_targets(gates: list[Gate], call: Call) -> Steps:
    return [step.on(call.spins, call.where) for step in gates]


@lru_cache(maxsize=_REMEMBERED)
def _decoder(code: "Circuits") -> list[Gate]:
    return inverse(code.encoder)


@lru_cache(maxsize=2 * _REMEMBERED)
def _mending_gates(code: "Circuits", action: str, spins: int, method: str, channel: str) -> list[Gate]:
    make = code.correct if action == "correct" else code.recover
    return make(spins, method, channel or None)


def _mend(call: Call, action: str) -> Steps:
    code = _code_of(call, action, spare_spins=True)
    gates = _mending_gates(code, action, len(call.spins), call.values.text("method"), call.values.text("channel"))
    return _on_targets(gates, call)


def _encode(call: Call) -> Steps:
    return [*_on_targets(_code_of(call, "encode").encoder, call), Barrier()]


def _decode(call: Call) -> Steps:
    return [Barrier(), *_on_targets(_decoder(_code_of(call, "decode")), call)]


def _correct(call: Call) -> Steps:
    return _mend(call, "correct")


def _recover(call: Call) -> Steps:
    return [Barrier(), *_mend(call, "recover")]


def _store(call: Call) -> Steps:
    return [Refocus(call.values.number("time"), zeeman=True, where=call.where)]


def _numbered_error(number: int, spins: int) -> str:
    """Return a one-spin error by its number. On two spins, 0 to 6 are II, XI, YI, ZI, IX, IY and IZ."""
    letters = ["I"] * spins
    if number > 0:
        spin, pauli = divmod(number - 1, len(_PAULIS))
        letters[spin] = _PAULIS[pauli]
    return "".join(letters)


def _error(call: Call) -> Steps:
    word = call.values.text("pauli").upper()
    last_number = len(_PAULIS) * len(call.spins)
    if not word and call.values.has("number") and call.values.count("number") <= last_number:
        word = _numbered_error(call.values.count("number"), len(call.spins))
    if not word or len(word) != len(call.spins) or not set(word) <= set("IXYZ"):
        hint = f"write error(XI) a, b; or error(number = k) with k from 0 to {last_number}"
        raise NmrqcError("error takes one letter of I, X, Y and Z for each target", hint)
    flips = [gate(letter.lower(), spin, where=call.where) for letter, spin in zip(word, call.spins) if letter != "I"]
    return [Barrier(), *flips, Barrier()]


_CODE = (Argument("code", "text"),)
_RECOVERY = (*_CODE, Argument("method", "text", "standard"), Argument("channel", "text", ""))
_TARGETS = "data, ancillas"
DEFINITIONS = {
    "encode": Definition(_CODE, _TARGETS, "spread the data over a code; the ancillas must be in 0", _encode),
    "store": Definition((Argument("time", "time"),), "", "wait with every coupling and offset refocused", _store),
    "error": Definition(
        (Argument("pauli", "text", ""), Argument("number", "count", None)),
        "spins",
        "inject a Pauli word; or by number, 0 for none and then X, Y, Z on each target in turn",
        _error,
    ),
    "decode": Definition(_CODE, _TARGETS, "undo the encoder, which leaves the syndrome on the ancillas", _decode),
    "correct": Definition(
        _RECOVERY, _TARGETS, "after decode, mend the data by gates controlled by the ancillas", _correct
    ),
    "recover": Definition(_RECOVERY, _TARGETS, "decode and correct as one", _recover),
}
