"""`nmrqc code`: the commands for error-correcting codes, each in the module of its name."""

import click

from nmrqc.cli.lazy import LazyGroup

COMMANDS = ("show", "recover", "search", "design", "bosonic", "teleport", "transfer", "faults")


@click.group(cls=LazyGroup, package=__name__, modules={name: name for name in COMMANDS})
def code() -> None:
    """Error-correcting codes.

    Example: nmrqc code recover leung4 --channel "amplitude_damping(0.1)"
    """
