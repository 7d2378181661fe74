"""The members of a sample: molecules that stand for all those with one RF amplitude and one static field.

Each channel's RF factor, and each isotope's field, has a quadrature rule with positive weights. The sample is their
product. Where that is too large it is thinned without bias (Fearnhead and Clifford, J. R. Stat. Soc. B 65, 887, 2003):
members heavier than 1/draws are all kept, and the lighter ones are drawn at random, in independent groups whose scatter
measures the error.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nmrqc.schedule.events import Pulse, Rf
from nmrqc.schedule.schedule import Scan, Schedule
from nmrqc.spins.molecule import Molecule
from nmrqc.support.linalg import Array

GROUPS = 8  # enough for their scatter to be a fair estimate of the error
_LIGHTEST_LISTED = 1e-8  # fields of less weight are not listed, but drawn from the Lorentzian's tail
_MOST_LISTED = 2**20  # fields on each side of zero, to bound the memory
_FARTHEST = 1e-3  # the share of a tail beyond which no field is drawn, so that offsets stay finite
_LEAST_WEIGHT = 1e-300  # stands in for a weight of zero in a division


@dataclass(frozen=True, eq=False)
class Rule:
    """Nodes and weights for one isotope's RF factor, or for its field, with the rule's error on any one term.

    A field's weights add up to less than 1: the rest lies in the Lorentzian's tails, past the last nodes.
    """

    isotope: str
    is_field: bool
    nodes: Array
    weights: Array
    error: float = 0.0

    def at_quantiles(self, quantiles: Array) -> tuple[Array, Array]:
        """Return the node at each quantile, and its weight.

        In a Lorentzian's tail the weight beyond x falls as 1 / x, which places the fields past the last node.
        """
        tail = max(1 - self.weights.sum(), 0.0) / 2
        places = np.searchsorted(tail + np.cumsum(self.weights), quantiles).clip(max=len(self.nodes) - 1)
        nodes, weights = self.nodes[places], self.weights[places]
        beyond = np.minimum(quantiles, 1 - quantiles)
        if self.is_field:
            far = beyond < tail
            nodes[far] = nodes[far] * tail / np.maximum(beyond[far], _FARTHEST * tail)
            weights[far] = 0.0
        return nodes, weights


@dataclass(frozen=True, eq=False)
class Members:
    """Weights, with each member's factor on each spin's RF and its field at each isotope; None where they do not vary.

    The fields are in half widths of the Lorentzian. They serve a dephasing of up to `dephasing` before acquisition.
    """

    weights: Array
    scales: Array | None = None
    fields: Array | None = None
    dephasing: Array | None = None

    def some(self, chosen: Array) -> "Members":
        scales, fields = (None if part is None else part[chosen] for part in (self.scales, self.fields))
        return replace(self, weights=self.weights[chosen], scales=scales, fields=fields)


def _nutation(scan: Scan, molecule: Molecule, isotope: str) -> float:
    """Return the sum of the angles by which a scan turns a channel's spins, in radians."""
    orders = {k: molecule.spins[k].highest_z for k in molecule.channel(isotope)}
    degrees = 0.0
    for event in scan.events:
        if isinstance(event, Pulse):
            degrees += abs(event.angle_deg) * sum(orders.get(k, 0) for k in event.spins)
        elif isinstance(event, Rf):
            hertz = sum(sum(map(abs, wave.amplitude_hz)) for wave in event.channels if wave.isotope == isotope)
            degrees += 360 * event.step_s * hertz * sum(orders.values())
    return math.radians(degrees)


def rf_rules(schedule: Schedule) -> list[Rule]:
    """Return a rule for each channel with an RF spread, fine enough for the scan that turns its spins furthest."""
    molecule = schedule.molecule
    rules = []
    for isotope, spread in molecule.rf.items():
        nutation = max(_nutation(scan, molecule, isotope) for scan in schedule.all_scans())
        rules.append(Rule(isotope, False, *spread.nodes(nutation)))
    return rules


def field_rule(isotope: str, reach: float) -> Rule:
    """Return fields x and weights w that average exp(i x d) to exp(-|d|) exactly, for any dephasing |d| <= reach.

    They are the Fourier series of exp(-|d|) on that interval: x = pi k / reach, and
    w = (1 - (-1)^k exp(-reach)) / (reach (1 + x^2)).
    """
    last = min(math.ceil(math.sqrt(2 * reach / _LIGHTEST_LISTED) / math.pi), _MOST_LISTED)
    k = np.arange(-last, last + 1)
    fields = math.pi * k / reach
    numerators = np.where(k % 2, 1 + math.exp(-reach), -math.expm1(-reach))
    return Rule(isotope, True, fields, numerators / (reach * (1 + fields**2)))


def _as_members(molecule: Molecule, rules: Sequence[Rule], values: Array, weights: Array) -> Members:
    """Turn a table, with one column for each rule, into members."""
    scales = np.ones((len(weights), len(molecule)))
    fields = np.zeros((len(weights), len(molecule.isotopes)))
    for rule, column in zip(rules, values.T):
        if rule.is_field:
            fields[:, molecule.isotopes.index(rule.isotope)] = column
        else:
            scales[:, molecule.channel(rule.isotope)] = column[:, None]
    has_fields = any(rule.is_field for rule in rules)
    return Members(weights, scales if molecule.rf else None, fields if has_fields else None)


def heavier_than(molecule: Molecule, rules: Sequence[Rule], least: float) -> Members:
    """Return every member of the product whose weight is at least `least`."""
    values, weights = np.zeros((1, 0)), np.ones(1)
    for rule in rules:
        order = np.argsort(-rule.weights, kind="stable")
        # Each member so far is the parent of one with each of the rule's heaviest nodes, as far as they stay heavy.
        needed = least / np.maximum(weights, _LEAST_WEIGHT)
        counts = np.searchsorted(-rule.weights[order], -needed, side="right")
        parents = np.repeat(np.arange(len(weights)), counts)
        first_children = np.cumsum(counts) - counts
        chosen = order[np.arange(len(parents)) - first_children[parents]]
        values = np.column_stack([values[parents], rule.nodes[chosen]])
        weights = weights[parents] * rule.weights[chosen]
    return _as_members(molecule, rules, values, weights)


def thinned(molecule: Molecule, rules: Sequence[Rule], draws: int) -> list[Members]:
    """Return the heavy members, and then GROUPS Latin hypercube samples of the light ones. The draws are repeatable."""
    heavy = heavier_than(molecule, rules, 1 / draws)
    group_weight = (1 - heavy.weights.sum()) / GROUPS
    random = np.random.default_rng(draws)
    each = draws // GROUPS
    groups = [heavy]
    for _ in range(GROUPS):
        drawn = [rule.at_quantiles((random.permutation(each) + random.random(each)) / each) for rule in rules]
        light = np.prod([weights for _, weights in drawn], axis=0) < 1 / draws
        values = np.column_stack([nodes[light] for nodes, _ in drawn])
        equal_weights = np.full(len(values), group_weight / max(len(values), 1))
        groups.append(_as_members(molecule, rules, values, equal_weights))
    return groups
