"""Put every fault, or pair of faults, into a gadget of the [4,1] code, and simulate what comes of it."""

from nmrqc.codes.faults.tolerance import PUBLISHED, Branch, Count, Tolerance, branches, check, count, describe
from nmrqc.codes.faults.walk import INPUT, Fault

__all__ = ["INPUT", "PUBLISHED", "Branch", "Count", "Fault", "Tolerance", "branches", "check", "count", "describe"]
