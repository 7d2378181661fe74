"""How to turn an FID into a spectrum: the keywords of `Fid.spectrum`, as `process` and the commands offer them."""

from dataclasses import dataclass
from typing import TypedDict

from nmrqc.support.options import option


@dataclass(frozen=True, kw_only=True)
class Processing:
    """How to turn an FID into a spectrum."""

    broadening_hz: float = option(0.0, "Widen every line.", flags=("--broadening",), metavar="HZ")
    zero_fill: int = option(2, "Pad the FID to N times its length; 2 by default.", metavar="N")
    phase0_deg: float = option(0.0, "Zero-order phase correction.", flags=("--phase0",), metavar="DEG")
    phase1_deg: float = option(0.0, "First-order phase, across the width.", flags=("--phase1",), metavar="DEG")


class ProcessingOptions(TypedDict, total=False):
    """The keywords that turn an FID into a spectrum."""

    broadening_hz: float
    zero_fill: int
    phase0_deg: float
    phase1_deg: float
