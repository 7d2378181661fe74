"""`nmrqc code`: the commands for error-correcting codes, each in the module of its name."""

import click

from nmrqc.cli.lazy import Entry, LazyGroup

COMMANDS = {
    "show": Entry("show", "List the built-in codes, or describe one: a name, or generators such as ZZI,IZZ."),
    "recover": Entry("recover", "Give the fidelity of codes under a channel."),
    "search": Entry("search", "Search for a code adapted to a channel."),
    "design": Entry("design", "Find whether a code, gates and all, beats a molecule's best bare spin."),
    "bosonic": Entry("bosonic", "Check a bosonic code under loss: Leung's example NUMBER (1 to 11), or your own."),
    "teleport": Entry("teleport", "Find a gate's Clifford level, and make it by one-bit teleportation."),
    "transfer": Entry("transfer", "Send a coded qubit along spin chains, ideal Heisenberg ones by default."),
    "faults": Entry(
        "faults", "Try every damping fault in gadgets of the [4,1] code, all by default, and give pseudothresholds."
    ),
}


@click.group(cls=LazyGroup, package=__name__, entries=COMMANDS)
def code() -> None:
    """Error-correcting codes.

    Example: nmrqc code recover leung4 --channel "amplitude_damping(0.1)"
    """
