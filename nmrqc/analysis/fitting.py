"""Fit a molecule's offsets, couplings and T2* to a thermal FID, and T1 to a recovery series."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nmrqc.analysis.lines import MOST_LINES, find_transitions
from nmrqc.signals.fid import Fid
from nmrqc.spins.molecule import Molecule
from nmrqc.support import limits
from nmrqc.support.errors import NmrqcError
from nmrqc.support.linalg import Array
from nmrqc.support.sums import oscillations


def on_carrier(molecule: Molecule, fid: Fid) -> Molecule:
    """Refer a molecule to a dataset's field and carrier. Offsets with no ppm behind them are taken to be from it already."""
    molecule.channel(fid.isotope)
    scale = fid.larmor_hz / molecule.larmor_hz(fid.isotope)
    move = (molecule.carriers_ppm.get(fid.isotope, fid.carrier_ppm) - fid.carrier_ppm) * fid.larmor_hz / 1e6
    spins = tuple(replace(s, offset_hz=s.offset_hz * scale + move * (s.isotope == fid.isotope)) for s in molecule.spins)
    carriers = {**molecule.carriers_ppm, fid.isotope: fid.carrier_ppm}
    return replace(molecule, spins=spins, field_hz=molecule.field_hz * scale, carriers_ppm=carriers)


def _multiplets(molecule: Molecule, isotope: str, rates: Array, times: Array) -> Array:
    """Return the thermal FID of each spin of a channel, as columns."""
    spins = molecule.channel(isotope)
    if not molecule.strong_pairs:
        splits = [np.prod(np.cos(np.pi * np.outer(molecule.zz[k], times)), axis=0) for k in spins]
        return np.exp(np.outer(times, 2j * np.pi * molecule.offsets[list(spins)] - rates)) * np.transpose(splits)
    found, dwell = find_transitions(molecule, isotope, True), times[1]
    limits.at_most(len(found.hz), 16 * MOST_LINES, "lines to fit", "use fewer spins")
    weights = found.strength**2 * len(spins) / np.sum(found.strength**2)
    parts = ((found.spin == k, rate) for k, rate in zip(spins, rates))
    return np.column_stack(
        [oscillations(weights[m], 2j * np.pi * found.hz[m] - r, len(times), dwell) for m, r in parts]
    )


def _damped_fit(columns: Array, signal: Array) -> tuple[Array, Array]:
    amplitudes = np.linalg.lstsq(columns, signal, rcond=1e-8)[0]
    return amplitudes, signal - columns @ amplitudes


def fit_spectrum(guess: Molecule, fid: Fid) -> tuple[Molecule, float]:
    """Return the fitted molecule, and the share of the signal's power that it leaves unexplained.

    The fit starts on heavily broadened lines, which forgive a poor guess, and sharpens them by stages. Each spin has
    its own complex amplitude, so the data need no phasing. Couplings keep the signs of the guess, and T2
    is raised if the lines are narrower than it allows.
    """
    from scipy.optimize import least_squares

    molecule = on_carrier(guess, fid)
    spins, signal = molecule.channel(fid.isotope), fid.signal / (np.abs(fid.signal).max() or 1)
    names, count = {molecule.names[k] for k in spins}, len(spins)
    free = [k for k, (a, b, j) in enumerate(molecule.couplings) if names & {a, b} and j]

    def build(x: Array) -> Molecule:
        offsets, couplings = dict(zip(spins, x.tolist())), list(molecule.couplings)
        for k, j in zip(free, x[2 * count :].tolist()):
            couplings[k] = (*couplings[k][:2], float(np.copysign(j, couplings[k][2])))
        moved = tuple(replace(spin, offset_hz=offsets.get(k, spin.offset_hz)) for k, spin in enumerate(molecule.spins))
        return replace(molecule, spins=moved, couplings=tuple(couplings))

    def solve(start: Array, broadening: float) -> tuple[float, Array]:
        times = fid.times[: max(int(5 * fid.width_hz / broadening), 4 * len(start))] if broadening else fid.times
        window, anchor = np.exp(-broadening * times), start.copy()
        scale = np.linalg.norm(signal[: len(times)] * window) or 1.0

        def residue(x: Array) -> Array:
            columns = _multiplets(build(x), fid.isotope, np.abs(x[count : 2 * count]), times) * window[:, None]
            # What a broadened spectrum cannot resolve is held near where it was.
            return np.append(
                _damped_fit(columns, signal[: len(times)] * window)[1].view(float) / scale,
                0.01 * (x - anchor) / (broadening or 1e4),
            )

        found = least_squares(residue, start, x_scale=max(broadening, 1.0) / 6, max_nfev=40)
        return 2 * found.cost, found.x

    start = np.array([*molecule.offsets[list(spins)], *[3.0] * count, *(molecule.couplings[k][2] for k in free)])
    tries = []
    for widest in (600.0, 100.0, 15.0):
        x = start
        for broadening in np.geomspace(widest, 2.0, int(np.log(widest))):
            x = solve(x, broadening)[1]
        tries.append(solve(x, 0.0))
    left, x = min(tries, key=lambda found: found[0])
    fitted = build(x)
    result = list(fitted.spins)
    for k, rate in zip(spins, np.abs(x[count : 2 * count])):
        own = rate - sum(other.r1 for other, j in zip(fitted.spins, fitted.zz[k]) if j) / 2
        own = max(float(own), result[k].r1 / 2, 1e-6)
        result[k] = replace(result[k], t2_s=result[k].t2_s if own >= result[k].r2 else 1 / own, t2star_s=1 / own)
    return replace(fitted, spins=tuple(result)), float(left)


def fit_t1(delays: Sequence[float], heights: Array) -> float:
    """Fit a + b exp(-t / T1), which covers imperfect inversion and saturation too."""
    from scipy.optimize import minimize_scalar

    times = np.array(delays, float)
    if len(set(delays)) < 4:
        raise NmrqcError("T1 needs a series with at least four different delays", "a Bruker series needs its vdlist")

    def left(logarithm: float) -> float:
        columns = np.column_stack([np.ones_like(times), np.exp(-times / np.exp(logarithm))])
        return float(np.linalg.norm(_damped_fit(columns, heights)[1]))

    grid = np.linspace(np.log(times[times > 0].min() / 5), np.log(times.max() * 20), 60)
    best = min(grid, key=left)
    return float(
        np.exp(minimize_scalar(left, bounds=(best - 0.5, best + 0.5), method="bounded", options={"xatol": 1e-9}).x)
    )


def fit_recovery(molecule: Molecule, fids: Sequence[Fid], delays: Sequence[float]) -> Molecule:
    """Give each observed spin the T1 of its multiplet. A T2 or T2* that the new T1 rules out is dropped."""
    placed, spins = on_carrier(molecule, fids[0]), molecule.channel(fids[0].isotope)
    rates = np.array([max(molecule.spins[k].r2 + molecule.spins[k].spread, 3.0) for k in spins])
    columns = _multiplets(placed, fids[0].isotope, rates, fids[0].times)
    amplitudes = _damped_fit(columns, np.column_stack([fid.signal for fid in fids]))[0]
    result = list(molecule.spins)
    for k, row in zip(spins, amplitudes):
        t1 = fit_t1(delays, (row * row[np.argmax(np.abs(row))].conjugate()).real)
        t2, star = (time if time and time <= 2 * t1 else None for time in (result[k].t2_s, result[k].t2star_s))
        result[k] = replace(result[k], t1_s=t1, t2_s=t2, t2star_s=star)
    return replace(molecule, spins=tuple(result))
