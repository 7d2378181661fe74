"""Protocols made of the compiler, the simulator and the analysis."""
