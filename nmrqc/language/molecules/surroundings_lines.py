"""Read the lines of a `molecule` block that give its tube, its tumbling and geometry, and its noise."""

import math
from collections.abc import Collection

from lark import Token

from nmrqc.language.expressions import Scope
from nmrqc.language.source import Node
from nmrqc.language.units import Quantity
from nmrqc.spins.surroundings import USUAL_LENGTH_M, Noise, Shielding, Surroundings, Vector
from nmrqc.support.errors import Location, NmrqcError, unknown

KEYWORDS = ("length", "diffusion", "tumbling", "distance", "position", "csa", "cross", "noise")


class SurroundingsLines:
    """Collects the lines. The rule `name` of the grammar is read by the method `read_name`.

    `places` holds, for each keyword, where its lines stand.
    """

    def __init__(self, scope: Scope, spins: Collection[str]) -> None:
        self.places: dict[str, list[Location]] = {keyword: [] for keyword in KEYWORDS}
        self._scope = scope
        self._spins = spins
        self._settings: dict[str, float] = {}
        self._distances: list[tuple[str, str, float]] = []
        self._positions: list[tuple[str, Vector]] = []
        self._shieldings: list[Shielding] = []
        self._cross_rates: list[tuple[str, str, float]] = []
        self._noises: list[Noise] = []

    def read(self, line: Node) -> None:
        self.places[line.data].append(self._scope.source.at(line))
        getattr(self, f"read_{line.data}")(*line.children)

    def _spin(self, name: Token) -> str:
        if name not in self._spins:
            raise unknown("spin", str(name), self._spins, self._scope.source.at(name))
        return str(name)

    def _set_once(self, keyword: str, value: Node, kind: str) -> None:
        if keyword in self._settings:
            raise NmrqcError(f"{keyword} is given twice", "keep one")
        self._settings[keyword] = self._scope.value(value, kind)

    def _component(self, value: Node, kind: str) -> float:
        """Read one of x, y and z. A zero needs no unit."""
        if self._scope.quantity(value) == Quantity(0.0, bare=True):
            return 0.0
        return self._scope.value(value, kind)

    def _vector(self, node: Node, kind: str) -> Vector:
        x, y, z = (self._component(value, kind) for value in node.children)
        return x, y, z

    def read_length(self, value: Node) -> None:
        self._set_once("length", value, "length")

    def read_diffusion(self, value: Node) -> None:
        self._set_once("diffusion", value, "diffusion")

    def read_tumbling(self, value: Node) -> None:
        self._set_once("tumbling", value, "time")

    def read_distance(self, a: Token, b: Token, value: Node) -> None:
        self._distances.append((self._spin(a), self._spin(b), self._scope.value(value, "length")))

    def read_position(self, name: Token, vector: Node) -> None:
        self._positions.append((self._spin(name), self._vector(vector, "length")))

    def read_csa(self, name: Token, value: Node, towards: Token | None, angle: Node | None, axis: Node | None) -> None:
        shielding = Shielding(
            self._spin(name),
            self._scope.value(value, "shift"),
            towards=self._spin(towards) if towards else None,
            angle_deg=math.degrees(self._scope.value(angle, "angle")) if angle else 0.0,
            axis=self._vector(axis, "number") if axis else None,
        )
        self._shieldings.append(shielding)

    def read_cross(self, a: Token, b: Token, value: Node) -> None:
        self._cross_rates.append((self._spin(a), self._spin(b), self._scope.value(value, "frequency")))

    def read_noise(self, name: Token, rms: Node, correlation: Node) -> None:
        rms_hz = self._scope.value(rms, "frequency")
        self._noises.append(Noise(self._spin(name), rms_hz, self._scope.value(correlation, "time")))

    def surroundings(self) -> Surroundings:
        return Surroundings(
            self._settings.get("length", USUAL_LENGTH_M),
            self._settings.get("diffusion", 0.0),
            self._settings.get("tumbling"),
            tuple(self._distances),
            tuple(self._positions),
            tuple(self._shieldings),
            tuple(self._cross_rates),
            tuple(self._noises),
        )
