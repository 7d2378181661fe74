"""A molecule as the text of a .nmrq file."""

import re

from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import NmrqcError


def molecule_text(molecule: Molecule) -> str:
    name = re.sub(r"\W+", "_", molecule.name)
    lines = [f"field {molecule.field_hz / 1e6:.12g} MHz"]
    lines += [f"temperature {molecule.temperature_k:g} K"] * (molecule.temperature_k != Molecule.temperature_k)
    lines += [f"carrier {isotope} {ppm:.10g} ppm" for isotope, ppm in molecule.carriers_ppm.items()]
    lines += [f"decoupled {nucleus}" for nucleus in molecule.decoupled_nuclei]
    for spin in molecule.spins:
        times = (("T1", spin.t1_s), ("T2", spin.t2_s), ("T2*", spin.t2star_s))
        given = "".join(f" {key} {time:.6g} s" for key, time in times if time)
        lines.append(f"spin {spin.name} {spin.isotope} offset {round(spin.offset_hz, 4) + 0.0:.12g} Hz{given}")
    lines += [f"J {a} {b} {round(j, 4):.12g} Hz" for a, b, j in molecule.couplings]
    for isotope, spread in molecule.rf.items():
        if spread.table:
            raise NmrqcError(
                "an RF table cannot be written into a molecule file", "leave its 'rf' line out, and add it after"
            )
        lines.append(f"rf {isotope} {spread.shape}({spread.signal:g})")
    notes = "".join(f"# {line}\n" for line in molecule.notes.splitlines())
    return (
        f"{notes}molecule {name if name.isidentifier() else f'm_{name}'} {{\n"
        + "".join(f"  {line}\n" for line in lines)
        + "}\n"
    )
