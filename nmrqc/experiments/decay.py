"""The process fidelity that relaxation and slow noise take from a scan, estimated as if the spins were idle.

Three factors are multiplied. Each nucleus, and so each member of a group, loses its own share to T1 and T2. Redfield
relaxation R leaves exp(t Tr R / d^2), which is right to first order. Slow noise leaves what a Gaussian phase does.
"""

import math

import numpy as np

from nmrqc.schedule.events import Delay, Event, Pulse, Rf, TimedGradient
from nmrqc.schedule.schedule import Scan
from nmrqc.spins.molecule import Molecule, Spin
from nmrqc.spins.multiplets import z_shares
from nmrqc.spins.relaxation_rates import interactions, larmor, spectral_density
from nmrqc.spins.surroundings import Noise
from nmrqc.support.linalg import exponentials, rotation

_ECHO_TOLERANCE = 0.1  # a pulse refocuses if it leaves less than this amplitude uninverted: 180 +- 11 degrees
_SHORT = 1e-7  # of a correlation time; below it, rounding would spoil x - (1 - exp(-x))


def causes(molecule: Molecule) -> list[str]:
    """Name what `relaxation_loss` counts for this molecule."""
    surroundings = molecule.surroundings
    present = {
        "T1 and T2": any(spin.r2 for spin in molecule.spins),
        "Redfield relaxation": redfield_rate(molecule) > 0,
        "slow noise": bool(surroundings.noises),
    }
    return [cause for cause, acts in present.items() if acts]


def _relaxing_s(event: Event) -> float:
    return event.duration_s if isinstance(event, Delay | Rf | TimedGradient) and event.relax else 0.0


def _idle_fidelity(spin: Spin, seconds: float) -> float:
    """Return Tr exp(R t) / d^2 for one nucleus under its own T1 and T2."""
    if spin.levels == 2:
        return spin.idle_fidelity(seconds)
    from nmrqc.simulator.general.system import own_relaxation

    return float(np.trace(exponentials(seconds * own_relaxation(spin))).real) / spin.levels**2


def redfield_rate(molecule: Molecule) -> float:
    """Return -Tr R / d^2, in 1/s. Cross-correlations and measured cross rates add nothing to a trace.

    For spins 1/2 and unit strength, two dipoles give [2 J(0) + J(w - v) + 3 J(w) + 3 J(v) + 6 J(w + v)] / 20, and a shift
    tensor [4 J(0) + 6 J(w)] / 10. Each nucleus of spin I multiplies that by 4 I (I + 1) / 3.
    """
    total = 0.0
    for interaction in interactions(molecule)[0]:
        spins = [molecule.spins[k] for k in interaction.spins]
        w, v = larmor(molecule, interaction.spins[0]), larmor(molecule, interaction.spins[-1])
        of_tensor = [(0.4, 0.0), (0.6, w)]
        of_dipoles = [(0.1, 0.0), (0.05, w - v), (0.15, w), (0.15, v), (0.3, w + v)]
        terms = of_tensor if len(spins) == 1 else of_dipoles
        within_group = len(set(interaction.spins)) < len(spins)
        copies = math.comb(spins[0].count, 2) if within_group else math.prod(spin.count for spin in spins)
        size = math.prod((spin.levels**2 - 1) / 3 for spin in spins)
        density = sum(weight * spectral_density(molecule, omega) for weight, omega in terms)
        total += copies * size * interaction.strength**2 * density
    return total


def _inverts(event: Event, molecule: Molecule, spin: int) -> bool:
    """Say whether an event is a 180 degree pulse on a spin. RF is judged on resonance."""
    turn = np.eye(2, dtype=complex)
    if isinstance(event, Pulse) and spin in event.spins:
        turn = rotation(math.radians(event.angle_deg), 0.0)
    for wave in event.channels if isinstance(event, Rf) else ():
        if wave.isotope == molecule.spins[spin].isotope:
            step_s = event.duration_s / len(wave.phase_deg)
            for amplitude_hz, phase_deg in zip(wave.amplitude_hz, wave.phase_deg):
                turn = rotation(2 * math.pi * amplitude_hz * step_s, math.radians(phase_deg)) @ turn
    return bool(abs(turn[0, 0]) < _ECHO_TOLERANCE)


def _phase_variance(molecule: Molecule, noise: Noise, scan: Scan) -> float:
    """Return the double integral of s(t) s(t') (2 pi rms)^2 exp(-|t - t'| / tau). The sign s turns at each echo pulse."""
    spin = molecule.index(noise.spin)
    sign, total = 1, 0.0
    remembered = 0.0  # the integral so far of s(t') exp(-(t - t') / tau) dt' / tau
    for event in scan.events:
        length = _relaxing_s(event) / noise.correlation_s
        faded = -math.expm1(-length)
        own = length - faded if length > _SHORT else length**2 / 2
        total += 2 * (own + sign * faded * remembered)
        remembered += faded * (sign - remembered)
        if _inverts(event, molecule, spin):
            sign = -sign
    return max(total, 0.0) * (2 * math.pi * noise.rms_hz * noise.correlation_s) ** 2


def _noise_fidelity(molecule: Molecule, noise: Noise, scan: Scan) -> float:
    """Return the mean of |Tr exp(-i phase Z / 2) / d|^2. The members of a group share one phase."""
    z, shares = z_shares(molecule.spins[molecule.index(noise.spin)])
    return float(shares @ np.exp(-_phase_variance(molecule, noise, scan) * (z[:, None] - z) ** 2 / 8) @ shares)


def relaxation_loss(molecule: Molecule, scan: Scan) -> float:
    """Return the process fidelity lost by idle spins in the scan's time. To first order, gates lose the same."""
    seconds = sum(map(_relaxing_s, scan.events))
    fidelity = math.prod(_idle_fidelity(spin, seconds) ** spin.count for spin in molecule.spins)
    fidelity *= math.exp(-redfield_rate(molecule) * seconds)
    fidelity *= math.prod(_noise_fidelity(molecule, noise, scan) for noise in molecule.surroundings.noises)
    return float(1 - fidelity)
