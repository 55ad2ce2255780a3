import io
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import spancca
from spancca._runtime import progress as _progress


@pytest.mark.parametrize(
    "terminal, delay, progress, shown",
    [
        (True, 0, None, True),
        (True, 1e9, None, False),
        (False, 0, None, False),
        (False, 1e9, True, True),
        (True, 0, False, False),
    ],
)
def test_when_the_progress_bar_shows(monkeypatch, small, terminal, delay, progress, shown):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(_progress, "_DELAY", delay)
    monkeypatch.setattr(_progress, "_REDRAW_INTERVAL", 0)
    spancca.fit(small.X, small.Y, 3, 3, progress=progress)
    spancca.permutation_test(small.X, small.Y, [(3, 3)], n_permutations=3, progress=progress)
    assert all(label in stream.getvalue() for label in ("rounds", "permutations")) == shown
    assert bool(stream.getvalue()) == shown


def test_after_precompile_no_usual_call_needs_another_kernel(run_python):
    printed = run_python("""
        import warnings
        import numpy as np, pandas as pd, spancca
        from scipy import sparse
        from spancca.kernels._compiling.cache import _OptionalCache

        spancca.precompile()
        needed = []
        load = _OptionalCache.load_overload

        def noting(cache, signature, *rest):
            needed.append((cache._function.__qualname__, signature))
            return load(cache, signature, *rest)

        _OptionalCache.load_overload = noting
        warnings.simplefilter("ignore")
        wide = spancca.datasets.simulate(70, 20_000, 2000)
        tall = spancca.datasets.simulate(9000, 150, 130)
        for X, Y in (wide.X, wide.Y), (tall.X, tall.Y):
            spancca.tune(X, Y)
            spancca.fit(pd.DataFrame(X), Y.astype(np.float32), 0.1, spancca.L1(3), certify=True)
            spancca.fit(sparse.csr_array(X * (X > 1)), Y, 70, 9, shrinkage=0.5, n_components=2)
            spancca.fit(X, Y, spancca.Segments(2, 5), 0.1, n_rounds=5000)
        spancca.stability(wide.X, wide.Y, 9000, 5, shrinkage=0.5, n_resamples=4)
        spancca.validate(wide.X[:, :99], wide.Y[:, :50], [(5, 5)], n_permutations=19)
        spancca.find_patterns(wide.X[:, :99], wide.Y[:, :50], n_permutations=19)
        print(needed)
    """)
    assert printed == "[]\n"


def test_default_calls_never_wait_for_the_tuned_sampling_kernel(run_python):
    script = """
        import spancca
        from spancca.kernels._sampling.rounds import sample_rounds

        def is_loaded():
            return bool(sample_rounds.serial.signatures or sample_rounds.parallel.signatures)

        noise = spancca.datasets.simulate(30, 9000, 700, signal=0)
        spancca.fit(noise.X, noise.Y, 5, 5, shrinkage=0.5)
        spancca.fit(noise.X, noise.Y, 5, spancca.Groups(range(700), 5, size_correction=True))
        print(is_loaded())
        spancca.fit(noise.X, noise.Y, 5, 5, n_rounds=2000)
        print(is_loaded())
    """
    assert run_python(script).split() == ["False", "True"]


@pytest.mark.parametrize(
    "constraint",
    [
        3,
        spancca.L1(1.5),
        spancca.Groups(np.arange(8) % 4, 2),
        spancca.Groups.from_sets({"low": range(5), "high": range(3, 8)}, 1),
        spancca.Segments(1, 3),
        spancca.Connected(np.eye(8, k=1), 3),
        spancca.Path(np.eye(8, k=1)),
    ],
)
def test_workers_get_a_projection_by_name_and_so_use_their_cache(constraint, rng):
    sent = []

    class Pickling(ThreadPoolExecutor):
        def submit(self, *task):
            sent.append(pickle.dumps(task))
            function, *arguments = pickle.loads(sent[-1])
            return super().submit(function, *arguments)

    with Pickling(1) as executor:
        spancca.cross_validate(*rng.random((2, 60, 8)), [(constraint, 3)], executor=executor)
    assert sent and not any(b"numba" in task for task in sent)
