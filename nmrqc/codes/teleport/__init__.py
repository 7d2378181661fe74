"""The Clifford hierarchy, and gates by one-bit teleportation (Leung 2000, chapter 5)."""

from nmrqc.codes.teleport.hierarchy import level
from nmrqc.codes.teleport.matrices import diagonal
from nmrqc.codes.teleport.teleportation import Teleportation, teleport

__all__ = ["Teleportation", "diagonal", "level", "teleport"]
