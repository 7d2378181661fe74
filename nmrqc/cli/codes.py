"""`nmrqc code`: look at codes, recover them, search for them, and design one for a molecule."""

import io
import math
from pathlib import Path
from typing import Any

import click
import numpy as np
from click import option

from nmrqc import codes
from nmrqc.api import protocols
from nmrqc.cli import options as shared
from nmrqc.cli.lazy import LazyGroup
from nmrqc.cli.output import Outputs, fixed, print_json, print_table
from nmrqc.codes import noise
from nmrqc.codes.circuits import decoded_errors
from nmrqc.codes.search.biconvex import random_start
from nmrqc.codes.stabilizer.code import word
from nmrqc.support.errors import NmrqcError
from nmrqc.views import curves
from nmrqc.views.style import duration, picture_kind, render

channel = option(
    "--channel", required=True, metavar="TEXT|FILE", help='Such as "amplitude_damping(0.1)", or a tomography\'s JSON.'
)


@click.group(cls=LazyGroup, modules={name: f"code_{name}" for name in ("bosonic", "teleport", "transfer", "faults")})
def code() -> None:
    """Error-correcting codes.

    Example: nmrqc code recover leung4 --channel "amplitude_damping(0.1)"
    """


def _code(name: str) -> codes.StabilizerCode:
    """Read a built-in name, or generators with commas between."""
    return codes.StabilizerCode(name.split(","), name=name) if set(name) <= set("IXYZ,+-") else codes.named(name)


@code.command()
@click.argument("name", required=False)
@shared.as_json
def show(name: str | None, as_json: bool) -> None:
    """List the built-in codes, or describe one: a name, or generators such as ZZI,IZZ.

    Example: nmrqc code show five-qubit
    """
    if name is None:
        rows = [{"name": key, "n": (c := codes.named(key)).n, "k": c.k, "distance": c.distance} for key in codes.NAMES]
        return (
            print_json("codes", {"codes": rows})
            if as_json
            else print_table(list(rows[0]), (row.values() for row in rows))
        )
    found = _code(name)
    words = {key: list(map(word, getattr(found, key))) for key in ("generators", "logical_x", "logical_z")}
    words["standard_form"] = list(map(word, found.standard_form.rows))
    words["encoder"] = [f"{step.name}({','.join(map(str, step.qubits))})" for step in found.encoder]
    header = ("error", "syndrome", "ancillas", "data")
    table = [(word(error), found.syndrome(error), *left) for error, *left in decoded_errors(found)]
    if as_json:
        sizes = {"name": found.name, "n": found.n, "k": found.k, "distance": found.distance}
        return print_json("code", sizes | words | {"syndromes": [dict(zip(header, row)) for row in table]})
    print(f"{found.name}: [{found.n}, {found.k}, {found.distance}]")
    for key, items in words.items():
        print(f"{key.replace('_', ' ')}: {' '.join(items)}")
    print("after decoding, each error leaves this on the ancillas, whose lines it moves to, and on the data:")
    print_table(header, table)


@code.command()
@click.argument("names", nargs=-1, required=True)
@channel
@option(
    "--method", "methods", multiple=True, type=click.Choice(codes.METHODS), help="optimal by default; may be repeated."
)
@option("--block", type=click.IntRange(1), default=2, metavar="M", help="Eigenvectors to a block, for that method.")
@shared.choice("--bound", "gershgorin|svd|iterative", "Add a dual bound, for eigqer, block or order.")
@shared.plot
@shared.as_json
@shared.force
def recover(
    names: tuple[str, ...],
    channel: str,
    methods: tuple[str, ...],
    block: int,
    bound: str | None,
    plot: Path | None,
    as_json: bool,
    force: bool,
) -> None:
    """Give the fidelity of codes under a channel. The plot runs from no noise to this channel's strength.

    Example: nmrqc code recover leung4 five-qubit --channel "amplitude_damping(0.3)" --plot recover.png
    """
    outputs, operators = Outputs(force, (plot, picture_kind)), noise.parse(channel)
    cases = [(_code(name), method) for name in names for method in methods or ("optimal",)]
    rows: list[dict[str, Any]] = []
    for found, method in cases:
        result = codes.recover(found, operators, method, block=block)
        rows.append({"code": found.name, "method": method, "entanglement_fidelity": result.entanglement_fidelity})
        rows[-1] |= {"worst_case_fidelity": result.worst_case_fidelity, "gap": result.gap}
        rows[-1] |= {"upper_bound": result.dual_bound(bound) if bound else result.bound}

    def picture(path: Path) -> bytes:
        if "(" not in channel:
            raise NmrqcError("a measured channel has no strength to vary", "leave out --plot")
        strengths = np.linspace(0, float(channel.split("(")[1].split(",")[0].rstrip(") ")), 11)
        scaled = [noise.parse(channel, strength) for strength in strengths]
        found: dict[str, curves.Curve] = {"bare qubit": (strengths, list(map(codes.entanglement_fidelity, scaled)))}
        for item, method in cases:
            values = [
                codes.recover(item, each, method, block=block).entanglement_fidelity ** (1 / item.k) for each in scaled
            ]
            found[f"{item.name}, {method}"] = strengths, values
        return render(
            curves.figure(found, "noise strength", "entanglement fidelity per qubit", channel.split("(")[0]), path
        )

    outputs.save((plot, picture))
    bare = codes.entanglement_fidelity(operators)
    if as_json:
        return print_json("recovery", rows[0] | {"bare_fidelity": bare, "results": rows}, {"channel": channel})
    cells = (
        (
            *(
                v if isinstance(v, str) else "" if v is None else f"{v:.1e}" if k == "gap" else fixed(v, 7)
                for k, v in row.items()
            ),
        )
        for row in rows
    )
    print_table(("code", "method", "entanglement", "worst case", "gap", "upper bound"), cells)
    print(f"a bare qubit has an entanglement fidelity of {bare:.7f}")


