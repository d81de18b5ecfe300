"""`emd_many` on its own processes, on threads and on Dask."""

import itertools
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import trimesh

import trimesh_emd as te
from trimesh_emd.runtime.processes import ProcessPool, WorkerDied

CLOUDS = np.random.default_rng(0).random((4, 30, 3))


def check_mixed_pairs(tmp_path, executor):
    np.save(tmp_path / "cloud.npy", CLOUDS[3])
    pairs = [
        (CLOUDS[0], CLOUDS[1]),
        (CLOUDS[0], tmp_path / "missing.ply"),
        ([[np.nan, 0, 0]], CLOUDS[1]),
        "ab",
        (CLOUDS[0], CLOUDS[1][:, :2]),
        (CLOUDS[2], tmp_path / "cloud.npy"),
    ]
    first, *errors, last = te.emd_many(pairs, executor=executor, max_distance=0.3)
    assert first.value == te.emd(CLOUDS[0], CLOUDS[1], max_distance=0.3).value
    assert last.value == te.emd(CLOUDS[2], CLOUDS[3], max_distance=0.3).value
    assert last.plan.matrix.shape == (30, 30)
    for error, cause in zip(errors, ["missing.ply", "source of pair 2", "pair 3", "2-dim"], strict=True):
        assert isinstance(error, te.InputError)
        assert cause in str(error)


def test_results_and_errors_come_in_order(tmp_path):
    check_mixed_pairs(tmp_path, None)


def test_an_executor_is_used_and_left_running(tmp_path):
    with ThreadPoolExecutor(2) as executor:
        check_mixed_pairs(tmp_path, executor)
        assert executor.submit(abs, -1).result() == 1


def test_on_dask(tmp_path):
    from distributed import Client, LocalCluster

    np.save(tmp_path / "origin.npy", [[0, 0, 0]])
    place = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(n_workers=1, threads_per_worker=1, **place) as cluster, Client(cluster) as client:
        check_mixed_pairs(tmp_path, client.get_executor())
        # Dask keeps a result for as long as anything refers to it.
        kept, submit = [], client.submit
        client.submit = lambda *args, **options: kept.append(submit(*args, **options)) or kept[-1]
        for height in (1, 2):
            np.save(tmp_path / "point.npy", [[0, 0, height]])
            (result,) = te.emd_many(
                [(tmp_path / "point.npy", tmp_path / "origin.npy")], executor=client.get_executor()
            )
            assert result.value == pytest.approx(height)
        with pytest.raises(te.InputError, match="get_executor"):
            te.emd_many([], executor=client)


def test_a_path_through_a_link_names_the_same_file_on_a_worker(tmp_path):
    (tmp_path / "far" / "inner").mkdir(parents=True)
    (tmp_path / "link").symlink_to(tmp_path / "far" / "inner")
    np.save(tmp_path / "a.npy", [[0, 0, 1]])
    np.save(tmp_path / "far" / "a.npy", [[0, 0, 2]])
    with ThreadPoolExecutor(1) as executor:
        (result,) = te.emd_many([(tmp_path / "link" / ".." / "a.npy", [[0, 0, 0]])], executor=executor)
    assert result.value == pytest.approx(2)


def test_an_endless_stream_that_refills_one_array():
    shifts = itertools.count()

    def pairs():
        moved = np.empty((30, 3))
        for shift in shifts:
            moved[:] = CLOUDS[0] + [shift / 100, 0, 0]
            yield CLOUDS[0], moved

    with ThreadPoolExecutor(2) as executor:
        results = te.emd_many(pairs(), executor=executor)
        values = [result.value for result in itertools.islice(results, 12)]
        results.close()
    assert values == pytest.approx(np.arange(12) / 100, abs=1e-8)
    assert next(shifts) <= 12 + 8


def test_a_script_needs_no_main_guard_and_hears_warnings(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import itertools, trimesh_emd as te\n"
        "print('started')\n"
        "results = te.emd_many(itertools.repeat(([[0, 0, 0], [1, 0, 0]], [[0, 99, 0], [1, 99, 0]])))\n"
        "print(round(next(results).value))\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=600, check=True)
    assert done.stdout.split() == ["started", "99"]
    assert "script.py:4: FrameWarning" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(("pairs", "options"), [(3, {}), ("a.ply", {}), ([], {"rtol": -1})])
def test_bad_arguments_raise_at_the_call(pairs, options):
    with pytest.raises(te.InputError, match=r"pairs|rtol"):
        te.emd_many(pairs, **options)


def test_a_dead_process_costs_one_call():
    with ProcessPool(1) as pool:
        calls = [(os._exit, 7), (print, "noise"), (int, "x"), (os.getenv, "OPENBLAS_NUM_THREADS")]
        died, printed, raised, threads = (pool.submit(*call) for call in calls)
        with pytest.raises(WorkerDied, match="exit status 7"):
            died.result()
        assert printed.result() is None
        assert isinstance(raised.exception(), ValueError)
        assert threads.result() == "1"


def test_a_worker_reads_no_stdin_and_is_out_of_ctrl_c_s_reach(monkeypatch):
    """Only Windows blocks on a stdin that is being read, and needs the flag, so it is looked for here."""
    flags, popen = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 512, raising=False)
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, creationflags, **k: flags.append(creationflags) or popen(*a, **k)
    )
    with ProcessPool(1) as pool:
        assert os.path.samestat(pool.submit(os.fstat, 0).result(), os.stat(os.devnull))
        assert pool.submit(os.getpgrp).result() != os.getpgrp()
    assert flags == [512]


def test_objects_keep_their_units():
    clouds = [
        trimesh.PointCloud(points, metadata={"units": unit})
        for points, unit in zip(CLOUDS, ("mm", "in"), strict=False)
    ]
    with ThreadPoolExecutor(1) as executor, pytest.warns(te.FrameWarning, match="mm"):
        list(te.emd_many([clouds], executor=executor))
