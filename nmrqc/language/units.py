"""Quantities with dimensions, and their conversion to the kinds that operations take.

A quantity is value * s^a T^b K^c ppm^d m^e. Products add the powers, and sums need them equal. So 1 / (2 * J(H, C))
is a time, and a delay given in Hz is refused.
"""

import math
from dataclasses import dataclass, field, replace

from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError, unknown

Dimension = tuple[float, float, float, float, float]  # powers of s, T, K, ppm and m
NONE: Dimension = (0, 0, 0, 0, 0)
KINDS: dict[str, tuple[Dimension, str]] = {
    "time": ((1, 0, 0, 0, 0), "s"),
    "frequency": ((-1, 0, 0, 0, 0), "Hz"),
    "field": ((0, 1, 0, 0, 0), "T"),
    "temperature": ((0, 0, 1, 0, 0), "K"),
    "shift": ((0, 0, 0, 1, 0), "ppm"),
    "length": ((0, 0, 0, 0, 1), "m"),
    "gradient": ((0, 1, 0, 0, -1), "T/m"),
    "diffusion": ((-1, 0, 0, 0, 2), "m2/s"),
    "number": (NONE, ""),
}
_BASE_UNITS = ("s", "T", "K", "ppm", "m")
_WHOLE_TOLERANCE = 1e-9  # a count this near a whole number differs from it by rounding alone, as 0.3 / 0.1 does


def _times(a: Dimension, b: Dimension, power: float = 1) -> Dimension:
    """Return the dimension of a * b^power."""
    seconds, tesla, kelvin, ppm, metres = (first + power * second for first, second in zip(a, b))
    return seconds, tesla, kelvin, ppm, metres


def _kind_of(dimension: Dimension) -> str | None:
    for kind, (its_dimension, _) in KINDS.items():
        if its_dimension == dimension:
            return kind
    return None


@dataclass(frozen=True)
class Quantity:
    """A value in SI units or radians.

    `angle` is the power of an angular unit, which is not a dimension: 90 deg + pi/2 is allowed. `bare` marks a value
    made of plain numbers alone, which may be degrees without their unit. `axis` marks x and y, whose negatives are
    the opposite axes. `pi` is the power of pi among its factors, by which 2 pi * 100 Hz shows itself as angular.
    """

    value: float
    dimension: Dimension = NONE
    angle: float = 0
    bare: bool = False
    axis: bool = False
    pi: float = field(default=0, compare=False)

    def __post_init__(self) -> None:
        if not math.isfinite(self.value):
            raise NmrqcError("the value is not a finite number", "check the arithmetic")

    @property
    def unit(self) -> str:
        """The unit that `value` is in."""
        if self.dimension == NONE:
            return "rad" if self.angle else ""
        kind = _kind_of(self.dimension)
        if kind is not None:
            return KINDS[kind][1]
        return " ".join(f"{base}^{power:g}" for base, power in zip(_BASE_UNITS, self.dimension) if power)

    def describe(self) -> str:
        """Put the quantity into words for a message, as in: a time (0.002 s)."""
        amount = f"{self.value:g} {self.unit}".strip()
        if self.unit == "rad":
            return f"an angle ({amount})"
        return f"a {_kind_of(self.dimension) or 'quantity'} ({amount})"

    def negated(self) -> "Quantity":
        """Return -value; or for an axis the opposite one, whose phase is half a turn on."""
        if self.axis:
            return replace(self, value=(self.value + math.pi) % (2 * math.pi))
        return replace(self, value=-self.value)

    def combine(self, operator: str, other: "Quantity") -> "Quantity":
        """Apply +, -, *, / or a power, which is ^ or **."""
        bare = self.bare and other.bare
        if operator in ("+", "-"):
            if self.dimension != other.dimension:
                message = f"cannot add {self.describe()} and {other.describe()}"
                raise NmrqcError(message, "give both the same kind of unit")
            total = self.value + other.value if operator == "+" else self.value - other.value
            angle = self.angle if self.angle else other.angle
            return Quantity(total, self.dimension, angle, bare, pi=max(self.pi, other.pi))
        if operator == "*":
            dimension = _times(self.dimension, other.dimension)
            return Quantity(self.value * other.value, dimension, self.angle + other.angle, bare, pi=self.pi + other.pi)
        if operator == "/":
            if other.value == 0:
                raise NmrqcError("division by zero", "if the divisor is J(a, b), check that the two spins are coupled")
            dimension = _times(self.dimension, other.dimension, -1)
            return Quantity(self.value / other.value, dimension, self.angle - other.angle, bare, pi=self.pi - other.pi)
        exponent = other.to("number")
        try:
            value = math.pow(self.value, exponent)
        except (ValueError, OverflowError):
            raise NmrqcError(f"{self.value:g} ^ {exponent:g} is not a finite real number", "check both") from None
        return Quantity(
            value, _times(NONE, self.dimension, exponent), self.angle * exponent, bare, pi=self.pi * exponent
        )

    def to(self, kind: str) -> float:
        """Return the value, if this is of the kind wanted: one of KINDS, angle, phase, count or flag."""
        if abs(self.value) > limits.MAGNITUDE:
            raise NmrqcError(f"{self.value:g} is beyond the limit of {limits.MAGNITUDE:g}", "check its unit")
        if kind in ("angle", "phase"):
            return self._radians()
        dimension, unit = KINDS.get(kind, KINDS["number"])
        if self.dimension != dimension:
            hint = f"add a unit, as in {self.value:g} {unit}" if self.dimension == NONE else "check the units"
            if kind == "gradient" and _kind_of(self.dimension) == "field":
                hint = "give it per length, as in 0.1 T/m; beside a parameter called m, write 0.1 T / 1 m"
            raise NmrqcError(f"expected a {kind}, and got {self.describe()}", hint)
        if kind == "count":
            return self._whole("a whole number, not negative", most=math.inf)
        if kind == "flag":
            return self._whole("true or false", most=1)
        return self.value

    def _radians(self) -> float:
        if self.dimension != NONE:
            raise NmrqcError(f"expected an angle, and got {self.describe()}", "write it like 90 deg or pi/2")
        # Nobody means more than a turn by a whole or half number of radians, such as 90 or 22.5.
        looks_like_degrees = abs(self.value) > 2 * math.pi and (2 * self.value).is_integer()
        if self.bare and looks_like_degrees:
            raise NmrqcError(
                f"a bare angle is in radians, and {self.value:g} looks like degrees",
                f"write {self.value:g} deg, or {self.value:g} rad if you do mean radians",
            )
        return self.value

    def _whole(self, wanted: str, most: float) -> int:
        whole = round(self.value)
        if self.angle or not 0 <= whole <= most or abs(self.value - whole) > _WHOLE_TOLERANCE:
            raise NmrqcError(f"expected {wanted}, and got {self.describe()}", "round() makes a whole number")
        return whole


