"""How to compile."""

from dataclasses import dataclass, replace
from typing import Any

from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import NmrqcError, choose
from nmrqc.support.files import PathLike


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to compile; the fields are the flags of `nmrqc compile`, with times in seconds and frequencies in Hz."""

    scheme: str = "optimal"
    pulse_cost: float | None = None
    ignore_below: float = 0.0
    pulses: str = "ideal"
    spectrometer: Any = "generic"
    composite: str | None = None
    shape: PathLike = "grape"
    shape_length: float | None = None

    def __post_init__(self) -> None:
        choose("scheme", self.scheme, ("optimal", "hadamard"))
        choose("kind of pulses", self.pulses, ("ideal", "hard", "shaped"))
        choose("composite pulse", self.composite or "bb1", ("bb1",))
        if not all(0 <= (value or 0) < 1e6 for value in (self.pulse_cost, self.ignore_below, self.shape_length)):
            raise NmrqcError(
                "--pulse-cost, --ignore-below and --shape-length cannot be negative or huge", "check the units"
            )
        if (
            self.composite
            and self.pulses == "ideal"
            or (self.shape != "grape" or self.shape_length)
            and self.pulses != "shaped"
        ):
            raise NmrqcError("--composite needs physical pulses, and --shape needs shaped ones", "add --pulses shaped")

    def pulse_s(self, molecule: Molecule) -> float:
        """Return the time that is worth spending to save one pulse. A shape is long, so it is worth more."""
        shapes = self.pulses == "shaped" and len(molecule.isotopes) < len(molecule)
        return (1e-3 if shapes else 1.5e-4) if self.pulse_cost is None else self.pulse_cost

    def planned(self, molecule: Molecule) -> Molecule:
        """Return the molecule as the compiler is to see it."""
        kept = tuple(coupling for coupling in molecule.couplings if abs(coupling[2]) >= self.ignore_below)
        return molecule if len(kept) == len(molecule.couplings) else replace(molecule, couplings=kept)
