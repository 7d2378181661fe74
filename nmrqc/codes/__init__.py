"""Error-correcting codes, their noise, recoveries and searches. These names are public; docs/codes.md describes them."""

from nmrqc.codes.fidelities import (
    Conditions,
    conditions,
    entanglement_fidelity,
    mixed_state_fidelity,
    state_fidelity,
    worst_case_fidelity,
)
from nmrqc.codes.noise import (
    Independent,
    amplitude_damping,
    bit_flip,
    depolarizing,
    generalized_amplitude_damping,
    images,
    pauli,
    phase_flip,
    pure_states_rotation,
    random_local,
    relaxation,
    renormalised,
    rotated_amplitude_damping,
)
from nmrqc.codes.recovery.recoveries import METHODS, Recovery, recover
from nmrqc.codes.search.biconvex import Search, biconvex
from nmrqc.codes.search.cartan import CartanCode, cartan
from nmrqc.codes.stabilizer.catalogue import NAMES, damping_family, named
from nmrqc.codes.stabilizer.code import StabilizerCode
from nmrqc.codes.stabilizer.constructions import add_qubit, concatenate, css, linear_damping, paste, remove_qubit

__all__ = [
    "CartanCode",
    "Conditions",
    "Independent",
    "METHODS",
    "NAMES",
    "Recovery",
    "Search",
    "StabilizerCode",
    "add_qubit",
    "amplitude_damping",
    "biconvex",
    "bit_flip",
    "cartan",
    "concatenate",
    "conditions",
    "css",
    "damping_family",
    "depolarizing",
    "entanglement_fidelity",
    "generalized_amplitude_damping",
    "images",
    "linear_damping",
    "mixed_state_fidelity",
    "named",
    "paste",
    "pauli",
    "phase_flip",
    "pure_states_rotation",
    "random_local",
    "recover",
    "relaxation",
    "remove_qubit",
    "renormalised",
    "rotated_amplitude_damping",
    "state_fidelity",
    "worst_case_fidelity",
]
