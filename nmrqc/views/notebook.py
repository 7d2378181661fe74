"""Pictures of results in Jupyter. Importing this attaches them, and matplotlib is loaded only when one is shown."""

from nmrqc.experiments.simulation import Simulation
from nmrqc.schedule.schedule import Schedule
from nmrqc.signals.fid import Spectrum
from nmrqc.support.errors import NmrqcError
from nmrqc.views import diagram, spectra, style


def _spectrum(spectrum: Spectrum) -> bytes:
    return style.thumbnail(spectra.spectrum_figure(spectrum))


def _schedule(schedule: Schedule) -> bytes | None:
    try:
        return style.thumbnail(diagram.figure(schedule))
    except NmrqcError:  # too long to draw, so a notebook shows the text
        return None


def _simulation(result: Simulation) -> bytes:
    return style.thumbnail(spectra.smoothed(result.fids, result.schedule.units, result.schedule.molecule.name))


for kind, picture in ((Spectrum, _spectrum), (Schedule, _schedule), (Simulation, _simulation)):
    setattr(kind, "_repr_png_", picture)  # noqa: B010
