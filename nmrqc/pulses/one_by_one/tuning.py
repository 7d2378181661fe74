"""Tune copies of a fixed shape, one at the offset of each spin to be turned, by least squares.

A shape of length T is to act as its rotations R at its middle, with given times of ZZ coupling on either side:

    U = Rz(z) exp(-i H_J late) R exp(-i H_J early) exp(-i H_Z T / 2)

The z rotations are free, since later phases take them back. Each copy's size and phase are tuned, and beside other
copies its frequency too, which undoes the Bloch-Siegert shifts that they give it.
"""

import math
from dataclasses import astuple, dataclass
from functools import lru_cache

import numpy as np

from nmrqc.schedule.shapes import area
from nmrqc.spins.driven import Driven
from nmrqc.spins.hamiltonian import energies, lowering
from nmrqc.spins.molecule import Molecule
from nmrqc.support import cache
from nmrqc.support.linalg import I2, Array, dagger, kron, overlap, rotation, z_signs

_WHOLE_UP_TO = 4  # spins; a larger molecule is tuned on its coupled pairs, which is right to first order
_LEAST_COUPLING = 0.008  # J times the shape's length; a pair with less can lose under 2e-4 of fidelity
_MOST_EVALUATIONS = 60  # several copies on a channel make a long, shallow valley
_LEAST_GAIN = 1e-4  # the share of the error that a step must remove for the search to go on
_METHOD = "fixed shape 1"  # change it when a change here should retire cached shapes


@dataclass(frozen=True)
class Request:
    """All that a tuned shape depends on. `rotations` are spin, angle and phase, in degrees."""

    molecule: Molecule
    envelope: tuple[complex, ...]
    rotations: tuple[tuple[int, float, float], ...]
    steps: int
    step_s: float
    early_s: float
    late_s: float

    @property
    def seconds(self) -> float:
        return self.steps * self.step_s

    @property
    def isotopes(self) -> list[str]:
        turned = {self.molecule.spins[spin].isotope for spin, _, _ in self.rotations}
        return [name for name in self.molecule.isotopes if name in turned]

    @property
    def driven(self) -> list[int]:
        return [k for name in self.isotopes for k in self.molecule.channel(name)]


@dataclass(frozen=True, eq=False)
class Tuned:
    """The x + iy field in Hz (steps by channels), each spin's z rotation in radians, and the infidelity reached."""

    field: Array
    z: Array
    infidelity: float


@dataclass(frozen=True, eq=False)
class _Subsystem:
    """Some spins under RF: their target without its Rz(z), each channel's sum of |1><0|, and each driven spin's Z / 2."""

    driven: Driven
    target: Array
    lowerings: Array
    z_generators: Array


def _copies(request: Request) -> tuple[Array, Array]:
    """Return fields (by steps by channels) that each turn a spin by one radian, and their untuned complex weights.

    The copy for offset v is  shape(t) exp(-2 pi i v t) / (2 pi T area sinc(v step)),  as in `shapes.selective`.
    A Bloch-Siegert shift winds the phase up in step with the energy spent, so a second field is the copy times that.
    """
    molecule, given, middles = request.molecule, np.array(request.envelope), np.arange(request.steps) + 0.5
    shape = given[(middles * len(given) / request.steps).astype(int)]
    power = np.abs(shape) ** 2
    spent = (np.cumsum(power) - power / 2) / power.sum() - 0.5
    times = request.step_s * middles - request.seconds / 2
    lines = {(molecule.spins[k].isotope, molecule.offsets[k]): (angle, phase) for k, angle, phase in request.rotations}
    fields, weights = [], []
    for (isotope, offset), (angle, phase) in lines.items():
        size = 2 * np.pi * request.seconds * area(shape) * np.sinc(offset * request.step_s)
        copy = np.zeros((request.steps, len(request.isotopes)), complex)
        copy[:, request.isotopes.index(isotope)] = shape * np.exp(-2j * np.pi * offset * times) / size
        fields.append(copy)
        weights.append(math.radians(angle) * np.exp(1j * math.radians(phase)))
        if sum(1 for name, _ in lines if name == isotope) > 1:
            fields.append(copy * spent[:, None])
            weights.append(0j)
    return np.array(fields), np.array(weights)


def _groups(request: Request) -> list[tuple[int, ...]]:
    molecule, driven = request.molecule, set(request.driven)
    if len(molecule) <= _WHOLE_UP_TO:
        return [tuple(range(len(molecule)))]
    coupled = [pair for pair in molecule.pairs if abs(molecule.zz[pair]) * request.seconds > _LEAST_COUPLING]
    pairs = [pair for pair in coupled if driven.intersection(pair)]
    return [*pairs, *((k,) for k in sorted(driven.difference(*pairs)))]


