"""Names and numbers, in forms that every console's language takes."""

import re

_LONGEST_NAME = 20  # characters; the experiment's number is added to it


def plain_name(text: str) -> str:
    """Reduce a user's text to what is harmless in any file name, comment or string. It starts with a letter."""
    name = re.sub(r"[^A-Za-z0-9]+", "_", text).strip("_")[:_LONGEST_NAME]
    if not name:
        return "nmrqc"
    return name if name[0].isalpha() else f"q{name}"


def decimal(value: float, digits: int = 9) -> str:
    """Write a number with no exponent and no trailing zeros."""
    rounded = round(value, digits) + 0.0  # adding zero turns -0.0 into 0.0
    return f"{rounded:.{digits}f}".rstrip("0").rstrip(".")


def microseconds(seconds: float) -> str:
    """Write a time in microseconds, to the picosecond."""
    return decimal(seconds * 1e6, 6)
