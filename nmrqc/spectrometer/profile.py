"""What a spectrometer can do, read from a TOML profile. profiles/generic.toml explains each key."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path

from nmrqc.spectrometer.profile_file import ProfileFile, Table
from nmrqc.spins.isotopes import isotope
from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import NmrqcError, choose, located, unknown
from nmrqc.support.files import PathLike, check_format

FORMAT, VERSION = "nmrqc.spectrometer", 1
PHASE_CIRCLE = 65536  # consoles hold a phase in 16 bits
PHASE_STEP_DEG = 360 / PHASE_CIRCLE
GRADIENT_SWITCH_US = 50  # what public Bruker programs allow for switching the gradient amplifier on
_RECYCLE_T1S = 5  # after which all but exp(-5), or 0.7%, of the polarisation is back
_PEAK_ROUNDING = 1.0001  # the factor by which a hard pulse may pass a peak_rf_hz that was rounded to whole Hz
_POWERS = frozenset({"watts", "db", "percent"})
_NOT_SETTINGS = ("name", "channel", "stated", "stated_settings")  # the fields that no key of a file sets
_USUAL_ALFA_US = 4.0  # the time left for a Varian's receiver to settle, where rof2 would take the whole dead time


@dataclass(frozen=True)
class RfChannel:
    """The calibration and limits for one nucleus. `phase_sign` is -1 if its phases run the other way from ours.

    The field y in the probe follows the field f that it is sent as dy/dt = (f - y) / `rise_us`.
    """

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
    rise_us: float = 0.0

    @property
    def hard_hz(self) -> float:
        """The amplitude of a hard pulse, a quarter turn in pw90: 1 / (4 pw90)."""
        return 250_000 / self.pw90_us


@dataclass(frozen=True)
class Spectrometer:
    """A console and its probe. Its times in microseconds are as given, and those in seconds are on its grid."""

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
    gradient_t_per_m: float = 0.5  # at full scale
    longest_gradient_us: float = 10_000.0

    def states(self, nucleus: str, key: str) -> bool:
        """Say whether the file gives this key for a channel, in its own table or in the default one."""
        return any(key in self.stated.get(table, ()) for table in (nucleus, "default"))

    def measured(self, nucleus: str, power: str) -> bool:
        """Say whether a channel's width, and this key for its power, are the user's own calibration."""
        return self.calibrated and self.states(nucleus, "pw90_us") and self.states(nucleus, power)

    @property
    def gradient_measured(self) -> bool:
        """Whether the gradient at full scale is the user's own calibration."""
        return self.calibrated and "gradient_t_per_m" in self.stated_settings

    def with_time_for_rof2(self) -> "Spectrometer":
        """Lengthen a dead time that does not outlast rof2."""
        if self.dead_time_s > self.rof2_s:
            return self
        return replace(self, dead_time_us=self.rof2_s * 1e6 + max(_USUAL_ALFA_US, self.grid_us))

    def rf(self, nucleus: str) -> RfChannel:
        """Return the channel for a nucleus, or else the default one."""
        if nucleus not in self.channel and "default" not in self.channel:
            hint = f"it has {', '.join(self.channel)}; add a table [channel.{nucleus}] to the profile"
            raise NmrqcError(f"the spectrometer {self.name} has no {nucleus} channel", hint)
        return self.channel[nucleus if nucleus in self.channel else "default"]

    def rise_s(self, molecule: Molecule) -> dict[str, float]:
        """Return the probe's rise time for each of a molecule's isotopes that has one, as a schedule holds them."""
        channels = {name: self.channel.get(name, self.channel.get("default")) for name in molecule.isotopes}
        return {name: channel.rise_us / 1e6 for name, channel in channels.items() if channel and channel.rise_us}

    def ticks(self, seconds: float) -> int:
        """Return the nearest whole number of steps of the time grid."""
        return round(seconds * 1e6 / self.grid_us)

    def seconds(self, ticks: float) -> float:
        """Return the length of so many steps, rounded so that equal times compare equal."""
        return round(ticks * self.grid_us, 7) / 1e6

    def on_grid(self, seconds: float) -> float:
        """Return the nearest time that the console can play."""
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
    def gradient_switch_s(self) -> float:
        return self.on_grid(GRADIENT_SWITCH_US / 1e6)

    @property
    def gradient_recovery_s(self) -> float:
        return self.on_grid(self.gradient_recovery_us / 1e6)

    @property
    def gradient_s(self) -> float:
        """The whole time that a crusher takes: switching its amplifier on, the pulse, and the recovery."""
        return sum(self.on_grid(us / 1e6) for us in (GRADIENT_SWITCH_US, self.gradient_us, self.gradient_recovery_us))

    def recycle_for(self, molecule: Molecule) -> float:
        """Return the wait between scans: five times the longest T1, rounded up to a tenth of a second."""
        waits_s = [_RECYCLE_T1S * spin.t1_s if spin.t1_s else self.recycle_s for spin in molecule.spins]
        return round(max(waits_s) + 0.05, 1)


