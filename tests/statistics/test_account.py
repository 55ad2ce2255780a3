"""No sentence of a validation's paragraph contradicts a field."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from spancca import multiview

pytestmark = pytest.mark.filterwarnings("ignore::spancca.InfluenceWarning")
KINDS = "two views", "three views", "classes", "numbers"
NUMBER = r"(-?\d+\.\d+)"
ESTIMATE = re.compile(rf"{NUMBER} \(95% interval {NUMBER} to {NUMBER}\)(?:, against {NUMBER})?")


@cache
def validation_of(kind, seed):
    """Its link runs from none to clear. Some have groups, a covariate or an absent view."""
    rng = np.random.default_rng(seed)
    factor = rng.standard_normal(48)
    tables = rng.standard_normal((3, 48, 12))
    tables[:2, :, :4] += 0.25 * (seed % 6) * factor[:, None]
    views = dict(zip("abc" if kind == "three views" else "ab", tables, strict=False))
    options = {"n_components": 1 + seed % 2, "shrinkage": 1.0, "n_permutations": 19, "rng": seed}
    if kind in KINDS[2:]:
        y = factor + 0.5 * rng.standard_normal(48)
        options["outcome"] = y > 0 if kind == "classes" else y
    if seed % 4 == 1:
        options["groups"] = np.arange(48) // 2
    if seed % 4 == 2:
        options["covariates"] = factor + rng.standard_normal(48)
    if seed % 5 == 3:
        views["b"][:16] = np.nan
    return multiview.validate(views, [4], join="outer", **options)


def paragraph(validation):
    return " ".join(repr(validation).split("\nNote:")[0].split())


def check(validation):
    """Assert that the paragraph follows the fields, and return its first words."""
    text = paragraph(validation)
    is_significant = validation.pvalue <= 0.05
    assert text.startswith("No association") != is_significant[0]
    assert (float(re.search(r"p [=<] ([\d.]*\d)", text)[1]) <= 0.05) == is_significant[0]
    assert text.count("significant too") == is_significant[1:].sum()

    has_outcome = validation.baseline is not None
    figures = np.vstack([validation.held_out, validation.held_out_interval]).T
    figures = figures[-1:] if has_outcome else figures[: max(is_significant.sum(), 1)]
    chance = validation.baseline or 0
    is_better = (figures - chance) * (-1 if has_outcome else 1) > 1e-4
    printed = np.array([[float(each or 0) for each in own] for own in ESTIMATE.findall(text)])
    assert np.allclose(printed[:, :3], figures, atol=0.0051) and "-0.00 " not in text
    printed_gains = (printed[:, :3] - printed[:, 3:]) * (-1 if has_outcome else 1)
    assert np.array_equal(printed_gains > 0, is_better)

    is_clear = is_better.all(axis=1)
    assert text.startswith("An association was found") == (is_significant[0] and is_clear[0])
    if is_significant[0]:
        assert text.count("interval includes") == (is_better[:, 0] & ~is_clear).sum()
        assert ("do not bear it out" in text) != is_better[0, 0]
    else:
        assert ("better than chance, although" in text) == is_clear[0]
    if not has_outcome:
        assert text.count("no better than chance") == (~is_better[:, 0]).sum()

    counts = re.findall(r"(\d+) of the 12 variables of (\w)", text)
    found = validation.to_frame().groupby(["component", "view"]).size()
    assert [(int(n), view) for n, view in counts if n != "0"] == [
        (n, view) for (_, view), n in found.items()
    ]
    for view, pvalues in validation.view_pvalues.items():
        n_tested = min(is_significant.sum(), validation.scores[view].shape[1])
        assert text.count(f"No link of {view} ") == (pvalues[:n_tested] > 0.05).sum()
    return " ".join(text.split()[:3])


@pytest.mark.parametrize("kind", KINDS)
def test_the_paragraph_follows_the_fields(kind):
    seeds = [*range(24), 76]  # three views seldom give the last opening
    openings = {check(validation_of(kind, seed)) for seed in seeds}
    assert {"No association was", "An association was", "The test shows"} <= openings


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", [0, 5])
def test_it_does_so_wherever_the_interval_lies(kind, seed, rng):
    validation = validation_of(kind, seed)
    offsets = [-0.3, -0.004, -0.0004, 0, 0.0004, 0.004, 0.3]
    for _ in range(60):
        drawn = np.sort(rng.choice(offsets, (3, len(validation.held_out))), axis=0)
        low, value, high = drawn + (validation.baseline or 0)
        check(replace(validation, held_out=value, held_out_interval=np.array([low, high])))


def test_a_pvalue_just_above_the_level_is_not_rounded_to_it():
    check(replace(validation_of("two views", 0), pvalue=np.array([0.05003])))


def test_each_claim_states_the_samples_that_it_rests_on(rng):
    factor = rng.standard_normal(200)
    a, b, c, d = 2 * factor[:, None] + rng.standard_normal((4, 200, 6))
    a[110:] = b[:90] = d[3:] = np.nan
    options = {"grid": [3], "join": "outer", "shrinkage": 1.0, "n_permutations": 19}
    pair = multiview.validate({"a": a, "b": b}, groups=np.arange(200) // 2, **options)
    assert "in the 20 samples from 10 groups that they share" in paragraph(pair)
    assert pair.n_samples == {"a": 20, "b": 20} and pair.n_units == 10
    three = paragraph(multiview.validate({"a": a, "b": b, "c": c}, **options))
    assert "in 200 samples" in three and "a and b share 20; a and c share 110" in three
    outcome = multiview.validate({"a": a, "c": c, "d": d}, outcome=factor, **options)
    assert "110 have a, 200 have c and 3 have d" in paragraph(outcome)
    assert "Too few samples have d" in paragraph(outcome) and outcome.view_pvalues["d"][0] == 1
