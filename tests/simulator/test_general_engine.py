"""Groups, larger spins, timed gradients and slow noise, against closed forms and against other routes."""

from dataclasses import replace

import numpy as np
import pytest
from oracle import compiled, refusal, simulated

import nmrqc
from nmrqc.schedule.events import Delay, Pulse, TimedGradient
from nmrqc.simulator.general import gradients, sizes

GAMMA = 2 * np.pi * 42.577478e6
BUSY = (
    "pulse(70 deg, x) 1H; pulse(50 deg, y) P; delay(23 ms); pulse(110 deg, 30 deg) 1H; gradient; delay(0.2 s);"
    "pulse(40 deg, x) 1H; shaped(90 deg, y, 1 ms) P; delay(7 ms); acquire(16, 200 Hz, y) "
)


def signal(text, **options):
    return simulated(text, **options).fid.signal


@pytest.mark.parametrize("start", ["thermal", "pure"])
@pytest.mark.parametrize("observed", ["1H", "31P"])
@pytest.mark.parametrize("coupling", ["weak", "full"])
def test_a_group_is_its_spins_typed_out_with_relaxation_and_all(start, observed, coupling):
    times = "1H offset 20 Hz T1 0.5 s T2 0.2 s"
    common = "molecule m { spin P 31P offset 9 Hz T1 0.3 s; spin A 1H offset -15 Hz T2 1 s; J P A 30 Hz; "
    group = f"spin H {times} count 3; J P H 11 Hz; J A H 7 Hz }}; "
    typed = "".join(f"spin H{k} {times}; J P H{k} 11 Hz; J A H{k} 7 Hz; " for k in range(3)) + "}; "
    first, second = (
        simulated(f"{common}{spins} prepare {start}; {BUSY}{observed}", coupling=coupling) for spins in (group, typed)
    )
    assert np.abs(first.fid.signal - second.fid.signal).max() < 2e-6 < np.abs(second.fid.signal).max() / 1e3
    assert np.allclose(first.state().full(), second.state().full(), rtol=0, atol=1e-6 if start == "pure" else 1e-11)


def test_a_star_of_37_spins_gives_the_binomial_multiplet():
    text = "molecule m { spin P 31P T2 2 s; spin H 1H count 36; J P H 10 Hz }; pulse(90 deg, x) P; acquire(256, 500 Hz) 31P"
    fid = simulated(text).fid
    assert np.allclose(fid.signal, np.cos(10 * np.pi * fid.times) ** 36 * np.exp(-fid.times / 2), atol=1e-9)


@pytest.mark.parametrize(
    "sample",
    [
        "T1 0.4 s T2 0.2 s",
        "T2* 0.05 s",
        "T2* 0.05 s; rf 1H gaussian(0.99)",
        "T2 0.3 s T2* 0.1 s; spin c 1H T2* 0.3 s; J a c 20 Hz",
    ],
)
@pytest.mark.parametrize("pulses", ["ideal", "hard"])
def test_the_general_engine_agrees_with_those_for_qubits(sample, pulses, monkeypatch):
    text = f"molecule m {{ spin b 13C T1 1 s; spin a 1H offset 30 Hz {sample}; J a b 140 Hz }}; "
    text += "pulse(80 deg, x) 1H; delay(9 ms); pulse(150 deg, y) 1H; pulse(60 deg, x) b; delay(4 ms); acquire(12, 500 Hz) 1H"
    usual = simulated(text, pulses=pulses, samples=150)
    monkeypatch.setattr(sizes, "is_needed", lambda schedule: True)
    general = simulated(text, pulses=pulses, samples=150)
    assert np.abs(usual.fid.signal - general.fid.signal).max() < 1e-6 + usual.error + general.error


