"""What the user asked of the pulses."""

from dataclasses import dataclass

from nmrqc.spectrometer.profile import Spectrometer

# What is left to a molecule with a group or a spin above 1/2.
WITHOUT_DESIGN = "use --pulses hard, and write each selective pulse as shaped(angle, phase, time)"


@dataclass(frozen=True)
class Style:
    """`envelope` is a fixed shape to use in place of optimal control, and `length_s` sets the length of a lone shape.

    `fidelity` is what optimal control aims at for a whole scan, and `seed` starts its random numbers.
    """

    spectrometer: Spectrometer
    shaped: bool
    composite: str | None = None
    envelope: tuple[complex, ...] = ()
    length_s: float | None = None
    fidelity: float | None = None
    seed: int = 0
