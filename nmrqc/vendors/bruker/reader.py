"""A strict reader of the TopSpin subset that we write. It knows only the text, and refuses whatever is undefined."""

import math
import re
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from nmrqc.schedule.events import Acquire, Delay, Event, Gradient
from nmrqc.schedule.shapes import parse_shape
from nmrqc.spectrometer.profile import RfChannel
from nmrqc.support import limits
from nmrqc.support.errors import Location, NmrqcError, located
from nmrqc.vendors.readback import Segment, centred, in_our_sense

_DECOUPLER_ERROR_DEG = 10.0  # WALTZ-16 forgives about this much
_TIME = r"(\d+(?:\.\d+)?)([ums])"
_PULSE = r"\((\w+)(?::sp(\d+))? ph(?:(\d+)|=(\d+(?:\.\d+)?))\):f([1-8])"
_SWITCH = r" (pl\d+|\w+\[\d+\]|cpd[1-8]):f([1-8])"
_POWER_LIST = r"^define list<power> ([a-z]\w{0,6}) = \{Watt((?:\s+\d+(?:\.\d+)?)+)\}"


def _seconds(number: str, unit: str) -> float:
    return float(number) * {"u": 1e-6, "m": 1e-3, "s": 1.0}[unit]


def _wrong(message: str) -> NmrqcError:
    return NmrqcError(message, "only what nmrqc exports can be read back")


