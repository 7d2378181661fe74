"""What a pulse is to do, as a plan of instantaneous turns and waits."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from nmrqc.spins.hamiltonian import Sector, energies, sectors
from nmrqc.spins.molecule import Molecule
from nmrqc.support.linalg import Array, apply, rotation, rz, z_signs


@dataclass(frozen=True)
class Turn:
    """A rotation of one spin by `angle` about the axis at `phase`, and then by `z` about z; all in radians."""

    spin: int
    angle: float
    phase: float
    z: float = 0.0

    @property
    def matrix(self) -> Array:
        matrix: Array = rz(self.z) @ rotation(self.angle, self.phase)
        return matrix


@dataclass(frozen=True)
class Wait:
    """Time in which the spins evolve.

    gates     the compiler's, under weak coupling; its real length is ours to choose
    refocus   the same, but within an operation of a set length
    literal   the user's, under all of H
    idle      the compiler's, passing before or after the pulse
    crusher   the time that a gradient adds, in which the ZZ couplings are let act, and the offsets are not
    undo      minus some time that really passes, under all of H, before or after the pulse
    """

    seconds: float
    kind: Literal["gates", "refocus", "idle", "literal", "crusher", "undo"]

    @property
    def full(self) -> bool:
        return self.kind in ("literal", "undo")

    @property
    def under_rf(self) -> bool:
        return self.kind in ("gates", "refocus", "literal")

    def offsets(self, molecule: Molecule, shift_hz: float) -> Array:
        """Return the offsets that act. Only where the user set the time is an error in them meant to show."""
        if self.kind == "crusher":
            return np.zeros(len(molecule))
        return molecule.offsets + (shift_hz if self.kind in ("literal", "refocus") else 0.0)


Step = Turn | Wait


@lru_cache(maxsize=4)
def _sectors(molecule: Molecule) -> list[Sector]:
    return list(sectors(molecule, True).values())


def carry_out(plan: Sequence[Step], molecule: Molecule, states: Array, shift_hz: float = 0.0) -> Array:
    """Apply a plan to the columns of a matrix."""
    z, levels = z_signs(len(molecule)), energies(molecule)
    states = states.astype(complex)
    for step in plan:
        if isinstance(step, Turn):
            states = apply(step.matrix, [step.spin], states)
            continue
        further = -np.pi * (step.offsets(molecule, shift_hz) - molecule.offsets) @ z
        states = np.exp(-1j * step.seconds * (further if step.full else further + levels))[:, None] * states
        for sector in _sectors(molecule) if step.full else ():
            phases = np.exp(-1j * step.seconds * sector.energies)[:, None]
            states[sector.states] = sector.vectors @ (phases * (sector.vectors.T @ states[sector.states]))
    return states


def undo(plan: Sequence[Step], molecule: Molecule, states: Array, shift_hz: float = 0.0) -> Array:
    """Apply the inverse of a plan."""
    backwards = [
        Turn(step.spin, -step.angle, step.phase + step.z, -step.z)
        if isinstance(step, Turn)
        else Wait(-step.seconds, step.kind)
        for step in reversed(plan)
    ]
    return carry_out(backwards, molecule, states, shift_hz)
