"""What a spectrometer can do, read from a TOML profile. profiles/generic.toml explains each key."""

import math
import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from nmrqc.spins.isotopes import isotope
from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import Location, NmrqcError, choose, located, unknown
from nmrqc.support.files import PathLike, check_format, plain, read_text

FORMAT, VERSION = "nmrqc.spectrometer", 1
PHASE_STEP_DEG = 360 / 65536
_MAY_BE_ZERO = ("gating_us", "dead_time_us", "gradient_us", "gradient_recovery_us", "rof2_us")
_NOT_SETTINGS = ("name", "channel", "stated", "stated_settings")
_USUAL_ALFA_US = 4.0  # the time left for a Varian's receiver to settle, where rof2 would take the whole dead time


@dataclass(frozen=True)
class RfChannel:
    pw90_us: float
    watts: float
    db: int
    percent: float
    peak_rf_hz: float
    longest_pulse_us: float
    duty_cycle: float
    decoupling_pw90_us: float
    longest_decoupling_s: float
    phase_sign: int

    @property
    def hard_hz(self) -> float:
        """The amplitude of a hard pulse."""
        return 250_000 / self.pw90_us


@dataclass(frozen=True)
class Spectrometer:
    name: str
    channel: Mapping[str, RfChannel]
    calibrated: bool
    channels: int
    grid_us: float
    shortest_us: float
    gating_us: float
    dead_time_us: float
    recycle_s: float
    gradient_us: float
    gradient_recovery_us: float
    shape_step_us: float
    shape_points: int
    shape_slots: int
    phase_slots: int
    inline_phases: bool
    stated: Mapping[str, frozenset[str]]  # the keys that a user's file gives for each channel
    rof2_us: float = 2.0
    stated_settings: frozenset[str] = frozenset()  # and those that it gives for the whole spectrometer

    def states(self, nucleus: str, key: str) -> bool:
        """Say whether the file gives this key for a channel, in its own table or in the default one."""
        return any(key in self.stated.get(table, ()) for table in (nucleus, "default"))

    def measured(self, nucleus: str, power: str) -> bool:
        """Say whether a channel's width, and this key for its power, are the user's own calibration."""
        return self.calibrated and self.states(nucleus, "pw90_us") and self.states(nucleus, power)

    def with_phase_sign(self, sign: int) -> "Spectrometer":
        """Give this sign to each channel for which the file gives none."""
        channels = dict(self.channel)
        for nucleus, channel in self.channel.items():
            if not self.states(nucleus, "phase_sign"):
                channels[nucleus] = replace(channel, phase_sign=sign)
        return replace(self, channel=channels)

    def with_time_for_rof2(self) -> "Spectrometer":
        """Lengthen a dead time that does not outlast rof2."""
        if self.dead_time_s > self.rof2_s:
            return self
        return replace(self, dead_time_us=self.rof2_s * 1e6 + max(_USUAL_ALFA_US, self.grid_us))

    def rf(self, nucleus: str) -> RfChannel:
        if nucleus not in self.channel and "default" not in self.channel:
            hint = f"it has {', '.join(self.channel)}; add a table [channel.{nucleus}] to the profile"
            raise NmrqcError(f"the spectrometer {self.name} has no {nucleus} channel", hint)
        return self.channel.get(nucleus) or self.channel["default"]

    def ticks(self, seconds: float) -> int:
        return round(seconds * 1e6 / self.grid_us)

    def seconds(self, ticks: float) -> float:
        return round(ticks * self.grid_us, 7) / 1e6

    def on_grid(self, seconds: float) -> float:
        return self.seconds(self.ticks(seconds))

    @property
    def gating_s(self) -> float:
        return self.on_grid(self.gating_us / 1e6)

    @property
    def dead_time_s(self) -> float:
        return self.on_grid(self.dead_time_us / 1e6)

    @property
    def rof2_s(self) -> float:
        """rof2 protects the receiver, so it is rounded up to the grid."""
        return self.seconds(math.ceil(round(self.rof2_us / self.grid_us, 6)))

    @property
    def gradient_s(self) -> float:
        """The whole time that a gradient takes: 50 us to switch its amplifier on, the pulse, and the recovery."""
        return sum(self.on_grid(us / 1e6) for us in (50, self.gradient_us, self.gradient_recovery_us))

    def recycle_for(self, molecule: Molecule) -> float:
        times = [spin.t1_s for spin in molecule.spins]
        return round(max(5 * time if time else self.recycle_s for time in times) + 0.05, 1)


def round_phase(degrees: float) -> float:
    """Round to the 16-bit circle on which consoles hold phases."""
    return round(degrees / PHASE_STEP_DEG) % 65536 * PHASE_STEP_DEG


def built_in() -> dict[str, Path]:
    return {path.stem: path for path in sorted((Path(__file__).parent / "profiles").glob("*.toml"))}


