"""Noise channels as lists of Kraus operators, and what they do to a code."""

import math
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from nmrqc.spins.molecule import Molecule
from nmrqc.spins.quantum_channel import Channel
from nmrqc.support import limits
from nmrqc.support.errors import Location, NmrqcError, choose
from nmrqc.support.files import plain, read_json
from nmrqc.support.linalg import I2, Array, X, Y, Z, dagger, nearest_isometry


def _probabilities(*values: float) -> None:
    if not all(0 <= value <= 1 for value in values):
        raise NmrqcError(
            f"a probability must be from 0 to 1, not {max(values, key=lambda v: abs(v - 0.5)):g}", "check the strength"
        )


def amplitude_damping(g: float) -> Array:
    """|1> decays to |0> with probability g."""
    _probabilities(g)
    return np.array([[[1, 0], [0, math.sqrt(1 - g)]], [[0, math.sqrt(g)], [0, 0]]], complex)


def generalized_amplitude_damping(g: float, p: float) -> Array:
    """Damping towards a state with population p in |0>."""
    _probabilities(p)
    return np.concatenate([math.sqrt(p) * amplitude_damping(g), math.sqrt(1 - p) * X @ amplitude_damping(g) @ X])


def damping_frame(theta: float, phi: float) -> Array:
    cosine, sine = math.cos(theta / 2), math.sin(theta / 2) * np.exp(1j * phi)
    return np.array([[cosine, -np.conj(sine)], [sine, cosine]])


def rotated_amplitude_damping(g: float, theta: float, phi: float) -> Array:
    """Damping towards the state at these polar angles."""
    return damping_frame(theta, phi) @ amplitude_damping(g) @ dagger(damping_frame(theta, phi))


def pure_states_rotation(phi: float, theta: float) -> Array:
    """Fletcher's channel, which moves two pure states from an angle theta apart to theta - phi."""
    if not (0 <= phi <= theta < math.pi / 2 and theta > 0):
        raise NmrqcError("the pure-states rotation needs 0 <= phi <= theta < pi/2", "give the strength phi first")
    c, s, after_c, after_s = (
        math.cos(theta / 2),
        math.sin(theta / 2),
        math.cos((theta - phi) / 2),
        math.sin((theta - phi) / 2),
    )
    beta = math.sqrt(math.cos(theta) / math.cos(theta - phi))
    alpha = math.sqrt(max(1 - beta**2, 0)) / math.sin(theta)
    jumps = [alpha * np.outer([after_c, sign * after_s], [s, sign * c]) for sign in (1, -1)]
    return np.array([beta * np.diag([after_c / c, after_s / s]), *jumps], complex)


def pauli(px: float, py: float, pz: float) -> Array:
    """X, Y and Z with these probabilities."""
    _probabilities(px, py, pz, round(px + py + pz, 14))
    return np.array(
        [math.sqrt(p) * m for p, m in zip((max(1 - px - py - pz, 0), px, py, pz), (I2, X, Y, Z)) if p or m is I2]
    )


def depolarizing(p: float) -> Array:
    """Each of X, Y and Z with probability p, as Fletcher has it. Akshaya's p is four times this."""
    return pauli(p, p, p)


def bit_flip(p: float) -> Array:
    return pauli(p, 0, 0)


def phase_flip(p: float) -> Array:
    return pauli(0, 0, p)


def random_local(a: float, seed: float = 0) -> Array:
    """With probability a, a Haar-random interaction with one fresh qubit."""
    _probabilities(a)
    random = np.random.default_rng(abs(int(seed)))
    isometry, triangle = np.linalg.qr(random.normal(size=(4, 2)) + 1j * random.normal(size=(4, 2)))
    return np.array([math.sqrt(1 - a) * I2, *math.sqrt(a) * (isometry * np.sign(np.diag(triangle))).reshape(2, 2, 2)])


def relaxation(molecule: Molecule, spin: str, seconds: float) -> Array:
    """What T1 and T2 do to one spin while it is stored, with its offset and couplings refocused."""
    if not 0 <= seconds < limits.MAGNITUDE:
        raise NmrqcError("a storage time cannot be negative", "check it")
    found = molecule.spins[molecule.index(spin)]
    ptm = np.diag(np.exp(-seconds * np.array([0, found.r2, found.r2, found.r1])))
    ptm[3, 0] = molecule.polarisation(found.isotope) * (1 - ptm[3, 3])
    return renormalised(Channel(ptm).kraus())