@pytest.mark.parametrize(
    ("isotope", "levels", "count"), [("2H", 3, 1), ("2H", 3, 2), ("2H", 3, 3), ("7Li", 4, 1), ("10B", 7, 1)]
)
def test_a_larger_spin_splits_its_partner_into_equal_lines(isotope, levels, count):
    text = f"molecule m {{ spin C 13C; spin D {isotope} count {count}; J C D 32 Hz }}; "
    text += "pulse(90 deg, x) C; acquire(32, 400 Hz%s) 13C"
    fid = simulated(text % "").fid
    one = np.exp(2j * np.pi * 32 * np.outer(fid.times, np.arange(levels) - (levels - 1) / 2)).mean(axis=1)
    assert np.allclose(fid.signal, one**count) and np.allclose(signal(text % f", decouple = {isotope}"), 1)


@pytest.mark.parametrize("isotope", ["2H", "23Na", "17O"])
@pytest.mark.parametrize("t2", [0.05, 0.2, 0.3])
def test_a_larger_spin_keeps_its_own_t1_and_t2(isotope, t2):
    text = f"molecule m {{ spin D {isotope} offset 12 Hz T1 0.2 s T2 {t2} s }}; "
    text += "pulse(180 deg, x) D; delay(0.3 s); pulse(90 deg, x) D"
    fid = simulated(text + "; acquire(16, 100 Hz)").fid
    assert np.allclose(fid.signal, (1 - 2 * np.exp(-1.5)) * np.exp((24j * np.pi - 1 / t2) * fid.times))


def test_a_gradient_leaves_a_sinc_and_an_opposite_one_brings_the_signal_back():
    text = "molecule m { spin a 1H offset 10 Hz; length 12 mm }; pulse(90 deg, x) a; gradient(0.002 T/m, 1 ms); "
    assert signal(text + "acquire(4)")[0] == pytest.approx(
        np.exp(0.02j * np.pi) * np.sinc(GAMMA * 2e-6 * 0.012 / 2 / np.pi)
    )
    assert signal(text + "gradient(-0.001 T/m, 2 ms); acquire(4)")[0] == pytest.approx(np.exp(0.06j * np.pi))


@pytest.mark.parametrize("engine", ["auto", "qutip"])
def test_diffusion_follows_stejskal_and_tanner(engine):
    pair = "gradient(0.1 T/m, 2 ms); delay(48 ms); pulse(180 deg, y) a; delay(50 ms); gradient(0.1 T/m, 2 ms)"
    text = f"molecule m {{ spin a 1H; diffusion 2.299e-9 m2/s }}; pulse(90 deg, x) a; {pair}; acquire(4)"
    assert signal(text, engine=engine)[0] == pytest.approx(0.52009, abs=1e-5)


WOUND = (
    "molecule m { spin H 1H offset 11 Hz T1 0.5 s; spin N 15N T2 0.2 s; J H N -90 Hz }; pulse(90 deg, x) H; delay(5 ms);"
    "pulse(70 deg, y) H, N; gradient(0.004 T/m, 1 ms); pulse(100 deg, x) H, N; gradient(-0.0011 T/m, 2 ms);"
    "pulse(50 deg, 20 deg) H; gradient(0.001 T/m, 0.7 ms); acquire(8, 400 Hz) 1H"
)


def test_pathways_are_the_sum_over_slices_of_the_sample(monkeypatch):
    schedule = compiled(WOUND)
    ratios, (scan,), total = np.array([1, 0.10136767]), schedule.scans, 0
    for place, weight in zip(*np.polynomial.legendre.leggauss(60)):
        events = []
        for event in scan.events:
            if not isinstance(event, TimedGradient):
                events.append(event)
                continue
            events.append(Delay(event.duration_s))
            for spin, ratio in enumerate(ratios):  # two flips, half the angle apart, turn a spin about z
                degrees = np.degrees(GAMMA * ratio * event.tesla_per_m * event.duration_s * 0.009 * place)
                events += [Pulse((spin,), 180.0, 0.0), Pulse((spin,), 180.0, -degrees / 2)]
        point = replace(schedule.points[0], scans=(replace(scan, events=tuple(events)),))
        total += weight / 2 * nmrqc.simulate(replace(schedule, points=(point,))).fid.signal
    assert np.allclose(signal(WOUND), total, atol=1e-8) and np.abs(total).max() > 0.01
    monkeypatch.setattr(gradients, "_MOST_PATHWAYS", 1)
    monkeypatch.setattr(gradients, "_FEWEST_PATHWAYS", 1)
    assert np.allclose(signal(WOUND), total, atol=1e-8)


