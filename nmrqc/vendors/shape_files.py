"""One rf event as shape files, for a pulse program of the user's own. Each file's full scale is its channel's peak."""

from collections.abc import Iterator
from typing import Literal, get_args

from nmrqc.schedule.events import Rf
from nmrqc.schedule.schedule import Scan
from nmrqc.schedule.shapes import as_field
from nmrqc.spectrometer.profile import RfChannel, Spectrometer
from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import choose
from nmrqc.vendors import consoles
from nmrqc.vendors.bruker import shape_file as bruker
from nmrqc.vendors.bruker.slots import watts
from nmrqc.vendors.experiment import Shape
from nmrqc.vendors.interface import Files
from nmrqc.vendors.text import plain_name
from nmrqc.vendors.varian.shape_file import FULL_FINE_POWER, ShapeFile

ShapeVendor = Literal["bruker", "varian"]


def _power(vendor: str, channel: RfChannel, peak_hz: float) -> str:
    """Say how to set a peak amplitude, from the channel's hard pulse."""
    if vendor == "bruker":
        return (
            f"{float(watts(channel, peak_hz)):.6g} W, if {channel.watts:g} W gives 90 degrees in {channel.pw90_us:g} us"
        )
    fine_power = FULL_FINE_POWER * peak_hz / channel.hard_hz
    return f"fine power {fine_power:.0f}, if {FULL_FINE_POWER} gives 90 degrees in {channel.pw90_us:g} us"


def _how_to_play(scan: Scan, rf: Rf, molecule: Molecule, console: Spectrometer) -> Iterator[str]:
    place = scan.events.index(rf)
    before_s, after_s = (sum(e.duration_s for e in part) for part in (scan.events[:place], scan.events[place + 1 :]))
    yield "Play the shapes together, with phase 0 and no frequency offset."
    yield f"The design counts on {before_s * 1e6:g} us of free evolution before them, and {after_s * 1e6:g} us after."
    if molecule.decoupled_nuclei:
        yield f"Decouple {' and '.join(molecule.decoupled_nuclei)} throughout."
    yield "Set each carrier so that the spins have the offsets below. The pulse leaves z rotations to software: add the"
    yield "angle below to the phase of every later pulse on that spin, and to its receiver's."
    yield ""
    for spin, owed_deg in zip(molecule.spins, scan.owed_z_deg):
        later_deg = round(-owed_deg * console.rf(spin.isotope).phase_sign, 2) % 360
        yield f"{spin.name} ({spin.isotope}): offset {spin.offset_hz:+.2f} Hz, add {later_deg:.2f} degrees"


def shape_files(scan: Scan, molecule: Molecule, profile: Spectrometer, vendor: ShapeVendor, stem: str) -> Files:
    """Return a file for each channel of a scan's only rf event, in the console's sense of phase, and a README."""
    console = consoles.for_vendor(profile, choose("vendor of shape files", vendor, get_args(ShapeVendor)))
    (rf,) = (event for event in scan.events if isinstance(event, Rf))
    waves = [wave for wave in rf.channels if any(wave.amplitude_hz)]
    files, lines = {}, [f"Shapes written by nmrqc, for a {vendor.title()} console.", ""]
    for wave in waves:
        channel, field = console.rf(wave.isotope), as_field(wave)
        if channel.phase_sign < 0:
            field = field.conj()
        name, peak_hz = f"{plain_name(stem)}_{wave.isotope}", max(wave.amplitude_hz)
        facts = f"peak {peak_hz:.3f} Hz, length {rf.duration_s * 1e6:.3f} us"
        shape = Shape(f"{name}, {facts}", field)
        if vendor == "bruker":
            files[name] = bruker.text(shape)
        else:
            name += ".RF"
            files[name] = ShapeFile(name, shape, FULL_FINE_POWER, peak_hz).text().replace("\n", f"\n# {facts}\n", 1)
        lines.append(f"{name}: {wave.isotope}, {facts}, {rf.steps} steps, phase_sign {channel.phase_sign}")
        lines.append(f"    {_power(vendor, channel, peak_hz)}")
    lines += ["", *_how_to_play(scan, rf, molecule, console), ""]
    lines += consoles.sign_warnings(console, vendor, [wave.isotope for wave in waves])
    lines.append("No such file has been run on a spectrometer. Check the powers against your own calibration, and the")
    lines.append("sense of phase with the calibration that 'nmrqc export' writes.")
    return files | {"README.txt": "\n".join(lines) + "\n"}
