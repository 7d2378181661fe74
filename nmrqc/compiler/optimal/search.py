"""The `optimal` scheme's first half: from gates to the quickest steps on spins that the searches can find."""

import math
from collections.abc import Sequence
from itertools import permutations

from nmrqc.compiler.decomposition.lowering import lower
from nmrqc.compiler.network import Network
from nmrqc.compiler.optimal.routing import Item, Routed, route
from nmrqc.compiler.optimal.simplify import Block, blocks, simplify
from nmrqc.compiler.optimal.timeline import timeline
from nmrqc.compiler.steps import ZZ, Step, moved
from nmrqc.program.gates import Gate


def _seconds(routed: Routed, network: Network) -> float:
    return sum(timeline(steps, network).duration for steps in routed.segments)


def _routings(lowered: list[list[Step]], network: Network, free: bool, relabel: bool) -> list[Routed]:
    """Route the circuit as written. With `relabel`, swaps within it are left to the bookkeeping."""
    wires = list(range(network.n))
    items: list[Item] = []
    for steps in lowered:
        items += [*blocks(simplify(moved(steps, wires), wires if relabel else None)), None]
    ends = None if free else [wires.index(wire) for wire in range(network.n)]
    found = []
    paces = [network.pace[item.a][item.b] for item in items if isinstance(item, Block)]
    if not relabel and math.inf not in paces:  # every gate on its own coupling: perhaps slow, but with few pulses
        steps = [step for item in items if item for step in (item.steps if isinstance(item, Block) else [item])]
        found.append(Routed([steps], tuple(wires), tuple(wires)))
    if not found or max(paces, default=0) > network.fastest:
        found += route(items[:-1], network, ends)
    return [option._replace(after=tuple(option.after[wire] for wire in wires)) for option in found]


def _resyntheses(lowered: list[list[Step]], network: Network, free: bool, best: Routed, used: int) -> list[Routed]:
    from nmrqc.compiler.optimal import pauli_frames

    n, bound = network.n, _seconds(best, network)
    forms = [pauli_frames.as_form(steps, n) for steps in lowered] if n <= pauli_frames.MOST_SPINS else [None]
    busy = [k for k, steps in enumerate(lowered) if any(isinstance(step, ZZ) for step in steps)]
    if any(form is None for form in forms) or len(busy) > 4:
        return []
    layouts = [best.before]
    if free and len(busy) == 1 and math.perm(n, used) <= 5040:
        layouts = [(*chosen, *sorted(set(range(n)) - set(chosen))) for chosen in permutations(range(n), used)]
    found = [Routed([], (), ())]
    for k, form in enumerate(forms):
        if k in busy and form:
            starts = [found[0].after] if found[0].after else layouts
            options = pauli_frames.resynthesise(form, network, starts, None if free else range(n), bound)
            options.sort(key=lambda option: _seconds(option._replace(segments=[simplify(option.segments[0])]), network))
            found = [Routed(found[0].segments + o.segments, found[0].before or o.before, o.after) for o in options]
            if not found:
                return []
        else:
            found = [o._replace(segments=[*o.segments, moved(lowered[k], o.after) if o.after else []]) for o in found]
    for option in found:
        option.segments[: busy[0]] = [moved(steps, option.before) for steps in lowered[: busy[0]]]
    return found


def optimise(segments: Sequence[Sequence[Gate]], network: Network, qubits: int | None, pulse_s: float) -> Routed:
    """Compile gates, with a barrier between segments. Given a number of `qubits`, their spins are ours to choose."""
    lowered, free = [list(lower(gates)) for gates in segments], qubits is not None

    def tidy(options: list[Routed]) -> list[Routed]:
        return [option._replace(segments=[simplify(steps) for steps in option.segments]) for option in options]

    def cost(option: Routed) -> float:
        pulses = sum(network.n if isinstance(step, ZZ) else 1 for steps in option.segments for step in steps)
        return _seconds(option, network) + pulse_s * pulses

    options = tidy(_routings(lowered, network, free, relabel=free))
    if not free and network.n > 2 and any(gate.name == "swap" for gates in segments for gate in gates):
        options += tidy(_routings(lowered, network, free, relabel=True))
    best = min(options, key=cost)
    if network.n > 2 and sum(isinstance(item, Block) for steps in best.segments for item in blocks(steps)) > 1:
        best = min([best, *tidy(_resyntheses(lowered, network, free, best, qubits or network.n))], key=cost)
    return best
