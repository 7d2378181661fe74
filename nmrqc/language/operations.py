"""The one table of operations. It drives checking, the reference page and the tests."""

import math
from collections.abc import Callable

from nmrqc.language import code_operations
from nmrqc.language.signatures import Argument, Call, Definition
from nmrqc.program.gates import ALIASES, GATES, gate
from nmrqc.program.program import Barrier, Operation, Refocus
from nmrqc.schedule import shapes
from nmrqc.schedule.events import Acquire, Delay, Gradient, Pulse
from nmrqc.support.errors import NmrqcError


def degrees(radians: float) -> float:
    """Convert, so that 90 deg comes back as exactly 90."""
    return round(math.degrees(radians), 11) + 0.0


def _pulse(call: Call) -> list[Operation | Acquire]:
    call.require_targets(bool(call.spins), "at least one target")
    return [Pulse(call.spins, degrees(call.values["angle"]), degrees(call.values["phase"]) % 360, where=call.where)]


def _shaped(call: Call) -> list[Operation | Acquire]:
    call.require_targets(len(call.spins) == 1, "one spin")
    values, spin = call.values, call.molecule.spins[call.spins[0]]
    shape = (
        shapes.gaussian() if values["shape"] == "gaussian" else shapes.read_shape(call.source.beside(values["shape"]))
    )
    return [shapes.selective(shape, spin, values["angle"], values["phase"], values["time"], call.where)]


def _untargeted(make: Callable[[Call], Operation]) -> Callable[[Call], list[Operation | Acquire]]:
    def build(call: Call) -> list[Operation | Acquire]:
        if call.spins:
            raise NmrqcError(f"{call.name} acts on the whole molecule and takes no targets", "remove them")
        return [make(call)]

    return build


def _refocus(call: Call) -> Refocus:
    pairs = tuple(zip(call.spins[::2], call.spins[1::2]))
    values = call.values
    return Refocus(values["time"], pairs, bool(values["zeeman"]), values["signs"], where=call.where)


def _recouple(call: Call) -> list[Operation | Acquire]:
    call.require_targets(bool(call.spins) and len(call.spins) % 2 == 0, "pairs of spins")
    return [_refocus(call)]


def _acquire(call: Call) -> list[Operation | Acquire]:
    isotopes = {call.molecule.spins[k].isotope for k in call.spins}
    if len(isotopes) > 1:
        raise NmrqcError("acquire records one isotope", "run the sequence once for each")
    values = call.values
    phase = degrees(values["phase"]) % 360
    decoupled = {
        call.molecule.spins[call.molecule.channel(n)[0]].isotope for n in values["decouple"].replace(",", " ").split()
    }
    isotope = isotopes.pop() if isotopes else None
    return [Acquire(isotope, values["points"], values["width"], phase, tuple(sorted(decoupled)), where=call.where)]


def _gate(name: str) -> Definition:
    row = GATES[name]

    def build(call: Call) -> list[Operation | Acquire]:
        angles = [call.values[angle] for angle in row.angles]
        if row.width == 1:
            call.require_targets(bool(call.spins), "at least one target")
            return [gate(name, spin, angles=angles, where=call.where) for spin in call.spins]
        call.require_targets(len(call.spins) == row.width, f"{row.width} spins")
        return [gate(name, *call.spins, angles=angles, where=call.where)]

    targets = ", ".join("abcde"[: row.width])
    return Definition(tuple(Argument(angle, "angle") for angle in row.angles), targets, row.help, build)


_TIME = Argument("time", "time")
_SCHEME = (_TIME, Argument("zeeman", "flag", False), Argument("signs", "text", ""))
OPERATIONS: dict[str, Definition] = {
    "pulse": Definition(
        (Argument("angle", "angle"), Argument("phase", "phase", 0.0)),
        "spins or isotope",
        "a rotation about x, y, -x, -y, or the axis at an angle from x",
        _pulse,
    ),
    "shaped": Definition(
        (Argument("angle", "angle"), Argument("phase", "phase"), _TIME, Argument("shape", "text", "gaussian")),
        "spin",
        "a Gaussian or a shape file at this spin's offset, uncorrected; the phase is that at its middle",
        _shaped,
    ),
    "delay": Definition(
        (_TIME,),
        "",
        "free evolution under the whole Hamiltonian, offsets included",
        _untargeted(lambda call: Delay(call.values["time"], where=call.where)),
    ),
    "decouple": Definition(_SCHEME, "", "the identity, lasting this long, by a Hadamard scheme", _untargeted(_refocus)),
    "recouple": Definition(
        _SCHEME, "a, b", "only the a-b coupling acts, by a Hadamard scheme; more disjoint pairs may follow", _recouple
    ),
    "gradient": Definition((), "", "a crusher along z", _untargeted(lambda call: Gradient(where=call.where))),
    "barrier": Definition((), "", "no gate is merged or moved across it", lambda call: [Barrier(where=call.where)]),
    "acquire": Definition(
        (
            Argument("points", "count", None),
            Argument("width", "frequency", None),
            Argument("phase", "phase", 0.0),
            Argument("decouple", "text", ""),
        ),
        "isotope",
        "record complex points 1/width apart, with this receiver phase, while other isotopes are decoupled",
        _acquire,
    ),
    "gphase": Definition((Argument("gamma", "angle"),), "", "a global phase, which nothing can see", lambda call: []),
}
OPERATIONS |= code_operations.DEFINITIONS | {name: _gate(name) for name in GATES}


def lookup(name: str) -> Definition | None:
    """Find an operation under any alias, in any case."""
    return OPERATIONS.get(ALIASES.get(name.lower(), name.lower()))
