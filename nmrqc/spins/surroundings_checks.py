"""Refuse surroundings that no sample can have, and parts of them that would silently do nothing."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from itertools import combinations
from typing import NamedTuple, Protocol

import numpy as np

from nmrqc.spins.surroundings import Shielding, Surroundings, Vector
from nmrqc.support.errors import Location, NmrqcError, located, unknown


class _Range(NamedTuple):
    least: float
    most: float
    unit: str
    example: str


_LENGTH = _Range(1e-6, 1.0, "m", "18 mm")  # from a microcoil to the bore of a whole-body magnet
_DIFFUSION = _Range(0.0, 1e-3, "m2/s", "2.3e-9 m2/s")  # helium gas has 2e-4
_TUMBLING = _Range(1e-15, 1e-6, "s", "100 ps")  # any slower, and Redfield's theory fails for a bonded pair
_DISTANCE = _Range(5e-11, 1e-7, "m", "109 pm")  # the shortest bond, that of H2, is 74 pm
_COORDINATE = _Range(-1e-6, 1e-6, "m", "109 pm")
_ANISOTROPY = _Range(-1e5, 1e5, "ppm", "160 ppm")  # those of 195Pt reach 1e4
_ANGLE = _Range(0.0, 180.0, "deg", "17 deg")
_AXIS = _Range(-1e15, 1e15, "", "0, 0, 1")
_CROSS_RATE = _Range(-1e9, 1e9, "Hz", "0.02 Hz")
_NOISE_RMS = _Range(0.0, 1e6, "Hz", "5 Hz")
_NOISE_TIME = _Range(1e-12, 1e15, "s", "50 ms")
_ROUNDING = 1e-9  # the share by which a value may pass its limit

Places = Mapping[str, Sequence[Location]]
Pair = frozenset[str]


class _Spin(Protocol):
    """What the checks need to know of a spin."""

    @property
    def name(self) -> str: ...

    @property
    def count(self) -> int: ...

    @property
    def levels(self) -> int: ...

    @property
    def r1(self) -> float: ...


def _require_within(value: float, allowed: _Range, what: str) -> None:
    slack = _ROUNDING * abs(value)
    if not (math.isfinite(value) and allowed.least - slack <= value <= allowed.most + slack):
        raise NmrqcError(
            f"{what} must be from {allowed.least:g} to {allowed.most:g} {allowed.unit}".strip() + f", not {value:g}",
            f"check its sign and its unit; a usual value is {allowed.example}",
        )


def _require_vector(vector: Vector, allowed: _Range, what: str) -> None:
    if len(vector) != len("xyz"):
        raise NmrqcError(f"{what} has {len(vector)} components", "give x, y and z")
    for component in vector:
        _require_within(component, allowed, f"each component of {what}")


def _require_new(seen: set[Pair], names: tuple[str, ...], what: str) -> None:
    if frozenset(names) in seen:
        raise NmrqcError(f"{what} is given twice", "keep one")
    seen.add(frozenset(names))


class _Checks:
    """The checks of one molecule. The geometry comes first, since the later ones ask which pairs have a distance."""

    def __init__(self, around: Surroundings, spins: Sequence[_Spin], places: Places) -> None:
        self._around = around
        self._spins = {spin.name: spin for spin in spins}
        self._places = places
        self._dipoles: set[Pair] = set()

    def run(self) -> None:
        around = self._around
        with self._at("length"):
            _require_within(around.length_m, _LENGTH, "the sample's length")
        with self._at("diffusion"):
            _require_within(around.diffusion_m2_s, _DIFFUSION, "the diffusion coefficient")
        self._positions()
        self._distances()
        self._shieldings()
        self._tumbling()
        self._cross_rates()
        self._noises()

    def _at(self, keyword: str, index: int = 0) -> AbstractContextManager[None]:
        lines = self._places.get(keyword)
        return located(lines[index] if lines else None)

    def _spin(self, name: str) -> _Spin:
        if name not in self._spins:
            raise unknown("spin", str(name), self._spins)
        return self._spins[name]

    def _require_pair(self, a: str, b: str, keyword: str) -> None:
        first, second = self._spin(a), self._spin(b)
        if first is second and first.count == 1:
            message = f"'{keyword} {a} {a}' is between the members of a group, and {a} is a single spin"
            raise NmrqcError(message, f"name two different spins, or give {a} a count")

    def _positions(self) -> None:
        positions = self._around.positions_m
        seen: set[Pair] = set()
        for index, (name, place) in enumerate(positions):
            with self._at("position", index):
                if self._spin(name).count > 1:
                    message = f"{name} is a group, whose members cannot share a position"
                    raise NmrqcError(message, "give its distances, or write each member as a spin of its own")
                _require_new(seen, (name,), f"the position of {name}")
                _require_vector(place, _COORDINATE, f"the position of {name}")
                for other, there in positions[:index]:
                    _require_within(math.dist(place, there), _DISTANCE, f"the distance of {other} and {name}")
                if len(positions) == 1:
                    raise NmrqcError(f"only {name} has a position", "give another spin one, or give a distance")
        self._dipoles |= {frozenset((a, b)) for (a, _), (b, _) in combinations(positions, 2)}

    def _distances(self) -> None:
        seen: set[Pair] = set()
        for index, (a, b, metres) in enumerate(self._around.distances_m):
            with self._at("distance", index):
                self._require_pair(a, b, "distance")
                _require_new(seen, (a, b), f"the distance of {a} and {b}")
                if frozenset((a, b)) in self._dipoles:
                    raise NmrqcError(f"{a} and {b} have both a distance and positions", "remove the distance")
                _require_within(metres, _DISTANCE, f"the distance of {a} and {b}")
        self._dipoles |= seen

    def _shieldings(self) -> None:
        seen: set[Pair] = set()
        for index, shielding in enumerate(self._around.shieldings):
            with self._at("csa", index):
                name = self._spin(shielding.spin).name
                _require_new(seen, (name,), f"the CSA of {name}")
                _require_within(shielding.anisotropy_ppm, _ANISOTROPY, f"the CSA of {name}")
                if shielding.axis is not None:
                    self._axis(shielding, shielding.axis)
                if shielding.towards is not None:
                    self._bond(shielding, self._spin(shielding.towards))
                elif shielding.angle_deg:
                    raise NmrqcError(f"the CSA of {name} has an angle to nothing", "name the spin that it lies along")

    def _axis(self, shielding: Shielding, axis: Vector) -> None:
        name = shielding.spin
        if shielding.towards is not None:
            raise NmrqcError(f"the CSA of {name} has two directions", "keep 'along' or 'axis'")
        if self._spin(name).count > 1:
            raise NmrqcError(f"{name} is a group, whose members' tensors share no axis", "use 'along', or neither")
        _require_vector(axis, _AXIS, f"the CSA axis of {name}")
        if math.hypot(*axis) < 1 / _AXIS.most:
            raise NmrqcError(f"the CSA axis of {name} has no direction", "give one such as: axis 0, 0, 1")

    def _bond(self, shielding: Shielding, partner: _Spin) -> None:
        """A tensor can share P2(angle) with each of N uncorrelated bonds only if N P2^2 is at most 1."""
        name = shielding.spin
        if partner.name == name:
            raise NmrqcError(f"the CSA of {name} cannot lie along {name} itself", "name the spin at the bond's far end")
        if frozenset((name, partner.name)) not in self._dipoles:
            message = f"the CSA of {name} lies along {partner.name}, and the two have no distance"
            raise NmrqcError(message, "give their distance or their positions, or leave 'along' out")
        _require_within(shielding.angle_deg, _ANGLE, f"the angle of the CSA of {name}")
        p2 = (3 * math.cos(math.radians(shielding.angle_deg)) ** 2 - 1) / 2
        if partner.count * p2**2 > 1:
            raise NmrqcError(
                f"the CSA of {name} cannot lie at {shielding.angle_deg:g} deg to each of the {partner.count} bonds to "
                f"{partner.name}, which are taken to move independently",
                "leave 'along' out, or write each member as a spin with a position",
            )

    def _tumbling(self) -> None:
        around = self._around
        geometry = {"distance": around.distances_m, "position": around.positions_m, "csa": around.shieldings}
        given = [keyword for keyword, rows in geometry.items() if rows]
        if around.tumbling_s is not None:
            with self._at("tumbling"):
                _require_within(around.tumbling_s, _TUMBLING, "the tumbling time")
                if not given:
                    hint = "add a line such as 'distance H C 109 pm', positions or a csa; or remove it"
                    raise NmrqcError("tumbling relaxes nothing without a distance or a CSA", hint)
        elif given:
            with self._at(given[0]):
                hint = "add the rotational correlation time, as in: tumbling 100 ps"
                raise NmrqcError(f"a {given[0]} line relaxes nothing without tumbling", hint)

    def _cross_rates(self) -> None:
        seen: set[Pair] = set()
        for index, (a, b, sigma) in enumerate(self._around.cross_rates):
            with self._at("cross", index):
                self._require_pair(a, b, "cross")
                _require_new(seen, (a, b), f"the cross-relaxation of {a} and {b}")
                _require_within(sigma, _CROSS_RATE, f"the cross-relaxation rate of {a} and {b}")
                if frozenset((a, b)) in self._dipoles:
                    message = f"{a} and {b} cross-relax already, through their distance"
                    raise NmrqcError(message, "keep the measured rate or the geometry")
                for name in (a, b):
                    if not self._spin(name).r1:
                        hint = f"give {name} its measured T1, of which cross-relaxation is a part"
                        raise NmrqcError(f"{name} cross-relaxes, and has no T1", hint)
        for index, problem in self._amplifying_rates():
            with self._at("cross", index):
                raise NmrqcError(problem, "magnetisation would grow without end; check the rate and the T1s")

    def _amplifying_rates(self) -> Iterator[tuple[int, str]]:
        """Yield the rates with which Solomon's equations have a growing solution.

        For the normalised total Z of each entry the matrix of rates is symmetric. It has R1 + (n - 1) sigma on the
        diagonal, and sigma sqrt(n_a n_b S (S + 1) / (I (I + 1))) off it. No eigenvalue may be negative. Differences
        between a group's members decay at R1 - sigma.
        """
        rates = self._around.cross_rates
        names = list(dict.fromkeys(name for a, b, _ in rates for name in (a, b)))
        matrix = np.diag([self._spins[name].r1 for name in names])
        for index, (a, b, sigma) in enumerate(rates):
            if a == b:
                spin, k = self._spins[a], names.index(a)
                matrix[k, k] += (spin.count - 1) * sigma
                least = -spin.r1 / (spin.count - 1)
                if not least <= sigma / (1 + _ROUNDING) <= spin.r1:
                    yield (
                        index,
                        f"the T1 of {a} allows a cross-relaxation rate of {least:.4g} to {spin.r1:.4g} per second",
                    )
        for index, (a, b, sigma) in enumerate(rates):
            if a != b:
                first, second, i, k = self._spins[a], self._spins[b], names.index(a), names.index(b)
                weight = math.sqrt(first.count * second.count * (second.levels**2 - 1) / (first.levels**2 - 1))
                matrix[i, k] = matrix[k, i] = weight * sigma
                most = math.sqrt(abs(matrix[i, i] * matrix[k, k])) / weight
                if abs(sigma) > most * (1 + _ROUNDING):
                    yield (
                        index,
                        f"the T1s of {a} and {b} allow a cross-relaxation rate of at most {most:.4g} per second",
                    )
        if rates and np.linalg.eigvalsh(matrix)[0] < -_ROUNDING * matrix.max():
            yield len(rates) - 1, "together, the cross-relaxation rates are more than the T1s allow"

    def _noises(self) -> None:
        seen: set[Pair] = set()
        for index, noise in enumerate(self._around.noises):
            with self._at("noise", index):
                _require_new(seen, (self._spin(noise.spin).name,), f"the noise of {noise.spin}")
                _require_within(noise.rms_hz, _NOISE_RMS, f"the rms of the noise of {noise.spin}")
                _require_within(noise.correlation_s, _NOISE_TIME, f"the correlation time of the noise of {noise.spin}")


def check_surroundings(around: Surroundings, spins: Sequence[_Spin], places: Places | None = None) -> None:
    """Refuse the first fault. `places` gives, for each keyword of a molecule block, where its lines stand."""
    if around != Surroundings():
        _Checks(around, spins, places or {}).run()
