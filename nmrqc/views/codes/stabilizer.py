"""A stabilizer code's operators, encoder and syndromes."""

from nmrqc.codes.circuits import decoded_errors
from nmrqc.codes.stabilizer.code import StabilizerCode
from nmrqc.codes.stabilizer.paulis import word
from nmrqc.views.text import Document, Table, stacked

_SYNDROME_HEADER = ("error", "syndrome", "ancillas", "data")


def sizes(code: StabilizerCode) -> Document:
    return {"name": code.name, "n": code.n, "k": code.k, "distance": code.distance}


def _operators(code: StabilizerCode) -> dict[str, list[str]]:
    return {
        "generators": list(map(word, code.generators)),
        "logical_x": list(map(word, code.logical_x)),
        "logical_z": list(map(word, code.logical_z)),
        "standard_form": list(map(word, code.standard_form.rows)),
        "encoder": [f"{step.name}({','.join(map(str, step.qubits))})" for step in code.encoder],
    }


def _syndromes(code: StabilizerCode) -> list[tuple[object, ...]]:
    return [(word(error), code.syndrome(error), ancillas, data) for error, ancillas, data in decoded_errors(code)]


def summary(code: StabilizerCode) -> str:
    parts: list[str | Table] = [f"{code.name}: [{code.n}, {code.k}, {code.distance}]"]
    parts += [f"{key.replace('_', ' ')}: {' '.join(words)}" for key, words in _operators(code).items()]
    parts.append("after decoding, each error leaves this on the ancillas, whose lines it moves to, and on the data:")
    parts.append(Table(_SYNDROME_HEADER, _syndromes(code)))
    return stacked(parts)


def document(code: StabilizerCode) -> Document:
    syndromes = [dict(zip(_SYNDROME_HEADER, row)) for row in _syndromes(code)]
    return {**sizes(code), **_operators(code), "syndromes": syndromes}
