"""State transfer, against the reference figures, closed forms and evolution in the full Hilbert space."""

import json
import math
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nmrqc import codes
from nmrqc.codes.fidelities import worst_case_fidelity
from nmrqc.codes.transfer import Chain, coded_channel, link_channel, localisation, send


@pytest.mark.parametrize(
    ("length", "time", "probability", "fidelity"),
    [
        (5, 2773.40, 0.90450, 0.98475),
        (6, 758.17, 0.56250, 0.76042),
        (7, 3412.67, 0.94967, 0.99566),
        (8, 2745.80, 0.98364, 0.99954),
    ],
)
def test_the_ideal_chain(length, time, probability, fidelity):
    # The reference times are rounded to 0.01, so the true peaks are a little higher.
    listed, found = send(length, time=time), send(length)
    assert (listed.probability, listed.worst_case_fidelity) == pytest.approx((probability, fidelity), abs=1e-5)
    assert 0 <= found.probability - listed.probability < 1e-5
    assert found.worst_case_fidelity == pytest.approx(fidelity, abs=1e-5)
    # Six sites come close to 9/16 again and again, and a later peak than the listed one wins by 2e-6.
    assert Chain(length).best_time(1000 if length == 6 else 4000) == pytest.approx(time, abs=0.006)
    assert found.bare_fidelity == pytest.approx(found.probability)


def test_closed_forms():
    assert send(2).time == pytest.approx(math.pi / 2) and send(2).worst_case_fidelity == pytest.approx(1)
    assert send(4).probability > 0.9999
    # Couplings of sqrt(k (N - k)) make the chain a large spin, which turns end over end.
    mirror = Chain(9, [math.sqrt(k * (9 - k)) / 4 for k in range(1, 9)], 0)
    assert mirror.best_time() == pytest.approx(math.pi) and mirror.best_time(2) == 2
    assert abs(mirror.amplitude(1)) == pytest.approx(math.sin(0.5) ** 8)
    assert send(Chain(3, 0)).probability == 0


@given(st.integers(2, 5), st.integers(0, 999), st.floats(0, 20))
def test_the_link_is_the_full_evolution(n, seed, time):
    import qutip

    j, jz, field = np.random.default_rng(seed).normal(size=(3, n))
    x, y, z = (
        [qutip.expand_operator(p(), [2] * n, k) for k in range(n)] for p in (qutip.sigmax, qutip.sigmay, qutip.sigmaz)
    )
    h = sum(-j[k] * (x[k] * x[k + 1] + y[k] * y[k + 1]) - jz[k] * z[k] * z[k + 1] for k in range(n - 1))
    h += sum(field[k] * z[k] for k in range(n))
    state, chain = qutip.rand_ket(2, seed=seed), Chain(n, j[:-1], jz[:-1], field)
    arrived = ((-1j * time * h).to("dense").expm() * qutip.tensor(state, *[qutip.basis(2)] * (n - 1))).ptrace(n - 1)
    channel = link_channel(chain.amplitude(time))
    assert np.allclose(sum(e @ state.proj().full() @ e.conj().T for e in channel), arrived.full())
    best = abs(chain.amplitude(chain.best_time(20)))
    assert all(abs(chain.amplitude(t)) <= best + 1e-9 for t in np.linspace(0, 20, 500))


@given(st.floats(0.1, 0.99), st.floats(0, 7), st.sampled_from(["leung4", "five-qubit"]))
def test_the_phase_drops_out(size, phase, code):
    expected = codes.recover(code, codes.noise.amplitude_damping(1 - size**2), "petz").worst_case_fidelity
    assert worst_case_fidelity(coded_channel(size * np.exp(1j * phase), code)) == pytest.approx(expected)


