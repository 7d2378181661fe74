"""FIDs and spectra, with frequency rising to the left."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from nmrqc.signals.fid import Fid, Spectrum
from nmrqc.views.style import BLUE, RED, colours, legend_entry, new_figure, nucleus, point_label, tidy


def _regions(spectra: Sequence[Spectrum], share: float) -> list[tuple[float, float]]:
    """Return the stretches that hold lines, highest first: several only if one axis would hide the multiplets."""
    edges = min(s.hz[0] for s in spectra), max(s.hz[-1] for s in spectra)
    tallest = max(np.abs(s.intensity).max() for s in spectra)
    busy = np.sort(np.concatenate([s.hz[np.abs(s.intensity) > share * tallest] for s in spectra]))
    if not len(busy) or busy[-1] == busy[0]:
        return [(edges[0], max(edges[1], edges[0] + 1))]
    parts = np.split(busy, np.nonzero(np.diff(busy) > max(0.05 * (busy[-1] - busy[0]), 750))[0] + 1)
    if len(parts) > 7 or sum(np.ptp(part) for part in parts) > 0.15 * (busy[-1] - busy[0]):
        parts = [busy]
    margin = max(0.2 * max(np.ptp(part) for part in parts), 10.0)
    return [(max(part[0] - margin, edges[0]), min(part[-1] + margin, edges[1])) for part in reversed(parts)]


def draw_spectra(
    figure: Any,
    spectra: Sequence[Spectrum],
    labels: Sequence[str],
    palette: Sequence[Any],
    imaginary: bool = False,
    share: float = 0.05,
) -> None:
    """Fill a figure with spectra: Hz below and ppm above, with empty stretches of the axis left out."""
    first, regions = spectra[0], _regions(spectra, share)
    slope = (first.ppm[-1] - first.ppm[0]) / (first.hz[-1] - first.hz[0]) if len(first.hz) > 1 else 1.0
    zero = first.ppm[0] - slope * first.hz[0]
    for k, (axes, (low, high)) in enumerate(
        zip(figure.subplots(1, len(regions), sharey=True, squeeze=False)[0], regions)
    ):
        for spectrum, label, colour in zip(spectra, labels, palette):
            shown = (spectrum.hz >= low) & (spectrum.hz <= high)
            hz, intensity = spectrum.hz[shown], spectrum.intensity[shown]
            if imaginary:
                axes.plot(hz, intensity.imag, color=RED, linewidth=0.6, alpha=0.55, label="imaginary")
            axes.plot(hz, intensity.real, color=colour, linewidth=1.0, label=legend_entry(label))
        axes.set_xlim(high, low)
        top = axes.secondary_xaxis("top", functions=(lambda f: zero + slope * f, lambda p: (p - zero) / slope))
        axes.spines[["right", "left"] if k else ["right"]].set_visible(False)
        axes.tick_params(left=not k)
        axes.set_ylabel("" if k else "intensity (1/Hz)")
        for axis in (axes, top):
            axis.ticklabel_format(axis="x", useOffset=False)
            axis.locator_params(axis="x", nbins=max(9 // len(regions), 2))
    figure.supxlabel("offset from the carrier (Hz)", fontsize="medium")
    figure.suptitle(f"{nucleus(first.isotope)} shift (ppm)", fontsize="medium")
    if len(spectra) <= 12:
        axes.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))


def spectrum_figure(spectrum: Spectrum) -> Any:
    figure = new_figure(8, 3.6)
    draw_spectra(figure, [spectrum], ["real"], [BLUE], imaginary=True)
    return figure


def _draw_series(axes: Any, fids: Sequence[Fid], units: Mapping[str, str]) -> None:
    """Plot the whole integral of the spectrum against the parameter swept."""
    (name,) = fids[0].values
    values, unit = np.array([fid.values[name] for fid in fids]), units.get(name, "")
    if unit == "rad":
        values, unit = np.degrees(values), "deg"
    first = np.array([fid.signal[0] for fid in fids])
    axes.plot(values, first.imag, ".-", color=RED, linewidth=0.6, alpha=0.55)
    axes.plot(values, first.real, "o-", color=BLUE, linewidth=1, markersize=4)
    tidy(axes, f"{name} ({unit})" if unit else name, "first point")


def figure(fids: Sequence[Fid], spectra: Sequence[Spectrum], units: Mapping[str, str], title: str) -> Any:
    """Draw the FIDs over their spectra, with one row of spectra for each isotope."""
    isotopes = list(dict.fromkeys(fid.isotope for fid in fids))
    whole = new_figure(8.5, 2.2 + 3.6 * len(isotopes))
    upper, *rows = whole.subfigures(1 + len(isotopes), 1, height_ratios=[2.2] + [3.6] * len(isotopes))
    palette, single = colours(len(fids)), len(fids) == 1
    axes, *beside = upper.subplots(1, 1 + (not single and len(fids[0].values) == 1), squeeze=False)[0]
    if beside:
        _draw_series(beside[0], fids, units)
    if single:
        axes.plot(fids[0].times, fids[0].signal.imag, color=RED, linewidth=0.4, alpha=0.55)
    for fid, colour in zip(fids, palette):
        axes.plot(fid.times, fid.signal.real, color=colour, linewidth=0.4)
    tidy(axes, "time (s)", "FID", title)
    axes.margins(x=0.005)
    for row, isotope in zip(rows, isotopes):
        chosen = [k for k, fid in enumerate(fids) if fid.isotope == isotope]
        labels = [point_label(fids[k].values, units) or "real" for k in chosen]
        draw_spectra(row, [spectra[k] for k in chosen], labels, [palette[k] for k in chosen], imaginary=single)
    return whole


def smoothed(fids: Sequence[Fid], units: Mapping[str, str], title: str, **processing: Any) -> Any:
    """Draw FIDs and their spectra, by default broadened just enough to hide the end of the record."""
    processing.setdefault("broadening_hz", max(fids, key=lambda fid: abs(fid.signal).max()).smoothing_hz())
    return figure(fids, [fid.spectrum(**processing) for fid in fids], units, title)
