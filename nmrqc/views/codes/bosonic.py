"""A bosonic code's words, criteria and fidelity under loss."""

from dataclasses import asdict

from nmrqc.codes.bosonic import BosonicCode
from nmrqc.views.text import Document, Table, stacked


def summary(code: BosonicCode, loss: float, recovery: str) -> str:
    verdicts = [(each.name, "holds" if each.holds else "FAILS", each.detail) for each in code.criteria()]
    fidelity = code.worst_case_fidelity(loss, recovery)
    parts = [f"codewords {len(code.words)}, modes {code.modes}, quanta {code.quanta}, rate {code.rate:.3f}"]
    if code.note:
        parts.append(code.note)
    parts += [f"word {index}: {text}" for index, text in enumerate(code.texts)]
    parts.append(str(Table(("criterion", f"t = {code.corrects}", ""), verdicts)))
    parts.append(f"worst-case fidelity at g = {loss:g}, {recovery} recovery: {fidelity:.12g}")
    if code.valid:
        series = f"1 - {code.loss_coefficient} g^{code.corrects + 1} + ..."
        parts.append(f"bound: {code.bound(loss):.12g}, which is {series}")
    return stacked(parts)


def document(code: BosonicCode, loss: float, recovery: str) -> Document:
    criteria = code.criteria()
    valid = code.valid
    return {
        "worst_case_fidelity": code.worst_case_fidelity(loss, recovery),
        "bound": code.bound(loss) if valid else None,
        "loss_coefficient": code.loss_coefficient if valid else None,
        "valid": valid,
        "corrects": code.corrects,
        "quanta": code.quanta,
        "modes": code.modes,
        "rate": code.rate,
        "note": code.note,
        "codewords": code.texts,
        "criteria": list(map(asdict, criteria)),
    }
