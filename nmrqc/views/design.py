"""A designed pulse: its figures as text and as JSON, and its picture."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from nmrqc.experiments.pulse_design import OnePulse
from nmrqc.pulses.sizes import RF_ERROR
from nmrqc.schedule.events import Wave
from nmrqc.schedule.shapes import as_field
from nmrqc.views import style
from nmrqc.views.text import Document, Table, duration, fixed, nucleus, plural, stacked

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_RF_REACH, _OFFSET_REACH_HZ = 0.1, 30.0  # each curve goes a few times past what the pulse is designed to tolerate
# Each point of a curve is a simulation of the whole molecule, so a larger one gets fewer on either side of the middle.
_POINTS_UP_TO_SPINS = {4: 10, 7: 4}
_FEWEST_POINTS = 2
_PADDING = 8  # times the pulse's length, for a smooth spectrum
_FAINT = 0.01  # of a spectrum's height: the axis ends where it stays below this
_SPECTRUM_MARGIN = 1.15


def summary(design: OnePulse) -> str:
    schedule, molecule = design.schedule, design.schedule.molecule
    length = duration(design.duration_s) + (", found by search" if design.searched else "")
    rows = [("duration", length)]
    if design.overlap is not None:
        rows.append(("overlap", fixed(design.overlap, 5)))
    if design.bound is not None and design.bound < 1:
        rows.append(("unitary bound", f"{design.bound:.5f}; the fidelities are shares of it"))
    loss = design.relaxation_loss
    rows += [
        ("fidelity", f"{fixed(design.expected_fidelity, 5)} without relaxation"),
        (f"with RF {RF_ERROR:.0%} off", fixed(design.fidelity_with_rf_error, 5)),
        ("loss to relaxation", "unknown, as the molecule gives no T2" if loss is None else f"{loss:.2%}"),
        ("peak RF", ", ".join(f"{hz:.0f} Hz on {isotope}" for isotope, hz in design.peak_rf_hz.items())),
    ]
    steps = f"{design.rf.steps} steps of {duration(design.rf.step_s)}"
    parts: list[str | Table] = [f"{molecule.name}, {plural(len(molecule), 'spin')}: one pulse, in {steps}"]
    parts += [f"{name:20}{value}" for name, value in rows]
    if not schedule.qubits_in == schedule.qubits_out == molecule.names:
        parts.append(f"{'qubits':20}in on {', '.join(schedule.qubits_in)}; out on {', '.join(schedule.qubits_out)}")
    if any(owed := schedule.scans[0].owed_z_deg):
        parts.append(Table(("spin", "owed z (deg)"), zip(molecule.names, (fixed(angle, 2) for angle in owed))))
    return stacked(parts)


def document(design: OnePulse) -> Document:
    schedule = design.schedule
    found: Document = {
        "expected_fidelity": design.expected_fidelity,
        "fidelity_with_rf_error": design.fidelity_with_rf_error,
        "rf_error": RF_ERROR,
        "relaxation_loss": design.relaxation_loss,
        "goal": design.goal,
        "duration_s": design.duration_s,
        "searched": design.searched,
        "peak_rf_hz": design.peak_rf_hz,
        "qubits_in": schedule.qubits_in,
        "qubits_out": schedule.qubits_out,
        "owed_z_deg": dict(zip(schedule.molecule.names, schedule.scans[0].owed_z_deg)),
        "warnings": design.warnings,
    }
    if design.bound is not None:
        found |= {"overlap": design.overlap, "bound": design.bound}
    return found


def _spectrum(axes: Axes, design: OnePulse, wave: Wave) -> None:
    """Draw the RF against the offset that it is resonant with. A spin at v meets the field exp(-2 pi i v t)."""
    molecule, size = design.schedule.molecule, _PADDING * design.rf.steps
    hz = -np.fft.fftshift(np.fft.fftfreq(size, design.rf.step_s))
    turns = design.rf.step_s * np.abs(np.fft.fftshift(np.fft.fft(as_field(wave), size)))
    axes.plot(hz / 1e3, turns, color=style.BLUE, linewidth=0.8)
    for k in molecule.channel(wave.isotope):
        khz = molecule.offsets[k] / 1e3
        axes.axvline(khz, color=style.RED, linewidth=0.6, linestyle=":")
        axes.text(khz, 1, molecule.names[k], transform=axes.get_xaxis_transform(), ha="center", va="bottom", size=8)
    reach_hz = max(np.abs(hz[turns >= _FAINT * turns.max()]).max(), molecule.reach_hz(wave.isotope))
    axes.set_xlim(_SPECTRUM_MARGIN * reach_hz / 1e3, -_SPECTRUM_MARGIN * reach_hz / 1e3)
    style.tidy(axes, "offset (kHz)", "spectrum (turns)")


def _channel(row: list[Axes], design: OnePulse, wave: Wave) -> None:
    amplitude, phase, spectrum = row
    ms = 1e3 * design.rf.step_s * (np.arange(design.rf.steps) + 0.5)
    amplitude.plot(ms, np.array(wave.amplitude_hz) / 1e3, color=style.BLUE, linewidth=0.8)
    style.tidy(amplitude, "time (ms)", f"{nucleus(wave.isotope)} amplitude (kHz)")
    phase.plot(ms, np.mod(wave.phase_deg, 360), ".", color=style.BLUE, markersize=1.5)
    phase.set_yticks(range(0, 361, 90))
    style.tidy(phase, "time (ms)", "phase (deg)")
    _spectrum(spectrum, design, wave)


def _robustness(against_rf: Axes, against_offset: Axes, design: OnePulse) -> None:
    spins = len(design.schedule.molecule)
    count = next((points for most, points in _POINTS_UP_TO_SPINS.items() if spins <= most), _FEWEST_POINTS)
    steps = np.arange(-count, count + 1) / count
    scales, shifts_hz = 1 + _RF_REACH * steps, _OFFSET_REACH_HZ * steps
    curves = (
        (against_rf, "RF scale", scales, [design.fidelity_at(rf_scale=scale) for scale in scales]),
        (against_offset, "shift of all offsets (Hz)", shifts_hz, [design.fidelity_at(shift_hz=v) for v in shifts_hz]),
    )
    for axes, label, x, fidelities in curves:
        axes.plot(x, fidelities, "o-", color=style.BLUE, markersize=3, linewidth=1)
        axes.axhline(design.goal, color=style.GREY, linewidth=0.8, linestyle="--", label=f"aim, {design.goal:g}")
        axes.ticklabel_format(useOffset=False)
        style.tidy(axes, label, "fidelity")
    against_rf.legend(frameon=False, loc="lower center")


def figure(design: OnePulse) -> Figure:
    """Draw each channel's amplitude, phase and spectrum, over the fidelity against RF scale and against offset."""
    waves = design.rf.channels
    drawn = style.new_figure(11, 2.3 * len(waves) + 3)
    grid = drawn.add_gridspec(2, 1, height_ratios=(len(waves), 1.1))
    for row, wave in zip(grid[0].subgridspec(len(waves), 3).subplots(squeeze=False), waves):
        _channel(list(row), design, wave)
    against_rf, against_offset = grid[1].subgridspec(1, 2).subplots(squeeze=False)[0]
    _robustness(against_rf, against_offset, design)
    name = design.schedule.molecule.name
    drawn.suptitle(f"{name}: {duration(design.duration_s)}, fidelity {design.expected_fidelity:.4f}")
    return drawn
