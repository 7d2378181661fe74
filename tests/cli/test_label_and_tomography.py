import json
import math
from pathlib import Path

import pytest

import nmrqc

ANCILLA_FLIPPED = "use chloroform\npulse(90 deg, x) H; gradient; pulse(33 deg, 20 deg) H; pulse(180 deg, y) C\n"
ON_H = ("tomography", "s.nmrq", "--process", "--spins", "H")
TEMPORAL = ("label", "--molecule", "chloroform", "--method", "temporal")


@pytest.mark.parametrize("more", [(), ("--json",), ("--physical",), ("--plot", "chi.png")])
def test_an_outcome_that_never_happens_is_refused(cli, more):
    Path("s.nmrq").write_text(ANCILLA_FLIPPED)
    status, out, err = cli(*ON_H, "--given", "C=0", *more)
    assert (status, out) == (2, "")
    assert "never ends with C=0" in err
    assert not Path("chi.png").exists()


def test_the_other_outcome_always_happens(cli):
    Path("s.nmrq").write_text(ANCILLA_FLIPPED)
    assert "accepted with probability 1.0000" in cli(*ON_H, "--given", "C=1")[1]


@pytest.mark.parametrize("fault", [("--noise", "0.01"), ("--pulses", "hard")])
def test_an_outcome_that_is_lost_in_the_errors_is_refused(cli, fault):
    Path("s.nmrq").write_text(ANCILLA_FLIPPED)
    status, _, err = cli(*ON_H, "--given", "C=0", *fault)
    assert status == 2
    assert "may be zero" in err


def test_a_rare_outcome_that_is_well_measured_is_kept():
    rare = nmrqc.parse("molecule m { spin H 1H; spin C 13C; J H C 200 Hz }\npulse(0.1 rad, x) C")
    found = nmrqc.process_tomography(rare, spins=["H"], given={"C": 1})
    assert found.ptm[0, 0] == pytest.approx(math.sin(0.05) ** 2, rel=1e-3)
    assert found.fidelity == pytest.approx(1, abs=1e-3)


def test_scans_whose_weights_cancel_are_no_channel():
    cycled = nmrqc.parse("use chloroform\ncycle p = 0 deg, 180 deg\npulse(90 deg, p) H\nacquire(phase = p) 1H")
    with pytest.raises(nmrqc.NmrqcError, match="add up to zero"):
        _ = nmrqc.process_tomography(cycled, spins=["H"]).fidelity


def test_a_channel_that_accepts_nothing_has_a_matrix_but_no_fidelity():
    found = nmrqc.process_tomography(nmrqc.parse(ANCILLA_FLIPPED), spins=["H"], given={"C": 0})
    assert abs(found.ptm).max() < 1e-7
    with pytest.raises(nmrqc.NmrqcError, match="never ends with C=0"):
        _ = found.fidelity
    with pytest.raises(nmrqc.NmrqcError, match="accepts no input"):
        found.channel.normalised()


def test_label_reads_a_pure_state_from_the_data_of_its_export(cli):
    assert cli(*TEMPORAL, "--export", "scans", "--to", "bruker")[0] == 0
    assert cli("simulate", "scans", "--dataset", "measured")[0] == 0
    report = json.loads(cli(*TEMPORAL, "--data", "measured", "--json")[1])
    assert report["signal"] == pytest.approx(report["ideal_signal"], rel=0.02)
    assert 0 < report["distance"] < 0.05

    status, _, err = cli("label", "--molecule", "chloroform", "--method", "spatial", "--data", "measured")
    assert status == 2
    assert "another experiment" in err
