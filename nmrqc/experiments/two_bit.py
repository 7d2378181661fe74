"""Leung's two-bit code experiment (chapter 8 and appendix C.3), analysed from its FIDs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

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
# Each run's data spin, ancilla, J and storage times, with T2* standing for T2 as in the source.
RUNS = {
    "formate": (Spin("a", "1H", t2_s=0.35), Spin("b", "13C", t2_s=0.50), 195.0, np.arange(6) * 12 / 195),
    "chloroform-carbon": (Spin("a", "13C", t2_s=0.13), Spin("b", "1H", t2_s=0.53), 215.0, np.arange(5) * 8 / 215),
    "chloroform-proton": (Spin("a", "1H", t2_s=0.92), Spin("b", "13C", t2_s=0.16), 215.0, np.arange(3) * 48 / 215),
}


def intensity(theta: Array | float, a: float, b: float, c: float, d: float) -> Array:
    """Equation 8.56."""
    return (a + b * np.sin(theta + d) ** 2) * (1 - c * (theta + d))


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
        """Fit ellipticity = c0 + c1 t + c2 t^2, if there are three storage times or more."""
        times, values = np.array([(e.storage_s, e.ellipticity) for e in (self.coded if coded else self.control)]).T
        return np.polynomial.polynomial.polyfit(times, values, 2) if len(set(times)) > 2 else None


def _ellipse(coded: bool, storage: float, theta: Array, accepted: Array, rejected: Array) -> Ellipse:
    from scipy.optimize import least_squares

    measured = (accepted**2).sum(axis=1)
    start = [*np.linalg.lstsq(np.column_stack([np.ones_like(theta), np.sin(theta) ** 2]), measured)[0], 0.0, 0.0]
    # A circle leaves the angle D free; the faint pull towards zero settles it.
    found = least_squares(lambda p: np.append(intensity(theta, *p) - measured, 1e-6 * p[3]), start, method="lm")

    def ellipticity(parameters: Array) -> float:
        return float(np.sqrt(abs(intensity(0.0, *parameters) / intensity(np.pi / 2, *parameters))))

    slope = np.array([ellipticity(found.x + step) - ellipticity(found.x - step) for step in 1e-6 * np.eye(4)]) / 2e-6
    variance = 2 * found.cost / (len(theta) - 4) * np.sum((slope @ np.linalg.pinv(found.jac)) ** 2)
    overlaps = np.sin(theta) * accepted[:, 0] + np.cos(theta) * accepted[:, 1]
    fidelity = float((1 + overlaps.min() / np.linalg.norm(accepted[np.argmin(np.abs(theta))])) / 2)
    fit = tuple(found.x.tolist())
    return Ellipse(coded, storage, theta, accepted, rejected, fit, ellipticity(found.x), float(variance**0.5), fidelity)


def _sample(run: str, molecule: Molecule | None, rf: str | None) -> Molecule:
    data, ancilla, j, _ = RUNS[choose("run", run, RUNS)]
    sample = Molecule(run, (data, ancilla), (("a", "b", j),))
    if molecule is not None:
        if len(molecule) != 2 or not molecule.pairs:
            raise NmrqcError("the two-bit code takes two coupled spins", "give the data spin first, then the ancilla")
        spins = tuple(replace(spin, name=name) for spin, name in zip(molecule.spins, "ab"))
        sample = replace(molecule, spins=spins, couplings=(("a", "b", molecule.couplings[0][2]),))
    if rf and not set(sample.isotopes) <= set(RF_SIGNAL):
        raise NmrqcError("Leung's RF figures are for 1H and 13C", "give the molecule 'rf' lines of its own")
    return replace(sample, rf={name: RfSpread(rf, RF_SIGNAL[name]) for name in sample.isotopes}) if rf else sample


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
        sample, path = _sample(run, molecule, rf), shipped("sequences") / "two_bit.nmrq"
        settings = ({} if molecule else {"td": RUNS[run][3].tolist()}) | dict(params or {})
        self.sweep = nmrq.read(Source(read_text(path), str(path)), sample, settings)
        values = [case.values for case in self.sweep.cases]
        if any(v.keys() != {"coded", "td", "theta"} for v in values) or len({v["theta"] for v in values}) < 5:
            raise NmrqcError(
                "the experiment sweeps coded, td and at least 5 values of theta, and nothing else", "check --set"
            )
        self.memories = list(dict.fromkeys((v["coded"], v["td"]) for v in values))
        if {coded for coded, _ in self.memories} != {0, 1}:
            raise NmrqcError("the experiment needs both the coded and the control runs", "leave 'coded' as it is")
        fixed = {name: value for name, value in settings.items() if name not in values[0]}

        def memory(coded: float, storage: float) -> Program:
            text = f'use "two_bit.nmrq"; memory({coded:g}, {storage!r} s) a, b'
            return nmrq.read(Source(text, str(path.with_name("memory.nmrq"))), sample, fixed)

        register = Register((0,), {1: 0})
        self.processes = [ProcessProtocol(memory(*key), register) for key in self.memories if tomography]
        cases = [*self.sweep.cases, *(case for protocol in self.processes for case in protocol.program.cases)]
        numbered = as_spectra(self.sweep, (case.runs for case in cases))
        about = {**self.sweep.about, "source": path.name, "run": sample.name, "rf": rf}
        swept = {name: sorted({float(v[name]) for v in values}) for name in ("td", "theta")}
        self.program = designed(replace(numbered, about=about), **swept)

    def _analyse(self, fids: Sequence[Fid]) -> TwoBit:
        molecule, cases = self.program.molecule, self.sweep.cases
        outputs: dict[tuple[float, float], list[tuple[float, Array]]] = {key: [] for key in self.memories}
        for case, fid in zip(cases, fids):
            fit = fit_for(fid, molecule, "weak")
            lines = fit.integrals(fid.signal)[fit.transitions.spin == 0]
            outputs[case.values["coded"], case.values["td"]].append((case.values["theta"], lines))
        # The control's first point is along z, which fixes the receiver's gain and phase.
        gain = min(outputs[min(key for key in outputs if not key[0])], key=lambda row: abs(row[0]))[1][0]
        ellipses, used = [], len(cases)
        for k, ((coded, storage), rows) in enumerate(outputs.items()):
            theta, lines = np.array([row[0] for row in rows]), np.array([row[1] for row in rows]) / gain
            accepted, rejected = (np.column_stack([-line.imag, line.real]) for line in lines.T)
            ellipses.append(_ellipse(bool(coded), storage, theta, accepted, rejected))
            if self.processes:
                count = len(self.processes[k].program.cases)
                ellipses[-1] = replace(ellipses[-1], process=self.processes[k].analyse(fids[used : used + count]))
                used += count
        ellipses.sort(key=lambda ellipse: ellipse.storage_s)
        with_code, without = (tuple(e for e in ellipses if e.coded == wanted) for wanted in (True, False))
        return TwoBit(molecule, with_code, without, self.program.about)
