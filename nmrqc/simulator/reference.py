"""The `qutip` engine: the Lindblad equation, integrated afresh over each segment of constant Hamiltonian."""

import math
import warnings
from typing import Any

import numpy as np

from nmrqc.errors import NmrqcError
from nmrqc.linalg import Array
from nmrqc.schedule.events import Delay, Rf
from nmrqc.simulator.engine import Engine, Model, State
from nmrqc.spins.molecule import Molecule

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    import qutip

_OPTIONS = {"atol": 1e-13, "rtol": 1e-11, "nsteps": 10**9, "normalize_output": False, "method": "vern9"}
_DENSE_SPINS = 4


def on(operator: Any, spin: int, n: int) -> Any:
    return qutip.tensor([operator if k == spin else qutip.qeye(2) for k in range(n)]).to("csr")


def hamiltonian(molecule: Molecule, full: bool) -> Any:
    """Build H in rad/s from qutip's own operators, sharing nothing with the other engines."""
    n = len(molecule)
    x, y, z = ([on(p, k, n) for k in range(n)] for p in (qutip.sigmax(), qutip.sigmay(), qutip.sigmaz()))
    total = sum(-np.pi * spin.offset_hz * z[k] for k, spin in enumerate(molecule.spins))
    for i, k in molecule.pairs:
        for axis in (x, y, z) if full and (i, k) in molecule.like_pairs else (z,):
            total += np.pi * molecule.zz[i, k] / 2 * axis[i] * axis[k]
    return total


def collapse_operators(molecule: Molecule, polarised: bool = True) -> list[Any]:
    """Return the Lindblad operators. Without `polarised` they are those of infinite temperature."""
    found = []
    for k, spin in enumerate(molecule.spins):
        p = molecule.polarisation(spin.isotope) * polarised
        for rate, operator in (
            (spin.r1 * (1 + p) / 2, qutip.sigmap()),
            (spin.r1 * (1 - p) / 2, qutip.sigmam()),
            ((spin.r2 - spin.r1 / 2) / 2, qutip.sigmaz()),
        ):
            if rate > 0:
                found.append(math.sqrt(rate) * on(operator, k, len(molecule)))
    return found


class QutipEngine(Engine):
    """Integrates d(deviation)/dt = L deviation + trace . source.

    The trace rides along as the identity part of the matrix, scaled to the size of the deviation, so that one linear
    equation holds both and no digit is lost to the 1e-5 polarisation.
    """

    name = "qutip"

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        n = self.n
        self.identity = qutip.qeye([2] * n)
        self.coherent = qutip.liouvillian(hamiltonian(self.molecule, model.full)).to("csr")
        self.relaxing = sum(map(qutip.lindblad_dissipator, collapse_operators(self.molecule, False)), self.coherent)
        rates = model.equilibrium * [spin.r1 for spin in self.molecule.spins]
        source = sum(rate * on(qutip.sigmaz(), k, n) for k, rate in enumerate(rates)) / 2**n
        into, trace = (qutip.operator_to_vector(operator).to("csr") for operator in (source, self.identity))
        self.relaxing += qutip.Qobj(into.data @ trace.data.adjoint(), dims=self.coherent.dims)
        self.drives = [
            [qutip.liouvillian(np.pi * on(p, k, n)).to("csr") for p in (qutip.sigmax(), qutip.sigmay())]
            for k in range(n)
        ]

    def _matrix(self, data: Array) -> Any:
        return qutip.Qobj(data, dims=self.identity.dims, isherm=False)

    def _solve(self, generator: Any, data: Array, trace: float, seconds: float) -> Array:
        mixed = trace * np.eye(2**self.n) / 2**self.n
        if self.n <= _DENSE_SPINS:
            column = (generator * seconds).to("dense").expm() @ qutip.operator_to_vector(self._matrix(data + mixed))
            return qutip.vector_to_operator(column).full() - mixed
        return self._integrate(generator, data + mixed, [0, seconds]).states[-1].full() - mixed

    def _integrate(self, generator: Any, data: Array, times: Any, **extra: Any) -> Any:
        try:
            return qutip.mesolve(generator, self._matrix(data), times, options=_OPTIONS, **extra)
        except qutip.solver.integrator.IntegratorException as error:
            raise NmrqcError(f"qutip could not integrate the sequence: {error}", "try --engine auto") from None

    def delay(self, state: State, event: Delay) -> State:
        generator = self.relaxing if event.relax else self.coherent
        members = zip(state.data, state.trace)
        return state.holding(np.array([self._solve(generator, *member, event.duration_s) for member in members]))

    def rf(self, state: State, event: Rf) -> State:
        data = state.data.copy()
        for member, step in np.ndindex(len(data), event.steps):
            generator = self.relaxing if event.relax else self.coherent
            for wave in event.channels:
                phase = math.radians(wave.phase_deg[step])
                for k in self.molecule.channel(wave.isotope):
                    scale = wave.amplitude_hz[step] * (1 if state.rf_scale is None else state.rf_scale[member, k])
                    x, y = self.drives[k]
                    generator = generator + scale * (math.cos(phase) * x + math.sin(phase) * y)
            data[member] = self._solve(generator, data[member], state.trace[member], event.step_s)
        return state.holding(data)

    def signal(self, data: Array, spins: tuple[int, ...], points: int, dwell: float) -> Array:
        receiver: Any = -sum(on(qutip.sigmay() + 1j * qutip.sigmax(), k, self.n) for k in spins)
        if self.n > _DENSE_SPINS:
            times = dwell * np.arange(max(points, 2))
            return np.array(self._integrate(self.relaxing, data, times, e_ops=[receiver]).expect[0], complex)[:points]
        step = (self.relaxing * dwell).to("dense").expm().full()
        row, column = receiver.full().ravel(), data.T.ravel()
        found = np.empty(points, complex)
        for k in range(points):
            found[k], column = row @ column, step @ column
        return found
