"""A validation in words, as the paragraph of results that a paper might have."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np

from ..._results.labels import joined, short_labels
from ..._results.pair import as_core
from ..design.schemes import SIGNIFICANT
from ..notes.gaps import filled_in_words
from ..tuning.labelling import both_ends
from .component_table import Table, component_table
from .shortlist import Shortlist
from .verdict import MOST_DIGITS, Link, Support, Verdict

Titles = Mapping[Any, str]  # by view

_MOST_NAMED = 3  # variables of each view
_MOST_SHORTLISTED = 5  # likewise, of a short list
_MOST_IN_PROSE = 2  # components; more get a table

_HEADLINES = {
    Support.CLEAR: "An association was found between {} {}.",
    Support.UNCERTAIN: "The test shows a link between {} {}, but its strength is uncertain.",
    Support.NONE: "The test is significant for {} {}, but held-out samples do not bear it out.",
}
# What a significant test means beside a held-out score that is not clearly better than chance.
_DOUBTS_OF_CORRELATION = {
    Support.UNCERTAIN: "That interval includes 0, so this pattern may not hold in new samples.",
    Support.NONE: (
        "The p-value may then come from a few unusual samples, from a link too weak to fit, or "
        "from chance."
    ),
}
_DOUBTS_OF_ERROR = {
    Support.UNCERTAIN: (
        "The interval includes that baseline, so the views may add nothing to a prediction."
    ),
    Support.NONE: "So the views do not help to predict, even if some variables follow the outcome.",
}
_BLOCK_MEANS = "All figures are of differences {}, whose means `transform` cannot remove."
_OTHER_PATTERNS = "Other variables may form other patterns: {}find_patterns looks for all."
_MIXED = "That is better than chance, although the test found nothing: more samples would decide."


def p_in_words(value: float) -> str:
    """Return a p-value as text. One just above 0.05 is not rounded down to 0.05."""
    if value < 1e-4:
        return "p < 0.0001"
    if float(f"{value:.2g}") <= SIGNIFICANT < value:
        return f"p = {max(value, SIGNIFICANT + 1e-4):.3g}"
    return f"p = {value:.2g}"


def auc_in_words(value: float) -> str:
    """Two digits would round a nearly perfect area up to a perfect one."""
    return f"{value:.3f}" if value >= 0.995 else f"{value:.2f}"


def _digits(verdict: Verdict, component: int) -> int:
    """Return the fewest that show the interval's width, and on which side of chance it lies."""
    _, low, high = verdict.estimate(component)
    is_better = verdict.gains(component) > 0
    for digits in range(3 if high - low < 0.05 else 2, MOST_DIGITS):
        if np.array_equal(verdict.gains(component, digits) > 0, is_better):
            return digits
    return MOST_DIGITS


def _estimate(verdict: Verdict, component: int) -> str:
    spec = f"z.{_digits(verdict, component)}f"
    value, low, high = verdict.estimate(component)
    if not verdict.has_interval:
        return f"{value:{spec}}"
    return f"{value:{spec}} (95% interval {low:{spec}} to {high:{spec}})"


def _samples(verdict: Verdict, views: Sequence[Any]) -> str:
    """Return how many samples a claim about these views rests on."""
    rows = verdict.rows_linking(views)
    n_samples = int(rows.sum())
    n_units = verdict.n_units(rows)
    counted = f"{n_samples:,} samples" + (
        f" from {n_units:,} groups" if n_units < n_samples else ""
    )
    if rows.all():
        return counted
    n_complete = np.all([verdict.validation._has(view) for view in views], axis=0).sum()
    if n_complete < n_samples and not verdict.has_outcome:
        return f"the {counted} that have at least two of them, of which {n_complete:,} have all"
    return f"the {counted} {'that have the data' if verdict.has_outcome else 'that they share'}"


def _scope(verdict: Verdict) -> str:
    scope = verdict.validation._scope
    return "" if scope is None else f", tested {scope}"


def _headline(verdict: Verdict, titles: Titles) -> str:
    """Return the sentence that says whether anything was found, and between what."""
    outcome = ["the outcome"] if verdict.has_outcome else []
    views = verdict.linked_views(0)
    has_parties = len(views) + len(outcome) > 1
    if not has_parties:
        views = list(titles)
    between = joined([*(titles[view] for view in views), *outcome])
    pvalue = p_in_words(verdict.validation.pvalue[0])
    evidence = f"in {_samples(verdict, views)}{_scope(verdict)} ({pvalue})"
    if not verdict.n_found:
        return f"No association was found between {between} {evidence}."
    between = between if has_parties else f"some of {between}"
    return _HEADLINES[verdict.support(0)].format(between, evidence)


