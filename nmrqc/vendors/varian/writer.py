"""Write VnmrJ sequences in C, .RF shapes, and the macros that set their parameters."""

import math
import re
from collections.abc import Sequence

import numpy as np

from nmrqc.schedule.events import Gradient
from nmrqc.spectrometer.profile import PHASE_STEP_DEG, Spectrometer
from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import NmrqcError
from nmrqc.vendors.plan import CIRCLE, SAME_MAGNET, Experiment, Part, Shape, decimal, gradient_percent

CYCLE_STEP = CIRCLE // 4
# OpenVnmrJ aims a pulse above the carrier with a rising phase ramp (nvpsg/Bridge.cpp), where ours falls.
PHASE_SIGN = -1
MOST_CHANNELS = 3
HOW_TO_RUN = """1. Copy psglib/*, shapelib/* and maclib/* to the folders of those names in your vnmrsys.
2. Compile each sequence with seqgen.
3. In a tuned and shimmed experiment, run the macro of experiment N, which sets its parameters, or stops on another
   magnet. Check the carriers (tof, dof) against the macro's comments, and the sequence with dps. For gradients, set
   nqgmax to your amplifier's full-scale level, and check that pfgon enables z.
   A cold probe needs a longer rof2 (350 us for 13C): put rof2_us in your profile, and export again.
4. Run go, and save the result as N.fid. Keep the receiver gain the same throughout."""
# For the observe channel and each decoupler: the prefix of its calls, its fine phase call, and its parameters' ending.
_CHANNELS = (("obs", "xmtrphase", ""), ("dec", "dcplrphase", ""), ("dec2", "dcplr2phase", "2"))
_QUARTERS = ("zero", "one", "two", "three")
_HIGH_BAND = ("1H", "3H", "19F")


def _nucleus(isotope: str) -> str:
    return re.sub(r"([0-9]+)(.+)", r"\2\1", isotope)


def _if_it_exists(parameter: str, value: str) -> list[str]:
    return [f"exists('{parameter}','parameter'):$e", f"if $e then {parameter}={value} endif"]


def _magnet_check(molecule: Molecule) -> list[str]:
    """Stop before anything is set, unless h1freq, the system's 1H frequency in whole MHz, is the molecule's."""
    mhz = molecule.field_hz / 1e6
    slack = max(SAME_MAGNET * mhz, 1.0)
    return [
        f"if (h1freq < {decimal(mhz - slack, 3)}) or (h1freq > {decimal(mhz + slack, 3)}) then",
        f"  write('error','This export is for a {mhz:g} MHz magnet. Give the molecule your field, and export again')",
        "  abort",
        "endif",
    ]


def _fine_power(shape: Shape, hard_hz: float) -> int:
    if shape.peak_hz > hard_hz * (1 + 1e-9):
        raise NmrqcError(
            "a shape is stronger than the calibrated hard pulse", "make it longer, or calibrate a higher power"
        )
    return min(math.ceil(4095 * shape.peak_hz / hard_hz), 4095)


def _shape_file(shape: Shape, full_hz: float) -> str:
    rows = zip(np.degrees(np.angle(shape.field)).round(6) % 360, 1023 * np.abs(shape.field) / full_hz)
    return "# phase, amplitude, count; written by nmrqc\n" + "".join(f"{p:.6f}\t{a:.6f}\t1.0\n" for p, a in rows)


