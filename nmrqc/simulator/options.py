"""How to simulate. To add an option, give `Conditions` a field and `SimulatorKeywords` its name and type."""

from dataclasses import dataclass
from typing import Literal, TypedDict

from nmrqc.simulator.engines import vectors
from nmrqc.simulator.general import sizes
from nmrqc.simulator.run import check_memory
from nmrqc.spins.molecule import Molecule
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError
from nmrqc.support.options import check_choices, option

EngineName = Literal["auto", "qutip"]
Coupling = Literal["auto", "weak", "full"]

# Fewer molecules give no estimate of the average's error, and more would never finish.
FEWEST_SAMPLES = 32
MOST_SAMPLES = 10**7


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """How to simulate."""

    engine: EngineName = option("auto", "Exact shortcuts (the default), or qutip's master equation.")
    coupling: Coupling = option("auto", "Whether like spins keep their flip-flop terms.")
    noise: float = option(
        0.0,
        "Receiver noise per point and scan; one spin gives 1.",
        python="It is the standard deviation of each real and imaginary part.",
        metavar="SIGMA",
    )
    seed: int = option(0, "The seed of that noise.", metavar="N")
    samples: int | None = option(None, "Molecules in a drawn average over RF spread and T2*.", metavar="N")

    def __post_init__(self) -> None:
        check_choices(self)
        if not 0 <= self.noise < limits.MAGNITUDE or self.seed < 0:
            raise NmrqcError("the noise and the seed must be numbers, and not negative", "try --noise 0.01 --seed 1")
        if self.samples is not None:
            limits.whole(self.samples, "--samples", FEWEST_SAMPLES, MOST_SAMPLES)

    def check_size(self, molecule: Molecule, pure: bool) -> None:
        """Refuse at once what no schedule on this molecule could fit, before any time goes into compiling it."""
        full = molecule.full_coupling(self.coupling) and bool(molecule.like_pairs)
        if sizes.molecule_needs_it(molecule):
            sizes.check(molecule, self.engine)
        elif pure and self.engine == "auto" and vectors.stays_pure(molecule):
            vectors.check_memory(molecule, full)
        elif full or self.engine == "qutip":
            check_memory(molecule, self.engine)
        else:  # under weak coupling, the smallest state has populations alone
            check_memory(molecule, self.engine, coherent=0)


class SimulatorKeywords(TypedDict, total=False):
    """The fields of `Conditions`, as keywords."""

    engine: EngineName
    coupling: Coupling
    noise: float
    seed: int
    samples: int | None
