"""A Varian's phases run the other way from ours, so an export negates them all.

For us a spin at offset v above the carrier has H = -pi v Z, and is resonant with RF whose phase falls with time:

    phase(t) = -2 pi v t  for nmrqc,        phase(t) = +2 pi v t  on a Varian.

With the wrong sense, a shape aimed at one spin hits its mirror image about the carrier, and y pulses become -y.

The evidence is from OpenVnmrJ, at commit 5710eba. No export has been run on a spectrometer.

- Its source shifts a pulse to a positive offset with a rising phase ramp (src/nvpsg/Bridge.cpp, src/bin/Pbox_pro.h).
- Seven diagonal peaks of the 1H zTOCSY of azithromycin that it ships match this sense at 0.91 to 1.00, and ours at 0.01
  or less.

Other nuclei and other consoles are not established. So this is only the default of each channel's `phase_sign`, and each
export has a calibration that measures it. vendors/plan.py applies the sign to the pulses, the shapes and the receiver.
The frequency axis of a Varian's data is reversed too, which datasets/varian.py undoes.
"""

from collections.abc import Iterable
from dataclasses import replace

from nmrqc.spectrometer.profile import Spectrometer

PHASE_SIGN = -1


def as_default(profile: Spectrometer) -> Spectrometer:
    """Give a Varian's sign to each channel for which the user's file gives none."""
    channels = dict(profile.channel)
    for nucleus, channel in profile.channel.items():
        if not profile.states(nucleus, "phase_sign"):
            channels[nucleus] = replace(channel, phase_sign=PHASE_SIGN)
    return replace(profile, channel=channels)


def warnings(profile: Spectrometer, nuclei: Iterable[str]) -> list[str]:
    """Warn of the nuclei for which the user's file gives the other sign."""
    against = [nucleus for nucleus in nuclei if profile.rf(nucleus).phase_sign != PHASE_SIGN]
    if not against:
        return []
    return [
        f"the {profile.name} profile has phase_sign = 1 for {', '.join(against)}, but a Varian's phases run the other "
        "way, so a shape would hit its spin's mirror image; remove that line, unless your calibration confirms it"
    ]