def filtered(flips, total, rms_hz, tau):
    """exp(-variance / 2), from the double integral of the signs times the correlation, interval by interval."""
    edges = np.array([0, *flips, total]) / tau
    spans, signs = np.diff(edges), (-1.0) ** np.arange(len(flips) + 1)
    exponent = np.sum(spans + np.expm1(-spans))
    for i, k in zip(*np.triu_indices(len(spans), 1)):
        exponent += signs[i] * signs[k] * np.expm1(-spans[i]) * np.expm1(-spans[k]) * np.exp(edges[i + 1] - edges[k])
    return np.exp(-((2 * np.pi * rms_hz * tau) ** 2) * exponent)


@pytest.mark.parametrize(("rms_hz", "tau"), [(5, 0.05), (40, 1e-4), (30, 2.0), (3, 1e3)])
@pytest.mark.parametrize("count", [0, 1, 6])
def test_slow_noise_follows_the_filter_function_for_udd(rms_hz, tau, count):
    flips = 0.1 * np.sin(np.pi * np.arange(1, count + 1) / (2 * count + 2)) ** 2
    body = "; pulse(180 deg, y) a; ".join(f"delay({span:.12f} s)" for span in np.diff([0, *flips, 0.1]))
    fid = simulated(
        f"molecule m {{ spin a 1H; noise a {rms_hz} Hz {tau} s }}; pulse(90 deg, x) a; {body}; acquire(64, 200 Hz)"
    ).fid
    assert np.abs(fid.signal - [filtered(flips, 0.1 + t, rms_hz, tau) for t in fid.times]).max() < 1e-3


def test_noise_acts_during_a_spin_lock_as_it_does_on_drawn_trajectories():
    text = "molecule m { spin a 1H; noise a 20 Hz 10 ms }; pulse(90 deg, x) a; repeat 100 { pulse(7 deg, y) a; delay(0.5 ms) }"
    random, turn, kept = np.random.default_rng(0), np.radians(7), np.exp(-0.01)
    offsets, (x, y, z) = random.normal(size=40000), np.outer([0, -1, 0], np.ones(40000))
    for _ in range(100):
        x, z, phase = x * np.cos(turn) + z * np.sin(turn), z * np.cos(turn) - x * np.sin(turn), 0
        for _ in range(5):
            offsets = kept * offsets + np.sqrt(1 - kept**2) * random.normal(size=len(offsets))
            phase = phase + 2 * np.pi * 20 * 1e-4 * offsets
        x, y = x * np.cos(phase) + y * np.sin(phase), y * np.cos(phase) - x * np.sin(phase)
    assert signal(text + "; acquire(4)")[0] == pytest.approx(-np.mean(y + 1j * x), abs=0.01)


def test_sizes_past_the_limits_are_refused_at_once():
    assert "too many operators" in refusal(simulated, "molecule m { spin H 1H count 500 }").message
    assert "--engine auto" in refusal(simulated, "molecule m { spin H 1H count 36 }", engine="qutip").hint
    assert "density matrix" in refusal(simulated("molecule m { spin H 1H count 30 }; acquire(4)").state).message


@pytest.mark.parametrize("cause", ["noise a 5 Hz 50 ms", "noise a 30 Hz 1 ms", "tumbling 5 ns; distance a b 180 pm"])
def test_the_default_record_follows_the_signal_until_it_has_gone(cause):
    text = f"molecule m {{ spin a 1H; spin b 19F; {cause} }}; pulse(90 deg, x) a; acquire(width = 10 kHz) 1H"
    size = np.abs(nmrqc.simulate(nmrqc.parse(text)).fid.signal)
    assert size[-1] < 0.01 < size[len(size) // 8]


def test_qutip_refuses_a_group_that_would_take_hours():
    with pytest.raises(nmrqc.NmrqcError, match="--engine auto"):
        nmrqc.simulate(nmrqc.parse("use trimethylphosphite; h P"), engine="qutip")
