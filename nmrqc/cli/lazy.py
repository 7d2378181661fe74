"""A command group that imports a command's module only when it is needed, which keeps start-up short."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

import click

from nmrqc.support.errors import unknown


class LazyGroup(click.Group):
    """`modules` maps a command's name to its module in nmrqc.cli."""

    def __init__(self, *arguments: Any, modules: Mapping[str, str], **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self.modules = modules

    def list_commands(self, ctx: click.Context) -> list[str]:
        return [*self.commands, *self.modules]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name in self.commands:
            return self.commands[cmd_name]
        if cmd_name not in self.modules:
            raise unknown("command", cmd_name, self.list_commands(ctx))
        module = import_module(f"nmrqc.cli.{self.modules[cmd_name]}")
        return next(item for item in vars(module).values() if isinstance(item, click.Command) and item.name == cmd_name)