def _coverage(verdict: Verdict, titles: Titles) -> Iterator[str]:
    """Yield how many samples each part rests on, if some lack a view and there are several."""
    validation = verdict.validation
    if all(validation._has(view).all() for view in titles):
        return
    if validation.pair_correlations is None:
        counts = [f"{n:,} have {titles[view]}" for view, n in validation.n_samples.items()]
        yield f"Of all {len(validation._target):,} samples, {joined(counts)}."
    elif len(validation.pair_correlations) > 1:
        counts = [
            f"{titles[a]} and {titles[b]} share {verdict.rows_linking([a, b]).sum():,}"
            for a, b in validation.pair_correlations
        ]
        yield f"Each correlation rests on the samples that have both views: {'; '.join(counts)}."


def _sources(verdict: Verdict) -> tuple[str, str]:
    """Return what the prediction is made from, unless that is just the views, and the baseline."""
    learned = as_core(verdict.validation.result)._require_learned()
    known = ["which views a sample has"] if verdict.validation._telling_views else []
    source = ""
    if verdict.validation._has_block_effects:
        known.insert(0, "the blocks")
    if learned.encoding is not None:
        known.insert(0, "the covariates")
        uses_covariates = learned.require_predictor().design is not None  # older ones did not
        source = " of views and covariates together" if uses_covariates else " of the views alone"
    return source, f"{joined(known)} alone" if known else "a constant guess"


def _errors_by_part(verdict: Verdict) -> Iterator[str]:
    """Yield the errors of the classes, or of a numeric outcome's columns if it has several."""
    validation = verdict.validation
    names = validation.result._outcome_columns()
    if validation.auc is not None and validation.class_errors is not None:
        by_class = zip(names, validation.class_errors, strict=True)
        errors = joined([f"{error:.0%} for {name}" for name, error in by_class])
        among = " among samples with the same views" if validation._telling_views else ""
        area = auc_in_words(validation.auc.mean())
        yield f"The errors are {errors}, and the mean AUC{among} is {area}."
    elif len(names) > 1 and validation.column_errors is not None:
        own = validation.column_errors
        baselines = validation.column_baselines
        assert baselines is not None
        order = np.argsort(own - baselines, kind="stable")
        labels = [name if isinstance(name, str) else f"column {name}" for name in names.tolist()]
        texts = [f"{labels[j]} {own[j]:.2f} ({baselines[j]:.2f})" for j in order]
        yield f"By column, with its baseline, it is: {', '.join(both_ends(texts))}."
        if n_useless := np.count_nonzero(own.round(2) >= baselines.round(2)):
            yield f"The views do not help to predict {n_useless:,} of the {len(own):,} columns."


def _in_place_of_interval(verdict: Verdict, component: int) -> Iterator[str]:
    """Yield each group's own score, and once why there is no interval."""
    validation = verdict.validation
    if validation.held_out_by_group:
        place = -1 if verdict.has_outcome else component
        by_group = validation.held_out_by_group.items()
        scores = joined([f"{own[place]:z.2f} in group {group!r}" for group, own in by_group])
        yield f"It was {scores}."
    if not component:
        yield f"There is no interval, because {validation.why_no_interval}."


def _doubts(verdict: Verdict, component: int) -> Iterator[str]:
    """Yield what it means if the test and the held-out score disagree."""
    support = verdict.support(component)
    if not verdict.has_interval:
        yield from _in_place_of_interval(verdict, component)
        if support is Support.UNCERTAIN:
            return
    if not verdict.n_found:
        if support is Support.CLEAR:
            yield _MIXED
    elif support is not Support.CLEAR:
        yield (_DOUBTS_OF_ERROR if verdict.has_outcome else _DOUBTS_OF_CORRELATION)[support]


def _prediction(verdict: Verdict) -> Iterator[str]:
    validation = verdict.validation
    source, other = _sources(verdict)
    unit = "" if validation.auc is not None else ", in standard deviations,"
    baseline = f"{verdict.chance:.{_digits(verdict, 0)}f}"
    samples, verb = ("new", "should be") if verdict.has_interval else ("held-out", "was")
    yield (
        f"On {samples} samples the {validation.metric}{source}{unit} {verb} "
        f"{_estimate(verdict, 0)}, against {baseline} from {other}."
    )
    yield from _doubts(verdict, 0)
    yield from _errors_by_part(verdict)


