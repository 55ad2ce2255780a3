import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from test_containers import LAYOUTS, MASKED, backed, with_mask

from spancca import fit
from spancca._data.inputs import reading
from spancca._data.storage import stores
from spancca.datasets import simulate
from spancca.sklearn import SpanCCA


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize("form", MASKED)
def test_masked_cells_are_missing(small, rng, monkeypatch, form, is_large):
    if is_large:
        monkeypatch.setattr(reading, "SMALL_TABLE", 0)
    (X, gappy_x), (y, gappy_y) = with_mask(small.X, rng), with_mask(small.Y[:, 0], rng)
    X, y = MASKED[form](X), MASKED[form](y)
    expected = fit(gappy_x, gappy_y, 6, 1, missing="mean")
    result = fit(X, y, 6, 1, missing="mean")
    assert_allclose(result.u, expected.u, atol=1e-8)
    assert_allclose(result.transform(X, y), (expected.x_scores, expected.y_scores), atol=1e-8)
    assert_allclose(result.transform(X[0])[0], expected.x_scores[:1], atol=1e-8)
    assert_allclose(SpanCCA(6, 1, missing="mean").fit(X, y).x_weights_, expected.u, atol=1e-8)
    with pytest.raises(ValueError, match=f"X has {np.isnan(gappy_x).sum()} missing"):
        fit(X, small.Y, 6, 4)


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_subsets_of_a_backed_anndata_and_its_raw(tmp_path, monkeypatch, rng, layout, is_large):
    monkeypatch.setattr(stores, "BLOCK_ELEMENTS", 2**10)
    monkeypatch.setattr(stores, "LARGEST_READ", 2**15)
    monkeypatch.setattr(reading, "SMALL_TABLE", 0 if is_large else 2**20)
    data = simulate(50, 2500, 8, sx=400, sy=3)
    X = data.X * (data.X > 0)
    stored = backed(LAYOUTS[layout](X), tmp_path)
    for rows, columns in (
        (rng.random(50) < 0.7, slice(None)),
        (slice(None), slice(100, None, 3)),
        (rng.permutation(50)[:40], rng.permutation(2500)[:900]),
    ):
        subset, Y = stored[rows, columns], data.Y[rows]
        expected, result = fit(X[rows][:, columns], Y, 9, 3), fit(subset, Y, 9, 3)
        assert_allclose(result.u, expected.u, atol=1e-8)
        assert_allclose(result.transform(subset)[0], expected.x_scores, atol=1e-7)
        assert_array_equal(result.x_names, subset.var_names)
        assert_array_equal(result.sample_names, subset.obs_names)
        raw = fit(subset.raw, Y, 9, 3)
        assert_allclose(raw.u[::-1], fit(X[rows], Y, 9, 3).u, atol=1e-8)
        assert raw.x_names[0] == "g2499"
