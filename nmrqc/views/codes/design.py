"""Codes on a molecule, beside its best bare spin."""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import TYPE_CHECKING

from nmrqc.views import curves
from nmrqc.views.style import INK, new_figure
from nmrqc.views.text import Document, Table, duration, fixed, stacked

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from nmrqc.experiments.code_design import Candidate, Comparison


def _break_even(result: Comparison) -> tuple[float, str] | None:
    """Return the shortest storage time at which any code beats the bare spin, and that code's name."""
    paying = [(code.pays, code.name) for code in result.candidates if code.pays]
    if not paying:
        return None
    (start, _), name = min(paying, key=lambda pair: pair[0])
    return start, name


def _when_it_pays(code: Candidate) -> str:
    if code.pays is None:
        return "never"
    start, end = code.pays
    if math.isfinite(end):
        return f"from {duration(start)} to {duration(end)}"
    return f"from {duration(start)}"


def _conclusion(result: Comparison) -> str:
    if first := _break_even(result):
        start, name = first
        return f"coding starts to pay at {duration(start)}, with {name}"
    if result.candidates:
        return f"coding never pays, up to {duration(result.times[-1])}"
    return "coding never pays here, as no candidate was tried: each needs three or more coupled spins"


def summary(result: Comparison) -> str:
    rows = [("bare", result.bare_spin, "", "", fixed(result.bare), fixed(result.bare), "")]
    for code in result.candidates:
        cost = duration(code.gates_s), str(code.pulses)
        fidelities = fixed(code.ideal), fixed(code.fidelity)
        rows.append((code.name, " ".join(code.spins), *cost, *fidelities, _when_it_pays(code)))
    return stacked(
        [
            f"entanglement fidelity after {duration(result.storage_s)} on {result.molecule.name}",
            Table(("code", "spins", "gates", "pulses", "free gates", "real gates", "pays"), rows),
            f"best now: {result.best.name if result.best else 'the bare spin'}",
            _conclusion(result),
        ]
    )


def _candidate_document(code: Candidate) -> Document:
    found = asdict(code)
    if code.pays:  # JSON has no infinity
        found["pays"] = [time if math.isfinite(time) else None for time in code.pays]
    return found


def document(result: Comparison) -> Document:
    first = _break_even(result)
    return {
        "storage_s": result.storage_s,
        "bare_spin": result.bare_spin,
        "bare": result.bare,
        "times": result.times,
        "bare_curve": result.bare_curve,
        "best": result.best.name if result.best else None,
        "break_even_s": first[0] if first else None,
        "candidates": list(map(_candidate_document, result.candidates)),
    }


def figure(result: Comparison) -> Figure:
    """Draw each code's fidelity beside the bare spin's, and the difference."""
    by_name = {"bare spin": result.bare_curve} | {code.name: code.curve for code in result.candidates}
    times = result.times[1:]  # the first is 0, which a logarithmic axis cannot show
    fidelities = {name: (times, curve[1:]) for name, curve in by_name.items()}
    gains = {name: (times, (curve - result.bare_curve)[1:]) for name, curve in by_name.items()}

    whole = new_figure(11, 4.4)
    left, right = whole.subplots(1, 2)
    title = f"{result.molecule.name}, with the cost of the gates"
    curves.draw(left, fidelities, "storage time (s)", "entanglement fidelity", title)
    curves.draw(right, gains, "storage time (s)", "gain over the bare spin", "")
    for axes in (left, right):
        axes.set_xscale("log")
        axes.axvline(result.storage_s, color=INK, linewidth=0.5, alpha=0.4)
    return whole
