"""How to simulate."""

from dataclasses import dataclass

from nmrqc.simulator.engines import vectors
from nmrqc.simulator.run import check_memory
from nmrqc.spins.molecule import Molecule
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError, choose


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """How to simulate. `noise` is the standard deviation of each real and imaginary point, in one scan.

    `samples` fixes how many molecules stand for the sample, where an average over it has to be drawn at random.
    """

    engine: str = "auto"
    coupling: str = "auto"
    noise: float = 0.0
    seed: int = 0
    samples: int | None = None

    def check_size(self, molecule: Molecule, pure: bool) -> None:
        """Refuse at once what no schedule on this molecule could fit, before any time goes into compiling it."""
        full = molecule.full_coupling(self.coupling) and bool(molecule.like_pairs)
        if pure and self.engine == "auto" and vectors.stays_pure(molecule):
            return vectors.check_memory(molecule, full)
        check_memory(molecule, self.engine, coherent=None if full or self.engine == "qutip" else 0)

    def __post_init__(self) -> None:
        choose("engine", self.engine, ("auto", "qutip"))
        if not 0 <= self.noise < limits.MAGNITUDE or self.seed < 0:
            raise NmrqcError("the noise and the seed must be numbers, and not negative", "try --noise 0.01 --seed 1")
        if self.samples is not None:
            limits.whole(self.samples, "--samples", 32, 10**7)