def _correlation(verdict: Verdict, component: int) -> Iterator[str]:
    kind = "mean correlation" if len(verdict.validation.qvalues) > 2 else "correlation"
    of = "the scores" if verdict.n_tested == 1 else f"component {component}"
    n_linked = len(verdict.linked_views(component))
    if verdict.validation._is_of_linked_views and 1 < n_linked < len(verdict.validation.qvalues):
        of += " in the linked views"
    estimate = _estimate(verdict, component)
    if verdict.support(component) is Support.NONE:  # a negative one is no forecast
        yield f"On held-out samples, the {kind} of {of} was {estimate}, no better than chance."
    elif not verdict.has_interval:
        yield f"On held-out samples, the {kind} of {of} was {estimate}."
    else:
        yield f"On new samples, the {kind} of {of} should be {estimate}."
    yield from _doubts(verdict, component)


def _names(variables: Iterable[Any], count: int) -> str:
    """Return the first names in a row. Long ones are cut to what tells them from the others."""
    return ", ".join(short_labels(variables, gap="...")[:count])


def _variables(verdict: Verdict, view: Any, title: str, component: int) -> str:
    validation = verdict.validation
    found = validation._found(view, component)
    names = as_core(validation.result).variable_names[view]
    text = f"{len(found):,} of the {len(validation.qvalues[view]):,} variables of {title}"
    if names is None or not len(found):
        return text
    leaders = _names(names[found], _MOST_NAMED)
    return f"{text} ({'led by ' if len(found) > _MOST_NAMED else ''}{leaders})"


def _findings(verdict: Verdict, titles: Titles, component: int) -> Iterator[str]:
    """Yield what is known of a significant component's views and variables."""
    validation = verdict.validation
    rest = "the outcome" if verdict.has_outcome else "the rest"
    for view, title in titles.items():
        link = verdict.link(view, component)
        if link is Link.NOT_FOUND:
            evidence = p_in_words(validation.view_pvalues[view][component])
            yield f"No link of {title} to {rest} was found ({evidence})."
        elif link is Link.TOO_FEW_SAMPLES:
            yield f"Too few samples have {title} and {rest} to test that link."
    opening = f"At a false discovery rate of {100 * validation.fdr:g}%"
    linked = verdict.linked_views(component)
    if not any(len(validation._found(view, component)) for view in linked):
        yield f"{opening}, no single variable can be named."
        return
    counts = joined([_variables(verdict, view, titles[view], component) for view in linked])
    subject = "the association" if verdict.has_outcome else "this pattern"
    subject = subject if verdict.n_tested == 1 else f"component {component}"
    if verdict.support(component) is Support.NONE and not verdict.has_outcome:
        yield f"{opening}, {counts} pass the test, but they should not be interpreted."
    else:
        yield f"{opening}, {subject} involves {counts}."


def _leaders(shortlist: Shortlist[Any], view: Any, title: str, components: Sequence[int]) -> str:
    """Return how many of a view's variables these components have, and name the heaviest."""
    by_component = [shortlist._variables(view, component) for component in components]
    in_turn = [each for rank in zip_longest(*by_component) for each in rank if each is not None]
    variables = list(dict.fromkeys(in_turn))
    names = as_core(shortlist.result).variable_names[view]
    shown = variables[:_MOST_SHORTLISTED]
    if names is None:
        leaders = f"column{'s' * (len(shown) > 1)} {', '.join(map(str, shown))}"
    else:
        leaders = _names(names[variables], _MOST_SHORTLISTED)
    noun = "variables" if len(variables) > 1 else "variable"
    opening = "led by " if len(variables) > len(shown) else ""
    return f"{len(variables):,} {noun} of {title} ({opening}{leaders})"


def _shortlist(verdict: Verdict, titles: Titles, component: int) -> Iterator[str]:
    """Yield a component's short list, or with an outcome the whole panel, and what it keeps."""
    validation = verdict.validation
    shortlist = validation.shortlist
    if shortlist is None or verdict.support(component) is Support.NONE:
        return
    components = range(len(validation.pvalue)) if verdict.has_outcome else [component]
    views = [view for view in titles if len(shortlist._variables(view, component))]
    if not views:
        return
    counts = joined([_leaders(shortlist, view, titles[view], components) for view in views])
    yield _score_of_list(verdict, counts, component)
    if n_doubtful := sum(
        shortlist._n_unconfirmed(view, components, validation.fdr) for view in views
    ):
        verb = "is" if n_doubtful == 1 else "are"
        yield f"Of those, {n_doubtful:,} {verb} there for the fit alone, and not confirmed."


