"""The generated references are current."""

import runpy
import sys

import pytest
from oracle import ROOT

with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(ROOT / "tools")
    REFERENCE = runpy.run_path(str(ROOT / "tools/reference.py"))


@pytest.mark.parametrize("page", REFERENCE["PAGES"])
def test_the_reference_is_current(page):
    stored = (ROOT / "docs" / page).read_text(encoding="utf-8")
    assert stored == REFERENCE["PAGES"][page](), "run: python tools/reference.py"


def test_the_python_reference_has_every_public_name():
    page = (ROOT / "docs/python-reference.md").read_text(encoding="utf-8")
    modules = sys.modules["python_reference"].public_modules()
    assert {"nmrqc", "nmrqc.codes", "nmrqc.codes.bosonic"} <= {module.__name__ for module in modules}
    names = [f"{module.__name__}.{name}" for module in modules for name in module.__all__]
    assert [name for name in names if f"### {name}\n" not in page] == ["nmrqc.__version__"]


@pytest.mark.parametrize("path", [path for path, _ in REFERENCE["commands"]()])
def test_help_has_an_example(path, cli):
    status, out, _ = cli(*path.split()[1:], "--help")
    assert status == 0 and f"Example: {path}" in out
