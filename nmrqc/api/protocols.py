"""The positional form of `process_protocol`, which tests/experiments/test_tomography.py imports."""

from collections.abc import Mapping, Sequence

from nmrqc.api import experiments
from nmrqc.api.loading import Source
from nmrqc.api.options import Overrides, SimulateOptions
from nmrqc.experiments.process_tomography import ProcessProtocol
from nmrqc.support.options import build


def process_protocol(
    source: Source,
    spins: Sequence[str],
    given: Mapping[str, int] | None,
    method: str,
    reference: Sequence[str],
    options: SimulateOptions,
) -> ProcessProtocol:
    overrides = build(Overrides, options)
    coupling = options.get("coupling", "auto")
    return experiments.process_protocol(
        source, overrides, spins=spins, given=given, method=method, reference=reference, coupling=coupling
    )