def round_phase(degrees: float) -> float:
    """Round to the 16-bit circle on which consoles hold phases."""
    return round(degrees / PHASE_STEP_DEG) % PHASE_CIRCLE * PHASE_STEP_DEG


def built_in() -> dict[str, Path]:
    """Return the file of each profile that ships with nmrqc, by its name."""
    return {path.stem: path for path in sorted((Path(__file__).parent / "profiles").glob("*.toml"))}


def _path(name: PathLike) -> Path:
    """A bare word that is no file names a built-in profile."""
    path = Path(name)
    if os.path.isfile(path) or path.suffix or len(path.parts) > 1:
        return path
    word = "gemini" if str(name) == "spinq" else str(name).lower()
    return built_in()[choose("spectrometer", word, built_in())]


def _as_table(given: object, file: ProfileFile) -> Table:
    if not isinstance(given, dict):
        raise NmrqcError("a channel is a table", "write it like [channel.1H]", file.at("channel"))
    return given


def _checked(
    owner: type[RfChannel | Spectrometer], given: Table, defaults: Table, file: ProfileFile, section: str = ""
) -> Table:
    """Return every setting of a channel or of the spectrometer: those given, once checked, and the others' defaults."""
    kinds = {item.name: item.type for item in fields(owner) if item.name not in _NOT_SETTINGS}
    for key, value in given.items():
        if section and key in Spectrometer.__annotations__:
            hint = "move it above the first [channel] table"
            raise NmrqcError(f"{key} belongs to the whole spectrometer", hint, file.at(key, section))
        if key not in kinds:
            raise unknown("setting", key, kinds, file.at(key, section))
        file.check(key, value, kinds[key], section)
    return {key: given.get(key, defaults[key]) for key in kinds}


def _check_calibration(channel: RfChannel, given: Table, file: ProfileFile, section: str) -> None:
    powers = sorted(_POWERS.intersection(given))
    if powers and "pw90_us" not in given:
        hint = "give the 90 degree width that was measured at that power"
        raise NmrqcError(f"{powers[0]} needs a pw90_us beside it", hint, file.at(powers[0], section))
    if channel.hard_hz > channel.peak_rf_hz * _PEAK_ROUNDING:
        raise NmrqcError(
            f"a 90 degree width of {channel.pw90_us:g} us is {channel.hard_hz:.0f} Hz, which is over peak_rf_hz",
            "check both against the probe's data sheet",
        )


def _channels(file: ProfileFile, generic: Table) -> tuple[dict[str, RfChannel], dict[str, frozenset[str]]]:
    """Return each nucleus's channel, and the keys that the file gives for it.

    A key that a table leaves out comes from the file's default table, and failing that from the generic profile's.
    """
    tables = _as_table(file.table.get("channel", generic["channel"]), file)
    defaults = generic["channel"]["default"] | {"phase_sign": 1}
    if "default" in tables:
        defaults = _checked(RfChannel, _as_table(tables["default"], file), defaults, file, "default")
    channels = {}
    stated = {}
    for section, table in tables.items():
        with located(file.at("pw90_us", section)):
            given = _as_table(table, file)
            channel = RfChannel(**_checked(RfChannel, given, defaults, file, section))
            if "pw90_us" in given and "peak_rf_hz" not in given:
                channel = replace(channel, peak_rf_hz=channel.hard_hz)
            nucleus = section if section == "default" else isotope(section)
            _check_calibration(channel, given, file, section)
        channels[nucleus] = channel
        stated[nucleus] = frozenset(given) if "channel" in file.table else frozenset()
    return channels, stated


def load(name: PathLike | Spectrometer) -> Spectrometer:
    """Read a built-in profile or a file. A key that it leaves out keeps the generic profile's value."""
    if isinstance(name, Spectrometer):
        return name
    path = _path(name)
    file = ProfileFile(path)
    generic = ProfileFile(built_in()["generic"]).table
    with located(file.at("format")):
        if not file.table:
            raise NmrqcError("the profile is empty", "give your calibrations, or use --spectrometer generic")
        check_format({"format": FORMAT, "version": VERSION} | file.table, FORMAT, VERSION)
    channels, stated = _channels(file, generic)
    given = {key: value for key, value in file.table.items() if key not in ("format", "version", "name", "channel")}
    settings = _checked(Spectrometer, given, generic, file)
    if path in built_in().values():  # nothing in these is the user's own
        return Spectrometer(path.stem, channels, stated={}, **settings)
    profile = Spectrometer(path.stem, channels, stated=stated, stated_settings=frozenset(given), **settings)
    if profile.rof2_us > generic["rof2_us"]:
        # Only a Varian's profile raises rof2, and what is compiled with it must leave the time.
        return profile.with_time_for_rof2()
    return profile
