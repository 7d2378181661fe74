"""Fit a molecule's offsets, couplings and T2* to a thermal FID, and T1 to a recovery series.

Under weak coupling, spin k with offset v_k and decay rate r_k adds to the FID

    a_k exp((2 pi i v_k - r_k) t) prod_l cos(pi J_kl t).

A group's cosine comes once for each member, and a larger spin gives the mean over its levels, as its T1 exchanges them.
With strongly coupled spins, its lines are those of the full Hamiltonian. The amplitudes a_k are linear, so they are
solved for at each step of the search over the rest.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from nmrqc.signals.fid import Fid
from nmrqc.spins.lineshapes import factors_by_total_z, flip_rate, noise_factor, redfield_rates
from nmrqc.spins.molecule import Molecule
from nmrqc.spins.multiplets import z_shares
from nmrqc.spins.transitions import MOST_LINES, find_transitions
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import Array
from nmrqc.support.sums import oscillations

_MOST_LINES = 16 * MOST_LINES  # lines are summed into multiplets here, so many more can be afforded
_INDISTINCT = 1e-8  # a combination of columns this much smaller than the largest is not fitted
_TYPICAL_RATE = 3.0  # 1/s: a line about 1 Hz wide
_SLOWEST_RATE = 1e-6  # 1/s: keeps a fitted T2* finite

# The search over a spectrum. A broadening is a decay rate, in 1/s.
_FIRST_BROADENINGS = (600.0, 100.0, 15.0)  # one search starts from each: for a poor, a fair and a good guess
_LAST_BROADENING = 2.0  # before the last stage, which has none
_DECAY_TIMES = 5  # a broadened FID is cut off after this many, at under 1% of its height
_POINTS_PER_PARAMETER = 4  # but never to fewer points than this
_HOLD = 0.01  # the residual that it costs to move a parameter by one broadening
_SHARP_HOLD_RANGE = 1e4  # stands for the broadening in that cost at the last stage, where it should hardly count
_RATE_PER_HZ = 6  # about 2 pi: turns a broadening into the size of a step in frequency
_EVALUATIONS = 40  # for each stage

# The search for T1.
_T1_BELOW, _T1_ABOVE = 5, 20  # it reaches this many times below the shortest delay, and above the longest
_T1_GRID = 60  # values tried, in geometric progression
_T1_BRACKET, _T1_TOLERANCE = 0.5, 1e-9  # in ln T1: how far from the best of them to look, and how finely


def on_carrier(molecule: Molecule, fid: Fid) -> Molecule:
    """Refer a molecule to a dataset's field and carrier. Offsets with no ppm behind them are taken to be from it already."""
    molecule.channel(fid.isotope)  # refuses an isotope that the molecule lacks
    scale = fid.larmor_hz / molecule.larmor_hz(fid.isotope)
    move = (molecule.carriers_ppm.get(fid.isotope, fid.carrier_ppm) - fid.carrier_ppm) * fid.larmor_hz / 1e6
    spins = []
    for spin in molecule.spins:
        shift = move if spin.isotope == fid.isotope else 0.0
        spins.append(replace(spin, offset_hz=spin.offset_hz * scale + shift))
    carriers = {**molecule.carriers_ppm, fid.isotope: fid.carrier_ppm}
    return replace(molecule, spins=tuple(spins), field_hz=molecule.field_hz * scale, carriers_ppm=carriers)


def _splitting(molecule: Molecule, spin: int, times: Array) -> Array:
    """Return what a spin's partners multiply its thermal FID by. A larger spin's T1 may wash its splitting out."""
    factor = np.ones(len(times))
    for k in np.flatnonzero(molecule.zz[spin]).tolist():
        partner = molecule.spins[k]
        if partner.levels == 2:
            factor *= np.cos(np.pi * molecule.zz[spin, k] * times) ** partner.count
        else:
            factor *= (z_shares(partner)[1] @ factors_by_total_z(molecule, spin, k, times)).real
    return factor


