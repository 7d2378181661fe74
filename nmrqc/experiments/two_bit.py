"""Leung's two-bit code experiment (chapter 8 and appendix C.3), analysed from its FIDs.

Inputs at angles theta from z, in the x-z plane, are stored with the code and without it. Phase damping squeezes their
circle into an ellipse. The intensity I = x^2 + z^2 of the outputs is fitted by equation 8.56, and gives

    ellipticity = sqrt(I(0) / I(pi / 2))    (equation 8.51).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from nmrqc.analysis.lines import fit_for
from nmrqc.experiments.process_tomography import ProcessProtocol, ProcessTomography
from nmrqc.experiments.protocol import Protocol, designed
from nmrqc.experiments.state_tomography import Register
from nmrqc.language import nmrq
from nmrqc.language.source import Source
from nmrqc.program.program import Program, as_spectra
from nmrqc.signals.fid import Fid
from nmrqc.spins.molecule import Molecule, Spin
from nmrqc.spins.rf_spread import RfSpread
from nmrqc.support.errors import NmrqcError, choose
from nmrqc.support.files import read_text, shipped
from nmrqc.support.linalg import Array

# The signal that Leung measured after a 90 degree pulse.
RF_SIGNAL = {"1H": 0.96, "13C": 0.92}
_FIT_PARAMETERS = 4  # A, B, C and D; their errors need at least one more input angle
_PULL_ON_D = 1e-6  # per radian: a circle leaves the angle D free, and this faint pull towards zero settles it
_STEP = 1e-6  # in each parameter, for the derivatives of the ellipticity


class Sample(NamedTuple):
    """The spins, the coupling and the storage times of one of Leung's runs."""

    data: Spin
    ancilla: Spin
    j_hz: float
    storage_s: Array


class _Memory(NamedTuple):
    """One ellipse's settings: `coded` is 1 with the code, and 0 for the control."""

    coded: float
    storage_s: float


# T2* stands for T2, as in the source.
RUNS = {
    "formate": Sample(Spin("a", "1H", t2_s=0.35), Spin("b", "13C", t2_s=0.50), 195.0, np.arange(6) * 12 / 195),
    "chloroform-carbon": Sample(Spin("a", "13C", t2_s=0.13), Spin("b", "1H", t2_s=0.53), 215.0, np.arange(5) * 8 / 215),
    "chloroform-proton": Sample(
        Spin("a", "1H", t2_s=0.92), Spin("b", "13C", t2_s=0.16), 215.0, np.arange(3) * 48 / 215
    ),
}


def intensity(theta: Array | float, a: float, b: float, c: float, d: float) -> Array:
    """Return (A + B sin^2(theta + D)) (1 - C (theta + D)), equation 8.56: an ellipse, turned by D and fading by C."""
    value: Array = (a + b * np.sin(theta + d) ** 2) * (1 - c * (theta + d))
    return value


@dataclass(frozen=True, eq=False)
class Ellipse:
    """The outputs for one storage time, as (x, z) for each input angle, with the control's first output as 1."""

    coded: bool
    storage_s: float
    theta: Array
    accepted: Array
    rejected: Array
    fit: tuple[float, ...]
    ellipticity: float
    ellipticity_error: float
    fidelity: float
    process: ProcessTomography | None = None

    @property
    def inferred_error(self) -> float:
        """The probability of a phase flip that would give this ellipticity (equation 8.45)."""
        return (1 - 1 / self.ellipticity) / 2

    @property
    def z_error(self) -> float | None:
        """The probability of a Z error in an accepted state, by process tomography."""
        return float(self.process.channel.normalised().chi[3, 3].real) if self.process else None


@dataclass(frozen=True, eq=False)
class TwoBit:
    """The coded and the control ellipses, each in order of storage time."""

    molecule: Molecule
    coded: tuple[Ellipse, ...]
    control: tuple[Ellipse, ...]
    about: Mapping[str, Any] = field(default_factory=dict)

    def quadratic(self, coded: bool = True) -> Array | None:
        """Fit ellipticity = c0 + c1 t + c2 t^2 to the coded or the control runs, given three storage times or more."""
        ellipses = self.coded if coded else self.control
        times = [ellipse.storage_s for ellipse in ellipses]
        if len(set(times)) < 3:
            return None
        return np.polynomial.polynomial.polyfit(times, [ellipse.ellipticity for ellipse in ellipses], 2)