def renormalised(operators: Sequence[Array] | Array) -> Array:
    """Mend operators whose rounded entries do not quite preserve the trace."""
    stack = np.asarray(operators, complex)
    return nearest_isometry(stack.reshape(-1, stack.shape[-1])).reshape(stack.shape)


NAMED: dict[str, Callable[..., Array]] = {
    channel.__name__: channel  # type: ignore[misc]
    for channel in (
        *(amplitude_damping, generalized_amplitude_damping, rotated_amplitude_damping, pure_states_rotation),
        *(pauli, depolarizing, bit_flip, phase_flip, random_local),
    )
}


def parse(text: str, strength: float | None = None) -> Array:
    """Read "name(numbers)", with its first number replaced by any `strength`; or the JSON file of a process tomography."""
    if text.lower().endswith(".json") and os.path.isfile(text):
        try:
            ptm = np.array(read_json(text)["ptm"], float).reshape(4, 4)
            return renormalised(Channel(np.vstack([[1, 0, 0, 0], ptm[1:] / ptm[0, 0]])).physical().kraus())
        except (KeyError, TypeError, ValueError, IndexError):
            raise NmrqcError(
                "this is not a one-spin process", "save 'tomography --process --spins A --json'", Location(text)
            ) from None
    match = re.fullmatch(r"\s*(\w+)\s*(?:\((.*)\))?\s*", plain(text))
    if not match:
        raise NmrqcError(f"cannot read the channel '{text[:60]}'", 'write it like "amplitude_damping(0.1)"')
    make = NAMED[choose("channel", match[1].lower().replace("ising", "izing").replace("ised", "ized"), NAMED)]
    names = make.__code__.co_varnames[: make.__code__.co_argcount]
    try:
        numbers = [float(word) for word in (match[2] or "").split(",") if word.strip()]
        if not all(map(math.isfinite, numbers)):
            raise ValueError
        return make(*(numbers if strength is None else [strength, *numbers[1:]]))
    except (TypeError, ValueError):
        raise NmrqcError(
            f"cannot read the channel '{text[:60]}'", f"write {make.__name__}({', '.join(names)}), in plain numbers"
        ) from None


@dataclass(frozen=True)
class Independent:
    """A different channel on each qubit."""

    channels: Sequence[Array]


# One qubit's Kraus operators, which every qubit then suffers alone; or those of the whole register; or the text of one.
Noise = Array | Sequence[Array] | Independent | Channel | str


def factors(noise: Noise, size: int) -> list[Array]:
    """Return a channel for each qubit, or a single one for the whole register."""
    if isinstance(noise, Independent):
        found = [factors(channel, 2)[0] for channel in noise.channels]
    else:
        operators = parse(noise) if isinstance(noise, str) else noise.kraus() if isinstance(noise, Channel) else noise
        found = [np.asarray(operators, complex)]
        found *= size.bit_length() - 1 if found[0].shape[-1] == 2 else 1
    if any(stack.ndim != 3 for stack in found) or math.prod(stack.shape[-1] for stack in found) != size:
        raise NmrqcError(f"the channel does not fit a code of dimension {size}", "give one qubit's Kraus operators")
    return found


def compressed(operators: Array) -> Array:
    """Return the fewest operators with the same action."""
    flat = operators.reshape(len(operators), -1)
    _, sizes, rows = np.linalg.svd(flat, full_matrices=False)
    return (sizes[:, None] * rows)[sizes > 1e-13 * sizes[0]].reshape(-1, *operators.shape[1:])


def images(isometry: Array, noise: Noise, events: int | None = None) -> Array:
    """Return E V for each error E. With `events`, keep the errors in which that many qubits take any but their first operator."""
    limits.fits_in_memory(
        200 * isometry.size**2, f"a recovery on {len(isometry).bit_length() - 1} qubits", "use a smaller code"
    )
    found, counts, done = isometry[None].astype(complex), np.zeros(1, int), 1
    for stack in factors(noise, len(isometry)):
        found = (stack[None, :, None] @ found.reshape(len(found), 1, done, stack.shape[-1], -1)).reshape(
            -1, *isometry.shape
        )
        done *= stack.shape[-1]
        if events is not None:
            counts = (counts[:, None] + (np.arange(len(stack)) > 0)).ravel()
            found, counts = found[counts <= events], counts[counts <= events]
        elif len(found) > isometry.size:
            found = compressed(found)
    return found if events is None else found[counts == events]
