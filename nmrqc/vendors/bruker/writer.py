"""Gather the files of a Bruker export: pulse programs, parameter sheets, shapes, and the script that enters the sheets."""

from collections.abc import Sequence

from nmrqc.spectrometer.profile import Spectrometer
from nmrqc.spins.molecule import Molecule
from nmrqc.vendors.bruker import parameter_sheet, pulse_program, setup_script, shape_file
from nmrqc.vendors.bruker.slots import assign
from nmrqc.vendors.experiment import Experiment
from nmrqc.vendors.interface import Files


def write(experiments: Sequence[Experiment], molecule: Molecule, profile: Spectrometer, stem: str) -> Files:
    files = {"setup.py": setup_script.script(molecule)}
    for number, experiment in enumerate(experiments, 1):
        name = f"{stem}_{number}"
        slots = assign(experiment, profile)
        files[f"pp/{name}"] = pulse_program.text(name, experiment, slots, profile)
        files[f"parameters/{number}.txt"] = parameter_sheet.text(name, experiment, slots, molecule, profile)
        for _, shape in slots.shapes:
            path = f"wave/{shape.name}"
            if path not in files:
                files[path] = shape_file.text(shape)
    return files
