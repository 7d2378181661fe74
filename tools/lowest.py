"""Print the lowest version of each dependency that pyproject.toml allows, as constraints for pip."""

import re
import tomllib
from pathlib import Path

PROJECT = Path(__file__).parent.parent / "pyproject.toml"


def pin(requirement: str) -> str:
    """Turn "name>=1.2" into "name==1.2"."""
    found = re.fullmatch(r"([\w.-]+)>=([\w.]+)(,.*)?", requirement.replace(" ", ""))
    if not found:
        raise SystemExit(f"pyproject.toml: write '{requirement}' as name>=version, so that its lowest can be tested")
    return f"{found[1]}=={found[2]}"


if __name__ == "__main__":
    dependencies = tomllib.loads(PROJECT.read_text(encoding="utf-8"))["project"]["dependencies"]
    print("\n".join(map(pin, dependencies)))
