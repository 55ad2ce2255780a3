"""Turn a fit's components, so that they rise with its outcome or with another fit's."""

from dataclasses import replace

import numpy as np

from .._data.scoring.scorer import Scorer
from .core import MultiResult
from .learned import Learned


def class_scores(result: MultiResult) -> np.ndarray:
    """Return the outcome's score for a sample of each class, (n_classes, n_components)."""
    shares = result._require_learned().require_predictor().target.mean(axis=0)
    return np.asarray(result.outcome_weights / np.sqrt(shares)[:, None])


def outcome_signs(result: MultiResult) -> np.ndarray:
    """Return -1 for each component that falls with the outcome, and 1 for the others.

    Classes rise from the first to the last. Of several numeric columns, the heaviest decides.
    """
    weights = result.outcome_weights
    if weights is None:
        return np.ones(result.n_components)
    if result.classes is None:
        rise = weights[np.abs(weights).argmax(axis=0), np.arange(result.n_components)]
    else:
        first, *_, last = class_scores(result)
        rise = last - first
    return np.where(rise < 0, -1.0, 1.0)


def _signed(values: np.ndarray, signs: np.ndarray) -> np.ndarray:
    return np.asarray(values * signs + 0)  # adding zero turns -0.0 into 0.0


def _signed_scorer(scorer: Scorer, signs: np.ndarray) -> Scorer:
    scorer = replace(scorer, weights=_signed(scorer.weights, signs[:, None]))
    if scorer.design_weights is None:
        return scorer
    return replace(scorer, design_weights=_signed(scorer.design_weights, signs))


def _with_signed_predictor(learned: Learned, signs: np.ndarray) -> Learned:
    predictor = learned.require_predictor()
    scores = [_signed(own, signs) for own in predictor.scores]
    completions = learned.completions
    if completions is not None:
        completions = {name: own.with_signs(signs) for name, own in completions.items()}
    excursions = learned.excursions
    if excursions is not None:
        excursions = {name: own.with_signs(signs) for name, own in excursions.items()}
    predictor = replace(predictor, scores=scores)
    return replace(learned, predictor=predictor, completions=completions, excursions=excursions)


def with_signs(result: MultiResult, signs: np.ndarray) -> MultiResult:
    """Return the fit with each component times its sign. It predicts the same."""
    learned = result._require_learned()
    scores = {name: _signed(own, signs) for name, own in result.scores.items()}
    scorers = {name: _signed_scorer(own, signs) for name, own in learned.scorers.items()}
    learned = replace(learned, scorers=scorers)
    if result.outcome_weights is not None:
        learned = _with_signed_predictor(learned, signs)
        result = replace(result, outcome_weights=_signed(result.outcome_weights, signs))
    return replace(
        result,
        weights={name: _signed(own, signs) for name, own in result.weights.items()},
        scores=scores,
        correlations={name: _signed(own, signs) for name, own in result.correlations.items()},
        _learned=learned,
    )
