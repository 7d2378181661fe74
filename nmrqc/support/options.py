"""One definition of an option, for Python and for the command.

An option is a field of a frozen dataclass, declared with `option`. The field gives its name, type and default, and a
Literal type gives its choices. The command's flag (cli/options.py), the check of its value and its row in both
references all follow from that. mypy cannot derive keywords from a dataclass, so a TypedDict beside each class repeats
the names and types; tests/api/test_options.py holds the two equal.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Literal, TypeVar, get_args, get_origin

from nmrqc.support.errors import choose

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

Value = TypeVar("Value")
Group = TypeVar("Group", bound="DataclassInstance")
Written = Literal["plain", "time", "frequency", "name or file", "settings", "python only"]


@dataclass(frozen=True)
class Description:
    """What `option` records about a field."""

    help: str
    python: str
    flags: tuple[str, ...]
    metavar: str | None
    written: Written
    noun: str
    physical: bool


@dataclass(frozen=True)
class Option:
    """A field that was declared with `option`."""

    name: str
    annotation: object
    default: object
    description: Description

    @property
    def choices(self) -> tuple[str, ...]:
        return choices(self.annotation)

    @property
    def flags(self) -> tuple[str, ...]:
        return self.description.flags or ("--" + self.name.replace("_", "-"),)


def option(
    default: Value,
    help: str,
    *,
    python: str = "",
    flags: tuple[str, ...] = (),
    metavar: str | None = None,
    written: Written = "plain",
    noun: str = "",
    physical: bool = False,
) -> Value:
    """Declare a dataclass field as an option.

    Args:
        default: Its value when it is not given.
        help: One sentence, for `--help` and both references.
        python: What the Python reference adds to that.
        flags: Its flags, if they are not just its name with dashes.
        metavar: What stands for its value in `--help`.
        written: How the command reads it. A time or a frequency may have a unit there, and is in s or Hz in Python.
        noun: What an error calls a wrong choice, if not by the option's name.
        physical: Whether it acts only once the pulses are planned, so that `export` can apply it to a stored schedule.
    """
    description = Description(help, python, flags, metavar, written, noun, physical)
    return field(default=default, metadata={"option": description})


def choices(annotation: object) -> tuple[str, ...]:
    """Return the values of a Literal, or of an optional one. Any other type has none."""
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    for member in get_args(annotation):
        if get_origin(member) is Literal:
            return get_args(member)
    return ()


def options_of(group: "type[DataclassInstance]") -> list[Option]:
    return [Option(item.name, item.type, item.default, item.metadata["option"]) for item in fields(group)]


def check_choices(group: "DataclassInstance") -> None:
    """Refuse a value that is not among its option's choices."""
    for item in options_of(type(group)):
        value = getattr(group, item.name)
        left_out = item.default is None and not value
        if item.choices and not left_out:
            choose(item.description.noun or item.name, value, item.choices)


def check_keywords(given: Iterable[str], accepted: type) -> None:
    """Refuse a keyword that the TypedDict `accepted` does not have, and suggest the nearest that it does."""
    for name in given:
        choose("option", name, accepted.__annotations__)


def build(group: type[Group], keywords: Mapping[str, object]) -> Group:
    """Build a class of options from those keywords that are its own."""
    own = {item.name: keywords[item.name] for item in fields(group) if item.name in keywords}
    return group(**own)