def _units(kind: str, scales: dict[str, float]) -> dict[str, Quantity]:
    dimension, _ = KINDS[kind]
    return {name: Quantity(scale, dimension) for name, scale in scales.items()}


_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "µm": 1e-6, "nm": 1e-9, "pm": 1e-12}
_ANGSTROMS = dict.fromkeys(("Å", "\u212b", "angstrom"), 1e-10)  # the letter, and Unicode's separate sign
_AREA = _times(NONE, KINDS["length"][0], 2)
LENGTHS = _units("length", _METRES | _ANGSTROMS)
TIMES = _units("time", {"s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9, "ps": 1e-12})
_IN_ONE_CASE = {  # in another case most of these mean something else: mM, nM, g
    **LENGTHS,
    **{name + two: Quantity(scale**2, _AREA) for name, scale in _METRES.items() for two in "2²"},
    **_units("field", {"mT": 1e-3, "G": 1e-4}),
}
_IN_ANY_CASE = {
    **TIMES,
    **_units("frequency", {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}),
    **_units("field", {"T": 1.0}),
    **_units("temperature", {"K": 1.0}),
    **_units("shift", {"ppm": 1.0}),
    **dict.fromkeys(("pi", "π"), Quantity(math.pi, pi=1)),
    "deg": Quantity(math.pi / 180, angle=1),
    "°": Quantity(math.pi / 180, angle=1),
    "rad": Quantity(1.0, angle=1),
}
UNITS = _IN_ANY_CASE | _IN_ONE_CASE
_FOLDED = {name.lower(): name for name in _IN_ANY_CASE}


def unit(name: str) -> Quantity:
    """Look a unit up in any case, except where the case tells it from another, as milli from mega."""
    if name in UNITS:
        return UNITS[name]
    if name.lower() == "mhz" and name[0] == "m":
        raise NmrqcError(f"'{name}' is ambiguous: m is milli, and M is mega", "write MHz, or give millihertz in Hz")
    if name.lower() == "ms" and name[0] == "M":
        raise NmrqcError(f"'{name}' is ambiguous: M is mega, and m is milli", "write ms")
    if name.lower() not in _FOLDED:
        raise unknown("unit", name, UNITS)
    return UNITS[_FOLDED[name.lower()]]
