"""The text on arguments that several docstrings share.

A docstring's line "$cv $groups" stands for those two entries. Where an argument has several texts,
"$groups.drawn" is the one that is marked "[drawn]".
"""

import re
import textwrap

_TEXTS = """\
alpha : float, default 0.05
    The false discovery rate: about this share of the patterns is false. So it is also the
    chance that unrelated tables give any pattern.
as_frame : bool, default False
    Return a pandas object, indexed by the samples' labels.
block_scaling : bool, default False
    Give the views equal say, however many variables each selects.
blocks : sequence or None, default None
    A label for each sample, such as its family or site.
clip : float or None, default None
    Limit each centred cell to this many standard deviations of its column.
component : int or None, default None
    None takes the variables of every component.
covariates : table, dict or None, default None
    Numeric or categorical columns, such as age or batch, to regress out of every view.
[curved] covariates : table, dict or None, default None
    Numeric or categorical columns, such as age or batch, to regress out of every view. Where
    there are samples enough, the curved effects of numeric ones and the interactions of
    categorical ones are removed too.
[patterns] covariates : table, dict or None, default None
    Numeric or categorical columns, such as age or batch, to regress out as in `validate`.
[new] covariates : table, dict or None, default None
    Those of the new samples, if the fit used any.
[plot] covariates : table, dict or None, default None
    Regressed out of the variables first.
cv : int, scikit-learn splitter or sequence of (train, test), default 5
    A number gives that many shuffled folds.
[nested] cv : int or scikit-learn splitter, default 5
    The folds of each tuning. A number gives that many shuffled folds.
design : float, symmetric matrix or None, default None
    The weight of each pair of views. None is 1, or 0.1 beside an outcome.
[sklearn] design : float or None, default None
    The weight of each pair of views, beside 1 for each with the outcome. None is 0.1.
exchange : "within" or "whole", default "within"
    Permute samples within their block, or swap whole blocks of equal size.
[patterns] exchange : "within" or "whole", default "within"
    "within" removes each block's means, so that the patterns are those within blocks. "whole"
    takes the blocks as `groups`, and some must be of equal size.
[validate] exchange : "within" or "whole", default "within"
    "within" removes each block's means, so that all claims are of the link within blocks.
    "whole" takes the blocks as `groups`, and swaps those of equal size for the p-value.
fdr : float, default 0.1
    The expected share of false findings among the variables that are reported.
grid : sequence of (sx, sy) or None, default None
    The sparsities to try. None tries equal counts from 1 to all, and then fewer in one view at
    a time.
[multiview] grid : sequence of sparsities, or None, default None
    The sparsities to try. None tries equal counts, and then fewer in one view at a time. With
    an outcome it varies one setting at a time, and goes to more components and larger counts
    only for as long as they help.
groups : sequence or None, default None
    A label for each sample. Samples that share one, such as a family, stay in the same fold.
[drawn] groups : sequence or None, default None
    A label for each sample. Samples that share one are drawn together.
[patterns] groups : sequence or None, default None
    A label for each sample, such as its subject. Groups are then the independent units, and
    their sizes may differ. With fewer than six, the patterns are those within the groups.
[validate] groups : sequence or None, default None
    A label for each sample, such as its subject. Groups are then the independent units of every
    split, test and interval. Their sizes may differ. Fewer than six, such as studies, are left
    out in turn: the tests then stay within them, and there is no interval.
join : "exact", "inner", "outer" or None, default None
    Which samples to use, if the views' labels differ. None means as in the fit.
labels : sequence, False or None, default None
    A class or number for each sample, to colour by. None takes the fit's own outcome.
level : float, default 0.95
    The share of the resamples that an interval covers.
max_patterns : int or None, default None
    Stop at so many. None reports all.
method : "bootstrap" or "subsample", default "bootstrap"
    Draw as many with replacement, or half without.
missing : "raise" or "mean", default "raise"
    Refuse missing cells, or impute the column means.
n_components : int, default 1
    How many pairs of weights to find.
n_jobs : int or None, default None
    Threads. None uses as many as Numba does.
n_permutations : int, default 999
    The smallest possible p-value is 1 / (n_permutations + 1).
[patterns] n_permutations : int, default 99
    The smallest possible p-value is 1 / (n_permutations + 1). The null is drawn only as often
    as each decision needs, and at most about twice this number of times.
[validate] n_permutations : int or None, default None
    None draws up to 199, and stops as soon as the answer is clear. A number, of at least 19, is
    searched in full. If most `groups` have several samples, the p-value comes
    from the held-out scores instead.
n_resamples : int, default 200
    How many refits to count over.
new_levels : "raise" or "centre", default "raise"
    For a category of a covariate that the fit did not see, such as a new subject: refuse
    it, or centre its samples on their own mean, as cross-validation does.
[predict] new_levels : "raise" or "centre", default "raise"
    Refuse a category that the fit did not see, or centre its samples on their own mean.
option_grid : dict of lists, list of dicts, or None, default None
    Options to cross with the grid, such as ``{"shrinkage": [1, 0.1], "clip": [None, 3]}``.
[test] option_grid : dict of lists, list of dicts, or None, default None
    Options to cross with the grid, such as ``{"shrinkage": [1, 0.1], "clip": [None, 3]}``.
    Later components keep the options that the first one chose.
[tune] option_grid : dict of lists, list of dicts, or None, default None
    Options to cross with the grid. None tries the shrinkages 1, 0.5 and 0.1, each with clipping
    at 3. With an outcome, it drops the clipping if that predicts better.
**options
    Any keyword of `fit`, such as ``n_components=1``, ``missing="mean"`` to fill gaps,
    ``join="inner"`` to use the shared samples, and the seed ``rng=0``. A `shrinkage` or `clip`
    given here is not tuned.
[multiview] **options
    Any keyword of `multiview.fit`, such as ``n_components=1``, ``missing="mean"`` to fill gaps,
    ``join="inner"`` to use the shared samples, and the seed ``rng=0``. A `shrinkage`, `clip`,
    `n_components` or `predict_from` given here is not tuned.
outcome : sequence, table or None, default None
    What to predict: class labels, or one or more numeric columns.
outcome_type : "classes", "numeric" or None, default None
    None takes words, categories and a few repeated integers for classes.
outer_cv : int, scikit-learn splitter, sequence of (train, test), or None, default None
    Repeat the whole tuning inside each of these splits, for a fair `held_out`.
[validate] outer_cv : int, scikit-learn splitter, sequence of (train, test), or None, default None
    The splits that give held-out scores, each with its own tuning. None is eight folds, twice,
    which share four tunings.
pairing : "labels" or "position", default "labels"
    If X and y both have sample labels, align y with X and warn if that moves rows; or ignore
    the labels, as scikit-learn's own estimators do.
palette : dict, list, str or None, default None
    The classes' colours, by name or in order, or a matplotlib colour map.
[views] palette : dict, list, str or None, default None
    The views' colours, by name or in order, or a matplotlib colour map.
random_state : seed or random generator, default 0
    The same seed selects the same variables.
refine : bool, default True
    Improve several candidates on the full matrix. False is the published Algorithm 1.
shrinkage : float in (0, 1], default 1.0
    1 maximises the covariance of the scores, and values toward 0 their correlation.
sparsity : int, float, None, constraint object, or a dict of those by view
    A count of nonzeros, a share of the columns, None for no limit, or a constraint such as
    `spancca.L1`. A dict may constrain the outcome too, under the name "outcome".
[sklearn] sparsity : int, float, None, constraint object, or a dict of those by view, default None
    How many variables each view may select: a count, a share, or a constraint. None keeps all.
standardize : bool, default True
    Scale columns to unit variance. They are always centred.
strata : sequence or None, default None
    A class for each sample, to spread evenly over the folds. A splitter gets it as its y.
[multiview] strata : sequence or None, default None
    A class for each sample, to spread evenly over the folds. A splitter gets it as its y. None
    takes the outcome's classes.
top : int or None, default 20
    The most variables of each view, by weight.
view : name or None, default None
    "X", "Y" or the name of a view. None is the first.
view_names : list, dict or None, default None
    What to call the views.
views : dict, list or MuData
    Tables of the same samples, one sample to a row, of any kind that `spancca.fit` lists. A
    list's are named 0, 1, ...
[new] views : dict, list or MuData
    The new samples. A view needs only its selected variables, and may be left out.
[plot] views : dict, list or MuData
    The tables, of the training samples or of others. For a `Result`, ``[X, Y]``.
[sklearn] views : dict or None, default None
    Each view's name, and its columns of X: a slice, positions or names. None is one view, "X".
X, Y : table, shapes (k, m) and (k, n)
    Two tables of the same k samples, one sample to a row: arrays, data frames, or any other
    kind that `fit` lists. Rows that carry labels are aligned by them.
"""


def _entries() -> dict[str, str]:
    """Return each argument's text, by its name in a docstring."""
    entries = {}
    for mark, entry in re.findall(r"^(?:\[(\w+)\] )?(\S.*\n(?: .*\n)+)", _TEXTS, re.MULTILINE):
        name = entry.splitlines()[0].partition(" : ")[0].replace(" ", "")
        entries[f"${name}.{mark}" if mark else f"${name}"] = entry
    return entries


_ENTRIES = _entries()


def with_shared_arguments(docstring: str) -> str:
    """Return the docstring with each line of names replaced by their entries."""

    def entries(line: re.Match[str]) -> str:
        text = "".join(_ENTRIES[name] for name in line[0].split())
        return textwrap.indent(text, line[1]).rstrip()

    return re.sub(r"^( *)\$.*", entries, docstring, flags=re.MULTILINE)
