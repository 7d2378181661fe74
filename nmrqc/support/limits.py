"""Limits on input, far above real use, so that a mistake ends in a message and not in a frozen machine."""

import os
from numbers import Integral

from nmrqc.support.errors import NmrqcError

FILE_BYTES = 4 * 2**20
DATA_BYTES = 512 * 2**20
NESTING = 60
OPERATIONS = 500_000
EVENTS = 5_000_000
SCANS = 20_000
POINTS = 2**22
SPINS = 1000
CONTROLS = 10
MAGNITUDE = 1e15


def at_most(count: float, limit: int, what: str, hint: str = "make it smaller, or split the work") -> None:
    """Refuse a count past its limit."""
    if count > limit:
        raise NmrqcError(f"too many {what}: the limit is {limit:,}", hint)


def whole(value: int, what: str, least: int, most: int) -> int:
    """Refuse anything but a whole number in a range."""
    if not isinstance(value, Integral) or not least <= value <= most:
        raise NmrqcError(
            f"{what} must be a whole number from {least} to {most:,}, not {str(value)[:30]}", "choose one in that range"
        )
    return int(value)


def memory() -> float:
    """Return the bytes that one calculation may take: NMRQC_MEMORY_GB, or three quarters of the machine's."""
    try:
        return float(os.environ["NMRQC_MEMORY_GB"]) * 2**30
    except (KeyError, ValueError):
        pass
    try:
        total = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError, OSError):
        return 8.0 * 2**30
    try:
        with open("/sys/fs/cgroup/memory.max") as container:
            total = min(total, int(container.read()))
    except (OSError, ValueError):
        pass
    return 0.75 * total


def fits_in_memory(needed: int | float, what: str, hint: str = "use fewer spins") -> None:
    """Refuse work before it allocates more than there is."""
    if needed > (allowed := memory()):
        size = f"about {needed / 2**30:,.3g} GiB" if needed < 1e30 else "more than 1e21 GiB"
        raise NmrqcError(
            f"{what} needs {size} of memory, and {allowed / 2**30:,.3g} GiB is allowed",
            f"{hint}; or set NMRQC_MEMORY_GB if the machine has more",
        )
