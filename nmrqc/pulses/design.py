"""Design the shape that stands in for instantaneous rotations of like spins.

A shape is to act as its rotations at its middle, with given times of coupling before and after, and then any z
rotations, which software takes back. Gates are planned for weak coupling, so beside a gate's delay the shape works in
H's eigenbasis, where a delay under full coupling is just what the plan assumed.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product

import numpy as np

from nmrqc.pulses.grape import Controls, Member, Problem
from nmrqc.schedule.shapes import area
from nmrqc.spins.driven import Driven
from nmrqc.spins.hamiltonian import energies, hamiltonian
from nmrqc.spins.molecule import Molecule
from nmrqc.support import cache
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import Array, kron, rotation, z_signs

WHOLE_UP_TO = 4
GOAL = 1e-4
# RF scale and offset in Hz of the cases that a GRAPE pulse must serve.
CASES = ((0.97, 5.0), (1.0, -5.0), (1.03, 5.0))
_METHOD = 1  # raise it when a change here should retire cached pulses


@dataclass(frozen=True)
class Side:
    """What a shape meets at one end: `bare` spins, a `gate`'s delay or a `literal` one, and how much of it to take in."""

    kind: str = "bare"
    seconds: float = 0.0


@dataclass(frozen=True)
class Request:
    """Everything that a shape depends on. Angles are in degrees.

    `pins` fixes the final z rotation of some spins, but for one angle common to each channel. `envelope` is a fixed
    shape, of which only size, phase and frequency are tuned; without one, GRAPE has a free hand.
    """

    molecule: Molecule
    rotations: tuple[tuple[int, float, float], ...]
    isotopes: tuple[str, ...]
    limits_hz: tuple[float, ...]
    steps: int
    step_s: float
    before: Side
    after: Side
    pins: tuple[tuple[int, float], ...] = ()
    envelope: tuple[complex, ...] = ()

    @property
    def seconds(self) -> float:
        return self.steps * self.step_s


@dataclass(frozen=True, eq=False)
class Design:
    """The field of each channel in Hz (steps by channels), each spin's final z rotation, and the infidelity reached."""

    field: Array
    turns: Array
    infidelity: float


def dressing(molecule: Molecule) -> tuple[Array, Array]:
    """Return H's eigenvectors, each in the column of its nearest basis state, and their energies."""
    from scipy.optimize import linear_sum_assignment

    z = z_signs(len(molecule))
    # Distinct large offsets for the isotopes keep eigenvectors of different total Z apart.
    apart = 1e7 * np.array([math.e ** molecule.isotopes.index(spin.isotope) for spin in molecule.spins]) @ z
    matrix = hamiltonian(molecule, True)
    _, vectors = np.linalg.eigh(matrix + np.diag(apart))
    vectors = vectors[:, linear_sum_assignment(-(vectors**2))[1]]
    vectors *= np.sign(np.diag(vectors))
    return vectors, np.diag(vectors.T @ matrix @ vectors)


@lru_cache(maxsize=8)
def dressed_offsets(molecule: Molecule) -> Array:
    """Return the frequencies at which the spins really turn: flip-flop terms push like spins apart."""
    if len(molecule) <= WHOLE_UP_TO:
        return -z_signs(len(molecule)) @ dressing(molecule)[1] / (np.pi * 2 ** len(molecule))
    found = molecule.offsets.copy()
    for i, k in molecule.like_pairs:
        gap = molecule.offsets[i] - molecule.offsets[k]
        found[[i, k]] += np.array([1, -1]) * (math.copysign(math.hypot(gap, molecule.zz[i, k]), gap) - gap) / 2
    return found


