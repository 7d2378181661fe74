"""A molecule as the text of a .nmrq file."""

import re

from nmrqc.spins.molecule import Molecule, Spin
from nmrqc.support.errors import NmrqcError


def _spin_line(spin: Spin) -> str:
    offset_hz = round(spin.offset_hz, 4) + 0.0  # adding zero turns -0 into 0
    line = f"spin {spin.name} {spin.isotope} offset {offset_hz:.12g} Hz"
    for key, seconds in (("T1", spin.t1_s), ("T2", spin.t2_s), ("T2*", spin.t2star_s)):
        if seconds:
            line += f" {key} {seconds:.6g} s"
    return line


def molecule_text(molecule: Molecule) -> str:
    """Write a molecule block, under its notes as comments."""
    name = re.sub(r"\W+", "_", molecule.name)
    if not name.isidentifier():
        name = f"m_{name}"
    lines = [f"field {molecule.field_hz / 1e6:.12g} MHz"]
    if molecule.temperature_k != Molecule.temperature_k:
        lines.append(f"temperature {molecule.temperature_k:g} K")
    lines += [f"carrier {isotope} {ppm:.10g} ppm" for isotope, ppm in molecule.carriers_ppm.items()]
    lines += [f"decoupled {nucleus}" for nucleus in molecule.decoupled_nuclei]
    lines += [_spin_line(spin) for spin in molecule.spins]
    lines += [f"J {a} {b} {round(j, 4):.12g} Hz" for a, b, j in molecule.couplings]
    for isotope, spread in molecule.rf.items():
        if spread.table:
            raise NmrqcError(
                "an RF table cannot be written into a molecule file", "leave its 'rf' line out, and add it after"
            )
        lines.append(f"rf {isotope} {spread.shape}({spread.signal:g})")
    notes = "".join(f"# {line}\n" for line in molecule.notes.splitlines())
    body = "".join(f"  {line}\n" for line in lines)
    return f"{notes}molecule {name} {{\n{body}}}\n"
