"""Group nearby directions, so that their rounds can share work."""

import math

import numpy as np

from .._compiling.decorators import helper, kernel

MAX_DEPTH = 48  # of the splitting; even splits would need 2**48 directions to reach it


@helper
def split(directions: np.ndarray, members: np.ndarray) -> int:
    """Reorder the members into two clusters across the widest axis; return the first's size."""
    count = len(members)
    rank = directions.shape[1]
    stride = 1 + count // 64  # a sample locates the cut well enough
    axis = 0
    cut = 0.0
    widest = -1.0
    for j in range(rank):
        mean = 0.0
        square = 0.0
        n = 0
        for t in range(0, count, stride):
            mean += directions[members[t], j]
            square += float(directions[members[t], j]) ** 2
            n += 1
        variance = square / n - (mean / n) ** 2
        if variance > widest:
            axis = j
            cut = mean / n
            widest = variance
    size = 0
    along = directions[:, axis]
    for t in range(count):  # swaps every time, since a branch here cannot be predicted
        member = members[t]
        members[t] = members[np.uint64(size)]
        members[np.uint64(size)] = member
        size += along[member] < cut
    return size if 0 < size < count else count // 2


@helper
def chain(directions: np.ndarray, members: np.ndarray) -> None:
    """Reorder a few members so that each is followed by the nearest of the rest."""
    for t in range(1, len(members) - 1):
        nearest = t
        highest = np.float32(-2.0)
        for other in range(t, len(members)):
            cosine = np.float32(0.0)
            for j in range(directions.shape[1]):
                cosine += directions[members[t - 1], j] * directions[members[other], j]
            if cosine > highest:
                nearest = other
                highest = cosine
        members[t], members[nearest] = members[nearest], members[t]


@helper
def enclose(directions: np.ndarray, members: np.ndarray, centre: np.ndarray) -> float:
    """Fill `centre` with the members' mean direction, and return the largest distance from it."""
    count = len(members)
    rank = directions.shape[1]
    length = 0.0
    for j in range(rank):
        mean = np.float32(0.0)
        for t in range(count):
            mean += directions[members[t], j]
        centre[j] = mean
        length += float(mean * mean)
    if length == 0:
        return 2.0
    for j in range(rank):
        centre[j] /= math.sqrt(length)
    farthest = np.float32(0.0)
    for t in range(count):
        distance = np.float32(0.0)
        for j in range(rank):
            distance += (directions[members[t], j] - centre[j]) ** 2
        farthest = max(farthest, distance)
    return math.sqrt(farthest)


@kernel
def _cluster(
    raw: np.ndarray,
    fold_signs: bool,
    normalise: bool,
    largest: int,
    directions: np.ndarray,
    members: np.ndarray,
    edges: np.ndarray,
) -> int:
    """Fill the last three arrays, as `cluster` returns them, and return the number of clusters."""
    count, rank = raw.shape
    for t in range(count):
        length = 1e-300
        for j in range(rank):
            length += raw[t, j] ** 2
        scale = 1.0 / math.sqrt(length) if normalise else 1.0
        scale = math.copysign(scale, raw[t, 0]) if fold_signs else scale
        for j in range(rank):
            directions[t, j] = raw[t, j] * scale
        members[t] = t
    stops = np.empty(MAX_DEPTH, np.int64)  # a stack: where each cluster still to split ends
    stops[0] = count
    depth = 0
    n_clusters = 0
    edges[0] = 0
    while depth >= 0:
        start = edges[n_clusters]
        stop = stops[depth]
        if stop - start > largest and depth + 1 < MAX_DEPTH:
            depth += 1
            stops[depth] = start + split(directions, members[start:stop])
        else:
            n_clusters += 1
            edges[n_clusters] = stop
            depth -= 1
    return n_clusters


def cluster(
    raw: np.ndarray, largest: int, *, fold_signs: bool, normalise: bool = True
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Sort directions into clusters of at most `largest`.

    Returns them as float32 unit vectors, their order, and the clusters' edges in that order. With
    `fold_signs`, a direction and its negative count as the same.
    """
    directions = np.empty(raw.shape, np.float32)
    members = np.empty(len(raw), np.uint64)
    edges = np.empty(len(raw) + 2, np.int64)
    n_clusters = _cluster(
        np.ascontiguousarray(raw), fold_signs, normalise, largest, directions, members, edges
    )
    return directions, members, edges[: n_clusters + 1]
