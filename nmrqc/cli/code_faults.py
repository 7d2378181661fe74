"""`nmrqc code faults`: test the gadgets of the [4,1] code against damping."""

from typing import Any

import click

from nmrqc.cli import options as shared
from nmrqc.cli.output import print_json, print_table
from nmrqc.codes import gadgets
from nmrqc.codes.faults import PUBLISHED, check, count, describe

COUNTED = ("unit", "memory", "cz", "extended-cz")


def _counted(gadget: gadgets.Gadget) -> dict[str, Any]:
    found, theirs = count(gadget), PUBLISHED.get(gadget.name)
    return {
        "malignant_pairs": len(found.pairs),
        "phase_locations": found.phase_locations,
        "pseudothreshold": found.pseudothreshold,
        "by_part": [{"first": a, "second": b, "pairs": n} for (a, b), n in found.by_part.items()],
        "published": theirs and theirs._asdict() | {"pairs": sum(theirs.pairs)},
    }


def _report(gadget: gadgets.Gadget) -> dict[str, Any]:
    found = check(gadget)
    return {
        "name": gadget.name,
        "control": gadget.name in gadgets.CONTROLS,
        "locations": found.locations,
        "single_faults": found.faults,
        "tolerant": found.tolerant,
        "breaking": [describe(gadget, fault) for fault in found.breaking],
    } | (_counted(gadget) if found.tolerant and gadget.name in COUNTED else {})


def _schedule(gadget: gadgets.Gadget) -> list[dict[str, Any]]:
    rows = []
    for index, step in enumerate(gadget.steps):
        words = (f"{op.name}({','.join(op.qubits)})".removesuffix("()") + "?" * bool(op.when) for op in step.operations)
        part = step.part.format("").strip()
        rows.append({"step": index, "part": part, "name": step.name, "operations": list(dict.fromkeys(words))})
    return rows


def _verdict(row: dict[str, Any]) -> str:
    if row["tolerant"]:
        return "tolerant"
    more = len(row["breaking"]) - 1
    return f"{'control: ' * row['control']}broken by {row['breaking'][0]}" + f", and {more} more" * bool(more)


def _print_counts(rows: list[dict[str, Any]]) -> None:
    table = []
    for row in rows:
        table.append(
            (row["name"], "ours", row["malignant_pairs"], row["phase_locations"], f"{row['pseudothreshold']:.2e}")
        )
        if theirs := row["published"]:
            table.append(
                (
                    row["name"],
                    "published",
                    theirs["pairs"],
                    theirs["phase_locations"],
                    f"{theirs['pseudothreshold']:.2e}",
                )
            )
    print()
    print_table(("gadget", "schedule", "malignant pairs", "phase locations", "pseudothreshold"), table)
    if any(row["published"] for row in rows):
        print("published: Akshaya's 2020 thesis, with other schedules; its pseudothresholds are quoted, not recomputed")


@click.command()
@click.argument("names", nargs=-1)
@click.option("--parts", is_flag=True, help="Divide the malignant pairs among the parts of each gadget.")
@click.option("--schedule", is_flag=True, help="List the steps too; ? marks what depends on a measurement.")
@shared.as_json
def faults(names: tuple[str, ...], parts: bool, schedule: bool, as_json: bool) -> None:
    """Try every damping fault in gadgets of the [4,1] code, all by default, and give pseudothresholds.

    Example: nmrqc code faults memory extended-cz --parts
    """
    chosen = [gadgets.gadget(name) for name in dict.fromkeys(names or gadgets.NAMES)]
    rows = [_report(gadget) | ({"schedule": _schedule(gadget)} if schedule else {}) for gadget in chosen]
    counted = [row for row in rows if "pseudothreshold" in row]
    if as_json:
        found = {row["name"]: row["pseudothreshold"] for row in counted}
        summary = {"memory_pseudothreshold": found.get("memory"), "cz_pseudothreshold": found.get("extended-cz")}
        return print_json("faults", summary | {"gadgets": rows})
    print_table(
        ("gadget", "locations", "single faults", "verdict"),
        ((row["name"], row["locations"], row["single_faults"], _verdict(row)) for row in rows),
    )
    if counted:
        _print_counts(counted)
    if parts and counted:
        print()
        print_table(
            ("gadget", "one fault", "the other", "pairs"),
            ((row["name"], *part.values()) for row in counted for part in row["by_part"]),
        )
    elif parts:
        print(f"pairs are counted for {', '.join(COUNTED)}")
    for row in rows if schedule else ():
        print(f"\n{row['name']}")
        print_table(
            ("step", "part", "name", "operations"),
            ((step["step"], step["part"], step["name"], " ".join(step["operations"])) for step in row["schedule"]),
        )
