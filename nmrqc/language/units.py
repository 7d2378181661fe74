"""Quantities with dimensions, and their conversion to the kinds that operations take."""

import math
from dataclasses import dataclass, replace

from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError, unknown

Dimension = tuple[float, float, float, float]  # powers of s, T, K and ppm
NONE: Dimension = (0, 0, 0, 0)
KINDS: dict[str, tuple[Dimension, str]] = {
    "time": ((1, 0, 0, 0), "s"),
    "frequency": ((-1, 0, 0, 0), "Hz"),
    "field": ((0, 1, 0, 0), "T"),
    "temperature": ((0, 0, 1, 0), "K"),
    "shift": ((0, 0, 0, 1), "ppm"),
    "number": (NONE, ""),
}


@dataclass(frozen=True)
class Quantity:
    """A value in SI units or radians.

    `angle` is the power of an angular unit, which is not a dimension: 90 deg + pi/2 is allowed. `bare` marks a value
    made of plain numbers alone, which may be degrees without their unit. `axis` marks x and y, whose negatives are
    the opposite axes.
    """

    value: float
    dimension: Dimension = NONE
    angle: float = 0
    bare: bool = False
    axis: bool = False

    def __post_init__(self) -> None:
        if not math.isfinite(self.value):
            raise NmrqcError("the value is not a finite number", "check the arithmetic")

    @property
    def unit(self) -> str:
        """The unit that `value` is in."""
        if self.dimension == NONE:
            return "rad" if self.angle else ""
        powers = " ".join(f"{u}^{p:g}" for u, p in zip(("s", "T", "K", "ppm"), self.dimension) if p)
        return next((unit for dimension, unit in KINDS.values() if dimension == self.dimension), powers)

    def describe(self) -> str:
        kind = next((name for name, (dimension, _) in KINDS.items() if dimension == self.dimension), "quantity")
        return f"{'an angle' if self.unit == 'rad' else 'a ' + kind} ({f'{self.value:g} {self.unit}'.strip()})"

    def negated(self) -> "Quantity":
        return replace(self, value=(self.value + math.pi) % (2 * math.pi) if self.axis else -self.value)

    def combine(self, operator: str, other: "Quantity") -> "Quantity":
        bare = self.bare and other.bare
        if operator in "+-":
            if self.dimension != other.dimension:
                raise NmrqcError(
                    f"cannot add {self.describe()} and {other.describe()}", "give both the same kind of unit"
                )
            total = self.value + other.value if operator == "+" else self.value - other.value
            return Quantity(total, self.dimension, self.angle or other.angle, bare)
        if operator == "/":
            if other.value == 0:
                raise NmrqcError("division by zero", "if the divisor is J(a, b), check that the two spins are coupled")
            s, t, k, p = (a - b for a, b in zip(self.dimension, other.dimension))
            return Quantity(self.value / other.value, (s, t, k, p), self.angle - other.angle, bare)
        if operator == "*":
            s, t, k, p = (a + b for a, b in zip(self.dimension, other.dimension))
            return Quantity(self.value * other.value, (s, t, k, p), self.angle + other.angle, bare)
        exponent = other.to("number")
        s, t, k, p = (power * exponent for power in self.dimension)
        try:
            return Quantity(math.pow(self.value, exponent), (s, t, k, p), self.angle * exponent, bare)
        except (ValueError, OverflowError):
            raise NmrqcError(f"{self.value:g} ^ {exponent:g} is not a finite real number", "check both") from None

    def to(self, kind: str) -> float:
        """Return the value, if this is of the kind wanted: one of KINDS, angle, phase, count or flag."""
        if abs(self.value) > limits.MAGNITUDE:
            raise NmrqcError(f"{self.value:g} is beyond the limit of {limits.MAGNITUDE:g}", "check its unit")
        if kind in ("angle", "phase"):
            if self.dimension != NONE:
                raise NmrqcError(f"expected an angle, and got {self.describe()}", "write it like 90 deg or pi/2")
            if self.bare and abs(self.value) > 2 * math.pi and (2 * self.value).is_integer():
                raise NmrqcError(
                    f"a bare angle is in radians, and {self.value:g} looks like degrees",
                    f"write {self.value:g} deg, or {self.value:g} rad if you do mean radians",
                )
            return self.value
        dimension, unit = KINDS.get(kind, KINDS["number"])
        if self.dimension != dimension:
            hint = f"add a unit, as in {self.value:g} {unit}" if self.dimension == NONE else "check the units"
            raise NmrqcError(f"expected a {kind}, and got {self.describe()}", hint)
        if kind in ("count", "flag"):
            whole = round(self.value)
            if self.angle or whole < 0 or abs(self.value - whole) > 1e-9 or kind == "flag" and whole > 1:
                wanted = "true or false" if kind == "flag" else "a whole number, not negative"
                raise NmrqcError(f"expected {wanted}, and got {self.describe()}", "round() makes a whole number")
            return whole
        return self.value


UNITS = {
    name: Quantity(scale, KINDS[kind][0])
    for kind, scales in {
        "time": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9},
        "frequency": {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9},
        "field": {"T": 1.0},
        "temperature": {"K": 1.0},
        "shift": {"ppm": 1.0},
        "number": {"pi": math.pi, "π": math.pi},
    }.items()
    for name, scale in scales.items()
} | {name: Quantity(scale, angle=1) for name, scale in {"deg": math.pi / 180, "°": math.pi / 180, "rad": 1.0}.items()}
_FOLDED = {name.lower(): name for name in UNITS}


def unit(name: str) -> Quantity:
    """Look a unit up in any case, except where the case is what tells milli from mega."""
    if name.lower() == "mhz" and name[0] == "m":
        raise NmrqcError(f"'{name}' is ambiguous: m is milli, and M is mega", "write MHz, or give millihertz in Hz")
    if name.lower() == "ms" and name[0] == "M":
        raise NmrqcError(f"'{name}' is ambiguous: M is mega, and m is milli", "write ms")
    if name.lower() not in _FOLDED:
        raise unknown("unit", name, UNITS)
    return UNITS[_FOLDED[name.lower()]]
