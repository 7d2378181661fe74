"""Compile each scan of a Program."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import groupby

from nmrqc.compiler import self_check
from nmrqc.compiler.decomposition.lowering import lower
from nmrqc.compiler.frames import Player
from nmrqc.compiler.hadamard import scheme as reference
from nmrqc.compiler.hadamard.refocusing import Scheme, scheme
from nmrqc.compiler.network import network
from nmrqc.compiler.optimal import echoes
from nmrqc.compiler.optimal.search import optimise
from nmrqc.compiler.optimal.simplify import normal_form
from nmrqc.compiler.options import Options
from nmrqc.compiler.steps import Local, Step
from nmrqc.program.gates import Gate, gate
from nmrqc.program.program import Barrier, Case, Operation, Placed, Program, Refocus, Relaxation, Run
from nmrqc.schedule.events import Pulse
from nmrqc.schedule.schedule import Point, Scan, Schedule
from nmrqc.spins.molecule import Molecule
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError, located
from nmrqc.support.progress import track

# Gates that recur, with other z rotations owed, are checked this often. Playing them again costs little more than a check.
CHECKED_PLAYS = 3


def _as_gate(step: Step) -> Gate:
    if isinstance(step, Local):
        return Gate("u", step.matrix, (step.qubit,), where=step.where)
    return gate("rzz", step.a, step.b, angles=[step.angle], where=step.where)


def place(program: Program, options: Options) -> Program:
    """Give a circuit's qubits their spins. Under `hadamard`, qubit k simply stays on spin k."""
    if program.circuit is None or program.circuit.spins_in:
        return program
    (run,), order = program.cases[0].runs, tuple(range(len(program.molecule)))
    if options.scheme == "hadamard":
        return replace(program, circuit=replace(program.circuit, spins_in=order, spins_out=order))
    groups = groupby(run.operations, lambda operation: isinstance(operation, Gate))
    segments = [[step for step in group if isinstance(step, Gate)] for is_gate, group in groups if is_gate] or [[]]
    routed = optimise(
        segments,
        network(options.planned(program.molecule)),
        len(program.circuit.qubits),
        options.pulse_s(program.molecule),
    )
    placed = tuple(Placed(tuple(map(_as_gate, steps))) for steps in routed.segments)
    self_check.check_placement(
        [step for segment in segments for step in segment],
        [step for segment in placed for step in segment.gates],
        routed.before,
        routed.after,
    )
    circuit = replace(program.circuit, spins_in=routed.before, spins_out=routed.after)
    return replace(program, cases=(Case((Run(placed),)),), circuit=circuit)


def _tell_apart(molecule: Molecule, events: Sequence[object]) -> None:
    """Refuse pulses that treat differently two spins which no pulse can distinguish."""
    for a, b in molecule.twins:
        for event in events:
            if isinstance(event, Pulse) and (a in event.spins) != (b in event.spins):
                raise NmrqcError(
                    f"{molecule.names[a]} and {molecule.names[b]} are like spins at one offset, and this gate needs a "
                    "pulse that tells them apart",
                    "give each its own offset or shift",
                    event.where,
                )


