"""The `qutip` engine: the Lindblad equation, integrated afresh over each segment of constant Hamiltonian.

It is the reference for the other engines. So it builds H, the Lindblad operators of `relaxation/t1_t2.py` and the
observable of `receiver.py` from qutip's own operators, and shares none of theirs.
"""

import math
import warnings
from collections.abc import Sequence

import numpy as np

from nmrqc.schedule.events import Delay, Rf
from nmrqc.simulator.engines import batched
from nmrqc.simulator.engines.engine import Engine, State
from nmrqc.simulator.model import Model
from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import Array, exponentials

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    import qutip

# Far tighter than the 1e-7 to which the other engines are held. A deviation has no norm to restore.
_OPTIONS = {"atol": 1e-13, "rtol": 1e-11, "nsteps": 10**9, "normalize_output": False, "method": "vern9"}
_DENSE_SPINS = 4  # up to here, exponentials of the whole Liouvillian are quicker than integrating


def on(operator: qutip.Qobj, spin: int, n: int) -> qutip.Qobj:
    """Return an operator on one of n spins."""
    return qutip.tensor([operator if k == spin else qutip.qeye(2) for k in range(n)]).to("csr")


def hamiltonian(molecule: Molecule, full: bool) -> qutip.Qobj:
    """Return H = -sum pi v Z + sum (pi J / 2)(ZZ, plus XX + YY for like spins under full coupling), in rad/s."""
    n = len(molecule)
    x = [on(qutip.sigmax(), k, n) for k in range(n)]
    y = [on(qutip.sigmay(), k, n) for k in range(n)]
    z = [on(qutip.sigmaz(), k, n) for k in range(n)]
    total = sum(-np.pi * spin.offset_hz * z[k] for k, spin in enumerate(molecule.spins))
    for i, k in molecule.pairs:
        axes = (x, y, z) if full and (i, k) in molecule.like_pairs else (z,)
        for axis in axes:
            total += np.pi * molecule.zz[i, k] / 2 * axis[i] * axis[k]
    return total


def collapse_operators(molecule: Molecule, polarised: bool = True) -> list[qutip.Qobj]:
    """Return the Lindblad operators. Without `polarised` they are those of infinite temperature."""
    found = []
    for k, spin in enumerate(molecule.spins):
        p = molecule.polarisation(spin.isotope) if polarised else 0.0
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
        into = qutip.operator_to_vector(source).to("csr")
        trace = qutip.operator_to_vector(self.identity).to("csr")
        self.relaxing += qutip.Qobj(into.data @ trace.data.adjoint(), dims=self.coherent.dims)
        self.drives = [
            [qutip.liouvillian(np.pi * on(p, k, n)).to("csr") for p in (qutip.sigmax(), qutip.sigmay())]
            for k in range(n)
        ]
        self.offsets = [qutip.liouvillian(-np.pi * on(qutip.sigmaz(), k, n)).to("csr") for k in range(n)]

    def _matrix(self, data: Array) -> qutip.Qobj:
        return qutip.Qobj(data, dims=self.identity.dims, isherm=False)

    def _solve(self, state: State, relax: bool, terms: list[tuple[Array, qutip.Qobj]], seconds: float) -> State:
        """Evolve under the fixed Liouvillian plus some terms, each with a coefficient for every member."""
        size = 2**self.n
        fixed = self.relaxing if relax else self.coherent
        if relax and state.shifts_hz is not None:
            terms = [*terms, *zip(state.shifts_hz.T, self.offsets)]
        mixed = state.trace[:, None, None] * np.eye(size) / size
        data = state.data + mixed
        for rows in batched.chunks(len(data), size**2):
            if self.n <= _DENSE_SPINS:
                generators = fixed.full() + sum(np.multiply.outer(c[rows], term.full()) for c, term in terms)
                columns = data[rows].swapaxes(1, 2).reshape(-1, size**2, 1)
                data[rows] = (exponentials(generators * seconds) @ columns).reshape(-1, size, size).swapaxes(1, 2)
                continue
            for row in range(len(data))[rows]:
                generator = sum((float(c[row]) * term for c, term in terms), fixed)
                data[row] = self._integrate(generator, data[row], np.array([0, seconds])).states[-1].full()
        return state.holding(data - mixed)

    def _integrate(
        self, generator: qutip.Qobj, data: Array, times: Array, observed: Sequence[qutip.Qobj] = ()
    ) -> qutip.Result:
        try:
            return qutip.mesolve(generator, self._matrix(data), times, options=_OPTIONS, e_ops=list(observed))
        except qutip.solver.integrator.IntegratorException as error:
            raise NmrqcError(f"qutip could not integrate the sequence: {error}", "try --engine auto") from None

    def delay(self, state: State, event: Delay) -> State:
        return self._solve(state, event.relax, [], event.duration_s)

    def rf(self, state: State, event: Rf) -> State:
        scales = np.ones((len(state.data), self.n)) if state.rf_scale is None else state.rf_scale
        for step in range(event.steps):
            terms = []
            for wave in event.channels:
                phase = math.radians(wave.phase_deg[step])
                spins = self.molecule.channel(wave.isotope)
                drive = sum(math.cos(phase) * self.drives[k][0] + math.sin(phase) * self.drives[k][1] for k in spins)
                terms.append((wave.amplitude_hz[step] * scales[:, spins[0]], drive))
            state = self._solve(state, event.relax, terms, event.step_s)
        return state

    def signal(self, data: Array, spins: tuple[int, ...], points: int, dwell: float) -> Array:
        return self._signal(data[None], np.zeros((1, self.n)), spins, points, dwell)

    def shifted_signal(self, state: State, spins: tuple[int, ...], points: int, dwell: float) -> Array:
        assert state.shifts_hz is not None
        return self._signal(state.data, state.shifts_hz, spins, points, dwell)

    def dephasing_signal(self, data: Array, spins: tuple[int, ...], points: int, dwell: float) -> Array:
        # A decay at the rate r . order is a shift of the offset by i r / 2 pi.
        spreads = np.array([spin.spread if k in spins else 0.0 for k, spin in enumerate(self.molecule.spins)])
        return self._signal(data[None], 1j * spreads[None] / (2 * np.pi), spins, points, dwell)

    def _signal(self, data: Array, shifts_hz: Array, spins: tuple[int, ...], points: int, dwell: float) -> Array:
        receiver: qutip.Qobj = -sum(on(qutip.sigmay() + 1j * qutip.sigmax(), k, self.n) for k in spins)
        if self.n <= _DENSE_SPINS:
            turning = shifts_hz @ np.array([term.full().diagonal() for term in self.offsets])
            columns = data.swapaxes(1, 2).reshape(len(data), -1)
            return batched.signal(self.relaxing.full(), turning, columns, receiver.full().ravel(), points, dwell)
        times = dwell * np.arange(max(points, 2))  # qutip needs an interval
        total = np.zeros(points, complex)
        for matrix, shifts in zip(data, shifts_hz.tolist()):
            generator = sum((shift * term for shift, term in zip(shifts, self.offsets) if shift), self.relaxing)
            total += np.array(self._integrate(generator, matrix, times, [receiver]).expect[0], complex)[:points]
        return total
