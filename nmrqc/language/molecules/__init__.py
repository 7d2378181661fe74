"""Molecules as text: the built-in ones, the `molecule` block, and tables of shifts and couplings."""

from pathlib import Path

from nmrqc.support.errors import choose


def built_in() -> dict[str, Path]:
    """Return the files of the molecules that ship with nmrqc, by name."""
    folder = Path(__file__).parents[2] / "spins" / "molecules"
    return {path.stem: path for path in sorted(folder.glob("*.nmrq"))}


def built_in_file(name: str) -> Path:
    """Return the file of one built-in molecule, whose name may be in any case."""
    files = built_in()
    return files[choose("molecule", name.lower(), files)]
