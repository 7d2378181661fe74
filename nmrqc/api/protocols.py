"""The experiments behind `label`, `tomography` and `two-bit`.

Each is simulated, unless `data` gives its FIDs or the folder of its export's datasets.
The keyword options are those of `compile` and `simulate`.
"""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from nmrqc.api import sequences as api
from nmrqc.compiler.options import Options
from nmrqc.experiments import circuits
from nmrqc.experiments.process_tomography import ProcessProtocol, ProcessTomography
from nmrqc.experiments.protocol import Protocol, Result
from nmrqc.experiments.state_tomography import (
    LabellingProtocol,
    LabellingReport,
    Register,
    StateProtocol,
    StateTomography,
    default_register,
)
from nmrqc.experiments.two_bit import TwoBit, TwoBitProtocol
from nmrqc.program.program import PREPARATIONS, Preparation, Program
from nmrqc.signals.fid import Fid
from nmrqc.support.errors import AccuracyWarning, Location, choose, located
from nmrqc.support.files import PathLike

if TYPE_CHECKING:
    from nmrqc.experiments.code_design import Comparison

Data = Sequence[Fid] | PathLike | None


def perform(protocol: Protocol[Result], data: Data, options: Mapping[str, Any]) -> Result:
    if isinstance(data, str | os.PathLike):
        from nmrqc.datasets.reading import read_experiments

        with located(Location(str(data))):
            dataset = read_experiments(data)
            protocol.check_design(dataset.manifest.design if dataset.manifest else {})
            return protocol.analyse(dataset.fids)
    if data is not None:
        return protocol.analyse(data)
    simulation = api.simulate(protocol.program, **options)
    for message in simulation.inaccuracies:
        warnings.warn(message, AccuracyWarning, stacklevel=3)
    protocol.program = replace(protocol.program, about=simulation.about)
    return protocol.analyse(simulation.plain_fids())


def _on_spins(source: api.Sequential, options: dict[str, Any]) -> Program:
    """Read a source, and settle its start. A circuit's qubit k stays on spin k, so that spins can be named."""
    program, method = api.take_program(source, options), options.pop("prepare", None)
    if program.circuit:
        return replace(circuits.started(program, method or "temporal"), circuit=None)
    return replace(program, prepare=Preparation(choose("preparation", method, PREPARATIONS))) if method else program


def state_protocol(
    source: api.Sequential, spins: Sequence[str], given: Mapping[str, int] | None, options: dict[str, Any]
) -> StateProtocol:
    program = _on_spins(source, options)
    return StateProtocol(program, default_register(program, spins, given or {}), options.get("coupling", "auto"))


def state_tomography(
    source: api.Sequential,
    *,
    spins: Sequence[str] = (),
    given: Mapping[str, int] | None = None,
    data: Data = None,
    **options: Any,
) -> StateTomography:
    """Measure the state that a sequence leaves on some spins, from the lines with the ancillas as `given`."""
    return perform(state_protocol(source, spins, given, options), data, options)


def process_protocol(
    source: api.Sequential,
    spins: Sequence[str],
    given: Mapping[str, int] | None,
    method: str,
    reference: Sequence[str],
    options: dict[str, Any],
) -> ProcessProtocol:
    program = api.take_program(source, options)
    if program.circuit and not spins:
        spins = [name for name in program.molecule.names[: len(program.circuit.qubits)] if name not in (given or {})]
    program = _on_spins(program, options)
    register, held = (
        Register.named(program.molecule, spins, given or {}),
        [program.molecule.index(n) for n in reference],
    )
    return ProcessProtocol(program, register, options.get("coupling", "auto"), method, held)


def process_tomography(
    source: api.Sequential,
    *,
    spins: Sequence[str] = (),
    given: Mapping[str, int] | None = None,
    method: str = "inputs",
    reference: Sequence[str] = (),
    data: Data = None,
    **options: Any,
) -> ProcessTomography:
    """Measure the channel that a sequence applies to some spins. Ancillas start in 0, and end as `given`."""
    return perform(process_protocol(source, spins, given, method, reference, options), data, options)


def label(source: api.Sequential, *, method: str | None = None, data: Data = None, **options: Any) -> LabellingReport:
    """Report on a sequence's effective pure state, or on what another method would give on its molecule."""
    program = _on_spins(source, options)
    if method:
        program = replace(program, prepare=Preparation(choose("method", method, PREPARATIONS), program.prepare.spins))
    return perform(LabellingProtocol(program, options.get("coupling", "auto")), data, options)


def two_bit_protocol(run: str, rf: str | None, tomography: bool, options: dict[str, Any]) -> TwoBitProtocol:
    sample = options.pop("molecule", None)
    return TwoBitProtocol(
        run, None if sample is None else api.molecule(sample), rf, options.pop("params", None), tomography
    )


def two_bit(
    run: str = "formate", *, rf: str | None = None, tomography: bool = True, data: Data = None, **options: Any
) -> TwoBit:
    """Run Leung's two-bit code. `rf` adds her RF inhomogeneity, as a lorentzian or a gaussian."""
    return perform(two_bit_protocol(run, rf, tomography, options), data, options)


def ideal_two_bit(result: TwoBit) -> TwoBit:
    """Predict a run with perfect pulses, and phase damping during storage alone."""
    sample = result.molecule.ideal()
    rates = (spin.r2 + spin.spread for spin in result.molecule.spins)
    spins = tuple(replace(spin, t2_s=1 / rate if rate else None) for spin, rate in zip(sample.spins, rates))
    times = [ellipse.storage_s for ellipse in result.coded]
    return two_bit(molecule=replace(sample, spins=spins), params={"td": times}, tomography=False)


def compare_codes(
    molecule: api.Sample,
    storage_s: float,
    *,
    codes: Sequence[str] = (),
    coupling: str = "auto",
    scheme: str = "optimal",
) -> "Comparison":
    """Compare a molecule's best bare spin with built-in and searched codes, counting the cost of their gates."""
    from nmrqc.experiments.code_design import compare

    return compare(api.molecule(molecule), storage_s, codes, Options(scheme=scheme), coupling)
