import naive
import numpy as np
import pytest
from numpy.testing import assert_allclose

from spancca import solve
from spancca._data.views.base import DenseView
from spancca._linalg import spectrum
from spancca._linalg.operator import Factored, formed
from spancca._linalg.scan import strengths


@pytest.mark.parametrize("shape", [(300, 200), (60, 45)])
def test_block_lanczos_matches_a_full_svd_on_any_matrix(rng, shape):
    for _ in range(12):
        A = naive.awkward_matrix(rng, *shape)
        found, values = (
            spectrum._krylov_spectrum(formed(A, 0), 4),
            np.linalg.svd(A, compute_uv=False),
        )
        assert_allclose(
            found.squares, values[: len(found.squares)] ** 2, atol=1e-8 * values[0] ** 2
        )


def test_an_svd_that_does_not_converge_says_so_and_the_certificate_holds(rng, monkeypatch):
    monkeypatch.setattr(spectrum, "_MAX_KRYLOV_STEPS", 1)
    monkeypatch.setattr(spectrum, "_LARGEST_GRAM", 0)
    A = rng.standard_normal((30, 25))
    with pytest.warns(UserWarning, match="did not converge"):
        result = solve(A, 2, 2, rank=2, certify=True)
    assert result.certificate.upper_bound >= naive.optimum(A, 2, 2)


@pytest.mark.parametrize("is_formed", [True, False])
def test_the_scan_matches_numpy(rng, is_formed):
    x, y = rng.standard_normal((1500, 9)), rng.standard_normal((1100, 9))
    operator = formed(x @ y.T, 0) if is_formed else Factored(DenseView(x), DenseView(y), 0)
    for rows in (np.arange(1500), np.arange(0, 1500, 2)):
        powers = (x[rows] @ y.T) ** 4
        for found, axis in zip(strengths(operator, rows, 100.0), (1, 0), strict=True):
            assert_allclose(found, [powers.sum(axis), powers.max(axis)], rtol=1e-4)
