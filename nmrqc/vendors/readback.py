"""Turn what a reader finds in an export's text back into events.

A console has a track for each channel. A schedule has one list of events, so the tracks are cut wherever any one changes.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from nmrqc.schedule.events import Delay, Event, Rf
from nmrqc.schedule.shapes import as_wave
from nmrqc.support import limits
from nmrqc.support.linalg import Array

_PS_PER_S = 1e12  # time is counted in whole picoseconds, so that edges which should meet do


class Segment(NamedTuple):
    """A stretch of one track: its duration, and the complex amplitudes in Hz that share it equally."""

    seconds: float
    field: Array


def _edges_ps(track: Sequence[Segment]) -> Array:
    """Return the time at which each of a track's amplitudes starts, and the time of its end."""
    lengths_s = np.concatenate([[0.0], *(np.full(len(field), seconds / len(field)) for seconds, field in track)])
    edges: Array = np.round(np.cumsum(lengths_s.astype(np.longdouble)) * _PS_PER_S).astype(np.int64)
    return edges


def _field_at(times_ps: Array, track: Sequence[Segment], edges_ps: Array) -> Array:
    """Return what a track plays from each of these times on. After its end it is silent."""
    amplitudes = np.concatenate([*(segment.field for segment in track), [0]])
    field: Array = amplitudes[np.searchsorted(edges_ps, times_ps, side="right") - 1]
    return field


def merge_channels(tracks: Mapping[str, Sequence[Segment]]) -> list[Event]:
    """Play tracks that start together."""
    edges_ps = {name: _edges_ps(track) for name, track in tracks.items()}
    cuts_ps = np.unique(np.concatenate(list(edges_ps.values())))
    limits.at_most(len(cuts_ps), limits.EVENTS, "steps")
    steps_ps = np.diff(cuts_ps)
    if not len(steps_ps):
        return []
    fields = np.array([_field_at(cuts_ps[:-1], track, edges_ps[name]) for name, track in tracks.items()])

    # An event lasts until the length of the steps changes, or the RF goes on or off.
    rf_on: Array = np.any(fields, axis=0)
    changes = (steps_ps[1:] != steps_ps[:-1]) | (rf_on[1:] != rf_on[:-1])
    starts = (np.flatnonzero(changes) + 1).tolist()
    events: list[Event] = []
    for start, end in pairwise([0, *starts, len(steps_ps)]):
        waves = tuple(as_wave(name, field) for name, field in zip(tracks, fields[:, start:end]) if field.any())
        if waves:
            events.append(Rf(int(steps_ps[start]) / _PS_PER_S, waves))
        else:
            events.append(Delay(int(cuts_ps[end] - cuts_ps[start]) / _PS_PER_S))
    return events


def centred(pulses: Mapping[str, Segment]) -> list[Event]:
    """Play one pulse on each channel, with their midpoints together."""
    longest_s = max(pulse.seconds for pulse in pulses.values())
    tracks = {}
    for isotope, pulse in pulses.items():
        silence = Segment((longest_s - pulse.seconds) / 2, np.zeros(1))
        tracks[isotope] = [silence, pulse]
    return merge_channels(tracks)


def in_our_sense(field: Array, phase_deg: float, phase_sign: int) -> Array:
    """Return field exp(i phase), conjugated if the console's phases run the other way from ours."""
    turned: Array = field * np.exp(1j * np.radians(phase_deg))
    return turned if phase_sign > 0 else turned.conj()
