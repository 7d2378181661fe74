"""The generated reference is current."""

import runpy

import pytest
from oracle import ROOT

REFERENCE = runpy.run_path(str(ROOT / "tools/reference.py"))


def test_the_reference_is_current():
    assert REFERENCE["PAGE"].read_text(encoding="utf-8") == REFERENCE["text"](), "run: python tools/reference.py"


@pytest.mark.parametrize("path", [path for path, _ in REFERENCE["commands"]()])
def test_help_has_an_example(path, cli):
    status, out, _ = cli(*path.split()[1:], "--help")
    assert status == 0 and f"Example: {path}" in out
