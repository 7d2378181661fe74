"""The examples of gradients, groups, cross-relaxation and slow noise, each against its closed form."""

from itertools import product
from math import comb

import numpy as np
import pytest
from scipy.constants import hbar, mu_0, physical_constants

import nmrqc

GAMMA_H = physical_constants["proton gyromag. ratio"][0]
CARBON, PHOSPHORUS = 0.25145020, 0.40480742  # IUPAC's frequency ratios to 1H


def run(name, **params):
    return nmrqc.simulate(nmrqc.example(name), params=params)


def first_points(result):
    return np.array([fid.signal[0] for fid in result.fids])


def swept(result, name):
    return np.array([fid.values[name] for fid in result.fids])


def cat_signal(ratio):
    """Each of M's 64 lines was a coherence of its own weight, and is left wound by that weight less the ratio."""
    weights = 1 + np.array(list(product((1, -1), repeat=6))) @ [1, 1, CARBON, CARBON, CARBON, CARBON]
    turns = GAMMA_H * 0.1 * 0.002 * (weights - ratio) * 0.018 / (2 * np.pi)
    return np.sinc(turns).mean()


@pytest.mark.slow
def test_the_cat_benchmark_selects_one_line_of_64():
    result = run("cat_benchmark", ideal=True)
    (line,) = [line for line in result.lines() if abs(line.integral) > 0.01 / 64]
    assert (line.spin, list(line.partners.values())) == ("M", ["0"] * 6)
    assert line.integral == pytest.approx(1 / 64, rel=1e-3)
    assert result.fid.signal[0] == pytest.approx(cat_signal(3 + 4 * CARBON), abs=1e-5)


@pytest.mark.slow
def test_the_cat_vanishes_with_the_wrong_gradient_ratio():
    signal = run("cat_benchmark", ideal=True, ratio=3.75).fid.signal
    assert signal[0] == pytest.approx(cat_signal(3.75), abs=1e-5)
    assert np.abs(signal).max() < 0.05 / 64


@pytest.mark.parametrize(("d", "apart"), [(0.002, 0.1), (0.004, 0.01)])
def test_diffusion_follows_stejskal_and_tanner(d, apart):
    result = run("diffusion", d=f"{d} s", apart=f"{apart} s")
    exponent = 2.299e-9 * (GAMMA_H * swept(result, "G") * d) ** 2 * (apart - d / 3)
    assert first_points(result) == pytest.approx(np.exp(-exponent - 2 * apart / 2), abs=1e-4)


def test_a_noon_line_turns_as_fast_as_all_of_its_spins_together():
    result = run("noon")
    for point, t in enumerate(swept(result, "t")):
        found = {line.partners["H"]: line.integral for line in result.lines(point)}
        expected = {
            f"Z={z:+d}": comb(9, (9 + z) // 2) / 2**9 * np.exp(2j * np.pi * (z + PHOSPHORUS) * t)
            for z in range(-9, 10, 2)
        }
        assert found == pytest.approx(expected, rel=1e-4)


def test_the_outer_noon_lines_beat_a_lone_proton_about_ninefold():
    lines = run("noon", shift="2 Hz", t="10 ms").lines()
    gains = [np.angle(line.integral) / (2 * np.pi * 2 * 0.01) for line in (lines[0], lines[-1])]
    assert gains == pytest.approx([-8.6, 9.4], abs=0.01)


def solomon_rates(r, tau):
    """Return R1 and sigma of two protons at 500 MHz."""
    b = mu_0 / (4 * np.pi) * hbar * GAMMA_H**2 / r**3
    j0, j1, j2 = tau / (1 + (2 * np.pi * 500e6 * tau * np.arange(3)) ** 2)
    return b**2 / 10 * (j0 + 3 * j1 + 6 * j2), b**2 / 10 * (6 * j2 - j0)


@pytest.mark.parametrize(("r", "tau", "sign"), [(200, 50, 1), (300, 50, 1), (250, 5000, -1)])
def test_the_noe_builds_up_as_solomon_says(r, tau, sign):
    result = run("noe", r=f"{r} pm", tau=f"{tau} ps")
    r1, sigma = solomon_rates(r * 1e-12, tau * 1e-12)
    for point, t in enumerate(swept(result, "t")):
        slow, fast = np.exp(-(r1 - sigma) * t), np.exp(-(r1 + sigma) * t)
        found = {line.spin: line.integral for line in result.lines(point)}
        assert found == pytest.approx({"A": slow - fast, "B": -slow - fast}, abs=2e-3)
        assert np.sign(found["A"].real) == sign


def test_the_singlet_relaxes_only_by_the_other_causes():
    """Uncorrelated fields relax it at twice their R1. The split mixes in a little triplet, which adds 2%."""
    result = run("singlet")
    slope, intercept = np.polyfit(swept(result, "t")[1:], np.log(first_points(result).real[1:]), 1)
    assert -slope == pytest.approx(2 / 60, rel=0.03)
    assert -slope < sum(solomon_rates(178e-12, 10e-12)) / 7
    assert 0.7 < np.exp(intercept) / (2 * 2 / 3) < 1  # at most 2/3 of two spins' magnetisation passes through a singlet


def filtered(fractions, t, rms=2 * np.pi * 5, tau=0.05):
    """Return exp(-<phase^2> / 2) for Ornstein-Uhlenbeck noise, with pulses at these fractions of t."""
    edges = np.array([0, *fractions, 1]) * t / tau
    jumps = np.diff([0, *(-1) ** np.arange(len(edges) - 1), 0])
    lags = np.abs(edges[:, None] - edges)
    return np.exp((rms * tau) ** 2 / 2 * jumps @ (lags + np.expm1(-lags)) @ jumps)


@pytest.mark.parametrize("n", [1, 4, 7])
def test_udd_and_cpmg_follow_their_filter_functions(n):
    j = np.arange(1, n + 1)
    fractions = {0: (j - 0.5) / n, 1: np.sin(np.pi * j / (2 * n + 2)) ** 2}
    for fid in run("udd", n=n).fids:
        assert fid.signal[0] == pytest.approx(filtered(fractions[fid.values["uhrig"]], fid.values["t"]), abs=3e-3)


def test_cpmg_beats_udd_and_both_beat_hahn_in_noise_with_no_cut_off():
    cpmg, udd = first_points(run("udd", t="200 ms")).real
    hahn = run("udd", t="200 ms", n=1).fids[0].signal[0].real
    assert cpmg > udd + 0.04 > hahn + 0.4


def test_wrong_pulses_spoil_one_axis_of_cpmg_and_neither_of_xy4():
    def kept(start, step):
        return abs(run("udd", uhrig=0, t="50 ms", flip="160 deg", start=start, step=step).fid.signal[0].real)

    assert kept("x", "0 deg") > 0.95 and kept("y", "0 deg") < 0.3
    assert kept("x", "90 deg") > 0.9 and kept("y", "90 deg") > 0.9
