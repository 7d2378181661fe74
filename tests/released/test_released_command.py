"""Every command line that worked in the release still works, and its JSON has the same keys."""

import re
import subprocess
import sys

import pytest

from . import uses

COMMANDS, DOCUMENTS = uses.pinned("commands"), uses.pinned("json")


def choices(shown):
    return set(shown.strip("[]").split("|")) if re.fullmatch(r"\[[\w|-]+\]", shown) else set()


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_keeps_its_arguments(command):
    released, now = COMMANDS[command]["arguments"], uses.help_page(command)["arguments"]
    assert len(now) >= len(released)
    assert all(added.startswith("[") for added in now[len(released) :])
    for old, new in zip(released, now):
        assert new.startswith("[") or not old.startswith("["), f"{old} was optional"
        assert "..." in new or "..." not in old, f"{old} could be repeated"


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_keeps_its_flags_and_their_choices(command):
    now = uses.help_page(command)["flags"]
    for flag, shown in COMMANDS[command]["flags"].items():
        values = "1 1" if shown == "SUM MODES" else "1"
        status, text = uses.run(f"{command} --help {flag} {values if shown else ''}")
        assert status == 0, text
        if flag in now:
            assert bool(now[flag]) == bool(shown), f"{flag} has gained or lost its value"
            if choices(now[flag]):
                assert choices(shown) <= choices(now[flag]), flag


@pytest.mark.parametrize("command", DOCUMENTS)
def test_a_json_document_keeps_its_keys(command):
    now = uses.json_keys(command)
    assert now["format"] == DOCUMENTS[command]["format"]
    assert not set(DOCUMENTS[command]["keys"]) - set(now["keys"])


def test_the_exit_status_tells_a_failed_check_from_bad_input():
    assert uses.run("verify gate.nmrq --pulses hard --threshold 1")[0] == 1
    assert uses.run("verify missing.nmrq")[0] == 2


def test_the_package_still_runs_as_a_module():
    done = subprocess.run([sys.executable, "-m", "nmrqc", "--version"], capture_output=True, text=True, check=True)
    assert done.stdout.startswith("nmrqc ")