def _ellipticity(parameters: Array) -> float:
    return float(np.sqrt(abs(intensity(0.0, *parameters) / intensity(np.pi / 2, *parameters))))


def _fit_intensity(theta: Array, measured: Array) -> tuple[Array, float]:
    """Return A, B, C and D, and the standard error of their ellipticity.

    That error is s |g J^+|, for the scatter s about the fit, its Jacobian J, and the ellipticity's gradient g.
    """
    from scipy.optimize import least_squares

    def residuals(parameters: Array) -> Array:
        return np.append(intensity(theta, *parameters) - measured, _PULL_ON_D * parameters[3])

    a, b = np.linalg.lstsq(np.column_stack([np.ones_like(theta), np.sin(theta) ** 2]), measured)[0]
    found = least_squares(residuals, [a, b, 0.0, 0.0], method="lm")
    steps = _STEP * np.eye(_FIT_PARAMETERS)
    gradient = np.array([_ellipticity(found.x + step) - _ellipticity(found.x - step) for step in steps]) / (2 * _STEP)
    scatter_squared = 2 * found.cost / (len(theta) - _FIT_PARAMETERS)
    variance = scatter_squared * np.sum((gradient @ np.linalg.pinv(found.jac)) ** 2)
    return found.x, float(variance**0.5)


def _overlap_fidelity(theta: Array, outputs: Array) -> float:
    """Return the least (1 + input . output) / 2, with the outputs scaled so that the one nearest z has length 1."""
    overlaps = np.sin(theta) * outputs[:, 0] + np.cos(theta) * outputs[:, 1]
    length = np.linalg.norm(outputs[np.argmin(np.abs(theta))])
    return float((1 + overlaps.min() / length) / 2)


def _ellipse(memory: _Memory, theta: Array, lines: Array) -> Ellipse:
    """Fit one memory's outputs. For each angle, `lines` holds z - ix with the ancilla in |0>, then in |1>."""
    accepted, rejected = (np.column_stack([-line.imag, line.real]) for line in lines.T)
    parameters, error = _fit_intensity(theta, (accepted**2).sum(axis=1))
    return Ellipse(
        coded=bool(memory.coded),
        storage_s=memory.storage_s,
        theta=theta,
        accepted=accepted,
        rejected=rejected,
        fit=tuple(parameters.tolist()),
        ellipticity=_ellipticity(parameters),
        ellipticity_error=error,
        fidelity=_overlap_fidelity(theta, accepted),
    )


def _as_a_and_b(molecule: Molecule) -> Molecule:
    """Rename two coupled spins, wherever they are named."""
    new = dict(zip(molecule.names, "ab"))
    old = molecule.surroundings
    surroundings = replace(
        old,
        distances_m=tuple((new[a], new[b], metres) for a, b, metres in old.distances_m),
        positions_m=tuple((new[name], position) for name, position in old.positions_m),
        shieldings=tuple(replace(s, spin=new[s.spin], towards=s.towards and new[s.towards]) for s in old.shieldings),
        cross_rates=tuple((new[a], new[b], rate) for a, b, rate in old.cross_rates),
        noises=tuple(replace(noise, spin=new[noise.spin]) for noise in old.noises),
    )
    spins = tuple(replace(spin, name=new[spin.name]) for spin in molecule.spins)
    return replace(molecule, spins=spins, couplings=(("a", "b", molecule.couplings[0][2]),), surroundings=surroundings)


def _sample(run: str, molecule: Molecule | None, rf: str | None) -> Molecule:
    """Return the run's own molecule or the one given, with its spins called a and b, and Leung's RF spread if asked."""
    data, ancilla, j, _ = RUNS[choose("run", run, RUNS)]
    sample = Molecule(run, (data, ancilla), (("a", "b", j),))
    if molecule is not None:
        if len(molecule) != 2 or not molecule.pairs:
            raise NmrqcError("the two-bit code takes two coupled spins", "give the data spin first, then the ancilla")
        molecule.require_qubits("the two-bit code")
        sample = _as_a_and_b(molecule)
    if not rf:
        return sample
    if not set(sample.isotopes) <= set(RF_SIGNAL):
        raise NmrqcError("Leung's RF figures are for 1H and 13C", "give the molecule 'rf' lines of its own")
    return replace(sample, rf={name: RfSpread(rf, RF_SIGNAL[name]) for name in sample.isotopes})


