"""Write the two generated pages. The tests fail if either is stale.

docs/reference.md comes from the table of operations and the commands, and docs/python-reference.md from the docstrings.
"""

from collections.abc import Iterator
from inspect import cleandoc
from pathlib import Path

import click
import python_reference

from nmrqc.cli import app
from nmrqc.language.operations import OPERATIONS
from nmrqc.program.gates import ALIASES, GATES

DOCS = Path(__file__).parent.parent / "docs"
# An option that this many commands take is listed once, above them all.
SHARED_BY = 3


def _row(*cells: str) -> str:
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def _operations(names: list[str]) -> Iterator[str]:
    yield "| written | meaning |\n|---|---|"
    for name in names:
        others = [f"`{alias}`" for alias, target in ALIASES.items() if target == name and alias.lower() != name]
        meaning = OPERATIONS[name].help
        if others:
            meaning += f"; also {', '.join(others)}"
        yield _row(f"`{OPERATIONS[name].usage(name)}`", meaning)


def commands(group: click.Group = app, path: str = "nmrqc") -> Iterator[tuple[str, click.Command]]:
    context = click.Context(group)
    for name in group.list_commands(context):
        command = group.get_command(context, name)
        if isinstance(command, click.Group):
            yield from commands(command, f"{path} {name}")
        else:
            yield f"{path} {name}", command


def _options(command: click.Command) -> list[tuple[str, str]]:
    options = (option for option in command.params if isinstance(option, click.Option))
    return [record for option in options if (record := option.get_help_record(click.Context(command)))]


def _option_table(records: list[tuple[str, str]]) -> Iterator[str]:
    if records:
        yield "\n| option | meaning |\n|---|---|"
    yield from (_row(f"`{flag}`", text) for flag, text in records)


def _long_flag(usage: str) -> str:
    """Return "--jobs" from "-j, --jobs N"."""
    return next(word for word in usage.replace(",", " ").split() if word.startswith("--"))


def _lines() -> Iterator[str]:
    yield "# Reference\n\n`python tools/reference.py` writes this page from the code.\n\n## Operations\n"
    yield from _operations([name for name in OPERATIONS if name not in GATES])
    yield "\n## Gates\n\nA one-qubit gate may have several targets. Controls come first.\n"
    yield from _operations(list(GATES))
    every = [record for _, command in commands() for record in _options(command)]
    common = [record for record in dict.fromkeys(every) if every.count(record) >= SHARED_BY]
    yield "\n## Commands\n\nThe exit status is 1 for a failed check, and 2 for bad input. These options are shared:"
    yield from _option_table(common)
    for path, command in commands():
        arguments = [p.make_metavar(click.Context(command)) for p in command.params if isinstance(p, click.Argument)]
        text, _, example = cleandoc(command.help or "").partition("Example: ")
        yield f"\n### {' '.join([path, *arguments])}\n\n{text.strip()}\n\n    {' '.join(example.split())}"
        shared = [f"`{_long_flag(usage)}`" for usage, meaning in _options(command) if (usage, meaning) in common]
        if shared:
            yield f"\nShared options: {', '.join(shared)}."
        yield from _option_table([record for record in _options(command) if record not in common])


def text() -> str:
    return "\n".join(_lines()) + "\n"


PAGES = {"reference.md": text, "python-reference.md": python_reference.text}

if __name__ == "__main__":
    for page, generate in PAGES.items():
        (DOCS / page).write_text(generate(), encoding="utf-8")
