"""`nmrqc code transfer`: send a qubit along spin chains."""

from itertools import groupby
from pathlib import Path
from typing import Any

import click
from click import option

from nmrqc.cli import options as shared
from nmrqc.cli.output import Outputs, fixed, print_json
from nmrqc.codes.transfer import UNTIL, Chain, send
from nmrqc.support.errors import NmrqcError
from nmrqc.support.files import plain
from nmrqc.views.style import picture_kind, render
from nmrqc.views.transfer import figure


def _numbers(_context: object, parameter: click.Parameter, written: str | None) -> list[float] | None:
    try:
        return None if written is None else [float(part) for part in plain(written).split(",")]
    except ValueError:
        raise NmrqcError(f"cannot read {parameter.opts[0]}", "write a number, or several with commas between") from None


@click.command()
@option("--length", type=int, required=True, metavar="N", help="The number of sites.")
@shared.bundle(
    "couplings",
    j=option("--j", callback=_numbers, metavar="J,...", help="The XX + YY coupling, or each bond's; 0.5 by default."),
    jz=option("--jz", callback=_numbers, metavar="J,...", help="The ZZ coupling, or each bond's; --j by default."),
    field=option("--field", callback=_numbers, metavar="B,...", help="The field, or each site's; 0 by default."),
)
@option("--time", type=float, metavar="T", help="Wait this long, in units of 1/coupling, not for the best time.")
@option("--until", type=float, default=UNTIL, metavar="T", help="Seek the best time up to this; 4000 by default.")
@option("--code", default="leung4", metavar="NAME", help="A built-in code of one logical qubit; leung4 by default.")
@option("--segment", type=int, metavar="N", help="Correct after every run of N sites, such as 8.")
@option("--disorder", type=float, default=0.0, metavar="D", help="Multiply each bond by a random 1 - D to 1 + D.")
@option("--draws", type=int, default=200, metavar="N", help="The disordered chains to average; 200 by default.")
@option("--seed", type=int, default=0, metavar="N", help="The seed of those draws.")
@shared.plot
@shared.as_json
@shared.force
def transfer(
    length: int, couplings: dict[str, Any], plot: Path | None, as_json: bool, force: bool, **settings: Any
) -> None:
    """Send a coded qubit along spin chains, ideal Heisenberg ones by default. The plot varies length and disorder.

    Example: nmrqc code transfer --length 8 --until 100 --disorder 0.01 --plot transfer.png
    """
    outputs, chain = Outputs(force, (plot, picture_kind)), Chain(length, **couplings)
    result = send(chain, **settings)
    outputs.save((plot, lambda path: render(figure(chain, **settings), path)))
    if as_json:
        return print_json("transfer", vars(result) | {"time": result.time}, {"length": length} | couplings | settings)
    waits = " + ".join(f"{len(list(same))} x {time:.2f}" for time, same in groupby(result.times))
    mean, error = ("mean ", f" +- {result.standard_error:.5f}") if settings["disorder"] else ("", "")
    label = "best time" if settings["time"] is None else "time"
    print(f"{label}: {result.time:.2f}" + f" = {waits}" * (len(result.times) > 1))
    print(f"{mean}|f|^2: {fixed(result.probability, 5)}")
    print(f"{mean}worst-case fidelity, bare: {fixed(result.bare_fidelity, 5)}")
    print(f"{mean}worst-case fidelity, {settings['code']}: {fixed(result.worst_case_fidelity, 5)}{error}")