def _subsystem(request: Request, spins: tuple[int, ...]) -> _Subsystem:
    """The target includes free precession in the shape's second half, so the z rotations left to find are small."""
    part, z = request.molecule.subsystem(spins), z_signs(len(spins))
    zeeman = -np.pi * part.offsets @ z
    coupling = energies(part) - zeeman
    early, late = (
        np.exp(-1j * (coupling * seconds + zeeman * request.seconds / 2))
        for seconds in (request.early_s, request.late_s)
    )
    wanted = {spin: rotation(math.radians(angle), math.radians(phase)) for spin, angle, phase in request.rotations}
    target = late[:, None] * kron(wanted.get(k, I2) for k in spins) * early
    driven = Driven(part, True, request.isotopes)
    lowerings = []
    for name in request.isotopes:
        channel = tuple(k for k, spin in enumerate(part.spins) if spin.isotope == name)
        lowerings.append(lowering(part, channel, driven.states, driven.states))
    return _Subsystem(driven, target, np.array(lowerings), np.equal.outer(request.driven, spins) @ z / 2)


def _running_products(driven: Driven, field: Array, step_s: float) -> Array:
    """Return the propagator of the first k steps, for every k from 0."""
    turns = driven.turn(np.angle(field))
    steps = turns[:, :, None] * driven.steps(np.abs(field), step_s) * turns[:, None].conj()
    products = [np.eye(steps.shape[-1], dtype=complex)]
    for step in steps:
        products.append(step @ products[-1])
    return np.array(products)


def _errors(part: _Subsystem, copies: Array, x: Array, step_s: float) -> tuple[Array, Array, float]:
    """Return a subsystem's residuals, their derivatives, and its infidelity. x is the copies' weights, then the z.

    The residuals are those of (V - target) / sqrt(d), where V is Rz(-z) U at its best global phase: their squares add
    up to about the infidelity. A further field f(t) on a channel with lowering operator L multiplies V on the right by

        1 - i (A + A'),    A = pi integral of f(t) U(t)' L U(t) dt.
    """
    weights, z = x[: 2 * len(copies)].view(complex), x[2 * len(copies) :]
    products = _running_products(part.driven, np.tensordot(weights, copies, 1), step_s)
    played = np.exp(1j * z @ part.z_generators)[:, None] * products[-1]
    played *= np.exp(-1j * np.angle(np.vdot(part.target, played)))
    toggled = dagger(products)[:, None] @ part.lowerings @ products[:, None]
    integrals = np.pi * step_s * np.tensordot(copies, (toggled[1:] + toggled[:-1]) / 2, 2)
    slopes = []
    for integral in integrals:
        slopes += [-1j * played @ (a + dagger(a)) for a in (integral, 1j * integral)]
    slopes += [1j * generator[:, None] * played for generator in part.z_generators]
    scale = math.sqrt(len(played))
    residuals = (played - part.target).ravel().view(float) / scale
    return residuals, np.array(slopes).reshape(len(x), -1).view(float).T / scale, 1 - overlap(part.target, played)


def _search(request: Request) -> Tuned:
    from scipy.optimize import least_squares

    copies, weights = _copies(request)
    parts = [_subsystem(request, spins) for spins in _groups(request)]

    @lru_cache(maxsize=2)
    def errors(x: tuple[float, ...]) -> tuple[Array, Array, float]:
        residuals, slopes, losses = zip(*(_errors(part, copies, np.array(x), request.step_s) for part in parts))
        return np.concatenate(residuals), np.concatenate(slopes), sum(losses)

    start = np.concatenate([weights.view(float), np.zeros(len(request.driven))])
    best = least_squares(
        lambda x: errors(tuple(x))[0],
        start,
        lambda x: errors(tuple(x))[1],
        ftol=_LEAST_GAIN,
        max_nfev=_MOST_EVALUATIONS,
    ).x
    z = -np.pi * request.molecule.offsets * request.seconds
    z[request.driven] += best[2 * len(copies) :]
    return Tuned(np.tensordot(best[: 2 * len(copies)].view(complex), copies, 1), z, errors(tuple(best))[2])


@lru_cache(maxsize=4096)
def tune(request: Request) -> Tuned:
    """Return the best copies of the shape, from the cache if they are there."""
    molecule = request.molecule
    spins = [astuple(spin) for spin in molecule.spins]
    shape = [value for name, value in vars(request).items() if name != "molecule"]
    path = cache.folder() / "pulses" / cache.digest((_METHOD, spins, molecule.zz.tolist(), shape))
    stored = cache.fetch(path)
    if stored and stored.keys() == {"field", "z", "infidelity"}:
        return Tuned(stored["field"], stored["z"], float(stored["infidelity"]))
    tuned = _search(request)
    cache.store(path, field=tuned.field, z=tuned.z, infidelity=tuned.infidelity)
    return tuned