def _subsystems(request: Request) -> list[tuple[int, ...]]:
    """Take a small molecule whole. Of a large one take each pair whose coupling matters, which is right to first order."""
    molecule = request.molecule
    if len(molecule) <= WHOLE_UP_TO:
        return [tuple(range(len(molecule)))]
    driven = {k for name in request.isotopes for k in molecule.channel(name)}
    pairs = [p for p in molecule.pairs if driven.intersection(p) and abs(molecule.zz[p]) * request.seconds > 0.008]
    return [*pairs, *((k,) for k in sorted(driven.difference(*pairs)))]


def _freedoms(request: Request) -> tuple[Array, Array]:
    """Return each spin's z rotation as a fixed part, plus a matrix on the free angles."""
    molecule, pins = request.molecule, dict(request.pins)
    natural = (
        -np.pi * molecule.offsets * (request.seconds - 2 * request.after.seconds * (request.after.kind == "literal"))
    )
    fixed = np.array([math.radians(pins[k]) if k in pins else natural[k] for k in range(len(molecule))])
    driven = [k for name in request.isotopes for k in molecule.channel(name)]
    groups = dict.fromkeys(molecule.channel(molecule.spins[k].isotope) if k in pins else (k,) for k in driven)
    return fixed, np.array([np.isin(np.arange(len(molecule)), group) for group in groups], float)


def _member(request: Request, spins: tuple[int, ...], scale: float, shift: float, weight: float) -> Member:
    nominal, z = request.molecule.subsystem(spins), z_signs(len(spins))
    part = replace(nominal, spins=tuple(replace(spin, offset_hz=spin.offset_hz + shift) for spin in nominal.spins))
    zeeman = -np.pi * part.offsets @ z
    coupling, (basis, levels) = energies(part) - zeeman, dressing(part)

    def side(end: Side) -> tuple[Array, Array]:
        """Return a diagonal that stays next to the rotations, and a matrix that goes outside."""
        if end.kind == "literal":
            return np.exp(1j * zeeman * end.seconds), basis * np.exp(-1j * levels * end.seconds) @ basis.T
        dressed = end.kind == "gate" and not request.envelope
        return np.exp(-1j * coupling * end.seconds), basis if dressed else np.eye(len(basis))

    wanted = {spin: rotation(math.radians(angle), math.radians(phase)) for spin, angle, phase in request.rotations}
    (early, into), (late, out), (fixed, free) = side(request.before), side(request.after), _freedoms(request)
    if request.after.kind == "literal":
        late = np.exp(1j * np.pi * shift * z.sum(axis=0) * -request.after.seconds)
    late = late * np.exp(-0.5j * (fixed[list(spins)] - np.pi * shift * request.seconds) @ z)
    middle = (
        late[:, None] * kron(wanted.get(k, np.eye(2)) for k in spins) * early * np.exp(-0.5j * zeeman * request.seconds)
    )
    return Member(Driven(part, True, request.isotopes), scale, middle @ into.T, out, free[:, spins] @ z / 2, weight)


def _problem(request: Request, controls: Controls, cases: tuple[tuple[float, float], ...]) -> Problem:
    members = [_member(request, spins, *case, 1 / len(cases)) for spins, case in product(_subsystems(request), cases)]
    return Problem(controls, members)


def _carriers(request: Request, envelope: Array, isotope: str) -> list[tuple[Array, complex]]:
    """Return the envelope at the offset of each spin to be turned, with the size in Hz that would turn it."""
    times, molecule = request.step_s * (np.arange(request.steps) + 0.5) - request.seconds / 2, request.molecule
    return [
        (
            envelope * np.exp(-2j * np.pi * molecule.offsets[spin] * times),
            angle / 360 / request.seconds / area(envelope) * np.exp(1j * math.radians(phase)),
        )
        for spin, angle, phase in request.rotations
        if molecule.spins[spin].isotope == isotope
    ]