def _score_of_list(verdict: Verdict, counts: str, component: int) -> str:
    """Return the sentence on what a short list with these `counts` keeps."""
    if verdict.is_own_short_list:
        return f"The fit is its own short list, with {counts}."
    validation = verdict.validation
    if validation.tuning.sparsest_index == validation.tuning.best_index:
        return f"Without those that it does not need, the fit has a short list of {counts}."
    short = Verdict(validation, is_of_shortlist=True)
    verb = "should reach" if verdict.has_interval else "reached"
    sentence = f"A short list of {counts} {verb} {_estimate(short, component)}"
    if short.support(component) is Support.NONE:
        return f"{sentence}, which is no better than chance."
    share = short.gains(component)[0] / verdict.gains(component)[0]
    whole = "the gain over the baseline" if verdict.has_outcome else "the tuned fit's"
    if share >= 1:
        return f"{sentence}, which is as good as the tuned fit."
    return f"{sentence}, or {share:.0%} of {whole}."


def _overview(verdict: Verdict, titles: Titles) -> Iterator[str]:
    yield _headline(verdict, titles)
    yield from _coverage(verdict, titles)
    yield from filled_in_words(verdict.validation._filled, titles)
    if verdict.has_outcome:
        yield from _prediction(verdict)
        if left_out := verdict.validation.result.left_out_views:
            yield f"The predictor leaves out {joined([titles[view] for view in left_out])}."
        yield from _shortlist(verdict, titles, 0)


def _component(verdict: Verdict, titles: Titles, component: int) -> Iterator[str]:
    if component:
        evidence = p_in_words(verdict.validation.pvalue[component])
        yield f"Component {component} is significant too ({evidence})."
    if not verdict.has_outcome:
        yield from _correlation(verdict, component)
        yield from _shortlist(verdict, titles, component)
    if verdict.n_found:
        yield from _findings(verdict, titles, component)


def _closing(verdict: Verdict) -> Iterator[str]:
    validation = verdict.validation
    if not verdict.n_found:
        yield "The selected variables should not be interpreted."
    elif verdict.n_found < verdict.n_tested:
        yield f"No further component was found ({p_in_words(validation.pvalue[verdict.n_found])})."
    if verdict.n_found and not verdict.has_outcome:
        yield _OTHER_PATTERNS.format("" if len(validation.qvalues) == 2 else "multiview.")
    if validation._has_block_effects:
        yield _BLOCK_MEANS.format(validation._scope)
    if validation.adjusted_for:
        yield f"The adjustment for covariates included {joined(validation.adjusted_for)}."


def _under_table(verdict: Verdict) -> Iterator[str]:
    """Yield what the table's figures mean, and which of its rows are in doubt."""
    validation = verdict.validation
    yield (
        f"Variables are found at a false discovery rate of {100 * validation.fdr:g}%, and a dash "
        "marks a view that takes no part."
    )
    if verdict.has_outcome:
        return
    yield "Each held-out correlation is what a component has beyond the earlier ones."
    if validation.shortlist is not None:
        yield "shortlist.to_frame() has their short lists."
    if not verdict.has_interval:
        yield f"There is no interval, because {validation.why_no_interval}."
    weakest = {Support.NONE, Support.UNCERTAIN} if verdict.has_interval else {Support.NONE}
    if doubtful := [each for each in range(verdict.n_found) if verdict.support(each) in weakest]:
        noun = "Components" if len(doubtful) > 1 else "Component"
        yield f"{noun} {joined(doubtful)} may not hold in new samples."


def account(verdict: Verdict, titles: Titles) -> list[str | Table]:
    """Return the paragraphs: one in all, one for each component, or for many a table between."""
    if verdict.n_found > _MOST_IN_PROSE:
        closing = " ".join([*_under_table(verdict), *_closing(verdict)])
        return [" ".join(_overview(verdict, titles)), component_table(verdict, titles), closing]
    components = [_component(verdict, titles, number) for number in range(verdict.n_found or 1)]
    parts = [" ".join(own) for own in (_overview(verdict, titles), *components, _closing(verdict))]
    parts = [part for part in parts if part]
    return [*parts] if verdict.n_found and verdict.n_tested > 1 else [" ".join(parts)]
