"""Turn what a reader finds in an export's text back into events."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from nmrqc.schedule.events import Delay, Event, Rf
from nmrqc.schedule.shapes import as_wave
from nmrqc.support import limits
from nmrqc.support.linalg import Array

Segment = tuple[float, Array]  # a duration, and the complex amplitudes in Hz that share it equally


def merge_channels(tracks: Mapping[str, Sequence[Segment]]) -> list[Event]:
    """Play tracks that start together. Time is counted in picoseconds, so that edges which should meet do."""
    edges, values = {}, {}
    for isotope, segments in tracks.items():
        lengths = np.concatenate([[0.0], *(np.full(len(field), seconds / len(field)) for seconds, field in segments)])
        edges[isotope] = np.round(np.cumsum(lengths.astype(np.longdouble)) * 1e12).astype(np.int64)
        values[isotope] = np.concatenate([*(field for _, field in segments), [0]])
    cuts = np.unique(np.concatenate(list(edges.values())))
    limits.at_most(len(cuts), limits.EVENTS, "steps")
    fields = np.array([values[name][np.searchsorted(edges[name], cuts[:-1], side="right") - 1] for name in tracks])
    kinds = np.vstack([np.diff(cuts), fields.any(axis=0)])
    events: list[Event] = []
    for start, end in pairwise([0, *(np.nonzero(np.diff(kinds).any(axis=0))[0] + 1).tolist(), len(cuts) - 1]):
        waves = tuple(as_wave(name, row[start:end]) for name, row in zip(tracks, fields) if row[start:end].any())
        if end > start:
            events.append(
                Rf(int(kinds[0, start]) / 1e12, waves) if waves else Delay(int(cuts[end] - cuts[start]) / 1e12)
            )
    return events


def centred(pulses: Mapping[str, Segment]) -> list[Event]:
    longest = max(seconds for seconds, _ in pulses.values())
    return merge_channels({name: [((longest - part[0]) / 2, np.zeros(1)), part] for name, part in pulses.items()})


def in_our_sense(field: Array, phase_deg: float, phase_sign: int) -> Array:
    turned = field * np.exp(1j * np.radians(phase_deg))
    return turned if phase_sign > 0 else turned.conj()
