"""A command group that imports a command's module only when it is needed, which keeps start-up short."""

from collections.abc import Mapping
from importlib import import_module
from inspect import getmembers
from typing import Any

import click

from nmrqc.support.errors import unknown


class LazyGroup(click.Group):
    """`modules` maps each command's name to its module in `package`. The other arguments are click's."""

    def __init__(self, *, package: str, modules: Mapping[str, str], **settings: Any) -> None:
        super().__init__(**settings)
        self.package = package
        self.modules = modules

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.modules)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in self.modules:
            raise unknown("command", cmd_name, self.list_commands(ctx))
        module = import_module(f"{self.package}.{self.modules[cmd_name]}")
        commands = {item.name: item for _, item in getmembers(module) if isinstance(item, click.Command)}
        return commands[cmd_name]