def _multiplets(molecule: Molecule, isotope: str, rates: Array, times: Array) -> Array:
    """Return the thermal FID of each spin of a channel, as columns."""
    spins = molecule.channel(isotope)
    envelopes = np.column_stack([noise_factor(molecule, k, times) for k in spins])
    if not molecule.strong_pairs:
        singlets = np.exp(np.outer(times, 2j * np.pi * molecule.offsets[list(spins)] - rates))
        splittings = [_splitting(molecule, k, times) for k in spins]
        multiplets: Array = envelopes * singlets * np.transpose(splittings)
        return multiplets
    found = find_transitions(molecule, isotope, True)
    limits.at_most(len(found.hz), _MOST_LINES, "lines to fit", "use fewer spins")
    columns = []
    for spin, rate in zip(spins, rates):
        own = found.spin == spin
        columns.append(oscillations(found.heights[own], 2j * np.pi * found.hz[own] - rate, len(times), times[1]))
    return np.asarray(envelopes * np.column_stack(columns))


def _amplitudes(columns: Array, signal: Array) -> Array:
    """Return the combination of the columns that comes nearest to a signal."""
    return np.linalg.lstsq(columns, signal, rcond=_INDISTINCT)[0]


def _unexplained(columns: Array, signal: Array) -> Array:
    left: Array = signal - columns @ _amplitudes(columns, signal)
    return left


@dataclass(frozen=True)
class _Parameters:
    """Lays out what is fitted as a vector: the offsets of some spins, their decay rates, then some couplings."""

    guess: Molecule
    spins: tuple[int, ...]
    couplings: tuple[int, ...]  # places in guess.couplings

    @classmethod
    def of(cls, guess: Molecule, isotope: str) -> "_Parameters":
        """Free the spins of a channel, and the couplings that split their lines."""
        spins = guess.channel(isotope)
        names = {guess.names[k] for k in spins}
        couplings = tuple(k for k, (a, b, j) in enumerate(guess.couplings) if j and names & {a, b})
        return cls(guess, spins, couplings)

    def start(self) -> Array:
        offsets = self.guess.offsets[list(self.spins)]
        rates = [_TYPICAL_RATE] * len(self.spins)
        return np.array([*offsets, *rates, *(self.guess.couplings[k][2] for k in self.couplings)])

    def rates(self, vector: Array) -> Array:
        rates: Array = np.abs(vector[len(self.spins) : 2 * len(self.spins)])
        return rates

    def molecule(self, vector: Array) -> Molecule:
        """Return the guess with a vector's offsets, and the sizes of its couplings."""
        spins = list(self.guess.spins)
        for k, offset in zip(self.spins, vector.tolist()):
            spins[k] = replace(spins[k], offset_hz=offset)
        couplings = list(self.guess.couplings)
        for k, size in zip(self.couplings, vector[2 * len(self.spins) :].tolist()):
            a, b, guessed = couplings[k]
            couplings[k] = (a, b, float(np.copysign(size, guessed)))
        return replace(self.guess, spins=tuple(spins), couplings=tuple(couplings))


def _stage(parameters: _Parameters, fid: Fid, start: Array, broadening: float) -> tuple[float, Array]:
    """Fit with data and model both multiplied by exp(-broadening t). Return the share of power left, and the vector."""
    from scipy.optimize import least_squares

    times = fid.times
    hold_range = _SHARP_HOLD_RANGE
    if broadening:
        times = times[: max(int(_DECAY_TIMES * fid.width_hz / broadening), _POINTS_PER_PARAMETER * len(start))]
        hold_range = broadening
    window = np.exp(-broadening * times)
    signal = fid.signal[: len(times)] * window
    size = np.linalg.norm(signal) if signal.any() else 1.0
    anchor = start.copy()

    def residuals(vector: Array) -> Array:
        columns = _multiplets(parameters.molecule(vector), fid.isotope, parameters.rates(vector), times)
        misfit = _unexplained(columns * window[:, None], signal).view(float) / size
        # What a broadened spectrum cannot resolve is held near where it was.
        return np.append(misfit, _HOLD * (vector - anchor) / hold_range)

    found = least_squares(residuals, start, x_scale=max(broadening, 1.0) / _RATE_PER_HZ, max_nfev=_EVALUATIONS)
    return 2 * found.cost, found.x


def _search(parameters: _Parameters, fid: Fid, widest: float) -> tuple[float, Array]:
    """Sharpen the lines by stages, each about e times narrower than the last."""
    vector = parameters.start()
    for broadening in np.geomspace(widest, _LAST_BROADENING, int(np.log(widest))):
        _, vector = _stage(parameters, fid, vector, broadening)
    return _stage(parameters, fid, vector, 0.0)


