"""Design one pulse: for a file's gates, for a matrix, or for a transfer between states."""

import os
from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, Unpack, runtime_checkable

import numpy as np

from nmrqc.api import loading
from nmrqc.api.loading import Source
from nmrqc.api.options import Overrides, Parallel, ParallelKeywords, Sample, Settings
from nmrqc.compiler.options import Options
from nmrqc.experiments.pulse_design import OnePulse, Transfer, design_gates, design_transfer, require_qubits
from nmrqc.language.expressions import flag_values
from nmrqc.language.molecules import built_in
from nmrqc.language.product_operators import read_operator
from nmrqc.program.gates import Gate
from nmrqc.program.program import Case, Program, Run
from nmrqc.spectrometer.profile import Spectrometer
from nmrqc.spins.molecule import Molecule
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError, choose
from nmrqc.support.files import PathLike, write_folder
from nmrqc.support.linalg import Array, dagger, nearest_isometry
from nmrqc.support.options import build
from nmrqc.vendors.shape_files import ShapeVendor, shape_files
from nmrqc.views import design as view
from nmrqc.views import style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_UNITARY_TOLERANCE = 1e-3  # in each element of U'U: enough for a matrix typed to four decimals
_LONGEST_S = 0.5  # a longer pulse has more parameters than the search can take
_MOST_SEED = 2**32


@runtime_checkable
class QutipOperator(Protocol):
    """A qutip.Qobj, known by its shape, since importing qutip takes seconds."""

    def full(self) -> Array: ...


Matrix = Array | QutipOperator | Sequence[Sequence[complex]]


class PulseDesign(OnePulse):
    """What `design` found. A notebook shows its picture, and `print` its figures.

    `fidelity_at(rf_scale=1.0, shift_hz=0.0)` gives the fidelity with the amplitudes scaled and the offsets moved.

    Attributes:
        schedule: The pulse, as a schedule of one scan that `simulate`, `draw` and `export` take.
        expected_fidelity: Its fidelity without relaxation. For a transfer that is `overlap` over `bound`.
        fidelity_with_rf_error: The worse of those with every amplitude 3% too high and 3% too low.
        relaxation_loss: The further share that T1 and T2 take, or None if the molecule gives neither.
        duration_s: The pulse's length, with the console's pauses beside it.
        peak_rf_hz: The highest amplitude on each channel.
        overlap: For a transfer, Tr(U rho U' sigma) / (|rho| |sigma|); otherwise None.
        bound: For a transfer, the largest overlap that any unitary reaches; otherwise None.
        goal: The fidelity that was aimed at.
        searched: Whether the length was searched for.
        warnings: What was left out or fell short, and what to try.
    """

    def figure(self) -> "Figure":
        """Draw amplitude, phase and spectrum, and the fidelity against RF scale and against offset."""
        return view.figure(self)

    def save_shapes(self, folder: PathLike, vendor: ShapeVendor, *, overwrite: bool = False) -> None:
        """Write a shape file for each channel, and a README with their powers and lengths."""
        schedule = self.schedule
        stem = Path(schedule.about.get("source", "pulse")).stem
        write_folder(
            folder, shape_files(schedule.scans[0], schedule.molecule, self.spectrometer, vendor, stem), overwrite
        )

    def __repr__(self) -> str:
        return view.summary(self) + "".join(f"\nwarning: {warning}" for warning in self.warnings)

    def _repr_png_(self) -> bytes:
        return style.thumbnail(self.figure())


def _seconds(time: float | str | None) -> float | None:
    if time is None:
        return None
    if isinstance(time, str):
        first, *others = flag_values(time, "time")
        if others:
            raise NmrqcError("time takes one value", "use a point, not a comma, for decimals")
        time = first.to("number" if first.bare else "time")
    if not isinstance(time, Real) or not 0 < time < _LONGEST_S:
        hint = "a bare number is in seconds; give a unit, as in 12ms"
        raise NmrqcError(f"a pulse must last more than 0 and less than {_LONGEST_S:g} s, not {time}", hint)
    return float(time)


def _unitary(given: object, spins: Sequence[str]) -> Array:
    """Return the unitary that a user's matrix on these spins stands for."""
    try:
        matrix = np.array(given.full() if isinstance(given, QutipOperator) else given, complex)
    except (TypeError, ValueError):
        raise NmrqcError("this is not a matrix of numbers", "give a square array, or a qutip operator") from None
    size = 2 ** len(spins)
    if matrix.shape != (size, size):
        raise NmrqcError(
            f"a matrix on {', '.join(spins)} must have the shape {size, size}, and this has {matrix.shape}",
            "name the spins that it acts on with spins=[...], the most significant first",
        )
    if not np.isfinite(matrix).all() or np.abs(dagger(matrix) @ matrix - np.eye(size)).max() > _UNITARY_TOLERANCE:
        raise NmrqcError("the matrix is not unitary", "check its normalisation; for states, use start= and end=")
    return nearest_isometry(matrix)


