"""Write TopSpin pulse programs, shapes, parameter sheets and the script that enters them."""

import textwrap
from collections.abc import Sequence

import numpy as np

from nmrqc.schedule.events import Gradient
from nmrqc.spectrometer.profile import PHASE_STEP_DEG, Spectrometer
from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import NmrqcError
from nmrqc.vendors.bruker import setup_script as bruker_setup
from nmrqc.vendors.plan import CIRCLE, Experiment, Part, Shape, decimal, gradient_percent

CYCLE_STEP = 1
HOW_TO_RUN = """1. Copy pp/* to exp/stan/nmr/lists/pp/user/, and wave/* to exp/stan/nmr/lists/wave/user/.
2. Make a tuned and shimmed 1D dataset whose nuclei (edasp) are the NUC1, NUC2, ... of parameters/1.txt.
3. Enter each parameters/N.txt in experiment number N of a new dataset name. setup.py does that: put it in
   exp/stan/nmr/py/user/, open the dataset of step 2 at a high experiment number, and run "xpy setup.py FOLDER" with the
   path of this folder. It stops on another magnet. It skips experiments whose nuclei differ; run it again from a
   dataset that has theirs.
4. Look each one over with ased, set the receiver gain, and run zg. Keep the gain the same throughout."""
_FIRST_WEAK_LEVEL = 20  # pl1 to pl8 are the channels' hard pulses, and pl11 to pl18 their decoupling
_POWER_LIST = "nqw"
_SWITCH = "20u"  # what Bruker's library allows for a change of power, where time does not matter


def _time(seconds: float) -> str:
    return decimal(seconds * 1e6, 6) + "u" if seconds < 1e-3 else decimal(seconds * 1e3) + "m"


def _shape_file(shape: Shape) -> str:
    amplitudes, phases = 100 * np.abs(shape.field) / shape.peak_hz, np.degrees(np.angle(shape.field)).round(6) % 360
    header = {
        "TITLE": shape.name,
        "JCAMP-DX": "5.00 Bruker JCAMP library",
        "DATA TYPE": "Shape Data",
        "ORIGIN": "nmrqc",
        "OWNER": "nmrqc",
        "DATE": "2000/01/01",
        "TIME": "00:00:00",
        "MINX": f"{amplitudes.min():.6E}",
        "MAXX": f"{amplitudes.max():.6E}",
        "MINY": f"{phases.min():.6E}",
        "MAXY": f"{phases.max():.6E}",
        "$SHAPE_EXMODE": "None",
        "$SHAPE_TOTROT": "9.000000E01",
        "$SHAPE_BWFAC": "1.000000E00",
        "$SHAPE_INTEGFAC": f"{abs(shape.field.mean()) / shape.peak_hz:.6E}",
        "$SHAPE_MODE": "0",
        "NPOINTS": len(amplitudes),
        "XYPOINTS": "(XY..XY)",
    }
    rows = (f"{amplitude:.8E}, {phase:.8E}" for amplitude, phase in zip(amplitudes, phases))
    return "\n".join([*(f"##{key}= {value}" for key, value in header.items()), *rows, "##END=\n"])


