"""Limits and faults of the process that calls us."""

import sys

import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose

import spancca


def test_blas_limits_are_handed_back_across_threads(run_python):
    script = """
        import threading
        import numpy as np, spancca, threadpoolctl

        def counts():
            pools = threadpoolctl.threadpool_info()
            return {p["num_threads"] for p in pools if p["user_api"] == "blas"}

        def fit(entered, wait_for):
            def projection(a):
                entered.set()
                assert wait_for.wait(60)
                return a / np.linalg.norm(a)
            spancca.fit(data.X, data.Y, projection, 2)

        def first():
            fit(one, two)
            done.set()
            finished.wait(60)  # a thread that is still alive could keep the control

        def limited():
            with threadpoolctl.threadpool_limits(1, "blas"):
                print(counts())

        data = spancca.datasets.simulate(30, 3000, 3000)
        spancca.fit(data.X, data.Y, 2, 2)
        one, two, done, finished = (threading.Event() for _ in range(4))
        threading.Thread(target=first).start()
        one.wait()
        fit(two, done)
        print(counts())
        (other := threading.Thread(target=limited)).start()
        other.join()
        finished.set()
    """
    pytest.importorskip("numba.np.ufunc.omppool", exc_type=ImportError)
    env = {"OPENBLAS_NUM_THREADS": "2", "NUMBA_THREADING_LAYER": "omp"}
    assert run_python(script, env=env).split() == ["{2}", "{1}"]


def test_workqueue_survives_the_hosts_parallel_kernels(run_python):
    script = """
        import threading
        import numba, numpy as np, spancca
        from spancca.sklearn import SpanCCA

        @numba.njit(parallel=True, nogil=True)
        def unit(a):
            total = 0.0
            for i in numba.prange(len(a)):
                total += a[i] * a[i]
            return a / np.sqrt(total)

        data, stop = spancca.datasets.simulate(100, 12_000, 20), threading.Event()
        spancca.stability(data.X, data.Y, unit, 3, n_resamples=6)
        model = SpanCCA(None, 3, n_jobs=1).fit(data.X, data.Y)

        def host():
            while not stop.is_set():
                unit(data.X.ravel())

        (thread := threading.Thread(target=host)).start()
        for _ in range(20):
            model.transform(data.X), model.score(data.X, data.Y), model.result_.transform(data.X)
        stop.set()
        print(numba.threading_layer())
    """
    env = {"NUMBA_THREADING_LAYER": "workqueue", "NUMBA_NUM_THREADS": "2"}
    assert run_python(script, env=env).strip() == "workqueue"


def test_a_disabled_jit_is_named(run_python):
    script = "import spancca; spancca.fit([[1, 2], [3, 5], [4, 4]], [1, 2, 4], 1, 1)"
    assert "RuntimeError: NUMBA_DISABLE_JIT" in run_python(
        script, env={"NUMBA_DISABLE_JIT": "1"}, check=False
    )


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces RLIMIT_AS")
def test_under_an_address_limit_a_table_is_streamed(run_python):
    script = """
        import resource
        import numpy as np, psutil, spancca
        data = spancca.datasets.simulate(400, 100_000, 500, sx=100, sy=100)
        X = data.X.astype(np.float32)
        spancca.fit(X[:, :20_000], data.Y, 100, 100)  # starts the threads, which take addresses too
        limit = psutil.Process().memory_info().vms + 300_000_000  # a copy takes 320 MB
        resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
        print(((spancca.fit(X, data.Y, 100, 100).u != 0) == (data.u != 0)).all())
    """
    assert run_python(script).strip() == "True"


def test_an_adaptive_cluster_without_workers_scales_up(small):
    addresses = {
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    expected = spancca.permutation_test(small.X, small.Y, [(3, 3)], n_permutations=9).null
    with LocalCluster(n_workers=0, threads_per_worker=1, host="127.0.0.1", **addresses) as cluster:
        cluster.adapt(minimum=0, maximum=1, interval="100ms")
        with Client(cluster) as client:
            test = spancca.permutation_test(
                small.X, small.Y, [(3, 3)], n_permutations=9, executor=client
            )
    assert_allclose(test.null, expected)


def test_an_exception_in_a_projection_reaches_the_caller_through_the_kernel(small):
    calls = iter(range(300))  # the rounds take 256 of these

    def projection(a):
        return a / np.linalg.norm(a) if next(calls) < 270 else {}["interrupted"]

    with pytest.raises(KeyError, match="interrupted"):
        spancca.fit(small.X, small.Y, projection, 3)


TWO_SIGNATURES = """
import sys
import numpy as np
from numba.core import caching
from spancca.kernels import top_indices

if sys.argv[2:]:
    caching.IndexDataCacheFile._save_data = None
print(top_indices(np.array([1, -9, 2, 5], sys.argv[1]), 2))
"""


def test_an_index_that_points_at_another_signatures_code_is_not_trusted(run_python, tmp_path):
    env = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    run_python(TWO_SIGNATURES, "float32", env=env)
    (index,) = tmp_path.rglob("*.nbi")
    index.unlink()
    run_python(TWO_SIGNATURES, "float64", "the data file is not saved", env=env)
    assert run_python(TWO_SIGNATURES, "float64", env=env) == "[1 3]\n"


@pytest.mark.parametrize(
    "change",
    [
        "del caching.FunctionCache, caching.NullCache, caching.CompileResultCacheImpl",
        "caching.FunctionCache.__init__ = lambda self, function, required: None",
    ],
)
def test_a_change_in_numbas_cache_classes_costs_only_the_cache(run_python, tmp_path, change):
    script = f"""
        import numba, numpy as np
        from numba.core import caching
        numba.njit(lambda: 0)()  # so that Numba itself has imported what it needs
        {change}
        import spancca
        print(spancca.kernels.top_indices(np.array([1.0, -9, 2, 5]), 2))
    """
    assert run_python(script, env={"NUMBA_CACHE_DIR": str(tmp_path / "cache")}) == "[1 3]\n"