class _Sequence:
    def __init__(self, experiment: Experiment, profile: Spectrometer) -> None:
        self.experiment, self.profile = experiment, profile
        self.files: dict[str, str] = {}
        self.tables: dict[tuple[int, ...], str] = {}
        if len(experiment.channels) > MOST_CHANNELS:
            raise NmrqcError(f"VnmrJ export drives up to {MOST_CHANNELS} nuclei", "use fewer")
        if len(experiment.shapes) > profile.shape_slots:
            raise NmrqcError(f"one scan needs more than {profile.shape_slots} shapes", "shorten the sequence")

    def _handle(self, quarters: tuple[int, ...]) -> str:
        if len(set(quarters)) == 1:
            return _QUARTERS[quarters[0]]
        if quarters not in self.tables and len(self.tables) >= min(self.profile.phase_slots, 59):
            raise NmrqcError(f"the phase cycle needs more tables than {self.profile.name} has", "cycle fewer pulses")
        return self.tables.setdefault(quarters, f"t{len(self.tables) + 1}")

    def _shape(self, part: Part) -> tuple[str, int]:
        """Return the name of a pulse's shape, a rectangle if it is hard, and its fine power.

        The fine power is the next whole step above the peak, and the shape's amplitudes supply the rest. A weak pulse
        thus keeps the shape's whole range, and loses at most 0.1% on a console that rounds amplitudes too.
        """
        hard_hz = self.profile.rf(part.isotope).hard_hz
        shape = part.shape or Shape("nqrect", np.array([hard_hz + 0j]))
        level, name = _fine_power(shape, hard_hz), f"{shape.name}_{part.isotope}"
        self.files[f"shapelib/{name}.RF"] = _shape_file(shape, hard_hz * level / 4095)
        return f'"{name}"', level

    def _pulses(self, step: tuple[Part, ...]) -> list[str]:
        parts = {self.experiment.channels.index(part.isotope): part for part in step}
        shaped, lines = any(part.shape for part in step), []
        names, widths, phases = ['""'] * 3, ["0.0"] * 3, ["zero"] * 3
        for k, part in parts.items():
            (prefix, fine, _), offset = _CHANNELS[k], part.phases[0] % CYCLE_STEP
            names[k], level = self._shape(part) if shaped else ("", 4095)
            widths[k], phases[k] = (
                f"{decimal(part.seconds * 1e6, 6)}e-6",
                self._handle(tuple(p // CYCLE_STEP for p in part.phases)),
            )
            turn = f"{prefix}stepsize({decimal(offset * PHASE_STEP_DEG)}); {fine}(one);" if offset else f"{fine}(zero);"
            lines.append(f"{prefix}pwrf({level}.0); {turn}")
        if len(parts) == 1:
            used = list(parts)
            call = ("", "dec", "dec2")[used[0]] + ("shaped_pulse" if shaped else "rgpulse")
        else:
            used = list(range(max(parts) + 1))
            call = ("sim" if len(used) == 2 else "sim3") + ("shaped_pulse" if shaped else "pulse")
        arguments = [group[k] for group in (names, widths, phases)[1 - shaped :] for k in used]
        return [*lines, f"{call}({', '.join(arguments)}, {decimal(self.profile.gating_s * 1e6, 6)}e-6, 0.0);"]

    def _decoupling_power(self, isotope: str) -> str:
        channel, prefix = self.profile.rf(isotope), _CHANNELS[self.experiment.channels.index(isotope)][0]
        return f"{prefix}pwrf({round(4095 * channel.pw90_us / channel.decoupling_pw90_us)}.0);"

    def text(self, title: str) -> str:
        profile, experiment, body, crushers = self.profile, self.experiment, [], 0
        for step in experiment.steps:
            if isinstance(step, Gradient):
                level, length = gradient_percent(crushers) / 100, profile.on_grid(profile.gradient_us / 1e6)
                body += [
                    f'zgradpulse({level:.4f} * getval("nqgmax"), {length!r});',
                    f"delay({decimal(profile.gradient_s - length, 12)});",
                ]
                crushers += 1
            else:
                body += self._pulses(step) if isinstance(step, tuple) else [f"delay({decimal(step, 12)});"]
        body += map(self._decoupling_power, experiment.acquire.decouple)
        body += [f"delay({decimal(profile.gating_s, 12)});"] * bool(experiment.acquire.decouple and profile.gating_s)
        # The implicit acquisition waits for alfa alone, so the sequence itself plays the rest of the dead time.
        if profile.rof2_s:
            body.append(f"delay({decimal(profile.rof2_s, 12)}); /* rof2 */")
        tables = {f"t{k}": quarters for k, quarters in [*enumerate(self.tables, 1), (60, experiment.receiver)]}
        lines = [
            f"/* {title}: written by nmrqc. The macro of the same name sets its parameters. */",
            "#include <standard.h>",
            "",
        ]
        lines += [f"static int cycle_{name}[] = {{{', '.join(map(str, values))}}};" for name, values in tables.items()]
        head = [f"settable({name}, {len(values)}, cycle_{name});" for name, values in tables.items()]
        head += ['if (getval("nqgmax") < 1.0) abort_message("set nqgmax to the full-scale gradient level");'] * bool(
            crushers
        )
        head += ["setreceiver(t60);", "status(A);"]
        head += [f"{_CHANNELS[k][0]}power({profile.rf(name).db}.0);" for k, name in enumerate(experiment.channels)]
        head += map(self._decoupling_power, experiment.decoupled)
        calls = (*head, "delay(d1);", "status(B);", *body, "status(C);")
        return "\n".join([*lines, "", "void pulsesequence()", "{", *(f"    {call}" for call in calls), "}\n"])

    def _channel_settings(self, k: int, isotope: str, molecule: Molecule) -> list[str]:
        """A decoupler has a letter for each status: A is the recycle delay, B the sequence and C the FID."""
        channel, ending = self.profile.rf(isotope), _CHANNELS[k][2]
        lines = [
            f"{'dn' + ending if k else 'tn'}='{_nucleus(isotope)}'",
            f'"{channel.db} dB must give a {isotope} 90 degree pulse of {channel.pw90_us:g} us"',
        ]
        if isotope in self.experiment.decoupled:
            ppm = molecule.carriers_ppm.get(isotope)
            place = f"the middle of the {isotope} spectrum" if ppm is None else f"{ppm:g} ppm"
            lines += [f'"set the carrier to {place}"', f"dm{ending}='nyy'", f"dmm{ending}='cww'"]
        else:
            offset = molecule.spins[molecule.channel(isotope)[0]].offset_hz
            lines.append(f'"set the carrier so that the first {isotope} spin lies {offset:+g} Hz from it"')
            if isotope not in self.experiment.acquire.decouple:
                return lines
            lines += [f"dm{ending}='nny'", f"dmm{ending}='ccw'"]
        return [*lines, f"dres{ending}=90", f"dmf{ending}={decimal(1e6 / channel.decoupling_pw90_us, 1)}"]

    def macro(self, name: str, molecule: Molecule) -> str:
        profile, experiment = self.profile, self.experiment
        _, points, width = experiment.acquire.settled(molecule)
        lines = [
            *_magnet_check(molecule),
            f"seqfil='{name}'",
            f"sw={decimal(width)}",
            f"np={2 * points}",
            f"nt={len(experiment.receiver)}",
            "ss=0",
        ]
        lines += [
            f"d1={profile.recycle_for(molecule)}",
            f"rof2={decimal(profile.rof2_s * 1e6)}",
            f"alfa={decimal((profile.dead_time_s - profile.rof2_s) * 1e6)}",
            "dm='nnn'",
        ]
        # Whatever the last experiment left switched on must not run through this one's acquisition.
        for parameter, value in (("homo", "'n'"), ("dm2", "'nnn'"), ("dm3", "'nnn'")):
            lines += _if_it_exists(parameter, value)
        # Nor may an idle channel keep a nucleus that is in use here, which VnmrJ refuses.
        lines += [*_if_it_exists("dn2", "''"), *_if_it_exists("dn3", "''")]
        lines += ["exists('ddrtc','parameter'):$e", "if not $e then create('ddrtc','pulse') endif", "ddrtc=0"]
        for k, isotope in enumerate(experiment.channels):
            lines += self._channel_settings(k, isotope, molecule)
        if len(experiment.channels) == 1:
            lines.append("dn='C13'" if experiment.channels[0] in _HIGH_BAND else "dn='H1'")
        if any(isinstance(step, Gradient) for step in experiment.steps):
            lines += ["exists('nqgmax','parameter'):$e", "if not $e then create('nqgmax','real') endif"]
        return "\n".join(lines) + "\n"


def write(experiments: Sequence[Experiment], molecule: Molecule, profile: Spectrometer, stem: str) -> dict[str, str]:
    files = {}
    for number, experiment in enumerate(experiments, 1):
        sequence, name = _Sequence(experiment, profile), f"{stem}_{number}"
        files[f"psglib/{name}.c"], files[f"maclib/{name}"] = sequence.text(name), sequence.macro(name, molecule)
        files |= sequence.files
    return files