@code.command()
@option("--qubits", type=click.IntRange(2, 6), required=True, help="The size of the code, for one logical qubit.")
@option(
    "--channel", "channels", multiple=True, required=True, metavar="TEXT|FILE", help="Repeat it for a robust search."
)
@shared.choice(
    "--method", "biconvex|cartan", "Kosut and Lidar's iteration (the default), or Akshaya's search.", "biconvex"
)
@shared.choice("--form", "structured|unstructured|lean", "The Cartan form to use.", "structured")
@option("--effort", type=click.IntRange(1, 10**7), help="Iterations (100), or Cartan evaluations (4000).")
@option("--seed", type=click.IntRange(0), default=0, help="The seed of the starting point.")
@shared.output("--output", "-o", metavar="OUT.npz", help="Write the codewords and the recovery.")
@shared.as_json
@shared.force
def search(
    qubits: int,
    channels: tuple[str, ...],
    method: str,
    form: str,
    effort: int | None,
    seed: int,
    output: Path | None,
    as_json: bool,
    force: bool,
) -> None:
    """Search for a code adapted to a channel.

    Example: nmrqc code search --qubits 3 --channel "amplitude_damping(0.1)"
    """
    outputs = Outputs(force, (output, str))
    if method == "cartan":
        if len(channels) > 1:
            raise NmrqcError("the Cartan search takes one channel", "use --method biconvex for several")
        words = codes.cartan(
            noise.parse(channels[0]), qubits, form=form, evaluations=effort or 4000, seed=seed
        ).isometry
        operators = codes.recover(words, channels[0], "petz").operators
    else:
        found = codes.biconvex(channels, qubits, iterations=effort or 100, start=random_start(qubits, 1, seed))
        words, operators = found.isometry, found.recovery
    logical = [codes.fidelities.logical_channel(operators, codes.images(words, text)) for text in channels]
    rows = [
        (text, codes.entanglement_fidelity(each), codes.worst_case_fidelity(each))
        for text, each in zip(channels, logical)
    ]

    def arrays(_: Path) -> bytes:
        np.savez(buffer := io.BytesIO(), format="nmrqc.code", version=1, isometry=words, recovery=operators)
        return buffer.getvalue()

    outputs.save((output, arrays))
    if as_json:
        results = [dict(zip(("channel", "entanglement_fidelity", "worst_case_fidelity"), row)) for row in rows]
        return print_json(
            "search", results[0] | {"results": results, "codewords": words.T}, {"method": method, "seed": seed}
        )
    print_table(("channel", "entanglement", "worst case"), ((text, fixed(a, 6), fixed(b, 6)) for text, a, b in rows))
    print_table(
        ("state", "word 0", "word 1"),
        ((f"{k:0{qubits}b}", *(f"{v:.3f}" for v in row)) for k, row in enumerate(words) if abs(row).max() > 1e-3),
    )


def _verdict(pays: tuple[float, float] | None) -> str:
    return (
        "never" if pays is None else f"from {duration(pays[0])}" + f" to {duration(pays[1])}" * math.isfinite(pays[1])
    )


@code.command()
@option("--molecule", required=True, metavar="NAME|FILE", help="A molecule with T2, and T1 if it is known.")
@option("--time", "seconds", required=True, callback=shared.quantity("time"), metavar="TIME", help="The storage time.")
@option("--code", "names", multiple=True, metavar="NAME", help="A candidate: a built-in code, or search2 to search4.")
@shared.bundle("options", coupling=shared.coupling, scheme=shared.COMPILING["scheme"])
@shared.plot
@shared.as_json
@shared.force
def design(
    molecule: str,
    seconds: float,
    names: tuple[str, ...],
    options: dict[str, Any],
    plot: Path | None,
    as_json: bool,
    force: bool,
) -> None:
    """Find whether a code, gates and all, beats a molecule's best bare spin.

    Example: nmrqc code design --molecule crotonic4 --time 300ms --plot design.png
    """
    outputs = Outputs(force, (plot, picture_kind))
    result = protocols.compare_codes(molecule, seconds, codes=names, **options)
    outputs.save((plot, lambda path: render(curves.comparison(result), path)))
    first = min((c for c in result.candidates if c.pays), key=lambda c: c.pays or (), default=None)
    if as_json:
        rows = [
            vars(c) | {"pays": c.pays and [t if math.isfinite(t) else None for t in c.pays]} for c in result.candidates
        ]
        summary = {key: getattr(result, key) for key in ("storage_s", "bare_spin", "bare", "times", "bare_curve")}
        summary |= {
            "best": result.best and result.best.name,
            "break_even_s": first.pays[0] if first and first.pays else None,
        }
        return print_json("code_design", summary | {"candidates": rows}, {"molecule": molecule})
    print(f"entanglement fidelity after {duration(seconds)} on {result.molecule.name}")
    table = [
        (c.name, " ".join(c.spins), duration(c.gates_s), c.pulses, fixed(c.ideal), fixed(c.fidelity), _verdict(c.pays))
        for c in result.candidates
    ]
    print_table(
        ("code", "spins", "gates", "pulses", "free gates", "real gates", "pays"),
        [("bare", result.bare_spin, "", "", *[fixed(result.bare)] * 2, ""), *table],
    )
    print(f"best now: {result.best.name if result.best else 'the bare spin'}")
    if first and first.pays:
        print(f"coding starts to pay at {duration(first.pays[0])}, with {first.name}")
    elif result.candidates:
        print(f"coding never pays, up to {duration(result.times[-1])}")
    else:
        print("coding never pays here, as no candidate was tried: each needs three or more coupled spins")
