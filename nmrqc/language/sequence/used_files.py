"""The `use` statement: which file it means, and that each is read once and never in a circle."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lark import Token

from nmrqc.language.molecules import built_in_file
from nmrqc.language.molecules.molecule_tables import is_table, table_text
from nmrqc.language.source import Node, Source
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError
from nmrqc.support.files import read_text

Parsed = dict[Path, tuple[Source, Node]]


def read_source(path: Path) -> Source:
    """Read a .nmrq file, or a table as the `molecule` block that it stands for."""
    text = table_text(path) if is_table(path) else read_text(path)
    return Source(text, str(path))


class UsedFiles:
    """The files that one pass has used. `parsed` outlives the pass, so that a sweep parses each file only once."""

    def __init__(self, parsed: Parsed) -> None:
        self._parsed = parsed
        self._open: list[Path] = []
        self._seen: set[Path] = set()

    @contextmanager
    def opened(self, name: Token, user: Source) -> Iterator[tuple[Source, list[Node]]]:
        """Give the file that `user` names, and its statements: none, if it has been used already."""
        path = built_in_file(name) if name.type == "NAME" else user.beside(name[1:-1])
        real = path.resolve()
        if real in self._open or real == Path(user.file).resolve():
            raise NmrqcError(f"{path} uses itself, directly or through other files", "remove one 'use' from the circle")
        if real in self._seen:
            yield self._parsed[real][0], []
            return
        limits.at_most(len(self._open) + 1, limits.NESTING, "levels of 'use'")
        if real not in self._parsed:
            source = read_source(path)
            self._parsed[real] = source, source.parse("nmrq")
        source, tree = self._parsed[real]
        self._seen.add(real)
        self._open.append(real)
        yield source, tree.children
        self._open.pop()