class _Compiler:
    """Compiles the scans of one program, sharing the work that they have in common."""

    def __init__(self, molecule: Molecule, options: Options) -> None:
        self.molecule, self.planned, self.options = molecule, options.planned(molecule), options
        self._scheme = lru_cache(maxsize=None)(self._design)
        self._plan = lru_cache(maxsize=None)(self._optimise)
        self._played: dict[tuple[object, ...], Player] = {}
        self._plays: Counter[object] = Counter()
        self.events = 0

    def _design(self, pairs: tuple[tuple[int, int], ...], zeeman: bool, signs: str) -> Scheme:
        return scheme(self.planned, pairs, zeeman, signs)

    def _optimise(self, gates: tuple[Gate, ...], placed: bool) -> echoes.Plan:
        graph, pulse_s = network(self.planned), self.options.pulse_s(self.molecule)
        steps = normal_form(lower(gates)) if placed else optimise([gates], graph, None, pulse_s).segments[0]
        return echoes.plan(steps, graph, pulse_s)

    def scan(self, run: Run) -> Scan:
        player = Player(self.molecule, physical=self.options.pulses != "ideal")
        for is_gate, group in groupby(run.operations, lambda operation: isinstance(operation, Gate)):
            operations = list(group)
            if is_gate:
                self._gates(player, tuple(step for step in operations if isinstance(step, Gate)), placed=False)
            for operation in () if is_gate else operations:
                with located(operation.where):
                    self._literal(player, operation)
                    limits.at_most(self.events + len(player.events), limits.EVENTS, "pulses and delays")
        owed = player.owed()
        self.events += len(player.events)
        return Scan(tuple(player.events), owed, run.weight, run.acquire and run.acquire.complete(self.molecule))

    def _gates(self, player: Player, gates: tuple[Gate, ...], placed: bool) -> None:
        """Play gates, or repeat the events of an earlier scan that reached them in the same frame."""
        if (key := (gates, placed, player.z.tobytes(), player.relax)) not in self._played:
            fresh = Player(self.molecule, player.physical)
            fresh.z, fresh.relax, fresh.where = player.z.copy(), player.relax, gates[0].where if gates else None
            with located(fresh.where):
                if self.options.scheme == "hadamard":
                    reference.play(fresh, gates, network(self.planned))
                else:
                    self._plan(gates, placed).play(fresh)
            fresh.flush()
            _tell_apart(self.molecule, fresh.events)
            if self._due_a_check(gates):
                with located(gates[0].where if gates else None):
                    self_check.check_events(self.planned, gates, fresh.events, player.owed(), fresh.owed())
            self._played[key] = fresh
        player.events += self._played[key].events
        player.z = self._played[key].z.copy()
        player.barrier()

    def _refocus(self, player: Player, block: Refocus) -> None:
        """Play a Hadamard scheme, which should turn each of its pairs by pi J t about ZZ and do nothing else."""
        design = (block.pairs, block.zeeman, block.signs)
        owed_before = player.owed() if self._due_a_check(design) else None
        first = len(player.events)
        player.where = block.where
        reference.play_signs(player, self._scheme(*design).signs, block.duration_s)
        if owed_before is not None:
            gates = [
                gate("rzz", a, b, angles=[math.pi * self.planned.zz[a, b] * block.duration_s]) for a, b in block.pairs
            ]
            self_check.check_events(self.planned, gates, player.events[first:], owed_before, player.owed())

    def _due_a_check(self, played: object) -> bool:
        self._plays[played] += 1
        return self._plays[played] <= CHECKED_PLAYS

    def _literal(self, player: Player, operation: Operation) -> None:
        if isinstance(operation, Placed):
            self._gates(player, operation.gates, placed=True)
        elif isinstance(operation, Refocus):
            self._refocus(player, operation)
        elif isinstance(operation, Relaxation):
            player.relax = operation.on
        elif not isinstance(operation, Barrier | Gate):
            player.literal(operation)
        player.barrier()
        if isinstance(operation, Barrier) and operation.diagonal:
            player.z[:] = 0


def compile_program(program: Program, options: Options) -> Schedule:
    program = place(program, options)
    compiler, names = _Compiler(program.molecule, options), program.molecule.names
    scans = map(
        compiler.scan,
        track((r for case in program.cases for r in case.runs), "compiling", sum(len(c.runs) for c in program.cases)),
    )
    points = tuple(Point(tuple(next(scans) for _ in case.runs), case.values) for case in program.cases)
    next(scans, None)
    orders = (program.circuit.spins_in, program.circuit.spins_out) if program.circuit else (range(len(names)),) * 2
    into, out = (tuple(names[k] for k in order) for order in orders)
    changed = {
        key: value for key, value in vars(options).items() if value != getattr(Options, key) and key != "spectrometer"
    }
    about = {
        **program.about,
        "scheme": options.scheme,
        **{k: str(v) if k == "shape" else v for k, v in changed.items()},
    }
    return Schedule(program.molecule, points, into, out, program.prepare.method, program.units, about)
