"""Codes on bosonic modes that correct the loss of quanta (Leung 2000, section 4.1)."""

from nmrqc.codes.bosonic.code import BosonicCode
from nmrqc.codes.bosonic.constructions import example, mirror_code, orbit_code, weighted_code
from nmrqc.codes.bosonic.criteria import Criterion
from nmrqc.codes.bosonic.loss import loss_channel

__all__ = ["BosonicCode", "Criterion", "example", "loss_channel", "mirror_code", "orbit_code", "weighted_code"]
