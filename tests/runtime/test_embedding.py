"""Behaviour inside someone else's process. Each case gets a fresh interpreter."""

import os
import shutil
import sys
from pathlib import Path

import pytest

import spancca

HOST = """
import multiprocessing, random, sys, warnings
from concurrent.futures import ThreadPoolExecutor
import joblib, numba, numpy as np, threadpoolctl
import spancca

def work(seed):
    data = spancca.datasets.simulate(40, 1500, 4000, signal=0.3)
    return spancca.fit(data.X, data.Y, 0.1, 0.1, rng=seed).u.tobytes()

def state():
    pools = threadpoolctl.threadpool_info()
    blas = [pool["num_threads"] for pool in pools if pool["user_api"] == "blas"]
    legacy = np.random.get_state()[1].tobytes()
    return blas, numba.get_num_threads(), legacy, random.getstate(), list(warnings.filters)

if __name__ == "__main__":
    before = state()
    expected = [work(seed) for seed in range(8)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, range(8))) == expected
    assert state() == before
    for method in {"fork", "spawn"} & set(multiprocessing.get_all_start_methods()):
        with multiprocessing.get_context(method).Pool(2) as pool:
            assert pool.map_async(work, range(2)).get(300) == expected[:2]
    for backend in ("loky", "threading"):
        jobs = (joblib.delayed(work)(seed) for seed in range(2))
        assert joblib.Parallel(2, backend=backend)(jobs) == expected[:2]
    print(numba.threading_layer())
"""


@pytest.mark.parametrize("layer", ["workqueue", "omp"])
def test_threads_children_and_joblib(run_python, layer):
    if layer == "omp":
        pytest.importorskip("numba.np.ufunc.omppool", exc_type=ImportError)
    assert (
        run_python(HOST, env={"NUMBA_THREADING_LAYER": layer, "NUMBA_NUM_THREADS": "2"}).strip()
        == layer
    )


def test_the_host_can_still_choose_its_start_method(run_python):
    script = """
        import multiprocessing, spancca
        data = spancca.datasets.simulate(40, 1500, 4000)
        spancca.fit(data.X, data.Y, 0.1, 0.1)
        print(multiprocessing.get_start_method(allow_none=True))
    """
    assert run_python(script).strip() == "None"


def test_import_loads_no_extra_and_compiles_nothing(run_python):
    script = """
        import gc, sys
        import numba
        import spancca
        extras = {"pandas", "polars", "sklearn", "matplotlib", "dask", "distributed", "tqdm"}
        compiled = [o for o in gc.get_objects() if numba.extending.is_jitted(o) and o.signatures]
        print(sorted(extras & set(sys.modules)), compiled)
    """
    assert run_python(script).strip() == "[] []"


def test_no_writable_cache_is_needed(run_python, tmp_path):
    # A file where each cache folder would go stops even root from writing.
    package = shutil.copytree(
        Path(spancca.__file__).parent,
        tmp_path / "spancca",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    for marker in package.rglob("__init__.py"):
        marker.with_name("__pycache__").touch()
    blocked = str(package / "__pycache__")
    script = """
        import spancca
        data = spancca.datasets.simulate(30, 20, 10)
        print(spancca.__file__, (spancca.fit(data.X, data.Y, 3, 2).u != 0).sum())
    """
    env = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], blocked)
    assert run_python(script, env=env).split() == [str(package / "__init__.py"), "3"]
    assert not list(tmp_path.rglob("*.nbi"))


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
def test_ctrl_c_stops_a_search_that_would_not_end(run_python):
    script = """
        import os, signal, threading
        import spancca
        signal.signal(signal.SIGINT, signal.default_int_handler)
        data = spancca.datasets.simulate(40, 1500, 4000)
        before = spancca.fit(data.X, data.Y, 0.1, 0.1).objective
        spancca.fit(data.X, data.Y, 0.1, 0.1, n_rounds=5000)  # compiling can swallow a Ctrl-C
        threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
        try:
            spancca.fit(data.X, data.Y, 0.1, 0.1, n_rounds=10**11)
        except KeyboardInterrupt:
            print(spancca.fit(data.X, data.Y, 0.1, 0.1).objective == before)
    """
    assert run_python(script).strip() == "[ True]"


@pytest.mark.skipif(os.name != "posix", reason="opens a pseudo-terminal")
def test_the_bar_shows_on_a_terminal_of_unknown_size(monkeypatch, small):
    screen, device = os.openpty()
    with open(screen, "rb", buffering=0) as shown, open(device, "w") as terminal:
        monkeypatch.setattr(sys, "stderr", terminal)
        spancca.fit(small.X, small.Y, 3, 3, progress=True)
        print(".", file=terminal, flush=True)  # so that there is something to read
        assert b"%|" in shown.read(4096)


def test_kernels_free_all_that_they_allocate(run_python):
    script = """
        import gc, spancca
        from numba.core.runtime import rtsys

        def work():
            small = spancca.datasets.simulate(40, 60, 50)
            wide = spancca.datasets.simulate(40, 1500, 4000)
            spancca.validate(small.X, small.Y)
            spancca.fit(small.X, small.Y, 5, 5, certify=True)
            spancca.fit(wide.X, wide.Y, 0.1, 0.1, shrinkage=0.5)
            gc.collect()
            counts = rtsys.get_allocation_stats()
            print(counts.alloc, counts.alloc - counts.free)

        work()
        work()
    """
    printed = run_python(script, env={"NUMBA_NRT_STATS": "1"})
    n_made, n_alive, n_made_later, n_alive_later = map(int, printed.split())
    assert n_made_later > n_made
    assert n_alive_later == n_alive


@pytest.mark.skipif(sys.platform != "linux", reason="GNU OpenMP kills only there")
def test_a_child_that_imports_spancca_after_the_hosts_threads_and_a_fork(run_python):
    pytest.importorskip("numba.np.ufunc.omppool", exc_type=ImportError)
    script = """
        import os, numba, numpy as np
        numba.njit(lambda values: values.sum(), parallel=True)(np.ones(100))
        if not (child := os.fork()):
            import spancca
            data = spancca.datasets.simulate(40, 1500, 4000)
            spancca.fit(data.X, data.Y, 0.1, 0.1, n_rounds=2000)
            os._exit(0)
        print(os.waitpid(child, 0)[1])
    """
    environment = {"NUMBA_THREADING_LAYER": "omp", "NUMBA_NUM_THREADS": "2"}
    assert run_python(script, env=environment).strip() == "0"
