import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from oracle import refusal

import nmrqc
from nmrqc.simulator import tasks
from nmrqc.support import cache
from nmrqc.support.parallel import Workers

SWEEP = nmrqc.example("inversion_recovery")


def signals(source, **options):
    return np.array([fid.signal for fid in nmrqc.simulate(source, **options).fids])


def die_once(task):
    marker, value = task
    if value == 3 and not marker.exists():
        marker.touch()
        os._exit(1)
    return value**2


def test_processes_give_exactly_the_serial_result():
    assert np.array_equal(signals(SWEEP, jobs=2, noise=0.1), signals(SWEEP, noise=0.1))


def test_an_rf_ensemble_is_split_into_tasks():
    text = "molecule m { " + "; ".join(f"spin s{k} 1H offset {k} kHz" for k in range(7)) + "; rf 1H gaussian(0.9) }"
    program = nmrqc.parse(text + "; pulse(90 deg, x) 1H; acquire(4)")
    with ThreadPoolExecutor(2) as pool:
        submitted, submit = [], pool.submit
        pool.submit = lambda *arguments: submitted.append(1) or submit(*arguments)
        assert signals(program, executor=pool)[0, 0] == pytest.approx(7 * 0.9)
    assert len(submitted) > 1


def test_a_killed_process_loses_nothing(tmp_path):
    assert dict(Workers(jobs=2).run(die_once, [(tmp_path / "died", k) for k in range(6)])) == {
        k: k * k for k in range(6)
    }
    assert (tmp_path / "died").exists()
    assert "keep dying" in refusal(lambda: list(Workers(jobs=2).run(os._exit, [1, 1]))).message


def test_an_interrupted_sweep_keeps_its_points_and_resumes(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("NMRQC_CACHE", str(tmp_path / "cache"))
    perform, played = tasks.perform, []

    def counted(task):
        played.append(task.first)
        if played == [0, 1, 2, 3, 4, 5]:
            raise KeyboardInterrupt
        return perform(task)

    monkeypatch.setattr(tasks, "perform", counted)
    assert cli("simulate", SWEEP, "--fid", "f.npz")[0] == 130
    assert not Path("f.npz").exists()
    assert cli("simulate", SWEEP, "--fid", "f.npz")[0] == 0
    assert played[6:] == [5, 6, 7]
    assert np.array_equal(np.load("f.npz")["signal"], signals(SWEEP))
    assert not list((cache.folder() / "sweeps").iterdir())


@pytest.mark.slow
def test_a_dask_cluster_gives_the_serial_result_and_survives_a_killed_worker(cli, tmp_path):
    from distributed import LocalCluster

    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        assert cli("simulate", SWEEP, "--scheduler", cluster.scheduler_address, "--fid", "f.npz")[0] == 0
        found = Workers(scheduler=cluster.scheduler_address).run(die_once, [(tmp_path / "died", k) for k in range(6)])
        assert dict(found) == {k: k * k for k in range(6)}
    assert (tmp_path / "died").exists()
    assert np.array_equal(np.load("f.npz")["signal"], signals(SWEEP))
