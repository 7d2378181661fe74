"""Better remedies for what newcomers write in a sequence file."""

import re

from nmrqc.language.operations import lookup
from nmrqc.language.source import with_comma_hint
from nmrqc.support.errors import NmrqcError

_READOUT = "an ensemble is read from its spectrum: end with pulse(90 deg, x) on a spin, then acquire"
_OPERATIONS = {"hadamard": "h", "toffoli": "ccx", "fredkin": "cswap", "not": "x", "wait": "delay", "evolve": "delay"}
_BY_MESSAGE = {
    **{f"unknown operation '{word}'": f"did you mean '{name}'?" for word, name in _OPERATIONS.items()},
    **{f"unknown operation '{word}'": _READOUT for word in ("measure", "read", "observe")},
    **{f"unknown unit '{word}'": "did you mean 's'?" for word in ("sec", "second", "seconds")},
    "unknown parameter 'j'": "name the two spins, as in J(H, C)",
    "unknown unit 'j'": "write the product out, as in 1 / (2 * J(H, C))",
    "unknown operation 'gz'": "did you mean 'gradient'?",
    **{
        f"unknown preparation '{word}'": "for a pseudo-pure state, write temporal or spatial"
        for word in ("pps", "pseudopure")
    },
    "unknown parameter 'z'": "RF turns spins about axes in the xy plane; for z, write rz(angle)",
    "unknown molecule 'gemini'": "the Gemini's sample is 'dimethylphosphite'",
}
_BY_LINE = {
    r"^\s*(//|%)": "a comment starts with #",
    r"[0-9]\s*J\s*\(": "write the product out, as in 1 / (2 * J(H, C))",
    r"^\s*sweep\b": "write it like: sweep t = linspace(0 ms, 5 ms, 11)",
    r"^\s*(J|spin)\b.*=": "a molecule's lines have no '=', as in: J H C 215 Hz",
    r"^\s*\w+\s*=": "a value is defined like: param tau = 1 ms",
    r"^\s*temperature\b": "give it in kelvin, as in: temperature 298 K",
    r"^\s*use\s+\w+[ .]\w": "a built-in molecule is one word, and a file's name goes in quotes",
}


def _advice(message: str, line: str) -> str | None:
    if not re.match(r"did not expect|unexpected character '[\[%]'|\w+ takes 0 arguments", message):
        return _BY_MESSAGE.get(message.lower())
    if found := next((hint for pattern, hint in _BY_LINE.items() if re.search(pattern, line)), None):
        return found
    if ";" not in line and (word := re.match(r"\s*(\w+)", line)) and (definition := lookup(word[1])):
        targets = "; targets are spins' names, with commas between" * bool(definition.targets)
        return f"write {definition.usage(word[1])}{targets}"
    return None


def with_advice(error: NmrqcError) -> NmrqcError:
    if advice := _advice(error.message, error.where.text if error.where else ""):
        error = NmrqcError(error.message, advice, error.where)
    return with_comma_hint(error)
