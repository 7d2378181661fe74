"""Density matrices, chi matrices and Bloch ellipsoids."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from nmrqc.spins.quantum_channel import Channel, pauli_words
from nmrqc.support.linalg import Array
from nmrqc.views.style import BLUE, GREY, new_figure


def _matrices(figure: Any, panels: Sequence[tuple[Any, Array, str]], labels: Sequence[str]) -> None:
    """Draw real matrices on one scale of colours."""
    reach = max(max(np.abs(matrix).max() for _, matrix, _ in panels), 1e-12)
    ticks = range(0, len(labels), max(len(labels) // 16, 1))
    for axes, matrix, title in panels:
        image = axes.imshow(matrix, cmap="RdBu", vmin=-reach, vmax=reach)
        axes.set_xticks(ticks, [labels[k] for k in ticks], rotation=90 * (len(labels) > 4), fontsize="small")
        axes.set_yticks(ticks, [labels[k] for k in ticks], fontsize="small")
        axes.set_title(title, fontsize="medium")
        for (row, column), value in np.ndenumerate(matrix) if len(labels) <= 8 else ():
            if abs(value) >= 0.005:
                shade = "white" if abs(value) > 0.6 * reach else "black"
                axes.text(column, row, f"{value:.2f}", ha="center", va="center", fontsize="x-small", color=shade)
    figure.colorbar(image, ax=[axes for axes, _, _ in panels], shrink=0.75)


def state_figure(matrix: Array, title: str) -> Any:
    figure, n = new_figure(9, 4.8), len(matrix).bit_length() - 1
    left, right = figure.subplots(1, 2)
    _matrices(
        figure, [(left, matrix.real, "real"), (right, matrix.imag, "imaginary")], [f"{k:0{n}b}" for k in range(2**n)]
    )
    figure.suptitle(title, parse_math=False)
    return figure


def _ellipsoid(axes: Any, channel: Channel) -> None:
    turn, tilt = np.meshgrid(np.linspace(0, 2 * np.pi, 37), np.linspace(0, np.pi, 19))
    sphere = np.array([np.ones_like(turn), np.sin(tilt) * np.cos(turn), np.sin(tilt) * np.sin(turn), np.cos(tilt)])
    image = np.tensordot(channel.ptm, sphere, 1)
    axes.plot_wireframe(*sphere[1:], color=GREY, linewidth=0.3, rstride=3, cstride=3)
    axes.plot_surface(*image[1:] / np.maximum(image[0], 1e-9), color=BLUE, alpha=0.55, linewidth=0)
    axes.set(xlabel="x", ylabel="y", zlabel="z", xticks=(-1, 0, 1), yticks=(-1, 0, 1), zticks=(-1, 0, 1))
    axes.set_box_aspect((1, 1, 1), zoom=0.85)
    axes.set_title("the Bloch sphere, after", fontsize="medium")


def process_figure(channel: Channel, title: str) -> Any:
    count = 4 if channel.qubits == 1 else 3
    figure = new_figure(3.3 * count + 1 if count == 4 else 13, 3.8 if count == 4 else 4.5)
    parts = (
        (channel.chi.real, "chi, real"),
        (channel.chi.imag, "chi, imaginary"),
        (channel.ptm, "Pauli transfer matrix"),
    )
    panels = [(figure.add_subplot(1, count, k + 1), *part) for k, part in enumerate(parts)]
    _matrices(figure, panels, pauli_words(channel.qubits))
    if channel.qubits == 1:
        _ellipsoid(figure.add_subplot(1, 4, 4, projection="3d"), channel)
    figure.suptitle(title, parse_math=False)
    return figure
