"""Gather the files of a Varian export: sequences in C, the macros that set their parameters, and .RF shapes."""

from collections.abc import Sequence

from nmrqc.spectrometer.profile import Spectrometer
from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import NmrqcError
from nmrqc.vendors.experiment import Experiment
from nmrqc.vendors.interface import Files
from nmrqc.vendors.varian import macro, sequence
from nmrqc.vendors.varian.channels import CHANNELS
from nmrqc.vendors.varian.shape_file import shape_files


def _check(experiment: Experiment, profile: Spectrometer) -> None:
    if len(experiment.channels) > len(CHANNELS):
        raise NmrqcError(f"VnmrJ export drives up to {len(CHANNELS)} nuclei", "use fewer")
    if len(experiment.shapes) > profile.shape_slots:
        raise NmrqcError(f"one scan needs more than {profile.shape_slots} shapes", "shorten the sequence")


def write(experiments: Sequence[Experiment], molecule: Molecule, profile: Spectrometer, stem: str) -> Files:
    files = {}
    for number, experiment in enumerate(experiments, 1):
        _check(experiment, profile)
        name = f"{stem}_{number}"
        files[f"psglib/{name}.c"] = sequence.text(name, experiment, profile)
        files[f"maclib/{name}"] = macro.text(name, experiment, molecule, profile)
        for pulses in experiment.pulses:
            for shape in shape_files(pulses, profile).values():
                path = f"shapelib/{shape.name}.RF"
                if path not in files:
                    files[path] = shape.text()
    return files