def _memories(sweep: Program) -> list[_Memory]:
    """List the ellipses that a sweep measures, or refuse one that cannot be analysed."""
    points = [case.values for case in sweep.cases]
    right_names = all(point.keys() == {"coded", "td", "theta"} for point in points)
    if not right_names or len({point["theta"] for point in points}) <= _FIT_PARAMETERS:
        raise NmrqcError(
            "the experiment sweeps coded, td and at least 5 values of theta, and nothing else", "check --set"
        )
    memories = list(dict.fromkeys(_Memory(point["coded"], point["td"]) for point in points))
    if {memory.coded for memory in memories} != {0, 1}:
        raise NmrqcError("the experiment needs both the coded and the control runs", "leave 'coded' as it is")
    return memories


class TwoBitProtocol(Protocol[TwoBit]):
    """The sweep of sequences/two_bit.nmrq, followed by the process tomography of each memory."""

    def __init__(
        self,
        run: str = "formate",
        molecule: Molecule | None = None,
        rf: str | None = None,
        params: Mapping[str, nmrq.Setting] | None = None,
        tomography: bool = True,
    ) -> None:
        sample = _sample(run, molecule, rf)
        path = shipped("sequences") / "two_bit.nmrq"
        settings: dict[str, nmrq.Setting] = {}
        if molecule is None:
            settings["td"] = RUNS[run].storage_s.tolist()
        settings.update(params or {})
        self.sweep = nmrq.read(Source(read_text(path), str(path)), sample, settings)
        self.memories = _memories(self.sweep)

        self.processes: list[ProcessProtocol] = []
        if tomography:
            fixed = {name: value for name, value in settings.items() if name not in self.sweep.cases[0].values}
            for memory in self.memories:
                text = f'use "two_bit.nmrq"; memory({memory.coded:g}, {memory.storage_s!r} s) a, b'
                program = nmrq.read(Source(text, str(path.with_name("memory.nmrq"))), sample, fixed)
                self.processes.append(ProcessProtocol(program, Register(spins=(0,), given={1: 0})))

        cases = list(self.sweep.cases)
        for process in self.processes:
            cases += process.program.cases
        numbered = as_spectra(self.sweep, (case.runs for case in cases))
        about = {**self.sweep.about, "source": path.name, "run": sample.name, "rf": rf}
        self.program = designed(replace(numbered, about=about), td=self._swept("td"), theta=self._swept("theta"))

    def _swept(self, name: str) -> list[float]:
        return sorted({float(case.values[name]) for case in self.sweep.cases})

    def _ellipses(self, fids: Sequence[Fid]) -> list[Ellipse]:
        """Fit an ellipse for each memory, from the data spin's two lines in each FID of the sweep."""
        angles: dict[_Memory, list[float]] = {memory: [] for memory in self.memories}
        lines: dict[_Memory, list[Array]] = {memory: [] for memory in self.memories}
        for case, fid in zip(self.sweep.cases, fids):
            memory = _Memory(case.values["coded"], case.values["td"])
            fit = fit_for(fid, self.program.molecule, "weak")
            angles[memory].append(case.values["theta"])
            lines[memory].append(fit.integrals(fid.signal)[fit.transitions.spin == 0])
        # The control's first point is along z, which fixes the receiver's gain and phase.
        first_control = min(memory for memory in self.memories if not memory.coded)
        along_z = int(np.argmin(np.abs(angles[first_control])))
        gain = lines[first_control][along_z][0]
        return [_ellipse(memory, np.array(angles[memory]), np.array(lines[memory]) / gain) for memory in self.memories]

    def _analyse(self, fids: Sequence[Fid]) -> TwoBit:
        ellipses = self._ellipses(fids)
        start = len(self.sweep.cases)
        for k, process in enumerate(self.processes):
            end = start + len(process.program.cases)
            ellipses[k] = replace(ellipses[k], process=process.analyse(fids[start:end]))
            start = end
        ellipses.sort(key=lambda ellipse: ellipse.storage_s)
        coded = tuple(ellipse for ellipse in ellipses if ellipse.coded)
        control = tuple(ellipse for ellipse in ellipses if not ellipse.coded)
        return TwoBit(self.program.molecule, coded, control, self.program.about)