def _fixed_shape(request: Request) -> tuple[Controls, Array, float]:
    """Tune each copy's size, phase and frequency, which undoes the Bloch-Siegert shifts that the others give it."""
    given = np.array(request.envelope)
    envelope = given[((np.arange(request.steps) + 0.5) * len(given) / request.steps).astype(int)]
    sweep = np.cumsum(np.abs(envelope) ** 2)
    sweep = (sweep - np.abs(envelope) ** 2 / 2) / sweep[-1] - 0.5
    bases, start, limits = [], [], []
    for isotope in request.isotopes:
        copies = _carriers(request, envelope, isotope)
        limits.append(sum(abs(size) for _, size in copies) * np.abs(envelope).max())
        bases.append(
            np.column_stack([wave * factor for wave, _ in copies for factor in (1, sweep)[: min(len(copies), 2)]])
        )
        start += [value for _, size in copies for value in (size / limits[-1], 0)[: min(len(copies), 2)]]
    controls = Controls(bases, np.array(limits), request.step_s, capped=False)
    x = np.concatenate([np.array(start, complex).view(float), np.zeros(len(_freedoms(request)[1]))])
    return controls, *_problem(request, controls, ((1.0, 0.0),)).solve(x, 1e-7, 25)


def _grape(request: Request) -> tuple[Controls, Array, float]:
    """Build the field from sines, which rise gently from zero and fade out a little past the furthest spin."""
    phases, bases, start = np.pi * (np.arange(request.steps) + 0.5) / request.steps, [], []
    for isotope, limit in zip(request.isotopes, request.limits_hz):
        count = min(
            int(2 * request.seconds * (request.molecule.reach_hz(isotope) + 0.6 * limit)) + 12, request.steps // 2
        )
        orders, ramp = np.arange(1, count + 1), np.sin(np.minimum(8 * np.minimum(phases, np.pi - phases), np.pi / 2))
        bases.append(
            np.sin(np.outer(phases, orders)) * np.outer(ramp, 1 - 0.9 * (orders / count) ** 2) * (2 / count) ** 0.5 + 0j
        )
        guess = sum((wave * size for wave, size in _carriers(request, np.sin(phases) ** 2, isotope)), 0j * phases)
        start.append(np.linalg.lstsq(bases[-1], guess / limit)[0])
    controls = Controls(bases, np.array(request.limits_hz), request.step_s)
    problem, random = _problem(request, controls, CASES), np.random.default_rng(0)
    plain = np.concatenate([np.concatenate(start).view(float), np.zeros(len(_freedoms(request)[1]))])
    goal, tries = GOAL * len(_subsystems(request)) ** 0.5, []
    for spread in (0.1, 0.2)[: 1 + (len(request.molecule) <= WHOLE_UP_TO)]:
        tries.append(problem.solve(plain + random.normal(0, spread, len(plain)), goal, 70, thrift=1e-6))
        if tries[-1][1] < 4 * goal:
            break
    return controls, *min(tries, key=lambda found: found[1])


@lru_cache(maxsize=4096)
def design(request: Request) -> Design:
    molecule = request.molecule
    for a, b in molecule.twins:
        turned = {spin: rest for spin, *rest in request.rotations}
        if turned.get(a) != turned.get(b):
            message = f"{molecule.names[a]} and {molecule.names[b]} are like spins at one offset, so no shape tells them apart"
            raise NmrqcError(message, "give each its own offset or shift")
    spins = [(spin.isotope, spin.offset_hz) for spin in molecule.spins]
    path = (
        cache.folder()
        / "pulses"
        / cache.digest((_METHOD, spins, molecule.zz.tolist(), list(vars(request).values())[1:]))
    )
    found = cache.fetch(path)
    if not found or found.keys() != {"field", "turns", "infidelity"}:
        controls, x, infidelity = _fixed_shape(request) if request.envelope else _grape(request)
        fixed, free = _freedoms(request)
        found = {
            "field": controls.field(x),
            "turns": fixed + x[controls.size :] @ free,
            "infidelity": np.array(infidelity),
        }
        cache.store(path, **found)
    return Design(found["field"], found["turns"], float(found["infidelity"]))