def _with_decay_rates(molecule: Molecule, observed: Sequence[int], rates: Array) -> Molecule:
    """Give spins the T2* of their lines' decay rates: 1/T2* = rate - sum over the coupled nuclei of 1/(2 T1).

    What the molecule's Redfield relaxation explains is taken off too, since a simulation adds it again.
    """
    _, redfield = redfield_rates(molecule)
    spins = list(molecule.spins)
    # Under weak coupling, the model itself holds what a larger spin's T1 does.
    flips = np.array([flip_rate(spin) if spin.levels == 2 or molecule.strong_pairs else 0.0 for spin in spins])
    for k, rate in zip(observed, rates):
        spin = spins[k]
        from_partners = flips[molecule.zz[k] != 0].sum()
        own = max(float(rate - from_partners - redfield[k]), spin.r1 / 2, _SLOWEST_RATE)
        t2_s = spin.t2_s if own >= spin.r2 else 1 / own
        spins[k] = replace(spin, t2_s=t2_s, t2star_s=1 / own)
    return replace(molecule, spins=tuple(spins))


def fit_spectrum(guess: Molecule, fid: Fid) -> tuple[Molecule, float]:
    """Return the fitted molecule, and the share of the signal's power that it leaves unexplained.

    The fit starts on heavily broadened lines, which forgive a poor guess, and sharpens them by stages. Each spin has
    its own complex amplitude, so the data need no phasing. Couplings keep the signs of the guess, and T2
    is raised if the lines are narrower than it allows.
    """
    parameters = _Parameters.of(on_carrier(guess, fid), fid.isotope)
    if fid.signal.any():
        fid = replace(fid, signal=fid.signal / np.abs(fid.signal).max())
    searches = [_search(parameters, fid, widest) for widest in _FIRST_BROADENINGS]
    left, best = min(searches, key=lambda search: search[0])
    return _with_decay_rates(parameters.molecule(best), parameters.spins, parameters.rates(best)), float(left)


def fit_t1(delays: Sequence[float], heights: Array) -> float:
    """Fit a + b exp(-t / T1), which covers imperfect inversion and saturation too."""
    from scipy.optimize import minimize_scalar

    times = np.array(delays, float)
    if len(set(delays)) < 4:
        raise NmrqcError("T1 needs a series with at least four different delays", "a Bruker series needs its vdlist")

    def left(logarithm: float) -> float:
        columns = np.column_stack([np.ones_like(times), np.exp(-times / np.exp(logarithm))])
        return float(np.linalg.norm(_unexplained(columns, heights)))

    grid = np.linspace(np.log(times[times > 0].min() / _T1_BELOW), np.log(times.max() * _T1_ABOVE), _T1_GRID)
    best = min(grid, key=left)
    bounds = (best - _T1_BRACKET, best + _T1_BRACKET)
    found = minimize_scalar(left, bounds=bounds, method="bounded", options={"xatol": _T1_TOLERANCE})
    return float(np.exp(found.x))


def _allowed_by(t1_s: float, t2_s: float | None) -> float | None:
    """Return a T2 or T2*, or None if it is more than twice T1."""
    return t2_s if t2_s and t2_s <= 2 * t1_s else None


def fit_recovery(molecule: Molecule, fids: Sequence[Fid], delays: Sequence[float]) -> Molecule:
    """Give each observed spin the T1 of its multiplet. A T2 or T2* that the new T1 rules out is dropped.

    The rate that the molecule's Redfield relaxation explains is taken off, since a simulation adds it again.
    """
    redfield, _ = redfield_rates(molecule)
    first = fids[0]
    observed = molecule.channel(first.isotope)
    spins = list(molecule.spins)
    rates = np.array([max(spins[k].r2 + spins[k].spread, _TYPICAL_RATE) for k in observed])
    columns = _multiplets(on_carrier(molecule, first), first.isotope, rates, first.times)
    amplitudes = _amplitudes(columns, np.column_stack([fid.signal for fid in fids]))
    for k, series in zip(observed, amplitudes):
        largest = series[np.argmax(np.abs(series))]
        t1_s = fit_t1(delays, (series * largest.conjugate()).real)  # phased so that the largest is upright
        if redfield[k]:
            t1_s = 1 / max(1 / t1_s - float(redfield[k]), _SLOWEST_RATE)
        spin = spins[k]
        spins[k] = replace(
            spin, t1_s=t1_s, t2_s=_allowed_by(t1_s, spin.t2_s), t2star_s=_allowed_by(t1_s, spin.t2star_s)
        )
    return replace(molecule, spins=tuple(spins))
