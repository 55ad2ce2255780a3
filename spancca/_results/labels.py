"""Shorten long names for print and plots, so that they still tell their variables apart."""

from collections.abc import Iterable, Sequence
from itertools import count, pairwise
from os.path import commonprefix
from typing import Any

_CHANCE_OVERLAP = 5  # characters; names that share more have a part in common
_MOST_SIGNED = 3


def _shared_starts(texts: Sequence[str]) -> dict[str, int]:
    """Return how many leading characters each text shares with the one that is most like it."""
    shared = dict.fromkeys(texts, 0)
    for pair in pairwise(sorted(shared)):
        length = len(commonprefix(pair))  # noqa: RUF071 (these are no paths)
        for text in pair:
            shared[text] = max(shared[text], length)
    return shared


def _telling_part(text: str, n_leading: int, n_trailing: int, longest: int, gap: str) -> str:
    """Return the text cut to this length, without the ends that it shares with others.

    If it shares little, it keeps its end, where a taxon's name is most specific.
    """
    width = longest - len(gap)
    if n_trailing <= _CHANCE_OVERLAP:
        return gap + text[-width:]
    stop = len(text) - n_trailing  # of what tells it from the name with the most similar end
    if stop <= min(n_leading, width) and n_leading >= width:  # and another differs only late
        n_first = width // 2
        last = text[min(n_leading, len(text) - width + n_first) :]
        return text[:n_first] + gap + last[: width - n_first]
    stop = max(stop, n_leading + 1)
    if n_leading <= _CHANCE_OVERLAP or stop <= width:
        return text[:width] + gap
    stop += min(_CHANCE_OVERLAP, width // 4)  # so that a word need not end in the middle
    if stop >= len(text):
        return gap + text[-width:]
    return gap + text[stop - width + len(gap) : stop] + gap


def short_labels(names: Iterable[Any], longest: int = 40, gap: str = "…") -> list[str]:
    """Return a label of at most this length for each name. Different names get different ones."""
    texts = [str(name) for name in names]
    if all(len(text) <= longest for text in texts):
        return texts
    leading = _shared_starts(texts)
    trailing = _shared_starts([text[::-1] for text in texts])
    labels = {}
    taken = {text for text in leading if len(text) <= longest}
    for text in leading:
        if len(text) > longest:
            part = _telling_part(text, leading[text], trailing[text[::-1]], longest, gap)
            endings = (f" ({number})" if number > 1 else "" for number in count(1))
            candidates = (part[: longest - len(ending)] + ending for ending in endings)
            labels[text] = next(label for label in candidates if label not in taken)
            taken.add(labels[text])
    return [labels.get(text, text) for text in texts]


def joined(items: Sequence[Any]) -> str:
    """Return the items as in a sentence: "a, b and c"."""
    words = [str(item) for item in items]
    return " and ".join([", ".join(words[:-1]), words[-1]] if len(words) > 1 else words)


def usual_titles(views: Iterable[Any]) -> dict[Any, str]:
    """Return what to call each view: its name, or "view 0" if it has only a number."""
    return {view: view if isinstance(view, str) else f"view {view}" for view in views}


def signed_names(names: Iterable[Any], values: Iterable[float], width: int) -> str:
    """Return as many of the first names as fit the width, each followed by its value's sign."""
    one_line = [" ".join(str(name).split()) for name in names]
    labels = short_labels(one_line, width - 1, gap="...")[:_MOST_SIGNED]
    words = [label + "+-"[int(value < 0)] for label, value in zip(labels, values, strict=False)]
    while len(" ".join(words)) > width:
        words.pop()
    return " ".join(words)
