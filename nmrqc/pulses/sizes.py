"""How long, how finely cut and how strong the windows of a molecule are, on a spectrometer."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from nmrqc.pulses.control.plan import Step, Turn
from nmrqc.pulses.control.search import WHOLE_UP_TO
from nmrqc.pulses.control.waveform import Channel, Waveform
from nmrqc.pulses.control.whole import CELL_HOPS
from nmrqc.pulses.style import WITHOUT_DESIGN, Style
from nmrqc.spectrometer.profile import Spectrometer
from nmrqc.spins.molecule import Molecule
from nmrqc.support.errors import NmrqcError

RF_ERROR, OFFSET_ERROR_HZ = 0.03, 5.0  # what every shape tolerates, unless the sample is worse
_MOST_RF_ERROR = 0.12
_BEATS, _AMPLE_BEATS = (
    2.15,
    2.4,
)  # a lone turn lasts this many beats between the nearest spins that are to be told apart
_AMPLE_UP_TO_S = 2.9e-3  # it takes the ample number where that is no longer than this
_SHORTEST_TURN_S, _LONGEST_TURN_S = 1.2e-3, 0.5
# Like spins that are pulsed alike are still told apart, to refocus a coupling this large, if they are this far apart.
_NOTICED_J_HZ, _REFOCUSED_FROM_HZ = 8.0, 500.0
_TURNS_AT_PEAK = 6.0  # and at least as long as this many whole turns at the peak RF
# Longer windows give more freedom, but a step of the search costs their length cubed.
_TINY_UP_TO, _TINY_WINDOW_S, _WINDOW_S, _PAIRS_WINDOW_S = 3, 0.012, 8.5e-3, 3e-3
_SLOT_SLACK, _MOST_CROWDED = 1.6, 2.5  # real time and spare slots over a plan's time; and how far windows may grow
_POINTS_SHARE = 0.6  # of the points that a shape may have, as windows come out uneven
_BAND_HZ = 3000.0
_STEPS_PER_CYCLE, _LONGEST_STEP_S = 9, 2e-5
_HOP_S, _LONE_BLOCK_HOP_S = 3e-5, 4e-5  # the first keeps the error from splitting off unlike couplings near 1e-5
_REST_GATINGS = 6  # a pause of this many gating times lets the amplifier rest
_SHORTEST_REST_S = 1.2e-5
_DUTY_SHARE = 0.25  # of the duty cycle's energy, for one window


def _nearest_distinct(molecule: Molecule, plans: Iterable[Iterable[Step]]) -> float:
    """Return the least separation, in Hz, of like spins that some plan treats differently, or that need refocusing."""
    pairs = {pair for name in molecule.isotopes for pair in combinations(molecule.channel(name), 2)}
    distinct: set[tuple[int, int]] = set()
    for plan in plans:
        own: list[list[object]] = [[] for _ in molecule.spins]
        for step in plan:
            if isinstance(step, Turn):
                own[step.spin].append((step.angle, step.phase, step.z))
            else:
                for history in own:
                    history.append(None)
        distinct |= {(a, b) for a, b in pairs - distinct if own[a] != own[b]}
    for a, b in sorted(distinct):
        if molecule.offsets[a] == molecule.offsets[b]:
            message = f"{molecule.names[a]} and {molecule.names[b]} are like spins at one offset, so no shape tells them apart"
            raise NmrqcError(message, "give each its own offset or shift")
    for a, b in molecule.like_pairs:
        if (
            abs(molecule.zz[a, b]) > _NOTICED_J_HZ
            and abs(molecule.offsets[a] - molecule.offsets[b]) > _REFOCUSED_FROM_HZ
        ):
            distinct.add((a, b))
    return float(min((abs(molecule.offsets[a] - molecule.offsets[b]) for a, b in distinct), default=math.inf))


def _channels(molecule: Molecule, profile: Spectrometer, plans: list[tuple[Step, ...]]) -> tuple[Channel, ...]:
    """Drive the isotopes that are turned; and the others too, to refocus their couplings, if there are channels."""
    turned = {
        molecule.spins[step.spin].isotope for plan in plans for step in plan if isinstance(step, Turn) and step.angle
    }
    others = [name for name in molecule.isotopes if name not in turned and {name, "default"} & profile.channel.keys()]
    spare = max(profile.channels - len(turned) - len(molecule.decoupled_nuclei), 0)
    found = []
    for name in molecule.isotopes:
        if name in turned or name in others[:spare]:
            rf = profile.rf(name)
            longest_s = min(rf.longest_pulse_us / 1e6, _DUTY_SHARE * rf.duty_cycle * profile.recycle_for(molecule))
            found.append(Channel(name, min(rf.peak_rf_hz, rf.hard_hz), _BAND_HZ, longest_s, rf.rise_us / 1e6))
    return tuple(found)


def _rf_error(molecule: Molecule) -> float:
    """Return the sample's mean distance from the nominal amplitude, in the sense of squares, if that is more than usual."""
    spreads = (spread.distribution for spread in molecule.rf.values())
    own = max((math.sqrt(weights @ (scales - 1) ** 2) for scales, weights in spreads), default=0.0)
    return round(float(np.clip(own, RF_ERROR, _MOST_RF_ERROR)), 4)


