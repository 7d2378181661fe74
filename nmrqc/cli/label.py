"""`nmrqc label`: how good an effective pure state is."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from nmrqc.api import experiments, loading
from nmrqc.api.options import Overrides
from nmrqc.cli import options as shared
from nmrqc.cli.measuring import perform_or_export
from nmrqc.cli.printing import print_json, warn
from nmrqc.support.errors import NmrqcError
from nmrqc.support.options import build
from nmrqc.views import doubts
from nmrqc.views.tomography_tables import labelling_summary


@click.command()
@click.argument("file", type=shared.PATH, required=False)
@shared.choice("--method", "temporal|spatial|logical|hybrid", "Use this method, and not the file's.")
@shared.running
@shared.measuring
@shared.as_json
@shared.force
def label(
    file: Path | None,
    method: str | None,
    options: dict[str, Any],
    measuring: dict[str, Any],
    as_json: bool,
    force: bool,
) -> None:
    """Report an effective pure state's scans, signal and purity.

    Example: nmrqc label --molecule alanine --method spatial
    """
    if file is None and not (method and "molecule" in options):
        raise NmrqcError("label needs a file, or --molecule and --method", "try: --molecule alanine --method spatial")
    source = file if file else loading.parse("", molecule=options.pop("molecule"))
    protocol = experiments.label_protocol(source, build(Overrides, options), method, options.get("coupling", "auto"))
    report = perform_or_export(protocol, options, measuring, as_json, force)
    warn(*doubts.about_undetermined(report.undetermined))
    if as_json:
        print_json("labelling", asdict(report))
    else:
        print(labelling_summary(report))
