"""Sums of product operators, in each spelling."""

import pytest
from oracle import refusal

import nmrqc
from nmrqc.language.product_operators import read_operator


def read(text, molecule="chloroform"):
    return {word: size for size, word in read_operator(text, nmrqc.molecule(molecule), "from")}


@pytest.mark.parametrize(
    ("spellings", "terms"),
    [
        (["ZI", "Z(H)", "2 Hz", "2*Iz", "2Iz(H)", "2 I1z", "2 H_z", "Z(1H)", " + ZI + II"], {"ZI": 1}),
        (["Sz", "Cz", "I2z", "IZ/2", "1/2 IZ", "5e-1*Z(C)", "sqrt(0.25) IZ"], {"IZ": 0.5}),
        (["2 HxCz", "2*Hx*Cz", "2IxSz", "2 Cz Hx", "0.5 X(H)Z(C)", "2·Ix(H)·Iz(C)"], {"XZ": 0.5}),
        (["0.5*XZ - YI", "2HxCz − 2Hy", "0.5*XZ + -1*YI", "-(YI - XZ/2)"], {"XZ": 0.5, "YI": -1}),
        (["4 Hz (Cx + Cy)", "ZX + ZY + 0.1 ZZ + 0.2 ZZ - 0.3 ZZ"], {"ZX": 1, "ZY": 1}),
    ],
)
def test_spellings_of_one_operator_agree(spellings, terms):
    for text in spellings:
        assert read(text) == pytest.approx(terms), text


def test_numbered_spins_and_whole_isotopes_are_named():
    assert read("C1z + C2z", "alanine") == {"ZII": 0.5, "IZI": 0.5}
    assert read("Iz(13C)", "alanine") == {"ZII": 0.5, "IZI": 0.5, "IIZ": 0.5}


def test_a_spins_own_name_wins_over_the_customary_ones():
    molecule = nmrqc.Molecule("odd", (nmrqc.Spin("S", "13C"), nmrqc.Spin("I", "1H"), nmrqc.Spin("X", "15N")))
    assert read("Iz + Sx + Xy + Z(X)", molecule) == {"IZI": 0.5, "XII": 0.5, "IIY": 0.5, "IIZ": 1}


@pytest.mark.parametrize(
    ("text", "complaint", "column"),
    [
        ("ZII", "one letter for each of the 2 spins", 1),
        ("Hz + Nz", "'Nz' is not an operator", 6),
        ("Z(N)", "N", 1),
        ("Hx Hy", "two operators on H", 4),
        ("Hz +", "missing", 5),
        ("", "missing", 1),
        ("0,5 Hz", "','", 2),
        ("(Hz", "never closed", 1),
        ("Hz)", "never opened", 3),
        ("Hz / 0", "divided", 6),
        ("Hz / Cz", "divided", 6),
        ("Hz - Iz", "zero or the identity", None),
        ("1e999 Hz", "too large", 1),
        ("(" * 500, "nested", 1),
    ],
)
def test_a_fault_is_named_and_pointed_at(text, complaint, column):
    error = refusal(read, text)
    assert complaint in error.message and error.hint and error.column == column