def _offset_error_hz(molecule: Molecule) -> float:
    """Return the worst spin's half width from T2* and rms of slow noise, added in squares, if that is more than usual."""
    errors_hz = [OFFSET_ERROR_HZ]
    for spin in molecule.spins:
        noises_hz = [noise.rms_hz for noise in molecule.surroundings.noises if noise.spin == spin.name]
        errors_hz.append(math.hypot(spin.spread / (2 * math.pi), *noises_hz))
    return max(errors_hz)


@dataclass(frozen=True)
class Sizes:
    """`margin_s` is half the length of a lone turn: what a window needs before its first turn, and after its last."""

    molecule: Molecule
    profile: Spectrometer
    channels: tuple[Channel, ...]
    margin_s: float
    rf_error: float
    offset_error_hz: float
    length_is_set: bool
    longest_scan_s: float = 0.0

    @classmethod
    def suiting(cls, sample: Molecule, style: Style, plans: list[tuple[Step, ...]]) -> "Sizes":
        sample.require_qubits("optimal control", WITHOUT_DESIGN)
        profile = style.spectrometer
        channels, nearest = _channels(sample, profile, plans), _nearest_distinct(sample, plans)
        weakest = min((channel.peak_hz for channel in channels), default=math.inf)
        beats_s = max(_BEATS / nearest, min(_AMPLE_BEATS / nearest, _AMPLE_UP_TO_S))
        turn_s = style.length_s or max(beats_s, _TURNS_AT_PEAK / weakest, _SHORTEST_TURN_S)
        if turn_s > _LONGEST_TURN_S:
            message = f"like spins {nearest:g} Hz apart need a shape of {turn_s:.2g} s"
            raise NmrqcError(message, "they are too close to address")
        margin_s = profile.on_grid(turn_s / 2 if style.length_s else round(turn_s / 2, 5))
        return cls(
            sample.ideal(),
            profile,
            channels,
            margin_s,
            _rf_error(sample),
            _offset_error_hz(sample),
            bool(style.length_s),
        )

    @classmethod
    def for_any_task(cls, sample: Molecule, style: Style) -> "Sizes":
        """Be ready to turn each spin by itself."""
        first_at = {(spin.isotope, spin.offset_hz): k for k, spin in reversed(list(enumerate(sample.spins)))}
        turns = (Turn(k, 1.0, first_at[spin.isotope, spin.offset_hz]) for k, spin in enumerate(sample.spins))
        return cls.suiting(sample, style, [tuple(turns)])

    @property
    def by_pairs(self) -> bool:
        return len(self.molecule) > WHOLE_UP_TO

    @property
    def rest_s(self) -> float:
        """The pause between two windows."""
        return self.profile.on_grid(max(_REST_GATINGS * self.profile.gating_s, _SHORTEST_REST_S))

    @property
    def _longest_step_s(self) -> float:
        reach_hz = max(self.molecule.reach_hz(channel.isotope) + channel.band_hz for channel in self.channels)
        return max(min(1 / (_STEPS_PER_CYCLE * reach_hz), _LONGEST_STEP_S), self._shortest_step_s)

    @property
    def _shortest_step_s(self) -> float:
        return max(self.profile.shape_step_us, self.profile.shortest_us, self.profile.grid_us) / 1e6

    @property
    def window_s(self) -> float:
        """The usual length of a window; or more, if the longest scan would run out of slots for shapes."""
        by_size = _TINY_WINDOW_S if len(self.molecule) <= _TINY_UP_TO else _WINDOW_S
        usual = max(_PAIRS_WINDOW_S if self.by_pairs else by_size, 3 * self.margin_s)
        crowded = _SLOT_SLACK * self.longest_scan_s * len(self.channels) / self.profile.shape_slots
        by_points = _POINTS_SHARE * self.profile.shape_points * self._longest_step_s
        return min(max(usual, min(crowded, _MOST_CROWDED * usual)), by_points)

    def waveform(self, seconds: float) -> tuple[Waveform, int]:
        """Return the waveform, on the grid, that is nearest to this length without passing it; and the steps in a hop."""
        profile, hop_s = self.profile, _HOP_S if len(self.molecule.isotopes) > 1 else _LONE_BLOCK_HOP_S
        fewest = math.ceil(round(self._shortest_step_s * 1e6 / profile.grid_us, 6))
        longest_s = max(min(self._longest_step_s, seconds / 64), seconds / profile.shape_points)
        most = max(int(longest_s * 1e6 / profile.grid_us), fewest)
        options = []
        for ticks in range(most, max(int(0.75 * most), fewest) - 1, -1):
            step_s = profile.seconds(ticks)
            usual = max(round(min(hop_s, seconds / (4 * CELL_HOPS)) / step_s), 1)
            for hop_steps in {usual, max(usual - 1, 1)}:
                cell = CELL_HOPS * hop_steps
                steps = max(min(profile.ticks(seconds) // ticks, profile.shape_points) // cell, 2) * cell
                lost, slower = abs(1 - steps * step_s / seconds), (most / ticks) * (usual / hop_steps) - 1
                options.append((lost + 0.02 * slower, steps, step_s, hop_steps))
        _, steps, step_s, hop_steps = min(options)
        return Waveform(self.molecule, self.channels, steps, step_s), hop_steps