class _Reader:
    def __init__(self, read: Callable[[str], str], number: int, channels: Mapping[str, RfChannel]) -> None:
        self.read, self.channels = read, channels
        self.sheet = dict(re.findall(r"^([A-Z][A-Z0-9 ]*?) *= *(\S+)\s*$", read(f"parameters/{number}.txt"), re.M))
        self.file = f"pp/{self.parameter('PULPROG')}"
        self.lengths: dict[str, float | None] = {}
        self.phases: dict[str, list[float]] = {}
        self.included: set[str] = set()
        self.power: dict[str, str] = {}  # for each channel, the level or the list's entry that was set last
        self.listed: dict[str, float] = {}
        self.decoupling: set[str] = set()
        self.body: list[tuple[str, Location]] = []
        self.unblanked = False
        self._parse(re.sub(_POWER_LIST, self._take_list, read(self.file), flags=re.M))

    def _take_list(self, found: re.Match[str]) -> str:
        """Note a list of powers, and leave blank lines in its place."""
        self.listed |= {f"{found[1]}[{k}]": float(watts) for k, watts in enumerate(found[2].split())}
        return "\n" * found[0].count("\n")

    def watts(self, power: str) -> float:
        if power in self.listed:
            return self.listed[power]
        if not (level := re.fullmatch(r"pl(\d+)", power)) or int(level[1]) > 63:
            raise _wrong(f"the power {power} is undefined")
        return self.number(f"PLW {level[1]}")

    def parameter(self, key: str) -> str:
        if key not in self.sheet:
            raise _wrong(f"the parameter {key} is not set")
        return self.sheet[key]

    def number(self, key: str) -> float:
        if not re.fullmatch(r"\d{1,12}(\.\d+)?", value := self.parameter(key)):
            raise _wrong(f"the parameter {key} is not a plain number")
        return float(value)

    def _parse(self, text: str) -> None:
        section, current, divisor = "head", None, 4
        for number, raw in enumerate(text.split("\n"), 1):
            line, where = raw.partition(";")[0].strip(), Location(self.file, number, 1, raw)
            with located(where):
                if not line:
                    continue
                if section == "body":
                    section = "phases" if line == "exit" else section
                    self.body += [(line, where)] * (section == "body")
                elif section == "phases" and (
                    found := re.fullmatch(r"(?:ph(\d+)=(?:\(([1-9]\d*)\) )?)?(\d+(?: \d+)*)", line)
                ):
                    if found[1]:
                        current, divisor = self.phases.setdefault(found[1], []), int(found[2] or 4)
                    values = list(map(int, found[3].split()))
                    if (
                        current is None
                        or found[1]
                        and (current or int(found[1]) > 31)
                        or not max(values) < divisor <= 65536
                    ):
                        raise _wrong("this phase program is repeated or out of range")
                    current += [360 * value / divisor for value in values]
                elif section == "head" and line == "1 ze":
                    section = "body"
                elif section == "head" and (found := re.fullmatch(r"#include <(Avance|Grad)\.incl>", raw)):
                    self.included.add(found[1])
                elif section == "head" and (found := re.fullmatch(r"define pulse ([a-z]\w{0,6})", line)):
                    self.lengths[found[1]] = None
                elif (
                    section == "head"
                    and (found := re.fullmatch(rf'"(\w+)={_TIME}"', line))
                    and found[1] in self.lengths
                ):
                    self.lengths[found[1]] = _seconds(found[2], found[3])
                else:
                    raise _wrong("this line is not understood, or names something undefined")
        frame = [re.sub(r" (do|cpd\d):f\d", "", line) for line, _ in self.body]
        if (
            section != "phases"
            or "Avance" not in self.included
            or frame[:2] + frame[-2:] != ["2 30m", "d1", "go=2 ph31", "30m wr #0"]
        ):
            raise _wrong(f"{self.file} lacks its include, its loop over scans or its exit")
        self.number("D 1")

    def phase(self, name: str, scan: int) -> float:
        if name not in self.phases or self.number("NS") % len(self.phases[name]):
            raise _wrong(f"ph{name} is undefined, or NS is not a multiple of its length")
        return self.phases[name][scan % len(self.phases[name])]

    def channel(self, number: str) -> tuple[str, RfChannel]:
        if (isotope := self.parameter(f"NUC{number}")) not in self.channels:
            raise _wrong(f"there is no calibration for {isotope}")
        return isotope, self.channels[isotope]

    def _pulse(self, found: re.Match[str], scan: int) -> tuple[str, Segment]:
        name, slot, program, inline, number = found.groups()
        (isotope, channel), field = self.channel(number), np.ones(1, complex)
        if not (seconds := self.lengths.get(name)):
            raise _wrong(f"the pulse {name} is undefined")
        if number in self.decoupling:
            raise _wrong(f"f{number} is pulsed while it decouples")
        if slot:
            file = f"wave/{self.parameter(f'SPNAM {slot}')}"
            field, watts = parse_shape(self.read(file), file), self.number(f"SPW {slot}")
            self.power.pop(number, None)
            if self.number(f"SPOFFS {slot}"):
                raise _wrong("a shape has an offset")
        elif number in self.power:
            watts = self.watts(self.power[number])
        else:
            raise _wrong(f"the power of f{number} is not set")
        amplitude, phase = (
            channel.hard_hz * math.sqrt(watts / channel.watts),
            self.phase(program, scan) if program else float(inline),
        )
        return isotope, (seconds, in_our_sense(amplitude * field, phase, channel.phase_sign))

    def _line(self, line: str, scan: int) -> list[Event]:
        if re.fullmatch(rf"{_PULSE}|\(center(?: {_PULSE})+\)", line):
            return centred(dict(self._pulse(found, scan) for found in re.finditer(_PULSE, line)))
        if (found := re.fullmatch(r"p16:gp(\d+)", line)) and self.unblanked:
            self.parameter(f"GPNAM {found[1]}")
            return [*[Gradient()] * bool(self.number(f"GPZ {found[1]}")), Delay(self.number("P 16") * 1e-6)]
        if not (found := re.fullmatch(rf"{_TIME}((?:{_SWITCH})*| (?:UN)?BLKGRAD)", line)):
            raise _wrong("this line is not understood")
        if found[3].endswith("BLKGRAD"):
            self.unblanked = "Grad" in self.included and "UN" in found[3]
        for what, number in re.findall(_SWITCH, found[3]):
            if number in self.decoupling:
                raise _wrong(f"f{number} is switched while it decouples")
            if what.startswith("cpd"):
                self._check_decoupler(number)
                self.decoupling.add(number)
            else:
                self.power[number] = what
        return [Delay(_seconds(found[1], found[2]))]

    def _check_decoupler(self, number: str) -> None:
        level = f"pl{10 + int(number)}"
        if self.power.get(number) != level or any(f"do:f{number}" not in self.body[k][0] for k in (0, -1)):
            raise _wrong(f"decoupling on f{number} is not at its own power, or is never switched off")
        self.parameter(f"CPDPRG {number}")
        isotope, channel = self.channel(number)
        degrees = 90 * self.number(f"PCPD {number}") / channel.pw90_us * math.sqrt(self.watts(level) / channel.watts)
        if abs(degrees - 90) > _DECOUPLER_ERROR_DEG:
            raise _wrong(f"the 90 degree pulse that decouples {isotope} turns it {degrees:.0f} degrees")

    def _check_decoupled(self, wanted: Sequence[str]) -> None:
        """The simulation leaves out the nuclei that are decoupled throughout, so they must be just the molecule's."""
        if differing := {self.channel(number)[0] for number in self.decoupling} ^ set(wanted):
            raise _wrong(f"the program and the molecule differ on whether {min(differing)} is decoupled throughout")

    def scan(self, scan: int, throughout: Sequence[str]) -> tuple[list[Event], Acquire]:
        events: list[Event] = []
        self.power.clear()
        self.decoupling.clear()
        for line, where in self.body[2:-2]:
            with located(where):
                played = self._line(line, scan)
                if not all(isinstance(event, Delay) for event in played):
                    self._check_decoupled(throughout)
                events += played
        self._check_decoupled(throughout)
        decoupled = re.findall(r"cpd\d:f(\d)", self.body[-2][0])
        for number in decoupled:
            self._check_decoupler(number)
        isotope, channel = self.channel("1")
        phase, gone = channel.phase_sign * self.phase("31", scan), tuple(sorted(self.channel(k)[0] for k in decoupled))
        acquire = Acquire(isotope, int(self.number("TD")) // 2, self.number("SWH"), phase, gone)
        return [*events, Delay(self.number("DE") * 1e-6)], acquire


def read(
    read_file: Callable[[str], str], number: int, channels: Mapping[str, RfChannel], decoupled: Sequence[str] = ()
) -> list[tuple[list[Event], Acquire]]:
    """Return the events and the acquisition of each scan of one experiment, which keeps `decoupled` decoupled."""
    reader = _Reader(read_file, number, channels)
    limits.at_most(reader.number("NS"), limits.SCANS, "scans")
    return [reader.scan(scan, decoupled) for scan in range(int(reader.number("NS")))]
