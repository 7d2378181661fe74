"""The events of a scan, which follow one another in time. Spins are indices into the molecule."""

import math
from dataclasses import dataclass, field, replace

from nmrqc.spins.molecule import Molecule, require_number
from nmrqc.spins.relaxation_rates import auto_rates
from nmrqc.support import limits
from nmrqc.support.errors import Location, NmrqcError
from nmrqc.support.linalg import Array

# The default acquisition.
_WIDTH_PER_REACH = 2.5  # the outermost line lies 80% of the way to the edge
_WIDTH_PER_RATE = 10  # Hz per 1/s of decay: room for the tails of the broadest line
_LEAST_WIDTH_HZ = 100.0
_ROUND_WIDTHS = (1, 2, 2.5, 4, 5, 8, 10)  # times a power of ten, so that the dwell time is round too
_DECAY_TIMES = 6  # the slowest line falls to 0.25%
_UNDAMPED_S = 2.0  # the length of the record if some line never decays
_FEWEST_POINTS, _MOST_POINTS = 2**10, 2**17


def _decay_rates(molecule: Molecule) -> Array:
    """Return roughly how fast each spin's signal decays, in 1/s.

    Noise of rms s takes sqrt(2 n) / s for n decay times if it is static, and n / (s^2 tau) if it is fast. Those are added.
    """
    rates: Array = auto_rates(molecule)[1] + [spin.spread for spin in molecule.spins]
    for noise in molecule.surroundings.noises:
        if s := 2 * math.pi * noise.rms_hz:
            seconds = math.sqrt(2 * _DECAY_TIMES) / s + _DECAY_TIMES / (s**2 * noise.correlation_s)
            rates[molecule.index(noise.spin)] += _DECAY_TIMES / seconds
    return rates


def _default_width(reach_hz: float, fastest_rate: float) -> float:
    needed = max(_WIDTH_PER_REACH * reach_hz + _WIDTH_PER_RATE * fastest_rate, _LEAST_WIDTH_HZ)
    decade = 10 ** math.floor(math.log10(needed))
    return float(next(factor * decade for factor in _ROUND_WIDTHS if factor * decade >= needed))


def _default_points(width_hz: float, slowest_rate: float) -> int:
    seconds = _DECAY_TIMES / slowest_rate if slowest_rate else _UNDAMPED_S
    power_of_two: int = 2 ** math.ceil(math.log2(seconds * width_hz))
    return min(max(power_of_two, _FEWEST_POINTS), _MOST_POINTS)


@dataclass(frozen=True)
class Located:
    """Something that remembers the source line it came from, without that affecting equality."""

    where: Location | None = field(default=None, compare=False, repr=False, kw_only=True)


def require_duration(seconds: float) -> None:
    require_number(seconds, "a duration")
    if seconds < 0:
        hint = "time runs forward; if it comes from a negative coupling, write abs(J(a, b))"
        raise NmrqcError(f"the duration is negative: {seconds:g} s", hint)


@dataclass(frozen=True)
class Pulse(Located):
    """An instantaneous, selective rotation about an axis in the x-y plane."""

    spins: tuple[int, ...]
    angle_deg: float
    phase_deg: float
    duration_s = 0.0

    def __post_init__(self) -> None:
        require_number(self.angle_deg, "a pulse's angle")
        require_number(self.phase_deg, "a pulse's phase")
        if not self.spins or len(set(self.spins)) < len(self.spins):
            raise NmrqcError("a pulse needs spins, each named once", "list each target once")


@dataclass(frozen=True)
class Delay(Located):
    """Free evolution. `relax` is false in a `noiseless` block. A `planned` one is the compiler's, for weak coupling."""

    duration_s: float
    relax: bool = True
    planned: bool = False

    def __post_init__(self) -> None:
        require_duration(self.duration_s)


@dataclass(frozen=True)
class Wave:
    """What one channel plays during an rf event, step by step."""

    isotope: str
    amplitude_hz: tuple[float, ...]
    phase_deg: tuple[float, ...]


@dataclass(frozen=True)
class Rf(Located):
    """Piecewise constant RF on one or more channels, with the Hamiltonian acting throughout."""

    step_s: float
    channels: tuple[Wave, ...]
    relax: bool = True

    def __post_init__(self) -> None:
        require_duration(self.step_s)
        lists = [values for wave in self.channels for values in (wave.amplitude_hz, wave.phase_deg)]
        if len({len(values) for values in lists}) != 1 or not lists[0]:
            raise NmrqcError(
                "an rf event needs lists of one length, not empty", "give each step an amplitude and phase"
            )
        require_number(sum(sum(map(abs, values)) for values in lists), "each amplitude and phase")

    @property
    def steps(self) -> int:
        return len(self.channels[0].amplitude_hz)

    @property
    def duration_s(self) -> float:
        return self.step_s * self.steps


@dataclass(frozen=True)
class Gradient(Located):
    """A crusher along z. Once it is physical, `added_s` is the time that it adds to the program; that is not stored."""

    added_s: float = field(default=0.0, compare=False, repr=False)
    duration_s = 0.0


@dataclass(frozen=True)
class TimedGradient(Located):
    """A gradient along z, with H acting throughout. At height z it raises each offset by |gamma| strength z / 2 pi."""

    tesla_per_m: float
    duration_s: float
    relax: bool = True

    def __post_init__(self) -> None:
        require_number(self.tesla_per_m, "a gradient's strength")
        require_duration(self.duration_s)


@dataclass(frozen=True)
class Acquire(Located):
    """Record one channel. The signal is multiplied by exp(+i phase), so the receiver follows a pulse of that phase."""

    isotope: str | None = None
    points: int | None = None
    width_hz: float | None = None
    phase_deg: float = 0.0
    decouple: tuple[str, ...] = ()
    duration_s = 0.0

    def __post_init__(self) -> None:
        require_number(self.phase_deg, "the receiver phase")
        if self.width_hz is not None:
            require_number(self.width_hz, "the spectral width", positive=True)
        if self.points is not None:
            if self.points < 1:
                raise NmrqcError("an acquisition needs at least one point", "try points = 4096")
            limits.at_most(self.points, limits.POINTS, "points")

    def settled(self, molecule: Molecule) -> tuple[str, int, float]:
        """Return isotope, points and width. The defaults hold every line and follow the signal until it has gone."""
        spins = molecule.channel(self.isotope or molecule.isotopes[0])
        isotope = molecule.spins[spins[0]].isotope
        if isotope in self.decouple:
            raise NmrqcError(
                f"{isotope} cannot be decoupled while it is observed", "decouple another isotope", self.where
            )
        if self.points is not None and self.width_hz is not None:
            return isotope, self.points, self.width_hz
        rates = _decay_rates(molecule)[list(spins)].tolist()
        width = _default_width(molecule.reach_hz(isotope), max(rates)) if self.width_hz is None else self.width_hz
        points = _default_points(width, min(rates)) if self.points is None else self.points
        return isotope, points, width

    def complete(self, molecule: Molecule) -> "Acquire":
        """Write the defaults in."""
        isotope, points, width = self.settled(molecule)
        return replace(self, isotope=isotope, points=points, width_hz=width)


Event = Pulse | Delay | Rf | Gradient | TimedGradient | Acquire