class _Profile:
    def __init__(self, path: PathLike) -> None:
        self.file, self.lines = str(path), plain(read_text(path)).split("\n")
        try:
            self.table = tomllib.loads("\n".join(self.lines))
        except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
            place = re.search(r"line (\d+), column (\d+)", str(error))
            line, column = map(int, place.groups()) if place else (len(self.lines), 1)
            hint = "write each setting as key = value, with a decimal point and no unit"
            where = Location(self.file, line, column, self.lines[line - 1])
            raise NmrqcError(f"this is not valid TOML: {str(error).split(' (at')[0]}", hint, where) from None

    def at(self, key: str, section: str = "") -> Location:
        start = next((k for k, line in enumerate(self.lines) if section and f".{section}" in line.replace('"', "")), 0)
        found = (k for k in range(start, len(self.lines)) if re.match(rf"\s*{re.escape(key)}\s*=", self.lines[k]))
        line = next(found, start)
        return Location(self.file, line + 1, 1, self.lines[line])

    def values(self, kind: Any, given: Any, defaults: Mapping[str, Any], section: str = "") -> dict[str, Any]:
        types = {item.name: item.type for item in fields(kind) if item.name not in _NOT_SETTINGS}
        if not isinstance(given, dict):
            raise NmrqcError("a channel is a table", "write it like [channel.1H]", self.at("channel"))
        for key, value in given.items():
            if section and key in Spectrometer.__annotations__:
                hint = "move it above the first [channel] table"
                raise NmrqcError(f"{key} belongs to the whole spectrometer", hint, self.at(key, section))
            if key not in types:
                raise unknown("setting", key, types, self.at(key, section))
            if types[key] is bool:
                wanted, right = "true or false", isinstance(value, bool)
            elif key == "phase_sign":
                wanted, right = "1 or -1", value in (1, -1)
            else:
                low = -20 if key == "db" else 0 if key in _MAY_BE_ZERO else 1e-4
                high = {"duty_cycle": 1, "percent": 100, "db": 63}.get(key, 1e8)
                wanted = f"a {'whole ' * (types[key] is int)}number from {low:g} to {high:g}"
                right = type(value) in (int, types[key]) and low <= value <= high
            if not right:
                raise NmrqcError(f"{key} must be {wanted}, not {value!r:.40}", "correct it", self.at(key, section))
        return {key: given.get(key, defaults[key]) for key in types}


def load(name: "PathLike | Spectrometer") -> Spectrometer:
    """Read a built-in profile or a file."""
    if isinstance(name, Spectrometer):
        return name
    path = Path(name)
    if not os.path.isfile(path) and not path.suffix and len(path.parts) <= 1:
        path = built_in()[choose("spectrometer", {"spinq": "gemini"}.get(str(name), str(name).lower()), built_in())]
    profile, generic = _Profile(path), _Profile(built_in()["generic"]).table
    with located(profile.at("format")):
        if not profile.table:
            raise NmrqcError("the profile is empty", "give your calibrations, or use --spectrometer generic")
        check_format({"format": FORMAT, "version": VERSION} | profile.table, FORMAT, VERSION)
    given = {key: value for key, value in profile.table.items() if key not in ("format", "version", "name")}
    tables, channels = given.pop("channel", generic["channel"]), {}
    base, stated = generic["channel"]["default"] | {"phase_sign": 1}, {}
    if isinstance(tables, dict) and "default" in tables:
        base = profile.values(RfChannel, tables["default"], base, "default")
    for key, table in tables.items() if isinstance(tables, dict) else [("default", None)]:
        with located(profile.at("pw90_us", key)):
            found = RfChannel(**profile.values(RfChannel, table, base, key))
            if {"peak_rf_hz", "pw90_us"}.intersection(table or ()) == {"pw90_us"}:
                found = replace(found, peak_rf_hz=found.hard_hz)
            nucleus = key if key == "default" else isotope(key)
            channels[nucleus] = found
            stated[nucleus] = frozenset((table or ()) if "channel" in profile.table else ())
            if (powers := sorted(stated[nucleus] & {"watts", "db", "percent"})) and "pw90_us" not in stated[nucleus]:
                hint = "give the 90 degree width that was measured at that power"
                raise NmrqcError(f"{powers[0]} needs a pw90_us beside it", hint, profile.at(powers[0], key))
            if found.hard_hz > found.peak_rf_hz * 1.0001:
                message = (
                    f"a 90 degree width of {found.pw90_us:g} us is {found.hard_hz:.0f} Hz, which is over peak_rf_hz"
                )
                raise NmrqcError(message, "check both against the probe's data sheet")
    settings = profile.values(Spectrometer, given, generic)
    if path in built_in().values():
        return Spectrometer(path.stem, channels, stated={}, **settings)
    loaded = Spectrometer(path.stem, channels, stated=stated, stated_settings=frozenset(given), **settings)
    # Only a Varian's profile raises rof2, and what is compiled with it must leave the time.
    return loaded.with_time_for_rof2() if loaded.rof2_us > generic["rof2_us"] else loaded
