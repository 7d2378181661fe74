"""Every example in the README and docs/ runs, each page in an empty folder and from top to bottom."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from oracle import ROOT

import nmrqc

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def run_session(cli, text):
    """Run each `$ nmrqc ...` line. The lines shown under it must be in its output, whatever their spacing."""
    for entry in re.split(r"^\$ ", text, flags=re.M)[1:]:
        command, *shown = entry.splitlines()
        program, *arguments = shlex.split(command, comments=True)
        assert program == "nmrqc"
        status, out, err = cli(*arguments)
        assert status == (int(found[1]) if (found := re.search(r"# exits with (\d)", command)) else 0), err
        for line in shown:
            assert line == "..." or " ".join(line.split()) in " ".join((out + err).split()), command


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_the_examples_run(page, cli):
    shutil.copytree(ROOT / "sequences", "sequences")
    names = {}
    for language, text in blocks(page):
        if saved := re.match(r"(?:#|//) (\w+\.\w+)\n", text):
            Path(saved[1]).write_text(text, encoding="utf-8")
        elif language == "nmrq":
            assert nmrqc.simulate(nmrqc.parse(text)).fids
        elif language == "python":
            exec(text, names)
        elif language == "console":
            run_session(cli, text)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target
