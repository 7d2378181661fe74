"""The `molecule` block, and the built-in molecules."""

from dataclasses import replace
from itertools import takewhile
from pathlib import Path

from nmrqc.language.expressions import Scope, text
from nmrqc.language.source import Node
from nmrqc.language.units import KINDS
from nmrqc.spins.isotopes import PROTON_HZ_PER_TESLA, RATIOS, isotope
from nmrqc.spins.molecule import Molecule, Spin, check_coupling, check_decoupled
from nmrqc.spins.rf_spread import RfSpread
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError, located, unknown
from nmrqc.support.spreadsheets import read_rows


def built_in() -> dict[str, Path]:
    folder = Path(__file__).parent.parent / "spins" / "molecules"
    return {path.stem: path for path in sorted(folder.glob("*.nmrq"))}


class _Block:
    """Collects a block's lines, which may come in any order; shifts become offsets once all are in."""

    def __init__(self, scope: Scope) -> None:
        self.scope = replace(scope, coupling=self._coupling)
        self.settings: dict[str, float] = {}
        self.carriers: dict[str, float] = {}
        self.decoupled_nuclei: list[str] = []
        self.spreads: dict[str, RfSpread] = {}
        self.spins: dict[str, Spin] = {}
        self.shifts: dict[str, float] = {}
        self.offsets_ppm: dict[str, float] = {}
        self.couplings: list[tuple[str, str, float]] = []
        self.seen: set[frozenset[str]] = set()

    def _coupling(self, a: str, b: str) -> float:
        for first, second, j in self.couplings:
            if {first, second} == {a, b}:
                return j
        raise NmrqcError(f"J({a}, {b}) has not been given yet", "move its line above this one")

    @staticmethod
    def _once(table: dict[str, float], key: str, value: float) -> None:
        if key in table:
            raise NmrqcError(f"{key} is given twice", "keep one")
        table[key] = value

    def field(self, value: Node) -> None:
        tesla = self.scope.quantity(value).dimension == KINDS["field"][0]
        hz = PROTON_HZ_PER_TESLA * self.scope.value(value, "field") if tesla else self.scope.value(value, "frequency")
        if hz < 1e3:
            raise NmrqcError(f"a field of {hz:g} Hz is below even the Earth's", "give the 1H frequency, as in 500 MHz")
        self._once(self.settings, "field", hz)

    def temperature(self, value: Node) -> None:
        self._once(self.settings, "temperature", self.scope.value(value, "temperature"))

    def carrier(self, name: Node, value: Node) -> None:
        self._once(self.carriers, isotope(str(name)), self.scope.value(value, "shift"))

    def decoupled(self, *names: Node) -> None:
        for name in names:
            with located(self.scope.source.at(name)):
                self.decoupled_nuclei.append(check_decoupled(str(name), self.spins.values(), self.decoupled_nuclei))

    def rf(self, name: Node, shape: Node, value: Node) -> None:
        if (channel := isotope(str(name))) in self.spreads:
            raise NmrqcError(f"the RF spread of {channel} is given twice", "keep one")
        if shape.lower() != "table":
            self.spreads[channel] = RfSpread(shape.lower(), self.scope.value(value, "number"))
            return
        rows = read_rows(self.scope.source.beside(text(value)))
        headings = list(takewhile(lambda row: not any(cell.numeric for cell in row), rows))
        order = -1 if headings and len(headings[-1]) == 2 and "weight" in headings[-1][0].text.lower() else 1
        rows = [row[::order] for row in rows[len(headings) :]]
        for row in rows:
            if len(row) != 2:
                hint = "give a factor on the amplitude and its weight, with decimal points"
                raise NmrqcError(f"a row of an RF table has 2 cells, not {len(row)}", hint, row[0].where)
        self.spreads[channel] = RfSpread("table", table=tuple((a.number(), b.number()) for a, b in rows))

    def spin(self, token: Node, nucleus: Node, *properties: Node) -> None:
        name = str(token)
        if name in self.spins:
            raise NmrqcError(f"two spins are called {name}", "give each spin its own name")
        limits.at_most(len(self.spins) + 1, limits.SPINS, "spins")
        with located(self.scope.source.at(nucleus)):
            nucleus = isotope(str(nucleus))
        found: dict[str, float] = {}
        for key, value in zip(properties[::2], properties[1::2]):
            if (word := key.upper()).startswith("T"):
                self._once(found, word, self.scope.value(value, "time"))
            elif word == "SHIFT" or self.scope.quantity(value).dimension == KINDS["shift"][0]:
                self._once(found, "the offset or shift", 0.0)
                (self.shifts if word == "SHIFT" else self.offsets_ppm)[name] = self.scope.value(value, "shift")
            else:
                self._once(found, "the offset or shift", self.scope.value(value, "frequency"))
        self.spins[name] = Spin(
            name, nucleus, found.get("the offset or shift", 0.0), *map(found.get, ("T1", "T2", "T2*"))
        )

    def coupling(self, a: Node, b: Node, value: Node) -> None:
        for name in (a, b):
            if name not in self.spins:
                raise unknown("spin", str(name), self.spins, self.scope.source.at(name))
        j = self.scope.value(value, "frequency")
        check_coupling(str(a), str(b), j, self.seen)
        self.couplings.append((str(a), str(b), j))

    def molecule(self, name: str) -> Molecule:
        if (self.shifts or self.offsets_ppm) and "field" not in self.settings:
            raise NmrqcError("shifts in ppm need the field", "add a line such as: field 500 MHz")
        field = self.settings.get("field", Molecule.field_hz)
        offsets_ppm = dict(self.offsets_ppm)
        for key, shift in self.shifts.items():
            nucleus = self.spins[key].isotope
            like = [ppm for other, ppm in self.shifts.items() if self.spins[other].isotope == nucleus]
            offsets_ppm[key] = shift - self.carriers.setdefault(nucleus, (min(like) + max(like)) / 2)
        for key, ppm in offsets_ppm.items():
            self.spins[key] = replace(
                self.spins[key], offset_hz=ppm * 1e-6 * field * abs(RATIOS[self.spins[key].isotope])
            )
        comments = takewhile(lambda line: line.startswith("#"), self.scope.source.lines)
        return Molecule(
            name,
            tuple(self.spins.values()),
            tuple(self.couplings),
            field,
            self.carriers,
            self.settings.get("temperature", Molecule.temperature_k),
            self.spreads,
            notes="\n".join(line.lstrip("# ") for line in comments),
            decoupled_nuclei=tuple(self.decoupled_nuclei),
        )


def read_block(node: Node, scope: Scope) -> Molecule:
    name, *lines = node.children
    block = _Block(scope)
    for line in sorted(lines, key=lambda line: line.data != "spin"):
        with located(scope.source.at(line)):
            getattr(block, line.data)(*line.children)
    return block.molecule(str(name))
