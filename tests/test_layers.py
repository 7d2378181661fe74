"""The code keeps to the layers of docs/architecture.md, and the generated reference is current."""

import ast
import re
import runpy

import pytest
from oracle import ROOT

ROWS = re.findall(r"^\| (\d+) \| (.*?) \|", (ROOT / "docs/architecture.md").read_text(encoding="utf-8"), re.M)
LAYERS = {part: int(number) for number, parts in ROWS for part in re.findall(r"`(\w+)`", parts)}
REFERENCE = runpy.run_path(str(ROOT / "tools/reference.py"))


def imported(node):
    if isinstance(node, ast.ImportFrom | ast.Import):
        for alias in node.names:
            name = f"{node.module}.{alias.name}" if isinstance(node, ast.ImportFrom) else alias.name
            yield from name.split(".")[1:2] * name.startswith("nmrqc.")
    elif getattr(node, "name", "") != "_repr_png_":
        for child in ast.iter_child_nodes(node):
            yield from imported(child)


def test_imports_go_only_to_earlier_layers():
    for path in (ROOT / "nmrqc").rglob("*.py"):
        part = path.relative_to(ROOT / "nmrqc").parts[0].removesuffix(".py")
        if not part.startswith("__"):
            for other in set(imported(ast.parse(path.read_text(encoding="utf-8")))) - {part}:
                assert LAYERS[other] < LAYERS[part], f"{path} imports {other}"


def test_the_reference_is_current():
    assert REFERENCE["PAGE"].read_text(encoding="utf-8") == REFERENCE["text"](), "run: python tools/reference.py"


@pytest.mark.parametrize("path", [path for path, _ in REFERENCE["commands"]()])
def test_help_has_an_example(path, cli):
    status, out, _ = cli(*path.split()[1:], "--help")
    assert status == 0 and f"Example: {path}" in out
