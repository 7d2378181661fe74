"""Gadgets for the [4,1] damping code, as adaptive circuits (Akshaya 2020, chapter 5). The schedules are our own."""

from nmrqc.codes.gadgets.catalogue import CONTROLS, NAMES, gadget
from nmrqc.codes.gadgets.logical_gates import CCZ_ROUNDS, CZ_PAIRING
from nmrqc.codes.gadgets.steps import Gadget, Operation, Rule, Step, data

__all__ = ["CCZ_ROUNDS", "CONTROLS", "CZ_PAIRING", "NAMES", "Gadget", "Operation", "Rule", "Step", "data", "gadget"]
