"""Write docs/reference.md from the table of operations and the commands. The tests fail if that page is stale."""

from collections.abc import Iterator
from inspect import cleandoc
from pathlib import Path

import click

from nmrqc.cli import app
from nmrqc.language.operations import OPERATIONS
from nmrqc.program.gates import ALIASES, GATES

PAGE = Path(__file__).parent.parent / "docs" / "reference.md"


def _row(*cells: str) -> str:
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def _operations(names: list[str]) -> Iterator[str]:
    yield "| written | meaning |\n|---|---|"
    for name in names:
        others = [f"`{alias}`" for alias, target in ALIASES.items() if target == name and alias.lower() != name]
        yield _row(
            f"`{OPERATIONS[name].usage(name)}`", OPERATIONS[name].help + f"; also {', '.join(others)}" * bool(others)
        )


def commands(group: click.Group = app, path: str = "nmrqc") -> Iterator[tuple[str, click.Command]]:
    context = click.Context(group)
    for name in group.list_commands(context):
        command = group.get_command(context, name)
        yield from (
            commands(command, f"{path} {name}") if isinstance(command, click.Group) else [(f"{path} {name}", command)]
        )


def _options(command: click.Command) -> list[tuple[str, str]]:
    options = (option for option in command.params if isinstance(option, click.Option))
    return [record for option in options if (record := option.get_help_record(click.Context(command)))]


def _option_table(records: list[tuple[str, str]]) -> Iterator[str]:
    yield from ["\n| option | meaning |\n|---|---|"] * bool(records)
    yield from (_row(f"`{flag}`", text) for flag, text in records)


def _lines() -> Iterator[str]:
    yield "# Reference\n\n`python tools/reference.py` writes this page from the code.\n\n## Operations\n"
    yield from _operations([name for name in OPERATIONS if name not in GATES])
    yield "\n## Gates\n\nA one-qubit gate may have several targets. Controls come first.\n"
    yield from _operations(list(GATES))
    every = [record for _, command in commands() for record in _options(command)]
    common = [record for record in dict.fromkeys(every) if every.count(record) > 2]
    yield "\n## Commands\n\nThe exit status is 1 for a failed check, and 2 for bad input. These options are shared:"
    yield from _option_table(common)
    for path, command in commands():
        arguments = [p.make_metavar(click.Context(command)) for p in command.params if isinstance(p, click.Argument)]
        text, _, example = cleandoc(command.help or "").partition("Example: ")
        yield f"\n### {' '.join([path, *arguments])}\n\n{text.strip()}\n\n    {' '.join(example.split())}"
        if shared := [
            f"`--{flag.split()[flag.split()[0].endswith(',')].lstrip('-')}`"
            for flag, text in _options(command)
            if (flag, text) in common
        ]:
            yield f"\nShared options: {', '.join(shared)}."
        yield from _option_table([record for record in _options(command) if record not in common])


def text() -> str:
    return "\n".join(_lines()) + "\n"


if __name__ == "__main__":
    PAGE.write_text(text(), encoding="utf-8")
