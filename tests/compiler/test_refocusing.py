from itertools import combinations, permutations

import numpy as np
import oracle
import pytest
from oracle import chain, compiled, refusal

import nmrqc
from nmrqc.compiler.hadamard.matrices import hadamard
from nmrqc.compiler.hadamard.refocusing import pulses_per_row, sign_matrix

# Up to 200, these are the multiples of four that Sylvester's and Paley's constructions and their products miss.
MISSING = {92, 116, 156, 172, 184, 188}
ORDERS = [1, 2, *(order for order in range(4, 205, 4) if order not in MISSING)]


def test_every_order_that_the_constructions_give_is_a_hadamard_matrix():
    assert [order for order in range(1, 205) if hadamard(order) is not None] == ORDERS
    for order in ORDERS:
        assert np.array_equal(hadamard(order) @ hadamard(order).T, order * np.eye(order))


@pytest.mark.slow
def test_decoupling_takes_the_least_order_for_every_size_to_200():
    for n in range(1, 201):
        signs = sign_matrix(~np.eye(n, dtype=bool))
        order = min(order for order in ORDERS if order >= n)
        assert np.array_equal(signs @ signs.T, order * np.eye(n))


@pytest.mark.parametrize("n", [3, 4, 7, 8, 11, 12])
def test_zeeman_removal_needs_one_more_row(n):
    signs = sign_matrix(~np.eye(n, dtype=bool), zeeman=True)
    assert not signs.sum(axis=1).any()
    assert signs.shape[1] == min(order for order in ORDERS if order > n)


@pytest.mark.parametrize("n", [5, 6, 7])
def test_no_other_rows_or_order_take_fewer_pulses(n):
    tours = (hadamard(8)[:, (0, *rest)] for rest in permutations(range(1, 8)))
    fewest = min(np.sort(pulses_per_row(matrix))[:n].sum() for matrix in tours)
    assert pulses_per_row(sign_matrix(~np.eye(n, dtype=bool))).sum() == fewest


def test_a_chain_of_100_needs_two_intervals():
    schedule = compiled("decouple(10 ms); recouple(5 ms) s3, s4, s50, s51; cx s7, s8", chain(100), scheme="hadamard")
    assert sum(event.duration_s > 0 for event in schedule.scans[0].events) == 6


def test_100_spins_all_coupled_compile_with_no_state_built():
    spins = tuple(nmrqc.Spin(f"s{k}", "1H", 100.0 * k) for k in range(100))
    sample = nmrqc.Molecule("m", spins, tuple((a.name, b.name, 5.0) for a, b in combinations(spins, 2)))
    assert sum(event.duration_s > 0 for event in compiled("decouple(1 s)", sample).scans[0].events) == 100


@pytest.mark.parametrize("zeeman", ["true", "false"])
def test_decoupling_is_the_identity(zeeman):
    schedule = compiled(f"use crotonic7; decouple(13.7 ms, zeeman = {zeeman})")
    assert oracle.fidelity(oracle.unitary(schedule), np.eye(128)) > 1 - 1e-12
    assert schedule.duration_s == pytest.approx(13.7e-3)
    assert (max(map(abs, schedule.scans[0].owed_z_deg)) < 1e-6) == (zeeman == "true")


def test_disjoint_pairs_recouple_together():
    schedule = compiled("use crotonic7; recouple(3 ms) C1, C2, C3, M")
    phases = 72.4 * np.diag(oracle.word("ZZIIIII")) - 7.1 * np.diag(oracle.word("IIZIIIZ"))
    assert oracle.fidelity(oracle.unitary(schedule), np.diag(np.exp(-0.5j * np.pi * 3e-3 * phases))) > 1 - 1e-12


def test_the_matrix_of_equation_7_12_gives_the_pulses_of_7_14():
    schedule = compiled('use crotonic4; decouple(4 ms, signs = "++++ ++-- +--+ +-+-")')
    assert [getattr(event, "spins", None) for event in schedule.scans[0].events][1::2] == [
        (2, 3),
        (1, 3),
        (2, 3),
        (1, 3),
    ]


def test_a_wrong_matrix_is_refused_with_the_pair_at_fault():
    assert "C2 and C3 agree in 4 of 4" in str(refusal(nmrqc.scheme, "alanine", signs="++++ ++-- ++--"))
    assert "share a spin" in str(refusal(compiled, "use alanine; recouple(1 ms) C1, C2, C2, C3"))
