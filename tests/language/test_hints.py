import pickle

import pytest
from oracle import refusal

import nmrqc
from nmrqc.language.sequence.hints import with_advice
from nmrqc.support.errors import NmrqcError, UnknownNameError

SLIPS = [
    ("Hadamard H", "did you mean 'h'?"),
    ("measure H", "an ensemble is read from its spectrum"),
    ("delay(1 sec)", "did you mean 's'?"),
    ("delay(1 / J)", "name the two spins"),
    ("delay(1 / 2J)", "write the product out"),
    ("pulse(90 deg, z) H", "RF turns spins about axes in the xy plane"),
    ("prepare pps", "for a pseudo-pure state"),
    ("use gemini", "the Gemini's sample"),
    ("% a note", "a comment starts with #"),
    ("tau = 1 ms", "a value is defined like"),
    ("h(H)", "write h a; targets are spins' names"),
    ("h H[0]", "write h a; targets are spins' names"),
    ("h H $", "remove it"),
    ("delay(1,5 ms)", "if 1,5 has a decimal comma, write 1.5; otherwise, write delay(time)"),
]


@pytest.mark.parametrize(("line", "hint"), SLIPS)
def test_a_newcomers_slip_gets_its_own_remedy(line, hint):
    assert refusal(nmrqc.parse, f"use chloroform\n{line}").hint.startswith(hint)


@pytest.mark.parametrize("line", [line for line, _ in SLIPS])
def test_an_error_comes_back_whole_from_another_process(line):
    error = refusal(nmrqc.parse, f"use chloroform\n{line}")
    copy = pickle.loads(pickle.dumps(error))
    assert (type(copy), vars(copy), copy.args) == (type(error), vars(error), error.args)


def test_a_hint_follows_what_an_error_carries_and_not_its_wording():
    reworded = UnknownNameError("operation", "toffoli")
    reworded.message = "no such thing"
    assert with_advice(reworded).hint == "did you mean 'ccx'?"
    assert with_advice(NmrqcError("unknown operation 'toffoli'", "its own")).hint == "its own"
