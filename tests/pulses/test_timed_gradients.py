"""Timed gradients among physical pulses, and physical pulses on groups and larger spins."""

from dataclasses import replace

import numpy as np
import pytest
from oracle import refusal

import nmrqc
from nmrqc.pulses.sizes import Sizes
from nmrqc.pulses.style import Style
from nmrqc.schedule.events import Delay, Pulse, Rf, TimedGradient
from nmrqc.schedule.probe import as_felt
from nmrqc.spectrometer import profile as profiles

LONE = "molecule m { spin a 1H offset 700 Hz }\n"
LIKE = "molecule m { spin a 1H offset 600 Hz; spin b 1H offset -500 Hz; J a b 7 Hz }\n"
STRONG = "molecule m { spin a 1H offset 300 Hz; spin b 1H offset -300 Hz; J a b 40 Hz }\n"
UP, DOWN = "gradient(0.1 T/m, 1 ms); ", "gradient(-0.1 T/m, 1 ms); "
EXCITE, FLIP, RECORD = "pulse(90 deg, x) 1H; ", "pulse(180 deg, y) 1H; ", "acquire(32, 4 kHz)"
ECHOES = {
    "bare": EXCITE + UP + DOWN,
    "inner delay": EXCITE + UP + "delay(3 ms); " + DOWN,
    "spin echo": EXCITE + UP + "delay(4 ms); " + FLIP + "delay(4 ms); " + UP,
    "off the grid": UP + EXCITE + "gradient(0.1 T/m, 1 ms / 3); delay(2 ms); gradient(-0.05 T/m, 2 ms / 3); ",
}


def compiled(text, **options):
    return nmrqc.compile(nmrqc.parse(text), **options)


def echo_error(text, **options):
    ideal, real = (nmrqc.simulate(compiled(text + RECORD, **given)).fid.signal for given in ({}, options))
    assert abs(ideal).max() > 0.9
    return abs(real - ideal).max() / abs(ideal).max()


def test_a_gradient_is_bare_or_has_both_arguments():
    (event,) = compiled(LONE + "gradient(-5 G/cm, 2 ms)").scans[0].events
    assert (event.tesla_per_m, event.duration_s) == pytest.approx((-0.05, 2e-3))
    for half in ("0.1 T/m", "time = 1 ms"):
        assert "both its strength and its time" in refusal(compiled, LONE + f"gradient({half})").message


@pytest.mark.parametrize("name", ECHOES)
def test_an_echo_of_hard_pulses_has_the_ideal_signal_and_phase(name):
    assert echo_error(LONE + ECHOES[name], pulses="hard") < 5e-3


def test_hard_pulses_on_like_spins_leave_only_the_phase_of_the_dead_time():
    """600 Hz turns 0.04 rad in the dead time and half a pulse, and would turn 0.6 rad in unequal pauses."""
    assert echo_error(LIKE + ECHOES["spin echo"], pulses="hard") < 0.04


@pytest.mark.slow
@pytest.mark.parametrize("molecule", [LIKE, STRONG], ids=["weak", "strong"])
@pytest.mark.parametrize("name", ECHOES)
def test_an_echo_of_designed_shapes_has_the_ideal_signal_and_phase(molecule, name):
    assert echo_error(molecule + ECHOES[name], pulses="shaped") < 0.03


@pytest.mark.slow
@pytest.mark.parametrize("name", ["bare", "spin echo"])
def test_an_echo_of_fixed_shapes_has_the_ideal_signal_and_phase(name):
    assert echo_error(LIKE + ECHOES[name], pulses="shaped", shape="gaussian") < 0.08


def test_the_pauses_come_out_of_a_delay_on_either_side():
    ideal, real = (compiled(LONE + ECHOES["inner delay"] + FLIP, pulses=kind) for kind in ("ideal", "hard"))
    outer_s = 4e-6 + 5e-6 + 10e-6  # the first gating, and the outer halves of the pulses
    assert real.duration_s == pytest.approx(ideal.duration_s + outer_s, abs=1e-9)


