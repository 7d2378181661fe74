"""How to compile. To add an option, give `Options` a field and `CompilerKeywords` its name and type."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, TypedDict

from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import NmrqcError
from nmrqc.support.files import PathLike
from nmrqc.support.options import check_choices, option

if TYPE_CHECKING:
    from nmrqc.spectrometer.profile import Spectrometer

SchemeName = Literal["optimal", "hadamard"]
PulseKind = Literal["ideal", "hard", "shaped"]
Composite = Literal["bb1"]

# The time that is worth spending to save one pulse, unless `pulse_cost` says. A fixed shape is long, so it is worth more.
HARD_PULSE_COST_S = 1.5e-4
FIXED_SHAPE_COST_S = 1e-3
# What optimal control leaves, for each spin of the molecule: an infidelity for each pulse of the plan, and one for each
# second of it. Both are rough, from circuits on four and seven spins.
ERROR_PER_PULSE, ERROR_PER_SECOND = 1e-6, 4e-3
LEAST_PULSE_COST_S = 2e-5  # below this a plan gains no time, only pulses
# No time in seconds or coupling in Hz comes near this, so a larger value is a slip in the units.
_HUGE = 1e6


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to compile. Times are in seconds, and frequencies in Hz."""

    scheme: SchemeName = option("optimal", "The shortest sequence found (the default), or Leung's, gate by gate.")
    pulse_cost: float | None = option(None, "The time that saving one pulse is worth.", metavar="TIME", written="time")
    ignore_below: float = option(0.0, "Leave weaker couplings unrefocused.", metavar="HZ", written="frequency")
    pulses: PulseKind = option(
        "ideal",
        "Instantaneous pulses, rectangular ones, or shapes for like spins.",
        noun="kind of pulses",
        physical=True,
    )
    spectrometer: "PathLike | Spectrometer" = option(
        "generic",
        "generic, bruker, varian, gemini, or your profile.",
        metavar="NAME|FILE",
        written="name or file",
        physical=True,
    )
    composite: Composite | None = option(
        None, "Play each hard pulse as a composite pulse.", noun="composite pulse", physical=True
    )
    shape: PathLike = option(
        "grape",
        "How like spins are told apart; grape by default.",
        python="Or gaussian, or a shape file.",
        metavar="grape|gaussian|FILE",
        written="name or file",
        physical=True,
    )
    shape_length: float | None = option(
        None, "Fix the length of a lone pulse's shape.", metavar="TIME", written="time", physical=True
    )
    fidelity: float | None = option(
        None, "What shaped pulses aim at; less is quicker. By default about 0.999.", metavar="F", physical=True
    )
    design_seed: int = option(0, "The seed of the search for shaped pulses.", metavar="N", physical=True)

    def __post_init__(self) -> None:
        check_choices(self)
        for value in (self.pulse_cost, self.ignore_below, self.shape_length):
            if value is not None and not 0 <= value < _HUGE:
                raise NmrqcError(
                    "--pulse-cost, --ignore-below and --shape-length cannot be negative or huge", "check the units"
                )
        if self.fidelity is not None and not 0.5 <= self.fidelity < 1 or self.design_seed < 0:
            raise NmrqcError("--fidelity must be from 0.5 to just under 1, and a seed not negative", "try 0.99")
        if self.fidelity is not None and self.pulses != "shaped":
            raise NmrqcError("--fidelity is the aim of shaped pulses", "add --pulses shaped")
        idle_composite = self.composite and self.pulses == "ideal"
        idle_shape = (self.shape != "grape" or self.shape_length) and self.pulses != "shaped"
        if idle_composite or idle_shape:
            raise NmrqcError("--composite needs physical pulses, and --shape needs shaped ones", "add --pulses shaped")

    def by_optimal_control(self, molecule: Molecule) -> bool:
        return self.pulses == "shaped" and self.shape == "grape" and len(molecule.isotopes) < len(molecule)

    def plays_each_pulse(self, molecule: Molecule) -> bool:
        """Say whether each of the plan's pulses is to be given a finite length, one by one."""
        return self.pulses != "ideal" and not self.by_optimal_control(molecule)

    def pulse_s(self, molecule: Molecule) -> float:
        """Return the time that is worth spending to save one pulse: the time in which as much fidelity is lost.

        An idle spin loses fidelity at R1 / 4 + R2 / 2. Optimal control never takes a longer plan than ideal pulses do.
        """
        if self.pulse_cost is not None:
            return self.pulse_cost
        if self.by_optimal_control(molecule):
            relaxing = sum(spin.r1 / 4 + spin.r2 / 2 for spin in molecule.spins) / len(molecule)
            return min(max(ERROR_PER_PULSE / (ERROR_PER_SECOND + relaxing), LEAST_PULSE_COST_S), HARD_PULSE_COST_S)
        if self.pulses == "shaped" and len(molecule.isotopes) < len(molecule):
            return FIXED_SHAPE_COST_S
        return HARD_PULSE_COST_S

    def planned(self, molecule: Molecule) -> Molecule:
        """Return the molecule as the compiler is to see it: without the couplings that it may ignore."""
        kept = tuple((a, b, j_hz) for a, b, j_hz in molecule.couplings if abs(j_hz) >= self.ignore_below)
        if len(kept) == len(molecule.couplings):
            return molecule
        return replace(molecule, couplings=kept)


class CompilerKeywords(TypedDict, total=False):
    """The fields of `Options`, as keywords."""

    scheme: SchemeName
    pulse_cost: float | None
    ignore_below: float
    pulses: PulseKind
    spectrometer: "PathLike | Spectrometer"
    composite: Composite | None
    shape: PathLike
    shape_length: float | None
    fidelity: float | None
    design_seed: int
