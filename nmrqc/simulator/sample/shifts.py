"""The average over T2* by members with real shifts of offset, for where the spread does not commute with the rest.

In the member whose isotope sees the field x, spin k's offset is higher by x r_k rad/s (`t2star.py`). The fields and
their weights come from `members.py`.
"""

from dataclasses import replace

import numpy as np

from nmrqc.schedule.events import Delay, Rf
from nmrqc.simulator.engines.engine import Engine, State
from nmrqc.simulator.sample.members import Members
from nmrqc.simulator.sample.players import EMPTY, SpreadPlayer
from nmrqc.simulator.sample.t2star import uneven_isotopes
from nmrqc.support.linalg import Array
from nmrqc.support.sums import oscillations


class Shifts(SpreadPlayer):
    """Plays each member with the offsets that its fields give it."""

    def __init__(self, engine: Engine, members: Members) -> None:
        super().__init__(engine, members)
        assert members.fields is not None and members.dephasing is not None
        self.fields = members.fields
        self.most_before = members.dephasing
        self.shifts_hz = self.fields @ self.rates / (2 * np.pi)

    def dephase(self, state: State, seconds: float | Array) -> State:
        """Multiply each element by exp(i x d), working out the exponential once for each distinct d."""
        data = state.data
        for fields, rates in zip(self.fields.T, self.rates):
            gains, gain_of = np.unique(self.engine.orders(data, rates * seconds), return_inverse=True)
            if gains.any():
                phases = np.exp(1j * np.outer(fields, gains))
                data = data * phases[:, gain_of.ravel()].reshape(data.shape)
        return state.holding(data)

    def together(self, state: State, event: Delay | Rf) -> State:
        return state.holding(self.engine.evolve(replace(state, shifts_hz=self.shifts_hz), [event]).data)

    def _few_terms(self, data: Array, isotope: str) -> list[tuple[Array, Array]]:
        """Write the members' observable parts as sums of few states. Return each, with its share in every member."""
        observable = self.observable(data, isotope)
        shares, sizes, vectors = np.linalg.svd(data[:, observable], full_matrices=False)
        terms = []
        for k in np.flatnonzero(sizes > EMPTY):
            term = np.zeros(data.shape[1:], complex)
            term[observable] = sizes[k] * vectors[k]
            terms.append((term, shares[:, k]))
        return terms

    def signal(self, state: State, engine: Engine, isotope: str, points: int, dwell: float) -> Array:
        """Return the FID. If the spread commutes with H, it only multiplies each term's signal by an envelope:

            sum over members of share . exp(i x r t)

        Once r t is as much dephasing as any echo can undo, every pathway just decays at r, and so does the envelope.
        """
        if uneven_isotopes(engine.molecule, engine.model.full):
            shifted = replace(state, shifts_hz=self.shifts_hz)
            return engine.shifted_signal(shifted, engine.molecule.channel(isotope), points, dwell)
        channel = engine.molecule.isotopes.index(isotope)
        fields, last_echo = self.fields[:, channel], self.most_before[channel]
        total = np.zeros(points, complex)
        for term, shares in self._few_terms(state.data, isotope):
            at_last_echo = shares @ np.exp(1j * fields * last_echo)
            for rate, spins in self.by_rate(isotope):
                added = rate * dwell * np.arange(points)
                envelope = at_last_echo * np.exp(np.minimum(last_echo - added, 0))
                early = int(np.count_nonzero(added < last_echo))
                if early:
                    envelope[:early] = oscillations(shares, 1j * fields * rate, early, dwell)
                total += envelope * engine.signal(term, spins, points, dwell)
        return total
