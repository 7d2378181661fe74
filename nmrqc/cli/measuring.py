"""The three ways to run an experiment: simulate it, --export it, or analyse the --data that its export gave."""

import sys
from typing import Any

from nmrqc.api import experiments
from nmrqc.cli import options as shared
from nmrqc.experiments.protocol import Protocol, Result


def perform_or_export(
    protocol: Protocol[Result], options: dict[str, Any], measuring: dict[str, Any], as_json: bool, force: bool
) -> Result:
    """Return the result of a simulation or of measured data. An export has no result yet, and ends the command."""
    if "export" in measuring:
        from nmrqc.cli.export import run_export

        compiling = shared.for_protocol_export(options)
        folder, to, threshold = measuring["export"], measuring.get("to"), measuring.get("threshold")
        run_export(protocol.program, folder, to, compiling, as_json, force, threshold)
        sys.exit(0)
    return experiments.perform(protocol, measuring.get("data"), options)