def test_the_second_order_loss():
    p = 1e-3
    channel = coded_channel(math.sqrt(1 - p))
    for a, b in ((1, 0), (0.6, 0.8), (0.6, 0.8j), (0.8, 0.6 * np.exp(0.7j))):
        loss = 1 - np.sum(np.abs(np.conj([a, b]) @ channel @ [a, b]) ** 2)
        expected = (a**2 - abs(b) ** 2) ** 2 - 2 * np.real((b * a) ** 2) + 5 * abs(a * b) ** 2
        assert loss / p**2 == pytest.approx(expected, rel=0.01)
    # Setting each of these losses equal to p gives the break-even |f|^2.
    for code, p, even in (("leung4", 1e-3, 3 / 7), ("five-qubit", 1e-5, 7 / 15)):
        loss = 1 - worst_case_fidelity(coded_channel(math.sqrt(1 - p), code))
        assert 1 - p**2 / loss == pytest.approx(even, rel=0.01)


def test_repeated_correction():
    one, ten = send(8), send(71, segment=8)
    assert ten.times == one.times * 10 and ten.probability == pytest.approx(one.probability**10)
    assert 1 - ten.worst_case_fidelity == pytest.approx(1 - (1 - 1.75 * (1 - one.probability) ** 2) ** 10, rel=0.02)
    assert send(12, segment=8).times == (one.time, send(5).time) and send(8, segment=20) == one


@pytest.mark.parametrize(
    ("disorder", "probability", "fidelity"), [(0.001, 0.806, 0.94), (0.01, 0.79, 0.91), (0.06, 0.45, 0.59)]
)
def test_disorder(disorder, probability, fidelity):
    found = send(8, until=100, disorder=disorder, draws=500)
    assert found.time == pytest.approx(53.09, abs=0.006)
    assert (found.probability, found.worst_case_fidelity) == pytest.approx((probability, fidelity), abs=0.02)


def test_a_late_time_is_fragile():
    assert localisation(Chain(8), Chain(8).best_time(), 0.001, 2000)[-1] == pytest.approx(0.63, abs=0.02)


def test_weak_disorder_to_first_order():
    chain, d = Chain(6, 0.5, 0.3, np.linspace(0, 0.2, 6)), 1e-4
    slopes, f = chain.sensitivities(20), chain.amplitude(20)
    assert np.allclose(
        [(chain.scaled(1 + 1e-7 * row).amplitude(20) - f) / 1e-7 for row in np.eye(5)], slopes, atol=1e-4
    )
    # Two-point Gaussian quadrature for each bond's uniform shift.
    shifts = np.array(list(product((-d, d), repeat=5))) / math.sqrt(3)
    moved = np.array([chain.scaled(1 + row).amplitude(20) - f for row in shifts])
    assert np.mean(np.abs(moved) ** 2) == pytest.approx(d**2 / 3 * np.sum(np.abs(slopes) ** 2), rel=1e-3)
    assert abs(moved.mean()) < (20 * d) ** 2


def test_strong_disorder_localises():
    profile = localisation(Chain(60), 500, 1.0, 100)
    assert (
        profile.sum() == pytest.approx(1) and profile[:5].mean() > 10 * profile[15:20].mean() > 20 * profile[-5:].mean()
    )


def test_the_command(cli):
    found = json.loads(cli("code", "transfer", "--length", 8, "--json")[1])
    assert [found[key] for key in ("worst_case_fidelity", "probability", "time")] == pytest.approx(
        [0.99954, 0.98364, 2745.8], rel=2e-5
    )
    arguments = ("code", "transfer", "--length", 6, "--segment", 4, "--jz", 0, "--disorder", 0.01, "--draws", 5)
    assert cli(*arguments, "--plot", "t.png")[:2] == cli(*arguments)[:2] != cli(*arguments, "--seed", 1)[:2]
    assert Path("t.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    "bad",
    [
        *("--length 1", "--length 99999999999", "--time nan", "--time -1", "--until inf", "--until 1e9", "--j nan"),
        *("--j 1,2", "--field x", "--disorder nan", "--disorder -1", "--segment 1", "--draws 0", "--seed -1"),
        *("--code shor", "--code four-two-two", "--code x", "--plot t.txt", "--length 999 --disorder .1 --draws 9999"),
    ],
)
def test_bad_input(cli, bad):
    status, _, errors = cli("code", "transfer", "--length", 8, *bad.split())
    assert status == 2 and "hint" in errors
