import pytest
from oracle import compiled, refusal


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("pulse(36000 deg, x) H", "longest pulse"),
        ("acquire(8192, 2 kHz, decouple = 31P) H", "decoupled for 4.1 s"),
        ("shaped(900 deg, x, 100 us) H", "peak RF"),
        ("shaped(90 deg, x, 1.0001 ms) H", "grid"),
        ("repeat 600 { pulse(12000 deg, x) H; delay(2 ms) }", "duty cycle"),
    ],
)
def test_a_sequence_that_breaks_a_limit_is_refused_at_its_line(text, words):
    error = refusal(compiled, "use dimethylphosphite\n" + text, pulses="hard")
    assert words in error.message
    assert error.line == 2


def test_a_profile_sets_widths_and_channels(tmp_path):
    (path := tmp_path / "ours.toml").write_text("gradient_us = 0\n[channel.1H]\npw90_us = 8.0\n")
    assert compiled("use formate; h H", pulses="hard", spectrometer=path).scans[0].events[1].step_s == 8e-6
    assert "no 13C channel" in refusal(compiled, "use formate; h C", pulses="hard", spectrometer=path).message
    assert "no gradient coil" in refusal(compiled, "use formate; gradient", pulses="hard", spectrometer=path).message
    path.write_text("[channel.1H]\npw90_us = 8.0\npw09_us = 1")
    error = refusal(compiled, "use formate", pulses="hard", spectrometer=path)
    assert (error.line, error.hint) == (3, "did you mean 'pw90_us'?")


def test_a_missing_channel_is_reported_with_its_event_and_line(tmp_path):
    (path := tmp_path / "ours.toml").write_text("[channel.1H]\npw90_us = 8.0\n")
    error = refusal(compiled, "use formate\nshaped(90 deg, x, 1 ms) C", pulses="hard", spectrometer=path)
    assert error.message == "event 2 of scan 0 cannot be played: the spectrometer ours has no 13C channel"
    assert error.line == 2


def test_pulses_count_as_one_until_the_probe_has_rested():
    text = "use dimethylphosphite; repeat 4 {{ pulse(12000 deg, x) H; delay({}) }}"
    assert "with no rest" in refusal(compiled, text.format("5 us"), pulses="hard").message
    assert compiled(text.format("2 ms"), pulses="hard").scans[0].pulse_count == 4
