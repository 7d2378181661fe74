"""The command line. Exit status: 0 for success, 1 for a failed check, 2 for bad input."""

import io
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import click

from nmrqc.cli.lazy import LazyGroup
from nmrqc.support.errors import AccuracyWarning, NmrqcError
from nmrqc.support.files import writable
from nmrqc.support.outputs import inputs
from nmrqc.support.outputs.replacing import FolderWarning
from nmrqc.support.version import __version__

COMMANDS = {
    **dict.fromkeys(("examples", "molecules", "profiles"), "library"),
    **dict.fromkeys(("compile", "simulate", "verify", "draw", "scheme"), "sequences"),
    "report": "report",
    **dict.fromkeys(("label", "tomography", "two-bit"), "experiments"),
    **dict.fromkeys(("export", "process", "fit", "phase-sense"), "lab"),
    "code": "codes",
}


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Print nmrqc's warnings as the commands print their own."""
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], filename: str, lineno: int, *_: object) -> None:
        if category in (FolderWarning, AccuracyWarning):
            print(writable(f"warning: {message}"), file=sys.stderr)
        else:
            usual(message, category, filename, lineno)

    with warnings.catch_warnings(action="always", category=FolderWarning):
        warnings.simplefilter("always", AccuracyWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        yield


@click.group(
    cls=LazyGroup, modules=COMMANDS, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110}
)
@click.version_option(__version__, message="nmrqc %(version)s")
@click.pass_context
def app(context: click.Context) -> None:
    """Compile quantum gates to NMR pulse sequences, and simulate them.

    Example: nmrqc examples bell
    """
    context.with_resource(inputs.guarded())
    context.with_resource(_plain_warnings())


def main(arguments: list[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        sys.exit(app(arguments, prog_name="nmrqc", standalone_mode=False) or 0)
    except click.ClickException as error:
        error.show()
        sys.exit(error.exit_code)
    except click.Abort:
        print(
            "nmrqc: interrupted. Finished sweep points and shapes are kept, and the same command resumes",
            file=sys.stderr,
        )
        sys.exit(130)
    except NmrqcError as error:
        print(writable(str(error) if error.where else f"nmrqc: {error}"), file=sys.stderr)
        sys.exit(2)
    except MemoryError:
        print("nmrqc: out of memory\nhint: use fewer spins, points or scans", file=sys.stderr)
        sys.exit(2)
