"""A molecule as the text of a .nmrq file."""

import re

from nmrqc.spins.molecule import Molecule, Spin
from nmrqc.spins.surroundings import USUAL_LENGTH_M, Shielding, Surroundings
from nmrqc.support.errors import NmrqcError


def spin_line(spin: Spin, position: str, time_digits: int) -> str:
    """Write one spin. `position` is its offset or shift, already in words."""
    line = f"spin {spin.name} {spin.isotope} {position}"
    if spin.count > 1:
        line += f" count {spin.count}"
    for key, seconds in (("T1", spin.t1_s), ("T2", spin.t2_s), ("T2*", spin.t2star_s)):
        if seconds:
            line += f" {key} {seconds:.{time_digits}g} s"
    return line


def _spin_line(spin: Spin) -> str:
    offset_hz = round(spin.offset_hz, 4) + 0.0  # adding zero turns -0 into 0
    return spin_line(spin, f"offset {offset_hz:.12g} Hz", time_digits=6)


def _picometres(metres: float) -> str:
    return f"{metres * 1e12:.12g} pm"


def _csa_line(shielding: Shielding) -> str:
    line = f"csa {shielding.spin} {shielding.anisotropy_ppm:.12g} ppm"
    if shielding.towards:
        line += f" along {shielding.towards}"
    if shielding.angle_deg:
        line += f" at {shielding.angle_deg:.12g} deg"
    if shielding.axis:
        line += " axis " + ", ".join(f"{component:.12g}" for component in shielding.axis)
    return line


def _surroundings_lines(around: Surroundings) -> list[str]:
    lines = []
    if around.length_m != USUAL_LENGTH_M:
        lines.append(f"length {around.length_m * 1e3:.12g} mm")
    if around.diffusion_m2_s:
        lines.append(f"diffusion {around.diffusion_m2_s:.12g} m2/s")
    if around.tumbling_s:
        lines.append(f"tumbling {around.tumbling_s * 1e12:.12g} ps")
    lines += [f"distance {a} {b} {_picometres(metres)}" for a, b, metres in around.distances_m]
    lines += [f"position {name} {', '.join(map(_picometres, place))}" for name, place in around.positions_m]
    lines += [_csa_line(shielding) for shielding in around.shieldings]
    lines += [f"cross {a} {b} {rate:.12g} Hz" for a, b, rate in around.cross_rates]
    lines += [f"noise {noise.spin} {noise.rms_hz:.12g} Hz {noise.correlation_s:.12g} s" for noise in around.noises]
    return lines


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
    lines += _surroundings_lines(molecule.surroundings)
    for isotope, spread in molecule.rf.items():
        if spread.table:
            raise NmrqcError(
                "an RF table cannot be written into a molecule file", "leave its 'rf' line out, and add it after"
            )
        lines.append(f"rf {isotope} {spread.shape}({spread.signal:g})")
    notes = "".join(f"# {line}\n" for line in molecule.notes.splitlines())
    body = "".join(f"  {line}\n" for line in lines)
    return f"{notes}molecule {name} {{\n{body}}}\n"