def test_a_gradient_off_the_grid_keeps_its_area():
    events = compiled(LONE + "gradient(-0.5 T/m, 1 ms / 3)", pulses="hard").scans[0].events
    assert [event.duration_s for event in events] == pytest.approx([50e-6, 333.4e-6, 200e-6])
    assert events[1].tesla_per_m * events[1].duration_s == pytest.approx(-0.5e-3 / 3, rel=1e-12)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ("gradient_us = 0", "no gradient coil"),
        ("gradient_t_per_m = 0.09", "over the 0.09 T/m"),
        ("gradient_t_per_m = 0.2\nlongest_gradient_us = 200", "as 250 us at full scale"),
    ],
)
def test_a_gradient_past_the_profile_is_refused_at_its_line(tmp_path, keys, said):
    (path := tmp_path / "ours.toml").write_text(keys)
    error = refusal(compiled, LONE + DOWN, pulses="hard", spectrometer=path)
    assert said in error.message and error.where.line == 2


def test_the_probe_stops_ringing_before_a_timed_gradient(tmp_path):
    (path := tmp_path / "ours.toml").write_text("[channel.default]\nrise_us = 15\n")
    events = as_felt(compiled(LONE + EXCITE + UP, pulses="hard", spectrometer=path)).scans[0].events
    *before, rest, gradient, recovery = events
    assert (type(rest), type(gradient), type(recovery)) == (Pulse, TimedGradient, Delay)
    played = sum(360 * rf.step_s * sum(rf.channels[0].amplitude_hz) for rf in before if isinstance(rf, Rf))
    assert played + rest.angle_deg == pytest.approx(90, abs=1e-3)


def test_diagrams_show_the_sign(cli, tmp_path):
    (path := tmp_path / "a.nmrq").write_text(LONE + UP + DOWN + "gradient(0 T/m, 1 ms); gradient")
    _, out, _ = cli("draw", str(path))
    assert "[G +0.1 T/m]--[G -0.1 T/m]--[G 0 T/m]" in out and "[G]" in out


@pytest.mark.parametrize("spin", ["1H count 3", "2H", "7Li count 2"])
def test_a_group_or_larger_spin_alone_on_its_channel_gets_hard_pulses(spin):
    text = f"molecule m {{ spin g {spin} offset 200 Hz; spin C 13C; J g C 20 Hz }}; pulse(90 deg, y) g; {RECORD} g"
    hard, shaped = (compiled(text, pulses=kind) for kind in ("hard", "shaped"))
    assert hard.points == shaped.points
    ideal, real = (nmrqc.simulate(schedule).fid.signal for schedule in (compiled(text), shaped))
    assert abs(real - ideal).max() < 5e-3 * abs(ideal).max()


def test_shapes_that_a_molecule_with_a_group_would_need_are_refused():
    ethyl = "molecule m { spin a 1H count 3 offset 400 Hz; spin b 1H offset -400 Hz; J a b 7 Hz }\n"
    assert compiled(ethyl + EXCITE, pulses="shaped").about["pulses"] == "hard"
    for body, options in [("h b", {}), ("pulse(90 deg, x) b", {}), ("x b", {"shape": "gaussian"})]:
        assert "a is a group of 3" in refusal(compiled, ethyl + body, pulses="shaped", **options).message


def test_shapes_tolerate_slow_noise():
    noisy = nmrqc.parse(LIKE.replace("}", "; noise b 12 Hz 50 ms }")).molecule
    style = Style(profiles.load("generic"), shaped=True)
    assert Sizes.for_any_task(noisy, style).offset_error_hz == 12
    broad = replace(noisy, spins=(noisy.spins[0], replace(noisy.spins[1], t2star_s=1 / (2 * np.pi * 5))))
    assert Sizes.for_any_task(broad, style).offset_error_hz == pytest.approx(13)
