"""The common magnetic nuclei."""

import re

from nmrqc.support.errors import NmrqcError, unknown

PROTON_HZ_PER_TESLA = 42.577478e6

# The IUPAC frequency ratios (Harris et al., Pure Appl. Chem. 73, 1795, 2001): the frequency at 0 ppm over that of the
# protons of TMS. Each carries the sign of its gyromagnetic ratio.
RATIOS = {
    "1H": 1.0,
    "3H": 1.06663974,
    "3He": -0.76179437,
    "13C": 0.25145020,
    "15N": -0.10136767,
    "19F": 0.94094011,
    "29Si": -0.19867187,
    "31P": 0.40480742,
    "57Fe": 0.03237778,
    "77Se": 0.19071513,
    "89Y": -0.04900198,
    "103Rh": -0.03186447,
    "107Ag": -0.04047819,
    "109Ag": -0.04653533,
    "111Cd": -0.21215480,
    "113Cd": -0.22193175,
    "117Sn": -0.35632259,
    "119Sn": -0.37290632,
    "125Te": -0.31549769,
    "129Xe": -0.27810186,
    "183W": 0.04166387,
    "195Pt": 0.21496784,
    "199Hg": 0.17910822,
    "205Tl": 0.57683838,
    "207Pb": 0.20920599,
    "2H": 0.15350609,
    "6Li": 0.14716086,
    "7Li": 0.38863797,
    "10B": 0.10743658,
    "11B": 0.32083974,
    "14N": 0.07226317,
    "17O": -0.13556457,
    "23Na": 0.26451900,
    "27Al": 0.26056859,
    "33S": 0.07676000,
    "35Cl": 0.09797909,
    "37Cl": 0.08155725,
}
# Twice the spin, where that is more than 1/2.
TWICE_SPIN = {"2H": 2, "6Li": 2, "7Li": 3, "10B": 6, "11B": 3, "14N": 2, "17O": 5, "23Na": 3, "27Al": 5, "33S": 3}
TWICE_SPIN |= {"35Cl": 3, "37Cl": 3}
_NO_SPIN = {"12C", "16O", "28Si", "32S"}


def _spelling(name: str) -> str:
    if match := re.fullmatch(r"(?P<mass>\d+)-?(?P<element>[A-Za-z]{1,2})", name):
        return match["mass"] + match["element"].capitalize()
    if match := re.fullmatch(r"(?P<element>[A-Za-z]{1,2})-?(?P<mass>\d+)", name):
        return match["mass"] + match["element"].capitalize()
    return name


def is_isotope(name: str) -> bool:
    return _spelling(name) in RATIOS


def isotope(name: str) -> str:
    """Return the standard spelling: 13C for C13 or 13c."""
    if (spelt := _spelling(name)) in RATIOS:
        return spelt
    if spelt in _NO_SPIN:
        raise NmrqcError(f"{spelt} has no spin", "leave it out of the molecule")
    raise unknown("isotope", name, RATIOS)
