"""Compile each scan of a Program."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from nmrqc import limits
from nmrqc.compiler import reference
from nmrqc.compiler.frames import Player
from nmrqc.compiler.refocusing import Scheme, scheme
from nmrqc.errors import choose, located
from nmrqc.program.gates import Gate
from nmrqc.program.program import Barrier, Operation, Program, Refocus, Relaxation, Run
from nmrqc.progress import track
from nmrqc.schedule.schedule import Point, Scan, Schedule


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to compile."""

    scheme: str = "hadamard"

    def __post_init__(self) -> None:
        choose("scheme", self.scheme, ("hadamard",))


class _Compiler:
    """Compiles the scans of one program, sharing the work that they have in common."""

    def __init__(self, program: Program, options: Options) -> None:
        self.molecule, self.options = program.molecule, options
        self.schemes: dict[tuple[object, ...], Scheme] = {}
        self.events = 0

    def scan(self, run: Run) -> Scan:
        player = Player(self.molecule)
        for is_gate, group in groupby(run.operations, lambda operation: isinstance(operation, Gate)):
            operations = list(group)
            if is_gate:
                self._gates(player, [gate for gate in operations if isinstance(gate, Gate)])
            for operation in () if is_gate else operations:
                with located(operation.where):
                    self._literal(player, operation)
                    limits.at_most(self.events + len(player.events), limits.EVENTS, "pulses and delays")
        owed = player.owed()
        self.events += len(player.events)
        return Scan(tuple(player.events), owed, run.weight, run.acquire and run.acquire.complete(self.molecule))

    def _gates(self, player: Player, gates: Sequence[Gate]) -> None:
        reference.play(player, gates)
        player.barrier()

    def _literal(self, player: Player, operation: Operation) -> None:
        if isinstance(operation, Refocus):
            key = operation.pairs, operation.zeeman, operation.signs
            if key not in self.schemes:
                self.schemes[key] = scheme(self.molecule, *key)
            player.where = operation.where
            reference.play_signs(player, self.schemes[key].signs, operation.duration_s)
        elif isinstance(operation, Relaxation):
            player.relax = operation.on
        elif not isinstance(operation, Barrier | Gate):
            player.literal(operation)
        player.barrier()
        if isinstance(operation, Barrier) and operation.diagonal:
            player.z[:] = 0


def compile_program(program: Program, options: Options) -> Schedule:
    compiler, names = _Compiler(program, options), program.molecule.names
    points = tuple(
        Point(tuple(map(compiler.scan, case.runs)), case.values)
        for case in track(program.cases, "compiling", len(program.cases))
    )
    about = {**program.about, "scheme": options.scheme}
    return Schedule(program.molecule, points, names, names, program.prepare.method, program.units, about)
