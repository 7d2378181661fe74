"""What every engine does, and the state that it does it to."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nmrqc.schedule.events import Delay, Pulse, Rf
from nmrqc.spins.molecule import Molecule
from nmrqc.spins.transitions import Transitions
from nmrqc.support.linalg import Array, dagger, rotation, z_signs


@dataclass(frozen=True)
class Model:
    """A molecule under weak or full coupling. States are deviations from the identity, in multiples of `unit`."""

    molecule: Molecule
    full: bool
    pure: bool

    @property
    def unit(self) -> float:
        return 1.0 if self.pure else self.molecule.polarisation("1H")

    @property
    def equilibrium(self) -> Array:
        """Each spin's thermal <Z>, in the state's unit."""
        return np.array([self.molecule.polarisation(spin.isotope) for spin in self.molecule.spins]) / self.unit

    def gain(self, isotope: str) -> float:
        """Return the factor from expectation values, in the state's unit, to a channel's FID."""
        return 1.0 if self.pure else self.unit / self.molecule.polarisation(isotope)


@dataclass(frozen=True)
class State:
    """A batch of deviation density matrices, in an engine's own layout, batch first.

    `trace` is how much of the identity goes with each, which is what T1 turns into polarisation. The rest also have
    one row for each: `rf_scale` is the factor on each spin's RF amplitude, `dephasing` is what the static spread has
    done to each isotope along a pathway, and `shifts_hz` adds to each spin's offset.
    """

    data: Array
    trace: Array
    rf_scale: Array | None = None
    dephasing: Array | None = None
    shifts_hz: Array | None = None

    def holding(self, data: Array) -> "State":
        return replace(self, data=data)

    def scaled(self, factors: Array) -> "State":
        """Multiply each member by a number."""
        data = self.data * factors.reshape(-1, *(1,) * (self.data.ndim - 1))
        return replace(self, data=data, trace=self.trace * factors)

    def rows(self, chosen: Array) -> "State":
        parts = (self.rf_scale, self.dephasing, self.shifts_hz)
        return State(self.data[chosen], self.trace[chosen], *(None if part is None else part[chosen] for part in parts))

    def total(self) -> Array:
        return self.data[0] if len(self.data) == 1 else self.data.sum(axis=0)


def rotations(pulse: Pulse, spin: int, state: State) -> Array:
    """Return a pulse's matrix on one spin: one for the whole batch, or one for each member."""
    angle, phase = np.radians(pulse.angle_deg), np.radians(pulse.phase_deg)
    if state.rf_scale is None:
        return rotation(angle, phase)[None]
    half = angle * state.rf_scale[:, spin, None, None] / 2
    return np.cos(half) * np.eye(2) + np.sin(half) * rotation(np.pi, phase)


class Engine(ABC):
    """Evolves states. The defaults here hold a state as plain matrices. No method changes the state it is given."""

    name: str

    def __init__(self, model: Model) -> None:
        self.model, self.molecule, self.n = model, model.molecule, len(model.molecule)

    def thermal(self) -> Array:
        """Return the diagonal of the equilibrium deviation (Leung's equation 6.11)."""
        return self.model.equilibrium @ z_signs(self.n) / 2**self.n

    def start(self) -> Array:
        """Return the data of the first state, as a batch of one."""
        diagonal = (np.arange(2**self.n) == 0) - 0.5**self.n if self.model.pure else self.thermal()
        return np.diag(diagonal.astype(complex))[None]

    def matrices(self, data: Array) -> Array:
        return data

    def coherences(self, data: Array, spin: int) -> Array:
        """Return one state's elements |0><1| of a spin, for each basis state of the other spins."""
        bit = 1 << (self.n - 1 - spin)
        rows = np.flatnonzero(np.arange(2**self.n) & bit == 0)
        return data[rows, rows | bit]

    def integrals(self, data: Array, lines: Transitions) -> Array:
        """Return each transition's share of one state's signal at t = 0."""
        if lines.vectors is not None:
            return -2j * lines.strength * (lines.vectors.T @ data @ lines.vectors)[lines.low, lines.high]
        found = np.zeros(len(lines.low), complex)
        for spin in np.unique(lines.spin).tolist():
            (mine,) = np.nonzero(lines.spin == spin)
            rows = np.flatnonzero(np.arange(2**self.n) & 1 << (self.n - 1 - spin) == 0)
            by_partners = np.zeros(2**self.n, complex)
            np.add.at(by_partners, rows & np.bitwise_or.reduce(lines.low[mine]), self.coherences(data, spin))
            found[mine] = -2j * by_partners[lines.low[mine]]
        return found

    def alike(self, a: Array, b: Array) -> tuple[Array, Array]:
        """Lay two batches out in the same way."""
        return a, b

    def turn(self, state: State, angles: Array) -> State:
        """Rotate each spin about z."""
        return state.holding(state.data * np.exp(-1j * self.orders(state.data, angles)))

    def orders(self, data: Array, weights: Array) -> Array:
        """Return each element's sum over spins of weight times coherence order, where |0><1| has order +1."""
        levels = weights @ z_signs(self.n) / 2
        return levels[:, None] - levels

    def evolve(self, state: State, events: Sequence[Pulse | Delay | Rf]) -> State:
        for event in events:
            if isinstance(event, Pulse):
                state = self.pulse(state, event)
            else:
                state = self.delay(state, event) if isinstance(event, Delay) else self.rf(state, event)
        return state

    def pulse(self, state: State, event: Pulse) -> State:
        data = state.data
        for first in sorted({spin // 4 * 4 for spin in event.spins}):  # four spins to a product, for fewer passes
            matrix = np.ones((1, 1, 1))
            for spin in range(first, min(first + 4, self.n)):
                single = rotations(event, spin, state) if spin in event.spins else np.eye(2)[None]
                matrix = (matrix[:, :, None, :, None] * single[:, None, :, None]).reshape(
                    -1, *(2 * matrix.shape[1],) * 2
                )
            size, shape = matrix.shape[1], data.shape
            data = matrix[:, None] @ data.reshape(len(data), 2**first, size, -1)
            if first + 4 >= self.n:
                data = (data.reshape(len(data), -1, size) @ dagger(matrix)).reshape(shape)
            else:
                data = (matrix.conj()[:, None] @ data.reshape(len(data), 2 ** (self.n + first), size, -1)).reshape(
                    shape
                )
        return state.holding(data)

    @abstractmethod
    def delay(self, state: State, event: Delay) -> State: ...

    @abstractmethod
    def rf(self, state: State, event: Rf) -> State: ...

    @abstractmethod
    def signal(self, data: Array, spins: tuple[int, ...], points: int, dwell: float) -> Array:
        """Return -sum <Y + iX> over some spins of one isotope, for one state, as it evolves freely."""

    def shifted_signal(self, state: State, spins: tuple[int, ...], points: int, dwell: float) -> Array:
        """Return the total signal of a batch whose members each have their own `shifts_hz`."""
        raise NotImplementedError("under weak coupling a shift only turns the phase of a signal")

    def dephasing_signal(self, data: Array, spins: tuple[int, ...], points: int, dwell: float) -> Array:
        """Return one state's signal while each element also decays at the sum over spins of spread times order."""
        raise NotImplementedError("under weak coupling this only multiplies each spin's signal by an exponential")
