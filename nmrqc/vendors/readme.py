"""The README files of an export and of its calibrations."""

import textwrap
from collections.abc import Sequence

from nmrqc.spins.isotopes import PROTON_HZ_PER_TESLA
from nmrqc.spins.molecule import Molecule
from nmrqc.support.version import __version__

_WIDTH = 120  # characters
_MAIN = """{count} for {vendor}, written by nmrqc {version}.

Nothing that nmrqc exports has yet been run on a spectrometer. Read it before you run it.
{warnings}
{sample}
{fidelity}
First run the calibration in calibration/, once for each nucleus that has one.

To run:
{steps}

experiments.json says which sweep point each experiment belongs to, and with what weight it is added. Put a copy in the
folder that holds the numbered datasets, and 'nmrqc process FOLDER' adds them up.
schedule.json is what these files should play.
"""
_CALIBRATION = """Three experiments that show which way phases run on the {isotope} channel. Run them as the main README says.
{field} {isotope} is at {mhz:.4f} MHz. They were written with phase_sign = {sign}.

Use any sample, and put the carrier 500 Hz BELOW (to the right of) an isolated line or a multiplet under 100 Hz wide.
  1  a hard 90 degree pulse about x
  2  the same about y
  3  a 5 ms Gaussian 90 degree pulse, aimed 500 Hz above the carrier
If phase_sign is right, 3 excites that line about as strongly as 1 does, and the FID of 2, as nmrqc reads it, is -i
times that of 1. If 3 leaves it alone and 2 is +i times 1, set phase_sign = {other} for {isotope} in your profile, and
export again. 'nmrqc phase-sense FOLDER' reads the three datasets and says which it is.
"""


def _field(molecule: Molecule) -> str:
    return f"The field is {molecule.field_hz / 1e6:.10g} MHz for 1H ({molecule.field_hz / PROTON_HZ_PER_TESLA:.5g} T)."


def _sample(molecule: Molecule) -> str:
    """Say where each spin resonates: at larmor (1 + ppm / 1e6)."""
    lines = [f"{_field(molecule)} On another magnet, give the molecule its field and offsets, and export again."]
    width = max(map(len, molecule.names))
    for spin in molecule.spins:
        ppm = molecule.ppm(spin.isotope, spin.offset_hz)
        mhz = molecule.larmor_hz(spin.isotope) * (1 + ppm / 1e6) / 1e6
        line = f"  {spin.name:{width}}  {spin.isotope:5} {spin.offset_hz:+10.2f} Hz from the carrier, at {mhz:.6f} MHz"
        if spin.isotope in molecule.carriers_ppm:
            line += f" ({ppm:.4f} ppm)"
        lines.append(line)
    unplaced = [name for name in molecule.isotopes if name not in molecule.carriers_ppm]
    if unplaced:
        lines.append(
            f"The molecule gives no carrier for {', '.join(unplaced)}, so those MHz assume one at 0 ppm. "
            "Set the carrier to give the offsets in Hz."
        )
    for nucleus in molecule.decoupled_nuclei:
        lines.append(
            f"{nucleus}, at {molecule.larmor_hz(nucleus) / 1e6:.4f} MHz, is decoupled by WALTZ-16 through the sequence "
            "and the FID. Put its carrier in the middle of its spectrum."
        )
    return "\n".join(textwrap.fill(line, _WIDTH) for line in lines)


def _fidelity(fidelity: float | None, relaxation_loss: float) -> str:
    if fidelity is None:
        return ""
    further = f", and relaxation takes a further {relaxation_loss:.2%}" if relaxation_loss else ""
    return f"\nIn simulation these pulses have a fidelity of {fidelity:.4f} without relaxation{further}.\n"


def main(
    experiments: int,
    vendor: str,
    steps: str,
    molecule: Molecule,
    calibrated: bool,
    warnings: Sequence[str],
    fidelity: float | None = None,
    relaxation_loss: float = 0.0,
) -> str:
    """Return the README of the export itself. `steps` are the vendor's."""
    notices = [textwrap.fill(f"WARNING: {warning}.", _WIDTH) for warning in warnings]
    if not calibrated:
        notices.append("THE POWERS ARE PLACEHOLDERS. Put your own in a profile, and export again with --spectrometer.")
    return _MAIN.format(
        count="1 experiment" if experiments == 1 else f"{experiments} experiments",
        vendor=vendor,
        version=__version__,
        warnings="".join(f"{notice}\n" for notice in notices),
        sample=_sample(molecule),
        fidelity=_fidelity(fidelity, relaxation_loss),
        steps=steps,
    )


def calibration(isotope: str, molecule: Molecule, phase_sign: int) -> str:
    """Return the README of one channel's calibration of the sense of phase."""
    mhz = molecule.larmor_hz(isotope) / 1e6
    return _CALIBRATION.format(isotope=isotope, field=_field(molecule), mhz=mhz, sign=phase_sign, other=-phase_sign)
