"""A protocol is a program, and an analysis that needs only that program's FIDs, simulated or measured."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Generic, TypeVar

import numpy as np

from nmrqc.experiments.readout import Estimate, Readout, Setting
from nmrqc.program.program import Program, Run, as_spectra
from nmrqc.signals.fid import Fid
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import wrap

Result = TypeVar("Result")
_SAME_PHASE_DEG = 1e-6


class Protocol(ABC, Generic[Result]):
    program: Program

    def analyse(self, fids: Sequence[Fid]) -> Result:
        """Analyse one FID for each point of `program`, in order."""
        if len(fids) != len(self.program.cases):
            message = f"the experiment has {len(self.program.cases)} FIDs, and {len(fids)} were given"
            raise NmrqcError(message, "use the same file and options as for the export")
        return self._analyse(fids)

    def check_design(self, exported: Mapping[str, Any]) -> None:
        """Refuse data from an export that differs in what the analysis assumes. A refitted molecule may move numbers a little."""
        ours = self.program.about["design"]
        for key in sorted(ours.keys() | exported.keys()) if exported else ():
            here, there = ours.get(key), exported.get(key)
            if isinstance(here, list) and isinstance(there, list) and list(map(type, here)) == list(map(type, there)):
                if np.allclose(here, there, rtol=0.02):
                    continue
            elif here == there:
                continue
            raise NmrqcError(
                f"these data come from another experiment: its {key} was {there!s:.100}, and here it is {here!s:.100}",
                "use the same file, molecule and options as for the export",
            )

    @abstractmethod
    def _analyse(self, fids: Sequence[Fid]) -> Result: ...


def _without_receiver_phases(runs: Sequence[Run]) -> tuple[Run, ...]:
    """A receiver's phase is no part of a state. But a scan that is received with the opposite phase is subtracted."""
    phases = [run.acquire.phase_deg if run.acquire else 0.0 for run in runs]
    common, found = 0.0 if 0.0 in phases else phases[0], []
    for run, phase in zip(runs, phases):
        if abs(wrap(phase - common, 180)) > _SAME_PHASE_DEG:
            raise NmrqcError(
                f"scans received at {common:g} and {phase:g} degrees do not add up to one state",
                "for tomography, keep the scans whose receiver phases are equal or opposite",
                run.acquire.where if run.acquire else None,
            )
        weight = run.weight if abs(wrap(phase - common, 360)) < 90 else -run.weight
        found.append(Run(run.operations, weight, run.acquire and replace(run.acquire, phase_deg=0.0)))
    return tuple(found)


def only_case(program: Program) -> tuple[Run, ...]:
    """Return the scans whose weighted sum is the state or process under study."""
    if len(program.cases) > 1:
        name = next(iter(program.cases[0].values))
        raise NmrqcError("this takes one experiment, and the file is a sweep", f"pin it with --set {name}=VALUE")
    return _without_receiver_phases(program.cases[0].runs)


def designed(program: Program, **design: str | list[float]) -> Program:
    """Record what an analysis assumes, for an export to carry to its data."""
    molecule = program.molecule
    signs = ", ".join(
        f"{molecule.names[a]} {molecule.names[b]} {'+-'[int(molecule.zz[a, b] < 0)]}" for a, b in molecule.pairs
    )
    return replace(program, about={**program.about, "design": {"sign of J": signs, **design}})


class Measurements:
    """Collects the states that a protocol measures, each under a key, and later reads them from the FIDs.

    A thermal start brings one reference spectrum per channel, which calibrates the receiver's gain and phase.
    """

    def __init__(self, program: Program, readout: Readout) -> None:
        self.base, self.readout = program, readout
        self.pure = program.prepare.method == "pure"
        self.references = [] if self.pure else list(readout.acquisitions)
        self.runs: list[tuple[Run, ...]] = [(readout.reference(isotope),) for isotope in self.references]
        self.spectra: dict[Hashable, list[tuple[Setting, int]]] = {}

    def add(self, key: Hashable, runs: Sequence[Run], settings: Sequence[Setting]) -> None:
        self.spectra[key] = [(setting, len(self.runs) + k) for k, setting in enumerate(settings)]
        self.runs += [self.readout.runs(runs, setting) for setting in settings]
        limits.at_most(len(self.runs) * len(runs), 2 * limits.SCANS, "scans", "choose fewer spins with --spins")

    def program(self) -> Program:
        shown = [f"{setting.isotope}:{setting.pulses}" for spectra in self.spectra.values() for setting, _ in spectra]
        return designed(
            as_spectra(self.base, self.runs),
            start=f"{self.base.about.get('labelling', self.base.prepare.method)}, {len(self.runs[-1])}-scan",
            register=", ".join(self.base.molecule.names[k] for k in self.readout.spins),
            readout=f"{len(shown)} spectra, of {' '.join(dict.fromkeys(shown))}",
        )

    def read(self, fids: Sequence[Fid], words: Sequence[str]) -> Mapping[Hashable, Estimate]:
        """Return absolute expectation values in each state."""
        gains = dict.fromkeys(self.readout.acquisitions, 1 + 0j)
        gains |= {isotope: self.readout.gain(fid) for isotope, fid in zip(self.references, fids)}
        return {
            key: self.readout.estimate(words, [(setting, fids[k]) for setting, k in spectra], gains)
            for key, spectra in self.spectra.items()
        }
