"""A real sample by brute force, from a schedule's JSON: one Liouville matrix for each molecule and step.

It shares no code with nmrqc, and no method: offsets are summed on a plain, fine grid under the Lorentzian.
"""

import json
from itertools import product

import numpy as np
from oracle import X, Y, Z, hamiltonian, in_plane, placed

RATIO = {"1H": 1.0, "13C": 0.25145020}


def _both(left, right):
    """The matrix of rho -> left rho right, on rows laid end to end."""
    return np.einsum("...ab,...dc->...acbd", left, right).reshape(*left.shape[:-2], *(left.shape[-1] ** 2,) * 2)


def _commutator(h):
    one = np.broadcast_to(np.eye(h.shape[-1]), h.shape)
    return -1j * (_both(h, one) - _both(one, h))


def _expm(stack):
    halvings = max(int(np.log2(np.abs(stack).sum(axis=-1).max() + 1e-9)) + 3, 0)
    term = total = np.eye(stack.shape[-1])
    for order in range(1, 9):
        term = term @ stack / (order * 2**halvings)
        total = total + term
    return np.linalg.matrix_power(total, 2**halvings)


def _fields(longest_dephasing):
    """An even grid out to 150 half widths, and the quantiles of the tails beyond."""
    step = 2 * np.pi / (longest_dephasing + 9)
    grid = step * np.arange(-(last := int(150 / step)), last + 1)
    weights = step / np.pi / (1 + grid**2)
    tail = grid[-1] / ((np.arange(100) + 0.5) / 100)
    return np.r_[grid, tail, -tail], np.r_[weights, np.full(200, (1 - weights.sum()) / 200)]


class Sample:
    """Only the protons may have a T2*, and RF spreads are tables. States are in units of the protons' polarisation."""

    def __init__(self, schedule, full):
        self.document = document = json.loads(schedule.to_json())
        self.spins, n = document["spins"], len(document["spins"])
        self.names, self.size = [spin["name"] for spin in self.spins], 2**n
        self.on = lambda k, matrix: placed(n, {k: matrix})
        self.thermal = sum(RATIO[s["isotope"]] * self.on(k, Z) for k, s in enumerate(self.spins)) / self.size
        self.damping, spread, total = np.zeros((self.size**2,) * 2, complex), 0 * self.thermal, 0.0
        for k, spin in enumerate(self.spins):
            r1 = 1 / spin.get("t1_s", np.inf)
            r2 = 1 / spin["t2_s"] if "t2_s" in spin else r1 / 2
            for rate, axis in ((r1 / 4, X), (r1 / 4, Y), (r2 / 2 - r1 / 4, Z)):
                self.damping += rate * (_both(self.on(k, axis), self.on(k, axis)) - np.eye(self.size**2))
            if "t2star_s" in spin:
                spread, total = spread - (1 / spin["t2star_s"] - r2) * self.on(k, Z) / 2, total + 1 / spin["t2star_s"]
        last = document["scans"][0]["events"][-1]
        seconds = schedule.duration_s + last.get("points", 0) / last.get("width_hz", 1)
        fields = list(zip(*_fields(total * seconds))) if total else [(0.0, 1.0)]
        tables = {name: rf["table"] for name, rf in document["sample"]["rf"].items()}
        members = list(product(fields, *tables.values()))
        self.weights = np.array([np.prod([weight for _, weight in member]) for member in members])
        self.weights /= self.weights.sum()
        self.scales = dict.fromkeys(RATIO, np.ones(len(members)))
        self.scales |= {name: np.array([member[k][0] for member in members]) for k, name in enumerate(tables, 1)}
        self.h = hamiltonian(document, full) + np.multiply.outer([member[0][0] for member in members], spread)

    def _evolve(self, states, h, seconds):
        """What relaxes is the distance from equilibrium, so the generator gets a column for the source."""
        generator = np.zeros((len(h), self.size**2 + 1, self.size**2 + 1), complex)
        generator[:, :-1, :-1] = _commutator(h) + self.damping
        generator[:, :-1, -1] = -self.damping @ self.thermal.ravel()
        return (_expm(generator * seconds)[:, :-1] @ np.c_[states, np.ones(len(h))][..., None])[..., 0]

    def _turn(self, states, k, degrees, axis):
        half = np.radians(degrees * np.ones(len(states)))[:, None, None] / 2
        u = np.cos(half) * np.eye(self.size) - 1j * np.sin(half) * self.on(k, axis)
        return (u @ states.reshape(u.shape) @ u.conj().swapaxes(1, 2)).reshape(states.shape)

    def _play(self, states, event):
        if event["type"] == "pulse":
            for k in map(self.names.index, event["spins"]):
                angles = event["angle_deg"] * self.scales[self.spins[k]["isotope"]]
                states = self._turn(states, k, angles, in_plane(event["phase_deg"]))
        elif event["type"] == "delay":
            states = self._evolve(states, self.h, event["duration_s"])
        elif event["type"] == "gradient":
            levels = np.diag(self.thermal).real
            states = states * np.isclose(levels[:, None], levels).ravel()
        elif event["type"] == "rf":
            for step in range(len(next(iter(event["channels"].values()))["phase_deg"])):
                h = self.h
                for k, spin in enumerate(self.spins):
                    if wave := event["channels"].get(spin["isotope"]):
                        drive = np.pi * wave["amplitude_hz"][step] * self.on(k, in_plane(wave["phase_deg"][step]))
                        h = h + np.multiply.outer(self.scales[spin["isotope"]], drive)
                states = self._evolve(states, h, event["step_s"])
        return states

    def run(self):
        """Return the FID, and the weighted sum of the scans' deviations."""
        fid, deviation = 0, 0
        for scan in self.document["scans"]:
            states, acquire = np.tile(self.thermal.ravel(), (len(self.weights), 1)), scan["events"][-1]
            for event in scan["events"]:
                states = self._play(states, event)
            for name, degrees in scan["owed_z_deg"].items():
                states = self._turn(states, self.names.index(name), degrees, Z)
            deviation += scan["weight"] * (self.weights @ states).reshape(self.size, self.size)
            seen = sum(self.on(k, Y + 1j * X) for k, s in enumerate(self.spins) if s["isotope"] == acquire["isotope"])
            step, points = _expm((_commutator(self.h) + self.damping) / acquire["width_hz"]), []
            for _ in range(acquire["points"]):
                points.append(-self.weights @ states @ seen.T.ravel())
                states = (step @ states[..., None])[..., 0]
            gain = scan["weight"] * np.exp(1j * np.radians(acquire.get("phase_deg", 0))) / RATIO[acquire["isotope"]]
            fid += gain * np.array(points)
        return fid, deviation
