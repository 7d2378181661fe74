"""A gadget while it is being written: its steps so far, and the classical bits that they use."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from nmrqc.codes.gadgets.steps import Operation, Rule, Step


def op(name: str, *qubits: str, when: int | None = None, bit: int | None = None) -> Operation:
    """Return an operation that is done always, or if the one bit `when` is set. A measurement writes `bit`."""
    return Operation(name, qubits, () if when is None else (when,), bit)


class Circuit:
    """Steps in time order. Each is filed under the `part` that is set when it is added. A bit is known by its number."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.part = "gate"
        self._bits_used = 0
        self._conditions: tuple[int, ...] = ()

    def step(self, name: str, operations: Iterable[Operation]) -> None:
        conditional = tuple(replace(each, when=self._conditions + each.when) for each in operations)
        self.steps.append(Step(self.part, name, conditional))

    def new_bit(self) -> int:
        self._bits_used += 1
        return self._bits_used - 1

    def rule(self, test: Callable[..., object], *inputs: int) -> int:
        """Return a new bit, which is set after the last step if the test passes on the values of the input bits."""
        rule = Rule(self.new_bit(), test, inputs, self._conditions)
        self.steps[-1] = replace(self.steps[-1], rules=(*self.steps[-1].rules, rule))
        return rule.bit

    def any_of(self, *bits: int) -> int:
        """Return a new bit, which is set if any of these is."""
        return self.rule(lambda *values: any(values), *bits)

    def stop(self, how: str, bits: Iterable[int]) -> None:
        """End the run, by "abort" or "reject", if any of these bits is set."""
        self.step(how, [op(how, when=bit) for bit in bits])

    @contextmanager
    def given(self, bit: int) -> Iterator[None]:
        """Make all that is added meanwhile depend on a bit."""
        before = self._conditions
        self._conditions = (*before, bit)
        yield
        self._conditions = before
