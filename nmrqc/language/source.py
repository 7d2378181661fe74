"""Source text, its parse tree, and syntax errors in plain words."""

import hashlib
import os
import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from lark import Lark, Token, Tree
from lark.exceptions import UnexpectedCharacters, UnexpectedInput, UnexpectedToken

from nmrqc.support import limits
from nmrqc.support.errors import Location, NmrqcError
from nmrqc.support.files import plain, shipped
from nmrqc.support.version import __version__

Node = Any  # a lark Tree, a Token, or None for an option left out

_DESCRIPTIONS = {
    "_END": "the end of the line",
    "$END": "the end of the file",
    "NAME": "a name",
    "NUMBER": "a number",
    "STRING": "a quoted text",
    "ISOTOPE": "an isotope such as 13C",
    "KEY": "offset, shift, T1, T2 or T2*",
}
_OPERATORS = {"PLUS", "MINUS", "TIMES", "OVER", "POWER", "DEGREE", "COUNTER", "MODULO"}


@cache
def _parser(grammar: str) -> Lark:
    text = (shipped("grammar") / f"{grammar}.lark").read_text(encoding="utf-8")
    return Lark(text, parser="lalr", start=["start", "values"])


def chain(node: Node) -> tuple[Node, list[tuple[str, Node]]]:
    """Unroll a + b - c, which is parsed as (a + b) - c, into its first operand and each later operator and operand."""
    later = []
    while node.data == "binary":
        node, operator, operand = node.children
        later.append((str(operator), operand))
    return node, later[::-1]


def _parts(node: Node) -> list[Node]:
    """Return what lies one level inside a node. The terms of a sum or a product are all on one level."""
    if node.data != "binary":
        return node.children
    first, later = chain(node)
    return [first, *(operand for _, operand in later)]


class Source:
    """The text of one file."""

    def __init__(self, text: str, file: str) -> None:
        if len(text) > limits.FILE_BYTES:
            raise NmrqcError(
                f"the text is longer than the limit of {limits.FILE_BYTES // 2**20} MiB", "", Location(file)
            )
        self.text, self.file = text, file
        self.lines = text.split("\n")

    def about(self, settings: Mapping[str, object]) -> dict[str, Any]:
        """Return what a result records of its origin."""
        digest = hashlib.sha256(self.text.encode(errors="replace")).hexdigest()
        return {"nmrqc": __version__, "source": self.file, "source_sha256": digest} | (
            {"set": {k: str(v) for k, v in settings.items()}} if settings else {}
        )

    def beside(self, name: str) -> Path:
        """Find a file that this one names."""
        path = Path(self.file).parent / name.replace("\\", "/")
        if not os.path.isfile(path):
            raise NmrqcError(f"there is no file {path}", "the path starts from the folder of the file that names it")
        return path

    def location(self, line: int, column: int) -> Location:
        line = min(max(line, 1), len(self.lines))
        return Location(self.file, line, max(column, 1), self.lines[line - 1])

    def at(self, node: Node) -> Location:
        """Locate the first token of a node."""
        waiting = [node]
        while waiting:
            if isinstance(node := waiting.pop(), Token):
                return self.location(node.line or 1, node.column or 1)
            if node is not None:
                waiting.extend(reversed(node.children))
        return Location(self.file)

    def parse(self, grammar: str, start: str = "start") -> Node:
        # Quoted text is a file name, and must stay exactly as it is.
        text = re.sub(r'"[^"\n]*"|[^"]+', lambda m: m[0] if m[0][0] == '"' else plain(m[0]), self.text)
        try:
            tree = _parser(grammar).parse(text, start=start)
        except UnexpectedInput as error:
            raise with_comma_hint(self._syntax_error(error, _parser(grammar))) from None
        level = [tree]
        for _ in range(3 * limits.NESTING):
            level = [child for node in level for child in _parts(node) if isinstance(child, Tree)]
        if level:
            hint = "use fewer levels of brackets or blocks, or name part of the expression"
            raise NmrqcError("this is nested more deeply than the limit", hint, self.at(level[0]))
        return tree

    def _syntax_error(self, error: UnexpectedInput, parser: Lark) -> NmrqcError:
        def describe(name: str) -> str:
            if name in _DESCRIPTIONS:
                return _DESCRIPTIONS[name]
            pattern = parser.get_terminal(name).pattern
            return f"'{pattern.value}'" if pattern.type == "str" else name.strip("_").lower()

        where = self.location(error.line, error.column)
        if isinstance(error, UnexpectedCharacters):
            return NmrqcError(f"unexpected character {error.char!r}", "remove it, or put it in a comment", where)
        assert isinstance(error, UnexpectedToken)
        names = error.accepts or error.expected
        expected = sorted({describe(name) for name in names - _OPERATORS or names})
        token = error.token
        if token.type == "$END":
            where = self.location(token.end_line or 1, token.end_column or 1)
        found = describe(token.type) if token.type in ("_END", "$END") else repr(str(token)[:40])
        if token.type == "$END" and "RBRACE" in names:
            expected = ["'}' to close the block"]
        listed = ", ".join(expected[:-1]) + " or " * (len(expected) > 1) + "".join(expected[-1:])
        return NmrqcError(f"did not expect {found} here", f"expected {listed}", where)


def with_comma_hint(error: NmrqcError) -> NmrqcError:
    """Name a decimal comma as the likely cause, if the faulty line has one."""
    code = re.split("#|//", error.where.text)[0] if error.where else ""
    if (match := re.search(r"(?<![\w.\[])([0-9]+),([0-9]+)(?![0-9.,])", code)) and "decimal" not in error.hint:
        advice = f"if {match[0]} has a decimal comma, write {match[1]}.{match[2]}"
        error.hint = f"{advice}; otherwise, {error.hint}" if error.hint else advice
    return error