def _matrix_program(matrix: object, spins: str | Sequence[str] | None, overrides: Overrides) -> Program:
    if overrides.molecule is None or overrides.params:
        raise NmrqcError("a matrix needs a molecule, and has no parameters", "give one, as in molecule='chloroform'")
    molecule = loading.molecule(overrides.molecule)
    require_qubits(molecule)
    names = molecule.names if spins is None else spins
    if isinstance(names, str):
        names = names.replace(",", " ").split()
    targets = tuple(map(molecule.index, names))
    if not targets or len(set(targets)) < len(targets):
        raise NmrqcError("spins must name some spins, each once", f"choose from {', '.join(molecule.names)}")
    return Program(molecule, (Case((Run((Gate("unitary", _unitary(matrix, names), targets),)),)),))


def _molecule_of(source: Source | Molecule | None, overrides: Overrides) -> Molecule:
    """Return the molecule for a transfer, which is all that is taken from a source."""
    is_name = isinstance(source, str | os.PathLike) and str(source) in built_in() and not os.path.isfile(source)
    if is_name:
        source = loading.molecule(str(source))
    if isinstance(source, Molecule):
        if overrides.molecule is not None:
            raise NmrqcError("the molecule is given twice", "keep one")
        return source
    if source is not None:
        return loading.read_source(source, overrides).molecule
    if overrides.molecule is None:
        raise NmrqcError("a transfer needs a molecule", "give a file, or --molecule NAME")
    if overrides.params:
        raise NmrqcError("there is no file with parameters to set", "leave --set out")
    return loading.molecule(overrides.molecule)


def _options(spectrometer: PathLike | Spectrometer, fidelity: float | None, seed: int) -> Options:
    seed = limits.whole(seed, "the seed", 0, _MOST_SEED)
    return Options(pulses="shaped", spectrometer=spectrometer, fidelity=fidelity, design_seed=seed)


def _workers(parallel: Mapping[str, object]) -> Parallel:
    keywords = [name for name in design.__annotations__ if name not in ("parallel", "return")]
    for name in parallel:
        choose("option", name, [*keywords, *ParallelKeywords.__annotations__])
    return build(Parallel, parallel)


def design(
    source: Source | Matrix | Molecule | None = None,
    *,
    time: float | str | None = None,
    start: str | None = None,
    end: str | None = None,
    molecule: Sample | None = None,
    spins: str | Sequence[str] | None = None,
    params: Settings | None = None,
    spectrometer: PathLike | Spectrometer = "generic",
    fidelity: float | None = None,
    seed: int = 0,
    **parallel: Unpack[ParallelKeywords],
) -> PulseDesign:
    """Design one pulse, on all channels together, that plays some gates or takes one state to another.

    Args:
        source: A file, a `Program`, a Qiskit circuit, or a unitary matrix from numpy or qutip. For a transfer it gives
            only the molecule, and may be one.
        time: The most that the pulse may last, in seconds or as in "12 ms". Without it a short one is searched for.
        start: The state that a transfer starts from, as a sum of product operators such as "Hz".
        end: The state that it is to reach, such as "2 HzCx". Only the ratios within each sum matter.
        molecule: The molecule, in place of the source's own. A matrix needs one.
        spins: The spins that a matrix acts on, the most significant first; by default all of them.
        params: Values for the file's parameters, as for `parse`.
        spectrometer: The profile whose limits the pulse keeps to.
        fidelity: What to aim at; by default 0.999. Less is quicker.
        seed: The seed of the search. The same seed gives the same pulse.
        parallel: `jobs`, `scheduler` or `executor`, as in `CompileOptions`.
    """
    workers, options, seconds = _workers(parallel), _options(spectrometer, fidelity, seed), _seconds(time)
    overrides = Overrides(molecule=molecule, params=params)
    is_transfer = start is not None or end is not None
    if isinstance(source, np.ndarray | QutipOperator | Sequence) and not isinstance(source, str):
        if is_transfer:
            raise NmrqcError("a design is for a matrix or for a transfer", "leave out the matrix, or start and end")
        found = design_gates(_matrix_program(source, spins, overrides), seconds, options, workers)
    elif spins is not None:
        raise NmrqcError("spins says where a matrix acts, and there is no matrix", "leave it out")
    elif is_transfer:
        if start is None or end is None:
            raise NmrqcError("a transfer needs both of its states", "give --from and --to (start and end in Python)")
        sample = _molecule_of(source, overrides)
        require_qubits(sample)
        task = Transfer(read_operator(start, sample, "--from"), read_operator(end, sample, "--to"))
        found = design_transfer(task, sample, seconds, options, workers)
    elif source is None or isinstance(source, Molecule):
        raise NmrqcError("there is nothing to design", "give a file of gates, or --from and --to")
    else:
        found = design_gates(loading.read_source(source, overrides), seconds, options, workers)
    return PulseDesign(**vars(found))
