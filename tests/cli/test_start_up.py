import gc
import subprocess
import sys

import click
import pytest

from nmrqc.cli import app
from nmrqc.cli.codes import code


@pytest.mark.parametrize("group", [app, code], ids=["nmrqc", "code"])
def test_a_commands_line_in_the_list_is_how_its_own_help_begins(group):
    for name, entry in group.entries.items():
        assert group.get_command(click.Context(group), name).help.startswith(entry.summary), name
    assert gc.isenabled()


@pytest.mark.parametrize("arguments", [["--help"], ["code", "--help"]])
def test_listing_the_commands_imports_none_of_their_machinery(arguments):
    run = [sys.executable, "-X", "importtime", "-m", "nmrqc", *arguments]
    done = subprocess.run(run, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "Commands:" in done.stdout
    assert "click" in imported
    assert not imported & {"numpy", "lark", "nmrqc.api"}