class _Program:
    def __init__(self, experiment: Experiment, profile: Spectrometer) -> None:
        self.experiment, self.profile = experiment, profile
        self.channel = {name: k for k, name in enumerate(experiment.channels, 1)}
        self.slots = {key: k for k, key in enumerate(experiment.shapes, 1)}
        # A weak rectangle gets a power level of its own. When those run out, it gets a place in a list.
        levels = range(_FIRST_WEAK_LEVEL, min(max(profile.shape_slots, 31), 63) + 1)
        self.levels = dict(zip(experiment.rectangles, levels))
        self.listed = {key: k for k, key in enumerate(experiment.rectangles[len(levels) :])}
        self.lengths = {
            seconds: f"nqp{k}" for k, seconds in enumerate(dict.fromkeys(p.seconds for p in experiment.parts), 1)
        }
        self.gradients = sum(isinstance(step, Gradient) for step in experiment.steps)
        cycles = sorted(dict.fromkeys(map(self._cycle, experiment.parts)), key=lambda cycle: len(cycle) == 1)
        room = min(profile.phase_slots, 31)
        self.phases = {cycle: k for k, cycle in enumerate(cycles[:room])}
        needs = (
            (len(self.slots), min(profile.shape_slots, 63), "different shapes"),
            (sum(len(cycle) > 1 or not profile.inline_phases for cycle in cycles), room, "phase programs"),
            (self.gradients, 31, "gradients"),
        )
        for count, most, what in needs:
            if count > most:
                raise NmrqcError(
                    f"one scan needs {count} {what}, and {profile.name} has {most}", "shorten the sequence"
                )
        if not profile.gating_s:
            raise NmrqcError("TopSpin switches power during a delay", "set gating_us to 4 in the profile")

    @staticmethod
    def _cycle(part: Part) -> tuple[int, ...]:
        return part.phases[:1] if len(set(part.phases)) == 1 else part.phases

    def _pulse(self, part: Part) -> str:
        cycle = self._cycle(part)
        phase = f"ph{self.phases[cycle]}" if cycle in self.phases else f"ph={decimal(cycle[0] * PHASE_STEP_DEG, 6)}"
        shape = f":sp{self.slots[part.isotope, part.shape]}" if part.shape and not part.shape.flat else ""
        return f"({self.lengths[part.seconds]}{shape} {phase}):f{self.channel[part.isotope]}"

    def _power(self, part: Part) -> str:
        """Return the statement that sets a pulse's power. A shape brings its own."""
        k = self.channel[part.isotope]
        if part.shape is None:
            return f" pl{k}:f{k}"
        if (key := (part.isotope, part.shape)) in self.levels:
            return f" pl{self.levels[key]}:f{k}"
        if key in self.listed:
            return f" {_POWER_LIST}[{self.listed[key]}]:f{k}"
        return ""

    def _watts(self, isotope: str, peak_hz: float) -> str:
        """Power goes as the square of the field."""
        channel = self.profile.rf(isotope)
        return decimal(channel.watts * (peak_hz / channel.hard_hz) ** 2, 15)

    def _body(self) -> list[str]:
        profile, lines, crushers = self.profile, [], 0
        for step in self.experiment.steps:
            if isinstance(step, Gradient):
                crushers += 1
                blanking = profile.on_grid(4e-6)
                if (recovery := profile.on_grid(profile.gradient_recovery_us / 1e6) - blanking) <= 0:
                    raise NmrqcError(
                        "a gradient's recovery must outlast its 4 us of blanking", "raise gradient_recovery_us"
                    )
                lines += [f"{_time(profile.on_grid(50e-6))} UNBLKGRAD", f"p16:gp{crushers}", _time(recovery)]
                lines.append(f"{_time(blanking)} BLKGRAD")
            elif isinstance(step, tuple):
                powers = "".join(map(self._power, step))
                pulses = " ".join(map(self._pulse, step))
                lines += [_time(profile.gating_s) + powers, f"(center {pulses})" if len(step) > 1 else pulses]
            else:
                lines.append(_time(step))
        return lines

    def text(self, title: str) -> str:
        decoupled = [self.channel[name] for name in self.experiment.acquire.decouple]
        throughout = [self.channel[name] for name in self.experiment.decoupled]
        off = "".join(f" do:f{k}" for k in (*throughout, *decoupled))
        lines = [f";{title}", ";written by nmrqc; its parameters are in the export's parameters folder", ""]
        lines += ["#include <Avance.incl>", *["#include <Grad.incl>"] * bool(self.gradients), ""]
        lines += [
            line
            for seconds, name in self.lengths.items()
            for line in (f"define pulse {name}", f'"{name}={_time(seconds)}"')
        ]
        if self.listed:
            watts = " ".join(self._watts(isotope, shape.peak_hz) for isotope, shape in self.listed)
            rows = textwrap.wrap(watts, 100)
            lines.append(f"define list<power> {_POWER_LIST} = {{Watt " + "\n    ".join(rows) + "}")
        # The decoupler is off during d1, so that no Overhauser effect changes the thermal state.
        body = ["d1"]
        for k in throughout:
            body += [f"{_SWITCH} pl{10 + k}:f{k}", f"{_SWITCH} cpd{k}:f{k}"]
        body += self._body()
        if decoupled:
            body.append(_time(self.profile.gating_s) + "".join(f" pl{10 + k}:f{k}" for k in decoupled))
        body += ["go=2 ph31" + "".join(f" cpd{k}:f{k}" for k in decoupled), f"30m{off} wr #0"]
        lines += ["", "1 ze", f"2 30m{off}", *(f"  {line}" for line in body), "exit", ""]
        for cycle, number, divisor in (
            *((c, k, CIRCLE) for c, k in self.phases.items()),
            (self.experiment.receiver, 31, 4),
        ):
            quarters = divisor == 4 or not any(value % (CIRCLE // 4) for value in cycle)
            values = [str(value * 4 // divisor if quarters else value) for value in cycle]
            rows = [" ".join(values[k : k + 16]) for k in range(0, len(values), 16)]
            lines.append(f"ph{number}={'' if quarters else f'({CIRCLE}) '}" + "\n    ".join(rows))
        return "\n".join(lines) + "\n"

    def parameters(self, name: str, molecule: Molecule) -> str:
        profile, (_, points, width) = self.profile, self.experiment.acquire.settled(molecule)
        rows: dict[str, object] = {
            "PULPROG": name,
            "TD": 2 * points,
            "SWH": decimal(width),
            "NS": len(self.experiment.receiver),
        }
        rows |= {
            "DIGMOD": "digital",
            "DS": 0,
            "D 1": profile.recycle_for(molecule),
            "DE": decimal(profile.dead_time_s * 1e6),
        }
        notes = []
        for isotope, k in self.channel.items():
            channel = profile.rf(isotope)
            rows |= {f"NUC{k}": isotope, f"PLW {k}": decimal(channel.watts)}
            notes.append(
                f"# PLW {k} must give a {isotope} 90 degree pulse of {channel.pw90_us:g} us; if not, export again"
            )
            if isotope in molecule.carriers_ppm:
                rows[f"O{k}P"] = decimal(molecule.carriers_ppm[isotope])
            elif isotope in self.experiment.decoupled:
                notes.append(f"# set O{k} to the middle of the {isotope} spectrum, which is decoupled throughout")
            else:
                spin = molecule.spins[molecule.channel(isotope)[0]]
                notes.append(
                    f"# set O{k} so that the first {isotope} spin lies {spin.offset_hz:+g} Hz from the carrier"
                )
            if isotope in (*self.experiment.decoupled, *self.experiment.acquire.decouple):
                watts = channel.watts * (channel.pw90_us / channel.decoupling_pw90_us) ** 2
                rows |= {
                    f"CPDPRG {k}": "waltz16",
                    f"PCPD {k}": channel.decoupling_pw90_us,
                    f"PLW {10 + k}": decimal(watts),
                }
        for (isotope, shape), k in self.slots.items():
            rows |= {f"SPNAM {k}": shape.name, f"SPW {k}": self._watts(isotope, shape.peak_hz), f"SPOFFS {k}": 0}
        for (isotope, shape), k in self.levels.items():
            rows[f"PLW {k}"] = self._watts(isotope, shape.peak_hz)
        for k in range(1, self.gradients + 1):
            rows |= {"P 16": decimal(profile.on_grid(profile.gradient_us / 1e6) * 1e6), f"GPNAM {k}": "SINE.100"}
            rows[f"GPZ {k}"] = gradient_percent(k - 1)
        return "\n".join([*notes, *(f"{key} = {value}" for key, value in rows.items())]) + "\n"


def write(experiments: Sequence[Experiment], molecule: Molecule, profile: Spectrometer, stem: str) -> dict[str, str]:
    files = {"setup.py": bruker_setup.script(molecule)}
    for number, experiment in enumerate(experiments, 1):
        program, name = _Program(experiment, profile), f"{stem}_{number}"
        files[f"pp/{name}"], files[f"parameters/{number}.txt"] = program.text(name), program.parameters(name, molecule)
        files |= {
            f"wave/{shape.name}": _shape_file(shape)
            for _, shape in experiment.shapes
            if f"wave/{shape.name}" not in files
        }
    return files
